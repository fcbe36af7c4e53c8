"""The conformance suite for families. It needs no test framework."""

import functools
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from smxr._errors import SmxrError, show
from smxr._types import Array
from smxr.distributions import _registry
from smxr.distributions._distribution import Distribution
from smxr.distributions._evaluate import evaluate, is_valid, moment
from smxr.distributions._family import Family, fitted_names, law_shape
from smxr.distributions._rescale import powers_hold

__all__ = ["check_family"]

_QUANTILE_LEVELS = np.array(
    [0.001, 0.01, 0.05, *np.arange(1, 10) / 10, 0.95, 0.99, 0.999]
)
_RELATIVE_TOLERANCE = 1e-6  # The accuracy that the solver aims for by default.
_DRAWS = 2000
# So many true draws stray this far once in 1e6 (Dvoretzky, Kiefer and Wolfowitz).
_MOST_CDF_DISTANCE = 0.061


class _Nonconforming(SmxrError, AssertionError):
    """A family whose methods disagree."""


def check_family(family: Family | str, /, **parameters: ArrayLike) -> None:
    """Check that a family's methods describe one and the same law.

    The survival function ``S`` is the reference. To a relative error of 1e-6, the
    density must integrate to ``S(a) - S(b)``, quantiles must invert ``S``, and
    ``E[T**k]`` must equal the integral of ``k t**(k - 1) S(t)``, infinite or not. The
    suite also checks the declarations, `limited_mean`, `laplace_sf`, broadcasting,
    random draws, `time_powers` and any estimators.

    Parameters
    ----------
    family : Family or str
        An instance, which need not be installed, or a registered name.
    **parameters
        One law of the family. Call again for each corner of the parameter space.

    Raises
    ------
    AssertionError
        With the method, the place, its value and the value expected.

    Examples
    --------
    >>> import smxr.testing
    >>> smxr.testing.check_family("weibull", shape=0.7, scale=30)
    """
    if isinstance(family, str):
        family = _registry.get_family(family)
    try:
        _registry.check_family(family)
    except (SmxrError, TypeError, ValueError) as error:
        raise _Nonconforming(f"{error}. Correct the family's declarations.") from error
    with np.errstate(all="ignore"):
        suite = _Suite(family, parameters)
        suite.survival()
        suite.quantiles()
        suite.density()
        suite.moments()
        suite.broadcasting()
        suite.laplace_transform()
        suite.time_powers()
        suite.estimators(suite.draws())


class _Suite:
    def __init__(self, family: Family, parameters: Mapping[str, ArrayLike]) -> None:
        self.family, self.law = family, Distribution(family, parameters)
        self.values = {k: np.asarray(v) for k, v in self.law.parameters.items()}
        self.require(not law_shape(self.values), "check one law at a time, not arrays")
        self.masses = family.point_masses(**self.values)
        self.bulk = self.at("ppf", _QUANTILE_LEVELS)
        self.require(np.isfinite(self.bulk), "ppf must be finite, and S must fall to 0")
        breaks = family.breakpoints(**self.values)
        self.times = np.unique([0.0, *self.bulk, *breaks])

    def at(self, method: str, t: Array) -> Array:
        return evaluate(self.family, method, t, self.values)

    def require(self, holds: ArrayLike, rule: str) -> None:
        if not np.all(holds):
            raise _Nonconforming(f"{self.law} does not conform: {rule}.")

    def same(
        self,
        what: str,
        got: ArrayLike,
        expected: ArrayLike,
        at: ArrayLike | None = None,
        floor: float = 0,
    ) -> None:
        got, expected = np.broadcast_arrays(np.ravel(got), np.ravel(expected))
        close = np.isclose(got, expected, rtol=_RELATIVE_TOLERANCE, atol=floor)
        i = close.argmin()
        place = "" if at is None else f" at {show(np.resize(at, close.size)[i])}"
        self.require(
            close, f"{what}{place} is {show(got[i])}, but should be {show(expected[i])}"
        )

    def survival(self) -> None:
        times = np.unique([*self.times, *self.times * 1.01, *self.times * 100])
        sf = self.at("sf", times)
        self.require(
            (sf >= 0) & (sf <= 1 + 1e-12), "logsf must be at most 0, never NaN"
        )
        self.require(np.diff(sf) <= 1e-12, "logsf must not rise")
        self.require(
            ~np.isnan(self.at("logpdf", times)), "logpdf must not be NaN from 0 up"
        )
        if self.masses is None:
            self.same("survival", sf[0], 1, at=0)
        else:
            atoms, weights = self.masses
            self.same("the sum of the point masses", weights.sum(), 1)
            self.same("survival", sf, (atoms > times[:, None]) @ weights, times, 1e-12)

    def quantiles(self) -> None:
        below = self.at("cdf", self.bulk * (1 - 1e-9) - 1e-300)
        above = self.at("cdf", self.bulk * (1 + 1e-9))
        self.same(
            "cdf(ppf(q))",
            np.clip(_QUANTILE_LEVELS, below, above),
            _QUANTILE_LEVELS,
            _QUANTILE_LEVELS,
        )

    def density(self) -> None:
        if self.masses is None:
            edges = self.times[self.times >= self.bulk[0]]
            mass = _integrate(functools.partial(self.at, "pdf"), edges)
            expected = -np.diff(self.at("sf", edges))
            self.same("the integral of the density", mass, expected, edges[:-1], 1e-8)

    def moments(self) -> None:
        end = self.times[-1] or 1.0
        panels = _integrate(functools.partial(self.at, "sf"), self.times)
        limited = self.at("limited_mean", self.times)
        self.same("limited_mean", limited, np.cumsum([0, *panels]), self.times, 1e-99)
        mean = panels.sum() + self._tail(end, 1)
        self.same("mean", self.law.mean(), mean, floor=1e-99)
        var = np.inf
        if np.isfinite(mean):
            # About the mean, so that a narrow law far from 0 loses no digits.
            edges = np.unique([*self.times, mean])
            body = _integrate(
                lambda t: (
                    2
                    * (t - mean)
                    * np.where(t < mean, -self.at("cdf", t), self.at("sf", t))
                ),
                edges,
            )
            last = edges[-1] or 1.0
            var = body.sum() + self._tail(last, 2) - 2 * mean * self._tail(last, 1)
        # The integrated mean is rounded, and the square of its error enters here.
        noise = (1e-14 * mean) ** 2 if np.isfinite(mean) else 0.0
        self.same("var", self.law.var(), var, floor=noise + 1e-99)

    def laplace_transform(self) -> None:
        # From rates so low that a formula which subtracts from 1 loses its digits.
        rates = np.array([1e-13, 1e-6, 0.01, 1, 100]) / (self.bulk[-4] or 1.0)
        expected = [self._discounted_mean(rate) for rate in rates]
        self.same("laplace_sf", self.at("laplace_sf", rates), expected, rates, 1e-99)

    def _discounted_mean(self, rate: float) -> float:
        halvings = 64 / rate / 2.0 ** np.arange(64)  # The discount ends at exp(-64).
        edges = np.unique([*self.times, *halvings])
        return _integrate(lambda t: np.exp(self.at("logsf", t) - rate * t), edges).sum()

    def _tail(self, start: float, order: int) -> float:
        """Integrate ``order t**(order - 1) S(t)`` from `start` on, in log time."""
        edges = np.log(start) + np.array(
            [0, *np.geomspace(1e-4, 1, 9), *range(2, 200, 2)]
        )
        parts = _integrate(
            lambda x: order * np.exp(order * x + self.at("logsf", np.exp(x))), edges
        )
        if parts[-1] == 0:
            return parts.sum()
        ratio = parts[-1] / parts[-2]  # That of a geometric series, for a power law.
        return (
            parts.sum() + parts[-1] * ratio / (1 - ratio)
            if ratio < 1 - 1e-9
            else np.inf
        )

    def broadcasting(self) -> None:
        many = {k: np.broadcast_to(v, (2, 1, *v.shape)) for k, v in self.values.items()}
        of_time = ("logpdf", "logsf", "limited_mean")
        for method in (*of_time, "ppf", "laplace_sf", "mean", "var"):
            at = self.bulk if method in of_time else _QUANTILE_LEVELS
            try:
                if method in ("mean", "var"):
                    one, got = (
                        moment(self.family, method, v) for v in (self.values, many)
                    )
                else:
                    one, got = (
                        evaluate(self.family, method, at, v)
                        for v in (self.values, many)
                    )
            except (TypeError, ValueError, IndexError) as error:
                self.require(
                    False, f"{method} must take arrays of parameters ({error})"
                )
            self.require(got.shape == (2, one.size), f"{method} must broadcast")
            self.same(
                f"{method} on arrays of parameters", got, np.tile(one, 2), floor=1e-12
            )

    def time_powers(self) -> None:
        powers = self.family.time_powers
        self.require(
            powers is None or powers_hold(self.family, self.values, powers, 24.0),
            f"time_powers is {powers}, but scaling by it does not scale the quantiles",
        )

    def draws(self) -> Array:
        sample = np.asarray(self.law.rvs(_DRAWS, seed=0))
        self.require(np.shape(sample) == (_DRAWS,), "rvs must have the shape `size`")
        self.require(
            sample == np.asarray(self.law.rvs(_DRAWS, seed=0)),
            "rvs must draw from `generator`",
        )
        seen = (sample[:, None] <= self.bulk).mean(axis=0)
        self.same(
            "the cdf of rvs",
            seen,
            self.at("cdf", self.bulk),
            self.bulk,
            _MOST_CDF_DISTANCE,
        )
        return np.sort(sample[:200])

    def estimators(self, sample: Array) -> None:
        counts, edges = np.histogram(sample, 10, (0, 1.05 * sample[-1] or 1.0))
        classic = self.family.estimate_classic(sample, edges, counts)
        if classic is not None:
            self._estimated("estimate_classic", classic)
        # The second row holds the same sample as the first, in weights and padding.
        t = np.array([np.repeat(sample, 2), np.pad(sample, (0, len(sample)), "edge")])
        weight = np.array([np.ones(t.shape[1]), np.repeat([2.0, 0.0], len(sample))])
        found = self.family.estimate(t, weight)
        if found is None:
            return
        for name in fitted_names(self.family):
            self.require(
                np.shape(found.get(name, ())) == (2,),
                f"estimate must give '{name}' for each row",
            )
            self.same(
                f"'{name}' of estimate with weights", found[name][1], found[name][0]
            )
        best = self._estimated("estimate", {k: v[0] for k, v in found.items()})
        if self.masses is not None:
            return
        top = evaluate(self.family, "logpdf", sample, best).sum()
        self.require(np.isfinite(top), "estimate must give each observation a density")
        for name in fitted_names(self.family) if self.family.regular else ():
            for step in (0.999, 1.001):
                near = best | {name: best[name] * step}
                other = evaluate(self.family, "logpdf", sample, near).sum()
                self.require(
                    not (is_valid(self.family, near) and other > top + 1e-9),
                    f"estimate must maximise the likelihood over '{name}'",
                )

    def _estimated(
        self, method: str, found: Mapping[str, ArrayLike]
    ) -> dict[str, Array]:
        try:
            law = Distribution(self.family, found)
        except SmxrError as error:
            self.require(False, f"{method} must give a valid law ({error})")
        return {name: np.asarray(value) for name, value in law.parameters.items()}


def _integrate(function: Callable[[Array], Array], edges: Array) -> Array:
    """Integrate between each pair of edges, independently of what smxr derives.

    Each panel is bisected until Gauss's rule agrees on a piece and on its halves.
    """
    nodes, weights = np.polynomial.legendre.leggauss(15)

    def rule(start: Array, width: Array) -> Array:
        values = function(start[:, None] + width[:, None] * (nodes + 1) / 2)
        return values @ weights * width / 2

    start, width, panel = edges[:-1], np.diff(edges), np.arange(len(edges) - 1)
    whole, total = rule(start, width), np.zeros(len(panel))
    allowed = 1e-10 * abs(whole)
    for depth in range(40, -1, -1):
        start = np.stack([start, start + width / 2])
        width = np.stack([width / 2] * 2)
        halves = rule(start.ravel(), width.ravel()).reshape(2, -1)
        rough = abs(halves.sum(axis=0) - whole) > allowed[panel]
        rough &= depth > 0 and rough.sum() < 2000  # Rounding noise never settles.
        np.add.at(total, panel[~rough], halves.sum(axis=0)[~rough])
        if not rough.any():
            break
        start, width, whole = (a[:, rough].ravel() for a in (start, width, halves))
        panel = np.tile(panel[rough], 2)
    return total
