"""Laws rounded onto a grid of times.

A duration between two nodes is shared between them so that its mean is kept. That
leaves an error of order ``step**2`` even where a density is infinite, and keeps the
time spent in sojourns much shorter than a step.
"""

from dataclasses import dataclass

import numpy as np

from smxr._types import Array
from smxr.distributions._family import VECTORS
from smxr.distributions._laws import Laws

FUZZ = 1e-12  # Times this close, relatively, are the same time.


@dataclass(frozen=True)
class Stays:
    """A flat array of laws, each of the time that is left after `elapsed`."""

    smooth: Laws  # No law where `discrete`.
    discrete: Array
    atoms: Array  # Counted from `elapsed`; 0 where the weight is 0.
    weights: Array
    elapsed: Array
    log_reach: Array  # Log of the chance that the whole sojourn outlasts `elapsed`.

    @classmethod
    def of(cls, laws: Laws, elapsed: Array | float = 0.0) -> "Stays":
        """Split 1-D laws into those with atoms and those with a density."""
        elapsed = elapsed + np.zeros(laws.names.shape)
        found = [
            (mask, masses)
            for family, mask, values in laws.groups()
            if (masses := family.point_masses(**values)) is not None
        ]
        width = max((masses[0].shape[-1] for _, masses in found), default=1)
        atoms, weights = np.zeros((2, len(elapsed), width))
        for mask, (times, chances) in found:
            atoms[mask, : times.shape[-1]] = times
            weights[mask, : times.shape[-1]] = chances
        discrete = weights.any(axis=-1)
        smooth = Laws(
            np.where(discrete, "", laws.names),
            {k: v for k, v in laws.values.items() if k not in VECTORS},
        )
        past = elapsed[:, None]
        weights[(past > 0) & (atoms <= past * (1 + FUZZ))] = 0
        total = weights.sum(axis=-1)
        with np.errstate(divide="ignore"):
            reach = np.where(discrete, np.log(total), 0.0)
        if past.any():
            reach += smooth.at("logsf", past, 0.0)[:, 0]
        weights /= np.where(total > 0, total, 1)[:, None]
        atoms = np.where(weights > 0, atoms - past, 0.0)
        return cls(smooth, discrete, atoms, weights, elapsed, reach)

    def __getitem__(self, index: Array) -> "Stays":
        return Stays(*(field[index] for field in vars(self).values()))

    def smooth_sf(self, t: Array) -> Array:
        """``(laws, times)``: survival of the laws with a density; 1 for the others."""
        log = self.smooth.at("logsf", self.elapsed[:, None] + t, 0.0)
        return np.exp(log - np.where(self.discrete, 0, self.log_reach)[:, None])

    def reaching(self, t: float) -> Array:
        """The chance of lasting `t` or longer."""
        late = np.vecdot(self.weights, self.atoms >= t * (1 - FUZZ))
        return np.where(self.discrete, late, self.smooth_sf(np.array([t]))[:, 0])

    def rounded_atoms(self, step: float, steps: int) -> Array:
        """``(laws, steps)``: the mass that atoms give to each node."""
        row, column = np.nonzero(self.weights)
        place, mass = self.atoms[row, column] / step, self.weights[row, column]
        return spread(row, place, mass, (len(self.atoms), steps))

    def survival(self, step: float, steps: int) -> Array:
        """``(laws, steps)``: the chance that the rounded law lies past each node."""
        nodes = step * np.arange(steps + 1)
        t = self.elapsed[:, None] + nodes if self.elapsed.any() else nodes
        result = np.diff(self.smooth.at("limited_mean", t, 0.0), axis=-1)
        result /= step * np.exp(np.maximum(self.log_reach, -9))[:, None]
        # So far out in a tail, differences of the limited mean are rounding noise.
        far = (self.log_reach < -9) & ~self.discrete
        if far.any():
            points, weights = np.polynomial.legendre.leggauss(4)
            result[far] = sum(
                weight / 2 * self[far].smooth_sf(nodes[:-1] + step * (point + 1) / 2)
                for point, weight in zip(points, weights, strict=True)
            )
        if self.discrete.any():
            masses = self[self.discrete].rounded_atoms(step, steps)
            result[self.discrete] = 1 - np.cumsum(masses, axis=-1)
        return result


def node_masses(survival: Array) -> Array:
    """Turn the result of `Stays.survival` into the mass on each node."""
    result = np.empty_like(survival)
    result[..., 0] = 1 - survival[..., 0]
    np.subtract(survival[..., :-1], survival[..., 1:], out=result[..., 1:])
    return result


def spread(row: Array, place: Array, mass: Array, shape: tuple[int, int]) -> Array:
    """Share each mass between the two nodes around its place, in its row of a table."""
    rows, width = shape[0], shape[1] + 2
    place = np.minimum(place, shape[1])
    below = (place * (1 + FUZZ)).astype(int)
    share = place - below
    upper = np.where(share > FUZZ * place, mass * share, 0.0)
    index = row * width + below
    table = np.bincount(index, mass - upper, rows * width)
    table = table + np.bincount(index + 1, upper, rows * width)
    return table.reshape(rows, width)[:, :-2].astype(float, copy=False)


def common_parts(ratios: Array, most: int) -> Array:
    """Find the least count that makes each row's ratios whole; 0 past `most`."""
    count = np.ones(len(ratios))
    rows = np.arange(len(ratios))
    while len(rows):
        scaled = ratios[rows] * count[rows, None]
        miss = abs(scaled - np.rint(scaled))
        worst = miss.max(axis=-1, initial=0)
        unmet = (worst > FUZZ * count[rows]) & (count[rows] <= most)
        rows, worst = rows[unmet], worst[unmet]
        # The denominator of the worst miss, from its continued fraction.
        rest, before, parts = worst, np.zeros(len(rows)), np.ones(len(rows))
        while True:
            off = abs(parts * worst - np.rint(parts * worst))
            going = (off > FUZZ * count[rows] * parts) & (parts <= most)
            if not going.any():
                break
            rest = 1 / np.maximum(rest % 1, FUZZ)
            before, parts = parts, np.where(going, rest // 1 * parts + before, parts)
        count[rows] *= parts
    return np.where(count <= most, count, 0).astype(int)
