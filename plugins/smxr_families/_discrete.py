"""Laws made of atoms: one fixed duration, or the durations of a sample."""

import numpy as np

import smxr
from smxr_families._shared import NOT_NEGATIVE, Array, average


class _Discrete(smxr.Family):
    """Everything follows from `point_masses`."""

    regular = False
    deducted_dof = 0

    def _masses(self, values: dict[str, Array]) -> tuple[Array, Array]:
        masses = self.point_masses(**values)
        assert masses is not None
        atoms, weights = np.broadcast_arrays(*masses)
        return atoms, weights

    def _sorted(self, values: dict[str, Array]) -> tuple[Array, Array]:
        atoms, weights = self._masses(values)
        # Unused places go last, as weightless copies of the largest atom.
        used = weights > 0
        width = used.sum(axis=-1).max(initial=1)
        top = atoms.max(axis=-1, keepdims=True, where=used, initial=0)
        key = np.where(used, atoms, np.inf)
        if (key[..., 1:] < key[..., :-1]).any():  # Identified laws are in order.
            order = np.argsort(key, axis=-1)
            key, weights = (np.take_along_axis(a, order, -1) for a in (key, weights))
        return np.minimum(key[..., :width], top), weights[..., :width]

    def logpdf(self, t: Array, **values: Array) -> Array:
        atoms, _ = self._sorted(values)
        nearest = _pick(atoms, np.maximum(_count_up_to(atoms, t) - 1, 0))
        return np.where(nearest == t, np.inf, -np.inf)

    def logsf(self, t: Array, **values: Array) -> Array:
        atoms, weights = self._sorted(values)
        return np.log(_pick(_survival(weights), _count_up_to(atoms, t)))

    def ppf(self, q: Array, **values: Array) -> Array:
        atoms, weights = self._sorted(values)
        reached = 1 - _survival(weights)[..., 1:]
        return _pick(atoms, _count_up_to(reached, q - 1e-13))

    def limited_mean(self, t: Array, **values: Array) -> Array:
        atoms, weights = self._sorted(values)
        passed = _count_up_to(atoms, t)
        partial = np.insert(np.cumsum(atoms * weights, axis=-1), 0, 0.0, axis=-1)
        return _pick(partial, passed) + t * _pick(_survival(weights), passed)

    def mean(self, **values: Array) -> Array:
        return average(*self._masses(values))

    def var(self, **values: Array) -> Array:
        atoms, weights = self._masses(values)
        return average((atoms - average(atoms, weights)[..., None]) ** 2, weights)

    def breakpoints(self, **values: Array) -> Array:
        return self._sorted(values)[0]


class Deterministic(_Discrete):
    """Every sojourn lasts `value`."""

    name = "deterministic"
    parameters = {"value": NOT_NEGATIVE}
    time_powers = {"value": 1}

    def point_masses(self, *, value: Array) -> tuple[Array, Array]:
        atoms = np.asarray(value, dtype=float)[..., None]
        return atoms, np.ones_like(atoms)

    def estimate(self, t: Array, weight: Array) -> dict[str, Array]:
        return {"value": average(t, weight)}


class Empirical(_Discrete):
    """A sojourn lasts one of `atoms`, with the chances `weights`."""

    name = "empirical"
    parameters = {"atoms": NOT_NEGATIVE, "weights": NOT_NEGATIVE}
    time_powers = {"atoms": 1}

    def point_masses(self, *, atoms: Array, weights: Array) -> tuple[Array, Array]:
        return np.fmax(atoms, 0), np.fmax(weights, 0)  # The padding is NaN.

    def constraints(self, *, atoms: Array, weights: Array) -> dict[str, Array]:
        return {
            "a number for each atom": ~(np.isnan(atoms) & (weights > 0)).any(axis=-1),
            "weights that sum to 1": abs(np.fmax(weights, 0).sum(axis=-1) - 1) < 1e-6,
        }


def _survival(weights: Array) -> Array:
    """The mass left after 0, 1, 2, ... atoms."""
    left = np.cumsum(weights[..., ::-1], axis=-1)[..., ::-1]
    return np.insert(left / left[..., :1], left.shape[-1], 0.0, axis=-1)


def _pick(table: Array, index: Array) -> Array:
    """Take one entry from each row of `table`, broadcasting rows against `index`."""
    first = np.arange(0, table.size, table.shape[-1]).reshape(table.shape[:-1])
    return table.ravel()[first + index]


def _count_up_to(table: Array, value: Array) -> Array:
    """Count the entries of each sorted row that are at most `value`, by bisection."""
    size = table.shape[-1]
    if table.size == size:
        found = np.searchsorted(table.ravel(), value, side="right")
        return found + np.zeros(table.shape[:-1], int)
    count = np.zeros(np.broadcast_shapes(table.shape[:-1], np.shape(value)), int)
    for power in reversed(range(size.bit_length())):
        ahead = np.minimum(count + (1 << power), size)
        count = np.where(_pick(table, ahead - 1) <= value, ahead, count)
    return count
