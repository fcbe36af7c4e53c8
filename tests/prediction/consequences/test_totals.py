"""Exact totals, jump counts and costs."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import smxr
from tests.prediction.cases import P3, SWAP, build, law
from tests.prediction.consequences.references import (
    LAWS,
    SEEDS,
    Chain,
    assert_within_error,
    sampled,
)


def fixed(*values, **options):
    cycle = np.roll(np.eye(len(values)), 1, axis=1)
    return build(cycle, [law("deterministic", value=v) for v in values], **options)


@pytest.fixture
def asset():
    return smxr.markov_model({("up", "failed"): "0.1/year"}, time_unit="days")


@pytest.mark.parametrize("seed", SEEDS)
def test_erlang_models_match_the_matrix_exponential(seed):
    chain = Chain(seed)
    n = len(chain.prob)
    cost_rate, jump_cost = chain.rng.normal(size=n), chain.rng.random((n, n))
    for horizon, discount, elapsed in (3, 0, 0), (200, 0.02, 1.5), (np.inf, 0.1, 0.7):
        options = {"start": 0, "elapsed": elapsed, "discount": discount}
        time, jumps = chain.totals(chain.start(0, elapsed), horizon, discount)
        found = smxr.total_sojourn(chain.model, horizon, **options)
        assert_allclose(found, time, atol=1e-7)
        found = smxr.expected_jumps(chain.model, horizon, **options)
        assert_allclose(found, jumps, atol=1e-7)
        if discount:
            found = smxr.expected_cost(
                chain.model, cost_rate, horizon, jump_cost=jump_cost, **options
            )
            expected = time @ cost_rate + (jumps * jump_cost).sum()
            assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize(("horizon", "elapsed"), [(12, 0), (np.inf, 2)])
def test_other_laws_match_sampled_paths(name, horizon, elapsed):
    model, time, jumps = sampled(
        LAWS[name](), np.full(3, 0.2), horizon, elapsed=elapsed
    )
    options = {"start": 0, "elapsed": elapsed, "discount": 0.2}
    assert_within_error(smxr.total_sojourn(model, horizon, **options).values, time)
    assert_within_error(smxr.expected_jumps(model, horizon, **options).values, jumps)


@pytest.mark.parametrize("name", LAWS)
def test_exact_totals_sum_to_the_horizon_and_approach_the_long_run(name):
    model = build(P3, LAWS[name]())
    for function in smxr.expected_jumps, smxr.total_sojourn:
        exact = function(model, 1e7, exact=True)
        assert_allclose(exact, function(model, 1e7), rtol=1e-5)
    assert float(exact.sum()) == pytest.approx(1e7, rel=1e-12)


def test_an_asset_works_for_most_of_its_first_years(asset):
    with pytest.warns(smxr.SmxrWarning, match="exact=True"):
        assert smxr.total_sojourn(asset, "5 years")[0] == 0
    years = smxr.total_sojourn(asset, "5 years", exact=True) / 365.25
    assert_allclose(years, [10 * (1 - np.exp(-0.5)), 5 - 10 * (1 - np.exp(-0.5))])


@pytest.mark.parametrize("unit", [0.1, np.pi])
@pytest.mark.parametrize(
    ("horizon", "time", "jumps"),
    [
        (0, [0, 0], [0, 0]),
        (8.999, [8.999, 0], [0, 0]),
        (9, [9, 0], [1, 0]),
        (29.5, [27, 2.5], [3, 2]),
        (10_000, [9000, 1000], [1000, 1000]),
    ],
)
def test_a_fixed_cycle_is_counted_exactly(unit, horizon, time, jumps):
    model = fixed(9 * unit, unit)
    found = smxr.total_sojourn(model, horizon * unit, exact=True)
    assert_allclose(found / unit, time, atol=1e-6)
    found = smxr.expected_jumps(model, horizon * unit, exact=True).sum("next_state")
    assert_allclose(found, jumps, atol=1e-6)


def test_a_cycle_without_a_common_step_is_counted_exactly():
    found = smxr.expected_jumps(fixed(np.pi, np.e), 40 * (np.pi + np.e), exact=True)
    assert_allclose(found, [[0, 40], [40, 0]])


@pytest.mark.parametrize("horizon", [19.02, 200.5, 2004])
def test_a_nearly_fixed_cycle_keeps_its_ripple(horizon):
    laws = [law("gamma", shape=k, scale=1e-4) for k in (9e4, 1e4)]
    turns = np.arange(400)
    expected = [
        stats.gamma.cdf(horizon, 1e5 * turns + k, scale=1e-4).sum() for k in (9e4, 1e5)
    ]
    found = smxr.expected_jumps(build(SWAP, laws), horizon, exact=True)
    assert_allclose(found.sum("next_state"), expected, rtol=1e-6)


def test_a_horizon_on_the_corner_of_a_law():
    model = build([[0, 1], [0, 0]], law("uniform", low=2, high=6))
    for horizon, jumps in (2, 0), (3, 0.25), (6, 1):
        found = smxr.expected_jumps(model, horizon, exact=True)[0, 1]
        assert found == pytest.approx(jumps, abs=1e-6)


def test_a_step_that_cannot_be_resolved_is_reported(monkeypatch):
    monkeypatch.setattr("smxr._limits.MAX_SOLVER_STEPS", 1 << 12)
    model = build([[0, 1], [0, 0]], law("uniform", low=1, high=1 + 1e-7))
    with pytest.warns(smxr.SmxrWarning, match="did not reach its tolerance"):
        smxr.expected_jumps(model, 1, exact=True)


@pytest.mark.parametrize(("horizon", "shares"), [(1e-200, [1, 0]), (1e200, [0.5, 0.5])])
def test_any_size_of_horizon(horizon, shares):
    model = smxr.markov_model(SWAP, time_unit="days")
    found = smxr.total_sojourn(model, horizon, exact=True)
    assert_allclose(found / horizon, shares, atol=1e-10)


def test_sojourns_of_no_length():
    found = smxr.expected_jumps(fixed(0, 2), 0, exact=True)
    assert_allclose(found, [[0, 1], [0, 0]])
    for horizon in 1, np.inf:
        assert smxr.total_sojourn(fixed(0, 0), horizon, discount=1).isnull().all()


def test_a_state_that_is_never_left_keeps_all_the_time(asset):
    found = smxr.total_sojourn(asset, 10, start="failed", elapsed=3, discount=0.1)
    assert_allclose(found, [0, 10 * (1 - np.exp(-1))])
    assert not smxr.expected_jumps(asset, 10, start="failed").any()


def test_totals_for_ever_are_infinite_only_where_they_diverge():
    jumps = {("new", "a"): 0.25, ("new", "scrap"): 0.75, ("a", "b"): 1, ("b", "a"): 1}
    states = ["new", "a", "b", "scrap", "unused"]
    model = smxr.build_model(jumps, 4, states=states, time_unit="days")
    time = smxr.total_sojourn(model, np.inf, exact=True)
    assert time.values.tolist() == [4, np.inf, np.inf, np.inf, 0]
    count = smxr.expected_jumps(model, np.inf, exact=True).to_series()
    assert count[count > 0].to_dict() == jumps | {
        ("a", "b"): np.inf,
        ("b", "a"): np.inf,
    }

    def cost(rates, **options):
        return float(smxr.expected_cost(model, rates, np.inf, exact=True, **options))

    assert cost([5, 0, 0, 0, 1], jump_cost={("new", "scrap"): 100}) == 95
    assert cost([5, -1, 0, 0, 0]) == -np.inf
    with pytest.raises(smxr.SmxrError, match="both the costs and the gains"):
        cost([5, -1, 0, 0, 0], jump_cost={("a", "b"): 1})
    with pytest.raises(smxr.SmxrError, match="Give a discount, or exact=True"):
        smxr.total_sojourn(model, np.inf)


@pytest.mark.parametrize(
    "discount",
    [
        "5%/year",
        "0.05 per year",
        0.05 / 525_960,
        xr.DataArray(0.05, attrs={"units": "yr-1"}),
        xr.DataArray([5], dims="scenario", attrs={"units": "%/year"}),
    ],
)
def test_a_yearly_discount_for_a_model_in_minutes(discount):
    ferry = smxr.assume_laws(smxr.datasets.ferry_operation(), "exponential")
    rate = xr.DataArray(1000, attrs={"units": "EUR/year"})
    cost = smxr.expected_cost(ferry, rate, np.inf, discount=discount)
    assert_allclose(cost, 20_000, rtol=1e-12)
    assert cost.attrs["units"] == "EUR"


def test_a_yearly_discount_without_its_unit_is_pointed_out():
    ferry = smxr.assume_laws(smxr.datasets.ferry_operation(), "exponential")
    with pytest.warns(smxr.SmxrWarning, match="discount='0.05/year'"):
        smxr.expected_cost(ferry, 1, "10 years", discount=0.05)
    cost = smxr.expected_cost(ferry, 1, "10 years", discount="0.05/year")
    assert cost == pytest.approx(525_960 * (1 - np.exp(-0.5)) / 0.05)
    assert cost.attrs["question"] == "horizon: 5259600 minutes; discount: '0.05/year'"


def test_jump_costs_in_the_long_run():
    model = smxr.build_model(P3, [3, 2, 1], time_unit="days")
    entries = smxr.limit_probabilities(model).values / [3, 2, 1] * 100
    assert_allclose(smxr.expected_jumps(model, 100), entries[:, None] * P3)
    on_entry = xr.DataArray([0, 0, 7], dims="next_state", attrs={"units": "EUR"})
    for jump_cost in {(0, 2): 7, (1, 2): 7}, {2: 7}, on_entry:
        cost = smxr.expected_cost(model, 1, 100, jump_cost=jump_cost)
        assert cost == pytest.approx(100 + 7 * entries[2])
    assert cost.attrs["units"] == "EUR"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"discount": -0.1}, "discount must be finite and not negative"),
        ({"discount": np.nan}, "discount must be finite"),
        ({"discount": np.inf}, "discount must be finite"),
        ({"discount": "5%"}, "which is no rate"),
        ({"discount": [0.1, 0.2]}, "names their dimension"),
        ({"discount": xr.DataArray([1, 2], dims="state")}, "varies by state"),
        ({"elapsed": 3}, "Give start too"),
        ({"start": "upp"}, "Did you mean 'up'"),
        ({"exact": True, "jump_cost": np.inf}, "jump_cost must be finite"),
        (
            {"exact": True, "jump_cost": xr.DataArray(1, attrs={"units": "USD"})},
            "same units",
        ),
    ],
)
def test_bad_options_are_refused(asset, options, message):
    rate = xr.DataArray(1, attrs={"units": "EUR/day"})
    with pytest.raises(smxr.SmxrError, match=message):
        smxr.expected_cost(asset, rate, 10, **options)


def test_exact_totals_need_laws():
    with pytest.raises(smxr.SmxrError, match="assume_laws"):
        smxr.total_sojourn(smxr.datasets.ferry_operation(), 10, exact=True)
