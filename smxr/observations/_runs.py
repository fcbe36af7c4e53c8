"""Kernels that find runs of equal codes, and join them across gaps and chunks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from smxr._types import Array


class Scan(NamedTuple):
    """Every run of a block of cells, missing stretches included, in order."""

    cell: Array
    first: Array  # The index of the first sample in the flattened block.
    length: Array
    state: Array
    following: Array  # The next state, or n if the end is unseen.
    left: Array  # Whether the start is unseen.


class Runs(NamedTuple):
    """Sojourns in order of cell and time; `start` and `stop` count steps."""

    cell: Array
    column: Array  # Of the first sample, along the whole time axis.
    start: Array
    stop: Array
    state: Array
    following: Array
    left: Array

    def take(self, index: Array | slice) -> "Runs":
        return Runs(*(field[index] for field in self))

    @classmethod
    def concatenate(cls, parts: Sequence["Runs"]) -> "Runs":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def segments(position: Array) -> Array:
    """Return the columns that follow a jump in time, and column 0."""
    return np.flatnonzero(np.diff(position, prepend=position[0] - 2) > 1)


def scan(codes: Array, breaks: Array, n: int) -> Scan:
    """Find the runs of contiguous ``(cells, steps)`` codes, cut at the `breaks`."""
    cells, steps = codes.shape
    flat = codes.ravel()
    # The true entries at the end close the last run. There are so many because NumPy
    # finds true entries twice as fast once they make up more than a tenth.
    change = np.ones(flat.size + flat.size // 12 + 1, dtype=bool)
    np.not_equal(flat[1:], flat[:-1], out=change[1 : flat.size])
    forced = (np.arange(cells)[:, None] * steps + breaks).ravel()
    change[forced] = True
    edges = np.flatnonzero(change)
    edges = edges[: len(edges) - flat.size // 12]
    index = edges[:-1]
    state = flat.take(index)
    opening = np.searchsorted(index, forced)
    following, left = np.empty_like(state), np.empty(len(state), dtype=bool)
    following[:-1], left[1:] = state[1:], state[:-1] == n
    following[opening - 1], left[opening] = n, True
    length = np.diff(edges.astype(np.int32 if flat.size < 1 << 31 else np.int64))
    count = np.diff(opening[:: len(breaks)], append=len(index))
    cell = np.repeat(np.arange(cells, dtype=np.int32), count)
    return Scan(cell, index, length, state, following, left)


def select(found: Scan, chosen: Array, position: Array, offset: int = 0) -> Runs:
    """Place the chosen runs in time; the block begins at column `offset`."""
    cell, index, length, state, following, left = (field[chosen] for field in found)
    column = index % len(position)
    start = position[column]
    return Runs(cell, column + offset, start, start + length, state, following, left)


def join(runs: Runs, n: int, max_gap: int, allowed: Array | bool = True) -> Runs:
    """Join each run whose end is unseen with its successor, where that is known.

    Equal states merge across at most `max_gap` missing steps. Different states that
    touch, as at the seam of two chunks, make a jump. `allowed` masks pairs of runs.
    """
    if not len(runs.cell):
        return runs
    gap = runs.start[1:] - runs.stop[:-1]
    loose = (runs.following[:-1] == n) & (runs.cell[1:] == runs.cell[:-1]) & allowed
    equal = runs.state[1:] == runs.state[:-1]
    jump = np.flatnonzero(loose & ~equal & (gap == 0))
    following, left = runs.following.copy(), runs.left.copy()
    following[jump], left[jump + 1] = runs.state[jump + 1], False
    apart = ~(loose & equal & (gap <= max_gap))
    first, last = np.insert(apart, 0, True), np.append(apart, True)
    joined = runs._replace(left=left).take(first)
    return joined._replace(stop=runs.stop[last], following=following[last])
