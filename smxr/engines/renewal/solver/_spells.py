"""Spells in a set of states, up to a given length, for many members at once.

A spell lasts from an entry into the set until the next jump out of it, so it may span
several sojourns. In shapes, `inside` counts the states of the set, and `exits` those
outside it whose entry is of interest.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from smxr._limits import check_solver_steps, solver_steps
from smxr._types import Array
from smxr.engines.renewal.solver._discretise import (
    common_denominator,
    node_masses,
)
from smxr.engines.renewal.solver._jumps import MemberJumps
from smxr.engines.renewal.solver._refinement import (
    GridSolution,
    refine,
    warn_of_inaccuracy,
)
from smxr.engines.renewal.solver._renewal import (
    TRANSFORM_NOISE,
    DampedTransform,
    RenewalSystem,
    batches,
)

_FIRST_STEPS = 16  # Few, since every cell of a map pays for them.
_ROOM_TO_REFINE = 8  # The limit on steps must let the first grid be halved three times.
# Atoms on a finer lattice are treated as if on none: each is then too light to be
# worth a grid that starts so fine.
_MOST_LATTICE_CELLS = 1 << 14


class Spells(NamedTuple):
    """A spell X that begins in each state of the set, against the length L."""

    long_chance: Array  # (members, inside): P(X >= L).
    limited_mean: Array  # (members, inside): E[min(X, L)].
    half_square: Array  # (members, inside): E[min(X, L)**2] / 2.
    short_chance: Array  # (members, inside, exits): P(X < L, and it ends by the exit).
    shortfall: Array  # (members, inside, exits): E[max(L - X, 0), and it ends so].


# Takes some members' positions and spells; returns their answers and errors allowed.
Answer = Callable[[Array, Spells], tuple[Array, Array | float]]


def solve_spells(
    answer: Answer, jumps: MemberJumps, inside: Array, exits: Array, length: float
) -> Array:
    """Refine each member's grid until its `answer` stands still; return ``(m,)``.

    `inside` and `exits` are sorted positions among the states of `jumps`.
    """
    equations = _SpellEquations(jumps, inside, exits, length)
    needed = _ROOM_TO_REFINE * _FIRST_STEPS
    check_solver_steps(needed, equations.series, "Merge some states")
    most_steps = solver_steps(equations.series)
    first_steps, exact = equations.first_steps(most_steps)
    result, excess = np.zeros((2, len(jumps.initial)))
    for steps in np.unique(first_steps).tolist():
        problem = _SpellProblem(
            equations=equations,
            from_spells=answer,
            span=np.full(len(result), float(steps)),
            most_steps=most_steps,
        )
        if len(done := np.flatnonzero((first_steps == steps) & exact)):
            spells = equations.unpack(done, problem.solve(done, 1.0).values)
            result[done] = answer(done, spells)[0]
        excess += refine(problem, (first_steps == steps) & ~exact, result)
    if (excess > 1).any():
        warn_of_inaccuracy(
            excess > 1,
            error=f"{excess.max():.2g} times as large",
            remedy="Give a larger tolerance",
        )
    return result


class _SpellEquations:
    """The jumps out of the set's states, and the spells that they make on one grid.

    For extrapolation, the spells are packed as ``(members, inside, 4 + 2 * exits)``:
    the chance of being long by the first sojourn and by later ones, and then the other
    fields of `Spells` in order.
    """

    def __init__(
        self, jumps: MemberJumps, inside: Array, exits: Array, length: float
    ) -> None:
        self._length, self._sizes = length, (len(inside), len(exits))
        probability = jumps.square(jumps.probability)[:, inside]
        self._never_left = probability.sum(axis=-1) == 0  # (members, inside)
        self._may_go_on = probability[..., inside].sum(axis=-1) > 0  # Likewise.
        # The jumps that any member makes, with their origin as a position in `inside`.
        own = np.isin(jumps.origin, inside)
        self._origin = np.searchsorted(inside, jumps.origin[own])
        target, self._laws = jumps.target[own], jumps.laws
        self._probability = jumps.probability[:, own]  # (members, jumps)
        if not own.all():
            self._laws = self._laws[np.tile(own, len(probability))]
        self._stays_inside = np.isin(target, inside)
        self._exit_jumps = np.flatnonzero(np.isin(target, exits))
        self._exit = np.searchsorted(exits, target[self._exit_jumps])
        self._renewal = RenewalSystem(
            self._origin[self._stays_inside],
            np.searchsorted(inside, target[self._stays_inside]),
            len(inside),
        )
        # How many series in time the solution for one member holds at once.
        self.series = len(target) + len(inside) * (len(inside) + len(exits))

    def first_steps(self, most_steps: int) -> tuple[Array, Array]:
        """Return the steps of the coarsest grid over the length, and if it is exact.

        Both are ``(members,)``. Sums of atoms must fall on nodes, to be told from the
        length itself. Where there are only atoms, such a grid rounds nothing.
        """
        possible = self._probability > 0
        discrete = self._laws.discrete.reshape(possible.shape)
        atoms = self._laws.atoms
        only_atoms = (discrete | ~possible).all(axis=-1)
        ratios = atoms.reshape(*possible.shape, atoms.shape[-1]) / (
            self._length or np.inf
        )
        wanted = (only_atoms | self._may_go_on.any(axis=-1))[:, None] & possible
        ratios = np.where(wanted[..., None] & (ratios < 1), ratios, 0)
        most = min(_MOST_LATTICE_CELLS, most_steps // _ROOM_TO_REFINE)
        cells = common_denominator(
            ratios.reshape(len(ratios), ratios[0].size), most=most
        )
        exact, cells = only_atoms & (cells > 0), np.maximum(cells, 1)
        halvings = np.maximum(np.ceil(np.log2(_FIRST_STEPS / cells)), 0)
        return cells << halvings.astype(int), exact

    def unpack(self, members: Array, packed: Array) -> Spells:
        """Name the parts of the packed spells of these members."""
        by_first, by_later, mean, half_square = np.moveaxis(packed[..., :4], -1, 0)
        short_chance, shortfall = np.split(packed[..., 4:], 2, axis=-1)
        # Where noise hides part of the chance, the rest alone would mislead.
        hidden = self._may_go_on[members] & (by_first + by_later < TRANSFORM_NOISE)
        return Spells(
            long_chance=np.where(hidden, 0, by_first + np.maximum(by_later, 0)),
            limited_mean=mean,
            half_square=half_square,
            short_chance=short_chance,
            shortfall=shortfall,
        )

    def on_grid(self, members: Array, steps: int) -> Array:
        """Return the packed spells of these members, with `steps` over the length."""
        inside, exits = self._sizes
        jumps, step = len(self._origin), self._length / steps
        # From here on the axes are jump or state, member, and node.
        laws = self._laws[(members * jumps + np.arange(jumps)[:, None]).ravel()]
        chance = self._probability[members].T
        lasting = chance * laws.chance_of_lasting(self._length).reshape(chance.shape)
        if step:
            survival = laws.rounded_survival(step, steps).reshape(*chance.shape, steps)
        else:  # Any sojourn lasts a length of 0.
            survival = np.ones((*chance.shape, steps))
        masses = chance[..., None] * node_masses(survival)

        # The first sojourn: whether it still lasts at each node, or ends by an exit.
        long_by_first = self._never_left[members].T * 1.0
        staying = np.repeat(long_by_first[..., None], steps, axis=-1)
        for jump, state in enumerate(self._origin):
            long_by_first[state] += lasting[jump]
            staying[state] += chance[jump, :, None] * survival[jump]
        leaving = np.zeros((inside, exits, len(members), steps))
        short_chance = np.zeros((inside, exits, len(members)))
        by_exit = self._origin[self._exit_jumps], self._exit
        leaving[by_exit] = masses[self._exit_jumps]
        short_chance[by_exit] = (chance - lasting)[self._exit_jumps]

        long_by_later = np.zeros_like(long_by_first)
        if self._stays_inside.any() and step:
            first_sojourn = np.concatenate([staying[:, None], leaving], axis=1)
            later = self._later_sojourns(masses[self._stays_inside], first_sojourn)
            long_by_later = later[:, 0, :, -1]
            short_chance += later[:, 1:].sum(axis=-1)
            staying += later[:, 0]
            leaving += later[:, 1:]
        nodes = step * np.arange(steps)
        mean = step * staying.sum(axis=-1)
        half_square = step * np.vecdot(staying, nodes + step / 2)
        shortfall = np.vecdot(leaving, self._length - nodes)
        by_state = np.stack([long_by_first, long_by_later, mean, half_square], axis=1)
        packed = np.concatenate([by_state, short_chance, shortfall], axis=1)
        return np.moveaxis(packed, -1, 0)

    def _later_sojourns(self, masses: Array, first_sojourn: Array) -> Array:
        """Sum what a first sojourn gives over all the later sojourns of a spell.

        `masses` is ``(jumps within the set, members, nodes)``. `first_sojourn` and the
        result are ``(inside, k, members, nodes)``, for any k quantities.
        """
        inside, transform = len(first_sojourn), DampedTransform(masses.shape[-1])
        kernel = transform.forward(masses)
        start = np.eye(inside)[..., None, None]
        source = np.broadcast_to(start, (inside, inside, *kernel.shape[1:]))
        # Axes: the state entered, the spell's first state, member and frequency.
        entries = self._renewal.solve(kernel, source) - start
        spectra = transform.forward(first_sojourn)
        return transform.back(
            sum(entries[state, :, None] * spectra[state] for state in range(inside))
        )


@dataclass(kw_only=True)
class _SpellProblem:
    """A `Problem` whose items are members. Its unit of time is the first step."""

    equations: _SpellEquations
    from_spells: Answer
    span: Array  # (members,): the length, which is the same for all.
    most_steps: int

    # Chances are read half a step early, so their error starts at first order.
    error_orders: tuple[int, ...] = (1, 2, 3)
    least_grids: int = 3  # They give two changes.
    least_steps: int = _FIRST_STEPS

    def covered(self, pending: Array) -> Array:
        return np.flatnonzero(pending)

    def first_step(self, span: float) -> float:
        return 1.0

    def solve(self, items: Array, step: float) -> GridSolution:
        steps = round(self.span[0] / step)
        parts = batches(items, steps * self.equations.series)
        packed = [self.equations.on_grid(part, steps) for part in parts]
        return GridSolution(np.concatenate(packed))

    def answer(
        self, items: Array, *, extrapolated: Array, finest: Array
    ) -> tuple[Array, Array | float]:
        # Extrapolating a tiny value can overshoot below 0.
        packed = np.where(extrapolated > 0, extrapolated, finest)
        return self.from_spells(items, self.equations.unpack(items, packed))
