"""The time axis of a series: finding it, its step, its gaps and its calendar."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from smxr._durations import (
    as_durations,
    conversion,
    duration,
    is_time_unit,
    seconds_in,
)
from smxr._errors import InputError, choices, listing, show
from smxr._types import Array, Duration
from smxr.observations._find_time import find_time

SEASONS = ("DJF", "MAM", "JJA", "SON")
CALENDAR = ("month", "season", "year")
_JITTER = 0.1  # A difference within this share of the step counts as one step.


@dataclass(frozen=True)
class TimeAxis:
    """Samples on a lattice: `position` counts steps, absent ones included."""

    dim: Hashable
    step: float
    position: Array

    def steps_within(self, max_gap: Duration | None, unit: str) -> int:
        """Return how many missing samples fit into `max_gap`."""
        if max_gap is None:
            return 0
        return int(duration(max_gap, unit, "max_gap") / self.step * (1 + 1e-9))


def on_time_axis(
    data: xr.DataArray, unit: str, resolution: Duration | None = None
) -> tuple[xr.DataArray, TimeAxis, xr.DataArray]:
    """Sort a series by time, put time last, and return its lattice and its times."""
    name = find_time(data)
    if name is None:
        raise InputError(
            "The series has no time coordinate; its dimensions are "
            f"{listing(data.dims)}. Give it one named 'time', holding dates or numbers "
            "in time_unit."
        )
    (dim,) = data[name].dims
    if data.sizes[dim] < (2 if resolution is None else 1):
        raise InputError(
            f"The series has {data.sizes[dim]} samples along '{dim}', too few to tell "
            "its time step. Give a longer series."
        )
    offset = _offsets(data[name], unit)
    if not np.isfinite(offset).all():
        raise InputError(
            f"'{name}' has no valid time at index {np.isfinite(offset).argmin()}. "
            "Drop the samples that have none."
        )
    if (np.diff(offset) < 0).any():
        order = np.argsort(offset, kind="stable")
        data, offset = data.isel({dim: order}), offset[order]
    given = None if resolution is None else duration(resolution, unit, "resolution")
    step, position = _lattice(np.diff(offset), data[name], unit, given)
    return data.transpose(..., dim), TimeAxis(dim, step, position), data[name]


def calendar_groups(
    times: xr.DataArray | pd.Series, key: Hashable
) -> tuple[Array, Array]:
    """Group dates by month, season or year: each one's group, and the labels."""
    if key not in CALENDAR:
        raise InputError(
            f"Cannot group a series by {show(key)}. {choices(key, CALENDAR)}"
        )
    if isinstance(times, xr.DataArray):
        times = local_times(times)
    try:
        values = np.asarray(getattr(times.dt, "year" if key == "year" else "month"))
    except (AttributeError, TypeError):
        raise InputError(
            f"by='{key}' needs dates, but the times have the type {times.dtype}. "
            "Give them as dates."
        ) from None
    values = values % 12 // 3 if key == "season" else values
    labels, group = np.unique(values, return_inverse=True)
    return group, np.array(SEASONS)[labels] if key == "season" else labels.astype(int)


def calendar_period(keys: Iterable[Hashable], unit: str) -> float:
    """Return the length of the groups that `keys` make; 0 if there are none."""
    months = {"month": 1, "season": 3, "year": 12}
    return min((months[str(key)] for key in keys), default=0) * conversion(
        "months", unit
    )


def local_times(times: xr.DataArray) -> xr.DataArray | pd.Series:
    """Give dates back the zone that they had in pandas, if they had one."""
    if "timezone" not in times.attrs or times.dtype.kind != "M":
        return times
    return pd.Series(times.values).dt.tz_localize("UTC").dt.tz_convert(times.timezone)


def _offsets(times: xr.DataArray, unit: str) -> Array:
    """Return the times as floats in `unit`, counted from the first."""
    values = times.values
    if values.dtype.kind in "fiu":
        own = str(times.attrs.get("units", unit)).partition(" since ")[0]
        if not is_time_unit(own):
            raise InputError(
                f"'{times.name}' has the units '{own}', which are no time unit. "
                "Correct them, or convert the coordinate to dates."
            )
        return (values.astype(float) - values[0]) * (seconds_in(own) / seconds_in(unit))
    try:
        since = values - values[0]
    except TypeError:
        raise InputError(
            f"'{times.name}' holds values such as {show(values[0])}, which are no "
            "times. Convert them, for instance with pandas.to_datetime."
        ) from None
    return as_durations(since, unit, str(times.name))


def _lattice(
    spacing: Array, times: xr.DataArray, unit: str, step: float | None
) -> tuple[float, Array]:
    """Take the commonest spacing as the step; a longer one is a gap."""
    if (spacing == 0).any():
        raise InputError(
            f"The time {show(times.values[(spacing == 0).argmax()])} occurs more than "
            "once. Keep one sample for it, such as with "
            f"drop_duplicates('{times.name}')."
        )
    if step == 0:
        raise InputError(
            "resolution is 0, but a series has a sampling step. Leave it out."
        )
    if step is None:
        # Rounding makes the count independent of floating-point noise in the times.
        _, group, count = np.unique(
            np.round(np.log(spacing), 4), return_inverse=True, return_counts=True
        )
        step = float(spacing[(group == count.argmax()).argmax()])
        near = spacing[abs(spacing / step - 1) <= _JITTER]
        if count.max() < 0.9 * len(near):  # Calendar months, or a wandering clock.
            step = float(near.mean())
        step = float(f"{step * seconds_in(unit):.10g}") / seconds_in(unit)
    ratio = spacing / step
    if (short := ratio < 1 - _JITTER).any():
        first = short.argmax()
        raise InputError(
            f"The time axis is irregular: its usual step is {step:.6g} {unit}, but "
            f"{show(times.values[first + 1])} follows its predecessor after only "
            f"{spacing[first]:.6g} ({short.sum()} such places). Put the data on one "
            f"step first, such as with .resample({times.name}='6h').nearest()."
        )
    steps = np.where(ratio <= 1 + _JITTER, 1, np.maximum(np.rint(ratio), 2))
    return step, np.concatenate([[0], np.cumsum(steps.astype(np.int64))])
