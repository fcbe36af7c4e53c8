"""Covariates on the jump probabilities and on the time scales of the laws."""
