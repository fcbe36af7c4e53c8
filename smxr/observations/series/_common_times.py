"""Variables that were measured on one step, but never at quite the same time."""

import functools

import numpy as np
import pandas as pd
import xarray as xr

from smxr._errors import InputError
from smxr._types import Array, DuckArray
from smxr.observations._find_time import find_time
from smxr.observations._time_axis import TimeAxis, on_time_axis
from smxr.observations.series._sampling import (
    find_sampling,
    is_small,
    valid_masks,
)
from smxr.observations.series._slots import Slots


def at_common_times(variables: list[xr.DataArray]) -> list[xr.DataArray]:
    """Give a step that has all the variables, but at no one time, a time with all.

    That is the time nearest to the step's own, where each variable gets its nearest
    valid sample. All other samples, and the shapes, stay as they are.
    """
    time = find_time(variables[0])
    if time is None:
        return variables
    (dim,) = variables[0][time].dims
    timed = [k for k, variable in enumerate(variables) if dim in variable.dims]
    if len(timed) < 2 or not variables[0].size:
        return variables
    together = [
        each.transpose(..., dim)
        for each in xr.broadcast(*(variables[k] for k in timed))
    ]
    arrays = [each.data for each in together]
    lazy = any(each.chunks for each in together)
    if not lazy and not _differently_valid(arrays):
        return variables
    try:
        times = variables[0][time].rename("row")
        rows, axis = on_time_axis(times.copy(data=np.arange(times.size)), None)
    except InputError:  # Classes need no step; `identify` will say what is wrong.
        return variables
    order = rows.values
    if shuffled := (np.diff(order) < 0).any():
        arrays = [array[..., order] for array in arrays]
    joined = _joined_lazily(axis, arrays) if lazy else _joined(axis, *arrays)
    result = list(variables)
    for k, template, old, new in zip(timed, together, arrays, joined, strict=True):
        if new is not old:
            as_given = new[..., np.argsort(order)] if shuffled else new
            changed = template.copy(deep=False, data=as_given)
            result[k] = changed.transpose(*variables[k].dims, ...)
    return result


def _differently_valid(arrays: list[Array]) -> bool:
    first, *others = (valid_masks(array) for array in arrays)
    return not all(np.array_equal(first, masks) for masks in others)


def _find_slots(axis: TimeAxis, valid: list[Array]) -> Slots | None:
    try:
        return find_sampling(axis, valid).slots
    except InputError:
        return None


def _joined(axis: TimeAxis, *arrays: Array) -> list[Array]:
    slots = _find_slots(axis, [mask for each in arrays for mask in valid_masks(each)])
    if slots is None:
        return list(arrays)
    return [_filled(slots, array, *arrays) for array in arrays]


def _joined_lazily(axis: TimeAxis, arrays: list[DuckArray]) -> list[DuckArray]:
    """A small array is inspected whole when computed; a large one goes by its axis."""
    import dask.array as da

    lazy = [da.asarray(array) for array in arrays]
    if is_small(lazy[0]):
        whole = [array.rechunk(-1) for array in lazy]
        return [
            da.map_blocks(
                functools.partial(_one_joined, axis=axis, which=k),
                *whole,
                meta=np.empty((0,) * array.ndim, array.dtype),
            ).rechunk(array.chunks)
            for k, array in enumerate(lazy)
        ]
    if (slots := _find_slots(axis, [])) is None:
        return arrays
    return [slots.map_blocks(_filled, [array, *lazy], reduces=False) for array in lazy]


def _one_joined(*arrays: Array, axis: TimeAxis, which: int) -> Array:
    return _joined(axis, *arrays)[which]


def _filled(slots: Slots, values: Array, *every: Array) -> Array:
    """Fill `values` ``(..., times)`` in the slots where no time has `every` one."""
    complete = ~np.logical_or.reduce([pd.isna(array) for array in every])
    lacking = ~np.logical_or.reduceat(complete, slots.first, axis=-1)
    result, column = values.copy(), slots.nearest
    result[..., column] = np.where(
        lacking, slots.nearest_valid(values), values[..., column]
    )
    return result
