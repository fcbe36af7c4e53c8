"""Shares of time in a seasonal model, and what follows from a known present."""

import numpy as np

from smxr._errors import InputError, warn
from smxr._limits import check_solver_steps
from smxr._progress import progress
from smxr._types import Array
from smxr.engines.seasonal._circle import Circle, resolve
from smxr.engines.seasonal._cycle import Cycle
from smxr.engines.seasonal._rates import Rates
from smxr.engines.seasonal._walk import Walk
from smxr.engines.seasonal._windows import probability_error
from smxr.observations._calendar import Spans

_AGES_AT_A_TIME = 1 << 21  # Of all members, states and dates in one walk.


def shares(rates: Rates, spans: Spans) -> Array:
    """``(m, spans, n)``: the long-run share of each state within each span."""
    result = np.empty((len(rates.recurrent), len(spans.phase), len(rates.target)))
    for rows, circle, values in resolve(_occupancy, rates, probability_error):
        result[rows] = circle.weights(spans) @ values.mT
    result = result.clip(0)
    return result / result.sum(axis=-1, keepdims=True)


def totals(rates: Rates, spans: Spans, *, horizon: float) -> Array:
    """``(m, spans, n)``: the time in each state from a date, or at a span's shares."""
    width = np.where(spans.width > 0, spans.width, horizon / (rates.year * rates.step))
    return horizon * shares(rates, spans._replace(width=width))


def usual_ages(rates: Rates, phase: Array) -> Array:
    """``(m, n, open_age, dates)``: the long-run chance of each state and age."""
    result = np.empty((*rates.recurrent.shape, rates.open_age, len(phase)))
    for rows, circle, _ in resolve(_occupancy, rates, probability_error):
        weights = circle.weights(Spans(phase, phase * 0))
        result[rows] = Cycle(rates.take(rows), circle).ages() @ weights.T
    result = result.clip(0)
    return result / result.sum(axis=(1, 2), keepdims=True)


def state_chances(
    rates: Rates,
    spans: Spans,
    *,
    times: Array,
    start: int | None,
    elapsed: float,
    followed: Array,
    single_model: bool,
) -> Array:
    """``(m, dates, times, n)``: the chance of each state, having kept to `followed`.

    Without a `start`, the present is as usual for the date. Times between two steps get
    the straight line between them.
    """
    m, n = rates.recurrent.shape
    steps = times / rates.step
    check_solver_steps(steps.max(), 1, "Ask for earlier times")
    inside = np.flatnonzero(followed)
    result = np.zeros((m, len(spans.phase), len(times), n))
    height = max(1, _AGES_AT_A_TIME // (n * rates.open_age * len(spans.phase)))
    for first in range(0, m * bool(len(inside)), height):
        rows = slice(first, first + height)
        own = rates.take(rows)
        if start is None:
            ages = usual_ages(own, spans.phase)
        else:
            ages = np.zeros((*own.recurrent.shape, own.open_age, len(spans.phase)))
            ages[:, start, min(int(elapsed / own.step + 1e-6), own.open_age - 1)] = 1
        walk = Walk(own, spans.phase, inside, ages[None, :, inside])
        found = _at_steps(walk, steps).reshape(len(times), len(inside), len(ages), -1)
        result[rows, ..., inside] = found.transpose(2, 3, 0, 1)
    if start is not None and (never := rates.unused[:, start]).any():
        remedy = "Give a start that the record has."
        if single_model:
            raise InputError(f"The model is never in the state of start. {remedy}")
        warn(f"{never.sum()} members give NaN, as they are never in start. {remedy}")
        result[never] = np.nan
    return result.clip(0, 1)


def _at_steps(walk: Walk, steps: Array) -> Array:
    """``(steps, w, 1, c)``: the occupancy after `steps`, which need not be whole."""
    before = steps.astype(int)
    needed, found = {*before.tolist(), *(before + 1).tolist()}, {}
    for step in progress(range(max(needed) + 1), "solving"):
        if step in needed:
            found[step] = walk.occupancy
        walk.step()
    return np.array(
        [
            found[k] + share * (found[k + 1] - found[k])
            for k, share in zip(before.tolist(), steps - before, strict=True)
        ]
    )


def _occupancy(rates: Rates, circle: Circle) -> Array:
    return Cycle(rates, circle).occupancy()
