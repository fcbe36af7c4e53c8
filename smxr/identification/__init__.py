"""Estimation, fitting, statistical tests and the bootstrap."""
