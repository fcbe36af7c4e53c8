"""Ordinary models, whose laws are the same at every date."""
