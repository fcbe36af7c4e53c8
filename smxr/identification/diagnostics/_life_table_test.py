"""A chi-square test of fitted laws that stays valid under censoring and rounding.

It is Pearson's test in life-table form. Each bin compares the sojourns that end in it
with those expected to, among the ones that reach it. On complete samples the two forms
agree asymptotically. A sojourn censored inside a bin counts with its chance of ending
there, and the variance falls by the information that is missing.
"""

from typing import NamedTuple

import numpy as np

from smxr._ragged import group_sums
from smxr._types import Array
from smxr.distributions._evaluate import evaluate
from smxr.identification.parametric._likelihood import ExitLaws, log_chance
from smxr.identification.parametric._state_batch import StateBatch

# There are sqrt(n) equally likely bins, up to this many: more would spread a smooth
# misfit over more degrees of freedom, and lose power.
_MOST_EVEN_BINS = 20
# The last is halved up to so often, since means and weather windows depend on the tail.
_MOST_TAIL_BINS = 6
_LEAST_EXPECTED = 5  # Cochran's rule, below which a count is far from normal.
# With several exits, the laws under test also decide where censored sojourns belong.
# Past this share of them the test would be judging its own assumption.
_MOST_CENSORED_SHARE = 0.25


class FitTests(NamedTuple):
    """One test for each exit, ``(s, j)``. The p-value is NaN where it is undecided."""

    statistic: Array
    dof: Array
    pvalue: Array


def life_table_test(batch: StateBatch, laws: ExitLaws, posterior: Array) -> FitTests:
    """Test every fitted law. `posterior` ``(c, j)`` shares out censored sojourns."""
    from scipy import special

    residual, variance = _residuals(batch, laws, posterior)
    # A bin with less variance is no normal variable: it adds no degree of freedom,
    # though sojourns that the law does not expect there still count against it.
    statistic = (residual**2 / np.maximum(variance, 1)).sum(axis=1).reshape(batch.shape)
    n_bins = (variance >= 1).sum(axis=1).reshape(batch.shape)
    dof = np.maximum(n_bins - laws.n_fitted(), 0)
    trusted = batch.n_censored <= _MOST_CENSORED_SHARE * batch.n_sojourns
    decided = (trusted[:, None] | (batch.shape[1] == 1)) & (dof > 0)
    pvalue = np.where(decided, special.chdtrc(dof, statistic), np.nan)
    return FitTests(statistic, dof.astype(float), pvalue)


def _residuals(
    batch: StateBatch, laws: ExitLaws, posterior: Array
) -> tuple[Array, Array]:
    """Return observed less expected endings, and their variance: ``(s * j, bins)``."""
    edges = _upper_edges(batch, laws)
    bounded = np.isfinite(edges)

    def survival_at(transition: Array, t: Array) -> Array:
        return np.exp(log_chance(batch, laws, transition, t, ending=False))

    def tabulate(transition: Array, bin_: Array, values: Array) -> Array:
        cell = transition * edges.shape[1] + bin_
        return group_sums(cell, values, edges.size).reshape(edges.shape)

    survival = np.zeros(edges.shape)
    survival[bounded] = survival_at(np.nonzero(bounded)[0], edges[bounded])
    reaching = np.insert(survival[:, :-1], 0, 1.0, axis=1)
    hazard = np.nan_to_num(1 - survival / reaching).clip(0, 1)

    half_step = batch.rounding.step / 2  # Rounded times lie exactly on the edges.
    bin_ = _bin_of(edges, batch.transition, batch.time - half_step)
    observed = tabulate(batch.transition, bin_, batch.weight)

    # Each censored sojourn appears once for every exit, weighted by its posterior.
    transition = batch.censored_transitions.ravel()
    time = np.repeat(batch.censored_time, batch.shape[1])
    weight = (posterior * batch.censored_weight[:, None]).ravel()
    bin_ = _bin_of(edges, transition, time + half_step)
    ends_unseen = 1 - survival[transition, bin_] / survival_at(transition, time)
    ends_unseen = np.nan_to_num(ends_unseen).clip(0, 1)

    leaving = observed + tabulate(transition, bin_, weight)
    at_risk = np.cumsum(leaving[:, ::-1], axis=1)[:, ::-1]
    ended = observed + tabulate(transition, bin_, weight * ends_unseen)
    missing = tabulate(transition, bin_, weight * ends_unseen * (1 - ends_unseen))
    residual = np.where(bounded, ended - at_risk * hazard, 0)
    return residual, at_risk * hazard * (1 - hazard) - missing


def _upper_edges(batch: StateBatch, laws: ExitLaws) -> Array:
    """``(s * j, bins)``: each bin's upper edge; infinite from the last bin on."""
    size = batch.n_complete.reshape(-1, 1)
    even = np.clip(np.floor(np.sqrt(size)), 2, _MOST_EVEN_BINS)
    k = np.arange(1, _MOST_EVEN_BINS + _MOST_TAIL_BINS + 1)
    beyond = np.where(k < even, 1 - k / even, 0.5 ** (k - even + 1) / even)
    beyond[(size * beyond < _LEAST_EXPECTED) | (k == k[-1])] = 0
    edges = np.full(beyond.shape, np.inf)
    for family, mask, values in laws.by_family():
        seen = np.exp(batch.rounding.log_seen(family, values))
        level = beyond[mask.ravel()] * seen[:, None]
        law, bin_ = np.nonzero(level > 0)
        edges[np.flatnonzero(mask)[law], bin_] = evaluate(
            family, "ppf", 1 - level[law, bin_], {k: v[law] for k, v in values.items()}
        )
    if step := batch.rounding.step:
        shortest = 0 if batch.rounding.sees_zeros else 1
        edges = np.maximum(np.floor(edges / step), shortest) * step
    return edges


def _bin_of(edges: Array, transition: Array, t: Array) -> Array:
    """Count the edges of each time's `transition` that lie below it."""
    count = np.zeros(len(transition), dtype=int)
    for column in edges.T:
        count += column[transition] < t
    return count
