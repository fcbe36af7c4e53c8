"""Measurements into states."""

import functools
import itertools
import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from smxr._errors import InputError, choices, show
from smxr._limits import check_states
from smxr._types import Array, Label
from smxr.model._schema import label_array, label_list, plain_label
from smxr.observations._from_pandas import as_xarray
from smxr.observations.classification._stuck_sensor import warn_if_stuck
from smxr.observations.classification._thresholds import read_thresholds

_BLOCK = 1 << 16  # Samples handled at a time, so that the work stays in cache.


def classify(
    data: Any, thresholds: Any, *, labels: Sequence[Label] | None = None
) -> xr.DataArray:
    """Turn measurements into states.

    k thresholds cut a variable into k + 1 classes, and a value on a threshold is in
    the upper one. The states are all combinations of classes, with the first variable
    varying slowest. A sample is missing (NaN) if any of the variables is.

    Data in memory are also checked for a stuck sensor, which gives a warning.

    Parameters
    ----------
    data : xarray.Dataset, xarray.DataArray, pandas.DataFrame or pandas.Series
        With any dimensions. Dask arrays stay lazy.
    thresholds : mapping
        Each variable's thresholds, rising; for a single array, just the list. A
        threshold is a number, text with units such as ``"25 kt"``, or a DataArray such
        as each cell's own percentile.
    labels : sequence of str or int, optional
        One for each combination; a label given twice merges them. By default 0, 1, ...

    Returns
    -------
    xarray.DataArray
        The labels: floats if they are integers, so that NaN fits, or else objects.
        ``attrs["states"]`` lists them all and ``attrs["descriptions"]`` defines them.

    Examples
    --------
    >>> import smxr, xarray as xr
    >>> hs, wind = [0.4, 1.5, 3.2], [5, 9, 14]
    >>> data = xr.Dataset({"hs": ("time", hs), "wind": ("time", wind)})
    >>> states = smxr.classify(data, {"hs": [1.5, 3], "wind": [12]})
    >>> states.values
    array([0., 2., 5.], dtype=float32)
    >>> states.attrs["descriptions"][2]
    '1.5 <= hs < 3, wind < 12'
    """
    data = as_xarray(data)
    variables, given = _variables(data, thresholds)
    cuts, words = zip(*map(read_thresholds, given, variables), strict=True)
    count = math.prod(map(len, words))
    check_states(count, "The classification")
    names = list(range(count)) if labels is None else _labels(labels, count)
    states = label_array(dict.fromkeys(names), "labels").tolist()
    if isinstance(states[0], str):
        table = np.array([*names, np.nan], dtype=object)
    else:
        small = max(map(abs, states)) <= 1 << 24
        table = np.array([*names, np.nan], dtype=np.float32 if small else float)
    for variable in variables:
        warn_if_stuck(variable)
    result = xr.apply_ufunc(
        functools.partial(_classify, sizes=[len(own) for own in cuts], table=table),
        *variables,
        *itertools.chain(*cuts),
        dask="parallelized",
        dask_gufunc_kwargs={"meta": table[:0]},
        keep_attrs="drop_conflicts",  # Preserves the attributes of coordinates.
    )
    meanings: dict[Label, list[str]] = {state: [] for state in states}
    for name, combination in zip(names, itertools.product(*words), strict=True):
        meanings[name].append(", ".join(combination))
    result = result.rename("state")
    result.attrs = {
        "long_name": "state",
        "states": states,
        "descriptions": [" or ".join(parts) for parts in meanings.values()],
    }
    return _with_grid_mapping(result, data, variables[0])


def _variables(data: Any, thresholds: Any) -> tuple[list[xr.DataArray], list[Any]]:
    if isinstance(data, xr.DataArray):
        name: Hashable = "value" if data.name is None else data.name
        if not isinstance(thresholds, Mapping):
            thresholds = {name: thresholds}
        elif data.name is None:
            name = next(iter(thresholds), name)
        data = data.to_dataset(name=name)
    if not isinstance(data, xr.Dataset):
        raise InputError(
            f"classify needs labelled data, but got a {type(data).__name__}. Pass an "
            "xarray or pandas object with a time axis, as smxr.read_series returns."
        )
    if not isinstance(thresholds, Mapping) or not thresholds:
        raise InputError(
            f"thresholds is {thresholds!r}. Name each variable, as in "
            f"{{{show(next(iter(data.data_vars), 'hs'))}: [1.5, 3]}}."
        )
    # A reader moves the unit out of a column's name, and keeps the header as long_name.
    headers = {str(v.attrs.get("long_name")): k for k, v in data.data_vars.items()}
    names = [k if k in data.data_vars else headers.get(k, k) for k in thresholds]
    for name in names:
        if name not in data.data_vars:
            raise InputError(
                f"Unknown variable {show(name)} in thresholds. "
                + choices(name, data.data_vars)
            )
        if data[name].dtype.kind not in "fiub":
            raise InputError(
                f"{show(name)} has the type {data[name].dtype}, but thresholds need "
                "numbers. Convert it, or pass it to identify if it holds states."
            )
    return [data[name] for name in names], list(thresholds.values())


def _labels(labels: Sequence[Label], count: int) -> list[Label]:
    names = [plain_label(label) for label in label_list(labels)]
    if len(names) != count:
        raise InputError(
            f"labels has {len(names)} entries, but the thresholds make {count} "
            "classes. Give one for each, and repeat a label to merge classes."
        )
    return names


def _with_grid_mapping(
    result: xr.DataArray, data: Any, first: xr.DataArray
) -> xr.DataArray:
    name = first.attrs.get("grid_mapping", first.encoding.get("grid_mapping"))
    if name in data.coords or (isinstance(data, xr.Dataset) and name in data):
        # Joining files may have repeated it along time. Only its attributes matter.
        holder = xr.Variable((), np.int32(0), data[name].attrs)
        result = result.assign_coords({name: holder}).assign_attrs(grid_mapping=name)
    return result


def _classify(*arrays: Any, sizes: list[int], table: Array) -> Array:
    """Take the variables, then all thresholds; look each combination up in `table`."""
    arrays = tuple(map(np.asarray, arrays))
    moving = [k for k, array in enumerate(arrays) if array.ndim or k < len(sizes)]
    numbered = table.dtype != object and (table[:-1] == np.arange(len(table) - 1)).all()
    blocks = np.nditer(
        [*(arrays[k] for k in moving), None],
        flags=["external_loop", "buffered", "refs_ok", "zerosize_ok"],
        op_flags=[["readonly"]] * len(moving) + [["writeonly", "allocate"]],  # type: ignore[arg-type]
        op_dtypes=[*(arrays[k].dtype for k in moving), table.dtype],
        buffersize=_BLOCK,
    )
    inputs = list(arrays)
    with blocks:
        for *parts, out in blocks:
            for k, part in zip(moving, parts, strict=True):
                inputs[k] = part
            cuts = iter(inputs[len(sizes) :])
            code = np.zeros(len(out), dtype=np.min_scalar_type(len(table)))
            for values, size in zip(inputs, sizes, strict=False):
                code *= size + 1
                for cut in itertools.islice(cuts, size):
                    code += (values >= cut).view(np.uint8)
            out[...] = code if numbered else table[code]
            for values in inputs:
                if np.isnan(values.min()):
                    np.copyto(out, table[-1:], where=np.isnan(values))
        return blocks.operands[-1]
