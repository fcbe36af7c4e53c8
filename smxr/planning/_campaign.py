"""`campaign_duration`: the time that tasks with different limits take in turn."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from smxr._durations import duration
from smxr._errors import InputError, show, warn
from smxr._random import make_generator
from smxr._types import Array, Dates, Duration, Label, Seed, States
from smxr.engines._process import Paths, Process
from smxr.engines._start import Start
from smxr.engines._steps import steps_covering
from smxr.model._members import (
    checked,
    finish,
)
from smxr.model._schema import labels_of, time_unit
from smxr.prediction._arguments import chosen_states, read_start, start_in_words
from smxr.prediction._dates import Undated
from smxr.prediction._predict import predict
from smxr.prediction._simulate import check_paths, member_numbers

# A campaign is given up after so many sojourns in which no path has done any task. For
# weather that is decades, and it takes some seconds.
_MOST_IDLE_ROUNDS = 10_000
# One task may span more sojourns than that, so it must also have failed this often.
_FEWEST_TRIES = 100


def campaign_duration(
    model: xr.Dataset,
    tasks: Sequence[tuple[States, Duration]],
    *,
    start: Label | None = None,
    elapsed: Duration = 0,
    date: Dates | None = None,
    paths: int = 1000,
    seed: Seed = None,
) -> xr.DataArray:
    """Simulate the time to finish some tasks in order, each in one unbroken window.

    A task begins as soon as the one before is done and a window for it is open; the
    weather is taken as known beforehand. In a model of a sampled series, the samples
    at or around both ends of a task must be workable. The task takes just its length.

    Parameters
    ----------
    model : xarray.Dataset
        Seasonal, or with sojourn laws. A lazy model gives a lazy result.
    tasks : sequence of (states, length)
        The workable states of each task, and how long it lasts.
    start, elapsed : optional
        The present state, and the time already spent in it. By default the campaign
        begins at a random moment of the long run, as in `waiting_time`.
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
    model = checked(model, laws=True)
    work, paths = _Tasks.of(tasks, model), check_paths(paths)
    begin = read_start(model, start, elapsed)
    result = predict(
        _campaigns,
        model,
        member_numbers(model),
        dims={"realization": paths},
        laws=True,
        date=date,
        undated=Undated.REFUSED,
        tasks=work,
        count=paths,
        start=replace(begin, stationary=start is None),
        entropy=int(make_generator(seed).integers(1 << 62)),
    )
    result = result.assign_coords(realization=np.arange(paths))
    labels = np.array(labels_of(model))
    words = [
        f"{length:g} {time_unit(model)} in {labels[workable].tolist()}"
        for workable, length in zip(*work, strict=True)
    ]
    long_name = "time to finish the campaign"
    question = {"tasks": words} | start_in_words(model, begin)
    return finish(result, model, "campaign_duration", long_name, "{time}", **question)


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


def _campaigns(
    process: Process,
    number: Array,
    tasks: _Tasks,
    count: int,
    start: Start,
    entropy: int,
) -> Array:
    """Simulate `count` campaigns; each member has its own seed, in any chunk."""
    result = np.full((*process.shape, count), np.nan)
    seeds = np.column_stack([np.full(len(number), entropy), number])
    for place, paths in process.paths(seeds, count, start, tasks.length.sum()):
        possible = (tasks.workable @ paths.possible).all()
        result[place] = _finish_times(paths, tasks) if possible else np.inf
    process.warn_if_rates_change(result.mean(axis=-1), "campaign")
    return result


def _finish_times(paths: Paths, tasks: _Tasks) -> Array:
    """Do the tasks on each path, and return the times at which they are all done."""
    count = len(paths.state)
    task, earliest = np.zeros(count, dtype=int), np.zeros(count)  # Of its beginning.
    tries, given_up = np.zeros(count, dtype=int), np.zeros(count, dtype=bool)
    active, idle = np.arange(count), 0
    while len(active):
        trying, state = active, paths.state[active]
        paths.advance(active)
        clock, idle = paths.clock, idle + 1
        while len(trying):  # Several tasks may fit into one sojourn.
            workable, until = tasks.workable[task[trying], state], clock[trying]
            end = earliest[trying] + tasks.length[task[trying]]
            done = workable & _lasts(until, end, paths.step, tasks)
            stopped, finished = trying[~workable], trying[done]
            earliest[stopped], earliest[finished] = until[~workable], end[done]
            tries[stopped] += 1
            task[finished] += 1
            if len(finished):
                idle, tries[finished] = 0, 0
            if idle >= _MOST_IDLE_ROUNDS:
                given_up[stopped] = tries[stopped] >= _FEWEST_TRIES
            more = done & (task[trying] < len(tasks.length))
            trying, state = trying[more], state[more]
        unfinished = (task[active] < len(tasks.length)) & (earliest[active] < np.inf)
        active = active[unfinished & ~given_up[active]]
    if given_up.any():
        warn(
            f"{given_up.sum()} of {count} campaigns found no window for "
            f"tasks[{task[given_up].min()}] in {tries[given_up].min():,} tries, "
            "and count as infinite. Split that task, or see its waiting_time."
        )
    return np.where(given_up, np.inf, earliest)


def _lasts(until: Array, end: Array, step: float, tasks: _Tasks) -> Array:
    """Tell whether a spell that lasts `until` covers a task to its `end`."""
    if step:  # The first sample from the end on must be workable too.
        return steps_covering(end, step) < np.rint(until / step)
    # A spell of exactly a task's length is a window, despite rounding.
    return end - 1e-9 * tasks.length.max() <= until
