"""A chi-square test of fitted laws that stays valid under censoring and rounding.

It is Pearson's test in life-table form. Each bin compares the sojourns that end in it
with those expected to, among the ones that reach it. On complete samples the two forms
agree asymptotically. A sojourn censored inside a bin counts with its chance of ending
there, and the variance falls by the information that is missing.
"""

from typing import NamedTuple

import numpy as np

from smxr._ragged import sums
from smxr._types import Array
from smxr.distributions._evaluate import evaluate
from smxr.distributions._family import fitted_names, widen
from smxr.identification.parametric._likelihood import Fit, Sample, observe

_MOST_BINS = 20
_TAIL_BINS = 6
_LEAST_EXPECTED = 5
# With several exits, the laws under test also decide where censored sojourns belong.
# Past this share of them the test would be judging its own assumption.
MOST_CENSORED = 0.25


class Tests(NamedTuple):
    """One test for each exit. The p-value is NaN where it is undecided."""

    statistic: Array
    dof: Array
    pvalue: Array


def life_table_test(sample: Sample, fit: Fit, chance: Array) -> Tests:
    """Test every fitted law; `chance` gives each censored sojourn's exit."""
    from scipy import special

    edges, fitted = _edges(sample, fit)
    slots, bins = edges.shape
    every = np.broadcast_to(np.arange(slots)[:, None], edges.shape)
    finite = np.isfinite(edges)
    survival = np.zeros(edges.shape)
    survival[finite] = np.exp(observe(sample, fit, every[finite], edges[finite], False))
    reaching = np.insert(survival[:, :-1], 0, 1.0, axis=1)
    ending = np.nan_to_num(1 - survival / reaching).clip(0, 1)

    def tabulate(slot: Array, column: Array, values: Array) -> Array:
        return sums(slot * bins + column, values, slots * bins).reshape(slots, bins)

    slack = sample.sampling.step / 2
    column = _count_below(edges, sample.slot, sample.time - slack)
    observed = tabulate(sample.slot, column, sample.weight)
    slot = sample.cut_slot.ravel()
    cut = np.repeat(sample.cut, sample.shape[1])
    weight = (chance * sample.cut_weight[:, None]).ravel()
    column = _count_below(edges, slot, cut + slack)
    outlasting = np.exp(observe(sample, fit, slot, cut, False))
    rest = np.nan_to_num(1 - survival[slot, column] / outlasting).clip(0, 1)
    leaving = observed + tabulate(slot, column, weight)
    at_risk = np.cumsum(leaving[:, ::-1], axis=1)[:, ::-1]
    residual = observed + tabulate(slot, column, weight * rest) - at_risk * ending
    variance = at_risk * ending * (1 - ending)
    variance -= tabulate(slot, column, weight * rest * (1 - rest))
    residual[~finite] = 0
    statistic = (residual**2 / np.maximum(variance, 1)).sum(axis=1)
    dof = np.maximum((variance >= 1).sum(axis=1) - fitted, 0)
    statistic, dof = statistic.reshape(sample.shape), dof.reshape(sample.shape)
    total = sample.censored + sample.complete.sum(axis=-1)
    sound = (sample.censored <= MOST_CENSORED * total)[:, None] | (sample.shape[1] == 1)
    pvalue = np.where(sound & (dof > 0), special.chdtrc(dof, statistic), np.nan)
    return Tests(statistic, dof.astype(float), pvalue)


def _edges(sample: Sample, fit: Fit) -> tuple[Array, Array]:
    """Return each slot's upper bin edges, and how many parameters were fitted.

    Bins are equally likely, and the last is halved again while enough is expected in
    it, since means and weather windows depend on the tail.
    """
    size = sample.complete.reshape(-1, 1)
    even = np.clip(np.floor(np.sqrt(size)), 2, _MOST_BINS)
    k = np.arange(1, _MOST_BINS + _TAIL_BINS + 1)
    beyond = np.where(k < even, 1 - k / even, 0.5 ** (k - even + 1) / even)
    beyond[(size * beyond < _LEAST_EXPECTED) | (k == k[-1])] = 0
    edges, fitted = np.full(beyond.shape, np.inf), np.zeros(len(size), dtype=int)
    for family, mask, values in fit.laws():
        level = beyond[mask] * np.exp(sample.sampling.log_seen(family, values))[:, None]
        quantile = evaluate(family, "ppf", 1 - np.nan_to_num(level), widen(values))
        edges[mask] = np.where(level > 0, quantile, np.inf)
        fitted[mask] = len(fitted_names(family))
    if step := sample.sampling.step:
        edges = (
            np.maximum(np.floor(edges / step), 0 if sample.sampling.zeros else 1) * step
        )
    return edges, fitted


def _count_below(edges: Array, slot: Array, t: Array) -> Array:
    count = np.zeros(len(slot), dtype=int)
    for column in edges.T:
        count += column[slot] < t
    return count
