"""The Aalen-Johansen estimate: jump probabilities and sojourn laws without a family.

Each censored sojourn hands its share on, in equal parts, to all longer ones. If the
longest is itself censored, what reaches it is the tail, which is split between the
exits by their probabilities.
"""

from typing import NamedTuple

import numpy as np

from smxr._ragged import accumulate, gather_groups, group_ends, group_starts, group_sums
from smxr._types import Array
from smxr.identification.nonparametric._atoms import Atoms
from smxr.identification.nonparametric._sojourn_counts import SojournCounts

# Extending a tail of less mass than this adds more noise than it removes bias.
NEGLIGIBLE_TAIL = 0.02
# The longest complete sojourns from which the tail's hazard is taken: enough to know
# it within a quarter, and few enough that it is the hazard of long sojourns.
_TAIL_SAMPLE = 20


class AalenJohansen(NamedTuple):
    """The estimate for every row of some `SojournCounts`."""

    mass: Array  # (entries,): the chance of ending so; 0 for censored entries.
    tail_mass: Array  # (rows,): the chance of outlasting the longest observation.
    tail_time: Array  # (rows,): where that mass is put.
    probability: Array  # (rows, n)
    mean: Array  # (rows, n)


def aalen_johansen(counts: SojournCounts) -> AalenJohansen:
    """Estimate every row of collapsed counts."""
    mass = _redistributed(counts)
    last = np.flatnonzero(group_ends(counts.row) & counts.censored)
    tail_mass, tail_time = np.zeros((2, counts.rows))
    tail_mass[counts.row[last]] = mass[last]
    tail_time[counts.row[last]] = counts.time[last] + counts.step
    extended = last[mass[last] > NEGLIGIBLE_TAIL]
    tail_time = np.maximum(tail_time, _tail_time(counts, extended))
    mass[counts.censored] = 0
    share = counts.per_transition(mass)
    with np.errstate(invalid="ignore"):
        mean = counts.per_transition(mass * counts.time) / share
        probability = np.nan_to_num(share / share.sum(axis=-1, keepdims=True))
    mean = (1 - tail_mass[:, None]) * mean + (tail_mass * tail_time)[:, None]
    return AalenJohansen(mass, tail_mass, tail_time, probability, mean)


def _redistributed(counts: SojournCounts) -> Array:
    """``(entries,)``: each entry's mass, once shorter censored ones have handed on.

    The mass of one sojourn is constant between censored entries, so only those cost
    any arithmetic: on a grid they are few.
    """
    row, censored = counts.row, np.flatnonzero(counts.censored)
    total = counts.per_row(counts.weight)
    # Weights are whole numbers, so these sums are exact.
    at_risk_after = np.cumsum(total)[row[censored]] - np.cumsum(counts.weight)[censored]
    growth = 1 + counts.weight[censored] / np.where(
        at_risk_after, at_risk_after, np.inf
    )
    first = np.flatnonzero(group_starts(row))
    changes = np.concatenate([first, censored])
    factor = np.concatenate(
        [np.ones(len(first)), accumulate(np.multiply, row[censored], growth)]
    )
    order = np.argsort(changes, kind="stable")
    factor = np.repeat(factor[order], np.diff(changes[order], append=len(row)))
    return counts.weight * factor / total[row]


def _tail_time(counts: SojournCounts, last: Array) -> Array:
    """``(rows,)``: add a mean remaining time to the `last` entries; 0 if unknown.

    It is the time spent beyond a mark over the number of sojourns that end there. The
    mark is the longest duration that `_TAIL_SAMPLE` complete sojourns exceed.
    """
    index, row = gather_groups(counts.row, counts.row[last])
    part, rows = counts.take(index), len(last)
    ends = part.weight * ~part.censored
    later_ends = np.cumsum(group_sums(row, ends, rows))[row] - np.cumsum(ends)
    early = group_ends(row, part.time) & (later_ends >= _TAIL_SAMPLE)
    mark = np.zeros(rows)
    np.maximum.at(mark, row[early], part.time[early])
    beyond = np.maximum(part.time - mark[row], 0)
    events = group_sums(row, ends * (beyond > 0), rows)
    exposure = group_sums(row, part.weight * beyond, rows)
    time = counts.time[last] + exposure / np.maximum(events, 1)
    if counts.step:
        time = np.floor(time / counts.step + 0.5 + 1e-9) * counts.step
    return group_sums(counts.row[last], time * (events >= _TAIL_SAMPLE), counts.rows)


def empirical_laws(counts: SojournCounts, estimate: AalenJohansen) -> Atoms:
    """Return each transition's law as atoms."""
    ended, probability = ~counts.censored, estimate.probability
    seen = counts.transition[ended]
    rows, exits = np.nonzero((estimate.tail_mass > 0)[:, None] & (probability > 0))
    return Atoms.collect(
        np.concatenate([seen, rows * counts.n_states + exits]),
        np.concatenate([counts.time[ended], estimate.tail_time[rows]]),
        np.concatenate(
            [estimate.mass[ended] / probability.ravel()[seen], estimate.tail_mass[rows]]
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
