"""Attributes, names and labels as JSON that keeps their types.

Text, numbers, None, booleans and lists are themselves; any other value is an object
with one key, its type. The types are a closed list, so reading runs no foreign code.
"""

import datetime
import math
import re
from typing import TYPE_CHECKING, Any, TypeAlias, TypeGuard

import numpy as np
import pandas as pd

from smxr._errors import InputError

if TYPE_CHECKING:
    import cftime

Json: TypeAlias = "str | int | float | list[Json] | dict[str, Json] | None"

# The NumPy types that a file can hold, as their `str`; T is variable-width text.
_DTYPE = r"[<>|](b1|[iu][1248]|f[248]|[US]\d{1,7}|O|[Mm]8\[[a-zA-Z]{1,2}\])|T"
_ISO = {"timestamp": pd.Timestamp, "datetime": datetime.datetime, "date": datetime.date}


def dtype_name(dtype: object, place: str) -> str:
    """Name a data type that a file can hold."""
    name = ""
    if isinstance(dtype, np.dtype):
        name = "T" if dtype.kind == "T" else dtype.str
    if not re.fullmatch(_DTYPE, name):
        raise InputError(
            f"{place} has the type {dtype}, which cannot be saved. Convert it to real "
            "numbers, dates or text, for example with .astype(str)."
        )
    return name


def named_dtype(name: str) -> np.dtype:
    """Invert `dtype_name`."""
    if not re.fullmatch(_DTYPE, name):
        raise ValueError(f"the data type {name!r} is unknown")
    return np.dtype(name)


def is_cftime(value: object) -> TypeGuard["cftime.datetime"]:
    """Tell whether `value` is a date in a climate model's calendar."""
    return type(value).__module__.startswith("cftime")


def items_to_json(array: np.ndarray, place: str) -> list[Json]:
    """List an array's items; times become counts of the array's own tick."""
    flat = array.astype(np.int64) if array.dtype.kind in "Mm" else array
    return [to_json(item, place) for item in flat.ravel().tolist()]


def items_from_json(items: list[Any], dtype: np.dtype) -> np.ndarray:
    """Invert `items_to_json`. Text is as wide as its longest item."""
    values = [from_json(item) for item in items]
    if dtype.kind == "O":
        return np.fromiter(values, dtype, len(values))
    return np.array(values, dtype.kind if dtype.kind in "US" else dtype)


def to_json(value: object, place: str) -> Json:
    """Encode a value; `place` names it if that is impossible."""
    if isinstance(value, np.ndarray | np.generic):
        array = np.asarray(value)
        shape: Json = list(array.shape) if isinstance(value, np.ndarray) else None
        name = dtype_name(array.dtype, place)
        return {"numpy": [name, shape, items_to_json(array, place)]}
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list):
        return [to_json(item, place) for item in value]
    if isinstance(value, tuple):
        return {"tuple": to_json(list(value), place)}
    if isinstance(value, dict):
        return {"dict": to_json([list(item) for item in value.items()], place)}
    if isinstance(value, bytes):
        return {"bytes": value.hex()}
    if isinstance(value, pd.Timedelta):
        return {"pandas_timedelta": to_json(value.to_timedelta64(), place)}
    if isinstance(value, datetime.timedelta):
        return {"timedelta": [value.days, value.seconds, value.microseconds]}
    if is_cftime(value):
        fields = [*value.timetuple()[:6], value.microsecond]
        return {"cftime": [value.calendar, value.has_year_zero, *fields]}
    for tag, kind in _ISO.items():
        if isinstance(value, datetime.date) and type(value) is kind:
            return {tag: value.isoformat()}
    raise InputError(
        f"{place} holds {value!r:.80}, a {type(value).__name__}, which cannot be "
        "saved. Convert it to text or numbers, or remove it."
    )


def from_json(value: Any) -> Any:
    """Invert `to_json`. What a file holds is not known to be of any type."""
    if isinstance(value, list):
        return [from_json(item) for item in value]
    if not isinstance(value, dict):
        return value
    match list(value.items()):
        case [("numpy", [name, shape, items])]:
            array = items_from_json(items, named_dtype(name))
            return array[0] if shape is None else array.reshape(shape)
        case [("float", text)]:
            return float(text)
        case [("tuple", items)]:
            return tuple(from_json(items))
        case [("dict", items)]:
            return dict(from_json(items))
        case [("bytes", text)]:
            return bytes.fromhex(text)
        case [("pandas_timedelta", length)]:
            return pd.Timedelta(from_json(length))
        case [("timedelta", fields)]:
            return datetime.timedelta(*fields)
        case [("cftime", [calendar, year_zero, *fields])]:
            import cftime

            example = cftime.num2date(0, "days since 2000-01-01", calendar)
            kind: type = type(example)
            return kind(*fields, has_year_zero=year_zero)
        case [("timestamp", text)]:
            return pd.Timestamp(text)
        case [(tag, text)] if tag in _ISO:
            return _ISO[tag].fromisoformat(text)
    raise ValueError(f"the value {value!r:.80} is of an unknown type")
