"""Where in time the sojourns of a table lie."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from smxr._durations import as_durations
from smxr._ragged import accumulate
from smxr._types import Array
from smxr.observations._sojourn_table import SojournTable


class TableClock(NamedTuple):
    """One entry for each of a `SojournTable`."""

    # The course of one observed object. Unlike a realization it runs on through the
    # calendar groups of `by`.
    record: Array
    start: Array  # In the table's unit, from the first start of the record.
    span: Array  # The length of the whole record.


def table_clock(table: SojournTable, unit: str) -> TableClock:
    """Go by the column ``start``; without it, sojourns follow each other directly."""
    start = _starts(table, unit)
    if start is None:
        record = table.realization
        start = accumulate(np.add, record, table.duration) - table.duration
    else:
        record = np.zeros(len(start), dtype=int)
        for name in dict.fromkeys(["realization", *table.groups]):
            if name in table.source:
                codes, values = pd.factorize(table.column(name))
                record = pd.factorize(record * len(values) + codes)[0]
        start = start - pd.Series(start).groupby(record).transform("min").to_numpy()
    end = pd.Series(start + table.duration)
    return TableClock(record, start, end.groupby(record).transform("max").to_numpy())


def _starts(table: SojournTable, unit: str) -> Array | None:
    """Return the starts as numbers in `unit`, or None if some are unknown."""
    if "start" not in table.source or (start := table.column("start")).isna().any():
        return None
    if table.dated or start.dtype.kind == "m":
        return as_durations((start - start.iloc[0]).to_numpy(), unit, "start")
    if start.dtype.kind not in "fiu":
        return None
    # Plain numbers may be in the unit of some time axis. Sojourns that follow each
    # other show its size.
    values = start.to_numpy(float)
    step = np.diff(values)
    linked = (np.diff(table.realization) == 0) & (step > 0)
    linked &= (table.next_state[:-1] == table.state[1:]) & (table.duration[:-1] > 0)
    sizes = table.duration[:-1][linked] / step[linked]
    return values * (np.median(sizes) if len(sizes) else 1)
