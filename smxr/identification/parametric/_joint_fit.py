"""The joint likelihood as an objective for Newton's method, and its standard errors.

Each exit has `width` free parameters: its log probability, then those of its law,
mapped onto the real line. Laws are differentiated numerically, so plugins need no
derivatives. In the derivatives the probabilities are not tied to sum to 1: with
their total P, and k of the n sojourns seen from age 0, the term
``(n - k) log P - n P`` stands for that constraint, and has the same maximum.
"""

import itertools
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


def fit_jointly(batch: StateBatch, start: ExitLaws) -> JointFit:
    """Climb from `start`. Empirical and irregular laws stay as they are."""
    objective = _JointLikelihood(batch, start)
    states, shape = np.arange(batch.shape[0]), (*batch.shape, objective.width)
    found = maximise(objective, np.zeros(shape).reshape(len(states), -1))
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
        return _shifted(self.start.take(problems), shift)

    def _states(self, problems: Array) -> StateBatch:
        every = len(problems) == self.batch.shape[0]
        return self.batch if every else self.batch.take(problems)

    def value(self, problems: Array, x: Array) -> Array:
        return log_likelihood(self._states(problems), self.laws_at(problems, x))

    def derivatives(self, problems: Array, x: Array) -> Derivatives:
        batch, laws = self._states(problems), self.laws_at(problems, x)
        terms = law_terms(batch, laws)
        gradient, information = _mixture_derivatives(batch, laws, terms, self.width)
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
    for family, mask, _ in laws.by_family():
        for place, name in enumerate(_free_names(family), start=1):
            yield mask, place, laws.column(name), domains(family)[name]


def _shifted(laws: ExitLaws, shift: Array) -> ExitLaws:
    """Add ``(s, j, width)``, or one ``(width,)`` for all, to the free parameters."""
    shift = np.broadcast_to(shift, laws.family_index.shape + shift.shape[-1:])
    values = laws.values.copy()
    for mask, place, column, domain in _free_parameters(laws):
        free = domain.to_free(values[mask, column]) + shift[mask, place]
        values[mask, column] = domain.from_free(free)
    log_probability = laws.log_probability + shift[..., 0]
    log_probability -= np.logaddexp.reduce(log_probability, axis=-1, keepdims=True)
    return replace(laws, values=values, log_probability=log_probability)


def _law_derivatives(
    batch: StateBatch, laws: ExitLaws, terms: LawTerms, width: int
) -> tuple[Array, Array]:
    """Differentiate `terms` by each law's own parameters, in central differences.

    Returns slopes ``(s + c, j, width)`` and curvatures ``(s + c, j, width, width)``:
    the log densities of the states first, then the log survivals. A term depends on
    one law only, so one evaluation serves the same parameter of all laws.
    """
    centre, h = np.concatenate(terms), _DIFFERENCE_STEP
    slope = np.zeros((*centre.shape, width))
    curvature = np.zeros((*centre.shape, width, width))

    def differences(*places: int) -> tuple[Array, Array]:
        shift = h * np.isin(np.arange(width), places)
        up = np.concatenate(law_terms(batch, _shifted(laws, shift)))
        down = np.concatenate(law_terms(batch, _shifted(laws, -shift)))
        return (up - down) / (2 * h), (up - 2 * centre + down) / h**2

    places = sorted({place for _, place, _, _ in _free_parameters(laws)})
    for a in places:
        slope[..., a], curvature[..., a, a] = differences(a)
    for a, b in itertools.combinations(places, 2):
        along_both = differences(a, b)[1]
        mixed = (along_both - curvature[..., a, a] - curvature[..., b, b]) / 2
        curvature[..., a, b] = curvature[..., b, a] = mixed
    return slope, curvature


def _mixture_derivatives(
    batch: StateBatch, laws: ExitLaws, terms: LawTerms, width: int
) -> tuple[Array, Array]:
    """Return the gradient ``(s, j * width)`` and the observed information.

    Complete sojourns add to their own exit's block only. A censored one has the log
    of a mixture: with posterior w and exit derivatives g and H, its gradient is w g,
    and its Hessian is ``w (H + g g')`` within each block, less ``(w g)(w g)'``.
    """
    states, exits = batch.shape
    slope, curvature = _law_derivatives(batch, laws, terms, width)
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
    score = score.reshape(-1, exits * width)
    # A column at a time, as all products at once would take (c, k, k) of memory.
    information = np.stack(
        [batch.sum_censored(score * score[:, [a]]) for a in range(exits * width)],
        axis=1,
    ).reshape(states, exits, width, exits, width)
    for j in range(exits):
        information[:, j, :, j] -= blocks[:, j]
        information[:, j, 0, :, 0] += entering * probability[:, [j]] * probability
    return (
        gradient.reshape(states, -1) + batch.sum_censored(score),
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
