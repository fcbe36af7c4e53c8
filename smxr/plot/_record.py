"""The observations that belong to one member of a model, as a sojourn table."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from smxr._durations import conversion, duration
from smxr._errors import InputError, listing, show
from smxr._types import Record
from smxr.model._schema import labels_of, position, time_unit
from smxr.observations._find_time import find_time
from smxr.observations._from_pandas import as_xarray
from smxr.observations._plain_table import plain_table
from smxr.observations._time_axis import CALENDAR, calendar_groups
from smxr.observations.series._sojourns import sojourns
from smxr.plot._panels import NothingToDraw


def member_table(
    data: Record, member: xr.Dataset, col: Hashable | None
) -> pd.DataFrame:
    """Select by the member's scalar coordinates; times come in the model's unit.

    A coordinate selects along a dimension of a series, by a column of a table, or by
    the month, season or year in which a sojourn starts, as `identify` groups them.
    """
    keys = {k: v.values[()] for k, v in member.coords.items() if not v.ndim}
    place = ", ".join(f"{k}={show(v)}" for k, v in keys.items())
    nothing = NothingToDraw(
        f"The data have no sojourn{f' for {place}' if place else ''}. Give the data "
        "that the model was identified from."
    )
    if isinstance(data, pd.DataFrame):
        table = _in_model_unit(data, member)
    else:
        series = _series(data)
        for dim in [dim for dim in series.dims if dim in keys]:
            found = np.flatnonzero(series[dim].values == keys.pop(dim))
            if not len(found):
                raise nothing
            series = series.isel({dim: found[0]})
        table = _from_series(series, time_unit(member))
    for name, value in keys.items():
        if name in table:
            table = table[table[name] == value]
        elif name in CALENDAR and "start" in table and len(table):
            start = table["start"]  # Only xarray knows the calendars of cftime.
            start = xr.DataArray(start) if start.dtype == object else start
            group, values = calendar_groups(start, str(name))
            table = table[values[group] == value]
        elif name == col and len(table):
            raise InputError(
                f"col is {show(col)}, but the data have no such dimension or column, "
                "so it is unclear which belong to each panel. Add it, or select each "
                "member and draw it with ax=."
            )
    if table.empty:
        raise nothing
    for label in {*table["state"].unique(), *table["next_state"].dropna().unique()}:
        position(labels_of(member), label, "the data")
    return table


def _series(data: Record) -> xr.DataArray:
    series = as_xarray(data)
    if not isinstance(series, xr.DataArray):
        raise InputError(
            f"data is a {type(data).__name__}. Give a sojourn table or a series of "
            "states; smxr.classify turns measurements into states."
        )
    return series


def _from_series(series: xr.DataArray, unit: str) -> pd.DataFrame:
    name = find_time(series)
    own = () if name is None else series[name].dims
    if own and (many := [d for d, n in series.sizes.items() if n > 1 and d not in own]):
        raise InputError(
            f"The states also vary along {listing(many)}, where the model has no "
            f"label to select by. Select one series, as in states.isel({many[0]}=0)."
        )
    table = sojourns(series, time_unit=unit)
    if table["start"].dtype.kind in "fiu":
        source = str(series[name].attrs.get("units", unit)).partition(" since ")[0]
        table["start"] = table["start"] * conversion(source, unit)
    return table


def _in_model_unit(table: pd.DataFrame, member: xr.Dataset) -> pd.DataFrame:
    """Convert before any row is dropped, while the table's own record still holds."""
    unit = time_unit(member)
    step = member.attrs.get("resolution")
    return plain_table(table, unit, step and duration(step, unit, "The resolution"))
