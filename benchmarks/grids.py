"""Speed of identifying grids. Run: python benchmarks/grids.py [part ...]

The parts are weibull, scan and families. Predictions are timed in maps.py.
"""

import sys
import warnings

import numpy as np
import pandas as pd
import xarray as xr
from _timing import best_time, report
from scipy import signal, stats

import smxr

THRESHOLDS = {"hs": [1.5, 3], "wind": [12]}
CELLS, STEPS = 1_000, 29_220
HOURLY_STEPS = 175_320  # Twenty years.


def weather(cells, steps, seed=0, hours=3):
    """Correlated red noise, shaped like waves and wind every few `hours`."""
    generator = np.random.default_rng(seed)
    memory = np.float32(0.983 ** (hours / 3))

    def noise():
        white = generator.standard_normal((steps, cells), dtype=np.float32)
        gain = np.sqrt([1 - memory**2], dtype=np.float32)
        return signal.lfilter(gain, np.float32([1, -memory]), white, axis=0)

    common = noise()
    hs = np.exp(0.35 + 0.5 * common)
    wind = 8 + 3.5 * (0.7 * common + 0.7 * noise())
    return xr.Dataset(
        {"hs": (("time", "cell"), hs.copy()), "wind": (("time", "cell"), wind.copy())},
        coords={"time": pd.date_range("2001-01-01", periods=steps, freq=f"{hours}h")},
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


def families():
    """Run this with an earlier smxr on the path to compare with it."""
    record = smxr.datasets.era5_new_york().astype("float32")
    factor = np.random.default_rng(2).uniform(0.7, 1.6, 200).astype("float32")
    for title, data in [
        ("three-hourly noise", weather(CELLS, STEPS)),
        ("scaled hourly ERA5", record * xr.DataArray(factor, dims="cell")),
    ]:
        seconds = best_time(lambda data=data: identify(data, "auto"), 1)
        report(
            f"classify + identify(families='auto'), {title}, ms a cell",
            1e3 * seconds / data.sizes["cell"],
        )


def run_parts(*parts):
    """Run the parts that the command line names, or else all."""
    by_name = {part.__name__: part for part in parts}
    if unknown := set(sys.argv[1:]) - set(by_name):
        sys.exit(
            f"No such part: {', '.join(unknown)}. There are: {', '.join(by_name)}."
        )
    warnings.simplefilter("ignore", smxr.SmxrWarning)
    for name in sys.argv[1:] or by_name:
        print(f"-- {name}")
        by_name[name]()


if __name__ == "__main__":
    run_parts(weibull, scan, families)
