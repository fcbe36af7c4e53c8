"""Which sojourns enter the fit: the rules on unseen starts and on dead ends."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smxr._ragged import gather_groups, group_ends, group_starts, group_sums
from smxr._types import Array
from smxr.identification.nonparametric._sojourn_counts import SojournCounts
from smxr.observations._sampling_step import one_step_less

# A visit too short to measure still shows that the state was occupied.
_INSTANT = 1e-200
# Ten times the longest of three others befalls one exponential sojourn in 300.
_DOMINANT_LENGTH, _SEVERAL_SOJOURNS = 10, 3


class Exposure(NamedTuple):
    """All that the pairs of valid samples show, for g members: those with gaps."""

    members: Array  # (g,)
    time: Array  # (g, n): between the pairs that begin in each state.
    jumps: Array  # (g, n, n), but for those into dead ends.


class UsableSojourns(NamedTuple):
    """The entries that enter the fit, and what was learnt in choosing them."""

    counts: SojournCounts  # With at most one censored entry for each row and time.
    n_censored: Array  # (m, n): the sojourns among them whose end is unseen.
    jumps: Array  # (m, n, n): every jump, usable or not.
    occupancy: Array  # (m, n): the time seen in each state.
    alive: Array  # (m, n): the states that are left, or declared absorbing.
    rough: Array  # (m, n, n): the jumps fitted from sojourns with unseen starts.
    exposure: Exposure


def usable_sojourns(
    counts: SojournCounts, absorbing: Array, *, netted: bool = True
) -> UsableSojourns:
    """Choose among collapsed counts; `absorbing` marks the final states, ``(n,)``.

    Unless `netted`, no entries are merged, and they need only be in order.
    """
    m, n = counts.members, counts.n_states
    jumps = counts.per_transition(counts.weight).reshape(m, n, n)
    length = counts.time + counts.step * (counts.censored & ~counts.entering)
    occupancy = counts.per_row(counts.weight * np.maximum(length, _INSTANT))
    alive = _alive(jumps > 0, absorbing)
    if (into_dead_end := (jumps > 0) & ~alive[:, None]).any():
        counts = _censor(counts, into_dead_end)
    by_exposure = np.zeros(m, dtype=bool)
    if counts.sampled:
        by_exposure[counts.row[counts.entering] // n] = True
        by_exposure[_with_dominant_start(counts, occupancy)] = True
    usable_jumps = jumps * ~into_dead_end
    exposure = _exposure(counts, usable_jumps, np.flatnonzero(by_exposure))

    stand_in, rough = _stand_ins(counts, usable_jumps, by_exposure)
    keep = ~counts.left_censored
    keep[stand_in] = True
    # Censoring at time 0 says nothing, nor does a visit to a state without exits.
    keep &= (alive & ~absorbing).ravel()[counts.row]
    counts = counts.take(keep & (~counts.censored | (counts.time > 0)))
    cut = counts.take(np.flatnonzero(counts.censored))
    return UsableSojourns(
        counts=_net_of_entries(counts)
        if netted and (cut.entering.any() or by_exposure.any())
        else counts,
        n_censored=cut.per_row(cut.weight.clip(0)).reshape(m, n),
        jumps=jumps,
        occupancy=occupancy.reshape(m, n),
        alive=alive,
        rough=rough,
        exposure=exposure,
    )


def _with_dominant_start(counts: SojournCounts, occupancy: Array) -> Array:
    """Find the members whose first sojourn, of unknown age, is too much to leave out.

    It fills most of the record, and is far longer than several complete ones in its
    state. Such a series is estimated from its exposure, like one with gaps.
    """
    n = counts.n_states
    first = counts.take(np.flatnonzero(counts.left_censored))
    first = first.take(
        2 * first.time > occupancy.reshape(-1, n).sum(axis=1)[first.row // n]
    )
    index, place = gather_groups(counts.row, first.row)
    others, longest = counts.take(index), np.zeros(len(first.row))
    np.maximum.at(longest, place, others.time * ~others.left_censored)
    complete = others.weight * ~(others.censored | others.left_censored)
    several = group_sums(place, complete, len(longest)) >= _SEVERAL_SOJOURNS
    return first.row[several & (first.time > _DOMINANT_LENGTH * longest)] // n


def _exposure(counts: SojournCounts, jumps: Array, members: Array) -> Exposure:
    time = np.zeros(counts.rows)
    if len(members):
        time = counts.per_row(counts.weight * counts.time)
    return Exposure(members, time.reshape(jumps.shape[:2])[members], jumps[members])


def _stand_ins(
    counts: SojournCounts, jumps: Array, by_exposure: Array
) -> tuple[Array, Array]:
    """Choose the entries with an unseen start that are used, as if it had been seen.

    They are needed where a state has no other departures. In the members estimated
    `by_exposure`, where every sample counts, they are also needed where they alone show
    a jump, or how long a sojourn can be. Returns their indices, and `rough`.
    """
    index = np.flatnonzero(counts.left_censored)
    unseen = counts.take(index)
    with_start = jumps - unseen.per_transition(unseen.weight).reshape(jumps.shape)
    rough = np.where(
        by_exposure[:, None, None],
        with_start == 0,
        ~with_start.any(axis=2, keepdims=True),
    )
    needed = ~unseen.censored
    needed[needed] = rough.flat[unseen.transition[needed]]
    if by_exposure.any():
        ends = np.flatnonzero(~counts.entering)
        longest = ends[group_ends(counts.row[ends])]
        needed |= np.isin(index, longest) & by_exposure[unseen.row // counts.n_states]
    return index[needed], rough


def _net_of_entries(counts: SojournCounts) -> SojournCounts:
    """Set censored sojourns off against the delayed entries of the same age."""
    first = group_starts(counts.row, counts.time, counts.next_state)
    weight = np.bincount(np.cumsum(first) - 1, counts.weight)
    return replace(counts.take(first), weight=weight).take(weight != 0)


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
