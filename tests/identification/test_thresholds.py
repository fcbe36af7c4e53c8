"""For each rule of thumb in identification, a case that goes wrong without it."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import optimize, stats

import smxr
from tests.naive import markov_states, series, table

pytestmark = pytest.mark.filterwarnings("ignore:Up to .* outlast")


def samples(time, next_state="b", cut=np.inf):
    """Sojourns in the state a, censored at `cut`, with a `run` for each row."""
    time = np.atleast_2d(time)
    return pd.DataFrame(
        {
            "state": "a",
            "next_state": np.where(time < cut, next_state, None).ravel(),
            "duration": np.minimum(time, cut).ravel(),
            "run": np.repeat(range(len(time)), time.shape[1]),
        }
    )


def exits(data, **options):
    model = smxr.identify(data, time_unit="h", by="run", **options)
    return model.sel(state="a").drop_sel(next_state="a")


def spread(law, size):
    """A sample without noise."""
    return law.ppf((np.arange(size) + 0.5) / size)


def test_a_start_from_each_exit_finds_the_higher_of_two_maxima():
    b, c = spread(stats.expon(scale=1), 40), spread(stats.expon(scale=1.5), 5)
    data = samples([*b, *c, *[99] * 10], [*"b" * 40, *"c" * 15], 30)

    def loss(x):
        p, scale = np.array([x[0], 1 - x[0]]), x[1:]
        ends = [np.log(p[k] / scale[k]) - t / scale[k] for k, t in enumerate((b, c))]
        return -sum(map(np.sum, ends)) - 10 * np.log(p @ np.exp(-30 / scale))

    bounds = [(0.01, 0.99), (0.1, 999), (0.1, 999)]
    maxima = [
        -optimize.minimize(loss, start, bounds=bounds).fun
        for start in ([0.9, 8, 1.5], [0.7, 1, 60])
    ]
    assert abs(np.diff(maxima)) > 1
    found = exits(data, families="exponential").log_likelihood
    assert found == pytest.approx(max(maxima), abs=1e-4)


def test_the_fit_test_holds_its_level_when_sojourns_are_cut_inside_wide_bins():
    generator = np.random.default_rng(0)
    # Nine in ten are withdrawn early, which leaves the bins few and wide.
    time, cut = (generator.exponential(mean, (500, 400)) for mean in (10, 1.2))
    cut[:, :25] = np.inf
    found = exits(samples(time, cut=cut), families="exponential")
    assert 0.02 <= (found.test_verdict == "rejected").mean() <= 0.09
    assert found.test_statistic.mean() == pytest.approx(
        float(found.test_dof.mean()), rel=0.1
    )


def test_censoring_does_not_make_the_true_family_s_mean_look_implausible():
    generator, shape = np.random.default_rng(2), (80, 300)
    slow = generator.random(shape) < 0.4
    time = generator.lognormal(1, 0.8, shape) * np.where(slow, 3, 1)
    data = samples(time, np.where(slow, "c", "b"), generator.exponential(25, shape))
    assert (exits(data, families=["lognormal"]).family != "lognormal").mean() < 0.1


def test_a_guessed_tail_does_not_bound_the_mean_of_a_family():
    # Ageing: the hazard so far says little of the 85% that outlast the test.
    law = stats.weibull_min(4, scale=10)
    found = exits(samples(spread(law, 3000), cut=law.ppf(0.15)), families=["weibull"])
    assert found.mean_sojourn == pytest.approx(law.mean(), rel=0.02)


def test_a_search_that_stalls_counts_as_converged_only_near_the_maximum():
    def tight(width, family):
        time = np.random.default_rng(0).normal(1, width, (10, 200))
        return exits(samples(time, cut=1 + width / 2), families=family)

    assert (tight(1e-2, "gamma").fit_status == "converged").all()
    found = tight(1e-5, "lognormal")
    shape = found.parameters.sel(parameter="shape")
    assert ((found.fit_status == "failed") | (abs(shape / 1e-5 - 1) < 0.2)).all()


def test_a_law_that_vanishes_between_the_samples_is_not_kept():
    generator = np.random.default_rng(3)
    time = np.where(generator.random(300) < 0.8, 1, generator.geometric(0.1, 300))
    found = exits(samples(time), families="gamma", resolution=1)
    assert found.fit_status == "step too coarse"
    assert found.mean_sojourn == pytest.approx(time.mean())


@pytest.mark.parametrize(
    ("method", "shares"), [("mle", (0.2, 0.3)), ("classic", (0.03, 0.07))]
)
def test_a_test_is_undecided_under_more_censoring_than_it_can_bear(method, shares):
    generator = np.random.default_rng(4)
    time = generator.gamma(2, 3, (2, 400))
    cut = np.where(np.arange(400) < 400 * np.array(shares)[:, None], time / 2, np.inf)
    data = samples(time, generator.choice(["b", "c"], time.shape), cut)
    undecided = exits(data, families="gamma", method=method).test_verdict == "undecided"
    assert undecided.values.tolist() == [[False, False], [True, True]]


def test_the_fit_test_looks_into_the_tail_and_keeps_its_bins_few_and_full():
    time = spread(stats.expon(), 10_000)
    assert exits(samples(time), families="exponential").test_dof == 20 + 6 - 2
    time[-50:] = time[-50] + 1e-3 * np.arange(50)  # The last half per cent end at once.
    found = exits(samples(time), families="exponential")
    assert found.test_verdict == "rejected"
    # Ten bins of 10 sojourns, the last halved once; less the total and the scale.
    assert (
        exits(samples(spread(stats.expon(), 100)), families="exponential").test_dof == 9
    )


def test_kinked_laws_that_share_censored_sojourns_are_refined_in_turn(monkeypatch):
    # One start shows it, in a third of the time.
    restart = "smxr.identification.parametric._multistart._RESTART_CENSORING"
    monkeypatch.setattr(restart, np.inf)
    generator = np.random.default_rng(5)
    slow = generator.random(50) < 0.5
    time = generator.triangular(1, 3, 8, 50) * np.where(slow, 2, 1)
    data = samples(time, np.where(slow, "c", "b"), generator.uniform(0, 12, 50))
    found = exits(data, families="uniform").isel(run=0)
    ended = [data.duration[data.next_state == k].to_numpy() for k in "bc"]
    cut = data.duration[data.next_state.isna()].to_numpy()

    def loss(x):
        laws = [
            stats.uniform(t.min(), high - t.min())
            for t, high in zip(ended, x[1:], strict=True)
        ]
        p = x[0], 1 - x[0]
        ends = sum(
            len(ended[k]) * np.log(p[k] / (x[1 + k] - ended[k].min())) for k in (0, 1)
        )
        return -ends - np.log(p[0] * laws[0].sf(cut) + p[1] * laws[1].sf(cut)).sum()

    start = [
        float(found.transition_probability[0]),
        *found.parameters.sel(parameter="high").values,
    ]
    bounds = [(0.1, 0.9), *((t.max(), 99) for t in ended)]
    best = optimize.minimize(loss, start, bounds=bounds)
    assert found.log_likelihood == pytest.approx(-best.fun, abs=2e-3)


def test_a_tilt_leaves_weight_on_every_duration():
    # Unknown ages hide the jumps, so the exposure asks for more than any law can give.
    values = [*"abbaabbba" * 3, *([None] * 30 + ["b"] * 4) * 9, *"abba"]
    model = smxr.identify(series(values), time_unit="h", families="empirical")
    weights = model.weights.sel(state="b", next_state="a").dropna("atom")
    assert weights.min() > 0.005 and weights[-1] > 0.8


def test_gaps_do_not_loosen_the_check_of_a_family_s_mean():
    generator = np.random.default_rng(6)
    long = np.ceil(
        generator.permutation(
            stats.lognorm(2.5, scale=100).ppf(np.linspace(0.03, 0.9, 40))
        )
    )
    states = series(
        np.repeat(
            [0, 1] * 40, np.stack([long, np.full(40, 200)], 1).ravel().astype(int)
        )
    )
    states = states.where(generator.random(states.size) > 0.02)
    model = smxr.identify(states, time_unit="h", families=["lognormal"])
    share = smxr.limit_probabilities(model)[1]
    assert share == pytest.approx(float(states.mean()), abs=0.02)


def test_a_small_tail_of_a_series_stays_where_it_was_seen():
    states = series([*"baa" * 45, *"baaaaaaaa" * 25, "b", *"a" * 9])
    model = smxr.identify(states, time_unit="h", families="empirical")
    assert model.atoms.max() == 9


def test_short_records_are_spared_warnings_that_their_edges_explain():
    values = markov_states(np.random.default_rng(7), (300, 150), n=2, missing=0.005)
    grid = xr.DataArray(values, {"time": series(values[0]).time}, ["cell", "time"])
    with pytest.warns(smxr.SmxrWarning) as caught:
        model = smxr.identify(grid, time_unit="h", families=None)
        smxr.identify(series([1, None, 0, None, 0, 1, 0, 1]), time_unit="h")
        smxr.identify(table([("a", "b", 1), ("a", None, 2)]), time_unit="h")
    assert [str(w.message)[:9] for w in caught] == ["Up to 50%"]
    assert model.tail_mass.max() > 0.1
    assert abs(smxr.limit_probabilities(model)[:, 1] - grid.mean("time")).max() > 0.03


def test_a_slightly_unusual_first_sojourn_is_still_left_out():
    def mean(values):
        model = smxr.identify(series(values), time_unit="h", families=None)
        return model.mean_sojourn.sel(state="a", next_state="b")

    assert mean([*"a" * 19, *"baa" * 3, "b"]) == 2  # Under ten times the others.
    assert mean([*"a" * 30, *"baa" * 2, "b"]) == 2  # Too few others to tell.
    assert mean([*"a" * 30, *"baa" * 20, "b"]) == 2  # A small part of the record.
    assert mean([*"a" * 30, *"baa" * 3, "b"]) > 8
