"""Quantiles of the wait for a window in a seasonal model.

The chance of still waiting is followed step by step from each node. Within some days
the waits forget when they began: the hazard that a window opens then depends on the
date alone. The rest of a wait, be it years, is a sum of that hazard.
"""

import numpy as np

from smxr._progress import progress
from smxr._types import Array
from smxr.engines._start import Start
from smxr.engines.seasonal._circle import Circle, relative_error, resolve
from smxr.engines.seasonal._cycle import Cycle
from smxr.engines.seasonal._rates import Rates
from smxr.engines.seasonal._walk import Walk
from smxr.engines.seasonal._windows import Spells, steps_of, waits_at_nodes

_REFRESHES_A_YEAR = 1461  # Of the rates and of a spell's law: they hold for six hours.
_STEPS_BETWEEN_LOOKS = 48  # At whether the hazard has forgotten the start.
# It has, if since the last look it changed by less than this share. Quantiles then lie
# within about 0.1% of those from following every step.
_FORGOTTEN = 1e-3
_MOST_YEARS = 2  # After these the hazard is taken as it is.
_MOST_DOUBLINGS = 40  # Of the steps left: past any wait that resolves.
# A hazard in a step below this is rounding, and its windows count as never coming.
_LEAST_HAZARD = 1e-12


def passage_quantiles(
    rates: Rates, targets: Array, levels: Array, start: Start
) -> Array:
    """The first passage is the wait for a window of no length in `targets`."""
    return wait_quantiles(rates, targets, np.zeros(1), levels, start)[:, :, 0]


def wait_quantiles(
    rates: Rates, workable: Array, lengths: Array, levels: Array, start: Start
) -> Array:
    distinct, place = np.unique(steps_of(lengths, rates), return_inverse=True)
    result = np.zeros((*rates.shape, len(distinct), len(levels)))
    if workable.all():
        return result[:, :, place]
    for k, steps in enumerate(progress(distinct.tolist(), "solving")):
        depth = Spells.depth(rates, workable, steps)
        mean = _MeanWait(workable, steps, start)
        # The nodes that resolve the mean are taken to resolve the law.
        for rows, circle, _ in resolve(mean, rates, relative_error, depth):
            wait = _Wait(*mean.worked_out(rates.take(rows), circle), workable, start)
            result[rows, :, k] = wait.quantiles(1 - levels)
    return result[:, :, place] * rates.step


class _MeanWait:
    """The mean wait for `resolve`. It keeps its last work for the law to use."""

    def __init__(self, workable: Array, steps: int, start: Start) -> None:
        self._question = workable, steps, start
        self._last: tuple[Cycle, Spells] | None = None

    def __call__(self, rates: Rates, circle: Circle) -> Array:
        workable, steps, start = self._question
        self._last = None
        work = self.worked_out(rates, circle)
        return waits_at_nodes(*work, workable, np.array([steps]), start)

    def worked_out(self, rates: Rates, circle: Circle) -> tuple[Cycle, Spells]:
        """Return the cycle and spells of the last members, or of some among them."""
        if self._last is None or self._last[0].rates.shape != rates.shape:
            cycle = Cycle(rates, circle)
            self._last = cycle, Spells.of(cycle, *self._question)
        return self._last


class _Wait:
    """Follows the waits of m members from every node.

    The walk has the states outside. A spell that begins either ends the wait, or is
    booked to come back at its exit. Members and nodes share a last axis of c entries.
    """

    def __init__(
        self, cycle: Cycle, spells: Spells, workable: Array, start: Start
    ) -> None:
        rates, self._circle, length = cycle.rates, cycle.circle, spells.present.shape[2]
        self._inside, outside = np.flatnonzero(workable), np.flatnonzero(~workable)
        self._weights, self._length = self._circle.weights(rates.spans), length
        self._block = max(1, round(rates.year / _REFRESHES_A_YEAR))
        ages = cycle.present(start, outside)[None]
        self._walk = Walk(rates, self._circle.phase, outside, ages, hold=self._block)
        columns = len(rates.initial) * self._circle.nodes
        # (steps ahead, outside, c): the short spells that will end then.
        self._booked = np.zeros((self._block + length, len(outside), columns))
        self._booked[:length] = spells.present.transpose(2, 1, 0, 3).reshape(
            length, len(outside), columns
        )
        self._fresh = np.ascontiguousarray(spells.fresh.transpose(1, 3, 2, 0, 4))
        self._steps = 0

    def quantiles(self, left: Array) -> Array:
        """``(m, spans, levels)``: the first steps with a chance `left` of waiting on.

        Each member's are settled by itself, whichever others share the walk.
        """
        circle, waiting = self._circle, self._still_waiting()
        passed = self._over_spans(waiting)[..., None] <= left
        result = np.where(passed, 0.0, np.nan)
        blocks = -(-_STEPS_BETWEEN_LOOKS // self._block)
        since_last = circle.shift(blocks * self._block).T
        hazard = np.full(waiting.shape, np.nan)
        while np.isnan(result).any():
            first = self._steps + 1
            ended = np.concatenate([self._advance() for _ in range(blocks)])
            curve = self._over_spans(waiting - np.cumsum(ended, axis=0))
            passed = curve[..., None] <= left
            new = np.isnan(result) & passed.any(axis=0)
            result[new] = (first + passed.argmax(axis=0))[new]

            waiting, expected = self._still_waiting(), hazard @ since_last
            # That of the last block, moved on from its middle to the coming step.
            last = ended[-self._block :].sum(axis=0)
            hazard = np.log1p(
                (last / waiting.clip(np.finfo(float).tiny)).clip(-0.5, 1e9)
            )
            hazard = hazard @ circle.shift((self._block + 1) / 2).T / self._block
            steady = _agree(hazard, expected)
            steady |= self._steps >= _MOST_YEARS * circle.year
            member, span, level = np.nonzero(np.isnan(result) & steady[:, None, None])
            result[member, span, level] = self._steps + _steps_more(
                circle,
                hazard[member],
                waiting[member] * self._weights[span],
                left[level],
            )
        return result

    def _over_spans(self, waiting: Array) -> Array:
        return (waiting @ self._weights.T).clip(max=1)

    def _still_waiting(self) -> Array:
        """``(m, N)``: the chance that the wait outlasts the steps so far."""
        waiting = self._walk.occupancy.sum(axis=(0, 1)) + self._booked.sum(axis=(0, 1))
        return waiting.reshape(-1, self._circle.nodes)

    def _advance(self) -> Array:
        """``(block, m, N)``: walk a block of steps; return the waits that each ends."""
        block, length, booked = self._block, self._length, self._booked
        nodes, inside = self._circle.nodes, self._inside
        shift = self._circle.shift(self._steps + (block + 1) / 2)
        exits = self._fresh.reshape(-1, nodes) @ shift.T
        exits = exits.reshape(len(inside), length, *booked.shape[1:])
        begun = np.empty((block, len(inside), booked.shape[-1]))
        for k in range(block):
            begun[k] = self._walk.step(booked[k, :, None])[inside, 0]
            booked[k + 1 : k + 1 + length] += np.einsum("jc,jlkc->lkc", begun[k], exits)
        booked[:length], booked[length:] = booked[block:], 0
        self._steps += block
        long = 1 - exits.sum(axis=(1, 2))
        return (begun * long).sum(axis=1).reshape(block, -1, nodes)


def _agree(hazard: Array, expected: Array) -> Array:
    """``(m,)``: tell whether two hazards ``(m, N)`` are the same at every node.

    A season with hardly any windows ends few waits, so a tenth of the year's mean
    hazard sets its tolerance.
    """
    size = abs(hazard) + 0.1 * abs(hazard).mean(axis=-1, keepdims=True)
    allowed = _FORGOTTEN * size + _LEAST_HAZARD / 100
    return (abs(hazard - expected) <= allowed).all(axis=-1)


def _steps_more(circle: Circle, hazard: Array, waiting: Array, left: Array) -> Array:
    """``(k,)``: bisect for the steps in which the sum of `waiting` falls to `left`.

    `waiting` is ``(k, N)``, and `hazard` ``(k, N)`` is that of the next step from each.
    """

    def is_over(steps: Array) -> Array:
        summed = circle.summed(hazard, steps[:, None])[:, 0]
        return np.vecdot(waiting, np.exp(-summed.clip(0))) <= left

    if not len(left):
        return left
    never = hazard.mean(axis=-1) <= _LEAST_HAZARD
    low, high = np.zeros(len(left)), np.full(len(left), 64.0)
    for _ in range(_MOST_DOUBLINGS):
        if not (short := ~is_over(high) & ~never).any():
            break
        low, high = np.where(short, high, low), np.where(short, 2 * high, high)
    while (high - low).max() > 1:
        middle = np.ceil((low + high) / 2)
        over = is_over(middle)
        low, high = np.where(over, low, middle), np.where(over, middle, high)
    return np.where(never | short, np.inf, high)
