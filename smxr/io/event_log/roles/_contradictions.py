"""Refuse a log whose content contradicts the roles found for its columns."""

import numpy as np

from smxr._errors import InputError, show
from smxr._types import Array
from smxr.io.event_log._log import Log
from smxr.io.event_log._rows import Rows
from smxr.io.event_log.roles._advice import LIFETIMES
from smxr.io.tabular._column_names import key, stem
from smxr.io.tabular._time_columns import CLOCK_NAMES
from smxr.observations._censoring_marks import role_of


def check_rows(log: Log, rows: Rows, *, labels: Array, dated: bool) -> None:
    """Check rows in the file's order; `labels` are those of the states."""
    if log.has("state"):
        _check_states(log, rows, labels)
    if log.has("status") and log.has("next_state"):
        _check_status(log, rows)
    if log.has("time") and "time" not in log.given and not dated:
        _check_clock_advances(log, rows)


def _check_states(log: Log, rows: Rows, labels: Array) -> None:
    name, stateless = log.column("state"), rows.state < 0
    # In a log of changes, a row without a state begins a break in observation.
    if stateless.all() or (stateless.any() and not log.of_changes):
        problem = "but each row needs a state. Add it, or remove the row."
        raise log.table.error(name, int(stateless.argmax()), problem)
    if (
        key(labels[rows.state[-1]]) in ("total", "sum", "suma", "razem")
        and np.sum(rows.state == rows.state[-1]) == 1
        and np.isclose(rows.duration[-1], rows.duration[:-1].sum())
    ):
        raise log.table.error(name, len(log) - 1, "a row of sums. Remove it.")


def _check_status(log: Log, rows: Rows) -> None:
    name = log.column("status")
    unseen = (rows.next_state < 0) | (rows.next_state == rows.state)
    if (unseen & ~rows.censored).any() and (rows.censored & ~unseen).any():
        raise log.table.error(
            name,
            int(np.argmax(unseen & ~rows.censored)),
            "which means an observed jump, but the row leads to no other state. If it "
            f"means censored, pass columns={{'censored': {show(name)}}}; if neither, "
            "pass columns={'status': None}.",
        )


def _check_clock_advances(log: Log, rows: Rows) -> None:
    """Refuse a plain 'time' that may as well hold durations."""
    name = log.column("time")
    if stem(name) not in CLOCK_NAMES or log.options.visits:
        return
    rows = rows.by_realization()
    if (np.diff(rows.start)[rows.followed[:-1]] < 0).any():
        lifetimes = f" {LIFETIMES}" if role_of(log.column("state")) else ""
        raise InputError(
            f"{log.table.source}: the numbers in {show(name)} do not increase."
            f"{lifetimes} Pass columns={{'duration': {show(name)}}} if they are times "
            f"spent in a state, or {{'time': {show(name)}}} if they are moments of "
            "change."
        )
