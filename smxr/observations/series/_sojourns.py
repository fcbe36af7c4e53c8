"""One series of states into a sojourn table."""

import numpy as np
import pandas as pd
import xarray as xr

from smxr._durations import time_unit_name
from smxr._errors import InputError, listing
from smxr._types import Duration
from smxr.observations._from_pandas import as_xarray
from smxr.observations._state_codes import series_labels, state_codes
from smxr.observations._table_unit import stamp
from smxr.observations._time_axis import local_times, on_time_axis
from smxr.observations.series._runs import find_runs, join_runs, place_runs


def sojourns(
    states: xr.DataArray | pd.Series, *, time_unit: str, max_gap: Duration | None = None
) -> pd.DataFrame:
    """List the sojourns of one series of states.

    A run of k samples lasts k steps. The step is the commonest spacing of the time
    axis. Missing samples and longer spacings are gaps, which belong to no sojourn.

    Parameters
    ----------
    states : xarray.DataArray or pandas.Series
        Labels along time, with NaN for missing, as `classify` returns them.
    time_unit : str
        The unit of the durations.
    max_gap : float, timedelta or str, optional
        Bridge a gap between equal states if its missing samples span at most this.

    Returns
    -------
    pandas.DataFrame
        ``state``, ``next_state`` (missing if the end is unseen), ``duration``,
        ``start`` and ``left_censored`` (the start is unseen). Its ``attrs`` carry the
        unit and the step to `identify`.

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
    states, axis, times = on_time_axis(states, unit)
    if many := [dim for dim in states.dims[:-1] if states.sizes[dim] != 1]:
        raise InputError(
            f"sojourns takes one series, but these states also vary along "
            f"{listing(many)}. Select one, or pass them all to identify."
        )
    states = states.compute()
    labels = series_labels(states, None)
    n = len(labels)
    codes = state_codes(states.values.reshape(1, -1), labels)
    found = find_runs(codes, axis.position, n)
    runs = place_runs(found, found.state < n, axis.position)
    runs = join_runs(runs, n, axis.steps_within(max_gap, unit))
    following = np.where(runs.next_state == n, -1, runs.next_state.astype(int))
    table = pd.DataFrame(
        {
            "state": pd.Categorical.from_codes(runs.state.astype(int), labels),
            "next_state": pd.Categorical.from_codes(following, labels),
            "duration": (runs.stop - runs.start) * axis.step,
            "start": pd.Series(local_times(times)).array[runs.column],
            "left_censored": runs.left_censored,
        }
    )
    return stamp(table, unit, axis.step)
