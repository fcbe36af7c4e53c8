"""The second pass of a save: lay the blocks out in a CF file, with its manifest."""

import itertools
import json
import math
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import xarray as xr

from smxr._durations import is_time_unit
from smxr._errors import InputError, show
from smxr._limits import check_states
from smxr._progress import progress
from smxr._types import Array, Attrs
from smxr.io.netcdf import _cf_attributes
from smxr.io.netcdf._json_codec import dtype_name, to_json
from smxr.io.netcdf._legends import legend, numbered_legend, vocabulary
from smxr.io.netcdf._manifest import copy_spares, manifest_attrs
from smxr.io.netcdf._merged_dims import Group, Layout, arrange, level_index
from smxr.io.netcdf._stage_chunks import Block, distinct
from smxr.io.netcdf._value_codecs import (
    FORMAT,
    LABELS,
    MAX_LEGEND,
    NO_LABEL,
    Coded,
    as_codes,
    as_labels,
    checksum,
    code_of,
    to_numbers,
)
from smxr.model._schema import CORE, FIELDS, PAIR

if TYPE_CHECKING:
    import netCDF4

_CHUNK = 1 << 18  # Values in one compressed chunk: 2 MB of doubles, which caches hold.
# Up to so many states, a grid stores every jump, so that tiles have the same levels and
# can be joined. With more, most levels would be empty.
_ALL_JUMPS = 16
# Marks of cells are written and read whole. A global grid of 0.1° has a third as many.
_MAX_MARKS = 20_000_000
_CDO_TEXT = 8_191  # Bytes at which CDO cuts off an attribute of a variable.


class _Stored(NamedTuple):
    """A variable's blocks, and for each with a table the numbers to store for it."""

    blocks: list[Block]
    lookups: list[Array | None]
    dtype: np.dtype
    coded: Coded  # The numbers of an axis, or of the distinct values.
    labels: Array  # The values that those numbers stand for.


def check_savable(dataset: xr.Dataset) -> None:
    """Refuse types and attributes that no file can hold, before any long work."""
    _attrs_entry(dataset.attrs, {}, "the object")
    if set(PAIR) <= set(dataset.dims):
        check_states(max(dataset.sizes[dim] for dim in PAIR), "The object")
    for name, variable in dataset.variables.items():
        dtype_name(variable.dtype, f"The variable {show(name)}")
        _attrs_entry(variable.attrs, {}, show(name))
        to_json([name, *variable.dims], f"The name or a dimension of {show(name)}")
        if len(set(variable.dims)) < variable.ndim:
            raise InputError(
                f"{show(name)} repeats a dimension in {variable.dims}. Rename one."
            )


class Writer:
    """Writes a Dataset, whose values are in `blocks`, to an open netCDF file."""

    def __init__(
        self,
        file: "netCDF4.Dataset",
        dataset: xr.Dataset,
        blocks: Mapping[Hashable, list[Block]],
    ) -> None:
        self.file, self.dataset = file, dataset
        self.space = _cf_attributes.space_dims(dataset)
        self.bounds = self._referred("bounds")
        self.mappings = self._referred("grid_mapping") | {
            name
            for name, v in dataset.variables.items()
            if "grid_mapping_name" in v.attrs
        }
        self.stored = {k: self._choose_coding(k, blocks[k]) for k in dataset.variables}
        self.time = self._time_dim()
        self.absent, self.pairs = _choose_pairs(blocks, on_grid=bool(self.space))
        self.namer = _cf_attributes.Names()
        # A dimension and its coordinate share a name, on disk as in memory.
        self.dims = {
            dim: self.namer.new(self._dim_name(dim))
            for dim in sorted(dataset.dims, key=lambda dim: dim not in CORE)
        }
        self.names = {
            name: self.dims[name] if self._is_axis(name) else self.namer.new(name)
            for name in dataset.variables
        }
        self.levels: dict[Group, tuple[str, Array]] = {}

    def write(self, header: Attrs) -> None:
        """Write everything; `header` opens the manifest."""
        dataset = self.dataset
        for dim, name in self.dims.items():
            size = None if dim == self.time else dataset.sizes[dim]
            self.file.createDimension(name, size)
        layouts = {name: self._layout(name) for name in dataset.variables}
        entries = [self._define(name, layouts[name]) for name in layouts]
        self._protect_grid()
        self._write_values(layouts)
        title = "Semi-Markov model or result, written by smxr"
        shown = {"title": title, "history": "Saved by smxr"}
        shown |= _cf_attributes.visible(dataset.attrs, ()) | {"Conventions": "CF-1.8"}
        manifest = header | _attrs_entry(dataset.attrs, shown, "the object")
        manifest["dimensions"] = {
            name: {"name": to_json(dim, "A dimension"), "size": dataset.sizes[dim]}
            for dim, name in self.dims.items()
        }
        manifest["levels"] = {
            name: [self.dims[dim] for dim in group]
            for group, (name, _) in self.levels.items()
        }
        manifest["variables"] = dict(zip(self.names.values(), entries, strict=True))
        manifest["checksums"] = self._checksums()
        if self.space:
            manifest["space"] = [self.dims[dim] for dim in self.space]
            manifest["spares"] = copy_spares(self.file, self._at_risk())
            manifest |= self._mark_cells(layouts)
        own = {"smxr_format": np.int32(FORMAT)} | manifest_attrs(manifest)
        _set_attrs(self.file, shown | own)

    def _write_values(self, layouts: Mapping[Hashable, Layout]) -> None:
        steps = [
            (name, block, lookup)
            for name, source in self.stored.items()
            for block, lookup in zip(source.blocks, source.lookups, strict=True)
        ]
        for key, block, lookup in progress(steps, "writing"):
            target, layout = self.file[self.names[key]], layouts[key]
            values = layout.merge(block.read(), block.region)
            for slab, part in layout.runs(block.region):
                numbers = values[part] if lookup is None else lookup[values[part]]
                target[slab or ...] = numbers.astype(target.dtype, copy=False)

    def _at_risk(self) -> list[str]:
        """Name the stored variables that CDO may drop, and those that locate them.

        It keeps fields and their axes. So it drops the axes that a level merges, other
        coordinates and the names of stations; and it takes durations for dates.
        """
        variables = self.dataset.variables
        stations = tuple(self.space) if len(self.space) == 1 else None
        dated = (
            self.time is not None and "calendar" in self.stored[self.time].coded.attrs
        )
        return [
            self.names[name]
            for name, variable in variables.items()
            if not (dated and name == self.time)
            if not set(variable.dims) & set(self.space)
            or (variable.dims == stations and name in self.dataset.coords)
        ]

    def _mark_cells(self, layouts: Mapping[Hashable, Layout]) -> Attrs:
        """Write into every cell a code of what the file's fields and levels mean.

        CDO joins files field by field and level by level, under the names of the first.
        The marks show `load` the cells of a file in which they meant something else. A
        file with one field gets none, as tools and scripts count on there being one.
        """
        fields = [
            k for k in self.dataset.data_vars if set(self.space) <= set(layouts[k].dims)
        ]
        dims = {dim for name in fields for dim in layouts[name].dims}
        levels = [d for d in self.dims if d in dims - {self.time, *self.space}]
        cells = [dim for dim in (self.time, *self.space) if dim in dims]
        shape = [self.dataset.sizes[dim] for dim in cells]
        if len(fields) < 2 or not levels or math.prod(shape) > _MAX_MARKS:
            return {}
        axes = [self.stored[dim].coded for dim in levels if self._is_axis(dim)]
        meaning = [
            [(str(k), str(self.dataset[k].attrs.get("units"))) for k in fields],
            sorted(f"{checksum(a.numbers)} {a.attrs.get(LABELS)}" for a in axes),
            sorted((name, checksum(index)) for name, index in self.levels.values()),
        ]
        code, name = code_of(str(meaning)), self.namer.new("smxr_layout")
        target = self.file.createVariable(
            name, "i4", [self.dims[dim] for dim in cells], zlib=True
        )
        target[...] = np.full(shape, code, "i4")
        first = self.file[self.names[fields[0]]].__dict__
        located = ("coordinates", "grid_mapping", "CDI_grid_type")
        attrs = {"long_name": "code of the levels with which the cell was saved"}
        _set_attrs(target, attrs | {k: first[k] for k in located if k in first})
        return {"layout": [name, code]}

    def _is_axis(self, name: Hashable) -> bool:
        variables = self.dataset.variables
        return name in variables and variables[name].dims == (name,)

    def _dim_name(self, dim: Hashable) -> object:
        real = self._is_axis(dim) and self.stored[dim].coded.coding != "label"
        return f"{dim}_index" if dim in _cf_attributes.AXIS_NAMES and not real else dim

    def _referred(self, key: str) -> set[Hashable]:
        """Return the variables that others name in their attribute `key`."""
        values = (v.attrs.get(key) for v in self.dataset.variables.values())
        return {value for value in values if isinstance(value, str)}

    def _choose_coding(self, name: Hashable, blocks: list[Block]) -> _Stored:
        """Decide as which numbers a variable is stored.

        CF wants an axis to be strictly monotonic numbers, so any other becomes labels.
        Elsewhere the blocks' own tables of distinct values are merged into one.
        """
        place = f"The variable {show(name)}"
        dtype = blocks[0].dtype
        if any(block.dtype != dtype for block in blocks):
            dtype = np.result_type(*{block.dtype for block in blocks})
        if self._is_axis(name):
            values = np.concatenate(
                [b.read() if b.table is None else b.table[b.read()] for b in blocks]
            )
            coded = to_numbers(values, place)
            steps = np.diff(coded.numbers.astype(float))
            ordered = (steps > 0).all() or (steps < 0).all()
            usable = (ordered or name in self.space) and np.isfinite(
                coded.numbers
            ).all()
            if coded.coding == "label" or not usable:
                coded = as_labels(values, place)
            whole = Block(
                (slice(0, len(values)),), coded.numbers, dtype, table=None, pairs={}
            )
            return _Stored([whole], [None], dtype, coded, values)
        tables = [block.table for block in blocks if block.table is not None]
        if not tables:
            empty = np.empty(0, dtype)
            return _Stored(
                blocks, [None] * len(blocks), dtype, to_numbers(empty, place), empty
            )
        codes, table = distinct(np.concatenate(tables), place)
        # Sorted, so that the file does not depend on the chunks. A coordinate keeps its
        # order, in which the definitions of states read as their legend.
        keys = np.array(list(map(str, table))) if dtype.kind == "O" else table
        listed = name in self.dataset.coords and self.dataset[name].ndim == 1
        order = np.arange(len(table)) if listed else np.argsort(keys)
        table = table[order]
        coded = to_numbers(table, place)
        numbers, labels = coded.numbers, table[coded.numbers != NO_LABEL]
        if coded.coding == "label" and name not in self.mappings:
            known, positions = self._with_vocabulary(name, labels)
            if stable := as_codes(known, place):
                lookup = np.append(stable.numbers[positions], np.int32(NO_LABEL))
                coded, numbers, labels = stable, lookup[numbers], known
        ends = np.cumsum([len(table) for table in tables])[:-1]
        lookups = np.split(numbers[np.argsort(order)][codes], ends)
        return _Stored(blocks, list(lookups), dtype, coded, labels)

    def _with_vocabulary(self, name: Hashable, held: Array) -> tuple[Array, Array]:
        """Return the labels of the legend, and the places of those `held`."""
        words = vocabulary(name, self.dataset.variables[name].attrs)
        if not words or held.dtype.kind not in "UTO":
            return held, np.arange(len(held))
        both = np.concatenate([np.array(words, object), held.astype(object)])
        positions, known = distinct(both, show(name))
        return known, positions[len(words) :]

    def _time_dim(self) -> Hashable:
        """Choose the dimension that climate tools step through: dates, or durations."""
        axes = {
            dim: self.stored[dim].coded
            for dim in self.dataset.dims
            if self._is_axis(dim) and dim not in (*CORE, *self.space)
        }
        dated = [dim for dim, coded in axes.items() if "calendar" in coded.attrs]
        timed = [
            dim
            for dim, coded in axes.items()
            if coded.coding != "label"
            and is_time_unit((self.dataset[dim].attrs | coded.attrs).get("units"))
        ]
        return next(iter(dated + timed), None)

    def _layout(self, name: Hashable) -> Layout:
        """Choose a variable's dimensions on disk; only data variables merge theirs."""
        variable = self.dataset.variables[name]
        groups: list[Group] = [(dim,) for dim in variable.dims]
        if name in self.dataset.data_vars and name not in self.bounds:
            groups = (
                arrange(variable.dims, self.time, self.space)
                if variable.size
                else groups
            )
        merged = next((group for group in groups if len(group) > 1), None)
        index = self._level(merged) if merged else None
        return Layout(variable.dims, variable.shape, groups, index)

    def _level(self, group: Group) -> Array:
        """Define the dimension that merges a group, once; return what it stores."""
        if group not in self.levels:
            shape = [self.dataset.sizes[dim] for dim in group]
            index = level_index(group, shape, self.pairs)
            parts = [self.dims[dim] for dim in group]
            wish = "_".join(parts).replace("state_next_state", "transition")
            name = self.namer.new(wish)
            self.levels[group] = name, index
            numbers = to_numbers(index, name).numbers
            attrs = {"long_name": f"flat index into ({', '.join(parts)})"}
            if len(index) <= MAX_LEGEND:
                attrs |= _cf_attributes.flags(numbers, self._level_names(group, index))
            self.file.createDimension(name, len(index))
            target = self.file.createVariable(name, numbers.dtype, (name,), zlib=True)
            target[:] = numbers
            _set_attrs(target, attrs)
        return self.levels[group][1]

    def _level_names(self, group: Group, index: Array) -> list[str]:
        """Name each stored position of a merged dimension, as in '3 calm to storm'."""
        positions = np.unravel_index(index, [self.dataset.sizes[dim] for dim in group])
        columns = [
            self.stored[dim].labels[at] if self._is_axis(dim) else at
            for dim, at in zip(group, positions, strict=True)
        ]
        joints = ["", *(" to " if dim == "next_state" else " " for dim in group[1:])]
        return [
            "".join(
                joint + str(label) for joint, label in zip(joints, row, strict=True)
            )
            for row in zip(*columns, strict=True)
        ]

    def _checksums(self) -> dict[str, int]:
        """Fingerprint the coordinates on whose order the merged dimensions rely."""
        sums = {name: checksum(index) for name, index in self.levels.values()}
        for dim in filter(self._is_axis, itertools.chain(*self.levels)):
            sums[self.dims[dim]] = checksum(self.stored[dim].coded.numbers)
        return sums

    def _define(self, name: Hashable, layout: Layout) -> Attrs:
        """Create a variable with its attributes; return its entry in the manifest."""
        variable, source = self.dataset.variables[name], self.stored[name]
        numbers = source.coded.numbers
        dims = [
            self.levels[group][0] if len(group) > 1 else self.dims[group[0]]
            for group in layout.groups
        ]
        options: Attrs = {}
        if not self._is_axis(name) and name not in self.bounds:
            if numbers.dtype.kind == "f":
                options["fill_value"] = np.nan
            elif (
                source.coded.coding in ("label", "code") and source.dtype.kind in "OMm"
            ):
                # Even if none is missing: another file, joined to this one, may differ.
                options["fill_value"] = NO_LABEL
        if dims:
            options |= {"zlib": True, "complevel": 1, "shuffle": True}
            options["chunksizes"] = self._chunks(layout, source.blocks[0])
        target = self.file.createVariable(
            self.names[name], numbers.dtype, dims, **options
        )
        target.set_auto_maskandscale(False)
        if dims:
            # The default cache would hold tens of megabytes for every variable.
            target.set_var_chunk_cache(size=8 * _CHUNK)
        shown = self._attrs(name, layout)
        _set_attrs(target, shown)
        indexed = name in self.dataset.xindexes
        entry = {
            "name": to_json(name, "A name"),
            "role": "index" if indexed else "coordinate",
            "dimensions": [self.dims[dim] for dim in variable.dims],
            "type": dtype_name(source.dtype, show(name)),
            "coding": source.coded.coding,
        }
        if name in self.dataset.data_vars:
            entry["role"] = "data"
        if self.space and len(shown.get(LABELS, "")) > _CDO_TEXT:
            entry["labels"] = json.loads(shown[LABELS])
        if name in self.absent:
            entry["absent"] = self.absent[name]
        return entry | _attrs_entry(variable.attrs, shown, show(name))

    def _chunks(self, layout: Layout, block: Block) -> list[int]:
        """Chunk the file as the blocks are, so that each chunk is compressed once."""
        sizes = [max(size, 1) for size in layout.merged_shape(block.region)]
        for axis, group in enumerate(layout.groups):
            if len(group) > 1:
                slab = next(layout.runs(block.region), None)
                sizes[axis] = slab[0][axis].stop - slab[0][axis].start if slab else 1
        for axis in range(len(sizes)):
            sizes[axis] = max(
                1, min(sizes[axis], _CHUNK // math.prod(sizes[axis + 1 :]))
            )
        return sizes

    def _attrs(self, name: Hashable, layout: Layout) -> Attrs:
        """Return the attributes that other programs see."""
        variable, source = self.dataset.variables[name], self.stored[name]
        coded = source.coded
        if name in self.bounds and coded.coding == "number":
            return {}
        linked = {k: v for k, v in variable.encoding.items() if k == "grid_mapping"}
        kept = [stored for given, stored in self.names.items() if given == stored]
        shown = _cf_attributes.visible(linked | variable.attrs, kept)
        if variable.ndim and not self._is_axis(name):
            shown.pop("axis", None)  # CDO would give the stations' dimension two axes.
        if coded.coding != "number":
            lost = _cf_attributes.MEANING - (
                {"standard_name"} if coded.coding == "time" else set()
            )
            shown = {k: v for k, v in shown.items() if k not in lost} | coded.attrs
        if coded.coding in ("label", "code") and name not in self.mappings:
            shown |= self._legend(name)
        elif "flag_values" in shown and not isinstance(shown["flag_values"], str):
            shown["flag_values"] = shown["flag_values"].astype(coded.numbers.dtype)
        if coded.coding == "number":
            words = {"legend": numbered_legend(self.dataset, name)}
            shown = _cf_attributes.visible(words, ()) | shown
        if name in self.dataset.coords and coded.coding == "number":
            place = _cf_attributes.geographic(name, variable)
            plain = str(shown.get("units", "deg")).lower().startswith("deg")
            shown |= place if plain else {}
        if name == self.time and "calendar" in coded.attrs:
            shown["standard_name"] = "time"
        if "standard_name" not in shown:
            shown.setdefault("long_name", self.names[name].replace("_", " "))
        if attached := self._attached(name, layout):
            shown["coordinates"] = " ".join(self.names[other] for other in attached)
            # Without this hint CDO takes (level, station) for (y, x).
            located = len(self.space) == 1 and name in self.dataset.data_vars
            if located and sum(map(self._is_location, attached)) > 1:
                shown["CDI_grid_type"] = "unstructured"
        return shown

    def _legend(self, name: Hashable) -> Attrs:
        """Return what explains the codes of labels to CF tools, and to people."""
        coded, labels = self.stored[name].coded, self.stored[name].labels
        if len(labels) > MAX_LEGEND:
            return {}
        codes = coded.numbers[coded.numbers != NO_LABEL]
        words = {"legend": legend(self.dataset, name, codes, list(labels))}
        return _cf_attributes.flags(codes, labels) | _cf_attributes.visible(words, ())

    def _is_location(self, name: Hashable) -> bool:
        variable = self.dataset.variables[name]
        return bool(variable.ndim and _cf_attributes.geographic(name, variable))

    def _attached(self, name: Hashable, layout: Layout) -> list[Hashable]:
        """Return the auxiliary coordinates that a variable names, positions first.

        CDO skips a variable with a level and a scalar height, and takes coordinates
        that nothing names for data. So on a grid the axes name all but the spatial.
        """
        dims = {
            other: set(coord.dims)
            for other, coord in self.dataset.coords.variables.items()
            if not self._is_axis(other) and other not in self.mappings | self.bounds
        }
        whole = {group[0] for group in layout.groups if len(group) == 1}
        own = [other for other in dims if dims[other] <= whole]
        if self._is_axis(name):
            return own if self.space and name not in self.space else []
        if name not in self.dataset.data_vars or name in self.mappings:
            return []
        if self.space and not set(layout.dims) <= {self.time, *self.space}:
            own = [k for k in own if dims[k] and dims[k] <= set(self.space)]
        return sorted(own, key=lambda other: not self._is_location(other))

    def _protect_grid(self) -> None:
        """Add an empty record dimension if CDO would take another one for time."""
        in_hours = any(
            variable.ndim == 1
            and _cf_attributes.looks_like_time(getattr(variable, "units", ""))
            for variable in self.file.variables.values()
        )
        named = any(name.lower().startswith("time") for name in self.file.dimensions)
        if self.space and self.time is None and (in_hours or named):
            self.file.createDimension(self.namer.new("record"), None)


def _choose_pairs(
    blocks: Mapping[Hashable, list[Block]], *, on_grid: bool
) -> tuple[dict[Hashable, str], Array | None]:
    """Choose how each variable fills the pairs left out, and the pairs to store."""
    ways, pairs = {}, None
    for name, parts in blocks.items():
        needed = {
            way: np.logical_or.reduce([part.pairs[way] for part in parts])
            for way in parts[0].pairs
        }
        if not needed:
            continue
        if on_grid and max(shape := needed["none"].shape) <= _ALL_JUMPS:
            jumps = np.eye(shape[0], shape[1]) == 0
            needed = {way: marks | jumps for way, marks in needed.items()}
        # A tile without data fits every way, and must choose as its neighbours do.
        usual = _usual_way(name)
        ways[name] = way = min(needed, key=lambda w: (needed[w].sum(), w != usual))
        pairs = needed[way] if pairs is None else pairs | needed[way]
    if pairs is not None and pairs.size and not pairs.any():
        pairs[0, -1] = True  # One pair must tell the members with data from the rest.
    return ways, pairs


def _usual_way(name: Hashable) -> str:
    """Return how a variable fills the jumps that a member with data lacks."""
    unused = FIELDS[str(name)].unused if name in FIELDS else np.nan
    return {0.0: "zero", "": "empty"}.get(unused, "missing")


def _attrs_entry(attrs: Mapping[Any, object], shown: Attrs, owner: str) -> Attrs:
    """Record how the true attributes differ from those that the file shows."""
    same = {k for k, v in attrs.items() if type(v) is str and shown.get(k) is v}
    return {
        "added": [key for key in shown if key not in attrs],
        "attributes": [
            to_json([key, value], f"The attribute {show(key)} of {owner}")
            for key, value in attrs.items()
            if key not in same
        ],
    }


def _set_attrs(target: "netCDF4.Dataset | netCDF4.Variable", attrs: Attrs) -> None:
    # As bytes, text becomes the classic character type that every tool reads.
    target.setncatts(
        {k: v.encode() if isinstance(v, str) else v for k, v in attrs.items()}
    )
