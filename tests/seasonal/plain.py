"""Seasonal models with known rates, and a plain recursion to check predictions.

The recursion steps the chance of every state and age round the year. It shares nothing
with the package but the layout of ``log_rate``.
"""

import functools

import numpy as np
import xarray as xr

import smxr


def known_model(log_rate, step=24, days=360):
    """Wrap ``(n, n, bins, terms)`` log rates, NaN for no jump; `step` is in hours."""
    possible = ~np.isnan(log_rate[..., 0, 0])
    n, _, bins, terms = log_rate.shape
    model = smxr.build_model(
        possible / possible.sum(axis=1, keepdims=True),
        100,
        initial=np.full(n, 1 / n),
        time_unit="hours",
    )
    return model.assign(
        log_rate=(("state", "next_state", "sojourn_age", "annual_term"), log_rate),
        rate_step=((), float(step), {"units": "hours"}),
        calendar_days=float(days),
    ).assign_coords(
        sojourn_age=2 ** np.arange(bins),
        annual_term=["constant", "cos1", "sin1", "cos2", "sin2"][:terms],
    )


def three_states(season=1.0, bins=5, level=0.0):
    """Calm, moderate and rough; the rates fall with age, and more so in summer."""
    log_rate = np.full((3, 3, bins, 5), np.nan)
    age = np.arange(bins)[:, None] * [-0.15, 0.04 * season, 0, 0, 0]
    for (i, j), (chance, *waves) in {
        (0, 1): (0.25, 0.8, 0.2, 0.1, 0),
        (0, 2): (0.03, 1.0, 0, 0, 0),
        (1, 0): (0.3, -0.5, 0, 0, 0.1),
        (1, 2): (0.15, 0.6, 0.1, 0, 0),
        (2, 1): (0.45, -0.2, 0, 0, 0),
    }.items():
        log_rate[i, j] = age + np.append(
            np.log(chance) + level, season * np.array(waves)
        )
    return log_rate


def chances(log_rate, steps):
    """``(steps of a year, n, ages, n)``; the last age is the open bin."""
    angle = 2 * np.pi * np.arange(steps) / steps
    waves = [f(k * angle) for k in (1, 2) for f in (np.cos, np.sin)]
    terms = np.array([np.ones(steps), *waves])[: log_rate.shape[-1]]
    bin_ = np.log2(np.arange(1, 2 ** (log_rate.shape[2] - 1) + 1)).astype(int)
    h = np.nan_to_num(np.exp(np.einsum("ijak,kt->tiaj", log_rate[:, :, bin_], terms)))
    return h * 0.99 / np.maximum(h.sum(axis=-1, keepdims=True), 0.99)


def advance(mass, h):
    """One step of ``(..., n, ages)``; `h` broadcasts as ``(..., n, ages, n)``."""
    staying = mass * (1 - h.sum(axis=-1))
    result = np.zeros_like(staying)
    result[..., 0] = (mass[..., None] * h).sum(axis=(-3, -2))
    result[..., 1:] = staying[..., :-1]
    result[..., -1] += staying[..., -1]
    return result


def long_run(h):
    """``(steps, n, ages)``: the third year from an arbitrary start."""
    return _long_run(h.tobytes(), h.shape)


@functools.cache
def _long_run(values, shape):
    h = np.frombuffer(values).reshape(shape)
    mass, result = np.full(h.shape[1:3], 1 / h[0, ..., 0].size), []
    for t in range(3 * len(h)):
        result.append(mass)
        mass = advance(mass, h[t % len(h)])
    return np.array(result[-len(h) :])


def window(h, workable, length):
    """``(steps,)``: the chance of `length` + 1 workable samples from each step on."""
    mass = long_run(h) * workable[:, None]
    for k in range(length):
        mass = advance(mass, np.roll(h, -k, axis=0)) * workable[:, None]
    return mass.sum(axis=(1, 2))


def still_waiting(h, workable, length, start, steps):
    """``(steps,)``: the chance that the wait from `start` outlasts 0, 1, ... steps."""
    # The first axis counts the workable samples in a row so far.
    mass, result = np.zeros((length + 1, *h.shape[1:3])), []
    mass[0] = long_run(h)[start]
    for t in range(start, start + length + steps):
        counted = np.zeros_like(mass)
        counted[0, ~workable] = mass[:, ~workable].sum(axis=0)
        counted[1:, workable] = mass[:-1, workable]
        result.append(counted.sum())
        mass = advance(counted, h[t % len(h)])
    return np.array(result[length:])


def draw(log_rate, years, *, paths=1, trend=0.0, seed=0):
    """Daily states ``(path, time)`` in a 360-day calendar; `trend` is that of 0 → 1."""
    h, random = chances(log_rate, 360), np.random.default_rng(seed)
    state, age = np.zeros((2, paths), dtype=int)
    result = np.empty((paths, 360 * years))
    for t in range(-100, 360 * years):
        result[:, max(t, 0)] = state
        own = h[t % 360, state, age]
        own[state == 0, 1] *= np.exp(trend * (t / 360 - years / 2))
        target = (random.random((paths, 1)) >= own.cumsum(axis=1)).sum(axis=1)
        stays = target == h.shape[1]
        state = np.where(stays, state, target)
        age = np.where(stays, np.minimum(age + 1, h.shape[2] - 1), 0)
    time = xr.date_range("2001", periods=360 * years, freq="D", calendar="360_day")
    labels = list(range(h.shape[1]))
    return xr.DataArray(
        result, {"time": time}, ("path", "time"), attrs={"states": labels}
    )


def until(marked):
    """The steps to the next marked sample along the last axis; infinite without one."""
    index = np.arange(marked.shape[-1])
    following = np.where(marked, index, np.inf)[..., ::-1]
    return np.minimum.accumulate(following, axis=-1)[..., ::-1] - index


def waits(workable, length):
    """The wait from each sample for `length` + 1 workable ones."""
    return until(until(~workable) > length)
