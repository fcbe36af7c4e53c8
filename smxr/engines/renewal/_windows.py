"""The chance of a window in the long run, and the wait for one from any start."""

from collections.abc import Callable

import numpy as np

from smxr._progress import progress
from smxr._types import Array
from smxr.engines._start import Start
from smxr.engines._steps import steps_covering
from smxr.engines.renewal._batch import Batch
from smxr.engines.renewal._sampled import on_samples, seen_only
from smxr.engines.renewal._settling import warn_of_late_long_run
from smxr.engines.renewal.solver import _wait_law
from smxr.engines.renewal.solver._jumps import MemberJumps
from smxr.engines.renewal.solver._long_run_flows import LongRun
from smxr.engines.renewal.solver._renewal import TRANSFORM_NOISE
from smxr.engines.renewal.solver._spells import Spells, solve_spells
from smxr.engines.renewal.stopped._spectra import Survival
from smxr.model._chain import reachable, until_stopped, weighted


def long_run_chances(
    batch: Batch, workable: Array, lengths: Array, tolerance: float
) -> Array:
    """``(m, lengths)``: the workable share of time, less the end of every spell."""
    run = LongRun.of(batch, workable)
    jumps = run.jumps(batch, out_of=workable)

    def chance(length: float) -> Array:
        def share_too_late(rows: Array, spells: Spells) -> tuple[Array, float]:
            return np.vecdot(run.spell_rate[rows], spells.limited_mean), tolerance

        result = run.share @ (workable * 1.0)
        if len(run.inside):
            result -= solve_spells(
                share_too_late, jumps, run.inside, np.empty(0, int), length
            )
        return np.clip(result, 0, 1)

    return _each_length(chance, lengths)


def mean_waits(
    batch: Batch, workable: Array, lengths: Array, start: Start, tolerance: float
) -> Array:
    spells = _spell_lengths(batch, lengths)

    def kernel(batch: Batch, start: Start, spells: Array) -> Array:
        if start.stationary:
            return _long_run_waits(batch, workable, spells, tolerance)
        return _waits_from(batch, start, workable, spells, tolerance)

    return _checked(
        batch, lengths, start, on_samples(kernel, seen_only(batch), start, spells)
    )


def wait_quantiles(
    batch: Batch, workable: Array, lengths: Array, levels: Array, start: Start
) -> Array:
    spells = _spell_lengths(batch, lengths)
    waits = quantiles_of_wait(seen_only(batch), workable, spells, levels, start)
    return _checked(batch, lengths, start, waits)


def quantiles_of_wait(
    batch: Batch, workable: Array, spells: Array, levels: Array, start: Start
) -> Array:
    """``(m, spells, levels)``: quantiles of the wait for spells of these lengths."""

    def kernel(batch: Batch, start: Start, spells: Array) -> Array:
        if start.stationary:
            jumps = LongRun.of(batch, workable).jumps(batch)
        else:
            jumps = MemberJumps.from_start(batch, start)
        longest = batch.mean.max(axis=(1, 2))

        def quantiles(length: float) -> Array:
            inside = workable[jumps.model_state]
            wait = _wait_law.Wait(jumps, inside, length, batch.step)
            return _wait_law.wait_quantiles(wait, levels, length + longest)

        return _each_length(quantiles, spells)

    return on_samples(kernel, batch, start, spells)


def _spell_lengths(batch: Batch, lengths: Array) -> Array:
    """Return the shortest spells that hold windows: L steps need L + 1 samples."""
    step = batch.step
    return (steps_covering(lengths, step) + 1) * step if step else lengths


def _each_length(solve: Callable[[float], Array], lengths: Array) -> Array:
    """``(m, lengths, ...)``: solve once for each distinct length."""
    distinct, place = np.unique(lengths, return_inverse=True)
    found = [solve(each) for each in progress(distinct.tolist(), "solving")]
    return np.stack(found, axis=1)[:, place]


def _checked(batch: Batch, lengths: Array, start: Start, waits: Array) -> Array:
    """Return the `waits`, after a warning of what the model leaves out of them."""
    warn_of_late_long_run(batch, start, lengths.max())
    batch.warn_if_rates_change(lengths, "window")
    batch.warn_if_rates_change(waits, "wait")
    return waits


class _SpellChain:
    """A chain that takes a short spell as one visit, and stops at a long one."""

    def __init__(
        self, probability: Array, holding: Array, workable: Array, inside: Array
    ) -> None:
        """Take the jumps ``(m, n, n)``, and the mean sojourns `holding` ``(m, n)``."""
        self._probability, self._holding, self._inside = probability, holding, inside
        self._workable = workable
        self.exits = np.flatnonzero(~workable & probability[:, inside].any(axis=(0, 1)))
        # (m, inside, exits): this keeps noise from opening an exit that a spell lacks.
        self._open = reachable(probability * workable[:, None])[:, inside][
            ..., self.exits
        ]

    def wait_from_entry(self, rows: Array, spells: Spells, length: float) -> Array:
        """``(rows, n)``: the mean wait from an entry into each state."""
        inside, probability = self._inside, self._probability[rows]
        stop = (self._workable & ~probability.any(axis=-1)) * 1.0
        probability[:, inside] = 0
        short_chance = spells.short_chance * self._open[rows]
        probability[:, inside[:, None], self.exits] = short_chance
        stop[:, inside] = spells.long_chance
        time = self._holding[rows]
        in_short_spells = spells.limited_mean - length * spells.long_chance
        time[:, inside] = np.maximum(in_short_spells, 0)
        return until_stopped(probability, stop=stop, reward=time[..., None])[..., 0]


def _allowed_error(wait: Array, long_share: Array, tolerance: float) -> Array:
    """The noise in the chance of a long spell limits the accuracy for rare windows."""
    relative = tolerance + np.minimum(TRANSFORM_NOISE / (long_share + 1e-200), 1)
    return relative * np.where(np.isfinite(wait) & (wait > 0), wait, 1)


def _waits_from(
    batch: Batch, start: Start, workable: Array, lengths: Array, tolerance: float
) -> Array:
    """``(m, lengths)``: the mean wait from a known present."""
    jumps = MemberJumps.from_start(batch, start)
    workable = workable[jumps.model_state]
    mean = Survival(jumps.laws, np.zeros(jumps.probability.size)).integral()
    time = weighted(jumps.probability, mean.reshape(jumps.probability.shape))
    inside = np.flatnonzero(workable)
    chain = _SpellChain(
        jumps.square(jumps.probability), jumps.square(time).sum(-1), workable, inside
    )

    def wait(length: float) -> Array:
        def answer(rows: Array, spells: Spells) -> tuple[Array, Array]:
            from_entry = chain.wait_from_entry(rows, spells, length)
            wait = weighted(jumps.initial[rows], from_entry).sum(axis=-1)
            rarest = spells.long_chance.min(-1, where=spells.long_chance > 0, initial=1)
            return wait, _allowed_error(wait, rarest, tolerance)

        return solve_spells(answer, jumps, inside, chain.exits, length)

    possible = jumps.initial.any(axis=-1, keepdims=True)
    return np.where(possible, _each_length(wait, lengths), np.nan)


def _long_run_waits(
    batch: Batch, workable: Array, lengths: Array, tolerance: float
) -> Array:
    """``(m, lengths)``: the mean wait from a random moment.

    No window is open during a sojourn outside the set, nor in the last `length` of a
    spell. The wait is then the rest of that sojourn or spell, plus the wait from the
    entry into the state that follows.
    """
    run = LongRun.of(batch, workable)
    inside, outside_rate = run.inside, run.jump_rate * ~workable[:, None]
    mean_square = batch.laws.moment("var") + batch.mean**2
    rest_of_sojourn = weighted(outside_rate, mean_square).sum(axis=(1, 2)) / 2
    trapped = (batch.absorbing & ~workable & (run.share > 0)).any(axis=-1)
    rest_of_sojourn[trapped] = np.inf
    rest_of_sojourn[np.isnan(run.share).any(axis=-1)] = np.nan
    # (m, n): the share of time spent outside the set with each state coming next.
    outside_share = (outside_rate * batch.mean).sum(axis=1)
    if not len(inside):
        wait = rest_of_sojourn + np.where(outside_share.any(axis=-1), np.inf, 0)
        return np.repeat(wait[:, None], len(lengths), axis=1)

    jumps = run.jumps(batch, out_of=workable)
    chain = _SpellChain(run.probability, batch.mean_holding_time, workable, inside)
    no_jumps = run.probability.sum(axis=-1) == 0
    # (m, inside, exits): the chance that a spell of any length ends by each exit.
    exit_chance = until_stopped(
        run.probability * workable[:, None] * workable,
        stop=np.where(no_jumps | ~workable, 1, run.probability @ (~workable * 1.0)),
        reward=run.probability[..., chain.exits],
    )[:, inside]

    def whole_wait(length: float) -> Array:
        def answer(rows: Array, spells: Spells) -> tuple[Array, Array]:
            spell_rate, share_before = run.spell_rate[rows], outside_share[rows]
            too_late = np.maximum(length * exit_chance[rows] - spells.shortfall, 0)
            share_before[:, chain.exits] += (spell_rate[..., None] * too_late).sum(1)
            from_entry = chain.wait_from_entry(rows, spells, length)
            wait = np.vecdot(spell_rate, spells.half_square)
            wait += weighted(share_before, from_entry).sum(axis=-1)
            # A wait from a random moment, unless it is 0, is that from the next sample
            # and half a step besides.
            too_late_share = np.vecdot(spell_rate, spells.limited_mean)
            wait -= (run.share[rows] @ ~workable + too_late_share) * batch.step / 2
            window_rate = np.vecdot(spell_rate, spells.long_chance)
            long_share = window_rate / (spell_rate.sum(axis=-1) + 1e-200)
            return wait, _allowed_error(wait, long_share, tolerance)

        later = solve_spells(answer, jumps, inside, chain.exits, length)
        return np.maximum(rest_of_sojourn + later, 0)

    return _each_length(whole_wait, lengths)
