"""Times sorted into the slots of a regular step, and the sample nearest to each."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from smxr._ragged import group_starts
from smxr._types import Array, DuckArray

_PHASES = 3600  # Into which a step is cut to find the usual one: seconds of an hour.
# A phase with this share of the commonest one's samples ties with it, gaps apart.
_TIED_PHASE = 0.9


class Slots(NamedTuple):
    """For each time of a rising axis, the multiple of the step that is nearest."""

    slot: Array  # Counted from that of the first time.
    ahead: Array  # The slot's own time less the sample's; inf if that is left out.

    @classmethod
    def of(cls, clock: Array, step: float, valid: Iterable[Array]) -> "Slots":
        """Lay slots on the times at which most `valid` samples were taken.

        Each mask counts alike, so a slow variable decides where a fast one does not
        care. Among equals the time nearest to a round reading of `clock` wins.
        """
        phase = np.rint(clock / step % 1 * _PHASES).astype(int) % _PHASES
        weight = sum(
            (mask / max(mask.sum(), 1) for mask in valid), np.zeros(len(clock))
        )
        count = np.bincount(phase, weight if weight.any() else None)
        tied = np.flatnonzero(count >= _TIED_PHASE * count.max())
        anchor = clock[
            (phase == tied[np.minimum(tied, _PHASES - tied).argmin()]).argmax()
        ]
        # A time midway goes to the later slot, in every unit.
        slot = np.floor((clock - anchor) / step + 0.5 + 1e-9).astype(np.int64)
        ahead = anchor + slot * step - clock
        # Finer samples that reach into a slot outside the record do not lengthen it.
        for end, inner, outward in (0, 1, -1), (-1, -2, 1):
            kept = slot != slot[end]
            outside = kept.any() and outward * ahead[end] > 1e-6 * step
            if outside and abs(clock[end] - clock[inner]) < step / 2:
                slot[~kept], ahead[~kept] = slot[kept][end], np.inf
        return cls(slot - slot[0], ahead)

    @property
    def first(self) -> Array:
        """The first column of each slot that has any."""
        return np.flatnonzero(group_starts(self.slot))

    @property
    def by_nearness(self) -> Array:
        """All columns, with the nearest first within each slot."""
        return np.lexsort((abs(self.ahead), self.slot))

    @property
    def nearest(self) -> Array:
        """The nearest column of each slot that has any."""
        return self.by_nearness[self.first]

    def nearest_valid(self, values: Array) -> Array:
        """Reduce ``(..., times)`` to the nearest valid sample of each such slot."""
        order, first = self.by_nearness, self.first
        rank = np.arange(len(order), dtype=np.int32)
        rank[np.isinf(self.ahead[order])] = len(order)
        rank = np.where(pd.isna(values)[..., order], np.int32(len(order)), rank)
        best = np.minimum.reduceat(rank, first, axis=-1)
        best = np.where(best < len(order), best, first)  # Any missing one will do.
        return np.take_along_axis(values, order[best], axis=-1)

    def regular(self, values: DuckArray) -> DuckArray:
        """As `nearest_valid`, but a dask array stays lazy."""
        if isinstance(values, np.ndarray):
            return self.nearest_valid(values)
        return self.map_blocks(Slots.nearest_valid, [values], reduces=True)

    def map_blocks(
        self, kernel: Callable[..., Array], arrays: list[DuckArray], *, reduces: bool
    ) -> DuckArray:
        """Run ``kernel(slots, *blocks)`` on dask arrays, in chunks of whole slots.

        The result has the type of the first, and one value a slot if it `reduces`.
        """
        import dask.array as da

        bounds = np.append(self.first, len(self.slot))
        cuts = np.searchsorted(bounds, np.cumsum((0, *arrays[0].chunks[-1])))
        cuts = np.unique(cuts)
        lead, time = arrays[0].chunks[:-1], tuple(np.diff(bounds[cuts]).tolist())
        return da.map_blocks(
            _on_block,
            *(da.from_array(field, chunks=(time,)) for field in self),
            *(array.rechunk((*lead, time)) for array in arrays),
            kernel=kernel,
            chunks=(*lead, tuple(np.diff(cuts).tolist()) if reduces else time),
            meta=np.empty((0,) * arrays[0].ndim, arrays[0].dtype),
        )


def _on_block(
    slot: Array, ahead: Array, *blocks: Array, kernel: Callable[..., Array]
) -> Array:
    return kernel(Slots(slot, ahead), *blocks)
