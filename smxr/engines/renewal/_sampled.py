"""The laws of a sampled series as its samples show them: in whole steps.

Windows, waits and the state at a later time are counted in samples. A law with a
density is therefore replaced by atoms on the step before they are solved for, and the
solvers are then exact. Empirical laws are on the step already.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from smxr._progress import progress
from smxr._types import Array
from smxr.distributions._derive import invert
from smxr.distributions._family import is_discrete
from smxr.distributions._laws import Laws
from smxr.distributions._registry import get_family
from smxr.engines._start import Start
from smxr.engines._steps import steps_within
from smxr.engines.renewal._batch import Batch
from smxr.engines.renewal.solver._discretise import ResidualLaws, node_masses

# Beyond the times in question, atoms are spread out by this ratio. That keeps a law's
# mean, and adds under 1e-4 to its mean square.
_TAIL_RATIO = 1.01
_LAST_LEVEL = 1 - 1e-12  # Atoms end here. Later differences would be rounding alone.
# Further ahead than so many steps, a single one makes no difference. Laws then stay as
# they are, which spares the solvers a grid with every step on it.
_MOST_STEPS = 1 << 14
# A quantile is a whole number of steps, so each has an atom at least this far out.
_FEWEST_SINGLE_STEPS = 256
# Members go in parts of about so many atoms, 16 MB in each array.
_ATOMS_AT_A_TIME = 1 << 21
_USUAL_TAIL_ATOMS = 512


def seen_only(batch: Batch) -> Batch:
    """Leave out the sojourns between two samples, as a counted wait does.

    Each would join its neighbours into one long sojourn, which the fit has counted
    among the seen ones already. Waits would come out up to 6% too long.
    """
    return replace(batch, drops_unseen=True)


def on_samples(
    kernel: Callable[[Batch, Start, Array], Array],
    batch: Batch,
    start: Start,
    times: Array,
) -> Array:
    """``(m, times, ...)``: run `kernel` with laws and start in whole steps, if any.

    `times` are the lead times or the lengths that the question resolves.
    """
    if not (batch.step and _with_density(batch.laws).any()):
        return kernel(*as_sampled(batch, start, 0), times)
    near = _within_reach(batch, start, times)
    if near.any() and not near.all():
        both = [on_samples(kernel, batch, start, times[own]) for own in (near, ~near)]
        order = np.argsort(np.argsort(~near, kind="stable"))
        return np.concatenate(both, axis=1)[:, order]
    m, reach = len(batch.initial), times.max()
    atoms = _USUAL_TAIL_ATOMS + min(reach / batch.step, _MOST_STEPS)
    count = min(math.ceil(batch.probability.size * atoms / _ATOMS_AT_A_TIME), m)
    parts = progress(np.array_split(np.arange(m), count), "solving")
    return np.concatenate(
        [kernel(*as_sampled(batch.take(part), start, reach), times) for part in parts]
    )


def _within_reach(batch: Batch, start: Start, times: Array) -> Array:
    return start.elapsed + times <= _MOST_STEPS * batch.step


def as_sampled(batch: Batch, start: Start, reach: float) -> tuple[Batch, Start]:
    """Put the laws and the time already spent on the step, if there is one.

    `reach` is the latest time, from the start, that the question resolves.
    """
    if not (step := batch.step):
        return batch, start
    start = replace(start, elapsed=float(steps_within(start.elapsed, step) * step))
    laws, possible = batch.laws, batch.probability > 0
    smooth = _with_density(laws)
    if not (smooth.any() and _within_reach(batch, start, np.array(reach))):
        return batch, start
    if start.state is not None:  # A sample shows this sojourn, so it has a length.
        start = replace(start, elapsed=max(start.elapsed, np.finfo(float).tiny))
    steps, chances = _whole_steps(
        laws[smooth], batch.unseen[smooth] > 0, step, start.elapsed + reach
    )
    kept = ResidualLaws.of(laws[possible & ~smooth])
    if batch.drops_unseen:
        chances[:, 0] = 0
    chances /= chances.sum(axis=-1, keepdims=True)
    table = np.zeros((2, *possible.shape, max(len(steps), kept.atoms.shape[1])))
    table[0, smooth, : len(steps)] = steps * step
    table[1, smooth, : len(steps)] = chances
    table[:, possible & ~smooth, : kept.atoms.shape[1]] = kept.atoms, kept.weights
    names = np.where(possible, "empirical", "")
    sampled = Laws(names, {"atoms": table[0], "weights": table[1]})
    return replace(batch, mean=np.vecdot(*table), _laws=sampled), start


def _with_density(laws: Laws) -> Array:
    names = np.unique(laws.names[(laws.names != "") & (laws.names != "empirical")])
    smooth = [k for k in names if not is_discrete(get_family(str(k), "in the model"))]
    return np.isin(laws.names, np.array(smooth, dtype=str))


def _whole_steps(
    laws: Laws, fitted: Array, step: float, reach: float
) -> tuple[Array, Array]:
    """Return numbers of samples ``(atoms,)``, and their odds ``(laws, atoms)``.

    Durations are rounded at both ends, which keeps their mean, and so the long run.
    A law that was `fitted` to samples knows of sojourns between two, and these get the
    length 0. Any other, such as an assumed one, describes only those that were seen. It
    is rounded a little more coarsely, so that these alone keep its mean.
    """
    spacing = np.full(len(fitted), step)
    if not fitted.all():
        # The seen ones number E[X] / E[min(X, spacing)] samples on average.
        others = laws[~fitted]
        wanted = np.minimum(step, others.moment("mean") * (1 - 1e-9))[:, None]
        coarser = invert(lambda t: -others.at("limited_mean", t), -wanted)
        spacing[~fitted] = coarser[:, 0]
    end = laws.at("ppf", np.array([_LAST_LEVEL]))[:, 0] / spacing + 1
    knots = _knots(reach / step + 2, end.max())
    limited_mean = laws.at("limited_mean", spacing[:, None] * knots)
    # Between two knots, this is the chance that the rounded law lies past the first.
    survival = np.diff(limited_mean) / (spacing[:, None] * np.diff(knots))
    survival = np.minimum.accumulate(survival.clip(0, 1), axis=-1)
    survival[knots[:-1] >= end[:, None]] = 0
    chances = node_masses(survival)
    chances[~fitted, 0] = 0
    return knots[:-1], chances


def _knots(reach: float, end: float) -> Array:
    """Return whole numbers from 0 to past `end`: all up to `reach`, then ever fewer."""
    single = max(math.ceil(reach), _FEWEST_SINGLE_STEPS)
    count = max(math.log(end / single, _TAIL_RATIO), 0) + 3
    tail = np.rint(single * _TAIL_RATIO ** np.arange(count))
    knots = np.append(np.arange(single), tail)
    return knots[: np.searchsorted(knots, end) + 2]
