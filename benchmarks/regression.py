"""Regression and panel fits: coverage of intervals, growth with size, and peers' fits.

    python benchmarks/regression.py [--runs 500] [--logs FOLDER]

FOLDER holds asthma.csv, the data of R's SemiMarkov, and cav.csv, those of msm. Without
it those two fits are left out.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from _timing import report
from scipy import special

import smxr

TERMS = ["x0", "x1", "x2", "x3", "x4"]  # x1 and x3 are 0 or 1, the others normal.
# Along the jumps 0 → 1, 0 → 2, 1 → 0 and 2 → 0.
ORIGIN, TARGET = np.array([0, 0, 1, 2]), np.array([1, 2, 0, 0])
SHAPE, SCALE = np.array([1.5, 0.9, 2, 1.2]), np.array([4, 7, 2, 5])
TIME = (
    np.array([[4, -5, 2, 0, 1], [-3, 2, 0, 3, 1], [0, 4, 1, 1, 0], [2, 0, 0, 2, 3]])
    / 10
)
LOG_ODDS, ODDS = -0.8, np.array([0.5, -0.6, 0.2, 0, 0.1])  # Of 0 → 2 against 0 → 1.
CENSORING = 25  # The mean time to it; about a seventh of the sojourns are censored.
PROFILE = np.array([1.0, 1.0])
ASTHMA = {
    (): [-367.1543, -384.3569, -390.4694],
    ("Sex",): [-366.1144, -383.7272, -388.2529],
    ("Severity", "BMI", "Sex"): [-358.4146, -370.1984, -378.6781],
}
MSM = {  # Rates a year and their standard errors, from msm 1.7.
    (1, 2): (0.1279, 0.0090),
    (1, 4): (0.0425, 0.0048),
    (2, 1): (0.2251, 0.0339),
    (2, 3): (0.3426, 0.0396),
    (2, 4): (0.0402, 0.0261),
    (3, 2): (0.1306, 0.0331),
    (3, 4): (0.3065, 0.0394),
}


def simulated(size: int, terms: int, seed: int) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(size, terms))
    x[:, 1::2] = x[:, 1::2] > 0
    state = rng.choice(3, size, p=[0.5, 0.25, 0.25])
    to_2 = rng.random(size) < special.expit(LOG_ODDS + x @ ODDS[:terms])
    jump = np.where(state == 0, to_2, state + 1)
    scale = SCALE[jump] * np.exp(np.vecdot(x, TIME[jump, :terms]))
    length, end = scale * rng.weibull(SHAPE[jump]), rng.exponential(CENSORING, size)
    return pd.DataFrame(x, columns=TERMS[:terms]).assign(
        state=state,
        next_state=pd.Series(TARGET[jump], dtype="Int64").where(length < end),
        duration=np.minimum(length, end),
    )


def true_shares() -> np.ndarray:
    """Share out the mean time of a cycle from 0 back to 0, at the `PROFILE`."""
    to_2 = special.expit(LOG_ODDS + PROFILE @ ODDS[:2])
    mean = SCALE * np.exp(TIME[:, :2] @ PROFILE) * special.gamma(1 + 1 / SHAPE)
    spent = np.bincount(ORIGIN, mean * [1 - to_2, to_2, 1 - to_2, to_2])
    return spent / spent.sum()


def coverage(runs: int) -> None:
    shares, truth = true_shares(), np.vstack([TIME[:, :2], ODDS[:2]])
    at = [*ORIGIN, 0], [*TARGET, 2], [0, 0, 0, 0, 1]
    slopes_in, shares_in = [], []
    for run in range(runs):
        fit = smxr.regress(simulated(2400, 2, run), TERMS[:2], time_unit="h")
        error = abs(fit["coefficient"].values[at] - truth)
        slopes_in.append(error < 1.96 * fit["coefficient_se"].values[at])
        values = dict(zip(TERMS, PROFILE, strict=False))
        models = smxr.model_at(fit, values, replicates=500, seed=run)
        found = smxr.limit_probabilities(models).values
        low, high = np.quantile(found, [0.025, 0.975], axis=0)
        shares_in.append((low < shares) & (shares < high))
    for name, hits in ("coefficient", slopes_in), ("limit probability", shares_in):
        each = 100 * np.mean(hits, axis=0)
        report(f"coverage, mean over each {name}, %", each.mean(), "92 to 98")
        report(f"coverage, lowest of any {name}, %", each.min(), "92 to 98")
        report(f"coverage, highest of any {name}, %", each.max(), "92 to 98")


def cpu_times(*works: Callable[[], object]) -> np.ndarray:
    """Return the least processor time of each, from three turns."""
    times = []
    for work in 3 * works:
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return np.reshape(times, (3, -1)).min(axis=0)


def growth() -> None:
    tables = simulated(10_000, 5, 0), simulated(100_000, 5, 0)
    small, large = cpu_times(
        *(lambda t=t: smxr.regress(t, TERMS, time_unit="h") for t in tables)
    )
    report("100,000 sojourns, five covariates, seconds", large)
    report("its time / that of 10,000", large / small, "<= 12")


def flexible() -> None:
    states = smxr.classify(
        smxr.datasets.era5_new_york(), {"hs": [1.5, 3], "wind": [12]}
    )
    for families in "auto", "flexible":
        start = time.process_time()
        model = smxr.identify(states, time_unit="h", families=families)
        report(f"bundled record, '{families}', seconds", time.process_time() - start)
        main = smxr.summary(model).nlargest(10, "count")
        count = (
            (main["verdict"] == "accepted") & (main["family"] != "empirical")
        ).sum()
        target = ">= 5" if families == "flexible" else None
        report("  of its 10 commonest jumps, with an accepted family", count, target)


def asthma(path: Path) -> None:
    table = smxr.read_log(path, time_unit="years")
    for names, expected in ASTHMA.items():
        start = time.process_time()
        fit = smxr.regress(table, names, time_unit="years")
        seconds, miss = time.process_time() - start, fit["log_likelihood"] - expected
        report(f"asthma, {len(names)} covariates, seconds", seconds, "< 2")
        report("  largest difference in log L", abs(miss).max().item(), "< 1e-4")


def cav(path: Path) -> None:
    visits = smxr.read_log(path, time_unit="years", visits=True)
    start = time.process_time()
    model = smxr.identify_panel(visits, time_unit="years", allowed=list(MSM), exact=4)
    report("cav, seconds", time.process_time() - start, "< 1.1")
    miss = abs(2 * model["log_likelihood"].sum().item() + 3968.7979)
    report("  difference from msm in -2 log L", miss, "< 0.01")
    ours = smxr.summary(model).loc[list(MSM), ["rate", "rate_se"]]
    for name, off in abs(ours / np.array([*MSM.values()]) - 1).max().items():
        report(f"  largest difference in {name}, %", 100 * off, "< 2")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--logs", type=Path)
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", "Up to .* outlast", smxr.SmxrWarning)
    # The first xarray object of a process imports dask, which takes about a second.
    smxr.markov_model([[0, 1], [1, 0]], time_unit="h")
    if arguments.logs:
        cav(arguments.logs / "cav.csv")
        asthma(arguments.logs / "asthma.csv")
    flexible()
    growth()
    if arguments.runs:
        coverage(arguments.runs)


if __name__ == "__main__":
    main()
