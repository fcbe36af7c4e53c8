"""Exact totals and lifetimes.

Discounting and failure are one problem: a process that is stopped at a rate set by its
state. `_stopped` gives the time in each state and the jumps made until then, for ever
by one linear system, and up to given times by `_accrual`. That takes the paths of atoms
from `_exact_paths`, and inverts a Laplace transform for the rest with `_spectra`.
"""
