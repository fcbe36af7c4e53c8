"""First passage, the spread of total times, and the laws of single sojourns."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import smxr
from tests.prediction.cases import AWKWARD, P3, SWAP, build, erlang, law, stationary


def test_first_passage_solves_the_linear_system():
    rng = np.random.default_rng(0)
    prob, mean = rng.random((2, 7, 7)) * (1 - np.eye(7))
    prob /= prob.sum(axis=1, keepdims=True)
    model = smxr.build_model(prob, mean, time_unit="days")
    expected = np.linalg.solve(np.eye(5) - prob[2:, 2:], (prob * mean).sum(axis=1)[2:])
    result = smxr.mean_first_passage(model, [1, 0])
    assert_allclose(result, [0, 0, *expected], rtol=1e-12)
    assert result.attrs["units"] == "days"


def test_first_passage_that_may_never_happen():
    prob = {(0, 1): 0.5, (0, 2): 0.5, (3, 2): 1, (2, 1): 1}
    model = smxr.build_model(prob, 3, states=range(5), time_unit="days")
    assert_allclose(smxr.mean_first_passage(model, 2), [np.inf, np.inf, 0, 3, np.nan])


def test_first_passage_by_a_very_rare_jump():
    prob = [[0, 1, 0], [1, 0, 1e-20], [0, 0, 0]]
    model = smxr.build_model(prob, 1, time_unit="days")
    assert_allclose(smxr.mean_first_passage(model, 2), [2e20, 2e20, 0], rtol=1e-12)


@pytest.mark.parametrize("phases", [1, 4])
def test_std_matches_the_deviation_matrix(phases):
    model, generator, states, _ = erlang(
        P3, [[1, 4, 9], [2, 1, 0.5], [6, 3, 1]], phases
    )
    share = stationary(generator)
    deviation = np.linalg.inv(share - generator) - share
    variance = 2 * np.diag((states.T * share) @ deviation @ states)
    assert_allclose(smxr.total_sojourn_std(model, 500), np.sqrt(500 * variance), 1e-10)


@pytest.mark.parametrize("name", AWKWARD)
def test_std_agrees_with_simulation(name):
    model, paths = build(P3, AWKWARD[name]()), 1500
    table = smxr.simulate(model, 3000, paths=paths, seed=3)
    cell = 3 * table["realization"] + table["state"].to_numpy(int)
    totals = np.bincount(cell, table["duration"]).reshape(paths, 3)
    result = smxr.total_sojourn_std(model, 3000)
    assert_allclose(totals.std(axis=0), result, rtol=4 / np.sqrt(2 * paths))


def test_std_adds_the_variance_between_classes():
    prob = [[0, 0.25, 0.75, 0], [0] * 4, [0, 0, 0, 1], [0, 0, 1, 0]]
    result = smxr.total_sojourn_std(build(prob, law("exponential", scale=1)), 100)
    shared = 0.75 * 25 + 0.25 * 0.75 * 50**2
    assert_allclose(result**2, [0, 0.25 * 0.75 * 100**2, shared, shared])


def test_a_fixed_cycle_has_no_spread():
    model = build(SWAP, [law("deterministic", value=v) for v in (1, 3780)])
    assert_allclose(smxr.total_sojourn_std(model, 43_200), 0, atol=1e-9)


def test_rates_and_distribution_function():
    laws = {
        (0, 1): law("weibull", shape=1.5, scale=2),
        (0, 2): law("gamma", shape=2, scale=3),
        (1, 0): law("uniform", low=0, high=4),
    }
    model = build([[0, 0.25, 0.75], [1, 0, 0], [0, 0, 0]], laws)
    t = np.array([0, 1, 3.5])
    same = [
        stats.weibull_min(1.5, scale=2),
        stats.gamma(2, scale=3),
        stats.uniform(0, 4),
    ]
    expected = np.full((3, 3, 3), np.nan)
    for (i, j), known in zip(laws, same, strict=True):
        expected[:, i, j] = known.pdf(t) / known.sf(t)
    rates = smxr.transition_rates(model, t)
    assert rates.dims == ("lead_time", "state", "next_state")
    assert rates.attrs["units"] == "hours-1"
    assert_allclose(rates, expected)
    first = 0.25 * same[0].cdf(t) + 0.75 * same[1].cdf(t)
    assert_allclose(smxr.sojourn_cdf(model, t), np.c_[first, t / 4, 0 * t])
