"""Which values of a netCDF variable are missing, invalid or flagged as bad.

xarray masks one declared fill value. The netCDF and CF conventions also have a default
fill, valid ranges and quality flags. All of them are judged on the stored numbers,
before these are unpacked, and lazily if the data are lazy.
"""

import functools
import operator
import re
from collections.abc import Hashable

import numpy as np
import xarray as xr

from smxr._types import Array
from smxr.io.providers._copernicus import FLAG_SUFFIX

SCALING = ("scale_factor", "add_offset")  # The attributes of packed numbers.
_RANGE_ATTRS = ("valid_range", "valid_min", "valid_max")
# Words in a flag's meaning that condemn a value, and those that acquit it after all.
_BAD = re.compile(
    r"(?<![a-z])(bad|fail(ed|ure)?|erroneous|wrong|invalid|rejected|suspect|suspicious"
    r"|questionable|doubtful|missing|out(side)?_(of_)?(valid_)?range|not_good)(?![a-z])"
)
_ACQUITTED = re.compile(
    r"(?<![a-z])(not?_(bad|fail|suspect|missing)|accepted|corrected|filled|interpolated)"
)


def find_unusable(
    raw: xr.Dataset, time: Hashable, *, quality: bool
) -> dict[Hashable, xr.Variable]:
    """Mark the values of each variable that xarray's decoding would wrongly keep.

    `raw` is undecoded. Its attributes are changed so that xarray sees at most one fill
    value, of the right type; a variable for which that is enough gets no mask.
    """
    flags = {name: _flag_variables(raw, name) for name in (*raw.data_vars, time)}
    # Positions are often outside the range that they declare, and flags are codes.
    exempt = {flag for names in flags.values() for flag in names} | {
        word
        for variable in raw.variables.values()
        for attr in ("coordinates", "bounds")
        for word in str(variable.attrs.get(attr, "")).split()
    }
    bad = {
        flag: marks
        for names in flags.values()
        for flag in names
        if quality and (marks := _flagged_bad(raw.variables[flag])) is not None
    }
    masks = {}
    for name in raw.data_vars:
        variable = raw.variables[name]
        if variable.dtype.kind not in "fiu" or name == time:
            continue
        if name in exempt:
            if variable.dtype.kind == "f" and "missing_value" not in variable.attrs:
                variable.attrs.setdefault("_FillValue", default_fill(variable.dtype))
            continue
        found = _invalid(variable) + [
            bad[flag]
            for flag in flags[name] + flags[time]
            if flag in bad and set(bad[flag].dims) <= set(variable.dims)
        ]
        if found:
            masks[name] = functools.reduce(operator.or_, found)
    return masks


def apply_masks(data: xr.Dataset, masks: dict[Hashable, xr.Variable]) -> xr.Dataset:
    """Make the values that `find_unusable` marked missing in the decoded data."""
    for name in masks.keys() & data.keys():
        variable = data.variables[name]
        masked = variable.copy(data=variable.where(~masks[name]).data)
        stored = np.dtype(masked.encoding.get("dtype", masked.dtype))
        if stored.kind != "f":  # So that xarray can write the gaps.
            masked.encoding.setdefault("_FillValue", default_fill(stored))
        data[name] = masked
    return data


def unwritten(variable: xr.Variable) -> Array:
    """Mark the fill values of an undecoded variable, loading it."""
    values = variable.values
    if values.dtype.kind not in "fiu":
        return np.zeros(values.shape, bool)
    fills = _declared_fills(variable)
    if values.dtype.itemsize >= 4:  # A count of steps may reach a short type's.
        fills.append(default_fill(values.dtype))
    if values.dtype == np.int64:
        fills.append(np.int64(np.iinfo(np.int64).min))  # How xarray writes no time.
    return np.isin(values, fills) | np.isnan(values)


def default_fill(dtype: np.dtype) -> np.number:
    """Return what the netCDF library leaves where nothing was written."""
    import netCDF4

    return dtype.type(netCDF4.default_fillvals.get(dtype.str[1:], np.nan))


def _invalid(variable: xr.Variable) -> list[xr.Variable]:
    """Leave xarray one fill value; return masks for the others and the valid range."""
    attrs, dtype = variable.attrs, variable.dtype
    low, high = _valid_range(variable)
    fills = _declared_fills(variable)
    # A plain integer may be a count or a state, which should not turn into a float.
    # Bytes have no default fill, since all their values are in use.
    measured = dtype.kind == "f" or fills or _is_packed(variable)
    measured = measured or attrs.get("units", "1") not in ("1", "")
    spare = dtype.itemsize > 1 and not _is_unsigned(variable)
    if "_FillValue" not in attrs and measured and spare:
        fills.append(default_fill(dtype))
    attrs.pop("missing_value", None)
    attrs.pop("_FillValue", None)
    if fills:
        attrs["_FillValue"] = fills[0]
    masks = [variable == fill for fill in dict.fromkeys(fills[1:]) if fill != fills[0]]
    if fills and _is_packed(variable) and dtype.kind != "f" and dtype.itemsize >= 4:
        # xarray may round these to single precision before it looks for the fill.
        masks.append(variable == fills[0])
    if _is_packed(variable):  # Beside the unpacked values, the range would mislead.
        for attr in _RANGE_ATTRS:
            attrs.pop(attr, None)
    if low > -np.inf or high < np.inf:
        if _is_unsigned(variable):
            variable = variable.astype(f"u{dtype.itemsize}")
        masks.append((variable < low) | (variable > high))
    return masks


def _declared_fills(variable: xr.Variable) -> list[np.number]:
    """Return the fill value and the missing values, in the variable's stored type."""
    dtype = variable.dtype
    fills = []
    for attr in ("_FillValue", "missing_value"):
        declared = attribute_numbers(variable.attrs.get(attr))
        if dtype.kind == "f":
            with np.errstate(over="ignore"):
                fills += list(declared.astype(dtype))
            continue
        limits = np.iinfo(dtype)
        numbers = declared.tolist()
        if declared.dtype.kind == "f" and _is_packed(variable):
            # It may be meant as an unpacked value; allow for the scale's rounding.
            packed = _pack(declared, variable)
            numbers += packed.round()[abs(packed - packed.round()) < 0.01].tolist()
        if _is_unsigned(variable):
            numbers = [n - 2**limits.bits if n > limits.max else n for n in numbers]
        fills += [
            dtype.type(n)
            for n in numbers
            if limits.min <= n <= limits.max and n % 1 == 0
        ]
    return fills


def _valid_range(variable: xr.Variable) -> tuple[float, float]:
    """Return the lowest and highest valid number as stored, or infinities.

    CF gives the range of packed integers as packed. A range of floats breaks that rule,
    and is taken as unpacked unless no packed number could then be valid.
    """
    both = attribute_numbers(variable.attrs.get("valid_range"))
    ends = [both[:1], both[1:]]
    if both.size != 2:
        ends = [
            attribute_numbers(variable.attrs.get(attr))[:1] for attr in _RANGE_ATTRS[1:]
        ]
    if _is_unsigned(variable):
        ends = [
            e % 256.0**variable.dtype.itemsize if e.dtype.kind == "i" else e
            for e in ends
        ]
        floats = False
    else:
        floats = any(end.size and end.dtype.kind == "f" for end in ends)
    bounds = np.array([[*ends[0], -np.inf][0], [*ends[1], np.inf][0]], float)
    if variable.dtype.kind == "f":
        with np.errstate(over="ignore"):  # A stored 0.1 lies on the bound 0.1.
            bounds = bounds.astype(variable.dtype)
    elif floats and _is_packed(variable):
        packed, limits = np.sort(_pack(bounds, variable)), np.iinfo(variable.dtype)
        if packed[0] <= limits.max and packed[1] >= limits.min:
            bounds = packed.round()
    low, high = bounds.tolist()
    # As when 0 to 255 was written as signed bytes.
    return (low, high) if low <= high else (-np.inf, np.inf)


def _flag_variables(raw: xr.Dataset, name: Hashable) -> list[str]:
    """Name the variables that hold flags, with their meanings, for another."""
    linked = str(raw.variables[name].attrs.get("ancillary_variables", ""))
    return [
        flag
        for flag in dict.fromkeys(
            [*re.split(r"[\s,]+", linked), f"{name}{FLAG_SUFFIX}"]
        )
        if flag in raw.variables and "flag_meanings" in raw.variables[flag].attrs
    ]


def _flagged_bad(flag: xr.Variable) -> xr.Variable | None:
    """Mark where a flag has a bad meaning; None if it has no such meaning."""
    # Where the meanings only describe tests, a second attribute judges each of them.
    verdicts = flag.attrs.get("flag_assessments", flag.attrs["flag_meanings"])
    meanings = re.findall(r"[^\s,'\[\]]+", str(verdicts).lower())
    values, bits = (
        attribute_numbers(flag.attrs.get(attr)).astype(np.int64).tolist()
        for attr in ("flag_values", "flag_masks")
    )
    if flag.dtype.kind not in "fiu" or len(meanings) != len(values or bits):
        return None
    bad = [
        i
        for i, meaning in enumerate(meanings)
        if _BAD.search(meaning) and not _ACQUITTED.search(meaning)
    ]
    if not bad:
        return None
    if len(bits) != len(meanings):
        return functools.reduce(operator.or_, (flag == values[i] for i in bad))
    # The bits of a fill value mean nothing.
    fills = (flag != fill for fill in _declared_fills(flag))
    written = functools.reduce(operator.and_, fills, flag.notnull())
    codes = flag.fillna(0).astype(np.int64)
    hits = (
        (codes & bits[i]) == values[i] if values else (codes & bits[i]) != 0
        for i in bad
    )
    return functools.reduce(operator.or_, hits) & written


def attribute_numbers(attr: object) -> Array:
    """Return the numbers in an attribute, which may be text such as '-999.f'."""
    if isinstance(attr, str | bytes):
        found = re.findall(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", str(attr))
        whole = all(re.fullmatch(r"[-+]?\d{1,18}", text) for text in found)
        return np.array(found, dtype=np.int64 if whole else float)
    numbers = np.atleast_1d(np.asarray(attr)).ravel()
    return numbers if numbers.dtype.kind in "fiu" else np.empty(0, int)


def _is_packed(variable: xr.Variable) -> bool:
    return any(attr in variable.attrs for attr in SCALING)


def _is_unsigned(variable: xr.Variable) -> bool:
    """Tell whether signed integers stand for the unsigned that classic files lack."""
    return variable.dtype.kind == "i" and variable.attrs.get("_Unsigned") == "true"


def _pack(values: Array, variable: xr.Variable) -> Array:
    offset = [*attribute_numbers(variable.attrs.get("add_offset")), 0][0]
    scale = [*attribute_numbers(variable.attrs.get("scale_factor")), 1][0] or 1
    return (values.astype(float) - float(offset)) / float(scale)
