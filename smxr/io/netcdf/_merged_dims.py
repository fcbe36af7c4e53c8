"""Which dimensions share one on disk, and where a block's values go.

Climate tools read at most (time, level, y, x). So ``state`` and ``next_state`` become
one dimension of pairs and, on a grid, it takes in every other dimension
that is not time or space.
"""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from types import EllipsisType
from typing import TypeAlias

import numpy as np
import pandas as pd

from smxr._types import Array
from smxr.model._schema import CORE, PAIR

Region: TypeAlias = tuple[slice, ...]  # Of a variable: one slice for each dimension.
Group: TypeAlias = tuple[Hashable, ...]  # Dimensions that are one on disk.
# What dask tells a function about its chunk: for each argument, and for the result
# under None, the "array-location" has the start and stop along each axis.
BlockInfo: TypeAlias = Mapping[int | None, Mapping[str, Sequence[tuple[int, int]]]]

# What a variable may hold at the pairs that a file leaves out, by its kind of type.
_ABSENT = {"missing": "fO", "zero": "biuf", "empty": "UTO"}


def pair_axes(dims: Sequence[Hashable]) -> tuple[int, ...]:
    """Return the axes of ``state`` and ``next_state``, or none unless both exist."""
    return tuple(map(dims.index, PAIR)) if set(PAIR) <= set(dims) else ()


def pairs_needed(values: Array, axes: tuple[int, ...]) -> dict[str, Array]:
    """Mark the pairs that `fill_absent` could not restore, for each way to fill.

    `axes` are those of ``state`` and ``next_state`` in `values`. Each mark has the
    shape (states, states), and is set if any member needs the pair stored.
    """
    values = np.moveaxis(values, axes, (-2, -1))
    others = tuple(range(values.ndim - 2))
    kind = values.dtype.kind
    missing = pd.isna(values) if kind in "fO" else np.broadcast_to(False, values.shape)
    # A member that is missing throughout is known by that; one missing in part is not.
    partly = (missing.any(axis=(-2, -1)) & ~missing.all(axis=(-2, -1))).any()
    needed: dict[str, Array] = {"none": np.ones(values.shape[-2:], bool)}
    for way, kinds in _ABSENT.items():
        if kind in kinds and way == "missing":
            needed[way] = np.asarray(~missing.all(axis=others))
        elif kind in kinds:
            blank = np.zeros((), "U1" if way == "empty" else values.dtype)
            differs = np.not_equal(values, blank, out=~missing, where=~missing)
            needed[way] = differs.any(axis=others) | partly
    return needed


def fill_absent(values: Array, absent: Array, axes: tuple[int, ...], way: str) -> None:
    """Fill the entries that a file left out, which arrive as zero or missing."""
    if way not in ("missing", "zero", "empty"):
        raise ValueError("some of its values are not in the file")
    if way != "missing" and values.dtype.kind in "fO":
        has_data = ~pd.isna(values).all(axis=axes, keepdims=True)
        values[absent & has_data] = "" if way == "empty" else 0


def arrange(
    dims: Sequence[Hashable], time: Hashable, space: Sequence[Hashable]
) -> list[Group]:
    """Group a data variable's dimensions into those that it has on disk."""
    first = [(dim,) for dim in dims if dim == time]
    last = [(dim,) for dim in space if dim in dims]
    rest = [dim for dim in dims if (dim,) not in first + last]
    rest.sort(key=lambda dim: CORE.index(dim) if dim in CORE else -1)
    if last and rest:
        return [*first, tuple(rest), *last]
    middle: list[Group] = [(dim,) for dim in rest]
    if pair_axes(rest):
        start = rest.index("state")
        middle[start : start + 2] = [PAIR]
    return first + middle + last


def level_index(group: Group, shape: Sequence[int], pairs: Array | None) -> Array:
    """Return the flat positions, within `shape`, that a merged dimension stores."""
    if pairs is None or not (axes := pair_axes(group)):
        return np.arange(math.prod(shape))
    others = tuple(axis for axis in range(len(group)) if axis not in axes)
    return np.flatnonzero(np.broadcast_to(np.expand_dims(pairs, others), shape))


@dataclass(frozen=True)
class Layout:
    """One variable's `dims` and `shape`, and their `groups` on disk.

    At most one group has several dimensions; `index` is its `level_index`. An empty
    group is a dimension of length 1 that another program has added.
    """

    dims: Group
    shape: tuple[int, ...]
    groups: Sequence[Group]
    index: Array | None = None

    @property
    def order(self) -> list[int]:
        """The axes in their order on disk."""
        return [self.dims.index(dim) for group in self.groups for dim in group]

    def merged_shape(self, region: Region) -> list[int]:
        """Return the shape of a region with its groups merged and nothing left out."""
        size = {d: s.stop - s.start for d, s in zip(self.dims, region, strict=True)}
        return [math.prod(size[dim] for dim in group) for group in self.groups]

    def merge(self, values: Array, region: Region) -> Array:
        """Give a region's values their `merged_shape`."""
        return values.transpose(self.order).reshape(self.merged_shape(region))

    def split(self, values: Array, region: Region) -> Array:
        """Invert `merge`."""
        shape = [region[axis].stop - region[axis].start for axis in self.order]
        return values.reshape(shape).transpose(np.argsort(self.order))

    def runs(
        self, region: Region
    ) -> Iterator[tuple[Region, tuple[EllipsisType | slice | Array, ...]]]:
        """Yield slabs of the file, each with its place in the merged region.

        A region's entries lie scattered along a merged dimension, and those that are
        left out lie nowhere. Neighbours on disk form one slab, for one call to netCDF.
        """
        if 0 in self.merged_shape(region):
            return
        where = dict(zip(self.dims, region, strict=True))
        slab = [where[group[0]] if group else slice(0, 1) for group in self.groups]
        if self.index is None:
            yield tuple(slab), (...,)
            return
        axis, group = next(item for item in enumerate(self.groups) if len(item[1]) > 1)
        mesh = np.ix_(*(np.arange(where[dim].start, where[dim].stop) for dim in group))
        shape = [self.shape[self.dims.index(dim)] for dim in group]
        wanted = np.ravel_multi_index(mesh, shape).ravel()
        levels = np.searchsorted(self.index, wanted)
        stored = np.flatnonzero(self.index.take(levels, mode="clip") == wanted)
        breaks = np.flatnonzero(np.diff(levels[stored]) != 1) + 1
        for run in np.split(stored, breaks) if stored.size else ():
            slab[axis] = slice(int(levels[run[0]]), int(levels[run[-1]]) + 1)
            yield tuple(slab), (*[slice(None)] * axis, run)
