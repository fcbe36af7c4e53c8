"""The time axis of a series: its times as numbers, and its calendar."""

import datetime
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from smxr._durations import as_durations, conversion, is_time_unit, seconds_in
from smxr._errors import InputError, choices, listing, show
from smxr._types import Array
from smxr.observations._find_time import find_time

SEASONS = ("DJF", "MAM", "JJA", "SON")
CALENDAR = ("month", "season", "year")
# On a time coordinate: the step that `regularize` put the data on.
STEP_ATTRIBUTE = "sampling_step"

_Data = TypeVar("_Data", xr.Dataset, xr.DataArray)


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """Distinct times in rising order."""

    times: xr.DataArray
    unit: str
    offset: Array  # In `unit`, from the first time.

    @property
    def dim(self) -> Hashable:
        return self.times.dims[0]

    @property
    def clock(self) -> Array:
        """The times in `unit`, counted from a round one such as midnight."""
        first = self.times.values[0]
        if self.times.dtype.kind in "fiu":
            return self.offset + first * conversion(self._own_unit, self.unit)
        if self.times.dtype.kind in "mM":
            since = first - first.astype(f"{self.times.dtype.kind}8[D]")
        else:
            since = first - first.replace(hour=0, minute=0, second=0, microsecond=0)
        return self.offset + as_durations(since, self.unit, str(self.times.name))

    def moved(self, column: Array, by: Array) -> xr.DataArray:
        """Return the times at `column`, each later `by` so much of `unit`."""
        values = self.times.values[column]
        if by.any() and values.dtype.kind in "fiu":
            values = values + by * conversion(self.unit, self._own_unit)
        elif by.any():
            # Finer digits than a microsecond are the rounding of floats.
            shift = np.rint(by * seconds_in(self.unit) * 1e6).astype("m8[us]")
            values = values + (
                shift.astype(object) if values.dtype == object else shift
            )
        return xr.DataArray(values, dims=[self.dim], attrs=self.times.attrs)

    def spell(self, length: float) -> str | float:
        """Write a length in `unit` as a user would give it for this axis."""
        if self.times.dtype.kind in "fiu" and "units" not in self.times.attrs:
            return float(f"{length:.10g}")
        for name in "days", "hours", "minutes":
            count = round(length * conversion(self.unit, name), 9)
            if count >= 1 and count == int(count):
                return f"{count:.0f} {name[:-1] if count == 1 else name}"
        return f"{length * seconds_in(self.unit):.10g} seconds"

    @property
    def _own_unit(self) -> str:
        return _unit_of_numbers(self.times, self.unit)


def on_time_axis(data: _Data, unit: str | None) -> tuple[_Data, TimeAxis]:
    """Sort data by time, and return its axis in `unit`; None takes the axis' own."""
    name = find_time(data)
    if name is None:
        raise InputError(
            "The series has no time coordinate; its dimensions are "
            f"{listing(data.dims)}. Give it one named 'time', holding dates or numbers "
            "in time_unit."
        )
    times = data[name].reset_coords(drop=True).compute()
    if isinstance(times.dtype, pd.DatetimeTZDtype):
        index = pd.DatetimeIndex(times.to_index())
        attrs = times.attrs | {"timezone": zone_name(index.tz)}
        utc = index.tz_convert(None).to_numpy()
        times = xr.DataArray(utc, dims=times.dims, name=name, attrs=attrs)
    if not times.size:
        raise InputError(
            f"The series has 0 samples along '{name}'. Check the selection."
        )
    if unit is None:
        numbers = times.dtype.kind in "fiu"
        unit = _unit_of_numbers(times, "seconds") if numbers else "seconds"
    offset = _offsets(times, unit)
    if not np.isfinite(offset).all():
        raise InputError(
            f"'{name}' has no valid time at index {np.isfinite(offset).argmin()}. "
            "Drop the samples that have none."
        )
    if (np.diff(offset) < 0).any():
        order = np.argsort(offset, kind="stable")
        data, times = data.isel({times.dims[0]: order}), times[order]
        offset = offset[order] - offset.min()
    if (repeated := np.diff(offset) == 0).any():
        raise InputError(
            f"The time {show(times.values[repeated.argmax()])} occurs more than once. "
            f"Keep one sample for it, such as with drop_duplicates('{name}')."
        )
    return data, TimeAxis(times, unit, offset)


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
    if isinstance(times.dtype, pd.DatetimeTZDtype):  # Newer xarray keeps the zone.
        return pd.Series(times.to_index())
    if "timezone" not in times.attrs or times.dtype.kind != "M":
        return times
    return pd.Series(times.values).dt.tz_localize("UTC").dt.tz_convert(times.timezone)


def zone_name(zone: datetime.tzinfo) -> str:
    """Name a time zone so that pandas can read it back."""
    if type(zone).__module__.startswith(("zoneinfo", "pytz")) and "(" not in str(zone):
        return str(zone)
    if file := getattr(zone, "_filename", None):  # dateutil's zones have no other name.
        return f"dateutil/{file}"
    return pd.Timestamp(0, tz=zone).isoformat()[-6:]  # A fixed offset.


def _unit_of_numbers(times: xr.DataArray, default: str) -> str:
    unit = str(times.attrs.get("units", default)).partition(" since ")[0]
    if not is_time_unit(unit):
        raise InputError(
            f"'{times.name}' has the units '{unit}', which are no time unit. Correct "
            "them, or convert the coordinate to dates."
        )
    return unit


def _offsets(times: xr.DataArray, unit: str) -> Array:
    """Return the times as floats in `unit`, counted from the first."""
    values = times.values
    if values.dtype.kind in "fiu":
        factor = conversion(_unit_of_numbers(times, unit), unit)
        return (values.astype(float) - values[0]) * factor
    try:
        since = values - values[0]
    except TypeError:
        raise InputError(
            f"'{times.name}' holds values such as {show(values[0])}, which are no "
            "times. Convert them, for instance with pandas.to_datetime."
        ) from None
    return as_durations(since, unit, str(times.name))
