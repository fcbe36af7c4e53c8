"""Windows of a seasonal model: their chance, and the mean and quantiles of the wait.

A window of L steps is L + 1 samples in the workable states. A spell is a stay in them,
and is short if it holds no window.
"""

from typing import NamedTuple

import numpy as np

from smxr._limits import check_solver_steps
from smxr._progress import progress
from smxr._types import Array
from smxr.engines._start import Start
from smxr.engines._steps import steps_covering
from smxr.engines.seasonal._circle import (
    Circle,
    over_spans,
    probability_error,
    relative_error,
)
from smxr.engines.seasonal._cycle import Cycle, Sojourns, total_until_stopped
from smxr.engines.seasonal._forecast import reliability
from smxr.engines.seasonal._rates import Rates
from smxr.engines.seasonal._walk import Walk

# Where fewer spells than this are long, rounding hides the loss from the equations.
_RAREST_WINDOW = 1e-10


def window_chances(
    rates: Rates, workable: Array, lengths: Array, start: Start, tolerance: float
) -> Array:
    steps, place = np.unique(steps_of(lengths, rates), return_inverse=True)
    inside = np.flatnonzero(workable)
    if start.state is not None:
        return reliability(rates, steps[place] * rates.step, ~workable, start, None)

    def solve(rates: Rates, circle: Circle) -> Array:
        walk = Walk(
            rates, circle.phase, inside, Cycle(rates, circle).ages(inside)[None]
        )
        still_open = walk.occupancy_after(steps).sum(axis=1)
        return still_open.reshape(len(steps), -1, circle.nodes).swapaxes(0, 1)

    depth = len(steps) * len(inside)
    return over_spans(solve, rates, probability_error, depth).clip(0, 1)[..., place]


def mean_waits(
    rates: Rates, workable: Array, lengths: Array, start: Start, tolerance: float
) -> Array:
    steps, place = np.unique(steps_of(lengths, rates), return_inverse=True)

    def solve(rates: Rates, circle: Circle) -> Array:
        cycle = Cycle(rates, circle)
        spells = Spells.of(cycle, workable, steps.max(), start)
        return waits_at_nodes(cycle, spells, workable, steps, start)

    depth = Spells.depth(rates, workable, steps.max())
    return (
        over_spans(solve, rates, relative_error, depth).clip(0)[..., place] * rates.step
    )


def steps_of(lengths: Array, rates: Rates) -> Array:
    """Round the lengths of windows up to whole steps."""
    check_solver_steps(lengths.max() / rates.step, 1, "Ask for a shorter window")
    return steps_covering(lengths, rates.step).astype(int)


class Spells(NamedTuple):
    """How spells end within L steps: by the step of the exit and the state outside."""

    present: Array  # (m, outside, L, N): the spell under way at the start.
    fresh: Array  # (m, inside, outside, L, N): one that begins in each state.

    @staticmethod
    def depth(rates: Rates, workable: Array, steps: int) -> int:
        """Count the numbers that are held for a member and a node."""
        w, n = workable.sum(), len(workable)
        return (w + 1) * max((n - w) * steps, w * rates.open_age)

    @classmethod
    def of(cls, cycle: Cycle, workable: Array, steps: int, start: Start) -> "Spells":
        inside, outside = np.flatnonzero(workable), np.flatnonzero(~workable)
        now = cycle.present(start, inside)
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


def waits_at_nodes(
    cycle: Cycle, spells: Spells, workable: Array, steps: Array, start: Start
) -> Array:
    """``(m, lengths, N)``: the mean wait in steps from a start at each node.

    The wait from an entry into a state solves a renewal equation in which a short spell
    is one visit, and a long one stops the count.
    """
    rates, circle = cycle.rates, cycle.circle
    inside, outside = np.flatnonzero(workable), np.flatnonzero(~workable)
    under_way = None
    if start.state is not None and not workable[start.state]:
        under_way = Sojourns(rates, circle, rates.age_of(start))
    result = np.empty((len(rates.initial), len(steps), circle.nodes))
    for k, length in enumerate(progress(steps.tolist(), "solving")):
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
        from_entry = total_until_stopped(kernel, time)
        after_exit = lags[:, None] + circle.later(from_entry[:, outside], lags)
        wait = (present * after_exit).sum(axis=(1, 2))
        if start.state is None:
            wait += cycle.remaining(outside, from_entry)
        elif under_way:
            wait += under_way.mean_length[:, start.state]
            wait += np.einsum(
                "mkjl,mjl->mk", under_way.kernel[:, start.state], from_entry
            )
        result[:, k] = wait
        result[never, k] = np.inf
    return result
