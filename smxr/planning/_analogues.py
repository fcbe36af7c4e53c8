"""Gaps in a series, filled with like stretches of the same series."""

import itertools

import numpy as np

from smxr._ragged import group_ends, group_starts
from smxr._types import Array

MISSING = -1
_SEASON_DAYS = 15  # To either side of a gap's date, in any year: a month in all.
# Stretches tried in each gap. Their chance then adds a fifth to that of the gap itself.
_VERSIONS = 5


def until(marked: Array) -> Array:
    """Count the steps from each to the next marked one, or else to the end."""
    index = np.arange(len(marked))
    return (
        np.minimum.accumulate(np.where(marked, index, len(marked))[::-1])[::-1] - index
    )


def filled_by_analogues(series: Array, day: float, days_in_year: float) -> list[Array]:
    """Return versions of `series` with its gaps filled; a `day` has so many steps.

    An analogue of a gap is a stretch without one, at the same time of day and nearly
    of year, between the same two values. The best are those whose spells on either side
    are most nearly as long. A gap that has none stays, in every version.
    """
    missing = series == MISSING
    edges = np.flatnonzero(np.diff(missing)) + 1
    gaps = list(
        zip(edges[int(missing[0]) :: 2], edges[missing[0] + 1 :: 2], strict=False)
    )
    if not gaps:
        return [series]
    most = int(len(series) / day / days_in_year) + 1
    days = np.rint(np.arange(-most, most + 1) * days_in_year)[:, None]
    days = days + np.arange(-_SEASON_DAYS, _SEASON_DAYS + 1)
    shifts = np.unique(np.rint(days * day).astype(int))
    # Shuffled, so that ties favour no year.
    shifts = np.random.default_rng(0).permutation(shifts)
    to_gap = until(missing)
    log_age = np.log1p(until(group_starts(series)[::-1])[::-1])
    log_rest = np.log1p(until(group_ends(series)))
    versions = [series.copy() for _ in range(_VERSIONS)]
    for start, stop in gaps:
        before = start - 1
        shift = shifts[(before + shifts >= 0) & (stop + shifts < len(series))]
        shift = shift[
            (to_gap[before + shift] > stop - before)
            & (series[before + shift] == series[before])
            & (series[stop + shift] == series[stop])
        ]
        distance = abs(log_age[before + shift] - log_age[before])
        distance += abs(log_rest[stop + shift] - log_rest[stop])
        best = shift[np.argsort(distance, kind="stable")]
        for version, by in zip(versions, itertools.cycle(best)):
            version[start:stop] = series[start + by : stop + by]
    return versions
