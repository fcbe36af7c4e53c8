"""Warnings about data that cannot carry the model made from them."""

import numpy as np
from numpy.typing import ArrayLike

from smxr._errors import listing, warn
from smxr._types import Array, Label
from smxr.identification._estimate_members import ModelArrays
from smxr.identification._options import IdentifyOptions
from smxr.identification.nonparametric._sojourn_counts import SojournCounts
from smxr.model._chain import classes, limit
from smxr.model._members import Members
from smxr.model._schema import REQUIRED
from smxr.model._status import LONG_TAIL

# Between a limit probability and the observed share. The two ends of a record of
# `_LONG_RECORD` complete sojourns explain less than this.
_SHARE_TOLERANCE, _LONG_RECORD = 0.03, 100
# The share of a calendar group's time that may lie after it. Sojourns half as long as
# the group reach this, and then describe the next group nearly as much.
_MOST_SPILL = 0.25
# A named family is the user's choice, so it gets three times the slack of a candidate.
_UNSEEN_MASS_TO_WARN = 0.15
_MANY_CENSORED = 20  # In a series, fewer come from the edges of any short record.
# Samples that are followed by another. With fewer, the age of almost every sojourn is
# a guess, and chances of long windows were seen to be off by a tenth.
_LEAST_PAIRED_SHARE = 0.6
# Of a mean sojourn. At a steady hazard, this share of sojourns would end unnoticed.
_MOST_UNWATCHED = 0.1


def warn_of_weak_data(
    found: ModelArrays, options: IdentifyOptions, *, sampled: bool
) -> None:
    """Name the states that are never left, or whose laws rest on no data."""
    variables, findings, labels = *found, options.labels
    if findings["stranded"].any():
        warn(
            f"Never seen to be left, or only for another such state: "
            f"{_states(findings['stranded'], labels)}. Jumps into these count as "
            "censoring. If a state is final, declare it with absorbing=; otherwise use "
            "a longer record or merge it with a neighbour."
        )
    tail = variables["tail_mass"]
    long = tail > LONG_TAIL
    if sampled:
        long &= variables["censored_count"] >= _MANY_CENSORED
    if long.any():
        warn(
            f"Up to {tail[long].max():.0%} of sojourns outlast the longest one "
            f"observed in {_states(long, labels)}. Their tail goes on as the fitted "
            "family has it, or else at the rate at which the longest ones ended. Mean "
            "sojourns there, and long-run results, are extrapolations. Trust "
            "predictions within the observed durations only."
        )
    _warn_of_unwatched_ages(found, options)
    unseen = variables.get("unseen_mass", np.zeros((*tail.shape, 1)))
    short: Array = unseen > _UNSEEN_MASS_TO_WARN
    if short.any():
        warn(
            f"By the family that was named, up to {unseen[short].max():.0%} of "
            f"sojourns in {_states(short.any(axis=-1), labels)} fall between two "
            "samples. Their mean, and the state's share of time, come out below what "
            "the record shows by as much. To keep the observed shares, use "
            "families='auto'."
        )
    if (moved := findings["moved_mean"]).any():
        warn(
            f"The classic choice of a law moves a mean sojourn in "
            f"{_states(moved.any(axis=-1), labels)} by more than its standard error, "
            f"by up to {moved.flat[abs(moved).argmax()]:+.0%}. Shares of time and "
            "costs move with it. To keep the observed means, use method='mle' or "
            "families='empirical'."
        )


def _warn_of_unwatched_ages(found: ModelArrays, options: IdentifyOptions) -> None:
    unwatched, variables = found.findings["unwatched"], found.variables
    if not unwatched.any():
        return
    probability = variables["transition_probability"]
    mean = np.nansum(probability * variables["mean_sojourn"], axis=-1)
    blind = unwatched > _MOST_UNWATCHED * mean
    if "family" in variables:
        blind &= (variables["family"] == "empirical").any(axis=-1)
    if blind.any():
        warn(
            f"Sojourns in {_states(blind, options.labels)} came under observation "
            f"late, so that for ages spanning {unwatched[blind].max():.4g} "
            f"{options.time_unit} none was watched. The estimate lets none end at "
            "those ages, which makes sojourns too long. Name a family, such as "
            "families='weibull', to carry the law across."
        )


def warn_of_gaps(counts: SojournCounts, *, cells: int) -> None:
    """Say so if gaps leave few neighbouring samples in the series of some `cells`."""
    gaps = -counts.weight[counts.entering].sum()
    if not counts.sampled or gaps < _MANY_CENSORED * cells:
        return
    pairs = counts.weight @ counts.time / counts.step
    if (paired := pairs / (pairs + gaps)) < _LEAST_PAIRED_SHARE:
        warn(
            f"Gaps cut most sojourns of the series: only {paired:.0%} of its samples "
            "are followed by another. Shares of time and mean sojourns rest on those "
            "pairs. The laws of durations, and so the chances of windows, are rough."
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
    variables, occupancy = found.variables, found.findings["occupancy"]
    long = np.flatnonzero(variables["sample_size"].sum(axis=(1, 2)) >= _LONG_RECORD)
    if not len(long):
        return
    initial, probability, mean = (variables[name][long] for name in REQUIRED)
    shares = limit(
        Members(initial, probability, np.nan_to_num(mean)), classes(probability)
    )
    observed = occupancy[long] / occupancy[long].sum(axis=1, keepdims=True)
    off = np.zeros(occupancy.shape, dtype=bool)
    # A declared absorbing state takes all the long run, and rightly.
    recurrent = (probability.any(axis=2) | (shares == 0)).all(axis=1, keepdims=True)
    off[long] = (abs(shares - observed) > _SHARE_TOLERANCE) & recurrent
    if off.any():
        warn(
            f"The model's long-run share of {_states(off, labels)} is more than "
            f"{_SHARE_TOLERANCE} from its share of the record. A family may fit the "
            "tail badly: compare with families=None. If the difference stays, the "
            "process has changed over time, or gaps favour one state."
        )


def _states(marked: ArrayLike, labels: list[Label]) -> str:
    marked = np.asarray(marked)
    names = [labels[k] for k in np.flatnonzero(marked.any(axis=0))]
    members = f" ({marked.any(axis=1).sum()} of {len(marked)} members)"
    noun = "states" if len(names) > 1 else "state"
    return f"the {noun} {listing(names)}{members if len(marked) > 1 else ''}"
