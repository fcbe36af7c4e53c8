"""Logs with a row for each jump that could have ended a sojourn, as in R's mstate."""

import numpy as np
import pandas as pd

from smxr._errors import InputError
from smxr._types import Array
from smxr.io.event_log._log import Log
from smxr.io.event_log._rows import Rows


def one_row_a_sojourn(log: Log, rows: Rows) -> Rows:
    """Of the sorted rows of each sojourn keep that of the jump taken, or the first.

    Such rows agree in all but their next state. In other logs nothing changes.
    """
    if not (log.has("next_state") and rows.censored.any()) or log.has("time"):
        return rows
    competing = _has_competing_jumps(rows)
    # Of two or more rows for a sojourn, at least half are censored.
    if not competing.any() or 3 * np.sum(rows.censored[competing]) < competing.sum():
        return rows
    sojourn = _number_sojourns(rows)
    size, jumps = np.bincount(sojourn), np.bincount(sojourn, ~rows.censored)
    shared = size[sojourn] > 1
    # Without times, separate sojourns may be equally long by chance.
    if not shared.any() or not (rows.timed or 2 * shared.sum() > competing.sum()):
        return rows
    if (jumps > 1).any():
        if not log.has("realization"):
            return rows
        first, second = rows.row[(sojourn == jumps.argmax()) & ~rows.censored][:2]
        raise InputError(
            f"{log.table.place(first)} and {log.table.place(second)} end one sojourn "
            "by different jumps. Mark one of them as censored."
        )
    kept = ~rows.censored
    kept[np.unique(sojourn, return_index=True)[1][jumps == 0]] = True
    log.notes.append("The rows for the possible jumps of each sojourn were made one.")
    return rows.take(kept)


def _has_competing_jumps(rows: Rows) -> Array:
    """Mark the rows of the states for which the log names several next states."""
    jumps = (rows.next_state >= 0) & (rows.next_state != rows.state)
    size = int(max(rows.state.max(), rows.next_state.max())) + 1
    named = np.zeros((size, size), dtype=bool)
    named[rows.state[jumps], rows.next_state[jumps]] = True
    return jumps & (named.sum(axis=1) > 1)[rows.state]


def _number_sojourns(rows: Rows) -> Array:
    """Give the same number to rows that differ only in their next state.

    If a next state comes again, it belongs to a second, equally long sojourn.
    """
    keys = pd.DataFrame(
        {k: getattr(rows, k) for k in ("realization", "state", "start", "duration")}
    )
    alike = keys.groupby(list(keys), sort=False, dropna=False).ngroup()
    turn = alike.groupby([alike, rows.next_state], sort=False).cumcount()
    return pd.factorize(alike * (turn.max() + 1) + turn)[0]
