"""Refuse a log whose content contradicts the roles found for its columns."""

from dataclasses import replace

import numpy as np
import pandas as pd

from smxr._errors import InputError, show
from smxr._types import Array
from smxr.io.event_log._column_roles import Roles, other_columns
from smxr.io.event_log._link_sojourns import Rows
from smxr.io.tabular._column_names import key, stem
from smxr.io.tabular._column_values import distinct
from smxr.io.tabular._delimited_bulk import is_text
from smxr.io.tabular._raw_table import RawTable
from smxr.io.tabular._time_columns import CLOCK_NAMES


def check_rows(
    rows: Rows,
    table: RawTable,
    roles: Roles,
    *,
    given: Roles,
    states: Array,
    dated: bool,
) -> None:
    """Check rows in the file's order; `given` holds the roles that the user chose."""
    _check_states(rows, table, roles, states)
    if "status" in roles and "next_state" in roles:
        _check_status(rows, table, roles["status"][0])
    changes = not roles.keys() & {"duration", "end", "next_state"}
    if changes and "realization" not in roles | given:
        _check_one_history(rows, table, roles)
    if "time" in roles and "time" not in given and not dated:
        _check_clock_advances(rows, table, roles["time"][0])


def _check_states(rows: Rows, table: RawTable, roles: Roles, states: Array) -> None:
    name, stateless = roles["state"][0], rows.state < 0
    # In a log of changes, a row without a state begins a break in observation.
    changes = "time" in roles or not roles.keys() & {"duration", "end", "next_state"}
    if stateless.all() or (stateless.any() and not changes):
        problem = "but each row needs a state. Add it, or remove the row."
        raise table.error(name, int(stateless.argmax()), problem)
    if (
        key(states[rows.state[-1]]) in ("total", "sum", "suma", "razem")
        and np.sum(rows.state == rows.state[-1]) == 1
        and np.isclose(rows.duration[-1], rows.duration[:-1].sum())
    ):
        raise table.error(name, len(rows.row) - 1, "a row of sums. Remove it.")


def _check_status(rows: Rows, table: RawTable, name: str) -> None:
    unseen = (rows.next_state < 0) | (rows.next_state == rows.state)
    if (unseen & ~rows.censored).any() and (rows.censored & ~unseen).any():
        raise table.error(
            name,
            int(np.argmax(unseen & ~rows.censored)),
            "which means an observed jump, but the row leads to no other state. If it "
            f"means censored, pass columns={{'censored': {show(name)}}}; if neither, "
            "pass columns={'status': None}.",
        )


def _steps(rows: Rows, group: Array) -> tuple[Array, Array]:
    """Return the changes of time and of state from row to row within each group."""
    rows = replace(rows, realization=group).take(np.argsort(group, kind="stable"))
    within = rows.followed[:-1]
    return np.diff(rows.start)[within], np.diff(rows.state)[within]


def _check_clock_advances(rows: Rows, table: RawTable, name: str) -> None:
    if stem(name) in CLOCK_NAMES and (_steps(rows, rows.realization)[0] < 0).any():
        raise InputError(
            f"{table.source}: the numbers in {show(name)} do not increase. Pass "
            f"columns={{'duration': {show(name)}}} if they are times spent in a "
            f"state, or {{'time': {show(name)}}} if they are moments of change."
        )


def _check_one_history(rows: Rows, table: RawTable, roles: Roles) -> None:
    """Refuse to chain the changes of several objects that a column tells apart."""

    def faults(group: Array) -> int:
        """Count the repeated states; time that runs both ways counts as two."""
        time, state = _steps(rows, group)
        turns = (time < 0).any() and (time > 0).any()
        return int(2 * turns + np.sum(state == 0))

    others = other_columns(table, roles)
    if not others or faults(rows.realization) < 2:
        return
    for name in others:
        if not is_text(table.cells[name]):
            continue
        group, names = distinct(table.cells[name])
        spans = pd.Series(rows.start).groupby(group).agg(["min", "max"])
        first, last = spans.sort_values("min").to_numpy().T
        overlap = (first[1:] < last[:-1]).any()
        if overlap and len(names) <= len(group) / 2 and not faults(group):
            raise InputError(
                f"{table.source} seems to hold a separate history for each "
                f"{show(name)}. Pass columns={{'realization': {show(name)}}}, or "
                "{'realization': None} if all rows are of one history."
            )
