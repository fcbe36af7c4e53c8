"""Penalised Poisson regressions of jumps on age and date, one for each transition.

With x the harmonics of the date, z the centred log age and t the time, the log of the
chance of a jump in bin b is ``a[b] + x . (beta + gamma z[b]) + delta t``.
"""

from typing import NamedTuple

import numpy as np

from smxr._newton import Derivatives, maximise
from smxr._types import Array
from smxr.model._annual_terms import annual_terms

# The penalty is half the sum of these weights times the squares. They make neighbouring
# bins differ by about 0.2 where data are few, leave the first harmonic almost free, and
# keep its change with age small. Harmonic k weighs k**4 times as much: its curvature.
_AGE_STEP_PENALTY, _SEASON_PENALTY, _SEASON_BY_AGE_PENALTY = 30.0, 0.3, 10.0
# As weak as that of a season. It only keeps the trend of a very rare jump finite.
_TREND_PENALTY = 0.3


class Design(NamedTuple):
    """What is known of each of G groups of dates."""

    phase: Array
    harmonics: int
    # For a trend: the time, from -1 to 1 over the record, and the block of years.
    time: Array | None = None
    block: Array | None = None


class Counts(NamedTuple):
    """The pairs that begin in a state, and its jumps to another: ``(s, B, G)`` each."""

    pairs: Array
    jumps: Array


class Fitted(NamedTuple):
    """The results of s regressions."""

    log_rate: Array  # (s, B, T), at the time 0.
    trend: Array  # (s,): for a unit of `Design.time`; 0 without one.
    trend_se: Array


def regress(seen: Counts, filled: Counts, log_age: Array, design: Design) -> Fitted:
    """Fit the `seen` counts, helped by those in `filled` gaps; `log_age` is z (s, B).

    A gap hides short excursions, so it shows too few jumps. But those that it shows
    still tell *when* jumps happen. Its pairs are therefore scaled, bin by bin, to agree
    on the whole with a first fit, and a second fit takes them in.
    """
    fitted, chance = _fit(seen, log_age, design)
    if len(own := np.flatnonzero(filled.jumps.any(axis=(1, 2)))):
        pairs, jumps = filled.pairs[own], filled.jumps[own]
        expected = np.vecdot(pairs, chance[own])
        pairs *= (jumps.sum(axis=2) / np.where(expected > 0, expected, 1))[..., None]
        both = Counts(seen.pairs[own] + pairs, seen.jumps[own] + jumps)
        for first, second in zip(
            fitted, _fit(both, log_age[own], design)[0], strict=True
        ):
            first[own] = second
    return fitted


def _fit(counts: Counts, log_age: Array, design: Design) -> tuple[Fitted, Array]:
    """Return the best fit, and its chance of a jump ``(s, B, G)``."""
    pairs, jumps = counts
    problem = _Poisson(pairs, jumps, log_age, design)
    # Each bin starts at its own frequency, drawn a little towards that of all.
    pairs_per_jump = (pairs.sum(axis=(1, 2)) / jumps.sum(axis=(1, 2)))[:, None]
    start = np.zeros((len(pairs), len(problem.penalty)))
    start[:, : pairs.shape[1]] = np.log(
        (jumps.sum(axis=2) + 1) / (pairs.sum(axis=2) + pairs_per_jump)
    )
    best = maximise(problem, start)
    coefficients = problem.coefficients(np.arange(len(pairs)), best.x)
    chance = np.exp(coefficients @ problem.covariates.T)
    if design.block is None:
        return Fitted(coefficients, *np.zeros((2, len(pairs)))), chance
    dispersion = _dispersion(pairs, jumps, chance, design.block)
    error = np.sqrt(best.covariance[:, -1, -1] * dispersion)
    return Fitted(coefficients[..., :-1], best.x[:, -1], error), chance


def _dispersion(pairs: Array, jumps: Array, chance: Array, block: Array) -> Array:
    """``(s,)``: how much more the jumps of a block of years vary than Poisson counts.

    Real years differ by more than chance, and the trend is as much less certain. Few
    blocks may agree by luck, so the result is at least that of independent steps.
    """
    in_block = (block[:, None] == np.arange(block.max() + 1)) * 1.0
    expected = (pairs * chance).sum(axis=1) @ in_block
    excess = jumps.sum(axis=1) @ in_block - expected
    pearson = (excess**2 / np.where(expected > 0, expected, 1)).sum(axis=1)
    freedom = np.maximum((expected > 0).sum(axis=1) - 2, 1)  # Less level and trend.
    binomial = (pairs * chance * (1 - chance).clip(0)).sum(axis=(1, 2))
    return np.maximum(pearson / freedom, binomial / expected.sum(axis=1))


class _Poisson:
    """The penalised log-likelihood, in the parameters ``a, beta, gamma, delta``.

    Within a bin the log rate is linear in the `covariates` ``(G, C)``: the annual terms
    and then any time. `jacobian` ``(s, B, C, k)`` turns parameters into their weights.
    """

    def __init__(
        self, pairs: Array, jumps: Array, log_age: Array, design: Design
    ) -> None:
        bins, waves = pairs.shape[1], 2 * design.harmonics
        x = annual_terms(design.phase, 1 + waves)
        curvature = np.repeat(np.arange(1, design.harmonics + 1), 2) ** 4
        ridge: list[Array] = [np.zeros(bins)]
        ridge += [_SEASON_PENALTY * curvature, _SEASON_BY_AGE_PENALTY * curvature]
        if design.time is not None:
            x = np.column_stack([x, design.time])
            ridge.append(np.array([_TREND_PENALTY]))
        self.penalty = np.diag(np.concatenate(ridge))
        age_steps = np.diff(np.eye(bins), axis=0)
        self.penalty[:bins, :bins] = _AGE_STEP_PENALTY * age_steps.T @ age_steps

        self.jacobian = np.zeros((len(pairs), bins, x.shape[1], len(self.penalty)))
        wave = np.arange(waves)
        self.jacobian[:, :, 0, :bins] = np.eye(bins)
        self.jacobian[:, :, 1 + wave, bins + wave] = 1
        self.jacobian[:, :, 1 + wave, bins + waves + wave] = log_age[..., None]
        if design.time is not None:
            self.jacobian[:, :, -1, -1] = 1
        self.covariates, self._pairs, self._observed = x, pairs, jumps @ x
        self._products = (x[:, :, None] * x[:, None, :]).reshape(len(x), -1)

    def coefficients(self, problems: Array, x: Array) -> Array:
        """``(s, B, C)``: the weights of the covariates in each bin."""
        return (self.jacobian[problems] @ x[:, None, :, None])[..., 0]

    def value(self, problems: Array, x: Array) -> Array:
        return self._evaluate(problems, x)[0]

    def derivatives(self, problems: Array, x: Array) -> Derivatives:
        value, expected = self._evaluate(problems, x)
        jacobian = self.jacobian[problems]
        s, bins, width, k = jacobian.shape
        excess = self._observed[problems] - expected @ self.covariates
        by_bin = (expected @ self._products).reshape(s, bins, width, width)
        stacked = jacobian.reshape(s, -1, k).mT
        return Derivatives(
            value,
            gradient=(stacked @ excess.reshape(s, -1, 1))[..., 0] - x @ self.penalty,
            information=stacked @ (by_bin @ jacobian).reshape(s, -1, k) + self.penalty,
        )

    def _evaluate(self, problems: Array, x: Array) -> tuple[Array, Array]:
        """Return the objective, and the expected jumps ``(s, B, G)``."""
        coefficients = self.coefficients(problems, x)
        expected = self._pairs[problems] * np.exp(coefficients @ self.covariates.T)
        value = (self._observed[problems] * coefficients).sum(axis=(1, 2))
        value -= expected.sum(axis=(1, 2)) + np.vecdot(x @ self.penalty, x) / 2
        return value, expected
