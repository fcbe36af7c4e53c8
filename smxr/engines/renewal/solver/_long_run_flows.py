"""How an ordinary model moves in and out of a set of states in the long run."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smxr._types import Array
from smxr.engines.renewal.solver._jumps import MemberJumps, defined_or_none
from smxr.model import _chain
from smxr.model._members import Members


class LongRun(NamedTuple):
    """How members move in and out of the workable states in the long run.

    Only closed classes that leave the workable states at times have jumps here. In the
    others a window is always open.
    """

    share: Array  # (m, n): of time; NaN where no time passes.
    probability: Array  # (m, n, n): of those jumps.
    jump_rate: Array  # (m, n, n): those jumps per unit of time.
    inside: Array  # The positions of the workable states that those jumps leave.
    spell_rate: Array  # (m, inside): spells that begin there per unit of time.

    @classmethod
    def of(cls, members: Members, workable: Array) -> "LongRun":
        classes = _chain.classes(members.probability)
        share = _chain.limit(members, classes)
        interrupted = classes.total(np.broadcast_to(~workable * 1.0, share.shape)) > 0
        rate = np.nan_to_num(_chain.entry_rates(members, classes)) * interrupted
        probability = members.probability * (rate > 0)[..., None]
        jump_rate = rate[..., None] * probability
        inside = np.flatnonzero(workable & probability.any(axis=(0, 2)))
        return cls(
            share=share,
            probability=probability,
            jump_rate=jump_rate,
            inside=inside,
            spell_rate=jump_rate[:, ~workable].sum(axis=1)[:, inside],
        )

    def jumps(self, members: Members, out_of: Array | None = None) -> MemberJumps:
        """Gather these jumps from a random moment; with `out_of`, only some states'."""
        probability = self.probability
        if out_of is not None:
            probability = probability * out_of[:, None]
        share = defined_or_none(self.share)
        # A state whose sojourns take no time has no share, but its jumps are needed.
        everywhere = np.ones_like(share)
        jumps = MemberJumps.of(probability, members.laws, initial=everywhere, elapsed=0)
        return replace(jumps, initial=share, departures=self.jump_rate.sum(axis=-1))
