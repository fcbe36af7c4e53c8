"""Which sojourns enter the fit: the rules on unseen starts and on dead ends."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smxr._types import Array
from smxr.identification.nonparametric._sojourn_counts import SojournCounts
from smxr.observations._sampling_step import one_step_less

# A visit too short to measure still shows that the state was occupied.
_INSTANT = 1e-200


class UsableSojourns(NamedTuple):
    """The entries that enter the fit, and what was learnt in choosing them."""

    counts: SojournCounts
    jumps: Array  # (m, n, n): every jump that was seen.
    occupancy: Array  # (m, n): the time seen in each state.
    alive: Array  # (m, n): the states that are left, or declared absorbing.
    rough: Array  # (m, n): the states fitted from sojourns with unseen starts.


def usable_sojourns(counts: SojournCounts, absorbing: Array) -> UsableSojourns:
    """Choose among collapsed counts; `absorbing` marks the final states, ``(n,)``."""
    m, n = counts.members, counts.n_states
    jumps = counts.per_transition(counts.weight).reshape(m, n, n)
    length = np.maximum(counts.time + counts.step * counts.censored, _INSTANT)
    occupancy = counts.per_row(counts.weight * length).reshape(m, n)
    alive = _alive(jumps > 0, absorbing)
    if (into_dead_end := (jumps > 0) & ~alive[:, None]).any():
        counts = _censor(counts, into_dead_end)
    ended, start_seen = ~counts.censored, ~counts.left_censored
    rough = np.bincount(counts.row[ended & start_seen], minlength=counts.rows) == 0
    keep = start_seen | (ended & rough[counts.row])
    # Censoring at time 0 says nothing, nor does a visit to a state without exits.
    keep &= (alive & ~absorbing).ravel()[counts.row] & (ended | (counts.time > 0))
    return UsableSojourns(
        counts.take(keep), jumps, occupancy, alive, rough.reshape(m, n)
    )


def _alive(jump_seen: Array, absorbing: Array) -> Array:
    """``(m, n)``: mark all but the dead ends, and the states that lead only to them."""
    alive: Array = np.ones(jump_seen.shape[:2], dtype=bool)
    while True:
        still = absorbing | (jump_seen & alive[:, None]).any(axis=-1)
        if (still == alive).all():
            return alive
        alive = still


def _censor(counts: SojournCounts, transitions: Array) -> SojournCounts:
    """Censor the marked ``(m, n, n)`` jumps, as if the record had ended before them."""
    marked = np.pad(transitions.reshape(counts.rows, -1), [(0, 0), (0, 1)])
    hit = marked[counts.row, counts.next_state]
    counts = replace(
        counts,
        time=one_step_less(counts.time, counts.step, hit),
        next_state=np.where(hit, counts.n_states, counts.next_state),
    )
    # Only the rows that were touched need sorting again.
    touched = np.flatnonzero(np.any(marked, axis=1)[counts.row])
    part, order = counts.take(touched), np.arange(len(hit))
    order[touched] = touched[np.lexsort((part.next_state, part.time, part.row))]
    return counts.take(order)


def initial_probability(starts: Array | None, usable: UsableSojourns) -> Array:
    """Share the ``(m, n)`` counts of `starts` out over the states that are alive.

    Without starts, or without any usable jump, the shares of time seen stand in.
    """
    moving = (usable.jumps * usable.alive[:, None]).sum(axis=(1, 2))[:, None] > 0
    weight = usable.occupancy * (usable.alive | ~moving)
    if starts is not None:
        starts = starts * (usable.alive & moving)
        weight = np.where(starts.any(axis=-1, keepdims=True), starts, weight)
    with np.errstate(invalid="ignore"):
        return weight / weight.sum(axis=-1, keepdims=True)
