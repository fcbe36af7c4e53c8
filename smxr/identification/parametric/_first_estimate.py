"""A family's estimate from complete, weighted durations, from which searches start."""

import itertools

import numpy as np

from smxr._types import Array
from smxr.distributions._evaluate import evaluate, is_valid
from smxr.distributions._family import Family, domains, fitted_names, widen
from smxr.distributions._family_calls import calling

_MOST_GUESSES = 5**4  # Every combination for four parameters; more would take long.


def first_estimate(family: Family, t: Array, weight: Array) -> dict[str, Array]:
    """Estimate every parameter for each row of `t` and `weight`, ``(samples, size)``.

    This is the family's own estimate, or else the best of a coarse search.
    """
    with calling(family):
        found = family.estimate(t, weight)
    if found is None:
        found = _best_guess(family, t, weight)
    return {k: np.full(len(t), v) for k, v in family.defaults.items()} | dict(found)


def _best_guess(family: Family, t: Array, weight: Array) -> dict[str, Array]:
    # Nothing says which parameter is a shape, a time, a rate or an upper bound, so
    # each tries them all, on the real line where a positive parameter is its log.
    log_time = np.vecdot(np.log(t), weight) / weight.sum(axis=-1)
    above_all = np.log(t.max(axis=-1)) + 0.1
    guesses = [np.zeros(len(t)), np.ones(len(t)), log_time, -log_time, above_all]
    names, ranges = fitted_names(family), domains(family)
    best = {name: np.full(len(t), np.nan) for name in names}
    best_value = np.full(len(t), -np.inf)
    combinations = itertools.product(guesses, repeat=len(names))
    for free in itertools.islice(combinations, _MOST_GUESSES):
        trial = {k: np.full(len(t), v) for k, v in family.defaults.items()}
        trial |= {k: ranges[k].from_free(v) for k, v in zip(names, free, strict=True)}
        with calling(family):
            valid = is_valid(family, trial)
            laws = widen({name: column[valid] for name, column in trial.items()})
            log_density = evaluate(family, "logpdf", t[valid], laws)
        value = np.full(len(t), -np.inf)
        value[valid] = np.vecdot(log_density, weight[valid])
        wins = value > best_value
        best_value = np.where(wins, value, best_value)
        best = {name: np.where(wins, trial[name], best[name]) for name in names}
    return best
