"""Turn a log of stops or alarms, which may overlap, into successive rows."""

from dataclasses import replace

import numpy as np

from smxr._errors import show, warn
from smxr._ragged import group_ends, group_starts
from smxr._types import Array
from smxr.io.event_log._log import Log
from smxr.io.event_log._rows import Rows, of_next_row
from smxr.io.event_log.parsing._labels import States
from smxr.io.event_log.parsing._times import Timing


def unfold_stops(log: Log, rows: Rows, *, states: States, timing: Timing) -> Rows:
    """Cut overlaps out of the sorted rows, and add rows for the time between them."""
    options = log.options
    between = states.find(options.between, "between") if options.between else None
    named = [states.find(state, "priority") for state in options.priority or []]
    # Lower ranks win. A row that is in the state between the stops yields to any stop.
    rank = np.full(len(states.labels), len(named))
    if between is not None:
        rank[between] += 1
    rank[named[::-1]] = np.arange(len(named))[::-1]
    _warn_of_dates_alone(log, rows, timing.dates)
    rows = _with_known_ends(log, rows, timing.until)
    rows = _without_overlaps(log, rows, rank[rows.state])
    if between is None:
        return rows
    end = rows.start + rows.duration
    pause = np.where(rows.followed, of_next_row(rows.start) - end, np.nan)
    # After the last stop the time between goes on, for a length that is not known.
    after = np.where(
        rows.followed, pause > timing.rounding + rows.float_error, ~rows.censored
    )
    log.notes.append(f"All time between the rows is in the state {options.between!r}.")
    return rows.with_added(
        after, state=between, start=end[after], duration=pause[after]
    )


def _warn_of_dates_alone(log: Log, rows: Rows, dates: Array | None) -> None:
    """Notice stops that overlap only because all of a day's begin at its midnight."""
    if dates is None or log.has("end") or (dates != dates.astype("M8[D]")).any():
        return
    if (shared := rows.followed & (rows.start == of_next_row(rows.start))).any():
        warn(
            f"{log.table.place(rows.row[shared.argmax()])}: "
            f"{show(log.column('start'))} has no time of day, so stops of one date "
            f"were taken to begin together, and {shared.sum():,} are hidden in others. "
            "Add their times or, to keep at least the downtime, sum each day's stops."
        )


def _with_known_ends(log: Log, rows: Rows, until: float | None) -> Rows:
    """Let a last stop without an end last until observation ends, and censor it."""
    unended = np.isnan(rows.duration)
    if not unended.any():
        return rows
    if (early := unended & rows.followed).any():
        raise log.table.error(
            log.column("end" if log.has("end") else "duration"),
            rows.row[early.argmax()],
            "but only the last stop of a realization may lack its end "
            f"({early.sum():,} others do). Fill it in, or remove the row.",
        )
    latest = np.full(rows.realization.max() + 1, -np.inf if until is None else until)
    np.fmax.at(latest, rows.realization, rows.start + np.nan_to_num(rows.duration))
    duration = np.where(unended, latest[rows.realization] - rows.start, rows.duration)
    return replace(rows, duration=duration, censored=rows.censored | unended)


def _without_overlaps(log: Log, rows: Rows, rank: Array) -> Rows:
    """Give each moment to the row of lowest `rank`, then to the one that began first.

    A row may vanish, or come back in several pieces.
    """
    moments, first, last = _number_moments(rows)
    # Interval k runs from moment k to moment k + 1.
    interval = np.arange(len(moments))
    winner = np.full(len(moments), -1)
    for level in np.unique(rank)[::-1]:
        peers = np.flatnonzero(rank == level)
        # The first row that reaches past an interval covers it, if any row does.
        reach = np.maximum.accumulate(last[peers])
        earliest = peers[
            np.searchsorted(reach, interval, "right").clip(max=len(peers) - 1)
        ]
        covers = (first[earliest] <= interval) & (interval < last[earliest])
        winner[covers] = earliest[covers]
    begin, end = (
        np.flatnonzero(edge(winner) & (winner >= 0))
        for edge in (group_starts, group_ends)
    )
    end += 1
    owner = winner[begin]
    own_start, own_end = begin == first[owner], end == last[owner]
    whole = own_start & own_end
    if cut := len(rows) - whole.sum():
        order = "priority" if log.options.priority else "the row that began first"
        log.notes.append(
            f"Overlaps went by {order}, and shortened or hid {cut:,} of the rows."
        )
    pieces = rows.take(owner)
    return replace(
        pieces,
        start=np.where(own_start, pieces.start, moments[begin]),
        duration=np.where(whole, pieces.duration, moments[end] - moments[begin]),
        censored=pieces.censored & own_end,
        left_censored=pieces.left_censored & own_start,
    )


def _number_moments(rows: Rows) -> tuple[Array, Array, Array]:
    """List the distinct starts and ends, realization by realization, in order of time.

    Return them, and the position in them of each row's start and of its end. The end of
    a row without length is a moment of its own, so that the row is not lost.
    """
    times = np.concatenate([rows.start, rows.start + rows.duration])
    realization = np.tile(rows.realization, 2)
    instant = np.concatenate([np.zeros(len(rows), bool), rows.duration == 0])
    order = np.lexsort((instant, times, realization))
    new = group_starts(realization[order], instant[order])
    new[1:] |= np.diff(times[order]) > rows.float_error
    number = np.empty(len(times), dtype=np.intp)
    number[order] = np.cumsum(new) - 1
    return times[order][new], number[: len(rows)], number[len(rows) :]
