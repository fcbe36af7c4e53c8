"""Put together the table that `read_log` returns, with notes on how it was read."""

import html
import textwrap

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from smxr._durations import seconds_in
from smxr._errors import listing, show
from smxr._types import Array
from smxr.io.event_log._from_frame import FrameTable
from smxr.io.event_log._log import Log
from smxr.io.event_log._rows import Rows
from smxr.io.event_log.parsing._counts_and_ages import read_counts, read_elapsed
from smxr.io.event_log.parsing._times import Timing
from smxr.io.event_log.roles._names import ROLE_NAMES, without_suffix
from smxr.io.tabular._column_values import infer_column
from smxr.observations._table_checks import is_interpreted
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


class LogTable(pd.DataFrame):
    """A DataFrame that shows below its rows how they were read.

    The notes are not in ``attrs``: `pandas.concat` keeps those only if they are equal.
    """

    _metadata = ["_notes"]  # noqa: RUF012
    _notes: tuple[str, ...] = ()

    @property
    def _constructor(self) -> type["LogTable"]:
        return LogTable

    def _shown_notes(self) -> tuple[str, ...]:
        """Leave the notes out below what is derived, such as a table of means."""
        columns = set(self.columns)
        rows = {"state", "next_state", "duration"}, {"realization", "time", "state"}
        return self._notes if any(own <= columns for own in rows) else ()

    def __repr__(self) -> str:
        notes = [
            textwrap.fill(note, 100, subsequent_indent="  ", break_on_hyphens=False)
            for note in self._shown_notes()
        ]
        return "\n".join([super().__repr__(), *(["", *notes] if notes else [])])

    def _repr_html_(self) -> str | None:
        table = super()._repr_html_()
        notes = "".join(f"<li>{html.escape(k)}</li>" for k in self._shown_notes())
        if table is None or not notes:
            return table
        # These classes stop notebooks from typesetting a label that contains "$".
        return (
            f'<div class="tex2jax_ignore mathjax_ignore">{table}<ul>{notes}</ul></div>'
        )


def sojourn_table(
    log: Log,
    sojourns: Rows,
    *,
    states: Array,
    realizations: Array | None,
    timing: Timing,
) -> pd.DataFrame:
    """Label the sojourns with `states` and `realizations`; add the other columns."""
    counts, elapsed = read_counts(log, sojourns), read_elapsed(log, sojourns)
    duration, left_censored = sojourns.duration, sojourns.left_censored
    if timing.dates is not None and (log.options.of_stops or not log.has("duration")):
        # Equal spans of time must give equal floats, wherever in the record they lie.
        seconds = seconds_in(log.options.time_unit)
        duration = np.round(duration * seconds, _SECOND_DECIMALS) / seconds
    number = len(sojourns) - int(sojourns.followed.sum())
    columns: dict[str, Array | ExtensionArray] = {}
    if realizations is not None:
        columns["realization"] = _labels_of(realizations, sojourns.realization)
    elif number > 1 and sojourns.timed:  # Starts alone would make them one history.
        columns["realization"] = sojourns.realization
    columns["state"] = _labels_of(states, sojourns.state)
    columns["next_state"] = _labels_of(states, sojourns.next_state, gaps=True)
    columns["duration"] = duration
    if elapsed is not None:
        columns["elapsed"] = elapsed
        left_censored = left_censored & (elapsed == 0)
    if counts is not None:
        columns["count"] = counts
    if sojourns.timed:
        columns["start"] = _starts(log, sojourns, timing)
    if log.has("left_censored") or left_censored.any():
        columns["left_censored"] = left_censored

    weight = np.ones(len(sojourns), dtype=np.int8) if counts is None else counts
    result = _counted(int(weight.sum()), "sojourn")
    if counts is None and (
        sojourns.timed or realizations is not None or not log.names_next_states
    ):
        result += f" in {_counted(number, 'realization')}"
    result += f", {weight[sojourns.next_state < 0].sum():,} of them censored"
    if left_censored.any():
        result += f" and {weight[left_censored].sum():,} with an unseen start"
    return _finished(log, columns, sojourns, result)


def visit_table(
    log: Log, rows: Rows, *, states: Array, realizations: Array | None, timing: Timing
) -> pd.DataFrame:
    """Keep each of the sorted rows as an inspection."""
    columns = {
        "realization": rows.realization
        if realizations is None
        else _labels_of(realizations, rows.realization),
        "time": _starts(log, rows, timing),
        "state": _labels_of(states, rows.state, gaps=bool((rows.state < 0).any())),
    }
    units = _counted(len(rows) - int(rows.followed.sum()), "realization")
    return _finished(log, columns, rows, f"{_counted(len(rows), 'visit')} in {units}")


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _labels_of(labels: Array, codes: Array, *, gaps: bool = False) -> ExtensionArray:
    """Look labels up; with `gaps`, in a type that can hold a missing one for -1."""
    dtype = "Int64" if gaps and labels.dtype != object else None
    return pd.Series(labels, dtype=dtype).array.take(codes, allow_fill=gaps)


def _starts(log: Log, rows: Rows, timing: Timing) -> Array:
    """Return the starts as dates if the log has dates, else as numbers."""
    if timing.dates is None:
        return rows.start
    dates = timing.dates[rows.row]
    if log.options.of_stops or log.options.final:  # Some begin after their row does.
        later = (rows.start - timing.start[rows.row]) * seconds_in(
            log.options.time_unit
        )
        ticks = np.rint(later.round(_SECOND_DECIMALS) * 1e6).astype("m8[us]")
        dates = dates + ticks
    return dates


def _other_column(log: Log, name: str, rows: Rows) -> Array | ExtensionArray:
    """Carry a column over. Added rows get only what holds for whole realizations."""
    if isinstance(log.table, FrameTable):
        values = log.table.typed[name].array
    else:
        values = infer_column(log.table, name, strict=False)[0]
    values = values[rows.row]
    if rows.added.any():
        codes = log.labels(name).codes[rows.row]
        if (rows.followed[:-1] & (codes[1:] != codes[:-1])).any():
            return pd.Series(values).mask(rows.added).array
    return values


def _guessed_identifier(log: Log) -> list[str]:
    """Return the realization's column if it may also be wanted as a covariate."""
    names = [] if "realization" in log.given else log.roles.get("realization", [])
    plain = ROLE_NAMES["realization"].split()
    return [name for name in names if without_suffix(name) not in plain]


def _finished(
    log: Log, columns: dict[str, Array | ExtensionArray], rows: Rows, result: str
) -> pd.DataFrame:
    """Add the columns without a role, the record for `identify`, and the notes."""
    own = {*_OWN_COLUMNS, *columns}
    settled = {name: True for name in columns if is_interpreted(name)}
    for name in _guessed_identifier(log) + log.free:
        title = f"original_{name}" if name in own else name
        columns[title] = _other_column(log, name, rows)
        if is_interpreted(title):
            settled[title] = False
    table = LogTable(columns, copy=False)
    roles = ", ".join(
        f"{role} from {' + '.join(map(show, names))}"
        for role, names in log.roles.items()
        if names
    )
    kept = f" Kept without a role: {listing(log.free)}." if log.free else ""
    table._notes = (
        f"{log.table.source}: {_counted(len(log), 'row')} read as {result}. Times are "
        f"in {log.options.time_unit}.",
        f"Took {roles}.{kept}",
        *log.notes,
    )
    return stamp(
        table, log.options.time_unit, settled=settled, between=log.options.between
    )
