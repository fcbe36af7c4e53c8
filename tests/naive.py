"""Slow, plain references that share no code with smxr, and makers of test data."""

import itertools

import numpy as np
import pandas as pd
import xarray as xr


def series(values, step="1h", start="2020-01-01"):
    """Put labels on a regular time axis; None is missing."""
    values = [np.nan if value is None else value for value in values]
    text = any(isinstance(value, str) for value in values)
    time = pd.date_range(start, periods=len(values), freq=step)
    return xr.DataArray(
        np.array(values, dtype=object if text else float), {"time": time}
    )


def table(rows, **columns):
    frame = pd.DataFrame(rows, columns=["state", "next_state", "duration"])
    return frame.assign(**columns)


def runs(values, max_gap=0):
    """List (state, next state or None, samples, start unseen, first index)."""
    values = [None if pd.isna(value) else value for value in values]
    blocks = [(key, len(list(group))) for key, group in itertools.groupby(values)]
    filled = []
    for k, (key, size) in enumerate(blocks):
        inner = key is None and 0 < k < len(blocks) - 1 and size <= max_gap
        if inner:  # From the nearer side; the earlier takes a sample midway.
            filled += [blocks[k - 1][0]] * (size - size // 2)
            filled += [blocks[k + 1][0]] * (size // 2)
        else:
            filled += [key] * size
    blocks = [(key, len(list(group))) for key, group in itertools.groupby(filled)]
    keys, found, first = [None, *(key for key, _ in blocks), None], [], 0
    for k, (key, size) in enumerate(blocks):
        if key is not None:
            found.append((key, keys[k + 2], size, keys[k] is None, first))
        first += size
    return found


def aalen_johansen(sojourns, step=0):
    """The product-limit estimate of one state, from (next state or None, duration).

    Returns each exit's (probability, mean). What outlasts every observation is shared
    out in proportion. It goes on with the hazard of the 20 longest complete sojourns,
    or of all. The open end of a series, which has a `step`, stays as it is unless there
    are 20 and it is over 2%.
    """
    ended = [(j, t) for j, t in sojourns if j is not None]
    outlasts = [t - step for j, t in sojourns if j is None]
    survival, mass, time = 1.0, {}, {}
    for now in sorted({t for _, t in ended}):
        at_risk = sum(t >= now for _, t in ended) + sum(t >= now for t in outlasts)
        leaving = [j for j, t in ended if t == now]
        for j in leaving:
            mass[j] = mass.get(j, 0) + survival / at_risk
            time[j] = time.get(j, 0) + survival / at_risk * now
        survival *= 1 - len(leaving) / at_risk
    longest = max(t for _, t in sojourns)
    known = [t for _, t in ended] + outlasts
    marks = [mark for mark in [0, *known] if sum(t > mark for _, t in ended) >= 20]
    if survival and not marks and not step:
        longest += sum(known) / len(ended)
    elif marks and (survival > 0.02 or not step):
        spent = sum(max(t - max(marks), 0) for t in known)
        end = max(known) + spent / sum(t > max(marks) for _, t in ended)
        longest = max(longest, int(end / step + 0.5 + 1e-9) * step if step else end)
    return {
        j: (
            mass[j] / (1 - survival),
            (1 - survival) * time[j] / mass[j] + survival * longest,
        )
        for j in mass
    }


def markov_states(generator, shape, n=3, stay=0.85, missing=0.0):
    """Random sticky states 0 .. n - 1 with time last, as floats."""
    moves = (generator.random(shape) > stay) * generator.integers(1, n, shape)
    values = (np.cumsum(moves, axis=-1) % n).astype(float)
    values[generator.random(shape) < missing] = np.nan
    return values


def sampled(generator, durations, step):
    """Round durations as a record with a random phase does, and drop unseen ones."""
    count = np.floor(durations / step + generator.random(len(durations)))
    return count[count > 0] * step


def no_compute():
    """A context in which any dask computation fails the test."""
    import dask

    def refuse(*args, **kwargs):
        raise AssertionError("a lazy array was computed")

    return dask.config.set(scheduler=refuse)


def kaplan_meier(entry, age, failed, times):
    """Survival at `times` of units that were watched from `entry` to `age`."""
    rows, result = list(zip(entry, age, failed, strict=True)), []
    for time in times:
        survival = 1.0
        for now in {t for _, t, dead in rows if dead and t <= time}:
            deaths = sum(dead and t == now for _, t, dead in rows)
            survival *= 1 - deaths / sum(e < now <= t for e, t, _ in rows)
        result.append(survival)
    return result
