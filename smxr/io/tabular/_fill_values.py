"""Stand-ins for a missing value, in a table whose provider is unknown."""

import re

import numpy as np

from smxr._errors import show, warn
from smxr._types import Array
from smxr.io.tabular._column_values import MAX_NUMERIC_LABELS, distinct, scan_numbers
from smxr.io.tabular._delimited_bulk import is_text
from smxr.io.tabular._numbers import MISSING, readings
from smxr.io.tabular._raw_table import RawTable

# Runs of nines, the fills of data loggers, and the limits of 16 and 32 bits.
_FILL = re.compile(
    r"-?(?:99+(?:\.9+)?|[67]999|3276[78]|65535|214748364[78]|1e\+20)|-9\.9+"
)
_HUGE = 1e30  # Nothing that is measured comes near; netCDF's own fill is 9.97e36.
# A fill is far from the data if the gap is this share of its size. That tells 99 from
# any wind in m/s and 999 from any direction, and keeps a pressure of 999 hPa.
_FAR = 0.6
_MAX_KINDS = 3  # Of fills at one end of a column, as when files were pasted together.
_PRECIPITATION = re.compile("rain|pre?ci?p|snow|p01|ppt", re.IGNORECASE)


def mask_far_fills(table: RawTable, name: str, values: Array) -> Array:
    """Take extremes such as -999 as missing, with a warning, if all else is far off."""
    fills = _far_fills(values, np.fmin) + _far_fills(values, np.fmax)
    if not fills:
        return values
    fills = list(dict.fromkeys(fills))
    is_fill = np.isin(values, fills)
    first = int(is_fill.argmax())
    warn(
        f"{table.place(first)}: {show(name)} is {_typed(values[first])}, far from its "
        f"other values, so it was taken as missing ({is_fill.sum():,} in all). Pass "
        f"missing=[{', '.join(map(_typed, fills))}] to confirm this, or missing=[] to "
        "keep the value."
    )
    return np.where(is_fill, np.nan, values)


def _far_fills(values: Array, extreme_of: np.ufunc) -> list[np.number]:
    """Return the fills at one end of the values: all up to the last wide gap."""
    suspects: list[np.number] = []
    fills: list[np.number] = []
    while values.size and len(suspects) < _MAX_KINDS:
        extreme = extreme_of.reduce(values)
        size = abs(float(extreme))
        if not (size >= _HUGE or _FILL.fullmatch(_typed(extreme))):
            break
        suspects.append(extreme)
        values = values[(values != extreme) & ~np.isnan(values)]
        others = values[values != -extreme].astype(float)
        if not others.size:
            # A whole column of 999 may be a code; one of -999 is a dead sensor.
            far = size >= _HUGE or extreme < -10
        elif size < 10:
            far = others.min() >= 0  # Among frosts, -9.9 is one more.
        else:
            far = np.abs(others - float(extreme)).min() > _FAR * size
        if far:
            fills = suspects.copy()
    return fills


def _typed(number: np.number) -> str:
    """Write a number so that typing it gives the number back."""
    return f"{float(str(number)):.15g}"


def read_weather_marks(table: RawTable, name: str) -> Array | None:
    """Read measurements among which M is missing and T is a trace of precipitation.

    A trace is 0. The result is None for any other column: among a few whole numbers,
    the letters may as well name states.
    """
    if not is_text(table.cells[name]):
        return None
    _, texts = distinct(table.cells[name])
    if not (letters := {"M", "T"}.intersection(texts) - set(table.missing_marks)):
        return None
    rest = {text for text in texts if text.lower() not in MISSING} - letters
    rest -= set(table.missing_marks)
    if not (rest and all(map(readings, rest))):
        return None
    fractions = any(re.search("[.,]", text) for text in rest)
    if not (fractions or name in table.units or len(rest) > MAX_NUMERIC_LABELS):
        return None
    numbers = scan_numbers(table, name, zeros=letters - {"M"}, absent=["M"])
    if "T" in letters and not _PRECIPITATION.search(name):
        dry = (numbers.values == 0).sum() > 2 * (table.cells[name] == "T").sum()
        if not dry:
            return None
    return numbers.values
