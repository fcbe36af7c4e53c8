"""Read how many units a row stands for, and how long they had been in its state."""

import numpy as np

from smxr._errors import InputError, show, warn
from smxr._types import Array
from smxr.io.event_log._log import Log, columns_argument
from smxr.io.event_log._rows import Rows, of_next_row, of_previous_row
from smxr.io.event_log.parsing._durations import read_durations
from smxr.io.event_log.roles._advice import dated_columns
from smxr.io.event_log.roles._ages import as_ages
from smxr.io.event_log.roles._names import (
    ENTRY_NAMES,
    FAILURE_COUNT,
    SURVIVOR_COUNT,
    suggests_count,
    without_suffix,
)
from smxr.io.tabular._column_names import stem
from smxr.io.tabular._column_values import scan_numbers
from smxr.observations._counts_and_ages import (
    AGE_AT_ENTRY,
    COUNT_NAMES,
    VAGUE_COUNT_NAMES,
    are_counts,
    numbers_rows,
)
from smxr.observations._histories import Jumps, doubt_of_counts
from smxr.observations._table_checks import evidence_against_elapsed, links


def _linked(log: Log, sojourns: Rows) -> Array:
    """Mark the sojourns that the next one continues, as part of one history."""
    return links(
        same_unit=sojourns.followed,
        leads_on=sojourns.next_state == of_next_row(sojourns.state),
        identified=log.has("realization"),
        timed=sojourns.timed,
    )


def _numbers(log: Log, name: str) -> Array:
    """Read a column as floats, with NaN for whatever is no number."""
    if dated_columns(log, [name]):
        return np.full(len(log), np.nan)
    return scan_numbers(log.table, name).values.astype(float)


def refuse_counts_by_outcome(log: Log) -> None:
    """Say how to stack life data whose rows count both failures and survivors."""
    chosen = {"status", "censored"} & {*log.given} or log.options.censored_as
    failed, survived = (
        next((name for name in log.free if pattern.fullmatch(stem(name))), None)
        for pattern in (FAILURE_COUNT, SURVIVOR_COUNT)
    )
    has_status = any(stem(name) == "status" for name in log.free)
    if chosen or has_status or not (log.options.from_state and failed and survived):
        return
    failures, survivors = (np.nan_to_num(_numbers(log, n)) for n in (failed, survived))
    # Two marks of one outcome say the same, each in its way.
    are_marks = np.array_equal(survivors, failures == 0)
    if are_counts(failures) and are_counts(survivors) and not are_marks:
        titles = log.table.headers
        counts = [titles[failed], titles[survived]]
        others = [title for title in titles.values() if title not in counts]
        raise InputError(
            f"{log.table.source}: {show(failed)} and {show(survived)} seem to count "
            "the units that failed and that survived. Load the table with pandas, and "
            f"give read_log the DataFrame table.melt({others}, {counts}, 'status', "
            f"'count').fillna({{'count': 0}}), and censored_as={show(counts[1])}. If "
            f"each row is one unit, pass {columns_argument(status=failed)}."
        )


def read_counts(log: Log, sojourns: Rows) -> Array | None:
    """Return the number of units that each sojourn stands for, if the log gives it."""
    if log.is_open("count"):
        _find_count(log, sojourns)
    if not log.has("count"):
        return None
    name = log.column("count")
    counts = _numbers(log, name)
    if not are_counts(counts):
        raise log.table.error(
            name,
            int(np.argmax(~((counts >= 0) & (counts == np.round(counts))))),
            "but a count of units must be a whole number, and not 0 in every row. "
            "Correct it, or pass columns={'count': None}.",
        )
    return counts[sojourns.row].astype(np.int64)


def _find_count(log: Log, sojourns: Rows) -> None:
    names = [n for n in log.free if stem(n) in COUNT_NAMES + VAGUE_COUNT_NAMES]
    if log.options.from_state:
        names += [
            n for n in log.free if suggests_count(n) and _numbers(log, n).max() > 1
        ]
    if not names:
        return
    groups = not _linked(log, sojourns).any()
    for name in sorted(names, key=lambda name: stem(name) not in COUNT_NAMES):
        counts, plain = _numbers(log, name), stem(name) == "count"
        certain = plain or (stem(name) in COUNT_NAMES and log.of_lifetimes)
        doubt = None
        if certain and groups and are_counts(counts):
            jumps = Jumps(sojourns.state, sojourns.next_state)
            doubt = doubt_of_counts(jumps, counts[sojourns.row], sojourns.duration)
            certain = not doubt or doubt.used
        if certain and groups and (are_counts(counts) or log.options.from_state):
            log.roles["count"] = [name]
            if doubt:
                warn(
                    f"{log.table.source}: {show(name)} was taken as the number of "
                    f"units in a row, though {doubt.reason}. Pass "
                    f"{columns_argument(count=name)} to confirm it, or "
                    "{'count': None} if it is a covariate."
                )
            return
        if plain or (groups and are_counts(counts) and not numbers_rows(counts)):
            warn(
                f"{log.table.source}: each row was taken as one unit, and {show(name)} "
                "was not used. If it counts the units that a row stands for, pass "
                f"{columns_argument(count=name)}; if not, {{'count': None}}."
            )
            return


def read_elapsed(log: Log, sojourns: Rows) -> Array | None:
    """Return the time spent in the state before each sojourn's row, if it is given."""
    if log.is_open("elapsed"):
        _find_elapsed(log, sojourns)
    if not log.has("elapsed"):
        return None
    elapsed = read_durations(log.table, log.column("elapsed"), log.options.time_unit)[0]
    elapsed = np.nan_to_num(elapsed[sojourns.row])
    new = sojourns.added
    if not log.has("start", "time", "duration"):
        # The column is also the clock, which runs on after a jump.
        new = new | of_previous_row(sojourns.followed & (sojourns.next_state >= 0))
    return np.where(new, 0.0, elapsed)


def _find_elapsed(log: Log, sojourns: Rows) -> None:
    for name in log.free:
        if stem(name) != "elapsed":
            continue
        # In a history it is more often the time since the first row, or the last.
        reason = (
            "the rows continue each other" if _linked(log, sojourns).any() else None
        )
        reason = reason or evidence_against_elapsed(
            _numbers(log, name)[sojourns.row],
            duration=sojourns.duration,
            after_jump=np.zeros(len(sojourns), dtype=bool),
            jumps=Jumps(sojourns.state, sojourns.next_state),
        )
        if reason:
            warn(
                f"{log.table.source}: {show(name)} was not used, since {reason}. If it "
                "is the time spent in the state before the row, pass "
                f"{columns_argument(elapsed=name)}; if not, {{'elapsed': None}}."
            )
        else:
            log.roles["elapsed"] = [name]
        return
    _warn_of_late_entry(log, sojourns)


def _warn_of_late_entry(log: Log, sojourns: Rows) -> None:
    """Offer `elapsed` where units come under observation at a time after 0."""
    if log.has("start"):
        name = log.column("start")
        likely = log.of_lifetimes or without_suffix(name) in ENTRY_NAMES
        if not likely or not log.names_next_states or dated_columns(log, [name]):
            return
        first = ~of_previous_row(sojourns.followed)
        late = int(np.sum(sojourns.start[first] > 0)) if first.sum() > 1 else 0
    else:
        named = [
            n for n in log.free if log.of_lifetimes and AGE_AT_ENTRY.search(stem(n))
        ]
        name = next(iter(named), "")
        late = int(np.sum(_numbers(log, name) > 0)) if name else 0
    if not late:
        return
    advice = columns_argument(elapsed=name)
    if log.has("duration") and not log.has("end"):
        length = log.column("duration")
        if not (as_ages(log, length) < as_ages(log, name)).any():
            advice = (
                f"{columns_argument(elapsed=name, end=length)} where {show(length)} "
                "includes it, or else "
                f"{columns_argument(elapsed=name, duration=length)}"
            )
    warn(
        f"{log.table.source}: {show(name)} is after 0 for {late:,} of the units, which "
        "were taken to enter their state only then. If it is the time that they had "
        f"already spent in it, pass {advice}; if not, {{'elapsed': None}}."
    )
