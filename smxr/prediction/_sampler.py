"""Random paths of many members at once.

The members form one chain, whose node ``member * n + state`` has a row of slots. A
slot holds two jumps, of which a uniform number picks one (Walker's alias method).
"""

import math
from typing import NamedTuple

import numpy as np

from smxr._limits import check_jumps
from smxr._types import Array
from smxr.model import _chain
from smxr.model._chain import until_entering, weighted
from smxr.model._members import Members
from smxr.prediction.solver._discretise import Stays

_ROUND = 1 << 17  # Jumps drawn at a time, if there are not more paths than that.
_WIDE = 2_048  # Paths enough to make a step of NumPy worth its overhead.


class Paths(NamedTuple):
    """Sojourns in order of path and time. The next state is -1 if censored."""

    counts: Array  # Sojourns in each path.
    start: Array
    duration: Array
    state: Array
    next_state: Array


def expected_jumps(members: Members, horizon: float) -> Array:
    """``(m,)``: roughly the number of rows that one path makes."""
    found = _chain.classes(members.probability)
    rate = _chain.entry_rates(members, found).sum(axis=-1)
    gain = np.stack([np.ones_like(members.holding), members.holding], axis=-1)
    before = until_entering(members.probability, found.stationary > 0, gain)
    count, time = weighted(members.initial[..., None], before).sum(axis=1).T
    passing = count * np.divide(horizon, time, np.ones_like(time), where=time > horizon)
    lasting = rate * np.maximum(horizon - time, 0)
    return np.where(np.isnan(rate), np.inf, 1 + passing + lasting)


class Sampler:
    """Draws the paths of a block of members."""

    def __init__(self, members: Members, generator: np.random.Generator) -> None:
        self._members, self._generator = members, generator
        m, n = members.initial.shape
        # A state that is never left gets a jump to itself, which takes for ever.
        prob = members.probability + members.absorbing[..., None] * np.eye(n)
        node, target = np.nonzero(prob.reshape(m * n, n))
        member, state = np.divmod(node, n)
        small = np.int8 if n < 127 else np.int16
        self._state, self._target = state.astype(small), target.astype(small)
        self._endless = state == target
        self._cut, self._jump = _alias_tables(node, prob[member, state, target])
        self._width = len(self._cut) // (m * n)
        self._next = ((member * n + target) * self._width)[self._jump]
        self._stays = Stays.of(members.laws[member, state, target])
        self._groups = list(self._stays.smooth.groups())
        jump, column = np.nonzero(self._stays.weights)
        self._atoms = self._stays.atoms[jump, column]
        reached = np.cumsum(self._stays.weights, axis=-1)
        self._levels = jump + reached[jump, column] / reached[jump, -1]

    def paths(self, horizon: float, paths: int, made: int) -> Paths:
        """Draw `paths` for each member; `made` rows count towards the limit already."""
        members = self._members
        m = len(members.initial)
        reached = np.cumsum(members.initial, axis=-1)
        levels = np.arange(m)[:, None] + reached / reached[:, -1:]
        first = self._pick(levels.ravel(), np.repeat(np.arange(m), paths))
        counts = np.zeros(m * paths, int)
        pace = float(expected_jumps(members, horizon).mean())
        pieces: list[tuple[Array, ...]] = []
        # Long paths go a few at a time, so that few rows have to be reordered.
        batch = max(int(_ROUND / pace), _WIDE)
        for low in range(0, m * paths, batch):
            path = np.arange(low, min(low + batch, m * paths))
            row, clock = first[path] * self._width, np.zeros(len(path))
            rounds = 0
            while len(path):
                ahead = pace * (1 - clock.mean() / horizon) + 2 * 1.5 ** min(rounds, 40)
                steps = math.ceil(min(ahead, max(_ROUND // len(path), 1)))
                jump, row = self._walk(row, steps)
                duration = self._durations(jump.ravel()).reshape(jump.shape)
                times = np.empty((len(path), jump.shape[1] + 1))
                times[:, 0], times[:, 1:] = clock, duration
                start, clock = np.cumsum(times, axis=1, out=times)[:, :-1], times[:, -1]
                keep = start <= horizon
                if self._endless.any():
                    keep &= ~self._endless[jump]
                    keep[:, 0] |= rounds == 0
                kept = keep.sum(axis=1)
                pieces.append(
                    (path, counts[path], kept, start[keep], duration[keep], jump[keep])
                )
                counts[path] += kept
                made += int(kept.sum())
                check_jumps(made)
                going = clock <= horizon
                path, row, clock = path[going], row[going], clock[going]
                rounds += 1
        return self._assemble(pieces, counts, horizon)

    def _assemble(
        self, pieces: list[tuple[Array, ...]], counts: Array, horizon: float
    ) -> Paths:
        ends = np.cumsum(counts)
        start, duration = np.empty(ends[-1]), np.empty(ends[-1])
        state, target = np.empty((2, ends[-1]), self._state.dtype)
        while pieces:
            path, earlier, kept, starts, durations, jump = pieces.pop()
            offset = ends[path] - counts[path] + earlier - (np.cumsum(kept) - kept)
            place = np.repeat(offset, kept) + np.arange(len(jump))
            start[place], duration[place] = starts, durations
            state[place], target[place] = self._state[jump], self._target[jump]
        last = ends - 1
        last = last[start[last] + duration[last] > horizon]
        duration[last], target[last] = horizon - start[last], -1
        return Paths(counts, start, duration, state, target)

    def _walk(self, row: Array, steps: int) -> tuple[Array, Array]:
        """Make at least `steps` jumps from each row of slots; return them and the ends.

        A few long paths are cut into stretches that run side by side. A first pass
        from every state finds where each would end, and so where the next begins.
        """
        paths, n = len(row), self._members.initial.shape[1]
        stretches = (
            min(math.isqrt(32 * steps), 2 * _WIDE // paths)
            if paths * n < _WIDE // 4 and steps > 32
            else 1
        )
        length = -(-steps // stretches)
        coin = self._generator.random((length, paths * stretches)) * self._width
        column = coin.astype(np.intp)
        coin -= column
        if stretches > 1:
            base = row - row % (n * self._width)
            ends = np.repeat(base, stretches) + self._width * np.arange(n)[:, None]
            for k in range(length):
                ends = self._next.take(self._choose(ends + column[k], coin[k]))
            row = _beginnings(row, ends.T.reshape(paths, stretches, n), self._width)
        for k in range(length):
            column[k] = self._choose(row + column[k], coin[k])
            row = self._next.take(column[k])
        jump = self._jump.take(column.T).reshape(paths, -1)
        return jump, row[stretches - 1 :: stretches]

    def _choose(self, slot: Array, coin: Array) -> Array:
        other = coin >= self._cut.take(slot)
        slot += slot
        slot += other
        return slot

    def _durations(self, jump: Array) -> Array:
        result = np.full(len(jump), np.inf)
        for family, mask, values in self._groups:
            where = slice(None) if mask.all() else np.flatnonzero(mask.take(jump))
            law = jump[where] if mask.all() else (np.cumsum(mask) - 1).take(jump[where])
            own = {
                k: v[0] if (v == v[0]).all() else v.take(law) for k, v in values.items()
            }
            with np.errstate(all="ignore"):
                result[where] = family.rvs(self._generator, len(law), **own)
        if len(self._atoms):
            where = np.flatnonzero(self._stays.discrete.take(jump))
            result[where] = self._atoms[self._pick(self._levels, jump[where])]
        return result

    def _pick(self, levels: Array, row: Array) -> Array:
        """Draw an index for each row, whose `levels` rise from `row` by 1 in all."""
        # The factor keeps the sum from rounding up into the next row.
        level = row + self._generator.random(len(row)) * (1 - 1e-9)
        return np.searchsorted(levels, level, side="right")


def _beginnings(row: Array, ends: Array, width: int) -> Array:
    """Chain the stretches' ends ``(paths, stretches, n)``, by repeated doubling."""
    _, stretches, n = ends.shape
    state = ends // width % n
    first = np.arange(0, state.size, n).reshape(-1, stretches, 1)
    for power in range((stretches - 1).bit_length()):
        span = 1 << power
        state[:, span:] = state.take(first[:, span:] + state[:, :-span])
    own = (row // width % n)[:, None]
    later = state.take(first[:, :-1, 0] + own)
    return (row[:, None] + width * (np.hstack([own, later]) - own)).ravel()


def _alias_tables(node: Array, chance: Array) -> tuple[Array, Array]:
    """Return each slot's chance of its first jump, and its two jumps, flattened."""
    count = np.bincount(node)
    first, width = np.cumsum(count) - count, count.max()
    rows = np.arange(len(count))
    mass = np.zeros((len(count), width))
    mass[node, np.arange(len(node)) - first[node]] = chance * width
    cut, jump = np.empty_like(mass), np.empty((*mass.shape, 2), np.intp)
    for slot in range(width):
        light, heavy = np.nanargmin(mass, axis=-1), np.nanargmax(mass, axis=-1)
        cut[:, slot] = mass[rows, light]
        jump[:, slot] = first[:, None] + np.stack([light, heavy], axis=-1)
        mass[rows, heavy] -= 1 - cut[:, slot]
        mass[rows, light] = np.nan
    # Padding has no chance of being picked, but must still name a jump of its row.
    return cut.ravel(), np.minimum(jump, (first + count - 1)[:, None, None]).ravel()
