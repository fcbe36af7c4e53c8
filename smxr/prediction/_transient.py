"""State probabilities and reliability at given times."""

import functools
from dataclasses import dataclass

import numpy as np
import xarray as xr

from smxr._progress import progress
from smxr._types import Array, Dates, Duration, Durations, Label, States
from smxr.engines._start import Start
from smxr.engines.renewal.solver._lattice import lattice_occupancy
from smxr.engines.renewal.solver._occupancy import occupancy
from smxr.engines.renewal.solver._refinement import check_tolerance, warn_of_inaccuracy
from smxr.model._members import Members, checked, finish
from smxr.model._schema import STATE, is_seasonal
from smxr.prediction import _seasonal
from smxr.prediction._arguments import chosen_states, over_lead_times


def transient_probabilities(
    model: xr.Dataset,
    times: Durations,
    *,
    start: Label | None = None,
    elapsed: Duration = 0,
    tolerance: float | None = None,
    date: Dates | None = None,
) -> xr.DataArray:
    """Chance of being in each state at given times from now.

    It solves the Markov renewal equation::

        P_ik(t) = [i = k] S_i(t) + sum_j p_ij integral_0^t P_jk(t - u) dF_ij(u)

    Paths are right-continuous: at the time of a jump the process is in the new state.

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
        cannot be in `start` for `elapsed`. For a single model that is an error.

    Examples
    --------
    >>> import smxr
    >>> law = smxr.distribution("exponential", scale=2)
    >>> model = smxr.build_model([[0, 1], [1, 0]], sojourn=law, time_unit="days")
    >>> smxr.transient_probabilities(model, [0, 1], start=0).values.round(4)
    array([[1.    , 0.    ],
           [0.6839, 0.3161]])
    """
    model = checked(model, laws=True, seasonal=True)
    if is_seasonal(model):
        return _seasonal.state_probabilities(model, times, start, elapsed, date)
    question = _Question.of(model, start=start, elapsed=elapsed, tolerance=tolerance)
    kernel = functools.partial(_probabilities, question=question)
    result = over_lead_times(kernel, model, times, STATE)
    words = "transient_probability", "probability of the state", "1"
    return finish(result, model, *words, start=start, elapsed=elapsed or None)


def reliability(
    model: xr.Dataset,
    times: Durations,
    *,
    failed: States,
    start: Label | None = None,
    elapsed: Duration = 0,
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
    start, elapsed, tolerance, date : optional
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
    model = checked(model, laws=True, seasonal=True)
    if is_seasonal(model):
        return _seasonal.reliability(model, times, failed, start, elapsed, date)
    kernel = functools.partial(
        _reliability,
        question=_Question.of(model, start=start, elapsed=elapsed, tolerance=tolerance),
        failed=chosen_states(model, failed, "failed"),
    )
    result = over_lead_times(kernel, model, times, ())
    words = "reliability", "probability of no failure so far", "1"
    return finish(
        result, model, *words, failed=failed, start=start, elapsed=elapsed or None
    )


@dataclass(frozen=True, kw_only=True)
class _Question:
    """The checked arguments that both functions share."""

    start: Start
    tolerance: float | None

    @classmethod
    def of(
        cls,
        model: xr.Dataset,
        *,
        start: Label | None,
        elapsed: Duration,
        tolerance: float | None,
    ) -> "_Question":
        return cls(
            start=Start.of(model, start, elapsed),
            tolerance=None if tolerance is None else check_tolerance(tolerance),
        )


def _reliability(
    members: Members, times: Array, question: _Question, failed: Array
) -> Array:
    """``(m, times)``: the chance of being outside `failed`, if they are never left."""
    result = _probabilities(members, times, question, never_left=failed)
    return np.minimum(result @ (~failed * 1.0), 1)


def _probabilities(
    members: Members, times: Array, question: _Question, never_left: Array | None = None
) -> Array:
    """``(m, times, n)``: state probabilities, each member with a step of its own.

    `never_left` ``(n,)`` marks states that are made absorbing.
    """
    m, n = members.initial.shape
    times, order = np.unique(times, return_inverse=True)
    jumps, impossible = question.start.jumps(members, never_left)
    solved, values = lattice_occupancy(jumps, times)
    result, errors = values.mT @ np.eye(n)[jumps.model_state], np.zeros(m)
    result[impossible] = np.nan
    for k in progress(np.flatnonzero(~solved & ~impossible).tolist(), "solving"):
        if not (own := jumps.member(k)).can_stall():
            values, errors[k] = occupancy(own, times, question.tolerance)
            result[k] = values.T @ np.eye(n)[own.model_state]
    if errors.any():
        warn_of_inaccuracy(
            errors > 0,
            error=f"{errors.max():.1g}",
            remedy="Give a larger tolerance, or ask for earlier times",
        )
    result = np.maximum(result, 0)
    return (result / result.sum(axis=-1, keepdims=True))[:, order]
