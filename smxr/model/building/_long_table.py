"""A table with a row for each jump, spread into the arrays that `build_model` takes."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from smxr._durations import as_durations
from smxr._errors import InputError, choices, listing, show, warn
from smxr._limits import check_model_size
from smxr._types import Array, Label
from smxr.model._labelled import numbers
from smxr.model._schema import PAIR, label_array, plain_label, position

# Each column's short name, and that of the model's variable.
_PROBABILITY = ("probability", "transition_probability")
_COUNT = ("count", "transition_count")
_MEAN = "mean_sojourn"


class TableArrays(NamedTuple):
    """On ``(*by, state, next_state)``. Probabilities are NaN for absent groups."""

    probability: xr.DataArray
    mean: xr.DataArray | None


def is_long_table(given: object) -> bool:
    """Tell a table with a row for each jump from a square matrix."""
    if not isinstance(given, pd.DataFrame):
        return False
    square = set(given.columns) == set(given.index)
    return not square and "next_state" in {*given.columns, *given.index.names}


def read_long_table(
    table: pd.DataFrame,
    *,
    by: Hashable | Sequence[Hashable] | None,
    states: Sequence[Label] | None,
    unit: str,
) -> TableArrays:
    """Read a table of probabilities or counts, with a member for each group of `by`."""
    row_names = table.index
    in_index = [name for name in table.index.names if name and name not in table]
    table = table.reset_index(in_index) if in_index else table
    groups = [] if by is None else list(by) if isinstance(by, list | tuple) else [by]
    keys = [*groups, *PAIR]
    _check_keys(table, keys, row_names)
    source = next((name for name in (*_PROBABILITY, *_COUNT) if name in table), None)
    if source is None:
        raise InputError(
            "The table needs a column 'probability' or 'count', but has "
            f"{listing(table.columns)}. For a row for each sojourn, use smxr.identify."
        )
    amount = _amounts(table[source], row_names)
    labels = _labels(table, states)
    factors = [pd.factorize(table[name], sort=True) for name in groups]
    index = [codes for codes, _ in factors]
    for dim in PAIR:
        codes, found = pd.factorize(table[dim])
        places = [position(labels, label, f"the column '{dim}'") for label in found]
        index.append(np.array(places)[codes])
    axes = [np.asarray(values) for _, values in factors] + [np.array(labels)] * 2
    shape = tuple(map(len, axes))
    check_model_size(int(np.prod(shape[:-2])), len(labels))

    def spread(values: Array, fill: float) -> xr.DataArray:
        result = np.full(shape, fill)
        result[tuple(index)] = values
        return xr.DataArray(result, list(zip(keys, axes, strict=True)))

    probability = spread(amount, 0.0)
    listed = spread(np.ones(len(table)), 0.0) > 0
    present = listed.any(PAIR)
    if source in _COUNT:
        departures = probability.sum("next_state")
        _warn_of_dead_ends(probability, listed)
        probability = probability / departures.where(departures > 0, 1)
        present = departures.any("state")
    mean = None
    if _MEAN in table:
        mean = spread(as_durations(table[_MEAN], unit, _MEAN), np.nan)
    return TableArrays(probability.where(present), mean)


def _check_keys(table: pd.DataFrame, keys: list[Hashable], row_names: pd.Index) -> None:
    """Refuse a table whose `keys` do not name each row once."""
    if table.empty:
        raise InputError("The table has no rows. Give one for each possible jump.")
    if len(set(keys)) < len(keys):
        raise InputError(
            f"by names {listing(keys[:-2])}. Name each grouping column once, and "
            "neither 'state' nor 'next_state'."
        )
    for key in keys:
        if key not in table:
            raise InputError(
                f"The table has no column {show(key)}. {choices(key, table.columns)}"
            )
        if (empty := table[key].isna().to_numpy()).any():
            raise InputError(
                f"The column {show(key)} is empty in row {show(row_names[empty][0])}. "
                "Fill it in, or drop the row; a state that is never left needs none."
            )
    if not (again := table.duplicated(keys).to_numpy()).any():
        return
    needed = _grouping_columns(table, keys)
    remedy = f"For a member for each group, pass by={[*keys[:-2], *needed]}"
    if table.duplicated([*keys, *needed]).any():
        remedy = "Merge its rows into one"
    state, next_state = (table[dim].to_numpy()[again][0] for dim in PAIR)
    raise InputError(
        f"Row {show(row_names[again][0])} repeats the jump from {show(state)} to "
        f"{show(next_state)}. {remedy}."
    )


def _grouping_columns(table: pd.DataFrame, keys: list[Hashable]) -> list[Hashable]:
    """Find the other columns that sort rows into groups, each in a new way."""
    known = {*_PROBABILITY, *_COUNT, _MEAN, *keys}
    found: list[Hashable] = []
    groups = 1
    for name in table.columns:
        column = table[name]
        measured = column.dtype.kind == "f" and (column.dropna() % 1).any()
        if name not in known and not measured:
            count = len(table[[*keys[:-2], *found, name]].astype(str).drop_duplicates())
            # A value for each row is a remark or a number of the row, and no group.
            if groups < count < len(table):
                found, groups = [*found, name], count
    return found


def _amounts(column: pd.Series, row_names: pd.Index) -> Array:
    name = f"The column {show(column.name)}"
    cells = column.astype(object).where(column.notna(), np.nan).to_numpy()
    values = numbers(xr.DataArray(cells), name).values
    if (bad := ~(np.isfinite(values) & (values >= 0))).any():
        raise InputError(
            f"{name} is {show(values[bad][0])} in row {show(row_names[bad][0])}. Give "
            "a number from 0 up, or drop the row."
        )
    return values


def _labels(table: pd.DataFrame, states: Sequence[Label] | None) -> list[Label]:
    """The states as given; else numbers in order, and names as the rows bring them."""
    if states is not None:
        return label_array(states).tolist()
    found = dict.fromkeys(plain_label(label) for dim in PAIR for label in table[dim])
    labels = label_array(found, "The table")
    return (labels if labels.dtype.kind == "U" else np.sort(labels)).tolist()


def _warn_of_dead_ends(counts: xr.DataArray, listed: xr.DataArray) -> None:
    """Counts of 0 out of a state show that it was not seen to be left, and no more."""
    entered = counts.sum("state").rename(next_state="state") > 0
    stuck = entered & listed.any("next_state") & (counts.sum("next_state") == 0)
    if stuck.any():
        anywhere = stuck.any([dim for dim in stuck.dims if dim != "state"])
        warn(
            f"All counts out of {listing(stuck['state'].values[anywhere.values])} are "
            "0 where it is entered, so the model never leaves it. If that is right, "
            "drop those rows; if not, give probabilities from expert values."
        )
