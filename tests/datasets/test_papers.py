"""The published cases, against values computed without intermediate rounding."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

import smxr

WEATHER = smxr.datasets.ferry_weather()
WEATHER_STATES = ["c1", "c2", "c3", "c4", "c5", "c6"]
WEATHER_OPTIONS = {
    "time_unit": "hours",
    "states": WEATHER_STATES,
    "initial_counts": [102, 59, 0, 0, 7, 2],
}
FERRY_MEANS = np.ravel(
    [
        [54.67, 2.60, 37.33, 52.27, 526.43, 37.16, 7.02, 23.26, 53.69],
        [2.86, 4.38, 24.12, 508.60, 50.14, 34.43, 4.59, 7.92, 18.74],
    ]
)
SPLIT = [0.9693, 0.017, 0, 0.0137]
BY_THREAT = [0.999609404, 0.000216291, 0, 0.000174305]
# Printed for each subprocess: its states in the order of the cycle, then their means,
# limit probabilities and total minutes in a month.
SHORT = [1, 240], [0.00415, 0.99585], [179.25, 43020.75]
DAY = [1, 1440], [0.00069, 0.99931], [29.98, 43170.02]
LONG = (
    [1, 240, 300, 2880, 3780, 2880],
    [0.0001, 0.02379, 0.02974, 0.2857, 0.37497, 0.2857],
    [4.29, 1027.89, 1284.86, 12342.03, 16198.91, 12342.03],
)
DEGRADATION = {
    (1, 6): ([1, 2], *SHORT),
    (1, 27): ([1, 6], *SHORT),
    (1, 30): ([1, 11], *SHORT),
    (2, 17): ([1, 27, 25, 21, 16, 12], *LONG),
    (2, 33): ([1, 6], *DAY),
    (3, 14): ([1, 27, 25, 21, 16, 12], *LONG),
    (3, 24): ([1, 6], *DAY),
    (4, 14): ([1, 30, 28, 21, 16, 12], *LONG),
}


def sample(state, next_state):
    chosen = (WEATHER.state == state) & (WEATHER.next_state == next_state)
    return WEATHER.duration[chosen].to_numpy()


def classic(family, state="c1", next_state="c2"):
    return smxr.fit_distribution(sample(state, next_state), family, method="classic")


def test_weather_histogram():
    edges, counts = smxr.histogram(sample("c1", "c2"))
    assert sample("c1", "c2").mean() == 87.4375
    assert edges[0] == 0 and np.diff(edges) == approx(45.818, abs=5e-4)
    assert counts.tolist() == [72, 33, 12, 9, 4, 2, 0, 2, 2, 4, 3, 1]
    assert (np.diff(sample("c1", "c2")) == -24).sum() == 66


def test_weather_exponential_depends_on_the_merging():
    law = classic("exponential")
    assert law.mean() == approx(87.4375)
    edges = [*(504 / 11 * np.arange(5)), np.inf]
    own = smxr.chi_square_test(sample("c1", "c2"), law, edges=edges)
    assert (own.statistic, own.dof, own.rejected) == (approx(7.516, abs=5e-4), 3, False)
    assert own.critical_value == approx(7.81, abs=5e-3)
    rule = smxr.chi_square_test(sample("c1", "c2"), law)
    assert (rule.statistic, rule.dof, rule.rejected) == (
        approx(39.79, abs=5e-3),
        6,
        True,
    )


def test_weather_gamma():
    law = classic("gamma", "c2", "c1")
    assert law.parameters == approx(
        {"shape": 2.0535, "scale": 12.0663, "loc": 0}, abs=5e-5
    )
    test = smxr.chi_square_test(sample("c2", "c1"), law)
    assert (test.statistic, test.dof, test.rejected) == (
        approx(1.014, abs=5e-4),
        4,
        False,
    )


def test_weather_piecewise_families():
    ends = {"low": 0, "high": 549.818}
    densities = {"low_density": 0.0109127, "high_density": 0.000151565}
    expected = {
        "uniform": ends,
        "triangular": ends | {"mode": 87.4375},
        "double_trapezium": ends | densities | {"knot": 87.4375},
        "quasi_trapezium": ends | densities | {"left": 19, "right": 155.875},
        "chimney": ends
        | {"left": 0, "right": 91.636, "left_mass": 0, "right_mass": 39 / 144},
    }
    for family, parameters in expected.items():
        assert classic(family).parameters == approx(parameters, rel=5e-6)
    assert classic("chimney").cdf(1008 / 11) == approx(105 / 144)


@pytest.mark.parametrize(
    ("pair", "statistic", "rejected"),
    [(("c2", "c5"), 0.9867, False), (("c1", "c2"), 2.6222, True)],
)
def test_weather_uniformity(pair, statistic, rejected):
    test = smxr.uniformity_test(sample(*pair), sample(*pair[::-1]))
    assert test.statistic == approx(statistic, abs=5e-5)
    assert (test.critical_value, test.rejected) == (approx(1.3581, abs=5e-5), rejected)


def test_weather_model_from_sample_means():
    model = smxr.identify(WEATHER, families=None, **WEATHER_OPTIONS)
    assert_array_equal(model.transition_count.sum("next_state"), [145, 96, 0, 1, 19, 4])
    assert_allclose(
        model.initial_probability, [0.6, 0.347, 0, 0, 0.041, 0.012], atol=5e-4
    )
    expected = [0.735825, 0.234019, 0, 0.000175, 0.023009, 0.006972]
    assert_allclose(smxr.limit_probabilities(model), expected, rtol=0, atol=5e-7)


def test_weather_model_with_the_families_of_the_paper():
    chosen = {("c1", "c2"): "exponential", ("c2", "c1"): "gamma"}
    model = smxr.identify(WEATHER, method="classic", families=chosen, **WEATHER_OPTIONS)
    for (state, to), statistic, dof, verdict in [
        (("c1", "c2"), 39.79, 6, "rejected"),
        (("c2", "c1"), 1.014, 4, "accepted"),
    ]:
        jump = model.sel(state=state, next_state=to)
        assert (jump.family, jump.test_dof, jump.test_verdict) == (
            chosen[state, to],
            dof,
            verdict,
        )
        assert jump.test_statistic.item() == approx(statistic, rel=5e-4)
    assert model.family.sel(state="c2", next_state="c5") == "empirical"
    single = smxr.sojourn_distribution(model, "c1", "c4")
    assert single == smxr.distribution("uniform", low=3, high=9)


def ferry_matrices():
    prob, mean = np.zeros((72, 72)), np.zeros((72, 72))
    for b in range(18):
        to = 4 * ((b + 1) % 18)
        prob[4 * b, to : to + 4], mean[4 * b, to : to + 4] = SPLIT, FERRY_MEANS[b] - 2
        prob[4 * b + 1 : 4 * b + 4, 4 * b] = 1
        mean[4 * b + 1 : 4 * b + 4, 4 * b] = 1, 0, 1
    return np.pad(SPLIT, (0, 68)), prob, mean


def ferry(**options):
    threats = smxr.datasets.ferry_threats()
    return smxr.separate_threats(
        smxr.datasets.ferry_operation(),
        threats.probability,
        threats.mean_duration,
        **options,
    )


def by_threat(model):
    return smxr.limit_probabilities(model).values.reshape(18, 4).sum(axis=0)


@pytest.mark.parametrize("variant", [1, 2])
def test_ferry_threats_by_separation(variant):
    model = ferry(variant=variant)
    initial, prob, mean = ferry_matrices()
    assert_allclose(model.initial_probability, initial, rtol=1e-14)
    assert_allclose(model.transition_probability, prob, rtol=1e-14)
    assert_allclose(model.mean_sojourn, np.where(prob > 0, mean, np.nan), rtol=1e-14)
    assert_allclose(model.mean_sojourn.values[[16, 64], [20, 68]], [524.43, 5.92])
    shares = smxr.unstack_states(smxr.limit_probabilities(model))
    assert shares.operation_state.values.tolist() == [f"z{b}" for b in range(1, 19)]
    assert_allclose(shares.sum("operation_state"), BY_THREAT, rtol=0, atol=5e-10)


def test_ferry_threats_from_expert_values_alone():
    initial, prob, mean = ferry_matrices()
    model = smxr.build_model(prob, mean, initial=initial, time_unit="minutes")
    assert_allclose(by_threat(model), BY_THREAT, rtol=0, atol=5e-10)


def test_ferry_threats_from_data_in_which_they_are_states():
    _, prob, mean = ferry_matrices()
    trips = np.tile([10_000, 170, 0, 137], 18)
    counts = np.rint(prob * trips[:, None]).astype(int)
    state, to = (np.repeat(index, counts[counts > 0]) for index in np.nonzero(counts))
    table = pd.DataFrame(
        {"state": state, "next_state": to, "duration": mean[state, to]}
    )
    model = smxr.identify(table, time_unit="minutes", states=range(72), families=None)
    assert_allclose(model.transition_probability[trips > 0], prob[trips > 0])
    assert_allclose(by_threat(model), BY_THREAT, rtol=0, atol=5e-10)


@pytest.mark.parametrize(
    ("conserve_time", "minutes"), [(False, 1414.76), (True, 1450.21)]
)
def test_ferry_round_trip(conserve_time, minutes):
    model = ferry(conserve_time=conserve_time)
    visits = smxr.embedded_stationary(model)
    trip = (visits * smxr.mean_state_sojourn(model)).sum() / visits[0]
    assert trip.item() == approx(minutes, abs=5e-3)
    shares = smxr.unstack_states(smxr.limit_probabilities(model)).sum("threat_state")
    time = FERRY_MEANS if conserve_time else FERRY_MEANS - 2 + 0.0307
    assert_allclose(shares, time / time.sum(), rtol=0, atol=1e-10)


def degradation_from_data():
    rows = [
        (*key, state, to, mean)
        for key, (states, means, _, _) in DEGRADATION.items()
        for state, to, mean in zip(states, np.roll(states, -1), means, strict=True)
    ]
    by = ["subregion", "threat_state"]
    table = pd.DataFrame(rows, columns=[*by, "state", "next_state", "duration"])
    return smxr.identify(table, time_unit="minutes", by=by, method="classic")


@pytest.mark.parametrize(
    "make", [smxr.datasets.baltic_degradation, degradation_from_data]
)
def test_all_28_rows_of_the_degradation_case(make):
    model = make()
    assert model.mean_sojourn.dims == (
        "subregion",
        "threat_state",
        "state",
        "next_state",
    )
    assert (model.transition_probability > 0).sum() == 28
    results = [
        (smxr.mean_state_sojourn(model), 1e-12),
        (smxr.limit_probabilities(model), 2e-5),
        (smxr.total_sojourn(model, "30 days"), 0.8),
    ]
    for (k, v), (states, *printed) in DEGRADATION.items():
        place = {"subregion": k, "threat_state": v, "state": states}
        for (ours, tolerance), theirs in zip(results, printed, strict=True):
            assert_allclose(ours.sel(place), theirs, rtol=0, atol=tolerance)
        assert_allclose(smxr.embedded_stationary(model).sel(place), 1 / len(states))
        assert model.initial_probability.sel(place)[0] == 1


def test_degradation_without_a_threat_or_without_data():
    shares = smxr.limit_probabilities(smxr.datasets.baltic_degradation())
    assert (shares.sel(threat_state=1, state=1) == 1).all()
    observed = shares.to_series().dropna().index.droplevel("state").unique()
    assert set(observed) == {*DEGRADATION, *((k, 1) for k in range(1, 6))}


def test_degradation_laws_of_tiny_samples():
    table = pd.DataFrame(
        {"state": [1, 6] * 2, "next_state": [6, 1] * 2, "duration": [1, 180, 1, 300]}
    )
    model = smxr.identify(table, time_unit="minutes", method="classic")
    assert_allclose(
        smxr.sojourn_distribution(model, 1, 6).cdf([0.5, 0.7, 1.5]), [0, 0.2, 1]
    )
    assert_allclose(
        smxr.sojourn_distribution(model, 6, 1).cdf([179, 180, 300]), [0, 0.5, 1]
    )


def test_unconditional_degradation():
    air = smxr.limit_probabilities(smxr.datasets.baltic_degradation()).sel(subregion=1)
    weight = xr.DataArray([0.9, 0.06, 0.04], {"threat_state": [1, 6, 27]})
    shares = xr.dot(air.sel(threat_state=weight.threat_state), weight)
    assert_allclose(
        shares.sel(state=[1, 2, 6]), [0.9 + 0.1 / 241, 14.4 / 241, 9.6 / 241]
    )


def test_safety_states_count_from_the_first():
    prob = [[0, 1, 0, 0], [0.75, 0, 0.25, 0], [0, 0.5, 0, 0.5], [1, 0, 0, 0]]
    model = smxr.build_model(prob, [40, 5, 2, 12], time_unit="days")
    time = np.array([7, 8, 2, 1]) * [40, 5, 2, 12]  # The visits solve pi = pi P.
    assert_allclose(smxr.limit_probabilities(model), time / time.sum())
    rates = xr.DataArray([[0, 1, 10, 100], [0, 2, 10, 300]], dims=["season", "state"])
    assert_allclose(
        smxr.expected_cost(model, rates, 365), rates.values @ time / time.sum() * 365
    )


@pytest.mark.parametrize(
    ("script", "printed"),
    [
        ("ferry_weather", "39.79, 6 dof, rejected"),
        ("ferry_threats", "0.999609404"),
        ("baltic_degradation", "43020.75"),
        ("crisis_costs", "illustrative"),
        ("ferry_in_weather", "independent"),
    ],
)
def test_the_example_of_each_case(script, printed, capsys, tmp_path, monkeypatch):
    path = Path(__file__).parents[2] / "examples" / f"{script}.py"
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(path))
    assert printed in capsys.readouterr().out
