"""The likelihood of one state's sojourns given their covariates, for Newton's method.

With terms z, the exit j has the chance ``p_j = softmax(a_j + b_j z)``, and its law is
that of ``exp(c_j z) T_j``. A sojourn adds ``log sum_j p_j L_j``, where ``L_j`` is the
density or the survival of that law, and the sum is over the exits it may belong to.

Each exit has a row of parameters, laid out by `Layout`. The slopes b and c are in the
coordinates of a `Span`, which makes the search the same for any units and centring.
"""

import functools
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from smxr._newton import Derivatives
from smxr._types import Array
from smxr.distributions._evaluate import Values, evaluate, is_valid, moment
from smxr.distributions._family import Family, domains, fitted_names
from smxr.identification.regression._sojourns import Entries, StateSojourns
from smxr.identification.regression._terms import COLLINEAR

# The fourth root of double precision, at which second differences are most accurate.
_DIFFERENCE_STEP = 1e-4
_ENTRIES_AT_A_TIME = 1 << 12  # Their derivatives stay in the processor's cache.
# A spike rests on fewer sojourns than this for each of its place, width and slopes, and
# on under this share of all. A smooth law rests on about half of them.
_SPIKE_SOJOURNS, _SPIKE_SHARE = 5, 0.15
_SPIKE_SAMPLE = 10_000  # In a larger one, so few sojourns cannot move the slopes.


class Layout(NamedTuple):
    """An exit's parameters: log odds, their q slopes, the law's, q slopes of time."""

    family: Family
    q: int

    @property
    def width(self) -> int:
        return 1 + 2 * self.q + len(fitted_names(self.family))

    @property
    def odds(self) -> slice:
        return slice(1 + self.q)

    @property
    def odds_slopes(self) -> slice:
        return slice(1, 1 + self.q)

    @property
    def law(self) -> slice:
        return slice(1 + self.q, self.width - self.q)

    @property
    def time_slopes(self) -> slice:
        return slice(self.width - self.q, self.width)

    def values(self, free: Array) -> dict[str, Array]:
        """Turn a law's parameters on the real line, ``(..., m)``, into its own."""
        ranges, names = domains(self.family), fitted_names(self.family)
        fixed = {
            k: np.full(free.shape[:-1], v) for k, v in self.family.defaults.items()
        }
        return fixed | {
            k: ranges[k].from_free(free[..., i]) for i, k in enumerate(names)
        }

    def free(self, values: Values) -> Array:
        """Invert `values`."""
        ranges, names = domains(self.family), fitted_names(self.family)
        return np.stack([ranges[k].to_free(values[k]) for k in names], axis=-1)


class Span(NamedTuple):
    """The directions in which the terms of some sojourns vary."""

    centre: Array  # (q,)
    # (q, q): gives uncorrelated coordinates that reach 1 in size. Spare columns are 0.
    basis: Array
    unspanned: Array  # (q, q): the projection on the directions without variation.

    @classmethod
    def of(cls, terms: Array) -> "Span":
        centre, q = terms.mean(axis=0), terms.shape[1]
        _, size, directions = np.linalg.svd(np.linalg.qr(terms - centre, mode="r"))
        varied = directions[: np.sum(size > COLLINEAR * np.sqrt(len(terms)) / 10)].T
        basis = np.zeros((q, q))
        basis[:, : varied.shape[1]] = varied / abs((terms - centre) @ varied).max(
            axis=0
        )
        return cls(centre, basis, np.eye(q) - varied @ varied.T)

    @classmethod
    def empty(cls, q: int) -> "Span":
        return cls(np.zeros(q), np.zeros((q, q)), np.eye(q))

    @property
    def rank(self) -> int:
        return int(self.basis.any(axis=0).sum())

    def coordinates(self, terms: Array) -> Array:
        return (terms - self.centre) @ self.basis


class _Stretched(Family):
    """Laws of a family, ``(variants, 1)``, with their times multiplied by `stretch`.

    Sojourns then share one set of the family's parameters, so what a plugin leaves to
    be derived numerically is derived once.
    """

    def __init__(self, family: Family, values: Values) -> None:
        self.name, self.family, self.values = family.name, family, values
        self.parameters = {"stretch": (0, np.inf)}

    def _at(self, method: str, t: Array) -> Array:
        return evaluate(self.family, method, t, self.values)

    def logpdf(self, t: Array, *, stretch: Array) -> Array:
        return self._at("logpdf", t / stretch) - np.log(stretch)

    def logsf(self, t: Array, *, stretch: Array) -> Array:
        return self._at("logsf", t / stretch)

    def mean(self, *, stretch: Array) -> Array:
        return stretch * moment(self.family, "mean", self.values)

    def limited_mean(self, t: Array, *, stretch: Array) -> Array:
        return stretch * self._at("limited_mean", t / stretch)


class StateLikelihood:
    """An objective whose problems are searches from different starts.

    The odds are against the exit `reference`. Exits that are not `fitted` keep their
    empirical law.
    """

    def __init__(self, sojourns: StateSojourns, layout: Layout, fitted: Array) -> None:
        self.sojourns, self.layout, self.fitted = sojourns, layout, fitted
        complete, censored = sojourns.complete, sojourns.censored
        self.shape = len(complete), layout.width
        self.reference = int(np.argmax([each.weight.sum() for each in complete]))
        ended = np.vstack([each.terms for each in complete])
        self.odds_span = Span.of(np.vstack([ended, censored.terms]))
        # Sojourns unlike any that ended, such as a level without a failure, must be
        # free to last for ever. Otherwise they would lengthen those of other levels.
        span = Span.of(ended)
        apart = abs((censored.terms - span.centre) @ span.unspanned) > 100 * COLLINEAR
        self.time_spans = [
            self._time_span(each, censored.terms[apart.any(axis=1)])
            if has_law
            else Span.empty(layout.q)
            for each, has_law in zip(complete, fitted, strict=True)
        ]

    def _time_span(self, complete: Entries, apart: Array) -> Span:
        """Leave the time slopes out if they could fit the durations almost exactly.

        A law whose spread is fitted would then be far too narrow, and so would the
        intervals. At twice as many sojourns as the line has parameters, the variance
        comes out half what it is.
        """
        span = Span.of(complete.terms)
        parameters = len(fitted_names(self.layout.family))
        needed = max(span.rank + parameters, (span.rank + 1) * min(parameters, 2))
        rows = pd.DataFrame(np.column_stack([complete.time, complete.terms]))
        if len(rows.drop_duplicates()) < needed:
            return Span.empty(self.layout.q)
        if not len(apart):
            return span
        return Span.of(np.vstack([complete.terms, apart]))._replace(centre=span.centre)

    def value(self, problems: Array, x: Array) -> Array:
        return np.array([self._total(row, derive=False).value for row in x])

    def derivatives(self, problems: Array, x: Array) -> Derivatives:
        each = [self._total(row, derive=True) for row in x]
        return Derivatives(*map(np.array, zip(*each, strict=True)))

    def spiked(self, row: Array) -> Array:
        """``(j,)``: mark the exits whose time slopes rest on a handful of sojourns.

        A mixture can thread a narrow part through any few sojourns that lie in a line.
        These then hold nearly all the curvature, and the errors look tiny.
        """
        x, marked = row.reshape(self.shape), np.zeros(self.shape[0], dtype=bool)
        for j, entries in enumerate(self.sojourns.complete):
            span, weight = self.time_spans[j], entries.weight
            handful = _SPIKE_SOJOURNS * (span.rank + 2)
            if span.rank and weight.sum() < _SPIKE_SAMPLE:
                terms = span.coordinates(entries.terms)
                logs = self._log_chances(x, j, entries, terms, ending=True, derive=True)
                bend = abs(_differences(logs)[1][-1, -1])
                carriers = (weight @ bend) ** 2 / (weight @ bend**2)
                marked[j] = carriers < min(handful, _SPIKE_SHARE * weight.sum())
        return marked

    def _total(self, row: Array, *, derive: bool) -> Derivatives:
        """Sum over all sojourns at one point; derivatives are 0 unless asked for."""
        x, layout = row.reshape(self.shape), self.layout
        value, gradient = 0.0, np.zeros(self.shape)
        information = np.zeros(self.shape * 2)
        laws = layout.values(x[self.fitted, layout.law])
        if not is_valid(layout.family, laws).all():
            value = -np.inf
        else:
            sums = (gradient, information) if derive else None
            value = sum(self._add(x, *part, sums) for part in self._parts())
        gradient[self.reference, layout.odds] = 0
        information[self.reference, layout.odds] = 0
        information[:, :, self.reference, layout.odds] = 0
        return Derivatives(
            np.array(value if value < np.inf else -np.inf),
            gradient.ravel(),
            information.reshape(row.size, row.size),
        )

    def _parts(self) -> Iterator[tuple[Entries, int | None]]:
        """Yield a few sojourns at a time, with their exit or None if censored."""
        sojourns = self.sojourns
        for exit_, entries in [
            *enumerate(sojourns.complete),
            (None, sojourns.censored),
        ]:
            for first in range(0, len(entries.time), _ENTRIES_AT_A_TIME):
                yield entries.take(slice(first, first + _ENTRIES_AT_A_TIME)), exit_

    def _add(
        self,
        x: Array,
        entries: Entries,
        exit_: int | None,
        sums: tuple[Array, Array] | None,
    ) -> float:
        """Return the log-likelihood of `entries`, and add to the derivatives in `sums`.

        These are the gradient ``(j, width)`` and the information, with both axes twice.
        For a log of a mixture, with posterior r and each exit's derivatives g and H,
        the Hessian is ``r (H + g g')`` within an exit, less ``(r g)(r g)'`` throughout.
        The softmax's denominator is such a mixture too, with the opposite sign.
        """
        layout, weight, size = self.layout, entries.weight, len(entries.time)
        design = np.column_stack(
            [np.ones(size), self.odds_span.coordinates(entries.terms)]
        )
        log_odds = x[:, layout.odds] @ design.T  # (j, entries)
        log_probability = log_odds - np.logaddexp.reduce(log_odds)
        possible = list(range(len(x))) if exit_ is None else [exit_]
        spans = [self.time_spans[j].coordinates(entries.terms) for j in possible]
        chances = [
            self._log_chances(
                x, j, entries, span, ending=exit_ is not None, derive=sums is not None
            )
            for j, span in zip(possible, spans, strict=True)
        ]
        joint = log_probability[possible] + [chance[0] for chance in chances]
        log_total = np.logaddexp.reduce(joint)
        if sums is None:
            return float(weight @ log_total)

        gradient, information = sums
        odds, law, time = layout.odds, layout.law, layout.time_slopes
        scores = []
        for j, span, chance, posterior in zip(
            possible, spans, chances, np.exp(joint - log_total), strict=True
        ):
            # An exit that cannot outlast a censored sojourn takes no part in it.
            slope, curvature = _differences(np.where(posterior > 0, chance, 0))
            score = np.hstack([design, slope[:-1].T, slope[-1, :, None] * span])
            curvature *= weight * posterior
            block = information[j, :, j]
            block[law, law] -= curvature[:-1, :-1].sum(axis=-1)
            block[law, time] -= curvature[:-1, -1] @ span
            block[time, law] = block[law, time].T
            block[time, time] -= (span.T * curvature[-1, -1]) @ span
            gradient[j] += (weight * posterior) @ score
            if exit_ is None:
                scores.append(score * posterior[:, None])
                block -= (scores[-1].T * weight) @ score
        if scores:
            score = np.hstack(scores)
            information += ((score.T * weight) @ score).reshape(information.shape)

        expected = np.exp(log_probability)[:, None] * design.T  # (j, 1 + q, entries)
        gradient[:, odds] -= expected @ weight
        flat = expected.reshape(-1, size)
        information[:, odds, :, odds] -= ((flat * weight) @ flat.T).reshape(
            expected.shape[:2] * 2
        )
        for j, part in enumerate(expected):
            information[j, odds, j, odds] += (part * weight) @ design
        return float(weight @ log_total)

    def _log_chances(
        self,
        x: Array,
        j: int,
        entries: Entries,
        span: Array,
        *,
        ending: bool,
        derive: bool,
    ) -> Array:
        """``(variants, entries)``: ``log L_j`` at x and, to `derive`, its `_shifts`."""
        layout, rounding = self.layout, self.sojourns.rounding
        free, log_stretch = x[j, layout.law], span @ x[j, layout.time_slopes]
        shifts = _shifts(len(free) + 1)[: None if derive else 1]
        if not self.fitted[j]:
            return np.tile(entries.empirical[:, j], (len(shifts), 1))
        chance = rounding.log_density if ending else rounding.log_survival
        law = _Stretched(layout.family, layout.values(free + shifts[:, None, :-1]))
        stretch = np.exp(log_stretch + shifts[:, -1:])
        return chance(law, {"stretch": stretch}, np.arange(len(span)), entries.time)


@functools.cache
def _shifts(size: int) -> Array:
    """Return no step, then a step in each of `size` variables and pairs, then back."""
    unit = np.eye(size)
    forward = np.vstack([unit, *(a + b for a, b in itertools.combinations(unit, 2))])
    return _DIFFERENCE_STEP * np.vstack([np.zeros(size), forward, -forward])


def _differences(chances: Array) -> tuple[Array, Array]:
    """Turn values at the `_shifts` into slopes ``(size, entries)`` and curvatures."""
    size, h = int(np.sqrt(len(chances) - 1)), _DIFFERENCE_STEP  # size² + size + 1 rows.
    up, down = np.split(chances[1:], 2)
    second = (up - 2 * chances[0] + down) / h**2
    curvature = np.eye(size)[..., None] * second[:size]
    for k, (a, b) in enumerate(itertools.combinations(range(size), 2), start=size):
        curvature[a, b] = curvature[b, a] = (second[k] - second[a] - second[b]) / 2
    return (up[:size] - down[:size]) / (2 * h), curvature
