"""The likelihood of states seen at visits, under constant rates of jumps.

An interval t from a to b contributes ``exp(Q t)[a, b]``. If the entry into b is timed
exactly, it contributes ``(exp(Q t) R)[a, b]``, with R the rates of the jumps into b.
No such entry goes unseen, so Q has none of them.

Each t is a sum of powers of 2, so a few matrix exponentials serve all intervals,
however irregular. Their products have no negative terms, and so keep small chances
accurate, which eigenvectors do not when rates are nearly equal.
"""

from typing import NamedTuple

import numpy as np

from smxr._newton import Derivatives
from smxr._types import Array

_BINARY_DIGITS = 24  # Of the shortest interval: a second in half a year.
_DIFFERENCE_STEP = 1e-6  # In a log rate. The gradient is exact to about its square.
# With fewer expected jumps the likelihood is linear in a rate, so that the curvature by
# its log equals the gradient and needs no differences.
_FAINT_JUMPS = 0.01
_TAYLOR_TERMS = 15  # Exact for a norm up to a half.


class Expectations(NamedTuple):
    """What the visits imply under given rates."""

    log_likelihood: Array  # (n,): of the intervals that begin in each state.
    jumps: Array  # (k,): the expected number of each allowed jump.
    exposure: Array  # (k,): the expected time in the state that it leaves.


class PanelLikelihood:
    """An objective with one problem, whose parameters are the k log rates.

    `allowed` ``(n, n)`` marks the jumps, and `exact` ``(n,)`` the timed states.
    """

    def __init__(
        self, start: Array, end: Array, length: Array, *, allowed: Array, exact: Array
    ) -> None:
        self.allowed, self.exact = allowed, exact
        grain = 2.0 ** (np.floor(np.log2(length.min())) - _BINARY_DIGITS)
        rows = np.column_stack([start, end, np.rint(length / grain)])
        rows, self.count = np.unique(rows, axis=0, return_counts=True)
        self.start, self.end = rows[:, :2].T.astype(int)
        self.timed = exact[self.end] & (self.start != self.end)
        powers = 2.0 ** np.arange(int(np.log2(rows[:, 2].max())) + 1)
        digits = [np.flatnonzero(rows[:, 2] // power % 2) for power in powers]
        # The pieces of time, and for each the intervals that it is part of.
        self.pieces = grain * powers[[len(each) > 0 for each in digits]]
        self.users = [each for each in digits if len(each)]

    def expectations(self, rates: Array) -> Expectations:
        """Go forward through each interval's pieces, and back for the derivatives."""
        n = len(self.allowed)
        rate = np.zeros((n, n))
        rate[self.allowed] = rates
        generator = rate * ~self.exact - np.diag(rate.sum(axis=1))
        scaled = generator * self.pieces[:, None, None]
        steps = _exponentials(scaled)

        forward, before = np.eye(n)[self.start], []
        for step, users in zip(steps, self.users, strict=True):
            before.append(forward.take(users, axis=0))
            forward[users] = before[-1] @ step
        backward = np.where(self.timed[:, None], rate.T[self.end], np.eye(n)[self.end])
        chance = np.vecdot(forward, backward)
        weight = self.count / chance
        backward *= weight[:, None]

        # The derivative of exp(A) along E is a corner of exp([[A, E], [0, A]]).
        blocks = np.zeros((len(steps), 2 * n, 2 * n))
        blocks[:, :n, :n] = blocks[:, n:, n:] = scaled.mT
        for k in reversed(range(len(steps))):
            after = backward.take(self.users[k], axis=0)
            blocks[k, :n, n:] = before[k].T @ after
            backward[self.users[k]] = after @ steps[k].T
        size = blocks[:, :n, n:].max(axis=(1, 2))
        blocks[:, :n, n:] /= size[:, None, None]
        corners = _exponentials(blocks)[:, :n, n:]
        by_generator = np.tensordot(self.pieces * size, corners, 1)
        by_entry = (forward.T * weight * self.timed) @ np.eye(n)[self.end]

        jumps = rate * np.where(self.exact, by_entry, by_generator)
        return Expectations(
            np.bincount(self.start, self.count * np.log(chance), n),
            jumps[self.allowed],
            by_generator.diagonal()[np.nonzero(self.allowed)[0]],
        )

    def _gradient(self, rates: Array) -> Array:
        found = self.expectations(rates)
        return found.jumps - rates * found.exposure

    def value(self, problems: Array, x: Array) -> Array:
        return np.array([self.expectations(np.exp(k)).log_likelihood.sum() for k in x])

    def derivatives(self, problems: Array, x: Array) -> Derivatives:
        (rates,) = np.exp(x)
        log_likelihood, jumps, exposure = self.expectations(rates)
        gradient, felt = jumps - rates * exposure, jumps > _FAINT_JUMPS
        information = np.diag(-gradient)
        for k in np.flatnonzero(felt):
            moved = rates * np.exp(_DIFFERENCE_STEP * (np.arange(len(rates)) == k))
            change = (gradient - self._gradient(moved)) / _DIFFERENCE_STEP
            information[k] = information[:, k] = change
        value = log_likelihood.sum(keepdims=True)
        return Derivatives(value, gradient[None], information[None])


def _exponentials(matrices: Array) -> Array:
    """Return the exponentials of ``(m, n, n)`` matrices, negative only on the diagonal.

    A shift of the diagonal leaves no negative term in the series. SciPy's own loses all
    digits on a triangular matrix with two nearly equal rates, as in a model of wear.
    """
    identity = np.eye(matrices.shape[1])
    shift = -np.einsum("mii->mi", matrices).min(axis=1)[:, None, None]
    positive = matrices + shift * identity
    norm = positive.sum(axis=2).max(axis=1) + shift.ravel()
    squarings = np.maximum(np.frexp(norm)[1] + 1, 0)
    scale = 0.5 ** squarings[:, None, None]
    result = identity
    # The chance of k jumps in a row begins only with the k-th term.
    for k in range(_TAYLOR_TERMS + len(identity) // 2, 0, -1):
        result = identity + positive * (scale / k) @ result
    result *= np.exp(-shift * scale)
    for done in range(squarings.max()):
        more = squarings > done
        result[more] = result[more] @ result[more]
    return result
