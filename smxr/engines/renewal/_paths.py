"""Random paths of ordinary members, as a table or one sojourn at a time."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from smxr._errors import InputError
from smxr._progress import progress
from smxr._types import Array
from smxr.engines._process import Histories, Paths
from smxr.engines._start import Start
from smxr.engines._steps import steps_covering
from smxr.engines.renewal._batch import Batch
from smxr.engines.renewal._sampled import as_sampled, seen_only
from smxr.engines.renewal._sampler import Sampler, expected_rows
from smxr.engines.renewal._settling import (
    warn_of_arbitrary_start,
    warn_of_late_long_run,
)
from smxr.engines.renewal.solver._jumps import MemberJumps, first_states
from smxr.model import _chain


def expected_sojourns(batch: Batch, horizon: float, start: Start) -> Array:
    warn_of_arbitrary_start(batch, start, horizon)
    warn_of_late_long_run(batch, start)
    # The long run of a stationary start is reached from the initial states.
    rows = expected_rows(batch if start.stationary else _begun(batch, start), horizon)
    if np.isinf(rows).any():
        raise InputError(
            "The model has a closed class whose sojourns all take no time, so a path "
            "would never reach the horizon. Give one of them a positive mean."
        )
    if start.elapsed:
        possible = MemberJumps.from_start(batch, start).initial.any(axis=-1)
        rows[~possible] = np.nan
    return rows


def histories(
    batch: Batch,
    horizon: float,
    count: int,
    start: Start,
    generator: np.random.Generator,
) -> Histories:
    sampler = Sampler(_begun(batch, start), generator)
    return sampler.histories(horizon, paths=count, start=start)


def paths(
    batch: Batch, seeds: Array, count: int, start: Start, work: float
) -> Iterator[tuple[tuple[int, ...], Paths]]:
    warn_of_late_long_run(batch, start, work)
    for k in progress(range(len(seeds)), "simulating"):
        member, begin = as_sampled(seen_only(batch.take([k])), start, work)
        begun = _begun(member, begin)
        if begun.initial.any() and (
            not begin.elapsed or MemberJumps.from_start(member, begin).initial.any()
        ):
            generator = np.random.default_rng(seeds[k].tolist())
            yield (k,), _OpenPaths(begun, count, begin, generator)


def _begun(batch: Batch, start: Start) -> Batch:
    """Make the states at `start` the initial ones."""
    return replace(batch, initial=first_states(batch, start))


class _OpenPaths:
    """Paths of one member, from the sojourn that is under way at `start`."""

    def __init__(
        self, member: Batch, count: int, start: Start, generator: np.random.Generator
    ) -> None:
        self._sampler = sampler = Sampler(member, generator)
        self.step, self.clock = member.step, np.zeros(count)
        reachable = _chain.reachable(member.probability)[0]
        self.possible = reachable[member.initial[0] > 0].any(axis=0)
        jump, self._left = sampler.under_way(start, count)
        self.state, self._next_state = sampler.state[jump], sampler.target[jump]
        if self.step:  # The start is a sample, so the next jump shows at a later one.
            self._left = steps_covering(self._left, self.step).clip(1) * self.step

    def advance(self, paths: Array) -> None:
        self.clock[paths] += self._left[paths]
        self.state[paths] = state = self._next_state[paths]
        self._left[paths], self._next_state[paths] = self._sampler.sojourns(state)
