"""Thresholds that vary with the month, the season or the day of the year."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from smxr._errors import InputError, listing, show
from smxr._types import Array
from smxr.observations._find_time import find_time, is_dated
from smxr.observations._time_axis import SEASONS, local_times

# The dimensions that ``groupby("time.month")`` and its like leave.
CALENDAR_DIMS = ("month", "season", "dayofyear", "quarter", "hour", "year")


def calendar_dims(threshold: xr.DataArray, data: xr.DataArray) -> list[Hashable]:
    """Return the threshold's dimensions that must be looked up by the data's dates."""
    return [d for d in threshold.dims if d in CALENDAR_DIMS and d not in data.dims]


def at_each_time(threshold: xr.DataArray, data: xr.DataArray) -> xr.DataArray:
    """Put the data's time in the place of the threshold's calendar dimensions.

    The result is as large as the data, so it is lazy, in the same chunks, if they are.
    """
    dims = calendar_dims(threshold, data)
    if not dims:
        return threshold
    times = _dates(data, dims[0])
    (time_dim,) = times.dims
    if time_dim in threshold.dims:
        raise InputError(
            f"A threshold of {show(data.name)} lies along both {show(time_dim)} and "
            f"{show(dims[0])}. Keep one of them."
        )
    positions = [_positions(threshold, str(dim), times, data.name) for dim in dims]
    flat = np.ravel_multi_index(positions, [threshold.sizes[dim] for dim in dims])
    group, table = xr.Variable(times.dims, flat), threshold.variable
    if data.chunks:
        group = group.chunk({time_dim: data.chunksizes[time_dim]})
    if data.chunks or table.chunks:
        table = table.chunk({d: data.chunksizes.get(d, -1) for d in table.dims})
    found = xr.apply_ufunc(
        _look_up,
        group,
        table,
        kwargs={"calendar_axes": len(dims)},
        input_core_dims=[[], dims],
        dask="parallelized",
        output_dtypes=[table.dtype],
    )
    # In the data's order of axes, the two are compared much faster.
    return xr.DataArray(found.transpose(*data.dims, missing_dims="ignore"))


def _look_up(group: Array, table: Array, calendar_axes: int) -> Array:
    """Take ``(times, 1, ...)`` and ``(*places, *calendar)`` to ``(times, *places)``."""
    places = table.shape[: table.ndim - calendar_axes]
    by_group = np.moveaxis(table.reshape(*places, -1), -1, 0)
    return by_group.take(group.ravel(), axis=0)


def _dates(data: xr.DataArray, dim: Hashable) -> xr.DataArray:
    name = find_time(data)
    if name is None or not is_dated(data[name].data):
        raise InputError(
            f"A threshold of {show(data.name)} lies along {show(dim)}, but the data "
            "have no dates. Give them a time coordinate of dates, or select one "
            f"{dim} of the threshold."
        )
    return data[name]


def _positions(
    threshold: xr.DataArray, dim: str, times: xr.DataArray, name: Hashable
) -> Array:
    """``(times,)``: where each date, in its own calendar and zone, lies along `dim`."""
    labels = threshold.indexes.get(dim)
    # Seasons have no agreed order, and months counted from 0 would all be one off.
    counted_from_1 = dim in ("month", "dayofyear", "quarter")
    if labels is None or not labels.is_unique or (counted_from_1 and 0 in labels):
        found = "no labels" if labels is None else f"the labels {listing(labels)}"
        raise InputError(
            f"A threshold of {show(name)} has {found} along '{dim}'. Label it as "
            f"groupby('{times.name}.{dim}') does: each once, months and days from 1."
        )
    dates = local_times(times).dt
    if dim == "season":
        wanted = np.array(SEASONS)[np.asarray(dates.month, dtype=int) % 12 // 3]
    else:
        wanted = np.asarray(getattr(dates, dim))
    positions = labels.get_indexer(wanted)
    if (positions < 0).any():
        lacking = pd.unique(wanted[positions < 0])
        remedy = f"Give a value for each {dim}, or select the times that have one"
        if dim == "dayofyear":
            remedy = (
                "Give each day a value, such as with "
                ".reindex(dayofyear=range(1, 367), method='nearest')"
            )
        raise InputError(
            f"A threshold of {show(name)} lacks the {dim} {listing(lacking)}, which "
            f"the data have. {remedy}."
        )
    return positions
