"""Tell the age at which a life ends from the time for which it was observed."""

import numpy as np

from smxr._errors import InputError, show, warn
from smxr._types import Array
from smxr.io.event_log._log import Log, columns_argument
from smxr.io.event_log.parsing._durations import read_durations
from smxr.io.event_log.roles._advice import dated_columns
from smxr.io.event_log.roles._names import AGE_AT_EXIT, without_unit
from smxr.observations._censoring_marks import role_of
from smxr.observations._counts_and_ages import AGE_AT_ENTRY
from smxr.observations._histories import include_elapsed


def as_ages(log: Log, name: str) -> Array:
    """Read a column in the log's time unit; all NaN if it does not hold such times."""
    try:
        return read_durations(log.table, name, log.options.time_unit)[0]
    except InputError:
        return np.full(len(log), np.nan)


def find_ages(log: Log) -> None:
    """Find the ages at entry and at exit, as in R's ``Surv(time, time2, event)``."""
    if log.has("duration", "time") or not log.is_open("end"):
        return
    dated = dated_columns(log, log.free)
    words = {without_unit(name): name for name in log.free if name not in dated}
    exits = [name for word, name in words.items() if AGE_AT_EXIT.fullmatch(word)]
    entries = [name for word, name in words.items() if AGE_AT_ENTRY.search(word)]
    entries = [name for name in entries if "age" in without_unit(name)]
    if numbered := not exits and "time2" in words:
        exits = [words["time2"]]
        entries = [words[word] for word in ("time1", "time") if word in words][:1]
    if len(exits) != 1 or not (entries or log.has("elapsed", "start")):
        return
    log.roles["end"] = exits
    if len(entries) == 1 and log.is_open("elapsed") and not log.has("start"):
        log.roles["elapsed"] = entries
    elif numbered and not log.has("elapsed", "start"):
        log.roles["start"] = entries
    # Without a plain flag beside them, such times may bound a failure between visits.
    flags = [n for n in log.free if role_of(n) and len(log.labels(n).texts) <= 2]
    if numbered and not (flags or log.has("status", "censored")):
        warn(
            f"{log.table.source}: {show(exits[0])} was taken as the age at which each "
            f"life ends. Pass {columns_argument(end=exits)} to confirm it. Failures "
            "that are only known to lie between two times cannot be read as lives."
        )


def check_age_at_exit(log: Log) -> None:
    """Notice lengths of lives that hold the age at entry too."""
    if log.has("start", "end") or not (log.has("duration") and log.has("elapsed")):
        return
    name, entry = log.column("duration"), log.column("elapsed")
    if not include_elapsed(as_ages(log, name), as_ages(log, entry)):
        return
    never = f"{log.table.source}: {show(name)} is never below {show(entry)}"
    as_end = columns_argument(elapsed=entry, end=name)
    if "duration" in log.given or not log.is_open("end"):
        warn(
            f"{never}, but was taken as the time observed after it. If it is the age "
            f"at exit, pass {as_end}."
        )
        return
    log.roles["end"] = log.roles.pop("duration")
    warn(
        f"{never}, so it was taken as the age at exit. Pass {as_end} to confirm it, or "
        f"{columns_argument(elapsed=entry, duration=name)} if it is the time observed."
    )
