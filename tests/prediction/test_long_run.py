import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import smxr
from tests.naive import no_compute


def cesaro(p, start):
    """Long-run shares of visits, by powers of the lazy chain."""
    p = p + np.diag(p.sum(axis=1) == 0)
    step = (p + np.eye(len(p))) / 2
    for _ in range(40):
        step = step @ step
        step /= step.sum(axis=1, keepdims=True)
    return start @ step


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.integers(0, 10**6), st.integers(1, 8), st.floats(0.1, 0.7))
def test_any_chain_agrees_with_matrix_powers(seed, n, density):
    generator = np.random.default_rng(seed)
    p = (
        generator.random((5, n, n))
        * (generator.random((5, n, n)) < density)
        * (1 - np.eye(n))
    )
    p /= np.maximum(p.sum(axis=-1, keepdims=True), 1e-300)
    mean, start = generator.uniform(1, 9, (n, n)), generator.dirichlet(np.ones(n))
    members = xr.DataArray(p, dims=["member", "state", "next_state"])
    model = smxr.build_model(members, mean, initial=start, time_unit="h")
    visits, shares = smxr.embedded_stationary(model), smxr.limit_probabilities(model)
    for k, own in enumerate(p):
        np.testing.assert_allclose(visits[k], cesaro(own, start), atol=1e-9)
        # A Markov process with the same mean holding times has the same limit.
        holding = (own * mean).sum(axis=1)
        rates = own / np.where(holding > 0, holding, 1)[:, None]
        uniformised = rates + np.diag(1 - rates.sum(axis=1))
        np.testing.assert_allclose(shares[k], cesaro(uniformised, start), atol=1e-9)


def test_closed_classes_are_weighted_by_the_chance_of_reaching_them():
    jumps = {("new", "a"): 0.3, ("new", "dead"): 0.7, ("a", "b"): 1, ("b", "a"): 1}
    states = ["unused", "new", "a", "b", "dead"]
    model = smxr.build_model(
        jumps, {"new": 5, "a": 1, "b": 2}, states=states, time_unit="d"
    )
    np.testing.assert_allclose(smxr.limit_probabilities(model), [0, 0, 0.1, 0.2, 0.7])
    np.testing.assert_array_equal(
        smxr.mean_state_sojourn(model), [np.nan, 5, 1, 2, np.inf]
    )


def test_rare_jumps_keep_their_relative_accuracy():
    rare = 1e-14
    p = [[0, 1 - rare, rare], [1, 0, 0], [1, 0, 0]]
    shares = smxr.limit_probabilities(smxr.build_model(p, 1, time_unit="h"))
    assert shares[2] == pytest.approx(rare / 2, rel=1e-12, abs=0)


@pytest.fixture
def grid():
    up = xr.DataArray([[9, 3], [1, 4]], {"lat": [54.0, 55.0], "lon": [18.0, 19.0]})
    up.lat.attrs["units"] = "degrees_north"
    jumps = {("up", "down"): 1, ("down", "up"): 1}
    model = smxr.build_model(jumps, {"up": up, "down": 1}, time_unit="hours")
    return model.where((model.lat < 55) | (model.lon < 19))


def test_grids_keep_coordinates_and_stay_lazy(grid):
    expected = np.array([[0.9, 0.75], [0.5, np.nan]])
    shuffled = grid.transpose("lat", "state", "lon", "next_state").isel(
        next_state=[1, 0]
    )
    with no_compute():
        total = smxr.total_sojourn(shuffled.chunk(lat=1, state=1), "1 day")
        cost = smxr.expected_cost(shuffled.chunk(lat=1), [0, 10], "1 day")
    assert total.dims == ("lat", "lon", "state")
    assert total.attrs == {"long_name": "expected total time", "units": "hours"}
    assert total.lat.attrs == cost.lat.attrs == {"units": "degrees_north"}
    np.testing.assert_allclose(total.sel(state="up"), 24 * expected)
    np.testing.assert_allclose(cost, 240 * (1 - expected))


@pytest.mark.parametrize("units", ["EUR/day", "EUR d-1", "EUR per day", "EUR day**-1"])
def test_cost_rates_vary_by_any_dimension_and_carry_units(grid, units):
    coords = {"state": ["down", "up"], "tariff": ["low", "high"]}
    rate = xr.DataArray([[240, 480], [-24, 0]], coords, attrs={"units": units})
    cost = smxr.expected_cost(grid.isel(lat=0, lon=0), rate, 100)
    np.testing.assert_allclose(cost, [10 * 10 - 90, 10 * 20])
    assert cost.attrs["units"] == "EUR"


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        ({"up": 1}, "lacks the states 'down'"),
        ({"up": 1, "down": np.nan}, "state='down', lat=54, lon=18, is nan"),
        ([1, 2, 3], "3 values"),
        (
            {"up": 1, "down": xr.DataArray(2, attrs={"units": "EUR/d"})},
            "differ in their units",
        ),
        (xr.DataArray([1, 2], {"lat": [54.0, 56.0]}), "labels along 'lat'"),
        (xr.DataArray(1, attrs={"units": "EUR/kg"}), "do not end in a time unit"),
    ],
)
def test_bad_cost_rates_are_refused(grid, rate, message):
    with pytest.raises(smxr.SmxrError, match=message):
        smxr.expected_cost(grid, rate, 1, stationary=True)


def test_totals_warn_when_the_long_run_is_far_off():
    model = smxr.build_model({("up", "down"): 1}, "10 years", time_unit="days")
    with pytest.warns(smxr.SmxrWarning, match="over a tenth of the horizon"):
        smxr.expected_cost(model, [0, 100], "30 days")
    assert smxr.total_sojourn(model, 10**6).values.tolist() == [0, 10**6]


def test_costs_may_be_given_by_threat():
    threats = smxr.datasets.ferry_threats()
    model = smxr.separate_threats(
        smxr.datasets.ferry_operation(), threats.probability, threats.mean_duration
    )
    names = ["none", *threats.threat_state.values]
    rate = xr.DataArray([0, 100, 1000, 10], {"threat_state": names})
    expected = 1000 * (100 * 0.000216291 + 10 * 0.000174305)
    assert smxr.expected_cost(model, rate, 1000, stationary=True) == pytest.approx(
        expected, rel=1e-5
    )
    with pytest.raises(smxr.SmxrError, match="lack 'none'"):
        smxr.expected_cost(model, rate[1:], 1000)


def test_a_boolean_mask_selects_states():
    model = smxr.build_model(
        [[0, 1, 0], [0, 0, 1], [1, 0, 0]], [1, 2, 4], time_unit="h"
    )
    mask = model.state >= 2
    for form in mask, mask[::-1], mask.values, mask.to_series(), [False, False, True]:
        assert smxr.mean_first_passage(model, form).values.tolist() == [3, 2, 0]
    with pytest.raises(smxr.SmxrError, match="mask of 2 values"):
        smxr.mean_first_passage(model, [False, True])
