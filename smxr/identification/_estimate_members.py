"""From counted sojourns to the arrays of a model, for many members."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smxr._errors import InputError, show
from smxr._limits import check_model_size
from smxr._progress import progress
from smxr._types import Array
from smxr.identification._options import IdentifyOptions
from smxr.identification.nonparametric._aalen_johansen import (
    aalen_johansen,
    empirical_laws,
    unwatched_time,
)
from smxr.identification.nonparametric._atoms import EmpiricalLaws
from smxr.identification.nonparametric._exposure import match_exposure
from smxr.identification.nonparametric._sojourn_counts import SojournCounts
from smxr.identification.nonparametric._usable_sojourns import (
    UsableSojourns,
    initial_probability,
    usable_sojourns,
)
from smxr.identification.parametric._fit_transitions import fit_transitions
from smxr.model._status import STATUS_NAMES, Status

# Distinct sojourns plus transitions that are estimated together: enough to hide the
# cost of NumPy's calls, and few enough for their temporaries to stay in cache.
_BATCH_SIZE = 1 << 16


class ModelArrays(NamedTuple):
    """Arrays along m members."""

    variables: dict[str, Array]  # Of the model.
    # What only the warnings need:
    # occupancy (m, n), the time seen in each state;
    # stranded (m, n), the states that are occupied but never seen to be left;
    # unwatched (m, n), the span of ages at which no sojourn was observed;
    # moved_mean (m, n, n), as `fit_transitions` returns it.
    findings: dict[str, Array]

    def take(self, members: Array) -> "ModelArrays":
        return ModelArrays(*({k: v[members] for k, v in part.items()} for part in self))

    def shaped(self, shape: tuple[int, ...]) -> dict[str, Array]:
        """Return the variables with the axis of members unfolded into `shape`."""
        return {k: v.reshape(shape + v.shape[1:]) for k, v in self.variables.items()}


def estimate_members(
    counts: SojournCounts, starts: Array | None, options: IdentifyOptions
) -> ModelArrays:
    """Estimate collapsed counts in batches. `starts` counts first states: (m, n)."""
    n = counts.n_states
    load = np.bincount(counts.row // n, minlength=counts.members) + n * n
    batch = np.cumsum(load) // _BATCH_SIZE
    bounds = [0, *(np.flatnonzero(np.diff(batch)) + 1).tolist(), counts.members]

    def estimate(k: int) -> ModelArrays:
        low, high = bounds[k : k + 2]
        part = counts.take(slice(*np.searchsorted(counts.row, [low * n, high * n])))
        part = replace(part, members=high - low, row=part.row - low * n)
        return _estimate(part, None if starts is None else starts[low:high], options)

    return in_batches(estimate, range(len(bounds) - 1), counts.members)


def in_batches(
    estimate: Callable[[int], ModelArrays], batches: Sequence[int], members: int
) -> ModelArrays:
    """Join the estimates of successive batches, which have `members` in all."""
    parts = []
    for batch in progress(batches, "identifying"):
        parts.append(estimate(batch))
        if "atoms" in parts[-1].variables:
            check_model_size(members, *parts[-1].variables["atoms"].shape[2:])
    if len(parts) == 1:
        return parts[0]
    # Taking each array out of its parts frees them as it goes.
    return ModelArrays(
        *(
            {k: _concatenate([part.pop(k) for part in alike]) for k in list(alike[0])}
            for alike in zip(*parts, strict=True)
        )
    )


def _concatenate(arrays: list[Array]) -> Array:
    """Join along members, padding the atoms of empirical laws to one length."""
    width = max(array.shape[-1] for array in arrays)

    def widened(array: Array) -> Array:
        if array.ndim < 4 or not (lacking := width - array.shape[-1]):
            return array
        return np.pad(array, [(0, 0)] * 3 + [(0, lacking)], constant_values=np.nan)

    return np.concatenate([widened(array) for array in arrays])


def _estimate(
    counts: SojournCounts, starts: Array | None, options: IdentifyOptions
) -> ModelArrays:
    m, n = counts.members, counts.n_states
    usable = usable_sojourns(counts, options.absorbing)
    _check_absorbing(usable.jumps, options)
    along_rows = _estimate_rows(usable, options)
    variables = {k: v.reshape(m, n, *v.shape[1:]) for k, v in along_rows.items()}
    findings = {name: variables.pop(name) for name in ("unwatched", "moved_mean")}
    bridged = counts.take(np.flatnonzero(counts.bridged))
    unseen_jumps = bridged.per_transition(bridged.weight).reshape(m, n, n)
    variables["transition_count"] = usable.jumps - unseen_jumps
    variables["censored_count"] = usable.n_censored
    variables["initial_probability"] = initial_probability(starts, usable)
    if counts.sampled:
        variables["sample_step"] = np.full(m, counts.step)
        variables["start_count"] = (
            np.zeros(m) if starts is None else starts.sum(-1) * 1.0
        )
    variables["fit_status"] = STATUS_NAMES[
        np.select(
            [
                usable.jumps == 0,
                ~usable.alive[:, None],
                variables["sample_size"] == 0,
                usable.rough,
            ],
            [Status.NONE, Status.DEAD_END, Status.UNSEEN, Status.ROUGH],
            variables["fit_status"],
        )
    ]
    occupied = (usable.occupancy > 0) | usable.jumps.any(axis=1)
    for array in variables.values():
        if array.dtype.kind == "f":
            array[~occupied.any(axis=-1)] = np.nan
    changing = occupied.sum(axis=-1, keepdims=True) > 1
    findings["stranded"] = occupied & ~usable.alive & changing
    findings["occupancy"] = usable.occupancy
    return ModelArrays(variables, findings)


def _estimate_rows(
    usable: UsableSojourns, options: IdentifyOptions
) -> dict[str, Array]:
    """Return probabilities, means and laws along rows, with ``fit_status`` as codes."""
    counts, gaps = usable.counts, len(usable.exposure.members)
    estimate = aalen_johansen(counts)
    probability, mean = estimate.probability, estimate.mean
    if gaps or options.family_names:
        atoms = empirical_laws(counts, estimate)
    if gaps:
        probability, atoms = match_exposure(probability, atoms, usable.exposure)
        member = np.arange(counts.rows) // counts.n_states
        adjusted = np.isin(member, usable.exposure.members)[:, None] & (probability > 0)
        mean = np.where(adjusted, atoms.means(mean.size).reshape(mean.shape), mean)
    arrays = {
        "transition_probability": probability,
        "mean_sojourn": mean,
        "sample_size": counts.per_transition(counts.weight),
        "tail_mass": estimate.tail_mass,
        "fit_status": np.full(mean.shape, Status.MEANS),
        "unwatched": np.zeros(counts.rows)
        if counts.sampled
        else unwatched_time(counts),
        "moved_mean": np.zeros(mean.shape),
    }
    if options.family_names:
        laws = EmpiricalLaws(probability, mean, atoms)
        with np.errstate(all="ignore"):
            arrays |= fit_transitions(counts, estimate, laws, options)
    return arrays


def _check_absorbing(jumps: Array, options: IdentifyOptions) -> None:
    if (contrary := np.argwhere(jumps * options.absorbing[:, None])).size:
        state, next_state = (show(options.labels[k]) for k in contrary[0, 1:])
        raise InputError(
            f"{state} is declared absorbing, but the data jump from it to "
            f"{next_state}. Drop it from absorbing=, or end each record where it is "
            "reached."
        )
