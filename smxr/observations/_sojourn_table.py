"""A sojourn table, checked and turned into arrays of codes and numbers."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from smxr._durations import as_durations, duration, time_unit_name
from smxr._errors import InputError, choices, listing, show
from smxr._limits import check_groups, check_model_size, check_states
from smxr._ragged import group_starts
from smxr._types import Array, Duration, Label
from smxr.model._schema import CORE, FIELDS, label_array
from smxr.observations._censoring_marks import marks_among_next_states
from smxr.observations._find_time import is_dated
from smxr.observations._sampling_step import on_step, snap_to_step
from smxr.observations._state_codes import lookup, natural_order
from smxr.observations._table_checks import TableChecks
from smxr.observations._table_unit import read_stamp
from smxr.observations._time_axis import CALENDAR, calendar_groups

_REQUIRED = ("state", "next_state", "duration")


@dataclass(frozen=True, eq=False)
class SojournTable:
    """One entry a sojourn, in order of member, realization and time.

    Nothing is added up yet, and `column` still gives each sojourn's date or covariates.
    States are indices into `labels`.
    """

    labels: list[Label]
    groups: dict[Hashable, Array]  # The labels along each dimension of `by`.
    step: float  # Durations are multiples of this; 0 if they are exact.
    member: Array  # The flat index of the sojourn's group.
    realization: Array  # Numbered from 0; none spans two members.
    state: Array
    next_state: Array  # ``len(labels)`` if the end is unseen.
    duration: Array  # The time observed.
    elapsed: Array  # The time already spent in the state when observation began.
    count: Array  # How many equal sojourns the entry stands for.
    left_censored: Array  # Whether the start is unseen, and so `elapsed` unknown.
    source: pd.DataFrame
    source_row: Array  # Each entry's position in `source`.

    @property
    def members(self) -> int:
        return math.prod(map(len, self.groups.values()))

    @property
    def censored(self) -> Array:
        """Mark the sojourns whose end is unseen."""
        return self.next_state == len(self.labels)

    @property
    def final_states(self) -> Array:
        """``(n,)``: mark the states that are named only as a next state."""
        n = len(self.labels)
        entered = np.bincount(self.next_state, minlength=n)[:n] > 0
        return entered & (np.bincount(self.state, minlength=n) == 0)

    @property
    def calendar_keys(self) -> list[Hashable]:
        """The dimensions of `by` that group by the date of the start."""
        return [name for name in self.groups if name not in self.source]

    @property
    def dated(self) -> bool:
        """Whether the sojourns' starts are given, as dates."""
        if "start" not in self.source:
            return False
        start = self.source["start"]
        return is_dated(start.to_numpy() if start.dtype == object else start.array)

    def column(self, name: Hashable) -> pd.Series:
        """Return any column of the user's table, in the order of the entries."""
        return self.source[name].iloc[self.source_row]


def read_sojourn_table(
    table: pd.DataFrame,
    unit: str,
    *,
    states: Sequence[Label] | None = None,
    by: Sequence[Hashable] = (),
    resolution: Duration | None = None,
) -> SojournTable:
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
    labels, state, next_state = _states(table, states)
    n = len(labels)
    checks = TableChecks(
        table, state=state, next_state=np.where(next_state < n, next_state, -1), by=by
    )
    next_state[checks.censored()] = n
    _refuse(
        table,
        state == next_state,
        "next_state",
        "it equals the state, but a jump changes the state. Leave it missing if the "
        "sojourn is censored, or read the log with smxr.read_log",
    )
    factor, step = read_stamp(table, time_unit_name(unit))
    durations, step = _durations(
        table,
        unit,
        factor=factor,
        recorded_step=step,
        resolution=resolution,
        censored=next_state == n,
    )
    count = checks.count(durations)
    elapsed = checks.elapsed(durations, unit=unit, factor=factor)
    groups, member = _groups(table, by)
    check_groups({k: len(v) for k, v in groups.items()}, len(table), len(labels))
    order, realization = _realizations(table, member, state, next_state)
    if not count.all():
        kept = count[order] > 0
        order, realization = order[kept], np.cumsum(group_starts(realization[kept])) - 1
    return SojournTable(
        labels=labels,
        groups=groups,
        step=step,
        member=member[order],
        realization=realization,
        state=state[order],
        next_state=next_state[order],
        duration=durations[order],
        elapsed=elapsed[order],
        count=count[order],
        left_censored=_left_censored(table)[order],
        source=table,
        source_row=order,
    )


def realizations(table: pd.DataFrame) -> Array:
    """Number each row's realization from 0, in the table's own order of rows."""
    _, state, next_state = _states(table, None)
    order, number = _realizations(table, np.zeros_like(state), state, next_state)
    return number[np.argsort(order)]


def _refuse(
    table: pd.DataFrame, bad: ArrayLike, column: Hashable, problem: str
) -> None:
    bad = np.asarray(bad)
    if bad.any():
        first = int(bad.argmax())
        raise InputError(
            f"Row {show(table.index[first])} has {column} = "
            f"{show(table[column].iloc[first])} ({bad.sum()} such rows of {len(bad)}): "
            f"{problem}."
        )


def _states(
    table: pd.DataFrame, states: Sequence[Label] | None
) -> tuple[list[Label], Array, Array]:
    """Return the labels, and the codes of each row's state and next state."""
    _refuse(table, table["state"].isna(), "state", "each row needs one. Drop such rows")
    next_state = table["next_state"]
    if (
        states is None
        and next_state.isin([""]).any()
        and not table["state"].isin([""]).any()
    ):
        problem = "that would make a final state. Use None for a censored sojourn"
        _refuse(table, next_state.isin([""]), "next_state", problem)
    found = {name: pd.factorize(table[name]) for name in ("state", "next_state")}
    check_states(len(found["state"][1]), "The table")
    codes, values = found["next_state"]
    named = [*found["state"][1], *(() if states is None else label_array(states))]
    marks = marks_among_next_states(values, named)
    found["next_state"] = codes, [None if k in marks else k for k in values]
    every = [k for _, values in found.values() for k in values if k is not None]
    dtype = table["state"].dtype
    if states is not None:
        labels = label_array(states).tolist()
    elif isinstance(dtype, pd.CategoricalDtype):
        labels = label_array(dtype.categories, "The table").tolist()
        labels = [k for k in labels if k not in marks]
        labels += [
            k for k in natural_order([*every, *labels], "The table") if k not in labels
        ]
    else:
        labels = natural_order(every, "The table")
    state, next_state = (
        lookup(values, labels, f"The column '{name}'")[codes].astype(int)
        for name, (codes, values) in found.items()
    )
    return labels, state, next_state


def _durations(
    table: pd.DataFrame,
    unit: str,
    *,
    factor: float,
    recorded_step: float | None,
    resolution: Duration | None,
    censored: Array,
) -> tuple[Array, float]:
    """Return the durations in `unit`, and the step they are rounded to, or 0."""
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
    elif recorded_step and on_step(time, recorded_step).all():
        step = recorded_step
    return snap_to_step(time, step, censored=censored), step


def _left_censored(table: pd.DataFrame) -> Array:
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
    """Return the labels along each dimension of `by`, and each row's member."""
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
    table: pd.DataFrame, member: Array, state: Array, next_state: Array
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
    head = group_starts(*(key[order] for key in keys))
    if len(keys) == 1 and not starts:
        head[1:] |= state[order][1:] != next_state[order][:-1]
    return order, np.cumsum(head) - 1
