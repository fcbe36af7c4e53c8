"""Windows of a seasonal model: their chance, and the mean and quantiles of the wait.

A window of L steps is L + 1 samples in the workable states. A spell is a stay in them,
and is short if it holds no window.
"""

import functools
from typing import NamedTuple

import numpy as np

from smxr._limits import check_solver_steps
from smxr._types import Array
from smxr.engines.seasonal._circle import Circle, resolve
from smxr.engines.seasonal._cycle import Cycle
from smxr.engines.seasonal._rates import Rates, whole_steps
from smxr.engines.seasonal._walk import Walk
from smxr.observations._calendar import Spans

_PROBABILITY_ERROR, _RELATIVE_WAIT_ERROR = 5e-4, 3e-3
# Where fewer spells than this are long, rounding hides the loss from the equations.
_RAREST_WINDOW = 1e-10
_REFRESHES_A_YEAR = 1461  # Of the law of a spell, which hardly changes in six hours.


def probability_error(values: Array) -> float:
    """Return the error that `resolve` may leave in probabilities."""
    return _PROBABILITY_ERROR


def _wait_error(steps: Array) -> Array:
    # Judged by the best season, unless its wait is nothing beside a step or the worst.
    size = steps.min(axis=-1).clip(0) + 0.01 * (1 + abs(steps).max(axis=-1))
    return _RELATIVE_WAIT_ERROR * size


def window_chances(
    rates: Rates, spans: Spans, *, workable: Array, lengths: Array
) -> Array:
    """``(m, spans, lengths)``: the chance that a window is open."""
    steps, inside = _steps(lengths, rates), np.flatnonzero(workable)

    def solve(rates: Rates, circle: Circle) -> Array:
        walk = Walk(
            rates, circle.phase, inside, Cycle(rates, circle).ages(inside)[None]
        )
        result = np.empty((len(rates.recurrent), len(steps), circle.nodes))
        for done in range(steps.max() + 1):
            if done in steps:
                still_open = walk.occupancy.sum(axis=0).reshape(-1, 1, circle.nodes)
                result[:, steps == done] = still_open
            walk.step()
        return result

    result = np.empty((len(rates.recurrent), len(spans.phase), len(steps)))
    for rows, circle, values in resolve(solve, rates, probability_error):
        result[rows] = circle.weights(spans) @ values.mT
    return result.clip(0, 1)


def mean_waits(rates: Rates, spans: Spans, *, workable: Array, lengths: Array) -> Array:
    """``(m, spans, lengths)``: the mean wait, in the model's unit."""
    steps = _steps(lengths, rates)
    solve = functools.partial(_mean_waits, workable=workable, steps=steps)
    result = np.empty((len(rates.recurrent), len(spans.phase), len(steps)))
    depth = _Spells.depth(rates, workable, steps.max())
    for rows, circle, values in resolve(solve, rates, _wait_error, depth):
        endless = np.isinf(values)
        waits = circle.weights(spans) @ np.where(endless, 0, values).mT
        result[rows] = np.where(endless[:, None, :, 0], np.inf, waits)
    return result.clip(0) * rates.step


def wait_quantiles(
    rates: Rates, spans: Spans, *, workable: Array, lengths: Array, levels: Array
) -> Array:
    """``(m, spans, lengths, levels)``: quantiles of all the waits begun in a span."""
    shape = len(rates.recurrent), len(spans.phase), len(lengths), len(levels)
    result = np.full(shape, np.inf)
    for k, steps in enumerate(_steps(lengths, rates).tolist()):
        solve = functools.partial(
            _mean_waits, workable=workable, steps=np.array([steps])
        )
        depth = max(_Spells.depth(rates, workable, steps), int(rates.year) // 8)
        # The nodes that resolve the mean are taken to resolve the law.
        for rows, circle, mean in resolve(solve, rates, _wait_error, depth):
            if len(rows := rows[np.isfinite(mean[:, 0, 0])]):
                cycle, weights = Cycle(rates.take(rows), circle), circle.weights(spans)
                waiting = _still_waiting(cycle, workable, steps, weights, levels.max())
                for span, own in enumerate(weights):
                    found = _quantiles(waiting @ own, levels, round(rates.year))
                    result[rows, span, k] = found
    return result * rates.step


def _steps(lengths: Array, rates: Rates) -> Array:
    check_solver_steps(lengths.max() / rates.step, 1, "Ask for a shorter window")
    return whole_steps(lengths, rates.step)


class _Spells(NamedTuple):
    """How spells end within L steps: by the step of the exit and the state outside."""

    present: Array  # (m, outside, L, N): the spell under way at a random sample.
    fresh: Array  # (m, inside, outside, L, N): one that begins in each state.

    @staticmethod
    def depth(rates: Rates, workable: Array, steps: int) -> int:
        """Count the numbers that are held for a member and a node."""
        w, n = workable.sum(), len(workable)
        return (w + 1) * max((n - w) * steps, w * rates.open_age)

    @classmethod
    def of(cls, cycle: Cycle, workable: Array, steps: int) -> "_Spells":
        inside, outside = np.flatnonzero(workable), np.flatnonzero(~workable)
        now = cycle.ages(inside)
        ages = np.zeros((1 + len(inside), *now.shape))
        ages[0] = now
        for k in range(len(inside)):
            ages[1 + k, :, k, 0] = 1
        walk = Walk(cycle.rates, cycle.circle.phase, inside, ages)
        exits = np.empty((steps, len(outside), len(ages), len(now), now.shape[-1]))
        for step in range(steps):
            exits[step] = walk.step()[outside].reshape(exits.shape[1:])
        exits = exits.transpose(3, 2, 1, 0, 4)
        return cls(present=exits[:, 0], fresh=exits[:, 1:])


def _mean_waits(
    rates: Rates, circle: Circle, *, workable: Array, steps: Array
) -> Array:
    """``(m, lengths, N)``: the mean wait in steps from a random sample at each node.

    The wait from an entry into a state solves a renewal equation in which a short spell
    is one visit, and a long one stops the count.
    """
    cycle = Cycle(rates, circle)
    spells = _Spells.of(cycle, workable, steps.max())
    inside, outside = np.flatnonzero(workable), np.flatnonzero(~workable)
    m, n, nodes = cycle.mean_length.shape
    result = np.empty((m, len(steps), nodes))
    for k, length in enumerate(steps):
        lags = np.arange(1, length + 1)
        present, fresh = (each[..., :length, :] for each in spells)
        kernel, time = cycle.kernel.copy(), cycle.mean_length.copy()
        kernel[:, inside] = 0
        by_exit = circle.expectation(fresh, lags)
        kernel.swapaxes(2, 3)[:, inside[:, None], outside] = by_exit
        time[:, inside] = (lags @ fresh).sum(axis=2)
        long = cycle.entries[:, inside] * (1 - fresh.sum(axis=(2, 3)))
        never = long.sum(axis=(1, 2)) <= _RAREST_WINDOW * cycle.entries.sum(axis=(1, 2))
        kernel[never] = 0
        system = np.eye(n * nodes) - kernel.reshape(m, n * nodes, n * nodes)
        from_entry = np.linalg.solve(system, time.reshape(m, -1, 1)).reshape(
            m, n, nodes
        )
        after_exit = lags[:, None] + circle.later(from_entry[:, outside], lags)
        wait = (present * after_exit).sum(axis=(1, 2))
        result[:, k] = wait + cycle.remaining(outside, from_entry)
        result[never, k] = np.inf
    return result


def _still_waiting(
    cycle: Cycle, workable: Array, length: int, weights: Array, level: float
) -> Array:
    """``(steps, m, N)``: the chance that a wait from a node outlasts 0, 1, ... steps.

    The walk follows the states outside. A spell that begins either ends the wait, or is
    booked to come back at its exit. It stops once every mean by `weights` ``(spans,
    N)`` has passed `level`, or after two years.
    """
    rates, circle = cycle.rates, cycle.circle
    inside, outside = np.flatnonzero(workable), np.flatnonzero(~workable)
    m, nodes = len(rates.recurrent), circle.nodes
    if not len(outside):
        return np.zeros((1, m, nodes))
    spells = _Spells.of(cycle, workable, length)
    walk = Walk(rates, circle.phase, outside, cycle.ages(outside)[None])
    block = max(1, round(rates.year / _REFRESHES_A_YEAR))
    # (steps ahead, outside, 1, c): the short spells that will end then.
    booked = np.zeros((block + length, len(outside), 1, m * nodes))
    booked[:length] = spells.present.transpose(2, 1, 0, 3).reshape(
        booked[:length].shape
    )
    fresh = np.ascontiguousarray(spells.fresh.transpose(1, 3, 2, 0, 4))
    waiting = [walk.occupancy.sum(axis=(0, 1)) + booked.sum(axis=(0, 1, 2))]
    while len(waiting) <= 2 * round(rates.year):
        if (waiting[-1].reshape(m, nodes) @ weights.T).max() <= 1 - level:
            break
        shift = circle.shift(len(waiting) + (block - 1) / 2)
        exits = fresh.reshape(-1, nodes) @ shift.T
        exits = exits.reshape(len(inside), length, len(outside), m * nodes)
        long = 1 - exits.sum(axis=(1, 2))
        for k in range(block):
            begun = walk.step(booked[k])[inside, 0]
            booked[k + 1 : k + 1 + length, :, 0] += np.einsum(
                "jc,jlkc->lkc", begun, exits
            )
            waiting.append(waiting[-1] - (begun * long).sum(axis=0))
        booked[:length], booked[length:] = booked[block:], 0
    return np.array(waiting).reshape(-1, m, nodes)


def _quantiles(waiting: Array, levels: Array, year: int) -> Array:
    """``(m, levels)``: the first steps at which `waiting` ``(steps, m)`` is 1 - level.

    Past two years, each year repeats the second, scaled by the chance of outlasting it.
    """
    result = np.empty((waiting.shape[1], len(levels)))
    falling = np.minimum.accumulate(waiting[: 2 * year + 1].clip(max=1))
    for k, curve in enumerate(falling.T):
        left, years = 1 - levels, np.zeros(len(levels))
        if len(curve) > 2 * year and (beyond := left < curve[-1]).any():
            ratio = min(curve[-1] / curve[year], 1 - 1e-15)
            years[beyond] = np.ceil(np.log(left[beyond] / curve[-1]) / np.log(ratio))
            left = left / ratio**years
        result[k] = np.searchsorted(-curve, -left) + years * year
    return result
