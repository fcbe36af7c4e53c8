"""A few weighted durations that stand for many, to make searches cheap.

Past the first steps, the log chance of a rounded duration is a smooth function of the
log of the time. Its sum over a sample is then given by the Gauss rule whose weight
function is that sample: k nodes match the sample's first 2 k moments in log time.
"""

from dataclasses import replace

import numpy as np

from smxr._ragged import group_starts
from smxr._types import Array
from smxr.distributions._rounding import FIVE_DIGITS
from smxr.identification.parametric._state_batch import StateBatch

# With so many, the error is about that of the rounded chances at `FIVE_DIGITS`.
_NODES = 6


def condensed(batch: StateBatch, smooth: Array) -> StateBatch:
    """Return a batch of rounded durations with nearly the same likelihood, for less.

    The long complete sojourns are replaced where the mask `smooth` ``(s, j)`` allows.
    """
    step = batch.rounding.step
    long = batch.time > (FIVE_DIGITS.from_step - 0.5) * step
    long &= smooth.flat[batch.transition]
    distinct = long & group_starts(batch.transition, batch.time)
    crowded = np.bincount(batch.transition, distinct) > _NODES
    replaced = long & crowded[batch.transition]
    batch = replace(batch, rounding=replace(batch.rounding, gauss=FIVE_DIGITS))
    if not replaced.any():
        return batch
    first = group_starts(batch.transition[replaced])
    nodes, weights = _gauss_rules(
        np.log(batch.time[replaced] / step), batch.weight[replaced], first
    )
    owner = batch.transition[replaced][first].repeat(_NODES)
    transition = np.append(batch.transition[~replaced], owner)
    order = np.argsort(transition, kind="stable")
    return replace(
        batch,
        transition=transition[order],
        time=np.append(batch.time[~replaced], np.exp(nodes) * step)[order],
        weight=np.append(batch.weight[~replaced], weights)[order],
    )


def _gauss_rules(x: Array, weight: Array, first: Array) -> tuple[Array, Array]:
    """Return nodes and weights ``(samples, nodes)`` for flat, weighted samples of `x`.

    `first` marks where each sample begins. The recurrence of its orthonormal
    polynomials forms a tridiagonal matrix, whose eigenvalues are the nodes (the method
    of Golub and Welsch).
    """
    starts, sample = np.flatnonzero(first), np.cumsum(first) - 1
    total = np.add.reduceat(weight, starts)
    matrix = np.zeros((len(starts), _NODES + 1, _NODES))
    # The polynomials at x, times the roots of the weights' shares.
    current, earlier = np.sqrt(weight / total[sample]), np.zeros(len(x))
    for k in range(_NODES):
        matrix[:, k, k] = centre = np.add.reduceat(x * current**2, starts)
        following = (x - centre[sample]) * current - earlier
        matrix[:, k + 1, k] = norm = np.sqrt(np.add.reduceat(following**2, starts))
        current, earlier = following / norm[sample], norm[sample] * current
    nodes, vectors = np.linalg.eigh(matrix[:, :-1], UPLO="L")
    return nodes, total[:, None] * vectors[:, 0] ** 2
