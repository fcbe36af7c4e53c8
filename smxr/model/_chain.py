"""Kernels on jump chains ``(m, n, n)``: classes, absorption and the long run.

They use state reduction (Grassmann, Taksar and Heyman), which never subtracts: the
results keep their relative accuracy however rare a jump is, and no member of a batch
can make another fail.
"""

from typing import NamedTuple

import numpy as np

from smxr._types import Array
from smxr.model._members import Members


class Classes(NamedTuple):
    """The closed classes of each member. An absorbing state is a class of its own."""

    same: Array  # (m, n, n): both states lie in one closed class.
    stationary: Array  # (m, n): sums to 1 within each closed class; 0 if transient.
    ending: Array  # (m, n, n): chance that a start in i ends in the class of j.

    def weight(self, initial: Array) -> Array:
        """``(m, n)``: the chance of ending in each state's class."""
        return np.einsum("mi,mij->mj", initial, self.ending)

    def total(self, values: Array) -> Array:
        """``(m, n)``: the sum of `values` over each state's class."""
        return np.einsum("mij,mj->mi", self.same, values)


def reachable(prob: Array) -> Array:
    """Tell whether j can be reached from i in any number of jumps, none included."""
    reach = (prob > 0) | np.eye(prob.shape[-1], dtype=bool)
    while True:
        paths = reach.astype(np.float32)
        wider = paths @ paths > 0
        if (wider == reach).all():
            return reach
        reach = wider


def classes(prob: Array) -> Classes:
    """Find the closed classes, their stationary laws and the chance of each."""
    n = prob.shape[-1]
    reach = reachable(prob)
    recurrent = (reach & ~reach.mT).sum(axis=-1) == 0
    same = reach & recurrent[..., None]
    root = recurrent & (same.argmax(axis=-1) == np.arange(n))
    # Remove every state but one root in each class, sending its inflow onward.
    work = prob.copy()
    removed = []
    for k in np.flatnonzero(~root.all(axis=0)):
        work[:, k, k] = 0
        leaving = np.where(root[:, k], np.inf, work[:, k].sum(axis=-1))[:, None]
        onward, inflow = work[:, k] / leaving, work[:, :, k].copy()
        work += inflow[:, :, None] * onward[:, None, :]
        work[~root[:, k], :, k] = work[~root[:, k], k] = 0
        removed.append((k, inflow / leaving, onward))
    visits, ending = root.astype(float), same.astype(float) * root[..., None]
    for k, inflow, onward in reversed(removed):
        visits[:, k] += np.vecdot(visits, inflow)
        ending[:, k] += np.einsum("mi,mij->mj", onward, ending)
    total = np.einsum("mij,mj->mi", same, visits)
    return Classes(same, visits / np.where(recurrent, total, 1), ending)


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


def time_shares(members: Members, found: Classes) -> Array:
    """``(m, n)``: ``pi_i M_i / sum_j pi_j M_j`` within each closed class.

    NaN in a class whose sojourns all take no time.
    """
    time = found.stationary * np.where(members.absorbing, 1.0, members.holding)
    with np.errstate(invalid="ignore"):
        return np.where(found.stationary > 0, time / found.total(time), 0.0)


def entry_rates(members: Members, found: Classes) -> Array:
    """``(m, n)``: long-run departures from each state per unit of time.

    NaN in a class that can be reached and whose sojourns all take no time.
    """
    visits = found.weight(members.initial) * found.stationary * ~members.absorbing
    time = found.total(found.stationary * members.holding)
    return np.where(visits > 0, visits / np.where(time > 0, time, np.nan), 0.0)


def limit(members: Members) -> Array:
    """``(m, n)``: the long-run share of time in each state."""
    found = classes(members.probability)
    weight = found.weight(members.initial)
    return np.where(weight > 0, weight * time_shares(members, found), 0.0)


def embedded(members: Members) -> Array:
    """``(m, n)``: the long-run share of visits to each state."""
    found = classes(members.probability)
    return found.weight(members.initial) * found.stationary
