"""Totals and lifetimes by matrix exponentials and by sampled paths."""

import numpy as np
from scipy import linalg

from tests.prediction.cases import P3, build, erlang, law

SEEDS = [0, 2, 4, 6, 8]  # With each number of phases, and of absorbing states.


class Chain:
    """A random model with Erlang laws, and the Markov chain of its phases."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        n, self.phases = rng.integers(3, 7), 1 + seed % 3
        prob = rng.random((n, n)) * (rng.random((n, n)) < 0.6) + np.roll(
            np.eye(n), 1, 1
        )
        np.fill_diagonal(prob, 0)
        prob /= prob.sum(axis=1, keepdims=True)
        prob[n - seed // 3 % 3 :] = 0  # None, one or two absorbing states.
        self.prob, self.means = prob, 10 ** rng.uniform(-1, 1, (n, n))
        self.model, self.generator, self.owner, self.enter = erlang(
            prob, self.means, self.phases
        )

    def start(self, state=0, elapsed=0):
        """The chance of each phase, after `elapsed` without leaving `state`."""
        if not elapsed:
            return self.enter[state]
        own = self.owner[:, state]
        chance = self.enter[state] @ linalg.expm(
            self.generator * np.outer(own, own) * elapsed
        )
        return chance / chance.sum()

    def stopped(self, rate):
        return self.generator - np.diag(self.owner @ (rate + np.zeros(len(self.prob))))

    def time_in_phases(self, start, horizon, rate):
        q, n = self.stopped(rate), len(start)
        if horizon == np.inf:
            return np.linalg.solve(-q.T, start)
        block = np.block([[q, np.eye(n)], [np.zeros((n, 2 * n))]])
        return start @ linalg.expm(block * horizon)[:n, n:]

    def totals(self, start, horizon, rate):
        """Return the time in each state, and the number of each jump."""
        time = self.time_in_phases(start, horizon, rate)
        flow = self.owner.T @ (time[:, None] * self.generator) @ self.owner
        return time @ self.owner, flow * (self.prob > 0)

    def safety(self, start, rate, times):
        return [(start @ linalg.expm(self.stopped(rate) * t)).sum() for t in times]


def _samples(size, digits):
    rng = np.random.default_rng(3)
    return [
        law("empirical", atoms=rng.gamma(2, scale, size).round(digits))
        for scale in (3, 2, 1)
    ]


def _chimney(k):
    edges = {"low": 0.5 * k, "left": 2 * k, "right": 3 * k, "high": 9 * k}
    return law("chimney", **edges, left_mass=0.2, right_mass=0.25)


# The laws of the three states of P3.
LAWS = {
    "weibull": lambda: [law("weibull", shape=k, scale=3) for k in (0.6, 1.5, 4)],
    "chimney": lambda: [_chimney(k) for k in (1.3, 1, 0.5)],
    "deterministic": lambda: [law("deterministic", value=v) for v in (3, 2, 1)],
    "incommensurate": lambda: [law("deterministic", value=v**0.5) for v in (9, 2, 3)],
    "empirical on a step": lambda: _samples(150, 0),
    "few scattered atoms": lambda: _samples(8, 12),
    "many scattered atoms": lambda: _samples(2000, 12),
    "atoms and densities": lambda: [
        _samples(40, 0)[0],
        law("lognormal", shape=0.8, scale=2, loc=0.5),
        law("deterministic", value=1.5),
    ],
}


def sampled(laws, rate, horizon, *, elapsed=0, paths=10_000):
    """Walk paths of P3 from state 0, weighted by their chance of no stop.

    Returns the model, and for each path the time in each state and the jumps made.
    """
    rng = np.random.default_rng(1)
    time, jumps = np.zeros((paths, 3)), np.zeros((paths, 3, 3))
    path, state = np.arange(paths), np.zeros(paths, int)
    now, weight = np.zeros(paths), np.ones(paths)
    first = laws[0].rvs(4 * paths, seed=rng)
    length = (first[first > elapsed] if elapsed else first)[:paths] - elapsed
    while len(path):
        lived = np.minimum(length, horizon - now)
        time[path, state] += weight * -np.expm1(-rate[state] * lived) / rate[state]
        weight, now = weight * np.exp(-rate[state] * length), now + length
        following = (rng.random((len(path), 1)) > P3[state].cumsum(axis=1)).sum(axis=1)
        jumps[path, state, following] += weight * (now <= horizon)
        going = (now <= horizon) & (weight > 1e-6)
        path, state, now, weight = (a[going] for a in (path, following, now, weight))
        length = np.choose(state, [each.rvs(len(path), seed=rng) for each in laws])
    return build(P3, laws), time, jumps


def assert_within_error(found, by_path):
    error = by_path.std(axis=0) / np.sqrt(len(by_path))
    np.testing.assert_array_less(abs(found - by_path.mean(axis=0)), 4 * error + 1e-8)
