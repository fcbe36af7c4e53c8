"""Stretches of gridded series, reduced to counts of sojourns that can be merged.

A stretch keeps each cell's first and last sojourn apart, since its neighbours in time
may extend them. All others collapse into one count for each distinct kind, so the size
hardly grows with the length of the record.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from smxr._ragged import group_ends, group_starts
from smxr._types import Array, Label
from smxr.observations._state_codes import state_codes
from smxr.observations.series._runs import Runs, find_runs, join_runs, place_runs
from smxr.observations.series._sojourn_keys import (
    Event,
    KeyCounts,
    KeyLayout,
    SojournDigits,
    add_counts,
)

_SAMPLES_AT_A_TIME = 1 << 18  # Their runs stay in the processor's cache.
# Coded together. Files store time first, and this many cells fill whole memory pages.
_CELLS_AT_A_TIME = 1024


class Stretch(NamedTuple):
    """What is kept of some cells over a stretch of time."""

    counts: KeyCounts
    open_runs: Runs  # Those that earlier or later stretches may still change.


def may_change(runs: Runs) -> Array:
    """Mark the runs of a stretch that its neighbours in time may still change.

    These are each cell's last run, and all the runs of its first sojourn, whose ages
    depend on what came before.
    """
    first = group_starts(runs.cell)
    first_origin = runs.origin[first][np.cumsum(first) - 1]
    return (runs.origin == first_origin) | group_ends(runs.cell)


@dataclass(frozen=True, eq=False, kw_only=True)
class Scanner:
    """What every chunk of one array shares.

    `position`, `group` and `max_gap` lie along the whole time axis. A sojourn belongs
    to the group of its first sample. The gaps are those of `join_runs`, with `max_gap`
    for one that ends at that sample.
    """

    labels: list[Label]
    position: Array
    group: Array
    groups: int
    max_gap: Array
    dated_gap: int

    @property
    def layout(self) -> KeyLayout:
        return KeyLayout(
            groups=self.groups,
            n_states=len(self.labels),
            most_steps=int(self.position[-1]) + 1,
        )

    def scan(self, values: Array, first_column: int = 0) -> Stretch:
        """Reduce labels ``(..., steps)`` that begin at `first_column` of the axis."""
        n, steps, layout = len(self.labels), values.shape[-1], self.layout
        values = values.reshape(-1, steps)
        columns = slice(first_column, first_column + steps)
        position, group = self.position[columns], self.group[columns]
        height = max(1, _SAMPLES_AT_A_TIME // steps)
        slab = height * -(-_CELLS_AT_A_TIME // height)
        keys, weights, cut_runs = [], [], []
        for first in range(0, len(values), height):
            if first % slab == 0:
                codes = state_codes(values[first : first + slab], self.labels)
            found = find_runs(codes[first % slab :][:height], position, n)
            cut = np.flatnonzero(
                (found.state == n) | (found.next_state == n) | found.left_censored
            )
            runs = place_runs(found, cut[found.state[cut] < n], position, first_column)
            cut_runs.append(runs._replace(cell=runs.cell + first))
            complete = layout.count_complete(found, cut, group)
            keys.append(complete.key + first * layout.per_cell)
            weights.append(complete.weight)
        return self._settle(
            [KeyCounts(np.concatenate(keys), np.concatenate(weights))],
            self.join(Runs.concatenate(cut_runs)),
        )

    def merge(self, *parts: Stretch) -> Stretch:
        """Combine stretches of the same cells that follow each other in time."""
        runs = self.join_stretches([part.open_runs for part in parts])
        return self._settle([part.counts for part in parts], runs)

    def select(self, stretch: Stretch, low: int, high: int) -> Stretch:
        """Cut out a range of cells, numbered from 0 again."""
        (key, weight), runs, per_cell = stretch[0], stretch[1], self.layout.per_cell
        kept = slice(*np.searchsorted(key, [low * per_cell, high * per_cell]))
        runs = runs.take(slice(*np.searchsorted(runs.cell, [low, high])))
        return Stretch(
            KeyCounts(key[kept] - low * per_cell, weight[kept]),
            runs._replace(cell=runs.cell - low),
        )

    def close(self, record: Stretch) -> tuple[SojournDigits, Array]:
        """Return the distinct sojourns of a whole record, sorted, and their counts."""
        counts = add_counts([record.counts, self._count(record.open_runs)])
        return self.layout.unpack(counts.key), counts.weight

    def join_stretches(self, parts: list[Runs]) -> Runs:
        """Join the open runs of stretches that follow each other in time."""
        runs, sizes = Runs.concatenate(parts), [len(part.cell) for part in parts]
        order = np.argsort(runs.cell, kind="stable")
        seam = np.diff(np.repeat(np.arange(len(parts)), sizes)[order]) != 0
        return self.join(runs.take(order), adjacent=seam)

    def join(self, runs: Runs, adjacent: Array | bool = True) -> Runs:
        """Apply `join_runs`, with the gaps of this axis."""
        return join_runs(
            runs,
            len(self.labels),
            max_gap=self.max_gap[np.searchsorted(self.position, runs.start[1:])],
            dated_gap=self.dated_gap,
            adjacent=adjacent,
        )

    def _settle(self, counts: list[KeyCounts], runs: Runs) -> Stretch:
        """Add up `counts` and those of the `runs` that nothing can change any more."""
        open_ = may_change(runs)
        settled = self._count(runs.take(~open_))
        return Stretch(add_counts([*counts, settled]), runs.take(open_))

    def _count(self, runs: Runs) -> KeyCounts:
        n, layout = len(self.labels), self.layout
        ends = SojournDigits(
            cell=runs.cell,
            group=self.group[runs.column],
            state=runs.state,
            # k samples with an unseen end are only known to outlast k - 1 steps.
            steps=runs.stop - runs.origin - (runs.next_state == n),
            next_state=runs.next_state,
            left_censored=runs.left_censored,
            event=np.where(runs.bridged, Event.BRIDGED_JUMP, Event.END),
        )
        resumptions = ends._replace(
            steps=runs.start - runs.origin,
            next_state=np.full(len(runs.cell), n),
            event=np.full(len(runs.cell), Event.RESUMPTION),
        )
        keys = layout.pack(ends), layout.pack(resumptions)[runs.resumed]
        return KeyCounts.of(np.concatenate(keys))
