"""Monthly windows and waits, scored on years that the fit has not seen.

Run: python benchmarks/forecasts.py. docs/benchmarks.md explains the score.
"""

import functools
import warnings

import numpy as np
from scipy import special

import smxr

BLOCK_YEARS = (2, 5, 10)
LENGTHS = (24, 72, 168)
LONGEST_WAIT = 8760
WAIT_OFFSET = 24  # Hours added before the log, so that waits near 0 do not decide it.
RIDGE = 0.01
SIX_STATES = {"hs": [1.5, 3], "wind": [12]}
CASES = [(SIX_STATES, [0]), (SIX_STATES, [0, 2]), ({"hs": [3]}, [0])]


def windows_and_waits(workable, step=1):
    """(2, lengths, samples): is a window open, and the hours until one is.

    The record is wrapped round. Without any window the waits are NaN.
    """
    size = len(workable)
    index = np.arange(2 * size)

    def until(marked):
        following = np.where(np.tile(marked, 2), index, np.inf)
        return (np.minimum.accumulate(following[::-1])[::-1] - index)[:size]

    is_open = [until(~workable) > length // step for length in LENGTHS]
    waits = [
        np.minimum(step * until(each), LONGEST_WAIT if each.any() else np.nan)
        for each in is_open
    ]
    return np.array([is_open, waits])


def by_month(values, month):
    return np.stack([values[..., month == k].mean(axis=-1) for k in range(1, 13)], -1)


# Each method turns states into (2, lengths, months): probabilities, then waits.


def counting(states, within):
    step = (states.time[1] - states.time[0]) // np.timedelta64(1, "h")
    counted = windows_and_waits(states.isin(within).values, int(step))
    return by_month(counted, states.time.dt.month.values)


def smoothed_counting(states, within):
    """Fit two harmonics to the months: a logistic curve, and one in the log wait."""
    angle = np.outer(np.arange(12) * np.pi / 6, [1, 2])
    terms = np.column_stack([np.ones(12), np.cos(angle), np.sin(angle)])
    smoother = terms @ np.linalg.pinv(terms)
    probability, wait = counting(states, within)
    wait = np.exp(np.log(wait + WAIT_OFFSET) @ smoother) - WAIT_OFFSET
    weights = np.zeros((len(LENGTHS), terms.shape[1]))
    for _ in range(25):  # Newton's method; the ridge keeps months of 0 or 1 finite.
        fitted = special.expit(weights @ terms.T)
        gradient = (probability - fitted) @ terms - RIDGE * weights
        information = (terms.T * (fitted * (1 - fitted))[:, None]) @ terms
        information += RIDGE * np.eye(terms.shape[1])
        weights += np.linalg.solve(information, gradient[..., None])[..., 0]
    return np.array([special.expit(weights @ terms.T), wait.clip(0)])


def predicted(model, within):
    results = (
        question(model, within, LENGTHS).transpose("length", "month")
        for question in (smxr.window_probability, smxr.waiting_time)
    )
    return np.array(list(results)).clip(max=LONGEST_WAIT)


def monthly_models(states, within):
    return predicted(smxr.identify(states, time_unit="hours", by="month"), within)


def seasonal_model(states, within):
    merged = (~states.isin(within)).astype(float).where(states.notnull())
    merged.attrs = {"states": [0, 1]}
    return predicted(smxr.identify_seasonal(merged, time_unit="hours"), 0)


def with_gaps(states, seed):
    """Lose 3% of the samples singly, and 10% in gaps of a day."""
    random = np.random.default_rng([seed, int(states.time.dt.year[0])])
    lost = random.random(states.size) < 0.03
    # Gaps begin at any hour, and those that overlap make longer ones.
    begins = random.random(states.size) < -np.log(0.9) / 24
    return states.where(~(lost | (np.convolve(begins, np.ones(24))[: states.size] > 0)))


def every_third(states):
    return states[::3]


def errors(record, method, years, degrade=lambda states: states):
    """(2, blocks x cases, lengths, months): errors of chances and of log waits."""
    year, month = record.time.dt.year.values, record.time.dt.month.values
    found = []
    for thresholds, within in CASES:
        states = smxr.classify(record, thresholds)
        whole = windows_and_waits(states.isin(within).values)
        for first in range(year[0], year[-1] + 2 - years, years):
            block = (year >= first) & (year < first + years)
            truth = by_month(whole[..., ~block], month[~block])
            probability, wait = method(degrade(states[block]), within)
            ratio = (wait + WAIT_OFFSET) / (truth[1] + WAIT_OFFSET)
            ratio[np.isnan(counting(states[block], within)[1])] = np.nan
            found.append([probability - truth[0], np.log(ratio)])
    return np.swapaxes(found, 0, 1)


def score(title, record, method, **options):
    found = [errors(record, method, years, **options) for years in BLOCK_YEARS]
    rms = [1000 * np.sqrt(np.nanmean(each**2, axis=(1, 2, 3))) for each in found]
    cells = [" / ".join(f"{value:5.1f}" for value in row) for row in np.transpose(rms)]
    worst = np.exp(np.nanmax(abs(found[-1][1])))
    print(f"{title:<40}{cells[0]:>24}{cells[1]:>26}{worst:>12.1f}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", smxr.SmxrWarning)
    new_york = smxr.datasets.era5_new_york()
    print(f"{'x 1,000, from 2 / 5 / 10 years':<40}{'P':>24}{'W':>26}{'worst wait':>12}")
    score("counting", new_york, counting)
    score("counts smoothed by two harmonics", new_york, smoothed_counting)
    score("seasonal model", new_york, seasonal_model)
    print(f"{'  its target':<40}{'72 /    64 /    50':>24}{'280 /   255 /   240':>26}")
    for seed in range(3):
        lossy = functools.partial(with_gaps, seed=seed)
        score(f"  13% missing, seed {seed}", new_york, seasonal_model, degrade=lossy)
    score("counting, every third sample", new_york, counting, degrade=every_third)
    score(
        "seasonal model, every third sample",
        new_york,
        seasonal_model,
        degrade=every_third,
    )
    score('identify(by="month")', new_york, monthly_models)
