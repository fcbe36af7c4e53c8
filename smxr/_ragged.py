"""Flat arrays that hold many groups of unequal size, each in one stretch.

No result here depends on which other groups share the array, not even by rounding, so
a grid gives the same numbers however it is chunked.
"""

from collections.abc import Iterator

import numpy as np

from smxr._types import Array


def heads(*keys: Array) -> Array:
    """Mark the entries at which any of the keys changes."""
    head = np.ones(len(keys[0]), dtype=bool)
    np.not_equal(keys[0][1:], keys[0][:-1], out=head[1:])
    for key in keys[1:]:
        head[1:] |= key[1:] != key[:-1]
    return head


def tails(*keys: Array) -> Array:
    """Mark the entries after which any of the keys changes."""
    return np.roll(heads(*keys), -1)


def sums(group: Array, values: Array, size: int) -> Array:
    """Sum along the first axis within each of `size` groups, in any order."""
    if values.ndim == 1:
        return np.bincount(group, values, size).astype(float, copy=False)
    flat = values.reshape(len(values), np.prod(values.shape[1:], dtype=int))
    result = np.empty((size, flat.shape[1]))
    for k in range(flat.shape[1]):
        result[:, k] = np.bincount(group, flat[:, k], size)
    return result.reshape(size, *values.shape[1:])


def accumulate(operation: np.ufunc, group: Array, values: Array) -> Array:
    """Accumulate a sum or product along the first axis, anew in each group."""
    result, shift = values.copy(), 1
    while (near := np.flatnonzero(group[shift:] == group[:-shift])).size:
        result[near + shift] = operation(result[near + shift], result[near])
        shift *= 2
    return result


def members_of(group: Array, chosen: Array) -> tuple[Array, Array]:
    """Gather the chosen groups: the entries, and each one's place in `chosen`."""
    start = np.searchsorted(group, chosen)
    size = np.searchsorted(group, chosen, side="right") - start
    place = np.repeat(np.arange(len(chosen)), size)
    return np.arange(len(place)) + (start + size - np.cumsum(size))[place], place


def padded(group: Array, chosen: Array) -> Iterator[tuple[Array, Array, Array]]:
    """Yield groups of similar size, with their entries as rows and a mask of real ones.

    Padding repeats a row's last entry. No chosen group may be empty.
    """
    start = np.searchsorted(group, chosen)
    size = np.searchsorted(group, chosen, side="right") - start
    width = 2 ** np.ceil(np.log2(size)).astype(int)
    for each in np.unique(width):
        rows, column = np.flatnonzero(width == each), np.arange(each)
        last = size[rows, None] - 1
        yield chosen[rows], start[rows, None] + np.minimum(column, last), column <= last
