"""The jumps that members can make from a given start."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from smxr._types import Array
from smxr.distributions._laws import Laws
from smxr.engines._start import Start
from smxr.engines.renewal.solver._discretise import ResidualLaws
from smxr.engines.renewal.solver._renewal import RenewalSystem
from smxr.model import _chain
from smxr.model._chain import reachable
from smxr.model._members import Members


def defined_or_none(share: Array) -> Array:
    """Keep the long-run shares ``(m, n)``, but give all 0 where time stands still."""
    return np.where(np.isnan(share).any(axis=-1, keepdims=True), 0.0, share)


def first_states(members: Members, start: Start) -> Array:
    """``(m, n)``: the chance of each state at `start`; all 0 if time stands still."""
    if start.stationary:
        share = _chain.limit(members, _chain.classes(members.probability))
        return defined_or_none(share)
    if start.state is None:
        return members.initial
    m, n = members.initial.shape
    return np.tile(np.eye(n)[start.state], (m, 1))


@dataclass(frozen=True)
class MemberJumps:
    """The jumps that any of m members can make from its start, as flat arrays.

    A sojourn that is under way has other laws and odds than a fresh one, so it counts
    as one more state here, which is never entered again.
    """

    initial: Array  # (m, states); all 0 where no sojourn can outlast `elapsed`.
    model_state: Array  # (states,): the state of the model that each stands for.
    origin: Array  # (jumps,)
    target: Array  # (jumps,)
    probability: Array  # (m, jumps); 0 where the member cannot get to make the jump.
    laws: ResidualLaws  # (m * jumps,), member by member.
    # (m, states): for a start at a random moment, the long-run departures in a unit of
    # time. `initial` then holds the shares of time, and first sojourns are under way.
    departures: Array | None = None

    @classmethod
    def from_start(
        cls, members: Members, start: Start, never_left: Array | None = None
    ) -> "MemberJumps":
        """Gather the jumps from `start`, and report the members that cannot be there.

        `never_left` ``(n,)`` marks states that are made absorbing.
        """
        probability, initial = members.probability, first_states(members, start)
        if never_left is not None:
            probability = np.where(never_left[:, None], 0.0, probability)
        jumps = cls.of(
            probability, members.laws, initial=initial, elapsed=start.elapsed
        )
        if start.stationary:
            departures = _chain.entry_rates(members, _chain.classes(probability))
            return replace(jumps, departures=np.nan_to_num(departures))
        start.report_impossible((~jumps.initial.any(axis=-1)).sum())
        return jumps

    @classmethod
    def of(
        cls, probability: Array, laws: Laws, *, initial: Array, elapsed: float
    ) -> "MemberJumps":
        """Gather the jumps from ``(m, n, n)`` probabilities and laws.

        With `elapsed`, `initial` ``(m, n)`` marks the one state, the same for all, in
        which that time has been spent.
        """
        m, n = initial.shape
        model_state = np.arange(n)
        if elapsed:
            model_state = np.append(model_state, initial[0].argmax())
            probability = np.pad(probability[:, model_state], ((0, 0), (0, 0), (0, 1)))
            initial = np.tile(np.eye(n + 1)[n], (m, 1))
        paths = reachable(probability) & (initial > 0)[..., None]
        probability = probability * paths.mT.any(axis=-1, keepdims=True)
        origin, target = np.nonzero(probability.any(axis=0))
        chance, under_way = probability[:, origin, target], origin == n
        by_jump = laws[:, model_state[origin], target]
        by_jump = replace(by_jump, names=np.where(chance > 0, by_jump.names, ""))
        residual = ResidualLaws.of(
            by_jump.reshape(chance.size), np.tile(under_way * elapsed, m)
        )
        if under_way.any():
            # By Bayes' rule, the next states that follow long sojourns gain weight.
            prior = chance[:, under_way]
            log_survived = residual.log_survived.reshape(m, -1)[:, under_way]
            log_survived[prior == 0] = -np.inf
            likeliest = np.nan_to_num(log_survived.max(axis=1, keepdims=True), neginf=0)
            odds = prior * np.exp(log_survived - likeliest)
            total = odds.cumsum(axis=1)[:, -1:]  # In order, so zeros change no digit.
            chance[:, under_way] = odds / np.where(total > 0, total, 1)
            initial[prior.any(axis=1) & ~odds.any(axis=1)] = 0
        return cls(
            initial=initial,
            model_state=model_state,
            origin=origin,
            target=target,
            probability=chance,
            laws=residual,
        )

    def laws_of(self, members: Array) -> ResidualLaws:
        """``(members * jumps,)``: the laws of some members, member by member."""
        jumps = len(self.origin)
        return self.laws[(members[:, None] * jumps + np.arange(jumps)).ravel()]

    def take(self, members: Array) -> "MemberJumps":
        """Keep some members."""
        return replace(
            self,
            initial=self.initial[members],
            probability=self.probability[members],
            laws=self.laws_of(members),
            departures=None if self.departures is None else self.departures[members],
        )

    def square(self, values: Array) -> Array:
        """Lay ``(m, jumps)`` values out as ``(m, states, states)``, 0 elsewhere."""
        result = np.zeros((*self.initial.shape, len(self.model_state)))
        result[:, self.origin, self.target] = values
        return result

    def member(self, k: int) -> "Jumps":
        """Keep one member's own jumps, and the states that they touch."""
        own = np.flatnonzero(self.probability[k])
        origin, target = self.origin[own], self.target[own]
        used = np.unique(np.concatenate([*np.nonzero(self.initial[k]), origin, target]))
        return Jumps(
            initial=self.initial[k, used],
            model_state=self.model_state[used],
            origin=np.searchsorted(used, origin),
            target=np.searchsorted(used, target),
            probability=self.probability[k, own],
            laws=self.laws[k * len(self.origin) + own],
            departures=None if self.departures is None else self.departures[k, used],
        )


@dataclass(frozen=True)
class Jumps:
    """One member's part of `MemberJumps`, among the states that it can reach."""

    initial: Array  # (states,)
    model_state: Array  # (states,): the state of the model that each stands for.
    origin: Array  # (jumps,)
    target: Array  # (jumps,)
    probability: Array  # (jumps,)
    laws: ResidualLaws  # (jumps,)
    departures: Array | None = None  # (states,)

    @cached_property
    def renewal(self) -> RenewalSystem:
        return RenewalSystem(self.origin, self.target, len(self.initial))

    @property
    def series(self) -> int:
        """How many series in time a solution holds at once."""
        return self.renewal.nonzeros + len(self.initial)

    def can_stall(self) -> bool:
        """Tell whether the process can be caught in jumps that all take no time."""
        instant = self.laws.discrete & ~self.laws.atoms.any(axis=-1)
        if not instant.any():
            return False
        n = len(self.initial)
        graph, takes_time = np.zeros((n, n)), np.ones(n, bool)
        graph[self.origin, self.target] = 1
        takes_time[self.origin] = False
        takes_time[self.origin[~instant]] = True
        return not reachable(graph)[:, takes_time].any(axis=-1).all()

    def inflow(self, flow: Array) -> Array:
        """Sum flows ``(jumps, ...)`` into ``(states, ...)``, by their target."""
        return self._sum_by(self.target, flow)

    def outflow(self, flow: Array) -> Array:
        """As `inflow`, by their origin."""
        return self._sum_by(self.origin, flow)

    def net_inflow(self, flow: Array) -> Array:
        """As `inflow`, less what flows out of each state."""
        return self.inflow(flow) - self.outflow(flow)

    def _sum_by(self, state: Array, flow: Array) -> Array:
        result = np.zeros((len(self.initial), *flow.shape[1:]), flow.dtype)
        for row, values in zip(state, flow, strict=True):
            result[row] += values
        return result
