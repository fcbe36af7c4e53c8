"""Sort a Dataset along time and merge its repeated timestamps."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from smxr._errors import InputError, show
from smxr._types import Array


def merge_repeats(
    data: xr.Dataset,
    duplicates: str,
    place: Callable[[int], str],
    tolerance: Mapping[Any, float] | None = None,
) -> xr.Dataset:
    """Return `data` with increasing times. Only the repeated steps are ever loaded.

    `place` names the origin of a step; `tolerance` is the step of packed variables.
    """
    times = data["time"].values
    if (times[1:] > times[:-1]).all():
        return data
    order = np.argsort(times, kind="stable")
    times = times[order]
    first = np.flatnonzero(np.r_[True, times[1:] != times[:-1]])
    count = np.diff(first, append=len(times))
    result = data.isel(time=order[first + count - 1 if duplicates == "last" else first])
    if duplicates != "raise":
        return result
    for name, array in data.data_vars.items():
        if "time" not in array.dims:
            continue
        variable, merged = array.variable, result[name].variable
        for rank in range(1, count.max()):
            steps = np.flatnonzero(count > rank)
            rows = order[first[steps] + rank]
            kept, other = merged.isel(time=steps), variable.isel(time=rows)
            differs = kept != other
            if atol := (tolerance or {}).get(name):
                differs = abs(kept - other) > atol
            clash = _at_each_step(differs & kept.notnull() & other.notnull())
            if clash.any():
                i = int(clash.argmax())
                earlier = order[first[steps[i]] :][:rank]
                known = _at_each_step(variable.isel(time=earlier).notnull())
                pair = variable.isel(time=[earlier[known.argmax()], rows[i]])
                one, two = pair.transpose("time", ...).values.reshape(2, -1)
                cell = np.argmax((one != two) & (one == one) & (two == two))
                raise InputError(
                    f"The time {show(times[first[steps[i]]])} is repeated with "
                    f"different values of {show(name)}: {show(one[cell])} in "
                    f"{place(earlier[known.argmax()])} and {show(two[cell])} in "
                    f"{place(rows[i])}. Times that disagree: {clash.sum():,}. If the "
                    "clocks went back, pass timezone=; if the rows are of different "
                    "sites, read each by itself; to keep one row, pass "
                    "duplicates='first' or 'last'."
                )
            if _at_each_step(kept.isnull() & other.notnull()).any():
                later = order[first + np.minimum(rank, count - 1)]
                merged = merged.fillna(variable.isel(time=later))
        result[name] = result[name].variable.copy(data=merged.data)
    return result


def _at_each_step(flags: xr.Variable) -> Array:
    return flags.any([dim for dim in flags.dims if dim != "time"]).values
