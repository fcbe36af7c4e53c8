"""Few failures, survivors, grouped counts and delayed entry."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import smxr
from tests.naive import kaplan_meier

pytestmark = pytest.mark.filterwarnings("ignore:Up to .* outlast")


def lives(duration, failed=True, **columns):
    next_state = np.where(np.broadcast_to(failed, len(duration)), "failed", None)
    return pd.DataFrame(
        {"state": "up", "next_state": next_state, "duration": duration, **columns}
    )


def identify(data, **options):
    return smxr.identify(data, time_unit="hours", **options)


def survival(model, times):
    return smxr.reliability(model, times, failed="failed").values


def jump(model):
    return model.sel(state="up", next_state="failed")


FAILURES = [110, 240, 370, 480, 590]
LIFE_TEST = lives([*FAILURES, *[600] * 15], np.arange(20) < 5)


def test_survivors_go_on_at_the_rate_of_the_failures_with_a_warning():
    with pytest.warns(smxr.SmxrWarning, match="75% of sojourns outlast"):
        model = identify(LIFE_TEST)
    assert survival(model, [599, 600, 601]) == pytest.approx([0.75] * 3)
    mean = LIFE_TEST.duration.sum() / 5
    later = np.array([300, 1000, 3000])
    expected = 0.75 * np.exp(-later / mean)
    assert survival(model, 600 + later) == pytest.approx(expected, abs=0.02)


def test_even_a_few_survivors_do_not_fail_when_the_test_ends():
    model = identify(
        lives(np.arange(1, 101), np.arange(100) < 99), families="empirical"
    )
    assert survival(model, [100]) == pytest.approx([0.01])


@pytest.mark.parametrize(
    ("family", "law"),
    [
        ("weibull", stats.weibull_min),
        ("lognormal", stats.lognorm),
        ("gamma", stats.gamma),
    ],
)
@pytest.mark.parametrize("failures", [1, 2, 5])
def test_a_named_family_is_fitted_to_few_failures(family, law, failures):
    data = LIFE_TEST[5 - failures :].replace({590: 500})
    ended = data.next_state.notna()
    shape, _, scale = law.fit(
        stats.CensoredData.right_censored(data.duration, ~ended), floc=0, scale=900
    )
    found = jump(identify(data, families=family)).parameters
    assert found.sel(parameter=["shape", "scale"]).values == pytest.approx(
        [shape, scale], rel=1e-3
    )
    strict = identify(data, families=family, min_observations=30)
    assert jump(strict).fit_status == "too few observations"


@pytest.mark.parametrize("family", ["weibull", "gamma", "lognormal"])
def test_without_a_maximum_the_papers_rules_apply(family):
    for data in lives([7.0] * 3), lives([3.0, 7.0], [False, True]):
        assert jump(identify(data, families=family)).fit_status == "equal durations"
        assert jump(
            identify(data, families="exponential")
        ).mean_sojourn == pytest.approx(data.duration.sum() / data.next_state.count())
    assert "families='deterministic'" in repr(smxr.summary(identify(data)))
    fixed = identify(data, families="deterministic")
    assert survival(fixed, [6.9, 7]) == pytest.approx([1, 0])


def entering(seed, size, *, latest, digits=None):
    """Weibull lives of shape 3, watched from a random age if they reach it."""
    generator = np.random.default_rng(seed)
    life, entry = 10 * generator.weibull(3, size), generator.uniform(0, latest, size)
    end = np.minimum(life, entry + generator.exponential(8, size))
    failed = end == life
    if digits is not None:
        entry, end = entry.round(digits), end.round(digits)
    seen = end > entry
    return entry[seen], end[seen], failed[seen]


@pytest.mark.parametrize("latest", [0, 8])
@pytest.mark.parametrize("digits", [None, 1, 0])
def test_reliability_is_kaplan_meier(latest, digits):
    entry, end, failed = entering(0, 150, latest=latest, digits=digits)
    model = identify(lives(end - entry, failed, elapsed=entry), families="empirical")
    times = np.linspace(0.05, end.max(), 15)
    expected = kaplan_meier(entry, end, failed, times)
    assert survival(model, times) == pytest.approx(expected, abs=1e-6)
    assert model.censored_count.sel(state="up") == (~failed).sum()


def test_a_weibull_shape_is_recovered_under_delayed_entry():
    entry, end, failed = entering(1, 3000, latest=12)
    data = lives(end - entry, failed, elapsed=entry)

    def loss(x):
        law = stats.weibull_min(x[0], scale=x[1])
        ends = np.where(failed, law.logpdf(end), law.logsf(end))
        return (law.logsf(entry) - ends).sum()

    best = optimize.minimize(loss, [2, 8], method="Nelder-Mead", tol=1e-7)
    model = identify(data)
    assert (jump(model).family, jump(model).test_verdict) == ("weibull", "accepted")
    found = jump(model).parameters.sel(parameter=["shape", "scale"]).values
    assert found == pytest.approx(best.x, rel=1e-4)
    assert found == pytest.approx([3, 10], rel=0.05)
    assert model.log_likelihood.sum() == pytest.approx(-best.fun)


def test_competing_exits_get_their_probabilities_and_errors_under_delayed_entry():
    generator, runs, size = np.random.default_rng(2), 150, 500
    worn = generator.random(runs * size) < 0.7
    life = np.where(worn, 10, 5) * generator.weibull(2, runs * size)
    entry = generator.uniform(0.1, 5, runs * size)
    data = pd.DataFrame(
        {
            "state": "up",
            "next_state": np.where(worn, "worn", "broken"),
            "duration": life - entry,
            "elapsed": entry,
            "run": np.arange(runs * size) % runs,
        }
    ).query("duration > 0")
    found = identify(data, families="weibull", by="run").sel(
        state="up", next_state="worn"
    )
    assert found.transition_probability.mean() == pytest.approx(0.7, abs=0.01)
    assert found.transition_probability_se.mean() == pytest.approx(
        float(found.transition_probability.std()), rel=0.15
    )
    assert 0 < (found.test_verdict == "rejected").mean() < 0.11


@pytest.mark.parametrize("survivors", [0, 400])
def test_probabilities_belong_to_the_fitted_laws_when_all_enter_late(survivors):
    generator = np.random.default_rng(4)
    fast, entry = generator.random(400) < 0.5, generator.uniform(0.1, 2, 400)
    duration = generator.exponential(np.where(fast, 2, 6))
    data = lives(duration, elapsed=entry).assign(next_state=np.where(fast, "b", "c"))
    watched = generator.uniform(0.1, 2, survivors)  # As many as enter late, or none.
    alive = pd.DataFrame({"state": "up", "duration": watched, "elapsed": 0})
    model = identify(pd.concat([data, alive]), families="exponential")
    model = model.sel(state="up", next_state=["b", "c"])
    p, scale = model.transition_probability.values, model.mean_sojourn.values
    k = np.where(fast, 0, 1)
    ends = np.log(p[k] / scale[k]) - (entry + duration) / scale[k]
    reaching = np.log(np.exp(-entry[:, None] / scale) @ p)
    lasting = np.log(np.exp(-watched[:, None] / scale) @ p)
    expected = (ends - reaching).sum() + lasting.sum()
    assert model.log_likelihood == pytest.approx(expected, abs=1e-6)


def test_ages_that_nobody_was_watched_at_are_reported():
    entry, end, failed = entering(3, 3000, latest=12)
    data = lives(end - entry, failed, elapsed=entry).query("elapsed > 6")
    with pytest.warns(smxr.SmxrWarning, match="spanning 6.*hours.*families='weibull'"):
        identify(data, families="empirical")
    mean = jump(identify(data, families="weibull")).mean_sojourn
    assert mean == pytest.approx(stats.weibull_min(3, scale=10).mean(), rel=0.05)


def test_an_early_lone_failure_does_not_condemn_those_who_enter_later():
    data = lives([1.0, 3.0, 5.0], elapsed=[0, 1.1, 1.1])
    model = identify(data)
    # The one who failed at 1, beside one who is proved to survive.
    assert survival(model, [1, 4.5, 7]) == pytest.approx([1 / 2, 1 / 4, 0])


def test_an_age_that_is_a_sum_ties_with_an_entry():
    # The first fails at 0.1 + 0.2, just as the last comes under observation.
    model = identify(lives([0.2, 1.0, 1.0], elapsed=[0.1, 0, 0.3]))
    assert survival(model, [0.3]) == pytest.approx([1 / 2])


def test_a_failure_at_the_moment_of_entry_counts():
    model = identify(lives([4.0, 4.0, 0.0], elapsed=[0, 0, 2]))
    assert survival(model, [3]) == pytest.approx([2 / 3])


def test_grouped_counts_equal_repeated_rows_also_in_the_bootstrap():
    grouped = lives([10, 20, 30, 40], [1, 1, 1, 0], count=[10, 20, 10, 60])
    repeated = grouped.loc[grouped.index.repeat(grouped["count"])].drop(columns="count")
    one, other = (identify(data, families="weibull") for data in (grouped, repeated))
    np.testing.assert_allclose(one.parameters, other.parameters)
    models = smxr.bootstrap(
        grouped, replicates=400, seed=0, time_unit="hours", families=None
    )
    spread = models.tail_mass.sel(state="up").std()
    assert spread == pytest.approx((0.6 * 0.4 / 100) ** 0.5, rel=0.1)


def serviced(count=3000, interval=1000.0):
    """Weibull lives that end in a failure, or else in a service at a fixed age."""
    random = np.random.default_rng(0)
    life = 1.5 * interval * random.weibull(2, count)
    return pd.DataFrame(
        {
            "state": "up",
            "next_state": np.where(life < interval, "failed", "service"),
            "duration": life.clip(max=interval),
            "load": random.random(count),
        }
    )


@pytest.mark.parametrize("kind", ["plain", "clock times", "censored", "regression"])
def test_many_equal_durations_are_a_fixed_length(kind):
    table = serviced(interval=1000.1)
    if kind == "clock times":  # Differences of these carry rounding in the last digits.
        begun = 1e5 * table["load"]
        table["duration"] = (begun + table["duration"]) - begun
    if kind == "censored":
        table.loc[:300, ["duration", "next_state"]] = 1.0, None
    if kind == "regression":
        with warnings.catch_warnings(action="ignore", category=smxr.SmxrWarning):
            model = smxr.model_at(
                smxr.regress(table, "load", time_unit="h"), {"load": 0.5}
            )
    else:
        model = smxr.identify(table, time_unit="h")
    found = smxr.reliability(model, [900, 1100], failed=["failed", "service"])
    assert found[0] == pytest.approx(np.exp(-((900 / 1500) ** 2)), rel=0.03)
    assert found[1] < 0.02
    assert model["fit_status"].sel(state="up", next_state="service") == "fixed length"


def test_the_papers_uniform_law_is_for_tiny_samples_and_their_own_method():
    for count, method in (9, "mle"), (300, "classic"):
        law = jump(identify(lives([7.0] * count), method=method))
        assert (law.family, law.fit_status) == ("uniform", "equal durations")
    assert survival(identify(lives([7.0] * 10)), [6.9, 7]) == pytest.approx([1, 0])


def test_lengths_that_a_covariate_fixes_are_sent_to_groups():
    table = lives([720.0, 360.0] * 50).assign(heavy=[0, 1] * 50)
    with pytest.warns(smxr.SmxrWarning) as caught:
        smxr.regress(table, "heavy", time_unit="h")
    assert any("identify(table, by=...)" in str(each.message) for each in caught)
    groups = smxr.identify(table, time_unit="h", by="heavy")
    assert jump(groups)["atoms"].values.ravel().tolist() == [720, 360]
