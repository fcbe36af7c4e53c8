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
from smxr.identification.nonparametric._aalen_johansen import aalen_johansen
from smxr.identification.nonparametric._sojourn_counts import SojournCounts
from smxr.identification.nonparametric._usable_sojourns import (
    initial_probability,
    usable_sojourns,
)
from smxr.identification.parametric._fit_transitions import fit_transitions
from smxr.model._status import STATUS_NAMES, Status

# Distinct sojourns plus transitions that are estimated together: enough to hide the
# cost of NumPy's calls, and few enough for their temporaries to stay in cache.
_BATCH_SIZE = 1 << 16


class ModelArrays(NamedTuple):
    """A model's variables along m members, and what the warnings need besides."""

    variables: dict[str, Array]
    stranded: Array  # (m, n): occupied, but never seen to be left.
    occupancy: Array  # (m, n): the time seen in each state.

    def take(self, members: Array) -> "ModelArrays":
        variables = {name: array[members] for name, array in self.variables.items()}
        return ModelArrays(variables, self.stranded[members], self.occupancy[members])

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
    names = list(parts[0].variables)
    return ModelArrays(
        # Taking each variable out of its parts frees them as it goes.
        {k: _concatenate([part.variables.pop(k) for part in parts]) for k in names},
        np.concatenate([part.stranded for part in parts]),
        np.concatenate([part.occupancy for part in parts]),
    )


def _concatenate(arrays: list[Array]) -> Array:
    """Join along members, padding the atoms of empirical laws to one length."""
    width = max(array.shape[-1] for array in arrays)

    def widened(array: Array) -> Array:
        if not (lacking := width - array.shape[-1]):
            return array
        return np.pad(array, [(0, 0)] * 3 + [(0, lacking)], constant_values=np.nan)

    return np.concatenate([widened(array) for array in arrays])


def _estimate(
    counts: SojournCounts, starts: Array | None, options: IdentifyOptions
) -> ModelArrays:
    m, n = counts.members, counts.n_states
    usable = usable_sojourns(counts, options.absorbing)
    _check_absorbing(usable.jumps, options)
    counts = usable.counts
    estimate = aalen_johansen(counts)
    size = counts.per_transition(counts.weight)
    along_rows = {
        "transition_probability": estimate.probability,
        "mean_sojourn": estimate.mean,
        "sample_size": size,
        "censored_count": counts.per_row(counts.weight) - size.sum(axis=-1),
        "tail_mass": estimate.tail_mass,
        "fit_status": np.full((m * n, n), Status.MEANS),
    }
    if options.family_names:
        with np.errstate(all="ignore"):
            along_rows |= fit_transitions(counts, estimate, options)
    variables = {k: v.reshape(m, n, *v.shape[1:]) for k, v in along_rows.items()}
    variables["initial_probability"] = initial_probability(starts, usable)
    variables["transition_count"] = usable.jumps
    variables["fit_status"] = STATUS_NAMES[
        np.select(
            [
                usable.jumps == 0,
                ~usable.alive[:, None],
                variables["sample_size"] == 0,
                usable.rough[..., None],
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
    stranded = occupied & ~usable.alive & changing
    return ModelArrays(variables, stranded, usable.occupancy)


def _check_absorbing(jumps: Array, options: IdentifyOptions) -> None:
    if (contrary := np.argwhere(jumps * options.absorbing[:, None])).size:
        state, next_state = (show(options.labels[k]) for k in contrary[0, 1:])
        raise InputError(
            f"{state} is declared absorbing, but the data jump from it to "
            f"{next_state}. Drop it from absorbing=, or end each record where it is "
            "reached."
        )
