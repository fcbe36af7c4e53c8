"""Safety functions, mean lifetimes and permitted times."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import integrate, linalg

import smxr
from smxr.distributions import _registry
from tests.lomax import Lomax
from tests.prediction.cases import SWAP, build, law
from tests.prediction.consequences.references import (
    LAWS,
    SEEDS,
    Chain,
    assert_within_error,
    sampled,
)

YEAR = 525_960  # Minutes.
BY_THREAT = {"none": 0.1, "human error": 50, "terrorist attack": 0, "heavy traffic": 20}


@pytest.fixture(scope="module")
def ferry():
    threats = smxr.datasets.ferry_threats()
    return smxr.separate_threats(
        smxr.datasets.ferry_operation(), threats.probability, threats.mean_duration
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_erlang_models_match_the_matrix_exponential(seed):
    chain = Chain(seed)
    rate = 10 ** chain.rng.uniform(-3, 0.5, len(chain.prob))
    rate[0] *= seed > 2  # Some states have no failures.
    options = {"start": 0, "elapsed": seed % 4}
    start, times = chain.start(0, seed % 4), [40, 0, 0.01, 3, 1000]
    found = smxr.safety_function(chain.model, rate, times, **options)
    assert_allclose(found, chain.safety(start, rate, times), atol=1e-8)
    mean = smxr.mean_lifetime(chain.model, rate, **options)
    assert_allclose(mean, chain.time_in_phases(start, np.inf, rate).sum(), rtol=1e-9)
    permitted = smxr.permitted_time(chain.model, rate, [1e-4, 0.9], **options)
    risk = 1 - np.array(chain.safety(start, rate, permitted.values))
    assert_allclose(risk, permitted.risk, rtol=1e-6)


@pytest.mark.parametrize("name", LAWS)
def test_other_laws_match_sampled_paths(name):
    rate = np.array([0.05, 0.6, 0.2])
    model, time, _ = sampled(LAWS[name](), rate, np.inf)
    assert_within_error(smxr.mean_lifetime(model, rate).values, time.sum(axis=1))
    options = {"start": 0, "elapsed": 1}
    permitted = float(smxr.permitted_time(model, rate, 0.8, **options))
    failed = sampled(LAWS[name](), rate, permitted, elapsed=1)[1] @ rate
    safety = smxr.safety_function(model, rate, permitted, **options)
    assert_within_error(safety.values, 1 - failed)
    assert safety == pytest.approx(0.2, abs=1e-5)


def test_the_ferry_lives_for_years_on_means_alone(ferry):
    rate = np.array([BY_THREAT[k] for k in ferry.threat_state.values]) / YEAR
    mean = smxr.mean_state_sojourn(ferry).values.clip(min=1e-6)  # Of a threat unseen.
    q = (ferry.transition_probability.values - np.eye(72)) / mean[:, None]
    q, start = q - np.diag(rate), ferry.initial_probability.values
    times = np.array([1, 5, 30]) * YEAR
    as_text = {threat: f"{value}/year" for threat, value in BY_THREAT.items()}
    along_threats = xr.DataArray(
        list(BY_THREAT.values()),
        {"threat_state": list(BY_THREAT)},
        attrs={"units": "failures per year"},
    )
    used = ferry.threat_state.values != "terrorist attack"
    q, start = q[used][:, used], start[used]
    expected = [(start @ linalg.expm(q * t)).sum() for t in times]
    for given in rate, as_text, along_threats:
        safety = smxr.safety_function(ferry, given, times)
        assert_allclose(safety, expected, atol=1e-8)
    assert "exponential" in safety.attrs["comment"]
    life = smxr.mean_lifetime(ferry, as_text)
    assert_allclose(life, np.linalg.solve(-q.T, start).sum(), rtol=1e-9)
    permitted = float(smxr.permitted_time(ferry, as_text, 0.05))
    assert (start @ linalg.expm(q * permitted)).sum() == pytest.approx(0.95, abs=1e-8)
    timetable = smxr.assume_laws(ferry, "deterministic")
    assert_allclose(smxr.safety_function(timetable, rate, times), expected, atol=1e-4)


def test_a_fixed_cycle_against_its_summed_hazard():
    ferry = smxr.assume_laws(smxr.datasets.ferry_operation(), "deterministic")
    length = smxr.mean_state_sojourn(ferry).values
    rate = np.random.default_rng(0).random(18) / YEAR
    times = np.array([600, 14_502.1, 3 * YEAR])
    turns, rest = np.divmod(times, length.sum())
    hazard = turns * (rate @ length) + np.interp(
        rest, [0, *length.cumsum()], [0, *(rate * length).cumsum()]
    )
    error = abs(smxr.safety_function(ferry, rate, times) - np.exp(-hazard)).values
    # After hundreds of turns, the ripple within one is averaged.
    assert (error < [1e-9, 1e-9, rate @ length / 2 * np.exp(-hazard[-1])]).all()


def test_means_alone_are_refused_where_the_laws_matter(ferry):
    with pytest.raises(smxr.SmxrError, match=r"unit of failure_rate.*assume_laws"):
        smxr.mean_lifetime(ferry, 0.1)
    with pytest.raises(smxr.SmxrError, match=r"Give a larger risk.*assume_laws"):
        smxr.permitted_time(ferry, "0.1/year", 1e-5)
    found = smxr.permitted_time(
        smxr.assume_laws(ferry, "exponential"), "0.1/year", 1e-5
    )
    assert found == pytest.approx(-np.log1p(-1e-5) * 10 * YEAR, rel=1e-7)
    # The first sojourn has no failures, and yet its law is that of the whole life.
    wearing = smxr.build_model([[0, 1], [0, 0]], 100, time_unit="days")
    with pytest.raises(smxr.SmxrError, match="assume_laws"):
        smxr.safety_function(wearing, [0, 5], 50)


@pytest.mark.parametrize("family", ["weibull", "gamma", "deterministic"])
def test_tiny_rates_beside_short_sojourns_keep_their_digits(family):
    shape = {} if family == "deterministic" else {"shape": 0.7}
    means = smxr.build_model(SWAP, [3, 1], time_unit="seconds")
    model, rate = smxr.assume_laws(means, family, **shape), [0, 4e-15]
    assert_allclose(smxr.mean_lifetime(model, rate), 1e15, rtol=1e-9)
    assert_allclose(smxr.safety_function(model, rate, 2e15), np.exp(-2), rtol=1e-8)
    assert_allclose(smxr.permitted_time(model, rate, 1e-6), 1.0000005e9, rtol=1e-7)


def test_a_state_that_fails_at_once_gives_the_first_passage():
    model = build(
        SWAP, [law("weibull", shape=2, scale=5), law("uniform", low=1, high=2)]
    )
    found = smxr.safety_function(model, [0, 1e9], [2, 7])
    assert_allclose(found, np.exp(-((np.array([2, 7]) / 5) ** 2)), atol=1e-8)


def test_a_system_that_may_never_fail():
    jumps = {("new", "a"): 0.25, ("new", "safe"): 0.75, ("a", "b"): 1, ("b", "a"): 1}
    model = smxr.markov_model(jumps, time_unit="days")
    rate = {"new": 0, "a": 1, "b": 1, "safe": 0}
    assert smxr.mean_lifetime(model, rate) == np.inf
    assert smxr.mean_lifetime(model, rate, start="a") == pytest.approx(1)
    assert smxr.safety_function(model, rate, 1e6) == pytest.approx(0.75)
    time = smxr.permitted_time(model, rate, [0.2, 0.25, 0.3]).values
    assert 0.25 * (1 - np.exp(-time[0]) * (1 + time[0])) == pytest.approx(0.2)
    assert time[1:].tolist() == [np.inf, np.inf]


def test_the_least_chance_of_safety_makes_the_mean_infinite():
    model = build([[0, 1], [0, 0]], law("deterministic", value=100))
    assert smxr.mean_lifetime(model, [1, 0]) == np.inf


def test_no_failures_at_all(ferry):
    assert smxr.safety_function(ferry, 0, [0, 1e9]).values.tolist() == [1, 1]
    assert smxr.mean_lifetime(ferry, 0) == smxr.permitted_time(ferry, 0, 0.1) == np.inf


def test_a_plugin_without_a_transform(monkeypatch):
    families = {**_registry.registry(), "lomax": Lomax()}
    monkeypatch.setattr(_registry, "registry", lambda: families)
    sojourn = law("lomax", shape=1.2, scale=2)
    model = build([[0, 1], [0, 0]], sojourn)
    first = integrate.quad(lambda t: np.exp(-0.1 * t) * sojourn.sf(t), 0, np.inf)[0]
    expected = first + (1 - 0.1 * first) / 2
    assert smxr.mean_lifetime(model, [0.1, 2]) == pytest.approx(expected, rel=1e-8)
    # What is left of a Lomax sojourn has the mean (scale + elapsed) / (shape - 1).
    found = smxr.mean_lifetime(model, [0, 2], start=0, elapsed=3)
    assert found == pytest.approx(25.5, rel=1e-8)
    found = smxr.total_sojourn(model, 1e6, exact=True)[0]
    assert found == pytest.approx(10 * (1 - (1 + 5e5) ** -0.2), rel=1e-7)


def test_rates_along_further_dimensions():
    model = smxr.markov_model(SWAP, time_unit="days")
    level = xr.DataArray(
        [1, 2.0], {"level": ["worn", "unsafe"]}, attrs={"units": "1/week"}
    )
    life = smxr.mean_lifetime(model, {0: level, 1: level})
    assert life.to_series().to_dict() == pytest.approx({"worn": 7, "unsafe": 3.5})
    assert life.attrs["units"] == "days"
    found = smxr.permitted_time(model, level, [0.1, 0.5])
    assert found.dims == ("level", "risk")
    assert_allclose(found, -np.outer([7, 3.5], np.log([0.9, 0.5])), rtol=1e-7)


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        ([1, -1], "state=1, is -1"),
        ([np.nan, 1], "state=0, is nan"),
        (np.inf, "finite and not negative"),
        ({0: 1}, "lacks the states 1"),
        ({0: 1, 2: 1}, "Unknown state 2"),
        ([[0, 1], [1, 0]], "one rate for each state"),
        ("10 years", "give its inverse"),
        (xr.DataArray(1, attrs={"units": "EUR/day"}), "which is no rate"),
    ],
)
def test_bad_rates_are_refused(rate, message):
    with pytest.raises(smxr.SmxrError, match=message):
        smxr.mean_lifetime(smxr.markov_model(SWAP, time_unit="days"), rate)


def test_bad_lazy_rates_are_refused_when_computed():
    pytest.importorskip("dask")
    rate = xr.DataArray([1, -1], dims="level").chunk(1)
    lazy = smxr.mean_lifetime(smxr.markov_model(SWAP, time_unit="days"), rate)
    with pytest.raises(smxr.SmxrError, match="finite and not negative"):
        lazy.compute()


@pytest.mark.parametrize("risk", [0, 1, 1 - 1e-12, 5, np.nan, "5%"])
def test_bad_risks_are_refused(risk):
    with pytest.raises(smxr.SmxrError, match="risk"):
        smxr.permitted_time(smxr.markov_model(SWAP, time_unit="days"), 1, risk)


def test_the_first_passage_into_a_threat(ferry):
    targets = smxr.select_states(ferry, threat_state="human error")
    found = smxr.mean_first_passage(ferry, targets).sel(state="z1 / none")
    # Each jump meets the threat with the chance 0.017, and heavy traffic with 0.0137.
    stay = smxr.mean_state_sojourn(smxr.datasets.ferry_operation()).values - 2
    expected = (stay + 0.0137) @ 0.983 ** np.arange(18) / (1 - 0.983**18)
    assert found == pytest.approx(expected, rel=1e-12)
