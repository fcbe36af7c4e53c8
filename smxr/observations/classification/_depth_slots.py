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


def single_slots(variables: list[xr.DataArray]) -> list[dict[Hashable, int]]:
    """Return, for each variable, the slot to take it from, or an empty selection.

    Only if the variables never share a slot is one chosen, for each that fills just
    one. A profile, which fills several, keeps the dimension. This depends on the
    values, so lazy ones are read once; that is done for one station, never for a grid.
    """
    dim = _depth_dim(variables)
    if dim is None:
        return [{} for _ in variables]
    layered = [variable for variable in variables if dim in variable.dims]
    filled = {each.name: each.variable.notnull().compute() for each in layered}
    if _overlap(list(filled.values())):
        return [{} for _ in variables]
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
    # A variable without values may be taken from any slot.
    chosen = {k: int(slots[k].max(initial=0)) for k in slots if k not in profiles}
    return [{dim: chosen[v.name]} if v.name in chosen else {} for v in variables]


def in_slot(array: xr.DataArray, slot: dict[Hashable, int]) -> xr.DataArray:
    """Select the slot, without the coordinates that would set it apart from others."""
    if not slot.keys() & set(array.dims):
        return array
    along = [name for name, coord in array.coords.items() if slot.keys() & coord.dims]
    return array.drop_vars(along).isel(slot)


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
