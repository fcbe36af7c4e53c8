"""Suggest the layouts that a log which cannot be read as it stands may have."""

import re
from collections.abc import Iterable

from smxr._errors import show
from smxr.io.event_log._log import Log, columns_argument
from smxr.io.event_log.roles._names import (
    ROLE_NAMES,
    suggests_identifier,
    suggests_length,
    without_suffix,
)
from smxr.io.tabular._column_names import stem
from smxr.io.tabular._header import is_date
from smxr.io.tabular._time_columns import first_cell
from smxr.observations._censoring_marks import role_of

LIFETIMES = "If each row is the life of one unit, pass from_state='up'."


def dated_columns(log: Log, names: Iterable[str]) -> list[str]:
    """Pick the columns that begin with a date."""
    return [name for name in names if is_date(first_cell(log.table, name))]


def other_layouts(log: Log) -> str:
    """Return sentences to append to an error, each with a space before it."""
    if log.options.of_stops and len(dated := dated_columns(log, log.free)) == 2:
        both = columns_argument(start=dated[0], end=dated[1])
        return f" If they are when each stop began and ended, pass {both}."
    if log.options.from_state or log.options.of_stops:
        return ""
    names = list(log.table.cells)
    starts, ends = (
        [name for name in names if without_suffix(name) in ROLE_NAMES[role].split()]
        for role in ("start", "end")
    )
    dated = dated_columns(log, names)
    has_length = bool(ends or any(map(suggests_length, names)))
    advice = []
    if not dated or (has_length and any(map(role_of, names))):
        advice.append(LIFETIMES)
    if (starts or dated) and has_length and not log.has("state"):
        advice.append("If each row is a stop, pass between='up'.")
    others = [name for name in names if name not in starts + ends]
    identifiers = [name for name in others if suggests_identifier(name)][:1]
    if all(len(log.labels(name).texts) == len(log) for name in identifiers):
        dated = [name for name in dated if name in others]
        advice.append(_wide_table(others, dated=dated, identifiers=identifiers))
    return "".join(f" {sentence}" for sentence in advice if sentence)


def _wide_table(names: list[str], *, dated: list[str], identifiers: list[str]) -> str:
    """Say how to stack a table that has a column for each state, or for each visit."""
    timed = [n for n in names if re.search(r"(?i)time|date|^t[\W_]|[\W_]at$", n)]
    numbered = [name for name in names if re.fullmatch(r"\D*\d+", stem(name))]
    if len(dated) > 1 or len(timed) > 1:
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
