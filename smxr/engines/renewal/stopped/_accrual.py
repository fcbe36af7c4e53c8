"""What one member accrues up to given times, while it is stopped at a rate by state.

With psi the transform of a sojourn's survival, taken at ``z = s + rate``, a jump has
the kernel ``p (1 - z psi)``. The renewal equation gives the entries x into each state.
Then ``x sum(p psi)`` is the transform of the chance of being there, and ``x kernel``
that of the rate of jumps. Their integrals are the totals.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from smxr._limits import check_solver_steps, solver_steps
from smxr._types import Array
from smxr.engines.renewal.solver._jumps import Jumps
from smxr.engines.renewal.solver._occupancy import steadiest_cycles
from smxr.engines.renewal.stopped._exact_paths import ExactPaths
from smxr.engines.renewal.stopped._spectra import SPANS_IN_PERIOD, Series, Survival

# From the time in states (states, k) and the jumps made (jumps, k), the rows that are
# wanted. It must be linear, as it is applied to transforms too.
Measure: TypeAlias = Callable[[Array, Array], Array]

# Errors are relative to the sum of the rows. Smooth problems meet the first at once.
# Near a step or a corner it is pursued only while that is cheap.
_TOLERANCE = 1e-6
_LOOSE_TOLERANCE = 1e-4
_CHEAP_VALUES = 1 << 19  # Terms times series: about a tenth of a second.
_MOST_CHEAP_TERMS = 1 << 15  # Summing the series takes as long, at a few dozen times.
_FIRST_TERMS = 256  # Fewer cost no less, as NumPy's overhead dominates there.
SPAN_RATIO = 4  # One series serves the times from its span down to a quarter of it.
_SHORTEST_SPAN = 1e-280  # The rates for a shorter one would overflow. It counts as 0.
# A cycle of nearly fixed length leaves a ripple, which too short a series misses
# without a sign. So many terms for each turn in a period hold its first harmonics.
_TERMS_PER_TURN = 8
# The ripple is at most what accrues in half a turn. After so many turns that is 0.2%
# of the total, and it is averaged unless it is cheap to follow.
_MOST_TURNS = 250


class Accrual:
    """The rows of `measure` as functions of time, for one member.

    Attributes
    ----------
    error : float
        The largest relative error so far of those above the loose tolerance, or 0.
    """

    def __init__(
        self, jumps: Jumps, rate: Array, measure: Measure, *, scale: float = 0.0
    ) -> None:
        """Take the stop `rate` ``(states,)``.

        The loose tolerance is relative to `scale` where the rows sum to less.
        """
        check_solver_steps(
            _FIRST_TERMS, jumps.series, "Merge some states, or use smxr.simulate"
        )
        self.jumps, self.rate, self.measure, self.scale = jumps, rate, measure, scale
        self.survival = Survival(jumps.laws, rate[jumps.origin])
        self.cycle_variance, self.cycle_length, _ = steadiest_cycles(jumps)
        self.error = 0.0
        self._spans: list[_Span] = []

    def first_row(self, times: Array) -> Array:
        """Return ``(times,)``, for a measure that has one row."""
        return self.at(times)[0]

    def at(self, times: Array) -> Array:
        """Return ``(rows, times)``. Work is kept for later calls."""
        nothing = (
            np.zeros((len(a), len(times))) for a in (self.rate, self.jumps.origin)
        )
        result = self.measure(*nothing)
        pending = np.ones(len(times), bool)
        while pending.any():
            latest = times[pending].max()
            span = next((s for s in self._spans if s.earliest <= latest <= s.end), None)
            if span is None:
                self._spans.append(span := _Span(self, latest))
            served = pending & (times >= span.earliest)
            result[:, served], error = span.at(times[served])
            self.error = max(self.error, error)
            pending &= ~served
        return np.maximum(result, 0)


class _Span:
    """The solution for the times from `earliest` to `end`, refined as they need."""

    def __init__(self, problem: Accrual, end: float) -> None:
        jumps = problem.jumps
        self._problem, self.end = problem, max(end, _SHORTEST_SPAN)
        # Where the exact paths end, the series has a corner: keep it at a distance.
        self._exact = ExactPaths.of(jumps, problem.rate, until=1.5 * self.end)
        self._most_terms = max(solver_steps(jumps.series) // 2, _FIRST_TERMS)
        self._cheap_terms = min(_CHEAP_VALUES // jumps.series, _MOST_CHEAP_TERMS)
        self._solved: tuple[Series, Array] | None = None
        self.earliest = self.end / SPAN_RATIO if end > _SHORTEST_SPAN else 0.0
        self._first_terms, self._ripple = _FIRST_TERMS, 0.0
        if self._exact and self._exact.complete:
            self.earliest = 0.0
        else:
            self._plan_for_ripples()

    def _plan_for_ripples(self) -> None:
        """Start with enough terms for each ripple, or leave early times to others."""
        variance, length = self._problem.cycle_variance, self._problem.cycle_length
        # A ripple fades as exp(-2 pi**2 turns variance / length**2): to 1e-7 at 0.8.
        lengths = length[self.earliest * variance < 0.8 * length**3].tolist()
        if self._exact and self._exact.cell:
            lengths.append(self._exact.cell)
        for turn in lengths:
            turns = self.end / turn
            terms = 2 ** math.ceil(math.log2(_TERMS_PER_TURN * SPANS_IN_PERIOD * turns))
            if turns > _MOST_TURNS and terms > self._cheap_terms:
                self.earliest = max(self.earliest, _MOST_TURNS * turn)
            elif terms > max(self._most_terms, _FIRST_TERMS):
                self._ripple = max(self._ripple, 0.5 / turns)
            else:
                self._first_terms = max(self._first_terms, terms)

    def at(self, times: Array) -> tuple[Array, float]:
        """Return ``(rows, times)``, and the error as `Accrual` has it."""
        problem = self._problem
        if self._exact:
            exact = problem.measure(*self._exact.accrued(times))
            if self._exact.complete or not times.any():
                return exact, 0.0
        series, transforms = self._solved or self._solve(self._first_terms)
        if not self._exact:
            exact = np.zeros((len(transforms), len(times)))
        result, error = exact.copy(), np.zeros(len(times))
        pending = times >= _SHORTEST_SPAN / SPAN_RATIO
        while pending.any():
            rest, error[pending] = series.totals(transforms, times[pending])
            result[:, pending] = exact[:, pending] + rest
            size, terms = abs(result).sum(axis=0), 2 * series.terms
            loose_size = np.maximum(size, problem.scale)
            rough = error > _LOOSE_TOLERANCE * loose_size
            pending &= (
                error > _TOLERANCE * size if terms <= self._cheap_terms else rough
            )
            if pending.any() and terms > self._most_terms:
                return result, (error[pending] / (loose_size + error)[pending]).max()
            if pending.any():
                series, transforms = self._solve(terms)
        return result, self._ripple

    def _solve(self, terms: int) -> tuple[Series, Array]:
        """``(rows, terms)``: the transform of the growth that exact paths leave out."""
        problem, series = self._problem, Series(self.end, terms)
        jumps, origin = problem.jumps, problem.jumps.origin
        z = series.rates + problem.rate[:, None]
        lasting = jumps.probability[:, None] * problem.survival.transforms(series)
        kernel = jumps.probability[:, None] - z[origin] * lasting
        holding = jumps.outflow(lasting)
        never_left = np.bincount(origin, minlength=len(z)) == 0
        holding[never_left] = 1 / z[never_left]
        if self._exact:
            # These jumps end the sojourns that go on for ever among the exact paths.
            first_jumps = _left_to_the_series(self._exact, series) * kernel
            source = jumps.inflow(first_jumps)
        elif jumps.departures is not None:
            # From a random moment, a first jump has the density departures * survival.
            first_jumps = jumps.departures[origin, None] * lasting
            source = jumps.inflow(first_jumps)
        else:
            first_jumps = np.zeros_like(kernel)
            source = np.broadcast_to(jumps.initial[:, None], z.shape)
        entries = jumps.renewal.solve(kernel, source[:, None], z * holding)[:, 0]
        present = entries * holding - jumps.outflow(first_jumps) / z
        if jumps.departures is not None:
            present += jumps.initial[:, None] / z
        flow = first_jumps + entries[origin] * kernel
        self._solved = series, problem.measure(present, flow)
        return self._solved


def _left_to_the_series(exact: ExactPaths, series: Series) -> Array:
    """``(jumps, terms)``: the transform of the exact entries that each jump takes over.

    A law with a density takes over from any entry, and atoms from an abandoned one.
    """
    (time, state, mass, abandoned), jumps = exact.entries, exact.jumps
    every, given_up = (
        series.of_masses(
            row=state[chosen],
            time=time[chosen],
            mass=mass[chosen],
            rows=len(exact.rate),
        )[jumps.origin]
        for chosen in (slice(None), abandoned)
    )
    return np.where(jumps.laws.discrete[:, None], given_up, every)
