"""Arrays of states into the arrays of a seasonal model, in memory or by chunks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from smxr._durations import conversion
from smxr._errors import InputError, listing, show, warn
from smxr._limits import check_model_size
from smxr._progress import progress
from smxr._ragged import group_sums
from smxr._types import Array, Label
from smxr.identification._resampling import Bootstrap, Resampling
from smxr.identification.seasonal._counts import PairCounts, PairScanner
from smxr.identification.seasonal._fit import fit_members
from smxr.identification.seasonal._regression import Design
from smxr.observations._calendar import calendar_days, decimal_years
from smxr.observations._time_axis import TimeAxis
from smxr.observations.series._runs import longest_dated_gap
from smxr.observations.series._sampling import Sampling, find_sampling
from smxr.observations.series._scanner import Scanner

_PERIODS = 73  # Of five days. Averaging over one flattens a half-year wave by 0.1%.
# The open bin of ages begins no sooner than this. By then weather has forgotten how a
# spell began; and coarse records get enough bins for spells of a month.
_OPEN_BIN_HOURS, _FEWEST_BINS = 256, 6
_MOST_BINS = 12  # What ten-minute data need; each further one doubles all later work.
_LONGEST_STEP_DAYS = 7  # Longer steps leave whole periods of the year without a sample.
# Two months: a third of a wave of the second harmonic, which can still bridge them.
_MOST_UNSEEN_PERIODS = 12
# Level and trend take up two years, and only a third shows how much years differ.
_FEWEST_YEARS_FOR_TREND = 3
# A trend is fitted on this many blocks of years at most, so that memory is bounded.
# That loses a hundredth of the information.
_MOST_TREND_BLOCKS = 10
# Ages run on across gaps this long. A rough age costs little in bins that double,
# and less than losing the rest of the sojourn.
_DATED_GAP_HOURS = 72
# Across a longer gap, whether the state has changed says little of the rates.
_FILLED_GAP_HOURS = 48
_MOST_UNDATED_SHARE = 0.5  # Of the pairs. The rest are then mostly of young sojourns.
_SAMPLES_AT_A_TIME, _COUNTS_AT_A_TIME = 1 << 26, 1 << 22  # Both bound the memory.


@dataclass(frozen=True, eq=False, kw_only=True)
class SeasonalRequest:
    """What is asked of the series on one axis, before their step is known."""

    axis: TimeAxis
    labels: list[Label]
    harmonics: int
    trend: bool
    bootstrap: Bootstrap | None
    single: bool  # Too short a record is then an error, not a NaN.
    bins: int | None = None  # Of the model's arrays, once a first plan has set them.

    def job(self, valid: Sequence[Array] | None) -> "SeasonalJob":
        """Prepare for series that have the `valid` masks; with none, for the axis."""
        axis, days = self.axis, calendar_days(self.axis)
        sampling = find_sampling(axis, valid)
        hours = sampling.step * conversion(axis.unit, "hours")
        if hours > 24.001 * _LONGEST_STEP_DAYS:
            raise InputError(
                f"The series has a step of {axis.spell(sampling.step)}, too long to "
                f"follow the seasons. Give one of {_LONGEST_STEP_DAYS} days or less, "
                "or use smxr.identify(states, by='season')."
            )
        bins = 1 + math.ceil(math.log2(_OPEN_BIN_HOURS / hours) - 1e-6)
        bins = min(max(bins, _FEWEST_BINS), self.bins or _MOST_BINS)
        year = decimal_years(axis)[sampling.column]
        period = (year % 1 * _PERIODS + 1e-9).astype(int).clip(max=_PERIODS - 1)
        block, plan = self._blocks(year, sampling)
        keys, group = np.unique(block * _PERIODS + period, return_inverse=True)
        samples, order = np.bincount(group), np.argsort(group, kind="stable")
        ends = np.cumsum(samples)
        # A coarser era shows fewer jumps, which would pass for a trend.
        left_out = (sampling.era_gap > 0) & self.trend
        runs = Scanner(
            labels=self.labels,
            position=sampling.position,
            group=group.astype(np.int32),
            groups=len(keys),
            max_gap=np.where(left_out, 0, sampling.era_gap),
            dated_gap=max(
                longest_dated_gap(sampling.step, axis.unit),
                round(_DATED_GAP_HOURS / hours),
            ),
        )
        short_gap = np.maximum(runs.max_gap, int(_FILLED_GAP_HOURS / hours + 1e-6))
        short_gap[left_out] = 0
        if left_out.any():
            sampling = replace(sampling, note=_trend_note(axis, sampling))
        job = SeasonalJob(
            request=replace(self, bins=self.bins or bins),
            sampling=sampling,
            scanner=PairScanner(
                seen=runs, filled=replace(runs, max_gap=short_gap), bins=bins
            ),
            plan=plan,
            days=days,
            block=keys // _PERIODS,
            period=keys % _PERIODS,
            phase=np.bincount(group, year % 1) / samples,
            year=np.bincount(group, year) / samples,
            first_year=year[order[ends - samples]],
            last_year=year[order[ends - 1]],
        )
        if problem := job.too_short(np.ones(len(keys), dtype=bool)):
            raise InputError(problem)
        return job

    def _blocks(
        self, year: Array, sampling: Sampling
    ) -> tuple[Array, Resampling | None]:
        """Number the blocks of time that a trend or a bootstrap tells apart."""
        # Years count from the first sample, and a short remainder joins the last.
        years = max(1, round(year[-1] - year[0]))
        block = np.minimum((year - year[0]).astype(int), years - 1)
        if not self.bootstrap:
            blocks = min(years, _MOST_TREND_BLOCKS) if self.trend else 1
            return block * blocks // years, None
        if self.bootstrap.block is not None:
            start = sampling.position * sampling.step
            block = self.bootstrap.blocks(
                start, start[-1], unit=self.axis.unit, dated=True, calendar={}
            )
        # All cells share the blocks, and so keep their dependence.
        return self.bootstrap.units(np.zeros_like(block), [block], np.ones(len(block)))


def _trend_note(axis: TimeAxis, sampling: Sampling) -> str:
    coarse = sampling.era_gap[sampling.era_gap > 0] + 1
    step = axis.spell(float(np.quantile(coarse, 0.5, method="lower")) * sampling.step)
    return (
        f"{len(coarse):,} samples were measured at a longer step than "
        f"{axis.spell(sampling.step)}. The time before each hides jumps, which would "
        "pass for a trend, so it is left out. To fit the whole record on their step, "
        f"pass it through smxr.regularize(data, {show(step)}) first."
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class SeasonalJob:
    """All but the data. A group of the scanner is one period within one block."""

    request: SeasonalRequest
    sampling: Sampling
    scanner: PairScanner
    plan: Resampling | None
    days: float  # In a year of the calendar.
    # One value for each group. `phase` and `year` are means over its samples.
    block: Array
    period: Array
    phase: Array
    year: Array
    first_year: Array
    last_year: Array

    @property
    def cell_shape(self) -> tuple[int, ...]:
        """The members of one cell."""
        return (self.plan.replicates,) if self.plan else ()

    def check_size(self, cells: int) -> None:
        """Refuse to hold the models of so many cells at once, if they are too large."""
        # With many states, the counts of a single cell are larger still.
        counts = 2 * _PERIODS * (self.scanner.bins + 1)
        check_model_size(1, len(self.request.labels), counts)
        depth = self.scanner.bins * (1 + 2 * self.request.harmonics)
        members = cells * math.prod(self.cell_shape)
        check_model_size(members, len(self.request.labels), depth)

    def too_short(self, seen: Array) -> str:
        """Say why a record with data in the `seen` groups cannot be fitted, if so."""
        periods = np.unique(self.period[seen])
        unseen = np.diff(periods, append=periods[0] + _PERIODS) - 1
        if unseen.max() > _MOST_UNSEEN_PERIODS:
            first = np.datetime64("2001-01-01") + 5 * (periods[unseen.argmax()] + 1)
            return (
                "The record is too short to show the seasons: no year of it has data "
                f"for the {5 * unseen.max()} days from about {first.item():%d %B}. "
                "Give a record that goes round the year, or use smxr.identify, which "
                "describes the months that it has."
            )
        span = round(float(self.last_year[seen].max() - self.first_year[seen].min()))
        if self.request.trend and span < _FEWEST_YEARS_FOR_TREND:
            return (
                f"The record is too short for a trend: it spans {span} of the "
                f"{_FEWEST_YEARS_FOR_TREND} years that are needed. Leave trend out."
            )
        return ""

    def run(self, values: Array) -> dict[str, Array]:
        """Identify labels ``(..., steps)`` that are in memory."""
        cells = values.reshape(-1, values.shape[-1])
        height = max(1, min(_SAMPLES_AT_A_TIME // cells.shape[1], 4 * self._height))
        batches = []
        for first in progress(range(0, len(cells), height), "identifying"):
            part = self.sampling.regular(cells[first : first + height])
            batches += self._fit(self.scanner.scan(part), 0, len(part))
        return self._joined(batches, values.shape[:-1])

    def finish(
        self, record: PairCounts, first_cell: int, shape: tuple[int, ...]
    ) -> dict[str, Array]:
        """Identify a block of cells, from `first_cell` on, of a fully scanned chunk."""
        batches = self._fit(record, first_cell, first_cell + math.prod(shape))
        return self._joined(batches, shape)

    @property
    def _height(self) -> int:
        """The cells whose counts are fitted together."""
        counts = 2 * len(self.block) * len(self.request.labels) ** 2 * self.scanner.bins
        return max(1, _COUNTS_AT_A_TIME // counts)

    def _fit(self, record: PairCounts, low: int, high: int) -> list[dict[str, Array]]:
        batches = []
        for first in range(low, high, self._height):
            last = min(first + self._height, high)
            sampled = np.isin(np.arange(first, last), record.open_runs[0].cell)
            table = self.scanner.close(record, first, last)
            batches.append(self._fit_cells(table, sampled))
        return batches

    def _fit_cells(self, table: Array, sampled: Array) -> dict[str, Array]:
        """Return the variables ``(cells, replicates, ...)``, and what to warn of."""
        pairs = np.einsum("cgibi->cgb", table[:, 0], dtype=float)
        seen = pairs.any(axis=-1)
        # A cell with data in every group has passed with the axis.
        partly = seen.any(axis=1) & ~seen.all(axis=1)
        problems = [
            self.too_short(own) if part else ""
            for own, part in zip(seen, partly, strict=True)
        ]
        for cell in np.flatnonzero(sampled & ~seen.any(axis=1)):
            problems[cell] = (
                "No two valid samples are one step of "
                f"{self.request.axis.spell(self.sampling.step)} apart. A series that "
                "was measured at a longer step needs a fit of its own."
            )
        if self.request.single and problems[0]:
            raise InputError(problems[0])
        short = np.array(problems) != ""
        table[short] = 0
        draws = [np.ones(self.block.max() + 1, dtype=np.int32)]
        if self.plan:
            draws = [self.plan.draws(k) for k in range(self.plan.replicates)]
        fits = [self._fit_drawn(table, seen, each[self.block]) for each in draws]
        found = {k: np.stack([fit[k] for fit in fits], axis=1) for k in fits[0]}
        undated = pairs[..., -1].sum(axis=1) / np.maximum(pairs.sum(axis=(1, 2)), 1)
        changes = found["transition_count"].any(axis=(1, 2, 3))
        return found | {
            "problem": np.array(problems),
            "undated": undated * changes * ~short,
        }

    def _fit_drawn(self, table: Array, seen: Array, drawn: Array) -> dict[str, Array]:
        """Fit the cells of `table`, with each group counted as often as `drawn`."""
        harmonics = self.request.harmonics
        middle = (self.year.max() + self.year.min()) / 2
        half_span = self.year.max() - middle
        if self.plan:
            table = table * drawn[:, None, None, None]
        if self.request.trend:
            time = (self.year - middle) / half_span
            design = Design(self.phase, harmonics, time, self.block)
        else:
            periods, period = np.unique(self.period, return_inverse=True)
            phase = group_sums(period, self.phase, len(periods)) / np.bincount(period)
            design = Design(phase, harmonics)
            if self.plan:  # Only the draws needed the blocks apart.
                in_period = (period == np.arange(len(periods))[:, None]) * 1.0
                flat = in_period @ table.reshape(*table.shape[:3], -1)
                table = flat.reshape(*flat.shape[:3], *table.shape[3:])
        found, stranded = fit_members(table, design, self.sampling.step)
        present = ~np.isnan(found["rate_step"])
        found["calendar_days"] = np.where(present, self.days, np.nan)
        if self.request.trend:
            blank = np.where(seen & present[:, None], 0, np.nan)
            found["trend_start"] = np.fmin.reduce(self.first_year + blank, axis=1)
            found["trend_end"] = np.fmax.reduce(self.last_year + blank, axis=1)
            found["log_rate_trend"] /= half_span
            found["log_rate_trend_se"] /= half_span
            # Each member's rates are those of the middle of its own record.
            later = (found["trend_start"] + found["trend_end"]) / 2 - middle
            change = found["log_rate_trend"] * later[:, None, None]
            found["log_rate"][..., 0] += change[..., None]
        return found | {"stranded": stranded}

    def _joined(
        self, batches: list[dict[str, Array]], shape: tuple[int, ...]
    ) -> dict[str, Array]:
        """Give the batches of cells their `shape`, and warn of weak results."""
        found = {k: np.concatenate([each[k] for each in batches]) for k in batches[0]}
        self._warn(found.pop("problem"), found.pop("undated"), found.pop("stranded"))
        # A lazy array's shapes were set before its values showed a coarser step.
        assert self.request.bins is not None
        padding = [(0, 0)] * 4 + [(0, self.request.bins - self.scanner.bins), (0, 0)]
        found["log_rate"] = np.pad(found["log_rate"], padding, constant_values=np.nan)
        shape += self.cell_shape
        return {k: array.reshape(shape + array.shape[2:]) for k, array in found.items()}

    def _warn(self, problem: Array, undated: Array, stranded: Array) -> None:
        if (short := problem[problem != ""]).size:
            warn(f"{len(short)} of {len(problem)} members give NaN. {short[0]}")
        if undated.max() > _MOST_UNDATED_SHARE:
            warn(
                f"Long gaps hide the age of sojourns in up to {undated.max():.0%} of "
                "the samples. The rates rest on the rest, which are mostly of young "
                "sojourns, so long windows and waits are rough."
            )
        if stranded.any():
            states = np.array(self.request.labels)[stranded.any(axis=(0, 1))]
            warn(
                f"In {stranded.any(axis=-1).sum()} of {stranded[..., 0].size} members, "
                f"no way back was seen from some of the states {listing(states)}. The "
                "model never enters them. Use a longer record, or merge them with a "
                "neighbour."
            )
