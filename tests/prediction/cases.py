"""Models for the tests of predictions in time, and references that share no code."""

import numpy as np
import xarray as xr
from scipy import linalg

import smxr

law = smxr.distribution

P3 = np.array([[0, 0.7, 0.3], [0.4, 0, 0.6], [0.9, 0.1, 0]])
SWAP = [[0, 1], [1, 0]]


def build(prob, sojourn, **options):
    return smxr.build_model(prob, sojourn=sojourn, time_unit="hours", **options)


def erlang(prob, means, phases=1):
    """Return the model, the generator of its phases, and each phase's state.

    A phase belongs to a jump, so the means may depend on the next state. The last
    item maps an entry into each state to the phases in which it begins.
    """
    prob = np.asarray(prob, float)
    n = len(prob)
    means = np.broadcast_to(np.reshape(means, (n, -1)), (n, n))
    pairs = list(zip(*np.nonzero(prob), strict=True))
    nodes = [(i, j, k) for i, j in pairs for k in range(phases)]
    nodes += [(i, i, 0) for i in range(n) if not prob[i].any()]
    enter = np.zeros((n, len(nodes)))
    for a, (i, j, k) in enumerate(nodes):
        enter[i, a] = (k == 0) * (prob[i, j] if i != j else 1)
    generator = np.zeros((len(nodes), len(nodes)))
    for a, (i, j, k) in enumerate(nodes):
        if i != j:
            onward = enter[j] if k == phases - 1 else np.eye(len(nodes))[a + 1]
            generator[a] = (onward - np.eye(len(nodes))[a]) * phases / means[i, j]
    laws = {
        (int(i), int(j)): law("gamma", shape=phases, scale=means[i, j] / phases)
        for i, j in pairs
    }
    return build(prob, laws), generator, np.eye(n)[[i for i, _, _ in nodes]], enter


def stationary(generator):
    vector = linalg.null_space(generator.T)[:, 0]
    return vector / vector.sum()


def _mixed():
    rng = np.random.default_rng(5)
    hours = [np.ceil(rng.gamma(0.8, scale, 150)) for scale in (9, 4)]
    return [
        law("empirical", atoms=hours[0]),
        law("weibull", shape=0.7, scale=4),
        law("empirical", atoms=hours[1]),
    ]


def _scattered():
    rng = np.random.default_rng(6)
    return [law("empirical", atoms=rng.gamma(2, scale, 15)) for scale in (3, 2, 1)]


def _chimney(k):
    edges = {"low": 0.5 * k, "left": 2 * k, "right": 3.1 * k, "high": 9 * k}
    return law("chimney", **edges, left_mass=0.2, right_mass=0.25)


AWKWARD = {
    "weibull 0.5": lambda: [law("weibull", shape=0.5, scale=s) for s in (3, 2, 1)],
    "chimney": lambda: [_chimney(k) for k in (1.3, 1, 0.5)],
    "hourly atoms and weibull": _mixed,
    "scattered atoms": _scattered,
    "scattered atoms and gamma": lambda: [
        *_scattered()[:2],
        law("gamma", shape=0.6, scale=4),
    ],
}


def grid():
    """Members along `site`: recurrent, absorbing, with an unused state, and no data."""
    prob = [
        P3,
        [[0, 1, 0], [0.5, 0, 0.5], [0, 0, 0]],
        [[0, 1, 0], [1, 0, 0], [0, 0, 0]],
        np.full((3, 3), np.nan),
        P3[::-1, ::-1],
    ]
    dims = ("site", "state", "next_state")
    return build(xr.DataArray(prob, {"site": list("abcde")}, dims), _mixed())


def degradation():
    """5 x 35 members of 31 states; two are stiff cycles of uniform laws."""
    prob, mean = np.full((2, 5, 35, 31, 31), np.nan)
    cycles = {
        (0, 5): {0: 1, 1: 240},
        (1, 16): {0: 1, 26: 240, 24: 300, 20: 2880, 15: 3780, 11: 2880},
    }
    prob[:, 0] = 0
    for member, cycle in cycles.items():
        states = list(cycle)
        prob[member] = 0
        prob[member][states, np.roll(states, -1)] = 1
        mean[member][states, np.roll(states, -1)] = list(cycle.values())
    dims = ("subregion", "threat_state", "state", "next_state")
    arrays = (xr.DataArray(array, dims=dims) for array in (prob, mean))
    model = smxr.build_model(*arrays, initial=0, time_unit="minutes")
    return smxr.assume_laws(model, "uniform")


def shares_at(table, times, states):
    """Count the states of simulated paths that are never absorbed."""
    start, end = table["start"].to_numpy(), (table["start"] + table["duration"]).values
    end = np.where(table["next_state"].isna(), np.inf, end)
    codes = table["state"].to_numpy(int)
    counts = [np.bincount(codes[(start <= t) & (t < end)], None, states) for t in times]
    return np.array(counts) / table["realization"].nunique()
