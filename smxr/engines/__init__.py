"""The mathematics of prediction, on NumPy arrays.

`_process` lists what can be asked. `renewal` answers for ordinary models, and
`seasonal` for seasonal ones.
"""
