"""A table of visits, checked and turned into the intervals between them."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from smxr._durations import as_durations
from smxr._errors import InputError, listing, show, warn
from smxr._ragged import group_ends, group_starts
from smxr._types import Array, Label
from smxr.model._schema import label_array
from smxr.observations._censoring_marks import as_word
from smxr.observations._counts_and_ages import are_counts, as_counts, suggested_role
from smxr.observations._state_codes import lookup, natural_order
from smxr.observations._table_unit import read_stamp
from smxr.observations._visit_units import possible_units


class Visits(NamedTuple):
    """The visits that saw a state, in order of realization and time."""

    labels: list[Label]
    realization: Array
    time: Array
    state: Array  # Indices into `labels`.
    source: pd.DataFrame  # The user's rows, in this order.

    @property
    def first(self) -> Array:
        return group_starts(self.realization)

    @property
    def last(self) -> Array:
        return group_ends(self.realization)

    @property
    def followed(self) -> Array:
        """The index of each visit after which time passes until another."""
        return np.flatnonzero(~self.last[:-1] & (np.diff(self.time) > 0))

    def describe(self, visit: int) -> str:
        """Name a visit and the next one, for a message."""
        rows = self.source.iloc[visit : visit + 2]
        before, after = (
            f"{show(self.labels[state])} at {time} (row {show(row)})"
            for state, time, row in zip(
                self.state[visit:], rows["time"], rows.index, strict=False
            )
        )
        who = "The record"
        if "realization" in rows:
            who = f"Realization {show(rows['realization'].iloc[0])}"
        return f"{who} is in {before} and in {after}"


def read_visits(table: pd.DataFrame, unit: str) -> Visits:
    """Check the table. A row without a state saw nothing, and is passed over."""
    columns = list(table.columns) if isinstance(table, pd.DataFrame) else []
    if columns.count("time") != 1 or columns.count("state") != 1:
        raise InputError(
            "identify_panel needs a table with one column 'time', one 'state' and, for "
            f"several units, 'realization'. This {type(table).__name__} has the "
            f"columns {listing(columns)}. Read it with smxr.read_log(..., visits=True)."
        )
    time = _times(table, unit)
    seen = table["state"].notna().to_numpy()
    table, time = table[seen], time[seen]
    table = _with_identifier(table)
    realization = np.zeros(len(table), dtype=int)
    if "realization" in table:
        realization = pd.factorize(table["realization"])[0]
    for name, bad in ("time", ~np.isfinite(time)), ("realization", realization < 0):
        if bad.any():
            raise InputError(
                f"Row {show(table.index[bad.argmax()])} has no {name} ({bad.sum()} "
                f"such rows of {len(bad)}). Fill it in, or drop such rows."
            )
    codes, found = pd.factorize(table["state"])
    if isinstance(table["state"].dtype, pd.CategoricalDtype):
        labels = label_array(table["state"].cat.categories, "The table").tolist()
    else:
        labels = natural_order(found, "The table")
    state = lookup(found, labels, "The column 'state'")[codes].astype(int)
    order = np.lexsort((time, realization))
    visits = Visits(
        labels, realization[order], time[order], state[order], table.iloc[order]
    )
    clash = (
        ~visits.last[:-1] & (np.diff(visits.time) == 0) & (np.diff(visits.state) != 0)
    )
    if clash.any():
        remedy = (
            "Keep one of the two, or give the later state a later time"
            if "realization" in table
            else "If these are different units, name them in a column 'realization'"
        )
        raise InputError(
            f"{visits.describe(int(clash.argmax()))}, which is the same time "
            f"({clash.sum()} such pairs). {remedy}."
        )
    if not len(visits.followed):
        raise InputError(
            f"No realization has two visits at different times, among {len(table)} "
            "visits with a state. Check the column 'realization'."
        )
    if "realization" in table:
        _warn_of_counts(visits)
    else:
        _warn_of_merged_units(visits)
    return visits


def _other_columns(table: pd.DataFrame) -> list[Hashable]:
    names = table.columns.drop_duplicates(keep=False)
    return [name for name in names if name not in ("realization", "time", "state")]


def _with_identifier(table: pd.DataFrame) -> pd.DataFrame:
    """Take an 'id' for the realization, unless it only numbers the rows."""
    if "realization" in table:
        return table
    levels = [name for name in table.index.names if name and name not in table]
    table = table.assign(**{str(k): table.index.get_level_values(k) for k in levels})
    for name in _other_columns(table):
        if as_word(name) in ("id", "realization") and not table[name].is_unique:
            return table.rename(columns={name: "realization"})
    return table


def _warn_of_merged_units(visits: Visits) -> None:
    table = visits.source
    groups = {
        name: pd.factorize(table[name].astype(str))[0] for name in _other_columns(table)
    }
    if names := possible_units(groups, time=visits.time, state=visits.state):
        warn(
            f"All visits were taken to be of one unit, and {listing(names)} not used. "
            "If they are of several, name their column 'realization', as in "
            f"visits.rename(columns={{{show(names[0])}: 'realization'}}). If not, pass "
            "visits.assign(realization=0)."
        )


def _warn_of_counts(visits: Visits) -> None:
    for name in _other_columns(visits.source):
        if suggested_role(name) != "count":
            continue
        count = as_counts(visits.source[name])
        constant = (visits.last[:-1] | (np.diff(count) == 0)).all()
        if are_counts(count) and constant and count.max() > 1:
            warn(
                f"Each realization was taken as one unit, and {show(name)} was not "
                "used. If it counts units with the same visits, give each its own "
                "rows: pd.concat(visits[visits["
                f"{show(name)}] > k].assign("
                "realization=lambda t: t.realization.astype(str) + f'/{k}') for k in "
                f"range({count.max():.0f})).drop(columns={show(name)}). If not, drop "
                "the column."
            )


def _times(table: pd.DataFrame, unit: str) -> Array:
    """Return the times as numbers in `unit`, from any origin; NaN if missing."""
    column = table["time"].infer_objects()
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(float, na_value=np.nan) * read_stamp(table, unit)[0]
    known = column.notna().to_numpy()
    time = np.full(len(column), np.nan)
    if known.any():
        first = column[known].iloc[0]
        try:
            since = pd.to_timedelta(column[known] - first).to_numpy()
        except TypeError:
            raise InputError(
                f"The column 'time' holds values such as {show(first)}. Give numbers "
                "or dates, or read the table with smxr.read_log(..., visits=True)."
            ) from None
        time[known] = as_durations(since, unit, "The column 'time'")
    return time
