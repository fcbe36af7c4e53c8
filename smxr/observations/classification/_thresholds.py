"""Thresholds as users give them, made into the edges that values are compared with.

A value that is meant to lie on a threshold seldom equals it in floating point, once it
has been unpacked or the threshold converted. So each edge lies just outside its
threshold: by the most that such rounding can do, and no more.
"""

import itertools
import math
import re
from collections.abc import Iterable, Mapping
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from smxr._errors import InputError, show
from smxr._types import Array
from smxr.model._labelled import join_exactly
from smxr.model._validate import refuse
from smxr.observations.classification._calendar_thresholds import (
    CALENDAR_DIMS,
    at_each_time,
    calendar_dims,
)
from smxr.observations.classification._threshold_units import in_data_units

Threshold: TypeAlias = float | str | xr.DataArray
Thresholds: TypeAlias = Threshold | Iterable[Threshold]  # Those of one variable.
Side: TypeAlias = Literal["upper", "lower"]

_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*")
# The relative error of some arithmetic in double precision, such as by way of kelvins.
# No instrument resolves it.
_DOUBLE_ROUNDING = 1e-12
# That of a product and a sum in single precision, whose terms were rounded too.
_SINGLE_ROUNDING = 2 * float(np.finfo(np.float32).eps)
# What single precision makes of the scale factors 0.1, 0.01, ..., relative to them.
_DECIMAL_SCALES = [float(np.float32(10.0**-k)) / 10.0**-k for k in range(1, 7)]


class Classes(NamedTuple):
    """The classes of one variable, lowest first."""

    edges: list[xr.DataArray]  # Between them; each broadcasts against the data.
    descriptions: list[str]
    # Where the lowest threshold is 0; None if it is nowhere.
    starts_at_zero: xr.DataArray | None


class _Converted(NamedTuple):
    """A threshold in the data's units, in double precision."""

    value: xr.DataArray
    # What the conversion added, as from kelvins to degrees; None if there was none.
    offset: float | None


def read_thresholds(given: Thresholds, data: xr.DataArray, side: Side) -> Classes:
    """Read one variable's thresholds. A value on one is in the class on its `side`."""
    items = _as_list(given, data)
    thresholds = [_read_one(item, data) for item in items]
    values = [threshold.value for threshold in thresholds]
    for lower, upper in itertools.pairwise(values):
        _check_order(lower, upper, data)
    edges = [at_each_time(_edge(each, data, side), data) for each in thresholds]
    is_zero = (values[0] == 0) & (not thresholds[0].offset)
    maybe_zero = is_zero.chunks is not None or is_zero.any()
    return Classes(
        edges=edges,
        descriptions=_describe(items, values, name=str(data.name), side=side),
        starts_at_zero=at_each_time(is_zero, data) if maybe_zero else None,
    )


def _as_list(given: Thresholds, data: xr.DataArray) -> list[Threshold]:
    """Split into single thresholds; a DataArray along the dimension that data lack."""
    if isinstance(given, pd.Series) and given.index.name in CALENDAR_DIMS:
        given = xr.DataArray(given)
    if isinstance(given, Mapping):
        raise InputError(
            f"The thresholds of {show(data.name)} are a mapping. Give a list, or for "
            "values by month or season a DataArray along 'month' or 'season'."
        )
    if isinstance(given, xr.DataArray):
        known = {*data.dims, *CALENDAR_DIMS}
        others = [dim for dim in given.dims if dim not in known]
        items: list[Threshold] = (
            [*given.transpose(others[0], ...)] if others else [given]
        )
    elif isinstance(given, str) or not isinstance(given, Iterable):
        items = [given]
    else:
        items = list(np.atleast_1d(given) if isinstance(given, np.ndarray) else given)
    if not items:
        raise InputError(f"{show(data.name)} has no thresholds. Give at least one.")
    return items


def _read_one(item: Threshold, data: xr.DataArray) -> _Converted:
    units = None
    if isinstance(item, xr.DataArray):
        known = {*data.dims, *CALENDAR_DIMS}
        if unknown := [dim for dim in item.dims if dim not in known]:
            raise InputError(
                f"A threshold of {show(data.name)} has the dimension {show(unknown[0])}"
                f", but the data have {data.dims}. Select along it first."
            )
        aligned = join_exactly(data, item.reset_coords(drop=True))[1]
        value = aligned.astype(float).drop_attrs()
        units = item.attrs.get("units") if "units" in data.attrs else None
    elif isinstance(item, str) and (match := _QUANTITY.fullmatch(item)):
        value, units = xr.DataArray(float(match[1])), match[2]
    elif isinstance(item, int | float | np.number) and np.isfinite(item):
        value = xr.DataArray(float(item))
    else:
        raise InputError(
            f"{show(data.name)} has the threshold {show(item)}. Give a finite number, "
            "text such as '25 kt', or a DataArray."
        )
    if not units or units == data.attrs.get("units"):
        return _Converted(value, offset=None)
    return _Converted(*in_data_units(value, units, data))


def _edge(threshold: _Converted, data: xr.DataArray, side: Side) -> xr.DataArray:
    """Move a threshold past every value that only rounding parts from it."""
    value: Array = threshold.value.data
    size = np.minimum(abs(value), np.finfo(float).max)  # Infinity must stay so.
    single = data.dtype == np.float32
    margin = _DOUBLE_ROUNDING * size
    if threshold.offset is not None:
        rounding = _SINGLE_ROUNDING if single else _DOUBLE_ROUNDING
        margin = rounding * (size + abs(threshold.offset))
    margin = margin + _unpacking_error(size, data)
    outermost = np.minimum if side == "upper" else np.maximum
    if single:
        # xarray forgets the packing at the first `where` or `resample`. Allowing for
        # the usual ones moves an edge to the next number at most.
        low, high = min(_DECIMAL_SCALES), max(_DECIMAL_SCALES)
        value = outermost(value * low, value * high)
    edge = value - margin if side == "upper" else value + margin
    # In the data's precision, a stored 0.1 lies on the threshold 0.1.
    precision = data.dtype if data.dtype.kind == "f" else float
    return threshold.value.copy(data=edge.astype(precision))


def _unpacking_error(size: Array, data: xr.DataArray) -> Array | float:
    """Bound the error in values of this size that were stored as scaled integers."""
    if not data.encoding.keys() & {"scale_factor", "add_offset"}:
        return 0.0
    scale = abs(np.asarray(data.encoding.get("scale_factor", 1), float).item())
    offset = abs(np.asarray(data.encoding.get("add_offset", 0), float).item())
    # A double such as 0.00999999977648 has been through single precision.
    single = data.dtype == np.float32 or any(
        term % 1 and math.isclose(term, float(np.float32(term)), rel_tol=1e-10)
        for term in (scale, offset)
    )
    rounding = _SINGLE_ROUNDING if single else _DOUBLE_ROUNDING
    # The next packed value must stay off the threshold, however fine the packing is.
    return np.minimum(rounding * (size + offset), scale / 2)


def _check_order(lower: xr.DataArray, upper: xr.DataArray, data: xr.DataArray) -> None:
    """Refuse two successive thresholds that fall, unless that would compute them."""
    dims = [set(calendar_dims(each, data)) for each in (lower, upper)]
    if all(dims) and dims[0] != dims[1]:  # Not every month meets every season.
        lower, upper = at_each_time(lower, data), at_each_time(upper, data)
    if lower.chunks is None and upper.chunks is None:
        # Percentiles of a calm cell may coincide; plain numbers may not.
        repeated = upper <= lower + _DOUBLE_ROUNDING * abs(lower)
        refuse(
            upper < lower if upper.ndim or lower.ndim else repeated,
            upper,
            f"Each threshold of {show(data.name)} must lie above the one before it"
            + ("" if lower.ndim else f", {show(lower.values)}"),
            "Sort them from low to high, without repeats",
        )


def _describe(
    items: list[Threshold], values: list[xr.DataArray], *, name: str, side: Side
) -> list[str]:
    """Define each class in words, such as ``1.5 <= hs < 3``."""
    words = []
    for number, (item, value) in enumerate(zip(items, values, strict=True), 1):
        if isinstance(item, str):
            words.append(item)
        elif value.ndim or value.chunks is not None:
            words.append(f"threshold {number}")
        else:
            words.append(f"{float(value):g}")
    after, before, above = ("<=", "<", ">=") if side == "upper" else ("<", "<=", ">")
    return [
        f"{name} {before} {words[0]}",
        *(f"{a} {after} {name} {before} {b}" for a, b in itertools.pairwise(words)),
        f"{name} {above} {words[-1]}",
    ]
