"""A warning for sensors that repeat one value for implausibly long."""

import numpy as np
import xarray as xr

from smxr._errors import show, warn
from smxr._ragged import group_starts
from smxr.model._validate import place
from smxr.observations._find_time import find_time

_SHORTEST_REPEAT = 100  # In samples. Coarse instruments give shorter ones in calms.
# Dry spells repeat 0 for long too, but then many do. So a repeat is reported only if it
# is this many times the 99th percentile of the others, given enough to estimate that.
_TIMES_THE_USUAL = 10
_LEAST_OTHER_REPEATS = 50
_MOST_CELLS = 100  # Looked at closely, which keeps the check cheap on a dry grid.


def warn_if_stuck(data: xr.DataArray) -> None:
    """Report the first cell of in-memory data that holds one value far too long."""
    time = find_time(data)
    if time is None or data.chunks or data[time].size < _SHORTEST_REPEAT:
        return
    data = data.transpose(..., *data[time].dims)
    values = data.values
    # Any long repeat shows in four successive samples of this thin selection.
    thin = values[..., :: _SHORTEST_REPEAT // 4]
    same = thin[..., 1:] == thin[..., :-1]
    suspect = (same[..., 2:] & same[..., 1:-1] & same[..., :-2]).any(axis=-1)
    for cell in np.argwhere(suspect)[:_MOST_CELLS]:
        series = values[tuple(cell)]
        start = np.flatnonzero(group_starts(series))
        length = np.diff(start, append=len(series))[series[start] == series[start]]
        start = start[series[start] == series[start]]
        longest = length.argmax()
        others = np.delete(length, longest)
        if len(others) < _LEAST_OTHER_REPEATS:
            continue
        usual = np.quantile(others, 0.99)
        if length[longest] >= max(_SHORTEST_REPEAT, _TIMES_THE_USUAL * usual):
            where = place(data, dict(zip(data.dims, cell, strict=False)))
            first = start[longest]
            warn(
                f"{show(data.name)} holds the value {show(series[first])} for "
                f"{length[longest]} samples in a row, from "
                f"{show(data[time].values[first])}{where and ' at ' + where}. A stuck "
                "sensor or a filled gap gives a false long sojourn: if that is the "
                "cause, set those samples to NaN."
            )
            return
