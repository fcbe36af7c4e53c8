"""Ordinary models from a known present, from a random moment, and slow to settle."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import integrate, linalg, stats

import smxr

Q = np.array([[-0.3, 0.2, 0.1], [0.5, -0.9, 0.4], [0.6, 0.4, -1.0]])
MARKOV = smxr.markov_model(Q - np.diag(Q.diagonal()), time_unit="days")
SHARES = linalg.null_space(Q.T)[:, 0] / linalg.null_space(Q.T).sum()
SWAP = [[0, 1], [1, 0]]
CLOCKWORK = smxr.assume_laws(smxr.build_model(SWAP, 10, time_unit="d"), "deterministic")
JUMPS = np.array([[0, 0.7, 0.3], [0.6, 0, 0.4], [0.5, 0.5, 0]])
SCALES = np.array([[1, 9, 3], [2, 1, 5], [2, 6, 1]])
AGEING = smxr.build_model(
    JUMPS,
    sojourn={
        (i, j): smxr.distribution("weibull", shape=2, scale=SCALES[i, j])
        for i, j in np.argwhere(JUMPS).tolist()
    },
    time_unit="days",
)


def plain_paths(state, elapsed, count=60_000, jumps=70):
    """Return the states of `AGEING` and the times at which they end, by rejection."""
    random, states, ends = np.random.default_rng(1), [np.full(count, state)], [-elapsed]
    for _ in range(jumps):
        onward = (random.random((count, 1)) > JUMPS.cumsum(1)[states[-1]]).sum(axis=1)
        ends.append(ends[-1] + SCALES[states[-1], onward] * random.weibull(2, count))
        states.append(onward)
    kept = ends[1] > 0
    return np.array(states[:-1]).T[kept], np.array(ends[1:]).T[kept]


def plain_waits(states, ends, length):
    """The wait for `length` outside state 2."""
    opened = np.maximum.accumulate(np.where(states == 2, ends, 0), axis=1)
    return np.where((states != 2) & (ends - opened >= length), opened, np.inf).min(
        axis=1
    )


@pytest.mark.parametrize(("start", "elapsed"), [(0, 0), (0, 4), (1, 2.5), (2, 3)])
def test_windows_from_a_known_present_match_plain_paths(start, elapsed):
    states, ends = plain_paths(start, elapsed)
    waits, now = plain_waits(states, ends, 8), {"start": start, "elapsed": elapsed}
    error = 4 * waits.std() / len(waits) ** 0.5
    ask = AGEING.smxr
    assert_allclose(
        ask.window_probability([0, 1], 8, **now), (waits == 0).mean(), atol=0.012
    )
    assert_allclose(ask.waiting_time([0, 1], 8, **now), waits.mean(), atol=error)
    found = ask.waiting_time([0, 1], 8, quantile=[0.8, 0.9], **now)
    assert_allclose(found, np.quantile(waits, [0.8, 0.9]), rtol=0.04)
    found = ask.campaign_duration([([0, 1], 8)], paths=40_000, seed=1, **now)
    assert_allclose(found.mean(), waits.mean() + 8, atol=1.5 * error)
    first = ask.simulate(30, paths=40_000, seed=1, **now).groupby("realization").first()
    assert stats.ks_2samp(first["duration"], ends[:, 0]).pvalue > 0.001
    for state in range(3):
        assert_allclose(
            (first["next_state"] == state).mean(),
            (states[:, 1] == state).mean(),
            atol=0.015,
        )


def test_a_clockwork_from_a_known_present():
    ask = CLOCKWORK.smxr
    for start, elapsed, wait in (1, 3, 7), (0, 6, 0), (0, 7, 13), (1, 0, 10):
        now = {"start": start, "elapsed": elapsed}
        assert_allclose(ask.window_probability(0, 4, **now), wait == 0, atol=1e-9)
        assert_allclose(ask.waiting_time(0, 4, **now), wait, atol=1e-9)
        assert_allclose(ask.waiting_time(0, 4, quantile=0.5, **now), wait, rtol=0.005)
        assert_allclose(ask.campaign_duration([(0, 4)], paths=3, **now), wait + 4)
    assert ask.simulate(15, start=1, elapsed=3)["duration"].tolist() == pytest.approx(
        [7, 8]
    )
    with pytest.raises(smxr.SmxrError, match="never in the state 0 for more than 10"):
        ask.waiting_time(0, 4, start=0, elapsed=10)


def test_a_life_that_ends_has_windows_from_its_start():
    asset = smxr.markov_model({("up", "lost"): 0.1}, time_unit="years").smxr
    assert_allclose(asset.window_probability("up", 5, start="up"), np.exp(-0.5))
    assert np.isinf(asset.waiting_time("up", 5, start="up"))
    assert asset.waiting_time(
        "up", 5, start="up", quantile=[0.6, 0.61]
    ).values.tolist() == [0, np.inf]
    assert_allclose(asset.waiting_time("lost", 5, start="up"), 10)
    assert asset.waiting_time("lost", 5, start="lost") == 0
    assert asset.waiting_time("lost", 5, start="lost", quantile=0.5) == 0
    assert np.isinf(asset.waiting_time("up", 5, start="lost", quantile=0.5))
    found = asset.campaign_duration([("up", 5)], start="up", paths=4000, seed=1)
    assert_allclose((found == 5).mean(), np.exp(-0.5), atol=0.03)


def test_members_that_cannot_be_at_the_start_are_left_out():
    means = xr.DataArray([2.0, 10], dims="site")
    ask = smxr.assume_laws(smxr.build_model(SWAP, means, time_unit="d"), "uniform").smxr
    now = {"start": 1, "elapsed": 6}
    for question, expected in (
        (lambda: ask.waiting_time(0, 1, **now), 4.5),
        (lambda: ask.waiting_time(0, 1, quantile=0.5, **now), 4.5),
        (lambda: ask.first_passage_quantile(0, 0.5, **now), 4.5),
        (lambda: ask.campaign_duration([(0, 1)], seed=1, **now).mean(axis=1), 5.5),
    ):
        with pytest.warns(smxr.SmxrWarning, match="1 members give NaN"):
            assert_allclose(question(), [np.nan, expected], rtol=0.05)
    with pytest.warns(smxr.SmxrWarning, match="1 members"):
        assert set(ask.simulate(9, **now)["site"]) == {1}


def test_a_stationary_markov_chain_begins_at_its_shares():
    ask, rate, now = MARKOV.smxr, np.array([0, 0.02, 0.3]), {"stationary": True}
    assert_allclose(ask.transient_probabilities([0, 2], **now), [SHARES] * 2)
    lasting = SHARES[:2] @ linalg.expm(3 * Q[:2, :2]).sum(axis=1)
    assert_allclose(ask.reliability(3, failed=2, **now), lasting, atol=1e-6)
    assert_allclose(ask.first_passage_quantile(2, 1 - lasting, **now), 3, rtol=1e-4)
    safe = SHARES @ linalg.expm(3 * (Q - np.diag(rate))).sum(axis=1)
    assert_allclose(ask.safety_function(list(rate), 3, **now), safe, atol=1e-7)
    assert_allclose(ask.permitted_time(list(rate), 1 - safe, **now), 3, rtol=1e-5)
    life = SHARES @ np.linalg.inv(np.diag(rate) - Q).sum(axis=1)
    assert_allclose(ask.mean_lifetime(list(rate), **now), life)
    assert_allclose(ask.total_sojourn(np.inf, discount=0.1, **now), 10 * SHARES)
    flows = SHARES[:, None] * Q.clip(0)
    assert_allclose(ask.expected_jumps(0.5, **now), flows / 2)
    assert_allclose(ask.expected_jumps(0.5, exact=True, **now), flows / 2)


def test_a_stationary_clockwork_begins_at_any_phase():
    ask, now = CLOCKWORK.smxr, {"stationary": True}

    def safe(time):
        phase = (np.arange(4000) + 0.5) / 200
        exposure = [t // 20 * 10 + (t % 20 - 10).clip(0) for t in (phase, phase + time)]
        return np.exp(-0.1 * (exposure[1] - exposure[0])).mean()

    found = ask.safety_function([0, 0.1], [4, 10, 27], **now)
    assert_allclose(found, [safe(4), safe(10), safe(27)], atol=1e-4)
    turn = integrate.quad(safe, 0, 20, points=[10], epsabs=1e-5)[0]
    assert_allclose(ask.mean_lifetime([0, 0.1], **now), turn / (1 - np.exp(-1)), 1e-5)
    assert_allclose(
        ask.reliability([0, 4, 12], failed=1, **now), [0.5, 0.3, 0], atol=1e-9
    )
    first = ask.simulate(30, paths=4000, seed=1, **now).groupby("realization").first()
    assert stats.kstest(first["duration"], "uniform", (0, 10)).pvalue > 0.001
    assert_allclose((first["state"] == 0).mean(), 0.5, atol=0.03)


@pytest.mark.parametrize("start", [{"start": 0, "stationary": True}, {"stationary": 1}])
def test_a_start_that_contradicts_itself_is_refused(start):
    with pytest.raises(smxr.SmxrError, match="stationary"):
        smxr.reliability(MARKOV, 1, failed=2, **start)


@pytest.mark.parametrize("shape", [0.5, 1, 3.5])
def test_b_lives_are_the_quantiles_of_a_single_law(shape):
    life, levels = stats.weibull_min(shape, scale=80), np.array([0.001, 0.1, 0.99])
    laws = {("up", "failed"): smxr.distribution("weibull", shape=shape, scale=80)}
    ask = smxr.build_model({("up", "failed"): 1}, sojourn=laws, time_unit="years").smxr
    assert_allclose(
        ask.first_passage_quantile("failed", levels), life.ppf(levels), 1e-6
    )
    found = ask.first_passage_quantile("failed", levels, start="up", elapsed=50)
    assert_allclose(found, life.isf(life.sf(50) * (1 - levels)) - 50, 1e-6)
    assert ask.first_passage_quantile("up", 0.5) == 0


def test_first_passage_of_fixed_lives_of_sums_and_of_what_may_never_come():
    assert_allclose(CLOCKWORK.smxr.first_passage_quantile(1, [0.1, 0.9]), 10, 1e-6)
    rates = {(0, 1): 1, (1, 2): 0.3, (1, 3): 0.7}
    found = smxr.markov_model(rates, time_unit="d").smxr.first_passage_quantile(
        2, [0.15, 0.4]
    )
    assert_allclose(found, [stats.gamma(2).median(), np.inf], 1e-5)


def test_permitted_times_of_laws_on_a_step_invert_the_safety_function():
    law = smxr.distribution("empirical", atoms=[1, 2, 7], weights=[0.5, 0.3, 0.2])
    ask = smxr.build_model(JUMPS, sojourn=law, time_unit="days").smxr
    for rate, times in ([0, 0.1, 2], [1.5, 12.25]), ([1e-6, 0, 1e-5], [700.5, 1e6]):
        risk = 1 - ask.safety_function(rate, times).values
        assert_allclose(ask.permitted_time(rate, risk), times, rtol=1e-5)


def test_long_run_totals_warn_over_a_fraction_of_one_life():
    laws = {
        ("up", "down"): smxr.distribution("weibull", shape=3, scale=20),
        ("down", "up"): smxr.distribution("exponential", scale=0.05),
    }
    ask = smxr.build_model(dict.fromkeys(laws, 1), sojourn=laws, time_unit="years").smxr
    for total in ask.expected_jumps, ask.total_sojourn:
        for horizon in 5, 30:
            with pytest.warns(smxr.SmxrWarning, match="exact=True"):
                total(horizon)
        assert_allclose(total(500), total(500, exact=True), rtol=0.03)
    assert_allclose(ask.expected_jumps(5, exact=True)[0, 1], 1 - np.exp(-1 / 64), 1e-3)


@pytest.mark.parametrize("way_back", [0, 1e-9])
def test_a_long_run_that_comes_after_ages_is_named(way_back):
    rates = {("ok", "bad"): 0.01, ("bad", "ok"): 0.1, ("bad", "lost"): 1e-7}
    ask = smxr.markov_model(rates | {("lost", "ok"): way_back}, time_unit="hours").smxr
    for total in ask.total_sojourn, ask.total_sojourn_std:
        with pytest.warns(smxr.SmxrWarning, match="to settle"):
            total(8760)
    assert_allclose(ask.total_sojourn(8760, exact=True)[0], 7964, rtol=1e-3)
    for question in (
        ask.limit_probabilities,
        lambda: ask.window_probability("ok", 5),
        lambda: ask.waiting_time("ok", 5),
        lambda: ask.waiting_time("ok", 5, quantile=0.5),
        lambda: ask.campaign_duration([("ok", 5)], paths=5, seed=1),
        lambda: ask.reliability(5, failed="bad", stationary=True),
    ):
        with pytest.warns(smxr.SmxrWarning, match="in 'lost'.*start="):
            question()
    assert_allclose(ask.window_probability("ok", 5, start="ok"), np.exp(-0.05))


def test_a_rare_short_stop_leaves_the_long_run_in_no_doubt():
    rates = {("ok", "bad"): 0.01, ("bad", "ok"): 0.1, ("bad", "down"): 1e-7}
    ask = smxr.markov_model(rates | {("down", "ok"): 0.1}, time_unit="hours").smxr
    assert_allclose(ask.window_probability("ok", 5), np.exp(-0.05) / 1.1, rtol=1e-5)
    assert_allclose(ask.total_sojourn(8760)[0], 8760 / 1.1, rtol=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_a_level_that_a_life_meets_exactly_is_not_passed_over(seed):
    lives = 1000 * np.random.default_rng(seed).weibull(2, 20)
    law = smxr.distribution("empirical", atoms=lives, weights=np.full(20, 0.05))
    ask = smxr.build_model([[0, 1], [0, 0]], sojourn=law, time_unit="hours").smxr
    expected = np.sort(lives)[[1, 9, 17]]
    assert_allclose(ask.first_passage_quantile(1, [0.1, 0.5, 0.9]), expected, 1e-6)
    found = ask.waiting_time(1, 0, start=0, quantile=[0.1, 0.5, 0.9])
    assert_allclose(found, expected, 0.012)


def test_a_passage_that_an_endless_cycle_may_prevent():
    rates = {(0, 1): 1, (0, 2): 1, (2, 3): 1, (3, 2): 1}
    ask = smxr.markov_model(rates, time_unit="days").smxr
    found = ask.first_passage_quantile(1, [0, 0.25, 0.9])
    assert_allclose(found, [0, np.log(2) / 2, np.inf], 1e-5)
    instant = smxr.assume_laws(
        smxr.build_model({(0, 1): 1}, 0, time_unit="d"), "uniform"
    )
    assert instant.smxr.first_passage_quantile(1, 0.5) == 0


def test_a_unit_without_memory_settles_as_fast_as_it_is_repaired():
    ask = smxr.markov_model({(0, 1): 1 / 4000, (1, 0): 0.1}, time_unit="hours").smxr
    assert_allclose(ask.total_sojourn(8766), ask.total_sojourn(8766, exact=True), 0.002)


def test_other_long_runs_that_come_after_ages():
    rates = {(0, 1): 1, (1, 0): 1, (1, 2): 1e-6, (2, 3): 2, (3, 2): 2, (3, 0): 2e-6}
    with pytest.warns(smxr.SmxrWarning, match="of its time in 2"):
        smxr.waiting_time(smxr.markov_model(rates, time_unit="hours"), [0, 1], 5)
    asset = smxr.markov_model({("up", "lost"): 1e-6}, time_unit="hours")
    with pytest.warns(smxr.SmxrWarning, match="in 'lost'.* 1e.06 hours"):
        smxr.window_probability(asset, "up", 1)
