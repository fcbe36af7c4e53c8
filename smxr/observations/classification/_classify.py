"""Measurements into states."""

import functools
import itertools
import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from smxr._errors import InputError, choices, show
from smxr._limits import check_states
from smxr._types import Array, Attrs, Label
from smxr.model._schema import label_array, label_list, plain_label
from smxr.observations._from_pandas import as_xarray
from smxr.observations.classification._depth_slots import in_slot, single_slots
from smxr.observations.classification._empty_states import (
    warn_if_all_missing,
    warn_if_zero_is_the_floor,
)
from smxr.observations.classification._stuck_sensor import warn_if_stuck
from smxr.observations.classification._thresholds import (
    Classes,
    Thresholds,
    read_thresholds,
)
from smxr.observations.series._common_times import at_common_times

_SAMPLES_PER_BLOCK = 1 << 16  # Handled at a time, so that the work stays in cache.
_EXACT_IN_FLOAT32 = 1 << 24  # Integer labels up to this need only half the memory.


def classify(
    data: xr.Dataset | xr.DataArray | pd.DataFrame | pd.Series,
    thresholds: Mapping[Any, Thresholds] | Thresholds,
    *,
    labels: Sequence[Label] | None = None,
    on_threshold: Literal["upper", "lower"] = "upper",
) -> xr.DataArray:
    """Turn measurements into states.

    k thresholds cut a variable into k + 1 classes. The states are all combinations of
    classes, with the first variable varying slowest. A sample is missing (NaN) if any
    of the variables is. Variables of one station that each fill a different slot of
    ``DEPTH``, as in Copernicus in-situ files, are combined without that dimension. So
    are variables that share a step but no timestamp, at one time in each step.

    Parameters
    ----------
    data : xarray.Dataset, xarray.DataArray, pandas.DataFrame or pandas.Series
        With any dimensions. Dask arrays stay lazy.
    thresholds : mapping
        Each variable's thresholds, rising; for a single array, just the list. A
        threshold is a number, text with units such as ``"25 kt"``, or a DataArray such
        as each cell's own percentile. One along ``month``, ``season`` or ``dayofyear``
        is looked up by each sample's date.
    labels : sequence of str or int, optional
        One for each combination; a label given twice merges them. By default 0, 1, ...
    on_threshold : {"upper", "lower"}
        The class of a value that lies on a threshold, to within the rounding that
        unpacking or a change of units leaves. With ``"lower"``, the threshold 0 parts
        dry days from wet ones.

    Returns
    -------
    xarray.DataArray
        The labels: floats if they are integers, so that NaN fits, or else objects.
        ``attrs["states"]`` lists them all and ``attrs["descriptions"]`` defines them.

    Warns
    -----
    SmxrWarning
        If every state is missing, if a threshold of 0 leaves the lowest class empty,
        or if data in memory show a stuck sensor.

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
    if on_threshold not in ("upper", "lower"):
        raise InputError(
            f"on_threshold is {show(on_threshold)}. Choose 'upper' or 'lower', the "
            "class of a value that lies on a threshold."
        )
    labelled = as_xarray(data)
    variables, given = _variables(labelled, thresholds)
    classes = [
        read_thresholds(each, variable, on_threshold)
        for each, variable in zip(given, variables, strict=True)
    ]
    count = math.prod(len(each.descriptions) for each in classes)
    check_states(count, "The classification")
    names = _labels(range(count) if labels is None else labels, count)
    table = _label_table(names)
    slots = single_slots(variables)
    operands, edges = [], []
    for variable, each, slot in zip(variables, classes, slots, strict=True):
        warn_if_stuck(variable)
        if each.starts_at_zero is not None and on_threshold == "upper":
            variable = warn_if_zero_is_the_floor(
                variable, edge=each.edges[0], where=each.starts_at_zero
            )
        operands.append(in_slot(variable, slot))
        edges += [in_slot(edge, slot) for edge in each.edges]
    operands = at_common_times(operands)
    result = xr.apply_ufunc(
        functools.partial(
            _classify,
            edge_counts=[len(each.edges) for each in classes],
            is_above=np.greater_equal if on_threshold == "upper" else np.greater,
            table=table,
        ),
        *operands,
        *edges,
        dask="parallelized",
        dask_gufunc_kwargs={"meta": table[:0]},
        keep_attrs="drop_conflicts",  # Preserves the attributes of coordinates.
    )
    result = warn_if_all_missing(result, [variable.name for variable in variables])
    result = result.rename("state")
    result.attrs = _attributes(names, classes)
    return _with_grid_mapping(result, labelled, variables[0])


def _variables(
    data: object, thresholds: Mapping[Any, Thresholds] | Thresholds
) -> tuple[list[xr.DataArray], list[Thresholds]]:
    """Return the variables that `thresholds` names, and the thresholds of each."""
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


def _label_table(names: list[Label]) -> Array:
    """Return the label of each combination of classes, and then NaN."""
    states = label_array(dict.fromkeys(names), "labels").tolist()
    if isinstance(states[0], str):
        return np.array([*names, np.nan], dtype=object)
    small = max(map(abs, states)) <= _EXACT_IN_FLOAT32
    return np.array([*names, np.nan], dtype=np.float32 if small else float)


def _attributes(names: list[Label], classes: list[Classes]) -> Attrs:
    """List the states, and define each by the combinations of classes that it names."""
    meanings: dict[Label, list[str]] = {name: [] for name in names}
    combinations = itertools.product(*(each.descriptions for each in classes))
    for name, combination in zip(names, combinations, strict=True):
        meanings[name].append(", ".join(combination))
    return {
        "long_name": "state",
        "states": list(meanings),
        "descriptions": [" or ".join(parts) for parts in meanings.values()],
    }


def _with_grid_mapping(
    result: xr.DataArray, data: xr.Dataset | xr.DataArray, first: xr.DataArray
) -> xr.DataArray:
    name = first.attrs.get("grid_mapping", first.encoding.get("grid_mapping"))
    if name in data.coords or (isinstance(data, xr.Dataset) and name in data):
        # Joining files may have repeated it along time. Only its attributes matter.
        holder = xr.Variable((), np.int32(0), data[name].attrs)
        result = result.assign_coords({name: holder}).assign_attrs(grid_mapping=name)
    return result


def _classify(
    *operands: ArrayLike, edge_counts: list[int], is_above: np.ufunc, table: Array
) -> Array:
    """Look the combination of classes of each sample up in `table`.

    `operands` are the variables and then the edges of each in turn, and broadcast to
    the shape of the result. They are walked in blocks, in the order of their memory,
    so no temporary is as large as the data.
    """
    arrays, variables = [np.asarray(each) for each in operands], len(edge_counts)
    # A single edge is compared faster as a scalar than broadcast.
    walked = [k for k, array in enumerate(arrays) if array.ndim or k < variables]
    numbered = table.dtype != object and (table[:-1] == np.arange(len(table) - 1)).all()
    blocks = np.nditer(
        [*(arrays[k] for k in walked), None],  # type: ignore[arg-type]
        flags=["external_loop", "buffered", "refs_ok", "zerosize_ok"],
        op_flags=[["readonly"]] * len(walked) + [["writeonly", "allocate"]],  # type: ignore[arg-type]
        op_dtypes=[*(arrays[k].dtype for k in walked), table.dtype],
        buffersize=_SAMPLES_PER_BLOCK,
    )
    inputs = list(arrays)
    with blocks:
        for *parts, out in blocks:
            for k, part in zip(walked, parts, strict=True):
                inputs[k] = part
            edges = iter(inputs[variables:])
            code = np.zeros(len(out), dtype=np.min_scalar_type(len(table)))
            for values, count in zip(inputs, edge_counts, strict=False):
                code *= count + 1
                for edge in itertools.islice(edges, count):
                    code += is_above(values, edge).view(np.uint8)
            out[...] = code if numbered else table[code]
            for values in inputs:
                if np.isnan(values.min()):
                    np.copyto(out, table[-1:], where=np.isnan(values))
        return blocks.operands[-1]
