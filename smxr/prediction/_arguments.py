"""Arguments that several predictions share: lead times and sets of states."""

import functools
from collections.abc import Callable

import xarray as xr

from smxr._durations import durations
from smxr._errors import InputError
from smxr._types import Array, Durations, States
from smxr.model._members import map_members
from smxr.model._schema import labels_of, state_mask, time_unit


def over_lead_times(
    kernel: Callable[..., Array],
    model: xr.Dataset,
    times: Durations,
    dims: tuple[str, ...],
) -> xr.DataArray:
    """Map ``kernel(members, times)``, which returns ``(m, times, *dims)``."""
    unit = time_unit(model)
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
    result = map_members(
        functools.partial(kernel, times=flat),
        model,
        dims=("lead_time", *dims),
        sizes={"lead_time": flat.size},
        laws=True,
    )
    attrs = {"long_name": "lead time", "units": unit}
    result = result.assign_coords(lead_time=("lead_time", flat, attrs))
    return result if values.ndim else result.squeeze("lead_time")


def chosen_states(model: xr.Dataset, chosen: States, name: str) -> Array:
    """Mark one state, or several; refuse none."""
    mask = state_mask(labels_of(model), chosen, name)
    if not mask.any():
        raise InputError(f"{name} is empty. Name at least one state.")
    return mask
