"""Every prediction works on every kind of model; seasonal ones match plain paths."""

import inspect

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import smxr
from tests.seasonal import plain

RATES = plain.three_states()
SEASONAL, H = plain.known_model(RATES), plain.chances(RATES, 360)
DATE, DAY = "2030-11-03", 302  # In a year of 360 days.
FAILURE = np.array([1e-5, 1e-4, 1e-3])  # An hour.
ARGUMENTS = {
    "embedded_stationary": {},
    "mean_state_sojourn": {},
    "limit_probabilities": {},
    "total_sojourn": {"horizon": 2e4},
    "total_sojourn_std": {"horizon": 2e4},
    "expected_jumps": {"horizon": 2e4},
    "expected_cost": {"cost_rate": [0, 1, 5], "horizon": 2e4, "jump_cost": 2},
    "transition_rates": {"times": [30]},
    "sojourn_cdf": {"times": [30]},
    "transient_probabilities": {"times": [30]},
    "reliability": {"times": [30], "failed": 2},
    "mean_first_passage": {"targets": 2},
    "first_passage_quantile": {"targets": 2, "quantile": [0.1, 0.5]},
    "window_probability": {"states": [0, 1], "length": 48},
    "waiting_time": {"states": [0, 1], "length": 48},
    "campaign_duration": {"tasks": [([0, 1], 48)], "paths": 9, "seed": 1},
    "simulate": {"horizon": 200, "seed": 1},
    "safety_function": {"failure_rate": list(FAILURE), "times": [30]},
    "mean_lifetime": {"failure_rate": list(FAILURE)},
    "permitted_time": {"failure_rate": list(FAILURE), "risk": 0.05},
}
ORDINARY_ONLY = {"total_sojourn_std", "transition_rates"}


@pytest.fixture(scope="module")
def models():
    states = plain.draw(RATES, 8, paths=2).assign_coords(path=[0, 1])
    built = smxr.build_model((1 - np.eye(3)) / 2, [90, 50, 40], time_unit="hours")
    built = smxr.assume_laws(built, "weibull", shape=1.5)
    table = smxr.simulate(built, 1e5, seed=1)
    table["load"] = np.random.default_rng(1).random(len(table))
    regression = smxr.regress(table, "load", time_unit="hours")
    trend = smxr.identify_seasonal(states, time_unit="hours", trend=True)
    return {
        "built": built,
        "markov": smxr.markov_model((1 - np.eye(3)) / 99, time_unit="hours"),
        "log": smxr.identify(table, time_unit="hours"),
        "regression": smxr.model_at(regression, {"load": [0.2, 0.8]}),
        "series": smxr.identify(states, time_unit="hours"),
        "seasonal": SEASONAL,
        "lazy trend": trend.reindex(path=[0, 5, 1]).chunk(path=2),
    }


@pytest.mark.parametrize("name", ARGUMENTS)
def test_every_prediction_of_every_kind_of_model(models, name, tmp_path):
    function = getattr(smxr, name)
    offered = inspect.signature(function).parameters
    present = {"date": ["2005-11-03", "2006-06-01"], "start": 1, "elapsed": 24}
    arguments = ARGUMENTS[name] | {k: v for k, v in present.items() if k in offered}
    for kind, model in models.items():
        if "log_rate" in model and name in ORDINARY_ONLY:
            with pytest.raises(smxr.SmxrError, match="model is a seasonal model"):
                function(model, **arguments)
            continue
        result = function(model, **arguments)
        if name == "simulate":
            assert (result.groupby("realization")["state"].first() == 1).all()
            continue
        assert bool(result.chunks) == (kind == "lazy trend")
        assert ("date" in result.dims) == ("log_rate" in model)
        assert {"long_name", "units"} <= set(result.attrs)
        if kind == "lazy trend":
            result = result.compute()
            assert result.sel(path=5).isnull().all()
            if name != "campaign_duration":  # A member's seed is its position.
                alone = function(model.sel(path=1).compute(), **arguments)
                xr.testing.assert_allclose(result.sel(path=1), alone)
            result = result.sel(path=[0, 1])
            smxr.save(result, tmp_path / "result.nc")
            assert smxr.load(tmp_path / "result.nc").equals(result)
        if name != "transition_rates":
            assert np.isfinite(result).all(), kind


@pytest.fixture(scope="module")
def paths():
    """Daily states of 12,000 paths over two years, from a plain recursion."""
    return plain.draw(RATES, 2, paths=12_000).values.astype(np.int8)


def assert_mean(found, samples):
    """Allow four standard errors of the mean over the first axis."""
    error = samples.std(axis=0) / len(samples) ** 0.5
    assert np.all(abs(np.asarray(found) - samples.mean(axis=0)) <= 4 * error + 1e-9)


def starting(paths, present):
    """Return the paths from the date on, which are at the `present` then."""
    if present:  # In state 1 for the second day.
        paths = paths[((paths[:, DAY - 2 : DAY + 1] == 1) == [0, 1, 1]).all(axis=1)]
    return paths[:, DAY:]


PRESENTS = [{}, {"start": 1, "elapsed": 24}]


@pytest.mark.parametrize("present", PRESENTS)
@pytest.mark.parametrize("discount", [0, 3e-4])
def test_totals_jumps_and_costs_of_a_winter(paths, present, discount):
    own, asked = starting(paths, present)[:, :121], {"date": DATE, **present}
    inside = (own[..., None] == np.arange(3)) * 1.0
    worth = np.exp(-discount * 24 * np.arange(121))
    day = -np.expm1(-discount * 24) / discount if discount else 24
    time = np.einsum("pti,t->pi", inside[:, :-1], day * worth[:-1])
    jumps = (inside[:, :-1] * worth[1:, None]).mT @ inside[:, 1:] * (1 - np.eye(3))
    for exact in {True, bool(present or discount)}:
        asked |= {"horizon": "120 days", "discount": discount, "exact": exact}
        assert_mean(smxr.expected_jumps(SEASONAL, **asked), jumps)
        if exact:  # The long run integrates shares that change within the day.
            assert_mean(smxr.total_sojourn(SEASONAL, **asked), time)
        cost = smxr.expected_cost(SEASONAL, [0, 1, 5], jump_cost={(1, 2): 900}, **asked)
        assert_mean(cost, time @ [0, 1, 5] + 900 * jumps[:, 1, 2])


@pytest.mark.parametrize("present", PRESENTS)
def test_safety_windows_and_passages_from_a_date(paths, present):
    own, asked = starting(paths, present), {"date": DATE, **present}
    rate = list(30 * FAILURE)
    safe = np.exp(
        -24 * np.cumsum(np.pad(np.array(rate)[own], [(0, 0), (1, 0)]), axis=1)
    )
    assert_mean(
        smxr.safety_function(SEASONAL, rate, [72, 480], **asked), safe[:, [3, 20]]
    )
    life = (-np.diff(safe) / np.array(rate)[own]).sum(axis=1)
    assert_mean(smxr.mean_lifetime(SEASONAL, rate, **asked), life)
    risk = 1 - safe[:, 10].mean()
    assert_allclose(smxr.permitted_time(SEASONAL, rate, risk, **asked), 240, rtol=0.06)
    states = smxr.transient_probabilities(SEASONAL, 72, **asked)
    assert_mean(states, own[:, 3, None] == np.arange(3))
    to_rough, wait = plain.until(own == 2)[:, 0], plain.waits(own < 2, 8)[:, 0]
    assert_mean(smxr.reliability(SEASONAL, 72, failed=2, **asked), to_rough > 3)
    assert_mean(smxr.window_probability(SEASONAL, [0, 1], 192, **asked), wait == 0)
    assert_mean(smxr.waiting_time(SEASONAL, [0, 1], 192, **asked), 24 * wait)
    calm = smxr.waiting_time(SEASONAL, 0, 72, **asked)
    assert_mean(calm, 24 * plain.waits(own == 0, 3)[:, 0])
    found = smxr.first_passage_quantile(SEASONAL, 2, [0.5, 0.9], **asked)
    assert_allclose(found / 24, np.quantile(to_rough, [0.5, 0.9]), atol=1.5)
    found = smxr.campaign_duration(
        SEASONAL, [([0, 1], 192)], paths=20_000, seed=1, **asked
    )
    assert_mean(found.mean(), 24 * (wait + 8))
    table = smxr.simulate(SEASONAL, 72, paths=20_000, seed=1, **asked)
    assert_mean((smxr.sample_paths(table, 24)[:, 3] == 0).mean(), own[:, 3] == 0)


def test_the_sojourns_that_begin_in_each_month(paths):
    paths = paths[:4000]
    changed = np.pad(np.diff(paths) != 0, [(0, 0), (1, 0)])
    length = 1 + plain.until(changed[:, 1:])
    to_rough = plain.until(paths == 2)
    visits, mean = smxr.embedded_stationary(SEASONAL), smxr.mean_state_sojourn(SEASONAL)
    cdf, passage = smxr.sojourn_cdf(SEASONAL, 80), smxr.mean_first_passage(SEASONAL, 2)
    shares = smxr.limit_probabilities(SEASONAL)
    for month in 2, 5, 7, 11:
        days = np.zeros(paths.shape, bool)
        days[:, 30 * month - 30 : 30 * month] = True
        own = {"month": month}
        assert_allclose(
            shares.sel(own), np.bincount(paths[days]) / days.sum(), atol=0.01
        )
        entered = paths[days & changed]
        assert_allclose(visits.sel(own), np.bincount(entered) / len(entered), atol=0.01)
        for state in range(3):
            entry, own = days & changed & (paths == state), own | {"state": state}
            steps = length[entry[:, :-1]]
            assert_mean(mean.sel(own), 24 * steps)
            assert_mean(cdf.sel(own), steps <= 3)
            assert_allclose(passage.sel(own), 24 * to_rough[entry].mean(), rtol=0.04)


def stopped(rate, days, start=1):
    """Step the chances from the date on; return those of the states on each day."""
    mass, result = np.zeros(H.shape[1:3]), []
    mass[start, 0] = 1
    for t in range(DAY, DAY + days):
        result.append(mass.sum(axis=1))
        mass = plain.advance(mass * np.exp(-24 * rate)[:, None], H[t % 360])
    return np.array(result)


def test_decades_follow_from_the_year_that_repeats():
    rate, asked = FAILURE / 5, {"date": DATE, "start": 1}
    present = stopped(rate, 360 * 45)
    safe, days = present.sum(axis=1), np.array([1, 500, 720, 721, 5000, 9999])
    found = smxr.safety_function(SEASONAL, list(rate), 24 * days, **asked)
    assert_allclose(found, safe[days], rtol=1e-8)
    life = present.sum(axis=0) @ (-np.expm1(-24 * rate) / rate)
    assert_allclose(smxr.mean_lifetime(SEASONAL, list(rate), **asked), life, rtol=1e-5)
    found = smxr.permitted_time(SEASONAL, list(rate), 1 - safe[days], **asked)
    assert_allclose(found, 24 * days, rtol=1e-7)
    present = stopped(np.full(3, 1e-4), 360 * 20)
    day = -np.expm1(-24e-4) / 1e-4
    for horizon, count in (24 * 2000, 2000), (np.inf, None):
        found = smxr.total_sojourn(SEASONAL, horizon, discount=1e-4, **asked)
        assert_allclose(found, day * present[:count].sum(axis=0), rtol=1e-6)
    found = smxr.total_sojourn(SEASONAL, 24 * 2000, **asked)
    assert_allclose(found, 24 * stopped(np.zeros(3), 2000).sum(axis=0), rtol=1e-8)


@pytest.mark.parametrize("rate", [1e-15, 1e-6, 0.02, 5.0])
def test_one_failure_rate_in_all_states_gives_an_exponential_life(rate):
    model, today = plain.known_model(RATES, days=365.25), {"date": DATE}
    assert_allclose(smxr.mean_lifetime(model, rate, **today), 1 / rate, rtol=1e-5)
    found = smxr.permitted_time(model, rate, [1e-6, 0.5], **today)
    assert_allclose(found, -np.log1p([-1e-6, -0.5]) / rate, rtol=1e-6)
    found = smxr.safety_function(model, rate, np.array([0, 0.1, 3]) / rate, **today)
    assert_allclose(found, np.exp([0, -0.1, -3]), rtol=1e-6)


def test_what_never_ends_is_infinite():
    today = {"date": DATE}
    assert np.isinf(smxr.mean_lifetime(SEASONAL, 0, **today))
    assert np.isinf(smxr.permitted_time(SEASONAL, 0, 0.1, **today))
    assert np.isinf(smxr.total_sojourn(SEASONAL, np.inf, exact=True, **today)).all()
    jumps = smxr.expected_jumps(SEASONAL, np.inf, exact=True, **today)
    assert (jumps == np.where(np.isnan(RATES[..., 0, 0]), 0, np.inf)).all()


def test_a_series_that_never_changes():
    time = pd.date_range("2001", periods=800, freq="D")
    states = xr.DataArray(np.zeros(800, int), {"time": time}, attrs={"states": [0, 1]})
    ask, today = smxr.identify_seasonal(states, time_unit="days").smxr, {"date": DATE}
    assert_allclose(ask.mean_state_sojourn(**today), [np.inf, np.nan])
    assert_allclose(ask.embedded_stationary(**today), [1, 0])
    assert_allclose(ask.mean_first_passage(1, **today), [np.inf, 0])
    assert_allclose(ask.sojourn_cdf(9, **today), 0)
    assert_allclose(ask.expected_jumps(9, **today), 0)
    assert_allclose(ask.expected_jumps(9, exact=True, **today), 0)
    assert_allclose(ask.total_sojourn(np.inf, exact=True, **today), [np.inf, 0])
    assert_allclose(ask.mean_lifetime([0.01, 1], **today), 100, rtol=1e-5)
    assert np.isinf(ask.first_passage_quantile(1, 0.5, **today))


@pytest.mark.parametrize("name", sorted(ARGUMENTS.keys() - ORDINARY_ONLY))
def test_without_a_date_an_answer_is_by_month_or_asks_for_one(name):
    function = getattr(smxr, name)
    if "start" in inspect.signature(function).parameters:
        with pytest.raises(smxr.SmxrError, match="date is missing"):
            function(SEASONAL, **ARGUMENTS[name], start=1)
    else:
        assert function(SEASONAL, **ARGUMENTS[name]).dims[0] == "month"


def test_a_trend_that_the_rates_do_not_follow_is_named():
    states = plain.draw(RATES, 30, trend=0.04).isel(path=0)
    ask = smxr.identify_seasonal(states, time_unit="days", trend=True).smxr
    ask.total_sojourn("1 year", date="2002-01-01")
    for question in (
        lambda: ask.total_sojourn("30 years", date="2002-01-01"),
        lambda: ask.expected_jumps("30 years", exact=True, date="2002-01-01"),
        lambda: ask.mean_lifetime("0.03/year", date="2002-01-01"),
    ):
        with pytest.warns(smxr.SmxrWarning, match="held at the year of date"):
            question()


def test_rates_along_a_dimension_of_the_result_are_refused():
    with pytest.raises(smxr.SmxrError, match="'date' of its own"):
        smxr.mean_lifetime(SEASONAL, xr.DataArray([0.1, 0.2], dims="date"), date=DATE)


def test_a_rate_may_carry_a_label_that_the_result_needs():
    model = smxr.markov_model([[0, 1], [1, 0]], time_unit="hours")
    found = smxr.safety_function(model, xr.DataArray(0.1, {"lead_time": 3}), [5, 6])
    assert_allclose(found, np.exp([-0.5, -0.6]))
    rate = xr.DataArray(0.1, {"date": np.datetime64("2001-01-01", "ns")})
    assert_allclose(smxr.mean_lifetime(SEASONAL, rate, date=[DATE]), 10)
