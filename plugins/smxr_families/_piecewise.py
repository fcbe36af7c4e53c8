"""Laws on a bounded range whose density is made of straight lines."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

import smxr
from smxr_families._shared import NOT_NEGATIVE, POSITIVE, Array, Numbers, average

_SHARE = (0, 1, "[]")
_ROUNDING = 1e-12  # By which masses that were computed to sum to 1 may exceed it.

# The density at the start and at the end of each piece.
_Heights: TypeAlias = list[tuple[Numbers, Numbers]]


class _Piece(NamedTuple):
    """A density that runs from `first` at `start` to `last` at `end`."""

    start: Array
    end: Array
    first: Numbers
    last: Numbers

    @property
    def mass(self) -> Array:
        return (self.end - self.start) * (self.first + self.last) / 2

    def density(self, t: Array) -> Array:
        mixed = self.first * (self.end - t) + self.last * (t - self.start)
        return _ratio(mixed, self.end - self.start)

    def split(self, t: Array) -> tuple["_Piece", "_Piece"]:
        """Return the parts before and after `t`; either may have no width."""
        cut = np.clip(t, self.start, self.end)
        height = self.density(cut)
        before = _Piece(self.start, cut, self.first, height)
        return before, _Piece(cut, self.end, height, self.last)

    def moment(self, order: int, about: Numbers = 0.0) -> Array:
        """Integrate ``(t - about)**order f(t)``: Simpson's rule is exact for cubics."""
        a, b = self.start - about, self.end - about
        middle = 2 * (self.first + self.last) * ((a + b) / 2) ** order
        ends = self.first * a**order + self.last * b**order
        return (self.end - self.start) * (ends + middle) / 6

    def quantile(self, share: Array) -> Array:
        """Return the time before which `share` of the piece's own mass lies."""
        height = np.hypot(self.first * np.sqrt(1 - share), self.last * np.sqrt(share))
        t = self.start + _ratio(2 * share * self.mass, self.first + height)
        return np.where(share == 1, self.end, np.minimum(t, self.end))


class _Piecewise(smxr.Family):
    """Subclasses name their `_knots` in order, and give the `_heights` between."""

    regular = False
    deducted_dof = 0

    _knots: tuple[str, ...]
    _heights: Callable[..., _Heights]

    def _pieces(self, values: dict[str, Array]) -> list[_Piece]:
        knots = [values[name] for name in self._knots]
        heights = self._heights(**values)
        return [_Piece(knots[k], knots[k + 1], *pair) for k, pair in enumerate(heights)]

    def logpdf(self, t: Array, **values: Array) -> Array:
        density = np.zeros(())
        for piece in self._pieces(values):
            inside = (piece.start <= t) & (t <= piece.end) & (piece.start < piece.end)
            density = np.where(inside, piece.density(t), density)
        return np.log(density)

    def logsf(self, t: Array, **values: Array) -> Array:
        parts = [piece.split(t) for piece in self._pieces(values)]
        below, above = (sum(part[side].mass for part in parts) for side in (0, 1))
        return np.where(below < 0.5, np.log1p(-below), np.log(above))

    def ppf(self, q: Array, **values: Array) -> Array:
        result, below = np.zeros(()), np.zeros(())
        for piece in self._pieces(values):
            share = np.where(q == 1, 1.0, np.clip(_ratio(q - below, piece.mass), 0, 1))
            reached = (piece.mass > 0) & ((q > below) | (q == 1) | (below == 0))
            result = np.where(reached, piece.quantile(share), result)
            below = below + piece.mass
        return result

    def limited_mean(self, t: Array, **values: Array) -> Array:
        parts = [piece.split(t) for piece in self._pieces(values)]
        return np.asarray(sum(one.moment(1) + t * other.mass for one, other in parts))

    def mean(self, **values: Array) -> Array:
        return np.asarray(sum(piece.moment(1) for piece in self._pieces(values)))

    def var(self, **values: Array) -> Array:
        mean = self.mean(**values)
        return np.asarray(sum(piece.moment(2, mean) for piece in self._pieces(values)))

    def breakpoints(self, **values: Array) -> Array:
        full = dict(zip(values, np.broadcast_arrays(*values.values()), strict=True))
        return np.stack([full[name] for name in self._knots], axis=-1).astype(float)

    def constraints(self, **values: Array) -> dict[str, Array]:
        ordered = (np.diff(self.breakpoints(**values)) >= 0).all(axis=-1)
        return {
            "low < high": values["low"] < values["high"],
            " <= ".join(self._knots): np.asarray(ordered),
        }


class Uniform(_Piecewise):
    """A constant density from `low` to `high`."""

    name = "uniform"
    parameters = {"low": NOT_NEGATIVE, "high": POSITIVE}
    _knots = ("low", "high")
    time_powers = dict.fromkeys(_knots, 1)

    def _heights(self, low: Array, high: Array) -> _Heights:
        return [(1 / (high - low),) * 2]

    def estimate(self, t: Array, weight: Array) -> dict[str, Array]:
        return {"low": t.min(axis=-1), "high": t.max(axis=-1)}

    def estimate_classic(
        self, sample: Array, edges: Array, counts: Array
    ) -> dict[str, float]:
        return {"low": edges[0], "high": edges[-1]}


class Triangular(_Piecewise):
    """A density that rises from 0 at `low` to `mode`, and falls to 0 at `high`."""

    name = "triangular"
    parameters = {"low": NOT_NEGATIVE, "mode": NOT_NEGATIVE, "high": POSITIVE}
    _knots = ("low", "mode", "high")
    time_powers = dict.fromkeys(_knots, 1)

    def _heights(self, low: Array, mode: Array, high: Array) -> _Heights:
        peak = 2 / (high - low)
        return [(0.0, peak), (peak, 0.0)]

    def estimate(self, t: Array, weight: Array) -> dict[str, Array]:
        low, high = _cover(t, weight)
        matched = 3 * average(t, weight) - low - high
        mode = np.clip(matched, t.min(axis=-1), t.max(axis=-1))
        # Only a peak at 0 gives a sojourn of no length any density.
        return {"low": low, "mode": np.where(low > 0, mode, 0.0), "high": high}

    def estimate_classic(
        self, sample: Array, edges: Array, counts: Array
    ) -> dict[str, float]:
        return {"low": edges[0], "mode": sample.mean(), "high": edges[-1]}


class _Trapezium(_Piecewise):
    """From `low_density` to a top, level between the inner knots, to `high_density`.

    The top takes the height that makes the density integrate to 1.
    """

    def _top(self, values: dict[str, Array]) -> Array:
        low, high = values["low"], values["high"]
        left, right = values[self._knots[1]], values[self._knots[-2]]
        taken = values["low_density"] * (left - low)
        taken = taken + values["high_density"] * (high - right)
        return (2 - taken) / (high - low + right - left)

    def _heights(self, **values: Array) -> _Heights:
        top = np.maximum(self._top(values), 0)
        level = [(top, top)] * (len(self._knots) - 3)
        return [(values["low_density"], top), *level, (top, values["high_density"])]

    def constraints(self, **values: Array) -> dict[str, Array]:
        room = self._top(values) * (values["high"] - values["low"]) >= -_ROUNDING
        wording = "end densities small enough for a total probability of 1"
        return super().constraints(**values) | {wording: room}

    def estimate(self, t: Array, weight: Array) -> dict[str, Array]:
        low, high = _cover(t, weight)
        mean = np.maximum(average(t, weight), low + (high - low) / 100)
        inner = [mean] if len(self._knots) == 3 else _around(mean, low, high)
        ends = dict.fromkeys(("low_density", "high_density"), 0.5 / (high - low))
        return dict(zip(self._knots, [low, *inner, high], strict=True)) | ends

    def estimate_classic(
        self, sample: Array, edges: Array, counts: Array
    ) -> dict[str, float] | None:
        halves = np.array_split(sample, len(self._knots) - 2)
        knots = [edges[0], *sorted(half.mean() for half in halves), edges[-1]]
        density = counts / (len(sample) * np.diff(edges))
        values = dict(zip(self._knots, knots, strict=True))
        values |= {"low_density": density[0], "high_density": density[-1]}
        return values if all(self.constraints(**values).values()) else None


class DoubleTrapezium(_Trapezium):
    """Two straight lines that meet at `knot`."""

    name = "double_trapezium"
    _knots = ("low", "knot", "high")
    time_powers = dict.fromkeys(_knots, 1) | {"low_density": -1, "high_density": -1}
    parameters = dict.fromkeys(time_powers, NOT_NEGATIVE)


class QuasiTrapezium(_Trapezium):
    """A level top from `left` to `right`, with a straight line to each end."""

    name = "quasi_trapezium"
    _knots = ("low", "left", "right", "high")
    time_powers = dict.fromkeys(_knots, 1) | {"low_density": -1, "high_density": -1}
    parameters = dict.fromkeys(time_powers, NOT_NEGATIVE)


class Chimney(_Piecewise):
    """Three level steps: `left_mass` before `left`, `right_mass` after `right`."""

    name = "chimney"
    _knots = ("low", "left", "right", "high")
    time_powers = dict.fromkeys(_knots, 1)
    parameters = {
        **dict.fromkeys(_knots, NOT_NEGATIVE),
        "left_mass": _SHARE,
        "right_mass": _SHARE,
    }

    def _heights(self, **v: Array) -> _Heights:
        middle = np.maximum(1 - v["left_mass"] - v["right_mass"], 0)
        return [
            (_ratio(v["left_mass"], v["left"] - v["low"]),) * 2,
            (_ratio(middle, v["right"] - v["left"]),) * 2,
            (_ratio(v["right_mass"], v["high"] - v["right"]),) * 2,
        ]

    def constraints(self, **v: Array) -> dict[str, Array]:
        left, right = v["left_mass"], v["right_mass"]
        return super().constraints(**v) | {
            "left < right": v["left"] < v["right"],
            "left_mass + right_mass <= 1": left + right <= 1 + _ROUNDING,
            "left_mass = 0 if left = low": (v["low"] < v["left"]) | (left == 0),
            "right_mass = 0 if right = high": (v["right"] < v["high"]) | (right == 0),
        }

    def estimate(self, t: Array, weight: Array) -> dict[str, Array]:
        low, high = _cover(t, weight)
        mean = np.maximum(average(t, weight), low + (high - low) / 100)
        left, right = _around(mean, low, high)
        # One more observation in each step keeps all three densities positive.
        total = weight.sum(axis=-1) + 3
        return dict(zip(self._knots, [low, left, right, high], strict=True)) | {
            "left_mass": (np.vecdot(t < left[:, None], weight) + 1) / total,
            "right_mass": (np.vecdot(t >= right[:, None], weight) + 1) / total,
        }

    def estimate_classic(
        self, sample: Array, edges: Array, counts: Array
    ) -> dict[str, float]:
        """The first tallest bin, with each neighbour over a third of its height."""
        tallest = int(np.argmax(counts))
        joins = np.pad(3 * counts > counts[tallest], 1).astype(int)
        start, end = tallest - joins[tallest], tallest + 1 + joins[tallest + 2]
        return dict(zip(self._knots, edges[[0, start, end, -1]], strict=True)) | {
            "left_mass": counts[:start].sum() / counts.sum(),
            "right_mass": counts[end:].sum() / counts.sum(),
        }


def _ratio(top: Array, bottom: Array) -> Array:
    """Divide, with 0 for a piece of no width or no mass."""
    return top / np.where(bottom > 0, bottom, np.inf)


def _cover(t: Array, weight: Array) -> tuple[Array, Array]:
    """Return a range from 0 up that reaches a little past each sample."""
    least, most = t.min(axis=-1), t.max(axis=-1)
    span = np.where(most > least, most - least, np.where(most > 0, most, 1.0))
    margin = span / (2 * np.sqrt(weight.sum(axis=-1)))
    return np.maximum(least - margin, least / 2), most + margin


def _around(centre: Array, low: Array, high: Array) -> list[Array]:
    """Return two knots, one on each side of `centre`."""
    return [(low + centre) / 2, centre + np.minimum(centre - low, high - centre) / 2]
