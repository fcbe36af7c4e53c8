"""A sojourn table into model arrays."""

import numpy as np

from smxr._limits import check_model_size
from smxr._ragged import group_starts, group_sums
from smxr._types import Array
from smxr.identification._data_warnings import (
    warn_of_gaps,
    warn_of_spill,
    warn_of_weak_data,
)
from smxr.identification._estimate_members import estimate_members
from smxr.identification._options import IdentifyOptions
from smxr.identification._resampling import Bootstrap, estimate_replicates
from smxr.identification._table_counts import table_counts
from smxr.observations._sojourn_table import SojournTable
from smxr.observations._table_unit import state_between_stops
from smxr.observations._time_axis import calendar_period
from smxr.observations.series._table_gaps import with_ages


def table_arrays(
    table: SojournTable, options: IdentifyOptions, bootstrap: Bootstrap | None
) -> dict[str, Array]:
    """Return the model's variables along the table's groups, and then replicates."""
    unit = options.time_unit
    table, resumed = with_ages(table, unit)
    entries, source = table_counts(table, resumed)
    shape = tuple(map(len, table.groups.values()))
    first = np.flatnonzero(group_starts(table.realization))
    first_state = table.state[first]
    # A log of stops begins with one only because the time before it was not recorded.
    if (between := state_between_stops(table.source)) in table.labels:
        first_state[:] = table.labels.index(between)
    first_row = table.member[first] * len(table.labels) + first_state

    def starts(draws: Array | int = 1) -> Array | None:
        """Count first states. A month or a season has none; it gets shares of time."""
        if table.calendar_keys:
            return None
        counted = group_sums(first_row, table.count[first] * draws, entries.rows)
        return counted.reshape(table.members, -1)

    if bootstrap is None:
        found = estimate_members(entries.collapse()[0], starts(), options)
    else:
        check_model_size(table.members * bootstrap.replicates, len(table.labels))
        units, plan = bootstrap.table_units(table, unit)
        # Whole realizations take their starts along; blocks share the observed ones.
        whole = len(plan.stratum) == len(first)
        found = estimate_replicates(
            entries,
            units[source],
            plan=plan,
            starts=lambda draws: starts(draws[units[first]] if whole else 1),
            options=options,
        )
        shape += (bootstrap.replicates,)
    warn_of_weak_data(found, options, sampled=entries.sampled)
    warn_of_gaps(entries, cells=1)
    warn_of_spill(entries, calendar_period(table.calendar_keys, unit))
    return found.shaped(shape)
