"""The first pass of a save: compute each block once, and note what it holds.

The layout depends on the values (which pairs occur, which labels), so lazy blocks wait
in files of their own until all are known. Workers never touch the netCDF file: they
need no lock, and a task that runs twice does no harm.
"""

import contextlib
import os
import uuid
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from smxr._errors import FileError, InputError, show
from smxr._progress import bar_options, progress, watched
from smxr._types import Array
from smxr.io.netcdf._merged_dims import BlockInfo, Region, pair_axes, pairs_needed
from smxr.io.netcdf._value_codecs import plain_type

if TYPE_CHECKING:
    import dask.array

_SLAB = 1 << 18  # Text values turned into Python objects at a time.


class Block(NamedTuple):
    """Part of a variable: its values or, with a `table`, positions in that table."""

    region: Region
    data: Array | str  # Or the path of the file in which they wait.
    dtype: np.dtype  # Of the values.
    table: Array | None  # The distinct values, if netCDF has no type for them.
    pairs: dict[str, Array]  # From `pairs_needed`.

    def read(self) -> Array:
        return np.load(self.data) if isinstance(self.data, str) else self.data


def stage_blocks(
    variables: Mapping[Hashable, xr.Variable], folder: str
) -> dict[Hashable, list[Block]]:
    """Return each variable's blocks; those of lazy variables wait in `folder`."""
    blocks, lazy = {}, {}
    for name, variable in variables.items():
        axes, place = pair_axes(variable.dims), f"The variable {show(name)}"
        if variable.chunks is not None and variable.size:
            lazy[name] = _lazy_blocks(variable.data, axes, place, folder)
        else:
            region = tuple(slice(0, size) for size in variable.shape)
            blocks[name] = [_as_block(variable.values, region, axes, place)]
    if lazy:
        for name, done in zip(lazy, _compute(list(lazy.values())), strict=True):
            blocks[name] = list(done.flat)
    return blocks


def distinct(values: Array, place: str) -> tuple[Array, Array]:
    """Return flat positions in a table, and the table, in order of appearance."""
    flat = values.ravel()
    if flat.dtype.kind in "iuMm":
        whole = flat.astype(np.uint64 if flat.dtype.kind == "u" else np.int64)
        codes, table = pd.factorize(whole)
        return codes, table.astype(flat.dtype)
    # A dict, since pandas cuts text at a NUL and NumPy would sort it, slowly.
    seen: dict[Hashable, int] = {}
    codes = np.empty(flat.size, np.int32)
    for start in range(0, flat.size, _SLAB):
        slab = flat[start : start + _SLAB]
        items = slab.tolist()
        for missing in np.flatnonzero(pd.isna(slab)) if slab.dtype == object else ():
            items[missing] = np.nan
        try:
            for item in dict.fromkeys(items):
                seen.setdefault(item, len(seen))
        except TypeError as error:
            raise InputError(
                f"{place} holds objects that cannot be saved ({error}). Convert them "
                "to text or numbers, or drop the variable."
            ) from error
        codes[start : start + _SLAB] = list(map(seen.__getitem__, items))
    return codes, np.fromiter(seen, object, len(seen)).astype(flat.dtype)


def _as_block(
    values: Array, region: Region, axes: tuple[int, ...], place: str
) -> Block:
    pairs = pairs_needed(values, axes) if axes else {}
    if plain_type(values.dtype) is not None:
        return Block(region, values, values.dtype, None, pairs)
    codes, table = distinct(values, place)
    codes = codes.astype(np.min_scalar_type(len(table))).reshape(values.shape)
    return Block(region, codes, values.dtype, table, pairs)


def _lazy_blocks(
    array: "dask.array.Array", axes: tuple[int, ...], place: str, folder: str
) -> "dask.array.Array":
    """Make a dask array that has one `Block` for each chunk of `array`."""
    if not all(size >= 0 for size in array.shape):
        raise InputError(f"{place} has chunks of unknown size. Compute it first.")
    import dask.array

    return dask.array.map_blocks(
        _write_block,
        array.rechunk(dict.fromkeys(axes, -1)),
        axes=axes,
        place=place,
        folder=folder,
        chunks=(1,) * array.ndim,
        meta=np.empty((0,) * array.ndim, object),
        name=f"save-{uuid.uuid4().hex}",
    )


def _write_block(
    values: Array, axes: tuple[int, ...], place: str, folder: str, block_info: BlockInfo
) -> Array:
    """Write one chunk to `folder`; return its `Block`, as an array of one object."""
    values = np.asarray(values)
    region = tuple(slice(*ends) for ends in block_info[0]["array-location"])
    block = _as_block(values, region, axes, place)
    path = os.path.join(folder, f"{uuid.uuid4().hex}.npy")
    try:
        np.save(path, block.data, allow_pickle=False)
    except OSError as error:
        raise FileError(
            f"A dask worker cannot write in {os.path.dirname(folder)!r}: {error}. Save "
            "to a folder with free space that every worker sees, or compute first."
        ) from error
    result = np.empty(1, object)
    result[0] = block._replace(data=path)
    return result.reshape((1,) * values.ndim)


def _compute(arrays: list["dask.array.Array"]) -> tuple[Array, ...]:
    """Compute the arrays as one graph, with whichever scheduler is active."""
    import dask.base

    client = getattr(dask.base.get_scheduler(), "__self__", None)
    bar: contextlib.AbstractContextManager[object] = contextlib.nullcontext()
    if watched() and hasattr(client, "futures_of"):
        from distributed import as_completed, futures_of

        arrays = list(dask.base.persist(*arrays))
        futures = futures_of(arrays)
        finished = as_completed(futures)
        for _ in progress(futures, "computing"):
            if (future := next(finished)).status == "error":
                future.result()
    elif watched():
        from tqdm import tqdm
        from tqdm.dask import TqdmCallback

        bar = TqdmCallback(tqdm_class=tqdm, **bar_options("computing"))
    with bar:
        return dask.base.compute(*arrays)
