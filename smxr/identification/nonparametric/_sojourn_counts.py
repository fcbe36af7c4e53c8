"""Sojourns as the estimators see them: equal ones added up, for many members.

A sojourn first seen at the age e (delayed entry) has two entries: its end, and a
censored one of negative weight at e. That takes it out of the number at risk before e,
and divides its likelihood by the chance of lasting until e, so the estimators need no
code of their own for it.
"""

from dataclasses import dataclass, replace

import numpy as np

from smxr._ragged import group_starts, group_sums
from smxr._types import Array

_ENTRY_FIELDS = ("row", "time", "next_state", "left_censored", "bridged", "weight")


@dataclass(frozen=True, kw_only=True)
class SojournCounts:
    """Flat arrays with one entry for each distinct sojourn of m members with n states.

    Estimators need them as `collapse` leaves them: sorted by row and time, and within
    one time with the complete sojourns before the censored ones.
    """

    members: int
    n_states: int
    step: float  # Times are multiples of this; 0 if they are exact.
    # Whether they come from series of states. A delayed entry is then a gap's end.
    sampled: bool
    row: Array  # ``member * n + state``
    time: Array  # The age at the end; if censored, the age that it is known to outlast.
    next_state: Array  # n if censored.
    left_censored: Array  # The age counts from the first sample, not from the start.
    bridged: Array  # The jump was not seen, but lies in a gap that was bridged.
    weight: Array  # How many such sojourns there are: whole numbers, as floats.

    @property
    def rows(self) -> int:
        return self.members * self.n_states

    @property
    def censored(self) -> Array:
        """Mark the entries without a jump, delayed entries included."""
        return self.next_state == self.n_states

    @property
    def entering(self) -> Array:
        """Mark the delayed entries."""
        return self.weight < 0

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

    def at_risk_after(self, index: Array) -> Array:
        """Count the sojourns under observation just after some entries."""
        # Weights are whole numbers, so these sums are exact.
        running = np.cumsum(self.weight)
        row_end = np.searchsorted(self.row, self.row[index], side="right") - 1
        return running[row_end] - running[index]

    def collapse(self) -> tuple["SojournCounts", Array]:
        """Sort entries and add up equal ones; also return where each one went."""
        flags = 4 * self.left_censored + 2 * self.entering + self.bridged
        keys = self.row, self.time, 8 * self.next_state + flags
        order = np.lexsort(keys[::-1])
        first = group_starts(*(key[order] for key in keys))
        place = np.empty_like(order)
        place[order] = np.cumsum(first) - 1
        distinct = self.take(order[first])
        weight = group_sums(place, self.weight, len(distinct.row))
        return replace(distinct, weight=weight), place
