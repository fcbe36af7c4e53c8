"""Tables with known effects, and their likelihood written out with SciPy."""

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

# For the jumps a → b and a → c: shape, scale, and the log time ratios of x and of flag.
LAWS = np.array([[1.5, 4, 0.4, -0.5], [0.9, 9, -0.3, 0.2]])
ODDS = np.array([-0.5, 0.6, -0.7])  # Of c against b: at 0, and by x and by flag.


def two_exits(size=400, seed=0, censoring=40):
    """Sojourns in 'a', which end in the final states 'b' and 'c'."""
    rng = np.random.default_rng(seed)
    x, flag = rng.normal(size=size), rng.random(size) < 0.4
    to_c = rng.random(size) < special.expit(ODDS @ [np.ones(size), x, flag])
    shape, scale, by_x, by_flag = LAWS[to_c.astype(int)].T
    time = scale * np.exp(by_x * x + by_flag * flag) * rng.weibull(shape)
    end = rng.exponential(censoring, size) if censoring else np.inf
    return pd.DataFrame(
        {
            "state": "a",
            "next_state": np.where(time < end, np.where(to_c, "c", "b"), None),
            "duration": np.minimum(time, end),
            "x": x,
            "flag": flag,
        }
    )


def naive_fit(table, law=stats.weibull_min, step=0):
    """Return log-likelihood, slopes and errors: of b's time, c's time, c's odds."""
    design = np.column_stack([np.ones(len(table)), table["x"], table["flag"]])
    entry = table.get("elapsed", 0 * table["x"]).to_numpy()[:, None]
    end = entry + table["duration"].to_numpy()[:, None]
    taken = table["next_state"].to_numpy()[:, None] == np.array(["b", "c"])
    nodes, weights = np.polynomial.legendre.leggauss(24)
    u, weights = ((nodes + 1) / 2)[:, None, None], weights / 2

    def loss(theta):
        shape, scale = np.exp(theta[:2]), np.exp(design @ theta[2:8].reshape(2, 3).T)
        p = special.softmax(np.outer(design @ theta[8:], [0, 1]), axis=1)

        def sf(t):
            if step:  # Over a uniform phase, as samples of a series show it.
                return np.tensordot(weights, law.sf(t + step * u, shape, 0, scale), 1)
            return law.sf(t, shape, 0, scale)

        if step:
            ending, lasting = (sf(end - step) - sf(end)) / sf(0), sf(end - step) / sf(0)
        else:
            ending, lasting = law.pdf(end, shape, 0, scale), sf(end)
            p = p / (p * sf(entry)).sum(axis=1, keepdims=True)
        chance = np.where(taken.any(axis=1, keepdims=True), ending * taken, lasting)
        return -np.log((p * chance).sum(axis=1)).sum()

    truth = np.column_stack([np.log(LAWS[:, 1]), LAWS[:, 2:]])
    found = optimize.minimize(loss, [*np.log(LAWS[:, 0]), *truth.flat, *ODDS], tol=1e-3)
    slopes = np.array([[3, 4], [6, 7], [9, 10]])
    if step:
        return -found.fun, found.x[slopes], None
    h = 1e-3 * np.eye(11)
    hessian = [
        [
            sum(i * j * loss(found.x + i * a + j * b) for i in (1, -1) for j in (1, -1))
            for a in h
        ]
        for b in h
    ]
    errors = np.sqrt(np.linalg.inv(np.array(hessian) / 4e-6).diagonal())
    return -found.fun, found.x[slopes], errors[slopes]


def slopes_of(regression, name="coefficient"):
    """Pick what `naive_fit` returns."""
    of_a = regression[name].sel(state="a")
    places = ("b", "time"), ("c", "time"), ("c", "odds")
    return np.array([of_a.sel(next_state=j, effect=effect) for j, effect in places])
