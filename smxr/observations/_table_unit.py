"""What a sojourn table remembers about its unit and its sampling step."""

import math

import pandas as pd

from smxr._durations import conversion
from smxr._errors import InputError

_KEY = "smxr"


class _Total(float):
    """A sum of durations that equals any other.

    `pandas.concat` keeps attributes only if they are equal, and tables of one unit and
    step must keep both when they are joined.
    """

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Total)

    def __hash__(self) -> int:
        return 0


def stamp(
    table: pd.DataFrame, time_unit: str, resolution: float | None = None
) -> pd.DataFrame:
    """Record the unit of a table's durations, and the step they are multiples of."""
    table.attrs[_KEY] = {
        "time_unit": time_unit,
        "resolution": resolution,
        "total": _Total(table["duration"].sum()),
    }
    return table


def stamped_unit(table: pd.DataFrame) -> str | None:
    """Return the unit that a table was made in, if it records one."""
    return table.attrs.get(_KEY, {}).get("time_unit")


def read_stamp(table: pd.DataFrame, time_unit: str) -> tuple[float, float | None]:
    """Return the factor that takes the durations to `time_unit`, and their step in it.

    pandas keeps attributes when a column is rescaled, so a recorded unit may be stale.
    The recorded total tells whether the user has converted the durations already.
    """
    record = table.attrs.get(_KEY)
    if record is None:
        return 1.0, None
    factor = conversion(record["time_unit"], time_unit)
    step = record["resolution"] and record["resolution"] * factor
    if factor == 1 or table["duration"].dtype.kind not in "fiu":
        return 1.0, step
    total = float(table["duration"].sum())
    if math.isclose(total, record["total"], rel_tol=1e-9):
        return factor, step
    if math.isclose(total, record["total"] * factor, rel_tol=1e-3):
        return 1.0, step
    raise InputError(
        f"The table was made in {record['time_unit']} and has changed since, so it is "
        f"unclear whether its durations are in {time_unit}. Pass "
        f"time_unit='{record['time_unit']}', or call table.attrs.clear() if you have "
        "converted them."
    )
