"""Which variable is the time axis, in a file or in memory."""

from collections.abc import Hashable, Mapping

import xarray as xr
from pandas.api.extensions import ExtensionArray

from smxr._types import Array

_NAMES = ("time", "valid_time")


def find_time(data: xr.DataArray | xr.Dataset) -> Hashable | None:
    """Return the coordinate that holds time, known by CF attributes, type or name."""
    axes = {name: one for name, one in data.coords.variables.items() if one.ndim == 1}
    return next(iter(likeliest_times(axes)), None)


def likeliest_times(variables: Mapping[Hashable, xr.Variable]) -> list[Hashable]:
    """Name the variables with the best claim to be the time axis: none, one, or a tie.

    Their times may be decoded, or still be numbers "since" a date. One that is declared
    a time, by CF attributes or by its name, beats one that only holds dates. After
    that, dates beat other numbers, an axis beats a single moment such as the start of a
    forecast, and a dimension beats an auxiliary coordinate.
    """
    claims = {}
    for name, variable in variables.items():
        attrs = {key: str(value) for key, value in variable.attrs.items()}
        marked = attrs.get("axis") == "T" or attrs.get("standard_name") == "time"
        counted = " since " in attrs.get("units", "")
        declared = marked or counted or str(name).lower() in _NAMES
        # Only dates and objects are looked at: `data` would load a file's numbers.
        dated = counted or (variable.dtype.kind in "MO" and is_dated(variable.data))
        if declared or dated or variable.dtype.kind == "m":
            claims[name] = (
                declared,
                dated,
                variable.size > 1,
                variable.dims == (name,),
                marked,
                str(name).lower() == "time",
            )
    best = max(claims.values(), default=None)
    return [name for name, claim in claims.items() if claim == best]


def is_dated(values: Array | ExtensionArray) -> bool:
    """Tell whether a 1-D array holds dates, of any calendar. Computes nothing."""
    if values.dtype == object and values.ndim and len(values):
        return hasattr(values[0], "calendar")
    return bool(values.dtype.kind == "M")
