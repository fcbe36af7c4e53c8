"""Speed on grids, against pandas and SciPy. Run: python benchmarks/grids.py"""

import warnings

import numpy as np
import pandas as pd
import xarray as xr
from _timing import best_time, report
from scipy import signal, stats

import smxr

THRESHOLDS = {"hs": [1.5, 3], "wind": [12]}
CELLS, STEPS = 1_000, 29_220


def weather(cells, steps, seed=0):
    """Correlated red noise, shaped like three-hourly waves and wind, time first."""
    generator = np.random.default_rng(seed)
    memory = np.float32(0.983)

    def noise():
        white = generator.standard_normal((steps, cells), dtype=np.float32)
        gain = np.sqrt([1 - memory**2], dtype=np.float32)
        return signal.lfilter(gain, np.float32([1, -memory]), white, axis=0)

    common = noise()
    hs = np.exp(0.35 + 0.5 * common)
    wind = 8 + 3.5 * (0.7 * common + 0.7 * noise())
    return xr.Dataset(
        {"hs": (("time", "cell"), hs.copy()), "wind": (("time", "cell"), wind.copy())},
        coords={"time": pd.date_range("2001-01-01", periods=steps, freq="3h")},
    )


def identify(data, families=None):
    states = smxr.classify(data, THRESHOLDS)
    return smxr.identify(states, time_unit="hours", families=families)


def pandas_loop(data):
    """Counts and mean durations of each cell, with no care for censoring."""
    results = []
    for hs, wind in zip(data.hs.values.T, data.wind.values.T, strict=True):
        state = pd.Series(2 * np.digitize(hs, [1.5, 3]) + np.digitize(wind, [12]))
        runs = state.groupby((state != state.shift()).cumsum()).agg(["first", "size"])
        runs["next"] = runs["first"].shift(-1)
        results.append(runs.groupby(["first", "next"])["size"].agg(["count", "mean"]))
    return results


def scan():
    data = weather(CELLS, STEPS)
    model, loop = identify(data), pandas_loop(data)
    jumps = int(model.transition_count.sum())
    assert jumps == sum(int(each["count"].sum()) for each in loop)
    ours = best_time(lambda: identify(data), 9)
    report("sojourns a cell", jumps / CELLS)
    report("classify + identify(families=None), s", ours)
    report(
        "  times faster than pandas",
        best_time(lambda: pandas_loop(data), 2) / ours,
        ">= 15",
    )
    report(
        "  time over that of ds.mean('time')",
        ours / best_time(lambda: data.mean("time")),
    )
    report(
        "classify + identify(families='auto'), s",
        best_time(lambda: identify(data, "auto"), 1),
    )
    for title, cells, steps in ("cells", 10, 1), ("steps", 1, 10):
        large = weather(CELLS * cells, STEPS * steps)
        ratio = best_time(lambda large=large: identify(large)) / best_time(
            lambda: identify(data)
        )
        report(f"cost of ten times the {title}", ratio, "<= 12")


def weibull():
    generator = np.random.default_rng(1)
    shape = generator.uniform(0.6, 3, (5_000, 1))
    samples = 20 * generator.weibull(shape, (5_000, 200))
    ours = best_time(lambda: smxr.fit_distribution(samples, "weibull")) / len(samples)
    fitted = smxr.fit_distribution(samples, "weibull").parameters
    some, theirs = samples[:200], []

    def scipy_loop():
        theirs[:] = [stats.weibull_min.fit(sample, floc=0) for sample in some]

    report("batched Weibull fit of 200 observations, microseconds", ours * 1e6)
    report(
        "  times faster than SciPy",
        best_time(scipy_loop, 3) / len(some) / ours,
        ">= 100",
    )
    gains = [
        stats.weibull_min.logpdf(sample, shape, 0, scale).sum()
        - stats.weibull_min.logpdf(sample, *other).sum()
        for sample, shape, scale, other in zip(
            some, fitted["shape"], fitted["scale"], theirs, strict=False
        )
    ]
    report("  least gain in log-likelihood over SciPy", min(gains), ">= 0")


if __name__ == "__main__":
    warnings.simplefilter("ignore", smxr.SmxrWarning)
    weibull()
    scan()
