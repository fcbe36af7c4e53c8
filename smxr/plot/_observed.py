"""One jump's durations, and a law, in the forms in which they can be compared."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from smxr._errors import show
from smxr._types import Array
from smxr.distributions._distribution import Distribution
from smxr.distributions._registry import get_family
from smxr.distributions._rounding import Sampling
from smxr.identification.nonparametric._aalen_johansen import aalen_johansen
from smxr.identification.nonparametric._sojourn_counts import Tally, usable
from smxr.model._schema import PAIR, labels_of
from smxr.model._validate import laws_of
from smxr.plot._panels import NothingToDraw

_EVERY_STEP = 1000  # Beyond so many steps, a rounded law is tabulated more sparsely.


class Observed(NamedTuple):
    """The Aalen-Johansen estimate of one jump's law, on its distinct durations."""

    time: Array
    number: Array
    chance: Array  # Sums to less than 1 if the longest sojourn is censored.
    censored: int  # In the state, whichever jump they were bound for.
    sampling: Sampling


def observe(tally: Tally, member: xr.Dataset, i: int, j: int) -> Observed:
    """Estimate the law of the jump from position i to j, by the rules of `identify`."""
    labels = labels_of(member)
    prob = member["transition_probability"].transpose(*PAIR).values[i]
    tally = usable(tally, prob > 0).tally
    own = (tally.row == i) & (tally.following == j)
    if not own.any():
        raise NothingToDraw(
            f"The data have no complete sojourn from {show(labels[i])} to "
            f"{show(labels[j])}. See smxr.summary(model) for the jumps that were seen."
        )
    estimate = aalen_johansen(tally)
    # The data cannot tell where sojourns beyond the longest one go; the model can.
    bound = estimate.probability[i]
    if estimate.tail[i] and "family" in member:
        last = (estimate.longest[i] - tally.step) * (1 - 1e-9)
        laws = laws_of(member.isel(state=i))[1]
        outlasting = prob * laws.at("sf", np.array([last]), 0.0)[:, 0]
        bound = outlasting / outlasting.sum() if outlasting.any() else bound
    time, index = np.unique(tally.time[own], return_inverse=True)
    mass = np.bincount(index, estimate.mass[own])
    return Observed(
        time,
        np.bincount(index, tally.weight[own]).astype(int),
        mass / (mass.sum() + estimate.tail[i] * bound[j]),
        int(tally.weight[tally.censored & (tally.row == i)].sum()),
        Sampling(tally.step, bool((tally.time[~tally.censored] == 0).any())),
    )


def as_recorded(
    law: Distribution, sampling: Sampling, end: float
) -> tuple[Array, Array]:
    """Return the distribution function of a law's rounded durations, up to `end`.

    The chance of k steps is spread over ``k - 1/2`` to ``k + 1/2``, so the function is
    linear between the times that are returned.
    """
    last = max(np.ceil(end / sampling.step), 1)
    steps = np.arange(0 if sampling.zeros else 1, min(last, _EVERY_STEP) + 1)
    if last > _EVERY_STEP:
        steps = np.union1d(steps, np.geomspace(_EVERY_STEP, last, _EVERY_STEP).round())
    values = {name: np.array([value]) for name, value in law.parameters.items()}
    with np.errstate(all="ignore"):
        log = sampling.log_outlasting(
            get_family(law.family),
            values,
            np.zeros(len(steps), dtype=int),
            steps * sampling.step,
        )
    knots = np.insert(steps + 0.5, 0, steps[0] - 0.5) * sampling.step
    return knots, np.maximum.accumulate(np.insert(-np.expm1(log), 0, 0))
