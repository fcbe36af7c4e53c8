"""Arguments that several predictions share: lead times and sets of states."""

import functools
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from smxr._durations import durations
from smxr._errors import InputError, listing
from smxr._limits import check_times
from smxr._types import Array, Durations, States
from smxr.engines.seasonal._rates import map_rates
from smxr.model._members import map_members
from smxr.model._schema import labels_of, state_mask, time_unit
from smxr.observations._calendar import When

_Result = TypeVar("_Result", xr.DataArray, xr.Dataset)


def over_lead_times(
    kernel: Callable[..., Array],
    model: xr.Dataset,
    times: Durations,
    dims: tuple[str, ...],
    when: When | None = None,
    *,
    others: Sequence[xr.DataArray] = (),
) -> xr.DataArray:
    """Map ``kernel(members, *others, times)``, which returns ``(m, times, *dims)``.

    With `when` the model is seasonal, and the kernel one for `map_rates`.
    """
    unit = time_unit(model)
    check_times(times, "times")
    values = durations(times, unit, "times")
    if values.ndim > 1 or not values.size:
        raise InputError(
            f"times has the shape {values.shape}. Give one duration, or a flat list "
            "of at least one."
        )
    if "lead_time" in model.coords or "lead_time" in model.dims:
        raise InputError(
            "The model has a 'lead_time' of its own, which the result needs. Rename "
            "it, as in model.rename(lead_time='forecast_step')."
        )
    flat = values.ravel()
    kernel, sizes = functools.partial(kernel, times=flat), {"lead_time": flat.size}
    if when is None:
        result = map_members(
            kernel, model, *others, dims=(*sizes, *dims), sizes=sizes, laws=True
        )
    else:
        sizes |= {dim: model.sizes[dim] for dim in dims}
        result = map_rates(kernel, model, when, sizes=sizes)
    attrs = {"long_name": "lead time", "units": unit}
    result = result.assign_coords(lead_time=("lead_time", flat, attrs))
    return result if values.ndim else result.squeeze("lead_time")


def chosen_states(model: xr.Dataset, chosen: States, name: str) -> Array:
    """Mark one state, or several; refuse none."""
    mask = state_mask(labels_of(model), chosen, name)
    if not mask.any():
        raise InputError(f"{name} is empty. Name at least one state.")
    return mask


def read_lengths(length: Durations, unit: str) -> Array:
    """Read the length of a window, or a flat list of them."""
    check_times(length, "length")
    values = durations(length, unit, "length")
    if values.ndim > 1 or not values.size:
        raise InputError(
            f"length has the shape {values.shape}. Give one duration, or a flat list "
            "of at least one."
        )
    return values


def read_levels(quantile: ArrayLike) -> Array:
    """Read the level of a quantile of the wait, or a flat list of them."""
    levels = np.asarray(quantile)
    flat = levels.dtype.kind in "fiu" and levels.ndim < 2 and levels.size
    if not (flat and ((levels >= 0) & (levels < 1)).all()):
        raise InputError(
            f"quantile is {listing(levels.ravel())}. Give numbers from 0 to below 1, "
            "such as [0.5, 0.9] for the median and the P90."
        )
    return levels.astype(float)


def with_levels(result: _Result, levels: Array) -> _Result:
    """Label the dimension ``quantile``; a single level becomes a scalar coordinate."""
    labelled = result.assign_coords(along("quantile", levels.ravel(), "quantile", "1"))
    return labelled if levels.ndim else labelled.squeeze("quantile")


def along(
    dim: str, values: Array, long_name: str, units: str
) -> dict[str, xr.Variable]:
    """Make the coordinate of an argument that has several values; of one, nothing."""
    attrs = {"long_name": long_name, "units": units}
    return {dim: xr.Variable(dim, values, attrs)} if values.ndim else {}
