"""The rows of a sojourn table, as entries for the estimators."""

import math

import numpy as np

from smxr._types import Array
from smxr.identification.nonparametric._sojourn_counts import SojournCounts
from smxr.observations._sampling_step import one_step_less
from smxr.observations._sojourn_table import SojournTable

# Ages are sums, so 0.1 + 0.2 must still tie with another's entry at 0.3.
_AGE_DIGITS = 12


def table_counts(
    table: SojournTable, resumed: Array | None
) -> tuple[SojournCounts, Array]:
    """Return entries that are not yet collapsed, and each one's place in `table`.

    `resumed` is given for the table of a series, and marks the rows that follow a gap.
    """
    n, late = len(table.labels), table.elapsed > 0
    left_censored = table.left_censored
    bridged = np.zeros(len(late), dtype=bool)
    if resumed is None:
        left_censored = left_censored & ~late  # The age is known after all.
    else:
        late = resumed
        if "bridged" in table.source:
            bridged = table.column("bridged").isin([True]).to_numpy()
    end, entry = _ages(table, late)
    source = np.concatenate([np.arange(len(end)), np.flatnonzero(late)])
    counts = SojournCounts(
        members=table.members,
        n_states=n,
        step=table.step,
        sampled=resumed is not None,
        row=(table.member * n + table.state)[source],
        time=np.concatenate([end, entry]),
        next_state=np.concatenate([table.next_state, np.full(len(entry), n)]),
        left_censored=left_censored[source],
        bridged=np.concatenate([bridged, np.zeros(len(entry), dtype=bool)]),
        weight=np.concatenate([table.count, -table.count[late]]),
    )
    return counts, source


def _ages(table: SojournTable, late: Array) -> tuple[Array, Array]:
    """Return the age at the end of every row, and at the entry of the `late` ones."""
    end = table.elapsed + table.duration
    if not late.any():
        return one_step_less(end, table.step, table.censored), end[:0]
    if table.step:
        grain = table.step
        entry = np.rint(table.elapsed / grain)
        end = entry + np.rint(table.duration / grain) - table.censored
    else:
        grain = 10.0 ** (math.ceil(math.log10(end.max())) - _AGE_DIGITS)
        entry, end = np.rint(table.elapsed / grain), np.rint(end / grain)
    # A sojourn that ends as soon as it is seen was at risk for an instant.
    entry = np.minimum(entry, end - ~table.censored)[late].clip(0)
    if table.step or grain >= 1:
        return end * grain, entry * grain
    return end / round(1 / grain), entry / round(1 / grain)  # Keeps decimals as typed.
