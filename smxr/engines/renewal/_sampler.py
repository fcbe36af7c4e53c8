"""Random paths of many members at once.

The members form one chain, whose node ``member * n + state`` has a row of slots. A
slot holds two jumps, of which a uniform number picks one (Walker's alias method).
"""

import math
from typing import NamedTuple

import numpy as np

from smxr._limits import check_jumps
from smxr._ragged import accumulate, group_ends, group_starts
from smxr._types import Array
from smxr.distributions._derive import invert
from smxr.distributions._laws import Laws
from smxr.engines._process import Histories
from smxr.engines._start import Start
from smxr.engines.renewal.solver._discretise import SAME_TIME, ResidualLaws
from smxr.model import _chain
from smxr.model._chain import until_entering, weighted
from smxr.model._members import Members

# Jumps drawn in one round, unless there are more paths: their arrays stay in cache.
_JUMPS_PER_ROUND = 1 << 17
_PATHS_SIDE_BY_SIDE = 2_048  # Enough to make a call of NumPy worth its overhead.


# The times, in means of a law, at which the law of the time left in it is tabulated.
_TIMES_LEFT = np.append(0, np.geomspace(1e-3, 1e5, 2000))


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
        self.state, self.target = state.astype(code), target.astype(code)
        self._endless = state == target
        self._member, self._chance = member, probability[member, state, target]
        self._laws = ResidualLaws.of(members.laws[member, state, target])
        self._families = list(self._laws.continuous.groups())
        # `_first_chance` has one value for each slot; `_jump` and `_next_row` have two.
        self._first_chance, self._jump = _alias_tables(node, self._chance)
        self._width = len(self._first_chance) // (m * n)
        self._row_after = (member * n + target) * self._width
        self._next_row = self._row_after[self._jump]
        # One value for each atom.
        jump, column = np.nonzero(self._laws.weights)
        self._atoms = self._laws.atoms[jump, column]
        cumulative = np.cumsum(self._laws.weights, axis=-1)
        self._atom_levels = jump + cumulative[jump, column] / cumulative[jump, -1]

    def histories(self, horizon: float, *, paths: int, start: Start) -> Histories:
        """Draw `paths` for each member, whose initial states are those of `start`."""
        members, rows_made = self._members, 0
        m, first_jump = len(members.initial), None
        if start.stationary or start.elapsed:
            first_jump, time_left = self.under_way(start, paths)
            first_row = self._row_after[first_jump]
        else:
            cumulative = np.cumsum(members.initial, axis=-1)
            levels = np.arange(m)[:, None] + cumulative / cumulative[:, -1:]
            first_node = self._pick(levels.ravel(), np.repeat(np.arange(m), paths))
            first_row = first_node * self._width
        counts = np.zeros(m * paths, int)
        expected = float(expected_rows(members, horizon).mean())
        rounds: list[_Round] = []
        # Long paths go a few at a time, so that few rows have to be reordered.
        batch = max(int(_JUMPS_PER_ROUND / expected), _PATHS_SIDE_BY_SIDE)
        for low in range(0, m * paths, batch):
            path = np.arange(low, min(low + batch, m * paths))
            row, clock = first_row[path], np.zeros(len(path))
            number = 0
            while len(path):
                # The margin grows, so that the last few paths need few rounds.
                margin = 2 * 1.5 ** min(number, 40)
                wanted = expected * (1 - clock.mean() / horizon) + margin
                steps = math.ceil(min(wanted, max(_JUMPS_PER_ROUND // len(path), 1)))
                jump, row = self._walk(row, steps)
                duration = self._durations(jump.ravel()).reshape(jump.shape)
                if first_jump is not None and number == 0:
                    jump = np.column_stack([first_jump[path], jump])
                    duration = np.column_stack([time_left[path], duration])
                times = np.empty((len(path), jump.shape[1] + 1))
                times[:, 0], times[:, 1:] = clock, duration
                begin, clock = np.cumsum(times, axis=1, out=times)[:, :-1], times[:, -1]
                keep = begin <= horizon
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
                        start=begin[keep],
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

    def under_way(self, start: Start, paths: int) -> tuple[Array, Array]:
        """Draw the jump that ends each path's present sojourn, and the time until then.

        Both are ``(m * paths,)``. The members' initial states are those of `start`.
        """
        members, jumps = self._members, (self._member, self.state, self.target)
        laws, mean = members.laws[jumps], members.mean[jumps]
        with np.errstate(divide="ignore"):
            odds = np.log(self._chance * members.initial[jumps[:2]])
            if start.stationary:  # A longer sojourn holds more of the random moments.
                holding = members.mean_holding_time[jumps[:2]]
                odds += np.log(
                    np.divide(mean, holding, mean * 0 + 1, where=holding > 0)
                )
            elif start.elapsed:
                odds += _log_survived(laws, start.elapsed)
        first = np.flatnonzero(group_starts(self._member))
        odds = np.exp(odds - np.maximum.reduceat(odds, first)[self._member])
        levels = accumulate(np.add, self._member, odds)
        levels = self._member + levels / levels[group_ends(self._member)][self._member]
        jump = self._pick(levels, np.repeat(np.arange(len(first)), paths))
        if not (start.stationary or start.elapsed):
            return jump, self._durations(jump)
        left, order = np.full(len(jump), np.inf), np.argsort(jump, kind="stable")
        for own in np.split(order, np.flatnonzero(group_starts(jump[order]))[1:]):
            if self._endless[k := jump[own[0]]]:
                continue
            luck = self._generator.random(len(own))
            if start.stationary:
                # It is below t with the chance E[min(sojourn, t)] / E[sojourn].
                times = mean[k] * _TIMES_LEFT
                left[own] = np.interp(
                    luck * mean[k], self._limited_mean(k, times), times
                )
            else:
                left[own] = _time_left(laws[k : k + 1], luck, start.elapsed)
        return jump, left

    def _limited_mean(self, jump: int, times: Array) -> Array:
        """Return ``E[min(sojourn, times)]``; for atoms, without a family's overhead."""
        laws = self._laws
        if not laws.discrete[jump]:
            return laws.continuous[jump : jump + 1].at("limited_mean", times)[0]
        order = np.argsort(laws.atoms[jump])
        knots, weights = (
            np.append(0, laws.atoms[jump, order]),
            laws.weights[jump, order],
        )
        survival = np.cumsum(weights[::-1])[::-1]
        return np.interp(
            times, knots, np.append(0, np.cumsum(np.diff(knots) * survival))
        )

    def sojourns(self, state: Array) -> tuple[Array, Array]:
        """Draw a duration and a next state from each `state` of the first member."""
        jump = self._walk(state * self._width, 1)[0].ravel()
        return self._durations(jump), self.target[jump]

    def _assemble(
        self, rounds: list[_Round], counts: Array, horizon: float
    ) -> Histories:
        """Order the sojourns by path, and censor each path's last one at `horizon`.

        `rounds` is emptied on the way, to free its memory.
        """
        ends = np.cumsum(counts)
        start, duration = np.empty(ends[-1]), np.empty(ends[-1])
        state, target = np.empty((2, ends[-1]), self.state.dtype)
        while rounds:
            drawn = rounds.pop()
            first_in_result = ends[drawn.path] - counts[drawn.path] + drawn.earlier
            first_in_round = np.cumsum(drawn.added) - drawn.added
            place = np.repeat(first_in_result - first_in_round, drawn.added)
            place += np.arange(len(place))
            start[place], duration[place] = drawn.start, drawn.duration
            state[place] = self.state[drawn.jump]
            target[place] = self.target[drawn.jump]
        last = ends - 1
        censored = last[start[last] + duration[last] > horizon]
        duration[censored], target[censored] = horizon - start[censored], -1
        return Histories(counts, start, duration, state, next_state=target)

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


def _log_survived(laws: Laws, elapsed: float) -> Array:
    """Return the log chance of outlasting `elapsed`. An atom at that time is over."""
    return laws.at("logsf", np.array([elapsed * (1 + SAME_TIME)]), fill=0.0)[:, 0]


def _time_left(law: Laws, luck: Array, elapsed: float) -> Array:
    """Turn uniform numbers into the time left after `elapsed` under a single `law`."""
    level = _log_survived(law, elapsed) + np.log1p(-luck)
    end = invert(lambda times: law.at("logsf", times)[0], level)
    return np.maximum(end - elapsed, 0)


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
