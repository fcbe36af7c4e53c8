"""Sojourns as the estimators see them, and the rules that decide which are used."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from smxr._ragged import heads, sums
from smxr._types import Array
from smxr.observations._sampling_step import one_step_less
from smxr.observations._sojourn_table import SojournTable

_ENTRIES = ("row", "time", "following", "left", "weight")


@dataclass(frozen=True)
class Tally:
    """Distinct sojourns of m members, sorted by row and time, censored ones last.

    A row is ``member * n + state``. ``following == n`` marks a sojourn that is only
    known to outlast `time`. With a sampling `step`, times are multiples of it, and a
    censored run of k samples has the time ``(k - 1) * step``.
    """

    members: int
    n: int
    step: float
    row: Array
    time: Array
    following: Array
    left: Array
    weight: Array

    @property
    def rows(self) -> int:
        return self.members * self.n

    @property
    def censored(self) -> Array:
        return self.following == self.n

    def take(self, index: Any) -> "Tally":
        """Keep some of the entries."""
        return replace(self, **{name: getattr(self, name)[index] for name in _ENTRIES})

    def jumps(self, values: Array) -> Array:
        """Sum one value an entry over each transition: ``(m, n, n)``."""
        total = sums(
            self.row * (self.n + 1) + self.following, values, self.rows * (self.n + 1)
        )
        return total.reshape(self.members, self.n, self.n + 1)[..., :-1]

    def collapse(self) -> tuple["Tally", Array]:
        """Sort entries and add up equal ones; also return where each one went."""
        order = np.lexsort((self.left, self.following, self.time, self.row))
        every = self.take(order)
        head = heads(every.row, every.time, every.following, every.left)
        place = np.empty_like(order)
        place[order] = np.cumsum(head) - 1
        distinct = every.take(head)
        return replace(
            distinct, weight=sums(place, self.weight, len(distinct.row))
        ), place


def table_entries(table: SojournTable) -> Tally:
    """Return a table's sojourns in its own order, not yet sorted or added up."""
    n = len(table.labels)
    return Tally(
        members=table.members,
        n=n,
        step=table.step,
        row=table.member * n + table.state,
        time=one_step_less(table.duration, table.step, table.censored),
        following=table.next_state,
        left=table.left_censored,
        weight=table.count,
    )


class Usable(NamedTuple):
    """The entries that enter the fit, and what was learnt in choosing them."""

    tally: Tally
    jumps: Array  # (m, n, n): every jump that was seen.
    occupancy: Array  # (m, n): the time seen in each state.
    alive: Array  # (m, n): the states that are left, or declared absorbing.
    rough: Array  # (m, n): the states fitted from sojourns with unseen starts.


def usable(tally: Tally, absorbing: Array) -> Usable:
    """Apply the rules on unseen starts and on states that are never left."""
    m, n = tally.members, tally.n
    count = tally.jumps(tally.weight)
    seen = tally.time + tally.step * tally.censored
    # A visit too short to measure still shows that the state was occupied.
    occupancy = sums(tally.row, tally.weight * np.maximum(seen, 1e-200), tally.rows)
    alive: Array = np.ones((m, n), dtype=bool)
    # A state whose only jumps lead to dead ends is one itself.
    while (
        (now := absorbing | ((count > 0) & alive[:, None]).any(axis=-1)) != alive
    ).any():
        alive = now
    lost = (count > 0) & ~alive[:, None]
    if lost.any():
        tally = _censor(tally, lost)
    ended = ~tally.censored
    rough = np.bincount(tally.row[ended & ~tally.left], minlength=tally.rows) == 0
    keep = ~tally.left | (ended & rough[tally.row])
    # Censoring at time 0 says nothing, nor does a visit to a state without exits.
    keep &= (alive & ~absorbing).ravel()[tally.row] & (ended | (tally.time > 0))
    return Usable(
        tally.take(keep), count, occupancy.reshape(m, n), alive, rough.reshape(m, n)
    )


def _censor(tally: Tally, lost: Array) -> Tally:
    """Turn the `lost` jumps into censoring, as if the record had ended before them."""
    lost = np.pad(lost.reshape(tally.rows, tally.n), [(0, 0), (0, 1)])
    hit = lost[tally.row, tally.following]
    time = tally.time.copy()
    if tally.step:
        time[hit] = (np.rint(time[hit] / tally.step) - 1) * tally.step
    tally = replace(tally, time=time, following=np.where(hit, tally.n, tally.following))
    moved = np.flatnonzero((lost.sum(axis=1) > 0)[tally.row])
    part, order = tally.take(moved), np.arange(len(hit))
    order[moved] = moved[np.lexsort((part.following, part.time, part.row))]
    return tally.take(order)


def initial_probability(starts: Array | None, used: Usable) -> Array:
    """Share the `starts` out over states that are alive, or else use the time seen.

    A member without any usable jump keeps the shares of time that were seen.
    """
    moving = (used.jumps * used.alive[:, None]).sum(axis=(1, 2))[:, None] > 0
    counts = used.occupancy * (used.alive | ~moving)
    if starts is not None:
        starts = starts * (used.alive & moving)
        counts = np.where(starts.any(axis=-1, keepdims=True), starts, counts)
    with np.errstate(invalid="ignore"):
        return counts / counts.sum(axis=-1, keepdims=True)
