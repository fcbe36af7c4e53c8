"""Flat arrays that hold many groups of unequal size, each in one stretch.

`group` gives each entry's group, and is sorted unless a function says otherwise. No
result here depends on which other groups share the array, not even by rounding, so a
grid gives the same numbers however it is chunked.
"""

from collections.abc import Iterator

import numpy as np

from smxr._types import Array


def group_starts(*keys: Array) -> Array:
    """Mark the entries at which any of the keys changes."""
    starts = np.ones(len(keys[0]), dtype=bool)
    np.not_equal(keys[0][1:], keys[0][:-1], out=starts[1:])
    for key in keys[1:]:
        starts[1:] |= key[1:] != key[:-1]
    return starts


def group_ends(*keys: Array) -> Array:
    """Mark the entries after which any of the keys changes."""
    return np.roll(group_starts(*keys), -1)


def group_sums(group: Array, values: Array, size: int) -> Array:
    """Sum ``(entries, ...)`` into ``(size, ...)``. The groups need not be sorted."""
    if values.ndim == 1:
        return np.bincount(group, values, size).astype(float, copy=False)
    flat = values.reshape(len(values), np.prod(values.shape[1:], dtype=int))
    result = np.empty((size, flat.shape[1]))
    for k in range(flat.shape[1]):
        result[:, k] = np.bincount(group, flat[:, k], size)
    return result.reshape(size, *values.shape[1:])


def accumulate(operation: np.ufunc, group: Array, values: Array) -> Array:
    """Accumulate a sum or product along the first axis, anew in each group.

    The reach doubles in each pass. One running total over all groups would be quicker,
    but would carry the rounding errors of one group into the next.
    """
    result, shift = values.copy(), 1
    while (near := np.flatnonzero(group[shift:] == group[:-shift])).size:
        result[near + shift] = operation(result[near + shift], result[near])
        shift *= 2
    return result


def gather_groups(group: Array, chosen: Array) -> tuple[Array, Array]:
    """Return the entries of the `chosen` groups, and each one's place in `chosen`."""
    start = np.searchsorted(group, chosen)
    size = np.searchsorted(group, chosen, side="right") - start
    place = np.repeat(np.arange(len(chosen)), size)
    return np.arange(len(place)) + (start + size - np.cumsum(size))[place], place


def padded(group: Array, chosen: Array) -> Iterator[tuple[Array, Array, Array]]:
    """Lay the `chosen` groups out as rows, those of similar size together.

    Yields the groups ``(g,)``, their entries ``(g, width)``, and a mask of the real
    ones: padding repeats a row's last entry. No chosen group may be empty.
    """
    start = np.searchsorted(group, chosen)
    size = np.searchsorted(group, chosen, side="right") - start
    widths = 2 ** np.ceil(np.log2(size)).astype(int)
    for width in np.unique(widths):
        rows, column = np.flatnonzero(widths == width), np.arange(width)
        last = size[rows, None] - 1
        yield chosen[rows], start[rows, None] + np.minimum(column, last), column <= last
