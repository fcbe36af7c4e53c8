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
_BACKTRACKING = 0.3 ** np.arange(1, 12)  # Down to two millionths of the step.
_FLATTEST = 1e-9  # The least curvature, on a unit diagonal, that is not rounding noise.
_MOST_FALL = 0.9  # In `_lengthening`, where it allows a factor of 2.6.
# Convergence is extrapolated only from within a tenth of a standard error.
_QUADRATIC_GAIN = 1e-2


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


def maximise(
    objective: Objective, start: Array, *, flattening: Array | None = None
) -> Maximum:
    """Climb from `start`, ``(s, k)``, in parameters that range over the real line.

    If the parameters fall into b equal blocks that hardly interact, `flattening`
    ``(s, b)`` may mark those in which the objective tends to flatten out on the way.
    Newton's steps fall short there, and are lengthened. Nor is their last step checked,
    if convergence is plainly quadratic, so the covariance is then good to about 1%.
    """
    x = start.copy()
    gain, information = np.full(x.shape, np.nan), np.zeros((*x.shape, x.shape[1]))
    value, step = np.zeros(len(x)), np.zeros(x.shape)
    # A whole step nearly always gains, so it is taken on trial, and checked by the
    # value that comes with the next derivatives.
    active, on_trial = np.arange(len(x)), np.zeros(len(x), dtype=bool)
    for _ in range(_MOST_ITERATIONS):
        found = objective.derivatives(active, x[active] + step[active])
        lost = on_trial[active] & ~(found.value > value[active])
        recovered = _line_search(objective, x, active[lost], step, value)
        step[recovered], on_trial[recovered] = 0, False

        active, found = active[~lost], Derivatives(*(each[~lost] for each in found))
        x[active] += step[active]
        inverse = _inverse(found.information, always_uphill=True)
        onward = np.einsum("sab,sb->sa", inverse, found.gradient)
        earlier, gain[active] = gain[active], abs(onward * found.gradient)
        promised = gain[active].sum(axis=1)
        if flattening is not None:
            left = _gain_after_step(flattening[active], earlier, gain[active])
            settled = left.sum(axis=1) < GAIN_TOLERANCE
            gain[active[settled]], promised[settled] = left[settled], 0
            onward *= _lengthening(
                flattening[active],
                steps=(step[active], onward),
                informations=(information[active], found.information),
            )
        longest = abs(onward).max(axis=1, keepdims=True)
        step[active] = onward * (_LONGEST_STEP / np.maximum(longest, _LONGEST_STEP))
        value[active], information[active] = found.value, found.information
        on_trial[active] = True

        # A last step this small cannot be checked against the rounding of the value.
        near = active[promised < GAIN_TOLERANCE]
        x[near] += step[near]
        active = np.union1d(active[promised >= GAIN_TOLERANCE], recovered)
        if not len(active):
            break
    return Maximum(x, gain, _inverse(information, always_uphill=False))


def _gain_after_step(marked: Array, earlier: Array, gain: Array) -> Array:
    """``(s, k)``: a bound on what is left of `gain` once the step has been taken.

    In quadratic convergence each gain is a constant times the square of the one before,
    here `earlier`. Only the `marked` blocks ``(s, b)`` are trusted to converge so.
    """
    width = gain.shape[1] // marked.shape[1]
    before, now = (
        g.reshape(*marked.shape, width).sum(axis=-1) for g in (earlier, gain)
    )
    quadratic = marked & (now < _QUADRATIC_GAIN) & (10 * now < before)
    # The constant is only roughly constant, hence the factor of 10.
    share = np.where(quadratic, 10 * (now / np.where(quadratic, before, 1)) ** 2, 1)
    return gain * share.repeat(width, axis=1)


def _lengthening(
    flattening: Array, *, steps: tuple[Array, Array], informations: tuple[Array, Array]
) -> Array:
    """``(s, k)``: factors for Newton's step, if the curvature keeps falling as it has.

    `steps` are the last one and Newton's next, and `informations` those at the points
    where they begin. Should the log of the curvature fall by y over Newton's step, the
    maximum is ``-log(1 - y) / y`` such steps away.
    """
    (s, blocks), width = flattening.shape, steps[0].shape[1] // flattening.shape[1]
    last, onward = (each.reshape(s, blocks, width) for each in steps)
    before, now = (
        np.einsum("sbibj->sbij", each.reshape(s, blocks, width, blocks, width))
        for each in informations
    )

    def product(left: Array, matrix: Array, right: Array) -> Array:
        return np.vecdot(left, np.vecdot(matrix, right[..., None, :]))

    with np.errstate(all="ignore"):  # NaN without a last step, or a proper curvature.
        ratio = product(onward, before, onward) / product(onward, now, onward)
        in_last_steps = product(onward, now, last) / product(last, now, last)
        fall = np.minimum(np.log(ratio) * in_last_steps, _MOST_FALL)
        trusted = flattening & (ratio > 1) & (in_last_steps > 0)
        factor = np.where(trusted, -np.log1p(-fall) / fall, 1)
    return factor.repeat(width, axis=1)


def _line_search(
    objective: Objective, x: Array, problems: Array, step: Array, value: Array
) -> Array:
    """Move `x` of some `problems` along their `step`, shortened until it beats `value`.

    Returns the problems that gained.
    """
    waiting = np.ones(len(problems), dtype=bool)
    for share in _BACKTRACKING:
        if not waiting.any():
            break
        trying = problems[waiting]
        trial = x[trying] + share * step[trying]
        gains = objective.value(trying, trial) > value[trying]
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
