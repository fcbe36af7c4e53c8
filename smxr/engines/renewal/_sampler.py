"""Random paths of many members at once.

The members form one chain, whose node ``member * n + state`` has a row of slots. A
slot holds two jumps, of which a uniform number picks one (Walker's alias method).
"""

import math
from typing import NamedTuple

import numpy as np

from smxr._limits import check_jumps
from smxr._types import Array
from smxr.engines.renewal.solver._discretise import ResidualLaws
from smxr.model import _chain
from smxr.model._chain import until_entering, weighted
from smxr.model._members import Members

# Jumps drawn in one round, unless there are more paths: their arrays stay in cache.
_JUMPS_PER_ROUND = 1 << 17
_PATHS_SIDE_BY_SIDE = 2_048  # Enough to make a call of NumPy worth its overhead.


class Paths(NamedTuple):
    """Sojourns in order of path and time. The next state is -1 if censored."""

    counts: Array  # Sojourns in each path.
    start: Array
    duration: Array
    state: Array
    next_state: Array


class _Round(NamedTuple):
    """The sojourns that one round of draws added to some paths."""

    path: Array  # (paths,)
    earlier: Array  # (paths,): the sojourns that each had before.
    added: Array  # (paths,)
    start: Array  # (sojourns,): in order of path and time, like the next two.
    duration: Array
    jump: Array


def expected_rows(members: Members, horizon: float) -> Array:
    """``(m,)``: roughly the number of sojourns in one path; infinite if time stalls."""
    classes = _chain.classes(members.probability)
    rate = _chain.entry_rates(members, classes).sum(axis=-1)
    holding = members.mean_holding_time
    # The visits made and the time spent before a closed class is reached.
    from_state = until_entering(
        members.probability,
        classes.stationary > 0,
        reward=np.stack([np.ones_like(holding), holding], axis=-1),
    )
    visits, time = weighted(members.initial[..., None], from_state).sum(axis=1).T
    in_horizon = np.divide(horizon, time, np.ones_like(time), where=time > horizon)
    recurrent_visits = rate * np.maximum(horizon - time, 0)
    return np.where(np.isnan(rate), np.inf, 1 + visits * in_horizon + recurrent_visits)


class Sampler:
    """Draws the paths of a block of members.

    A path's place in the chain is its `row`: the first slot of its node.
    """

    def __init__(self, members: Members, generator: np.random.Generator) -> None:
        self._members, self._generator = members, generator
        m, n = members.initial.shape
        # A state that is never left gets a jump to itself, which takes for ever.
        probability = members.probability + members.absorbing[..., None] * np.eye(n)
        node, target = np.nonzero(probability.reshape(m * n, n))
        member, state = np.divmod(node, n)
        # One value for each jump.
        code = np.int8 if n < 127 else np.int16
        self._state, self._target = state.astype(code), target.astype(code)
        self._endless = state == target
        self._laws = ResidualLaws.of(members.laws[member, state, target])
        self._families = list(self._laws.continuous.groups())
        # `_first_chance` has one value for each slot; `_jump` and `_next_row` have two.
        self._first_chance, self._jump = _alias_tables(
            node, probability[member, state, target]
        )
        self._width = len(self._first_chance) // (m * n)
        self._next_row = ((member * n + target) * self._width)[self._jump]
        # One value for each atom.
        jump, column = np.nonzero(self._laws.weights)
        self._atoms = self._laws.atoms[jump, column]
        cumulative = np.cumsum(self._laws.weights, axis=-1)
        self._atom_levels = jump + cumulative[jump, column] / cumulative[jump, -1]

    def paths(self, horizon: float, *, paths: int, rows_made: int) -> Paths:
        """Draw `paths` for each member; `rows_made` count towards the limit already."""
        members = self._members
        m = len(members.initial)
        cumulative = np.cumsum(members.initial, axis=-1)
        levels = np.arange(m)[:, None] + cumulative / cumulative[:, -1:]
        first_node = self._pick(levels.ravel(), np.repeat(np.arange(m), paths))
        counts = np.zeros(m * paths, int)
        expected = float(expected_rows(members, horizon).mean())
        rounds: list[_Round] = []
        # Long paths go a few at a time, so that few rows have to be reordered.
        batch = max(int(_JUMPS_PER_ROUND / expected), _PATHS_SIDE_BY_SIDE)
        for low in range(0, m * paths, batch):
            path = np.arange(low, min(low + batch, m * paths))
            row, clock = first_node[path] * self._width, np.zeros(len(path))
            number = 0
            while len(path):
                # The margin grows, so that the last few paths need few rounds.
                margin = 2 * 1.5 ** min(number, 40)
                wanted = expected * (1 - clock.mean() / horizon) + margin
                steps = math.ceil(min(wanted, max(_JUMPS_PER_ROUND // len(path), 1)))
                jump, row = self._walk(row, steps)
                duration = self._durations(jump.ravel()).reshape(jump.shape)
                times = np.empty((len(path), jump.shape[1] + 1))
                times[:, 0], times[:, 1:] = clock, duration
                start, clock = np.cumsum(times, axis=1, out=times)[:, :-1], times[:, -1]
                keep = start <= horizon
                if self._endless.any():
                    # An absorbing state gets a row only if the path starts there.
                    keep &= ~self._endless[jump]
                    keep[:, 0] |= number == 0
                added = keep.sum(axis=1)
                rounds.append(
                    _Round(
                        path=path,
                        earlier=counts[path],
                        added=added,
                        start=start[keep],
                        duration=duration[keep],
                        jump=jump[keep],
                    )
                )
                counts[path] += added
                rows_made += int(added.sum())
                check_jumps(rows_made)
                unfinished = clock <= horizon
                path, row, clock = path[unfinished], row[unfinished], clock[unfinished]
                number += 1
        return self._assemble(rounds, counts, horizon)

    def sojourns(self, state: Array) -> tuple[Array, Array]:
        """Draw a duration and a next state from each `state` of the first member."""
        jump = self._walk(state * self._width, 1)[0].ravel()
        return self._durations(jump), self._target[jump]

    def _assemble(self, rounds: list[_Round], counts: Array, horizon: float) -> Paths:
        """Order the sojourns by path, and censor each path's last one at `horizon`.

        `rounds` is emptied on the way, to free its memory.
        """
        ends = np.cumsum(counts)
        start, duration = np.empty(ends[-1]), np.empty(ends[-1])
        state, target = np.empty((2, ends[-1]), self._state.dtype)
        while rounds:
            drawn = rounds.pop()
            first_in_result = ends[drawn.path] - counts[drawn.path] + drawn.earlier
            first_in_round = np.cumsum(drawn.added) - drawn.added
            place = np.repeat(first_in_result - first_in_round, drawn.added)
            place += np.arange(len(place))
            start[place], duration[place] = drawn.start, drawn.duration
            state[place] = self._state[drawn.jump]
            target[place] = self._target[drawn.jump]
        last = ends - 1
        censored = last[start[last] + duration[last] > horizon]
        duration[censored], target[censored] = horizon - start[censored], -1
        return Paths(counts, start, duration, state, next_state=target)

    def _walk(self, row: Array, steps: int) -> tuple[Array, Array]:
        """Make at least `steps` jumps from each of the ``(paths,)`` rows.

        Returns the jumps ``(paths, steps or more)``, and the rows where they end.
        A few long paths are cut into stretches that run side by side. A first pass
        from every state finds where each would end, and so where the next begins.
        """
        paths, n = len(row), self._members.initial.shape[1]
        stretches = 1
        # That pass costs n times the work, so it pays only for few paths and states.
        if paths * n < _PATHS_SIDE_BY_SIDE // 4 and steps > 32:
            stretches = min(math.isqrt(32 * steps), 2 * _PATHS_SIDE_BY_SIDE // paths)
        length = -(-steps // stretches)
        # One number gives both the slot within a row, and the coin between its jumps.
        coin = self._generator.random((length, paths * stretches)) * self._width
        choice = coin.astype(np.intp)
        coin -= choice
        if stretches > 1:
            member_row = np.repeat(row - row % (n * self._width), stretches)
            ends = member_row + self._width * np.arange(n)[:, None]
            for k in range(length):
                ends = self._next_row.take(self._toss(ends + choice[k], coin[k]))
            row = _beginnings(row, ends.T.reshape(paths, stretches, n), self._width)
        for k in range(length):
            choice[k] = self._toss(row + choice[k], coin[k])
            row = self._next_row.take(choice[k])
        jump = self._jump.take(choice.T).reshape(paths, -1)
        return jump, row[stretches - 1 :: stretches]

    def _toss(self, slot: Array, coin: Array) -> Array:
        """Turn each slot, in place, into the index of the jump that its coin picks."""
        second = coin >= self._first_chance.take(slot)
        slot += slot
        slot += second
        return slot

    def _durations(self, jump: Array) -> Array:
        """Draw a sojourn for each of a flat array of jumps; infinite if endless."""
        result = np.full(len(jump), np.inf)
        for family, mask, values in self._families:
            where = slice(None) if mask.all() else np.flatnonzero(mask.take(jump))
            law = jump[where] if mask.all() else (np.cumsum(mask) - 1).take(jump[where])
            # NumPy draws faster from a scalar parameter.
            parameters = {
                k: v[0] if (v == v[0]).all() else v.take(law) for k, v in values.items()
            }
            with np.errstate(all="ignore"):
                result[where] = family.rvs(self._generator, len(law), **parameters)
        if len(self._atoms):
            where = np.flatnonzero(self._laws.discrete.take(jump))
            result[where] = self._atoms[self._pick(self._atom_levels, jump[where])]
        return result

    def _pick(self, levels: Array, group: Array) -> Array:
        """Draw an index into `levels` for each of `group`.

        `levels` holds each group's number plus its cumulative chances, so that one
        sorted array serves all groups.
        """
        # The factor keeps the sum from rounding up into the next group.
        level = group + self._generator.random(len(group)) * (1 - 1e-9)
        return np.searchsorted(levels, level, side="right")


def _beginnings(row: Array, ends: Array, width: int) -> Array:
    """``(paths * stretches,)``: the row at which each stretch begins.

    The paths begin at `row`. `ends` ``(paths, stretches, n)`` is where a stretch ends
    if it begins in each state. These maps are composed by repeated doubling.
    """
    _, stretches, n = ends.shape
    end_state = ends // width % n
    offset = np.arange(0, end_state.size, n).reshape(-1, stretches, 1)
    for power in range((stretches - 1).bit_length()):
        span = 1 << power
        end_state[:, span:] = end_state.take(offset[:, span:] + end_state[:, :-span])
    first_state = (row // width % n)[:, None]
    later_states = end_state.take(offset[:, :-1, 0] + first_state)
    states = np.hstack([first_state, later_states])
    return (row[:, None] + width * (states - first_state)).ravel()


def _alias_tables(node: Array, chance: Array) -> tuple[Array, Array]:
    """Pack the ``(jumps,)`` chances, sorted by `node`, into equally likely slots.

    Returns each slot's chance of its first jump, ``(nodes * width,)``, and the two
    jumps of each slot, ``(nodes * width * 2,)``. A slot takes all of the lightest jump
    left, and is filled up from the heaviest.
    """
    count = np.bincount(node)
    first, width = np.cumsum(count) - count, count.max()
    nodes = np.arange(len(count))
    mass = np.zeros((len(count), width))
    mass[node, np.arange(len(node)) - first[node]] = chance * width
    first_chance, jump = np.empty_like(mass), np.empty((*mass.shape, 2), np.intp)
    for slot in range(width):
        light, heavy = np.nanargmin(mass, axis=-1), np.nanargmax(mass, axis=-1)
        first_chance[:, slot] = mass[nodes, light]
        jump[:, slot] = first[:, None] + np.stack([light, heavy], axis=-1)
        mass[nodes, heavy] -= 1 - first_chance[:, slot]
        mass[nodes, light] = np.nan
    # Padding has no chance of being picked, but must still name a jump of its node.
    last = (first + count - 1)[:, None, None]
    return first_chance.ravel(), np.minimum(jump, last).ravel()
