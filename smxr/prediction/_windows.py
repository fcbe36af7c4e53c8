"""Weather windows: how likely one is, and how long the wait for it."""

import functools
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from smxr._errors import warn
from smxr._types import Array, Dates, Durations, States
from smxr.engines.renewal.solver._long_run_flows import LongRun
from smxr.engines.renewal.solver._refinement import check_tolerance
from smxr.engines.renewal.solver._renewal import TRANSFORM_NOISE
from smxr.engines.renewal.solver._spells import Spells, solve_spells
from smxr.engines.renewal.solver._wait_law import wait_quantiles
from smxr.engines.seasonal import _windows as _seasonal
from smxr.engines.seasonal._rates import map_rates
from smxr.model._chain import until_stopped, weighted
from smxr.model._members import (
    Members,
    check_result_names,
    checked,
    finish,
    map_members,
)
from smxr.model._schema import is_seasonal, time_unit
from smxr.observations._calendar import When
from smxr.observations._time_axis import calendar_period
from smxr.prediction._arguments import (
    along,
    chosen_states,
    read_lengths,
    read_levels,
    with_levels,
)

# A window or a wait this share of a month long, from a random moment of the month, ends
# in the next as often as not.
_MOST_OF_CALENDAR_GROUP = 0.5


def window_probability(
    model: xr.Dataset,
    states: States,
    length: Durations,
    *,
    tolerance: float = 1e-6,
    date: Dates | None = None,
) -> xr.DataArray:
    """Long-run chance that the process stays within `states` for the next `length`.

    With ``nu_j`` the rate of entries into the set at its state j, and ``X_j`` the time
    from such an entry to the next jump out of the set, this is
    ``sum_j nu_j E[max(X_j - length, 0)]``, plus the chance of staying in it for ever.

    Parameters
    ----------
    model : xarray.Dataset
        Seasonal, or with sojourn laws.
    states : state or sequence of states
        The workable states. Jumps between them do not end a window.
    length : duration or sequence of durations
        A number is in the model's time unit. Several give results along ``length``. A
        seasonal model rounds them up to whole steps.
    tolerance : float, default 1e-6
        The absolute error to aim for in an ordinary model. There is a warning if it is
        out of reach.
    date : date or sequence of dates, optional
        For a seasonal model, which otherwise gives the mean of each ``month``.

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
    model = checked(model, laws=True, seasonal=True)
    result = _map(
        model,
        functools.partial(_probability, tolerance=check_tolerance(tolerance)),
        _seasonal.window_chances,
        states=states,
        length=length,
        date=date,
        more={},
    )
    words = "window_probability", "probability of a window", "1"
    return finish(result, model, *words, states=states, length=length)


def waiting_time(
    model: xr.Dataset,
    states: States,
    length: Durations,
    *,
    tolerance: float = 1e-4,
    date: Dates | None = None,
    quantile: ArrayLike | None = None,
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
        Seasonal, or with sojourn laws.
    states : state or sequence of states
        The workable states. Jumps between them do not end a window.
    length : duration or sequence of durations
        A number is in the model's time unit. Several give results along ``length``. A
        seasonal model rounds them up to whole steps.
    tolerance : float, default 1e-4
        The relative error to aim for in the mean of an ordinary model. There is a
        warning if it is out of reach.
    date : date or sequence of dates, optional
        For a seasonal model, which otherwise gives the mean of each ``month``.
    quantile : float or sequence of floats, optional
        Give these quantiles of the wait in place of its mean, along ``quantile``. Those
        of a month are of all the waits that begin in it.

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
    model = checked(model, laws=True, seasonal=True)
    ordinary = functools.partial(_wait, tolerance=check_tolerance(tolerance))
    seasonal, more = functools.partial(_seasonal.mean_waits), {}
    if quantile is not None:
        levels = read_levels(quantile)
        ordinary = functools.partial(wait_quantiles, levels=levels.ravel())
        seasonal = functools.partial(_seasonal.wait_quantiles, levels=levels.ravel())
        more["quantile"] = levels.size
    result = _map(
        model,
        functools.partial(
            _checked_wait, kernel=ordinary, group=CalendarGroup.of(model)
        ),
        seasonal,
        states=states,
        length=length,
        date=date,
        more=more,
    )
    if more:
        result = with_levels(result, levels)
    words = "waiting_time", f"{'' if more else 'mean '}wait for a window", "{time}"
    return finish(result, model, *words, states=states, length=length)


def _map(
    model: xr.Dataset,
    ordinary: Callable[..., Array],
    seasonal: Callable[..., Array],
    *,
    states: States,
    length: Durations,
    date: Dates | None,
    more: Mapping[str, int],
) -> xr.DataArray:
    """Check the arguments that both functions share, and run the model's kernel.

    The `ordinary` one takes a single length. `more` sizes their last dimension, if any.
    """
    unit = time_unit(model)
    workable = chosen_states(model, states, "states")
    lengths = read_lengths(length, unit)
    coords = along("length", lengths, "length of the window", unit)
    check_result_names(model, [*coords, *more])
    # One length leaves no trace, so its name must not meet one of the model's own.
    dim = "length" if coords else "only_length"
    sizes = {dim: lengths.size, **more}
    lengths = lengths.ravel()
    if is_seasonal(model):
        kernel = functools.partial(seasonal, workable=workable, lengths=lengths)
        result = map_rates(kernel, model, When.of(date), sizes=sizes)
    else:
        kernel = functools.partial(
            _each_length, kernel=ordinary, workable=workable, lengths=lengths
        )
        result = map_members(kernel, model, dims=list(sizes), sizes=sizes, laws=True)
        CalendarGroup.of(model).warn_if_long(lengths, "window")
    return result.assign_coords(coords) if coords else result.squeeze(dim)


def _each_length(
    members: Members, *, kernel: Callable[..., Array], workable: Array, lengths: Array
) -> Array:
    return np.stack([kernel(members, workable, each) for each in lengths.tolist()], 1)


class CalendarGroup(NamedTuple):
    """The month or season that each member of a ``by=`` model takes as endless."""

    name: str
    length: float  # Infinite for any other model.
    unit: str

    @classmethod
    def of(cls, model: xr.Dataset) -> "CalendarGroup":
        unit = time_unit(model)
        for name in ("month", "season"):
            if name in model.coords:
                return cls(name, calendar_period([name], unit), unit)
        return cls("", np.inf, unit)

    def warn_if_long(self, times: Array, what: str) -> None:
        longest = np.nanmax(times, initial=0)
        if longest > _MOST_OF_CALENDAR_GROUP * self.length:
            warn(
                f"A {what} of {longest:.4g} {self.unit} is long beside a {self.name}. "
                f"A model by {self.name} takes each to last for ever, so it misses the "
                "change of season meanwhile. Use smxr.identify_seasonal."
            )


def _checked_wait(
    members: Members,
    workable: Array,
    length: float,
    *,
    kernel: Callable[..., Array],
    group: CalendarGroup,
) -> Array:
    """Warn from within the kernel, since lazy waits are not known before."""
    wait = kernel(members, workable, length)
    group.warn_if_long(wait, "wait")
    return wait


def _probability(
    members: Members, workable: Array, length: float, tolerance: float
) -> Array:
    """``(m,)``: the workable share of time, less the last `length` of every spell."""
    run = LongRun.of(members, workable)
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
    run = LongRun.of(members, workable)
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
