"""Kernels that find runs of equal codes, and join them across gaps and chunks.

With n states the codes are 0 to n - 1, and n stands for a missing sample.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from smxr._types import Array


class BlockRuns(NamedTuple):
    """Every run of a block of cells, missing stretches included, in order."""

    cell: Array
    first: Array  # The index of the first sample in the flattened block.
    length: Array
    state: Array
    next_state: Array  # n if the end is unseen.
    left_censored: Array


class Runs(NamedTuple):
    """Runs placed on the whole time axis, in order of cell and time."""

    cell: Array
    column: Array  # The index of the first sample.
    start: Array  # In steps, absent ones included.
    stop: Array  # One past the last sample.
    state: Array
    next_state: Array
    left_censored: Array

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
    return Runs(
        cell=found.cell,
        column=column + first_column,
        start=start,
        stop=start + found.length,
        state=found.state,
        next_state=found.next_state,
        left_censored=found.left_censored,
    )


def join_runs(runs: Runs, n: int, max_gap: int, adjacent: Array | bool = True) -> Runs:
    """Join each run whose end is unseen with its successor, where that is known.

    Equal states merge across at most `max_gap` missing steps. Different states that
    touch, as at the seam of two chunks, make a jump. `adjacent` marks the pairs of
    runs between which none was left out.
    """
    if not len(runs.cell):
        return runs
    gap = runs.start[1:] - runs.stop[:-1]
    open_ = (runs.next_state[:-1] == n) & (runs.cell[1:] == runs.cell[:-1]) & adjacent
    equal = runs.state[1:] == runs.state[:-1]
    jump = np.flatnonzero(open_ & ~equal & (gap == 0))
    next_state, left_censored = runs.next_state.copy(), runs.left_censored.copy()
    next_state[jump], left_censored[jump + 1] = runs.state[jump + 1], False
    apart = ~(open_ & equal & (gap <= max_gap))
    first, last = np.insert(apart, 0, True), np.append(apart, True)
    joined = runs._replace(left_censored=left_censored).take(first)
    return joined._replace(stop=runs.stop[last], next_state=next_state[last])
