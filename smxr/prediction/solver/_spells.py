"""Spells in a set of states, up to a given length, for many members at once.

A spell lasts from an entry into the set until the next jump out of it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from smxr._errors import warn
from smxr._limits import check_solver_steps, solver_steps
from smxr._types import Array
from smxr.model._members import Members
from smxr.prediction.solver._discretise import Stays, common_parts, node_masses
from smxr.prediction.solver._refinement import error_left
from smxr.prediction.solver._renewal import NOISE, Renewal, Transform

_FIRST_STEPS = 16
_MOST_CELLS = 1 << 14  # Atoms on a finer lattice are treated as if on none.
_BATCH = 1 << 19  # Values in the series that are solved together.


class Spells(NamedTuple):
    """A spell X that begins in each state of the set, against the length L."""

    long: Array  # (m, u): P(X >= L).
    mean: Array  # (m, u): E[min(X, L)].
    square: Array  # (m, u): E[min(X, L)**2] / 2.
    short: Array  # (m, u, exits): P(X < L, and it ends by each exit).
    spare: Array  # (m, u, exits): E[max(L - X, 0), and it ends by each exit].


# Takes some members' rows and spells; returns their answers and the errors allowed.
Answer = Callable[[Array, Spells], tuple[Array, Array]]


class SpellSolver:
    """Refines each member's grid until its answer stands still.

    `inside` and `exits` are the positions of the set's states and of those whose entry
    is of interest. Only the jumps in `prob` count.
    """

    def __init__(
        self, members: Members, prob: Array, inside: Array, exits: Array, length: float
    ) -> None:
        self._length, self._sizes = length, (len(inside), len(exits))
        prob = prob[:, inside]
        self._origin, target = np.nonzero(prob.any(axis=0))
        self._chance = prob[:, self._origin, target]
        laws = members.laws[:, inside[self._origin], target]
        self._stays = Stays.of(laws.reshape(self._chance.size))
        self._resting = prob.sum(axis=-1) == 0
        self._joined = prob[..., inside].sum(axis=-1) > 0  # May last several sojourns.
        self._inner = np.isin(target, inside)
        self._outer = np.flatnonzero(np.isin(target, exits))
        self._exit = np.searchsorted(exits, target[self._outer])
        self._renewal = Renewal(
            self._origin[self._inner],
            np.searchsorted(inside, target[self._inner]),
            len(inside),
        )
        self._series = len(target) + len(inside) * (len(inside) + len(exits))

    def solve(self, answer: Answer) -> Array:
        """Return each member's answer."""
        m = len(self._chance)
        check_solver_steps(8 * _FIRST_STEPS, self._series, "Merge some states")
        most = solver_steps(self._series)
        # Sums of atoms must fall on nodes to be told from the length itself.
        ratios = self._stays.atoms.reshape(m, -1) / (self._length or np.inf)
        joined = self._joined.any(axis=-1, keepdims=True)
        ratios = np.where(joined & (ratios < 1), ratios, 0)
        cells = np.maximum(common_parts(ratios, min(_MOST_CELLS, most // 8)), 1)
        first = cells << np.maximum(np.ceil(np.log2(_FIRST_STEPS / cells)), 0).astype(
            int
        )
        result, excess = np.zeros((2, m))
        for steps in np.unique(first).tolist():
            rows = np.flatnonzero(first == steps)
            result[rows], excess[rows] = self._refine(answer, rows, steps, most)
        if (excess > 1).any():
            warn(
                f"The solver did not reach its tolerance for {(excess > 1).sum()} of "
                f"{m} members within its limit on steps: the error may be "
                f"{excess.max():.2g} times as large. Give a larger tolerance."
            )
        return result

    def _refine(
        self, answer: Answer, rows: Array, steps: int, most: int
    ) -> tuple[Array, Array]:
        """Return the answers, and their errors as multiples of what is allowed."""
        result, excess, before = np.zeros((3, len(rows)))
        left = np.arange(len(rows))
        table: list[Array] = []
        level = 0
        while len(left) and steps <= most:
            batches = -(-len(left) * steps * self._series // _BATCH)
            parts = np.array_split(rows[left], min(batches, len(left)) or 1)
            row = [np.concatenate([self._on_grid(part, steps) for part in parts])]
            # Chances are read half a step early, so their error starts at first order.
            for order, coarse in enumerate(table[:3], 1):
                row.append(row[-1] + (row[-1] - coarse) / (2**order - 1))
            best = np.where(row[-1] > 0, row[-1], row[0])
            value, allowed = answer(rows[left], self._unpack(rows[left], best))
            with np.errstate(invalid="ignore"):
                change = np.where(value == result[left], 0, abs(value - result[left]))
                change = np.nan_to_num(change / allowed, nan=1e30, posinf=1e30)
            excess[left] = error_left(before[left], change)
            result[left], before[left] = value, change
            going = (excess[left] > 1) | (level < 2)
            left, table = left[going], [column[going] for column in row]
            level, steps = level + 1, 2 * steps
        return result, excess

    def _unpack(self, rows: Array, packed: Array) -> Spells:
        direct, later, mean, square = np.moveaxis(packed[..., :4], -1, 0)
        short, spare = np.split(packed[..., 4:], 2, axis=-1)
        # Where rounding hides part of the chance, the rest alone would mislead.
        hidden = self._joined[rows] & (direct + later < NOISE)
        long = np.where(hidden, 0, direct + np.maximum(later, 0))
        return Spells(long, mean, square, short, spare)

    def _on_grid(self, rows: Array, steps: int) -> Array:
        """``(rows, u, 4 + 2 * exits)``: what `_unpack` reads."""
        u, exits = self._sizes
        jumps = len(self._origin)
        step = self._length / steps
        # From here on the axes are jump or state, member, and time.
        stays = self._stays[(rows * jumps + np.arange(jumps)[:, None]).ravel()]
        chance = self._chance[rows].T
        lasting = chance * stays.reaching(self._length).reshape(chance.shape)
        survival = (
            stays.survival(step, steps) if step else np.ones((chance.size, steps))
        )
        survival = survival.reshape(*chance.shape, steps)
        masses = chance[..., None] * node_masses(survival)

        direct = self._resting[rows].T * 1.0
        staying = np.repeat(direct[..., None], steps, axis=-1)
        for jump, state in enumerate(self._origin):
            direct[state] += lasting[jump]
            staying[state] += chance[jump, :, None] * survival[jump]
        leaving = np.zeros((u, exits, len(rows), steps))
        short = np.zeros((u, exits, len(rows)))
        leaving[self._origin[self._outer], self._exit] = masses[self._outer]
        short[self._origin[self._outer], self._exit] = (chance - lasting)[self._outer]

        later = np.zeros_like(direct)
        if self._inner.any() and step:
            transform = Transform(steps)
            kernel = transform.forward(masses[self._inner])
            own = np.eye(u)[..., None, None]
            source = np.broadcast_to(own, (u, u, *kernel.shape[1:]))
            visits = self._renewal.solve(kernel, source) - own
            ends = transform.forward(
                np.concatenate([staying[:, None], leaving], axis=1)
            )
            onward = transform.back(sum(visits[i, :, None] * ends[i] for i in range(u)))
            later, short = onward[:, 0, :, -1], short + onward[:, 1:].sum(axis=-1)
            staying += onward[:, 0]
            leaving += onward[:, 1:]
        nodes = step * np.arange(steps)
        mean = step * staying.sum(axis=-1)
        square = step * np.vecdot(staying, nodes + step / 2)
        spare = np.vecdot(leaving, self._length - nodes)
        scalars = np.stack([direct, later, mean, square], axis=1)
        return np.moveaxis(np.concatenate([scalars, short, spare], axis=1), -1, 0)
