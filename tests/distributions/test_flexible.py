"""The generalized gamma law and the gamma mixture, against SciPy and in use."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import smxr

MIXTURE = {"share": 0.3, "shape1": 6, "mean1": 2, "shape2": 2, "mean2": 15}
LAWS = {
    "generalized_gamma": {"shape": 0.6, "skew": -0.4, "scale": 5},
    "gamma_mixture": MIXTURE,
}
T = np.array([0.01, 0.5, 2, 9, 60])


def stacy(shape, skew, scale):
    k, power = skew**-2, skew / shape
    return stats.gengamma(k, power, scale=scale / k ** (1 / power))


@pytest.mark.parametrize(
    ("shape", "skew", "twin"),
    [
        (0.7, 0, stats.lognorm(0.7, scale=3)),
        (0.7, 1e-10, stats.lognorm(0.7, scale=3)),
        (0.5, 1, stats.weibull_min(2, scale=3)),
        (0.5, 0.5, stats.gamma(4, scale=0.75)),
        (0.6, -0.4, stacy(0.6, -0.4, 3)),
        (1.2, 2.5, stacy(1.2, 2.5, 3)),
    ],
)
def test_the_generalized_gamma_has_its_special_cases(shape, skew, twin):
    law = smxr.distribution("generalized_gamma", shape=shape, skew=skew, scale=3)
    assert_allclose(law.pdf(T), twin.pdf(T), rtol=1e-7)
    assert_allclose(law.sf(T), twin.sf(T), rtol=1e-7)
    assert_allclose(law.ppf([0.01, 0.6]), twin.ppf([0.01, 0.6]), rtol=1e-7)
    assert_allclose([law.mean(), law.var()], twin.stats(), rtol=1e-7)


def test_the_mixture_weighs_two_gamma_laws():
    law = smxr.distribution("gamma_mixture", **MIXTURE)
    first, second = stats.gamma(6, scale=1 / 3), stats.gamma(2, scale=7.5)
    assert_allclose(law.pdf(T), 0.3 * first.pdf(T) + 0.7 * second.pdf(T))
    assert_allclose(law.sf(T), 0.3 * first.sf(T) + 0.7 * second.sf(T))


@pytest.mark.parametrize("peak", [2, 12])  # Beside the broad part, and amid it.
def test_the_mixture_reaches_the_maximum_near_the_truth(peak):
    rng = np.random.default_rng(0)
    sample = np.append(rng.gamma(25, peak / 25, 300), rng.gamma(1.5, 10, 700))

    def loss(x):
        a, b, c, d = np.exp(x[1:])
        parts = stats.gamma.pdf(sample[:, None], [a, c], scale=[b / a, d / c])
        return -np.log(parts @ special.expit([x[0], -x[0]])).sum()

    best = optimize.minimize(loss, [-0.8, *np.log([25, peak, 1.5, 15])])
    law = smxr.fit_distribution(sample, "gamma_mixture")
    assert np.log(law.pdf(sample)).sum() == pytest.approx(-best.fun, abs=0.01)


def test_the_generalized_gamma_is_recovered_under_censoring():
    sample = stacy(0.6, -0.4, 5).rvs(3000, random_state=0)
    table = pd.DataFrame(
        {
            "state": "up",
            "next_state": np.where(sample < 12, "down", None),
            "duration": sample.clip(max=12),
        }
    )
    with pytest.warns(smxr.SmxrWarning, match="outlast"):
        model = smxr.identify(table, time_unit="h", families="generalized_gamma")
    fit = model.sel(state="up", next_state="down")
    for name, truth in LAWS["generalized_gamma"].items():
        one = fit.sel(parameter=name)
        assert abs(one["parameters"] - truth) < 3 * one["parameters_se"] < 0.4


@pytest.mark.parametrize("family", LAWS)
def test_predictions_units_and_files(family, tmp_path):
    law = smxr.distribution(family, **LAWS[family])
    laws = {(0, 1): law, (1, 0): smxr.distribution("exponential", scale=4)}
    model = smxr.build_model([[0, 1], [1, 0]], sojourn=laws, time_unit="days")
    share, times = law.mean() / (law.mean() + 4), np.array([1.0, 8])
    assert_allclose(
        smxr.reliability(model, times, failed=1, start=0), law.sf(times), 1e-5
    )
    late = smxr.transient_probabilities(model, 600, start=1, elapsed=2)
    assert late.sel(state=0) == pytest.approx(share, abs=1e-4)
    window = share * (
        1 - np.trapezoid(law.sf(np.linspace(0, 3, 999)), dx=3 / 998) / law.mean()
    )
    assert smxr.window_probability(model, 0, 3) == pytest.approx(window, abs=1e-5)
    path = smxr.simulate(model, 30_000, seed=0)
    assert stats.kstest(path.query("state == 0")["duration"], law.cdf).pvalue > 0.01

    hourly = smxr.build_model([[0, 1], [1, 0]], sojourn=laws, time_unit="hours")
    smxr.save(smxr.concat({"a": hourly, "b": model}, "site"), tmp_path / "both.nc")
    both = smxr.load(tmp_path / "both.nc")
    converted = smxr.sojourn_distribution(both.sel(site="b"), 0, 1)
    assert_allclose(converted.sf(24 * times), law.sf(times))


def test_flexible_laws_describe_most_main_transitions_of_the_bundled_record():
    states = smxr.classify(
        smxr.datasets.era5_new_york(), {"hs": [1.5, 3], "wind": [12]}
    )
    model = smxr.identify(states, time_unit="hours", families="flexible")
    main = smxr.summary(model).nlargest(10, "count")
    assert (
        (main["verdict"] == "accepted") & (main["family"] != "empirical")
    ).sum() >= 5
    assert not (main["verdict"][main["family"] != "empirical"] == "rejected").any()


def test_flexible_needs_maximum_likelihood():
    with pytest.raises(smxr.SmxrError, match="method='mle'"):
        smxr.identify(
            smxr.datasets.ferry_weather(),
            time_unit="h",
            families="flexible",
            method="classic",
        )
