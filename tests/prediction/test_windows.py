import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

import smxr
from smxr import _limits
from tests.naive import runs
from tests.prediction.cases import (
    AWKWARD,
    P3,
    SWAP,
    build,
    degradation,
    erlang,
    law,
    stationary,
)

P4 = [[0, 0.6, 0.3, 0.1], [0.7, 0, 0.1, 0.2], [0.2, 0.3, 0, 0.5], [0.5, 0.1, 0.4, 0]]
CYCLE = np.roll(np.eye(3), 1, axis=1)


def markov_wait(generator, inside, length):
    """The mean time until `length` has been spent inside without a break, less that."""
    within = generator[np.ix_(inside, inside)]
    time = np.linalg.solve(within, linalg.expm(within * length) - np.eye(len(within)))
    system, cost = -generator.copy(), np.ones(len(generator))
    system[inside] = np.eye(len(generator))[inside]
    system[np.ix_(inside, ~inside)] = -time @ generator[np.ix_(inside, ~inside)]
    cost[inside] = time.sum(axis=1)
    return stationary(generator) @ np.linalg.solve(system, cost) - length


def observed(table, states, length):
    """Return the share of time with a window open and the mean wait, for each path."""
    for _, path in table.groupby("realization"):
        good = np.r_[False, path["state"].isin(states), False]
        times = np.r_[path["start"], path["duration"].sum()]
        begin, end = times[np.flatnonzero(np.diff(good))].reshape(-1, 2).T
        long = end - begin >= length - 1e-9
        begin, close = begin[long], end[long] - length
        gaps, span = begin[1:] - close[:-1], close[-1] - close[0]
        yield (close - begin)[1:].sum() / span, (gaps**2).sum() / 2 / span


@pytest.mark.parametrize("phases", [1, 3])
@pytest.mark.parametrize("states", [[0], [0, 1], [1, 2, 3]])
@pytest.mark.parametrize("length", [0, 0.4, 6, 25])
def test_erlang_models_match_the_matrix_exponential(phases, states, length):
    means = np.add.outer([5, 2, 3, 1], [0, 1, 0.5, 2])
    model, generator, owner, _ = erlang(P4, means, phases)
    inside = owner[:, states].any(axis=1)
    staying = linalg.expm(generator[np.ix_(inside, inside)] * length).sum(axis=1)
    chance = stationary(generator)[inside] @ staying
    assert abs(smxr.window_probability(model, states, length) - chance) < 1e-6
    wait = markov_wait(generator, inside, length)
    assert_allclose(smxr.waiting_time(model, states, length), wait, rtol=1e-4)


@pytest.mark.parametrize("name", AWKWARD)
@pytest.mark.parametrize("states", [[0], [0, 1], [0, 2]])
def test_awkward_laws_agree_with_simulation(name, states):
    model = build(P3, AWKWARD[name]())
    table = smxr.simulate(model, 60_000, paths=25, seed=2)
    found = np.array(list(observed(table, states, 7)))
    result = [f(model, states, 7) for f in (smxr.window_probability, smxr.waiting_time)]
    assert (abs(found.mean(axis=0) - result) < 4 * found.std(axis=0) / 5).all()


@pytest.mark.parametrize(
    ("length", "chance", "wait"),
    [(4, 0.1, 4.05), (4.5, 0.05, 4.5125), (5, 0, 5), (5.01, 0, np.inf)],
)
def test_a_spell_of_exactly_the_length_is_a_window(length, chance, wait):
    model = build(CYCLE, [law("deterministic", value=v) for v in (2, 3, 5)])
    assert abs(smxr.window_probability(model, [0, 1], length) - chance) < 1e-9
    assert_allclose(smxr.waiting_time(model, [0, 1], length), wait, rtol=1e-8)


def test_rare_windows_keep_their_relative_accuracy():
    model = build(SWAP, law("exponential", scale=1))
    assert_allclose(smxr.waiting_time(model, 0, 60), 2 * np.exp(60), rtol=1e-4)


def test_a_window_too_rare_to_resolve_never_comes():
    model = build(P3, law("exponential", scale=1))
    wait = markov_wait(P3 - np.eye(3), np.array([True, True, False]), 25)
    assert_allclose(smxr.waiting_time(model, [0, 1], 25), wait, rtol=1e-4)
    assert smxr.waiting_time(model, [0, 1], 60) == np.inf


def test_absorbing_states_and_several_classes():
    prob = [[0, 0.25, 0.75, 0], [0] * 4, [0, 0, 0, 1], [0, 0, 1, 0]]
    model = build(prob, law("exponential", scale=1))
    chance = smxr.window_probability(model, [1, 2], 1)
    assert_allclose(chance, 0.25 + 0.75 / 2 / np.e, atol=1e-6)
    wait = markov_wait(np.array([[-1.0, 1], [1, -1]]), np.array([True, False]), 1)
    assert_allclose(smxr.waiting_time(model, [1, 2], 1), 0.75 * wait, rtol=1e-4)
    assert smxr.waiting_time(model, [1, 2, 3], 9) == 0
    assert smxr.window_probability(model, 0, 1) == 0
    for states in (0, 1, 2, [2, 3]):
        assert smxr.waiting_time(model, states, 1) == np.inf


def test_the_degradation_case():
    model, clean = degradation(), [0, 26, 24]
    chance = smxr.window_probability(model, clean, 100)
    assert_allclose(chance[1, [0, 16]], [1, (541 - 100) / 10_081], atol=1e-6)
    wait = smxr.waiting_time(model, clean, 100)
    gap = 9540 + 100
    square = gap**2 + (2 * 2880**2 + 3780**2) / 12
    assert_allclose(wait[1, [0, 16]], [0, square / 2 / 10_081], rtol=1e-4)
    assert wait[0, 5] == np.inf
    assert int(wait.notnull().sum()) == 7


def test_a_tolerance_out_of_reach_warns(monkeypatch):
    monkeypatch.setattr(_limits, "MAX_SOLVER_STEPS", 128)
    model = build(P3, AWKWARD["weibull 0.5"]())
    with pytest.warns(smxr.SmxrWarning, match="did not reach its tolerance"):
        smxr.waiting_time(model, [0, 1], 50, tolerance=1e-9)


@pytest.fixture(scope="module")
def weather():
    record = smxr.datasets.era5_new_york()
    return smxr.classify(record, {"hs": [1.5, 3], "wind": [12]})


def test_a_calm_week_off_new_york(weather):
    model = smxr.identify(weather, time_unit="hours")
    assert_allclose(smxr.window_probability(model, 0, 168), 0.090, rtol=0.1)
    # What independence gives: a long path of the record's own sojourns, redrawn.
    pools = {state: [] for state in range(6)}
    for state, following, hours, *_ in runs(weather.values)[1:-1]:
        pools[state].append((following, hours))
    state, spell, open_hours, total = 0, 0, 0, 0
    for draw in np.random.default_rng(0).random(1_000_000).tolist():
        following, hours = pools[state][int(draw * len(pools[state]))]
        spell = spell + hours if state in (0, 2) else 0
        open_hours += min(max(spell - 168, 0), hours)
        state, total = following, total + hours
    found = smxr.window_probability(model, [0, 2], 168)
    assert_allclose(found, open_hours / total, atol=0.005)


def test_a_workable_week_needs_the_seasons(weather):
    monthly = smxr.identify(weather, time_unit="hours", by="month")
    chance = smxr.window_probability(monthly, [0, 2], 168)
    assert_allclose(chance.mean("month"), 0.350, rtol=0.05)


def test_a_model_for_each_month_is_close_to_the_counted_windows():
    record = smxr.datasets.era5_new_york()
    states = smxr.classify(record, {"hs": [1.5, 3]})
    monthly = smxr.identify(states, time_unit="hours", by="month")
    calm = record.hs.to_series().rolling(49).max().shift(-48).dropna() < 1.5
    counted = calm.groupby(calm.index.month).mean().to_numpy()
    chance = smxr.window_probability(monthly, 0, "48 hours")
    assert chance.values == pytest.approx(counted, abs=0.05)
