"""Give variables of codes one legend in all the files that are read together."""

import functools
import json
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from smxr._errors import warn
from smxr._types import Array, Attrs
from smxr.io._cf_missing import attribute_numbers
from smxr.io._open_grid import Grid
from smxr.io.netcdf._cf_attributes import flags
from smxr.io.netcdf._manifest import read_manifest
from smxr.io.netcdf._value_codecs import LABELS, positions_of

# Attributes that are false once the codes have changed.
_OF_OLD_CODES = {"legend", "valid_range", "valid_min", "valid_max", "actual_range"}


class _Legend(NamedTuple):
    """What the codes of a variable mean in one file."""

    codes: Array
    labels: list[object]  # Exact if `save` wrote them, else CF's words.
    keys: list[tuple[str, int]]  # A meaning, and how often it came before.
    hashed: bool  # By `save`, whose codes are of no use as numbers.


def with_common_codes(grids: list[Grid]) -> list[Grid]:
    """Recode variables with ``flag_values`` so that a meaning has one code throughout.

    The first file keeps its codes; those from `save` become 0, 1, ... in the order of
    its legend. A meaning that it lacks keeps its own code if that is free.
    """
    manifests = [_manifest_of(grid.data) for grid in grids]
    for grid, manifest in zip(grids, manifests, strict=True):
        _warn_if_joined(grid, manifest)
    for name in dict.fromkeys(name for grid in grids for name in grid.data.variables):
        legends = {
            i: legend
            for i, grid in enumerate(grids)
            if name in grid.data.variables
            and (legend := _read_legend(grid.data, name, manifests[i]))
        }
        forms = {(*one.codes.tolist(), *one.keys) for one in legends.values()}
        if len(forms) > 1 or any(one.hashed for one in legends.values()):
            common = _common_legend(list(legends.values()))
            grids = [
                _recoded(grid, name, legends[i], common) if i in legends else grid
                for i, grid in enumerate(grids)
            ]
    return grids


def _manifest_of(data: xr.Dataset) -> Attrs:
    """Return the manifest of a file from `save`, and for others an empty one."""
    try:
        return read_manifest(data.attrs)
    except (LookupError, ValueError):
        return {"dimensions": {}, "variables": {}}


def _read_legend(data: xr.Dataset, name: Hashable, manifest: Attrs) -> _Legend | None:
    """Return a variable's legend, if it has one and its codes are not sets of bits."""
    variable = data.variables[name]
    attrs, own = variable.attrs, LABELS in variable.attrs
    if own:
        entry = manifest["variables"].get(name, {})
        labels = entry.get("labels") or json.loads(attrs[LABELS])
    else:
        labels = str(attrs.get("flag_meanings", "")).replace(",", " ").split()
    codes = attribute_numbers(attrs.get("flag_values", np.arange(len(labels) * own)))
    numeric = variable.dtype.kind in "fiu"
    if not (numeric and 0 < len(codes) == len(labels)) or "flag_masks" in attrs:
        return None
    meanings = pd.Series([str(label) for label in labels])
    # A legend may call several codes "not_used".
    keys = zip(meanings, meanings.groupby(meanings).cumcount(), strict=True)
    hashed = own and bool((codes != np.arange(len(codes))).any())
    return _Legend(codes, labels, list(keys), hashed)


def _common_legend(legends: list[_Legend]) -> _Legend:
    codes: dict[tuple[str, int], float] = {}
    labels, taken = [], set[float]()
    for one in legends:
        wishes = range(len(one.codes)) if one.hashed else one.codes.tolist()
        for key, label, wish in zip(one.keys, one.labels, wishes, strict=True):
            if key not in codes:
                codes[key] = max(taken) + 1 if wish in taken else wish
                taken.add(codes[key])
                labels.append(label)
    return _Legend(np.array(list(codes.values())), labels, list(codes), hashed=False)


def _recoded(grid: Grid, name: Hashable, own: _Legend, common: _Legend) -> Grid:
    variable = grid.data.variables[name].to_base_variable()
    code_of = dict(zip(common.keys, common.codes, strict=True))
    # Wide enough for codes that the file's own type could not hold.
    ends = common.codes.min(), common.codes.max()
    dtype = np.result_type(variable.dtype, *map(np.min_scalar_type, ends))
    recode = functools.partial(
        _recode,
        own=own,
        new=np.array([code_of[key] for key in own.keys], dtype),
        place=f"{name!r} in {grid.source}",
    )
    if variable.chunks:
        values = variable.data.map_blocks(recode, meta=np.empty(0, dtype))
    else:
        values = recode(variable.values)
    attrs = {k: v for k, v in variable.attrs.items() if k not in _OF_OLD_CODES}
    attrs |= flags(common.codes.astype(dtype), common.labels)
    if LABELS in attrs:
        attrs[LABELS] = json.dumps(common.labels)
    recoded = {name: xr.Variable(variable.dims, values, attrs)}
    data = grid.data
    return grid._replace(
        data=data.assign_coords(recoded)
        if name in data.coords
        else data.assign(recoded)
    )


def _recode(values: Array, own: _Legend, new: Array, place: str) -> Array:
    """Replace each of a legend's codes by the `new` one.

    Other numbers stay, unless `save` wrote the legend: they are then an error.
    """
    coded = ~np.isnan(values) if own.hashed else np.isin(values, own.codes)
    codes, first = np.unique(own.codes, return_index=True)
    result = values.astype(new.dtype)
    result[coded] = new[first][positions_of(values[coded], codes, place)]
    return result


def _warn_if_joined(grid: Grid, manifest: Attrs) -> None:
    """Warn of a file that a tool has joined from files which numbered labels anew."""
    data = grid.data
    saved = {name: entry["size"] for name, entry in manifest["dimensions"].items()}
    for name, entry in manifest["variables"].items():
        numbered = entry["coding"] == "label" and name in data.data_vars
        sizes = data[name].sizes if numbered else {}
        if any(size > saved.get(dim, size) for dim, size in sizes.items()):
            warn(
                f"{grid.source} is larger than it was saved. If it was joined from "
                f"several files, the codes of {name!r} may mean other labels in each, "
                "and its legend is that of the first. Give read_series those files."
            )
