"""Dates as phases of the year, in any CF calendar."""

import calendar
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from smxr._durations import as_durations
from smxr._errors import InputError, show
from smxr._types import Array, Dates
from smxr.observations._find_time import is_dated
from smxr.observations._from_pandas import as_xarray
from smxr.observations._time_axis import TimeAxis, on_time_axis

_FIXED_YEARS = {"360_day": 360.0, "noleap": 365.0, "all_leap": 366.0}
_MONTH_DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31], dtype=float)


def dated_states(
    states: xr.DataArray | pd.Series, unit: str
) -> tuple[xr.DataArray, TimeAxis]:
    """Check states along dates; return them sorted, with time last, and their axis."""
    data = states if isinstance(states, pd.DataFrame) else as_xarray(states)
    if not isinstance(data, xr.DataArray):
        raise InputError(
            f"This needs states along dates, but got a {type(states).__name__}. Turn "
            "measurements into states with smxr.classify, or a sojourn table with "
            "smxr.sample_paths(table, step, origin=...)."
        )
    data, axis = on_time_axis(data, unit)
    if not data.size:
        raise InputError(
            f"The states have the shape {data.shape}. Check the selection."
        )
    if not is_dated(axis.times.values):
        raise InputError(
            f"Seasons need dates, but '{axis.times.name}' holds values such as "
            f"{show(axis.times.values[0])}. Give the series dates, for instance with "
            "xarray.date_range, xarray.decode_cf or sample_paths(..., origin=...)."
        )
    return data.transpose(..., axis.dim), axis


def calendar_days(axis: TimeAxis) -> float:
    """Return the mean days in a year of the axis' calendar, which also identify it."""
    return _FIXED_YEARS.get(getattr(axis.times.values[0], "calendar", ""), 365.25)


def decimal_years(axis: TimeAxis) -> Array:
    """Return each time of a dated axis as its year plus its phase."""
    first, last = axis.times.values[[0, -1]]
    if axis.times.dtype.kind == "M":
        beyond = last.astype("M8[Y]") + np.timedelta64(2, "Y")
        new_years = np.arange(first.astype("M8[Y]"), beyond)
        years, since = new_years.astype(int) + 1970, new_years.astype("M8[s]") - first
    else:
        years = np.arange(first.year, last.year + 2)
        midnight = first.replace(hour=0, minute=0, second=0, microsecond=0)
        since = [midnight.replace(year=k, month=1, day=1) - first for k in years]
    return np.interp(axis.offset, as_durations(since, axis.unit, "time"), years)


class Spans(NamedTuple):
    """Stretches of the year to average over; a moment has the width 0."""

    phase: Array  # Where each begins.
    width: Array  # In years.


class When(NamedTuple):
    """The dates that a prediction is asked for, or the twelve months, or the year."""

    labels: xr.Variable  # Along `date`, `month` or `whole_year`.
    year: Array  # NaN for the middle of the record.
    month: Array  # From 0.
    day: Array  # From 0, with the time of day.
    single: bool  # The result has a scalar coordinate in place of the dimension.

    @property
    def dim(self) -> str:
        return str(self.labels.dims[0])

    @classmethod
    def of(cls, date: Dates | None) -> "When":
        """Read the argument ``date``."""
        if date is None:
            month = np.arange(12)
            return cls(month_labels(), month * np.nan, month, month * 0.0, single=False)
        given = np.asarray(date, dtype=object if isinstance(date, list) else None)
        if given.ndim > 1 or not given.size:
            raise InputError(
                f"date has the shape {given.shape}. Give one date, or a flat list."
            )
        dates = [_read_date(item) for item in given.ravel()]
        if len({getattr(each, "calendar", "") for each in dates}) > 1:
            raise InputError("date mixes calendars. Give all dates in the same one.")
        year, month, day, hour, minute = np.array(
            [(d.year, d.month, d.day, d.hour, d.minute) for d in dates]
        ).T
        if isinstance(dates[0], pd.Timestamp):
            dates = [each.as_unit("us").to_datetime64() for each in dates]
        return cls(
            labels=xr.Variable("date", np.array(dates), {"long_name": "date"}),
            year=year * 1.0,
            month=month - 1,
            day=day - 1 + (hour + minute / 60) / 24,
            single=not given.ndim,
        )

    @classmethod
    def whole_year(cls) -> "When":
        """Ask for the mean over the year."""
        zero = np.zeros(1, dtype=int)
        labels = xr.Variable("whole_year", zero)
        return cls(labels, zero * np.nan, zero, zero * 0.0, single=True)

    @classmethod
    def required(cls, date: Dates | None) -> "When":
        """As `of`, for a prediction that runs on from a present moment."""
        if date is None:
            raise InputError(
                "What a seasonal model does next depends on the time of year. Give the "
                "present date, as in date='2030-11-03'."
            )
        return cls.of(date)

    def spans(self, days_in_year: float) -> Spans:
        """Place the dates in the calendar whose years have so many days."""
        if self.dim == "whole_year":
            return Spans(np.zeros(1), np.ones(1))
        days = np.tile(_MONTH_DAYS, (len(self.year), 1))
        if days_in_year == 360:
            days[:] = 30
        elif days_in_year % 1 and self.dim == "date":
            days[:, 1] += [calendar.isleap(int(year)) for year in self.year]
        else:
            days[:, 1] += days_in_year - 365
        before = (days * (np.arange(12) < self.month[:, None])).sum(axis=1)
        width = days[np.arange(len(days)), self.month] * (self.dim == "month")
        return Spans((before + self.day) / days.sum(axis=1), width / days.sum(axis=1))


def month_labels() -> xr.Variable:
    """Return the coordinate of results by month."""
    return xr.Variable("month", np.arange(1, 13), {"long_name": "month"})


def _read_date(item: Any) -> Any:
    """Return a date of cftime as it is, and any other as a Timestamp in UTC."""
    if hasattr(item, "calendar"):
        return item
    item = item.item() if isinstance(item, np.str_) else item
    # pandas would take a number as nanoseconds, and 03/11 as March for everyone.
    unclear = isinstance(item, int | float | np.number) or (
        isinstance(item, str) and re.match(r"\s*\d{1,2}[-/.]\d", item)
    )
    try:
        date = pd.NaT if unclear else pd.Timestamp(item)
    except (TypeError, ValueError):
        date = pd.NaT
    if date is pd.NaT:
        raise InputError(
            f"date holds {show(item)}. Give a date with the year first, such as "
            "'2030-11-03', a datetime, or a cftime date for days of other calendars."
        )
    return date.tz_convert(None) if date.tz else date
