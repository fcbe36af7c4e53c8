"""Times to reach a set of states."""

import xarray as xr
from numpy.typing import ArrayLike

from smxr._types import Dates, Duration, Label, States
from smxr.engines._process import Process
from smxr.model._members import checked, finish
from smxr.model._schema import STATE
from smxr.prediction._arguments import (
    chosen_states,
    levels_to_solve,
    read_levels,
    read_start,
    start_in_words,
    with_levels,
)
from smxr.prediction._dates import Undated
from smxr.prediction._predict import predict


def mean_first_passage(
    model: xr.Dataset, targets: States, *, date: Dates | None = None
) -> xr.DataArray:
    """Mean time from entering each state to the first entry into `targets`.

    It solves ``m_i = M_i + sum_j p_ij m_j``, with ``m = 0`` on the targets, so means
    are all that the model needs.

    Parameters
    ----------
    model : xarray.Dataset
    targets : state or sequence of states
    date : date or sequence of dates, optional
        For a seasonal model, which otherwise gives the mean over the entries in each
        ``month``.

    Returns
    -------
    xarray.DataArray
        On ``(..., state)``, in the model's time unit. Infinite where the targets may
        never be reached, and NaN for an unused state that is no target.

    Examples
    --------
    >>> import smxr
    >>> model = smxr.build_model(
    ...     {("up", "worn"): 1, ("worn", "up"): 0.5, ("worn", "down"): 0.5},
    ...     {"up": 9, "worn": 1},
    ...     time_unit="days",
    ... )
    >>> smxr.mean_first_passage(model, "down").values
    array([20., 11.,  0.])
    """
    model = checked(model)
    mask = chosen_states(model, targets, "targets")
    result = predict(Process.mean_passage, model, dims=STATE, date=date, targets=mask)
    words = "mean_first_passage", "mean first passage time", "{time}"
    return finish(result, model, *words, targets=targets)


def first_passage_quantile(
    model: xr.Dataset,
    targets: States,
    quantile: ArrayLike,
    *,
    start: Label | None = None,
    elapsed: Duration = 0,
    stationary: bool = False,
    date: Dates | None = None,
) -> xr.DataArray:
    """Time at which the chance of having entered `targets` reaches `quantile`.

    It is the inverse of `reliability`, so 0.1 gives the B10 life. For a model of a
    sampled series it is in whole steps, from a `start`, a `date` or a stationary start.

    Parameters
    ----------
    model : xarray.Dataset
        Seasonal, or with sojourn laws.
    targets : state or sequence of states
    quantile : float or sequence of floats
        From 0 to below 1. Several give results along ``quantile``.
    start, elapsed, stationary, date : optional
        As in `transient_probabilities`.

    Returns
    -------
    xarray.DataArray
        In the model's time unit. Infinite if the chance never gets so far.

    Examples
    --------
    >>> import smxr
    >>> life = {("up", "failed"): smxr.distribution("weibull", shape=2, scale=30)}
    >>> model = smxr.build_model({("up", "failed"): 1}, sojourn=life, time_unit="years")
    >>> smxr.first_passage_quantile(model, "failed", [0.1, 0.5]).values.round(2)
    array([ 9.74, 24.98])
    """
    model, levels = checked(model, laws=True), read_levels(quantile)
    begin = read_start(model, start, elapsed, stationary)
    result = predict(
        Process.passage_quantiles,
        model,
        dims={"quantile": levels.size},
        laws=True,
        date=date,
        undated=Undated.REFUSED,
        targets=chosen_states(model, targets, "targets"),
        levels=levels_to_solve(levels),
        start=begin,
    )
    words = "first_passage_quantile", "quantile of the first passage time", "{time}"
    question = {"targets": targets} | start_in_words(model, begin)
    return finish(with_levels(result, levels), model, *words, **question)
