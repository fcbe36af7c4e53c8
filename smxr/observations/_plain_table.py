"""A sojourn table with all its readings settled, for code that works on its rows."""

import numpy as np
import pandas as pd

from smxr._durations import as_durations
from smxr.observations._sojourn_table import read_sojourn_table
from smxr.observations._table_checks import is_interpreted
from smxr.observations._table_unit import read_stamp, stamp


def plain_table(
    table: pd.DataFrame, unit: str, step: float | None = None
) -> pd.DataFrame:
    """Return the table as `identify` reads it, so that rows can be selected or joined.

    Times are numbers in `unit`, a censored row has no next state, and ``attrs`` say
    whether ``count`` and ``elapsed`` are in use. `step` serves if the table has none.
    """
    read = read_sojourn_table(table, unit)
    factor, recorded_step = read_stamp(table, unit)
    order = np.argsort(read.source_row)
    rows = table.iloc[read.source_row[order]].copy()
    rows["duration"] = factor * as_durations(
        rows["duration"].to_numpy(), unit, "duration"
    )
    rows["next_state"] = rows["next_state"].mask(read.censored[order])
    if "start" in rows and rows["start"].dtype.kind in "fiu":
        rows["start"] = rows["start"] * factor
    used = {"count": bool((read.count != 1).any()), "elapsed": bool(read.elapsed.any())}
    if used["elapsed"]:
        rows["elapsed"] = read.elapsed[order]
    settled = {name: used.get(name, False) for name in rows if is_interpreted(name)}
    return stamp(rows, unit, recorded_step or step, settled=settled)
