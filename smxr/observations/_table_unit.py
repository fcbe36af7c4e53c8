"""What a sojourn table remembers, in ``attrs``, of its unit and of how it was made."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from smxr._durations import conversion
from smxr._errors import InputError
from smxr._types import Array, Label

_KEY = "smxr"
_TIME_COLUMNS, _VISIT_COLUMNS = ("duration", "elapsed"), ("time",)
# Relative. It lets a user's own conversion count a year as 365 days.
_CONVERSION_ERROR = 1e-3
# Times with more decimals than this count as rounded to the next one.
_MOST_DECIMALS = 6


class _Original(int):
    """A column's times as the table was made, in a form that ``attrs`` can carry.

    `pandas.concat` keeps attributes only if they are equal, so any two of these are.
    Every operation copies attributes, so the times are shared. Parquet keeps them as
    JSON, so this is a number, the times' checksum, and only that survives there.
    """

    times: Array

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Original)

    def __hash__(self) -> int:
        return 0

    def __deepcopy__(self, memo: object) -> "_Original":
        return self


class _Reading(dict[str, Any]):
    """How a log was read, which must not cost joined tables their unit by differing."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Reading)


def _single(column: pd.Series) -> Array:
    """Copy times in single precision, which tells units apart in half the memory."""
    with np.errstate(over="ignore"):
        return column.to_numpy(np.float32, na_value=np.nan, copy=True)


def _checksum(times: Array) -> int:
    """Add up the bit patterns, so that neither order nor zeros matter."""
    return int(times.view(np.uint32).sum(dtype=np.uint64))


def stamp(
    table: pd.DataFrame,
    time_unit: str,
    resolution: float | None = None,
    *,
    settled: Mapping[str, bool] | None = None,
    between: Label | None = None,
) -> pd.DataFrame:
    """Record the unit of a table's durations, and the step they are multiples of.

    `settled` says, of columns such as ``count`` or ``status``, whether they have the
    role that their name suggests. `between` is the state between the rows of a log of
    stops.
    """
    if settled is None:  # Any other column is a coordinate, whatever its name.
        own = _TIME_COLUMNS + _VISIT_COLUMNS
        settled = {str(name): False for name in table if name not in own}
    originals = {}
    for name in _TIME_COLUMNS if "duration" in table else _VISIT_COLUMNS:
        counts = name in table and settled.get(name, True)
        if counts and table[name].dtype.kind in "fiu":
            times = _single(table[name])
            originals[name] = _Original(_checksum(times))
            originals[name].times = times
    table.attrs[_KEY] = {
        "time_unit": time_unit,
        "resolution": resolution,
        "originals": originals,
        "settled": _Reading(settled),
        "between": _Reading(state=between),
    }
    return table


def stamped_unit(table: pd.DataFrame) -> str | None:
    """Return the unit that a table was made in, if it records one."""
    return table.attrs.get(_KEY, {}).get("time_unit")


def settled_columns(table: pd.DataFrame) -> Mapping[Hashable, bool]:
    """Return what `stamp` was told of the roles of a table's columns."""
    return table.attrs.get(_KEY, {}).get("settled", {})


def state_between_stops(table: pd.DataFrame) -> Label | None:
    """Return what `stamp` was told of a log of stops; None for any other table."""
    return table.attrs.get(_KEY, {}).get("between", {}).get("state")


def read_stamp(table: pd.DataFrame, time_unit: str) -> tuple[float, float | None]:
    """Return the factor that takes the durations to `time_unit`, and their step in it.

    pandas keeps attributes when a column is rescaled, so a recorded unit may be stale.
    The times are therefore compared one by one with those that the table was made with:
    all must be unchanged, or all converted to `time_unit`.
    """
    record = table.attrs.get(_KEY)
    if record is None:
        return 1.0, None
    factor = conversion(record["time_unit"], time_unit)
    step = record["resolution"] and record["resolution"] * factor
    if factor == 1:
        return 1.0, step
    originals = {"duration": 0} | record.get("originals", {})
    needed = {
        _factor_left(table[name], original, factor, on_step=bool(step))
        for name, original in originals.items()
        if name in table
    }
    if len(needed) == 1 and (left := needed.pop()):
        return left, step
    also = ", and the column 'elapsed' too" if "elapsed" in originals else ""
    raise InputError(
        f"The table was made in {record['time_unit']} and has changed since, so it is "
        f"unclear whether its durations are in {time_unit}. Pass "
        f"time_unit='{record['time_unit']}', or call table.attrs.clear() if you have "
        f"converted them{also}."
    )


def _factor_left(
    column: pd.Series, original: int, factor: float, *, on_step: bool
) -> float | None:
    """Return `factor` for unchanged times, 1 for converted ones, or else None.

    A whole column is compared in sorted order. A selection of rows is matched by its
    index, unless the times are `on_step`: those take so few values that rows may agree
    by chance.
    """
    if column.dtype.kind not in "fiu":
        return 1.0  # Timedeltas and text carry their own unit.
    times = _single(column)
    if _checksum(times) == int(original):
        return factor
    if not isinstance(original, _Original):
        return None
    now, then = column.to_numpy(float, na_value=np.nan), original.times
    if len(now) == len(then) and _is_converted(np.sort(now), np.sort(then), factor):
        return 1.0
    rows = column.index.to_numpy()
    if rows.dtype.kind != "i" or not ((rows >= 0) & (rows < len(then))).all():
        return None
    if not on_step and np.array_equal(times, then[rows]):
        return factor
    # An index that counts from 0 may have been reset, and then matches no rows.
    renumbered = np.array_equal(rows, np.arange(len(rows)))
    return 1.0 if not renumbered and _is_converted(now, then[rows], factor) else None


def _is_converted(now: Array, then: Array, factor: float) -> bool:
    """Tell whether each time is its original times `factor`, perhaps rounded."""
    # Rounding must not hide the very change of unit.
    rounding = min(half_last_decimal(now), then.max() * abs(1 - factor) / 4)
    return np.allclose(now, then * factor, rtol=_CONVERSION_ERROR, atol=rounding)


def half_last_decimal(values: Array) -> float:
    """Return the error that rounding to the values' last decimal may hide."""
    values = values[np.abs(values) < 1e12]  # Larger floats have no exact decimals.
    for decimals in range(_MOST_DECIMALS + 1):
        # A few values rule most numbers of decimals out, at little cost.
        parts = (values[:100], values)
        if all((np.abs(part - part.round(decimals)) < 1e-9).all() for part in parts):
            return 0.5 * 10.0**-decimals
    return 0.5 * 10.0 ** -(_MOST_DECIMALS + 1)
