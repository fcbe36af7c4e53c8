"""Quantiles and integrals of a law, from its log survival function alone.

`logsf` takes times with one more trailing axis than the law's parameters have.
"""

import math
from collections.abc import Callable

import numpy as np

from smxr._types import Array

LogSurvival = Callable[[Array], Array]

# Values of -log S at which integrals are split, dense towards both tails.
_SPLIT_LEVELS = np.concatenate(
    [
        np.geomspace(1e-15, 1e-3, 9),
        np.geomspace(3e-3, 1, 9),
        np.arange(1.5, 4, 0.5),
        np.arange(4, 40.1, 2),
    ]
)
# The same as levels of a quantile function, as far as a float tells them from 1.
KNOT_LEVELS = -np.expm1(-np.minimum(_SPLIT_LEVELS, 36))
_LOG_RANGE = 300.0  # Quantiles are sought between exp(-300) and exp(300).


def invert(logsf: LogSurvival, target: Array) -> Array:
    """Find the least time whose log survival is at most `target`, by bisection."""
    low = np.full(target.shape, -_LOG_RANGE)
    high = -low
    for _ in range(62):  # Narrows the range to the last digit of a float.
        middle = (low + high) / 2
        value = logsf(np.exp(middle))
        before = (value > target) | (value == 0)
        low, high = np.where(before, middle, low), np.where(before, high, middle)
    return np.where(high == _LOG_RANGE, np.inf, np.exp(high))


def knots(logsf: LogSurvival, shape: tuple[int, ...], breaks: Array) -> Array:
    """Return sorted times ``shape + (k,)`` between which survival is smooth."""
    quantiles = invert(
        logsf, np.broadcast_to(-_SPLIT_LEVELS, shape + _SPLIT_LEVELS.shape)
    )
    return with_breaks(quantiles, breaks)


def with_breaks(quantiles: Array, breaks: Array) -> Array:
    """Merge the breakpoints of a law into its quantiles at the `KNOT_LEVELS`."""
    # Survival is 1 before the first quantile, and panels in log time cannot start at 0.
    breaks = np.maximum(breaks, quantiles[..., :1])
    both = np.concatenate([quantiles, breaks], axis=-1)
    return np.sort(np.clip(both, np.exp(-_LOG_RANGE), np.exp(_LOG_RANGE)), axis=-1)


def panels(logsf: LogSurvival, low: Array, high: Array, order: int) -> Array:
    """Integrate ``order * t**(order - 1) * S(t)`` over panels, in log time."""
    width = np.log(high / low)
    total = np.zeros(width.shape)
    for node, weight in zip(*np.polynomial.legendre.leggauss(12), strict=True):
        t = low * np.exp(width * (node + 1) / 2)
        total += weight * np.exp(order * np.log(t) + logsf(t))
    return order * total * width / 2


def moment(logsf: LogSurvival, edges: Array, order: int) -> Array:
    """Return ``E[T**order]``, continuing the tail as a power law past the last edge."""
    body = panels(logsf, edges[..., :-1], edges[..., 1:], order).sum(axis=-1)
    last = edges[..., -1:]
    log_tail = logsf(last)
    index = log_tail - logsf(last * math.e)
    tail = order * np.exp(order * np.log(last) + log_tail) / (index - order)
    tail = np.where(index > order + 1e-9, tail, np.inf)
    tail = np.where(np.isneginf(log_tail), 0.0, tail)
    return edges[..., 0] ** order + body + tail[..., 0]


def laplace_sf(logsf: LogSurvival, edges: Array, s: Array) -> Array:
    """Return the integral of ``exp(-s t) S(t)``, for `s` that broadcasts with the law.

    That is the mean of a sojourn which is also ended at the rate `s`.
    """

    def with_stops(t: Array) -> Array:
        return logsf(t) - np.asarray(s)[..., None] * t

    shape = np.broadcast_shapes(np.shape(s), edges.shape[:-1])
    # A heavy tail may outlast the last level long before the stops begin to act.
    edges = np.broadcast_to(edges, (*shape, edges.shape[-1]))
    stops = np.array([0.01, 0.1, 1, 4, 40]) / np.broadcast_to(s, shape)[..., None]
    stops = np.where(np.isfinite(stops), stops, edges[..., -1:])  # A rate may be 0.
    between = np.geomspace(edges[..., -1], stops[..., 0], 24, axis=-1)
    breaks = np.concatenate([edges, between, stops], axis=-1)
    return moment(with_stops, knots(with_stops, shape, breaks), 1)


def laplace_of_atoms(atoms: Array, weights: Array, s: Array) -> Array:
    """As `laplace_sf`, for a discrete law with its atoms along the last axis."""
    return np.vecdot(time_until_stop(atoms, np.asarray(s)[..., None]), weights)


def time_until_stop(t: Array, rate: Array | float) -> Array:
    """Return ``(1 - exp(-rate t)) / rate``, to full accuracy down to a rate of 0."""
    from scipy import special

    return t * special.exprel(-rate * t)


def limited_mean(logsf: LogSurvival, edges: Array, t: Array) -> Array:
    """Return the integral of survival from 0 to `t`, which broadcasts with the law."""
    whole = panels(logsf, edges[..., :-1], edges[..., 1:], 1)
    running = np.cumsum(np.concatenate([edges[..., :1], whole], axis=-1), axis=-1)
    shape = np.broadcast_shapes(np.shape(t), edges.shape[:-1])
    start, below = np.full(shape, edges[..., 0]), np.full(shape, edges[..., 0])
    for k in range(1, edges.shape[-1]):
        past = t >= edges[..., k]
        start = np.where(past, edges[..., k], start)
        below = np.where(past, running[..., k], below)
    end = np.clip(t, start, np.exp(_LOG_RANGE))
    rest = panels(logsf, start[..., None], end[..., None], 1)[..., 0]
    return np.minimum(t, below + rest)
