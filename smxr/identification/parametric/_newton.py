"""Newton's method on the joint likelihood of many states at once.

Laws are differentiated numerically, in parameters that range over the real line, so
plugins need no derivatives. Each exit has one more parameter, its log probability; a
term ``-count * sum(p)`` in the objective stands for the constraint on their sum.
"""

import itertools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smxr._types import Array
from smxr.distributions._family import Family, domains, fitted_names
from smxr.identification.parametric._likelihood import (
    Fit,
    Sample,
    Terms,
    log_likelihood,
    posterior,
    terms,
    unseen_mass,
)

_H = 1e-4  # The step of finite differences.
_ROUNDS = 100
_LONGEST_STEP = 2.0
_ALL_UNSEEN = 0.9
_GAIN = 1e-6  # A state is done when a step promises less log-likelihood than this.


class Optimum(NamedTuple):
    """Maximum-likelihood fits, with standard errors from the observed information."""

    fit: Fit
    converged: Array  # (s, j)
    probability_se: Array  # (s, j)
    values_se: Array  # (s, j, names)


def maximise(sample: Sample, start: Fit) -> Optimum:
    """Climb from `start`. Empirical and irregular laws stay as they are."""
    states, exits = sample.shape
    width = 1 + max((len(_free(family)) for family in start.families), default=0)
    fit = start.take(np.arange(states))
    converged = np.zeros(sample.shape, dtype=bool)
    information = np.zeros((states, exits * width, exits * width))
    active = np.arange(states)
    part, now = sample, fit.take(active)
    parts = terms(part, now)
    for _ in range(_ROUNDS):
        gradient, information[active] = _derivatives(part, now, parts, width)
        # Rounded data can draw a law towards one whose sojourns are all too short to
        # see. Such an exit stops there, so that its state can finish.
        lost = unseen_mass(part, now) > _ALL_UNSEEN
        kept = ~(lost[..., None] & (np.arange(width) > 0)).reshape(gradient.shape)
        gradient *= kept
        information[active] *= kept[:, :, None] & kept[:, None, :]
        step = np.einsum(
            "sab,sb->sa", _inverse(information[active], absolute=True), gradient
        )
        step = step.reshape(-1, exits, width)
        gain = abs(step * gradient.reshape(step.shape)).sum(axis=-1)
        converged[active] = (gain < 100 * _GAIN) & ~lost
        step *= _LONGEST_STEP / np.maximum(
            abs(step).max(axis=(1, 2), keepdims=True), _LONGEST_STEP
        )
        near = gain.sum(axis=-1) < _GAIN
        fit.put(active[near], _moved(now.take(near), step[near]))
        going = np.flatnonzero(gain.sum(axis=-1) >= _GAIN)
        reached = log_likelihood(part, now.log_p, parts)[going]
        better, now = _line_search(
            part.take(going), now.take(going), step[going], reached
        )
        active, now = active[going[better]], now.take(better)
        if not len(active):
            break
        fit.put(active, now)
        part = sample.take(active)
        parts = terms(part, now)
    return Optimum(fit, converged, *_standard_errors(sample, fit, information, width))


def _free(family: Family) -> list[str]:
    return fitted_names(family) if family.regular else []


def _moved(fit: Fit, step: Array) -> Fit:
    """Add ``(s, j, width)`` to the log probabilities and to the free parameters."""
    step = np.broadcast_to(step, fit.kind.shape + step.shape[-1:])
    values = fit.values.copy()
    for family, mask, own in fit.laws():
        where, ranges = mask.reshape(fit.kind.shape), domains(family)
        for k, name in enumerate(_free(family), start=1):
            free = ranges[name].to_free(own[name]) + step[where, k]
            values[where, fit.names.index(name)] = ranges[name].from_free(free)
    log_p = fit.log_p + step[..., 0]
    log_p -= np.logaddexp.reduce(log_p, axis=-1, keepdims=True)
    return replace(fit, values=values, log_p=log_p)


def _line_search(
    sample: Sample, fit: Fit, step: Array, reached: Array
) -> tuple[Array, Fit]:
    """Shorten each state's step until it gains; tell which states did."""
    better = np.zeros(len(step), dtype=bool)
    waiting = np.arange(len(step))
    for shrink in 0.3 ** np.arange(12):
        if not len(waiting):
            break
        part, trial = (
            sample.take(waiting),
            _moved(fit.take(waiting), shrink * step[waiting]),
        )
        gains = log_likelihood(part, trial.log_p, terms(part, trial)) > reached[waiting]
        fit.put(waiting[gains], trial.take(gains))
        better[waiting[gains]] = True
        waiting = waiting[~gains]
    return better, fit


def _derivatives(
    sample: Sample, fit: Fit, parts: Terms, width: int
) -> tuple[Array, Array]:
    """Return the gradient ``(s, j * width)`` and the observed information."""
    states, exits = sample.shape
    centre = np.concatenate(parts)  # States, then censored sojourns.
    slope = np.zeros((*centre.shape, width))
    curve = np.zeros((*centre.shape, width, width))

    def probe(*axes: int) -> tuple[Array, Array]:
        shift = _H * np.isin(np.arange(width), axes)
        up, down = (
            np.concatenate(terms(sample, _moved(fit, s))) for s in (shift, -shift)
        )
        return (up - down) / (2 * _H), (up - 2 * centre + down) / _H**2

    used = max((len(_free(family)) for family, _, _ in fit.laws()), default=0)
    for a in range(1, used + 1):
        slope[..., a], curve[..., a, a] = probe(a)
    for a, b in itertools.combinations(range(1, used + 1), 2):
        mixed = (probe(a, b)[1] - curve[..., a, a] - curve[..., b, b]) / 2
        curve[..., a, b] = curve[..., b, a] = mixed
    # An exit that cannot outlast a censored sojourn takes no part in it.
    chance = posterior(sample, fit.log_p, parts)
    slope[states:][chance == 0] = curve[states:][chance == 0] = 0
    complete = sample.complete
    expected = (complete.sum(axis=-1) + sample.censored)[:, None] * np.exp(fit.log_p)
    slope[:states, :, 0], curve[:states, :, 0, 0] = complete - expected, -expected
    slope[states:, :, 0] = 1
    score = chance[..., None] * slope[states:]
    within = chance[..., None, None] * curve[states:]
    within += score[..., None] * slope[states:, :, None]
    blocks = curve[:states] + sample.per_state(within)
    score = score.reshape(-1, exits * width)
    information = np.stack(
        [sample.per_state(score * score[:, [a]]) for a in range(exits * width)], axis=1
    ).reshape(states, exits, width, exits, width)
    for j in range(exits):
        information[:, j, :, j] -= blocks[:, j]
    gradient = slope[:states].reshape(states, -1) + sample.per_state(score)
    return gradient, information.reshape(states, exits * width, -1)


def _inverse(information: Array, absolute: bool) -> Array:
    """Invert each matrix, leaving out parameters that an exit does not have.

    With `absolute`, directions of the wrong curvature are flipped, so that a step
    always climbs. Without, they make the result NaN.
    """
    sound = np.isfinite(information.sum(axis=(1, 2)))
    diagonal = abs(np.diagonal(information, axis1=1, axis2=2))
    scale = np.where(diagonal > 0, diagonal, 1) ** -0.5
    outer = scale[:, :, None] * scale[:, None, :]
    scaled = information * outer + (diagonal == 0)[..., None] * np.eye(scale.shape[1])
    value, vector = np.linalg.eigh(np.where(sound[:, None, None], scaled, 0))
    value = (
        np.maximum(abs(value), 1e-9) if absolute else np.where(value > 0, value, np.nan)
    )
    inverse = (vector / value[:, None, :]) @ vector.mT * outer
    return np.where(sound[:, None, None], inverse, np.nan)


def _standard_errors(
    sample: Sample, fit: Fit, information: Array, width: int
) -> tuple[Array, Array]:
    variance = np.diagonal(_inverse(information, absolute=False), axis1=1, axis2=2)
    variance = variance.reshape(*sample.shape, width)
    # The objective lets the total of p vary, which adds 1 / count to this variance.
    count = (sample.complete.sum(axis=-1) + sample.censored)[:, None]
    relative = np.maximum(variance[..., 0] - 1 / count, 0) * (sample.shape[1] > 1)
    errors = np.full(fit.values.shape, np.nan)
    for family, mask, own in fit.laws():
        where, ranges = mask.reshape(sample.shape), domains(family)
        for k, name in enumerate(_free(family), start=1):
            free, back = ranges[name].to_free(own[name]), ranges[name].from_free
            stretch = (back(free + _H) - back(free - _H)) / (2 * _H)
            errors[where, fit.names.index(name)] = stretch * np.sqrt(variance[where, k])
    return np.exp(fit.log_p) * np.sqrt(relative), errors
