"""What the means alone tell: the long run, and the mean time to a state."""

import numpy as np

from smxr._types import Array
from smxr.engines._start import Start
from smxr.engines.renewal._batch import Batch
from smxr.engines.renewal._settling import warn_if_reached_after_ages, warn_if_unsettled
from smxr.model import _chain
from smxr.model._chain import Classes, until_entering, weighted

_REMEDY = (
    "Pass exact=True, after smxr.assume_laws if the model has means only, or "
    "stationary=True if the horizon begins at a random moment of the long run"
)


def time_shares(batch: Batch) -> Array:
    return _chain.limit(batch, _lasting_classes(batch))


def visit_shares(batch: Batch) -> Array:
    classes = _lasting_classes(batch)
    return classes.weight(batch.initial) * classes.stationary


def jump_rates(batch: Batch) -> Array:
    """``(m, n, n)``: the long-run number of each jump in a unit of time."""
    departures = _chain.entry_rates(batch, _lasting_classes(batch))
    return departures[..., None] * batch.probability


def long_run_time(batch: Batch, horizon: float, start: Start) -> Array:
    return _chain.limit(batch, _settled_classes(batch, horizon, start)) * horizon


def long_run_jumps(batch: Batch, horizon: float, start: Start) -> Array:
    departures = _chain.entry_rates(batch, _settled_classes(batch, horizon, start))
    return departures[..., None] * batch.probability * horizon


def mean_sojourns(batch: Batch) -> Array:
    never_left = np.where(batch.unused, np.nan, np.inf)
    return np.where(batch.absorbing, never_left, batch.mean_holding_time)


def mean_passage(batch: Batch, targets: Array) -> Array:
    targets = np.broadcast_to(targets, batch.initial.shape)
    holding = batch.mean_holding_time[..., None]
    time = until_entering(batch.probability, targets, reward=holding)
    return np.where(batch.unused & ~targets, np.nan, time[..., 0])


def spread_of_totals(batch: Batch, horizon: float) -> Array:
    """``(m, n)``: the formula of `total_sojourn_std`, for every state k at once."""
    probability, mean = batch.probability, batch.mean
    classes = _chain.classes(probability)
    warn_if_unsettled(batch, classes, horizon, "Take the spread from smxr.simulate")
    class_chance = classes.weight(batch.initial)
    share = _chain.time_shares(batch, classes)
    rate = _chain.entry_rates(batch, classes)
    undefined = np.isnan(rate)
    share, rate = np.nan_to_num(share), np.nan_to_num(rate)
    centred, potential = _chain.potentials(batch, classes, share)
    # The variance per unit of time: from the sojourns given their jumps, then from
    # the choice of jumps.
    law_variance = weighted(probability, batch.laws.moment("var")).sum(axis=-1)
    within = weighted(rate[..., None] * centred**2, law_variance[..., None]).sum(axis=1)
    for i in np.flatnonzero(rate.any(axis=0)):
        by_jump = centred[:, i, None] * mean[:, i, :, None] + potential
        by_jump -= potential[:, i, None]
        within += rate[:, i, None] * (probability[:, i, :, None] * by_jump**2).sum(
            axis=1
        )
    # This is 1 - class_chance, summed so that a small value keeps its digits.
    elsewhere = np.einsum(
        "mij,mj->mi", ~classes.same, class_chance * classes.stationary
    )
    between = class_chance * elsewhere * (share * horizon) ** 2
    variance = weighted(np.asarray(horizon), within) + between
    return np.where(undefined, np.nan, np.sqrt(variance))


def _settled_classes(batch: Batch, horizon: float, start: Start) -> Classes:
    """Find the closed classes for a total that takes them to hold from the start."""
    if start.stationary:
        return _lasting_classes(batch)
    classes = _chain.classes(batch.probability)
    warn_if_unsettled(batch, classes, horizon, _REMEDY)
    return classes


def _lasting_classes(batch: Batch) -> Classes:
    """Find the closed classes for an answer that has no horizon to judge it by."""
    classes = _chain.classes(batch.probability)
    warn_if_reached_after_ages(batch, classes)
    return classes
