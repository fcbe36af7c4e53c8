"""A sojourn table, checked and coded for the estimators."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from smxr._durations import as_durations, duration, time_unit_name
from smxr._errors import InputError, choices, listing, show
from smxr._limits import check_model_size, check_states
from smxr._ragged import heads
from smxr._types import Array, Duration, Label
from smxr.identification.diagnostics._histogram import on_lattice
from smxr.identification.nonparametric._sojourn_counts import Tally
from smxr.model._schema import CORE, FIELDS, label_array
from smxr.observations._state_codes import lookup, natural_order
from smxr.observations._table_unit import read_stamp
from smxr.observations._time_axis import CALENDAR, calendar_groups, is_dated

_REQUIRED = ("state", "next_state", "duration")


class Table(NamedTuple):
    """Rows in order of member, realization and time."""

    labels: list[Label]
    groups: dict[Hashable, Array]  # The labels of each `by` dimension.
    tally: Tally  # One entry a row, not yet sorted or collapsed.
    realization: Array  # Numbered from 0; none spans two members.
    final: Array  # (n,): the states that are named only as a next state.
    seasonal: bool  # Whether it is grouped by the calendar.
    dated: bool  # Whether its starts are dates.


def read_table(
    table: pd.DataFrame,
    unit: str,
    states: Sequence[Label] | None = None,
    by: Sequence[Hashable] = (),
    resolution: Duration | None = None,
) -> Table:
    """Check a sojourn table, and turn its labels and groups into numbers."""
    for name in _REQUIRED:
        if list(table.columns).count(name) != 1:
            raise InputError(
                f"A sojourn table needs one column '{name}', but this has the columns "
                f"{listing(table.columns)}. Rename them; or, for measurements along "
                "time, call smxr.classify first."
            )
    if table.empty:
        raise InputError("The sojourn table has no rows. Check how it was selected.")
    labels, state, following = _states(table, states)
    n = len(labels)
    time, step = _times(table, unit, resolution, following == n)
    groups, member = _groups(table, by)
    members = int(np.prod([len(values) for values in groups.values()]))
    check_model_size(members, n)
    order, realization = _realizations(table, member, state, following)
    tally = Tally(
        members,
        n,
        step,
        member * n + state,
        time,
        following,
        _left(table),
        np.ones(len(table)),
    )
    final = np.isin(np.arange(n), np.setdiff1d(np.unique(following), np.unique(state)))
    seasonal = any(name not in table for name in by)
    dated = "start" in table and is_dated(table["start"].array)
    return Table(labels, groups, tally.take(order), realization, final, seasonal, dated)


def realizations(table: pd.DataFrame) -> Array:
    """Number each row's realization from 0, in the table's own order of rows."""
    _, state, following = _states(table, None)
    order, number = _realizations(table, np.zeros_like(state), state, following)
    return number[np.argsort(order)]


def _refuse(table: pd.DataFrame, bad: Any, column: Hashable, problem: str) -> None:
    if (bad := np.asarray(bad)).any():
        first = int(bad.argmax())
        raise InputError(
            f"Row {show(table.index[first])} has {column} = "
            f"{show(table[column].iloc[first])} ({bad.sum()} such rows of {len(bad)}): "
            f"{problem}."
        )


def _states(
    table: pd.DataFrame, states: Sequence[Label] | None
) -> tuple[list[Label], Array, Array]:
    _refuse(table, table["state"].isna(), "state", "each row needs one. Drop such rows")
    following = table["next_state"]
    if (
        states is None
        and following.isin([""]).any()
        and not table["state"].isin([""]).any()
    ):
        problem = "that would make a final state. Use None for a censored sojourn"
        _refuse(table, following.isin([""]), "next_state", problem)
    if "censored" in table:
        marked = table["censored"].isin([True]) & following.notna()
        problem = "but it has a next state. Leave next_state missing in censored rows"
        _refuse(table, marked, "censored", problem)
    found = {name: pd.factorize(table[name]) for name in ("state", "next_state")}
    every = [value for _, values in found.values() for value in values]
    check_states(len(found["state"][1]), "The table")
    dtype = table["state"].dtype
    if states is not None:
        labels = label_array(states).tolist()
    elif isinstance(dtype, pd.CategoricalDtype):
        labels = label_array(dtype.categories, "The table").tolist()
        labels += [
            k for k in natural_order([*every, *labels], "The table") if k not in labels
        ]
    else:
        labels = natural_order(every, "The table")
    state, following = (
        lookup(values, labels, f"The column '{name}'")[codes].astype(int)
        for name, (codes, values) in found.items()
    )
    _refuse(
        table,
        state == following,
        "next_state",
        "it equals the state, but a jump changes the state. Leave it missing if the "
        "sojourn is censored, or read the log with smxr.read_log",
    )
    return labels, state, following


def _times(
    table: pd.DataFrame, unit: str, resolution: Duration | None, censored: Array
) -> tuple[Array, float]:
    factor, recorded = read_stamp(table, time_unit_name(unit))
    column = table["duration"]
    if pd.api.types.is_numeric_dtype(column):
        time = column.to_numpy(float, na_value=np.nan) * factor
    else:
        time = as_durations(column.to_numpy(), unit, "The column 'duration'")
    _refuse(
        table,
        ~(np.isfinite(time) & (time >= 0)),
        "duration",
        "it must be finite and not negative. Correct or drop such rows",
    )
    step = 0.0
    if resolution is not None:
        step = duration(resolution, unit, "resolution")
    elif recorded and np.allclose(time / recorded, np.rint(time / recorded), 0, 0.01):
        step = recorded
    return on_lattice(time, censored, step), step


def _left(table: pd.DataFrame) -> Array:
    if "left_censored" not in table:
        return np.zeros(len(table), dtype=bool)
    column = table["left_censored"]
    if column.dtype == bool:
        return column.to_numpy()
    values = column.astype(object).where(column.notna(), False)
    _refuse(table, ~values.isin([True, False]), "left_censored", "use True or False")
    return values.to_numpy(bool)


def _groups(
    table: pd.DataFrame, by: Sequence[Hashable]
) -> tuple[dict[Hashable, Array], Array]:
    groups: dict[Hashable, Array] = {}
    member = np.zeros(len(table), dtype=int)
    for name in by:
        if name in (*CORE, *FIELDS, *groups):
            raise InputError(
                f"by= names {show(name)}, which the model has already. Rename the "
                "column."
            )
        if name in table:
            _refuse(
                table, table[name].isna(), name, "grouping needs a value in each row"
            )
            codes, found = pd.factorize(table[name], sort=True)
            values = np.asarray(found)
            text = all(isinstance(value, str) for value in values)
            groups[name] = values.astype(str) if text else values
        elif name in CALENDAR and "start" in table:
            _refuse(
                table,
                table["start"].isna(),
                "start",
                "grouping needs a date in each row",
            )
            codes, groups[name] = calendar_groups(table["start"], str(name))
        else:
            raise InputError(
                f"Unknown column {show(name)} in by=. {choices(name, table.columns)}"
            )
        member = member * len(groups[name]) + codes
        check_model_size(int(member.max()) + 1, 1)
    return groups, member


def _realizations(
    table: pd.DataFrame, member: Array, state: Array, following: Array
) -> tuple[Array, Array]:
    """Order the rows, and number their realizations.

    With neither a ``realization`` nor a ``start`` column, a new realization begins
    wherever a row does not continue the one before it.
    """
    keys = [member]
    if "realization" in table:
        column = table["realization"]
        _refuse(table, column.isna(), "realization", "each row needs one")
        keys.append(pd.factorize(column, sort=True)[0])
    starts = [pd.factorize(table["start"], sort=True)[0]] if "start" in table else []
    order = np.lexsort([*starts, *keys[::-1]])
    head = heads(*(key[order] for key in keys))
    if len(keys) == 1 and not starts:
        head[1:] |= state[order][1:] != following[order][:-1]
    return order, np.cumsum(head) - 1
