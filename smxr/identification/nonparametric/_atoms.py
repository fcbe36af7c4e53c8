"""Empirical laws of many transitions, as flat arrays of atoms."""

from typing import NamedTuple

import numpy as np

from smxr._ragged import accumulate, gather_groups, group_ends, group_starts, group_sums
from smxr._types import Array

# Capping heavy atoms frees runs for the others, which may then need the cap in turn.
# After so many rounds nearly every run is in use.
_CAPPING_ROUNDS = 4
_STEP_DECIMALS = 9  # Of a time in steps; later digits are noise from a change of unit.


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

    def thinned(self, most: int, step: float) -> "Atoms":
        """Merge neighbours until no law has more than `most` atoms, keeping its mean.

        Durations that are multiples of a `step` stay so, which lets the solver work on
        that lattice exactly. Only a law cut to one atom must leave it, for its mean.
        """
        crowded = (np.bincount(self.transition) > most)[self.transition]
        if not crowded.any():
            return self
        merged = self.take(crowded)._merged(most)
        if step and most > 1:
            merged = merged._on_step(step)
        parts = zip(self.take(~crowded), merged, strict=True)
        return Atoms.collect(*map(np.concatenate, parts))

    def _merged(self, most: int) -> "Atoms":
        """Replace runs of neighbours by their means, up to `most` runs in each law.

        Runs are equally wide in ``arcsin(sqrt(F))``, the scale on which an empirical
        distribution function F is equally uncertain everywhere. Long sojourns, which
        are rare but decide the wait for a window, thus stay well resolved. The longest
        stays alone, so that nothing that was seen becomes impossible.
        """
        transition, time, weight = self
        law, longest = np.cumsum(group_starts(transition)) - 1, group_ends(transition)
        reached = np.minimum(accumulate(np.add, law, weight), 1)
        before, after = np.arcsin(np.sqrt([np.maximum(reached - weight, 0), reached]))
        width = after - before
        for _ in range(_CAPPING_ROUNDS):
            # An atom fills one run at most, however heavy it is.
            width = np.minimum(width * most / np.bincount(law, width)[law], 1)
        width[longest] = 0
        width *= (most - 1) / np.bincount(law, width)[law]
        midpoint = accumulate(np.add, law, width) - width / 2
        first = group_starts(law, np.clip(np.floor(midpoint), 0, max(most - 2, 0)))
        first |= longest & (most > 1)
        run = np.cumsum(first) - 1
        total = np.bincount(run, weight)
        centre = np.bincount(run, weight * time) / total
        alone = np.bincount(run) == 1
        return Atoms(transition[first], np.where(alone, time[first], centre), total)

    def _on_step(self, step: float) -> "Atoms":
        """Round atoms that lie a `step` or more apart to its multiples, keeping means.

        What rounding takes from an atom's time is given back by passing a little of its
        weight to the next atom on the other side. The outermost have no such neighbour,
        so they are rounded outwards.
        """
        transition, time, weight = self
        position = np.round(time / step, _STEP_DECIMALS)
        node = np.select(
            [group_starts(transition), group_ends(transition)],
            [np.floor(position), np.ceil(position)],
            np.floor(position + 0.5),
        )
        neighbour = np.arange(len(node)) + np.sign(position - node).astype(int)
        distance = np.maximum(abs(node[neighbour] - node), 1)
        passed = weight * abs(time / step - node) / distance
        weight = weight - passed + np.bincount(neighbour, passed, len(node))
        return Atoms(transition, node * step, weight)

    def as_table(self, transitions: int, width: int | None, step: float) -> Array:
        """``(2, transitions, width)``: times and weights, padded with NaN.

        Longer laws are `thinned` to `width`; None makes room for the longest.
        """
        atoms = self if width is None else self.thinned(width, step)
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
