"""Find the column that tells apart the histories in a log, from the rows themselves."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from smxr._errors import InputError, listing, show, warn
from smxr._types import Array
from smxr.io.event_log._log import Log, columns_argument
from smxr.io.event_log._rows import Rows
from smxr.io.event_log.roles._names import names_an_object, suggests_identifier
from smxr.io.tabular._delimited_bulk import is_text
from smxr.observations._censoring_marks import role_of

# So many faults do not all vanish by chance when the rows are split by a covariate.
_CONVINCING_FAULTS = 5
# Real logs have a few faults of their own. A column that is called like an identifier
# may leave this share of them.
_FAULTS_LEFT = 0.1
# Histories that are merged repeat a state in about half of the rows at most. A log that
# does so more often is a logger's.
_MOST_MERGED_REPEATS = 0.6
# Objects that run side by side take turns in at least this share of the rows.
_TURN_TAKING = 0.75
# Time that runs back is a stronger sign than a repeated state, and counts double.
_TURN_WEIGHT = 2
# Most columns fail on the first rows already, at little cost.
_SAMPLE = 2_000


class _Faults(NamedTuple):
    """Counts of the pairs of successive rows that speak against one history."""

    pairs: int
    conflicts: int  # Rows at one moment, that overlap, or that do not lead on.
    repeats: int  # Rows in the same state.
    gaps: int
    turns: int  # Rows that stand against the direction of time.
    sampled: bool  # Whether the rows look like a logger's, whose repeats are no faults.

    @property
    def any(self) -> bool:
        """Whether faults remain once the rows are sorted by time."""
        return bool(self.conflicts or self.repeats)


def candidates(log: Log) -> list[str]:
    """List the free columns that could be identifiers, the likeliest first."""
    if not log.is_open("realization"):
        return []
    names = []
    for name in log.free:
        first = log.table.cells[name][:_SAMPLE]
        whole = first.dtype.kind in "fi" and (first == np.round(first)).all()
        if (whole or is_text(first)) and not role_of(name):
            names.append(name)
    return sorted(names, key=lambda n: -names_an_object(n) - suggests_identifier(n))


def groups_of(log: Log, name: str) -> Array:
    """Number the rows by their label in a column."""
    return log.labels(name).codes.astype(np.intp)


def take_identifier(log: Log, name: str, *, certain: bool) -> None:
    """Make a column the realization, and say so unless that is `certain`."""
    log.roles["realization"] = [name]
    if not certain:
        warn(
            f"{log.table.source} was read as a separate history for each {show(name)}. "
            f"Pass {columns_argument(realization=name)} to confirm it, or "
            "{'realization': None} if all rows are of one history."
        )


def find_identifier(log: Log, rows: Rows, *, rounding: float) -> None:
    """Use a column that splits the rows into consistent histories, or name it.

    `rows` are in the file's order, and are so far all of one realization.
    """
    names = candidates(log)
    if not names or log.options.from_state:
        return
    merged, doubtful = _faults(log, rows, rounding), []
    for name in names:
        split = _split_faults(log, rows, name, merged=merged, rounding=rounding)
        faults = None
        if split is not None:
            faults = _faults_mended(log, rows, name, merged=merged, split=split)
        if faults is None:
            if _looks_like_one(log, name):
                doubtful.append(name)
            continue
        concurrent = _are_concurrent(rows, groups_of(log, name))
        convincing = faults >= _CONVINCING_FAULTS
        by_name = names_an_object(name) and (faults or concurrent)
        # The alarms of one object may overlap too, so they settle nothing.
        if (convincing or by_name) and not log.options.of_stops:
            take_identifier(log, name, certain=convincing and suggests_identifier(name))
            return
        if faults > 1 and concurrent and log.of_changes:
            raise InputError(
                f"{log.table.source} seems to hold a separate history for each "
                f"{show(name)}. Pass {columns_argument(realization=name)}, or "
                "{'realization': None} if all rows are of one history."
            )
        if faults or concurrent or _looks_like_one(log, name):
            doubtful.append(name)
    if doubtful:
        warn(
            f"{log.table.source} was not split into histories by {listing(doubtful)}. "
            "If the rows are of several objects, pass "
            f"{columns_argument(realization=doubtful[0])}; if of one, "
            "{'realization': None}."
        )


def _looks_like_one(log: Log, name: str) -> bool:
    """Tell whether a column is called like an identifier, and groups rows like one."""
    if not suggests_identifier(name):
        return False
    groups = len(log.labels(name).texts)
    return 1 < groups < len(log) and (_in_blocks(log, name) or names_an_object(name))


def _faults(log: Log, rows: Rows, rounding: float) -> _Faults:
    """Count the faults within the realizations of rows that are in the file's order."""
    rows = rows.by_realization()
    steps = np.diff(rows.start)[rows.followed[:-1]]
    turns = min(np.sum(steps < 0), np.sum(steps > 0))
    if (steps < 0).any():
        rows = rows.take(np.lexsort((rows.start, rows.realization)))
    pair, step = rows.followed[:-1], np.diff(rows.start)
    same_state = np.diff(rows.state) == 0
    gap, margin = step - rows.duration[:-1], rounding + rows.float_error
    conflict = (step == 0) if log.of_changes else (gap < -margin)
    if log.has("next_state"):
        leads_to = rows.next_state[:-1]
        leads_on = (leads_to == rows.state[1:]) | (leads_to < 0) | same_state
        conflict |= ~leads_on & (log.of_changes | (np.abs(gap) <= margin))
        # A sojourn may have a row for each possible jump, or for each interval.
        conflict &= ~(same_state & (step == 0) & (np.diff(rows.next_state) != 0))
        same_state[:] = False
    if log.options.of_stops:  # Gaps and repeats are in their nature.
        gap[:], same_state[:] = 0, False
    pairs, repeats = int(pair.sum()), int(np.sum(pair & same_state))
    even = log.of_changes and pairs > 0 and np.ptp(step) <= margin
    return _Faults(
        pairs=pairs,
        conflicts=int(np.sum(pair & conflict)),
        repeats=repeats,
        gaps=int(np.sum(pair & (gap > margin))),
        turns=int(turns),
        sampled=bool(even) or repeats > _MOST_MERGED_REPEATS * pairs,
    )


def _split_faults(
    log: Log, rows: Rows, name: str, *, merged: _Faults, rounding: float
) -> _Faults | None:
    """Count the faults left by a split on a column; None if the first rows rule it out.

    `merged` holds the faults of the log as one history. If there are none, a split is
    tried only if its histories take turns from row to row.
    """
    group = pd.factorize(log.table.cells[name][:_SAMPLE], use_na_sentinel=False)[0]
    takes_turns = np.sum(np.diff(group) != 0) >= _TURN_TAKING * (len(group) - 1)
    if not (merged.any or (takes_turns and log.of_changes)):
        return None
    first_rows = replace(rows.take(slice(_SAMPLE)), realization=group)
    split = _faults(log, first_rows, rounding)
    may_repeat = merged.turns or _are_simultaneous(rows, merged, groups=group.max() + 1)
    fails = split.conflicts or (split.repeats and not may_repeat)
    if fails and not (merged.any and suggests_identifier(name)):
        return None
    if None in log.labels(name).texts:
        return None
    if len(log) <= _SAMPLE:
        return split
    return _faults(log, replace(rows, realization=groups_of(log, name)), rounding)


def _faults_mended(
    log: Log, rows: Rows, name: str, *, merged: _Faults, split: _Faults
) -> int | None:
    """Weigh the faults that a split on a column removes; None if it is no fit split."""
    called_so, an_object = suggests_identifier(name), names_an_object(name)
    share = _FAULTS_LEFT if called_so else 0
    if split.conflicts > share * merged.conflicts or 2 * split.gaps > split.pairs:
        return None
    # Any log is split without fault by its state, or by a column that rarely repeats.
    # Lifetimes are the exception: each has an identifier of its own.
    rarely_repeats = 2 * split.pairs < len(log) and not an_object
    lifetimes = called_so and merged.conflicts and log.names_next_states
    if (split.repeats == split.pairs or rarely_repeats) and not lifetimes:
        return None
    faults = merged.conflicts - split.conflicts
    if merged.any and not split.turns:
        faults += _TURN_WEIGHT * merged.turns
    if merged.sampled and not split.repeats:
        return faults + min(merged.repeats, _CONVINCING_FAULTS - 1)
    if not merged.sampled and split.repeats <= share * merged.repeats:
        return faults + merged.repeats - split.repeats
    # The histories repeat states, as samples and visits do. That takes a further sign,
    # without which the name only raises a doubt.
    groups = len(log.labels(name).texts)
    if (
        an_object
        or _in_blocks(log, name)
        or _are_simultaneous(rows, merged, groups=groups)
    ):
        return faults or None
    return 1 if faults and called_so else None


def _are_simultaneous(rows: Rows, merged: _Faults, *, groups: int) -> bool:
    """Tell whether rows share their time all along, or one of each group the first."""
    starting = np.sum(rows.start[:_SAMPLE] == rows.start[0])
    return bool(2 * merged.conflicts >= merged.pairs or 1 < starting == groups)


def _in_blocks(log: Log, name: str) -> bool:
    """Tell whether the rows with each value of a column stand together in the file."""
    codes, texts = log.labels(name)
    return bool(np.sum(codes[1:] != codes[:-1]) < len(texts))


def _are_concurrent(rows: Rows, group: Array) -> bool:
    """Tell whether the periods of some groups overlap."""
    periods = pd.Series(rows.start).groupby(group).agg(["min", "max"])
    first, last = periods.sort_values("min").to_numpy().T
    return bool((first[1:] < last[:-1]).any())
