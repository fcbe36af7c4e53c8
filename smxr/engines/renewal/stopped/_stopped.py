"""Members that are stopped at a rate set by their state, and what they accrue first."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from smxr._progress import progress
from smxr._types import Array
from smxr.distributions._laws import Laws
from smxr.engines._start import Start
from smxr.engines.renewal.solver._crossing import first_reaching
from smxr.engines.renewal.solver._jumps import Jumps, MemberJumps
from smxr.engines.renewal.solver._refinement import warn_of_inaccuracy
from smxr.engines.renewal.stopped._accrual import SPAN_RATIO, Accrual
from smxr.engines.renewal.stopped._lattice_risk import lattice_times_to_risk
from smxr.engines.renewal.stopped._spectra import Survival
from smxr.model._chain import reachable, until_stopped, weighted
from smxr.model._members import Members

# A stop shortens a sojourn by a difference that has lost its digits below this share.
_RARE_STOP = 1e-6


class Stopped:
    """m members from a given start, with a stop `rate` ``(m, n)`` or ``(m, 1)``.

    One rate for all states is a discount, and failure rates give a lifetime. Members
    that cannot be at the start, or in which time can stand still, give NaN.
    """

    def __init__(self, members: Members, rate: Array, start: Start) -> None:
        self._jumps = MemberJumps.from_start(members, start)
        self._count, self._states = members.initial.shape
        self._rate = np.broadcast_to(rate, members.initial.shape)
        self._valid = self._jumps.initial.any(axis=-1)

    def for_ever(self) -> tuple[Array, Array]:
        """Return the time in each state ``(m, n)``, and the jumps ``(m, n, n)``.

        They are infinite in a closed class that can be reached and has no stop.
        """
        jumps, rate = self._jumps, self._rate[:, self._jumps.model_state]
        origin, target, chance = jumps.origin, jumps.target, jumps.probability
        lasting = Survival(jumps.laws, rate[:, origin].ravel()).integral()
        lasting = weighted(chance, lasting.reshape(chance.shape))
        kernel, holding = np.zeros((2, *rate.shape, rate.shape[-1]))
        # A jump stays possible however likely a stop is: it may lead to safety.
        kernel[:, origin, target] = np.maximum(
            chance - rate[:, origin] * lasting, (chance > 0) * np.finfo(float).tiny
        )
        holding[:, origin, target] = lasting
        holding = holding.sum(axis=-1)
        stop = rate * holding
        never_left = (stop == 0) & ~kernel.any(axis=-1)
        with np.errstate(divide="ignore"):
            holding[never_left] = 1 / rate[never_left]
        stop[never_left] = rate[never_left] > 0
        entries, first_time = jumps.initial, np.zeros(rate.shape)
        if jumps.departures is not None:
            entries, first_time = _first_sojourns(
                jumps, jumps.departures, rate, lasting
            )
        visits = _visits(entries, kernel, stop)

        to_model = np.eye(self._states, dtype=bool)[jumps.model_state].T
        in_states = first_time + _product(visits, holding)
        time = weighted(to_model, in_states[:, None]).sum(axis=-1)
        flow = _product(visits[..., None], kernel[..., : self._states])
        count = flow[:, : self._states].copy()
        for under_way in range(self._states, len(jumps.model_state)):
            count[:, jumps.model_state[under_way]] += flow[:, under_way]
        takes_time = (reachable(kernel) & (holding > 0)[:, None]).any(axis=-1)
        invalid = ~self._valid | (np.isinf(visits) & ~takes_time).any(axis=-1)
        time[invalid] = count[invalid] = np.nan
        return time, count

    def time_in_states(self, horizon: float) -> Array:
        """``(m, n)``: the time in each state up to `horizon`, which may be infinite."""
        if horizon == np.inf:
            return self.for_ever()[0]
        result = np.full((self._count, self._states), np.nan)
        for k, own in self._each(_time_in_states):
            time = own.at(np.array([horizon]))[:, 0]
            result[k] = np.bincount(own.jumps.model_state, time, self._states)
        return result

    def jumps_made(self, horizon: float) -> Array:
        """``(m, n, n)``: the jumps up to `horizon`, which may be infinite."""
        if horizon == np.inf:
            return self.for_ever()[1]
        result = np.full((self._count, self._states, self._states), np.nan)
        for k, own in self._each(_jumps_made):
            jumps, result[k] = own.jumps, 0
            if len(jumps.origin):
                pair = jumps.model_state[jumps.origin], jumps.model_state[jumps.target]
                np.add.at(result[k], pair, own.at(np.array([horizon]))[:, 0])
        return result

    def chances_of_a_stop(self) -> Iterator[tuple[int, Accrual]]:
        """Yield each valid member's position, and its chance of a stop as one row."""
        return self._each(_chance_of_a_stop)

    def times_to_risk(self, risk: Array, guess: Array) -> Array:
        """``(m,)``: when the chance of a stop reaches `risk`; NaN where `guess` is."""
        jumps, result = self._jumps, np.full(self._count, np.nan)
        if jumps.departures is None:
            rate = self._rate[:, jumps.model_state]
            result = lattice_times_to_risk(jumps, rate, risk, guess)
        left = np.isnan(result) & ~np.isnan(guess)
        for k, own in self._each(_chance_of_a_stop, left):
            result[k] = first_reaching(own.first_row, risk[k], guess[k], SPAN_RATIO)
        return result

    def _each(
        self, problem: Callable[[Jumps, Array], Accrual], wanted: Array | bool = True
    ) -> Iterator[tuple[int, Accrual]]:
        """Yield the problem of each valid member. Afterwards, warn of their errors."""
        errors = np.zeros(self._count)
        for k in progress(np.flatnonzero(self._valid & wanted).tolist(), "solving"):
            if not (jumps := self._jumps.member(k)).can_stall():
                yield k, (own := problem(jumps, self._rate[k, jumps.model_state]))
                errors[k] = own.error
        if errors.any():
            warn_of_inaccuracy(
                errors > 0,
                error=f"{errors.max():.1g} of the total",
                remedy="Round fixed durations to a coarser step, or use simulate",
            )


def _time_in_states(jumps: Jumps, rate: Array) -> Accrual:
    return Accrual(jumps, rate, lambda time, count: time)


def _jumps_made(jumps: Jumps, rate: Array) -> Accrual:
    return Accrual(jumps, rate, lambda time, count: count, scale=1.0)


def _chance_of_a_stop(jumps: Jumps, rate: Array) -> Accrual:
    return Accrual(jumps, rate, lambda time, count: rate[None] @ time, scale=1.0)


def with_exponential_laws(members: Members) -> Members:
    """Give laws to members with means only, for an answer that does not need them."""
    if members.has_laws:
        return members
    timed = np.where(members.mean > 0, "exponential", "deterministic")
    zero = np.zeros_like(members.mean)
    laws = Laws(
        np.where(members.probability > 0, timed, ""),
        {"scale": members.mean, "loc": zero, "value": zero},
    )
    return replace(members, _laws=laws)


def _first_sojourns(
    jumps: MemberJumps, departures: Array, rate: Array, lasting: Array
) -> tuple[Array, Array]:
    """Follow the sojourns under way at a random moment, until they end or are stopped.

    `lasting` ``(m, jumps)`` is each jump's chance times its mean time until then, from
    an entry. Returns the entries that follow, and the time spent, both ``(m, n)``. A
    state that is never left counts as entered.
    """
    shape, rate = lasting.shape, rate[:, jumps.origin]
    mean, variance = (each.reshape(shape) for each in jumps.laws.moments())
    half_square = weighted(jumps.probability, variance + mean**2) / 2
    cut_short = weighted(jumps.probability, mean) - lasting
    time = np.divide(cut_short, rate, half_square, where=rate * mean > _RARE_STOP)
    flow = departures[:, jumps.origin]
    entries = jumps.square(flow * lasting).sum(axis=1)
    entries += jumps.initial * (departures == 0)
    return entries, jumps.square(weighted(flow, time)).sum(axis=-1)


def _visits(initial: Array, kernel: Array, stop: Array) -> Array:
    """``(m, n)``: the mean number of entries into each state before the stop.

    `kernel` ``(m, n, n)`` has the chance of each jump before a stop, and `stop`
    ``(m, n)`` what its rows lack to 1.
    """
    reach = reachable(kernel)
    recurrent = ~(reach & ~reach.mT).any(axis=-1)
    endless = recurrent & ((reach & (stop > 0)[:, None]).sum(axis=-1) == 0)
    from_state = until_stopped(
        np.where(endless[..., None], 0.0, kernel),
        stop=np.where(endless, 1.0, stop),
        reward=np.broadcast_to(np.eye(stop.shape[-1]), kernel.shape),
    )
    reached = (reach & (initial > 0)[..., None]).any(axis=1)
    visits = np.einsum("mi,mij->mj", initial, from_state)
    return np.where(endless & reached, np.inf, visits)


def _product(first: Array, second: Array) -> Array:
    """Multiply, so that 0 times infinity is 0 whichever factor it is."""
    return np.where(second == 0, 0.0, first) * np.where(first == 0, 0.0, second)
