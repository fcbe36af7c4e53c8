"""A system that fails at a rate set by the present state."""

import functools
import math
from collections.abc import Sequence

import numpy as np
import xarray as xr

from smxr._errors import InputError, show
from smxr._types import Array, ByState, Duration, Durations, Label
from smxr.engines._start import Start
from smxr.engines.renewal.stopped._accrual import SPAN_RATIO, Accrual
from smxr.engines.renewal.stopped._stopped import Stopped, with_exponential_laws
from smxr.model._labelled import join_exactly, numbers
from smxr.model._members import Members, checked, finish, map_members
from smxr.model._per_time import Rate
from smxr.model._validate import refuse
from smxr.prediction._arguments import over_lead_times
from smxr.prediction._values import read_failure_rate, stop_rates

# Means alone serve while no sojourn takes more than this share of a life, whether at
# the state's own rate or at the system's. The laws then shift the answers by about half
# of it at most, unless they vary more than exponential ones.
_MOST_LIFE_IN_A_SOJOURN = 0.01
# They shift a permitted time by less than a sojourn, so that must be short beside it.
_LEAST_SOJOURNS_PERMITTED = 5
# The search looks at so many times at once, which narrows them to 1e-6 in five rounds.
_TIMES_A_ROUND = 17
_ROUNDS = 5
# The solver cannot tell a risk this close, relatively, from the chance of ever failing.
_SAME_RISK = 1e-9


def safety_function(
    model: xr.Dataset,
    failure_rate: ByState[Rate],
    times: Durations,
    *,
    start: Label | None = None,
    elapsed: Duration = 0,
) -> xr.DataArray:
    """Chance that a system lasts, if it fails at a rate set by the present state.

    With the state X and the rates r, this is ``E[exp(-integral_0^t r(X(u)) du)]``. The
    process goes on changing state throughout the system's life.

    Parameters
    ----------
    model : xarray.Dataset
        With sojourn laws. Means alone serve if every mean sojourn is under 1% of the
        mean lifetime, and of ``1 / r`` in its state. The laws then hardly matter, and
        are taken to be exponential, as the result's ``comment`` says.
    failure_rate : mapping, sequence, float, str or xarray.DataArray
        For every state, a number per model time unit or text such as ``"0.2/year"``.
        A DataArray is converted from its ``units``, such as ``"1/year"``, and may vary
        along any other dimension, such as a safety level or a component. For a model
        with threats, rates may be given by ``threat_state`` or ``operation_state``,
        or by both, as in ``{"none": 0.1, "fog": {"port": 1, "sea": 20}}``.
    times : duration or sequence of durations
        Numbers in the model's time unit, timedeltas, or text such as ``"2 years"``.
    start, elapsed : optional
        As in `transient_probabilities`.

    Returns
    -------
    xarray.DataArray
        On ``(..., lead_time)``, with the extra dimensions of the model and the rates.

    Examples
    --------
    >>> import smxr
    >>> ferry = smxr.datasets.ferry_operation()
    >>> smxr.safety_function(ferry, "0.1/year", ["1 year", "5 years"]).values.round(4)
    array([0.9048, 0.6065])
    """
    model, rate, begin = _read(model, failure_rate, start, elapsed)
    kernel = functools.partial(_safety, start=begin)
    result = over_lead_times(kernel, model, times, (), others=[rate])
    words = "safety_function", "probability of no failure so far", "1"
    return _finish(result, model, words, failure_rate, start, begin)


def mean_lifetime(
    model: xr.Dataset,
    failure_rate: ByState[Rate],
    *,
    start: Label | None = None,
    elapsed: Duration = 0,
) -> xr.DataArray:
    """Mean life of a system that fails at a rate set by the present state.

    With the rates r, and the Laplace transforms phi of the sojourn laws, it solves::

        v_i = sum_j p_ij [(1 - phi_ij(r_i)) / r_i + phi_ij(r_i) v_j]

    This is not the mean of ``1 / r`` over the limit probabilities, which would
    keep the system in one state for life.

    Parameters
    ----------
    model, failure_rate, start, elapsed
        As in `safety_function`.

    Returns
    -------
    xarray.DataArray
        In the model's time unit. Infinite if the system may never fail.

    Examples
    --------
    >>> import smxr
    >>> model = smxr.markov_model([[0, 1], [1, 0]], time_unit="years")
    >>> float(smxr.mean_lifetime(model, [0, 0.5]))
    5.0
    """
    model, rate, begin = _read(model, failure_rate, start, elapsed)
    result = map_members(functools.partial(_mean, start=begin), model, rate, laws=True)
    words = "mean_lifetime", "mean lifetime", "{time}"
    return _finish(result, model, words, failure_rate, start, begin)


def permitted_time(
    model: xr.Dataset,
    failure_rate: ByState[Rate],
    risk: float | Sequence[float] | xr.DataArray,
    *,
    start: Label | None = None,
    elapsed: Duration = 0,
) -> xr.DataArray:
    """Time at which the chance of failure, ``1 - safety_function``, reaches `risk`.

    Parameters
    ----------
    model, failure_rate
        As in `safety_function`. With means alone, the answer must also be longer than
        five of the longest mean sojourns.
    risk : float, sequence of floats or xarray.DataArray
        Between 0 and 1. A sequence gives a result along ``risk``.
    start, elapsed : optional
        As in `transient_probabilities`.

    Returns
    -------
    xarray.DataArray
        In the model's time unit. Infinite if the chance never exceeds `risk`.

    Examples
    --------
    >>> import smxr
    >>> model = smxr.markov_model([[0, 1], [1, 0]], time_unit="days")
    >>> round(float(smxr.permitted_time(model, "0.1/year", 0.05)), 2)
    187.35
    """
    model, rate, begin = _read(model, failure_rate, start, elapsed)
    model, rate, levels = join_exactly(model, rate, read_risk(risk))
    kernel = functools.partial(_permitted, start=begin)
    result = map_members(kernel, model, rate, levels, laws=True)
    words = "permitted_time", "time until the permitted risk", "{time}"
    return _finish(result, model, words, failure_rate, start, begin, risk=risk)


def read_risk(risk: float | Sequence[float] | xr.DataArray) -> xr.DataArray:
    """Check one permitted risk, or several."""
    if not isinstance(risk, xr.DataArray):
        flat = numbers(xr.DataArray(np.ravel(risk), dims="risk"), "risk")
        attrs = {"long_name": "permitted risk", "units": "1"}
        labelled = flat.assign_coords(risk=("risk", flat.values, attrs))
        risk = labelled if np.ndim(risk) else flat[0]
    risk = numbers(risk, "risk").compute()
    refuse(
        ~((risk > 0) & (risk < 1 - 2 * _SAME_RISK)),
        risk,
        "risk must lie between 0 and 1, and not within 2e-9 of 1",
        "Give a chance such as 0.05, and divide a percentage by 100",
    )
    return risk


def _read(
    model: xr.Dataset, rate: ByState[Rate], start: Label | None, elapsed: Duration
) -> tuple[xr.Dataset, xr.DataArray, Start]:
    model = checked(model)
    if "family" in model:
        model = checked(model, laws=True)
    return *read_failure_rate(model, rate), Start.of(model, start, elapsed)


def _finish(
    result: xr.DataArray,
    model: xr.Dataset,
    words: tuple[str, str, str],
    failure_rate: ByState[Rate],
    start: Label | None,
    begin: Start,
    risk: object = None,
) -> xr.DataArray:
    """As `finish`, whose name, long name and units are the `words`."""
    result = finish(
        result,
        model,
        *words,
        failure_rate=failure_rate,
        risk=risk,
        start=start,
        elapsed=begin.elapsed or None,
    )
    if "family" not in model:
        result.attrs["comment"] = (
            "The model has means only: its sojourns were taken to be exponential."
        )
    return result


def _stopped(members: Members, rate: Array, start: Start) -> tuple[Stopped, Array]:
    """Return the members under failure, and their checked rates ``(m, n)``."""
    rate = stop_rates(members, rate)
    stopped = Stopped(with_exponential_laws(members), rate, start)
    if not members.has_laws:
        risk, mortal_time = _prospects(stopped, rate)
        overall = risk / np.where(mortal_time > 0, mortal_time, np.inf)
        share = members.mean * np.fmax(rate, overall[:, None])[..., None]
        if share.max() > _MOST_LIFE_IN_A_SOJOURN:
            raise _needs_laws(
                f"a mean sojourn of {show(members.mean.flat[share.argmax()])} takes "
                f"{share.max():.2g} of a life at these rates, and the limit is "
                f"{_MOST_LIFE_IN_A_SOJOURN}. Check the unit of failure_rate"
            )
    return stopped, rate


def _needs_laws(reason: str) -> InputError:
    return InputError(
        "The model has means only, but the answer depends on its sojourn laws: "
        f"{reason}, or give the model laws with smxr.assume_laws(model, 'exponential')."
    )


def _prospects(stopped: Stopped, rate: Array) -> tuple[Array, Array]:
    """Return the chance of ever failing, and the mean time until that or safety.

    Both are ``(m,)``. A system is safe in a closed class of states without failures.
    """
    time = stopped.time_in_states(math.inf)
    mortal_time = np.where(np.isinf(time), 0, time)
    return np.vecdot(rate, mortal_time), mortal_time.sum(axis=-1)


def _safety(members: Members, rate: Array, times: Array, start: Start) -> Array:
    """``(m, times)``: the chance of no failure."""
    result = np.full((len(rate), len(times)), np.nan)
    times, order = np.unique(times, return_inverse=True)
    for k, failure in _stopped(members, rate, start)[0].chances_of_a_stop():
        # Rounding must not let a curve rise, or fall below 0.
        result[k] = 1 - np.maximum.accumulate(failure.at(times)[0].clip(max=1))[order]
    return result


def _mean(members: Members, rate: Array, start: Start) -> Array:
    return _stopped(members, rate, start)[0].time_in_states(math.inf).sum(axis=-1)


def _permitted(members: Members, rate: Array, risk: Array, start: Start) -> Array:
    stopped, rate = _stopped(members, rate, start)
    ever, mortal_time = _prospects(stopped, rate)
    result = np.full(len(risk), np.nan)
    for k, failure in stopped.chances_of_a_stop():
        if ever[k] <= risk[k] * (1 + _SAME_RISK):
            result[k] = np.inf
        else:
            # As if the failures that ever happen came at a constant rate.
            guess = -math.log1p(-risk[k] / ever[k]) * mortal_time[k]
            result[k] = _first_reaching(failure, risk[k], guess)
    longest = members.mean.max(axis=(1, 2))
    early = result < _LEAST_SOJOURNS_PERMITTED * longest
    if early.any() and not members.has_laws:
        raise _needs_laws(
            f"the permitted time is about {result[early][0]:.3g}, beside a mean "
            f"sojourn of {show(longest[early][0])}. Give a larger risk"
        )
    return result


def _first_reaching(failure: Accrual, risk: float, guess: float) -> float:
    """Find when a rising chance reaches `risk`, which it must do in the end."""
    late = guess * math.sqrt(SPAN_RATIO)
    while failure.at(np.array([late]))[0, 0] < risk:
        late *= SPAN_RATIO
    while failure.at(np.array([early := late / SPAN_RATIO]))[0, 0] >= risk:
        late = early
    for _ in range(_ROUNDS):
        times = np.linspace(early, late, _TIMES_A_ROUND)
        chance = failure.at(times)[0]
        below = np.count_nonzero(chance[1:-1] < risk)
        early, late = times[below : below + 2]
    return float(np.interp(risk, chance[below : below + 2], [early, late]))
