"""Series with gaps: means and shares from exposure, and ages carried across."""

import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import smxr
from tests.naive import kaplan_meier, markov_states, series

CUTS = {"hs": [1.5, 3], "wind": [12]}


def identify(data, **options):
    return smxr.identify(data, **{"time_unit": "hours", "families": None} | options)


def with_gaps(states, share, length, seeds):
    """Copies along `seed`, with about that share of samples in gaps of that length."""
    missing = np.zeros((seeds, states.size), dtype=bool)
    for seed, row in enumerate(missing):
        generator = np.random.default_rng(seed)
        starts = generator.choice(
            row.size - length, int(row.size * share / length), False
        )
        row[(starts[:, None] + np.arange(length)).ravel()] = True
    return states.where(xr.DataArray(~missing, dims=("seed", "time")))


def figures(model, window):
    return np.array(
        [
            smxr.mean_state_sojourn(model).sel(state=0).mean(),
            smxr.limit_probabilities(model).sel(state=0).mean(),
            smxr.window_probability(model, [0], window).mean(),
        ]
    )


@pytest.fixture(scope="module")
def record():
    return smxr.classify(smxr.datasets.era5_new_york(), CUTS)


@pytest.mark.filterwarnings("ignore:Never seen to be left")
@pytest.mark.parametrize(
    ("share", "length"), [(0.03, 1), (0.1, 1), (0.03, 6), (0.1, 24)]
)
def test_the_calm_mean_share_and_week_are_unbiased(record, share, length):
    whole, cut = (
        figures(identify(states, families="empirical", max_atoms=600), "7 days")
        for states in (record, with_gaps(record, share, length, 20))
    )
    assert (abs(cut / whole - 1) < [0.02, 0.02, 0.05]).all()


@pytest.mark.parametrize(
    ("share", "length"), [(0.1, 1), (0.3, 2), (0.2, 6), (0.3, 200)]
)
def test_so_they_are_in_a_daily_series_whose_gaps_outlast_its_sojourns(share, length):
    daily = smxr.classify(smxr.datasets.era5_new_york().hs[::24], [2])
    whole, cut = (
        figures(identify(states, families="empirical", max_atoms=200), "14 days")
        for states in (daily, with_gaps(daily, share, length, 20))
    )
    assert (abs(cut / whole - 1) < [0.02, 0.02, 0.08]).all()


def test_ages_last_through_a_night_of_many_steps():
    # Spells of three days, in ten-minute rows of which six hours a night are missing.
    time = np.arange(144 * 600)
    values = np.where(time % 144 < 36, np.nan, (time + 70) // 432 % 2)
    model = identify(series(values, step="10min"), families="empirical")
    assert smxr.window_probability(model, [0], 48) == pytest.approx(1 / 6, abs=0.005)


def test_gaps_far_longer_than_the_sojourns_give_them_no_age():
    summer = [*[0] * 30, *[1] * 30] * 4 + [0] * 10
    model = identify(series((summer + [None] * 100) * 5), families="empirical")
    assert np.unique(model.atoms.dropna("atom", how="all").fillna(30)).tolist() == [30]


@pytest.mark.parametrize("families", [None, "empirical"])
def test_shares_are_those_of_the_valid_pairs_and_counts_those_seen(families):
    values = markov_states(np.random.default_rng(0), 3000, missing=0.15)
    pairs = [(a, b) for a, b in itertools.pairwise(values) if not np.isnan(a + b)]
    seen = pd.crosstab(*map(list, zip(*pairs, strict=True))).to_numpy()
    model = identify(series(values), families=families)
    smxr.validate(model)
    np.testing.assert_array_equal(model.transition_count, seen * (1 - np.eye(3)))
    np.testing.assert_allclose(
        smxr.limit_probabilities(model), seen.sum(axis=1) / len(pairs), atol=1e-5
    )
    bridged = identify(series(values), max_gap=3)
    xr.testing.assert_identical(bridged.transition_count, model.transition_count)


def test_a_law_is_kaplan_meier_on_carried_ages_tilted_to_the_exposure_s_mean():
    values = markov_states(np.random.default_rng(1), 4000, n=2, stay=0.7, missing=0.1)
    values[:2], values[-2:] = [1, 0], [0, 1]
    filled = series(values).interpolate_na("time", "nearest").values
    age, pairs = 0, []
    for k in range(1, len(values) - 1):
        age = age + 1 if filled[k] == filled[k - 1] else 1
        if values[k] == 0 and not np.isnan(values[k + 1]):
            pairs.append((age - 1, age, values[k + 1] == 1))
    law = identify(series(values), families="empirical").sel(state=0, next_state=1)
    atoms, weights = law.atoms.values[:8], law.weights.values[:8]
    plain = -np.diff(kaplan_meier(*zip(*pairs, strict=True), [0, *atoms]))
    assert np.diff(np.log(weights / plain), 2) == pytest.approx(np.zeros(6), abs=1e-9)
    jumps = [((values[:-1] == k) & (values[1:] == 1 - k)).sum() for k in (0, 1)]
    assert law.mean_sojourn == pytest.approx(len(pairs) / np.sqrt(np.prod(jumps)), 1e-5)


@pytest.mark.parametrize("by", [None, "month"])
def test_the_table_of_a_series_gives_the_same_model(by):
    values = markov_states(np.random.default_rng(2), 6000, missing=0.1)
    values[500:700] = np.nan
    hours = series(values, step="3h")
    days = hours.assign_coords(time=("time", np.arange(6000) / 8, {"units": "days"}))
    noleap = hours.assign_coords(
        time=xr.date_range("2020", periods=6000, freq="3h", calendar="noleap")
    )
    for states in [hours] if by else [hours, days, noleap]:
        listed = smxr.sojourns(states, time_unit="hours")
        xr.testing.assert_allclose(
            identify(listed, by=by, families="empirical").mean_sojourn,
            identify(states, by=by, families="empirical").mean_sojourn,
        )


def test_dropouts_in_long_storms_leave_the_observed_share():
    cycle = [0] * 30 + [1] * 20 + [0] * 30 + [1] * 40
    values = np.array(cycle * 20, dtype=float)
    values[100::480] = np.nan
    share = smxr.limit_probabilities(identify(series(values))).sel(state=0)
    assert share == pytest.approx(1200 / 2395, abs=0.002)


def test_sojourns_of_unknown_age_stand_in_where_nothing_else_shows_them():
    gap, short = [None] * 50, [*"aabbaaabbb"] * 5
    values = [*short, *gap, *"a" * 40, *"ccaab", *short, *gap, *"b" * 30, *gap, *short]
    model = identify(series(values), families="empirical")
    assert model.fit_status.sel(state="a", next_state="c") == "rough"
    observed = pd.Series(values).value_counts(normalize=True).sort_index()
    np.testing.assert_allclose(smxr.limit_probabilities(model), observed, atol=0.01)


def test_a_family_is_fitted_and_tested_through_scattered_gaps():
    generator = np.random.default_rng(3)
    ends = np.cumsum(30 * generator.weibull(1.6, (60, 900)), axis=1)
    time = np.arange(20_000)
    values = np.array([np.searchsorted(row, time) % 2 for row in ends], dtype=float)
    values[generator.random(values.shape) < 0.1] = np.nan
    grid = xr.DataArray(values, {"time": series(time).time}, ["cell", "time"])
    weibull = identify(grid, families="weibull").sel(state=0, next_state=1)
    fitted = weibull.parameters.sel(parameter=["shape", "scale"]).mean("cell")
    np.testing.assert_allclose(fitted, [1.6, 30], rtol=0.02)
    assert 0 < (weibull.test_verdict == "rejected").mean() < 0.15
    wrong = identify(grid, families="exponential").sel(state=0, next_state=1)
    assert (wrong.test_verdict == "rejected").all()


@pytest.mark.filterwarnings("ignore:Never seen to be left")
@pytest.mark.parametrize("families", [None, "auto"])
@pytest.mark.parametrize("cuts", [{"WVHT": [2]}, {"WVHT": [1.5, 3], "WSPD": [12]}])
def test_a_real_buoy_keeps_its_observed_shares(shared, cuts, families):
    data = smxr.read_series(sorted(shared("data/series").glob("46029h*.txt")))
    states = smxr.classify(data, cuts)
    shares = smxr.limit_probabilities(identify(states, families=families))
    observed = [(states == k).sum() / states.count() for k in shares.state.values]
    np.testing.assert_allclose(shares, observed, atol=0.01)


def test_a_family_that_distorts_the_shares_is_reported_and_the_advice_mends_it():
    generator = np.random.default_rng(4)
    lengths = np.stack([generator.choice([2, 200], 200), np.full(200, 100)], axis=1)
    states = series(np.repeat([0, 1] * 200, lengths.ravel()))
    states[::997] = np.nan
    with pytest.warns(smxr.SmxrWarning, match="from its share.*families=None"):
        identify(states, families={(0, 1): "lognormal", (1, 0): "empirical"})
    share = smxr.limit_probabilities(identify(states)).sel(state=1)
    assert share == pytest.approx(float(states.mean()), abs=0.005)
