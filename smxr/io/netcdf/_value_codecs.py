"""Values as the numbers that CF 1.8 allows, and back, without loss."""

import hashlib
import json
import re
import zlib
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from smxr._errors import InputError
from smxr._types import Array, Attrs
from smxr.io.netcdf._json_codec import Json, is_cftime, items_from_json, items_to_json

FORMAT = 2  # The version of the file format that this release writes.
LABELS = "smxr_labels"  # The attribute that lists the values behind the codes.
NO_LABEL = -1  # The code of a missing label.
MAX_LEGEND = 2_000  # More labels in a legend would swamp a listing of the file.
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
    """How values are stored (``number``, ``time``, ``code`` or ``label``)."""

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


def as_codes(labels: Array, place: str) -> Coded | None:
    """Store each of distinct `labels` as a number that depends on the label alone.

    None if there are too many for a legend, or two would share a number.
    """
    if len(labels) > MAX_LEGEND:
        return None
    items = items_to_json(labels, place)
    codes = np.array([code_of(item) for item in items], "i4")
    if len(np.unique(codes)) < len(codes):
        return None
    return Coded("code", codes, {LABELS: json.dumps(items)})


def code_of(item: Json) -> int:
    """Return 0 for empty text, and otherwise 24 bits of a hash.

    Single precision holds 24 bits. So few of the numbers are in use that a code from
    another file, or a mean of codes, is not mistaken for one of them.
    """
    digest = hashlib.sha256(json.dumps(item).encode()).digest()
    return 0 if item == "" else int.from_bytes(digest[:3], "big")


def positions_of(numbers: Array, codes: Array, place: str) -> Array:
    """Find each of a flat array of `numbers` among a legend's `codes`."""
    positions = pd.Index(codes.astype(float)).get_indexer(
        pd.Index(numbers.astype(float))
    )
    if (positions < 0).any():
        raise InputError(
            f"{place} has the code {numbers[positions < 0][0]:.10g}, which its legend "
            "lacks. If files were joined, the first did not know all the labels: give "
            "them to smxr.read_series, or load each and use xarray.concat. Labels "
            "cannot be averaged or interpolated: use cdo remapnn."
        )
    return positions


def from_numbers(
    numbers: Array, coding: str, dtype: np.dtype, attrs: Attrs, place: str
) -> Array:
    """Invert `to_numbers` or `as_codes`, for a flat array of stored numbers."""
    absent = _is_missing(numbers, attrs)
    if absent.any() and dtype.kind in "biu":
        raise ValueError(f"some values are missing, which {dtype} cannot hold")
    if coding in ("number", "time") and absent.any():
        numbers = np.where(absent, np.nan, numbers)
    if coding == "number":
        with np.errstate(invalid="ignore"):
            values = numbers.astype(dtype, copy=False)
        if dtype.kind != "f" and (values != numbers).any():
            raise ValueError(f"{numbers[values != numbers][0]} is no {dtype}")
        return values
    if coding == "time":
        return _times_from_numbers(numbers, dtype, attrs)
    if coding not in ("label", "code"):
        raise ValueError(f"the coding {coding!r} is unknown")
    if dtype.kind in "OMm":
        absent |= numbers == NO_LABEL
    items, numbers = json.loads(attrs[LABELS]), numbers[~absent]
    if coding == "code":
        positions = positions_of(numbers, np.array([code_of(k) for k in items]), place)
    elif (bad := ~np.isin(numbers, np.arange(len(items)))).any():
        raise ValueError(
            f"the code {numbers[bad][0]} is not among its {len(items)} labels"
        )
    else:
        positions = numbers.astype(np.intp)
    labels = items_from_json(items, dtype)
    fitted = labels.astype(dtype)
    if dtype.kind in "US" and (fitted != labels)[positions].any():
        raise ValueError(f"its labels do not fit the type {dtype}")
    values = np.zeros(len(absent), dtype)
    values[~absent] = fitted[positions]
    if dtype.kind in "fOMm":
        values[absent] = _missing_value(dtype)
    return values


def checksum(numbers: Array) -> int:
    """Return a checksum of coordinate values, in their order."""
    return zlib.crc32(np.ascontiguousarray(numbers, "<f8").tobytes())


def fingerprint(arrays: Iterable[Array]) -> int:
    """Return a checksum of floats that does not depend on their order or chunks."""
    sums = (
        array[abs(array) > 0].astype(float).view(np.uint64).sum() for array in arrays
    )
    return sum(map(int, sums)) % 2**64


def _is_missing(numbers: Array, attrs: Attrs) -> Array:
    """Mark the stored numbers that stand for no value; tools choose their own."""
    fills = [attrs[key] for key in ("_FillValue", "missing_value") if key in attrs]
    absent = np.isnan(numbers)
    for fill in np.hstack(fills) if fills else ():
        absent |= numbers == fill
    return absent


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
    if not found:
        raise ValueError(f"its times, in {attrs['units']!r}, have been rewritten")
    unit, whole = _NANOSECONDS[found[1]], np.floor(numbers[known])
    # CDO gives joined files the unit of the first, so 06:00 may be a quarter of a day.
    seconds = np.rint((numbers[known] - whole) * unit / 10**9).astype(np.int64)
    ticks = whole.astype(np.int64) * (unit // _tick(dtype))
    ticks += seconds * (10**9 // _tick(dtype))
    values = np.full(len(numbers), _missing_value(dtype), dtype)
    if dtype.kind == "O":
        import cftime

        ticks = cftime.num2date(ticks, "microseconds" + _EPOCH, attrs["calendar"])
    values[known] = ticks.astype(dtype)
    return values
