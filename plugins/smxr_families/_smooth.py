"""Exponential, Weibull, gamma and lognormal laws, each with an optional shift."""

from collections.abc import Callable, Mapping

import numpy as np
from scipy import special

import smxr
from smxr_families._shared import NOT_NEGATIVE, POSITIVE, Array, Numbers, average


class _Shifted(smxr.Family):
    """``T = loc + scale * X``. Subclasses describe X, from 0 up, given its shape."""

    parameters: Mapping[str, tuple[float, float] | tuple[float, float, str]] = {
        "shape": POSITIVE,
        "scale": POSITIVE,
        "loc": NOT_NEGATIVE,
    }
    defaults = {"loc": 0.0}
    time_powers = {"scale": 1, "loc": 1}

    _logpdf: Callable[..., Array]
    _logsf: Callable[..., Array]
    _ppf: Callable[..., Array]
    _limited_mean: Callable[..., Array]
    _mean: Callable[..., Numbers]
    _var: Callable[..., Numbers]
    _rvs: Callable[..., Array]

    def logpdf(
        self, t: Array, *, scale: Array, loc: Numbers = 0, **shape: Array
    ) -> Array:
        x = (t - loc) / scale
        inside = self._logpdf(np.maximum(x, 0), **shape) - np.log(scale)
        return np.where(x < 0, -np.inf, inside)

    def logsf(
        self, t: Array, *, scale: Array, loc: Numbers = 0, **shape: Array
    ) -> Array:
        return self._logsf(np.maximum(t - loc, 0) / scale, **shape)

    def ppf(self, q: Array, *, scale: Array, loc: Numbers = 0, **shape: Array) -> Array:
        return loc + scale * self._ppf(q, **shape)

    def limited_mean(
        self, t: Array, *, scale: Array, loc: Numbers = 0, **shape: Array
    ) -> Array:
        x = np.maximum(t - loc, 0) / scale
        return np.minimum(t, loc) + scale * self._limited_mean(x, **shape)

    def mean(self, *, scale: Array, loc: Numbers = 0, **shape: Array) -> Array:
        return loc + scale * self._mean(**shape)

    def var(self, *, scale: Array, loc: Numbers = 0, **shape: Array) -> Array:
        return scale**2 * self._var(**shape)

    def rvs(
        self,
        generator: np.random.Generator,
        size: int | tuple[int, ...],
        *,
        scale: Array,
        loc: Numbers = 0,
        **shape: Array,
    ) -> Array:
        return loc + scale * self._rvs(generator, size, **shape)

    def breakpoints(self, *, loc: Numbers = 0, **others: Array) -> Array:
        return np.broadcast_arrays(loc, *others.values())[0][..., None].astype(float)


class Exponential(_Shifted):
    """``S = exp(-x)``."""

    name = "exponential"
    parameters = {"scale": POSITIVE, "loc": NOT_NEGATIVE}

    def _logsf(self, x: Array) -> Array:
        return -x

    _logpdf = _logsf

    def _ppf(self, q: Array) -> Array:
        return -np.log1p(-q)

    def _limited_mean(self, x: Array) -> Array:
        return -np.expm1(-x)

    def _mean(self) -> float:
        return 1.0

    _var = _mean

    def laplace_sf(self, s: Array, *, scale: Array, loc: Numbers = 0) -> Array:
        return Gamma().laplace_sf(s, shape=1.0, scale=scale, loc=loc)

    def _rvs(
        self, generator: np.random.Generator, size: int | tuple[int, ...]
    ) -> Array:
        return generator.standard_exponential(size)

    def estimate(self, t: Array, weight: Array) -> dict[str, Array]:
        return {"scale": average(t, weight)}

    def estimate_classic(
        self, sample: Array, edges: Array, counts: Array
    ) -> dict[str, float]:
        return {"scale": sample.mean() - edges[0], "loc": edges[0]}


class Weibull(_Shifted):
    """``S = exp(-x**shape)``."""

    name = "weibull"

    def _logsf(self, x: Array, shape: Array) -> Array:
        return -(x**shape)

    def _logpdf(self, x: Array, shape: Array) -> Array:
        log = np.log(x)
        slope = np.where(shape == 1, 0.0, (shape - 1) * log)
        return np.log(shape) + slope - np.exp(shape * log)

    def _ppf(self, q: Array, shape: Array) -> Array:
        return (-np.log1p(-q)) ** (1 / shape)

    def _limited_mean(self, x: Array, shape: Array) -> Array:
        power = x**shape
        # A large shape makes the power underflow while survival is still 1.
        closed = self._mean(shape) * special.gammainc(1 / shape, power)
        return np.where(power < 1e-17, x, closed)

    def _mean(self, shape: Array) -> Array:
        return special.gamma(1 + 1 / shape)

    def _var(self, shape: Array) -> Array:
        return special.gamma(1 + 2 / shape) - self._mean(shape) ** 2

    def _rvs(
        self, generator: np.random.Generator, size: int | tuple[int, ...], shape: Array
    ) -> Array:
        return generator.standard_exponential(size) ** (1 / shape)

    def estimate(self, t: Array, weight: Array) -> dict[str, Array]:
        """Solve ``1 / shape = sum(t**shape log t) / sum(t**shape) - mean(log t)``."""
        top = t.max(axis=-1)
        log = np.log(t / top[:, None])  # Never positive, so no power overflows.
        square = log * log
        centre = average(log, weight)
        shape = np.pi / np.sqrt(6 * (average(square, weight) - centre**2))
        log_scale, going = np.zeros(len(t)), np.ones(len(t), dtype=bool)
        for _ in range(100):
            power = np.exp(shape[:, None] * log) * weight
            total = power.sum(axis=-1)
            first = np.vecdot(power, log) / total
            spread = np.vecdot(power, square) / total - first**2
            step = (1 / shape + centre - first) / (spread + shape**-2)
            step = np.maximum(step, -shape / 2)
            log_mean_power = np.log(total / weight.sum(axis=-1)) + step * first
            # Each row stops by itself, so that its neighbours cannot change it.
            shape = np.where(going, shape + step, shape)
            log_scale = np.where(going, log_mean_power / shape, log_scale)
            going &= abs(step) > 1e-7 * shape
            if not going.any():
                break
        return {"shape": shape, "scale": top * np.exp(log_scale)}

    def estimate_classic(
        self, sample: Array, edges: Array, counts: Array
    ) -> dict[str, float] | None:
        excess = sample[None] - edges[0]
        if excess.min() <= 0:
            return None
        found = self.estimate(excess, np.ones_like(excess))
        return {"shape": found["shape"][0], "scale": found["scale"][0], "loc": edges[0]}


class Gamma(_Shifted):
    """``f = x**(shape - 1) exp(-x) / Gamma(shape)``."""

    name = "gamma"

    def _logpdf(self, x: Array, shape: Array) -> Array:
        slope = np.where(shape == 1, 0.0, (shape - 1) * np.log(x))
        return slope - x - special.gammaln(shape)

    def _logsf(self, x: Array, shape: Array) -> Array:
        x, shape = np.broadcast_arrays(x, shape)
        result = np.empty(x.shape)
        # Survival is far from 0 here. SciPy's own is slow between the shape and 1.
        head = (x < shape) | ((x < 1) & (shape > 0.05))
        result[head] = np.log1p(-special.gammainc(shape[head], x[head]))
        result[~head] = np.log(special.gammaincc(shape[~head], x[~head]))
        far = result < -600  # Near underflow; the continued fraction is short there.
        if not far.any():
            return result
        x, shape = x[far], shape[far]
        fraction = x + 17 - shape
        for k in range(8, 0, -1):
            fraction = x + 2 * k - 1 - shape + k * (shape - k) / fraction
        result[far] = self._logpdf(x, shape) + np.log(x / fraction)
        return result

    def _ppf(self, q: Array, shape: Array) -> Array:
        return special.gammaincinv(shape, q)

    def _limited_mean(self, x: Array, shape: Array) -> Array:
        # Survival follows from a recurrence: SciPy's own is slow for shapes below 1.
        below = special.gammainc(shape + 1, x)
        last = np.exp(self._logpdf(x, shape + 1))
        return shape * below + x * np.maximum(1 - below - last, 0)

    def _mean(self, shape: Array) -> Array:
        return shape

    _var = _mean

    def laplace_sf(
        self, s: Array, *, shape: Numbers, scale: Array, loc: Numbers = 0
    ) -> Array:
        return -np.expm1(-s * loc - shape * np.log1p(s * scale)) / s

    def _rvs(
        self, generator: np.random.Generator, size: int | tuple[int, ...], shape: Array
    ) -> Array:
        return generator.standard_gamma(shape, size)

    def estimate(self, t: Array, weight: Array) -> dict[str, Array]:
        """Solve ``log(shape) - digamma(shape) = log(mean t) - mean(log t)``."""
        mean = average(t, weight)
        shape = gamma_shape(-average(np.log(t / mean[:, None]), weight))
        return {"shape": shape, "scale": mean / shape}

    def estimate_classic(
        self, sample: Array, edges: Array, counts: Array
    ) -> dict[str, float]:
        mean, var = sample.mean() - edges[0], sample.var(ddof=1)
        return {"shape": mean**2 / var, "scale": var / mean, "loc": edges[0]}


def gamma_shape(gap: Array) -> Array:
    """Solve ``log(shape) - digamma(shape) = gap``."""
    shape = (3 - gap + np.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)
    for _ in range(5):  # Newton in 1 / shape, from a start within 1.5%.
        miss = np.log(shape) - special.digamma(shape) - gap
        slope = shape - shape**2 * special.zeta(2, shape)
        shape = np.where(shape < 1e6, 1 / (1 / shape + miss / slope), shape)
    return shape


class Lognormal(_Shifted):
    """``log x`` is normal, with mean 0 and standard deviation `shape`."""

    name = "lognormal"

    def _logpdf(self, x: Array, shape: Array) -> Array:
        log = np.log(x)
        inside = -0.5 * (log / shape) ** 2 - log - np.log(shape * np.sqrt(2 * np.pi))
        return np.where(x > 0, inside, -np.inf)

    def _logsf(self, x: Array, shape: Array) -> Array:
        return special.log_ndtr(-np.log(x) / shape)

    def _ppf(self, q: Array, shape: Array) -> Array:
        return np.exp(shape * special.ndtri(q))

    def _limited_mean(self, x: Array, shape: Array) -> Array:
        z = np.log(x) / shape
        return self._mean(shape) * special.ndtr(z - shape) + x * special.ndtr(-z)

    def _mean(self, shape: Array) -> Array:
        return np.exp(shape**2 / 2)

    def _var(self, shape: Array) -> Array:
        return np.expm1(shape**2) * np.exp(shape**2)

    def _rvs(
        self, generator: np.random.Generator, size: int | tuple[int, ...], shape: Array
    ) -> Array:
        return np.exp(shape * generator.standard_normal(size))

    def estimate(self, t: Array, weight: Array) -> dict[str, Array]:
        log = np.log(t)
        centre = average(log, weight)
        spread = average((log - centre[:, None]) ** 2, weight)
        return {"shape": np.sqrt(spread), "scale": np.exp(centre)}
