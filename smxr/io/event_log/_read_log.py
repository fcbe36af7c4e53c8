"""Read a log of sojourns, state changes, stops or lifetimes as a sojourn table."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from smxr._errors import InputError, listing
from smxr._limits import within_memory
from smxr._types import Array, Date, Duration, Label
from smxr.io._paths import PathLike, find_files
from smxr.io.event_log._from_frame import frame_table
from smxr.io.event_log._last_sojourns import close_open_rows, end_realizations
from smxr.io.event_log._layout_warnings import warn_of_layout
from smxr.io.event_log._link_sojourns import (
    as_entered_states,
    as_separate_units,
    link_rows,
)
from smxr.io.event_log._log import Log, Roles
from smxr.io.event_log._log_options import Marks, read_log_options
from smxr.io.event_log._possible_jumps import one_row_a_sojourn
from smxr.io.event_log._result_table import sojourn_table, visit_table
from smxr.io.event_log._rows import Rows, sort_rows
from smxr.io.event_log._stops import unfold_stops
from smxr.io.event_log.parsing._counts_and_ages import refuse_counts_by_outcome
from smxr.io.event_log.parsing._labels import States, read_realizations, read_states
from smxr.io.event_log.parsing._status import (
    find_status,
    read_censoring,
    read_marks,
    with_suggested_marks,
)
from smxr.io.event_log.parsing._times import Timing, read_timing
from smxr.io.event_log.roles._by_name import find_roles
from smxr.io.event_log.roles._clock import find_clock
from smxr.io.event_log.roles._contradictions import check_rows
from smxr.io.event_log.roles._identifier import (
    drop_identifier_of_lives,
    find_identifier,
    warn_of_second_identifier,
)
from smxr.io.event_log.roles._names import (
    LIFETIME_HEADER_NAMES,
    LOG_NAMES,
    Columns,
    check_columns,
    may_be_labels,
)
from smxr.io.tabular._column_names import stem
from smxr.io.tabular._raw_table import RawTable, read_raw_table
from smxr.io.tabular._reader_options import Missing, ReaderOptions


def read_log(
    path: PathLike | pd.DataFrame,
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
    between: Label | None = None,
    priority: Label | Iterable[Label] | None = None,
    final: Label | Mapping[Label, Label] | None = None,
    max_gap: Duration | None = None,
    from_state: Label | None = None,
    censored_as: Marks | None = None,
    visits: bool = False,
) -> pd.DataFrame:
    """Read an event log or life data, from a file or a DataFrame, as a sojourn table.

    The log has one row for each sojourn, with a duration or a start and an end, or one
    row for each state change, with its time. Rows with times may come in any order, and
    consecutive rows in one state are merged, as are the rows for each possible jump of
    one sojourn. A sojourn is right-censored if it has no next state, its next state
    equals its state, or a status column says so.

    Parameters
    ----------
    path : str, path or pandas.DataFrame
        A CSV, text or xlsx file, gzipped or not, or a table that is already loaded.
    columns : dict, optional
        Maps our names to the file's, where they are not found by themselves:
        ``state``, ``next_state``, ``duration``, ``start``, ``end``, ``time`` (of a
        state change), ``realization``, ``status`` (0 if censored), ``censored`` (1 if
        censored), ``left_censored``, ``count`` (of the units that a row stands for)
        and ``elapsed`` (in the state before the row begins). A time or a realization
        may be a list of columns. None says that the file has no such column.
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
    between : label, optional
        The rows are stops or alarms, and all time between them is in this state. A
        model of the table begins in it.
    priority : list of labels, optional
        Where stops overlap, the first of these states wins. Among the others, and by
        default, the row that began first does.
    final : label or dict, optional
        An absorbing state into which every realization jumps at its end, unless a
        status censors it. ``{"closed": "done"}`` ends only those whose last state is
        ``"closed"``.
    max_gap : float, timedelta or str, optional
        In a log of changes or samples, a longer silence is a break in observation.
    from_state : label, optional
        The rows are lifetimes that begin in this state. The status gives the next
        state: ``"failed"`` if there is one cause, otherwise its code.
    censored_as : value or list of values, optional
        The values of the status, or of the next state, that mean censored.
    visits : bool
        Return each row as an inspection, with ``realization``, ``time`` and ``state``,
        in place of sojourns.

    Returns
    -------
    pandas.DataFrame
        ``state``, ``next_state`` (missing if censored) and ``duration``; where known,
        ``realization``, ``elapsed``, ``count``, ``start`` and ``left_censored``; and
        the file's other columns. Labels are integers if all are typed as such,
        otherwise text. Printed, the table ends with notes on how it was read.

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
    options = read_log_options(
        time_unit=time_unit,
        observed_until=observed_until,
        between=between,
        priority=priority,
        final=final,
        max_gap=max_gap,
        from_state=from_state,
        censored_as=censored_as,
        visits=visits,
    )
    reader_options = ReaderOptions(
        time_format=time_format,
        timezone=timezone,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        missing=missing,
    )
    given = check_columns(columns)
    with within_memory("Split the log by unit, and join the tables with pandas.concat"):
        if isinstance(path, pd.DataFrame):
            table: RawTable = frame_table(path, reader_options, options.time_unit)
        else:
            table = _read_file(
                path, reader_options, given, lifetimes=from_state is not None
            )
        log = Log(table, options, given)
        find_roles(log)
        refuse_counts_by_outcome(log)
        find_status(log)
        rows, states, realizations, timing = _read_rows(log)
        rows = sort_rows(rows, table)
        if visits:
            return visit_table(
                log,
                rows,
                states=states.labels,
                realizations=realizations,
                timing=timing,
            )
        sojourns = _as_sojourns(log, rows, states=states, timing=timing)
        return sojourn_table(
            log,
            sojourns,
            states=states.labels,
            realizations=realizations,
            timing=timing,
        )


def _read_file(
    path: PathLike, options: ReaderOptions, given: Roles, *, lifetimes: bool
) -> RawTable:
    file, *others = find_files(path)
    if others:
        raise InputError(
            f"read_log reads one file, but got {listing(map(str, [file, *others]))}. "
            "Read each, and join the tables with pandas.concat."
        )
    expected = LOG_NAMES | {stem(name) for names in given.values() for name in names}
    if lifetimes:
        expected |= LIFETIME_HEADER_NAMES
    return read_raw_table(
        file, options, expected, lambda name: may_be_labels(name, given)
    )


def _read_rows(log: Log) -> tuple[Rows, States, Array | None, Timing]:
    """Parse the columns, and check their roles against the rows, in the file's order.

    Return also the states, the labels of the realizations, and the times.
    """
    censored = read_censoring(log)
    states = read_states(log, censored)
    find_clock(log, state=states.state, next_state=states.next_state)
    realizations, realization = read_realizations(log)
    timing = read_timing(log, realization)
    rows = Rows(
        row=np.arange(len(log)),
        added=np.zeros(len(log), dtype=bool),
        realization=realization,
        state=states.state,
        next_state=states.next_state,
        start=timing.start,
        duration=timing.duration,
        censored=censored,
        left_censored=read_marks(log, "left_censored"),
    )
    find_identifier(log, rows, rounding=timing.rounding)
    dropped = drop_identifier_of_lives(log, rows, rounding=timing.rounding)
    if dropped or (realizations is None and log.has("realization")):
        realizations, realization = read_realizations(log)
        rows = replace(rows, realization=realization)
    warn_of_second_identifier(log, rows, rounding=timing.rounding)
    check_rows(log, rows, labels=states.labels, dated=timing.dates is not None)
    return rows, states, realizations, timing


def _as_sojourns(log: Log, rows: Rows, *, states: States, timing: Timing) -> Rows:
    """Bring the sorted rows of any layout to one row for each sojourn."""
    rows = with_suggested_marks(log, rows)
    rows = one_row_a_sojourn(log, rows)
    rows = as_separate_units(log, rows, rounding=timing.rounding)
    if log.has("next_state") and log.has("time"):
        rows = as_entered_states(log, rows)
    if log.options.of_stops:
        rows = unfold_stops(log, rows, states=states, timing=timing)
    closed, ends = close_open_rows(log, rows, timing.until)
    sojourns = link_rows(log, closed, rounding=timing.rounding)
    sojourns = end_realizations(log, sojourns, ends=ends, states=states)
    warn_of_layout(log, rows, sojourns, labels=states.labels, timing=timing)
    return sojourns
