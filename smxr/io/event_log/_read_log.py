"""Read a log of sojourns or of state changes as a sojourn table."""

import numpy as np
import pandas as pd

from smxr._durations import seconds_in, time_unit_name
from smxr._errors import InputError, listing
from smxr._types import Array, Date
from smxr.io._paths import PathLike, find_files
from smxr.io.event_log._column_roles import (
    LOG_NAMES,
    Columns,
    check_columns,
    find_roles,
    may_be_labels,
    other_columns,
)
from smxr.io.event_log._link_sojourns import (
    Rows,
    as_entered_states,
    close_open_rows,
    link_rows,
    sort_rows,
)
from smxr.io.event_log._parse_times import read_timing
from smxr.io.event_log._parse_values import (
    read_censoring,
    read_realizations,
    read_states,
)
from smxr.io.event_log._role_checks import check_rows
from smxr.io.tabular._column_names import stem
from smxr.io.tabular._column_values import infer_column
from smxr.io.tabular._raw_table import read_raw_table
from smxr.io.tabular._reader_options import Missing, ReaderOptions
from smxr.observations._table_unit import stamp

# A column of the file that has one of these names, but not that role, is renamed.
_OWN_COLUMNS = (
    "realization",
    "state",
    "next_state",
    "duration",
    "start",
    "left_censored",
)
# Ten microseconds: above the float error of a time some centuries into a record.
_SECOND_DECIMALS = 5


def read_log(
    path: PathLike,
    *,
    columns: Columns | None = None,
    time_unit: str,
    observed_until: Date | float | None = None,
    time_format: str | None = None,
    timezone: str | None = None,
    decimal: str | None = None,
    missing: Missing = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> pd.DataFrame:
    """Read an event log from a CSV, text or xlsx file, as a sojourn table.

    The log has one row for each sojourn, with a duration or a start and an end, or one
    row for each state change, with its time. Rows with times may come in any order, and
    consecutive rows in one state are merged. A sojourn is right-censored if it has no
    next state, its next state equals its state, or a status column says so.

    Parameters
    ----------
    path : str or path
        The file, gzipped or not.
    columns : dict, optional
        Maps our names to the file's, where they are not found by themselves:
        ``state``, ``next_state``, ``duration``, ``start``, ``end``, ``time`` (of a
        state change), ``realization``, ``status`` (0 if censored), ``censored`` (1 if
        censored) and ``left_censored``. A time may be a list of columns. None says
        that the file has no such column.
    time_unit : str
        The unit of the returned durations, such as ``"hours"``, and of the file's
        numbers unless their header gives another.
    observed_until : str, datetime or float, optional
        When observation ended. The last sojourn of each realization, if it has no end,
        lasts until then. By default it is kept with duration 0. It is censored in
        either case.
    time_format, timezone, decimal, encoding, sheet : optional
        Settle what the file leaves open, as in `read_series`.
    missing : str, number or list of them, optional
        Further marks of a missing value.

    Returns
    -------
    pandas.DataFrame
        ``state``, ``next_state`` (missing if censored) and ``duration``; where known,
        ``realization``, ``start`` and ``left_censored``; and the file's other columns.
        Labels are integers if all are typed as such, otherwise text.

    See Also
    --------
    read_series : Read observations along time.
    identify : Estimate a model from the table.

    Examples
    --------
    >>> import pathlib, smxr
    >>> text = "time,state\\n2024-05-01 06:00,port\\n2024-05-01 09:30,sea\\n"
    >>> _ = pathlib.Path("ferry.csv").write_text(text)
    >>> log = smxr.read_log("ferry.csv", time_unit="h", observed_until="2024-05-02")
    >>> log["state"].tolist(), log["duration"].tolist()
    (['port', 'sea'], [3.5, 14.5])
    """
    time_unit = time_unit_name(time_unit)
    options = ReaderOptions(
        time_format=time_format,
        timezone=timezone,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        missing=missing,
    )
    given = check_columns(columns)
    file, *others = find_files(path)
    if others:
        raise InputError(
            f"read_log reads one file, but got {listing(map(str, [file, *others]))}. "
            "Read each, and join the tables with pandas.concat."
        )
    expected = LOG_NAMES | {stem(name) for names in given.values() for name in names}
    table = read_raw_table(
        file, options, expected, lambda name: may_be_labels(name, given)
    )
    roles = find_roles(table, given)
    states, codes = read_states(table, roles)
    realizations, realization = read_realizations(table, roles)
    timing = read_timing(table, roles, time_unit=time_unit, until=observed_until)
    dated = timing.shown_start is not None and timing.shown_start.dtype.kind == "M"
    rows = Rows(
        row=np.arange(len(table.lines)),
        realization=realization,
        state=codes[0],
        next_state=codes[-1],
        start=timing.start,
        duration=timing.duration,
        censored=read_censoring(table, roles, "status")
        | read_censoring(table, roles, "censored"),
        left_censored=read_censoring(table, roles, "left_censored"),
    )
    check_rows(rows, table, roles, given=given, states=states, dated=dated)
    rows = sort_rows(rows, table)
    has_next_state = "next_state" in roles
    if has_next_state and "time" in roles:
        rows, has_next_state = as_entered_states(rows, table, roles), False
    rows = close_open_rows(
        rows, table, roles, until=timing.until, has_next_state=has_next_state
    )
    rows = link_rows(
        rows,
        table,
        time_unit=time_unit,
        rounding=timing.rounding,
        has_next_state=has_next_state,
    )
    if dated and "duration" not in roles:
        # Equal spans of time must give equal floats, wherever in the record they lie.
        step = seconds_in(time_unit)
        rows.duration = np.round(rows.duration * step, _SECOND_DECIMALS) / step

    result = (
        {"realization": _labels_of(realizations, rows.realization)}
        if "realization" in roles
        else {}
    )
    result["state"] = _labels_of(states, rows.state)
    result["next_state"] = _labels_of(states, rows.next_state, gaps=True)
    result["duration"] = rows.duration
    if timing.shown_start is not None:
        result["start"] = timing.shown_start[rows.row]
    if "left_censored" in roles or rows.left_censored.any():
        result["left_censored"] = rows.left_censored
    for name in other_columns(table, roles):
        values = infer_column(table, name, strict=False)[0]
        result[f"original_{name}" if name in _OWN_COLUMNS else name] = values[rows.row]
    return stamp(pd.DataFrame(result, copy=False), time_unit)


def _labels_of(
    labels: Array, codes: Array, *, gaps: bool = False
) -> pd.api.extensions.ExtensionArray:
    """Look labels up; with `gaps`, in a type that can hold a missing one for -1."""
    dtype = "Int64" if gaps and labels.dtype != object else None
    return pd.Series(labels, dtype=dtype).array.take(codes, allow_fill=gaps)
