"""Sojourns as the estimators see them: equal ones added up, for many members."""

from dataclasses import dataclass, replace

import numpy as np

from smxr._ragged import group_starts, group_sums
from smxr._types import Array
from smxr.observations._sampling_step import one_step_less
from smxr.observations._sojourn_table import SojournTable

_ENTRY_FIELDS = ("row", "time", "next_state", "left_censored", "weight")


@dataclass(frozen=True, kw_only=True)
class SojournCounts:
    """Flat arrays with one entry for each distinct sojourn of m members with n states.

    Estimators need them as `collapse` leaves them: sorted by row and time, and within
    one time with the complete sojourns before the censored ones.
    """

    members: int
    n_states: int
    step: float  # Times are multiples of this; 0 if they are exact.
    row: Array  # ``member * n + state``
    time: Array  # The duration; if censored, the time that it is known to outlast.
    next_state: Array  # n if censored.
    left_censored: Array
    weight: Array  # How many such sojourns there are: whole numbers, as floats.

    @classmethod
    def of_table(cls, table: SojournTable) -> "SojournCounts":
        """Take a table's sojourns in its own order, not yet collapsed."""
        n = len(table.labels)
        return cls(
            members=table.members,
            n_states=n,
            step=table.step,
            row=table.member * n + table.state,
            time=one_step_less(table.duration, table.step, table.censored),
            next_state=table.next_state,
            left_censored=table.left_censored,
            weight=table.count,
        )

    @property
    def rows(self) -> int:
        return self.members * self.n_states

    @property
    def censored(self) -> Array:
        return self.next_state == self.n_states

    @property
    def transition(self) -> Array:
        """Each complete sojourn's flat index into ``(rows, n)``."""
        return self.row * self.n_states + self.next_state

    def take(self, index: Array | slice) -> "SojournCounts":
        """Keep some of the entries."""
        return replace(self, **{k: getattr(self, k)[index] for k in _ENTRY_FIELDS})

    def per_row(self, values: Array) -> Array:
        """Sum one value an entry over each state of each member: ``(rows,)``."""
        return group_sums(self.row, values, self.rows)

    def per_transition(self, values: Array) -> Array:
        """Sum one value an entry over each transition: ``(rows, n)``."""
        exits = self.n_states + 1
        total = group_sums(
            self.row * exits + self.next_state, values, self.rows * exits
        )
        return total.reshape(self.rows, exits)[:, :-1]

    def collapse(self) -> tuple["SojournCounts", Array]:
        """Sort entries and add up equal ones; also return where each one went."""
        keys = self.row, self.time, self.next_state, self.left_censored
        order = np.lexsort(keys[::-1])
        first = group_starts(*(key[order] for key in keys))
        place = np.empty_like(order)
        place[order] = np.cumsum(first) - 1
        distinct = self.take(order[first])
        weight = group_sums(place, self.weight, len(distinct.row))
        return replace(distinct, weight=weight), place
