"""Read a column of lengths of time."""

import re

import numpy as np
import pandas as pd

from smxr._durations import as_durations, conversion, is_time_unit, seconds_in
from smxr._errors import InputError, show, warn
from smxr._types import Array
from smxr.io.event_log.roles._names import unit_in_name
from smxr.io.tabular._column_values import require_numbers, scan_numbers
from smxr.io.tabular._raw_table import RawTable
from smxr.observations._table_unit import half_last_decimal


def read_durations(table: RawTable, name: str, time_unit: str) -> tuple[Array, float]:
    """Return durations in `time_unit`, and the error that their rounding may hide."""
    numbers = scan_numbers(table, name)
    unit = numbers.unit or unit_in_name(name) or time_unit
    if unit == "m" and time_unit.startswith(("min", "mon")):
        unit = time_unit
    if not is_time_unit(unit):
        raise InputError(
            f"{table.source}: {show(name)} is in {show(unit)}, which is not clearly a "
            "unit of time. Spell it out in the file, as 'minutes' or 'months'."
        )
    if re.search(r"[ _][mM]\.?$", name) and not unit.startswith(("min", "mon")):
        warn(
            f"{table.source}: {show(name)} was read in {unit}. If its 'm' stands for "
            "minutes or months, spell that out in the name."
        )
    factor = conversion(unit, time_unit)
    values, bad = numbers.values * factor, numbers.bad.copy()
    if bad.any():
        codes, texts = pd.factorize(table.cells[name][bad])
        values[bad] = (
            np.array([_spelled_duration(t.strip(), unit) for t in texts])[codes]
            * factor
        )
        bad &= np.isnan(values)
    require_numbers(table, name, numbers._replace(values=values, bad=bad))
    if (values < 0).any():
        raise table.error(
            name,
            int(np.argmax(values < 0)),
            f"but a duration cannot be negative ({np.sum(values < 0):,} are). Correct "
            "or remove the row.",
        )
    return values, 0.0 if numbers.bad.any() else half_last_decimal(
        numbers.values
    ) * factor


def _spelled_duration(text: str, unit: str) -> float:
    """Read '36:30:00', '2 days' or 'PT6H' in `unit`; NaN if it is none of them."""
    if clock := re.fullmatch(r"(-?)(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d*)?))?", text):
        if clock[4] is None and seconds_in(unit) < 3600:
            return np.nan  # 1:30 may as well be minutes and seconds.
        seconds = float(clock[2]) * 3600 + int(clock[3]) * 60 + float(clock[4] or 0)
        return (-seconds if clock[1] else seconds) / seconds_in(unit)
    text = re.sub(r"(?<=\d),(?=\d\d?\b)", ".", text)
    try:
        return float(as_durations([text], unit, "duration")[0])
    except (InputError, OverflowError):
        return np.nan
