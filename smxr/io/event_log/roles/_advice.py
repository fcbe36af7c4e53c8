"""Suggest the layouts that a log which cannot be read as it stands may have."""

import re
from collections.abc import Iterable

from smxr._errors import listing, show
from smxr.io.event_log._log import Log, columns_argument
from smxr.io.event_log.roles._names import (
    FAILURE_COUNT,
    ROLE_NAMES,
    SURVIVOR_COUNT,
    suggests_identifier,
    suggests_length,
    without_suffix,
)
from smxr.io.tabular._column_names import stem
from smxr.io.tabular._header import is_date
from smxr.io.tabular._time_columns import first_cell, is_clock
from smxr.observations._censoring_marks import role_of

LIFETIMES = "If each row is the life of one unit, pass from_state='up'."


def dated_columns(log: Log, names: Iterable[str]) -> list[str]:
    """Pick the columns that begin with a date."""
    return [name for name in names if is_date(first_cell(log.table, name))]


def is_time_of_day(log: Log, name: str) -> bool:
    """Tell 12:30 from a number such as 12.30, which `is_clock` also admits."""
    return is_clock(log.table, name) and ":" in first_cell(log.table, name)


def with_clock(log: Log, names: list[str]) -> list[str]:
    """Add to a bare date, such as 'Date Began', its unused twin 'Time Began'."""
    if len(names) != 1 or ":" in first_cell(log.table, names[0]):
        return names
    twin = stem(names[0]).replace("date", "time")
    return names + [n for n in log.free if stem(n) == twin and is_time_of_day(log, n)]


def other_layouts(log: Log) -> str:
    """Return sentences to append to an error, each with a space before it."""
    if log.options.of_stops and len(dated := dated_columns(log, log.free)) == 2:
        start, end = (with_clock(log, [name]) for name in dated)
        both = columns_argument(start=start, end=end)
        return f" If they are when each stop began and ended, pass {both}."
    names = list(log.table.cells)
    failed, survived = (
        [log.table.headers[name] for name in names if pattern.fullmatch(stem(name))]
        for pattern in (FAILURE_COUNT, SURVIVOR_COUNT)
    )
    if failed and survived and len(names) == 2:
        return (
            " If these list the lives that failed and that survived, load the "
            "table with pandas, and give read_log the DataFrame "
            "table.melt(var_name='status', value_name='duration').dropna(), with "
            f"from_state='up' and censored_as={show(survived[0])}."
        )
    dated = dated_columns(log, names)
    if log.options.from_state or log.options.of_stops:
        return _dated_failures(log) if len(dated) == 1 else ""
    starts, ends = (
        [name for name in names if without_suffix(name) in ROLE_NAMES[role].split()]
        for role in ("start", "end")
    )
    has_length = bool(ends or any(map(suggests_length, names)))
    advice = []
    lives = not dated or (has_length and any(map(role_of, names)))
    if lives and not log.options.visits:
        advice.append(LIFETIMES)
    if (starts or dated) and has_length and not log.has("state"):
        advice.append("If each row is a stop, pass between='up'.")
    others = [name for name in names if name not in starts + ends]
    identifiers = [name for name in others if suggests_identifier(name)][:1]
    if all(len(log.labels(name).texts) == len(log) for name in identifiers):
        dated = [name for name in dated if name in others]
        advice.append(_wide_table(log, others, dated=dated, identifiers=identifiers))
    return "".join(f" {sentence}" for sentence in advice if sentence)


def _dated_failures(log: Log) -> str:
    """Say how to read rows that have nothing but a date, unless they flag an event."""
    if _flags(log, log.free) or any(map(suggests_length, log.table.cells)):
        return ""
    instead = " in place of from_state" if log.options.from_state else ""
    return (
        " If each row is the date of a failure, after which the unit runs again at "
        "once, load the table with pandas, and give read_log the DataFrame "
        f"table.assign(duration=0), with between='up'{instead}."
    )


def _flags(log: Log, names: list[str]) -> list[str]:
    """Pick the columns of 0 and 1 that are called like a status."""
    return [
        name
        for name in names
        if (role_of(name) or stem(name).endswith(("stat", "status")))
        and {*log.labels(name).present} == {"0", "1"}
    ]


def _wide_table(
    log: Log, names: list[str], *, dated: list[str], identifiers: list[str]
) -> str:
    """Say how to stack a table that has a column for each state, or for each visit."""
    timed = [n for n in names if re.search(r"(?i)time|date|^t[\W_]|[\W_]at$", n)]
    numbered = [name for name in names if re.fullmatch(r"\D*\d+", stem(name))]
    if len(dated) > 1 or len(timed) > 1:
        if flags := _flags(log, names):  # Stacking would make events of censored times.
            return (
                "If the table has a time for each event, censored by "
                f"{listing(flags)}, rewrite it with a row for each sojourn: id, state, "
                "next_state (empty if censored), start and end."
            )
        columns, title, cell = dated if len(dated) > 1 else timed, "state", "time"
        layout = "a column for each state that tells when it began, if it did"
    elif len(numbered) > 2:
        columns, title, cell = numbered, "time", "state"
        layout = "a column of states for each time, which must be its name"
    else:
        return ""
    table = "table" if identifiers else "table.reset_index(names='id')"
    identifier = identifiers[0] if identifiers else "id"
    arguments = ", ".join(map(show, (identifier, columns, title, cell)))
    stacked = f"{table}.melt({arguments}).dropna()"
    return (
        f"If the table is wide, with {layout}, load it with pandas and give read_log "
        f"the DataFrame {stacked}, and {columns_argument(realization=identifier)}."
    )
