"""A system that fails at a rate set by the present state."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from smxr._types import ByState, Dates, Duration, Durations, Label
from smxr.engines._process import Process
from smxr.engines._start import Start
from smxr.engines._stop_rates import SAME_RISK
from smxr.model._labelled import join_exactly, numbers
from smxr.model._members import checked, finish
from smxr.model._per_time import Rate
from smxr.model._validate import kind_of, refuse
from smxr.prediction._arguments import over_lead_times, read_start, start_in_words
from smxr.prediction._dates import Undated
from smxr.prediction._predict import predict
from smxr.prediction._values import read_failure_rate


def safety_function(
    model: xr.Dataset,
    failure_rate: ByState[Rate],
    times: Durations,
    *,
    start: Label | None = None,
    elapsed: Duration = 0,
    stationary: bool = False,
    date: Dates | None = None,
) -> xr.DataArray:
    """Chance that a system lasts, if it fails at a rate set by the present state.

    With the state X and the rates r, this is ``E[exp(-integral_0^t r(X(u)) du)]``. The
    process goes on changing state throughout the system's life.

    Parameters
    ----------
    model : xarray.Dataset
        Seasonal, or with sojourn laws. Means alone serve if every mean sojourn is under
        1% of the mean lifetime, and of ``1 / r`` in its state. The laws then hardly
        matter, and are taken to be exponential, as the result's ``comment`` says.
    failure_rate : mapping, sequence, float, str or xarray.DataArray
        For every state, a number per model time unit or text such as ``"0.2/year"``.
        A DataArray is converted from its ``units``, such as ``"1/year"``, and may vary
        along any other dimension, such as a safety level or a component. For a model
        with threats, rates may be given by ``threat_state`` or ``operation_state``,
        or by both, as in ``{"none": 0.1, "fog": {"port": 1, "sea": 20}}``.
    times : duration or sequence of durations
        Numbers in the model's time unit, timedeltas, or text such as ``"2 years"``.
    start, elapsed, stationary, date : optional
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
    model, rate = _read(model, failure_rate)
    begin = read_start(model, start, elapsed, stationary)
    result = over_lead_times(
        Process.safety,
        model,
        times,
        rate,
        date=date,
        undated=Undated.REFUSED,
        start=begin,
    )
    words = "safety_function", "probability of no failure so far", "1"
    return _finish(result, model, words, failure_rate, begin)


def mean_lifetime(
    model: xr.Dataset,
    failure_rate: ByState[Rate],
    *,
    start: Label | None = None,
    elapsed: Duration = 0,
    stationary: bool = False,
    date: Dates | None = None,
) -> xr.DataArray:
    """Mean life of a system that fails at a rate set by the present state.

    With the rates r, and the Laplace transforms phi of the sojourn laws, it solves::

        v_i = sum_j p_ij [(1 - phi_ij(r_i)) / r_i + phi_ij(r_i) v_j]

    This is not the mean of ``1 / r`` over the limit probabilities, which would
    keep the system in one state for life.

    Parameters
    ----------
    model, failure_rate, start, elapsed, stationary, date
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
    model, rate = _read(model, failure_rate)
    begin = read_start(model, start, elapsed, stationary)
    result = predict(
        Process.mean_life,
        model,
        rate,
        laws=True,
        date=date,
        undated=Undated.REFUSED,
        start=begin,
    )
    words = "mean_lifetime", "mean lifetime", "{time}"
    return _finish(result, model, words, failure_rate, begin)


def permitted_time(
    model: xr.Dataset,
    failure_rate: ByState[Rate],
    risk: float | Sequence[float] | xr.DataArray,
    *,
    start: Label | None = None,
    elapsed: Duration = 0,
    stationary: bool = False,
    date: Dates | None = None,
) -> xr.DataArray:
    """Time at which the chance of failure, ``1 - safety_function``, reaches `risk`.

    Parameters
    ----------
    model, failure_rate
        As in `safety_function`. With means alone, the answer must also be longer than
        five of the longest mean sojourns.
    risk : float, sequence of floats or xarray.DataArray
        Between 0 and 1. A sequence gives a result along ``risk``.
    start, elapsed, stationary, date : optional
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
    model, rate = _read(model, failure_rate)
    begin = read_start(model, start, elapsed, stationary)
    model, rate, levels = join_exactly(model, rate, read_risk(risk))
    result = predict(
        Process.permitted_time,
        model,
        rate,
        levels,
        laws=True,
        date=date,
        undated=Undated.REFUSED,
        start=begin,
    )
    words = "permitted_time", "time until the permitted risk", "{time}"
    return _finish(result, model, words, failure_rate, begin, risk=risk)


def read_risk(risk: float | Sequence[float] | xr.DataArray) -> xr.DataArray:
    """Check one permitted risk, or several."""
    if not isinstance(risk, xr.DataArray):
        flat = numbers(xr.DataArray(np.ravel(risk), dims="risk"), "risk")
        attrs = {"long_name": "permitted risk", "units": "1"}
        labelled = flat.assign_coords(risk=("risk", flat.values, attrs))
        risk = labelled if np.ndim(risk) else flat[0]
    risk = numbers(risk, "risk").compute()
    refuse(
        ~((risk > 0) & (risk < 1 - 2 * SAME_RISK)),
        risk,
        "risk must lie between 0 and 1, and not within 2e-9 of 1",
        "Give a chance such as 0.05, and divide a percentage by 100",
    )
    return risk


def _read(model: xr.Dataset, rate: ByState[Rate]) -> tuple[xr.Dataset, xr.DataArray]:
    model = checked(model)
    if "family" in model:
        model = checked(model, laws=True)
    return read_failure_rate(model, rate)


def _finish(
    result: xr.DataArray,
    model: xr.Dataset,
    words: tuple[str, str, str],
    failure_rate: ByState[Rate],
    start: Start,
    risk: object = None,
) -> xr.DataArray:
    """As `finish`, whose name, long name and units are the `words`."""
    result = finish(
        result,
        model,
        *words,
        failure_rate=failure_rate,
        risk=risk,
        **start_in_words(model, start),
    )
    if kind_of(model).needs_laws and "family" not in model:
        result.attrs["comment"] = (
            "The model has means only: its sojourns were taken to be exponential."
        )
    return result
