"""Bring the manifest up to date with a file that another program has rewritten.

NCO cuts dimensions and keeps the rest. CDO may also put the fields on another grid, and
keeps only the coordinates that are axes of a field. What contradicts the manifest in
any other way raises built-in errors, for `explained` to reword.
"""

import json
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from smxr._errors import InputError, listing, warn
from smxr._types import Array, Attrs
from smxr.io.netcdf._json_codec import from_json, named_dtype
from smxr.io.netcdf._legends import vocabulary
from smxr.io.netcdf._manifest import Spare, read_spares
from smxr.io.netcdf._value_codecs import LABELS

if TYPE_CHECKING:
    import netCDF4

# Radians, about 6 m: more than single precision loses when a longitude gains 360°.
_SAME_PLACE = 1e-6


def reconcile(file: "netCDF4.Dataset", path: str, manifest: Attrs) -> dict[str, Spare]:
    """Change `manifest` to describe the file as it is; return what it has to supply.

    Dimensions get their present sizes, and a new grid replaces the old. A variable that
    the file has lost is returned from its spare copy or, if it is a coordinate that the
    rest can do without, struck out.
    """
    _check_tiles(file, path, manifest)
    spares = read_spares(manifest)
    _adopt_grid(file, manifest, spares)
    growth = _adopt_sizes(file, manifest)
    restored = _restore(file, path, manifest, spares)
    for name, entry in manifest["variables"].items():
        if name in restored:
            continue
        if entry["coding"] == "label" and growth & set(entry["dimensions"]):
            raise InputError(
                f"{path!r} is larger than it was saved, and the codes of {name!r} may "
                "have meant other labels in the files that were joined. Load each of "
                "those, and join them with xarray.concat; or save them again first."
            )
        if entry["coding"] == "code" and growth:
            _admit_other_labels(entry, file[name].__dict__)
        if entry["role"] != "data" and entry["coding"] == "number":
            _keep_fractions(entry, file[name])
    return restored


def _check_tiles(file: "netCDF4.Dataset", path: str, manifest: Attrs) -> None:
    """Refuse a file with cells that were saved with other levels than it names."""
    name, expected = manifest.get("layout", (None, None))
    if name not in file.variables:
        return
    source = file[name]
    found = np.asarray(source[...])
    fills = [
        source.__dict__.get(key, np.nan) for key in ("_FillValue", "missing_value")
    ]
    if (differs := ~np.isin(found, [expected, *fills]) & ~np.isnan(found)).any():
        raise InputError(
            f"In {differs.sum():,} of its {differs.size:,} cells, {path!r} has values "
            "of a file with other states, parameters, variables or units, or values "
            "that were computed anew. Load the original files, and join them with "
            "smxr.concat or compute with xarray."
        )


def _adopt_grid(
    file: "netCDF4.Dataset", manifest: Attrs, spares: dict[str, Spare]
) -> None:
    """Describe the grid on which the fields lie now, and forget the old one."""
    dims, entries = manifest["dimensions"], manifest["variables"]
    old = manifest.get("space", [])
    fields = (k for k, entry in entries.items() if _is_field(entry, old))
    field = next((file[name] for name in fields if name in file.variables), None)
    if field is None:
        return
    # CDO makes a dimension of length 1 of a scalar time or longitude.
    scalars = {name for name, entry in entries.items() if not entry["dimensions"]}
    new = [
        dim
        for dim, size in zip(field.dimensions, field.shape, strict=True)
        if dim in old or not (dim in dims or dim in manifest["levels"])
        if not (dim in scalars and size == 1)
    ]
    moved = set(new) != set(old)
    for name, entry in list(entries.items()):
        on_old_grid = moved and (
            name in new or not set(old).isdisjoint(entry["dimensions"])
        )
        if moved and _is_field(entry, old):
            first = min(map(entry["dimensions"].index, old))
            others = [dim for dim in entry["dimensions"] if dim not in old]
            entry["dimensions"] = [*others[:first], *new, *others[first:]]
        elif (on_old_grid and entry["role"] != "data") or _is_old_mapping(
            file, name, spares
        ):
            del entries[name]
            spares.pop(name, None)
    if moved:
        for dim in old:
            del dims[dim]
        dims |= {dim: {"name": dim, "size": len(file.dimensions[dim])} for dim in new}
        manifest["space"] = new
    linked = [field.__dict__.get(key, "") for key in ("coordinates", "grid_mapping")]
    for name in (*new, *" ".join(linked).split()):
        if name in file.variables and name not in entries:
            entries[name] = _new_coordinate(file[name])


def _is_field(entry: Attrs, space: list[str]) -> bool:
    return (
        entry["role"] == "data" and bool(space) and {*space} <= {*entry["dimensions"]}
    )


def _is_old_mapping(
    file: "netCDF4.Dataset", name: str, spares: dict[str, Spare]
) -> bool:
    """Tell whether a variable was a grid mapping, and is gone or has another pole."""
    if name not in spares or "grid_mapping_name" not in spares[name].attrs:
        return False
    return name not in file.variables or not all(
        np.array_equal(value, file[name].__dict__.get(key, value))
        for key, value in spares[name].attrs.items()
    )


def _new_coordinate(source: "netCDF4.Variable") -> Attrs:
    """Make the manifest's entry for a coordinate that a tool has added."""
    return {
        "name": source.name,
        "role": "index" if source.dimensions == (source.name,) else "coordinate",
        "dimensions": list(source.dimensions),
        "type": np.dtype(source.dtype).str,
        "coding": "number",
        "added": ["bounds"],
        "attributes": [],
    }


def _adopt_sizes(file: "netCDF4.Dataset", manifest: Attrs) -> set[str]:
    """Note the present length of each dimension; return those that have grown."""
    merged = {dim for group in manifest["levels"].values() for dim in group}
    grown = set()
    for name, entry in manifest["dimensions"].items():
        size = len(file.dimensions[name]) if name in file.dimensions else entry["size"]
        if size != entry["size"] and name in merged:
            raise ValueError(
                f"{name!r} has the length {size}, but was saved with {entry['size']}"
            )
        if size > entry["size"]:
            grown.add(name)
        entry["size"] = size
    return grown


def _restore(
    file: "netCDF4.Dataset", path: str, manifest: Attrs, spares: dict[str, Spare]
) -> dict[str, Spare]:
    """Return spare copies of the variables that are lost, and strike out the rest."""
    entries, space = manifest["variables"], manifest.get("space", [])
    kept = {
        name
        for name in (*entries, *manifest["levels"])
        if name in file.variables and not _is_spoilt(file[name], spares.get(name))
    }
    restored, needed, dropped = {}, [], []
    for name in (*entries, *manifest["levels"]):
        if name in kept:
            continue
        if name in spares and (spare := _realigned(name, spares, file, kept)):
            restored[name] = spare
            continue
        role = entries[name]["role"] if name in entries else "data"
        if role == "data" or (role == "index" and name not in space):
            needed.append(name)
        elif (entry := entries.pop(name))["dimensions"]:
            dropped.append(from_json(entry["name"]))
    if needed:
        raise ValueError(f"it lacks the variables {listing(needed)}")
    if dropped:
        warn(
            f"Another program has dropped the coordinates {listing(dropped)} from "
            f"{path!r}, so it loads without them. ncks keeps all coordinates."
        )
    return restored


def _is_spoilt(source: "netCDF4.Variable", spare: Spare | None) -> bool:
    """Tell whether CDO may have changed a variable that it kept."""
    if spare is None:
        return False
    return (
        source.dimensions != spare.dimensions
        or "grid_mapping_name" in spare.attrs  # Its value becomes 1.
        # It takes durations for dates, and writes 48 hours as 2, the day of the month.
        or ("calendar" in source.__dict__ and "calendar" not in spare.attrs)
    )


def _realigned(
    name: str, spares: dict[str, Spare], file: "netCDF4.Dataset", kept: set[str]
) -> Spare | None:
    """Select from a spare copy what the file still has; None if that is not known."""
    spare = spares[name]
    numbers = spare.numbers
    for axis, dim in enumerate(spare.dimensions):
        if dim not in file.dimensions:
            continue
        keys = {
            key: (spares[key], np.asarray(file[key][:], dtype=float))
            for key in kept & spares.keys()
            if spares[key].dimensions == (dim,)
        }
        unchanged = all(np.array_equal(was.numbers, now) for was, now in keys.values())
        if unchanged and len(file.dimensions[dim]) == numbers.shape[axis]:
            continue
        if dim in keys:
            was, now = keys[dim]
            positions = pd.Index(was.numbers.astype(float)).get_indexer(pd.Index(now))
        else:
            positions = _find_stations(list(keys.values()))
        if (positions < 0).any():
            return None
        numbers = numbers.take(positions, axis)
    return spare._replace(numbers=numbers)


def _find_stations(keys: list[tuple[Spare, Array]]) -> Array:
    """Find each station among the saved ones by its place; -1 unless just one is there.

    `keys` has coordinates of the stations, as they were saved and as they are.
    """
    from scipy.spatial import KDTree

    by_unit = {str(was.attrs.get("units")): (was.numbers, now) for was, now in keys}
    if not {"degrees_north", "degrees_east"} <= by_unit.keys():
        return np.array([-1])
    saved, present = (
        # On the unit circle, 350° and -10° are one longitude.
        np.nan_to_num(
            [np.radians(lat), np.cos(np.radians(lon)), np.sin(np.radians(lon))]
        ).T
        for lat, lon in zip(
            by_unit["degrees_north"], by_unit["degrees_east"], strict=True
        )
    )
    distance, nearest = KDTree(saved).query(present, k=2)
    alone = (distance[:, 0] <= _SAME_PLACE) & (distance[:, 1] > _SAME_PLACE)
    return np.where(alone, nearest[:, 0], -1)


def _admit_other_labels(entry: Attrs, attrs: Attrs) -> None:
    """Allow for the labels of joined files: longer ones, and plugins' families."""
    listed = entry.get("labels") or json.loads(attrs[LABELS])
    others = vocabulary(from_json(entry["name"]), {})
    entry["labels"] = listed + [label for label in others if label not in listed]
    dtype = named_dtype(entry["type"])
    if dtype.kind == "U":
        entry["type"] = np.result_type(dtype, np.array(entry["labels"], str)).str


def _keep_fractions(entry: Attrs, source: "netCDF4.Variable") -> None:
    """Widen the type of a coordinate whose new values the saved type would round."""
    dtype = named_dtype(entry["type"])
    if np.dtype(source.dtype).kind == "f" and not np.can_cast(source.dtype, dtype):
        values = np.asarray(source[...])
        with np.errstate(all="ignore"):
            if not np.array_equal(values.astype(dtype), values, equal_nan=True):
                entry["type"] = values.dtype.str
