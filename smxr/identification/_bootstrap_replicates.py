"""Estimates from a tally whose units are redrawn many times."""

from dataclasses import dataclass, replace

import numpy as np

from smxr._ragged import sums
from smxr._types import Array
from smxr.identification._estimate_members import Estimates, estimate, in_batches
from smxr.identification._options import Options
from smxr.identification.nonparametric._sojourn_counts import Tally

_ENTRIES = 1 << 18  # Resampled entries held at a time.


@dataclass(frozen=True, eq=False)
class Resampling:
    """Bootstrap replicates: each redraws every stratum's units with replacement."""

    replicates: int
    entropy: int
    stratum: Array  # Of each unit, sorted.

    def weights(self, replicate: int) -> Array:
        """Return how often each unit is drawn. Every chunk gets the same answer."""
        generator = np.random.default_rng([self.entropy, replicate])
        low = np.searchsorted(self.stratum, self.stratum)
        high = np.searchsorted(self.stratum, self.stratum, side="right")
        return np.bincount(generator.integers(low, high), minlength=len(low))


def estimate_replicates(
    tally: Tally, unit: Array, starts: Array | None, options: Options, plan: Resampling
) -> Estimates:
    """Estimate resampled members from unsorted entries; replicates vary fastest.

    `starts` is ``(m, n)`` counts that all replicates share, or each unit's first row.
    """
    distinct, place = tally.collapse()
    size, m = len(distinct.row), tally.members
    batch = max(1, _ENTRIES // max(size, 1))

    def run(first: int) -> Estimates:
        own = range(first, min(first + batch, plan.replicates))
        weight = np.concatenate(
            [sums(place, tally.weight * plan.weights(r)[unit], size) for r in own]
        )
        copy, entry = np.divmod(np.flatnonzero(weight), max(size, 1))
        part = distinct.take(entry)
        part = replace(
            part,
            members=len(own) * m,
            row=part.row + copy * tally.rows,
            weight=weight[weight > 0],
        )
        if starts is None or starts.ndim == 2:
            first_states = None if starts is None else np.tile(starts, (len(own), 1))
        else:
            first_states = np.concatenate(
                [_redrawn(starts, plan.weights(r), tally) for r in own]
            )
        return estimate(part, first_states, options)

    found = in_batches(run, range(0, plan.replicates, batch), plan.replicates * m)
    order = np.arange(plan.replicates * m).reshape(-1, m).T.ravel()
    return Estimates(
        {k: v[order] for k, v in found.arrays.items()},
        found.stranded[order],
        found.occupancy[order],
    )


def _redrawn(first_row: Array, weights: Array, tally: Tally) -> Array:
    """Count initial states, given the row in which each unit starts."""
    return sums(first_row, weights, tally.rows).reshape(tally.members, tally.n)
