"""Laplace transforms along a line of complex rates, and the way back to time.

A Fourier series with a period of four spans gives a function at times within the span.
Its terms are the transform at ``damping + i frequency``, where the damping keeps later
periods from wrapping round. Unlike a grid of times it rounds no sojourn, so a span of
years beside sojourns of minutes needs no more terms than a span of hours.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from smxr._progress import progress
from smxr._types import Array
from smxr.distributions import _derive
from smxr.distributions._laws import Laws
from smxr.engines.renewal.solver._discretise import ResidualLaws
from smxr.engines.renewal.solver._renewal import batches

SPANS_IN_PERIOD = 4
# The share of later periods that wraps round. Less would magnify rounding by more.
_WRAPPED = 1e-12
# For the FFT, a mass is spread over these nodes around it, on a grid with so many nodes
# for each term. The terms that the filter lets through are then right to 1e-6.
_STENCIL = np.arange(-3, 5)
_NODES_PER_TERM = 8
# Turns the first eight moments of masses into shares at the nodes that keep them.
_SHARES = np.linalg.inv(np.vander(_STENCIL, increasing=True))
# This rule integrates the fastest term over one of its waves, and a law between knots.
_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(8)
_FILTER_SLOPE = 11  # The filter is within 1e-14 of 1 at its start, and of 0 at its end.
_ROUNDING = 1e-12  # Of a sum of terms, relative to the sum of their sizes.
_VALUES_PER_LAW = 100  # About so many knots, for a transform that must be derived.
_NO_SURVIVAL = 40  # exp(-40) is below the last digit of a float.


@dataclass(frozen=True)
class Series:
    """So many `terms` of the Fourier series for times up to `span`."""

    span: float
    terms: int

    @property
    def period(self) -> float:
        return SPANS_IN_PERIOD * self.span

    @cached_property
    def rates(self) -> Array:
        """``(terms,)``: the complex rates at which transforms are taken."""
        return (-math.log(_WRAPPED) + 2j * np.pi * np.arange(self.terms)) / self.period

    def of_masses(self, *, row: Array, time: Array, mass: Array, rows: int) -> Array:
        """``(rows, terms)``: the transforms of point masses, given as flat arrays."""
        from scipy import fft

        size = _NODES_PER_TERM * self.terms
        position = time * (size / self.period)
        below = position.astype(int)
        # Masses that follow each other between the same two nodes are spread as one.
        (first,) = np.nonzero(np.diff(row * size + below % size, prepend=-1))
        moment, fraction = mass * np.exp(-self.rates[0].real * time), position - below
        moments = np.empty((len(first), len(_STENCIL)))
        for order in range(len(_STENCIL)):
            moments[:, order] = np.add.reduceat(moment, first)
            moment *= fraction
        node = row[first, None] * size + (below[first, None] + _STENCIL) % size
        grid = np.bincount(node.ravel(), (moments @ _SHARES).ravel(), rows * size)
        return fft.rfft(grid.reshape(rows, size))[:, : self.terms]

    def totals(self, transforms: Array, times: Array) -> tuple[Array, Array]:
        """Integrate from 0 the functions whose transforms are ``(rows, terms)``.

        Returns the values ``(rows, times)`` and their largest errors ``(times,)``.
        A smooth filter ends the series, and the error is what a filter of half the
        width would change. It is taken as a complex modulus, which cannot vanish by a
        lucky phase. On a corner of the function the error falls only in proportion to
        the width, so there the two filters are extrapolated.
        """
        from scipy import special

        share = np.arange(self.terms) / self.terms
        full, half, quarter = (
            special.erfc(_FILTER_SLOPE * (share * narrowing - 0.5)) / 2
            for narrowing in (1, 2, 4)
        )
        terms = transforms * (np.where(share > 0, 2, 1) / (self.rates * self.period))
        filtered = terms * np.array([full, full - half, half - quarter])[:, None]
        value, change, earlier = np.concatenate(
            [
                filtered @ np.exp(self.rates[:, None] * part)
                for part in batches(times, self.terms)
            ],
            axis=-1,
        )
        plain_error = abs(change).max(axis=0)
        corner_error = abs(2 * change - earlier).max(axis=0)
        value = np.where(corner_error < plain_error, value + change, value).real
        noise = _ROUNDING * abs(terms).sum() * np.exp(self.rates[0].real * times)
        return value, np.maximum(np.minimum(plain_error, corner_error) - noise, 0)


class Survival:
    """``exp(-rate t) S(t)`` for flat residual laws, each with its own stop rate."""

    def __init__(self, laws: ResidualLaws, rate: Array) -> None:
        self._laws, self._rate = laws, rate

    def integral(self) -> Array:
        """``(laws,)``: the mean time until the sojourn ends or is stopped."""
        laws, rate = self._laws, self._rate
        result = _derive.laplace_of_atoms(laws.atoms, laws.weights, rate)
        smooth = ~laws.discrete & (laws.continuous.names != "")
        # A family knows the transform only of a sojourn that has just begun.
        under_way = smooth & (laws.elapsed > 0)
        free, stopped = (smooth & ~under_way & which for which in (rate == 0, rate > 0))
        result[free] = laws.continuous[free].moment("mean")
        for part in batches(np.flatnonzero(stopped), _VALUES_PER_LAW):
            at_rate = laws.continuous[part].at("laplace_sf", rate[part, None])
            result[part] = at_rate[:, 0]
        for part in batches(np.flatnonzero(under_way), _VALUES_PER_LAW):
            with np.errstate(all="ignore"):
                result[part] = _derive.laplace_sf(
                    laws[part].continuous_log_survival, _knots(laws[part]), rate[part]
                )
        return result

    def transforms(self, series: Series) -> Array:
        """``(laws, terms)``: the Laplace transforms, by quadrature.

        Sojourns are cut short at two spans, which changes nothing within one.
        """
        law, start, width, level = self._panels(until=2 * series.span)
        pieces = np.ceil(width * series.terms / series.period).astype(int)
        result = np.zeros((len(self._rate), series.terms), complex)
        parts = batches(np.arange(len(self._rate)), _NODES_PER_TERM * series.terms)
        for part in progress(parts, "transforming"):
            own = np.flatnonzero((law >= part[0]) & (law <= part[-1]))
            panel = np.repeat(own, pieces[own])
            piece = np.arange(len(panel)) - np.searchsorted(panel, panel)
            step = (width[panel] / pieces[panel])[:, None]
            time = start[panel, None] + step * (
                piece[:, None] + (_GAUSS_POINTS + 1) / 2
            )
            height = level[panel, None] * np.exp(self._log_height(law[panel], time))
            result[part] = series.of_masses(
                row=np.repeat(law[panel] - part[0], len(_GAUSS_POINTS)),
                time=time.ravel(),
                mass=(height * step * _GAUSS_WEIGHTS / 2).ravel(),
                rows=len(part),
            )
        return result

    def _log_height(self, law: Array, time: Array) -> Array:
        """The function's log at ``(k, points)`` times, but for the atoms' steps."""
        laws = self._laws  # Indexing it whole would copy the atoms for each panel.
        log = laws.continuous[law].at("logsf", laws.elapsed[law, None] + time, fill=0.0)
        log -= np.where(laws.discrete, 0, laws.log_survived)[law, None]
        return log - self._rate[law, None] * time

    def _panels(self, until: float) -> tuple[Array, Array, Array, Array]:
        """Split time into panels on which the function is smooth.

        Returns flat arrays: each panel's law, start and width, and the share of a
        discrete law's weight that lies past it (1 for a law with a density).
        """
        laws, (knots, bulk_start) = self._laws, self._knots
        with np.errstate(divide="ignore"):
            end = np.minimum(until, _NO_SURVIVAL / self._rate)
        end = np.minimum(end, np.maximum(knots[:, -1], laws.atoms.max(axis=-1)))
        # Knots in a long tail are far apart, and do not show the stops at all. So time
        # is also halved from the end, down to where neither has had an effect yet.
        least = np.minimum(bulk_start, end / _NO_SURVIVAL)[:, None]
        halvings = np.maximum(end[:, None] / 2.0 ** np.arange(64), least)
        edges = np.hstack([laws.atoms, np.zeros_like(least), knots, halvings])
        weights = np.zeros(edges.shape)
        weights[:, : laws.weights.shape[-1]] = laws.weights
        order = np.argsort(edges, axis=-1)
        edges = np.minimum(np.take_along_axis(edges, order, -1), end[:, None])
        past = np.take_along_axis(weights, order[:, ::-1], -1).cumsum(axis=-1)[:, ::-1]
        law, k = np.nonzero(width := np.diff(edges))
        level = np.where(laws.discrete[law], past[law, k + 1], 1.0)
        return law, edges[law, k], width[law, k], level

    @cached_property
    def _knots(self) -> tuple[Array, Array]:
        """The densities' knots ``(laws, k)``, and the first past 0.1% of each law.

        For a discrete law they are 0 and infinite.
        """
        smooth = ~self._laws.discrete
        found = _knots(laws := self._laws[smooth])
        knots = np.zeros((len(smooth), found.shape[-1]))
        bulk_start = np.full(len(smooth), np.inf)
        in_bulk = laws.continuous_log_survival(found) < -1e-3
        knots[smooth] = found
        bulk_start[smooth] = np.where(in_bulk, found, np.inf).min(axis=-1)
        return knots, bulk_start


def _knots(laws: ResidualLaws) -> Array:
    """``(laws, k)``: sorted times between which laws with a density are smooth."""
    breaks = _breakpoints(laws.continuous) - laws.elapsed[:, None]
    if laws.elapsed.any():
        return _derive.knots(laws.continuous_log_survival, laws.elapsed.shape, breaks)
    # A closed form is many times quicker than that search.
    return _derive.with_breaks(laws.continuous.at("ppf", _derive.KNOT_LEVELS), breaks)


def _breakpoints(laws: Laws) -> Array:
    """``(laws, k)``: where the densities jump or have a corner, padded with 0."""
    found = [
        (mask, family.breakpoints(**values)) for family, mask, values in laws.groups()
    ]
    table = np.zeros((len(laws.names), max((b.shape[-1] for _, b in found), default=0)))
    for mask, breaks in found:
        table[mask, : breaks.shape[-1]] = breaks
    return table
