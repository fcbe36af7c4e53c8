"""Time units, and durations given as numbers, timedeltas or text."""

import datetime
import re

import numpy as np
import pandas as pd
import xarray as xr

from smxr._errors import InputError, choices, show
from smxr._types import Array, Duration, Durations

_DAY = 86_400.0
# Seconds in a unit: the spellings that CF accepts, then those it does not.
_UNITS = {
    1e-3: (("milliseconds", "millisecond", "ms"), ()),
    1.0: (("seconds", "second", "sec", "s"), ("secs",)),
    60.0: (("minutes", "minute", "min"), ("mins",)),
    3_600.0: (("hours", "hour", "hr", "h"), ("hrs",)),
    _DAY: (("days", "day", "d"), ()),
    7 * _DAY: (("weeks", "week"), ("w", "wk")),
    365.25 * _DAY / 12: (("months", "month"), ()),
    365.25 * _DAY: (("years", "year", "yr"), ("y", "yrs")),
}
_SECONDS = {name: size for size, (cf, other) in _UNITS.items() for name in cf + other}
_NUMBER_AND_UNIT = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*([a-z]+)\s*"


def is_time_unit(unit: object) -> bool:
    """Tell whether `unit` spells a unit of time."""
    return isinstance(unit, str) and unit.strip().lower() in _SECONDS


def seconds_in(unit: object) -> float:
    """Return the length of a time unit. A year is 365.25 days, a month a twelfth."""
    if not is_time_unit(unit):
        known = [cf[0] for cf, _ in _UNITS.values()]
        raise InputError(f"Unknown time unit {show(unit)}. {choices(unit, known)}")
    return _SECONDS[str(unit).strip().lower()]


def time_unit_name(unit: object) -> str:
    """Check a time unit; keep its spelling if CF accepts that."""
    accepted = _UNITS[seconds_in(unit)][0]
    spelled = str(unit).strip().lower()
    return spelled if spelled in accepted else accepted[0]


def conversion(source: str, target: str) -> float:
    """Return the factor that turns times in `source` into times in `target`."""
    return seconds_in(source) / seconds_in(target)


def as_durations(value: Durations, unit: str, name: str) -> Array:
    """Convert durations to floats in `unit`, of the same shape, without range checks.

    A DataArray of numbers is converted from its ``units`` attribute, if it has one.
    """
    if isinstance(value, xr.DataArray) and value.dtype.kind in "fiu":
        factor = conversion(value.attrs.get("units", unit), unit)
        return np.asarray(value, dtype=float) * factor
    # A list may mix numbers and text, which NumPy would turn into text throughout.
    array = np.asarray(value, dtype=object if isinstance(value, list | tuple) else None)
    if array.dtype.kind in "fiu":
        return array.astype(float)
    flat = array.ravel()
    if array.dtype.kind == "m" and np.datetime_data(array.dtype)[0] not in "YM":
        return np.asarray(array / np.timedelta64(1, "s") / seconds_in(unit))
    return np.array([_as_number(item, unit, name) for item in flat]).reshape(
        array.shape
    )


def durations(value: Durations, unit: str, name: str) -> Array:
    """Convert durations to floats in `unit`; refuse negative and non-finite ones."""
    result = as_durations(value, unit, name)
    bad = ~(np.isfinite(result) & (result >= 0))
    if bad.any():
        place = f"{name}[{int(bad.argmax())}]" if result.ndim else name
        raise InputError(
            f"{place} is {show(result[bad][0])} {unit}, but a duration must be finite "
            "and not negative. Give a number from 0 up, a timedelta or text such as "
            "'30 days'."
        )
    return result


def duration(value: Duration, unit: str, name: str) -> float:
    """Convert one finite, non-negative duration to a float in `unit`."""
    result = durations(value, unit, name)
    if result.ndim:
        raise InputError(
            f"{name} must be a single duration, but {result.size} were given. "
            "Call once for each."
        )
    return float(result)


def _as_number(item: object, unit: str, name: str) -> float:
    if isinstance(item, np.timedelta64):
        calendar = {"Y": "years", "M": "months"}.get(np.datetime_data(item.dtype)[0])
        if calendar:
            return int(item.astype(int)) * conversion(calendar, unit)
        return float(item / np.timedelta64(1, "s")) / seconds_in(unit)
    if isinstance(item, datetime.timedelta):
        return item.total_seconds() / seconds_in(unit)
    if isinstance(item, str):
        seconds = _parse(item)
        if seconds is not None:
            return seconds / seconds_in(unit)
    elif item is None or item is pd.NA or item is pd.NaT:
        return np.nan
    elif isinstance(item, int | float | np.number) and not isinstance(item, bool):
        return float(item)
    raise InputError(
        f"{name} holds {show(item)}, which is not a duration. Give a number of {unit}, "
        "a timedelta, or text with a unit, such as '30 days' or '90 min'."
    )


def _parse(text: str) -> float | None:
    """Read '2 days', '1 h 30 min', '1 days 06:00:00' or 'PT6H' as seconds."""
    if re.fullmatch(f"(?:{_NUMBER_AND_UNIT})+", text.lower()):
        terms = re.findall(_NUMBER_AND_UNIT, text.lower())
        if all(unit in _SECONDS for _, unit in terms):
            return sum(float(number) * _SECONDS[unit] for number, unit in terms)
    # pandas would read a bare number as nanoseconds, and the M of 'P1M' as minutes.
    elif ":" in text or re.fullmatch(r"P(\d+[WD])*(T.+)?", text):
        try:
            return pd.Timedelta(str(text)).total_seconds()
        except ValueError:
            return None
    return None
