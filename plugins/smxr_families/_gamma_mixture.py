"""A mixture of two gamma laws, such as brief flickers beside lasting spells."""

import numpy as np
from scipy import special

import smxr
from smxr_families._shared import POSITIVE, Array, average
from smxr_families._smooth import Gamma, gamma_shape

_GAMMA = Gamma()
# One part starts with the durations between these quantiles. The parts may lie side by
# side, or one may be a peak amid the other, as a daily cycle makes it.
_WINDOWS = np.array([(0, 0.15), (0, 0.5), (0, 0.85), (0.2, 0.5), (0.5, 0.8)])
_TRIAL_ROUNDS = 30  # Of EM from each start, which tell the best.
# EM then goes on until no parameter's log moves by more than this. It slows down only
# where the parts overlap, and the likelihood is then nearly level.
_SETTLED, _MOST_ROUNDS = 5e-5, 400


class GammaMixture(smxr.Family):
    """Gamma of `shape1` and `mean1` with the chance `share`, else of the other two.

    Means stand in place of scales, since data tell a mean and a shape apart. A narrow
    part would leave its shape and scale on a thin ridge, where searches stall.
    """

    name = "gamma_mixture"
    parameters = {
        "share": (0, 1),
        "shape1": POSITIVE,
        "mean1": POSITIVE,
        "shape2": POSITIVE,
        "mean2": POSITIVE,
    }
    time_powers = {"mean1": 1, "mean2": 1}

    def logpdf(self, t: Array, *, share: Array, **parts: Array) -> Array:
        first, second = _both("logpdf", t, **parts)
        return np.logaddexp(np.log(share) + first, np.log1p(-share) + second)

    def logsf(self, t: Array, *, share: Array, **parts: Array) -> Array:
        first, second = _both("logsf", t, **parts)
        ended = -_mix(share, np.expm1(first), np.expm1(second))
        tail = np.logaddexp(np.log(share) + first, np.log1p(-share) + second)
        return np.where(ended < 0.5, np.log1p(-ended), tail)

    def limited_mean(self, t: Array, *, share: Array, **parts: Array) -> Array:
        return _mix(share, *_both("limited_mean", t, **parts))

    def laplace_sf(self, s: Array, *, share: Array, **parts: Array) -> Array:
        return _mix(share, *_both("laplace_sf", s, **parts))

    def mean(self, *, share: Array, **parts: Array) -> Array:
        return _mix(share, *_both("mean", **parts))

    def var(self, *, share: Array, **parts: Array) -> Array:
        first, second = _both("mean", **parts)
        between = share * (1 - share) * (first - second) ** 2
        return _mix(share, *_both("var", **parts)) + between

    def rvs(
        self,
        generator: np.random.Generator,
        size: int | tuple[int, ...],
        *,
        share: Array,
        **parts: Array,
    ) -> Array:
        first = generator.random(size) < share
        return np.where(first, *_both("rvs", generator, size, **parts))

    def estimate(self, t: Array, weight: Array) -> dict[str, Array]:
        """Run EM from the best of a few starts. The first part has the lower mean."""
        t, weight = _with_unrecorded(t, weight)
        order = np.argsort(t, axis=-1)
        t, weight = (np.take_along_axis(a, order, axis=-1) for a in (t, weight))
        earlier = np.pad(t[:, :-1], [(0, 0), (1, 0)])
        earlier = np.maximum.accumulate(np.where(earlier < t, earlier, 0), axis=-1)
        features = np.stack([np.ones_like(t), t, np.log(t), np.log(t - earlier)], -1)

        # Each duration goes to the first part by how much of its weight is inside the
        # window, but never wholly, so that neither part is empty.
        below = np.cumsum(weight, axis=-1) - weight
        ends = _WINDOWS.T[..., None, None] * weight.sum(axis=-1, keepdims=True)
        low, high = ((ends - below) / np.where(weight > 0, weight, 1)).clip(0, 1)
        first = 0.01 + 0.98 * (high - low)
        for _ in range(_TRIAL_ROUNDS):
            parts = _fit_parts(features, weight, first)
            first, value = _assign(features, weight, parts)
        best = np.nan_to_num(value, nan=-np.inf).argmax(axis=0), np.arange(len(t))
        first, parts = first[best], parts[:, :, *best]

        going = np.arange(len(t))  # Each row stops by itself.
        for _ in range(_MOST_ROUNDS):
            new = _fit_parts(features[going], weight[going], first[going])
            moved = abs(np.log(new / parts[..., going])).max(axis=(0, 1))
            parts[..., going] = new
            first[going] = _assign(features[going], weight[going], new)[0]
            if not len(going := going[moved > _SETTLED]):
                break
        share, shape, mean = np.where(parts[2, 0] > parts[2, 1], parts[:, ::-1], parts)
        return {
            "share": share[0],
            "shape1": shape[0],
            "mean1": mean[0],
            "shape2": shape[1],
            "mean2": mean[1],
        }


def _both(
    method: str,
    *arguments: object,
    shape1: Array,
    mean1: Array,
    shape2: Array,
    mean2: Array,
) -> tuple[Array, Array]:
    call = getattr(_GAMMA, method)
    return (
        call(*arguments, shape=shape1, scale=mean1 / shape1),
        call(*arguments, shape=shape2, scale=mean2 / shape2),
    )


def _mix(share: Array, first: Array, second: Array) -> Array:
    return share * first + (1 - share) * second


def _with_unrecorded(t: Array, weight: Array) -> tuple[Array, Array]:
    """Add to samples in whole steps the durations below half a step, which they lack.

    One part would otherwise be spent on that hole, and lead the search for rounded data
    to a poor maximum. The density is taken to stay level below the first step.
    """
    step = t.min(axis=-1, keepdims=True)
    second = np.where(t > step, t, np.inf).min(axis=-1, keepdims=True)
    at_first = (weight * (t == step)).sum(axis=-1, keepdims=True)
    lacking = np.isclose(second / step, 2) * at_first / 2
    # These two points have the mean, and the mean log, of an even spread.
    added = np.where(lacking > 0, step * [0.08, 0.42], step)
    return np.hstack([t, added]), np.hstack([weight, lacking / 2, lacking / 2])


def _fit_parts(features: Array, weight: Array, first: Array) -> Array:
    """Return share, shape and mean of both parts: ``(3, 2, ..., samples)``.

    `features` ``(samples, size, 4)`` holds 1, t, log t and the log of the gap to the
    next shorter duration. `first` ``(..., samples, size)`` is the first part's share of
    each duration.
    """
    shared = np.stack([first, 1 - first]) * weight
    total, *sums = np.moveaxis((shared[..., None, :] @ features)[..., 0, :], -1, 0)
    mean, mean_log, log_gap = sums / total
    # A part that shrinks onto one duration has a likelihood without bound. So it must
    # keep the variance of rounding both ends to the gaps between its durations.
    most = 6 * (mean / np.exp(log_gap)) ** 2
    shape = np.fmin(gamma_shape(np.maximum(np.log(mean) - mean_log, 1e-12)), most)
    return np.stack([total / total.sum(axis=0), shape, mean])


def _assign(features: Array, weight: Array, parts: Array) -> tuple[Array, Array]:
    """Return `first` as `_fit_parts` takes it, and the mean log-likelihood."""
    share, shape, mean = parts[..., None]
    scale = mean / shape
    constant = np.log(share) - special.gammaln(shape) - shape * np.log(scale)
    first, second = constant + (shape - 1) * features[..., 2] - features[..., 1] / scale
    total = np.logaddexp(first, second)
    return np.exp(first - total), average(total, weight)
