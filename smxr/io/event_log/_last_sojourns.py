"""End each realization: by censoring, or by a jump into a final state."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smxr._errors import InputError, show, warn
from smxr._types import Array
from smxr.io.event_log._log import Log
from smxr.io.event_log._rows import Rows
from smxr.io.event_log.parsing._labels import States


class Ends(NamedTuple):
    """What the last row of each realization says, by the realization's index."""

    unlogged: Array  # The time from an open last row until `observed_until`.
    marked: Array  # Whether a status calls the last row censored.


def close_open_rows(log: Log, rows: Rows, until: float | None) -> tuple[Rows, Ends]:
    """Censor at its start the last row of a realization, if its end is unknown."""
    unknown, followed = np.isnan(rows.duration), rows.followed
    is_open = unknown & ~followed
    if log.has("duration", "end") and unknown.any():
        jumps = (rows.next_state >= 0) & (rows.next_state != rows.state)
        # Without a status, a life that has no end yet is one that goes on.
        jumps &= not log.options.from_state or log.has("status", "censored")
        lost = unknown & (not rows.timed) & (followed | jumps)
        if (lost := lost | (is_open & jumps & ~rows.censored)).any():
            raise log.table.error(
                log.column("duration" if log.has("duration") else "end"),
                rows.row[lost.argmax()],
                "but only the last, censored sojourn of a realization may lack its "
                "length. Fill it in, or remove the row.",
            )
        if log.options.from_state and (early := unknown & followed).any():
            raise log.table.error(
                log.column("end" if log.has("end") else "duration"),
                rows.row[early.argmax()],
                "so this life goes on, but another of its realization begins later. "
                "Fill it in or, if each row is a unit of its own, pass "
                "columns={'realization': None}.",
            )
        if log.options.from_state and not rows.timed:
            warn(
                f"{log.table.place(rows.row[unknown.argmax()])} has no "
                f"{show(log.column('duration'))}, so its life counts for nothing "
                f"({unknown.sum():,} such rows). If these units survived, the lives "
                "come out too short: fill in their ages, and mark them as censored."
            )
    last = rows.take(np.flatnonzero(~followed))
    unlogged = np.zeros(len(last)) if until is None else until - last.start
    unlogged[~np.isnan(last.duration)] = 0.0
    if (unlogged < 0).any():
        i = int(np.argmax(unlogged < 0))
        raise InputError(
            f"observed_until is before the {'end' if last.added[i] else 'start'} of "
            f"the sojourn in {log.table.place(last.row[i])}. Give a later time."
        )
    # A last row without a state, or a silence, leaves the rest unobserved.
    max_gap = np.inf if log.options.max_gap is None else log.options.max_gap
    unlogged[(last.state < 0) | (unlogged > max_gap)] = 0.0
    size = last.realization[-1] + 1
    ends = Ends(np.zeros(size), np.zeros(size, dtype=bool))
    ends.unlogged[last.realization] = unlogged
    ends.marked[last.realization] = last.censored
    duration = np.where(is_open, 0.0, rows.duration) if is_open.any() else rows.duration
    return replace(rows, duration=duration, censored=rows.censored | is_open), ends


def end_realizations(log: Log, sojourns: Rows, *, ends: Ends, states: States) -> Rows:
    """Apply `final`, and let the other realizations last until `observed_until`."""
    if log.options.final:
        sojourns = _with_final_jumps(log, sojourns, marked=ends.marked, states=states)
    if not ends.unlogged.any():
        return sojourns
    goes_on = ~sojourns.followed & (sojourns.next_state < 0)
    unlogged = np.where(goes_on, ends.unlogged[sojourns.realization], 0.0)
    return replace(sojourns, duration=sojourns.duration + unlogged)


def _with_final_jumps(
    log: Log, sojourns: Rows, *, marked: Array, states: States
) -> Rows:
    ending = np.full(len(states.labels), -1)  # The final state after each last state.
    for before, name in (log.options.final or {}).items():
        key = slice(None) if before is None else states.find(before, "final")
        ending[key] = states.find(name, "final")
    is_final = np.isin(np.arange(len(ending)), ending)
    last, in_final = ~sojourns.followed, is_final[sojourns.state]
    if (left := in_final & (~last | (sojourns.next_state >= 0))).any():
        i = int(left.argmax())
        label = show(states.labels[sojourns.state[i]])
        raise InputError(
            f"{log.table.place(sojourns.row[i])}: the state {label} is left again, so "
            f"it cannot be final. Pass final={{{label}: 'ended'}} to end only the "
            "realizations whose last state it is."
        )
    if in_final.all():
        raise InputError(
            f"Every row of {log.table.source} is in a state that final= makes "
            "absorbing, so there are no sojourns. Leave final out."
        )
    jumped = sojourns.next_state >= 0
    last_state = np.where(jumped, sojourns.next_state, sojourns.state)
    final = ending[last_state]
    ends = last & (final >= 0) & ~is_final[last_state] & ~marked[sojourns.realization]
    log.notes.append(f"Realizations that were ended by final=: {ends.sum():,}.")
    sojourns = replace(
        sojourns, next_state=np.where(ends & ~jumped, final, sojourns.next_state)
    )
    # A last state that the log names only as a next state is left at once.
    brief = ends & jumped
    sojourns = sojourns.with_added(
        brief,
        state=last_state[brief],
        next_state=final[brief],
        start=(sojourns.start + sojourns.duration)[brief],
        duration=0.0,
    )
    # A state is absorbing for `identify` if it is named only as a next state.
    return sojourns.take(~is_final[sojourns.state])
