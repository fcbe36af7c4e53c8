"""Link the sorted rows of a log into sojourns."""

from dataclasses import replace

import numpy as np
import pandas as pd

from smxr._errors import InputError, listing, show, warn
from smxr._types import Array
from smxr.io.event_log._log import Log
from smxr.io.event_log._rows import Rows, of_next_row, of_previous_row
from smxr.io.event_log.parsing._status import suspensions


def as_entered_states(log: Log, rows: Rows) -> Rows:
    """Turn rows of (time, from, to) into rows of the state entered at that time."""
    broken = rows.followed & (rows.next_state != of_next_row(rows.state))
    if broken.any():
        i = int(broken.argmax())
        raise log.table.error(
            log.column("state"),
            rows.row[i + 1],
            f"but the change before it, in {log.table.place(rows.row[i])}, led to "
            "another state. Add the missing change or, if the rows are of different "
            "realizations, pass columns={'realization': ...}.",
        )
    return replace(rows, state=rows.next_state)


def as_separate_units(log: Log, rows: Rows, *, rounding: float) -> Rows:
    """Make each row a realization, if they are lifetimes that run side by side."""
    if log.is_open("realization") and rows.timed and log.of_lifetimes:
        gap = np.diff(rows.start) - rows.duration[:-1]
        if (gap < -rounding - rows.float_error).any():
            return replace(rows, realization=rows.row).by_realization()
    return rows


def link_rows(log: Log, rows: Rows, *, rounding: float) -> Rows:
    """Turn rows into sojourns, with -1 as the next state of a censored one.

    A row without a duration lasts until the next. Rows within `rounding` of each other
    touch. Touching rows in one state become one sojourn, unless the first names a jump.
    """
    followed, later_state = rows.followed, of_next_row(rows.state)
    until_next = np.empty(len(rows))
    np.subtract(rows.start[1:], rows.start[:-1], out=until_next[:-1])
    until_next[~followed] = np.nan
    duration = np.where(np.isnan(rows.duration), until_next, rows.duration)
    margin = rounding + rows.float_error
    if log.options.max_gap is not None:
        duration[followed & (until_next > log.options.max_gap + margin)] = 0.0
    gap = np.subtract(until_next, duration, out=until_next)
    _check_overlaps(log, rows, gap, gap < -margin)
    before_gap = gap > margin
    touching = followed & ~before_gap
    if log.names_next_states:
        # Without times, the rows of a realization need not be consecutive.
        touching &= rows.timed
        next_state = rows.next_state
        if not log.options.from_state:
            _check_chain(log, rows, touching & ~rows.censored & (next_state >= 0))
    else:
        next_state = np.where(touching, later_state, -1)
        if log.options.max_gap is None:
            _warn_of_gaps(log, rows, gap, before_gap & ~rows.censored)
    stays = next_state == rows.state
    unseen = rows.censored | stays | (next_state < 0)
    continues = touching & unseen & (later_state == rows.state)
    if (cut := continues & (rows.censored | ~stays)).any():
        # Without times, or before an unseen start, a mark of censoring is a true end.
        continues &= ~cut | (rows.timed & ~of_next_row(rows.left_censored))
        _warn_of_joined_suspensions(log, rows, continues & rows.censored)
        _note_changed_columns(log, rows, continues & rows.censored)
    # After a failure, a unit's next life is new even if it begins later.
    entered = ~unseen & ((next_state == later_state) | bool(log.options.from_state))
    begins_unseen = (before_gap & ~entered) | (followed & (rows.state < 0))
    rows = replace(
        rows, left_censored=rows.left_censored | of_previous_row(begins_unseen)
    )
    next_state = np.where(unseen, -1, next_state)
    if continues.any():
        first = np.flatnonzero(~of_previous_row(continues))
        rows, duration = rows.take(first), np.add.reduceat(duration, first)
        next_state = next_state[~continues]
        log.notes.append(
            f"Rows that continue a sojourn were joined to it: {continues.sum():,}."
        )
    rows = replace(rows, duration=duration, next_state=next_state)
    return rows.take(rows.state >= 0) if (rows.state < 0).any() else rows


def _check_overlaps(log: Log, rows: Rows, gap: Array, overlaps: Array) -> None:
    if overlaps.any():
        i, place = int(overlaps.argmax()), log.table.place
        stops = "If the rows are stops or alarms, pass between='up'. Otherwise correct"
        raise InputError(
            f"{place(rows.row[i + 1])}: this sojourn starts {show(-gap[i])} "
            f"{log.options.time_unit} before the one in {place(rows.row[i])} ends "
            f"({overlaps.sum():,} overlap in all). "
            f"{'Correct' if log.names_next_states else stops} the times or, if the "
            "rows are of different realizations, pass columns={'realization': ...}."
        )


def _check_chain(log: Log, rows: Rows, linked: Array) -> None:
    """Refuse a `linked` row whose next state is not that of the row after it."""
    broken = linked & (rows.next_state != of_next_row(rows.state))
    broken &= rows.next_state != rows.state
    if broken.any():
        i, place = int(broken.argmax()), log.table.place
        raise InputError(
            f"{place(rows.row[i])} leads to another state than the one that "
            f"{place(rows.row[i + 1])} is in at that moment ({broken.sum():,} "
            "such rows). Correct the states or, if the rows are of different "
            "realizations, pass columns={'realization': ...}."
        )


def _warn_of_gaps(log: Log, rows: Rows, gap: Array, before_gap: Array) -> None:
    if not before_gap.any():
        return
    i = int(before_gap.argmax())
    advice = (
        "If the rows are stops, and the gaps the time in service, pass between='up'."
    )
    # Gaps that are small beside the rows come from ends that were rounded down.
    if gap[before_gap].sum() < np.nansum(rows.duration) and np.ptp(rows.state):
        advice += (
            " If each row lasts until the next starts, pass columns={'end': None, "
            "'duration': None}."
        )
    warn(
        f"{log.table.place(rows.row[i])}: this sojourn ends {show(gap[i])} "
        f"{log.options.time_unit} before the next one starts ({before_gap.sum():,} "
        f"gaps in all). The sojourns beside a gap were taken as censored. {advice}"
    )


def _note_changed_columns(log: Log, rows: Rows, joined: Array) -> None:
    """Name the covariates for which a sojourn was split, whose changes are lost."""
    pairs = rows.row[np.flatnonzero(joined)[:, None] + [0, 1]].ravel()
    changed = [
        name
        for name in log.free
        if np.diff(pd.factorize(log.table.cells[name][pairs])[0])[::2].any()
    ]
    if changed:
        log.notes.append(
            f"Changing within a sojourn, and kept as at its start: {listing(changed)}."
        )


def _warn_of_joined_suspensions(log: Log, rows: Rows, joined: Array) -> None:
    if (doubtful := joined & suspensions(log)[rows.row]).any():
        warn(
            f"{log.table.place(rows.row[doubtful.argmax()])} is a suspension, but the "
            f"next row begins as it ends ({doubtful.sum():,} such rows). They were "
            "joined into one sojourn. If the unit was renewed, give the new one an "
            "identifier of its own."
        )
