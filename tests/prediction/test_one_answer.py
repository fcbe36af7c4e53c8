"""Counting, an ordinary model and a seasonal one mean the same by each question."""

import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import smxr
from tests.seasonal.plain import until, waits

SAMPLES, BLOCKS = 72_000, 24
LEVELS = [0.5, 0.9]


def series(values, hours):
    time = pd.date_range("1950", periods=len(values), freq=f"{hours}h")
    return xr.DataArray(values, {"time": time})


def draw(random, n):
    """States without seasons, whose chance of a jump changes as their age doubles."""
    bins = np.log2(np.arange(1, 400)).astype(int).clip(max=3)
    hazard = (
        random.uniform(0.15, 0.4, (n, 1)) * random.uniform(0.8, 1.1, (n, 1)) ** bins
    )
    ended = 1 - np.cumprod(1 - hazard, axis=1)
    state = np.cumsum(random.integers(1, n, SAMPLES)) % n
    luck = random.random(SAMPLES)
    length = 1 + np.choose(state, [np.searchsorted(each, luck) for each in ended])
    return np.repeat(state, length)[:SAMPLES]


def assert_counted(found, values, slack=0.0):
    """Allow four standard errors of the mean of `values`, from blocks of the record."""
    values = values[np.isfinite(values)]
    error = np.std([part.mean() for part in np.array_split(values, BLOCKS)], ddof=1)
    assert abs(float(found) - values.mean()) <= 4 * error / BLOCKS**0.5 + slack


def assert_quantiles(found, values):
    """Each quantile is a whole step, at which the counted share passes its level."""
    values = values[np.isfinite(values)]
    for level, steps in zip(LEVELS, np.asarray(found), strict=True):
        assert steps == pytest.approx(round(steps))
        steps = round(steps)
        by_then, before = 1.0 * (values <= steps), 1.0 * (values < steps)
        assert_counted(max(level, by_then.mean()), by_then)
        assert_counted(min(level, before.mean()), before)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("hours", [1, 6, 24])
def test_three_routes_agree_on_a_series_without_seasons(hours, seed):
    random = np.random.default_rng([hours, seed])
    values, length = draw(random, n=2 + seed), int(random.integers(2, 6))
    good, stop = list(range(1 + seed)), 1 + seed
    states, workable = series(values, hours), values != stop
    wait = waits(workable, length)
    after = np.minimum(np.arange(SAMPLES) + wait + length, SAMPLES - 1).astype(int)
    campaign = wait + length + waits(values == 0, 2)[after] + 2
    tasks = [(good, length * hours), (0, 2 * hours)]
    # Stormy for two samples so far, and calm since this one.
    stormy = np.flatnonzero(np.convolve(values == stop, [1, 2, 4])[:-2] == 3)
    calm = np.flatnonzero(np.convolve(values == 0, [1, 2])[:-1] == 1)

    counted = smxr.observed_windows(states, good, length * hours, time_unit="h").mean()
    assert_counted(counted["probability"], 1.0 * (wait == 0))
    assert_counted(counted["waiting_time"] / hours, wait)
    for model in (
        smxr.identify(states, time_unit="h"),
        smxr.identify(states, time_unit="h", families="empirical"),
        smxr.identify(smxr.sojourns(states, time_unit="h"), time_unit="h"),
        smxr.identify_seasonal(states, time_unit="h", harmonics=0),
    ):
        ask, today = model.smxr, {"date": "2000-03-01"}
        window = {"states": good, "length": (length - 0.5) * hours, **today}
        for start, rows in (
            ({}, slice(None)),
            ({"start": stop, "elapsed": hours}, stormy),
            ({"start": 0}, calm),
        ):
            assert_counted(
                ask.window_probability(**window, **start), 1.0 * (wait == 0)[rows]
            )
            assert_counted(ask.waiting_time(**window, **start) / hours, wait[rows])
            found = ask.waiting_time(**window, **start, quantile=LEVELS)
            assert_quantiles(found / hours, wait[rows])
            found = ask.campaign_duration(tasks, **today, **start, paths=4000, seed=1)
            noise = 4 * float(found.std()) / hours / 4000**0.5
            assert_counted(found.mean() / hours, campaign[rows], noise)
            present = (start or {"stationary": True}) | today
            to_stop = until(~workable)[rows]
            found = ask.reliability(length * hours, failed=stop, **present)
            assert_counted(found, 1.0 * (to_stop > length))
            found = ask.first_passage_quantile(stop, LEVELS, **present)
            assert_quantiles(found / hours, to_stop)


def coin_flips(leave=(0.4, 0.4)):
    """Daily states that change with a fixed chance, which gives closed forms."""
    random = np.random.default_rng(0)
    lengths = random.geometric(np.tile(leave, 15_000))
    return series(np.repeat(np.arange(len(lengths)) % 2, lengths)[:60_000], 24)


def chain_wait(a, b, samples):
    """The mean wait for so many samples of 0 in a row, by counting them in a chain."""
    moves = np.zeros((samples, samples))
    moves[0, 0], moves[1:, 0] = 1 - b, a
    moves[np.arange(samples - 1), np.arange(1, samples)] = [b] + [1 - a] * (samples - 2)
    to_last = np.linalg.solve(np.eye(samples) - moves, np.ones(samples))
    return (a * to_last[0] + b * to_last[1]) / (a + b) - (samples - 1)


@pytest.mark.filterwarnings("ignore:By the family that was named")
@pytest.mark.parametrize(
    ("leave", "route"),
    [
        *itertools.product([(0.4, 0.4)], ["auto", "exponential", "weibull", "assumed"]),
        *itertools.product([(0.15, 0.6), (0.08, 0.03)], ["auto", "assumed"]),
    ],
)
def test_any_law_of_a_coarse_series_is_taken_in_whole_steps(leave, route):
    states, (a, b) = coin_flips(leave), leave
    if route == "assumed":
        model = smxr.identify(states, time_unit="days", families=None)
        model = smxr.assume_laws(model, "exponential")
    else:
        model = smxr.identify(states, time_unit="days", families=route)
    chance = smxr.window_probability(model, 0, 3)
    assert_allclose(chance, b / (a + b) * (1 - a) ** 3, rtol=0.04)
    assert_allclose(smxr.waiting_time(model, 0, 3), chain_wait(a, b, 4), rtol=0.04)
    assert_allclose(smxr.reliability(model, 3, failed=1, stationary=True), chance)
    assert_allclose(
        smxr.window_probability(model, 0, 0), smxr.limit_probabilities(model)[0], 1e-6
    )
    later = smxr.transient_probabilities(model, 500, start=0)
    assert_allclose(later, smxr.limit_probabilities(model), 1e-5)
    counted = (waits(states.values == 0, 3) == 0).mean()
    assert smxr.waiting_time(model, 0, 3, quantile=0.98 * counted) == 0
    assert smxr.waiting_time(model, 0, 3, quantile=1.02 * counted) == 1


def test_no_chance_means_no_end_to_the_wait():
    states = series(np.arange(1098) % 6 // 3, 24)
    model = smxr.identify(states, time_unit="days")
    assert_allclose(smxr.window_probability(model, 0, [2, 3]), [1 / 6, 0], atol=1e-9)
    assert_allclose(smxr.waiting_time(model, 0, [2, 3]), [2.5, np.inf])
    found = smxr.waiting_time(model, 0, [2, 3], quantile=[0.45, 0.5, 0.9])
    assert found.values.tolist() == [[2, 2, 5], [np.inf] * 3]
    # Without its step, as from an earlier release, a spell of that length is a window.
    assert_allclose(smxr.waiting_time(model.drop_vars("sample_step"), 0, 3), 3)


def test_the_step_survives_files_units_chunks_and_joins(tmp_path):
    states = coin_flips()[:6000]
    daily = smxr.identify(states, time_unit="days")
    expected = float(smxr.waiting_time(daily, 0, 3))
    smxr.save(daily, tmp_path / "model.nc")
    built = smxr.markov_model([[0, 0.4], [0.4, 0]], time_unit="days")
    parts = {
        "hours": smxr.identify(states.chunk(time=1000), time_unit="hours"),
        "file": smxr.load(tmp_path / "model.nc"),
        "built": built,
    }
    found = smxr.waiting_time(smxr.concat(parts, "source"), 0, "3 days") / 24
    assert_allclose(found, [expected, expected, smxr.waiting_time(built, 0, 3)], 1e-4)


def test_a_forecast_from_the_first_sample_warns_and_its_advice_holds():
    states = smxr.classify(smxr.datasets.era5_new_york()["hs"], [1.5])
    model = smxr.identify(states, time_unit="hours", families="empirical")
    for forecast in (
        lambda **now: smxr.reliability(model, 24, failed=1, **now),
        lambda **now: smxr.transient_probabilities(model, [0, 24], **now),
        lambda **now: smxr.total_sojourn(model, 24, exact=True, **now),
        lambda **now: smxr.safety_function(model, [0, 0.01], 24, **now),
        lambda **now: smxr.mean_lifetime(model, [0, 0.1], **now),
        lambda **now: smxr.permitted_time(model, [0, 0.01], 0.05, **now),
        lambda **now: smxr.first_passage_quantile(model, 1, 0.5, **now),
        lambda **now: smxr.simulate(model, 24, seed=1, **now),
    ):
        with pytest.warns(smxr.SmxrWarning, match="start=, or pass stationary=True"):
            forecast()
        forecast(start=0)
        forecast(stationary=True)
    counted = (until(states.values == 1) > 24).mean()
    found = smxr.reliability(model, 24, failed=1, stationary=True)
    assert_allclose(found, counted, atol=0.001)


def test_a_start_that_is_forgotten_or_was_chosen_needs_no_warning():
    states = coin_flips()[:4000]
    model = smxr.identify(states, time_unit="days")
    assert_allclose(smxr.transient_probabilities(model, 365), 0.5, atol=0.03)
    assert_allclose(smxr.mean_lifetime(model, 1e-4), 1e4)
    chosen = smxr.identify(states, time_unit="days", initial_counts=[1, 0])
    assert_allclose(smxr.reliability(chosen, 1, failed=1), 0.6, atol=0.04)


@pytest.mark.parametrize("identify", [smxr.identify, smxr.identify_seasonal])
def test_short_tasks_are_not_each_rounded_up_to_a_step(identify):
    model = identify(coin_flips()[:4000], time_unit="hours")
    asked = {"date": "2010-06-01", "paths": 500, "seed": 1}
    assert_allclose(smxr.campaign_duration(model, [([0, 1], 2)] * 10, **asked), 20)
    # Work that is split in two needs the same samples, and ends with its last hour.
    whole = smxr.campaign_duration(model, [(0, 20)], **asked)
    assert_allclose(smxr.campaign_duration(model, [(0, 10)] * 2, **asked), whole)
    assert_allclose((whole - 20) % 24, 0, atol=1e-9)


def test_a_campaign_does_not_give_up_inside_a_task(monkeypatch):
    monkeypatch.setattr("smxr.planning._campaign._MOST_IDLE_ROUNDS", 50)
    model = smxr.markov_model([[0, 60, 0], [60, 0, 1], [1, 0, 0]], time_unit="hours")
    found = smxr.campaign_duration(model, [([0, 1], 3)], paths=3, seed=1)
    assert np.isfinite(found).all()


def test_a_date_that_is_none_is_named_by_any_model():
    model = smxr.markov_model([[0, 1], [1, 0]], time_unit="days")
    with pytest.warns(smxr.SmxrWarning, match="date holds 'banana'"):
        assert_allclose(smxr.window_probability(model, 0, 1, date="banana"), 0.5 / np.e)


def test_long_waits_are_counted_to_the_step():
    lengths = np.column_stack([np.tile(300 * np.arange(1, 11), 3), np.full(30, 5)])
    values = np.repeat(np.arange(62) % 2, [1, 1, *lengths.ravel()])
    model = smxr.identify(
        series(np.append(values, 0), 1), time_unit="h", families="empirical"
    )
    levels = [0.1, 0.2, 0.45, 0.9]
    found = smxr.first_passage_quantile(model, 1, levels, start=0)
    assert found.values.tolist() == [300, 600, 1500, 2700]


def test_times_of_millions_of_steps_leave_the_laws_as_they_are():
    rates, scale = [[0, 1 / 9000], [1 / 3000, 0]], 1 / (1 / 9000 + 1 / 3000)
    model = smxr.markov_model(rates, time_unit="seconds").assign(sample_step=1.0)
    times = np.array([3e7, 600, 20_000])
    found = smxr.transient_probabilities(model, times, start=0)[:, 0]
    assert_allclose(found, 0.75 + 0.25 * np.exp(-times / scale), atol=1e-4)
    lengths = [50_000, 600]
    expected = smxr.waiting_time(model.drop_vars("sample_step"), 0, lengths)
    assert_allclose(smxr.waiting_time(model, 0, lengths), expected, rtol=0.001)
