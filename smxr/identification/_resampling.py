"""The units that a bootstrap redraws, and the estimates from redrawn units."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from smxr._durations import conversion, duration
from smxr._errors import InputError, show, warn
from smxr._ragged import group_starts, group_sums
from smxr._types import Array, Duration
from smxr.identification._estimate_members import (
    ModelArrays,
    estimate_members,
    in_batches,
)
from smxr.identification._options import IdentifyOptions
from smxr.identification.nonparametric._sojourn_counts import SojournCounts
from smxr.observations._sojourn_table import SojournTable
from smxr.observations._table_clock import table_clock

# For each calendar group: plenty to draw from, and each still holds many sojourns.
_DEFAULT_BLOCKS = 100
# Blocks shorter than a year count the seasons as uncertainty. From this many years on,
# whole years are enough to draw from.
_YEARS_FOR_YEARLY_BLOCKS = 15
# With k units the bootstrap's variance is short by 1 / k, and its tails by more.
_FEWEST_UNITS = 10
_ENTRIES_AT_A_TIME = 1 << 18  # Of all replicates in a batch; bounds the memory.


@dataclass(frozen=True, eq=False)
class Resampling:
    """Bootstrap replicates: each redraws every stratum's units with replacement."""

    replicates: int
    entropy: int
    stratum: Array  # Of each unit, sorted: the group within which it is redrawn.
    copies: Array  # How many equal units each stands for, as with grouped counts.

    def draws(self, replicate: int) -> Array:
        """Return how often each unit is drawn, for each of its copies.

        Every chunk gets the same answer.
        """
        generator = np.random.default_rng([self.entropy, replicate])
        low = np.searchsorted(self.stratum, self.stratum)
        high = np.searchsorted(self.stratum, self.stratum, side="right")
        if (self.copies == 1).all():
            return np.bincount(generator.integers(low, high), minlength=len(low))
        strata = np.split(self.copies, np.unique(low)[1:])
        drawn = [generator.multinomial(k.sum(), k / k.sum()) for k in strata]
        return np.concatenate(drawn) / self.copies


@dataclass(frozen=True, kw_only=True)
class Bootstrap:
    """How many replicates to draw, from which seed, in blocks of what length."""

    replicates: int
    entropy: int
    block: Duration | None

    def blocks(
        self,
        start: Array,
        span: Array | float,
        *,
        unit: str,
        dated: bool,
        calendar: dict[Hashable, Array],
    ) -> Array:
        """Number the block of time that holds each `start` of a record `span` long.

        This is the one rule for series and tables. `calendar` has the labels of the
        calendar groups, each of which is resampled within itself.
        """
        if self.block is None:
            year = conversion("years", unit)
            yearly = dated and "year" not in calendar
            groups = math.prod(map(len, calendar.values()))
            length = np.where(
                yearly & (span >= _YEARS_FOR_YEARLY_BLOCKS * year),
                year,
                span / (_DEFAULT_BLOCKS * groups),
            )
        elif not (length := np.array(duration(self.block, unit, "block"))):
            raise InputError(f"block is {show(self.block)}. Give a positive duration.")
        # A start on the edge of a block stays there despite rounding.
        return np.floor(start / np.maximum(length, 1e-300) + 1e-9).astype(int)

    def table_units(self, table: SojournTable, unit: str) -> tuple[Array, Resampling]:
        """As `units`: a group's realizations or, if it has just one, blocks of it."""
        clock = table_clock(table, unit)
        block = self.blocks(
            clock.start,
            clock.span,
            unit=unit,
            dated=table.dated,
            calendar={key: table.groups[key] for key in table.calendar_keys},
        )
        if self.block is None:
            realizations = np.bincount(table.member[group_starts(table.realization)])
            block *= realizations[table.member] == 1
        return self.units(table.member, [table.realization, block], table.count)

    def units(
        self, stratum: Array, keys: Sequence[Array], count: Array
    ) -> tuple[Array, Resampling]:
        """Return each entry's unit, and the plan. Entries with equal keys are one.

        A unit whose entries each `count` k times, or a multiple, is k equal units.
        """
        order = np.lexsort([*keys[::-1], stratum])
        first = group_starts(*(key[order] for key in (stratum, *keys)))
        unit = np.empty_like(order)
        unit[order] = np.cumsum(first) - 1
        strata = stratum[order[first]]
        copies = np.gcd.reduceat(count[order].astype(int), np.flatnonzero(first))
        fewest = np.add.reduceat(copies, np.flatnonzero(group_starts(strata))).min()
        if fewest < _FEWEST_UNITS:
            warn(
                f"The bootstrap has only {fewest} realizations or blocks to draw from, "
                "so its intervals will be too narrow. Use more data, or cut it into "
                "shorter blocks with block=."
            )
        return unit, Resampling(self.replicates, self.entropy, strata, copies)


def estimate_replicates(
    entries: SojournCounts,
    unit: Array,
    *,
    plan: Resampling,
    starts: Callable[[Array], Array | None],
    options: IdentifyOptions,
) -> ModelArrays:
    """Estimate redrawn members, with the replicates varying fastest.

    `entries` need not be collapsed, and `unit` gives each one's unit. `starts` turns
    the draws of all units into counts of first states, ``(m, n)``.
    """
    distinct, place = entries.collapse()
    size, m = max(len(distinct.row), 1), entries.members
    per_batch = max(1, _ENTRIES_AT_A_TIME // size)

    def estimate(first: int) -> ModelArrays:
        last = min(first + per_batch, plan.replicates)
        weights, first_states = [], []
        for draws in map(plan.draws, range(first, last)):
            weights.append(group_sums(place, entries.weight * draws[unit], size))
            if (counted := starts(draws)) is not None:
                first_states.append(counted)
        weight = np.rint(np.concatenate(weights))
        replicate, entry = np.divmod(np.flatnonzero(weight), size)
        drawn = distinct.take(entry)
        drawn = replace(
            drawn,
            members=(last - first) * m,
            row=drawn.row + replicate * entries.rows,
            weight=weight[weight != 0],
        )
        return estimate_members(
            drawn, np.concatenate(first_states) if first_states else None, options
        )

    members = plan.replicates * m
    found = in_batches(estimate, range(0, plan.replicates, per_batch), members)
    return found.take(np.arange(members).reshape(-1, m).T.ravel())
