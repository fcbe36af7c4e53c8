"""Weather windows: how likely one is, and how long the wait for it."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from smxr._durations import duration
from smxr._types import Array, Duration
from smxr.model import _chain
from smxr.model._chain import until_stopped, weighted
from smxr.model._members import Members, checked, finish, map_members
from smxr.model._schema import time_unit
from smxr.prediction._arguments import chosen_states
from smxr.prediction.solver._refinement import check_tolerance
from smxr.prediction.solver._renewal import NOISE
from smxr.prediction.solver._spells import Spells, SpellSolver


def window_probability(
    model: xr.Dataset, states: Any, length: Duration, *, tolerance: float = 1e-6
) -> xr.DataArray:
    """Long-run chance that the process stays within `states` for the next `length`.

    With ``nu_j`` the rate of entries into the set at its state j, and ``X_j`` the time
    from such an entry to the next jump out of the set, this is
    ``sum_j nu_j E[max(X_j - length, 0)]``, plus the chance of staying in it for ever.

    Parameters
    ----------
    model : xarray.Dataset
        With sojourn laws.
    states : state or sequence of states
        The workable states. Jumps between them do not end a window.
    length : float, timedelta or str
        A number is in the model's time unit.
    tolerance : float, default 1e-6
        The absolute error to aim for. There is a warning if it is out of reach.

    Returns
    -------
    xarray.DataArray
        On the model's extra dimensions.

    Examples
    --------
    >>> import smxr
    >>> law = smxr.distribution("deterministic", value=10)
    >>> model = smxr.build_model([[0, 1], [1, 0]], sojourn=law, time_unit="days")
    >>> round(float(smxr.window_probability(model, 0, "4 days")), 6)
    0.3
    """
    result = _map(_probability, model, states, length, tolerance)
    return finish(result, model, "window_probability", "probability of a window")


def waiting_time(
    model: xr.Dataset, states: Any, length: Duration, *, tolerance: float = 1e-4
) -> xr.DataArray:
    """Mean wait from a random moment until a window of `length` in `states` begins.

    The wait is the least ``w >= 0`` such that the process stays within `states` during
    ``[w, w + length)``, so it is 0 if a window is open now. From an entry into the set
    at j, whose spell lasts ``X_j`` and ends in the state K, the mean wait is
    ``m_j = E[X_j + m_K; X_j < length]``; outside it, ``m_i = M_i + sum_j p_ij m_j``.
    The result averages over the long-run state and the time left in it.

    Parameters
    ----------
    model : xarray.Dataset
        With sojourn laws.
    states : state or sequence of states
        The workable states. Jumps between them do not end a window.
    length : float, timedelta or str
        A number is in the model's time unit.
    tolerance : float, default 1e-4
        The relative error to aim for. There is a warning if it is out of reach.

    Returns
    -------
    xarray.DataArray
        On the model's extra dimensions, in its time unit. Infinite if a window may
        never come. For spells that can span several sojourns, the chance of being long
        enough is resolved to 1e-10, and counts as 0 below that.

    Examples
    --------
    >>> import smxr
    >>> law = smxr.distribution("deterministic", value=10)
    >>> model = smxr.build_model([[0, 1], [1, 0]], sojourn=law, time_unit="days")
    >>> round(float(smxr.waiting_time(model, 0, "4 days")), 6)  # 14 / 20 * 7
    4.9
    """
    result = _map(_wait, model, states, length, tolerance)
    return finish(result, model, "waiting_time", "mean wait for a window", "{time}")


def _map(
    kernel: Callable[..., Array],
    model: xr.Dataset,
    states: Any,
    length: Duration,
    tolerance: float,
) -> xr.DataArray:
    model = checked(model, laws=True)
    bound = functools.partial(
        kernel,
        chosen=chosen_states(model, states, "states"),
        length=duration(length, time_unit(model), "length"),
        tolerance=check_tolerance(tolerance),
    )
    return map_members(bound, model, laws=True)


class _LongRun(NamedTuple):
    share: Array  # (m, n): of time; NaN where no time passes.
    flow: Array  # (m, n, n): jumps per unit of time.
    prob: (
        Array  # (m, n, n): of the jumps in closed classes that leave the set at times.
    )
    inside: Array  # The states of the set that these jumps touch.
    entering: Array  # (m, inside): entries into the set per unit of time.

    @classmethod
    def of(cls, members: Members, chosen: Array) -> "_LongRun":
        found = _chain.classes(members.probability)
        share = weighted(
            found.weight(members.initial), _chain.time_shares(members, found)
        )
        mixed = (found.total(np.broadcast_to(~chosen * 1.0, share.shape))) > 0
        rate = np.nan_to_num(_chain.entry_rates(members, found)) * mixed
        prob = members.probability * (rate > 0)[..., None]
        flow = rate[..., None] * prob
        inside = np.flatnonzero(chosen & prob.any(axis=(0, 2)))
        return cls(share, flow, prob, inside, flow[:, ~chosen].sum(axis=1)[:, inside])


def _probability(
    members: Members, chosen: Array, length: float, tolerance: float
) -> Array:
    run = _LongRun.of(members, chosen)
    result = run.share @ (chosen * 1.0)

    def too_late(rows: Array, spells: Spells) -> tuple[Array, Array]:
        return np.vecdot(run.entering[rows], spells.mean), np.asarray(tolerance)

    if len(run.inside):
        solver = SpellSolver(members, run.prob, run.inside, run.inside[:0], length)
        result -= solver.solve(too_late)
    return np.clip(result, 0, 1)


def _wait(members: Members, chosen: Array, length: float, tolerance: float) -> Array:
    run = _LongRun.of(members, chosen)
    inside, away = run.inside, ~chosen[:, None]
    # The rest of a sojourn outside the set, and the share of time before each jump.
    square = members.laws.moment("var") + members.mean**2
    result = weighted(run.flow * away, square).sum(axis=(1, 2)) / 2
    result[(members.absorbing & ~chosen & (run.share > 0)).any(axis=-1)] = np.inf
    result[np.isnan(run.share).any(axis=-1)] = np.nan
    heading = (run.flow * away * members.mean).sum(axis=1)
    if not len(inside):
        return np.where(heading.any(axis=-1), result + np.inf, result)
    exits = np.flatnonzero(~chosen & run.prob[:, inside].any(axis=(0, 1)))
    idle = run.prob.sum(axis=-1) == 0
    ending = until_stopped(
        run.prob * chosen[:, None] * chosen,
        np.where(idle | ~chosen, 1, run.prob @ (~chosen * 1.0)),
        run.prob[..., exits],
    )[:, inside]
    holding = members.holding

    def wait(rows: Array, spells: Spells) -> tuple[Array, Array]:
        prob, stop, time = run.prob[rows], idle[rows] * 1.0, holding[rows]
        prob[:, inside] = 0
        prob[:, inside[:, None], exits] = spells.short * (ending[rows] > 0)
        stop[:, inside] = spells.long
        time[:, inside] = np.maximum(spells.mean - length * spells.long, 0)
        fresh = until_stopped(prob, stop, time[..., None])[..., 0]
        # In the last `length` of any spell, no window can begin before its end.
        entering, before = run.entering[rows], heading[rows]
        late = np.maximum(length * ending[rows] - spells.spare, 0)
        before[:, exits] += (entering[..., None] * late).sum(axis=1)
        value = np.vecdot(entering, spells.square) + weighted(before, fresh).sum(
            axis=-1
        )
        # Rounding limits the accuracy for rare windows.
        rarity = entering.sum(axis=-1) / (np.vecdot(entering, spells.long) + 1e-200)
        size = np.where(np.isfinite(value) & (value > 0), value, 1)
        return value, size * (tolerance + np.minimum(NOISE * rarity, 1))

    return result + SpellSolver(members, run.prob, inside, exits, length).solve(wait)
