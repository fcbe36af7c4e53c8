"""The spread of the total time in each state."""

import functools

import numpy as np
import xarray as xr

from smxr._durations import duration
from smxr._types import Array, Duration
from smxr.model import _chain
from smxr.model._chain import until_entering, weighted
from smxr.model._members import Members, checked, finish, map_members
from smxr.model._schema import STATE, time_unit


def total_sojourn_std(model: xr.Dataset, horizon: Duration) -> xr.DataArray:
    """Standard deviation of the total time in each state over a long horizon.

    By the central limit theorem for Markov renewal processes, the total in state k is
    nearly normal about `total_sojourn`, with the variance::

        horizon * sum_ij pi_i p_ij E[(c_i T_ij + g_j - g_i)**2] / sum_i pi_i M_i

    Here ``c_i = [i = k] - p_k``, and g solves ``g_i = c_i M_i + sum_j p_ij g_j``. The
    start is ignored, so the horizon should span many sojourns. If the process can end
    in several closed classes, the variance between them is added, and the total is a
    mixture of normal laws.

    Parameters
    ----------
    model : xarray.Dataset
        With sojourn laws.
    horizon : float, timedelta or str
        A number is in the model's time unit.

    Returns
    -------
    xarray.DataArray
        On ``(..., state)``, in the model's time unit. Infinite if a law that recurs
        has no finite variance.

    Examples
    --------
    >>> import smxr
    >>> law = smxr.distribution("exponential", scale=1)
    >>> model = smxr.build_model([[0, 1], [1, 0]], sojourn=law, time_unit="days")
    >>> smxr.total_sojourn_std(model, "100 days").values
    array([5., 5.])
    """
    model = checked(model, laws=True)
    length = duration(horizon, time_unit(model), "horizon")
    kernel = functools.partial(_std, horizon=length)
    result = map_members(kernel, model, dims=STATE, laws=True)
    long_name = "standard deviation of the total time"
    return finish(result, model, "total_sojourn_std", long_name, "{time}")


def _std(members: Members, horizon: float) -> Array:
    prob, mean = members.probability, members.mean
    states = np.arange(prob.shape[-1])
    found = _chain.classes(prob)
    weight = found.weight(members.initial)
    share = _chain.time_shares(members, found)
    rate = _chain.entry_rates(members, found)
    undefined = np.isnan(rate)
    share, rate = np.nan_to_num(share), np.nan_to_num(rate)
    # Axes: member, state visited, state whose total is wanted.
    excess = found.same * (np.eye(len(states)) - share[:, None, :])
    busiest = (found.same * found.stationary[:, None, :]).argmax(axis=-1) == states
    roots = busiest | (found.stationary == 0)
    ahead = until_entering(prob, roots, excess * members.holding[..., None])
    spread = weighted(prob, members.laws.moment("var")).sum(axis=-1)
    within = weighted(rate[..., None] * excess**2, spread[..., None]).sum(axis=1)
    for i in np.flatnonzero(rate.any(axis=0)):
        move = excess[:, i, None] * mean[:, i, :, None] + ahead - ahead[:, i, None]
        within += rate[:, i, None] * (prob[:, i, :, None] * move**2).sum(axis=1)
    elsewhere = np.einsum("mij,mj->mi", ~found.same, weight * found.stationary)
    between = weight * elsewhere * (share * horizon) ** 2
    variance = weighted(np.asarray(horizon), within) + between
    return np.where(undefined, np.nan, np.sqrt(variance))
