"""Find the column that tells apart the histories in a log, from the rows themselves."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from smxr._errors import InputError, listing, show, warn
from smxr._types import Array
from smxr.io.event_log._log import Log, columns_argument
from smxr.io.event_log._rows import Rows
from smxr.io.event_log.roles._names import (
    names_a_group,
    names_an_object,
    suggests_identifier,
)
from smxr.io.tabular._delimited_bulk import is_text
from smxr.observations._censoring_marks import role_of
from smxr.observations._visit_units import possible_units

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
    return _label_columns(log) if log.is_open("realization") else []


def _label_columns(log: Log) -> list[str]:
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


def join_identifiers(log: Log) -> None:
    """Make one column of those that name a realization together, as 'north/M1'."""
    names = log.roles["realization"]
    first, *others = (
        pd.Series(np.array(texts, dtype=object)[codes])
        for codes, texts in map(log.labels, names)
    )
    name = " + ".join(names)
    log.table.cells[name] = first.str.cat(others, "/").fillna("").to_numpy(object)
    log.roles["realization"] = [name]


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
    if log.options.visits and not doubtful:
        groups = {name: groups_of(log, name) for name in names}
        doubtful = possible_units(groups, time=rows.start, state=rows.state)
    if doubtful:
        first = doubtful[0]
        rows = replace(rows, realization=groups_of(log, first))
        further = _further_identifiers(log, rows, first, rounding)
        chosen = [first, *filter(names_an_object, further)][:2]
        warn(
            f"{log.table.source} was not split into histories by {listing(doubtful)}. "
            "If the rows are of several objects, pass "
            f"{columns_argument(realization=chosen)}; if of one, "
            "{'realization': None}."
        )


def warn_of_second_identifier(log: Log, rows: Rows, *, rounding: float) -> None:
    """Name a column that tells apart objects of one name, such as their site."""
    if "realization" in log.given or not log.has("realization"):
        return
    first = log.column("realization")
    if names := _further_identifiers(log, rows, first, rounding):
        warn(
            f"{log.table.source} was split into histories by {show(first)}, but not by "
            f"{listing(names)}. If it takes both to name an object, pass "
            f"{columns_argument(realization=[first, names[0]])}; if not, "
            f"{columns_argument(realization=first)}."
        )


def _further_identifiers(
    log: Log, rows: Rows, first: str, rounding: float
) -> list[str]:
    """List the columns that split the histories of `first` into several at a time.

    Stops and visits may be merged without any fault, so there the names are enough.
    """
    names = [] if log.options.from_state or not rows.timed else _label_columns(log)
    if not names:
        return []
    # The rows of the first realizations, whole, since the file may be sorted by site.
    sizes = np.bincount(rows.realization)
    rows = rows.take((sizes.cumsum() - sizes < _SAMPLE)[rows.realization])
    merged, found = _faults(log, rows, rounding), []
    for name in names:
        named = names_an_object(name) or names_a_group(first)
        if not (named or merged.any):
            continue
        own = pd.factorize(log.table.cells[name][rows.row], use_na_sentinel=False)[0]
        group = rows.realization * (own.max() + 1) + own
        split = _faults(log, replace(rows, realization=group), rounding)
        before, after = (k.conflicts + k.repeats for k in (merged, split))
        mends = before >= _CONVINCING_FAULTS and after <= _FAULTS_LEFT * before
        may_hide = log.options.of_stops or log.options.visits or after < before
        splits = len(rows) / 2 <= split.pairs < merged.pairs
        if splits and (mends or (named and may_hide)) and _side_by_side(rows, own):
            found.append(name)
    return found


def _side_by_side(rows: Rows, group: Array) -> bool:
    """Tell whether groups overlap in a realization, and are more than its states."""
    parts = pd.DataFrame({"start": rows.start, "state": rows.state}).groupby(
        [rows.realization, group]
    )
    if np.ptp(rows.state) and parts["state"].nunique().max() == 1:
        return False
    periods = parts["start"].agg(["min", "max"]).sort_values("min")
    return bool((periods["min"] < periods["max"].groupby(level=0).shift()).any())


def drop_identifier_of_lives(log: Log, rows: Rows, *, rounding: float) -> bool:
    """Give up an identifier under which lives overlap; tell if that was done.

    A life without an end overlaps all later ones. Where rows are parts of one life, the
    identifier is needed, and an overlap is a fault of the file.
    """
    guessed = log.has("realization") and "realization" not in log.given
    if not (log.options.from_state and guessed and rows.timed):
        return False
    rows = rows.take(np.lexsort((rows.duration, rows.start, rows.realization)))
    pair, margin = rows.followed[:-1], rounding + rows.float_error
    step = np.diff(rows.start)
    gap = step - np.nan_to_num(rows.duration[:-1], nan=np.inf)
    overlaps = pair & (gap < -margin)
    parts = pair & rows.censored[:-1] & (np.abs(gap) <= margin)
    if log.has("next_state") and rows.censored.any():  # A row for each possible jump.
        parts |= pair & (step == 0) & (np.diff(rows.duration) == 0)
    if overlaps.sum() <= parts.sum():
        return False
    (name,) = log.roles.pop("realization")
    note = f"Lives with one {show(name)} overlap, so each row was taken as a unit."
    log.notes.append(note)
    if not names_a_group(name):
        warn(
            f"{log.table.source}: {note} Pass columns={{'realization': None}} to "
            f"confirm it, or {columns_argument(realization=name)} to find the overlaps."
        )
    return True


def _looks_like_one(log: Log, name: str) -> bool:
    """Tell whether a column is called like an identifier, and groups rows like one."""
    if not suggests_identifier(name) or (log.of_lifetimes and names_a_group(name)):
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
