"""Long-run shares of visits and of time."""

import xarray as xr

from smxr._types import Dates
from smxr.engines._process import Process
from smxr.model._members import checked, finish
from smxr.model._schema import STATE
from smxr.prediction._predict import predict


def embedded_stationary(
    model: xr.Dataset, *, date: Dates | None = None
) -> xr.DataArray:
    """Long-run share of visits to each state: the solution of ``pi = pi P``.

    With several closed classes, each is weighted by the chance of reaching it from the
    initial distribution. An absorbing state is a class of its own.

    Parameters
    ----------
    model : xarray.Dataset
    date : date or sequence of dates, optional
        For a seasonal model, which otherwise gives the share of the visits that begin
        in each ``month``.

    Returns
    -------
    xarray.DataArray
        On ``(..., state)``.

    Examples
    --------
    >>> import smxr
    >>> model = smxr.build_model([[0, 1], [1, 0]], [9, 1], time_unit="days")
    >>> smxr.embedded_stationary(model).values
    array([0.5, 0.5])
    """
    model = checked(model)
    result = predict(Process.visit_shares, model, dims=STATE, date=date)
    return finish(result, model, "embedded_stationary", "long-run share of visits")


def mean_state_sojourn(model: xr.Dataset, *, date: Dates | None = None) -> xr.DataArray:
    """Mean length of one visit to each state: ``M_i = sum_j p_ij M_ij``.

    Parameters
    ----------
    model : xarray.Dataset
    date : date or sequence of dates, optional
        For a seasonal model, which otherwise gives the mean of the visits that begin in
        each ``month``.

    Returns
    -------
    xarray.DataArray
        On ``(..., state)``. Infinite for an absorbing state, and NaN for an unused one,
        which is neither entered nor left.

    Examples
    --------
    >>> import smxr
    >>> model = smxr.build_model([[0, 1], [0, 0]], 9, time_unit="days")
    >>> smxr.mean_state_sojourn(model).values
    array([ 9., inf])
    """
    model = checked(model)
    result = predict(Process.mean_sojourns, model, dims=STATE, date=date)
    return finish(result, model, "mean_state_sojourn", "mean sojourn time", "{time}")


def limit_probabilities(
    model: xr.Dataset, *, date: Dates | None = None
) -> xr.DataArray:
    """Long-run share of time in each state: ``p_i = pi_i M_i / sum_j pi_j M_j``.

    The sum runs over a closed class. With several, each is weighted by the chance of
    reaching it from the initial distribution. Periodic chains need no special care.

    Parameters
    ----------
    model : xarray.Dataset
    date : date or sequence of dates, optional
        For a seasonal model, which otherwise gives the mean of each ``month``.

    Returns
    -------
    xarray.DataArray
        On ``(..., state)``.

    Examples
    --------
    >>> import smxr
    >>> model = smxr.build_model([[0, 1], [1, 0]], [9, 1], time_unit="days")
    >>> smxr.limit_probabilities(model).values
    array([0.9, 0.1])
    """
    model = checked(model)
    result = predict(Process.time_shares, model, dims=STATE, date=date)
    return finish(result, model, "limit_probability", "limit probability")
