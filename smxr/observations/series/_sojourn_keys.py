"""Sojourns packed into single integers, so that one sort counts the equal ones.

A key is a number with the digits of `SojournDigits`, the cell most significant. Sorted
keys are thus in the order that the estimators need, and take 8 bytes where the fields
would take 25.
"""

import enum
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from smxr._ragged import group_starts
from smxr._types import Array
from smxr.observations.series._runs import BlockRuns


class Event(enum.IntEnum):
    """What happens to a sojourn at the age in its key."""

    END = 0  # A jump, or the end of observation.
    BRIDGED_JUMP = 1
    RESUMPTION = 2  # It is observed again, after a gap.


class SojournDigits(NamedTuple):
    """What tells sojourns apart, with one entry for each."""

    cell: Array
    group: Array  # A calendar group, or a block of the bootstrap.
    state: Array
    steps: Array  # The age; if the end is unseen, what it is known to outlast.
    next_state: Array  # n if the end is unseen.
    left_censored: Array
    event: Array


class KeyCounts(NamedTuple):
    """Sorted distinct keys, and how many sojourns have each."""

    key: Array
    weight: Array

    @classmethod
    def of(cls, keys: Array) -> "KeyCounts":
        key, weight = np.unique(keys, return_counts=True)
        return cls(key, weight.astype(np.int32))


@dataclass(frozen=True, kw_only=True)
class KeyLayout:
    """The range of each digit."""

    groups: int
    n_states: int
    most_steps: int

    @property
    def _bases(self) -> tuple[int, ...]:
        """For all digits but the cell, which has no bound."""
        n = self.n_states
        return self.groups, n, self.most_steps + 1, n + 1, 2, len(Event)

    @property
    def per_cell(self) -> int:
        return math.prod(self._bases)

    def pack(self, digits: SojournDigits) -> Array:
        within_cell = np.ravel_multi_index(digits[1:], self._bases)
        return digits.cell.astype(np.int64) * self.per_cell + within_cell

    def unpack(self, key: Array) -> SojournDigits:
        digits = []
        for base in reversed(self._bases):
            rest = key // base  # Several times faster than numpy.divmod.
            digits.append(key - rest * base)
            key = rest
        return SojournDigits(key, *reversed(digits))

    def count_complete(self, runs: BlockRuns, cut: Array, group: Array) -> KeyCounts:
        """Count all but the `cut` runs of a block whose columns have `group`.

        This is `pack` for the hot path. It works in place, and leaves out the last
        two digits, which are 0 here, so that keys mostly fit 32 bits and sort faster.
        """
        groups, states, steps, exits, *rest = self._bases
        flags = math.prod(rest)
        small = (int(runs.cell[-1]) + 1) * self.per_cell // flags < 1 << 31
        key: Array = runs.cell.astype(np.int32 if small else np.int64)
        if groups > 1:
            key *= groups
            key += group[runs.first % len(group)]
        for base, digit in (
            (states, runs.state),
            (steps, runs.length),
            (exits, runs.next_state),
        ):
            key *= base
            key += digit
        key[cut] = -1  # Sorts them to the front, which is cheaper than a mask.
        key.sort()
        first = np.flatnonzero(group_starts(key[len(cut) :])) + len(cut)
        weight = np.diff(first, append=len(key)).astype(np.int32)
        return KeyCounts(flags * key[first].astype(np.int64), weight)


def add_counts(parts: Sequence[KeyCounts]) -> KeyCounts:
    """Sum counts. The smaller are added first, so the largest is copied just once."""
    *others, largest = sorted(parts, key=lambda part: len(part.key))
    if not any(len(part.key) for part in others):
        return largest
    added = add_counts(others)
    place = np.searchsorted(largest.key, added.key)
    known = largest.key[np.minimum(place, len(largest.key) - 1)] == added.key
    weight = np.insert(largest.weight, place[~known], added.weight[~known])
    weight[(place + np.cumsum(~known))[known]] += added.weight[known]
    return KeyCounts(np.insert(largest.key, place[~known], added.key[~known]), weight)
