"""Present a DataFrame as the raw table of a file, so that one reader serves both."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from smxr._durations import seconds_in
from smxr._errors import InputError, show
from smxr.io.tabular._column_names import clean, split_unit
from smxr.io.tabular._raw_table import RawTable, as_cells
from smxr.io.tabular._reader_options import ReaderOptions
from smxr.observations._table_unit import read_stamp, stamped_unit


@dataclass(kw_only=True)
class FrameTable(RawTable):
    """A raw table that names its rows by their index, and keeps the typed columns."""

    index: pd.Index
    typed: dict[str, pd.Series]

    def place(self, row: int) -> str:
        if not self.lines[row]:  # An argument that is read like a cell.
            return super().place(row)
        return f"{self.source}, row {show(self.index[row])}"


def frame_table(
    frame: pd.DataFrame, options: ReaderOptions, time_unit: str
) -> FrameTable:
    """Take the columns of a DataFrame, and the levels of its index that hold data."""
    if frame.empty:
        raise InputError("The DataFrame is empty. Check how it was selected.")
    columns = [(str(title), column) for title, column in frame.items()]
    for level, title in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        if title is None and isinstance(values, pd.DatetimeIndex):
            title = "time"
        if title is not None and title not in frame:
            columns.append((str(title), pd.Series(values)))
    table = FrameTable(
        source="The DataFrame",
        options=options,
        separator=",",
        cells={},
        headers={},
        units={},
        lines=np.arange(1, len(frame) + 1),
        marks=set(),
        index=frame.index,
        typed={},
    )
    # A sojourn table knows its own unit.
    made_in = stamped_unit(frame) if read_stamp(frame, time_unit)[0] != 1 else None
    for title, column in columns:
        name, unit = split_unit(clean(title))
        if name in table.cells:
            name = title
        if name in table.cells:
            raise InputError(f"The DataFrame has two columns {show(name)}. Rename one.")
        table.headers[name], table.typed[name] = title, column
        if column.dtype.kind == "m":
            column, unit = column.dt.total_seconds() / seconds_in(time_unit), time_unit
        elif name in ("duration", "start", "elapsed", "time"):
            unit = unit or made_in
        if column.dtype.kind == "f":  # Times are summed, which needs all the digits.
            column = column.astype(float)
        table.cells[name] = as_cells(column, options)
        if unit:
            table.units[name] = unit
    return table
