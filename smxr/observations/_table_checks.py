"""Decide whether a table's columns of marks, counts and ages mean what they are called.

A table may hold any covariate, also one named ``status``, ``count`` or ``elapsed``. So
such a column is used only if the rows bear it out, and is otherwise named in a warning.
"""

from collections.abc import Collection, Hashable
from functools import cached_property

import numpy as np
import pandas as pd

from smxr._durations import as_durations
from smxr._errors import InputError, listing, show, warn
from smxr._types import Array
from smxr.observations._censoring_marks import (
    TWO_WAY_NAMES,
    as_word,
    censored_words,
    evidence_against,
    is_vague,
    role_of,
)
from smxr.observations._table_unit import settled_columns

# A status has a value for censoring and a few causes; a column with more is a note.
MOST_STATUS_VALUES = 6
# Rows with neither times nor identifiers are histories if this share of them lead into
# the next row. Unrelated rows of two states do so half of the time.
_CHAINED_SHARE = 0.75


def is_interpreted(name: Hashable) -> bool:
    """Tell whether `TableChecks` looks at a column of this name."""
    return name in ("count", "elapsed") or role_of(name) is not None


def are_counts(values: Array) -> bool:
    """Tell whether floats could all be numbers of units."""
    whole = np.isfinite(values) & (values >= 0) & (values == np.round(values))
    return bool(whole.all() and values.any())


def links(*, same_unit: Array, leads_on: Array, identified: bool, timed: bool) -> Array:
    """Mark the sorted rows that the next row continues, as part of one history.

    `same_unit` says that the next row has the same identifier, if there is any, and
    `leads_on` that it is in this row's next state.
    """
    if timed:
        return same_unit
    chained = same_unit & leads_on
    if identified or chained.sum() >= max(_CHAINED_SHARE * same_unit.sum(), 2):
        return chained
    return np.zeros_like(chained)


def evidence_against_elapsed(
    elapsed: Array, *, duration: Array, after_jump: Array
) -> str | None:
    """Say why times are not those already spent in the state; None if they may be."""
    if not (np.isfinite(elapsed) & (elapsed >= 0)).all():
        return "not all of its values are times"
    if elapsed.any() and np.allclose(elapsed, duration, rtol=1e-3):
        return "it repeats the durations"
    if (elapsed[after_jump] > 0).any():
        return "it is not 0 in rows that begin with a jump"
    return None


class TableChecks:
    """The optional columns of one table. Results are in the table's order of rows."""

    def __init__(
        self,
        table: pd.DataFrame,
        *,
        state: Array,
        next_state: Array,
        by: Collection[Hashable],
    ) -> None:
        """Take states as codes, with -1 for none. Columns in `by` are covariates."""
        self.table, self.state, self.next_state = table, state, next_state
        self.settled = settled_columns(table)
        self.names = [
            name
            for name in table.columns.drop_duplicates(keep=False)
            if name not in by and self.settled.get(name, True)
        ]
        self.identifier = next((k for k in ("realization", "id") if k in table), None)

    @cached_property
    def next_row(self) -> Array:
        """The position of the following row of the same unit, or -1."""
        size = len(self.table)
        unit, start = (
            pd.factorize(self.table[name], sort=name == "start")[0]
            if name in self.table
            else np.zeros(size, dtype=int)
            for name in (self.identifier, "start")
        )
        order = np.lexsort((start, unit))
        same = unit[order[1:]] == unit[order[:-1]]
        next_row = np.full(size, -1)
        next_row[order[:-1][same]] = order[1:][same]
        return next_row

    @cached_property
    def later_state(self) -> Array:
        """The state of the following row of the same unit, or -1."""
        return np.where(self.next_row < 0, -1, self.state[self.next_row])

    @cached_property
    def linked(self) -> Array:
        """Mark the rows that their following row continues."""
        return links(
            same_unit=self.next_row >= 0,
            leads_on=self.later_state == self.next_state,
            identified=self.identifier is not None,
            timed="start" in self.table,
        )

    def censored(self) -> Array:
        """Mark the rows that some column marks as censored, and censor them."""
        censored = np.zeros(len(self.table), dtype=bool)
        for name in self.names:
            if role := role_of(name):
                censored |= self._marked_by(name, role)
        if censored.any():
            self._warn_of_shared_sojourns(censored)
            self.next_state = np.where(censored, -1, self.next_state)
        return censored

    def _marked_by(self, name: Hashable, role: str) -> Array | bool:
        codes, values = pd.factorize(self.table[name], use_na_sentinel=False)
        if len(values) > MOST_STATUS_VALUES:
            return False
        words = [as_word(value) for value in values]
        marks = censored_words(words, role)
        if marks is None:
            if not is_vague(name):
                warn(
                    f"The column {show(name)} was not used: its values "
                    f"{listing(values)} are no usual coding of censoring. If some mean "
                    "censored, name them in smxr.read_log(table, censored_as=...). If "
                    "not, rename the column."
                )
            return False
        marked = np.isin(words, list(marks))[codes]
        if not (cut := marked & (self.next_state >= 0)).any():
            return False
        reason = evidence_against(
            name,
            marked,
            state=self.state,
            next_state=self.next_state,
            later_state=self.later_state,
        )
        if reason and name == "censored":
            row = int(cut.argmax())
            raise InputError(
                f"Row {show(self.table.index[row])} has censored = "
                f"{show(self.table[name].iloc[row])} and a next state, but the column "
                f"does not look like a mark of censoring: {reason}. Leave next_state "
                "missing in censored rows, or rename the column."
            )
        if reason:
            self._warn_unused(name, role, "marks censoring", reason)
        elif as_word(name) in TWO_WAY_NAMES and {"0", "1"} & {*words}:
            warn(
                f"The column {show(name)} was read with {int(role == 'censored')} for "
                "censored. Rename it 'censored' if 1 means censored, or 'status' if 0 "
                "does."
            )
        return False if reason else marked

    def _warn_of_shared_sojourns(self, censored: Array) -> None:
        """Warn if marked rows look like parts of a sojourn that has other rows too."""
        shared = (self.later_state == self.state) & (censored | censored[self.next_row])
        if self.identifier is None:  # Only rows for each possible jump then show.
            duration = self.table["duration"].to_numpy()
            shared &= duration == duration[self.next_row]
            shared &= self.next_state != self.next_state[self.next_row]
            # Of two rows for each sojourn, every other pair is shared.
            shared &= 3 * shared.sum() > len(shared)
        if shared.any():
            warn(
                f"Row {show(self.table.index[shared.argmax()])} and the next of its "
                "unit are in the same state, and one is censored. They were taken as "
                "two sojourns. If a sojourn has several rows, one for each interval or "
                "each possible jump, pass the table through smxr.read_log first."
            )

    def count(self) -> Array:
        """Return how many units each row stands for."""
        ones = np.ones(len(self.table))
        if "count" not in self.names:
            return ones
        column = self.table["count"]
        count = ones * np.nan
        if pd.api.types.is_numeric_dtype(column):
            count = column.to_numpy(float, na_value=1.0)
        if not are_counts(count):
            reason = "not all of its values are whole numbers from 0 up"
        elif "count" in self.settled:
            return count
        elif (self.linked & (count != count[self.next_row])).any():
            reason = "it changes within a realization"
        else:
            return count
        self._warn_unused("count", "count", "counts the units in a row", reason)
        return ones

    def elapsed(self, duration: Array, *, unit: str, factor: float) -> Array:
        """Return the time spent in the state before each row, in `unit`.

        `factor` takes the table's numbers to `unit`, in which `duration` is already.
        """
        zeros = np.zeros(len(self.table))
        if "elapsed" not in self.names:
            return zeros
        column = self.table["elapsed"]
        if pd.api.types.is_numeric_dtype(column):
            elapsed = column.to_numpy(float, na_value=np.nan) * factor
        else:
            try:
                elapsed = as_durations(column.to_numpy(), unit, "elapsed")
            except InputError:
                elapsed = zeros + np.inf
        elapsed = np.where(np.isnan(elapsed), 0.0, elapsed)
        if "elapsed" in self.settled and (np.isfinite(elapsed) & (elapsed >= 0)).all():
            return elapsed
        jumps_on = self.linked & (self.later_state == self.next_state)
        reason = evidence_against_elapsed(
            elapsed, duration=duration, after_jump=self.next_row[jumps_on]
        )
        if reason:
            meaning = "is the time spent in the state before the row"
            self._warn_unused("elapsed", "elapsed", meaning, reason)
        return zeros if reason else elapsed

    @staticmethod
    def _warn_unused(name: Hashable, role: str, meaning: str, reason: str) -> None:
        warn(
            f"The column {show(name)} was not used, since {reason}. If it {meaning}, "
            f"pass the table through smxr.read_log with columns={{'{role}': "
            f"{show(name)}}}. If not, rename it."
        )
