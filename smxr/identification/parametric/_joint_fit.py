"""The joint likelihood as an objective for Newton's method, and its standard errors.

Each exit has `width` free parameters: its log probability, then those of its law,
mapped onto the real line. Laws are differentiated numerically, so plugins need no
derivatives. In the derivatives the probabilities are not tied to sum to 1: with
their total P, and k of the n sojourns seen from age 0, the term
``(n - k) log P - n P`` stands for that constraint, and has the same maximum.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smxr._newton import (
    GAIN_TOLERANCE,
    Derivatives,
    maximise,
)
from smxr._types import Array
from smxr.distributions._domain import Domain
from smxr.distributions._family import Family, domains, fitted_names
from smxr.identification.parametric._likelihood import (
    ExitLaws,
    LawTerms,
    exit_posterior,
    law_terms,
    log_likelihood,
    unseen_mass,
)
from smxr.identification.parametric._state_batch import StateBatch

# The fourth root of double precision, at which second differences are most accurate.
_DIFFERENCE_STEP = 1e-4
# Rounded data can draw a law without end towards one whose sojourns are all too short
# to see. Past this unseen share it has failed, and stops so that its state can finish.
_VANISHING_LAW = 0.9
_MANY_DURATIONS = 1 << 14  # Seven variants of more would not stay in cache.
# So few distinct durations may be fitted perfectly all along a ridge, with no maximum
# that longer steps could aim for.
_FEW_DURATIONS = 3
# Noise in the differences can stall a search just short of its tolerance. Within this
# gain it is still a hundredth of a standard error from the maximum.
_CONVERGED_GAIN = 100 * GAIN_TOLERANCE


class JointFit(NamedTuple):
    """Maximum-likelihood fits, with standard errors from the observed information."""

    laws: ExitLaws
    converged: Array  # (s, j)
    probability_se: Array  # (s, j)
    values_se: Array  # (s, j, parameter)

    def put(self, states: Array, other: "JointFit", chosen: Array) -> None:
        """Overwrite `states` with the `chosen` states of another fit."""
        self.laws.put(states, other.laws.take(chosen))
        for ours, theirs in zip(self[1:], other[1:], strict=True):
            ours[states] = theirs[chosen]


def fit_jointly(batch: StateBatch, start: ExitLaws, *, quick: bool = False) -> JointFit:
    """Climb from `start`. Empirical and irregular laws stay as they are.

    A `quick` search of rounded data takes fewer steps, and gives rougher errors.
    """
    objective = _JointLikelihood(batch, start)
    states, shape = np.arange(batch.shape[0]), (*batch.shape, objective.width)
    flattening = None
    if quick and batch.rounding.step:
        # Rounded data say less and less of a law as it moves mass between the samples.
        durations = np.bincount(batch.transition, minlength=math.prod(batch.shape))
        flattening = durations.reshape(batch.shape) > _FEW_DURATIONS
    found = maximise(
        objective, np.zeros(shape).reshape(len(states), -1), flattening=flattening
    )
    laws = objective.laws_at(states, found.x)
    converged = found.remaining_gain.reshape(shape).sum(axis=-1) < _CONVERGED_GAIN
    converged &= ~_vanishing(batch, laws)
    variance = np.diagonal(found.covariance, axis1=1, axis2=2).reshape(shape)
    return JointFit(laws, converged, *_standard_errors(batch, laws, variance))


class _JointLikelihood:
    """A problem is a state, and x its ``j * width`` free parameters less `start`'s."""

    def __init__(self, batch: StateBatch, start: ExitLaws) -> None:
        self.batch, self.start = batch, start
        self.width = 1 + max(map(len, map(_free_names, start.families)), default=0)

    def laws_at(self, problems: Array, x: Array) -> ExitLaws:
        shift = x.reshape(len(problems), self.batch.shape[1], self.width)
        start = self.start.take(problems)
        log_odds = start.log_probability + shift[..., 0]
        log_total = np.logaddexp.reduce(log_odds, axis=-1, keepdims=True)
        values = _shifted_values(start, shift)
        return replace(start, values=values, log_probability=log_odds - log_total)

    def _states(self, problems: Array) -> StateBatch:
        every = len(problems) == self.batch.shape[0]
        return self.batch if every else self.batch.take(problems)

    def value(self, problems: Array, x: Array) -> Array:
        return log_likelihood(self._states(problems), self.laws_at(problems, x))

    def derivatives(self, problems: Array, x: Array) -> Derivatives:
        batch, laws = self._states(problems), self.laws_at(problems, x)
        terms, slope, curvature = _law_derivatives(batch, laws, self.width)
        gradient, information = _mixture_derivatives(
            batch, laws, terms, slope, curvature
        )
        frozen = _vanishing(batch, laws)[..., None] & (np.arange(self.width) > 0)
        free = ~frozen.reshape(gradient.shape)
        return Derivatives(
            log_likelihood(batch, laws, terms),
            gradient * free,
            information * (free[:, :, None] & free[:, None, :]),
        )


def _vanishing(batch: StateBatch, laws: ExitLaws) -> Array:
    return unseen_mass(batch, laws) > _VANISHING_LAW


def _free_names(family: Family) -> list[str]:
    return fitted_names(family) if family.regular else []


def _free_parameters(laws: ExitLaws) -> Iterator[tuple[Array, int, int, Domain]]:
    """Yield for each: its exits, its place in `width` and in `values`, its domain."""
    for family, mask in laws.masks():
        ranges = domains(family)
        for place, name in enumerate(_free_names(family), start=1):
            yield mask, place, laws.column(name), ranges[name]


def _shifted_values(laws: ExitLaws, shift: Array) -> Array:
    """Add `shift` to the laws' free parameters, and return their `values`.

    `shift` broadcasts against ``(s, j, width)``, and may add an axis of variants.
    """
    shape = np.broadcast_shapes(shift.shape[:-1], laws.family_index.shape)
    shift = np.broadcast_to(shift, shape + shift.shape[-1:])
    values = np.broadcast_to(laws.values, shape + laws.values.shape[-1:]).copy()
    for mask, place, column, domain in _free_parameters(laws):
        free = domain.to_free(laws.values[mask, column]) + shift[..., mask, place]
        values[..., mask, column] = domain.from_free(free)
    return values


def _law_derivatives(
    batch: StateBatch, laws: ExitLaws, width: int
) -> tuple[LawTerms, Array, Array]:
    """Return the terms, and their central differences by each law's own parameters.

    Slopes are ``(s + c, j, width)`` and curvatures ``(s + c, j, width, width)``: the
    log densities of the states first, then the log survivals. A term depends on one law
    only, so one variant serves the same parameter of all laws.
    """
    places = sorted({place for _, place, _, _ in _free_parameters(laws)})
    pairs = list(itertools.combinations(places, 2))
    # Each parameter moves alone, and then each pair together.
    unit, h = np.eye(width), _DIFFERENCE_STEP
    directions = np.vstack([unit[places], *(unit[a] + unit[b] for a, b in pairs)])
    shift = h * np.vstack([np.zeros(width), directions, -directions])
    values = _shifted_values(laws, shift[:, None, None])
    # Exact durations can be very many, and then the variants take turns.
    many = not batch.rounding.step and len(batch.time) > _MANY_DURATIONS
    parts = [
        law_terms(batch, replace(laws, values=variants))
        for variants in np.split(values, len(values) if many else 1)
    ]
    terms = LawTerms(*map(np.concatenate, zip(*parts, strict=True)))
    centre, up, down = np.split(np.concatenate(terms, axis=1), [1, 1 + len(directions)])
    first, second = (up - down) / (2 * h), (up - 2 * centre + down) / h**2

    slope = np.zeros((*centre.shape[1:], width))
    curvature = np.zeros((*slope.shape, width))
    for k, a in enumerate(places):
        slope[..., a], curvature[..., a, a] = first[k], second[k]
    for k, (a, b) in enumerate(pairs, start=len(places)):
        mixed = (second[k] - curvature[..., a, a] - curvature[..., b, b]) / 2
        curvature[..., a, b] = curvature[..., b, a] = mixed
    return LawTerms(*(each[0] for each in terms)), slope, curvature


def _mixture_derivatives(
    batch: StateBatch, laws: ExitLaws, terms: LawTerms, slope: Array, curvature: Array
) -> tuple[Array, Array]:
    """Return the gradient ``(s, j * width)`` and the observed information.

    Complete sojourns add to their own exit's block only. A censored one has the log
    of a mixture: with posterior w and exit derivatives g and H, its gradient is w g,
    and its Hessian is ``w (H + g g')`` within each block, less ``(w g)(w g)'``.
    """
    (states, exits), width = batch.shape, slope.shape[-1]
    gradient, censored_slope = np.split(slope, [states])
    blocks, censored_curvature = np.split(curvature, [states])

    probability, entering = np.exp(laws.log_probability), batch.n_entering[:, None]
    expected = (batch.n_sojourns[:, None] - entering) * probability
    gradient[..., 0], blocks[..., 0, 0] = batch.n_complete - expected, -expected

    posterior = exit_posterior(batch, laws, terms)
    # An exit that cannot outlast a censored sojourn takes no part in it.
    censored_slope[posterior == 0] = censored_curvature[posterior == 0] = 0
    censored_slope[..., 0] = 1
    score = posterior[..., None] * censored_slope
    blocks = blocks + batch.sum_censored(
        posterior[..., None, None] * censored_curvature
        + score[..., None] * censored_slope[:, :, None]
    )
    # An exit at a time, as all products at once would take (c, k, k) of memory.
    information = np.stack(
        [
            batch.sum_censored(score[:, j, :, None, None] * score[:, None])
            for j in range(exits)
        ],
        axis=1,
    )
    for j in range(exits):
        information[:, j, :, j] -= blocks[:, j]
        information[:, j, 0, :, 0] += entering * probability[:, [j]] * probability
    return (
        (gradient + batch.sum_censored(score)).reshape(states, -1),
        information.reshape(states, exits * width, -1),
    )


def _standard_errors(
    batch: StateBatch, laws: ExitLaws, variance: Array
) -> tuple[Array, Array]:
    """Turn variances ``(s, j, width)`` into errors of probabilities and `values`."""
    # The objective lets the total of p vary, which adds 1 / n to each log's variance.
    log_variance = np.maximum(variance[..., 0] - 1 / batch.n_sojourns[:, None], 0)
    probability_se = np.exp(laws.log_probability) * np.sqrt(log_variance)
    values_se, h = np.full(laws.values.shape, np.nan), _DIFFERENCE_STEP
    for mask, place, column, domain in _free_parameters(laws):
        free = domain.to_free(laws.values[mask, column])
        stretch = (domain.from_free(free + h) - domain.from_free(free - h)) / (2 * h)
        values_se[mask, column] = stretch * np.sqrt(variance[mask, place])
    return probability_se * (batch.shape[1] > 1), values_se
