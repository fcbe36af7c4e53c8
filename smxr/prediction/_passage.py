"""Mean times to reach a set of states."""

import functools

import numpy as np
import xarray as xr

from smxr._types import Array, States
from smxr.model._chain import until_entering
from smxr.model._members import Members, checked, finish, map_members
from smxr.model._schema import STATE
from smxr.prediction._arguments import chosen_states


def mean_first_passage(model: xr.Dataset, targets: States) -> xr.DataArray:
    """Mean time from entering each state to the first entry into `targets`.

    It solves ``m_i = M_i + sum_j p_ij m_j``, with ``m = 0`` on the targets, so means
    are all that the model needs.

    Parameters
    ----------
    model : xarray.Dataset
    targets : state or sequence of states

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
    result = map_members(functools.partial(_passage, targets=mask), model, dims=STATE)
    words = "mean_first_passage", "mean first passage time", "{time}"
    return finish(result, model, *words, targets=targets)


def _passage(members: Members, targets: Array) -> Array:
    targets = np.broadcast_to(targets, members.initial.shape)
    time = until_entering(
        members.probability, targets, reward=members.mean_holding_time[..., None]
    )
    return np.where(members.unused & ~targets, np.nan, time[..., 0])
