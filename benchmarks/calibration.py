"""Do tests and intervals keep their levels? Run: python benchmarks/calibration.py"""

import warnings

import numpy as np
import pandas as pd
from _timing import report

import smxr

RUNS, SIZE = 2_000, 200
LAWS = {
    "exponential": {"scale": 12},
    "weibull": {"shape": 1.5, "scale": 12},
    "gamma": {"shape": 2, "scale": 6},
    "lognormal": {"shape": 0.8, "scale": 9},
}


def observed(generator, durations, step):
    """Round at both ends, as sampling with a random phase does."""
    if step is None:
        return durations
    return step * np.floor(durations / step + generator.random(durations.shape))


def rejections(family, step, censored, seed):
    """Return the share of samples in which `identify` rejects the true family.

    With censoring the state has a second, slower exit, and about a sixth of the
    sojourns end unseen.
    """
    generator = np.random.default_rng(seed)
    size = RUNS * SIZE * (1 + censored)
    slow = (generator.random(size) < 0.4) & censored
    draws = smxr.distribution(family, **LAWS[family]).rvs(size, generator)
    time = observed(generator, draws * (1 + slow), step)
    cut = generator.exponential(90, size) if censored else np.full(size, np.inf)
    cut = cut if step is None else step * np.ceil(cut / step)
    following = np.where(time < cut, np.where(slow, "c", "b"), None)
    table = pd.DataFrame(
        {"state": "a", "next_state": following, "duration": np.minimum(time, cut)}
    ).assign(run=np.arange(size) % RUNS)
    model = smxr.identify(
        table[table.duration > 0],
        time_unit="h",
        families=family,
        by="run",
        resolution=step,
    )
    verdict = model.test_verdict.sel(state="a", next_state="b")
    return float(
        (verdict == "rejected").sum() / verdict.isin(["accepted", "rejected"]).sum()
    )


def paper_rejections(family, step, seed):
    """Return the same for `fit_distribution` followed by `chi_square_test`."""
    generator = np.random.default_rng(seed)
    law = smxr.distribution(family, **LAWS[family])
    samples = observed(generator, law.rvs((RUNS, SIZE), generator), step)
    samples[samples == 0] = np.nan
    fitted = smxr.fit_distribution(samples, family, resolution=step).parameters
    tests = [
        smxr.chi_square_test(
            sample[sample > 0],
            smxr.distribution(family, **{name: fitted[name][k] for name in fitted}),
            resolution=step,
        )
        for k, sample in enumerate(samples)
    ]
    return np.mean([bool(test.rejected) for test in tests])


def coverage(paths, horizon, runs=500):
    """Return how often each state's 95% bootstrap interval holds the true share."""
    scale = {0: 30, 1: 8, 2: 15}
    model = smxr.build_model(
        [[0, 0.7, 0.3], [0.6, 0, 0.4], [0.5, 0.5, 0]],
        sojourn={
            k: smxr.distribution("weibull", shape=1.2, scale=v)
            for k, v in scale.items()
        },
        time_unit="hours",
    )
    truth, hits = smxr.limit_probabilities(model), []
    for seed in range(runs):
        table = smxr.simulate(model, horizon, paths=paths, seed=seed)
        models = smxr.bootstrap(
            table, replicates=400, seed=seed, time_unit="hours", families=None
        )
        low, high = smxr.limit_probabilities(models).quantile(
            [0.025, 0.975], "replicate"
        )
        hits.append(((low <= truth) & (truth <= high)).values)
    return np.mean(hits, axis=0)


if __name__ == "__main__":
    warnings.simplefilter("ignore", smxr.SmxrWarning)
    for seed, family in enumerate(LAWS):
        for step, kind in (None, "exact"), (3, "rounded"):
            for title, rate in [
                ("identify", rejections(family, step, False, seed)),
                ("identify, censored", rejections(family, step, True, seed)),
                ("chi_square_test", paper_rejections(family, step, seed)),
            ]:
                report(f"rejected, %: {family}, {kind}, {title}", 100 * rate, "3 to 8")
    for title, paths, horizon in ("one path", 1, 20_000), ("100 paths", 100, 200):
        for state, rate in enumerate(coverage(paths, horizon)):
            report(f"covered, %: {title}, state {state}", 100 * rate, "92 to 98")
