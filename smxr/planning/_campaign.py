"""`campaign_duration`: the time that tasks with different limits take in turn."""

import functools
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
import xarray as xr

from smxr._durations import duration
from smxr._errors import InputError, show, warn
from smxr._progress import progress
from smxr._random import make_generator
from smxr._types import Array, Dates, Duration, Seed, States
from smxr.engines.renewal._sampler import Sampler
from smxr.engines.seasonal._paths import SeasonalPaths
from smxr.engines.seasonal._rates import Rates, map_rates, whole_steps
from smxr.model import _chain
from smxr.model._members import (
    Members,
    check_result_names,
    checked,
    finish,
    map_members,
)
from smxr.model._schema import is_seasonal, labels_of, time_unit
from smxr.observations._calendar import Spans, When
from smxr.prediction._arguments import chosen_states
from smxr.prediction._simulate import check_paths, member_numbers
from smxr.prediction._windows import CalendarGroup

# Sojourns of every path without any task being done, after which all are given up. For
# weather that is decades, and it takes some seconds.
_MOST_IDLE_ROUNDS = 10_000
# The times, in means of a law, at which the law of the time left in it is tabulated.
_TIMES_LEFT = np.append(0, np.geomspace(1e-3, 1e5, 2000))


def campaign_duration(
    model: xr.Dataset,
    tasks: Sequence[tuple[States, Duration]],
    *,
    date: Dates | None = None,
    paths: int = 1000,
    seed: Seed = None,
) -> xr.DataArray:
    """Simulate the time to finish some tasks in order, each in one unbroken window.

    A task begins as soon as the one before is done and a window for it is open; the
    weather is taken as known beforehand. The campaign begins at a random moment of the
    long run, as in `waiting_time`, or for a seasonal model on `date`.

    Parameters
    ----------
    model : xarray.Dataset
        Seasonal, or with sojourn laws. A lazy model gives a lazy result.
    tasks : sequence of (states, length)
        The workable states of each task, and how long it lasts.
    date : date or sequence of dates, optional
        When the campaign begins. A seasonal model needs it, and others ignore it.
    paths : int, default 1000
        The number of campaigns for each member and date.
    seed : int or numpy.random.Generator, optional

    Returns
    -------
    xarray.DataArray
        On ``(..., [date,] realization)``, in the model's time unit: waits and work
        together. Infinite for a campaign that cannot be finished.

    Examples
    --------
    >>> import smxr
    >>> law = smxr.distribution("deterministic", value=10)
    >>> model = smxr.build_model([[0, 1], [1, 0]], sojourn=law, time_unit="days")
    >>> tasks = [([0, 1], "2 days"), (0, "4 days")]
    >>> days = smxr.campaign_duration(model, tasks, seed=1)
    >>> days.quantile([0, 1]).values.round()
    array([ 6., 20.])
    """
    model = checked(model, laws=True, seasonal=True)
    work, paths = _Tasks.of(tasks, model), check_paths(paths)
    entropy = int(make_generator(seed).integers(1 << 62))
    numbers, sizes = member_numbers(model), {"realization": paths}
    options = {"tasks": work, "paths": paths, "entropy": entropy}
    if is_seasonal(model):
        kernel = functools.partial(_seasonal, **options)  # type: ignore[arg-type]
        result = map_rates(kernel, model, When.required(date), numbers, sizes=sizes)
    else:
        check_result_names(model, sizes)
        group = CalendarGroup.of(model)
        kernel = functools.partial(_ordinary, group=group, **options)  # type: ignore[arg-type]
        result = map_members(
            kernel, model, numbers, dims=list(sizes), sizes=sizes, laws=True
        )
    result = result.assign_coords(realization=np.arange(paths))
    labels = np.array(labels_of(model))
    words = [
        f"{length:g} {time_unit(model)} in {labels[workable].tolist()}"
        for workable, length in zip(*work, strict=True)
    ]
    long_name = "time to finish the campaign"
    return finish(result, model, "campaign_duration", long_name, "{time}", tasks=words)


class _Tasks(NamedTuple):
    workable: Array  # (tasks, n)
    length: Array  # (tasks,)

    @classmethod
    def of(
        cls, tasks: Sequence[tuple[States, Duration]], model: xr.Dataset
    ) -> "_Tasks":
        remedy = "Give a list of (states, length), as in [([0, 2], '12 hours')]."
        if not isinstance(tasks, list | tuple) or not tasks:
            raise InputError(f"tasks is {show(tasks)}. {remedy}")
        workable, lengths = [], []
        for k, task in enumerate(tasks):
            if not isinstance(task, list | tuple) or len(task) != 2:
                raise InputError(f"tasks[{k}] is {show(task)}. {remedy}")
            workable.append(chosen_states(model, task[0], f"the states of tasks[{k}]"))
            name = f"the length of tasks[{k}]"
            lengths.append(duration(task[1], time_unit(model), name))
        return cls(np.array(workable), np.array(lengths))


class _Paths(Protocol):
    """Paths that keep their `state` from their `clock` until they are advanced."""

    state: Array
    clock: Array

    def advance(self, paths: Array) -> None: ...


def _seasonal(
    rates: Rates,
    spans: Spans,
    number: Array,
    *,
    tasks: _Tasks,
    paths: int,
    entropy: int,
) -> Array:
    """``(m, dates, paths)``; each member has its own seed, whatever its chunk."""
    steps = tasks._replace(length=whole_steps(tasks.length, rates.step))
    result = np.full((len(number), len(spans.phase), paths), np.inf)
    possible = (rates.recurrent @ tasks.workable.T).all(axis=1)
    for k in progress(np.flatnonzero(possible).tolist(), "simulating"):
        for date, phase in enumerate(spans.phase):
            generator = np.random.default_rng([entropy, number[k], int(phase * 1e9)])
            drawn = SeasonalPaths(rates.take(slice(k, k + 1)), phase, paths, generator)
            # The sample at the end of a task must be workable too.
            result[k, date] = _finish_times(drawn, steps, spare=1) * rates.step
    return result


def _ordinary(
    members: Members,
    number: Array,
    *,
    tasks: _Tasks,
    paths: int,
    entropy: int,
    group: CalendarGroup,
) -> Array:
    """``(m, paths)``, likewise."""
    result, share = np.full((len(number), paths), np.nan), _chain.limit(members)
    result[(share @ tasks.workable.T == 0).any(axis=1)] = np.inf
    possible = (share @ tasks.workable.T > 0).all(axis=1)
    for k in progress(np.flatnonzero(possible).tolist(), "simulating"):
        one = slice(k, k + 1)
        member = Members(*(field[one] for field in vars(members).values()))
        drawn = _OrdinaryPaths(
            member, paths, np.random.default_rng([entropy, number[k]])
        )
        # A sojourn of exactly a task's length is a window, despite rounding.
        result[k] = _finish_times(drawn, tasks, spare=-1e-9 * tasks.length.max())
    group.warn_if_long(result.mean(axis=1), "campaign")
    return result


def _finish_times(paths: _Paths, tasks: _Tasks, spare: float) -> Array:
    """Do the tasks on each path; a window must outlast its task by `spare`."""
    count = len(paths.clock)
    task, earliest = np.zeros(count, dtype=int), np.zeros(count)  # Of its beginning.
    active, idle = np.arange(count), 0
    while len(active) and idle < _MOST_IDLE_ROUNDS:
        trying, state = active, paths.state[active]
        paths.advance(active)
        idle += 1
        while len(trying):  # Several tasks may fit into one sojourn.
            workable, until = tasks.workable[task[trying], state], paths.clock[trying]
            end = earliest[trying] + tasks.length[task[trying]]
            done = workable & (end + spare <= until)
            earliest[trying[~workable]] = until[~workable]
            earliest[trying[done]] = end[done]
            task[trying[done]] += 1
            idle *= not done.any()
            more = done & (task[trying] < len(tasks.length))
            trying, state = trying[more], state[more]
        active = active[
            (task[active] < len(tasks.length)) & (earliest[active] < np.inf)
        ]
    if len(active):
        warn(
            f"{len(active)} of {count} campaigns found no window for "
            f"tasks[{task[active].min()}] in {_MOST_IDLE_ROUNDS:,} tries, and count as "
            "infinite. Split that task, or see its waiting_time."
        )
        earliest[active] = np.inf
    return earliest


class _OrdinaryPaths:
    """Paths of one member, from a random moment of its long run."""

    def __init__(
        self, member: Members, paths: int, generator: np.random.Generator
    ) -> None:
        self._sampler = Sampler(member, generator)
        n, mean = member.initial.shape[1], member.mean[0]
        # The share of time in each state before each jump; staying counts as one.
        time = member.probability[0] * mean + np.diag(~mean.any(axis=1))
        share = (
            _chain.limit(member)[0, :, None] * time / time.sum(axis=1, keepdims=True)
        )
        jump = generator.choice(n * n, paths, p=share.ravel() / share.sum())
        self.state, self._next_state = np.divmod(jump, n)
        self.clock, self._left = np.zeros(paths), np.full(paths, np.inf)
        for each in np.unique(jump[self.state != self._next_state]):
            i, j = divmod(each, n)
            # The time left is below t with the chance E[min(sojourn, t)] / E[sojourn].
            times, own = mean[i, j] * _TIMES_LEFT, jump == each
            limited = member.laws[0, i, j : j + 1].at("limited_mean", times)[0]
            level = generator.random(own.sum()) * mean[i, j]
            self._left[own] = np.interp(level, limited, times)

    def advance(self, paths: Array) -> None:
        self.clock[paths] += self._left[paths]
        self.state[paths] = state = self._next_state[paths]
        self._left[paths], self._next_state[paths] = self._sampler.sojourns(state)
