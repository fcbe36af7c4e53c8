"""The mathematics of prediction, on NumPy arrays that know no labels."""
