"""Laws rounded onto a grid of times, whose nodes are 0, `step`, 2 `step`, ...

A duration between two nodes is shared between them so that its mean is kept. That
leaves an error of order ``step**2`` even where a density is infinite, and keeps the
time spent in sojourns much shorter than a step.
"""

from dataclasses import dataclass, replace

import numpy as np

from smxr._types import Array
from smxr.distributions._family import VECTORS
from smxr.distributions._laws import Laws

# Times this close, relatively, are the same time: sums of atoms and changes of unit
# round in the last few of their 16 digits.
SAME_TIME = 1e-12
# Where a sojourn had a log chance below this (1e-4) of lasting until now, differences
# of its limited mean have lost too many digits, so its survival is integrated instead.
_FAR_TAIL_LOG_SURVIVAL = -9


@dataclass(frozen=True)
class ResidualLaws:
    """A flat array of laws, each of the time that is left after `elapsed`.

    A law either has a density, or is discrete and consists of atoms.
    """

    continuous: Laws  # (laws,): of the whole sojourn; no law where `discrete`.
    discrete: Array  # (laws,)
    atoms: Array  # (laws, atoms): counted from `elapsed`; 0 where the weight is 0.
    weights: Array  # (laws, atoms): each row sums to 1, or is all 0.
    elapsed: Array  # (laws,)
    log_survived: Array  # (laws,): log of the chance of outlasting `elapsed`.

    @classmethod
    def of(cls, laws: Laws, elapsed: Array | float = 0.0) -> "ResidualLaws":
        """Condition 1-D laws on having outlasted `elapsed`; 0 is no condition."""
        elapsed = elapsed + np.zeros(laws.names.shape)
        atoms, weights = _point_masses(laws)
        discrete = weights.any(axis=-1)
        continuous = Laws(
            np.where(discrete, "", laws.names),
            {k: v for k, v in laws.values.items() if k not in VECTORS},
        )
        past = elapsed[:, None]
        weights[(past > 0) & (atoms <= past * (1 + SAME_TIME))] = 0
        weight_left = weights.sum(axis=-1)
        with np.errstate(divide="ignore"):
            log_survived = np.where(discrete, np.log(weight_left), 0.0)
        if past.any():
            log_survived += continuous.at("logsf", past, fill=0.0)[:, 0]
        return cls(
            continuous=continuous,
            discrete=discrete,
            atoms=np.where(weights > 0, atoms - past, 0.0),
            weights=weights / np.where(weight_left > 0, weight_left, 1)[:, None],
            elapsed=elapsed,
            log_survived=log_survived,
        )

    def __getitem__(self, index: Array) -> "ResidualLaws":
        return ResidualLaws(*(field[index] for field in vars(self).values()))

    def continuous_survival(self, times: Array) -> Array:
        """``(laws, times)``: survival of the laws with a density; 1 for the others."""
        return np.exp(self.continuous_log_survival(times))

    def continuous_log_survival(self, times: Array) -> Array:
        """The log of `continuous_survival`; `times` may also be ``(laws, times)``."""
        log = self.continuous.at("logsf", self.elapsed[:, None] + times, fill=0.0)
        return log - np.where(self.discrete, 0, self.log_survived)[:, None]

    def moments(self) -> tuple[Array, Array]:
        """Return means and variances; for a density, those of the whole sojourn."""
        mean = np.vecdot(self.atoms, self.weights)
        variance = np.vecdot((self.atoms - mean[:, None]) ** 2, self.weights)
        return (
            np.where(self.discrete, mean, self.continuous.moment("mean")),
            np.where(self.discrete, variance, self.continuous.moment("var")),
        )

    def chance_of_lasting(self, time: float) -> Array:
        """``(laws,)``: the chance of lasting `time` or longer, without rounding."""
        by_atoms = np.vecdot(self.weights, self.atoms >= time * (1 - SAME_TIME))
        by_density = self.continuous_survival(np.array([time]))[:, 0]
        return np.where(self.discrete, by_atoms, by_density)

    def rounded_atoms(self, step: Array | float, steps: int) -> Array:
        """``(laws, steps)``: the mass that atoms give to each node.

        `step` is one for all, or ``(laws,)``.
        """
        position = self.atoms / np.reshape(step, (-1, 1))
        on_grid = (self.weights > 0) & (position < steps)
        return share_between_nodes(
            row=np.repeat(np.arange(len(on_grid)), on_grid.sum(axis=-1)),
            position=position[on_grid],
            mass=self.weights[on_grid],
            shape=(len(self.atoms), steps),
        )

    def lattice_atoms(self, cell: Array | float, cells: int) -> Array:
        """As `rounded_atoms`, on the step that `atom_lattice` found.

        An atom off that lattice comes after the times asked for, and must not lend any
        of its weight to a node before them.
        """
        position = self.atoms / np.reshape(cell, (-1, 1))
        on_lattice = abs(position - np.rint(position)) <= SAME_TIME * cells
        return replace(self, weights=self.weights * on_lattice).rounded_atoms(
            cell, cells
        )

    def rounded_survival(self, step: Array | float, steps: int) -> Array:
        """``(laws, steps)``: the chance that the rounded law lies past each node.

        Rounding that keeps the mean makes this the average of the true survival
        function from that node to the next, which is a difference of limited means.
        `step` is one for all, or ``(laws,)``.
        """
        nodes = np.multiply.outer(step, np.arange(steps + 1))
        step = np.broadcast_to(step, self.elapsed.shape)
        times = self.elapsed[:, None] + nodes if self.elapsed.any() else nodes
        result = np.diff(self.continuous.at("limited_mean", times, fill=0.0), axis=-1)
        survived = np.exp(np.maximum(self.log_survived, _FAR_TAIL_LOG_SURVIVAL))
        result /= (step * survived)[:, None]
        far = (self.log_survived < _FAR_TAIL_LOG_SURVIVAL) & ~self.discrete
        if far.any():
            survival = self[far].continuous_survival
            result[far] = sum(
                weight
                / 2
                * survival(step[far, None] * (np.arange(steps) + (point + 1) / 2))
                for point, weight in zip(
                    *np.polynomial.legendre.leggauss(4), strict=True
                )
            )
        if self.discrete.any():
            masses = self[self.discrete].rounded_atoms(step[self.discrete], steps)
            result[self.discrete] = 1 - np.cumsum(masses, axis=-1)
        return result


def _point_masses(laws: Laws) -> Array:
    """``(2, laws, atoms)``: times and weights, padded with 0; all 0 for a density."""
    found = [
        (mask, masses)
        for family, mask, values in laws.groups()
        if (masses := family.point_masses(**values)) is not None
    ]
    width = max((masses[0].shape[-1] for _, masses in found), default=1)
    table = np.zeros((2, len(laws.names), width))
    for mask, (times, weights) in found:
        table[0, mask, : times.shape[-1]] = times
        table[1, mask, : times.shape[-1]] = weights
    return table


def node_masses(survival: Array) -> Array:
    """Turn the result of `rounded_survival` into the mass on each node."""
    result = np.empty_like(survival)
    result[..., 0] = 1 - survival[..., 0]
    np.subtract(survival[..., :-1], survival[..., 1:], out=result[..., 1:])
    return result


def share_between_nodes(
    *, row: Array, position: Array, mass: Array, shape: tuple[int, int]
) -> Array:
    """Add up masses in a ``(rows, nodes)`` table, each shared between two nodes.

    The arguments are flat, with `position` in steps. The nearer node gets the larger
    share, so the mean is kept. What falls past the last node is dropped.
    """
    rows, width = shape[0], shape[1] + 2  # Two spare columns catch what is dropped.
    position = np.minimum(position, shape[1])
    below = (position * (1 + SAME_TIME)).astype(int)
    fraction = position - below
    upper_mass = np.where(fraction > SAME_TIME * position, mass * fraction, 0.0)
    index = row * width + below
    table = np.bincount(index, mass - upper_mass, rows * width)
    table = table + np.bincount(index + 1, upper_mass, rows * width)
    return table.reshape(rows, width)[:, :-2].astype(float, copy=False)


def atom_lattice(
    atoms: Array, *, until: Array | float, most: int
) -> tuple[Array, Array]:
    """Find the common step of each row of ``(rows, k)`` atoms, up to `until`.

    Returns ``(rows,)`` steps, and the longest atoms in such steps. Both are 0 if there
    are no atoms. If `most` steps would not reach `until`, they are 0 and infinite.
    """
    atoms = np.where(atoms <= np.reshape(until, (-1, 1)) * (1 + SAME_TIME), atoms, 0)
    longest = atoms.max(axis=-1, initial=0)
    cells = common_denominator(
        atoms / np.where(longest > 0, longest, 1)[:, None],
        most=np.floor(most * longest / until),
    )
    cells = np.where(cells > 0, cells, np.inf)
    return longest / cells, np.where(longest > 0, cells, 0)


def common_denominator(ratios: Array, *, most: Array | int) -> Array:
    """For each row of ``(rows, k)`` ratios, find the least factor that makes all whole.

    Returns ``(rows,)`` integers, with 0 where the factor would exceed `most`. This
    finds the lattice on which atoms lie, such as whole hours given in days.
    """
    factor, most = np.ones(len(ratios)), np.broadcast_to(most, len(ratios))
    rows = np.arange(len(ratios))
    while len(rows):
        scaled = ratios[rows] * factor[rows, None]
        miss = abs(scaled - np.rint(scaled)).max(axis=-1, initial=0)
        unmet = (miss > SAME_TIME * factor[rows]) & (factor[rows] <= most[rows])
        rows = rows[unmet]
        factor[rows] *= _denominator(
            miss[unmet], error=SAME_TIME * factor[rows], most=most[rows]
        )
    return np.where(factor <= most, factor, 0).astype(int)


def _denominator(value: Array, *, error: Array, most: Array) -> Array:
    """Expand values as continued fractions, until within `error` or past `most`."""
    rest, previous, denominator = value, np.zeros(len(value)), np.ones(len(value))
    while True:
        miss = abs(denominator * value - np.rint(denominator * value))
        unmet = (miss > error * denominator) & (denominator <= most)
        if not unmet.any():
            return denominator
        rest = 1 / np.maximum(rest % 1, SAME_TIME)
        following = rest // 1 * denominator + previous
        previous, denominator = denominator, np.where(unmet, following, denominator)
