"""A record as bars along time, with a row for each state."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from smxr._durations import as_durations, conversion
from smxr._errors import InputError, show
from smxr._types import Array, Record
from smxr.model._schema import labels_of, time_unit
from smxr.observations._sojourn_table import read_sojourn_table
from smxr.observations._state_codes import lookup
from smxr.plot._labels import label_rows, rows_size
from smxr.plot._panels import DrawnAxes, Panels
from smxr.plot._record import member_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ONE = "Select one realization"


def timeline(panels: Panels, data: Record) -> DrawnAxes:
    """Draw the record of each member."""

    def paint(ax: "Axes", member: xr.Dataset) -> None:
        from matplotlib import dates

        table, unit = member_table(data, member, panels.col), time_unit(member)
        if "realization" in table and table["realization"].nunique() > 1:
            found = table["realization"].unique()
            raise InputError(
                f"The table has {len(found)} realizations, and a timeline shows one. "
                f"Select it, as in table[table.realization == {show(found[0])}]."
            )
        start, origin = _starts(table, unit)
        length = table["duration"].to_numpy()
        _check_sequence(table, start, unit)
        if isinstance(origin, pd.Timestamp):
            days = conversion(unit, "days")
            start, length = dates.date2num(origin) + start * days, length * days
            ticks = dates.AutoDateLocator(maxticks=8, minticks=3)
            ax.xaxis_date()
            ax.xaxis.set_major_locator(ticks)
            ax.xaxis.set_major_formatter(
                dates.ConciseDateFormatter(ticks, show_offset=False)
            )
            ax.set_xlabel(f"time, from {origin.date()}")
        else:
            ax.set_xlabel(
                f"time{'' if origin is None else f' since {origin}'} [{unit}]"
            )
        codes, found = pd.factorize(table["state"])
        row = lookup(found, labels_of(member), "The data")[codes]
        for k in np.unique(row).tolist():
            spans = np.column_stack([start, length])[row == k].tolist()
            # The outline keeps a sojourn in sight that is shorter than a pixel.
            ax.broken_barh(spans, (k - 0.4, 0.8), color=f"C{k % 10}", linewidth=0.4)
        ax.margins(x=0)
        label_rows(ax, member)

    return panels.draw(paint, rows_size(panels.model, 7), share=False)


def _starts(table: pd.DataFrame, unit: str) -> tuple[Array, object]:
    """Return the starts as numbers in `unit`, and the date that they count from."""
    if "start" not in table:
        if count := read_sojourn_table(table, unit).realization.max():
            raise InputError(
                f"The table has no 'start', and its rows form {count + 1:,} separate "
                f"sequences, so they have no place in time. {_ONE}, or add the column."
            )
        return (table["duration"].cumsum() - table["duration"]).to_numpy(), None
    column, origin = table["start"], None
    first = column.iloc[0]
    if column.isna().any() or isinstance(first, str):
        row = int(column.isna().argmax())
        raise InputError(
            f"Row {show(table.index[row])} has start = {show(column.iloc[row])}. Give "
            "each row a number or a date, such as with pandas.to_datetime."
        )
    if hasattr(first, "year"):
        if not hasattr(first, "calendar"):  # Dates of cftime stay as they are.
            column = pd.to_datetime(column, utc=True).dt.tz_localize(None)
        origin = column.min()
        column = pd.Series(column.to_numpy() - column.to_numpy().min())
    return as_durations(column.to_numpy(), unit, "The column 'start'"), origin


def _check_sequence(table: pd.DataFrame, start: Array, unit: str) -> None:
    """Refuse starts and durations that cannot be one path through the states."""
    length = table["duration"].to_numpy()
    order = np.lexsort((length, start))
    gap, length = np.diff(start[order]), length[order][:-1]
    # Calendar months, and clocks that wander, overlap a little.
    if (early := gap < 0.8 * length).any():
        k = early.argmax()
        raise InputError(
            f"Row {show(table.index[order[k]])} lasts {show(length[k])} {unit}, but "
            f"the next sojourn starts after {show(gap[k])}. {_ONE}, and give numbers "
            f"in 'start' in {unit}."
        )
    following, state = (
        table[k].to_numpy(object)[order] for k in ("next_state", "state")
    )
    linked = pd.Series(following[:-1]).eq(pd.Series(state[1:])).to_numpy()
    numbers = "start" in table and table["start"].dtype.kind in "fiu"
    if numbers and linked.any() and (gap > 1.2 * length)[linked].all():
        raise InputError(
            f"No sojourn lasts until the next one starts, so 'start' is not in {unit}, "
            "as the durations are. Convert it, or give the series of states."
        )
