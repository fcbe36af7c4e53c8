"""Stretches of gridded series, reduced to counts of sojourns that can be merged.

A stretch keeps each cell's first and last sojourn apart, since its neighbours in time
may extend them. All others collapse into one count for each distinct kind, so the size
hardly grows with the length of the record.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from smxr._ragged import heads, tails
from smxr._types import Array, Label
from smxr.observations import _runs
from smxr.observations._runs import Runs
from smxr.observations._state_codes import encode

_BLOCK = 1 << 18  # Samples scanned at a time, so that their runs stay in cache.


class Counts(NamedTuple):
    """Sorted distinct keys (see `Scanner.key`), their counts, and the open ends."""

    key: Array
    weight: Array
    ends: Runs

    def cells(self, low: int, high: int, per_cell: int) -> "Counts":
        """Cut out a range of cells, numbered from 0 again."""
        keys = slice(*np.searchsorted(self.key, [low * per_cell, high * per_cell]))
        ends = self.ends.take(slice(*np.searchsorted(self.ends.cell, [low, high])))
        ends = ends._replace(cell=ends.cell - low)
        return Counts(self.key[keys] - low * per_cell, self.weight[keys], ends)


@dataclass(frozen=True, eq=False)
class Scanner:
    """What every chunk of one array shares.

    `position` and `group` lie along the whole time axis. A sojourn belongs to the
    group of its first sample.
    """

    labels: list[Label]
    position: Array
    group: Array
    groups: int
    max_gap: int

    @property
    def shape(self) -> tuple[int, int, int, int, int]:
        """The ranges of group, state, steps, next state and unseen start in a key."""
        n = len(self.labels)
        return self.groups, n, int(self.position[-1]) + 2, n + 1, 2

    @property
    def per_cell(self) -> int:
        return int(np.prod(self.shape))

    def key(self, runs: Runs) -> Array:
        """Pack sojourns into sortable integers.

        A run of k samples with an unseen end is only known to outlast k - 1 steps.
        """
        steps = runs.stop - runs.start - (runs.following == len(self.labels))
        parts = self.group[runs.column], runs.state, steps, runs.following, runs.left
        packed = np.ravel_multi_index(parts, self.shape)
        return runs.cell.astype(np.int64) * self.per_cell + packed

    def count(self, values: Array, offset: int = 0) -> Counts:
        """Reduce labels ``(..., steps)`` that begin at column `offset`."""
        n, steps = len(self.labels), values.shape[-1]
        values = values.reshape(-1, steps)
        position = self.position[offset : offset + steps]
        breaks = _runs.segments(position)
        height = max(1, _BLOCK // steps)
        slab = height * -(-1024 // height)
        keys, counts, loose = [], [], []
        for first in range(0, len(values), height):
            if first % slab == 0:
                codes = encode(values[first : first + slab], self.labels)
            found = _runs.scan(codes[first % slab :][:height], breaks, n)
            cut = np.flatnonzero(
                (found.state == n) | (found.following == n) | found.left
            )
            runs = _runs.select(found, cut[found.state[cut] < n], position, offset)
            loose.append(runs._replace(cell=runs.cell + first))
            key, count = self._complete(found, cut, self.group[offset : offset + steps])
            keys.append(key + first * self.per_cell)
            counts.append(count)
        ends = _runs.join(Runs.concatenate(loose), n, self.max_gap)
        return self._settle([(np.concatenate(keys), np.concatenate(counts))], ends)

    def merge(self, *parts: Counts) -> Counts:
        """Combine stretches of the same cells that follow each other in time."""
        ends = Runs.concatenate([part.ends for part in parts])
        source = np.repeat(np.arange(len(parts)), [len(p.ends.cell) for p in parts])
        order = np.argsort(ends.cell, kind="stable")
        seam = np.diff(source[order]) != 0
        ends = _runs.join(ends.take(order), len(self.labels), self.max_gap, seam)
        return self._settle([part[:2] for part in parts], ends)

    def close(self, counts: Counts) -> tuple[Array, Array]:
        """Count the open ends too, once the record is complete."""
        return self._with([counts[:2]], counts.ends)

    def _complete(
        self, found: _runs.Scan, cut: Array, group: Array
    ) -> tuple[Array, Array]:
        """Count the runs that are seen at both ends. This is the hot path."""
        _, n, span, exits, _ = self.shape
        small = (int(found.cell[-1]) + 1) * self.per_cell // 2 < 1 << 31
        key: Array = found.cell.astype(np.int32 if small else np.int64)
        if self.groups > 1:
            key *= self.groups
            key += group[found.first % len(group)]
        for size, part in (
            (n, found.state),
            (span, found.length),
            (exits, found.following),
        ):
            key *= size
            key += part
        key[cut] = -1
        key.sort()
        first = np.flatnonzero(heads(key[len(cut) :])) + len(cut)
        return 2 * key[first].astype(np.int64), np.diff(first, append=len(key)).astype(
            np.int32
        )

    def _settle(self, tallies: list[tuple[Array, Array]], ends: Runs) -> Counts:
        """Add up the tallies and the cut runs that nothing can extend any more."""
        outer = heads(ends.cell) | tails(ends.cell)
        return Counts(*self._with(tallies, ends.take(~outer)), ends.take(outer))

    def _with(
        self, tallies: list[tuple[Array, Array]], runs: Runs
    ) -> tuple[Array, Array]:
        key, count = np.unique(self.key(runs), return_counts=True)
        return _add([*tallies, (key, count.astype(np.int32))])


def _add(parts: Sequence[tuple[Array, Array]]) -> tuple[Array, Array]:
    """Sum sorted tallies. Smaller ones are merged first, and then inserted."""
    *others, (key, count) = sorted(parts, key=lambda part: len(part[0]))
    if not any(len(part[0]) for part in others):
        return key, count
    new, extra = _add(others)
    place = np.searchsorted(key, new)
    known = key[np.minimum(place, len(key) - 1)] == new
    fresh = place[~known]
    count = np.insert(count, fresh, extra[~known])
    count[(place + np.cumsum(~known))[known]] += extra[known]
    return np.insert(key, fresh, new[~known]), count
