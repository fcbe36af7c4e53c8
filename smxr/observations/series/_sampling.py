"""How a series goes onto one regular step: the plan, and what it leaves out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from smxr._durations import conversion, duration, seconds_in
from smxr._errors import InputError, show, warn
from smxr._types import Array, DuckArray, Duration
from smxr.observations._time_axis import STEP_ATTRIBUTE, TimeAxis
from smxr.observations.series._find_step import (
    JITTER,
    alike,
    fits_step,
    measured_step,
)
from smxr.observations.series._slots import Slots
from smxr.observations.series._thin_eras import scheduled_pauses, sparse_era

# A lazy array up to this size, 80 years of ten-minute rows, is inspected whole when it
# is computed. A larger one would have to be read twice, or held in memory.
_SMALL_SIZE = 1 << 22
# Stations each have their own times, and all are looked at. A grid's cells share
# theirs, and a few tell them without slowing the scan.
_MOST_STATIONS, _PROBED_CELLS = 100, 8
# If those cells are all empty, as on land, so many times show which others have data.
_PROBED_TIMES = 128
_FEWEST_TO_JUDGE = 12  # Valid samples in a chunk; fewer may be evenly spaced by chance.


@dataclass(frozen=True, eq=False, kw_only=True)
class Sampling:
    """The samples of an axis that stand for the steps; arrays have one entry each."""

    step: float
    position: Array  # In steps, absent ones included.
    column: Array  # The nearest place on the axis.
    era_gap: Array  # The missing steps before it, if they are its own era's step.
    slots: Slots | None  # None if every time of the axis is a step of its own.
    note: str  # What the user should know of all this; empty if there is nothing.
    provisional: bool  # Whether `step` only holds the place of one yet to be found.

    def regular(self, values: DuckArray) -> DuckArray:
        """Put ``(..., times)``, NumPy or dask, on the step."""
        return values if self.slots is None else self.slots.regular(values)

    def times(self, axis: TimeAxis, sample: Array, position: Array) -> xr.DataArray:
        """Return the time of each step `position`, counted from a nearby `sample`."""
        column, later = (
            self.column[sample],
            (position - self.position[sample]) * self.step,
        )
        return axis.moved(
            column, later + (self.slots.ahead[column] if self.slots else 0)
        )

    def max_gap(self, given: Duration | None, unit: str) -> Array:
        """Return how many missing steps are bridged before each sample."""
        if given is None:
            return self.era_gap
        steps = int(duration(given, unit, "max_gap") / self.step * (1 + 1e-9))
        return np.maximum(self.era_gap, min(steps, self.position[-1]))


def is_small(values: DuckArray) -> bool:
    """Tell whether a lazy array can be inspected whole when it is computed."""
    return values.size <= _SMALL_SIZE


def valid_masks(values: DuckArray) -> list[Array]:
    """Return the distinct patterns of valid samples in some cells of (..., times)."""
    *shape, times = values.shape
    if (cells := math.prod(shape)) <= _MOST_STATIONS:
        return _distinct_masks(values)
    if masks := _probe(values, np.arange(cells)):
        return masks
    # Evenly spaced times could all fall between the samples of a slower variable.
    some = np.unique(np.random.default_rng(0).integers(times, size=_PROBED_TIMES))
    with_data = np.flatnonzero(~pd.isna(np.asarray(values[..., some])).all(axis=-1))
    return _probe(values, with_data) if len(with_data) else []


def _probe(values: DuckArray, cells: Array) -> list[Array]:
    some = cells[np.linspace(0, len(cells) - 1, _PROBED_CELLS + 2).astype(int)[1:-1]]
    shape = values.shape[:-1]
    return _distinct_masks(np.stack([values[np.unravel_index(k, shape)] for k in some]))


def _distinct_masks(values: DuckArray) -> list[Array]:
    valid = ~pd.isna(np.asarray(values)).reshape(-1, values.shape[-1])
    return list({mask.tobytes(): mask for mask in valid if mask.any()}.values())


def masks_at_hand(values: DuckArray) -> list[Array] | None:
    """Return the `valid_masks` that cost no computing: of a lazy array, none.

    None stands for small lazy stations. Their axis is a blend of their own times, and
    says little, so their plan is provisional until they are computed.
    """
    if isinstance(values, np.ndarray):
        return valid_masks(values)
    stations = values.ndim == 2 and 1 < len(values) <= _MOST_STATIONS
    return None if stations and is_small(values) else []


def read_step(given: Duration | None, unit: str, name: str) -> float | None:
    """Read the argument `name` as a step in `unit`, if it was given."""
    step = None if given is None else duration(given, unit, name)
    if step == 0:
        raise InputError(
            f"{name} is 0, but a series has a sampling step. Leave it out."
        )
    return step


def find_sampling(
    axis: TimeAxis, valid: Sequence[Array] | None, step: float | None = None
) -> Sampling:
    """Plan for a given `step`, or find it from the `valid` masks or else the axis."""
    columns, waiting, valid = np.arange(len(axis.offset)), valid is None, valid or ()
    if len(columns) < (2 if step is None else 1):
        raise InputError(
            f"The series has {len(columns)} samples along '{axis.dim}', too few to "
            "tell its time step. Give a longer series."
        )
    given, chosen = step is not None, step or _marked_step(axis)
    coarser, day = np.zeros(len(columns)), conversion("days", axis.unit)
    if len(columns) > 1:
        found, coarser = measured_step(axis.offset, valid, day, chosen)
        if waiting and np.isnan(found):
            found = float(np.median(np.diff(axis.offset)))
        if step is None and np.isnan(found):
            raise InputError(_no_step(axis))
        seconds = seconds_in(axis.unit)
        step = step or float(f"{found * seconds:.10g}") / seconds
    assert step is not None
    slots, column = None, columns
    if fits_step(axis.offset, step):
        position = _positions(np.diff(axis.offset) / step)
    else:
        slots = Slots.of(axis.clock, step, valid)
        position, column = slots.slot[slots.first], slots.nearest
        coarser = np.maximum.reduceat(coarser, slots.first)
    era_gap = np.ceil(coarser / step - 1 - JITTER).clip(0).astype(int)
    held = [_held(mask, slots) for mask in valid] or [np.arange(len(position))]
    for index in held:
        pauses = scheduled_pauses(position[index], day / step)
        era_gap[index] = np.maximum(era_gap[index], pauses)
    settled = given or (chosen is not None and alike(step, chosen))
    uneven = slots is not None or position[-1] >= len(position)
    provisional = bool(waiting and uneven and not settled)
    sampling = Sampling(
        step=step,
        position=position,
        column=column,
        era_gap=era_gap,
        slots=slots,
        note="",
        provisional=provisional,
    )
    if settled or provisional:
        return sampling
    notes = _sparse_note(axis, sampling, held), _note(axis, valid, step, slots, era_gap)
    return replace(sampling, note=" ".join(filter(None, notes)))


def warn_of_slower_samples(
    axis: TimeAxis, sampling: Sampling, values: Array, first_column: int
) -> None:
    """Say so if a chunk of regular values was measured at a longer step."""
    valid = [m for m in valid_masks(values) if _FEWEST_TO_JUDGE <= m.sum() < len(m)]
    if not valid:
        return
    offset = sampling.position[first_column:][: values.shape[-1]] * sampling.step
    day = conversion("days", axis.unit)
    step = measured_step(offset, valid, day).step
    if step > (1 + JITTER) * measured_step(offset, [], day).step:
        warn(
            f"These states, or a part of them, were measured every {axis.spell(step)}, "
            f"but are read every {axis.spell(sampling.step)}, which hides their jumps. "
            "So large a lazy array is not inspected beforehand. Pass it through "
            f"smxr.regularize(states, {show(axis.spell(step))}) first."
        )


def _positions(spacing: Array) -> Array:
    """Count whole steps along a `spacing` in steps, of which a longer one is a gap."""
    single = spacing <= 1 + JITTER
    position = np.cumsum(np.where(single, 1, np.maximum(np.rint(spacing), 2)))
    # Where gaps are rare, they must not take up the drift of a wandering clock.
    rare = single.mean() > 1 - JITTER if len(single) else True
    elapsed = np.cumsum(np.where(single & rare, 1, spacing))
    if (abs(position - elapsed) > 1).any():  # The rounding of gaps must not add up.
        count = np.arange(1, len(spacing) + 1)
        absent = np.where(single, 0, np.floor(elapsed + 0.5 + 1e-6) - count)
        position = count + np.maximum.accumulate(absent.clip(0))
    return np.concatenate([[0], position.astype(np.int64)])


def _held(mask: Array, slots: Slots | None) -> Array:
    """Return the samples of a `Sampling` that have a value under a valid `mask`."""
    return np.flatnonzero(
        mask if slots is None else np.logical_or.reduceat(mask, slots.first)
    )


def _marked_step(axis: TimeAxis) -> float | None:
    text = axis.times.attrs.get(STEP_ATTRIBUTE)
    return None if text is None else duration(text, axis.unit, STEP_ATTRIBUTE)


def _no_step(axis: TimeAxis) -> str:
    spacing = np.diff(axis.offset)
    # About nine in ten slots of such a step hold a sample.
    offered = float(f"{np.quantile(spacing, 0.9):.2g}")
    return (
        f"The time axis is irregular, and follows no step: from "
        f"{show(axis.times.values[0])} on, samples are {spacing.min():.4g} to "
        f"{spacing.max():.4g} {axis.unit} apart. If each row is a change of state, "
        "read them with smxr.read_log. If they are measurements, choose a step, as in "
        f"smxr.regularize(data, {show(axis.spell(offered))})."
    )


def _sparse_note(axis: TimeAxis, sampling: Sampling, held: list[Array]) -> str:
    for index in held:
        if era := sparse_era(sampling.position[index], sampling.era_gap[index]):
            first = axis.times.values[sampling.column[index[era.first]]]
            usual, day = era.spacing * sampling.step, conversion("days", axis.unit)
            # A step that divides the day meets a daily schedule alike on every day.
            fitting = [
                k for k in (1, 2, 3, 4, 6, 8, 12, 24) if k >= 23.99 * usual / day
            ]
            offered = fitting[0] * day / 24 if fitting and usual > day / 24 else usual
            return (
                f"In {era.share:.0%} of the record, from about {show(first)}, samples "
                f"are often {axis.spell(usual)} apart. On a step of "
                f"{axis.spell(sampling.step)} that part counts for little. To weigh it "
                "in, pass the data through "
                f"smxr.regularize(data, {show(axis.spell(offered))}) first."
            )
    return ""


def _note(
    axis: TimeAxis,
    valid: Sequence[Array],
    step: float,
    slots: Slots | None,
    era_gap: Array,
) -> str:
    text, parts = axis.spell(step), []
    if slots is not None:
        mask = max(valid, key=np.sum, default=np.ones(len(axis.offset), dtype=bool))
        index = np.flatnonzero(mask)
        crowded = np.diff(slots.slot[index]) == 0
        parts.append(
            f"The series was put on a step of {text}, the coarsest at which much of it "
            "was measured. Each step took the nearest valid sample, "
            + (
                f"which left out {crowded.sum():,} of {len(index):,}, the first near "
                f"{show(axis.times.values[index[crowded.argmax()]])}."
                if crowded.any()
                else "and none was left out."
            )
        )
    if era_gap.any():
        parts.append(
            f"{np.count_nonzero(era_gap):,} samples were measured at a longer step "
            f"than {text}. Each stands for the steps nearest to it."
        )
    remedy = (
        f"To confirm the step, or to choose another, pass the data through "
        f"smxr.regularize(data, {show(text)}) first."
    )
    return " ".join([*parts, remedy]) if parts else ""
