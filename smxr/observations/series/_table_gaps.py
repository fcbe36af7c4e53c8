"""Ages across the gaps of a series, from the table that `sojourns` made of it."""

from dataclasses import fields, replace

import numpy as np

from smxr._ragged import group_starts
from smxr._types import Array
from smxr.observations._sojourn_table import SojournTable
from smxr.observations._table_clock import table_clock
from smxr.observations.series._runs import Runs, join_runs, longest_dated_gap


def with_ages(table: SojournTable, unit: str) -> tuple[SojournTable, Array | None]:
    """Carry ages across gaps as a scan does, so both give the same model.

    Also returns a mask of the rows that follow a gap; None if the table is not that of
    a series, whose records have a step and starts, and are cut out of a longer course.
    """
    columns = {"start", "left_censored"} <= set(table.source.columns)
    if not (table.step and columns) or table.elapsed.any():
        return table, None
    clock = table_clock(table, unit)
    order = np.lexsort((clock.start, clock.record))
    record, left_censored = clock.record[order], table.left_censored[order]
    if record.any() and not left_censored[group_starts(record)].all():
        return table, None
    length = np.rint(table.duration[order] / table.step).astype(int)
    gap = np.rint(np.diff(clock.start[order]) / table.step).astype(int) - length[:-1]
    # Rows that were dropped or overlap are no gap. They only must not share a start.
    start = np.cumsum(np.insert(length[:-1] + np.maximum(gap, 1), 0, 0))
    runs = join_runs(
        Runs.fresh(
            cell=record,
            column=order,
            start=start,
            stop=start + length,
            state=table.state[order],
            next_state=table.next_state[order],
            left_censored=left_censored,
        ),
        len(table.labels),
        max_gap=0,
        dated_gap=longest_dated_gap(table.step, unit),
        adjacent=left_censored[1:] & (gap > 0),
    )
    # A sojourn stays whole in the calendar group of its start.
    again = np.argsort(table.realization[runs.column], kind="stable")
    runs, order = runs.take(again), order[again]
    arrays = {
        field.name: values[order]
        for field in fields(table)
        if isinstance(values := getattr(table, field.name), np.ndarray)
    }
    arrays |= {
        "member": table.member[runs.column],
        "realization": table.realization[runs.column],
        "elapsed": (runs.start - runs.origin) * table.step,
        "left_censored": runs.left_censored,
    }
    return replace(table, **arrays), runs.resumed  # type: ignore[arg-type]
