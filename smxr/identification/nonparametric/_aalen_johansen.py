"""The Aalen-Johansen estimate: jump probabilities and sojourn laws without a family.

Each censored sojourn hands its share on, in equal parts, to all longer ones, and a
delayed entry takes a share from them. If the longest is itself censored, what reaches
it is the tail, which is split between the exits by their probabilities.
"""

from typing import NamedTuple

import numpy as np

from smxr._ragged import accumulate, gather_groups, group_ends, group_starts, group_sums
from smxr._types import Array
from smxr.identification.nonparametric._atoms import Atoms
from smxr.identification.nonparametric._sojourn_counts import SojournCounts
from smxr.identification.nonparametric._tail import tail_laws


class AalenJohansen(NamedTuple):
    """The estimate for every row of some `SojournCounts`."""

    mass: Array  # (entries,): the chance of ending so; 0 for censored entries.
    tail_mass: Array  # (rows,): the chance of outlasting the longest observation.
    tail: Atoms  # The law of that mass, numbered by row.
    probability: Array  # (rows, n)
    mean: Array  # (rows, n)


def aalen_johansen(counts: SojournCounts) -> AalenJohansen:
    """Estimate every row of the counts that `usable_sojourns` leaves."""
    mass = _redistributed(counts)
    last = np.flatnonzero(group_ends(counts.row) & counts.censored)
    tail_mass = np.zeros(counts.rows)
    tail_mass[counts.row[last]] = mass[last]
    tail = tail_laws(counts, last, mass[last])
    mass[counts.censored] = 0
    share = counts.per_transition(mass)
    with np.errstate(invalid="ignore"):
        mean = counts.per_transition(mass * counts.time) / share
        probability = np.nan_to_num(share / share.sum(axis=-1, keepdims=True))
    tail_time = tail_mass * tail.means(counts.rows)
    mean = (1 - tail_mass[:, None]) * mean + tail_time[:, None]
    return AalenJohansen(mass, tail_mass, tail, probability, mean)


def _redistributed(counts: SojournCounts) -> Array:
    """``(entries,)``: each entry's mass, once shorter censored ones have handed on.

    The mass of one sojourn changes only at censored entries, by the ratio of the
    numbers at risk before and after, so only those cost any arithmetic.

    Delayed entry can leave nobody at risk for a while. The mass then waits, as if with
    one sojourn. If those at risk all end, while later entries prove that some survive,
    one such survivor counts as at risk too: Kaplan-Meier would end at 0 there.
    """
    row, changes = counts.row, np.flatnonzero(counts.censored)
    after = counts.at_risk_after(changes)
    before = after + counts.weight[changes]
    growth = np.maximum(before, 1) / np.maximum(after, 1)
    growth[group_ends(row)[changes]] = 1  # The last keeps what reaches it.
    first = group_starts(row)
    refilled = changes[(before == 0) & ~first[changes]]
    if len(extinct := refilled[~counts.censored[refilled - 1]] - 1):
        tied = np.flatnonzero(group_starts(row, counts.time))
        tied = tied[np.searchsorted(tied, extinct, side="right") - 1]
        ending = counts.at_risk_after(tied) + counts.weight[tied]
        changes = np.concatenate([changes, tied])
        growth = np.concatenate([growth, ending / (ending + 1)])
    at_risk_at_0 = counts.per_row(counts.weight)[row[first]]
    changes = np.concatenate([np.flatnonzero(first), changes])
    growth = np.concatenate([1 / np.maximum(at_risk_at_0, 1), growth])
    order = np.argsort(changes, kind="stable")
    changes = changes[order]
    one_sojourn = accumulate(np.multiply, row[changes], growth[order])
    return counts.weight * np.repeat(one_sojourn, np.diff(changes, append=len(row)))


def unwatched_time(counts: SojournCounts) -> Array:
    """``(rows,)``: the span of ages, below the highest, at which none was observed."""
    entries = np.flatnonzero(counts.entering)
    entries = entries[counts.at_risk_after(entries) + counts.weight[entries] == 0]
    since = np.where(group_starts(counts.row)[entries], 0, counts.time[entries - 1])
    return group_sums(counts.row[entries], counts.time[entries] - since, counts.rows)


def empirical_laws(counts: SojournCounts, estimate: AalenJohansen) -> Atoms:
    """Return each transition's law as atoms."""
    ended, probability = ~counts.censored, estimate.probability
    seen = counts.transition[ended]
    rows, exits = np.nonzero((estimate.tail_mass > 0)[:, None] & (probability > 0))
    index, law = gather_groups(estimate.tail.transition, rows)
    tail = estimate.tail.take(index)
    return Atoms.collect(
        np.concatenate([seen, (rows * counts.n_states + exits)[law]]),
        np.concatenate([counts.time[ended], tail.time]),
        np.concatenate(
            [
                estimate.mass[ended] / probability.ravel()[seen],
                estimate.tail_mass[tail.transition] * tail.weight,
            ]
        ),
    )


def survival_at_censoring(counts: SojournCounts, estimate: AalenJohansen) -> Array:
    """``(censored entries, n)``: each exit's empirical chance to outlast the entry."""
    censored, n = counts.censored, counts.n_states
    row = counts.row[censored]
    latest = np.cumsum(censored) - 1  # The latest censored entry, at each entry.
    after = ~censored & (np.append(row, -1)[latest] == counts.row)
    place = (latest * n + counts.next_state)[after]
    until_next = group_sums(place, estimate.mass[after], len(row) * n).reshape(-1, n)
    beyond = accumulate(np.add, row[::-1], until_next[::-1])[::-1]
    probability = estimate.probability[row]
    return (
        beyond / np.where(probability > 0, probability, 1)
        + estimate.tail_mass[row, None]
    )
