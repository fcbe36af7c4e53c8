"""The sojourns that `identify` would use, one by one and with their covariates."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from smxr._types import Array
from smxr.distributions._rounding import Rounding
from smxr.identification._table_counts import table_counts
from smxr.identification.nonparametric._aalen_johansen import (
    aalen_johansen,
    empirical_laws,
)
from smxr.identification.nonparametric._atoms import Atoms
from smxr.identification.nonparametric._sojourn_counts import SojournCounts
from smxr.identification.nonparametric._usable_sojourns import usable_sojourns
from smxr.identification.parametric._state_batch import without_zeros
from smxr.observations._sojourn_table import SojournTable


class Entries(NamedTuple):
    """Sojourns of one state that all ended by the same exit, or all are censored."""

    time: Array  # (entries,)
    weight: Array  # (entries,); negative for a delayed entry.
    terms: Array  # (entries, q), each scaled to a range of 1 over the whole table.
    # (entries, exits): the log chance of this end under each exit's empirical law.
    empirical: Array

    def take(self, index: Array | slice) -> "Entries":
        return Entries(*(field[index] for field in self))


class StateSojourns(NamedTuple):
    """All that the fit of one state needs."""

    state: int
    exits: Array  # The next states.
    complete: list[Entries]  # One for each exit.
    censored: Entries
    rounding: Rounding


@dataclass(frozen=True, kw_only=True)
class _TracedCounts(SojournCounts):
    """Entries that remember their place in the table."""

    source: Array

    def take(self, index: Array | slice) -> "_TracedCounts":
        return replace(super().take(index), source=self.source[index])  # type: ignore[return-value,call-arg]


def sojourns_by_state(
    table: SojournTable, resumed: Array | None, terms: Array, absorbing: Array
) -> Iterator[StateSojourns]:
    """Yield each state that is left. `terms` has a row for each entry of `table`."""
    entries, source = table_counts(table, resumed)
    collapsed, place = entries.collapse()
    pooled = usable_sojourns(collapsed, absorbing).counts
    estimate = aalen_johansen(pooled)
    atoms = empirical_laws(pooled, estimate)

    traced = _TracedCounts(**vars(entries), source=source)
    in_order = traced.take(np.argsort(place, kind="stable"))
    counts = usable_sojourns(in_order, absorbing, netted=False).counts
    assert isinstance(counts, _TracedCounts)
    ended, time = ~counts.censored, counts.time.copy()
    rounding = Rounding(counts.step, sees_zeros=not time[ended].all())
    if not counts.step:
        time[ended] = without_zeros(counts.transition[ended], time[ended])

    n = counts.n_states
    for state in np.flatnonzero(estimate.probability.any(axis=1)):
        exits = np.flatnonzero(estimate.probability[state])
        laws = [atoms.of(int(state * n + j)) for j in exits]
        groups = []
        for end in (*exits, n):
            at = np.flatnonzero((counts.row == state) & (counts.next_state == end))
            chances = [_log_chance(law, counts.time[at], end < n) for law in laws]
            groups.append(
                Entries(
                    time[at],
                    counts.weight[at],
                    terms[counts.source[at]],
                    np.stack(chances, axis=-1),
                )
            )
        yield StateSojourns(int(state), exits, groups[:-1], groups[-1], rounding)


def _log_chance(law: Atoms, t: Array, ending: bool) -> Array:
    """Return the log chance of ending at `t`, or else of outlasting it."""
    from_atom = np.append(np.cumsum(law.weight[::-1])[::-1], 0)
    later = from_atom[np.searchsorted(law.time, t, side="right")]
    return np.log(from_atom[np.searchsorted(law.time, t)] - later if ending else later)
