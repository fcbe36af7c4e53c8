"""The dates that a prediction is asked for, as phases of the year in any calendar."""

import calendar
import enum
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from smxr._errors import InputError, show
from smxr._types import Array, Dates
from smxr.engines.seasonal._rates import Spans
from smxr.observations._calendar import month_labels

_MONTH_DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31], dtype=float)


class Undated(enum.Enum):
    """What a seasonal model answers for, if no date is given."""

    BY_MONTH = enum.auto()  # What describes the process at a time of year.
    WHOLE_YEAR = enum.auto()  # Long-run totals.
    REFUSED = enum.auto()  # What runs from a start.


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
    def of(cls, date: Dates | None, undated: Undated) -> "When":
        """Read the argument ``date``; `undated` is what None stands for."""
        if date is None:
            return cls._without_date(undated)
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
    def _without_date(cls, undated: Undated) -> "When":
        if undated is Undated.REFUSED:
            raise InputError(
                "date is missing, but what a seasonal model does next depends on the "
                "time of year. Give the present date, as in date='2030-11-03'."
            )
        if undated is Undated.BY_MONTH:
            month = np.arange(12)
            return cls(month_labels(), month * np.nan, month, month * 0.0, single=False)
        zero = np.zeros(1, dtype=int)
        labels = xr.Variable("whole_year", zero)
        return cls(labels, zero * np.nan, zero, zero * 0.0, single=True)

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
