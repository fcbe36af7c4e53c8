"""Profiles of a regression as ordinary models, and the regression's own table."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import special

import smxr
from tests.identification.regression.cases import LAWS, ODDS, slopes_of, two_exits


@pytest.fixture(scope="module")
def regression():
    table = two_exits(4000)
    table["site"] = np.where(table["flag"], "reef", "bay")
    return smxr.regress(table, ["x", "site"], time_unit="h")


def gappy_series():
    waves = smxr.datasets.era5_new_york()["hs"][:9000]
    waves = waves.where(np.arange(9000) % 500 > 6)
    return smxr.sojourns(smxr.classify(waves, [1.5, 3]), time_unit="h")


def ragged_log():
    """Has a jump seen once, late entries, an unseen start and a dead end."""
    table = two_exits(80).assign(elapsed=np.arange(80) % 4 / 2, left_censored=False)
    rest = pd.DataFrame(
        [
            ("a", "d", 3.0, False),
            ("d", None, 2, False),
            ("b", "a", 2, True),
            ("a", "e", 4, False),
        ],
        columns=["state", "next_state", "duration", "left_censored"],
    )
    return pd.concat([table, rest.assign(elapsed=0.0)], ignore_index=True)


@pytest.mark.filterwarnings("ignore::smxr.SmxrWarning")
@pytest.mark.parametrize(
    "make", [smxr.datasets.ferry_weather, gappy_series, ragged_log]
)
def test_without_covariates_it_is_the_identified_model(make):
    table = make()
    regression = smxr.regress(table, [], time_unit="h")
    model = smxr.identify(table, time_unit="h", families="weibull")
    xr.testing.assert_allclose(smxr.model_at(regression, {}), model, rtol=1e-12)
    assert_allclose(regression["log_likelihood"], model["log_likelihood"], atol=1e-6)


def test_a_profile_has_the_true_laws_and_probabilities(regression):
    model = regression.smxr.model_at({"site": "reef", "x": 1})
    smxr.validate(model)
    jumps = model.sel(state="a", next_state=["b", "c"])
    assert_allclose(jumps["transition_probability"][1], special.expit(ODDS.sum()), 0.08)
    scale = LAWS[:, 1] * np.exp(LAWS[:, 2:].sum(axis=1))
    assert_allclose(jumps["parameters"].sel(parameter="scale"), scale, rtol=0.1)
    assert_allclose(jumps["parameters"].sel(parameter="shape"), LAWS[:, 0], rtol=0.05)


def test_arrays_add_dimensions_and_stay_lazy(regression, tmp_path):
    x = xr.DataArray([[0, 1], [np.nan, -2]], {"lat": [50, 51], "lon": [3, 4]})
    values = {"x": x, "site": ["reef", "bay"]}
    model = smxr.model_at(regression, values)
    smxr.validate(model)
    one = smxr.model_at(regression, {"x": -2, "site": "bay"})
    xr.testing.assert_allclose(model.sel(lat=51, lon=4, site="bay", drop=True), one)
    lasting = smxr.reliability(model, 3, failed=["b", "c"])
    assert (lasting.isnull() == x.isnull()).all()
    lazy = smxr.model_at(regression, values | {"x": x.chunk(lat=1)})
    assert all(array.chunks for array in lazy.data_vars.values())
    smxr.save(lazy, tmp_path / "grid.nc")
    xr.testing.assert_identical(smxr.load(tmp_path / "grid.nc"), model)


def test_replicates_spread_as_the_standard_errors(regression):
    values = {"x": [0, 1], "site": "bay"}
    models = smxr.model_at(regression, values, replicates=3000, seed=0)
    smxr.validate(models)
    assert models.identical(smxr.model_at(regression, values, replicates=3000, seed=0))
    jumps = models.sel(state="a", next_state=["b", "c"])
    times = np.log(jumps["mean_sojourn"]).diff("x").values[:, 0]
    odds = special.logit(jumps["transition_probability"][..., 1]).diff("x").values
    drawn = np.hstack([times, odds])
    errors = slopes_of(regression, "coefficient_se")[:, 0]
    assert_allclose(drawn.std(axis=0), errors, rtol=0.05)
    assert_allclose(drawn.mean(axis=0), slopes_of(regression)[:, 0], atol=0.003)


def test_the_summary_gives_ratios_with_intervals(regression):
    table = smxr.summary(regression)
    row = table.loc["a", "c", "site=reef"]
    for effect, k in ("time", 1), ("odds", 2):
        slope = slopes_of(regression)[k, 1]
        reach = 1.959964 * slopes_of(regression, "coefficient_se")[k, 1]
        found = [row[f"{effect}_{name}"] for name in ("low", "ratio", "high")]
        assert_allclose(found, np.exp([slope - reach, slope, slope + reach]))
    assert table.loc["a", "b"]["odds_status"].tolist() == ["reference"] * 2
    assert "compared with 'bay'" in repr(table)


def test_a_regression_is_saved_whole_and_is_no_model(regression, tmp_path):
    regression.smxr.save(tmp_path / "fit.nc")
    assert smxr.load(tmp_path / "fit.nc").identical(regression)
    with pytest.raises(smxr.SmxrError, match="not a model"):
        smxr.limit_probabilities(regression)


def test_values_far_from_the_data_give_no_model(regression):
    with pytest.warns(smxr.SmxrWarning, match="1 of 2 members.*units of the data"):
        model = smxr.model_at(regression, {"x": [1, 1e6], "site": "bay"})
    assert smxr.limit_probabilities(model).isnull().all("state").values.tolist() == [
        0,
        1,
    ]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"x": 1}, "lacks 'site'"),
        ({"x": 1, "site": "bay", "sit": 2}, "no covariate 'sit'"),
        ({"x": 1, "site": "Reef"}, "no level 'Reef'.*Did you mean 'reef'"),
        ({"x": "high", "site": "bay"}, "'x' is 'high', but was a number"),
        ({"x": None, "site": "bay"}, "'x' is None"),
        ({"x": xr.DataArray([1], dims="state"), "site": "bay"}, "name 'state'"),
        ([1, "bay"], "Give a mapping"),
    ],
)
def test_bad_values_are_named(regression, values, message):
    with pytest.raises(smxr.SmxrError, match=message):
        smxr.model_at(regression, values)


@pytest.mark.parametrize(
    "part",
    [{"term": [1, 0]}, {"term": [0]}, {"state": [0, 1], "next_state": [0, 1]}],
)
def test_a_selection_gives_a_summary_but_no_model(regression, part):
    assert len(smxr.summary(regression.isel(part))) in (2, 4)
    with pytest.raises(smxr.SmxrError, match="Pass it whole"):
        smxr.model_at(regression.isel(part), {"x": 1, "site": "bay"})
