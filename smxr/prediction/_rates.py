"""The laws of single sojourns, as functions of time."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from smxr._types import Array, Durations
from smxr.model._members import Members, checked, finish
from smxr.model._schema import PAIR, STATE
from smxr.prediction._arguments import over_lead_times

_VALUES_AT_A_TIME = 1 << 22  # 32 MB for each temporary of a family's formula.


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
    model = checked(model, laws=True)
    result = over_lead_times(_rates, model, times, PAIR)
    return finish(result, model, "transition_rate", "transition rate", "{time}-1")


def sojourn_cdf(model: xr.Dataset, times: Durations) -> xr.DataArray:
    """Chance that a visit lasts t or less: ``F_i(t) = sum_j p_ij F_ij(t)``.

    Parameters
    ----------
    model : xarray.Dataset
        With sojourn laws.
    times : duration or sequence of durations
        Numbers in the model's time unit, timedeltas, or text such as ``"2 days"``.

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
    result = over_lead_times(_cdf, model, times, STATE)
    return finish(result, model, "sojourn_cdf", "distribution function of the sojourn")


def _rates(members: Members, times: Array) -> Array:
    """``(m, times, n, n)``."""
    result = np.empty((*members.probability.shape, len(times)))
    for part in _parts(times, members):
        result[..., part] = members.laws.at("hazard", times[part])
    return np.moveaxis(result, -1, 1)


def _cdf(members: Members, times: Array) -> Array:
    """``(m, times, n)``."""
    result = np.zeros((*members.initial.shape, len(times)))
    for j in np.flatnonzero(members.probability.any(axis=(0, 1))):
        for part in _parts(times, members):
            cdf = members.laws[:, :, j].at("cdf", times[part], fill=0.0)
            result[..., part] += members.probability[:, :, j, None] * cdf
    return np.minimum(result, 1, out=result).mT


def _parts(times: Array, members: Members) -> Iterator[slice]:
    """Cut the times into parts, at each of which all laws can be evaluated at once."""
    step = max(1, _VALUES_AT_A_TIME // members.probability.size)
    return (slice(first, first + step) for first in range(0, len(times), step))
