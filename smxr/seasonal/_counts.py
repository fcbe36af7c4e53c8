"""Series of states, reduced to counts of neighbouring samples by date and age.

A pair of neighbouring valid samples is counted under the date, state and age of the
first. Gaps hold no pairs, but ages run on across short ones, as in `join_runs`.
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

    `table` is ``(cells, groups, n, B + 1, n)``: for a group of dates, a state and a bin
    of age, the jumps to each state, with all the pairs on the diagonal. The extra bin
    holds the pairs of unknown age.
    """

    groups: Array  # Those that the stretch touches, sorted.
    table: Array
    open_runs: Runs  # Not yet counted: earlier or later stretches may change them.


@dataclass(frozen=True, eq=False)
class PairScanner:
    """Counts pairs in the groups of a `Scanner`, which also joins the runs."""

    runs: Scanner
    bins: int

    def scan(self, values: Array, first_column: int = 0) -> PairCounts:
        """Reduce labels ``(..., steps)`` that begin at `first_column` of the axis."""
        labels, steps = self.runs.labels, values.shape[-1]
        values = values.reshape(-1, steps)
        columns = slice(first_column, first_column + steps)
        position, groups = self.runs.position[columns], self.runs.group[columns]
        groups = np.unique(groups[group_starts(groups)])
        table = self._zeros(len(values), len(groups))
        height = min(_SAMPLES_AT_A_TIME // steps, _COUNTS_AT_A_TIME // table[0].size)
        height = max(1, height)
        slab = height * -(-_CELLS_AT_A_TIME // height)
        open_runs = []
        for first in range(0, len(values), height):
            if first % slab == 0:
                codes = state_codes(values[first : first + slab], labels)
            found = find_runs(codes[first % slab :][:height], position, len(labels))
            # Only the few runs that touch a gap or an end can be joined to others.
            cut = found.left_censored | (found.next_state == len(labels))
            complete, runs = (
                place_runs(
                    found, np.flatnonzero(kind & (found.state < len(labels))), position
                )
                for kind in (~cut, cut)
            )
            runs = self.runs.join(runs)
            open_ = may_change(runs)
            settled = Runs.concatenate([complete, runs.take(~open_)])
            self._add(table[first : first + height], groups, settled)
            runs = runs.take(open_)
            open_runs.append(runs._replace(cell=runs.cell + first))
        return PairCounts(groups, table, Runs.concatenate(open_runs))

    def merge(self, *parts: PairCounts) -> PairCounts:
        """Combine stretches of the same cells that follow each other in time."""
        groups = np.unique(np.concatenate([part.groups for part in parts]))
        table = self._zeros(len(parts[0].table), len(groups))
        for part in parts:
            table[:, np.searchsorted(groups, part.groups)] += part.table
        runs = self.runs.join_stretches([part.open_runs for part in parts])
        open_ = may_change(runs)
        height = max(1, _COUNTS_AT_A_TIME // table[0].size)
        settled = runs.take(~open_)
        for low in range(0, len(table), height):
            own = _of_cells(settled, low, low + height)
            self._add(table[low : low + height], groups, own)
        return PairCounts(groups, table, runs.take(open_))

    def close(self, record: PairCounts, low: int, high: int) -> Array:
        """Return the table of a range of cells, in all groups, for a whole record."""
        table = self._zeros(high - low, self.runs.groups)
        table[:, record.groups] = record.table[low:high]
        runs = _of_cells(record.open_runs, low, high)
        self._add(table, np.arange(self.runs.groups), runs)
        return table

    def _zeros(self, cells: int, groups: int) -> Array:
        n = len(self.runs.labels)
        return np.zeros((cells, groups, n, self.bins + 1, n), dtype=np.int32)

    @cached_property
    def _segments(self) -> tuple[Array, Array]:
        """The steps at which the group changes, then the end; and each one's group."""
        first, position = group_starts(self.runs.group), self.runs.position
        return np.append(position[first], position[-1] + 1), self.runs.group[first]

    def _add(self, table: Array, groups: Array, runs: Runs) -> None:
        """Count the pairs of `runs` into a `table` that has the given `groups`."""
        n, bins = len(self.runs.labels), self.bins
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
            table[:, :, state, :, state] += by_state[:, :, state]
        piece = last_piece[jumps]
        age = old[piece] - 1
        bin_ = np.where(age < known_from[piece], bins, age_bin(age, bins))
        index = (row[piece] * (bins + 1) + bin_) * n + runs.next_state[jumps]
        np.add.at(table.reshape(-1), index, np.int32(1))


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
