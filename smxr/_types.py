"""Type aliases used across the package."""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
DuckArray: TypeAlias = Any  # Of NumPy or of dask, which is optional.
Attrs: TypeAlias = dict[str, Any]  # Of an xarray object or a file: any value at all.

Label: TypeAlias = str | int  # Of a state.
# One state, several, or a boolean mask along the states.
States: TypeAlias = Label | Iterable[Label] | xr.DataArray

# A number is in the time unit at hand, and text has its own, as in "30 days".
Duration: TypeAlias = float | str | datetime.timedelta | np.timedelta64
Durations: TypeAlias = (
    Duration | Sequence[Duration] | Array | pd.Index | pd.Series | xr.DataArray
)
Date: TypeAlias = str | datetime.date | np.datetime64
# Dates of cftime pass too.
Dates: TypeAlias = Date | Sequence[Date] | Array | pd.Index | pd.Series | xr.DataArray

Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | None

# A sojourn table, or states along time.
Record: TypeAlias = pd.DataFrame | pd.Series | xr.DataArray

# One value for all, one for each state or one for each transition: `along_states`.
_Value = TypeVar("_Value")
ByState: TypeAlias = (
    _Value
    | Sequence[_Value | None]
    | Sequence[Sequence[_Value | None]]
    | Mapping[Any, _Value | xr.DataArray]  # From a state, or (state, next_state).
    | Array
    | pd.Series
    | pd.DataFrame
    | xr.DataArray
)
