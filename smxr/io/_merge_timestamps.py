"""Sort a Dataset along time and merge its repeated timestamps."""

from collections.abc import Callable, Hashable, Mapping

import numpy as np
import xarray as xr

from smxr._errors import InputError, show
from smxr._types import Array


def merge_repeats(
    data: xr.Dataset,
    duplicates: str,
    *,
    place: Callable[[int], str],
    station_column: Callable[[], str | None],
    station: str | None = None,
    tolerance: Mapping[Hashable, float] | None = None,
) -> xr.Dataset:
    """Return `data` with increasing times. Only the repeated rows are ever loaded.

    A row is a position along ``time``. With `station`, the name of a coordinate of
    whole numbers from 0, only rows of one station can repeat one another. Unless
    `duplicates` picks one, repeated rows fill in each other's missing values, and must
    agree in the rest to within a variable's `tolerance`; infinity allows anything.

    For an error, `place` names the origin of a row, and `station_column` looks for a
    variable that would tell the rows apart.
    """
    keys = times = data["time"].values
    if station is not None:
        codes = data[station].values
        keys = np.unique(times, return_inverse=True)[1] * (codes.max() + 1) + codes
    if (keys[1:] > keys[:-1]).all():
        return data
    # The rows of the k-th distinct key are order[first[k] : first[k] + count[k]].
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    first = np.flatnonzero(np.r_[True, keys[1:] != keys[:-1]])
    count = np.diff(first, append=len(keys))
    result = data.isel(time=order[first + count - 1 if duplicates == "last" else first])
    if duplicates != "raise":
        return result
    for name, array in data.data_vars.items():
        if "time" not in array.dims:
            continue
        variable, merged = array.variable, result[name].variable
        allowed = (tolerance or {}).get(name, 0)
        # Compare the second row of every key with the first, then the third, and so on.
        for rank in range(1, count.max()):
            repeated = np.flatnonzero(count > rank)
            rows = order[first[repeated] + rank]
            kept, other = merged.isel(time=repeated), variable.isel(time=rows)
            if allowed < np.inf:
                differs = abs(kept - other) > allowed if allowed else kept != other
                clash = _in_each_row(differs & kept.notnull() & other.notnull())
                if clash.any():
                    twins = order[first[repeated[clash.argmax()]] :][: rank + 1]
                    column = None if station else station_column()
                    raise InputError(
                        f"{_disagreement(array, twins, place)} Times that disagree: "
                        f"{clash.sum():,}. {_remedy(column, by_station=bool(station))}"
                    )
            if _in_each_row(kept.isnull() & other.notnull()).any():
                later = order[first + np.minimum(rank, count - 1)]
                merged = merged.fillna(variable.isel(time=later))
        result[name] = result[name].variable.copy(data=merged.data)
    return result


def _in_each_row(flags: xr.Variable) -> Array:
    return flags.any([dim for dim in flags.dims if dim != "time"]).values


def _disagreement(
    array: xr.DataArray, twins: Array, place: Callable[[int], str]
) -> str:
    """Describe how the last of some rows of one time differs from an earlier one."""
    variable = array.variable
    known = _in_each_row(variable.isel(time=twins[:-1]).notnull())
    rows = [twins[known.argmax()], twins[-1]]
    one, two = variable.isel(time=rows).transpose("time", ...).values.reshape(2, -1)
    cell = np.argmax((one != two) & (one == one) & (two == two))
    return (
        f"The time {show(array['time'].values[rows[0]])} is repeated with different "
        f"values of {show(array.name)}: {show(one[cell])} in {place(rows[0])} and "
        f"{show(two[cell])} in {place(rows[1])}."
    )


def _remedy(station_column: str | None, *, by_station: bool) -> str:
    if station_column is not None:
        return (
            f"{show(station_column)} tells such rows apart: if it names the place, "
            f"pass station={show(station_column)}. Else, to keep one row, pass "
            "duplicates='first' or 'last'."
        )
    sites = (
        "" if by_station else "if the rows are of different sites, read each apart; "
    )
    return (
        f"If the clocks went back, pass timezone=; {sites}to keep one row, pass "
        "duplicates='first' or 'last'."
    )
