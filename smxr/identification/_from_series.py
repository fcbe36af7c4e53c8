"""Arrays of states into model arrays, cell by cell but without a loop over cells."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from smxr._limits import check_model_size
from smxr._ragged import group_starts
from smxr._types import Array, Duration
from smxr.identification._data_warnings import (
    warn_of_distortion,
    warn_of_gaps,
    warn_of_spill,
    warn_of_weak_data,
)
from smxr.identification._estimate_members import (
    ModelArrays,
    estimate_members,
    in_batches,
)
from smxr.identification._options import IdentifyOptions
from smxr.identification._resampling import Bootstrap, Resampling, estimate_replicates
from smxr.identification.nonparametric._sojourn_counts import SojournCounts
from smxr.observations._find_time import is_dated
from smxr.observations._time_axis import TimeAxis, calendar_period
from smxr.observations.series._runs import longest_dated_gap
from smxr.observations.series._sampling import Sampling, find_sampling
from smxr.observations.series._scanner import Scanner, Stretch
from smxr.observations.series._sojourn_keys import Event

# Both bound the memory of counts that are unpacked together, to some hundred MB.
_SAMPLES_AT_A_TIME = 1 << 25
_CELLS_AT_A_TIME = 1024
_FEWEST_CELLS = 256  # With time stored first, fewer would be read in small pieces.


@dataclass(frozen=True, eq=False, kw_only=True)
class SeriesRequest:
    """What is asked of the series on one axis, before their step is known."""

    axis: TimeAxis
    calendar: dict[Hashable, Array]  # The labels along each dimension of `by`.
    group: Array  # Each time's flat index into those.
    step: float | None  # If the user gave it.
    max_gap: Duration | None
    options: IdentifyOptions
    bootstrap: Bootstrap | None

    def job(self, valid: Sequence[Array] | None) -> "SeriesJob":
        """Prepare for series that have the `valid` masks; with none, for the axis."""
        unit, plan = self.axis.unit, None
        sampling = find_sampling(self.axis, valid, self.step)
        group = self.group[sampling.column]
        groups = math.prod(map(len, self.calendar.values()))
        if self.bootstrap:
            # All cells share the blocks, and so keep their dependence.
            block = self.bootstrap.blocks(
                sampling.position * sampling.step,
                (sampling.position[-1] + 1.0) * sampling.step,
                unit=unit,
                dated=is_dated(self.axis.times.values),
                calendar=self.calendar,
            )
            group, plan = self.bootstrap.units(group, [block], np.ones(len(block)))
            groups = len(plan.stratum)
        scanner = Scanner(
            labels=self.options.labels,
            position=sampling.position,
            group=group.astype(np.int32),
            groups=groups,
            max_gap=sampling.max_gap(self.max_gap, unit),
            dated_gap=longest_dated_gap(sampling.step, unit),
        )
        return SeriesJob(request=self, sampling=sampling, scanner=scanner, plan=plan)


@dataclass(frozen=True, eq=False, kw_only=True)
class SeriesJob:
    """All but the data. The scanner's groups are calendar groups, or else blocks."""

    request: SeriesRequest
    sampling: Sampling
    scanner: Scanner
    plan: Resampling | None

    @property
    def options(self) -> IdentifyOptions:
        return self.request.options

    @property
    def cell_shape(self) -> tuple[int, ...]:
        """The members of one cell."""
        replicates = (self.plan.replicates,) if self.plan else ()
        return (*map(len, self.request.calendar.values()), *replicates)

    def check_size(self, cells: int) -> None:
        """Refuse to hold the models of so many cells at once, if they are too large."""
        members = cells * math.prod(self.cell_shape)
        check_model_size(members, len(self.options.labels), self.options.max_atoms or 1)

    def run(self, values: Array) -> dict[str, Array]:
        """Identify labels ``(..., steps)`` that are in memory."""
        cells = values.reshape(-1, values.shape[-1])
        height = max(_FEWEST_CELLS, _SAMPLES_AT_A_TIME // values.shape[-1])

        def estimate(first: int) -> ModelArrays:
            part = cells[first : first + height]
            return self._estimate(
                self.scanner.scan(self.sampling.regular(part)), len(part)
            )

        return self._in_batches(estimate, height, values.shape[:-1])

    def finish(
        self, record: Stretch, first_cell: int, shape: tuple[int, ...]
    ) -> dict[str, Array]:
        """Identify a block of cells, from `first_cell` on, of a fully scanned chunk."""

        def estimate(first: int) -> ModelArrays:
            cells = min(_CELLS_AT_A_TIME, math.prod(shape) - first)
            low = first_cell + first
            return self._estimate(self.scanner.select(record, low, low + cells), cells)

        return self._in_batches(estimate, _CELLS_AT_A_TIME, shape)

    def _in_batches(
        self,
        estimate: Callable[[int], ModelArrays],
        height: int,
        shape: tuple[int, ...],
    ) -> dict[str, Array]:
        """Estimate cells of `shape`, `height` at a time, and warn of weak results."""
        batches = range(0, math.prod(shape), height)
        found = in_batches(estimate, batches, math.prod(shape + self.cell_shape))
        warn_of_weak_data(found, self.options, sampled=True)
        if not self.cell_shape:
            warn_of_distortion(found, self.options.labels)
        return found.shaped(shape + self.cell_shape)

    def _estimate(self, record: Stretch, cells: int) -> ModelArrays:
        sojourns, weight = self.scanner.close(record)
        n = len(self.options.labels)
        groups = math.prod(map(len, self.request.calendar.values()))
        group = self.plan.stratum[sojourns.group] if self.plan else sojourns.group
        counts = SojournCounts(
            members=cells * groups,
            n_states=n,
            step=self.sampling.step,
            sampled=True,
            row=(sojourns.cell * groups + group) * n + sojourns.state,
            time=sojourns.steps * self.sampling.step,
            next_state=sojourns.next_state,
            left_censored=sojourns.left_censored.astype(bool),
            bridged=sojourns.event == Event.BRIDGED_JUMP,
            weight=np.where(sojourns.event == Event.RESUMPTION, -1.0, 1.0) * weight,
        )
        starts = None  # A month or a season has no first state; it gets time shares.
        if not self.request.calendar:
            first = record.open_runs.take(group_starts(record.open_runs.cell))
            starts = np.zeros((cells, n))
            starts[first.cell, first.state] = 1
        warn_of_gaps(counts, cells=cells)
        warn_of_spill(
            counts, calendar_period(self.request.calendar, self.options.time_unit)
        )
        if self.plan is None:
            return estimate_members(counts, starts, self.options)
        return estimate_replicates(
            counts,
            sojourns.group,
            plan=self.plan,
            starts=lambda _: starts,
            options=self.options,
        )
