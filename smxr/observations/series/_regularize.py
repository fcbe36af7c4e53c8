"""`regularize`: measurements on one regular step."""

from typing import TypeVar, cast

import numpy as np
import pandas as pd
import xarray as xr

from smxr._durations import as_durations, conversion
from smxr._errors import InputError
from smxr._limits import MAX_PATH_SAMPLES
from smxr._types import Array, Duration
from smxr.observations._from_pandas import as_xarray
from smxr.observations._time_axis import (
    STEP_ATTRIBUTE,
    TimeAxis,
    local_times,
    on_time_axis,
)
from smxr.observations.series._find_step import gathering
from smxr.observations.series._sampling import (
    Sampling,
    find_sampling,
    read_step,
    valid_masks,
)
from smxr.observations.series._slots import Slots

_Data = TypeVar("_Data", xr.Dataset, xr.DataArray, pd.DataFrame, pd.Series)


def regularize(data: _Data, step: Duration | None = None) -> _Data:
    """Put measurements, or states, on one regular step.

    Each variable takes, at each step, its nearest valid sample within half a step.
    Nothing is averaged or interpolated, so extremes stay and gaps stay gaps. `identify`
    does this by itself, with a warning; call it to choose the step, or to see the data.

    Parameters
    ----------
    data : xarray.Dataset, xarray.DataArray, pandas.DataFrame or pandas.Series
        Along time, with any other dimensions. Dask arrays stay lazy.
    step : timedelta, str or float, optional
        A number is in the units of a numeric time axis. By default the coarsest step at
        which a tenth or more of any variable was measured, so select the variables
        first. Lazy stations are read once to find it; of a lazy grid only the time
        axis is.

    Returns
    -------
    The same type as `data`
        With a time for every step, and NaN where no sample is near. The steps fall on
        the times at which most samples were taken, such as 50 minutes past the hour.
        Samples that follow a zone's summer time keep their local hour.

    Examples
    --------
    >>> import pandas as pd, smxr
    >>> time = pd.to_datetime(["2024-05-01 " + t for t in ("6:00", "7:10", "9:00")])
    >>> smxr.regularize(pd.Series([1.0, 2.0, 3.0], time), "1h").tolist()
    [1.0, 2.0, nan, 3.0]
    """
    labelled = as_xarray(data)
    result: xr.Dataset | xr.DataArray
    if isinstance(labelled, xr.Dataset):
        result = _regular_dataset(labelled, step)
    elif isinstance(labelled, xr.DataArray):
        holder = _regular_dataset(labelled.to_dataset(name="<values>"), step)
        result = holder["<values>"]
        result.name = labelled.name
    else:
        raise InputError(
            f"regularize needs labelled data, but got a {type(data).__name__}. Pass an "
            "xarray or pandas object with a time axis, as smxr.read_series returns."
        )
    if isinstance(data, xr.Dataset | xr.DataArray):
        return cast(_Data, result)
    (dim,) = result.dims
    index = pd.Index(local_times(result[dim]), name=dim)
    table = result.to_pandas().set_axis(index)
    table.attrs = data.attrs | {STEP_ATTRIBUTE: result[dim].attrs[STEP_ATTRIBUTE]}
    return table


def _regular_dataset(data: xr.Dataset, step: Duration | None) -> xr.Dataset:
    data, axis = on_time_axis(data, None)
    if step is not None and axis.times.dtype.kind not in "fiu" and _is_number(step):
        raise InputError(
            f"step is {step}, but the times are not plain numbers. Give its unit, as "
            f"in '{step} hours'."
        )
    length = read_step(step, axis.unit, "step")
    valid = [
        mask
        for array in data.data_vars.values()
        if axis.dim in array.dims
        for mask in _valid_masks(array.transpose(..., axis.dim), read=step is None)
    ]
    sampling = find_sampling(axis, valid, length)
    if wall := _on_wall_clock(axis, sampling.step):
        axis, sampling = wall, find_sampling(wall, valid, sampling.step)
    slots = _slots(axis, sampling, valid)
    if slots.slot[-1] >= MAX_PATH_SAMPLES:
        raise InputError(
            f"A step of {axis.spell(sampling.step)} would make "
            f"{slots.slot[-1]:,} times; the limit is {MAX_PATH_SAMPLES:,}. Choose a "
            "longer one."
        )
    # Bounds describe the old times.
    bounds = axis.times.attrs.get("bounds", axis.times.encoding.get("bounds"))
    data = data.drop_vars([bounds] if bounds in data.variables else [])
    along = [k for k, v in data.variables.items() if axis.dim in v.dims]
    regular = {
        name: _on_every_step(data.variables[name], axis, slots)
        for name in along
        if name != axis.times.name
    }
    coords = {k: regular.pop(k) for k in list(regular) if k in data.coords}
    times = _every_time(axis, sampling.step, slots)
    coords[axis.times.name] = _in_utc(times) if wall else times
    result = data.drop_vars(along).assign_coords(coords).assign(regular)
    return result[list(data.data_vars)].assign_coords(result.coords)


def _is_number(step: Duration) -> bool:
    return isinstance(step, int | float | np.integer | np.floating) and not isinstance(
        step, np.timedelta64
    )


def _valid_masks(array: xr.DataArray, *, read: bool) -> list[Array]:
    """Return those of data in memory and, if asked to `read`, of lazy stations."""
    is_grid = sum(size > 1 for size in array.shape[:-1]) > 1
    if array.chunks is None:
        return valid_masks(array.values)
    return valid_masks(array.data) if read and not is_grid else []


def _on_wall_clock(axis: TimeAxis, step: float) -> TimeAxis | None:
    """Return the axis in local time, if the samples follow its summer time."""
    local = local_times(axis.times)
    if not isinstance(local, pd.Series):
        return None
    times = axis.times.copy(data=local.dt.tz_localize(None).to_numpy())
    ahead = as_durations(times.values - axis.times.values, axis.unit, "time")
    wall = TimeAxis(times, axis.unit, axis.offset + ahead - ahead[0])
    if not (np.diff(wall.offset) > 0).all():
        return None
    closer = gathering(wall.offset, step) - gathering(axis.offset, step)
    return wall if closer > 1e-9 else None


def _in_utc(times: xr.Variable) -> xr.Variable:
    """Undo `_on_wall_clock`; an hour that comes twice is taken the first time."""
    local = pd.DatetimeIndex(times.values).tz_localize(
        times.attrs["timezone"], np.ones(times.size, dtype=bool), "shift_forward"
    )
    return times.copy(data=local.tz_convert(None).to_numpy())


def _slots(axis: TimeAxis, sampling: Sampling, valid: list[Array]) -> Slots:
    if sampling.slots is not None:
        return sampling.slots
    if sampling.step * conversion(axis.unit, "days") >= 28:
        # Calendar months and years differ in length, and keep their own dates.
        return Slots(sampling.position, np.zeros(len(axis.offset)))
    return Slots.of(axis.clock, sampling.step, valid)


def _on_every_step(variable: xr.Variable, axis: TimeAxis, slots: Slots) -> xr.Variable:
    last = variable.to_base_variable().transpose(..., axis.dim)
    held = xr.DataArray(
        slots.regular(last.data), {axis.dim: slots.slot[slots.first]}, last.dims
    )
    every = held.reindex({axis.dim: np.arange(slots.slot[-1] + 1)}).variable
    # Packing still says how precise the values are; chunks on disk no longer apply.
    packing = {
        key: value
        for key, value in variable.encoding.items()
        if key not in ("chunksizes", "preferred_chunks", "original_shape")
    }
    return xr.Variable(every.dims, every.data, variable.attrs, packing).transpose(
        *variable.dims
    )


def _every_time(axis: TimeAxis, step: float, slots: Slots) -> xr.Variable:
    """Return the time of every slot, each counted from the latest one with a sample."""
    every = np.arange(slots.slot[-1] + 1)
    column = slots.nearest[np.searchsorted(slots.slot[slots.first], every, "right") - 1]
    times = axis.moved(
        column, slots.ahead[column] + (every - slots.slot[column]) * step
    )
    attrs = {k: v for k, v in axis.times.attrs.items() if k != "bounds"}
    attrs[STEP_ATTRIBUTE] = axis.spell(step)
    return xr.Variable(axis.times.dims, times.values, attrs)
