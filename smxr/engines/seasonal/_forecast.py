"""The states of a seasonal model at given times after a date."""

from collections.abc import Iterator

import numpy as np

from smxr._limits import check_solver_steps
from smxr._progress import progress
from smxr._types import Array
from smxr.engines._start import Start
from smxr.engines._steps import between_steps
from smxr.engines.seasonal._circle import probability_error, resolve
from smxr.engines.seasonal._cycle import Cycle
from smxr.engines.seasonal._long_run import occupancy_at_nodes
from smxr.engines.seasonal._rates import Rates
from smxr.engines.seasonal._walk import Walk

_AGES_AT_A_TIME = 1 << 21  # Of all members, states and dates in one walk.


def occupancy(
    rates: Rates, times: Array, start: Start, tolerance: float | None
) -> Array:
    return _state_chances(rates, times, start, np.ones(len(rates.target), bool))


def reliability(
    rates: Rates, times: Array, failed: Array, start: Start, tolerance: float | None
) -> Array:
    return _state_chances(rates, times, start, ~failed).sum(axis=-1).clip(max=1)


def present_ages(rates: Rates, start: Start) -> Array:
    """``(m, n, open_age, dates)``: the chance of each state and age at the start."""
    if start.state is not None:
        return rates.known_ages(start, len(rates.spans.phase))
    result = np.empty((*rates.initial.shape, rates.open_age, len(rates.spans.phase)))
    for rows, circle, _ in resolve(occupancy_at_nodes, rates, probability_error):
        weights = circle.weights(rates.spans)
        result[rows] = Cycle(rates.take(rows), circle).ages() @ weights.T
    result = result.clip(0)
    return result / result.sum(axis=(1, 2), keepdims=True)


def in_blocks(rates: Rates, values_each: float, most: int) -> Iterator[Array]:
    """Split the members so that a block holds `most` values, at so many a date."""
    m, dates = rates.shape
    height = max(1, int(most / (values_each * dates)))
    for first in progress(range(0, m, height), "solving"):
        yield np.arange(first, min(first + height, m))


def _state_chances(rates: Rates, times: Array, start: Start, followed: Array) -> Array:
    """``(m, dates, times, n)``: the chance of each state, having kept to `followed`."""
    check_solver_steps(times.max() / rates.step, 1, "Ask for earlier times")
    rates.warn_if_rates_change(times.max(), "lead time")
    inside = np.flatnonzero(followed)
    result = np.zeros((*rates.shape, len(times), len(followed)))
    if not len(inside):
        return result
    for rows in in_blocks(rates, len(followed) * rates.open_age, _AGES_AT_A_TIME):
        own = rates.take(rows)
        walk = Walk(
            own, own.spans.phase, inside, present_ages(own, start)[None, :, inside]
        )
        found = between_steps(walk.occupancy_after, times, rates.step)
        found = found.reshape(len(times), len(inside), *own.shape)
        result[rows[0] : rows[-1] + 1, ..., inside] = found.transpose(2, 3, 0, 1)
    return result.clip(0, 1)
