"""The generalized gamma law, in the form of Prentice (1974).

``log T = log(scale) + shape * W``. With q the `skew` and ``k = 1 / q**2``, the variable
``k exp(q W)`` is gamma with the shape k. As q tends to 0, W becomes standard normal,
and the formulas here keep their digits on the way, since fits pass through it.
"""

import math

import numpy as np
from scipy import special

import smxr
from smxr_families._shared import POSITIVE, Array, average
from smxr_families._smooth import Gamma

# Below this skew SciPy's incomplete gamma function loses digits in its tails, and a
# saddlepoint formula is good to nine.
_NEARLY_NORMAL = 0.003
# Below this log x, ``x**k / k!`` is the gamma law's distribution function to the last
# digit, and x itself may underflow.
_LOG_TINY = -40
_SERIES_BELOW = (
    0.01  # Six terms are exact there; the closed forms keep 13 digits above.
)
_GOLDEN = (np.sqrt(5) - 1) / 2
# The search of `estimate` covers skews up to about 5, and narrows them to 2e-5.
_SEARCH_RANGE, _SEARCH_STEPS = 4.0, 27


class GeneralizedGamma(smxr.Family):
    """Lognormal for a `skew` of 0, Weibull for 1, and gamma for ``skew = shape``."""

    name = "generalized_gamma"
    parameters = {"shape": POSITIVE, "skew": (-np.inf, np.inf), "scale": POSITIVE}
    time_powers = {"scale": 1}

    def logpdf(self, t: Array, *, shape: Array, skew: Array, scale: Array) -> Array:
        inside = _log_density(np.log(t / scale) / shape, skew) - np.log(shape * t)
        if np.all(t > 0):
            return inside
        # Near 0 the density goes as ``t ** (1 / (shape skew) - 1)``, or vanishes.
        tilt = shape * skew
        level = _log_density(0 * skew, skew) + shape**2 - np.log(shape * scale)
        at_zero = np.where(tilt > 1, np.inf, np.where(tilt == 1, level, -np.inf))
        return np.where(t > 0, inside, at_zero)

    def logsf(self, t: Array, *, shape: Array, skew: Array, scale: Array) -> Array:
        return _log_above(np.log(t / scale) / shape, skew)

    def ppf(self, q: Array, *, shape: Array, skew: Array, scale: Array) -> Array:
        q, shape, skew, scale = np.broadcast_arrays(q, shape, skew, scale)
        k, rising = 1 / skew**2, skew > 0
        x = np.empty(q.shape)
        x[rising] = special.gammaincinv(k[rising], q[rising])
        x[~rising] = special.gammainccinv(k[~rising], q[~rising])
        result = np.array(scale * (x / k) ** (shape / skew))
        hard = (abs(skew) < _NEARLY_NORMAL) | (np.log(x) < _LOG_TINY)
        if hard.any():
            result[hard] = super().ppf(
                q[hard], shape=shape[hard], skew=skew[hard], scale=scale[hard]
            )
        return np.where(q == 0, 0, np.where(q == 1, np.inf, result))

    def mean(self, *, shape: Array, skew: Array, scale: Array) -> Array:
        return scale * np.exp(_log_moment(shape, skew))

    def var(self, *, shape: Array, skew: Array, scale: Array) -> Array:
        first, second = _log_moment(shape, skew), _log_moment(2 * shape, skew)
        finite = (scale * np.exp(first)) ** 2 * np.expm1(second - 2 * first)
        return np.where(np.isinf(second), np.inf, finite)

    def limited_mean(
        self, t: Array, *, shape: Array, skew: Array, scale: Array
    ) -> Array:
        # Weighted by length, W has a law of the same kind, shifted and narrowed.
        w, tilt = np.log(t / scale) / shape, shape * skew
        shift = np.where(tilt == 0, shape, np.log1p(tilt) / skew)
        root = np.sqrt(1 + tilt)
        log_share = _log_above((shift - w) * root, -skew / root)
        ended = scale * np.exp(_log_moment(shape, skew) + log_share)
        if np.any(tilt <= -1):
            without_mean = scale * _partial_moment(w, shape, skew, tilt <= -1)
            ended = np.where(tilt <= -1, without_mean, ended)
        return ended + t * np.exp(_log_above(w, skew))

    def estimate(self, t: Array, weight: Array) -> dict[str, Array]:
        """Search by golden sections for the power of T that is most nearly gamma."""
        centre = average(np.log(t), weight)
        log = np.log(t) - centre[:, None]
        spread = np.sqrt(average(log**2, weight))

        def law_at(place: Array) -> dict[str, Array]:
            power = np.sinh(place) / spread
            gamma = Gamma().estimate(np.exp(power[:, None] * log), weight)
            skew = np.sign(power) / np.sqrt(gamma["shape"])
            shift = np.log(gamma["shape"] * gamma["scale"]) / power
            return {
                "shape": skew / power,
                "skew": skew,
                "scale": np.exp(centre + shift),
            }

        def value_at(place: Array) -> Array:
            law = {name: value[:, None] for name, value in law_at(place).items()}
            return np.vecdot(self.logpdf(t, **law), weight)

        # The maximum lies between `near` and `far`, and `best` is closer to `near`.
        near, far = np.full(len(t), -_SEARCH_RANGE), np.full(len(t), _SEARCH_RANGE)
        best = far + _GOLDEN * (near - far)
        best_value = value_at(best)
        for _ in range(_SEARCH_STEPS):
            trial = near + _GOLDEN * (far - near)
            value = value_at(trial)
            wins = value > best_value
            near, far = np.where(wins, best, trial), np.where(wins, far, near)
            best = np.where(wins, trial, best)
            best_value = np.where(wins, value, best_value)
        return law_at(best)


def _log_above(w: Array, skew: Array) -> Array:
    """Return ``log P(W > w)``. That of ``P(W < w)`` is this at ``-w`` and ``-skew``."""
    w, skew = np.broadcast_arrays(w, skew)
    result = np.where(w > 0, -np.inf, 0.0)
    normal = np.isfinite(w) & (abs(skew) < _NEARLY_NORMAL)
    q, x = skew[normal], (skew * w)[normal]
    signed_root = w[normal] * np.sqrt(2 * _exp_remainder(x))
    result[normal] = special.log_ndtr(-signed_root - q * (12 - x.clip(-1, 1)) / 36)

    rest = np.isfinite(w) & ~normal
    k = 1 / skew[rest] ** 2
    log_x = np.minimum(np.log(k) + (skew * w)[rest], 700)  # More would overflow.
    upper = Gamma().logsf(np.exp(log_x), shape=k, scale=np.ones(()))
    tiny, lower = log_x < _LOG_TINY, k * log_x - special.gammaln(k + 1)
    # A negative skew makes W fall as the gamma variable rises.
    known = np.where(tiny, lower, upper)
    other = np.where(known < -1, np.log1p(-np.exp(known)), np.log(-np.expm1(known)))
    result[rest] = np.where(tiny == (skew[rest] < 0), known, other)
    return result


def _log_moment(order: Array, skew: Array) -> Array:
    """Return ``log E[exp(order W)]``."""
    tilt = order * skew
    result = order**2 * _log_remainder(tilt) - np.log1p(tilt) / 2
    result += _stirling_error(skew**2 / (1 + tilt)) - _stirling_error(skew**2)
    return np.where(tilt > -1, result, np.inf)


def _partial_moment(w: Array, order: Array, skew: Array, wanted: Array) -> Array:
    """Return ``E[exp(order W); W < w]`` where `wanted`, for a tail with no such mean.

    The integrand rises all the way to w. It is taken over Gauss panels from where the
    density has vanished.
    """
    w, order, skew, wanted = np.broadcast_arrays(w, order, skew, wanted)
    result, wanted = np.zeros(w.shape), wanted & np.isfinite(w)
    end, order, skew = (a[wanted][:, None] for a in (w, order, skew))
    # The gamma variable is 40 plus 9 standard deviations above its mean there.
    start = np.minimum(np.log1p(40 * skew**2 - 9 * skew) / skew, end)
    # The density falls steeply towards `start`, and is nearly exponential past 0.
    bend = np.minimum(-3 * start, end).clip(start)
    nodes, weights = np.polynomial.legendre.leggauss(64)
    for low, high in (start, bend), (bend, end):
        x = low + (high - low) * (nodes + 1) / 2
        integrand = np.exp(order * x + _log_density(x, skew)) * (high - low) / 2
        result[wanted] += integrand @ weights
    return result


def _log_density(w: Array, skew: Array) -> Array:
    """Return the log density of W."""
    constant = np.log(2 * np.pi) / 2 + _stirling_error(skew**2)
    return -(w**2) * _exp_remainder(skew * w) - constant


def _exp_remainder(x: Array) -> Array:
    """Return ``(exp(x) - 1 - x) / x**2``."""
    series = np.polyval([1 / math.factorial(n) for n in range(7, 1, -1)], x)
    return np.where(abs(x) < _SERIES_BELOW, series, (np.expm1(x) - x) / x**2)


def _log_remainder(x: Array) -> Array:
    """Return ``((1 + x) log(1 + x) - x) / x**2``."""
    series = np.polyval([1 / (n * (n - 1)) for n in range(7, 1, -1)], -x)
    return np.where(abs(x) < _SERIES_BELOW, series, ((1 + x) * np.log1p(x) - x) / x**2)


def _stirling_error(inverse: Array) -> Array:
    """Return ``log Gamma(k)`` less Stirling's formula, for ``k = 1 / inverse``."""
    k = 1 / np.asarray(inverse, dtype=float)
    direct = special.gammaln(k) - (k - 0.5) * np.log(k) + k - np.log(2 * np.pi) / 2
    terms = [1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12]
    # From 15 on these terms are exact, and the direct form cancels.
    return np.where(k > 15, inverse * np.polyval(terms, inverse**2), direct)
