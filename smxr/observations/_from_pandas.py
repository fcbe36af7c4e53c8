"""pandas objects along time, as xarray objects."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from smxr._errors import InputError, listing
from smxr.observations._time_axis import STEP_ATTRIBUTE, zone_name

_TIMES = (pd.DatetimeIndex, pd.TimedeltaIndex, pd.PeriodIndex, xr.CFTimeIndex)


def as_xarray(data: Any) -> Any:
    """Convert a Series or a DataFrame; leave anything else as it is.

    Row numbers never become times. Dates with a zone become UTC, and the coordinate's
    ``timezone`` attribute keeps the calendar by which they are grouped.
    """
    if not isinstance(data, pd.DataFrame | pd.Series):
        return data
    if data.index.nlevels > 1:
        raise InputError(
            f"The data are indexed by {listing(data.index.names)}. Turn these levels "
            "into dimensions first, with .to_xarray()."
        )
    if isinstance(data, pd.DataFrame):
        if data.columns.has_duplicates:
            repeated = data.columns[data.columns.duplicated()]
            raise InputError(
                f"The columns {listing(repeated)} are repeated. Rename them."
            )
        if not isinstance(data.index, _TIMES):
            dates = data.select_dtypes(["datetime", "datetimetz"]).columns
            stamps = ["time"] if "time" in data else list(dates)
            data = data.set_index(stamps[0]) if len(stamps) == 1 else data
    index, attrs = data.index, {}
    dim = index.name or ("time" if isinstance(index, _TIMES) else "index")
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex) and index.tz is not None:
        index, attrs = index.tz_convert(None), {"timezone": zone_name(index.tz)}
    if STEP_ATTRIBUTE in data.attrs:
        attrs[STEP_ATTRIBUTE] = data.attrs[STEP_ATTRIBUTE]
    coords = {dim: xr.Variable([dim], index.to_numpy(), attrs)}

    def convert(column: pd.Series) -> xr.DataArray:
        plain = isinstance(column.dtype, np.dtype)
        kind = float if pd.api.types.is_numeric_dtype(column) else object
        values = column.to_numpy() if plain else column.astype(kind).to_numpy()
        return xr.DataArray(values, coords, [dim], column.name)

    if isinstance(data, pd.Series):
        return convert(data)
    return xr.Dataset({name: convert(data[name]) for name in data if name != dim})
