"""Values as the numbers that CF 1.8 allows, and back, without loss."""

import json
import re
import zlib
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from smxr._types import Array, Attrs
from smxr.io.netcdf._json_codec import is_cftime, items_from_json, items_to_json

FORMAT = 1  # The version of the file format that this release writes.
LABELS = "smxr_labels"  # The attribute that lists the values behind the codes.
NO_LABEL = -1  # The code of a missing label.
_EXACT = 2**53  # Every integer up to here is a double.
_EPOCH = " since 1970-01-01"
_NANOSECONDS = {
    "days": 86_400 * 10**9,
    "hours": 3_600 * 10**9,
    "minutes": 60 * 10**9,
    "seconds": 10**9,
    "milliseconds": 10**6,
    "microseconds": 10**3,
    "nanoseconds": 1,
}


class Coded(NamedTuple):
    """How values are stored: ``number``, ``time`` or ``label``, and what as."""

    coding: str
    numbers: Array
    attrs: Attrs


def plain_type(dtype: np.dtype) -> np.dtype | None:
    """Return the stored type that holds every value of `dtype`, if there is one."""
    for name in ("f4", "f8") if dtype.kind == "f" else ("i1", "i2", "i4"):
        if dtype.kind in "biuf" and np.can_cast(dtype, name):
            return np.dtype(name)
    return None


def to_numbers(values: Array, place: str) -> Coded:
    """Choose a stored number for each of a flat array of `values`.

    `place` names them in an error.
    """
    if (stored := plain_type(values.dtype)) is not None:
        return Coded("number", values.astype(stored), {})
    if values.dtype.kind in "iu":
        largest = max(int(values.max(initial=0)), -int(values.min(initial=0)))
        # The two lowest int32 would be taken for netCDF's default fill value.
        if largest <= _EXACT:
            kind = "i4" if largest < 2**31 - 1 else "f8"
            return Coded("number", values.astype(kind), {})
    if times := _times_to_numbers(values):
        return times
    known = ~pd.isna(values)
    labels = as_labels(values[known], place)
    codes = np.full(len(values), NO_LABEL, "i4")
    codes[known] = labels.numbers
    return labels._replace(numbers=codes)


def as_labels(values: Array, place: str) -> Coded:
    """Store each of `values` as its position in a list."""
    text = json.dumps(items_to_json(values, place))
    return Coded("label", np.arange(len(values), dtype="i4"), {LABELS: text})


def from_numbers(numbers: Array, coding: str, dtype: np.dtype, attrs: Attrs) -> Array:
    """Invert `to_numbers`, for a flat array of stored numbers."""
    if coding == "number":
        with np.errstate(invalid="ignore"):
            values = numbers.astype(dtype, copy=False)
        if dtype.kind != "f" and (values != numbers).any():
            raise ValueError(f"{numbers[values != numbers][0]} is no {dtype}")
        return values
    if coding == "time":
        return _times_from_numbers(numbers, dtype, attrs)
    if coding != "label":
        raise ValueError(f"the coding {coding!r} is unknown")
    labels = items_from_json(json.loads(attrs[LABELS]), dtype)
    if dtype.kind in "OMm":
        labels = np.append(labels, np.array([_missing_value(dtype)], dtype))
        count, lowest = len(labels) - 1, NO_LABEL
    else:
        count, lowest = len(labels), 0
    if (bad := (numbers < lowest) | (numbers >= count)).any():
        raise ValueError(f"the code {numbers[bad][0]} is not among its {count} labels")
    if not np.can_cast(labels.dtype, dtype) and labels.size:
        raise ValueError(f"its labels do not fit the type {dtype}")
    return labels[numbers].astype(dtype, copy=False)


def checksum(numbers: Array) -> int:
    """Return a checksum of coordinate values, in their order."""
    return zlib.crc32(np.ascontiguousarray(numbers, "<f8").tobytes())


def fingerprint(arrays: Iterable[Array]) -> int:
    """Return a checksum of floats that does not depend on their order or chunks."""
    sums = (
        array[abs(array) > 0].astype(float).view(np.uint64).sum() for array in arrays
    )
    return sum(map(int, sums)) % 2**64


def _missing_value(dtype: np.dtype) -> str | float:
    """Return the missing value of a type that has one."""
    return "NaT" if dtype.kind in "Mm" else np.nan


def _tick(dtype: np.dtype) -> int:
    """Nanoseconds in the smallest step of a time type; cftime counts microseconds."""
    unit = np.datetime_data(dtype)[0] if dtype.kind in "Mm" else "us"
    return {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}[unit]


def _times_to_numbers(values: Array) -> Coded | None:
    """Count times in the largest unit that fits; None if doubles would round them."""
    if values.dtype.kind not in "MmO":
        return None
    known = ~pd.isna(values)
    times, attrs = values[known], {"calendar": "proleptic_gregorian"}
    if values.dtype.kind == "O":
        if not all(map(is_cftime, times)) or len({t.calendar for t in times}) != 1:
            return None
        import cftime

        attrs["calendar"] = times[0].calendar
        ticks = cftime.date2num(times, "microseconds" + _EPOCH, attrs["calendar"])
    else:
        ticks = times.astype(np.int64)
    for unit, length in _NANOSECONDS.items():
        step = length // _tick(values.dtype)
        if not (ticks % step).any():
            attrs["units"] = unit + _EPOCH
            break
    if abs(ticks // step).max(initial=0) > _EXACT:
        return None
    numbers = np.full(len(values), np.nan)
    numbers[known] = ticks // step
    return Coded(
        "time", numbers, {"units": unit} if values.dtype.kind == "m" else attrs
    )


def _times_from_numbers(numbers: Array, dtype: np.dtype, attrs: Attrs) -> Array:
    epoch = "" if dtype.kind == "m" else _EPOCH + "(?:[ T]00:00:00)?"
    found = re.fullmatch(f"({'|'.join(_NANOSECONDS)}){epoch}", attrs["units"])
    known = ~np.isnan(numbers)
    if not found or not (numbers[known] == np.rint(numbers[known])).all():
        raise ValueError(f"its times, in {attrs['units']!r}, have been rewritten")
    ticks = numbers[known].astype(np.int64) * (_NANOSECONDS[found[1]] // _tick(dtype))
    values = np.full(len(numbers), _missing_value(dtype), dtype)
    if dtype.kind == "O":
        import cftime

        ticks = cftime.num2date(ticks, "microseconds" + _EPOCH, attrs["calendar"])
    values[known] = ticks.astype(dtype)
    return values
