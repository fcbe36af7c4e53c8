"""Regression against independent fits, and on tables that cannot carry it."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import smxr
from smxr.distributions._registry import registry
from tests.distributions.test_families import LogLogistic
from tests.identification.regression.cases import naive_fit, slopes_of, two_exits
from tests.lomax import Lomax

BOTH = ["x", "flag"]


def regress(table, covariates=BOTH, **options):
    return smxr.regress(table, covariates, time_unit="h", **options)


def lifetimes(duration, ended=True, **covariates):
    next_state = np.where(np.broadcast_to(ended, len(duration)), "failed", None)
    return pd.DataFrame(
        {"state": "up", "next_state": next_state, "duration": duration, **covariates}
    )


def time_effects(regression, name="coefficient"):
    return regression[name].sel(state="up", next_state="failed", effect="time").values


@pytest.fixture(autouse=True)
def plugins(monkeypatch):
    for family in Lomax(), LogLogistic():
        monkeypatch.setitem(registry(), family.name, family)


@pytest.mark.parametrize(
    ("covariates", "expected"),
    [
        ([], [-367.1543, -384.3569, -390.4694]),
        ("Sex", [-366.1144, -383.7272, -388.2529]),
        (["Severity", "BMI", "Sex"], [-358.4146, -370.1984, -378.6781]),
    ],
)
def test_asthma_reaches_the_best_maxima(shared, covariates, expected):
    table = smxr.read_log(shared("data/logs/asthma.csv"), time_unit="years")
    with pytest.warns(smxr.SmxrWarning, match="outlast"):
        regression = smxr.regress(table, covariates, time_unit="years")
    assert_allclose(regression["log_likelihood"], expected, atol=1e-4)


def late_entries():
    table = two_exits(500)
    entry = np.random.default_rng(1).uniform(-2, 2, 500).clip(0)
    table = table.assign(elapsed=entry, duration=table["duration"] - entry)
    return table[table["duration"] > 0]


@pytest.mark.parametrize(
    ("table", "family", "twin"),
    [
        (late_entries(), "weibull", stats.weibull_min),
        (two_exits(200), "loglogistic", stats.fisk),
    ],
)
def test_estimates_and_errors_equal_a_plain_fit(table, family, twin):
    best, slopes, errors = naive_fit(table, twin)
    regression = regress(table, family=family)
    assert regression["log_likelihood"].sum() == pytest.approx(best, abs=1e-5)
    assert regression["aic"].sum() == pytest.approx(22 - 2 * best, abs=1e-4)
    assert_allclose(slopes_of(regression), slopes, atol=2e-4)
    assert_allclose(slopes_of(regression, "coefficient_se"), errors, rtol=1e-3)


def test_rounded_durations_equal_a_plain_fit():
    table = two_exits(150)
    phase = np.random.default_rng(2).random(150)
    table = table.assign(duration=np.floor(table["duration"] + phase)).query(
        "duration > 0"
    )
    best, slopes, _ = naive_fit(table, step=1)
    regression = regress(table, resolution=1)
    assert regression["log_likelihood"].sum() == pytest.approx(best, abs=1e-3)
    assert_allclose(slopes_of(regression), slopes, atol=1e-3)


@pytest.mark.parametrize("resolution", [None, 1])
def test_durations_of_0_count_as_in_each_group_alone(resolution):
    table = lifetimes([0, 1, 1, 2, 0, 1, 4, 9], k=[0] * 4 + [1] * 4)
    options = {"time_unit": "h", "resolution": resolution}
    groups = smxr.identify(table, families="exponential", by="k", **options)
    regression = smxr.regress(table, "k", family="exponential", **options)
    found = smxr.model_at(regression, {"k": [0, 1]})
    assert_allclose(found["mean_sojourn"], groups["mean_sojourn"], rtol=1e-4)


def test_units_and_centring_do_not_matter():
    table = two_exits()
    plain = regress(table)
    moved = regress(table.assign(x=1e7 - 2500 * table["x"], flag=1e-6 * table["flag"]))
    assert_allclose(moved["log_likelihood"], plain["log_likelihood"])
    for name, sign in ("coefficient", -1), ("coefficient_se", 1):
        converted = slopes_of(moved, name) * [2500 * sign, 1e-6]
        assert_allclose(converted, slopes_of(plain, name), rtol=1e-5)
    xr.testing.assert_allclose(
        smxr.model_at(moved, {"x": 1e7 - 2500, "flag": 1e-6}),
        smxr.model_at(plain, {"x": 1, "flag": True}),
    )


def test_counts_stand_for_rows_and_unseen_starts_are_left_out():
    table = two_exits(120).assign(count=np.arange(120) % 3, left_censored=False)
    rows = table.loc[table.index.repeat(table["count"])].drop(columns="count")
    unseen = two_exits(30, seed=5).assign(count=1, left_censored=True)
    found, expected = regress(pd.concat([unseen, table])), regress(rows)
    for name in "coefficient", "coefficient_se":
        assert_allclose(slopes_of(found, name), slopes_of(expected, name), rtol=1e-4)


START = pd.Timestamp("2020-01-01")


@pytest.mark.parametrize(
    ("values", "term", "units"),
    [
        ([False, True], "k", 1),
        (pd.array([3, 5], dtype="Int64"), "k", 2),
        (np.array([0.5, 1], dtype=object), "k", 0.5),
        (["z2", "z10"], "k=z10", 1),
        (pd.Categorical([9, 4], categories=[7, 9, 4]), "k=4", 1),
        (pd.to_timedelta(["1h", "1D"]), "k", 23),
        (pd.DatetimeIndex([START, "2024-01-01"]), "k", 4),
        (pd.DatetimeIndex([START, "2024-01-01"], tz="Asia/Tokyo"), "k", 4),
        ([START.date(), pd.Timestamp("2024-01-01").date()], "k", 4),
    ],
)
def test_each_kind_of_covariate(values, term, units, tmp_path):
    column = pd.Series(values).repeat(2).reset_index(drop=True)
    table = lifetimes([1.0, 3, 5, 7], k=column)
    smxr.save(regress(table, "k", family="exponential"), tmp_path / "fit.nc")
    regression = smxr.load(tmp_path / "fit.nc")
    assert regression["term"].values.tolist() == [term]
    # Each group's mean is its own, with a log whose variance is 1 / 2.
    assert_allclose(time_effects(regression), np.log(3) / units, rtol=1e-5)
    assert_allclose(time_effects(regression, "coefficient_se"), 1 / units, rtol=1e-4)
    for value, mean in zip(column[::2], (2, 6), strict=True):
        model = smxr.model_at(regression, {"k": value})
        assert model["mean_sojourn"].max() == pytest.approx(mean, rel=1e-5)


@pytest.mark.filterwarnings("ignore:Up to")
def test_covariates_can_give_a_law_its_finite_mean():
    x = np.random.default_rng(0).normal(size=600)
    time = stats.lomax.rvs(3, size=600, random_state=1) * np.exp(2.5 * x)
    table = lifetimes(time, x=x)
    assert (
        "lomax" not in smxr.identify(table, time_unit="h", families="lomax")["family"]
    )
    regression = regress(table, "x", family="lomax")
    assert time_effects(regression) == pytest.approx(2.5, abs=0.15)
    law = smxr.sojourn_distribution(smxr.model_at(regression, {"x": 1}), "up", "failed")
    assert law.ppf(0.5) == pytest.approx(stats.lomax.median(3) * np.exp(2.5), rel=0.2)


def test_a_level_without_a_failure_is_named_and_spoils_no_other():
    table = lifetimes(
        [1.0, 3, 5, 7, 2, 2], [1, 1, 1, 1, 0, 0], site=[*"aabb", "new", "new"]
    )
    with pytest.warns(
        smxr.SmxrWarning, match="no finite maximum.*'site=new' on the time"
    ):
        regression = regress(table, "site", family="exponential")
    assert_allclose(time_effects(regression)[0], np.log(3), rtol=1e-4)
    assert_allclose(time_effects(regression, "coefficient_se"), [1, np.inf], rtol=1e-4)
    model = smxr.model_at(regression, {"site": ["a", "b"]}, replicates=400, seed=0)
    spread = np.log(model["mean_sojourn"].max(["state", "next_state"])).std("replicate")
    assert_allclose(spread, 0.5**0.5, rtol=0.1)
    with pytest.warns(smxr.SmxrWarning, match="bear on 'up' → 'failed'"):
        smxr.model_at(regression, {"site": "new"})
    row = smxr.summary(regression).iloc[1]
    assert np.isnan(row["time_ratio"]) and row["time_status"] == "no finite maximum"


@pytest.mark.parametrize("rare", ["A", "z"])  # The reference level, and another.
def test_a_level_that_never_makes_a_jump(rare):
    table = two_exits(censoring=0)
    table["site"] = np.where(table["flag"], "m", "n")
    table.loc[table.index[table["next_state"] == "b"][:4], "site"] = rare
    with pytest.warns(smxr.SmxrWarning, match="maximum.*odds of 'a' → 'c'.*determined"):
        regression = regress(table, "site", family="exponential")
    model = smxr.model_at(regression, {"site": "m"}).sel(state="a", next_state="c")
    own = table.query("site == 'm'")
    to_c = own["next_state"] == "c"
    assert model["transition_probability"] == pytest.approx(to_c.mean(), rel=1e-4)
    assert model["mean_sojourn"] == pytest.approx(
        own["duration"][to_c].mean(), rel=1e-4
    )
    with pytest.warns(smxr.SmxrWarning, match="leave open"):
        model = smxr.model_at(regression, {"site": rare})
    assert model["transition_probability"].sel(state="a", next_state="c") < 1e-5


def test_a_number_that_separates_the_jumps_is_named():
    table = two_exits(100, censoring=0)
    table["next_state"] = np.where(table["x"] > 0.3, "c", "b")
    with pytest.warns(smxr.SmxrWarning, match="no finite maximum.*'x' on the odds"):
        regression = regress(table, "x")
    assert np.isfinite(slopes_of(regression, "coefficient_se")).ravel().tolist() == [
        1,
        1,
        0,
    ]


def test_a_mixture_is_not_steered_by_a_spike_through_a_few_sojourns():
    regression = regress(two_exits(300), family="gamma_mixture")
    true_family = regress(two_exits(300))
    errors = (slopes_of(fit, "coefficient_se") for fit in (regression, true_family))
    assert_allclose(*errors, rtol=0.15)


def test_durations_that_a_formula_gives_exactly_are_named():
    x = np.linspace(0, 1, 30)
    table = lifetimes(np.exp(2 * x), x=x)
    with pytest.warns(smxr.SmxrWarning) as caught:
        regress(table, "x")
    assert "law of 'up' → 'failed' has no finite maximum" in str(caught[0].message)
    advised = regress(table, "x", family="exponential")
    assert time_effects(advised) == pytest.approx(2, abs=1e-4)


def test_slopes_that_rest_on_an_outlier_are_named():
    time = np.append(np.random.default_rng(0).uniform(1, 2, 99), 1e4)
    table = lifetimes(time, x=np.append(np.linspace(-1, 1, 99), 0))
    with pytest.warns(smxr.SmxrWarning, match="handful of its sojourns.*'lognormal'"):
        regress(table, "x", family="exponential")
    assert time_effects(regress(table, "x", family="lognormal")) == pytest.approx(
        0, abs=0.1
    )


def test_too_few_sojourns_for_the_slopes_leave_the_pooled_law():
    table = lifetimes([1.0, 2, 4.1, 8, 15], x=range(5), flag=[0, 1, 1, 0, 1])
    with pytest.warns(smxr.SmxrWarning, match="cannot be determined"):
        model = smxr.model_at(regress(table), {"x": 9, "flag": 1})
    shape, _, scale = stats.weibull_min.fit(table["duration"], floc=0)
    law = smxr.sojourn_distribution(model, "up", "failed")
    assert law.mean() == pytest.approx(
        stats.weibull_min.mean(shape, 0, scale), rel=1e-4
    )


def test_a_jump_seen_once_keeps_its_law():
    table = two_exits()
    table.loc[table["x"].abs().idxmin(), ["next_state", "duration"]] = "d", 6.0
    with pytest.warns(smxr.SmxrWarning, match="'x', 'flag' on the time of 'a' → 'd'"):
        regression = regress(table)
    assert_allclose(slopes_of(regression), slopes_of(regress(two_exits())), atol=0.03)
    flag = table["flag"][table["next_state"] == "d"].item()
    model = smxr.model_at(regression, {"x": 1, "flag": flag})
    assert smxr.sojourn_distribution(model, "a", "d").mean() == 6


def test_a_covariate_that_is_constant_within_a_state():
    other = lifetimes([1.0, 2, 4], x=[0, 1, 0.5], flag=True)
    with pytest.warns(smxr.SmxrWarning, match="'flag' on the time of 'up' → 'failed'"):
        regression = regress(pd.concat([two_exits(), other]), family="exponential")
    assert time_effects(regression, "effect_status").tolist() == ["", "undetermined"]
    alone = regress(other, "x", family="exponential")
    assert time_effects(regression)[0] == pytest.approx(
        time_effects(alone)[0], rel=1e-4
    )


@pytest.mark.parametrize(
    ("change", "covariates", "message"),
    [
        ({}, "flg", "Did you mean 'flag'"),
        ({}, "duration", "cannot be a covariate"),
        ({}, ["x", "x"], "collinear"),
        ({"k": lambda t: t["x"].mask(t.index == 7)}, "k", "Row 7 has k = nan.*dropna"),
        ({"k": lambda t: t["x"].mask(t.index == 7, np.inf)}, "k", "Row 7 has k = inf"),
        ({"k": 4}, "k", "'k' is 4 in every row"),
        ({"k": lambda t: 3 - t["flag"]}, [*BOTH, "k"], "'k' follows from 'flag', so"),
        (
            {"k": lambda t: np.float32(t["x"] * 1.1)},
            [*BOTH, "k"],
            "follows from 'x', so",
        ),
        ({"k": lambda t: t["flag"].astype(str)}, [*BOTH, "k"], "'k=True' follows"),
        ({"k": lambda t: t["x"].astype(str)}, "k", "400 levels.*to_numeric"),
        ({"k": [1, "two"] * 200}, "k", "such as 1, 'two'"),
    ],
)
def test_bad_covariates_are_named(change, covariates, message):
    with pytest.raises(smxr.SmxrError, match=message):
        regress(two_exits().assign(**change), covariates)


def test_a_family_needs_a_smooth_likelihood_and_a_time_scale(monkeypatch):
    class ByLogMean(smxr.Family):
        name = "by_log_mean"
        parameters = {"mu": (-np.inf, np.inf)}

        def logsf(self, t, *, mu):
            return -t * np.exp(-mu)

        def logpdf(self, t, *, mu):
            return self.logsf(t, mu=mu) - mu

    monkeypatch.setitem(registry(), "by_log_mean", ByLogMean())
    for family, message in ("by_log_mean", "no time scale"), ("uniform", "not smooth"):
        with pytest.raises(smxr.SmxrError, match=message):
            regress(two_exits(60, censoring=0), family=family)
