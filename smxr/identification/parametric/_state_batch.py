"""Counted sojourns, regrouped into the batches of states that the likelihood takes."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from smxr._ragged import gather_groups, group_starts
from smxr._types import Array
from smxr.distributions._rounding import Rounding
from smxr.identification.nonparametric._aalen_johansen import (
    AalenJohansen,
    survival_at_censoring,
)
from smxr.identification.nonparametric._sojourn_counts import SojournCounts


@dataclass(frozen=True, kw_only=True)
class StateBatch:
    """The sojourns of s states, of any members, that have j exits each.

    A transition is numbered ``state * j + exit``. Complete sojourns are sorted by
    transition and time, and the c censored ones by state and time. Delayed entries are
    among those, with negative weights.
    """

    rounding: Rounding
    transition: Array
    time: Array
    weight: Array
    censored_state: Array
    censored_time: Array
    censored_weight: Array
    # What an exit contributes to the likelihood while it keeps its empirical law.
    empirical_log_density: Array  # (s, j), summed over its complete sojourns.
    empirical_log_survival: Array  # (c, j)

    @property
    def shape(self) -> tuple[int, ...]:
        """``(s, j)``"""
        return self.empirical_log_density.shape

    @property
    def censored_transitions(self) -> Array:
        """``(c, j)``: the transitions that each censored sojourn may belong to."""
        return self.censored_state[:, None] * self.shape[1] + np.arange(self.shape[1])

    def sum_complete(self, values: Array) -> Array:
        """Weight and sum values along the complete sojourns into ``(..., s, j)``."""
        size = self.empirical_log_density.size
        total = _sum_runs(self.transition, values * self.weight, size, axis=-1)
        return total.reshape(values.shape[:-1] + self.shape)

    def sum_censored(self, values: Array) -> Array:
        """Weight and sum values ``(c, ...)`` of censored sojourns into ``(s, ...)``."""
        weighted = (values.T * self.censored_weight).T
        return _sum_runs(self.censored_state, weighted, self.shape[0], axis=0)

    @cached_property
    def n_complete(self) -> Array:
        """``(s, j)``: the number of complete sojourns."""
        return self.sum_complete(np.ones(len(self.transition)))

    @cached_property
    def n_censored(self) -> Array:
        """``(s,)``: the number of censored sojourns, less those that enter late.

        A sojourn of a series that resumes after a gap has thus lost nothing.
        """
        return self.sum_censored(np.ones(len(self.censored_state))).clip(0)

    @cached_property
    def n_entering(self) -> Array:
        """``(s,)``: the number of sojourns that enter late, less the censored ones."""
        return -self.sum_censored(np.ones(len(self.censored_state))).clip(max=0)

    @cached_property
    def n_incomplete(self) -> Array:
        """``(s,)``: whichever of `n_censored` and `n_entering` is not 0."""
        return self.n_censored + self.n_entering

    @cached_property
    def n_sojourns(self) -> Array:
        """``(s,)``: the number of all sojourns."""
        return self.n_complete.sum(axis=-1) + self.n_censored

    def take(self, states: Array) -> "StateBatch":
        """Keep the given states, in that order."""
        exits = self.shape[1]
        complete, state = gather_groups(self.transition // exits, states)
        censored, censored_state = gather_groups(self.censored_state, states)
        return StateBatch(
            rounding=self.rounding,
            transition=state * exits + self.transition[complete] % exits,
            time=self.time[complete],
            weight=self.weight[complete],
            censored_state=censored_state,
            censored_time=self.censored_time[censored],
            censored_weight=self.censored_weight[censored],
            empirical_log_density=self.empirical_log_density[states],
            empirical_log_survival=self.empirical_log_survival[censored],
        )


def state_batches(
    counts: SojournCounts, estimate: AalenJohansen
) -> Iterator[tuple[tuple[Array, Array], StateBatch]]:
    """Yield the rows with equally many exits and one kind of rounding, as batches.

    With each comes the index that picks its ``(s, j)`` from arrays ``(rows, n)``.
    """
    n, possible = counts.n_states, estimate.probability > 0
    ended, censored = counts.take(~counts.censored), counts.take(counts.censored)
    chance = (
        estimate.mass[~counts.censored] / estimate.probability.flat[ended.transition]
    )
    log_density = ended.per_transition(ended.weight * np.log(chance))
    log_survival = np.log(survival_at_censoring(counts, estimate))
    ended = ended.take(np.argsort(ended.transition, kind="stable"))
    transition = ended.transition
    time = ended.time if counts.step else without_zeros(transition, ended.time)
    sees_zeros = np.zeros(counts.members, dtype=bool)
    sees_zeros[ended.row[ended.time == 0] // n] = True
    kinds = 2 * possible.sum(axis=-1) + np.repeat(sees_zeros, n)
    for kind in np.unique(kinds[possible.any(axis=-1)]):
        rows = np.flatnonzero(kinds == kind)
        exits = np.nonzero(possible[rows])[1].reshape(len(rows), -1)
        complete, numbered = gather_groups(
            transition, (rows[:, None] * n + exits).ravel()
        )
        cut, state = gather_groups(censored.row, rows)
        batch = StateBatch(
            rounding=Rounding(counts.step, sees_zeros=bool(kind % 2)),
            transition=numbered,
            time=time[complete],
            weight=ended.weight[complete],
            censored_state=state,
            censored_time=censored.time[cut],
            censored_weight=censored.weight[cut],
            empirical_log_density=log_density[rows[:, None], exits],
            empirical_log_survival=log_survival[cut[:, None], exits[state]],
        )
        yield (rows[:, None], exits), batch


def _sum_runs(group: Array, values: Array, size: int, *, axis: int) -> Array:
    """As `group_sums` along any `axis`, but quicker, since `group` is sorted."""
    shape = list(values.shape)
    shape[axis] = size
    total = np.zeros(shape)
    if len(group):
        first = np.flatnonzero(group_starts(group))
        sums = np.add.reduceat(values, first, axis=axis)
        total.swapaxes(0, axis)[group[first]] = sums.swapaxes(0, axis)
    return total


def without_zeros(transition: Array, time: Array) -> Array:
    """Count exact zeros, which no density explains, as half the shortest time."""
    if time.all():
        return time
    shortest = np.full(transition.max() + 1, np.inf)
    np.minimum.at(shortest, transition, np.where(time > 0, time, np.inf))
    return np.where(time > 0, time, np.nan_to_num(shortest[transition] / 2, posinf=0))
