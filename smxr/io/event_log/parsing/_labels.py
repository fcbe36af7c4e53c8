"""Read the labels of a log's states and realizations."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from smxr._errors import InputError, choices, listing, show, warn
from smxr._limits import check_states
from smxr._types import Array
from smxr.io.event_log._log import LabelColumn, Log
from smxr.io.event_log.parsing._status import causes_of_failure, named_by_user
from smxr.io.tabular._column_names import key
from smxr.io.tabular._column_values import is_integer
from smxr.io.tabular._numbers import MISSING
from smxr.observations._censoring_marks import marks_among_next_states

_STOPPED = "down"  # The state of stops that have no column for it.


class States(NamedTuple):
    """The states of a log, and each row's as an index into them; -1 is none."""

    labels: Array
    by_text: dict[str, int]
    state: Array
    next_state: Array

    def find(self, text: str, argument: str) -> int:
        """Return the index of a state that an argument names."""
        for spelling in (text, f"{text}.0"):
            if spelling in self.by_text:
                return self.by_text[spelling]
        raise InputError(
            f"Unknown state {show(text)} in {argument}. {choices(text, self.labels)}"
        )


def typed_labels(texts: list[str]) -> Array:
    """Return labels as integers if every one is plainly so, else as text."""
    # A column with gaps comes out of pandas as 1.0, 2.0 beside another with 1, 2.
    bare = [text.removesuffix(".0") for text in texts]
    if all(map(is_integer, bare)) and any(map(is_integer, texts)):
        return np.array([int(text) for text in bare], dtype=np.int64)
    return np.array(texts, dtype=object)


def read_states(log: Log, censored: Array) -> States:
    """Read the states of the rows, and add those that only the arguments name."""
    options, same = log.options, np.zeros(len(log), dtype=np.int8)
    if log.has("state"):
        state = log.labels(log.column("state"))
    else:
        stopped = _STOPPED if options.between != _STOPPED else "up"
        state = LabelColumn(same, [options.from_state or stopped])
        if options.of_stops:
            log.notes.append(
                f"Every stop is in the state '{stopped}'. If a column gives their "
                "causes, name it as 'state' in columns."
            )
    if log.has("next_state"):
        next_state = _without_marks(log, state.present)
    elif options.from_state:
        next_state = causes_of_failure(log, censored)
    else:
        next_state = LabelColumn(same, [None])
    added = [options.between, *(options.final or {}).values()]
    names = [*state.present, *next_state.present, *filter(None, added)]
    names = list(dict.fromkeys(names))
    numbers, labels = pd.factorize(typed_labels(names))
    column = f"The column {show(log.column('state'))} of " if log.has("state") else ""
    check_states(len(labels), column + log.table.source)
    if labels.dtype == object:
        _warn_of_lookalikes(names, "states", log.table.source)
    index = dict(zip(names, numbers, strict=True))
    state_codes, next_codes = (
        np.array([index.get(text or "", -1) for text in texts], dtype=np.int16)[codes]
        for codes, texts in (state, next_state)
    )
    return States(labels, index, state_codes, next_codes)


def _without_marks(log: Log, states: list[str]) -> LabelColumn:
    """Read the next states, with None for those that stand for censoring."""
    name = log.column("next_state")
    column = log.labels(name)
    # 'NA' is a state if the log is ever in it; otherwise it marks censoring.
    marks: list[object] = [
        text
        for text in column.present
        if text.lower() in MISSING and text not in states
    ]
    if log.options.censored_as is None or log.has("status", "censored"):
        others = [text for text in column.present if text not in marks]
        marks += marks_among_next_states(others, states)
    else:
        marks += np.array(column.texts, dtype=object)[named_by_user(log, name)].tolist()
    if marks := [mark for mark in marks if mark]:
        log.notes.append(f"In {show(name)}, {listing(marks)} means censored.")
    return LabelColumn(column.codes, [None if k in marks else k for k in column.texts])


def _warn_of_lookalikes(names: list[str], kind: str, source: str) -> None:
    def look(name: str) -> str:
        if len(name) == 1:
            return name
        word = re.fullmatch(r"[^\W\d_]+\.?", name)
        return key(name) if word else " ".join(name.casefold().split())

    # There may be a million names, and a rougher comparison mostly clears them at once.
    rough = "\0".join(names).casefold().replace(" ", "").replace(".", "").split("\0")
    if len(set(rough)) == len(names):
        return
    looks = [look(name) for name in names]
    shared = [form for form, count in Counter(looks).items() if count > 1]
    if shared:
        alike = (n for n, form in zip(names, looks, strict=True) if form == shared[0])
        more = f" ({len(shared):,} such sets in all)" if len(shared) > 1 else ""
        warn(
            f"{source} has the {kind} {listing(alike)}{more}, which were kept apart. "
            "If they are one, spell them alike."
        )


def read_realizations(log: Log) -> tuple[Array | None, Array]:
    """Return the sorted labels of the realizations, and each row's index into them.

    Without a column for them there are no labels, and all rows are of one history,
    unless they are lifetimes that cannot be placed on one clock.
    """
    if not log.has("realization"):
        own_clocks = log.has("elapsed") or (log.has("end") and not log.has("start"))
        separate = log.options.from_state or (own_clocks and log.of_lifetimes)
        return None, np.arange(len(log)) if separate else np.zeros(len(log), dtype=int)
    name = log.column("realization")
    column = log.labels(name)
    if None in column.texts:
        raise log.table.error(
            name,
            int(np.argmax(column.codes == column.texts.index(None))),
            "but each row needs its realization. Fill it in on every row, or pass "
            "columns={'realization': None} if the column means something else.",
        )
    numbers, labels = pd.factorize(typed_labels(column.present), sort=True)
    if labels.dtype == object:
        _warn_of_lookalikes(labels.tolist(), "realizations", log.table.source)
    return labels, numbers[column.codes]
