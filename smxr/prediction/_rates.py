"""The laws of single sojourns, as functions of time."""

import xarray as xr

from smxr._types import Dates, Durations
from smxr.engines._process import Process
from smxr.engines.renewal._process import RenewalProcess
from smxr.model._members import checked, finish
from smxr.model._schema import PAIR, STATE
from smxr.prediction._arguments import over_lead_times

NO_SEASONAL_HAZARDS = (
    "whose rates are those of leaving by each jump, not the hazards "
    "of laws whose next state is given. Draw them with plot.seasonal_rates, or ask "
    "smxr.sojourn_cdf. An ordinary model, from smxr.identify, has these hazards"
)


def transition_rates(model: xr.Dataset, times: Durations) -> xr.DataArray:
    """Hazard of each conditional sojourn law: ``f_ij(t) / (1 - F_ij(t))``.

    This is the rate of leaving i after a time t there, given that j comes next. It is
    not weighted by the jump probability.

    Parameters
    ----------
    model : xarray.Dataset
        With sojourn laws.
    times : duration or sequence of durations
        Numbers in the model's time unit, timedeltas, or text such as ``"2 days"``.

    Returns
    -------
    xarray.DataArray
        On ``(..., lead_time, state, next_state)``, per model time unit. NaN for an
        impossible jump and past the end of a law. A discrete law has the rate 0
        between its atoms, and an infinite one on them.

    Examples
    --------
    >>> import smxr
    >>> law = smxr.distribution("weibull", shape=2, scale=10)
    >>> model = smxr.build_model([[0, 1], [1, 0]], sojourn=law, time_unit="days")
    >>> smxr.transition_rates(model, [5, 10]).sel(state=0, next_state=1).values
    array([0.1, 0.2])
    """
    model = checked(model, laws=True, not_seasonal=NO_SEASONAL_HAZARDS)
    result = over_lead_times(RenewalProcess.hazards, model, times, dims=PAIR)
    return finish(result, model, "transition_rate", "transition rate", "{time}-1")


def sojourn_cdf(
    model: xr.Dataset, times: Durations, *, date: Dates | None = None
) -> xr.DataArray:
    """Chance that a visit lasts t or less: ``F_i(t) = sum_j p_ij F_ij(t)``.

    Parameters
    ----------
    model : xarray.Dataset
        Seasonal, or with sojourn laws.
    times : duration or sequence of durations
        Numbers in the model's time unit, timedeltas, or text such as ``"2 days"``.
    date : date or sequence of dates, optional
        For a seasonal model, which otherwise gives the law of the visits that begin in
        each ``month``.

    Returns
    -------
    xarray.DataArray
        On ``(..., lead_time, state)``; 0 for a state that is never left.

    Examples
    --------
    >>> import smxr
    >>> law = smxr.distribution("uniform", low=0, high=4)
    >>> model = smxr.build_model([[0, 1], [0, 0]], sojourn=law, time_unit="days")
    >>> smxr.sojourn_cdf(model, ["1 day"]).values
    array([[0.25, 0.  ]])
    """
    model = checked(model, laws=True)
    result = over_lead_times(Process.sojourn_cdf, model, times, dims=STATE, date=date)
    return finish(result, model, "sojourn_cdf", "distribution function of the sojourn")
