"""Totals collected along a jump chain until it stops."""

import numpy as np

from smxr._types import Array
from smxr.model._chain import reachable


def until_stopped(prob: Array, stop: Array, gain: Array) -> Array:
    """Solve ``x = gain + prob x``; infinite where the chain may never stop.

    `stop` ``(m, n)`` is what each row of `prob` ``(m, n, n)`` lacks to 1, and `gain` is
    ``(m, n, r)``. State reduction keeps the accuracy however rare stopping is.
    """
    reach = reachable(prob)
    stuck = (reach & (stop > 0)[:, None, :]).sum(axis=-1) == 0
    endless = (reach & stuck[:, None, :]).sum(axis=-1) > 0
    work = np.where(endless[..., None], 0.0, prob)
    stop, total = np.where(endless, 1.0, stop), gain.astype(float)
    order = np.flatnonzero(work.any(axis=(0, 1)) | work.any(axis=(0, 2)))
    for k in order:
        later = slice(k + 1, None)
        leaving = stop[:, k] + work[:, k, later].sum(axis=-1)
        work[:, k, later] /= leaving[:, None]
        total[:, k] /= leaving[:, None]
        inflow = work[:, later, k, None]
        work[:, later, later] += inflow * work[:, None, k, later]
        total[:, later] += inflow * total[:, None, k]
        stop[:, later] += inflow[..., 0] * (stop[:, k] / leaving)[:, None]
    for k in order[::-1]:
        total[:, k] += (work[:, k, k + 1 :, None] * total[:, k + 1 :]).sum(axis=1)
    return np.where(endless[..., None], np.inf, total)


def until_entering(prob: Array, targets: Array, gain: Array) -> Array:
    """Total `gain` of the visits before the first to one of `targets` ``(m, n)``."""
    inside = targets[..., None]
    return until_stopped(
        np.where(inside, 0.0, prob), targets * 1.0, np.where(inside, 0.0, gain)
    )


def weighted(weight: Array, values: Array) -> Array:
    """Multiply, so that no weight on an infinite or missing value gives 0."""
    return weight * np.where(weight == 0, 0.0, values)
