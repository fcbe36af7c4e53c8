"""Warnings about data that cannot carry the model made from them."""

import numpy as np

from smxr._errors import listing, warn
from smxr._types import Array, Label
from smxr.identification._estimate import Estimates
from smxr.model._status import LONG_TAIL, STATUS_NAMES, Status

_UNSEEN = 0.15
_MANY = 20  # Censored sojourns; fewer come from the edges of any short record.


def warn_of_weak_data(found: Estimates, labels: list[Label]) -> None:
    """Name the states that are never left, or whose means rest on no data."""
    if found.stranded.any():
        warn(
            f"Never seen to be left, or only for another such state: "
            f"{_states(found.stranded, labels)}. Jumps into these count as censoring. "
            "If a state is final, declare it with absorbing=; otherwise use a longer "
            "record or merge it with a neighbour."
        )
    tail, censored = found.arrays["tail_mass"], found.arrays["censored_count"]
    if (long := (tail > LONG_TAIL) & (censored >= _MANY)).any():
        warn(
            f"Up to {tail[long].max():.0%} of sojourns outlast the longest one "
            f"observed in {_states(long, labels)}. Mean sojourns there, and long-run "
            "results, are extrapolated by a family or cut short by an empirical law. "
            "Trust predictions within the observed durations only."
        )
    unseen = found.arrays.get("unseen_mass", np.zeros((*tail.shape, 1)))
    if (short := unseen > _UNSEEN).any():
        warn(
            f"By the family that was named, up to {unseen[short].max():.0%} of "
            f"sojourns in {_states(short.any(axis=-1), labels)} fall between two "
            "samples. Their mean, and the state's share of time, come out below what "
            "the record shows by as much. To keep the observed shares, use "
            "families='auto'."
        )


def warn_of_gaps(found: Estimates) -> None:
    """Say so if gaps leave little of a series."""
    arrays = found.arrays
    whole = arrays["sample_size"] * (arrays["fit_status"] != STATUS_NAMES[Status.ROUGH])
    used, cut, seen = (
        np.nansum(values) / len(values)
        for values in (whole, arrays["censored_count"], arrays["transition_count"])
    )
    if max(cut, seen - used) > _MANY + used:
        warn(
            f"Gaps cut most sojourns: of {seen:.0f} jumps, only {used:.0f} end one "
            "that is seen from its start. Bridge short gaps with max_gap=, or "
            "resample the data to the step at which they were really measured."
        )


def _states(marked: Array, labels: list[Label]) -> str:
    names = [labels[k] for k in np.flatnonzero(marked.any(axis=0))]
    members = f" ({marked.any(axis=1).sum()} of {len(marked)} members)"
    noun = "states" if len(names) > 1 else "state"
    return f"the {noun} {listing(names)}{members if len(marked) > 1 else ''}"
