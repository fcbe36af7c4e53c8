"""Thresholds as users give them, in the units of the data."""

import itertools
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from smxr._errors import InputError, show
from smxr._units import parse_unit, unit_registry
from smxr.model._labelled import join_exactly
from smxr.model._validate import refuse

_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*")


def read_thresholds(
    given: Any, data: xr.DataArray
) -> tuple[list[xr.DataArray], list[str]]:
    """Return one variable's thresholds, lowest first, and a word for each class."""
    name = data.name
    if isinstance(given, xr.DataArray):
        own = [dim for dim in given.dims if dim not in data.dims]
        given = list(given.transpose(own[0], ...)) if own else [given]
    elif (
        isinstance(given, str)
        or not isinstance(given, Iterable)
        or not np.iterable(given)
    ):
        given = [given]
    items = list(given)
    if not items:
        raise InputError(f"{show(name)} has no thresholds. Give at least one.")
    cuts = [_one(item, data) for item in items]
    for lower, upper in itertools.pairwise(cuts):
        if not (lower.chunks or upper.chunks):
            # Percentiles of a calm cell may coincide; plain numbers may not.
            refuse(
                upper < lower if upper.ndim or lower.ndim else upper <= lower,
                upper,
                f"Each threshold of {show(name)} must lie above the one before it"
                + ("" if lower.ndim else f", {show(lower.values)}"),
                "Sort them from low to high, without repeats",
            )
    words = [
        item
        if isinstance(item, str)
        else f"threshold {k + 1}"
        if cut.ndim or cut.chunks
        else f"{cut:g}"
        for k, (item, cut) in enumerate(zip(items, cuts, strict=True))
    ]
    between = [f"{a} <= {name} < {b}" for a, b in itertools.pairwise(words)]
    return cuts, [f"{name} < {words[0]}", *between, f"{name} >= {words[-1]}"]


def _one(item: Any, data: xr.DataArray) -> xr.DataArray:
    units = None
    if isinstance(item, xr.DataArray):
        if unknown := [dim for dim in item.dims if dim not in data.dims]:
            raise InputError(
                f"A threshold of {show(data.name)} has the dimension {show(unknown[0])}"
                f", but the data have {data.dims}. Select along it first."
            )
        cut = join_exactly(data, item.reset_coords(drop=True))[1].astype(float)
        units = item.attrs.get("units") if "units" in data.attrs else None
    elif isinstance(item, str) and (match := _QUANTITY.fullmatch(item)):
        cut, units = xr.DataArray(float(match[1])), match[2]
    elif isinstance(item, int | float | np.number) and np.isfinite(item):
        cut = xr.DataArray(float(item))
    else:
        raise InputError(
            f"{show(data.name)} has the threshold {show(item)}. Give a finite number, "
            "text such as '25 kt', or a DataArray."
        )
    if units and units != data.attrs.get("units"):
        cut = _convert(cut, units, data)
    # In the data's precision, a stored 0.1 lies on the threshold 0.1.
    return cut.astype(data.dtype if data.dtype.kind == "f" else float).drop_attrs()


def _convert(cut: xr.DataArray, units: str, data: xr.DataArray) -> xr.DataArray:
    name = show(data.name)
    if not data.attrs.get("units"):
        raise InputError(
            f"A threshold of {name} is in '{units}', but the data have no units. Set "
            f"them, as in data[{name}].attrs['units'] = 'm/s', or give a plain number."
        )
    try:
        source, target = parse_unit(units), parse_unit(data.attrs["units"])
        values = unit_registry().Quantity(cut.data, source).to(target).magnitude
    except Exception as error:  # pint lets the errors of its parser through.
        raise InputError(
            f"Cannot convert a threshold of {name} from '{units}' to the data's "
            f"'{data.attrs['units']}' ({error}). Give it in the data's units."
        ) from error
    # Rounding keeps 36 km/h exactly on 10 m/s.
    return (
        xr.DataArray(float(format(values, ".13g")))
        if np.isscalar(values)
        else cut.copy(data=values)
    )
