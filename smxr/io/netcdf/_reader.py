"""An object from a file in smxr's layout, whole or a block at a time."""

import json
import math
import os
import uuid
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import xarray as xr

from smxr._errors import FileError, InputError, listing, show
from smxr._limits import MAX_MODEL_ENTRIES, check_states
from smxr._types import Array, Attrs
from smxr.io.netcdf._json_codec import from_json, named_dtype
from smxr.io.netcdf._manifest import Spare, read_manifest
from smxr.io.netcdf._merged_dims import (
    BlockInfo,
    Group,
    Layout,
    Region,
    fill_absent,
    pair_axes,
)
from smxr.io.netcdf._open_file import explained, opened
from smxr.io.netcdf._rewritten import reconcile
from smxr.io.netcdf._value_codecs import FORMAT, LABELS, checksum, from_numbers
from smxr.model._schema import CORE, PAIR

if TYPE_CHECKING:
    import dask.array
    import netCDF4

# As `load` takes them, and as dask has them: the size of each chunk, by dimension.
Chunks: TypeAlias = int | str | Mapping[Any, int | str | tuple[int, ...]]
_ChunkSizes: TypeAlias = dict[Hashable, tuple[int, ...]]

_CACHE = 1 << 21  # Bytes of chunk cache: one chunk of doubles, as the writer cuts them.
# Attributes that tools add, which describe the stored numbers and not the object.
_OF_STORAGE = {"missing_value", "coordinates"}
_WIDE = 256  # Bytes of text that count as one entry towards the size limit.


def check_size(path: str, name: Hashable, entries: int, dtype: np.dtype) -> None:
    """Refuse to bring too large an array into memory."""
    if entries * max(1, dtype.itemsize // _WIDE) > MAX_MODEL_ENTRIES:
        raise InputError(
            f"{show(name)} in {path!r} would put {entries:,} entries of {dtype} in one "
            f"array; the limit is {MAX_MODEL_ENTRIES:,}. Read it in smaller pieces, "
            "with smxr.load(path, chunks='auto')."
        )


def check_format(path: str, version: str) -> None:
    """Refuse a format that this release does not know."""
    if not version.isdecimal() or int(version) < 1:
        raise ValueError(f"its smxr_format is {show(version)}, not a version number")
    if int(version) > FORMAT:
        raise InputError(
            f"{path!r} has smxr_format {int(version)}, which is newer than the format "
            f"{FORMAT} that this smxr reads. Upgrade smxr to load it."
        )


@dataclass(frozen=True)
class Stored:
    """A variable in a file. It holds no handle, so any worker can read from it."""

    path: str
    stamp: tuple[int, int]  # The size and time of the file when it was opened.
    name: str
    layout: Layout
    dtype: np.dtype
    entry: Attrs  # In the manifest.
    attrs: Attrs
    spare: Array | None  # Its stored numbers, if they are no longer in the file.

    def read(self, file: "netCDF4.Dataset", region: Region) -> Array:
        """Read a region, which spans ``state`` and ``next_state`` if both are there."""
        layout, dtype = self.layout, self.dtype
        shape = layout.merged_shape(region)
        values = (
            np.full(shape, np.nan, dtype)
            if dtype.kind in "fO"
            else np.zeros(shape, dtype)
        )
        absent = np.ones(shape, bool)
        with explained(self.path, f" in {self.name!r}"):
            source = file[self.name] if self.spare is None else self.spare
            if self.spare is None and isinstance(file[self.name].chunking(), list):
                file[self.name].set_var_chunk_cache(size=_CACHE)
            place = f"{self.name!r} in {self.path!r}"
            for slab, part in layout.runs(region):
                numbers = np.asarray(source[slab or ...])
                found = from_numbers(
                    numbers.ravel(), self.entry["coding"], dtype, self.attrs, place
                )
                values[part], absent[part] = found.reshape(numbers.shape), False
            values = layout.split(values, region).copy()
            if absent.any():
                absent, axes = layout.split(absent, region), pair_axes(layout.dims)
                fill_absent(values, absent, axes, self.entry["absent"])
        return values

    def read_block(self, block_info: BlockInfo) -> Array:
        """Read one dask chunk."""
        if not os.path.exists(self.path) or _stamp(self.path) != self.stamp:
            raise FileError(
                f"{self.path!r} was changed or removed after it was loaded lazily, or "
                "this dask worker cannot see it. Load it again."
            )
        region = tuple(slice(*ends) for ends in block_info[None]["array-location"])
        with explained(self.path), opened(self.path) as file:
            return self.read(file, region)

    def lazy(self, chunks: _ChunkSizes) -> "dask.array.Array":
        """Return a dask array of the whole variable."""
        import dask.array

        sizes = tuple(chunks[dim] for dim in self.layout.dims)
        largest = math.prod(max(size) for size in sizes)
        check_size(self.path, self.name, largest, self.dtype)
        return dask.array.map_blocks(
            self.read_block,
            chunks=sizes,
            dtype=self.dtype,
            meta=np.empty((0,) * len(sizes), self.dtype),
            name=f"load-{uuid.uuid4().hex}",
        )


def choose_chunks(
    given: Chunks,
    sizes: Mapping[Hashable, int],
    shapes: list[tuple[tuple[Hashable, ...], np.dtype]],
) -> _ChunkSizes:
    """Return chunks that all variables share; `shapes` has their dims and types."""
    from dask.array.core import normalize_chunks

    free = [dim for dim in sizes if dim not in CORE]
    wish = dict(given) if isinstance(given, Mapping) else dict.fromkeys(free, given)
    if unknown := [
        d for d in wish if d not in free and (d not in sizes or wish[d] != -1)
    ]:
        raise InputError(
            f"chunks names {listing(unknown)}, but this file can be chunked only along "
            f"{listing(free)}. The dimensions of states and laws stay whole."
        )
    chunks: _ChunkSizes = {}
    # The largest variable settles the dimensions that it has.
    for dims, dtype in sorted(
        shapes, key=lambda s: -s[1].itemsize * math.prod(sizes[dim] for dim in s[0])
    ):
        try:
            found = normalize_chunks(
                tuple(chunks.get(dim, wish.get(dim, -1)) for dim in dims),
                tuple(sizes[dim] for dim in dims),
                dtype=np.dtype(f"V{max(dtype.itemsize, 1)}"),
            )
            if any(size < 0 for each in found for size in each):
                raise ValueError("a size is negative")
        except (ValueError, TypeError, ArithmeticError) as error:
            raise InputError(
                f"chunks is {given!r}, which dask cannot use ({error}). Give 'auto', "
                "or sizes by dimension, such as {'lat': 100}."
            ) from error
        chunks |= zip(dims, found, strict=True)
    return chunks


def read_dataset(
    file: "netCDF4.Dataset", path: str, chunks: Chunks | None
) -> tuple[xr.Dataset, Attrs]:
    """Return the Dataset in an open file, and the manifest.

    A file that contradicts itself raises built-in errors, for `explained` to reword.
    """
    attrs = file.__dict__
    check_format(path, str(attrs["smxr_format"]))
    manifest = read_manifest(attrs)
    restored = reconcile(file, path, manifest)
    dims = {k: from_json(entry["name"]) for k, entry in manifest["dimensions"].items()}
    sizes = {dims[k]: entry["size"] for k, entry in manifest["dimensions"].items()}
    if set(PAIR) <= set(sizes):
        check_states(max(sizes[dim] for dim in PAIR), repr(path))
    stored = _stored_variables(file, path, manifest, dims, restored)
    lazy = {
        name: item
        for name, item in stored.items()
        if chunks is not None and item.entry["role"] == "data" and item.layout.dims
    }
    shapes = [(item.layout.dims, item.dtype) for item in lazy.values()]
    chunk_sizes = {} if chunks is None else choose_chunks(chunks, sizes, shapes)
    for name in stored.keys() - lazy.keys():
        check_size(path, name, math.prod(stored[name].layout.shape), stored[name].dtype)
    variables = {}
    for name, item in stored.items():
        whole = tuple(slice(0, size) for size in item.layout.shape)
        data = item.lazy(chunk_sizes) if name in lazy else item.read(file, whole)
        variables[name] = xr.Variable(
            item.layout.dims, data, _true_attrs(item.attrs, item.entry)
        )
    roles = {name: item.entry["role"] for name, item in stored.items()}
    return _assemble(variables, roles, _true_attrs(attrs, manifest)), manifest


def _stored_variables(
    file: "netCDF4.Dataset",
    path: str,
    manifest: Attrs,
    dims: Mapping[str, Hashable],
    restored: Mapping[str, Spare],
) -> dict[Hashable, Stored]:
    """Describe each variable by its true name; `dims` has those of the dimensions."""
    coordinates = {}
    for name, expected in manifest["checksums"].items():
        if name in restored:
            coordinates[name] = restored[name].numbers
        else:
            check_size(path, name, file[name].size, np.dtype(float))
            coordinates[name] = np.asarray(file[name][:])
        if checksum(coordinates[name]) != expected:
            raise ValueError(f"the coordinate {name!r} is not as it was saved")
    # For each dimension on disk, the true ones that it stands for.
    groups: dict[str, Group] = {
        k: () for k, v in file.dimensions.items() if len(v) == 1
    }
    groups |= {name: (dim,) for name, dim in dims.items()}
    for name, parts in manifest["levels"].items():
        groups[name] = tuple(dims[dim] for dim in parts)
    stored = {}
    for name, entry in manifest["variables"].items():
        spare, true_dims = restored.get(name), entry["dimensions"]
        source = spare or file[name]
        attrs = spare.attrs if spare else file[name].__dict__
        if "labels" in entry:
            attrs |= {LABELS: json.dumps(entry["labels"])}
        merged = [dim for dim in source.dimensions if dim in manifest["levels"]]
        layout = Layout(
            dims=tuple(dims[dim] for dim in true_dims),
            shape=tuple(manifest["dimensions"][dim]["size"] for dim in true_dims),
            groups=[groups[dim] for dim in source.dimensions],
            index=coordinates[merged[0]].astype(np.int64) if merged else None,
        )
        if sorted(layout.order) != list(range(len(true_dims))):
            raise ValueError(f"{name!r} has the dimensions {source.dimensions}")
        _check_unpacked(name, attrs)
        stored[from_json(entry["name"])] = Stored(
            path=path,
            stamp=_stamp(path),
            name=name,
            layout=layout,
            dtype=named_dtype(entry["type"]),
            entry=entry,
            attrs=attrs,
            spare=spare.numbers if spare else None,
        )
    return stored


def _assemble(
    variables: dict[Hashable, xr.Variable], roles: dict[Hashable, str], attrs: Attrs
) -> xr.Dataset:
    dataset = xr.Dataset(variables, attrs=attrs)
    dataset = dataset.set_coords([name for name in roles if roles[name] != "data"])
    for name, role in roles.items():
        if role == "index" and name not in dataset.xindexes:
            dataset = (
                dataset.set_xindex([name]) if variables[name].ndim == 1 else dataset
            )
        elif role == "coordinate" and name in dataset.xindexes:
            dataset = dataset.drop_indexes([name])
    return dataset


def _stamp(path: str) -> tuple[int, int]:
    status = os.stat(path)
    return status.st_size, status.st_mtime_ns


def _check_unpacked(name: str, attrs: Attrs) -> None:
    """Refuse numbers that another program has packed."""
    for key in attrs.keys() & {"scale_factor", "add_offset"}:
        raise ValueError(f"{name!r} has been rewritten with {key} = {show(attrs[key])}")


def _true_attrs(shown: Attrs, entry: Attrs) -> Attrs:
    """Restore the saved attributes, from those in the file and the manifest."""
    hidden = {*entry["added"], *_OF_STORAGE}
    kept = {
        key: value
        for key, value in shown.items()
        if key not in hidden and not key.startswith(("smxr_", "_"))
    }
    return kept | dict(from_json(entry["attributes"]))
