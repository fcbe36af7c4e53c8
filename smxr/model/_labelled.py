"""Users' arrays, mappings and tables, put on a model's state labels."""

from collections.abc import Hashable, Mapping
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from smxr._errors import InputError, listing, show
from smxr._types import Label
from smxr.model._schema import PAIR, STATE, label_array, labels_of, position

_Given = TypeVar("_Given")


def along_states(
    given: object, labels: list[Label], name: str, fill: float | None
) -> xr.DataArray:
    """Read one value, one a state, or one a transition, as a DataArray on `labels`.

    A mapping may leave entries out, which get `fill`. Labelled arrays must have exactly
    these labels, in any order.
    """
    if isinstance(given, Mapping):
        given = _from_mapping(given, labels, name, fill)
    elif isinstance(given, pd.Series) and given.index.nlevels == 2:
        given = _from_mapping(given.to_dict(), labels, name, fill)
    elif isinstance(given, pd.Series | pd.DataFrame):
        axes = [list(axis) for axis in given.axes]
        given = xr.DataArray(given.to_numpy(), list(zip(PAIR, axes, strict=False)))
    if not isinstance(given, xr.DataArray):
        given = _from_array(fill if given is None else given, name)
    for dim in (dim for dim in PAIR if dim in given.dims):
        if dim in given.coords:
            found = label_array(labels_of(given, dim), f"'{dim}' of {name}").tolist()
            if set(found) != set(labels):
                raise InputError(
                    f"The labels along '{dim}' of {name} do not match the states. "
                    f"Unknown: {listing(k for k in found if k not in labels)}; "
                    f"missing: {listing(k for k in labels if k not in found)}. "
                    "Give it exactly the model's states."
                )
            given = given.isel({dim: [found.index(label) for label in labels]})
        elif given.sizes[dim] != len(labels):
            raise InputError(
                f"{name} has {given.sizes[dim]} values along '{dim}', but there are "
                f"{len(labels)} states: {listing(labels)}. Give one for each."
            )
        given = given.assign_coords({dim: np.array(labels)})
    return given


def by_state(given: _Given, model: xr.Dataset) -> _Given | xr.DataArray:
    """Move values from dimensions such as ``threat_state`` onto the model's states.

    This applies to each dimension that the model has as a coordinate along ``state``.
    """
    if not isinstance(given, xr.DataArray):
        return given
    keys = {
        dim: model[dim].reset_coords(drop=True).compute()
        for dim in given.dims
        if dim not in model.dims and dim in model.coords and model[dim].dims == STATE
    }
    for dim, key in keys.items():
        if lacking := set(key.values.tolist()) - set(given[dim].values.tolist()):
            raise InputError(
                f"The values along '{dim}' lack {listing(sorted(lacking, key=str))}, "
                "which the model's states have. Give a value for each."
            )
    return given.sel(keys).drop_vars(list(keys))


def numbers(array: xr.DataArray, name: str) -> xr.DataArray:
    """Convert to floats, or name a value that is no number."""
    if array.dtype.kind not in "fiub":
        for value in array.values.flat:
            if not hasattr(value, "__float__") or isinstance(value, str):
                raise InputError(f"{name} holds {show(value)}. Give plain numbers.")
    return array.astype(float)


def join_exactly(*arrays: xr.DataArray | xr.Dataset) -> tuple[Any, ...]:
    """Align objects whose shared dimensions have the same labels, in any order.

    Each comes back as the type it went in.
    """
    seen: dict[Hashable, pd.Index] = {}
    for array in arrays:
        for dim in array.dims:
            if dim not in array.indexes:
                continue
            first, index = seen.setdefault(dim, array.indexes[dim]), array.indexes[dim]
            if len(differing := first.symmetric_difference(index, sort=False)):
                raise InputError(
                    f"The inputs have different labels along '{dim}': "
                    f"{listing(differing)} are not in all of them. Select or reindex "
                    "them to the same labels."
                )
    try:
        return xr.align(*arrays, join="left", copy=False)
    except ValueError as error:
        raise InputError(
            f"The inputs do not line up ({error}). Give shared dimensions one length."
        ) from error


def _from_mapping(
    given: Mapping[Any, ArrayLike], labels: list[Label], name: str, fill: float | None
) -> xr.DataArray:
    rank = 2 if any(isinstance(key, tuple) for key in given) else 1
    table = np.full((len(labels),) * rank, fill, dtype=object)
    varying = {}
    # Entries for whole states go first, so that those for transitions override them.
    for key in sorted(given, key=lambda key: isinstance(key, tuple)):
        if isinstance(key, tuple) and len(key) != 2:
            raise InputError(f"{name} has the key {key}. Use (state, next_state).")
        parts = key if isinstance(key, tuple) else (key,)
        index = tuple(position(labels, part, name) for part in parts)
        if isinstance(value := given[key], xr.DataArray):
            varying[index] = value
        elif np.ndim(value):
            raise InputError(
                f"{name}[{show(key)}] holds several values. Give one, or a DataArray "
                "that names their dimension."
            )
        else:
            table[index] = value
    result = xr.DataArray(table, dims=PAIR[:rank])
    for index, values in zip(varying, join_exactly(*varying.values()), strict=True):
        mask = np.zeros(table.shape, dtype=bool)
        mask[index] = True
        result = xr.where(
            xr.DataArray(mask, dims=PAIR[:rank]),
            values,
            result,
            keep_attrs="drop_conflicts",
        )
    return result


def _from_array(given: object, name: str) -> xr.DataArray:
    array = np.asarray(given, dtype=None if isinstance(given, np.ndarray) else object)
    if array.ndim > 2:
        raise InputError(
            f"{name} has the shape {array.shape}. Name its axes: pass a DataArray with "
            "the dimensions (..., 'state', 'next_state')."
        )
    if array.dtype == object and any(np.ndim(item) for item in array.flat):
        raise InputError(
            f"The rows of {name} have the lengths {listing(map(np.size, array))}. "
            "Give each one value for every state."
        )
    return xr.DataArray(xr.Variable(PAIR[: array.ndim], array, fastpath=True))
