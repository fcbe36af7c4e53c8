"""How sojourns go on beyond the data, when the longest one is censored.

They are taken to keep ending at the rate seen among the longest complete ones.
"""

import numpy as np

from smxr._ragged import gather_groups, group_ends, group_sums
from smxr._types import Array
from smxr.identification.nonparametric._atoms import Atoms
from smxr.identification.nonparametric._sojourn_counts import SojournCounts

NEGLIGIBLE_TAIL = 0.02  # A guess about less mass than this hardly moves a mean.
# The longest complete sojourns from which the tail's hazard is taken: enough to know
# it within a quarter, and few enough that it is the hazard of long sojourns.
_TAIL_SAMPLE = 20
_TAIL_ATOMS = 20  # Survival then falls in steps far below the error of that hazard.


def tail_laws(counts: SojournCounts, last: Array, mass: Array) -> Atoms:
    """Return the law of the `mass` beyond each of the censored entries `last`.

    The atoms are numbered by row, as all exits share them.
    """
    remaining, events = _mean_remaining_time(counts, last)
    # Every series ends in one open sojourn, which now and then is the longest. That is
    # no sign of a tail, and extending it on little evidence would only move the shares
    # of time away from the observed ones.
    lone = counts.sampled & (counts.weight[last] == 1)
    matters = mass > NEGLIGIBLE_TAIL
    remaining[lone & ~(matters & (events >= _TAIL_SAMPLE))] = 0
    size = np.where(matters & ~lone, _TAIL_ATOMS, 1)

    tail = np.repeat(np.arange(len(last)), size)
    rank = np.arange(len(tail)) - (np.cumsum(size) - size)[tail]
    known = counts.time[last[tail]]
    time = known + remaining[tail] * _slice_means(rank, size[tail])
    if step := counts.step:
        # Halves round up in every unit of time.
        time = np.maximum(np.floor(time / step + 0.5 + 1e-9), np.rint(known / step) + 1)
        time *= step
    return Atoms.collect(counts.row[last[tail]], time, 1 / size[tail])


def _mean_remaining_time(counts: SojournCounts, last: Array) -> tuple[Array, Array]:
    """Return it for the rows of the entries `last`, and how many ends it rests on.

    It is the time spent beyond a mark over the number of sojourns that end there. The
    mark is the longest duration that `_TAIL_SAMPLE` complete sojourns exceed, or 0.
    """
    index, row = gather_groups(counts.row, counts.row[last])
    part, rows = counts.take(index), len(last)
    ends = part.weight * ~part.censored
    events = group_sums(row, ends, rows)
    later_ends = np.cumsum(events)[row] - np.cumsum(ends)
    early = group_ends(row, part.time) & (later_ends >= _TAIL_SAMPLE)
    mark = np.zeros(rows)
    np.maximum.at(mark, row[early], part.time[early])
    np.minimum.at(events, row[early], later_ends[early])
    exposure = group_sums(row, part.weight * np.maximum(part.time - mark[row], 0), rows)
    return exposure / np.maximum(events, 1), events


def _slice_means(rank: Array, size: Array) -> Array:
    """Return the mean of each of `size` equally likely slices of an exponential law."""

    def time_beyond(survival: Array) -> Array:
        return survival * (1 - np.log(np.where(survival > 0, survival, 1)))

    return size * (time_beyond(1 - rank / size) - time_beyond(1 - (rank + 1) / size))
