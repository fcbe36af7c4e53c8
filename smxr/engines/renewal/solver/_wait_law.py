"""Quantiles of the wait for a window in an ordinary model.

Two grids of time are used, since a wait may be thousands of windows long. A fine one
over the window's length gives the law of the spells that are too short. A coarse one
over the wait strings these and the sojourns outside together, until a spell is long.
"""

from typing import NamedTuple

import numpy as np

from smxr._progress import progress
from smxr._types import Array
from smxr.engines.renewal.solver._discretise import (
    ResidualLaws,
    common_denominator,
    node_masses,
    share_between_nodes,
)
from smxr.engines.renewal.solver._long_run_flows import LongRun
from smxr.model._members import Members

_NODES = 1024  # Of either grid, at least.
_MOST_SPELL_NODES = 1 << 14  # To put atoms on nodes, so that their sums stay exact.
# A quantile is read off a grid that it fills this share of, so to about 0.4%.
_LEAST_FILL = 1 / 8
_MOST_GRIDS = 20  # Each is 8 times as long as the last: past any wait that resolves.
# Transforms are four times as long as the series, and damp what wraps round to this.
_WRAPPED = 1e-12
_RAREST_WINDOW = 1e-10  # A smaller chance of a long spell is lost in their rounding.


def wait_quantiles(
    members: Members, workable: Array, length: float, levels: Array
) -> Array:
    """``(m, levels)``: quantiles of the wait from a random moment."""
    run = LongRun.of(members, workable)
    result = np.full((len(run.share), len(levels)), np.nan)
    defined = np.flatnonzero(~np.isnan(run.share).any(axis=-1))
    for k in progress(defined.tolist(), "solving"):
        source, target = np.nonzero(run.probability[k])
        jumps = _Jumps(
            source=source,
            target=target,
            chance=run.probability[k, source, target],
            rate=run.jump_rate[k, source, target],
            laws=ResidualLaws.of(members.laws[k, source, target]),
        )
        wait = _Wait(jumps, workable, length, run.share[k] @ workable)
        result[k] = wait.quantiles(levels, 8 * (length + members.mean[k].max()))
    return result


class _Jumps(NamedTuple):
    """The jumps of one member that recur, as flat arrays."""

    source: Array
    target: Array
    chance: Array
    rate: Array  # In the long run, per unit of time.
    laws: ResidualLaws

    def take(self, chosen: Array) -> "_Jumps":
        return _Jumps(*(field[chosen] for field in self))  # type: ignore[arg-type]

    def on_grid(self, n: int, step: float, nodes: int) -> tuple[Array, Array]:
        """Return the chance of each jump at each node, in two ways.

        ``(n, n, nodes)`` is from an entry into each state; ``(n, nodes)`` is from a
        random moment, by the next state.
        """
        from_entry, from_now = np.zeros((n, n, nodes)), np.zeros((n, nodes))
        if len(self.source):
            survival = self.laws.rounded_survival(step, nodes)
            masses = self.chance[:, None] * node_masses(survival)
            from_entry[self.source, self.target] = masses
            # The time left has the density rate * survival; a node takes both sides.
            sides = survival + np.pad(survival[:, :-1], [(0, 0), (1, 0)])
            np.add.at(from_now, self.target, self.rate[:, None] * sides * step / 2)
        return from_entry, from_now


class _Wait:
    """The law of one member's wait."""

    def __init__(
        self, jumps: _Jumps, workable: Array, length: float, workable_share: float
    ) -> None:
        n, self._workable = len(workable), workable
        self._outside = jumps.take(~workable[jumps.source])
        inside = jumps.take(workable[jumps.source])
        # (1 + n, n, times): the exits of short spells, by the state entered. The first
        # row is from a random moment, and the others from an entry into each state.
        self._exits, self._times = np.zeros((1 + n, n, 1)), np.zeros(1)
        if length and len(inside.source):
            self._exits, self._times = _short_spells(inside, workable, length)
        self._open_now = workable_share - self._exits[0].sum()
        long = workable * (1 - self._exits[1:].sum(axis=(1, 2)))
        self._long = np.where(long > _RAREST_WINDOW, long, 0)

    def quantiles(self, levels: Array, horizon: float) -> Array:
        """Find each quantile on a grid that suits it; the first ends at `horizon`."""
        result = np.where(levels <= self._open_now, 0.0, np.inf)
        if not self._long[self._outside.target].any():
            return result
        times, cdf = self._cdf(horizon)
        for k in np.argsort(levels):
            for _ in range(_MOST_GRIDS * bool(result[k])):
                found = np.interp(levels[k], cdf, times, right=np.inf)
                result[k] = found
                if _LEAST_FILL * times[-1] <= found < np.inf:
                    break
                times, cdf = self._cdf(min(8 * times[-1], 3 * found))
        return result

    def _cdf(self, horizon: float) -> tuple[Array, Array]:
        """Return times up to `horizon`, and the chance that the wait is over then."""
        n, step = len(self._workable), horizon / _NODES
        kernel, first = self._outside.on_grid(n, step, _NODES)
        start, state, node = np.nonzero(self._exits)
        exits = share_between_nodes(
            row=start * n + state,
            position=self._times[node] / step,
            mass=self._exits[start, state, node],
            shape=((1 + n) * n, _NODES),
        ).reshape(1 + n, n, _NODES)
        first, kernel = _transform(first + exits[0]), _transform(kernel + exits[1:])
        succeeding = np.linalg.solve(np.eye(n) - kernel, self._long[:, None])[..., 0]
        ending = _series((first * succeeding).sum(axis=-1), _NODES)
        cdf = self._open_now + np.cumsum(np.append(0, ending.clip(0)))
        return np.append(0, np.arange(_NODES) + 0.5) * step, cdf


def _short_spells(
    inside: _Jumps, workable: Array, length: float
) -> tuple[Array, Array]:
    """Return the exits of `_Wait` within `length`, and their times."""
    n, atoms = len(workable), inside.laws.atoms.ravel()
    ratios = atoms[atoms < length][None] / length
    lattice = int(common_denominator(ratios, most=_MOST_SPELL_NODES)[0]) or 1
    last = lattice * -(-2 * _NODES // lattice)
    from_entry, from_now = inside.on_grid(n, length / last, last + 1)
    kernel, now = _transform(from_entry[workable]), _transform(from_now)
    staying = np.eye(workable.sum()) - kernel[..., workable]
    fresh = np.linalg.solve(staying, kernel[..., ~workable])
    present = now[:, None, ~workable] + now[:, None, workable] @ fresh
    exits = np.zeros((1 + n, n, last + 1))
    rows = np.ix_(np.append(True, workable), ~workable)
    exits[rows] = _series(np.concatenate([present, fresh], axis=1), last + 1)
    # A spell of exactly `length` is a window. The time left of one has no atom there.
    exits[0, :, -1] /= 2
    exits[1:, :, -1] = 0
    return exits, np.linspace(0, length, last + 1)


def _transform(masses: Array) -> Array:
    """Turn ``(..., nodes)`` into ``(frequencies, ...)``, where sums are products."""
    size, damping = _damping(masses.shape[-1])
    return np.moveaxis(np.fft.rfft(masses * damping, size), -1, 0)


def _series(spectrum: Array, nodes: int) -> Array:
    """Invert `_transform`."""
    size, damping = _damping(nodes)
    return np.fft.irfft(np.moveaxis(spectrum, 0, -1), size)[..., :nodes] / damping


def _damping(nodes: int) -> tuple[int, Array]:
    size = 4 * 256 * -(-nodes // 256)  # A round size transforms faster.
    return size, _WRAPPED ** (np.arange(nodes) / size)
