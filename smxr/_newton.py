"""Newton's method for many small, separate maxima at once, such as likelihoods'.

It knows nothing of sojourns: the objective supplies values and derivatives. Each of
the s problems has k parameters and stops by itself, so that its result does not depend
on the others in the batch.
"""

from typing import NamedTuple, Protocol

import numpy as np

from smxr._types import Array

_MOST_ITERATIONS = 100  # Regular problems need under 20; the rest have no maximum.
# Parameters are logs and logits, and a quadratic model is poor beyond a factor of e².
_LONGEST_STEP = 2.0
# A problem is done when a step promises less log-likelihood than this, which leaves
# the parameters about a thousandth of a standard error from the maximum.
GAIN_TOLERANCE = 1e-6
_BACKTRACKING = 0.3 ** np.arange(12)  # Down to two millionths of the step.
_FLATTEST = 1e-9  # The least curvature, on a unit diagonal, that is not rounding noise.


class Derivatives(NamedTuple):
    """The objective about one point of each problem."""

    value: Array  # (s,)
    gradient: Array  # (s, k); 0 for a parameter that is to stay as it is.
    information: Array  # (s, k, k): minus the Hessian; 0 for such a parameter.


class Objective(Protocol):
    """Values, in units of log-likelihood, of some of the `problems`, at points `x`."""

    def value(self, problems: Array, x: Array) -> Array: ...

    def derivatives(self, problems: Array, x: Array) -> Derivatives: ...


class Maximum(NamedTuple):
    """Where each search ended."""

    x: Array  # (s, k)
    remaining_gain: Array  # (s, k): each parameter's part in what a step promised.
    covariance: Array  # (s, k, k); NaN unless the point is a proper maximum.


def maximise(objective: Objective, start: Array) -> Maximum:
    """Climb from `start`, ``(s, k)``, in parameters that range over the real line."""
    x = start.copy()
    gain, information = np.full(x.shape, np.nan), np.zeros((*x.shape, x.shape[1]))
    active = np.arange(len(x))
    for _ in range(_MOST_ITERATIONS):
        value, gradient, information[active] = objective.derivatives(active, x[active])
        step = np.einsum(
            "sab,sb->sa", _inverse(information[active], always_uphill=True), gradient
        )
        gain[active] = abs(step * gradient)
        longest = abs(step).max(axis=1, keepdims=True)
        step *= _LONGEST_STEP / np.maximum(longest, _LONGEST_STEP)
        promised = gain[active].sum(axis=1)
        # A last step this small cannot be checked against the rounding of the value.
        near, far = promised < GAIN_TOLERANCE, promised >= GAIN_TOLERANCE
        x[active[near]] += step[near]
        active = _line_search(objective, x, active[far], step[far], value[far])
        if not len(active):
            break
    return Maximum(x, gain, _inverse(information, always_uphill=False))


def _line_search(
    objective: Objective, x: Array, problems: Array, step: Array, value: Array
) -> Array:
    """Move `x` along each problem's `step`, shortened until it beats `value`.

    Returns the problems that gained.
    """
    waiting = np.ones(len(problems), dtype=bool)
    for share in _BACKTRACKING:
        if not waiting.any():
            break
        trying = problems[waiting]
        trial = x[trying] + share * step[waiting]
        gains = objective.value(trying, trial) > value[waiting]
        x[trying[gains]] = trial[gains]
        waiting[waiting] = ~gains
    return problems[~waiting]


def _inverse(information: Array, *, always_uphill: bool) -> Array:
    """Invert ``(s, k, k)`` matrices, leaving out parameters whose diagonal is 0.

    With `always_uphill`, directions of the wrong curvature are flipped, so that a step
    climbs. Without, they make the result NaN. The matrices are scaled to a unit
    diagonal first, since parameters may be known to very different precision.
    """
    finite = np.isfinite(information.sum(axis=(1, 2)))[:, None, None]
    diagonal = abs(np.diagonal(information, axis1=1, axis2=2))
    scale = np.where(diagonal > 0, diagonal, 1) ** -0.5
    outer = scale[:, :, None] * scale[:, None, :]
    scaled = information * outer + (diagonal == 0)[..., None] * np.eye(scale.shape[1])
    curvature, direction = np.linalg.eigh(np.where(finite, scaled, 0))
    if always_uphill:
        curvature = np.maximum(abs(curvature), _FLATTEST)
    else:
        curvature = np.where(curvature > 0, curvature, np.nan)
    inverse = (direction / curvature[:, None, :]) @ direction.mT * outer
    return np.where(finite, inverse, np.nan)
