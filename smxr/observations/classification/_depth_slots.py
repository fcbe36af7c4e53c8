"""Variables of one station that a file keeps at different depths.

Copernicus in-situ files give every variable the dimension ``DEPTH``. Wind then fills
the slot of the anemometer, and waves that of the surface, so no sample has both.
"""

import functools
import operator
from collections.abc import Hashable

import numpy as np
import xarray as xr

from smxr._errors import InputError, listing, show


def without_empty_slots(variables: list[xr.DataArray]) -> list[xr.DataArray]:
    """If the variables never share a slot, take each that fills only one out of it.

    A profile, which fills several, keeps the dimension. The choice depends on the
    values, so lazy ones are read once; that is done for one station, never for a grid.
    """
    dim = _depth_dim(variables)
    if dim is None:
        return variables
    layered = [variable for variable in variables if dim in variable.dims]
    filled = {each.name: each.variable.notnull().compute() for each in layered}
    if _overlap(list(filled.values())):
        return variables
    slots = {
        name: np.flatnonzero(mask.any([d for d in mask.dims if d != dim]).values)
        for name, mask in filled.items()
    }
    profiles = {name: filled[name] for name in slots if len(slots[name]) > 1}
    masks = list(profiles.values())
    if masks and not _overlap(masks) and _overlap([mask.any(dim) for mask in masks]):
        found = "; ".join(f"{show(k)} fills {listing(slots[k])}" for k in profiles)
        first = next(iter(profiles))
        raise InputError(
            f"The variables never have values in the same slot of {show(dim)}: {found}."
            f" Choose a slot for one of them, as in data[{show(first)}] = "
            f"data[{show(first)}].isel({dim}={slots[first][0]}, drop=True)."
        )
    result = []
    for variable in variables:
        if variable.name in slots and variable.name not in profiles:
            along = [k for k, coord in variable.coords.items() if dim in coord.dims]
            slot = slots[variable.name].max(initial=0)  # Any, if it has no values.
            variable = variable.drop_vars(along).isel({dim: slot})
        result.append(variable)
    return result


def _depth_dim(variables: list[xr.DataArray]) -> Hashable | None:
    """Find a depth that several variables have, with time as their only other axis."""
    long = {d for variable in variables for d, n in variable.sizes.items() if n > 1}
    for dim in long:
        shared = sum(dim in variable.dims for variable in variables) > 1
        if str(dim).lower() == "depth" and shared and len(long) <= 2:
            return dim
    return None


def _overlap(masks: list[xr.Variable]) -> bool:
    return bool(functools.reduce(operator.and_, masks).any())
