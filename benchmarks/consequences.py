"""Lifetimes of years on the ferry's 72 states, whose sojourns last minutes.

    python benchmarks/consequences.py

Each call must take under a second. For exponential laws, the error and the time are
also given against SciPy's matrix exponential. The failure rates are illustrative.
"""

import functools

import numpy as np
import xarray as xr
from _timing import best_time, report
from scipy import linalg

import smxr

YEAR = 525_960  # Minutes.
TIMES = np.arange(1, 11) * YEAR
LAWS = {"exponential": {}, "weibull": {"shape": 2}, "uniform": {}, "deterministic": {}}


def by_matrix_exponential(model: xr.Dataset, rate: np.ndarray) -> np.ndarray:
    mean = smxr.mean_state_sojourn(model).values
    used = mean > 0  # The terrorist attack has probability 0, and takes no time.
    jumps = model.transition_probability.values[used][:, used] - np.eye(used.sum())
    generator = jumps / mean[used, None] - np.diag(rate[used])
    start = model.initial_probability.values[used]
    return np.array([(start @ linalg.expm(generator * t)).sum() for t in TIMES])


def main() -> None:
    threats = smxr.datasets.ferry_threats()
    ferry = smxr.separate_threats(
        smxr.datasets.ferry_operation(), threats.probability, threats.mean_duration
    )
    rate = np.random.default_rng(0).uniform(0.05, 0.4, 72) / YEAR
    rate[ferry.threat_state != "none"] *= 300
    models = {"means only": ferry}
    models |= {k: smxr.assume_laws(ferry, k, **shape) for k, shape in LAWS.items()}
    calls = {
        "safety_function at 10 times": functools.partial(
            smxr.safety_function, times=TIMES
        ),
        "mean_lifetime": smxr.mean_lifetime,
        "permitted_time": functools.partial(smxr.permitted_time, risk=0.05),
    }
    for laws, model in models.items():
        for name, call in calls.items():
            seconds = best_time(functools.partial(call, model, rate), repeats=3)
            report(f"{name}, {laws}, seconds", seconds, "< 1")

    ours = functools.partial(smxr.safety_function, ferry, rate, TIMES)
    theirs = functools.partial(by_matrix_exponential, ferry, rate)
    report("safety_function: time / expm's", best_time(ours) / best_time(theirs))
    report("safety_function: error", abs(ours().values - theirs()).max(), "< 1e-5")


if __name__ == "__main__":
    main()
