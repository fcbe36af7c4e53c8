"""State probabilities and reliability at given times, and the times of given ones."""

import functools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from smxr._progress import progress
from smxr._types import Array
from smxr.engines._start import Start
from smxr.engines._steps import between_steps, steps_covering
from smxr.engines.renewal._batch import Batch
from smxr.engines.renewal._long_run import time_shares
from smxr.engines.renewal._sampled import on_samples
from smxr.engines.renewal._settling import (
    warn_of_arbitrary_start,
    warn_of_late_long_run,
)
from smxr.engines.renewal._windows import long_run_chances, quantiles_of_wait
from smxr.engines.renewal.solver import _occupancy
from smxr.engines.renewal.solver._crossing import first_reaching
from smxr.engines.renewal.solver._discretise import SAME_TIME
from smxr.engines.renewal.solver._jumps import MemberJumps
from smxr.engines.renewal.solver._lattice import lattice_occupancy
from smxr.engines.renewal.solver._refinement import warn_of_inaccuracy

# A quantile from the grid of waits is within 0.5%, so this ratio brackets it at once.
_GUESS_RATIO = 1.04
# Times this much later or earlier, relatively, lie clear of an atom at the time itself.
_CLEAR = 1000 * SAME_TIME


def occupancy(
    batch: Batch, times: Array, start: Start, tolerance: float | None
) -> Array:
    warn_of_arbitrary_start(batch, start, times.min(where=times > 0, initial=np.inf))
    if start.stationary:
        return np.repeat(time_shares(batch)[:, None], len(times), axis=1)
    solve = functools.partial(_probabilities, tolerance=tolerance)
    return _at_times(solve, batch, start, times)


def reliability(
    batch: Batch, times: Array, failed: Array, start: Start, tolerance: float | None
) -> Array:
    _warn_of_the_start(batch, start, times.max())
    solve = functools.partial(_lasting, failed=failed, tolerance=tolerance)
    return _at_times(solve, batch, start, times)


def window_chances(
    batch: Batch, workable: Array, lengths: Array, start: Start, tolerance: float
) -> Array:
    """A window is open if the process is reliable for its length.

    The two differ at the end alone. The sample there must be workable, but a spell of
    exactly that length in continuous time is a window.
    """
    _warn_of_the_start(batch, start, lengths.max())
    batch.warn_if_rates_change(lengths, "window")
    if batch.step:
        lengths = steps_covering(lengths, batch.step) * batch.step
    elif not start.stationary:
        lengths = lengths * (1 - _CLEAR)
    solve = functools.partial(_lasting, failed=~workable, tolerance=tolerance)
    return _at_times(solve, batch, start, lengths)


def passage_quantiles(
    batch: Batch, targets: Array, levels: Array, start: Start
) -> Array:
    """The first passage is the wait for a window of no length in `targets`.

    That wait is read off a grid. In continuous time it is then made as accurate as the
    reliability, so that a fixed life comes out as itself.
    """
    _warn_of_the_start(batch, start)
    batch = _as_started(batch, start)
    result = quantiles_of_wait(batch, targets, np.zeros(1), levels, start)[:, 0]
    rough = np.argwhere(np.isfinite(result) & (result > 0) & (not batch.step))
    for member, k in progress(rough.tolist(), "solving"):
        chance = functools.partial(_entered, batch.take([member]), start, targets)
        guess = result[member, k]
        result[member, k] = first_reaching(chance, levels[k], guess, _GUESS_RATIO)
    return result


def _as_started(batch: Batch, start: Start) -> Batch:
    """Drop the step for the default start, which is an entry rather than a sample."""
    at_a_sample = start.stationary or start.state is not None
    return batch if at_a_sample else replace(batch, step=0.0)


def _warn_of_the_start(batch: Batch, start: Start, span: float = 0.0) -> None:
    """Warn for a first passage, which never forgets its start."""
    warn_of_arbitrary_start(batch, start, 0)
    warn_of_late_long_run(batch, start, span)


def _at_times(
    solve: Callable[[Batch, Start, Array], Array],
    batch: Batch,
    start: Start,
    times: Array,
) -> Array:
    """``(m, times, ...)``: solve at `times`, or at the samples around them."""
    batch = _as_started(batch, start)

    def kernel(batch: Batch, start: Start, times: Array) -> Array:
        if not batch.step:
            return solve(batch, start, times)

        def at_steps(steps: Array) -> Array:
            return solve(batch, start, steps * batch.step).swapaxes(0, 1)

        return between_steps(at_steps, times, batch.step).swapaxes(0, 1)

    return on_samples(kernel, batch, start, times)


def _entered(member: Batch, start: Start, targets: Array, times: Array) -> Array:
    """``(times,)``: the chance that a single member has been in `targets`."""
    return 1 - _lasting(member, start, times, targets, tolerance=None)[0]


def _lasting(
    batch: Batch, start: Start, times: Array, failed: Array, tolerance: float | None
) -> Array:
    """``(m, times)``: the chance of being outside `failed`, if they are never left."""
    if start.stationary:
        tolerance = tolerance or _occupancy.DEFAULT_TOLERANCE
        return long_run_chances(batch, ~failed, times, tolerance)
    result = _probabilities(batch, start, times, tolerance, never_left=failed)
    return np.minimum(result @ (~failed * 1.0), 1)


def _probabilities(
    batch: Batch,
    start: Start,
    times: Array,
    tolerance: float | None,
    never_left: Array | None = None,
) -> Array:
    """``(m, times, n)``: state probabilities, each member with a step of its own.

    `never_left` ``(n,)`` marks states that are made absorbing.
    """
    m, n = batch.initial.shape
    times, order = np.unique(times, return_inverse=True)
    jumps = MemberJumps.from_start(batch, start, never_left)
    impossible = ~jumps.initial.any(axis=-1)
    solved, values = lattice_occupancy(jumps, times)
    result, errors = values.mT @ np.eye(n)[jumps.model_state], np.zeros(m)
    result[impossible] = np.nan
    for k in progress(np.flatnonzero(~solved & ~impossible).tolist(), "solving"):
        if not (own := jumps.member(k)).can_stall():
            values, errors[k] = _occupancy.occupancy(own, times, tolerance)
            result[k] = values.T @ np.eye(n)[own.model_state]
    if errors.any():
        warn_of_inaccuracy(
            errors > 0,
            error=f"{errors.max():.1g}",
            remedy="Give a larger tolerance, or ask for earlier times",
        )
    result = np.maximum(result, 0)
    return (result / result.sum(axis=-1, keepdims=True))[:, order]
