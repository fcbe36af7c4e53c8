"""What the CF conventions ask of names, axes and attributes."""

import re
import unicodedata
from collections.abc import Collection, Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from smxr._types import Attrs
from smxr.model._schema import CORE

# Dimensions with these names must have coordinates that are what the name says.
AXIS_NAMES = {"time", "lat", "latitude", "lon", "longitude", "height", "depth"}
AXIS_NAMES |= {"altitude", "pressure"}
# Attributes that change how other programs read the numbers.
_DECODING = {"scale_factor", "add_offset", "missing_value", "valid_range", "valid_min"}
_DECODING |= {"valid_max", "actual_range", "coordinates", "compress", "dtype"}
# Attributes that describe values, and so are false of codes that stand for them.
MEANING = {"units", "calendar", "standard_name", "axis", "positive", "bounds"}
MEANING |= {"flag_values", "flag_masks", "flag_meanings"}

# Attributes to keep out of sight: they would be false here, or HDF5 reserves them.
_UNSAFE = _DECODING | {"standard_name_vocabulary", "featureType", "external_variables"}
_UNSAFE |= {"least_significant_digit", "NAME", "CLASS"}
_UNSAFE |= {"DIMENSION_LIST", "REFERENCE_LIST"}
# Attributes that name other variables, plainly or as "key: name".
_REFERENCES = ("bounds", "climatology", "grid_mapping", "ancillary_variables")
_REFERENCES_BY_KEY = ("cell_measures", "formula_terms")
_NAME = "[A-Za-z][A-Za-z0-9_]{0,200}"  # With room under netCDF's limit of 256 bytes.
_SIGNS = {"≥": ">=", "≤": "<=", "ł": "l", "Ł": "L", "ø": "o", "Ø": "O", "æ": "ae"}
_CYRILLIC = dict(
    zip(
        "абвгґдђеєжзиіїјклљмнњопрстћуфхцчџшщъыьэюя",
        re.split(
            ",",
            "a,b,v,g,g,d,dj,e,ye,zh,z,i,i,yi,j,k,l,lj,m,n,nj,o,p,r,s,t,c,u,f,kh,ts,ch,"
            "dz,sh,shch,,y,,e,yu,ya",
        ),
        strict=True,
    )
) | {"й": "y"}
_WORDS = {">=": "_ge_", "<=": "_le_", ">": "_gt_", "<": "_lt_"}
_GEOGRAPHIC = {"latitude": ("lat", "north"), "longitude": ("lon", "east")}
_PROJECTED = {
    "Y": {"y", "rlat", "grid_latitude", "projection_y_coordinate"},
    "X": {"x", "rlon", "grid_longitude", "projection_x_coordinate"},
}


class Names:
    """Hands out names that CF allows and that differ in more than letter case."""

    def __init__(self, signs: str = "") -> None:
        self._signs, self._counts = signs, dict[str, int]()

    def new(self, wish: object) -> str:
        """Return the nearest unused name to `wish`, and mark it as used."""
        text = str(wish)
        for sign, spelling in (_SIGNS | _WORDS).items():
            text = text.replace(sign, spelling)
        text = text if text.isascii() else "".join(map(_in_ascii, text))
        words = re.findall(f"[A-Za-z0-9{self._signs}]+", text)
        stem = "_".join(words)[:100] or "none"
        if not self._signs and not stem[0].isalpha():
            stem = f"v_{stem}"
        name = stem = text if re.fullmatch(_NAME, text) else stem
        while name.lower() in self._counts:
            self._counts[stem.lower()] += 1
            name = f"{stem}_{self._counts[stem.lower()]}"
        self._counts[name.lower()] = 1
        return name


def _in_ascii(sign: str) -> str:
    """Spell a letter in Latin: é as e, ш as sh, and others by number, as u6ce2."""
    if (latin := _CYRILLIC.get(sign.lower())) is not None:
        return latin.capitalize() if sign.isupper() else latin
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", sign))
    if bare != sign:
        return "".join(map(_in_ascii, bare))
    return f"u{ord(sign):04x}" if sign.isalnum() and not sign.isascii() else sign


def flags(codes: np.ndarray, labels: Iterable[object]) -> Attrs:
    """Return the attributes that tell CF tools what some codes mean."""
    words = Names(signs=r".+@\-")
    meanings = " ".join(words.new(label) for label in labels)
    return {"flag_values": codes, "flag_meanings": meanings} if meanings else {}


def geographic(name: Hashable, variable: xr.Variable) -> dict[str, str]:
    """Return the CF attributes of a latitude or longitude, or none for others."""
    kind, units = _text(variable, "standard_name"), _text(variable, "units").lower()
    for full, (short, direction) in _GEOGRAPHIC.items():
        if variable.dtype.kind in "fiu" and (
            kind == full
            or re.fullmatch(f"degrees?_?({direction}|{direction[0]})", units)
            or (not kind and str(name).lower() in (short, full))
        ):
            return {"standard_name": full, "units": f"degrees_{direction}"}
    return {}


def looks_like_time(units: object) -> bool:
    """Tell whether CDO would read `units` as those of a time axis."""
    pattern = r"s$|s |sec|minute|hour|day|month|calendar_month|year"
    return bool(re.match(pattern, str(units).lower()))


def space_dims(dataset: xr.Dataset) -> list[Hashable]:
    """Return the dimensions of a grid, y before x, or that of stations, or none."""
    axes: dict[str, Hashable] = {}
    located: tuple[Hashable, ...] = ()
    for name, coord in dataset.coords.variables.items():
        kind = geographic(name, coord).get("standard_name")
        if set(coord.dims) & set(CORE) or coord.dtype.kind not in "fiu":
            continue
        if coord.dims == (name,):
            clues = {str(name).lower(), _text(coord, "standard_name")}
            for axis, full in zip("YX", _GEOGRAPHIC, strict=True):
                named = kind == full or clues & _PROJECTED[axis]
                if named or _text(coord, "axis") == axis:
                    axes.setdefault(axis, name)
        elif kind and len(located) < coord.ndim <= 2:
            located = coord.dims
    for axis, full in zip("YX", _GEOGRAPHIC, strict=True):
        for name in (full, _GEOGRAPHIC[full][0], axis.lower()):
            if name in dataset.dims:
                axes.setdefault(axis, name)
    found = list(dict.fromkeys(axes[axis] for axis in "YX" if axis in axes))
    return found if len(found) >= len(located) else list(located)


def visible(attrs: Mapping[Any, object], names: Collection[str]) -> Attrs:
    """Return the attributes that are safe and true in a file with these `names`."""
    shown: Attrs = {}
    for key, value in attrs.items():
        if not (isinstance(key, str) and re.fullmatch(_NAME, key)):
            continue
        if key in _UNSAFE or key.startswith("smxr_"):
            continue
        if isinstance(value, str):
            if re.fullmatch("[^\0\ud800-\udfff]+", value) and all(
                name in names for name in _referred(key, value)
            ):
                shown[key] = value
        elif (numbers := _numbers(value)) is not None:
            shown[key] = numbers
    return shown


def _referred(key: str, value: str) -> list[str]:
    """Return the variables and dimensions that an attribute names."""
    if key in _REFERENCES:
        return value.replace(":", " ").split()
    if key in _REFERENCES_BY_KEY:
        return [word for word in value.split() if not word.endswith(":")]
    if key == "cell_methods":
        return re.findall(r"(?!area:)\b(\w+):", re.sub(r"\(.*?\)", "", value))
    return []


def _numbers(value: object) -> np.ndarray | None:
    """Return an attribute as numbers of a type that CF allows, if it is numbers."""
    items = value if isinstance(value, list | tuple) else [value]
    plain = all(isinstance(item, int | float | np.number) for item in items)
    if not (plain or isinstance(value, np.ndarray)):
        return None
    array = np.asarray(value)
    if array.dtype.kind not in "biuf" or array.ndim > 1 or not array.size:
        return None
    if array.dtype.str[1:] in ("i1", "i2", "i4", "f4", "f8"):
        return array.astype(array.dtype.str[1:])
    small = array.dtype.kind != "f" and abs(array.astype(float)).max() < 2**31
    return array.astype("i4" if small else "f8")


def _text(variable: xr.Variable, key: str) -> str:
    value = variable.attrs.get(key)
    return value if isinstance(value, str) else ""
