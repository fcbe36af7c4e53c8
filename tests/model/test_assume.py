import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import special

import smxr
from tests.prediction.cases import SWAP, grid

MODEL = smxr.build_model(SWAP, [6, 0], time_unit="days")


@pytest.mark.parametrize(
    ("family", "shape", "expected"),
    [
        ("exponential", {}, {"scale": 6, "loc": 0}),
        ("deterministic", {}, {"value": 6}),
        ("uniform", {}, {"low": 3, "high": 9}),
        ("triangular", {}, {"low": 3, "mode": 6, "high": 9}),
        ("gamma", {"shape": 4}, {"scale": 1.5}),
        ("weibull", {"shape": 2}, {"scale": 6 / special.gamma(1.5)}),
        ("lognormal", {"shape": 1}, {"scale": 6 / np.exp(0.5)}),
    ],
)
def test_laws_keep_the_means(family, shape, expected):
    model = smxr.assume_laws(MODEL, family, **shape)
    smxr.validate(model)
    found = smxr.sojourn_distribution(model, 0, 1)
    assert found.family == family
    assert {k: found.parameters[k] for k in expected} == pytest.approx(expected)
    assert smxr.sojourn_distribution(model, 1, 0).parameters == {"value": 0}
    assert "family" not in MODEL


def test_shapes_vary_by_state_and_along_a_new_dimension():
    base = smxr.build_model(SWAP, [6, 2], time_unit="days")
    shape = xr.DataArray([1, 3], {"case": ["a", "b"]})
    model = smxr.assume_laws(base, "gamma", shape={(0, 1): shape, (1, 0): 4})
    smxr.validate(model)
    scale = model.parameters.sel(parameter="scale", case="b")
    assert_allclose(scale, [[np.nan, 2], [0.5, np.nan]])
    assert smxr.total_sojourn_std(model, 100).dims == ("case", "state")


def test_old_laws_are_replaced_lazily():
    dask = pytest.importorskip("dask")
    model = grid()
    eager = smxr.assume_laws(model, "weibull", shape=2)
    assert "atoms" not in eager
    smxr.validate(eager)
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed")):
        lazy = smxr.assume_laws(model.chunk(site=2), "weibull", shape=2)
    assert lazy.parameters.chunks
    xr.testing.assert_identical(lazy.compute(), eager)


@pytest.mark.parametrize(
    ("family", "shape", "message"),
    [
        ("weibul", {}, "Did you mean 'weibull'"),
        ("weibull", {}, "lacks the parameters 'shape'"),
        ("weibull", {"shape": -1}, "needs"),
        ("weibull", {"shape": {0: 2}}, "needs a value of 'shape'"),
        ("weibull", {"shape": 2, "loc": 1}, "Leave out any shift"),
        ("exponential", {"scale": 2}, "no scale left"),
        ("exponential", {"shape": 2}, "no parameter 'shape'"),
        ("empirical", {}, "no scale left"),
        ("uniform", {"low": 0}, "Leave out 'low'"),
    ],
)
def test_bad_assumptions(family, shape, message):
    with pytest.raises(smxr.SmxrError, match=message):
        smxr.assume_laws(MODEL, family, **shape)


@pytest.mark.filterwarnings("ignore::smxr.SmxrWarning")  # Of the fit.
def test_nothing_is_left_of_the_old_fit():
    lengths = np.random.default_rng(0).geometric(0.3, 400)
    values = np.repeat(np.arange(400) % 2, lengths)
    time = xr.date_range("2001", periods=len(values), freq="h")
    states = xr.DataArray(values, {"time": time})
    fitted = smxr.identify(states, time_unit="hours", families="gamma")
    means = smxr.identify(states, time_unit="hours", families=None)
    assert "unseen_mass" in fitted
    assumed = smxr.assume_laws(fitted, "exponential")
    new = {"family", "parameters", "transition_probability_se"}
    assert set(assumed) == set(means) - {"fit_status"} | new
