"""Warnings about data that cannot carry the model made from them."""

import numpy as np

from smxr._errors import listing, warn
from smxr._types import Array, Label
from smxr.identification._estimate_members import ModelArrays
from smxr.identification.nonparametric._sojourn_counts import SojournCounts
from smxr.model._chain import limit
from smxr.model._members import Members
from smxr.model._schema import REQUIRED
from smxr.model._status import LONG_TAIL

_FILL = "Short gaps are best filled before classify, such as with interpolate_na."
# Between a limit probability and the observed share. The two ends of a record of
# `_LONG_RECORD` complete sojourns explain less than this.
_SHARE_TOLERANCE, _LONG_RECORD = 0.03, 100
_HIDDEN = 0.06  # Cut sojourns for each whole one; a hidden jump cuts two.
# The share of a calendar group's time that may lie after it. Sojourns half as long as
# the group reach this, and then describe the next group nearly as much.
_MOST_SPILL = 0.25
# A named family is the user's choice, so it gets three times the slack of a candidate.
_UNSEEN_MASS_TO_WARN = 0.15
_MANY_CENSORED = 20  # Fewer come from the edges of any short record.


def warn_of_weak_data(found: ModelArrays, labels: list[Label]) -> None:
    """Name the states that are never left, or whose means rest on no data."""
    if found.stranded.any():
        warn(
            f"Never seen to be left, or only for another such state: "
            f"{_states(found.stranded, labels)}. Jumps into these count as censoring. "
            "If a state is final, declare it with absorbing=; otherwise use a longer "
            "record or merge it with a neighbour."
        )
    tail, censored = found.variables["tail_mass"], found.variables["censored_count"]
    if (long := (tail > LONG_TAIL) & (censored >= _MANY_CENSORED)).any():
        warn(
            f"Up to {tail[long].max():.0%} of sojourns outlast the longest one "
            f"observed in {_states(long, labels)}. Mean sojourns there, and long-run "
            "results, are extrapolations. "
            "Trust predictions within the observed durations only."
        )
    unseen = found.variables.get("unseen_mass", np.zeros((*tail.shape, 1)))
    if (short := unseen > _UNSEEN_MASS_TO_WARN).any():
        warn(
            f"By the family that was named, up to {unseen[short].max():.0%} of "
            f"sojourns in {_states(short.sum(axis=-1) > 0, labels)} fall between two "
            "samples. Their mean, and the state's share of time, come out below what "
            "the record shows by as much. To keep the observed shares, use "
            "families='auto'."
        )


def warn_of_gaps(counts: SojournCounts, cells: int, *, bridged: bool) -> None:
    """Say so if gaps leave little of a series, or bias what `max_gap` makes of it."""
    cut = counts.weight[counts.left_censored | counts.censored].sum() / cells
    whole = counts.weight.sum() / cells - cut
    if cut > _MANY_CENSORED / 2 + whole:
        warn(
            "Gaps cut most sojourns of the series, and hide jumps. If the data were "
            "measured at a longer step than that of their time axis, resample them to "
            f"it. {_FILL}"
        )
    elif bridged and cut > _MANY_CENSORED + _HIDDEN * whole:
        warn(
            f"After max_gap, gaps still cut {cut / (cut + whole):.0%} of sojourns. It "
            "leaves open just those short gaps that hide a jump, which makes mean "
            f"sojourns too long. {_FILL}"
        )


def warn_of_spill(counts: SojournCounts, period: float) -> None:
    """Say so if much of the time in a calendar group's sojourns lies outside it."""
    if not period:
        return
    time = counts.weight * counts.time
    # A sojourn that starts at a random moment of the period spends this share after it.
    outside = np.minimum(counts.time / (2 * period), 1)
    if (time * outside).sum() > _MOST_SPILL * time.sum():
        warn(
            "Sojourns are not short beside the calendar groups of by=. Each counts "
            "whole for the group in which it starts, so a group's results describe the "
            "time after it too. Use longer groups, or more states, whose sojourns are "
            "shorter."
        )


def warn_of_distortion(found: ModelArrays, labels: list[Label]) -> None:
    """Say so if a long series' model does not return the shares of time it holds."""
    arrays = found.variables
    long = np.flatnonzero(arrays["sample_size"].sum(axis=(1, 2)) >= _LONG_RECORD)
    if not len(long):
        return
    initial, prob, mean = (arrays[name][long] for name in REQUIRED)
    shares = limit(Members(initial, prob, np.nan_to_num(mean)))
    observed = found.occupancy[long] / found.occupancy[long].sum(axis=1, keepdims=True)
    off = np.zeros(found.stranded.shape, dtype=bool)
    # A declared absorbing state takes all the long run, and rightly.
    recurrent = (prob.any(axis=2) | (shares == 0)).all(axis=1, keepdims=True)
    off[long] = (abs(shares - observed) > _SHARE_TOLERANCE) & recurrent
    if off.any():
        warn(
            f"The model's long-run share of {_states(off, labels)} is more than "
            f"{_SHARE_TOLERANCE} from its share of the record. Frequent gaps, a "
            "family that fits the tail badly, or a change of regime can cause this. "
            f"Compare with families=None. {_FILL}"
        )


def _states(marked: Array, labels: list[Label]) -> str:
    names = [labels[k] for k in np.flatnonzero(marked.any(axis=0))]
    members = f" ({marked.any(axis=1).sum()} of {len(marked)} members)"
    noun = "states" if len(names) > 1 else "state"
    return f"the {noun} {listing(names)}{members if len(marked) > 1 else ''}"
