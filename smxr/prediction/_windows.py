"""Weather windows: how likely one is, and how long the wait for it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from smxr._types import Array, Dates, Duration, Durations, Label, States
from smxr.engines._process import Process
from smxr.engines._start import Start
from smxr.engines.renewal.solver._refinement import check_tolerance
from smxr.model._members import (
    checked,
    finish,
)
from smxr.model._schema import time_unit
from smxr.prediction._arguments import (
    along,
    chosen_states,
    levels_to_solve,
    read_lengths,
    read_levels,
    read_start,
    start_in_words,
    with_levels,
)
from smxr.prediction._dates import Undated
from smxr.prediction._predict import predict


def window_probability(
    model: xr.Dataset,
    states: States,
    length: Durations,
    *,
    start: Label | None = None,
    elapsed: Duration = 0,
    tolerance: float = 1e-6,
    date: Dates | None = None,
) -> xr.DataArray:
    """Chance that the process stays within `states` for the next `length`.

    With ``nu_j`` the rate of entries into the set at its state j, and ``X_j`` the time
    from such an entry to the next jump out of the set, in the long run this is
    ``sum_j nu_j E[max(X_j - length, 0)]``, plus the chance of staying in it for ever.

    Parameters
    ----------
    model : xarray.Dataset
        Seasonal, or with sojourn laws.
    states : state or sequence of states
        The workable states. Jumps between them do not end a window.
    length : duration or sequence of durations
        A number is in the model's time unit. Several give results along ``length``. A
        model of a sampled series rounds them up to whole steps, and takes L steps to
        be L + 1 samples, as `observed_windows` does.
    start, elapsed : optional
        The present state, and the time already spent in it. By default the present is
        a random moment of the long run.
    tolerance : float, default 1e-6
        The absolute error to aim for in an ordinary model. There is a warning if it is
        out of reach.
    date : date or sequence of dates, optional
        For a seasonal model, which otherwise gives the mean of each ``month``. It
        needs a date to go on from a `start`.

    Returns
    -------
    xarray.DataArray
        On the model's extra dimensions.

    Examples
    --------
    >>> import smxr
    >>> law = smxr.distribution("deterministic", value=10)
    >>> model = smxr.build_model([[0, 1], [1, 0]], sojourn=law, time_unit="days")
    >>> round(float(smxr.window_probability(model, 0, "4 days")), 6)
    0.3
    """
    model = checked(model, laws=True)
    begin = read_start(model, start, elapsed)
    tolerance = check_tolerance(tolerance)
    result = _over_lengths(
        Process.window_chances, model, states, length, begin, date, tolerance=tolerance
    )
    words = "window_probability", "probability of a window", "1"
    question: dict[str, Any] = {"states": states, "length": length} | start_in_words(
        model, begin
    )
    return finish(result, model, *words, **question)


def waiting_time(
    model: xr.Dataset,
    states: States,
    length: Durations,
    *,
    start: Label | None = None,
    elapsed: Duration = 0,
    tolerance: float = 1e-4,
    date: Dates | None = None,
    quantile: ArrayLike | None = None,
) -> xr.DataArray:
    """Mean wait until a window of `length` in `states` begins.

    The wait is the least ``w >= 0`` such that the process stays within `states` during
    ``[w, w + length)``, so it is 0 if a window is open now. From an entry into the set
    at j, whose spell lasts ``X_j`` and ends in the state K, the mean wait is
    ``m_j = E[X_j + m_K; X_j < length]``; outside it, ``m_i = M_i + sum_j p_ij m_j``.
    Without a `start`, the result averages over the long-run state and the time left.

    Parameters
    ----------
    model : xarray.Dataset
        Seasonal, or with sojourn laws.
    states : state or sequence of states
        The workable states. Jumps between them do not end a window.
    length : duration or sequence of durations
        A number is in the model's time unit. Several give results along ``length``. A
        model of a sampled series rounds them up to whole steps, and takes L steps to
        be L + 1 samples, as `observed_windows` does.
    start, elapsed : optional
        The present state, and the time already spent in it. By default the present is
        a random moment of the long run.
    tolerance : float, default 1e-4
        The relative error to aim for in the mean of an ordinary model. There is a
        warning if it is out of reach.
    date : date or sequence of dates, optional
        For a seasonal model, which otherwise gives the mean of each ``month``. It
        needs a date to go on from a `start`.
    quantile : float or sequence of floats, optional
        Give these quantiles of the wait in place of its mean, along ``quantile``. Those
        of a month are of all the waits that begin in it.

    Returns
    -------
    xarray.DataArray
        On the model's extra dimensions, in its time unit. Infinite if a window may
        never come. For spells that can span several sojourns, the chance of being long
        enough is resolved to 1e-10, and counts as 0 below that.

    Examples
    --------
    >>> import smxr
    >>> law = smxr.distribution("deterministic", value=10)
    >>> model = smxr.build_model([[0, 1], [1, 0]], sojourn=law, time_unit="days")
    >>> round(float(smxr.waiting_time(model, 0, "4 days")), 6)  # 14 / 20 * 7
    4.9
    """
    model = checked(model, laws=True)
    begin = read_start(model, start, elapsed)
    tolerance, asked = check_tolerance(tolerance), (model, states, length, begin, date)
    if quantile is None:
        result = _over_lengths(Process.mean_waits, *asked, tolerance=tolerance)
    else:
        levels = read_levels(quantile)
        result = _over_lengths(
            Process.wait_quantiles, *asked, levels=levels_to_solve(levels)
        )
        result = with_levels(result, levels)
    long_name = "mean wait for a window" if quantile is None else "wait for a window"
    question: dict[str, Any] = {"states": states, "length": length} | start_in_words(
        model, begin
    )
    return finish(result, model, "waiting_time", long_name, "{time}", **question)


def _over_lengths(
    question: Callable[..., Array],
    model: xr.Dataset,
    states: States,
    length: Durations,
    start: Start,
    date: Dates | None,
    **arguments: Any,
) -> xr.DataArray:
    """Check the arguments that both functions share, and ask for each length."""
    unit = time_unit(model)
    workable, lengths = (
        chosen_states(model, states, "states"),
        read_lengths(length, unit),
    )
    coords = along("length", lengths, "length of the window", unit)
    # One length leaves no trace, so its name must not meet one of the model's own.
    dim = "length" if coords else "only_length"
    dims = {dim: lengths.size}
    if "levels" in arguments:
        dims["quantile"] = len(arguments["levels"])
    result = predict(
        question,
        model,
        dims=dims,
        laws=True,
        date=date,
        undated=Undated.BY_MONTH if start.state is None else Undated.REFUSED,
        workable=workable,
        lengths=lengths.ravel(),
        start=replace(start, stationary=start.state is None),
        **arguments,
    )
    return result.assign_coords(coords) if coords else result.squeeze(dim)
