"""Lazy models are checked like those in memory, and huge requests are refused."""

import re
from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import smxr
from smxr import _limits
from smxr.engines.renewal import _sojourn_laws
from smxr.identification.regression import _model_at
from smxr.planning import _observed_windows

MEANS = xr.DataArray([4.0, 5, 6], {"site": ["a", "b", "c"]})
MODEL = smxr.assume_laws(
    smxr.build_model([[0, 1], [1, 0]], MEANS, time_unit="hours"), "weibull", shape=2
)
CALLS = [
    partial(smxr.window_probability, states=0, length=2),
    partial(smxr.sojourn_cdf, times=[1, 2]),
    partial(smxr.transient_probabilities, times=1),
    partial(smxr.simulate, horizon=9),
]


def edited(name, value, **place):
    model = MODEL.copy(deep=True)
    model[name].loc[{"site": "c", "state": 0, "next_state": 1} | place] = value
    return model


def refusal(call, model):
    """Return the message, less the count of entries, which is that of a chunk."""
    with pytest.raises(smxr.SmxrError) as caught:
        np.asarray(call(model))
    return re.sub(r" of \d+;", ";", str(caught.value))


@pytest.mark.parametrize(
    ("model", "rule"),
    [
        (edited("mean_sojourn", 60), "must equal the mean of its law"),
        (edited("parameters", -1, parameter="scale"), "needs scale in"),
        (edited("transition_probability", 0.5), "sum of a row"),
        (edited("family", ""), "a family for every possible jump"),
    ],
)
def test_a_lazy_model_is_refused_as_one_in_memory_is(model, rule):
    pytest.importorskip("dask")
    expected = refusal(CALLS[0], model)
    assert rule in expected
    assert "site='c'" in expected
    for call in CALLS:
        assert refusal(call, model.chunk(site=2, state=1)).startswith(expected)
    partly = model.assign(parameters=model.parameters.chunk(site=1))
    assert refusal(CALLS[0], partly).startswith(expected)


def test_too_many_times_are_refused_before_they_are_copied():
    for times in range(10**8), np.broadcast_to(1.0, 10**8):
        with pytest.raises(smxr.SmxrError, match="100,000,000 values; the limit"):
            smxr.reliability(MODEL, times, failed=1)


def test_rates_of_many_states_at_many_times_are_refused():
    law = smxr.distribution("exponential", scale=1)
    model = smxr.build_model((1 - np.eye(72)) / 71, sojourn=law, time_unit="hours")
    most = 200_000_000 // 72**2
    with pytest.raises(smxr.SmxrError, match=f"Ask for {most:,} values along 'lead_t"):
        smxr.transition_rates(model, np.arange(1e5))


def test_the_advice_on_a_large_result_can_be_followed(monkeypatch):
    pytest.importorskip("dask")
    # Not the shape 2: NumPy squares for a lone member, which can move the last bit.
    model = smxr.assume_laws(MODEL, "weibull", shape=1.7)
    expected = smxr.sojourn_cdf(model, [1, 2])
    monkeypatch.setattr(_limits, "MAX_MODEL_ENTRIES", 9)
    with pytest.raises(smxr.SmxrError, match="with dask, to 2 members"):
        smxr.sojourn_cdf(MODEL, [1, 2])
    xr.testing.assert_equal(smxr.sojourn_cdf(model.chunk(site=2), [1, 2]), expected)
    found = smxr.sojourn_cdf(MODEL.chunk(site=2), [1, 2])
    rayleigh = -np.expm1(-np.pi / 4 * (found.lead_time / MEANS) ** 2)
    assert abs(found / rayleigh - 1).max(skipna=False) < 1e-14


def test_times_are_worked_through_in_parts(monkeypatch):
    monkeypatch.setattr(_sojourn_laws, "_VALUES_AT_A_TIME", 8)
    law = smxr.distribution("weibull", shape=2, scale=10)
    model = smxr.build_model([[0, 1], [1, 0]], sojourn=law, time_unit="hours")
    times = np.arange(1.0, 6)
    np.testing.assert_allclose(smxr.transition_rates(model, times)[:, 0, 1], times / 50)
    expected = 1 - np.exp(-((times / 10) ** 2))
    np.testing.assert_allclose(smxr.sojourn_cdf(model, times)[:, 0], expected)


def test_a_lack_of_memory_is_explained(monkeypatch):
    monkeypatch.setattr(_sojourn_laws, "_parts", lambda *_, **__: np.empty(2**58))
    with pytest.raises(smxr.SmxrError, match=r"more memory than is free.*fewer times"):
        smxr.sojourn_cdf(MODEL, 1)


def test_a_million_lengths_are_refused_at_once():
    for call in smxr.window_probability, smxr.waiting_time:
        with pytest.raises(smxr.SmxrError, match="length has 1,000,000 values"):
            call(MODEL, 0, np.linspace(1, 9, 10**6))


def test_exact_totals_of_hundreds_of_dense_states_are_refused():
    model = smxr.markov_model(1 - np.eye(300), time_unit="hours")
    with pytest.raises(smxr.SmxrError, match="Merge some states, or use smxr"):
        smxr.total_sojourn(model, 5, exact=True)


def test_counting_decades_of_seconds_is_refused(monkeypatch):
    seconds = np.arange(1000).astype("m8[s]")
    time = np.append(np.datetime64("1990") + seconds, np.datetime64("2020") + seconds)
    states = xr.DataArray(np.arange(2000) // 50 % 2, {"time": time})
    with pytest.raises(smxr.SmxrError, match=r"946,685,800 steps.*smxr\.regularize"):
        smxr.observed_windows(states, 0, 10, time_unit="seconds")
    monkeypatch.setattr(_observed_windows, "_filled", lambda *_: np.empty(2**58))
    with pytest.raises(smxr.SmxrError, match=r"more memory.*smxr\.regularize"):
        smxr.observed_windows(states[:1000], 0, 10, time_unit="seconds")


def test_replicates_beyond_the_memory_are_explained(monkeypatch):
    table = pd.DataFrame({"state": 0, "next_state": 1, "duration": [8, 12, 4, 6]})
    regression = smxr.regress(table.assign(x=[1, 1, 2, 2]), "x", time_unit="years")
    monkeypatch.setattr(_model_at, "_draw", lambda *_: np.empty(2**58))
    with pytest.raises(smxr.SmxrError, match=r"more memory.*fewer replicates"):
        smxr.model_at(regression, {"x": 1}, replicates=5_000_000)
