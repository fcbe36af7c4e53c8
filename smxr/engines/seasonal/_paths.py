"""Random paths of a seasonal model."""

from collections.abc import Iterator

import numpy as np

from smxr._progress import progress
from smxr._types import Array
from smxr.engines._process import Histories, Paths
from smxr.engines._start import Start
from smxr.engines._steps import steps_within
from smxr.engines.seasonal._forecast import present_ages
from smxr.engines.seasonal._rates import Rates, Spans
from smxr.model._annual_terms import age_bin
from smxr.model._chain import reachable

_DATES = 1461  # At which the rates are tabulated: every six hours.
# A round looks this many steps ahead, on all paths together, but within the bounds for
# one path: fewer cost more calls, and more are mostly wasted after the first jump.
_STEPS_A_ROUND, _FEWEST_STEPS, _MOST_STEPS = 1 << 14, 32, 256


def expected_sojourns(rates: Rates, horizon: float, start: Start) -> Array:
    longest = np.where(rates.absorbing, np.inf, rates.mean.max(axis=-1))
    each = 1 + horizon * (rates.initial / longest).sum(axis=-1, keepdims=True)
    return np.broadcast_to(each, rates.shape)


def histories(
    rates: Rates,
    horizon: float,
    count: int,
    start: Start,
    generator: np.random.Generator,
) -> Histories:
    parts = [
        SeasonalPaths(rates, place, count, start, generator).sojourns(horizon)
        for place in progress(list(np.ndindex(rates.shape)), "simulating")
    ]
    return Histories(*map(np.concatenate, zip(*parts, strict=True)))


def paths(
    rates: Rates, seeds: Array, count: int, start: Start, work: float
) -> Iterator[tuple[tuple[int, ...], Paths]]:
    for member, date in progress(list(np.ndindex(rates.shape)), "simulating"):
        seed = [*seeds[member].tolist(), int(rates.spans.phase[date] * 1e9)]
        generator = np.random.default_rng(seed)
        yield (
            (member, date),
            SeasonalPaths(rates, (member, date), count, start, generator),
        )


class SeasonalPaths:
    """Paths of one member from one date, which `place` picks from `rates`."""

    def __init__(
        self,
        rates: Rates,
        place: tuple[int, ...],
        paths: int,
        start: Start,
        generator: np.random.Generator,
    ) -> None:
        member, date = place
        phase = rates.spans.phase[date : date + 1]
        rates = rates.take([member]).at(Spans(phase, phase * 0))
        self._rates, self._generator, self.step = rates, generator, rates.step
        dates = phase + np.arange(_DATES) / _DATES
        # (n, B, dates, d): the chance of each jump or an earlier one; the last, of any.
        chances = rates.chances(rates.terms(dates))[0]
        self._up_to = np.cumsum(chances, axis=1).transpose(0, 2, 3, 1)
        self._leaving = np.ascontiguousarray(self._up_to[..., -1])
        self._bin = age_bin(np.arange(rates.open_age + _MOST_STEPS), rates.bins)
        ages = present_ages(rates, start)[0, ..., 0]
        onward = reachable(rates.probability[0])[ages.any(axis=-1)]
        self.possible: Array = np.any(onward, axis=0)
        drawn = generator.choice(ages.size, paths, p=ages.ravel())
        self.state: Array = drawn // rates.open_age
        younger = drawn % rates.open_age
        self._steps, self._age = np.zeros(paths, dtype=int), younger + 1

    @property
    def clock(self) -> Array:
        return self._steps * self.step

    def advance(self, paths: Array) -> None:
        """Move the `clock` of some paths on, to their next jump at the most."""
        rates, state, row = self._rates, self.state[paths], np.arange(len(paths))
        count = min(max(_STEPS_A_ROUND // len(paths), _FEWEST_STEPS), _MOST_STEPS)
        ahead = np.arange(count)
        years = (self._steps[paths, None] + ahead) / rates.year
        date = (years * _DATES + 0.5).astype(int) % _DATES
        bin_ = self._bin[self._age[paths, None] + ahead]
        luck = self._generator.random(date.shape)
        leaves = luck < self._leaving[state[:, None], bin_, date]
        first = leaves.argmax(axis=1)
        jumped = leaves[row, first]
        # The number that ended the sojourn is uniform below that chance, so can pick
        # the jump too.
        up_to = self._up_to[state, bin_[row, first], date[row, first]]
        jump = (luck[row, first, None] < up_to).argmax(axis=1)
        self.state[paths] = np.where(jumped, rates.target[state, jump], state)
        self._steps[paths] += np.where(jumped, first + 1, count)
        older = np.minimum(self._age[paths] + count, rates.open_age)
        self._age[paths] = np.where(jumped, 1, older)

    def sojourns(self, horizon: float) -> Histories:
        """Run on to `horizon`, in the model's unit; the last sojourns are censored."""
        last, active = steps_within(horizon, self.step), np.arange(len(self._steps))
        entries = [(active, self._steps.copy(), self.state.copy())]
        while len(active):
            before = self.state[active]
            self.advance(active)
            going = self._steps[active] <= last
            new = active[going & (self.state[active] != before)]
            entries.append((new, self._steps[new], self.state[new]))
            active = active[going]
        path, clock, state = map(np.concatenate, zip(*entries, strict=True))
        order, counts = np.argsort(path, kind="stable"), np.bincount(path)
        start, state = clock[order] * self._rates.step, state[order]
        end, next_state = np.roll(start, -1), np.roll(state, -1)
        end[np.cumsum(counts) - 1], next_state[np.cumsum(counts) - 1] = horizon, -1
        return Histories(counts, start, (end - start).clip(0), state, next_state)
