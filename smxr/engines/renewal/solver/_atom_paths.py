"""The part of a member's paths in which time has passed in atoms alone.

That part makes the state probabilities jump, which a grid would blur, so it is followed
exactly. Its result is a gain: what its jumps have added to each state's probability.
"""

from typing import NamedTuple

import numpy as np

from smxr._types import Array
from smxr.engines.renewal.solver._discretise import SAME_TIME
from smxr.engines.renewal.solver._jumps import Jumps
from smxr.engines.renewal.solver._renewal import DampedTransform

_NO_MASS = 1e-16  # A smaller probability is rounding in the transform.
# Scattered atoms multiply the paths at every jump. These bound the time and the memory
# that following them takes; the grid takes over from there.
_MOST_GENERATIONS = 10_000
_MOST_ENTRIES = 2_000_000
# Light paths can pile up on one round time, so they are followed too while that is
# cheap: so many entries in one generation and in all, down to this share of the mass
# that is otherwise asked of a path.
_CHEAP_IN_GENERATION = 20_000
_CHEAP_IN_ALL = 400_000
_LIGHT_PATH_SHARE = 1e-3


class Entries(NamedTuple):
    """Entries into states at exact times, as flat arrays."""

    time: Array
    state: Array
    mass: Array
    abandoned: Array  # Where even the atoms that follow are left to the grid.


def follow_lattice(
    jumps: Jumps, times: Array, *, cell: float, cells: int
) -> tuple[Array, Entries, Array]:
    """Follow atoms that are all multiples of `cell`, over so many `cells`.

    On that lattice nothing is rounded, so one renewal equation is exact. Returns the
    gain ``(states, times)``, the entries, and the detail ``(cells,)``: a bound on how
    much probabilities vary within any cell from that one on, where laws with a density
    follow or precede atoms. A grid that is coarser than a cell misses this.
    """
    transform = DampedTransform(cells)
    probability, laws = jumps.probability[:, None], jumps.laws
    kernel = transform.forward(probability * laws.lattice_atoms(cell, cells))
    source = np.repeat(jumps.initial[:, None, None], kernel.shape[-1], axis=-1)
    visits = jumps.renewal.solve(kernel, source)[:, 0]
    flow = visits[jumps.origin] * kernel
    gain = np.cumsum(transform.back(jumps.net_inflow(flow)), axis=-1)
    mass = transform.back(visits - source[:, 0])
    state, node = np.nonzero(mass > _NO_MASS)
    entries = Entries(
        time=node * cell,
        state=state,
        mass=mass[state, node],
        abandoned=np.zeros(len(node), bool),
    )
    detail = np.zeros(cells)
    if not laws.discrete.all():
        # Let each law with a density act at once, with the mass it has in one cell:
        # the first, or any if its bulk is four standard deviations wide. The cap
        # keeps a cycle of such laws from turning for ever.
        in_first_cell = 1 - laws.continuous_survival(np.array([cell]))
        deviation = np.sqrt(laws.continuous.moment("var"))[:, None]
        in_any_cell = cell / (4 * deviation + cell)
        at_once = np.minimum(np.fmax(in_first_cell, in_any_cell), 0.9)
        hastened = jumps.renewal.solve(kernel + probability * at_once, source)[:, 0]
        extra_visits = transform.back((hastened - visits).sum(axis=0))
        detail = np.maximum.accumulate(extra_visits[::-1])[::-1]
    return gain[:, (times / cell * (1 + SAME_TIME)).astype(int)], entries, detail


def follow_scattered(
    jumps: Jumps, times: Array, *, until: float, least_mass: float
) -> tuple[Array, Entries]:
    """Follow atoms at any times, one generation of jumps after another.

    A path is followed up to `until`, while its next atom can carry `least_mass`.
    Returns the gain ``(states, times)`` at the sorted `times`, and the entries.
    """
    n = len(jumps.initial)
    # Every atom of every jump is a branch. They are sorted by the state they leave.
    jump, column = np.nonzero(jumps.laws.weights)
    order = np.argsort(jumps.origin[jump], kind="stable")
    jump, column = jump[order], column[order]
    atom = jumps.laws.atoms[jump, column]
    weight = jumps.probability[jump] * jumps.laws.weights[jump, column]
    origin, target = jumps.origin[jump], jumps.target[jump]
    branches = np.bincount(origin, minlength=n)
    first_branch, heaviest = np.cumsum(branches) - branches, np.zeros(n)
    np.maximum.at(heaviest, origin, weight)

    change = np.zeros((n, len(times) + 1))  # The last column is for later jumps.
    state = np.flatnonzero(jumps.initial)
    time, mass = np.zeros(len(state)), jumps.initial[state]
    generations, entries_made = [], 0
    for generation in range(1, _MOST_GENERATIONS + 1):
        parent = np.repeat(np.arange(len(state)), branches[state])
        branch = np.arange(len(parent)) - np.searchsorted(parent, parent)
        branch += first_branch[state[parent]]
        time, mass = time[parent] + atom[branch], mass[parent] * weight[branch]
        first_affected = np.searchsorted(times, time * (1 - SAME_TIME))
        np.add.at(change, (target[branch], first_affected), mass)
        np.subtract.at(change, (origin[branch], first_affected), mass)
        time, state, mass = _merge(time, target[branch], mass, until=until, states=n)
        follow = _worth_following(
            mass * heaviest[state],
            cost=branches[state],
            least_mass=least_mass,
            cheap=min(_CHEAP_IN_GENERATION, _CHEAP_IN_ALL - entries_made),
        )
        entries_made += branches[state[follow]].sum()
        follow &= entries_made < _MOST_ENTRIES and generation < _MOST_GENERATIONS
        generations.append(Entries(time, state, mass, ~follow & (branches[state] > 0)))
        time, state, mass = time[follow], state[follow], mass[follow]
        if not len(state):
            break
    entries = Entries(*map(np.concatenate, zip(*generations, strict=True)))
    return np.cumsum(change, axis=-1)[:, :-1], entries


def _merge(
    time: Array, state: Array, mass: Array, *, until: float, states: int
) -> tuple[Array, Array, Array]:
    """Drop entries after `until`, and join those into one state at one time.

    Paths that took the same atoms in another order meet again, to 14 digits.
    """
    kept = np.flatnonzero(time <= until)
    tick = np.rint(time[kept] / (until * 1e-14)).astype(np.int64)
    _, first, group = np.unique(
        tick * states + state[kept], return_index=True, return_inverse=True
    )
    total = np.bincount(group, mass[kept], len(first))
    return time[kept[first]], state[kept[first]], total


def _worth_following(
    next_mass: Array, *, cost: Array, least_mass: float, cheap: int
) -> Array:
    """Mark the heavy entries, and the heaviest light ones up to a `cost` of `cheap`."""
    order = np.argsort(-next_mass)
    affordable = order[np.cumsum(cost[order]) <= cheap]
    follow = next_mass > least_mass
    follow[affordable] = next_mass[affordable] > least_mass * _LIGHT_PATH_SHARE
    return follow
