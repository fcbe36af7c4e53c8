"""Parts of a record that hold fewer samples than the rest, once it is on one step.

Estimates rest on pairs of neighbouring samples, so such a part would count for less
than its time.
"""

from typing import NamedTuple

import numpy as np

from smxr._types import Array
from smxr.observations.series._find_step import LONGEST_PAUSE, SUBSTANTIAL

# Days without a sample at one time of day that show a schedule, unless dropouts are so
# many that they would do the same with more than this chance.
_SCHEDULE_DAYS, _CHANCE = 30, 1e-8
_MOST_STEPS_A_DAY = 24  # Among shorter steps, a pause is too small a part of the day.
# Spacings that are judged together, ten days of hourly ones. The longest few may be
# outages, which belong to no era; nights without reports are more than these.
_BLOCK, _OUTAGES = 256, 8
# Shares of a block's time that lie in pairs. Gaps at random do not give both.
_SPARSE, _DENSE = 0.6, 0.8


class SparseEra(NamedTuple):
    """Samples with more time in the gaps between them than in pairs."""

    first: int  # The index of the first one.
    share: float  # Of the record's time.
    spacing: int  # The longest usual one, in steps.


def scheduled_pauses(position: Array, day: float) -> Array:
    """Return the missing steps before each sample that its era's schedule leaves out.

    That is a short gap at a time of day which only other eras have, as the midnight
    between 18 and 6 h. `position` and `day` are in steps.
    """
    gap, per_day = np.diff(position, prepend=position[0] - 1) - 1, round(day)
    gap[gap >= LONGEST_PAUSE] = 0
    if not (
        gap.any() and 1 < per_day <= _MOST_STEPS_A_DAY and np.isclose(day, per_day)
    ):
        return np.zeros_like(gap)
    date, hour = np.divmod(position, per_day)
    date = np.unique(date, return_inverse=True)[1]  # Days without a sample say nothing.
    seen = np.zeros((date[-1] + 1, per_day), dtype=bool)
    seen[date, hour] = True
    row = np.arange(len(seen))[:, None]
    last = np.maximum.accumulate(np.where(seen, row, -1))
    following = np.minimum.accumulate(np.where(seen, row, len(seen))[::-1])[::-1]
    days, share = following - last, seen.mean(axis=0)
    left_out = (days > _SCHEDULE_DAYS) & (share >= SUBSTANTIAL)
    left_out &= (1 - share) ** days < _CHANCE
    return gap * left_out.ravel()[date * per_day + hour - 1]


def sparse_era(position: Array, bridged: Array) -> SparseEra | None:
    """Find a substantial part with few pairs, beside one that has many.

    `bridged` has the missing steps that are filled before each sample.
    """
    spacing = np.diff(position)
    whole = len(spacing) // _BLOCK * _BLOCK
    paired = spacing <= bridged[1:] + 1
    if not whole or paired.all():
        return None
    spacing, paired = (each[:whole].reshape(-1, _BLOCK) for each in (spacing, paired))
    longest = np.partition(spacing, -_OUTAGES - 1)[:, -_OUTAGES - 1]
    spacing = np.minimum(spacing, longest[:, None])
    time = spacing.sum(axis=1)
    in_pairs = spacing.sum(axis=1, where=paired) / time
    sparse, dense = in_pairs <= _SPARSE, in_pairs >= _DENSE
    share, dense_share = (time[each].sum() / time.sum() for each in (sparse, dense))
    if min(share, dense_share) < SUBSTANTIAL:
        return None
    first = int(sparse.argmax()) * _BLOCK
    return SparseEra(first, share, int(np.median(longest[sparse])))
