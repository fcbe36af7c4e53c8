"""The manifest as global attributes, and the spare copies that it holds."""

import itertools
import json
import math
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from smxr._types import Array, Attrs
from smxr.io.netcdf._json_codec import from_json, to_json

if TYPE_CHECKING:
    import netCDF4

_PART = 30_000  # Characters in one attribute. CDO empties one of 64 kB.
_MAX_SPARE = 10_000  # Values. Longer copies would swamp a listing of the file.
_FOR_OTHERS = {"flag_values", "flag_meanings", "legend", "_FillValue"}


class Spare(NamedTuple):
    """A variable as it was stored, for when a tool has dropped or spoilt it."""

    dimensions: tuple[str, ...]
    numbers: Array
    attrs: Attrs


def manifest_attrs(manifest: Attrs) -> dict[str, str]:
    """Return the global attributes that hold a manifest."""
    text = json.dumps(manifest)
    # Each part ends in a mark of JSON, since tools may trim spaces.
    parts = [""]
    for piece in text.replace('":', '":\0').replace(",", ",\0").split("\0"):
        if len(parts[-1]) + len(piece) > _PART:
            parts.append("")
        parts[-1] += piece
    return {_part_name(k): part for k, part in enumerate(filter(None, parts))}


def read_manifest(attrs: Mapping[str, str]) -> Attrs:
    """Invert `manifest_attrs`."""
    names = map(_part_name, itertools.count(1))
    rest = (attrs[name] for name in itertools.takewhile(attrs.__contains__, names))
    return json.loads(attrs[_part_name(0)] + "".join(rest))


def copy_spares(file: "netCDF4.Dataset", names: Collection[str]) -> Attrs:
    """Return the manifest's copies of those of these variables that are small."""
    spares = {}
    for name in names:
        source = file[name]
        if math.prod(source.shape) <= _MAX_SPARE:
            source.set_auto_maskandscale(False)
            attrs = {k: v for k, v in source.__dict__.items() if k not in _FOR_OTHERS}
            spare = [source.dimensions, np.asarray(source[...]), attrs]
            spares[name] = to_json(spare, name)
    return spares


def read_spares(manifest: Attrs) -> dict[str, Spare]:
    """Invert `copy_spares`."""
    return {k: Spare(*from_json(v)) for k, v in manifest.get("spares", {}).items()}


def _part_name(index: int) -> str:
    return f"smxr_manifest_{index + 1}" if index else "smxr_manifest"
