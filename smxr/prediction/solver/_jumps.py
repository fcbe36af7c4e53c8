"""The jumps that one member can make from a given start."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from smxr._types import Array
from smxr.distributions._laws import Laws
from smxr.model._chain import reachable
from smxr.prediction.solver._discretise import ResidualLaws
from smxr.prediction.solver._renewal import RenewalSystem


@dataclass(frozen=True)
class Jumps:
    """A member's possible jumps as flat arrays, among the states that it can reach.

    A sojourn that is under way has other laws and odds than a fresh one, so it counts
    as one more state here, which is never entered again.
    """

    initial: Array  # (states,)
    model_state: Array  # (states,): the state of the model that each stands for.
    origin: Array  # (jumps,)
    target: Array  # (jumps,)
    probability: Array  # (jumps,)
    laws: ResidualLaws  # (jumps,)

    @classmethod
    def of(
        cls, probability: Array, laws: Laws, *, initial: Array, elapsed: float
    ) -> "Jumps | None":
        """Gather the jumps from ``(n, n)`` probabilities and laws.

        With `elapsed`, `initial` ``(n,)`` marks the one state in which that time has
        been spent. Returns None if no sojourn there can last so long.
        """
        n = len(initial)
        model_state = np.arange(n)
        if elapsed:
            model_state = np.append(model_state, initial.argmax())
            probability = np.pad(probability[model_state], ((0, 0), (0, 1)))
            initial = np.eye(n + 1)[n]
        used = np.flatnonzero(reachable(probability)[initial > 0].any(axis=0))
        probability, model_state = probability[used[:, None], used], model_state[used]
        origin, target = np.nonzero(probability)
        chance, under_way = probability[origin, target], used[origin] == n
        residual = ResidualLaws.of(
            laws[model_state[origin], model_state[target]], under_way * elapsed
        )
        if under_way.any():
            # By Bayes' rule, the next states that follow long sojourns gain weight.
            log_survived = residual.log_survived[under_way]
            if np.isneginf(log_survived).all():
                return None
            chance[under_way] *= np.exp(log_survived - log_survived.max())
            chance[under_way] /= chance[under_way].sum()
            possible = chance > 0
            origin, target = origin[possible], target[possible]
            chance, residual = chance[possible], residual[possible]
        return cls(
            initial=initial[used],
            model_state=model_state,
            origin=origin,
            target=target,
            probability=chance,
            laws=residual,
        )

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

    def net_inflow(self, flow: Array) -> Array:
        """As `inflow`, less what flows out of each state."""
        return self.inflow(flow) - self._sum_by(self.origin, flow)

    def _sum_by(self, state: Array, flow: Array) -> Array:
        result = np.zeros((len(self.initial), *flow.shape[1:]), flow.dtype)
        for row, values in zip(state, flow, strict=True):
            result[row] += values
        return result
