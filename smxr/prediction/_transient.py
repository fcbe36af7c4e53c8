"""State probabilities and reliability at given times."""

import xarray as xr

from smxr._types import Dates, Duration, Durations, Label, States
from smxr.engines._process import Process
from smxr.engines.renewal.solver._refinement import check_tolerance
from smxr.model._members import checked, finish
from smxr.model._schema import STATE
from smxr.prediction._arguments import (
    chosen_states,
    over_lead_times,
    read_start,
    start_in_words,
)
from smxr.prediction._dates import Undated


def transient_probabilities(
    model: xr.Dataset,
    times: Durations,
    *,
    start: Label | None = None,
    elapsed: Duration = 0,
    stationary: bool = False,
    tolerance: float | None = None,
    date: Dates | None = None,
) -> xr.DataArray:
    """Chance of being in each state at given times from now.

    It solves the Markov renewal equation::

        P_ik(t) = [i = k] S_i(t) + sum_j p_ij integral_0^t P_jk(t - u) dF_ij(u)

    Paths are right-continuous: at the time of a jump the process is in the new state.
    A model of a sampled series answers for its samples, with straight lines between.

    Parameters
    ----------
    model : xarray.Dataset
        Seasonal, or with sojourn laws.
    times : duration or sequence of durations
        Numbers in the model's time unit, timedeltas, or text such as ``"2 days"``.
        A single duration gives a scalar ``lead_time``.
    start : str or int, optional
        The present state. By default a state from the initial distribution has just
        been entered.
    elapsed : float, timedelta or str, default 0
        Time already spent in `start`; the sojourn is known to be longer.
    stationary : bool, default False
        Begin at a random moment of the long run: the state, and the time already spent
        in it, are as usual.
    tolerance : float, optional
        The absolute error to aim for. By default 1e-6, or 1e-4 if the laws have atoms
        that share no step of at least a ten-thousandth of the longest.
    date : date or sequence of dates, optional
        The present date, which a seasonal model needs. Without `start`, its state and
        the time spent there are then as usual for that date.

    Returns
    -------
    xarray.DataArray
        On ``(..., lead_time, state)``.

    Warns
    -----
    SmxrWarning
        If the tolerance is out of reach, or if some members give NaN because they
        cannot be in `start` for `elapsed`. For a single model that is an error. Also
        if the default start is merely the first sample of one long series.

    Examples
    --------
    >>> import smxr
    >>> law = smxr.distribution("exponential", scale=2)
    >>> model = smxr.build_model([[0, 1], [1, 0]], sojourn=law, time_unit="days")
    >>> smxr.transient_probabilities(model, [0, 1], start=0).values.round(4)
    array([[1.    , 0.    ],
           [0.6839, 0.3161]])
    """
    model = checked(model, laws=True)
    begin = read_start(model, start, elapsed, stationary)
    result = over_lead_times(
        Process.occupancy,
        model,
        times,
        dims=STATE,
        date=date,
        undated=Undated.REFUSED,
        start=begin,
        tolerance=None if tolerance is None else check_tolerance(tolerance),
    )
    words = "transient_probability", "probability of the state", "1"
    return finish(result, model, *words, **start_in_words(model, begin))


def reliability(
    model: xr.Dataset,
    times: Durations,
    *,
    failed: States,
    start: Label | None = None,
    elapsed: Duration = 0,
    stationary: bool = False,
    tolerance: float | None = None,
    date: Dates | None = None,
) -> xr.DataArray:
    """Chance of not having entered `failed` by given times: ``R(t) = P(T > t)``.

    T is the time of the first entry, so a later repair does not count.

    Parameters
    ----------
    model : xarray.Dataset
        Seasonal, or with sojourn laws.
    times : duration or sequence of durations
    failed : state or sequence of states
    start, elapsed, stationary, tolerance, date : optional
        As in `transient_probabilities`.

    Returns
    -------
    xarray.DataArray
        On ``(..., lead_time)``.

    Examples
    --------
    >>> import smxr
    >>> law = smxr.distribution("uniform", low=0, high=10)
    >>> model = smxr.build_model([[0, 1], [1, 0]], sojourn=law, time_unit="days")
    >>> smxr.reliability(model, [1, 2], failed=1, start=0, elapsed=6).values.round(6)
    array([0.75, 0.5 ])
    """
    model = checked(model, laws=True)
    begin = read_start(model, start, elapsed, stationary)
    result = over_lead_times(
        Process.reliability,
        model,
        times,
        date=date,
        undated=Undated.REFUSED,
        failed=chosen_states(model, failed, "failed"),
        start=begin,
        tolerance=None if tolerance is None else check_tolerance(tolerance),
    )
    words = "reliability", "probability of no failure so far", "1"
    return finish(result, model, *words, failed=failed, **start_in_words(model, begin))
