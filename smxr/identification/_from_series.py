"""Arrays of states into model arrays, cell by cell but without a loop over cells."""

import math
from dataclasses import dataclass

import numpy as np

from smxr._ragged import heads
from smxr._types import Array
from smxr.identification._bootstrap_replicates import Resampling, estimate_replicates
from smxr.identification._data_warnings import (
    warn_of_distortion,
    warn_of_gaps,
    warn_of_spill,
    warn_of_weak_data,
)
from smxr.identification._estimate_members import Estimates, estimate, in_batches
from smxr.identification._options import Options
from smxr.identification.nonparametric._sojourn_counts import Tally
from smxr.observations._scanner import Counts, Scanner

_SLAB = 1 << 25  # Samples taken from scan to estimate at a time.
_CELLS = 1024  # Cells whose counts are unpacked at a time.


@dataclass(frozen=True, eq=False)
class SeriesJob:
    """All but the data. The scanner's groups are calendar groups, or else blocks."""

    scanner: Scanner
    step: float
    shape: tuple[int, ...]  # Of the calendar groups.
    period: float  # Their length; 0 if there are none.
    options: Options
    plan: Resampling | None = None

    @property
    def own_shape(self) -> tuple[int, ...]:
        """The members of one cell."""
        return self.shape + ((self.plan.replicates,) if self.plan else ())

    def run(self, values: Array) -> dict[str, Array]:
        """Identify labels ``(..., steps)`` that are in memory."""
        cells, steps = values.reshape(-1, values.shape[-1]), values.shape[-1]
        height = max(256, _SLAB // steps)

        def slab(first: int) -> Estimates:
            part = cells[first : first + height]
            return self._estimate(self.scanner.count(part), len(part))

        members = len(cells) * math.prod(self.own_shape)
        found = in_batches(slab, range(0, len(cells), height), members)
        return self._shaped(found, values.shape[:-1])

    def finish(
        self, counts: Counts, low: int, shape: tuple[int, ...]
    ) -> dict[str, Array]:
        """Identify a block of cells, from cell `low` on, of a fully scanned chunk."""
        cells = math.prod(shape)

        def slab(first: int) -> Estimates:
            last = min(first + _CELLS, cells)
            part = counts.cells(low + first, low + last, self.scanner.per_cell)
            return self._estimate(part, last - first)

        members = cells * math.prod(self.own_shape)
        return self._shaped(in_batches(slab, range(0, cells, _CELLS), members), shape)

    def _shaped(self, found: Estimates, shape: tuple[int, ...]) -> dict[str, Array]:
        warn_of_weak_data(found, self.options.labels)
        if not (self.shape or self.plan):
            warn_of_distortion(found, self.options.labels)
        lead = shape + self.own_shape
        return {k: v.reshape(lead + v.shape[1:]) for k, v in found.arrays.items()}

    def _estimate(self, counts: Counts, cells: int) -> Estimates:
        key, count = self.scanner.close(counts)
        _, n, span, exits, _ = self.scanner.shape
        left, key = (key & 1).astype(bool), key >> 1
        key, following = _split(key, exits)
        row, steps = _split(key, span)
        members = cells * math.prod(self.shape)
        starts = None  # A month or a season has no first state; it gets time shares.
        if not self.shape:
            first = counts.ends.take(heads(counts.ends.cell))
            starts = np.zeros((cells, n))
            starts[first.cell, first.state] = 1
        if self.plan:
            cell, block = _split(row // n, len(self.plan.stratum))
            row = (
                cell * math.prod(self.shape) + self.plan.stratum[block]
            ) * n + row % n
        tally = Tally(
            members,
            n,
            self.step,
            row,
            steps * self.step,
            following,
            left,
            count.astype(float),
        )
        warn_of_gaps(tally, cells, self.scanner.max_gap > 0)
        warn_of_spill(tally, self.period)
        if self.plan:
            return estimate_replicates(tally, block, starts, self.options, self.plan)
        return estimate(tally, starts, self.options)


def _split(key: Array, size: int) -> tuple[Array, Array]:
    """As `numpy.divmod`, which is several times slower."""
    rest = key // size
    return rest, key - rest * size
