"""Series of states, reduced to counts of neighbouring samples by date and age.

A pair of neighbouring valid samples is counted under the date, state and age of the
first. Gaps hold no pairs, but ages run on across short ones, as in `join_runs`. What
filling those from the nearer side would add is counted apart.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from smxr._ragged import group_starts
from smxr._types import Array
from smxr.model._annual_terms import age_bin
from smxr.observations._state_codes import state_codes
from smxr.observations.series._runs import Runs, find_runs, place_runs
from smxr.observations.series._scanner import Scanner, may_change

_SAMPLES_AT_A_TIME = 1 << 20  # Their runs stay in the processor's cache.
_COUNTS_AT_A_TIME = 1 << 20  # Likewise, where a short chunk has many states.
# Coded together. Files store time first, and this many cells fill whole cache lines.
_CELLS_AT_A_TIME = 256


class PairCounts(NamedTuple):
    """What is kept of some cells over a stretch of time.

    `table` is ``(cells, 2, groups, n, B + 1, n)``: for a group of dates, a state and a
    bin of age, the jumps to each state, with all the pairs on the diagonal. The extra
    bin holds the pairs of unknown age. The first layer has the valid pairs, and the
    second those that filling short gaps adds.
    """

    groups: Array  # Those that the stretch touches, sorted.
    table: Array
    # Not yet counted, as earlier or later stretches may change them: as seen; filled.
    open_runs: list[Runs]


@dataclass(frozen=True, eq=False, kw_only=True)
class PairScanner:
    """Counts pairs in the groups of two scanners, which join runs differently."""

    seen: Scanner
    filled: Scanner
    bins: int

    def scan(self, values: Array, first_column: int = 0) -> PairCounts:
        """Reduce labels ``(..., steps)`` that begin at `first_column` of the axis."""
        labels, steps = self.seen.labels, values.shape[-1]
        values, n = values.reshape(-1, steps), len(labels)
        columns = slice(first_column, first_column + steps)
        position, groups = self.seen.position[columns], self.seen.group[columns]
        groups = np.unique(groups[group_starts(groups)])
        table = self._zeros(len(values), len(groups))
        height = min(_SAMPLES_AT_A_TIME // steps, _COUNTS_AT_A_TIME // table[0].size)
        height = max(1, height)
        slab = height * -(-_CELLS_AT_A_TIME // height)
        open_runs = []
        for first in range(0, len(values), height):
            if first % slab == 0:
                codes = state_codes(values[first : first + slab], labels)
            found = find_runs(codes[first % slab :][:height], position, n)
            # Only the few runs that touch a gap or an end can be joined to others.
            is_cut = found.left_censored | (found.next_state == n)
            complete, cut = (
                place_runs(found, np.flatnonzero(kind & (found.state < n)), position)
                for kind in (~is_cut, is_cut)
            )
            own = table[first : first + height]
            own[:, 0] += self._count(complete, len(own), groups)
            left = self._settle(
                own, groups, [self.seen.join(cut), self.filled.join(cut)]
            )
            open_runs.append([runs._replace(cell=runs.cell + first) for runs in left])
        joined = [Runs.concatenate(runs) for runs in zip(*open_runs, strict=True)]
        return PairCounts(groups, table, joined)

    def merge(self, *parts: PairCounts) -> PairCounts:
        """Combine stretches of the same cells that follow each other in time."""
        groups = np.unique(np.concatenate([part.groups for part in parts]))
        table = self._zeros(len(parts[0].table), len(groups))
        for part in parts:
            table[:, :, np.searchsorted(groups, part.groups)] += part.table
        joined = [
            scanner.join_stretches([part.open_runs[k] for part in parts])
            for k, scanner in enumerate([self.seen, self.filled])
        ]
        return PairCounts(groups, table, self._settle(table, groups, joined))

    def close(self, record: PairCounts, low: int, high: int) -> Array:
        """Return the table of a range of cells, in all groups, for a whole record."""
        table = self._zeros(high - low, self.seen.groups)
        table[:, :, record.groups] = record.table[low:high]
        runs = [_of_cells(each, low, high) for each in record.open_runs]
        self._add(table, np.arange(self.seen.groups), runs)
        return table

    def _zeros(self, cells: int, groups: int) -> Array:
        n = len(self.seen.labels)
        return np.zeros((cells, 2, groups, n, self.bins + 1, n), dtype=np.int32)

    def _settle(self, table: Array, groups: Array, runs: list[Runs]) -> list[Runs]:
        """Add the runs that nothing can change any more, and return the others."""
        marked = [(each, may_change(each)) for each in runs]
        self._add(table, groups, [each.take(~open_) for each, open_ in marked])
        return [each.take(open_) for each, open_ in marked]

    def _add(self, table: Array, groups: Array, runs: list[Runs]) -> None:
        """Add runs as seen to the first layer, and what filling adds to the next."""
        height = max(1, _COUNTS_AT_A_TIME // table[0].size)
        for low in range(0, len(table), height):
            own = table[low : low + height]
            seen, filled = (
                self._count(_of_cells(each, low, low + height), len(own), groups)
                for each in runs
            )
            own[:, 0] += seen
            own[:, 1] += filled - seen

    @cached_property
    def _segments(self) -> tuple[Array, Array]:
        """The steps at which the group changes, then the end; and each one's group."""
        first, position = group_starts(self.seen.group), self.seen.position
        return np.append(position[first], position[-1] + 1), self.seen.group[first]

    def _count(self, runs: Runs, cells: int, groups: Array) -> Array:
        """Return one layer of a table that has the given `groups`."""
        n, bins = len(self.seen.labels), self.bins
        table = np.zeros((cells, len(groups), n, bins + 1, n), dtype=np.int32)
        if not len(runs.cell):
            return table
        jumps = runs.next_state < n
        end = runs.stop - ~jumps  # One past the last sample that begins a pair.
        # Cut the runs into pieces, each within one group.
        edges, group = self._segments
        first = np.searchsorted(edges, runs.start, side="right") - 1
        count = np.searchsorted(edges, runs.stop - 1, side="right") - first
        run, last_piece = np.repeat(np.arange(len(count)), count), np.cumsum(count) - 1
        segment = np.arange(len(run)) + (first + count - 1 - last_piece)[run]
        place = np.searchsorted(groups, group)[segment]
        row = (runs.cell[run].astype(int) * len(groups) + place) * n + runs.state[run]
        birth = runs.origin[run] - 1
        young = np.maximum(runs.start[run], edges[segment]) - birth
        old = np.minimum(end[run], edges[segment + 1]) - birth
        # A sojourn whose start is unseen has a known bin once it reaches the open one.
        known_from = np.where(runs.left_censored, 1 << bins - 1, 1)[run]
        known = np.maximum(young, known_from), np.maximum(old, known_from)
        rows = table[..., 0, 0].size
        pairs = np.empty((rows, bins + 1))
        pairs[:, :-1] = _pairs_by_bin(row, *known, shape=(rows, bins))
        pairs[:, -1] = np.bincount(row, old - young, rows) - pairs[:, :-1].sum(axis=1)
        by_state = pairs.astype(np.int32).reshape(table.shape[:-1])
        for state in range(n):
            table[:, :, state, :, state] = by_state[:, :, state]
        piece = last_piece[jumps]
        age = old[piece] - 1
        bin_ = np.where(age < known_from[piece], bins, age_bin(age, bins))
        index = (row[piece] * (bins + 1) + bin_) * n + runs.next_state[jumps]
        np.add.at(table.reshape(-1), index, np.int32(1))
        return table


def _of_cells(runs: Runs, low: int, high: int) -> Runs:
    """Cut out a range of cells, numbered from 0 again."""
    runs = runs.take(slice(*np.searchsorted(runs.cell, [low, high])))
    return runs._replace(cell=runs.cell - low)


def _pairs_by_bin(
    row: Array, young: Array, old: Array, *, shape: tuple[int, int]
) -> Array:
    """``(rows, B)``: spread the ages from `young` up to but not `old` over the bins.

    The ages under any limit fill every bin before the limit's own, and a part of that.
    So only the two ends of each range are counted, not the bins between.
    """
    rows, bins = shape
    ends, part = np.zeros((2, rows * bins))
    for sign, age in (1, old), (-1, young):
        bin_ = age_bin(age, bins)
        ends += sign * np.bincount(row * bins + bin_, minlength=rows * bins)
        part += sign * np.bincount(row * bins + bin_, age - (1 << bin_), rows * bins)
    filled = np.tri(bins, k=-1) * 2.0 ** np.arange(bins)
    return part.reshape(shape) + ends.reshape(shape) @ filled
