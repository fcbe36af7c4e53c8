"""Read the starts, ends and durations of a log onto one scale."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from smxr._durations import conversion, seconds_in
from smxr._errors import InputError, show
from smxr._types import Array, Date
from smxr.io.event_log._column_roles import Roles, unit_in_name
from smxr.io.event_log._parse_values import read_durations
from smxr.io.tabular._raw_table import RawTable
from smxr.io.tabular._time_columns import read_times, require_times

# Relative. It lets a stated duration count a year as 365 days.
_DURATION_MISMATCH = 1e-3


class Timing(NamedTuple):
    """A log's times, as floats in its time unit and NaN where unknown."""

    start: Array
    duration: Array
    rounding: float  # The error that the rounding of stated durations may hide.
    until: float | None = None
    shown_start: Array | None = None  # The starts as the sojourn table gives them.


def read_timing(
    table: RawTable, roles: Roles, *, time_unit: str, until: Date | float | None
) -> Timing:
    """Read the columns of times, and the user's end of observation like one of them."""
    unknown = np.full(len(table.lines), np.nan)
    duration, rounding = unknown, 0.0
    if "duration" in roles:
        duration, rounding = read_durations(table, roles["duration"][0], time_unit)
    first = roles.get("start") or roles.get("time")
    if not first:
        if until is not None:
            raise InputError(
                f"observed_until needs a log with times, but {table.source} has only "
                "durations. Leave it out."
            )
        return Timing(unknown, duration, rounding)
    sources = {"start": (table, first)}
    if "end" in roles:
        sources["end"] = (table, roles["end"])
    if until is not None:
        cell = {"observed_until": np.array([str(until)], dtype=object)}
        sources["until"] = replace(table, cells=cell, lines=np.zeros(1)), list(cell)
    times = read_times(list(sources.values()), series=False)
    starts = require_times(table, first[0], times[0].values)
    floats = {}
    for (role, (origin, names)), (values, unit) in zip(
        sources.items(), times, strict=True
    ):
        if pd.isna(values).all() and role == "end":
            floats[role] = unknown
        elif values.dtype != starts.dtype or pd.isna(values).all():
            problem = f"unlike {show(first[0])}. Give both as dates or both as numbers."
            raise origin.error(names[0], 0, problem)
        elif values.dtype.kind == "M":
            # In microseconds, as nanoseconds overflow past 292 years.
            elapsed = (
                values.view(np.int64) // 1000 - int(starts[0].astype(np.int64)) // 1000
            )
            floats[role] = elapsed / (1e6 * seconds_in(time_unit))
            floats[role][np.isnat(values)] = np.nan
        else:
            unit = unit or unit_in_name(names[0]) or time_unit
            floats[role] = values * conversion(unit, time_unit)
    start = floats["start"]
    if "end" in floats:
        span = floats["end"] - start
        _check_span(
            table,
            roles,
            span,
            mismatch=np.abs(span - duration) - 2 * rounding,
            time_unit=time_unit,
        )
        duration = np.where(np.isnan(span), duration, span)
        rounding = rounding if np.isnan(span).any() else 0.0
    end = floats["until"][0] if "until" in floats else None
    return Timing(
        start, duration, rounding, end, starts if starts.dtype.kind == "M" else start
    )


def _check_span(
    table: RawTable, roles: Roles, span: Array, *, mismatch: Array, time_unit: str
) -> None:
    """Check the time from start to end, also against any stated duration."""
    if (span < 0).any():
        row = int(np.argmax(span < 0))
        raise table.error(
            roles["end"][0],
            row,
            f"{show(-span[row])} {time_unit} before the start, so the duration is "
            "negative. Correct or remove the row.",
        )
    if (wrong := mismatch > _DURATION_MISMATCH * span).any():
        row = int(wrong.argmax())
        raise table.error(
            roles["duration"][0],
            row,
            f"but start and end are {show(span[row])} {time_unit} apart. Check "
            "time_unit and timezone, or pass columns={'duration': None} to go by the "
            "times.",
        )
