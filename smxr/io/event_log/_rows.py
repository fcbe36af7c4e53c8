"""The rows of a log as arrays, and their order."""

from dataclasses import dataclass

import numpy as np

from smxr._errors import InputError
from smxr._types import Array
from smxr.io.tabular._raw_table import RawTable

# Relative to the largest time: a few hundred roundings of a float, which sums and
# conversions of units stay below.
_FLOAT_ERROR = 1e-13


@dataclass(kw_only=True)
class Rows:
    """Parallel arrays with an entry for each row. Times are in the log's time unit."""

    row: Array  # Position in the file's table.
    added: Array  # Whether we made the entry; `row` is then the one before it.
    realization: Array
    state: Array  # Index of a state, or -1 where there is none.
    next_state: Array
    start: Array  # NaN where unknown, as is `duration`.
    duration: Array
    censored: Array
    left_censored: Array

    def __len__(self) -> int:
        return len(self.row)

    def take(self, index: Array | slice) -> "Rows":
        return Rows(**{name: values[index] for name, values in vars(self).items()})

    def with_added(self, after: Array, **values: Array | float) -> "Rows":
        """Insert a copy, with other `values`, after each row that `after` marks."""
        rows = self.take(np.repeat(np.arange(len(self)), 1 + after))
        new = np.flatnonzero(after) + np.arange(1, after.sum() + 1)
        unmarked = {"added": True, "censored": False, "left_censored": False}
        for name, value in (unmarked | values).items():
            getattr(rows, name)[new] = value
        return rows

    def by_realization(self) -> "Rows":
        """Gather the rows of each realization, in their present order."""
        if (self.realization[1:] < self.realization[:-1]).any():
            return self.take(np.argsort(self.realization, kind="stable"))
        return self

    @property
    def followed(self) -> Array:
        """Whether the next row belongs to the same realization."""
        return np.append(self.realization[1:] == self.realization[:-1], False)

    @property
    def timed(self) -> bool:
        """Whether the rows have starts. Either all do, or none."""
        return not np.isnan(self.start[0])

    @property
    def float_error(self) -> float:
        """The distance below which two times are the same."""
        largest = max(self.start.max(), -self.start.min()) if self.timed else 0.0
        return _FLOAT_ERROR * largest


def of_next_row(values: Array) -> Array:
    """Give each row the next one's value; use it where `Rows.followed`."""
    return np.roll(values, -1)


def of_previous_row(values: Array) -> Array:
    """Give each row the previous one's value; the first gets that of the last."""
    return np.roll(values, 1)


def sort_rows(rows: Rows, table: RawTable) -> Rows:
    """Order by realization and start. Simultaneous rows keep the file's direction."""
    rows = rows.by_realization()
    within = rows.followed[:-1]
    steps = np.diff(rows.start)
    if not (within & (steps <= 0)).any():
        return rows
    back, forth = within & (steps < 0), within & (steps > 0)
    newest_first = back.sum() > forth.sum()
    disordered = rows.realization[1:][forth if newest_first else back]
    if newest_first:
        rows = rows.take(slice(None, None, -1))
    rows = rows.take(np.lexsort((rows.duration, rows.start, rows.realization)))
    tied = rows.followed & (rows.start == of_next_row(rows.start))
    tied &= np.isnan(rows.duration) & (rows.state != of_next_row(rows.state))
    tied[tied] = np.isin(rows.realization[tied], disordered)
    if tied.any():
        i = int(tied.argmax())
        raise InputError(
            f"{table.place(rows.row[i])} and {table.place(rows.row[i + 1])} enter "
            "different states at the same time, and the file is not sorted, so their "
            "order is unknown. Sort the file by time or, if they are of different "
            "realizations, pass columns={'realization': ...}."
        )
    return rows
