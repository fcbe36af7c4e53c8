"""Arguments that several predictions share: the start, times and sets of states."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from smxr._durations import duration, durations
from smxr._errors import InputError, listing, show
from smxr._limits import check_lengths, check_times
from smxr._types import Array, Duration, Durations, Label, States
from smxr.engines._start import Start
from smxr.model._schema import extra_dims, labels_of, position, state_mask, time_unit
from smxr.prediction._predict import predict

_Result = TypeVar("_Result", xr.DataArray, xr.Dataset)
_ROUNDING_OF_A_LEVEL = 1e-8  # Of the nearer tail. The transforms' noise is 1e-10.


def read_start(
    model: xr.Dataset, start: Label | None, elapsed: Duration, stationary: bool = False
) -> Start:
    """Check the arguments that say where a prediction starts."""
    unit = time_unit(model)
    spent = duration(elapsed, unit, "elapsed")
    if start is None and spent:
        raise InputError(
            f"elapsed is {show(spent)} {unit}, but in which state? Give start too."
        )
    if not isinstance(stationary, bool | np.bool_):
        raise InputError(f"stationary is {show(stationary)}. Give True or False.")
    if stationary and start is not None:
        raise InputError(
            f"stationary=True begins at a random moment, but start is {show(start)}. "
            "Give only one of the two."
        )
    how_long = f" for more than {show(spent)} {unit}" if spent else ""
    return Start(
        state=None if start is None else position(labels_of(model), start, "start"),
        elapsed=spent,
        stationary=bool(stationary),
        in_words=show(start) + how_long,
        single_model=not extra_dims(model),
    )


def start_in_words(model: xr.Dataset, start: Start) -> dict[str, Any]:
    """Return the arguments of a start that were given, for a result's ``question``."""
    return {
        "start": None if start.state is None else labels_of(model)[start.state],
        "elapsed": start.elapsed or None,
        "stationary": start.stationary or None,
    }


def over_lead_times(
    question: Callable[..., Array],
    model: xr.Dataset,
    times: Durations,
    *arrays: xr.DataArray,
    dims: tuple[str, ...] = (),
    **options: Any,
) -> xr.DataArray:
    """As `predict`, for a question that takes `times` and has them before `dims`."""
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
    sizes = {"lead_time": flat.size} | {dim: model.sizes[dim] for dim in dims}
    result = predict(
        question, model, *arrays, dims=sizes, laws=True, times=flat, **options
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


def read_lengths(length: Durations, unit: str) -> Array:
    """Read the length of a window, or a flat list of them."""
    check_lengths(length)
    values = durations(length, unit, "length")
    if values.ndim > 1 or not values.size:
        raise InputError(
            f"length has the shape {values.shape}. Give one duration, or a flat list "
            "of at least one."
        )
    return values


def read_levels(quantile: ArrayLike) -> Array:
    """Read the level of a quantile of a time, or a flat list of them."""
    levels = np.asarray(quantile)
    flat = levels.dtype.kind in "fiu" and levels.ndim < 2 and levels.size
    if not (flat and ((levels >= 0) & (levels < 1)).all()):
        raise InputError(
            f"quantile is {listing(levels.ravel())}. Give numbers from 0 to below 1, "
            "such as [0.5, 0.9] for the median and the P90."
        )
    return levels.astype(float)


def levels_to_solve(levels: Array) -> Array:
    """Flatten levels, and lower each by a hair more than the solvers' rounding.

    A chance may meet a level exactly, as the first of ten lives does 0.1. Rounding must
    not pass it over for the next life.
    """
    return (levels - _ROUNDING_OF_A_LEVEL * np.minimum(levels, 1 - levels)).ravel()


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
