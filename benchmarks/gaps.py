"""Do gaps bias a model? Run: python benchmarks/gaps.py"""

import warnings

import numpy as np
from _timing import report

import smxr

SEEDS = 20
# The share of samples that is missing, and the length of each gap in hours.
PATTERNS = [(0.03, 1), (0.1, 1), (0.03, 6), (0.1, 24), (0.3, 1), (0.3, 72)]


def figures(states):
    """The calm mean, share and week of the model with default options."""
    model = smxr.identify(states, time_unit="hours")
    return np.array(
        [
            smxr.mean_state_sojourn(model).sel(state=0),
            smxr.limit_probabilities(model).sel(state=0),
            smxr.window_probability(model, [0], "7 days"),
        ]
    )


def with_gaps(states, share, length, seed):
    generator = np.random.default_rng(seed)
    count = int(states.size * share / length)
    starts = generator.choice(states.size - length, count, replace=False)
    cut = states.copy()
    cut[(starts[:, None] + np.arange(length)).ravel()] = np.nan
    return cut


if __name__ == "__main__":
    warnings.simplefilter("ignore", smxr.SmxrWarning)
    record = smxr.classify(
        smxr.datasets.era5_new_york(), {"hs": [1.5, 3], "wind": [12]}
    )
    whole = figures(record)
    for share, length in PATTERNS:
        cut = [figures(with_gaps(record, share, length, seed)) for seed in range(SEEDS)]
        errors = 100 * (np.array(cut) / whole - 1)
        for name, error in zip(("mean", "share", "week"), errors.T, strict=True):
            title = f"{share:.0%} missing in gaps of {length} h, calm {name}"
            report(f"{title}: bias, %", error.mean())
            report("  spread, %", error.std())
