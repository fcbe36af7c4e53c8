"""Rows of several stations: telling them apart, and giving them a dimension."""

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from smxr._errors import InputError, listing, show, warn
from smxr._limits import MAX_MODEL_ENTRIES
from smxr._types import Array
from smxr.io._cf_missing import SCALING
from smxr.io.tabular._column_names import stem

# Names that plainly mean a fixed place. A 'location' may be a state, as in port or sea.
_STATION = re.compile(
    "(stations?|stn|site|buoy|mast|platform|stacja)(id|no|nr|code|name|number)?"
)
_DESCRIPTION = re.compile("lat|latitude|lon|longitude|elevation|altitude|name")


def names_station(name: Hashable) -> bool:
    """Tell whether a variable's name is one that identifies stations."""
    return bool(_STATION.fullmatch(stem(str(name))))


def find_station_column(rows: xr.Dataset) -> str | None:
    """Return the variable that best tells apart the rows that share a time, if any."""
    times = pd.factorize(rows["time"].values)[0]
    repeats = len(times) - (times.max() + 1)
    claims = {}
    for name, variable in rows.variables.items():
        if name == "time" or variable.dims != ("time",):
            continue
        named = names_station(name)
        if variable.dtype.kind == "f" and not named:
            continue
        codes, labels = pd.factorize(variable.values, use_na_sentinel=False)
        left = len(times) - len(np.unique(times * len(labels) + codes))
        # Unlike a count of rows, a station has many rows, and it explains most repeats.
        recurs = named or 2 * len(labels) <= min(len(times), 4 * repeats)
        if recurs and left < repeats / 2:
            claims[str(name)] = (
                named,
                -left,
                -len(labels),
                variable.dtype.kind in "OSU",
            )
    return max(claims, key=claims.__getitem__, default=None)


def warn_of_mixed_stations(data: xr.Dataset) -> None:
    """Warn if the rows of one series name different stations."""
    for name, variable in data.variables.items():
        if variable.dims == ("time",) and not variable.chunks and names_station(name):
            labels = pd.Series(variable.values).dropna().unique()
            if len(labels) > 1:
                warn(
                    f"{show(name)} is {listing(labels, 4)}, but all rows were read as "
                    f"one series. To keep the places apart, pass station={show(name)}."
                )
                return


def spread_stations(rows: xr.Dataset, stations: pd.Index) -> xr.Dataset:
    """Turn rows along ``time`` into arrays along ``time`` and a dimension of stations.

    The dimension has the name of `stations`, as has the coordinate of `rows` that holds
    each row's position among them. No station may have a time twice. Where one has no
    row for a time, its values are missing. Lazy data stay lazy.
    """
    dim = stations.name
    times, step = np.unique(rows["time"].values, return_inverse=True)
    shape = len(times), len(stations)
    # Loggers with clocks of their own give nearly every row its own time.
    if shape[0] * shape[1] > max(MAX_MODEL_ENTRIES, 10 * len(step)):
        raise InputError(
            f"The {shape[1]:,} values of {show(dim)} rarely share a time, so that "
            f"{len(step):,} rows would spread over {shape[0] * shape[1]:,} cells. "
            "Check that it names the station; if so, read fewer stations at once."
        )
    row_of: Array = np.full(shape, -1)
    row_of[step, rows[dim].values] = np.arange(len(step))
    present = xr.Variable(("time", dim), row_of >= 0)

    def spread(variable: xr.Variable) -> xr.Variable:
        if "time" not in variable.dims:
            return variable
        taken = variable.transpose("time", ...).isel(time=row_of.clip(0).ravel())
        cells = xr.Variable(
            ("time", dim, *taken.dims[1:]), taken.data.reshape(shape + taken.shape[1:])
        )
        cells = cells if present.all() else cells.where(present)
        # Of how it was stored, only the packing is still true; `classify` needs it.
        packing = {k: v for k, v in variable.encoding.items() if k in SCALING}
        return xr.Variable(cells.dims, cells.data, variable.attrs, packing)

    data = rows.drop_vars(["time", dim])
    coords = {name: spread(one) for name, one in data.coords.variables.items()}
    coords["time"] = xr.Variable("time", times, rows["time"].attrs)
    coords[dim] = xr.Variable(dim, np.array(stations.tolist()))
    variables = {name: spread(one.variable) for name, one in data.data_vars.items()}
    return xr.Dataset(variables, coords, rows.attrs)


def with_station_coords(data: xr.Dataset, dim: str) -> xr.Dataset:
    """Make coordinates of the names and positions that each station keeps all along."""
    for name, variable in dict(data.variables).items():
        describes = names_station(name) or _DESCRIPTION.fullmatch(stem(str(name)))
        if describes and variable.dims == ("time", dim) and set(data) != {name}:
            frame = pd.DataFrame(variable.values)
            if (frame.nunique() <= 1).all():
                first = variable.values[frame.notna().idxmax(), frame.columns]
                data = data.assign_coords({name: (dim, first, variable.attrs)})
    return data
