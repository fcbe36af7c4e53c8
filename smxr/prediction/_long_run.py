"""Long-run shares of visits and of time."""

import numpy as np
import xarray as xr

from smxr._types import Array, Dates
from smxr.engines.seasonal import _forecast
from smxr.engines.seasonal._rates import map_rates
from smxr.model import _chain
from smxr.model._members import Members, checked, finish, map_members
from smxr.model._schema import STATE, is_seasonal
from smxr.observations._calendar import When


def embedded_stationary(model: xr.Dataset) -> xr.DataArray:
    """Long-run share of visits to each state: the solution of ``pi = pi P``.

    With several closed classes, each is weighted by the chance of reaching it from the
    initial distribution. An absorbing state is a class of its own.

    Parameters
    ----------
    model : xarray.Dataset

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
    result = map_members(_chain.embedded, model, dims=STATE)
    return finish(result, model, "embedded_stationary", "long-run share of visits")


def mean_state_sojourn(model: xr.Dataset) -> xr.DataArray:
    """Mean length of one visit to each state: ``M_i = sum_j p_ij M_ij``.

    Parameters
    ----------
    model : xarray.Dataset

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
    result = map_members(_mean_state_sojourn, model, dims=STATE)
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
    model = checked(model, seasonal=True)
    if is_seasonal(model):
        sizes = {"state": model.sizes["state"]}
        result = map_rates(_forecast.shares, model, When.of(date), sizes=sizes)
    else:
        result = map_members(_chain.limit, model, dims=STATE)
    return finish(result, model, "limit_probability", "limit probability")


def _mean_state_sojourn(members: Members) -> Array:
    never_left = np.where(members.unused, np.nan, np.inf)
    return np.where(members.absorbing, never_left, members.mean_holding_time)
