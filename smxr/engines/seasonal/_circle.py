"""Smooth functions of the date, held as their values at N evenly spaced nodes.

Between nodes they are trigonometric polynomials, so moving one by any number of steps
is a matrix. That turns an equation over all the steps of a year into N unknowns.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from smxr._errors import warn
from smxr._types import Array
from smxr.engines.seasonal._rates import Rates, Spans

# Odd, so that every wave has its sine and its cosine, and quick to transform. The first
# serves most weather; the last resolves a season that begins within days.
_NODES = (25, 45, 81, 135, 225, 405)
_MOST_UNKNOWNS = 4_000  # States times nodes: a system of 128 MB.
_ENTRIES_AT_A_TIME = 1 << 20  # In the largest array of a block of members.
_PROBABILITY_ERROR, _RELATIVE_ERROR = 5e-4, 3e-3


@dataclass(frozen=True)
class Circle:
    """The nodes of a year that has `year` steps. Arrays have them on the last axis."""

    nodes: int
    year: float

    @property
    def phase(self) -> Array:
        return np.arange(self.nodes) / self.nodes

    def weights(self, spans: Spans) -> Array:
        """``(spans, N)``: the weights of the nodes in a function's mean over spans."""
        middle = self._waves(spans.phase + spans.width / 2)
        damping = np.sinc(np.outer(spans.width, np.arange(middle.shape[1])))
        return np.fft.irfft(middle * damping, self.nodes)

    def shift(self, lag: float) -> Array:
        """``(N, N)``: the matrix that gives a function's values `lag` steps later."""
        return self._kernel(np.array([lag]))[0][self._ahead_of]

    def later(self, values: Array, lags: Array) -> Array:
        """``(..., lags, N)``: a function ``(..., N)`` at `lags` after each node."""
        around = (np.arange(self.nodes)[:, None] + np.arange(self.nodes)) % self.nodes
        return self._kernel(lags) @ values[..., around]

    def expectation(self, chances: Array, lags: Array) -> Array:
        """``(..., N, N)``: the matrix that sums `later` with `chances` as weights."""
        by_distance = self._kernel(lags).T @ chances
        return by_distance[..., self._ahead_of, np.arange(self.nodes)[:, None]]

    def arriving(self, values: Array, lags: Array) -> Array:
        """Take each row of ``(..., lags, N)`` from its lag before each node."""
        spectrum = np.fft.rfft(values) * self._waves(lags / self.year)
        return np.fft.irfft(spectrum, self.nodes)

    def summed(self, values: Array, steps: Array) -> Array:
        """``(..., k, N)``: sum ``(..., N)`` over ``(..., k)`` steps from each node."""
        turn = 2j * np.pi * np.arange(1, self.nodes // 2 + 1) / self.year
        waves = np.expm1(steps[..., None] * turn) / np.expm1(turn)
        factor = np.concatenate([steps[..., None], waves], axis=-1)
        return np.fft.irfft(np.fft.rfft(values)[..., None, :] * factor, self.nodes)

    def roughness(self, values: Array) -> Array:
        """``(...)``: the size of the shortest waves, an estimate of the error."""
        amplitude = abs(np.fft.rfft(values)) * 2 / self.nodes
        return amplitude[..., -(self.nodes // 10) :].sum(axis=-1)

    def _waves(self, phase: Array) -> Array:
        return np.exp(-2j * np.pi * np.outer(phase, np.arange(self.nodes // 2 + 1)))

    def _kernel(self, lags: Array) -> Array:
        """``(lags, N)``: the weights, by distance ahead, for the value at each lag."""
        return np.fft.irfft(self._waves(lags / self.year), self.nodes)

    @cached_property
    def _ahead_of(self) -> Array:
        """``(N, N)``: how many nodes the column lies ahead of the row."""
        return (np.arange(self.nodes) - np.arange(self.nodes)[:, None]) % self.nodes


class Resolved(NamedTuple):
    """Some members, the nodes that suffice for them, and their values there."""

    rows: Array
    circle: Circle
    values: Array  # (rows, k, N)


def probability_error(values: Array) -> float:
    """Return the error that `resolve` may leave in probabilities."""
    return _PROBABILITY_ERROR


def relative_error(steps: Array) -> Array:
    """Return the error that `resolve` may leave in mean times ``(m, k, N)``.

    It is relative to the time in the best season. Where that is next to nothing, as a
    wait in a calm summer is, a hundredth of a step and of the worst season's sets it.
    """
    size = steps.min(axis=-1).clip(0) + 0.01 * (1 + abs(steps).max(axis=-1))
    return _RELATIVE_ERROR * size


def over_spans(
    solve: Callable[[Rates, Circle], Array],
    rates: Rates,
    allowed_error: Callable[[Array], Array | float],
    depth: int = 0,
) -> Array:
    """``(m, spans, k)``: `resolve` some curves, and average them over the spans."""
    rows, means = [], []
    for own, circle, values in resolve(solve, rates, allowed_error, depth):
        endless = np.isinf(values).any(axis=-1, keepdims=True)
        mean = circle.weights(rates.spans) @ np.where(endless, 0, values).mT
        rows.append(own)
        means.append(np.where(endless.mT, np.inf, mean))
    return np.concatenate(means)[np.argsort(np.concatenate(rows))]


def resolve(
    solve: Callable[[Rates, Circle], Array],
    rates: Rates,
    allowed_error: Callable[[Array], Array | float],
    depth: int = 0,
) -> Iterator[Resolved]:
    """Solve for ``(m, k, N)`` curves on more and more nodes, until each is smooth.

    `depth` is the most numbers that `solve` holds for a member and a node, if that is
    more than the ages of all jumps. Members go in blocks that bound the memory.
    """
    m, n, d = rates.coefficients.shape[:3]
    # Waves shorter than two steps would alias with longer ones.
    most = max(min(_MOST_UNKNOWNS // n, 1.2 * rates.year), _NODES[0])
    sizes = [nodes for nodes in _NODES if nodes <= most]
    pending, worst = np.arange(m), 0.0
    for nodes in sizes:
        circle, rough = Circle(nodes, rates.year), np.zeros(m, dtype=bool)
        entries = nodes * max(depth, n * d * rates.open_age, n * n * nodes)
        height = max(1, _ENTRIES_AT_A_TIME // entries)
        for first in range(0, len(pending), height):
            rows = pending[first : first + height]
            values = solve(rates.take(rows), circle)
            finite = np.where(np.isfinite(values), values, 0)
            excess = (circle.roughness(finite) / allowed_error(finite)).max(axis=-1)
            if nodes == sizes[-1]:
                worst = max(worst, excess.max())
            else:
                rough[rows] = excess > 1
            if (done := ~rough[rows]).any():
                yield Resolved(rows[done], circle, values[done])
        pending = np.flatnonzero(rough)
    if worst > 10:  # The aims lie that far within the accuracy that the docs give.
        warn(
            f"The seasons of this model change too abruptly for {sizes[-1]} dates a "
            f"year, so the error may be {worst / 10:.2g} times the usual. Merge states "
            "or fit fewer harmonics, or check the result with smxr.simulate."
        )
