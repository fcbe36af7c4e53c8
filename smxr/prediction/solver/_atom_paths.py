"""The jumps of one member, and the part of its paths that consists of atoms alone.

That part makes the state probabilities jump, so it is kept apart from the grid.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from smxr._types import Array
from smxr.prediction.solver._discretise import FUZZ, Stays
from smxr.prediction.solver._renewal import Renewal, Transform

_MOST_GENERATIONS = 10_000
_MOST_ENTRIES = 2_000_000
_CHEAP = 20_000  # Entries in one generation.


@dataclass(frozen=True)
class Jumps:
    """A member's possible jumps, as flat arrays, and its initial distribution."""

    initial: Array
    origin: Array
    target: Array
    chance: Array
    stays: Stays

    @cached_property
    def renewal(self) -> Renewal:
        return Renewal(self.origin, self.target, len(self.initial))

    @property
    def series(self) -> int:
        """How many series in time a solution holds at once."""
        return self.renewal.slots + len(self.initial)

    def total(self, flow: Array, state: Array) -> Array:
        """Sum ``(jumps, ...)`` by the `state` of each jump."""
        result = np.zeros((len(self.initial), *flow.shape[1:]), flow.dtype)
        for row, values in zip(state, flow, strict=True):
            result[row] += values
        return result

    def net(self, flow: Array) -> Array:
        """Turn flows ``(jumps, ...)`` into the gain of each state."""
        return self.total(flow, self.target) - self.total(flow, self.origin)


class Entries(NamedTuple):
    """Entries into states at exact times, after time has passed in atoms only."""

    time: Array
    state: Array
    mass: Array
    last: Array  # Where the atoms that follow were left to the grid.


def on_lattice(
    jumps: Jumps, times: Array, cell: float, cells: int
) -> tuple[Array, Entries, Array]:
    """Follow atoms that are all multiples of `cell`.

    Returns the gain ``(states, times)`` by these paths, their entries, and for each
    cell a bound on the detail within cells from there on, which laws with a density
    add when they follow or precede atoms.
    """
    transform = Transform(cells)
    chance = jumps.chance[:, None]
    kernel = transform.forward(chance * jumps.stays.rounded_atoms(cell, cells))
    source = np.repeat(jumps.initial[:, None, None], kernel.shape[-1], axis=-1)
    visits = jumps.renewal.solve(kernel, source)[:, 0]
    gain = np.cumsum(transform.back(jumps.net(visits[jumps.origin] * kernel)), axis=-1)
    mass = transform.back(visits - source[:, 0])
    state, node = np.nonzero(mass > 1e-16)
    entries = Entries(node * cell, state, mass[state, node], np.zeros(len(node), bool))
    detail = np.zeros(cells)
    if not jumps.stays.discrete.all():
        # Let each law with a density act at once, with the mass it has in one cell.
        steep = 1 - jumps.stays.smooth_sf(np.array([cell]))
        width = np.sqrt(jumps.stays.smooth.moment("var"))[:, None]
        steep = np.minimum(np.fmax(steep, cell / (4 * width + cell)), 0.9)
        blurred = jumps.renewal.solve(kernel + chance * steep, source)[:, 0]
        extra = transform.back((blurred - visits).sum(axis=0))
        detail = np.maximum.accumulate(extra[::-1])[::-1]
    return gain[:, (times / cell * (1 + FUZZ)).astype(int)], entries, detail


def one_by_one(
    jumps: Jumps, times: Array, reach: float, least: float
) -> tuple[Array, Entries]:
    """Follow atoms at any times up to `reach`, while one can carry a mass of `least`.

    Returns the gain ``(states, times)`` by these paths, and their entries. `times`
    are sorted.
    """
    n = len(jumps.initial)
    jump, column = np.nonzero(jumps.stays.weights)
    order = np.argsort(jumps.origin[jump], kind="stable")
    jump, column = jump[order], column[order]
    atom = jumps.stays.atoms[jump, column]
    weight = jumps.chance[jump] * jumps.stays.weights[jump, column]
    origin, target = jumps.origin[jump], jumps.target[jump]
    count = np.bincount(origin, minlength=n)
    first, heaviest = np.cumsum(count) - count, np.zeros(n)
    np.maximum.at(heaviest, origin, weight)

    gain = np.zeros((n, len(times) + 1))
    state = np.flatnonzero(jumps.initial)
    time, mass = np.zeros(len(state)), jumps.initial[state]
    found, room = [], _MOST_ENTRIES
    for generation in range(_MOST_GENERATIONS):
        parent = np.repeat(np.arange(len(state)), count[state])
        pick = np.arange(len(parent)) - np.searchsorted(parent, parent)
        pick += first[state[parent]]
        time, mass = time[parent] + atom[pick], mass[parent] * weight[pick]
        since = np.searchsorted(times, time * (1 - FUZZ))
        np.add.at(gain, (target[pick], since), mass)
        np.subtract.at(gain, (origin[pick], since), mass)
        # Paths that took the same atoms in another order meet again.
        keep = np.flatnonzero(time <= reach)
        key = np.rint(time[keep] / (reach * 1e-14)).astype(np.int64) * n
        _, one, group = np.unique(key + target[pick[keep]], True, True)
        mass = np.bincount(group, mass[keep], len(one))
        time, state = time[keep[one]], target[pick[keep[one]]]
        # Light paths can pile up on one round time, so follow as many as is cheap.
        carried = mass * heaviest[state]
        order = np.argsort(-carried)
        cheap = np.cumsum(count[state[order]]) <= min(
            _CHEAP, room - 0.8 * _MOST_ENTRIES
        )
        follow = carried > least
        follow[order[cheap]] = carried[order[cheap]] > least / 1000
        room -= count[state[follow]].sum()
        follow &= room > 0 and generation < _MOST_GENERATIONS - 1
        found.append((time, state, mass, ~follow & (count[state] > 0)))
        time, state, mass = time[follow], state[follow], mass[follow]
        if not len(state):
            break
    entries = Entries(*map(np.concatenate, zip(*found, strict=True)))
    return np.cumsum(gain, axis=-1)[:, :-1], entries
