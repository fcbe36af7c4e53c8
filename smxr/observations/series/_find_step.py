"""The step at which a record was measured, judged from the times of valid samples.

An era is a stretch in which the spacing of samples repeats, or keeps coming back to
the same shortest one. Its step is its time divided by its steps, so no time is gained
or lost. Samples that are missing at random cannot pass for a coarser step.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from smxr._ragged import group_starts
from smxr._types import Array

JITTER = 0.1  # Spacings within this share of each other are one step; months differ so.
# Repeats of a spacing that make an era. Even with half of the samples missing at
# random, a coarser one repeats so often for less than a hundredth of the time.
_ERA_REPEATS = 8
_FEWEST_REPEATS = 3  # Enough if the record has no other spacing at all.
# Some buoys repeat each hourly report in up to three ten-minute rows. Such a burst, if
# the pause after it is `_BURST_PAUSE` of its spacings or more, counts as one report.
# Rows over an hour apart, as at 9, 12 and 15 h, are reports of their own.
_LONGEST_BURST, _BURST_PAUSE = 3, 3
# An era with this share of the record sets the step. Smaller ones have their own step
# bridged, which misses their short sojourns, but too few to move a mean by 2%.
SUBSTANTIAL = 0.1
# Where spacings do not repeat, one must hold this share to be a step at all.
_LEAST_USUAL = 1 / 3
# Uneven spacings are judged so many at a time, but for the `_STRAY` shortest, which may
# be special reports. With half the samples missing, one stretch in millions is fooled.
_STRETCH, _STRAY = 32, 2
_STRIDE = 8  # Between stretches: the spacings that an era may lose at each end.
_LONGEST_CHANCE = 3 * _STRETCH  # Of the eras that dropouts imitate, in spacings.
LONGEST_PAUSE = 4  # Steps of an era, as a night among three-hourly reports.
# Times that are up to 0.3 steps off their own gather so closely. Events hardly ever do.
_LEAST_GATHERING = 0.5
_SHORTEST_MONTH = 28  # Days. Months and years keep their mean length.


class MeasuredStep(NamedTuple):
    """The step, and the eras that were measured more coarsely still."""

    step: float  # NaN if the times follow no step.
    # Along the time axis: for a sample in such an era, the time since the one before.
    coarser_spacing: Array


def measured_step(
    offset: Array, valid: Iterable[Array], day: float, preferred: float | None = None
) -> MeasuredStep:
    """Find the coarsest step at which a substantial part of any series was measured.

    `offset` has the rising times of the axis, and `valid` a mask of them for each
    series. `day` is in the same unit. A `preferred` step is taken if any of them was
    measured at it.
    """
    columns = [index for mask in valid if len(index := np.flatnonzero(mask)) > 1]
    columns = columns or [np.arange(len(offset))]
    spacings = [np.diff(offset[index]) for index in columns]
    usual = _usual_step(np.diff(offset))
    pooled = np.concatenate(spacings)
    if not fits_step(offset, usual) or _is_slower(pooled, usual):
        usual = _usual_step(pooled)
    even = [_even_eras(spacing, day) for spacing in spacings]
    eras = [_with_uneven_eras(*each) for each in zip(even, spacings, strict=True)]
    eras = _without_chance_eras(eras, pooled)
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
    elif not any(map(np.any, eras)):
        step = usual if _is_step(usual, pooled) else np.nan
    else:
        covered = max(s[k > 0].sum() for s, k in zip(spacings, steps, strict=True))
        left = np.concatenate(steps)
        while True:  # From the coarsest down; the finest needs no share.
            step = commonest(left[left >= left.max() * (1 - 2 * JITTER)])
            left = left[left < step * (1 - JITTER)]
            if time_at(step) >= SUBSTANTIAL * covered or not left.any():
                break
        if alike(rows := np.diff(offset), step).all():
            step = _mean_step(rows, np.ones(len(rows), dtype=bool), usual, day)
        else:
            own = alike(np.concatenate(steps), step)
            step = _mean_step(pooled, own, step, day)
        if not (
            any(map(np.any, even))
            or _is_step(usual, pooled)
            or all(gathering(offset[k], step) >= _LEAST_GATHERING for k in columns)
        ):
            step = np.nan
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


def gathering(offset: Array, step: float) -> float:
    """Return how closely times gather at one phase of `step`, from 0 to 1."""
    return float(abs(np.exp(2j * np.pi * offset / step).mean()))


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


def _usual_step(spacing: Array) -> float:
    """Return the commonest spacing, unless gaps on a shorter step made it so."""
    usual, shortest = commonest(spacing), float(spacing.min())
    if alike(shortest, usual):
        return usual
    share = alike(spacing, usual).mean()
    rival = alike(spacing, shortest).mean() >= _LEAST_USUAL * share
    return shortest if share < 0.5 and rival and _on_step(shortest, spacing) else usual


def _is_slower(spacing: Array, step: float) -> bool:
    """Tell whether valid samples keep to a longer step, whatever their gaps."""
    if len(spacing) < _ERA_REPEATS or (shortest := spacing.min()) < 1.5 * step:
        return False
    return _on_step(shortest, spacing)


def _on_step(step: float, spacing: Array) -> bool:
    return bool((abs(spacing / step - np.rint(spacing / step)) <= JITTER).all())


def _is_step(step: float, spacing: Array) -> bool:
    """Tell a sparse record on a step from the irregular times of events."""
    return bool(alike(spacing, step).mean() >= _LEAST_USUAL or _on_step(step, spacing))


def _mean_step(spacing: Array, own: Array, step: float, day: float) -> float:
    """Divide the time in the `own` spacings by the rough `step`s that they hold.

    The result divides a day, or is whole days, if the times allow that.
    """
    stretches, spacing = (
        np.count_nonzero(np.diff(own, prepend=False) & own),
        spacing[own],
    )
    count = np.rint(spacing / step)
    if not alike(count.sum() * step, spacing.sum()):  # Bursts that fill half a step.
        return step
    exact = float(np.median(spacing[count > 0] / count[count > 0]))
    if (abs(spacing - count * exact) <= 1e-6 * exact).mean() >= 1 - JITTER:
        return exact  # A late report now and then moves nothing.
    mean = float(spacing.sum() / count.sum())
    whole = day / round(day / mean) if mean < day else day * round(mean / day)
    # Each unbroken stretch may begin early and end late by as much as a spacing is off.
    slack = 2 * stretches * abs(spacing - count * mean).max() / count.sum()
    is_round = abs(whole - mean) <= slack and mean < _SHORTEST_MONTH * day
    return whole if is_round else mean


def _without_chance_eras(eras: list[Array], spacing: Array) -> list[Array]:
    """Drop short coarser eras, if such spacings abound outside the eras of all series.

    `spacing` has those of all series, end to end.
    """
    era = np.concatenate(eras)
    coarse = era > (1 + JITTER) * _usual_step(spacing)
    if not coarse.any():
        return eras
    run = np.cumsum(group_starts(coarse))
    short = coarse & (np.bincount(run)[run] <= _LONGEST_CHANCE)
    if short.any():
        similar = abs(spacing / np.median(era[short]) - 1) < 0.5
        era[short & (coarse[similar].sum() < _LEAST_USUAL * similar.sum())] = 0
    return np.split(era, np.cumsum([len(each) for each in eras[:-1]], dtype=int))


def _with_uneven_eras(even: Array, spacing: Array) -> Array:
    """Add to the `even` eras those of a schedule, of jitter, or with many gaps.

    A stretch is one if its shortest spacing is also a usual one. Reports at 6, 12 and
    18 h are then four steps a day, and those at 7, 14 and 21 h are three.
    """
    if even.all() or len(spacing) < _STRETCH:
        return even
    last = len(spacing) - _STRETCH
    index = np.append(np.arange(0, last, _STRIDE), last)[:, None] + np.arange(_STRETCH)
    index = index[~(even > 0)[index].all(axis=1)]
    own = spacing[index]
    shortest = np.partition(own, _STRAY)[:, _STRAY, None]
    single = np.rint(own / shortest - 1e-9) == 1
    found = single.mean(axis=1) >= _LEAST_USUAL
    index, own, single = index[found], own[found], single[found]
    step = own.mean(axis=1, where=single, keepdims=True)
    for _ in range(2):  # The first count of steps rests on the short spacings alone.
        count = np.rint(own / step)
        count[count > LONGEST_PAUSE] = 0
        step = (np.vecdot(own, count > 0) / count.sum(axis=1))[:, None]
    uneven = np.zeros(len(spacing))
    np.maximum.at(uneven, index.ravel(), (step * (count > 0)).ravel())
    steps = np.where(even > 0, even, uneven)
    # Among times that mostly follow no step, a few stretches pass by chance.
    return steps if (steps > 0).mean() >= _LEAST_USUAL else even


def _even_eras(spacing: Array, day: float) -> Array:
    """Return, for each spacing, the step at which it repeats; 0 if it does not."""
    if len(spacing) >= _FEWEST_REPEATS and alike(spacing, spacing[0]).all():
        return spacing
    steps = np.zeros(len(spacing))
    for period in range(min(_LONGEST_BURST, len(spacing) // _ERA_REPEATS), 0, -1):
        cycles = np.lib.stride_tricks.sliding_window_view(spacing, period)
        repeats = alike(spacing[period:], spacing[:-period])
        if period > 1:
            within = cycles[:-1].min(axis=1) / (1 + JITTER)
            repeats &= cycles[:-1].max(axis=1) >= _BURST_PAUSE * within
            repeats &= within <= day / 24
        edges = np.flatnonzero(np.diff(repeats, prepend=False, append=False))
        first, last = edges[::2], edges[1::2] + period
        long = last - first >= _ERA_REPEATS * period
        depth = np.zeros(len(spacing) + 1, dtype=int)
        depth[first[long]] += 1
        depth[last[long]] -= 1
        inside = np.flatnonzero(np.cumsum(depth)[:-1])
        # The last spacings of an era begin no cycle, so each takes the one it ends.
        start = first[long][np.searchsorted(first[long], inside, side="right") - 1]
        cycle = cycles[np.maximum(inside - period + 1, start)].sum(axis=1)
        era = np.cumsum(group_starts(start)) - 1
        steps[inside] = (np.bincount(era, cycle) / np.bincount(era))[era]
    return steps
