"""One series of states into a sojourn table."""

import numpy as np
import pandas as pd
import xarray as xr

from smxr._durations import time_unit_name
from smxr._errors import InputError, listing, warn
from smxr._types import Duration
from smxr.observations._from_pandas import as_xarray
from smxr.observations._state_codes import series_labels, state_codes
from smxr.observations._table_unit import stamp
from smxr.observations._time_axis import local_times, on_time_axis
from smxr.observations.series._runs import find_runs, join_runs, place_runs
from smxr.observations.series._sampling import find_sampling, valid_masks


def sojourns(
    states: xr.DataArray | pd.Series, *, time_unit: str, max_gap: Duration | None = None
) -> pd.DataFrame:
    """List the sojourns of one series of states.

    A run of k samples lasts k steps. An irregular series is first put on one step, as
    `regularize` does, with a warning. Missing samples and longer spacings are gaps,
    which belong to no sojourn.

    Parameters
    ----------
    states : xarray.DataArray or pandas.Series
        Labels along time, with NaN for missing, as `classify` returns them.
    time_unit : str
        The unit of the durations.
    max_gap : float, timedelta or str, optional
        Bridge a gap whose missing samples span at most this. Each takes the state of
        the nearer side, so a gap between different states holds a jump.

    Returns
    -------
    pandas.DataFrame
        ``state``, ``next_state`` (missing if the end is unseen), ``duration``,
        ``start``, ``left_censored`` (the start is unseen) and, if any jump lies in a
        bridged gap, ``bridged``. It carries the unit and the step to `identify`.

    Examples
    --------
    >>> import pandas as pd, smxr
    >>> time = pd.date_range("2020-01-01", periods=6, freq="3h")
    >>> states = pd.Series(["calm", "calm", "storm", "calm", "calm", "calm"], time)
    >>> smxr.sojourns(states, time_unit="hours").iloc[:, :3]
       state next_state  duration
    0   calm      storm       6.0
    1  storm       calm       3.0
    2   calm        NaN       9.0
    """
    unit = time_unit_name(time_unit)
    states = as_xarray(states)
    if not isinstance(states, xr.DataArray):
        raise InputError(
            f"sojourns needs a DataArray of states, but got a {type(states).__name__}. "
            "Turn measurements into states with smxr.classify."
        )
    states, axis = on_time_axis(states, unit)
    if many := [k for k, size in states.sizes.items() if size != 1 and k != axis.dim]:
        raise InputError(
            f"sojourns takes one series, but these states also vary along "
            f"{listing(many)}. Select one, or pass them all to identify."
        )
    states = states.compute()
    labels, values = series_labels(states, None), states.values.reshape(1, -1)
    sampling = find_sampling(axis, valid_masks(values))
    if sampling.note:
        warn(sampling.note)
    n, position = len(labels), sampling.position
    found = find_runs(state_codes(sampling.regular(values), labels), position, n)
    runs = place_runs(found, found.state < n, position)
    bridge = sampling.max_gap(max_gap, unit)[runs.column[1:]]
    runs = join_runs(runs, n, max_gap=bridge, dated_gap=0)
    next_state = np.where(runs.next_state == n, -1, runs.next_state.astype(int))
    start = sampling.times(axis, runs.column, runs.start)
    table = pd.DataFrame(
        {
            "state": pd.Categorical.from_codes(runs.state.astype(int), labels),
            "next_state": pd.Categorical.from_codes(next_state, labels),
            "duration": (runs.stop - runs.start) * sampling.step,
            "start": pd.Series(local_times(start)).array,
            "left_censored": runs.left_censored,
        }
    )
    if runs.bridged.any():
        table["bridged"] = runs.bridged
    return stamp(table, unit, sampling.step)
