"""Kernels that find runs of equal codes, and join them across gaps and chunks.

With n states the codes are 0 to n - 1, and n stands for a missing sample.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from smxr._durations import conversion
from smxr._types import Array

# Across a gap of this many steps, or of a day if that is longer, the state on either
# side still tells how old a sojourn is. Up to there the guess gave better windows than
# no age at all, on hourly and daily weather; a day covers nights without reports.
_DATED_GAP_STEPS = 24


class BlockRuns(NamedTuple):
    """Every run of a block of cells, missing stretches included, in order."""

    cell: Array
    first: Array  # The index of the first sample in the flattened block.
    length: Array
    state: Array
    next_state: Array  # n if the end is unseen.
    left_censored: Array


class Runs(NamedTuple):
    """Runs placed on the whole time axis, in order of cell and time.

    A sojourn that gaps cut into several runs has one `origin`, `column` and
    `left_censored` for all of them.
    """

    cell: Array
    column: Array  # The index of the sojourn's first sample.
    start: Array  # In steps, absent ones included.
    stop: Array  # One past the last sample.
    state: Array
    next_state: Array
    left_censored: Array  # The sojourn's start is unknown.
    origin: Array  # The step of that start, or else of its first sample.
    resumed: Array  # The run follows a gap.
    bridged: Array  # Its jump lies in a gap that was bridged.

    @classmethod
    def fresh(cls, **seen: Array) -> "Runs":
        """Make runs that are not yet joined, from the fields before `origin`."""
        no = np.zeros(len(seen["start"]), dtype=bool)
        return cls(**seen, origin=seen["start"], resumed=no, bridged=no)

    def take(self, index: Array | slice) -> "Runs":
        return Runs(*(field[index] for field in self))

    @classmethod
    def concatenate(cls, parts: Sequence["Runs"]) -> "Runs":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def find_runs(codes: Array, position: Array, n: int) -> BlockRuns:
    """Find the runs of contiguous codes ``(cells, steps)``. This is the hot path.

    `position` gives each column's step. A run ends where the code changes, where steps
    are absent, and with its cell.
    """
    cells, steps = codes.shape
    flat = codes.ravel()
    # The true entries at the end close the last run. There are so many because NumPy
    # finds true entries twice as fast once they make up more than a tenth.
    padding = flat.size // 12
    change = np.ones(flat.size + padding + 1, dtype=bool)
    np.not_equal(flat[1:], flat[:-1], out=change[1 : flat.size])
    resuming = np.flatnonzero(np.diff(position, prepend=position[0] - 2) > 1)
    forced = (np.arange(cells)[:, None] * steps + resuming).ravel()
    change[forced] = True
    edges = np.flatnonzero(change)
    edges = edges[: len(edges) - padding]
    first = edges[:-1]
    state = flat.take(first)
    next_state, left_censored = np.empty_like(state), np.empty(len(state), dtype=bool)
    next_state[:-1], left_censored[1:] = state[1:], state[:-1] == n
    opening = np.searchsorted(first, forced)
    next_state[opening - 1], left_censored[opening] = n, True
    length = np.diff(edges.astype(np.int32 if flat.size < 1 << 31 else np.int64))
    per_cell = np.diff(opening[:: len(resuming)], append=len(first))
    cell = np.repeat(np.arange(cells, dtype=np.int32), per_cell)
    return BlockRuns(cell, first, length, state, next_state, left_censored)


def place_runs(
    found: BlockRuns, chosen: Array, position: Array, first_column: int = 0
) -> Runs:
    """Place the `chosen` runs of a block, whose columns have `position`, in time."""
    found = BlockRuns(*(field[chosen] for field in found))
    column = found.first % len(position)
    start = position[column]
    return Runs.fresh(
        cell=found.cell,
        column=column + first_column,
        start=start,
        stop=start + found.length,
        state=found.state,
        next_state=found.next_state,
        left_censored=found.left_censored,
    )


def longest_dated_gap(step: float, unit: str) -> int:
    """Return the most missing steps across which ages are carried."""
    return max(_DATED_GAP_STEPS, round(conversion("days", unit) / step))


def join_runs(
    runs: Runs,
    n: int,
    *,
    max_gap: Array | int,
    dated_gap: int,
    adjacent: Array | bool = True,
) -> Runs:
    """Link each run whose end is unseen with its successor, across a short gap.

    Each missing sample is taken to have the state of the nearer side. A gap of up to
    `max_gap` steps is bridged: filled so, as if it had been observed. That includes
    the seam of two chunks, a gap of 0. One of up to `dated_gap` stays a gap, and only
    tells the later run its `origin`.

    `max_gap` and `adjacent` have one value for all, or for each pair of runs. A pair is
    adjacent if no run between them was left out.
    """
    if not len(runs.cell):
        return runs
    before, after = runs.take(slice(-1)), runs.take(slice(1, None))
    same_cell, gap = before.cell == after.cell, after.start - before.stop
    open_ = same_cell & (before.next_state == n) & adjacent
    bridged = open_ & (gap <= max_gap)
    dated = bridged | (open_ & (gap <= dated_gap))
    equal, middle = before.state == after.state, after.start - gap // 2
    continued = (dated & equal) | (same_cell & (before.origin == after.origin))

    def later(where: Array, new: Array | bool, old: Array) -> Array:
        return np.concatenate([old[:1], np.where(where, new, old[1:])])

    def earlier(where: Array, new: Array, old: Array) -> Array:
        return np.concatenate([np.where(where, new, old[:-1]), old[-1:]])

    first_run = np.arange(len(runs.cell)) * np.insert(~continued, 0, True)
    first_run = np.maximum.accumulate(first_run)
    changed, jump = dated & ~equal, bridged & ~equal
    runs = runs._replace(
        column=runs.column[first_run],
        origin=later(changed, middle, runs.origin)[first_run],
        left_censored=later(changed, False, runs.left_censored)[first_run],
        resumed=later(open_ & ~bridged, True, runs.resumed),
        start=later(jump, middle, runs.start),
        stop=earlier(jump, middle, runs.stop),
        next_state=earlier(jump, after.state, runs.next_state),
        bridged=earlier(jump, gap > 0, runs.bridged),
    )
    apart = ~(bridged & equal)
    ends = runs.take(np.append(apart, True))
    return runs.take(np.insert(apart, 0, True))._replace(
        stop=ends.stop, next_state=ends.next_state, bridged=ends.bridged
    )
