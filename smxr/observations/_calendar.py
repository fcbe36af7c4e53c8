"""Series along dates, and their place in the year of any CF calendar."""

import numpy as np
import pandas as pd
import xarray as xr

from smxr._durations import as_durations
from smxr._errors import InputError, show
from smxr._types import Array
from smxr.observations._find_time import is_dated
from smxr.observations._from_pandas import as_xarray
from smxr.observations._time_axis import TimeAxis, on_time_axis

_FIXED_YEARS = {"360_day": 360.0, "noleap": 365.0, "all_leap": 366.0}


def dated_states(
    states: xr.DataArray | pd.Series, unit: str
) -> tuple[xr.DataArray, TimeAxis]:
    """Check states along dates; return them sorted, with time last, and their axis."""
    data = states if isinstance(states, pd.DataFrame) else as_xarray(states)
    if not isinstance(data, xr.DataArray):
        raise InputError(
            f"This needs states along dates, but got a {type(states).__name__}. Turn "
            "measurements into states with smxr.classify, or a sojourn table with "
            "smxr.sample_paths(table, step, origin=...)."
        )
    data, axis = on_time_axis(data, unit)
    if not data.size:
        raise InputError(
            f"The states have the shape {data.shape}. Check the selection."
        )
    if not is_dated(axis.times.values):
        raise InputError(
            f"Seasons need dates, but '{axis.times.name}' holds values such as "
            f"{show(axis.times.values[0])}. Give the series dates, for instance with "
            "xarray.date_range, xarray.decode_cf or sample_paths(..., origin=...)."
        )
    return data.transpose(..., axis.dim), axis


def calendar_days(axis: TimeAxis) -> float:
    """Return the mean days in a year of the axis' calendar, which also identify it."""
    return _FIXED_YEARS.get(getattr(axis.times.values[0], "calendar", ""), 365.25)


def decimal_years(axis: TimeAxis) -> Array:
    """Return each time of a dated axis as its year plus its phase."""
    first, last = axis.times.values[[0, -1]]
    if axis.times.dtype.kind == "M":
        beyond = last.astype("M8[Y]") + np.timedelta64(2, "Y")
        new_years = np.arange(first.astype("M8[Y]"), beyond)
        years, since = new_years.astype(int) + 1970, new_years.astype("M8[s]") - first
    else:
        years = np.arange(first.year, last.year + 2)
        midnight = first.replace(hour=0, minute=0, second=0, microsecond=0)
        since = [midnight.replace(year=k, month=1, day=1) - first for k in years]
    return np.interp(axis.offset, as_durations(since, axis.unit, "time"), years)


def month_labels() -> xr.Variable:
    """Return the coordinate of results by month."""
    return xr.Variable("month", np.arange(1, 13), {"long_name": "month"})
