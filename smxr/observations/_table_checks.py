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
    leaves_no_doubt,
    role_of,
)
from smxr.observations._counts_and_ages import (
    are_counts,
    as_counts,
    numbers_rows,
    suggested_role,
)
from smxr.observations._histories import (
    CHAINED_SHARE,
    Doubt,
    Jumps,
    doubt_of_counts,
    doubt_of_marks,
    include_elapsed,
)
from smxr.observations._table_unit import settled_columns

# A status has a value for censoring and a few causes; a column with more is a note.
MOST_STATUS_VALUES = 6


def is_interpreted(name: Hashable) -> bool:
    """Tell whether `TableChecks` looks at a column of this name."""
    return bool(suggested_role(name) or role_of(name))


def links(*, same_unit: Array, leads_on: Array, identified: bool, timed: bool) -> Array:
    """Mark the sorted rows that the next row continues, as part of one history.

    `same_unit` says that the next row has the same identifier, if there is any, and
    `leads_on` that it is in this row's next state.
    """
    if timed:
        return same_unit
    chained = same_unit & leads_on
    if identified or chained.sum() >= max(CHAINED_SHARE * same_unit.sum(), 2):
        return chained
    return np.zeros_like(chained)


def evidence_against_elapsed(
    elapsed: Array, *, duration: Array, after_jump: Array, jumps: Jumps
) -> str | None:
    """Say why times are not those already spent in the state; None if they may be."""
    if not (np.isfinite(elapsed) & (elapsed >= 0)).all():
        return "not all of its values are times"
    if elapsed.any() and np.allclose(elapsed, duration, rtol=1e-3):
        return "it repeats the durations"
    if (elapsed[after_jump] > 0).any():
        return "it is not 0 in rows that begin with a jump"
    if jumps.chain() and not jumps.chain(new=elapsed == 0):
        return "too few of its values are 0 for the rows that begin with a jump"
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
        self._doubtful: list[Hashable] = []  # Marks that are used, but may be none.
        self.identifier = next((k for k in ("realization", "id") if k in table), None)

    @property
    def jumps(self) -> Jumps:
        return Jumps(self.state, self.next_state)

    @cached_property
    def unit(self) -> Array:
        """The number of each row's unit; 0 for all if they have no identifier."""
        if self.identifier is None:
            return np.zeros(len(self.table), dtype=int)
        return pd.factorize(self.table[self.identifier], use_na_sentinel=False)[0]

    @cached_property
    def next_row(self) -> Array:
        """The position of the following row of the same unit, or -1."""
        size = len(self.table)
        unit = start = self.unit
        if "start" in self.table:
            start = pd.factorize(self.table["start"], sort=True)[0]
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
            self._warn_of_marks(censored)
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
        ordered = self.identifier is not None and "start" in self.table
        if not (reason or ordered or leaves_no_doubt(name, words)):
            last = self.next_row < 0
            reason = doubt_of_marks(self.jumps, marked, unit=self.unit, last=last)
            if not reason and self._name_several(marked):
                self._doubtful.append(name)
        if reason:
            self._warn_unused(name, role, "marks censoring", reason)
        elif as_word(name) in TWO_WAY_NAMES and {"0", "1"} & {*words}:
            warn(
                f"The column {show(name)} was read with {int(role == 'censored')} for "
                "censored. Rename it 'censored' if 1 means censored, or 'status' if 0 "
                "does."
            )
        return False if reason else marked

    def _name_several(self, marked: Array) -> bool:
        """Tell whether marked lives differ in their next state, as no form would."""
        named = marked & (self.next_state >= 0) & (self.next_state != self.state)
        kinds = pd.Series(self.next_state[named]).groupby(self.state[named]).nunique()
        return bool(kinds.max() > 1) and not self.jumps.lead_on.any()

    def _warn_of_marks(self, censored: Array) -> None:
        """Warn if marked rows look like parts of a sojourn, or like seen jumps."""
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
        elif self._doubtful:
            warn(
                f"The column {show(self._doubtful[0])} was taken to mark censoring, "
                "though the rows that it marks name various next states. If it does, "
                "leave their next_state missing. If it is a covariate, rename it."
            )

    def count(self, duration: Array) -> Array:
        """Return how many units each row stands for."""
        ones, meaning = np.ones(len(self.table)), "counts the units in a row"
        if "count" not in self.names:
            for name in self._called_like("count"):
                count = as_counts(self.table[name])
                doubt = self._doubt_of_counts(count, duration)
                fits = (not doubt or doubt.used) and not numbers_rows(count)
                if fits and count.max() > 1:
                    self._warn_misnamed(name, "count", meaning)
            return ones
        count = as_counts(self.table["count"])
        if "count" in self.settled and are_counts(count):
            return count
        doubt = self._doubt_of_counts(count, duration)
        if doubt and not doubt.used:
            self._warn_unused("count", "count", meaning, doubt.reason)
            return ones
        if doubt:
            warn(
                f"The column 'count' was taken as the number of units in a row, though "
                f"{doubt.reason}. If it is a covariate, rename it. If not, pass the "
                "table through smxr.read_log with columns={'count': 'count'}."
            )
        return count

    def _doubt_of_counts(self, count: Array, duration: Array) -> Doubt | None:
        if not are_counts(count):
            return Doubt("not all of its values are whole numbers from 0 up")
        if (self.linked & (count != count[self.next_row])).any():
            return Doubt("it changes within a realization")
        doubt = doubt_of_counts(self.jumps, count, duration)
        followed = self.next_row >= 0
        if doubt and followed.any() and (count == count[self.next_row])[followed].all():
            return Doubt("it may describe each realization", used=True)
        return doubt

    def elapsed(self, duration: Array, *, unit: str, factor: float) -> Array:
        """Return the time spent in the state before each row, in `unit`.

        `factor` takes the table's numbers to `unit`, in which `duration` is already.
        """
        zeros = np.zeros(len(self.table))
        meaning = "is the time spent in the state before the row"
        if "elapsed" not in self.names:
            for name in self._called_like("elapsed"):
                elapsed = self._times(name, unit, factor)
                if elapsed.any() and not self._against_elapsed(elapsed, duration):
                    self._warn_misnamed(name, "elapsed", meaning)
            return zeros
        elapsed = self._times("elapsed", unit, factor)
        if "elapsed" in self.settled and (np.isfinite(elapsed) & (elapsed >= 0)).all():
            return elapsed
        if reason := self._against_elapsed(elapsed, duration):
            self._warn_unused("elapsed", "elapsed", meaning, reason)
            return zeros
        if include_elapsed(duration, elapsed):
            warn(
                "The column 'duration' is never below 'elapsed', but was taken as the "
                "time observed after it. If it is the age at the end of the row, "
                "subtract 'elapsed' from it."
            )
        return elapsed

    def _times(self, name: Hashable, unit: str, factor: float) -> Array:
        """Read a column in `unit`: 0 where it is empty, infinite if it is no times."""
        column = self.table[name]
        if pd.api.types.is_numeric_dtype(column):
            times = column.to_numpy(float, na_value=np.nan) * factor
        else:
            try:
                times = as_durations(column.to_numpy(), unit, "elapsed")
            except InputError:
                times = np.full(len(column), np.inf)
        return np.where(np.isnan(times), 0.0, times)

    def _against_elapsed(self, elapsed: Array, duration: Array) -> str | None:
        after_jump = self.next_row[self.linked & (self.later_state == self.next_state)]
        return evidence_against_elapsed(
            elapsed, duration=duration, after_jump=after_jump, jumps=self.jumps
        )

    def _called_like(self, role: str) -> list[Hashable]:
        return [name for name in self.names if suggested_role(name) == role]

    @staticmethod
    def _warn_misnamed(name: Hashable, role: str, meaning: str) -> None:
        warn(
            f"The column {show(name)} was not used. If it {meaning}, rename it "
            f"'{role}'. If not, give it a name that does not suggest so."
        )

    @staticmethod
    def _warn_unused(name: Hashable, role: str, meaning: str, reason: str) -> None:
        warn(
            f"The column {show(name)} was not used, since {reason}. If it {meaning}, "
            f"pass the table through smxr.read_log with columns={{'{role}': "
            f"{show(name)}}}. If not, rename it."
        )
