"""Kernels on jump chains ``(m, n, n)``: classes, rewards and the long run.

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


def reachable(probability: Array) -> Array:
    """Tell whether j can be reached from i in any number of jumps, none included."""
    reach = (probability > 0) | np.eye(probability.shape[-1], dtype=bool)
    while True:
        paths = reach.astype(np.float32)
        wider = paths @ paths > 0
        if (wider == reach).all():
            return reach
        reach = wider


def classes(probability: Array) -> Classes:
    """Find the closed classes, their stationary laws and the chance of each."""
    n = probability.shape[-1]
    reach = reachable(probability)
    recurrent = (reach & ~reach.mT).sum(axis=-1) == 0
    same = reach & recurrent[..., None]
    root = recurrent & (same.argmax(axis=-1) == np.arange(n))
    # Remove every state but one root in each class, sending its inflow onward.
    reduced = probability.copy()
    removed = []
    for k in np.flatnonzero(~root.all(axis=0)):
        reduced[:, k, k] = 0
        # An infinite divisor leaves the members alone in which k is a root.
        leaving = np.where(root[:, k], np.inf, reduced[:, k].sum(axis=-1))[:, None]
        onward, inflow = reduced[:, k] / leaving, reduced[:, :, k].copy()
        reduced += inflow[:, :, None] * onward[:, None, :]
        reduced[~root[:, k], :, k] = reduced[~root[:, k], k] = 0
        removed.append((k, inflow / leaving, onward))
    # Put them back, last first. Visits are counted for each visit to the root.
    visits, ending = root.astype(float), same.astype(float) * root[..., None]
    for k, inflow, onward in reversed(removed):
        visits[:, k] += np.vecdot(visits, inflow)
        ending[:, k] += np.einsum("mi,mij->mj", onward, ending)
    total = np.einsum("mij,mj->mi", same, visits)
    stationary = visits / np.where(recurrent, total, 1)
    return Classes(same=same, stationary=stationary, ending=ending)


def until_stopped(probability: Array, *, stop: Array, reward: Array) -> Array:
    """Total the `reward` of every visit until the chain stops: ``x = reward + P x``.

    `stop` ``(m, n)`` is what each row of `probability` lacks to 1. It is given apart,
    since subtracting would lose a rare stop. `reward` and the result are ``(m, n, r)``,
    for r kinds of reward. The total is infinite where the chain may never stop.
    """
    reach = reachable(probability)
    cannot_stop = (reach & (stop > 0)[:, None, :]).sum(axis=-1) == 0
    endless = (reach & cannot_stop[:, None, :]).sum(axis=-1) > 0
    reduced = np.where(endless[..., None], 0.0, probability)
    stop, total = np.where(endless, 1.0, stop), reward.astype(float)
    linked = np.flatnonzero(reduced.any(axis=(0, 1)) | reduced.any(axis=(0, 2)))
    # Remove each state, sending its inflow onward with the reward collected there.
    for k in linked:
        later = slice(k + 1, None)
        leaving = stop[:, k] + reduced[:, k, later].sum(axis=-1)
        reduced[:, k, later] /= leaving[:, None]
        total[:, k] /= leaving[:, None]
        inflow = reduced[:, later, k, None]
        reduced[:, later, later] += inflow * reduced[:, None, k, later]
        total[:, later] += inflow * total[:, None, k]
        stop[:, later] += inflow[..., 0] * (stop[:, k] / leaving)[:, None]
    # Put them back, last first.
    for k in linked[::-1]:
        total[:, k] += (reduced[:, k, k + 1 :, None] * total[:, k + 1 :]).sum(axis=1)
    return np.where(endless[..., None], np.inf, total)


def until_entering(probability: Array, targets: Array, *, reward: Array) -> Array:
    """As `until_stopped`, up to the first visit to one of `targets` ``(m, n)``."""
    arrived = targets[..., None]
    return until_stopped(
        np.where(arrived, 0.0, probability),
        stop=targets * 1.0,
        reward=np.where(arrived, 0.0, reward),
    )


def weighted(weight: Array, values: Array) -> Array:
    """Multiply, so that no weight on an infinite or missing value gives 0."""
    return weight * np.where(weight == 0, 0.0, values)


def time_shares(members: Members, found: Classes) -> Array:
    """``(m, n)``: ``pi_i M_i / sum_j pi_j M_j`` within each closed class.

    NaN in a class whose sojourns all take no time.
    """
    time = found.stationary * np.where(
        members.absorbing, 1.0, members.mean_holding_time
    )
    with np.errstate(invalid="ignore"):
        return np.where(found.stationary > 0, time / found.total(time), 0.0)


def entry_rates(members: Members, found: Classes) -> Array:
    """``(m, n)``: long-run departures from each state per unit of time.

    NaN in a class that can be reached and whose sojourns all take no time.
    """
    visits = found.weight(members.initial) * found.stationary * ~members.absorbing
    time = found.total(found.stationary * members.mean_holding_time)
    return np.where(visits > 0, visits / np.where(time > 0, time, np.nan), 0.0)


def potentials(members: Members, found: Classes, share: Array) -> tuple[Array, Array]:
    """Return how the total time in each state k departs from its `share` ``(m, n)``.

    Both results lie on (member, state visited i, k). The first is the departure in a
    unit of time, ``c_i = [i = k] - share_k``. The second solves ``g_i = c_i M_i + sum_j
    p_ij g_j``. It is set to 0 at each class's most visited state, which keeps its sums
    short, and outside the closed classes.
    """
    states = np.arange(share.shape[-1])
    centred = found.same * (np.eye(len(states)) - share[:, None, :])
    busiest = (found.same * found.stationary[:, None, :]).argmax(axis=-1) == states
    return centred, until_entering(
        members.probability,
        busiest | (found.stationary == 0),
        reward=centred * members.mean_holding_time[..., None],
    )


def limit(members: Members, found: Classes) -> Array:
    """``(m, n)``: the long-run share of time in each state."""
    weight = found.weight(members.initial)
    return np.where(weight > 0, weight * time_shares(members, found), 0.0)
