"""A seasonal model as its engine sees it."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from smxr._errors import warn
from smxr._types import Array
from smxr.engines._start import Start
from smxr.engines._steps import steps_within
from smxr.model._annual_terms import MOST_CHANCE, annual_terms
from smxr.model._chain import weighted
from smxr.model._members import Members

# The log rate of an impossible jump, whose exponential `capped` takes off again.
# Infinity would make NaN in products, and exponentials that underflow are slow.
_NEVER = -100.0
_MOST_LAG = 0.05  # Of the log rates behind their trend: more than a record's own error.


class Spans(NamedTuple):
    """Stretches of the year to average over; a moment has the width 0."""

    phase: Array  # Where each begins.
    width: Array  # In years.


@dataclass(frozen=True, kw_only=True)
class Rates(Members):
    """m members that share a step and a calendar. Each state has d possible jumps.

    A state that is never left gets a jump to the member's commonest state, which is
    itself if the series never changed. So all members have one regular closed class.
    """

    coefficients: Array  # (m, n, d, B, T)
    target: Array  # (n, d): where each jump leads.
    trend: Array  # (m, n, n): the change of each log rate in a year, which is held.
    step: float  # In the model's unit.
    year: float  # In steps.
    spans: Spans  # The times of year in question.

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.initial), len(self.spans.phase)

    @property
    def recurrent(self) -> Array:
        """``(m, n)``: the states of the closed class."""
        return self.initial > 0

    @property
    def bins(self) -> int:
        return self.coefficients.shape[-2]

    @property
    def open_age(self) -> int:
        """The age at which the last bin begins."""
        return 1 << self.bins - 1

    @property
    def routes(self) -> Array:
        """``(n, d, n)``: 1 where a jump leads to a state."""
        return np.eye(len(self.target))[self.target]

    def take(self, rows: Array | list[int]) -> Self:
        """Keep some members."""
        return self._with_rows(rows, "coefficients", "trend")

    def at(self, spans: Spans) -> Self:
        """Ask for other times of year."""
        return replace(self, spans=spans)

    def warn_if_rates_change(self, times: Array | float, what: str) -> None:
        """Warn if a trend, which the rates do not follow, would tell within `times`.

        `times` is one for all, or has the members on its first axis.
        """
        by_state = np.vecdot(self.probability, abs(self.trend))
        drift = np.vecdot(self.initial, by_state)
        years = np.transpose(times) / (self.year * self.step)
        # On average the rates lag by half of the change.
        lag = weighted(drift / 2, np.where(np.isfinite(years), years, 0))
        if (lag > _MOST_LAG).any():
            warn(
                f"The rates are held at the year of date, but over this {what} their "
                f"trend would move them by {2 * lag.max():.0%}. Ask year by year with "
                "a list of dates, or give a date in the middle of the period."
            )

    def age_of(self, start: Start) -> int:
        """Return the age in samples at `start`; the open bin counts as one age."""
        return min(int(steps_within(start.elapsed, self.step)) + 1, self.open_age)

    def known_ages(self, start: Start, dates: int) -> Array:
        """``(m, n, open_age, dates)``: 1 at the state and the age of `start`."""
        ages = np.zeros((*self.initial.shape, self.open_age, dates))
        ages[:, start.state, self.age_of(start) - 1] = 1
        return ages

    def as_pairs(self, by_jump: Array) -> Array:
        """Lay ``(m, dates, n * d)`` values out as ``(m, dates, n, n)``.

        The jumps that stand in for states which are never left get 0.
        """
        n = len(self.target)
        pairs = np.zeros((*by_jump.shape[:2], n, n))
        pairs[:, :, np.arange(n).repeat(self.target.shape[1]), self.target.ravel()] = (
            by_jump
        )
        return np.where(self.probability[:, None] > 0, pairs, 0.0)

    def terms(self, phase: Array) -> Array:
        """``(..., T)``: the annual terms at each phase."""
        return annual_terms(phase, self.coefficients.shape[-1])

    def chances(self, terms: Array, bins: int | slice = slice(None)) -> Array:
        """``(m, n, d, [B,] dates)``: the chances of the jumps at `terms` (dates, T)."""
        coefficients = self.coefficients[..., bins, :]
        log = coefficients.reshape(-1, terms.shape[-1]) @ terms.T
        return capped(log.reshape(*coefficients.shape[:-1], -1), axis=2)


def capped(log_rate: Array, axis: int) -> Array:
    """Turn log rates, in place, into chances whose sum along `axis` stays below 1."""
    chance = np.exp(log_rate, out=log_rate)
    chance -= np.exp(_NEVER)
    total = chance.sum(axis=axis, keepdims=True)
    if total.max(initial=0) > MOST_CHANCE:
        chance *= MOST_CHANCE / np.maximum(total, MOST_CHANCE)
    return chance


def possible_jumps(log_rate: Array, share: Array) -> tuple[Array, Array]:
    """Return the `coefficients` and `target` of `Rates`, from ``(m, n, n, B, T)``."""
    possible = ~np.isnan(log_rate[..., 0, 0])
    coefficients = np.nan_to_num(log_rate)  # `concat` pads missing harmonics with NaN.
    coefficients[~possible, :, 0] = _NEVER
    member, state = np.nonzero(~possible.any(axis=-1))
    restart = member, state, share.argmax(axis=-1)[member]
    possible[restart], coefficients[(*restart, slice(None), 0)] = True, np.log(0.5)
    anywhere = possible.any(axis=0)
    target = np.argsort(~anywhere, axis=-1, kind="stable")[:, : anywhere.sum(-1).max()]
    return coefficients[:, np.arange(len(target))[:, None], target], target
