"""Empirical laws of many transitions, as flat arrays of atoms."""

from typing import NamedTuple

import numpy as np

from smxr._ragged import accumulate, gather_groups, group_ends, group_starts, group_sums
from smxr._types import Array


class Atoms(NamedTuple):
    """Durations and their chances, sorted by transition and time."""

    transition: Array  # A flat index into ``(rows, n)``.
    time: Array
    weight: Array  # Sums to 1 for each transition.

    @classmethod
    def collect(cls, transition: Array, time: Array, weight: Array) -> "Atoms":
        """Sort atoms that are in order within each transition, and add up ties."""
        order = np.argsort(transition, kind="stable")
        transition, time = transition[order], time[order]
        first = group_starts(transition, time)
        weight = group_sums(np.cumsum(first) - 1, weight[order], first.sum())
        return cls(transition[first], time[first], weight)

    def take(self, index: Array | slice) -> "Atoms":
        return Atoms(*(field[index] for field in self))

    def of(self, transition: int) -> "Atoms":
        """Keep one transition."""
        bounds = np.searchsorted(self.transition, [transition, transition + 1])
        return self.take(slice(*bounds))

    def renumbered(self, transitions: Array) -> "Atoms":
        """Keep the given transitions, numbered by their place in that list."""
        index, place = gather_groups(self.transition, transitions)
        return Atoms(place, self.time[index], self.weight[index])

    def means(self, transitions: int) -> Array:
        """``(transitions,)``: each law's mean; 0 where there is none."""
        return group_sums(self.transition, self.weight * self.time, transitions)

    def quantiles(self, size: int) -> Array:
        """Return `size` evenly spaced quantiles of a single law.

        For complete data these are the sample itself. For censored data they stand in
        for it, without the bias towards short sojourns that the complete ones have.
        """
        levels = (np.arange(size) + 0.5) / size
        return self.time[np.searchsorted(np.cumsum(self.weight)[:-1], levels)]

    def thinned(self, most: int) -> "Atoms":
        """Merge neighbours until no law has more than `most` atoms, keeping its mean.

        The merged atoms share probability and time about equally, so long sojourns,
        which are rare but take much of the time, stay well resolved.
        """
        transition, time, weight = self
        crowded = (np.bincount(transition) > most)[transition]
        if not crowded.any():
            return self
        law, time_held = transition[crowded], (weight * time)[crowded]
        share = (weight[crowded] + time_held / np.bincount(law, time_held)[law]) / 2
        midpoint = accumulate(np.add, law, share) - share / 2
        bucket = np.arange(len(transition))
        bucket[crowded] = np.minimum(midpoint * most, most - 1)
        first = group_starts(transition, bucket)
        merged = np.cumsum(first) - 1
        total = np.bincount(merged, weight)
        alone = group_ends(transition, bucket)[first]
        centre = np.bincount(merged, weight * time) / total
        return Atoms(transition[first], np.where(alone, time[first], centre), total)

    def as_table(self, transitions: int, width: int | None) -> Array:
        """``(2, transitions, width)``: times and weights, padded with NaN.

        Longer laws are thinned to `width`; None makes room for the longest.
        """
        atoms = self if width is None else self.thinned(width)
        first = np.flatnonzero(group_starts(atoms.transition))
        rank = np.arange(len(atoms.transition))
        rank -= np.repeat(first, np.diff(first, append=len(rank)))
        table = np.full((2, transitions, width or rank.max(initial=0) + 1), np.nan)
        table[:, atoms.transition, rank] = atoms.time, atoms.weight
        return table


class EmpiricalLaws(NamedTuple):
    """What the data say of every transition, without a family."""

    probability: Array  # (rows, n)
    mean: Array  # (rows, n); NaN where there is no jump.
    atoms: Atoms
