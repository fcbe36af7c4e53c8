"""Weather windows: how likely one is, and how long the wait for it."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import xarray as xr

from smxr._durations import duration
from smxr._types import Array, Duration, States
from smxr.model import _chain
from smxr.model._chain import until_stopped, weighted
from smxr.model._members import Members, checked, finish, map_members
from smxr.model._schema import time_unit
from smxr.prediction._arguments import chosen_states
from smxr.prediction.solver._refinement import check_tolerance
from smxr.prediction.solver._renewal import TRANSFORM_NOISE
from smxr.prediction.solver._spells import Spells, solve_spells


def window_probability(
    model: xr.Dataset, states: States, length: Duration, *, tolerance: float = 1e-6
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
    result = _map(
        _probability, model, states=states, length=length, tolerance=tolerance
    )
    return finish(result, model, "window_probability", "probability of a window")


def waiting_time(
    model: xr.Dataset, states: States, length: Duration, *, tolerance: float = 1e-4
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
    result = _map(_wait, model, states=states, length=length, tolerance=tolerance)
    return finish(result, model, "waiting_time", "mean wait for a window", "{time}")


def _map(
    kernel: Callable[..., Array],
    model: xr.Dataset,
    *,
    states: States,
    length: Duration,
    tolerance: float,
) -> xr.DataArray:
    """Check the arguments that both functions share, and run `kernel` on them."""
    model = checked(model, laws=True)
    bound = functools.partial(
        kernel,
        workable=chosen_states(model, states, "states"),
        length=duration(length, time_unit(model), "length"),
        tolerance=check_tolerance(tolerance),
    )
    return map_members(bound, model, laws=True)


class _LongRun(NamedTuple):
    """How members move in and out of the workable states in the long run.

    Only closed classes that leave the workable states at times have jumps here. In the
    others a window is always open.
    """

    share: Array  # (m, n): of time; NaN where no time passes.
    probability: Array  # (m, n, n): of those jumps.
    jump_rate: Array  # (m, n, n): those jumps per unit of time.
    inside: Array  # The positions of the workable states that those jumps leave.
    spell_rate: Array  # (m, inside): spells that begin there per unit of time.

    @classmethod
    def of(cls, members: Members, workable: Array) -> "_LongRun":
        classes = _chain.classes(members.probability)
        share = weighted(
            classes.weight(members.initial), _chain.time_shares(members, classes)
        )
        interrupted = classes.total(np.broadcast_to(~workable * 1.0, share.shape)) > 0
        rate = np.nan_to_num(_chain.entry_rates(members, classes)) * interrupted
        probability = members.probability * (rate > 0)[..., None]
        jump_rate = rate[..., None] * probability
        inside = np.flatnonzero(workable & probability.any(axis=(0, 2)))
        return cls(
            share=share,
            probability=probability,
            jump_rate=jump_rate,
            inside=inside,
            spell_rate=jump_rate[:, ~workable].sum(axis=1)[:, inside],
        )


def _probability(
    members: Members, workable: Array, length: float, tolerance: float
) -> Array:
    """``(m,)``: the workable share of time, less the last `length` of every spell."""
    run = _LongRun.of(members, workable)
    result = run.share @ (workable * 1.0)

    def share_too_late(rows: Array, spells: Spells) -> tuple[Array, float]:
        return np.vecdot(run.spell_rate[rows], spells.limited_mean), tolerance

    if len(run.inside):
        result -= solve_spells(
            share_too_late,
            probability=run.probability,
            laws=members.laws,
            inside=run.inside,
            exits=np.empty(0, int),
            length=length,
        )
    return np.clip(result, 0, 1)


def _wait(members: Members, workable: Array, length: float, tolerance: float) -> Array:
    """``(m,)``: the mean wait from a random moment.

    No window is open during a sojourn outside the set, nor in the last `length` of a
    spell. The wait is then the rest of that sojourn or spell, plus the wait from the
    entry into the state that follows.
    """
    run = _LongRun.of(members, workable)
    inside, outside_rate = run.inside, run.jump_rate * ~workable[:, None]
    mean_square = members.laws.moment("var") + members.mean**2
    rest_of_sojourn = weighted(outside_rate, mean_square).sum(axis=(1, 2)) / 2
    trapped = (members.absorbing & ~workable & (run.share > 0)).any(axis=-1)
    rest_of_sojourn[trapped] = np.inf
    rest_of_sojourn[np.isnan(run.share).any(axis=-1)] = np.nan
    # (m, n): the share of time spent outside the set with each state coming next.
    outside_share = (outside_rate * members.mean).sum(axis=1)
    if not len(inside):
        return rest_of_sojourn + np.where(outside_share.any(axis=-1), np.inf, 0)

    exits = np.flatnonzero(~workable & run.probability[:, inside].any(axis=(0, 1)))
    no_jumps = run.probability.sum(axis=-1) == 0
    # (m, inside, exits): the chance that a spell of any length ends by each exit.
    exit_chance = until_stopped(
        run.probability * workable[:, None] * workable,
        stop=np.where(no_jumps | ~workable, 1, run.probability @ (~workable * 1.0)),
        reward=run.probability[..., exits],
    )[:, inside]
    mean_holding_time = members.mean_holding_time

    def wait_from_entry(rows: Array, spells: Spells) -> Array:
        """``(rows, n)``, by a chain that takes a spell as one visit, or stops."""
        probability, stop = run.probability[rows], no_jumps[rows] * 1.0
        probability[:, inside] = 0
        possible = exit_chance[rows] > 0  # Keeps noise from opening other exits.
        probability[:, inside[:, None], exits] = spells.short_chance * possible
        stop[:, inside] = spells.long_chance
        time = mean_holding_time[rows]
        in_short_spells = spells.limited_mean - length * spells.long_chance
        time[:, inside] = np.maximum(in_short_spells, 0)
        return until_stopped(probability, stop=stop, reward=time[..., None])[..., 0]

    def remaining_wait(rows: Array, spells: Spells) -> tuple[Array, Array]:
        spell_rate, share_before = run.spell_rate[rows], outside_share[rows]
        too_late = np.maximum(length * exit_chance[rows] - spells.shortfall, 0)
        share_before[:, exits] += (spell_rate[..., None] * too_late).sum(axis=1)
        rest_of_spell = np.vecdot(spell_rate, spells.half_square)
        after_entry = weighted(share_before, wait_from_entry(rows, spells)).sum(axis=-1)
        wait = rest_of_spell + after_entry
        # The noise in the chance of a long spell limits the accuracy for rare windows.
        window_rate = np.vecdot(spell_rate, spells.long_chance)
        spells_per_window = spell_rate.sum(axis=-1) / (window_rate + 1e-200)
        relative = tolerance + np.minimum(TRANSFORM_NOISE * spells_per_window, 1)
        return wait, relative * np.where(np.isfinite(wait) & (wait > 0), wait, 1)

    return rest_of_sojourn + solve_spells(
        remaining_wait,
        probability=run.probability,
        laws=members.laws,
        inside=inside,
        exits=exits,
        length=length,
    )
