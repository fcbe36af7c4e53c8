"""The units that a bootstrap redraws: realizations, or blocks of time."""

from dataclasses import dataclass

import numpy as np

from smxr._durations import conversion, duration
from smxr._errors import InputError, show, warn
from smxr._ragged import accumulate, heads
from smxr._types import Array, Duration
from smxr.identification._bootstrap_replicates import Resampling
from smxr.observations._sojourn_table import SojournTable
from smxr.observations._time_axis import TimeAxis

_BLOCKS = 100
_YEARS = 15  # From this length on, a dated record is cut into whole years.
_FEW_UNITS = 10


@dataclass(frozen=True)
class Bootstrap:
    """How many replicates to draw, from which seed, in blocks of what length."""

    replicates: int
    entropy: int
    block: Duration | None

    def series_units(
        self, axis: TimeAxis, group: Array, unit: str, yearly: bool
    ) -> tuple[Array, Resampling]:
        """Return each sample's block, which lies within one calendar `group`.

        All cells share the blocks, and so keep their dependence.
        """
        span = (axis.position[-1] + 1.0) * axis.step
        start = axis.position * axis.step
        block = self._blocks(start, span, unit, yearly, group.max() + 1)
        pairs, index = np.unique([group, block], axis=1, return_inverse=True)
        return index.ravel(), self._plan(pairs[0].astype(int))

    def table_units(self, table: SojournTable, unit: str) -> tuple[Array, Resampling]:
        """Return each row's unit. Every group is resampled within itself."""
        member, realization = table.member, table.realization
        alone = (np.bincount(member[heads(realization)]) == 1)[member]
        length = table.duration
        start = accumulate(np.add, realization, length) - length
        block = self._blocks(
            start, np.bincount(realization, length)[realization], unit, table.dated
        )
        head = heads(realization, block * (alone | (self.block is not None)))
        return np.cumsum(head) - 1, self._plan(member[head])

    def _blocks(
        self,
        start: Array,
        span: Array | float,
        unit: str,
        yearly: bool,
        groups: int = 1,
    ) -> Array:
        if self.block is None:
            # Blocks shorter than a year would count the seasons as uncertainty.
            year = conversion("years", unit)
            size = np.where(
                yearly & (span >= _YEARS * year), year, span / (_BLOCKS * groups)
            )
        elif not (size := np.array(duration(self.block, unit, "block"))):
            raise InputError(f"block is {show(self.block)}. Give a positive duration.")
        return np.floor(start / np.maximum(size, 1e-300) + 1e-9)

    def _plan(self, stratum: Array) -> Resampling:
        fewest = np.unique(stratum, return_counts=True)[1].min()
        if fewest < _FEW_UNITS:
            warn(
                f"The bootstrap has only {fewest} realizations or blocks to draw from, "
                "so its intervals will be too narrow. Use more data, or cut it into "
                "shorter blocks with block=."
            )
        return Resampling(self.replicates, self.entropy, stratum)
