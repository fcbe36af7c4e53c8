"""Read the starts, ends and durations of a log onto one scale."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from smxr._durations import conversion, seconds_in
from smxr._errors import InputError, show, warn
from smxr._types import Array
from smxr.io.event_log._log import Log, columns_argument
from smxr.io.event_log.parsing._durations import read_durations
from smxr.io.event_log.roles._names import unit_in_name
from smxr.io.tabular._numbers import MISSING
from smxr.io.tabular._time_columns import read_times, require_times

# Relative. It lets a stated duration count a year as 365 days.
_DURATION_MISMATCH = 1e-3


class Timing(NamedTuple):
    """A log's times, row by row, as floats in its time unit and NaN where unknown."""

    start: Array
    duration: Array
    rounding: float  # The error that the rounding of stated durations may hide.
    until: float | None = None
    dates: Array | None = None  # The starts, if they are dates; `start[0]` is then 0.


def read_timing(log: Log, realization: Array) -> Timing:
    """Read the columns of times, and the user's end of observation like one of them."""
    unit, unknown = log.options.time_unit, np.full(len(log), np.nan)
    duration, rounding = unknown, 0.0
    if log.has("duration"):
        duration, rounding = read_durations(log.table, log.column("duration"), unit)
    if not log.has("start", "time"):
        if log.options.observed_until is not None:
            raise InputError(
                f"observed_until needs a log with times, but {log.table.source} has "
                "only durations. Leave it out."
            )
        if log.has("duration"):
            return Timing(unknown, duration, rounding)
        return _from_ends(log, realization)
    times, dates = _read_moments(log)
    if "end" in times:
        span = times["end"] - times["start"]
        if log.column("end") == log.column("start"):
            span = _between_clocks(log, span)
        _check_span(log, span, mismatch=np.abs(span - duration) - 2 * rounding)
        duration = np.where(np.isnan(span), duration, span)
        rounding = rounding if np.isnan(span).any() else 0.0
    until = times["until"][0] if "until" in times else None
    return Timing(times["start"], duration, rounding, until, dates)


def _read_moments(log: Log) -> tuple[dict[str, Array], Array | None]:
    """Return floats for "start" and any "end" and "until"; and the starts if dated."""
    table, time_unit = log.table, log.options.time_unit
    first = log.roles.get("start") or log.roles["time"]
    sources = {"start": (table, first)}
    if log.has("end"):
        sources["end"] = (table, log.roles["end"])
    if (until := log.options.observed_until) is not None:
        cell = {"observed_until": np.array([str(until)], dtype=object)}
        sources["until"] = replace(table, cells=cell, lines=np.zeros(1)), list(cell)
    times = read_times(list(sources.values()), series=False)
    if log.has("end") and _run_backwards(log, times[0].values, times[1].values):
        _swap_start_and_end(log, first)
        return _read_moments(log)
    starts = require_times(table, first[0], times[0].values)
    floats = {}
    for (role, (origin, names)), (values, unit) in zip(
        sources.items(), times, strict=True
    ):
        if role == "end" and pd.isna(values).all():
            floats[role] = np.full(len(log), np.nan)
        elif values.dtype != starts.dtype or (role == "until" and pd.isna(values[0])):
            problem = f"unlike {show(first[0])}. Give both as dates or both as numbers."
            raise origin.error(names[0], 0, problem)
        elif values.dtype.kind == "M":
            # In microseconds, as nanoseconds overflow past 292 years.
            ticks = values.view(np.int64) // 1000
            ticks -= int(starts[0].astype(np.int64)) // 1000
            floats[role] = ticks / (1e6 * seconds_in(time_unit))
            floats[role][np.isnat(values)] = np.nan
        else:
            unit = unit or unit_in_name(names[0]) or time_unit
            floats[role] = values * conversion(unit, time_unit)
    return floats, starts if starts.dtype.kind == "M" else None


def _run_backwards(log: Log, starts: Array, ends: Array) -> bool:
    """Tell whether several rows end before they start, and none after."""
    if starts.dtype != ends.dtype or log.column("end") == log.column("start"):
        return False  # Clocks that share a date go on into the next day.
    return (ends < starts).sum() > 1 and not (ends > starts).any()


def _swap_start_and_end(log: Log, first: list[str]) -> None:
    """Let a stop begin when the machine stops, and end when it starts again."""
    swapped = {"start": log.roles["end"], "end": first}
    if not log.options.of_stops or {"start", "time", "end"} & {*log.given}:
        raise InputError(
            f"{log.table.source}: {show(swapped['start'][-1])} is never after "
            f"{show(first[-1])}, so the durations are negative. If they are the wrong "
            f"way round, pass {columns_argument(**swapped)}."
        )
    log.roles |= swapped


def _between_clocks(log: Log, span: Array) -> Array:
    """Correct the spans from a start to an end that has the start's date."""
    table, clock = log.table, log.roles["end"][-1]
    codes, texts = log.labels(clock)
    unended = np.array([not text or text.lower() in MISSING for text in texts])
    span = np.where(unended[codes], np.nan, span)
    overnight, day = span < 0, conversion("days", log.options.time_unit)
    if not overnight.any():
        return span
    if table.options.timezone is not None:  # That night may have 23 or 25 hours.
        problem = "before the start. If it is on the next day, give the ends a date."
        raise table.error(clock, int(overnight.argmax()), problem)
    log.notes.append(f"Where {show(clock)} is before the start, it is on the next day.")
    # An end that is just before its start may as well be mistyped.
    if (doubtful := overnight & (span > -day / 2)).any():
        warn(
            f"{table.place(int(doubtful.argmax()))}: {show(clock)} is before the "
            "start, and was taken to be on the next day, over 12 hours later "
            f"({doubtful.sum():,} such rows). If it is mistyped, correct it."
        )
    return np.where(overnight, span + day, span)


def _from_ends(log: Log, realization: Array) -> Timing:
    """Begin each row at its age of entry or else where the one before ended."""
    name, unit = log.column("end"), log.options.time_unit
    end = require_times(log.table, name, read_durations(log.table, name, unit)[0])
    if log.has("elapsed"):
        start = np.nan_to_num(read_durations(log.table, log.column("elapsed"), unit)[0])
    else:
        order = np.lexsort((end, realization))
        continues = realization[order[1:]] == realization[order[:-1]]
        start = np.zeros(len(log))
        start[order[1:][continues]] = end[order[:-1][continues]]
    _check_span(log, end - start, mismatch=np.zeros(len(log)))
    return Timing(start, end - start, 0.0)


def _check_span(log: Log, span: Array, *, mismatch: Array) -> None:
    """Check the time from start to end, also against any stated duration."""
    time_unit = log.options.time_unit
    if (span < 0).any():
        row = int(np.argmax(span < 0))
        raise log.table.error(
            log.column("end"),
            row,
            f"{show(-span[row])} {time_unit} before the start, so the duration is "
            "negative. Correct or remove the row.",
        )
    if (wrong := mismatch > _DURATION_MISMATCH * span).any():
        row = int(wrong.argmax())
        raise log.table.error(
            log.column("duration"),
            row,
            f"but start and end are {show(span[row])} {time_unit} apart. Check "
            "time_unit and timezone, or pass columns={'duration': None} to go by the "
            "times.",
        )
