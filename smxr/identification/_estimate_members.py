"""From a tally of sojourns to the arrays of a model."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smxr._errors import InputError, show
from smxr._limits import check_model_size
from smxr._progress import progress
from smxr._ragged import sums
from smxr._types import Array
from smxr.identification._options import Options
from smxr.identification.nonparametric._aalen_johansen import aalen_johansen
from smxr.identification.nonparametric._sojourn_counts import (
    Tally,
    initial_probability,
    usable,
)
from smxr.identification.parametric._fit_transitions import fit_laws
from smxr.model._status import STATUS_NAMES, Status

_ENTRIES = 1 << 16  # Distinct sojourns estimated at a time.
_TRANSITIONS = 1 << 16


class Estimates(NamedTuple):
    """Model arrays along members, and the states that had to be given up."""

    arrays: dict[str, Array]
    stranded: Array  # (m, n): occupied, but never seen to be left.
    occupancy: Array  # (m, n): the time seen in each state.


def estimate(tally: Tally, starts: Array | None, options: Options) -> Estimates:
    """Estimate every member, a batch at a time. `starts` counts initial states."""
    n = tally.n
    load = np.bincount(tally.row // n, minlength=tally.members) / _ENTRIES
    batch = np.cumsum(load + n * n / _TRANSITIONS).astype(int)
    bounds = [0, *(np.flatnonzero(np.diff(batch)) + 1).tolist(), tally.members]

    def run(k: int) -> Estimates:
        low, high = bounds[k : k + 2]
        part = tally.take(slice(*np.searchsorted(tally.row, [low * n, high * n])))
        part = replace(part, members=high - low, row=part.row - low * n)
        return _estimate(part, None if starts is None else starts[low:high], options)

    return in_batches(run, range(len(bounds) - 1), tally.members)


def in_batches(
    run: Callable[[int], Estimates], batches: Sequence[int], members: int
) -> Estimates:
    """Join the estimates of successive batches of members."""
    parts = []
    for batch in progress(batches, "identifying"):
        parts.append(run(batch))
        if "atoms" in parts[-1].arrays:
            check_model_size(members, *parts[-1].arrays["atoms"].shape[2:])
    if len(parts) == 1:
        return parts[0]
    stranded = np.concatenate([part.stranded for part in parts])
    occupancy = np.concatenate([part.occupancy for part in parts])
    names = list(parts[0].arrays)
    return Estimates(
        {k: _stack([part.arrays.pop(k) for part in parts]) for k in names},
        stranded,
        occupancy,
    )


def _stack(arrays: list[Array]) -> Array:
    """Concatenate, padding the atoms of empirical laws to one length."""
    width = max(array.shape[-1] for array in arrays)
    return np.concatenate(
        [
            array
            if array.shape[-1] == width
            else np.pad(
                array,
                [(0, 0)] * 3 + [(0, width - array.shape[-1])],
                constant_values=np.nan,
            )
            for array in arrays
        ]
    )


def _estimate(tally: Tally, starts: Array | None, options: Options) -> Estimates:
    m, n = tally.members, tally.n
    used = usable(tally, options.absorbing)
    if (contrary := np.argwhere(used.jumps * options.absorbing[:, None])).size:
        state, following = (show(options.labels[k]) for k in contrary[0, 1:])
        raise InputError(
            f"{state} is declared absorbing, but the data jump from it to {following}. "
            "Drop it from absorbing=, or end each record where it is reached."
        )
    kept = used.tally
    plain = aalen_johansen(kept)
    size = kept.jumps(kept.weight)
    arrays = {
        "initial_probability": initial_probability(starts, used),
        "transition_probability": plain.probability,
        "mean_sojourn": plain.mean,
        "transition_count": used.jumps,
        "sample_size": size,
        "censored_count": sums(kept.row, kept.weight, kept.rows)
        - size.sum(axis=-1).ravel(),
        "tail_mass": plain.tail,
        "fit_status": np.full((m * n, n), Status.MEANS),
    }
    if options.family_names:
        with np.errstate(all="ignore"):
            arrays |= fit_laws(kept, plain, options)
    # Arrays that lie along rows get their member axis back.
    along_members = ("initial_probability", "transition_count", "sample_size")
    arrays = {
        k: v if k in along_members else v.reshape(m, n, *v.shape[1:])
        for k, v in arrays.items()
    }
    arrays["fit_status"] = STATUS_NAMES[
        np.select(
            [used.jumps == 0, ~used.alive[:, None], size == 0, used.rough[..., None]],
            [Status.NONE, Status.DEAD_END, Status.UNSEEN, Status.ROUGH],
            arrays["fit_status"],
        )
    ]
    occupied = (used.occupancy > 0) | used.jumps.any(axis=1)
    for array in arrays.values():
        if array.dtype.kind == "f":
            array[~occupied.any(axis=-1)] = np.nan
    changing = occupied.sum(axis=-1, keepdims=True) > 1
    return Estimates(arrays, occupied & ~used.alive & changing, used.occupancy)
