"""Random paths of one member of a seasonal model."""

import numpy as np

from smxr._types import Array
from smxr.engines.seasonal._forecast import usual_ages
from smxr.engines.seasonal._rates import Rates
from smxr.model._annual_terms import age_bin

_DATES = 1461  # At which the rates are tabulated: every six hours.
# A round looks this many steps ahead, on all paths together, but within the bounds for
# one path: fewer cost more calls, and more are mostly wasted after the first jump.
_STEPS_A_ROUND, _FEWEST_STEPS, _MOST_STEPS = 1 << 14, 32, 256


class SeasonalPaths:
    """Paths from a state and an age that are usual for their date. Time is in steps."""

    def __init__(
        self, rates: Rates, phase: float, paths: int, generator: np.random.Generator
    ) -> None:
        self._rates, self._generator = rates, generator
        dates = phase + np.arange(_DATES) / _DATES
        # (n, B, dates, d): the chance of each jump or an earlier one; the last, of any.
        chances = rates.chances(rates.terms(dates))[0]
        self._up_to = np.cumsum(chances, axis=1).transpose(0, 2, 3, 1)
        self._leaving = np.ascontiguousarray(self._up_to[..., -1])
        self._bin = age_bin(np.arange(rates.open_age + _MOST_STEPS), rates.bins)
        usual = usual_ages(rates, np.array([phase])).ravel()
        drawn = generator.choice(len(usual), paths, p=usual)
        self.state, younger = np.divmod(drawn, rates.open_age)
        self.clock, self._age = np.zeros(paths, dtype=int), younger + 1

    def advance(self, paths: Array) -> None:
        """Move the `clock` of some paths on, to their next jump at the most."""
        rates, state, row = self._rates, self.state[paths], np.arange(len(paths))
        count = min(max(_STEPS_A_ROUND // len(paths), _FEWEST_STEPS), _MOST_STEPS)
        ahead = np.arange(count)
        years = (self.clock[paths, None] + ahead) / rates.year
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
        self.clock[paths] += np.where(jumped, first + 1, count)
        older = np.minimum(self._age[paths] + count, rates.open_age)
        self._age[paths] = np.where(jumped, 1, older)

    def sojourns(self, horizon: float) -> tuple[Array, Array, Array, Array, Array]:
        """Run on to `horizon`, in the model's unit; the last sojourns are censored.

        Returns the number of sojourns in each path, and then in order of path and time
        their start, duration, state, and next state or -1.
        """
        last, active = (
            int(horizon / self._rates.step + 1e-6),
            np.arange(len(self.clock)),
        )
        entries = [(active, self.clock.copy(), self.state.copy())]
        while len(active):
            before = self.state[active]
            self.advance(active)
            going = self.clock[active] <= last
            new = active[going & (self.state[active] != before)]
            entries.append((new, self.clock[new], self.state[new]))
            active = active[going]
        path, clock, state = map(np.concatenate, zip(*entries, strict=True))
        order, counts = np.argsort(path, kind="stable"), np.bincount(path)
        start, state = clock[order] * self._rates.step, state[order]
        end, next_state = np.roll(start, -1), np.roll(state, -1)
        end[np.cumsum(counts) - 1], next_state[np.cumsum(counts) - 1] = horizon, -1
        return counts, start, (end - start).clip(0), state, next_state
