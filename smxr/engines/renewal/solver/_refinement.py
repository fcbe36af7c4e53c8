"""The solver's one refinement loop: halve the step until every answer is accurate.

A problem has several items, such as times or members. Each is finished by itself, as
soon as its own error is small enough.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from smxr._errors import InputError, show, warn
from smxr._types import Array

_LEAST_TOLERANCE = 1e-9  # Ten times the noise of the transform.
_HUGE_ERROR = 1e30  # Stands for an infinite or undefined one, and survives arithmetic.


class GridSolution(NamedTuple):
    """What one grid gives for some items, with errors that refining would not show."""

    values: Array  # (items, ...)
    error_floor: Array | float = 0.0  # (items,): the error is at least this.
    error_added: Array | float = 0.0  # (items,): this comes on top.


class Problem(Protocol):
    """What `refine` needs to know."""

    span: Array  # (items,): the time that a grid must cover for each item.
    error_orders: tuple[int, ...]  # Powers of the step that extrapolation removes.
    least_grids: int  # No error is estimated from fewer.
    least_steps: int  # A grid with fewer over the longest span is of no use.
    most_steps: int

    def covered(self, pending: Array) -> Array:
        """Return the sorted positions of the items to solve, from a mask of them."""

    def first_step(self, span: float) -> float:
        """Return the step of the coarsest grid."""

    def solve(self, items: Array, step: float) -> GridSolution:
        """Solve on one grid."""

    def answer(
        self, items: Array, *, extrapolated: Array, finest: Array
    ) -> tuple[Array, Array | float]:
        """Turn values into answers ``(items, ...)``, and the error allowed for each."""


def refine(problem: Problem, pending: Array, answers: Array) -> Array:
    """Fill in `answers` ``(items, ...)`` for the items that `pending` marks.

    Returns ``(items,)``: each error as a multiple of what is allowed. It is above 1
    only where the limit on steps was reached.
    """
    pending = pending.copy()
    excess = np.where(pending, _HUGE_ERROR, 0.0)
    step = math.inf
    while pending.any():
        items = problem.covered(pending)
        span = problem.span[items]
        # Once the long spans are done, the grid may be far too coarse for the rest.
        if span.max() < step * problem.least_steps:
            step = problem.first_step(span.max())
            history = _History(items, problem.error_orders)
        history.keep(items)
        found = problem.solve(items, step)
        answer, allowed = problem.answer(
            items, extrapolated=history.extrapolate(found.values), finest=found.values
        )
        error = history.error_left(answer, allowed)
        if history.grids >= problem.least_grids:
            error = np.maximum(error, found.error_floor / allowed)
            error = np.fmin(error + found.error_added / allowed, _HUGE_ERROR)
            better = pending[items] | (error < excess[items])
            answers[items[better]], excess[items[better]] = (
                answer[better],
                error[better],
            )
            can_halve = span <= problem.most_steps * step / 2
            pending[items] &= (excess[items] > 1) & can_halve
        step /= 2
    return excess


class _History:
    """What the coarser grids gave, for the items that are still being solved."""

    def __init__(self, items: Array, error_orders: tuple[int, ...]) -> None:
        self.grids = 0
        self._items, self._error_orders = items, error_orders
        self._tableau: list[Array] = []  # The last row of Richardson's tableau.
        self._answer, self._change = np.zeros((2, len(items)))

    def keep(self, items: Array) -> None:
        """Forget all other items."""
        if len(items) < len(self._items):
            kept = np.searchsorted(self._items, items)
            self._tableau = [column[kept] for column in self._tableau]
            self._answer, self._change = self._answer[kept], self._change[kept]
            self._items = items

    def extrapolate(self, values: Array) -> Array:
        """Take the values at half the last step, and extrapolate to a step of 0."""
        row = [values]
        for order, coarser in zip(self._error_orders, self._tableau, strict=False):
            row.append(row[-1] + (row[-1] - coarser) / (2**order - 1))
        self._tableau = row
        self.grids += 1
        return row[-1]

    def error_left(self, answer: Array, allowed: Array | float) -> Array:
        """Take the newest answers; return their errors as multiples of `allowed`.

        The changes still to come are summed as a geometric series, with the ratio of
        the last two. That ratio is not trusted below 1/2, and is capped at 0.8 to keep
        the sum finite. One small change can be an accident, so an eighth of the one
        before it counts too.
        """
        answer = answer.reshape(len(answer), -1)
        before = self._answer.reshape(len(answer), -1)
        with np.errstate(invalid="ignore"):  # An answer may be infinite.
            change = np.where(answer == before, 0, abs(answer - before)).max(axis=-1)
            change = np.fmin(change / allowed, _HUGE_ERROR)
        earlier, self._answer, self._change = self._change, answer, change
        ratio = np.clip(change / (earlier + 1e-200), 0.5, 0.8)
        return np.maximum(change * ratio / (1 - ratio), earlier / 8)


def warn_of_inaccuracy(inaccurate: Array, *, error: str, remedy: str) -> None:
    """Say that the members marked in `inaccurate` ran into the limit on steps."""
    warn(
        f"The solver did not reach its tolerance for {inaccurate.sum()} of "
        f"{len(inaccurate)} members within its limit on steps: the error may be "
        f"{error}. {remedy}."
    )


def check_tolerance(tolerance: float) -> float:
    """Refuse a tolerance that is no number, or that rounding puts out of reach."""
    if not (
        isinstance(tolerance, float | np.floating) and _LEAST_TOLERANCE <= tolerance < 1
    ):
        raise InputError(
            f"tolerance is {show(tolerance)}. Give a number from 1e-9 up to 1, "
            "such as 1e-4."
        )
    return float(tolerance)
