"""Families: likelihoods, their maxima, standard errors, tests and the choice."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import integrate, optimize, stats

import smxr
from smxr.distributions._registry import registry
from tests.lomax import Lomax
from tests.naive import markov_states, sampled, series, table

SCIPY = {"weibull": stats.weibull_min, "gamma": stats.gamma, "lognormal": stats.lognorm}


def one_jump(durations, **options):
    """Identify the single transition from a to b."""
    model = smxr.identify(
        table([("a", "b", t) for t in durations]), time_unit="h", **options
    )
    smxr.validate(model)
    return model.sel(state="a", next_state="b")


def frozen(law):
    return SCIPY[law.family](law.parameters["shape"], scale=law.parameters["scale"])


@pytest.mark.parametrize("family", SCIPY)
@pytest.mark.parametrize("censor", [np.inf, 9])
def test_fits_agree_with_scipy(family, censor):
    sample = SCIPY[family](1.3, scale=7).rvs(300, random_state=1)
    cut, sample = sample > censor, np.minimum(sample, censor)
    shape, _, scale = SCIPY[family].fit(
        stats.CensoredData.right_censored(sample, cut), floc=0
    )
    law = smxr.fit_distribution(sample, family, censored=cut)
    assert law.parameters == pytest.approx(
        {"shape": shape, "scale": scale, "loc": 0}, rel=1e-4
    )


@pytest.mark.parametrize("padding", [False, True])
def test_a_batch_of_samples_equals_single_fits(padding):
    samples = np.random.default_rng(2).weibull(2, (2, 3, 50))
    if padding:
        samples[1, 1, 20:] = np.nan
    shapes = smxr.fit_distribution(samples, "weibull").parameters["shape"]
    for index in np.ndindex(2, 3):
        own = samples[index][~np.isnan(samples[index])]
        assert shapes[index] == pytest.approx(
            stats.weibull_min.fit(own, floc=0)[0], rel=1e-4
        )


@pytest.mark.parametrize("family", SCIPY)
@pytest.mark.parametrize(("shape", "step"), [(0.8, 2), (1.4, 0.01), (1.4, 3)])
def test_the_rounded_likelihood_is_the_integral_it_should_be(family, shape, step):
    generator = np.random.default_rng(3)
    sample = sampled(
        generator, SCIPY[family](shape, scale=9).rvs(60, random_state=generator), step
    )
    log = table([("a", None if k < 8 else "b", t) for k, t in enumerate(sample)])
    model = smxr.identify(log, time_unit="h", families=family, resolution=step)
    law = frozen(smxr.sojourn_distribution(model, "a", "b"))

    def at_least(t):
        return integrate.quad(law.sf, t - step, t, epsabs=1e-14)[0]

    chances = [
        at_least(t) - (k >= 8) * at_least(t + step) for k, t in enumerate(sample)
    ]
    expected = np.log(np.array(chances) / at_least(step)).sum()
    assert model.log_likelihood.sum() == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("zeros", [False, True])
def test_the_sampling_step_does_not_bias_the_fit(zeros):
    generator = np.random.default_rng(4)
    sample = np.floor(generator.gamma(1.5, 2, 40_000) + generator.random(40_000))
    law = smxr.fit_distribution(
        sample if zeros else sample[sample > 0], "gamma", resolution=1
    )
    assert law.parameters == pytest.approx(
        {"shape": 1.5, "scale": 2, "loc": 0}, rel=0.03
    )


def test_bounded_families_are_fitted_without_derivatives():
    sample = stats.triang(0.3, 2, 10).rvs(400, random_state=5)
    uniform = smxr.fit_distribution(sample, "uniform").parameters
    assert uniform == pytest.approx({"low": sample.min(), "high": sample.max()})
    law = smxr.fit_distribution(sample, "triangular")
    assert law.logpdf(sample).sum() >= stats.triang(0.3, 2, 10).logpdf(sample).sum()
    assert law.parameters == pytest.approx({"low": 2, "mode": 5, "high": 12}, abs=0.5)


@pytest.fixture(scope="module")
def asthma(shared):
    raw = pd.read_csv(shared("data/logs/asthma.csv"))
    following = raw["state.j"].where(raw["state.j"] != raw["state.h"])
    columns = {"state": raw["state.h"], "next_state": following, "duration": raw.time}
    return pd.DataFrame(columns).assign(realization=raw.id)


@pytest.mark.filterwarnings("ignore:Up to .* outlast")
@pytest.mark.parametrize("family", ["exponential", "weibull"])
def test_asthma_reaches_the_best_known_maximum(asthma, shared, family):
    reference = json.loads(shared("cases/asthma_fits.json").read_text())[family]
    model = smxr.identify(asthma, time_unit="years", families=family)
    assert model.log_likelihood.sum() >= reference["loglik"] - 1e-6
    free = 3 + 6 * (1 if family == "exponential" else 2)
    assert model.aic.sum() == pytest.approx(2 * free - 2 * reference["loglik"])
    for jump, values in reference["transitions"].items():
        own = model.sel(state=int(jump[0]), next_state=int(jump[-1]))
        assert own.transition_probability == pytest.approx(values["p"], rel=1e-4)
        assert own.transition_probability_se == pytest.approx(values["p_se"], rel=0.005)
        assert own.test_verdict == "undecided"
        for name in {"shape", "scale"} & set(values):
            one = own.sel(parameter=name)
            assert one.parameters == pytest.approx(values[name], rel=1e-3)
            assert one.parameters_se == pytest.approx(values[name + "_se"], rel=0.005)
    assert smxr.identify(asthma, time_unit="years").aic.sum() <= model.aic.sum()


def competing(seed, size=300):
    """Two exits with very different laws, a fifth of them censored."""
    generator = np.random.default_rng(seed)
    slow = generator.random(size) < 0.4
    time = np.where(
        slow, 30 * generator.weibull(2.5, size), generator.lognormal(1, 0.8, size)
    )
    cut = generator.exponential(55, size)
    following = np.where(cut < time, None, np.where(slow, "c", "b"))
    return table(
        zip("a" * size, following, np.minimum(time, cut), strict=True),
        realization=range(size),
    )


def test_mixed_families_maximise_the_joint_likelihood():
    log = competing(6)
    families = {("a", "b"): "lognormal", ("a", "c"): "weibull"}
    model = smxr.identify(log, time_unit="h", families=families).sel(state="a")
    b, c = (log.duration[log.next_state == label] for label in "bc")
    cut = log.duration[log.next_state.isna()]

    def loss(x):
        fast, slow = (
            stats.lognorm(x[1], scale=x[2]),
            stats.weibull_min(x[3], scale=x[4]),
        )
        ends = np.log(x[0] * fast.pdf(b)).sum() + np.log((1 - x[0]) * slow.pdf(c)).sum()
        return -ends - np.log(x[0] * fast.sf(cut) + (1 - x[0]) * slow.sf(cut)).sum()

    best = optimize.minimize(
        loss, [0.6, 0.8, 2.7, 2.5, 30], bounds=[(0.1, 0.9)] + [(0.1, 99)] * 4
    )
    assert model.log_likelihood == pytest.approx(-best.fun, abs=1e-4)
    assert model.bic == pytest.approx(2 * best.fun + 5 * np.log(300), abs=1e-3)
    assert model.transition_probability.sel(next_state="b") == pytest.approx(
        best.x[0], abs=1e-3
    )


def test_auto_finds_each_exit_its_own_family():
    model = smxr.identify(competing(7, 3000), time_unit="h").sel(state="a")
    assert model.family.values.tolist() == ["", "lognormal", "weibull"]
    assert model.test_verdict.values.tolist() == ["", "accepted", "accepted"]


@pytest.mark.parametrize("method", ["mle", "classic"])
@pytest.mark.parametrize(("unit", "hours"), [("seconds", 1 / 3600), ("years", 8766)])
def test_results_depend_neither_on_the_unit_nor_on_the_order(method, unit, hours):
    log = competing(8)
    states = series(
        markov_states(np.random.default_rng(8), 9000, stay=0.95, missing=0.002)
    )
    other = log.assign(duration=log.duration / hours).sample(frac=1, random_state=0)
    for first, second in (log, other), (states, states):
        one = smxr.identify(first, time_unit="hours", method=method)
        two = smxr.identify(second, time_unit=unit, method=method)
        same = [
            "initial_probability",
            "transition_probability",
            "family",
            "fit_status",
            "test_pvalue",
        ]
        xr.testing.assert_allclose(one[same], two[same], rtol=1e-5)
        np.testing.assert_allclose(
            two.mean_sojourn * hours, one.mean_sojourn, rtol=1e-6
        )


@pytest.mark.parametrize("method", ["mle", "classic"])
def test_small_equal_and_unfittable_samples(method):
    few = one_jump([180, 300], method=method)
    assert (few.family, few.fit_status) == ("empirical", "too few observations")
    assert (few.atoms.values.tolist(), few.weights.values.tolist()) == (
        [180, 300],
        [0.5, 0.5],
    )
    equal = one_jump([4] * 4, method=method)
    assert equal.family == "uniform"
    assert equal.parameters.sel(parameter=["low", "high"]).values.tolist() == [2, 6]
    assert one_jump([0] * 40, method=method).mean_sojourn == 0
    generator = np.random.default_rng(9)
    humps = generator.normal([10, 30, 90], 1, (200, 3)).ravel()
    rejected = one_jump(humps, method=method)
    assert (rejected.family, rejected.fit_status) == ("empirical", "all rejected")
    assert rejected.mean_sojourn == pytest.approx(humps.mean())
    named = one_jump(humps, families="gamma", method=method)
    assert (named.family, named.test_verdict) == ("gamma", "rejected")


def test_a_classic_choice_that_moves_the_mean_is_reported():
    warned = 0
    for sample in np.random.default_rng(18).gamma(2, 5, (40, 40)):
        with warnings.catch_warnings(record=True, action="always") as caught:
            shift = one_jump(sample, method="classic").mean_sojourn - sample.mean()
        assert len(caught) == (abs(shift) > sample.std() / 40**0.5)
        if caught:
            warned += 1
            assert f"{float(shift) / sample.mean():+.0%}" in str(caught[0].message)
            assert one_jump(sample).mean_sojourn == pytest.approx(
                sample.mean(), rel=0.05
            )
    assert warned


def test_discrete_families_and_a_lower_minimum_can_be_asked_for():
    assert (
        one_jump([1, 2, 6], families="deterministic").parameters.sel(parameter="value")
        == 3
    )
    assert one_jump(range(1, 50), families="empirical").atoms.count() == 49
    fitted = one_jump([1, 2, 6], families="exponential", min_observations=2)
    assert fitted.parameters_se.sel(parameter="scale") == pytest.approx(3 / 3**0.5)
    law = smxr.fit_distribution([1, 2, 6], "empirical", censored=[0, 1, 0])
    assert law.mean() == pytest.approx(1 / 3 + 6 * 2 / 3)


def test_zero_length_sojourns_count_and_do_not_break_the_fit():
    sample = np.append(np.random.default_rng(10).exponential(5, 200), [0, 0])
    found = one_jump(sample)
    assert (found.sample_size, found.fit_status) == (202, "converged")
    assert found.mean_sojourn == pytest.approx(sample.mean(), rel=0.01)


def test_thinning_atoms_keeps_the_mean_and_the_tail():
    sample = np.random.default_rng(11).lognormal(0, 1, 5000)
    found = one_jump(sample, families="empirical", max_atoms=64)
    assert found.sizes["atom"] == 64
    for start in 0, 1, 5, 10:
        beyond = (found.weights * np.maximum(found.atoms - start, 0)).sum()
        assert beyond == pytest.approx(np.maximum(sample - start, 0).mean(), rel=0.01)


def test_a_coarse_step_does_not_distort_the_shares_of_time():
    generator = np.random.default_rng(12)
    lengths = np.stack(
        [generator.geometric(0.4, 2000), generator.geometric(0.05, 2000)], axis=1
    )
    states = series(np.repeat([0, 1] * 2000, lengths.ravel()))
    model = smxr.identify(states, time_unit="h")
    assert model.fit_status[0, 1] == "step too coarse"
    assert smxr.limit_probabilities(model)[1] == pytest.approx(
        states.values.mean(), abs=0.005
    )
    with pytest.warns(smxr.SmxrWarning, match="state 0 fall between two samples"):
        named = smxr.identify(states, time_unit="h", families="exponential")
    assert named.mean_sojourn[0, 1] == pytest.approx(-1 / np.log(0.6), rel=0.05)


def test_a_law_whose_mean_is_unlike_the_data_s_is_passed_over():
    # Lognormal in the body, but with the tail that holds its mean cut off.
    sample = stats.lognorm(3.5).ppf(np.linspace(0.01, 0.9, 40))
    named = one_jump(sample, families="lognormal")
    assert named.test_verdict == "accepted"
    assert named.mean_sojourn > sample.mean() + 4 * sample.std() / 40**0.5
    assert one_jump(sample, families=["lognormal"]).family == "empirical"


@pytest.mark.parametrize("seed", range(4))
def test_a_chimney_fit_is_at_least_as_likely_as_its_histogram_estimate(seed):
    parameters = {"low": 0, "left": 2, "right": 3, "high": 10}
    truth = smxr.distribution("chimney", left_mass=0.2, right_mass=0.3, **parameters)
    sample = truth.ppf(np.random.default_rng(seed).random(200))
    best, classic = (
        smxr.fit_distribution(sample, "chimney", method=method).logpdf(sample).sum()
        for method in ("mle", "classic")
    )
    assert best >= max(classic, truth.logpdf(sample).sum() - 10)


class Faulty(Lomax):
    name = "faulty"

    def logpdf(self, t, **parameters):
        raise ZeroDivisionError("oops")


@pytest.fixture
def plugins(monkeypatch):
    for family in Lomax(), Faulty():
        monkeypatch.setitem(registry(), family.name, family)


@pytest.mark.parametrize("scale", [1e-4, 5, 1e7])
def test_a_minimal_plugin_is_fitted_at_any_scale(plugins, scale):
    sample = stats.lomax(2.5).rvs(500, random_state=13)
    shape, _, own = stats.lomax.fit(sample, floc=0)
    found = smxr.fit_distribution(sample * scale, "lomax").parameters
    assert found == pytest.approx({"shape": shape, "scale": own * scale}, rel=1e-3)


def test_one_failed_fit_does_not_stop_the_rest(plugins):
    families = {("a", "b"): "faulty", ("a", "c"): "weibull"}
    with pytest.warns(smxr.SmxrWarning, match="'faulty' could not be fitted.*oops"):
        model = smxr.identify(competing(14), time_unit="h", families=families)
    assert smxr.summary(model).status.tolist() == ["failed", "converged"]
    heavy = one_jump(stats.lomax(0.6).rvs(300, random_state=15), families="lomax")
    assert (heavy.family, heavy.fit_status) == ("empirical", "failed")


@pytest.mark.parametrize("fault", [ZeroDivisionError, MemoryError])
def test_only_a_family_s_own_errors_are_laid_at_its_door(plugins, monkeypatch, fault):
    def fail(*args, **kwargs):
        raise fault

    if fault is MemoryError:
        monkeypatch.setattr(Lomax, "logpdf", fail)
    else:
        monkeypatch.setattr("smxr.distributions._rounding._pick", fail)
    with pytest.raises(fault):
        smxr.identify(competing(14), time_unit="h", families="lomax")


def test_chi_square_agrees_with_scipy_on_given_edges():
    sample = stats.gamma(2, scale=3).rvs(200, random_state=16)
    edges = [0, 2, 4, 7, 11, np.inf]
    expected = 200 * np.diff(stats.gamma(2, scale=3).cdf(edges))
    law = smxr.distribution("gamma", shape=2, scale=3)
    for deducted, ddof in (None, 2), (0, 0):
        theirs = stats.chisquare(np.histogram(sample, edges)[0], expected, ddof)
        ours = smxr.chi_square_test(sample, law, edges=edges, deducted_dof=deducted)
        assert (ours.statistic, ours.pvalue) == pytest.approx(tuple(theirs))
        assert (ours.observed == np.histogram(sample, ours.edges)[0]).all()
        assert ours.expected == pytest.approx(expected)
    merged = smxr.chi_square_test(sample, law)
    assert (merged.observed == np.histogram(sample, merged.edges)[0]).all()
    assert merged.observed.min() >= 4 > smxr.histogram(sample).counts.min()
    short = smxr.chi_square_test(sample, law, edges=[0, 3, 6, np.inf])
    assert (short.rejected, short.verdict) == (None, "undecided")


@pytest.mark.parametrize(
    ("step", "censoring"), [(None, np.inf), (1, np.inf), (None, 40), (1, 40)]
)
def test_the_fit_test_keeps_its_level_and_has_power(step, censoring):
    generator, shape = np.random.default_rng(17), (400, 300)
    time = generator.gamma(2, 4, shape)
    cut = censoring * generator.exponential(1, shape)
    if step:
        time, cut = np.floor(time + generator.random(shape)), np.ceil(cut)
    ended = cut > time if step else cut >= time
    log = pd.DataFrame(
        {
            "state": "a",
            "next_state": np.where(ended, "b", None).ravel(),
            "duration": np.minimum(time, cut).ravel(),
            "sample": np.repeat(range(400), 300),
        }
    ).query("duration > 0")

    def rate(family):
        model = smxr.identify(
            log, time_unit="h", families=family, by="sample", resolution=step
        )
        return (model.test_verdict[:, 0, 1] == "rejected").mean()

    assert 0.03 <= rate("gamma") <= 0.08
    assert rate("exponential") > 0.9


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: smxr.fit_distribution([1, -2], "gamma"), r"sample\[1\] is -2"),
        (lambda: smxr.fit_distribution([1, np.nan], "gamma"), r"sample\[1\] is nan"),
        (lambda: smxr.fit_distribution([], "gamma"), "empty"),
        (lambda: smxr.fit_distribution([3, 3], "weibull"), "1 distinct values"),
        (lambda: smxr.fit_distribution([3, 4], "gamma", censored=[1, 1]), "0 complete"),
        (lambda: smxr.fit_distribution([3, 4], "gamma", censored=[1]), "censored has"),
        (
            lambda: smxr.fit_distribution([3, 4], "gamma", resolution=-1),
            "resolution is -1",
        ),
        (
            lambda: smxr.fit_distribution(np.ma.masked_equal([1, 2, 99], 99), "gamma"),
            "is nan",
        ),
        (lambda: smxr.fit_distribution([[1, 2], [1]], "gamma"), "cannot be read"),
        (
            lambda: smxr.fit_distribution(
                [1, 2], "gamma", censored=pd.array([True, None])
            ),
            "censored has",
        ),
        (lambda: smxr.histogram([2, 2]), "no width"),
        (lambda: smxr.chi_square_test([1, 2], "gamma"), "Give one law"),
    ],
)
def test_bad_samples_are_refused(call, message):
    with pytest.raises(smxr.SmxrError, match=message):
        call()
