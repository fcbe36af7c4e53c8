"""The step at which a record was measured, judged from the times of valid samples.

An era is a stretch in which the spacing of samples repeats. Samples that are missing
at random make no era, and so cannot pass for a coarser step.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from smxr._types import Array

JITTER = 0.1  # Spacings within this share of each other are one step; months differ so.
# Repeats of a spacing that make an era. Even with half of the samples missing at
# random, a coarser one repeats so often for less than a hundredth of the time.
_ERA_REPEATS = 8
_FEWEST_REPEATS = 3  # Enough if the record has no other spacing at all.
# Some buoys repeat each hourly report in up to three ten-minute rows. Such a burst, if
# the pause after it is `_BURST_PAUSE` of its spacings or more, counts as one report.
_LONGEST_BURST, _BURST_PAUSE = 3, 3
# An era with this share of the record sets the step. Smaller ones have their own step
# bridged, which misses their short sojourns, but too few to move a mean by 2%.
_SUBSTANTIAL = 0.1
# Without an era, the commonest spacing must hold this share to be a step at all.
_LEAST_USUAL = 1 / 3


class MeasuredStep(NamedTuple):
    """The step, and the eras that were measured more coarsely still."""

    step: float  # NaN if the times follow no step.
    # Along the time axis: for a sample in such an era, the time since the one before.
    coarser_spacing: Array


def measured_step(
    offset: Array, valid: Iterable[Array], preferred: float | None = None
) -> MeasuredStep:
    """Find the coarsest step at which a substantial part of any series was measured.

    `offset` has the rising times of the axis, and `valid` a mask of them for each
    series. A `preferred` step is taken if any of them was measured at it.
    """
    columns = [index for mask in valid if len(index := np.flatnonzero(mask)) > 1]
    columns = columns or [np.arange(len(offset))]
    spacings = [np.diff(offset[index]) for index in columns]
    usual = commonest(np.diff(offset))
    if not fits_step(offset, usual):
        usual = commonest(np.concatenate(spacings))
    eras = [_era_steps(spacing) for spacing in spacings]
    # The step of each spacing: its era's, or the usual one, or 0 for a gap.
    steps = [
        np.where(era > 0, era, usual * alike(spacing, usual))
        for era, spacing in zip(eras, spacings, strict=True)
    ]

    def time_at(step: float) -> float:
        return max(
            s[alike(k, step)].sum() for s, k in zip(spacings, steps, strict=True)
        )

    if preferred and time_at(preferred):
        step = preferred
    elif not any(era.any() for era in eras):
        step = usual if _is_step(usual, np.concatenate(spacings)) else np.nan
    else:
        covered = max(s[k > 0].sum() for s, k in zip(spacings, steps, strict=True))
        left = np.concatenate(steps)
        while True:  # From the coarsest down; the finest needs no share.
            step = commonest(left[left >= left.max() * (1 - 2 * JITTER)])
            left = left[left < step * (1 - JITTER)]
            if time_at(step) >= _SUBSTANTIAL * covered or not left.any():
                break
        step = usual if alike(step, usual) else step
    coarser = np.zeros(len(offset))
    for index, spacing, era in zip(columns, spacings, eras, strict=True):
        slow = era > step * (1 + JITTER)
        np.maximum.at(coarser, index[1:][slow], spacing[slow])
    return MeasuredStep(step, coarser)


def alike(spacing: Array | float, step: Array | float) -> Array:
    """Mark the spacings that count as one `step`."""
    return np.asarray(np.abs(spacing - step) <= JITTER * step)


def fits_step(offset: Array, step: float) -> bool:
    """Tell whether no two times are closer than a step, so that all can be kept."""
    return bool((np.diff(offset) >= (1 - JITTER) * step).all())


def commonest(spacing: Array) -> float:
    """Return the commonest spacing, the shortest of several; its mean if it wavers."""
    if spacing.max() <= spacing.min() * (1 + 1e-9):
        return float(spacing[0])
    # Rounding makes the count independent of floating-point noise in the times.
    _, first, count = np.unique(
        np.round(np.log(spacing), 4), return_index=True, return_counts=True
    )
    step = spacing[first[count.argmax()]]
    near = spacing[alike(spacing, step)]
    # Calendar months and wandering clocks waver. A late report now and then does not.
    return float(near.mean() if count.max() < (1 - JITTER) * len(near) else step)


def _is_step(step: float, spacing: Array) -> bool:
    """Tell a sparse record on a step from the irregular times of events."""
    on_lattice = abs(spacing / step - np.rint(spacing / step)) <= JITTER
    return bool(alike(spacing, step).mean() >= _LEAST_USUAL or on_lattice.all())


def _era_steps(spacing: Array) -> Array:
    """Return, for each spacing, the step of the era that it lies in; 0 if in none."""
    if len(spacing) >= _FEWEST_REPEATS and alike(spacing, spacing[0]).all():
        return spacing
    steps = np.zeros(len(spacing))
    for period in range(min(_LONGEST_BURST, len(spacing) // _ERA_REPEATS), 0, -1):
        cycles = np.lib.stride_tricks.sliding_window_view(spacing, period)
        repeats = alike(spacing[period:], spacing[:-period])
        if period > 1:
            pause = cycles.max(axis=1) * (1 + JITTER) / cycles.min(axis=1)
            repeats &= pause[:-1] >= _BURST_PAUSE
        edges = np.flatnonzero(np.diff(repeats, prepend=False, append=False))
        first, last = edges[::2], edges[1::2] + period
        long = last - first >= _ERA_REPEATS * period
        depth = np.zeros(len(spacing) + 1, dtype=int)
        depth[first[long]] += 1
        depth[last[long]] -= 1
        inside = np.flatnonzero(np.cumsum(depth)[:-1])
        # The last spacings of an era begin no cycle, so each takes the one it ends.
        start = first[long][np.searchsorted(first[long], inside, side="right") - 1]
        steps[inside] = cycles[np.maximum(inside - period + 1, start)].sum(axis=1)
    return steps
