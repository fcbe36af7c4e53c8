"""Quantiles of the wait for a window, for many members at once.

Two grids of time are used, since a wait may be thousands of windows long. A fine one
over the window's length gives the law of the spells that are too short. A coarse one
over the wait strings these and the sojourns outside together, until a spell is long.
"""

from typing import NamedTuple

import numpy as np

from smxr._progress import progress
from smxr._types import Array
from smxr.engines.renewal.solver._discretise import (
    common_denominator,
    node_masses,
    share_between_nodes,
)
from smxr.engines.renewal.solver._jumps import MemberJumps
from smxr.engines.renewal.solver._renewal import (
    TRANSFORM_NOISE,
    DampedTransform,
    RenewalSystem,
    batches,
)
from smxr.model._chain import reachable

_NODES = 1024  # Of the coarse grid. The fine one has at least twice as many.
_MOST_SPELL_NODES = 1 << 14  # To put atoms on nodes, so that their sums stay exact.
# A quantile is read off a grid that it fills this share of, so to about 0.4%.
_LEAST_FILL = 1 / 8
_MOST_GRIDS = 20  # Each is 8 times as long as the last: past any wait that resolves.
_LAST_NODE = _NODES - 0.5
# A sampled wait up to the last of these is counted to the step. Longer grids would cost
# several times the rest, for under 0.5%.
_EXACT_NODES = (2048, 4096, 8192)


class Wait(NamedTuple):
    """A wait for a spell of at least `length`, from the start of some `jumps`."""

    jumps: MemberJumps
    workable: Array  # (states,)
    length: float
    step: float  # Of the samples, or 0 in continuous time.


def wait_quantiles(wait: Wait, levels: Array, scale: Array) -> Array:
    """``(m, levels)``: the quantiles; each member's are sought from its `scale` on."""
    jumps = wait.jumps
    result = np.full((len(scale), len(levels)), np.nan)
    fine_nodes, valid = _fine_nodes(wait), jumps.initial.any(axis=-1)
    parts = [
        part
        for nodes in np.unique(fine_nodes[valid])
        for part in batches(
            np.flatnonzero(valid & (fine_nodes == nodes)),
            max(nodes, _NODES) * (len(jumps.origin) + 1) // 8,
        )
    ]
    for part in progress(parts, "solving"):
        own = wait._replace(jumps=jumps.take(part))
        law = _WaitLaw(own, int(fine_nodes[part[0]]))
        result[part] = law.quantiles(levels, scale[part] / _LEAST_FILL)
    return result


def _fine_nodes(wait: Wait) -> Array:
    """``(m,)``: the steps of the grid over the length, with every atom on a node."""
    jumps, m = wait.jumps, len(wait.jumps.initial)
    if wait.step and wait.length <= _MOST_SPELL_NODES * wait.step:
        return np.full(m, round(wait.length / wait.step))
    inside = np.tile(wait.workable[jumps.origin], m)[:, None]
    ratios = inside * jumps.laws.atoms / (wait.length or np.inf)
    ratios = np.where(ratios < 1, ratios, 0).reshape(m, ratios.size // m)
    lattice = common_denominator(ratios, most=_MOST_SPELL_NODES).clip(1)
    return lattice * -(-2 * _NODES // lattice)


class _WaitLaw:
    """The law of the wait for some members, as a chain whose visits are whole spells.

    Arrays lie along jumps or states first, then members, then nodes or frequencies.
    """

    def __init__(self, wait: Wait, fine_nodes: int) -> None:
        self._wait, jumps, workable = wait, wait.jumps, wait.workable
        self._inside = np.flatnonzero(workable)
        self._outside = np.flatnonzero(~workable)
        self._times = np.linspace(0, wait.length, fine_nodes + 1)
        exits = self._short_spells()
        # The spells that can end short, by their row in `exits` and the state entered.
        self._row, self._exit = np.nonzero(exits.any(axis=(2, 3)))
        self._exits = exits[self._row, self._exit]
        short = exits.sum(axis=(1, 3))
        self._open_now = jumps.initial @ workable - short[0]
        self._long = np.where(1 - short[1:] > TRANSFORM_NOISE, 1 - short[1:], 0)
        self._outside_jumps = np.flatnonzero(~workable[jumps.origin])
        # (jumps, m): those outside from which a window can still come. The rest could
        # only go round for ever, which a coarse grid cannot solve for.
        long = np.zeros(jumps.initial.shape, bool)
        long[:, self._inside] = self._long.T > 0
        reach = reachable(jumps.square(jumps.probability))
        onward = np.vecdot(reach, long[:, None]).T
        self._leads_on = onward[jumps.target] & ~workable[jumps.origin, None]
        fresh = self._row > 0
        self._renewal = RenewalSystem(
            np.append(
                jumps.origin[self._outside_jumps], self._inside[self._row[fresh] - 1]
            ),
            np.append(
                jumps.target[self._outside_jumps], self._outside[self._exit[fresh]]
            ),
            len(workable),
        )

    def quantiles(self, levels: Array, horizon: Array) -> Array:
        """``(m, levels)``: find each on a grid that suits it, from `horizon` on."""
        jumps, sample = self._wait.jumps, self._wait.step
        result = np.where(levels <= self._open_now[:, None], 0.0, np.inf)
        hopeful = (jumps.probability * self._leads_on.T).any(axis=-1) & (horizon > 0)
        result[horizon == 0] = 0  # No sojourn takes any time.
        step, cdf = np.zeros(len(result)), np.zeros((len(result), _NODES + 1))

        def solve(rows: Array, horizon: Array) -> None:
            step[rows] = horizon / _NODES
            if sample:  # A grid on the samples is exact, so none need be finer.
                step[rows] = sample * np.maximum(np.floor(step[rows] / sample), 1)
            cdf[rows] = self._cdf(rows, step[rows], _NODES)

        solve(np.flatnonzero(hopeful), horizon[hopeful])
        blurred = np.zeros(result.shape, bool)
        for k in np.argsort(levels):
            rows = np.flatnonzero(hopeful & (result[:, k] > 0))
            for _ in range(_MOST_GRIDS):
                nodes = _nodes_to(levels[k], cdf[rows])
                result[rows, k] = nodes * step[rows]
                blurred[rows, k] = step[rows] > sample
                coarse = (nodes < _LEAST_FILL * _LAST_NODE) & blurred[rows, k]
                if not len(rows := rows[coarse | np.isinf(nodes)]):
                    break
                longer = _LAST_NODE * step[rows] / _LEAST_FILL
                solve(rows, np.minimum(longer, 3 * result[rows, k]))
        return self._in_samples(result / sample, blurred, levels) if sample else result

    def _in_samples(self, steps: Array, blurred: Array, levels: Array) -> Array:
        """Round quantiles to the samples; solve `blurred` ones anew, if it is cheap."""
        for nodes in _EXACT_NODES:
            again = blurred & (steps < 0.98 * nodes)  # Room for the error of the blur.
            rows = np.flatnonzero(again.any(axis=-1))
            cdf = self._cdf(rows, np.full(len(rows), self._wait.step), nodes)
            exact = np.stack([_nodes_to(level, cdf) for level in levels], axis=-1)
            steps[rows] = np.where(again[rows] & np.isfinite(exact), exact, steps[rows])
            blurred = blurred & ~again
        # Adding 0 turns the -0.0 of an open window into 0.
        return np.ceil(steps - 0.5) * self._wait.step + 0

    def _on_grid(
        self, jumps: MemberJumps, chosen: Array, step: Array, nodes: int
    ) -> tuple[Array, Array]:
        """Return the chances of some jumps at each node, and those of first entries.

        The first are ``(chosen, members, nodes)``, from an entry into the jump's state.
        The second are ``(states, members, nodes)``: the entries that end a sojourn
        which is under way at a random moment, and 0 from any other start.
        """
        m = len(jumps.initial)
        laws = jumps.laws[(np.arange(m) * len(jumps.origin) + chosen[:, None]).ravel()]
        survival = laws.rounded_survival(np.tile(step, len(chosen)), nodes)
        survival = survival.reshape(len(chosen), m, nodes)
        chance = jumps.probability.T[chosen, :, None]
        entries = np.zeros((jumps.initial.shape[1], m, nodes))
        if jumps.departures is not None:
            # The time left has the density rate * survival, and a node takes both its
            # sides. Samples show each end up to a step later, which tilts the shares.
            earlier = np.pad(survival[..., :-1], [(0, 0), (0, 0), (1, 0)])
            tilt = self._wait.step / step[:, None]
            sides = (survival * (1 - tilt) + earlier * (1 + tilt)) * step[:, None] / 2
            flow = jumps.departures.T[jumps.origin[chosen], :, None] * chance * sides
            for target, each in zip(jumps.target[chosen], flow, strict=True):
                entries[target] += each
        return chance * node_masses(survival), entries

    def _short_spells(self) -> Array:
        """``(1 + inside, outside, m, times)``: the exits of spells that are too short.

        The first row is the spell under way at the start, and the others begin with an
        entry into each workable state.
        """
        jumps, workable, length, sample = self._wait
        (m, n), nodes = jumps.initial.shape, len(self._times)
        exits = np.zeros((1 + len(self._inside), len(self._outside), m, nodes))
        chosen = np.flatnonzero(workable[jumps.origin])
        if not (length and len(chosen)):
            return exits
        origin, target = jumps.origin[chosen], jumps.target[chosen]
        masses, present = self._on_grid(
            jumps, chosen, np.full(m, self._times[1]), nodes
        )
        if jumps.departures is None:
            present[self._inside, :, 0] = jumps.initial.T[self._inside]
        transform = DampedTransform(nodes)
        kernel = transform.forward(masses)
        source = np.zeros((n, len(exits), *kernel.shape[1:]), complex)
        source[:, 0] = transform.forward(present)
        source[self._inside, np.arange(1, len(exits))] = 1
        entries = RenewalSystem(origin, target, n).solve(kernel, source)
        exits = transform.back(entries[self._outside]).swapaxes(0, 1)
        # A spell of exactly `length` is a window. From a random moment of continuous
        # time, the time left has no atom there, so half of that node lies before it.
        halved = jumps.departures is not None and not sample
        exits[0, ..., -1] *= 0.5 if halved else 0
        exits[1:, ..., -1] = 0
        return exits

    def _cdf(self, rows: Array, step: Array, nodes: int) -> Array:
        """``(rows, 1 + nodes)``: the chance that the wait is over at once, or later."""
        result = np.empty((len(rows), 1 + nodes))
        for part in batches(np.arange(len(rows)), nodes * self._renewal.nonzeros + 1):
            opening = self._openings(rows[part], step[part], nodes)
            result[part, 0], result[part, 1:] = 0, np.cumsum(opening.clip(0), axis=-1)
        return self._open_now[rows, None] + result

    def _openings(self, rows: Array, step: Array, nodes: int) -> Array:
        """``(rows, nodes)``: the chance that the first window opens at each node."""
        jumps, transform = self._wait.jumps.take(rows), DampedTransform(nodes)
        masses, first = self._on_grid(jumps, self._outside_jumps, step, nodes)
        masses *= self._leads_on[self._outside_jumps][:, rows, None]
        if jumps.departures is None:
            first[self._outside, :, 0] = jumps.initial.T[self._outside]
        fine = self._exits[:, rows]
        count = fine.shape[0] * len(rows)
        exits = share_between_nodes(
            row=np.repeat(np.arange(count), len(self._times)),
            position=np.broadcast_to(self._times / step[:, None], fine.shape).ravel(),
            mass=fine.ravel(),
            shape=(count, nodes),
        ).reshape(*fine.shape[:2], nodes)
        present = self._row == 0
        first[self._outside[self._exit[present]]] += exits[present]
        kernel = transform.forward(np.concatenate([masses, exits[~present]]))
        entries = self._renewal.solve(kernel, transform.forward(first)[:, None])[:, 0]
        opening = (entries[self._inside] * self._long[:, rows, None]).sum(axis=0)
        return transform.back(opening)


def _nodes_to(level: float, cdf: Array) -> Array:
    """``(rows,)``: the nodes until each row of `cdf` reaches `level`, or infinity."""
    # A sum up to a node holds masses that were rounded down to it.
    position = np.append(0, np.arange(cdf.shape[1] - 1) + 0.5)
    return np.array([np.interp(level, row, position, right=np.inf) for row in cdf])
