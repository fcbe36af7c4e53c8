"""Put the rows of a log in order and link them into sojourns."""

from dataclasses import dataclass, replace

import numpy as np

from smxr._errors import InputError, show, warn
from smxr._types import Array
from smxr.io.event_log._column_roles import Roles
from smxr.io.tabular._raw_table import RawTable

# Relative to the largest time: a few hundred roundings of a float, which sums and
# conversions of units stay below.
_FLOAT_ERROR = 1e-13


@dataclass
class Rows:
    """The rows of a log as parallel arrays. Times are floats in the log's time unit."""

    row: Array  # Position in the file's table.
    realization: Array
    state: Array  # Index of a state, or -1 where there is none.
    next_state: Array
    start: Array  # NaN where unknown, as is `duration`.
    duration: Array
    censored: Array
    left_censored: Array

    def take(self, index: Array | slice) -> "Rows":
        return Rows(*(values[index] for values in vars(self).values()))

    @property
    def followed(self) -> Array:
        """Whether the next row belongs to the same realization."""
        return np.append(self.realization[1:] == self.realization[:-1], False)


def _of_next_row(values: Array) -> Array:
    return np.roll(values, -1)


def sort_rows(rows: Rows, table: RawTable) -> Rows:
    """Order by realization and start. Simultaneous rows keep the file's direction."""
    if (rows.realization[1:] < rows.realization[:-1]).any():
        rows = rows.take(np.argsort(rows.realization, kind="stable"))
    steps = np.diff(rows.start)[rows.followed[:-1]]
    if not (steps <= 0).any():
        return rows
    disordered = (steps < 0).any() and (steps > 0).any()
    if (steps < 0).any() and not disordered:
        rows = rows.take(slice(None, None, -1))
    rows = rows.take(np.lexsort((rows.duration, rows.start, rows.realization)))
    tied = (
        rows.followed
        & (rows.start == _of_next_row(rows.start))
        & np.isnan(rows.duration)
    )
    tied &= rows.state != _of_next_row(rows.state)
    if disordered and tied.any():
        i = int(tied.argmax())
        raise InputError(
            f"{table.place(rows.row[i])} and {table.place(rows.row[i + 1])} enter "
            "different states at the same time, and the file is not sorted, so their "
            "order is unknown. Sort the file by time or, if they are of different "
            "realizations, pass columns={'realization': ...}."
        )
    return rows


def link_rows(
    rows: Rows,
    table: RawTable,
    *,
    time_unit: str,
    rounding: float,
    has_next_state: bool,
) -> Rows:
    """Turn sorted rows into sojourns, with -1 as the next state of a censored one.

    Rows within `rounding` of each other touch. Without `has_next_state`, a row's
    next state is that of the row which follows it.
    """
    followed, timed = rows.followed, not np.isnan(rows.start).all()
    until_next = np.where(followed, _of_next_row(rows.start) - rows.start, np.nan)
    duration = np.where(np.isnan(rows.duration), until_next, rows.duration)
    gap = until_next - duration
    rounding += _FLOAT_ERROR * np.abs(rows.start).max() if timed else 0
    if (gap < -rounding).any():
        i = int(np.argmax(gap < -rounding))
        raise InputError(
            f"{table.place(rows.row[i + 1])}: this sojourn starts {show(-gap[i])} "
            f"{time_unit} before the one in {table.place(rows.row[i])} ends "
            f"({np.sum(gap < -rounding):,} overlap in all). Correct the times or, "
            "if the rows are of different realizations, pass "
            "columns={'realization': ...}."
        )
    before_gap = gap > rounding
    touching = followed & ~before_gap & ~rows.censored
    if has_next_state:
        # Without times, the rows of a realization need not be consecutive.
        touching &= timed
        next_state = rows.next_state
        _check_chain(rows, touching & (next_state >= 0), table)
    else:
        next_state = np.where(touching, _of_next_row(rows.state), -1)
        _warn_of_gaps(
            rows, before_gap & ~rows.censored, gap, table, time_unit=time_unit
        )
    continues = (
        touching & (next_state == rows.state) & (_of_next_row(rows.state) == rows.state)
    )
    next_state = np.where(rows.censored | (next_state == rows.state), -1, next_state)
    begins_unseen = (before_gap & (next_state != _of_next_row(rows.state))) | (
        followed & (rows.state < 0)
    )
    rows = replace(rows, left_censored=rows.left_censored | np.roll(begins_unseen, 1))
    if continues.any():
        first = np.flatnonzero(~np.roll(continues, 1))
        rows, duration = rows.take(first), np.add.reduceat(duration, first)
        next_state = next_state[~continues]
    rows = replace(rows, duration=duration, next_state=next_state)
    return rows.take(rows.state >= 0) if (rows.state < 0).any() else rows


def _check_chain(rows: Rows, linked: Array, table: RawTable) -> None:
    """Refuse a `linked` row whose next state is not that of the row after it."""
    broken = linked & (rows.next_state != _of_next_row(rows.state))
    broken &= rows.next_state != rows.state
    if broken.any():
        i = int(broken.argmax())
        raise InputError(
            f"{table.place(rows.row[i])} leads to another state than the one that "
            f"{table.place(rows.row[i + 1])} is in at that moment ({broken.sum():,} "
            "such rows). Correct the states or, if the rows are of different "
            "realizations, pass columns={'realization': ...}."
        )


def _warn_of_gaps(
    rows: Rows, before_gap: Array, gap: Array, table: RawTable, *, time_unit: str
) -> None:
    if before_gap.any():
        i = int(before_gap.argmax())
        warn(
            f"{table.place(rows.row[i])}: this sojourn ends {show(gap[i])} {time_unit} "
            f"before the next one starts ({before_gap.sum():,} gaps in all). The "
            "sojourns beside a gap were taken as censored. If each lasts until the "
            "next starts, pass columns={'end': None, 'duration': None}."
        )


def as_entered_states(rows: Rows, table: RawTable, roles: Roles) -> Rows:
    """Turn rows of (time, from, to) into rows of the state entered at that time."""
    broken = rows.followed & (rows.next_state != np.roll(rows.state, -1))
    if broken.any():
        i = int(broken.argmax())
        raise table.error(
            roles["state"][0],
            rows.row[i + 1],
            f"but the change before it, in {table.place(rows.row[i])}, led to another "
            "state. Add the missing change or, if the rows are of different "
            "realizations, pass columns={'realization': ...}.",
        )
    return replace(rows, state=rows.next_state)


def close_open_rows(
    rows: Rows,
    table: RawTable,
    roles: Roles,
    *,
    until: float | None,
    has_next_state: bool,
) -> Rows:
    """Censor the last row of a realization if its end is unknown."""
    unknown = np.isnan(rows.duration)
    last = unknown & ~rows.followed
    jumps = has_next_state & (rows.next_state >= 0) & (rows.next_state != rows.state)
    length = roles.get("duration") or roles.get("end")
    lost = unknown & np.isnan(rows.start) & (rows.followed | jumps)
    if length and (lost := lost | (last & jumps & ~rows.censored)).any():
        raise table.error(
            length[0],
            rows.row[lost.argmax()],
            "but only the last, censored sojourn of a realization may lack its length. "
            "Fill it in, or remove the row.",
        )
    duration = np.where(
        last, 0.0 if until is None else until - rows.start, rows.duration
    )
    if (duration < 0).any():
        raise InputError(
            f"observed_until is before the start of the sojourn in "
            f"{table.place(rows.row[np.argmax(duration < 0)])}. Give a later time."
        )
    return replace(rows, duration=duration, censored=rows.censored | last)
