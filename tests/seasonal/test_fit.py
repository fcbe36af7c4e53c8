"""`identify_seasonal` on paths from known rates, and on awkward records."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import optimize

import smxr
from tests.seasonal import plain

RATES = plain.three_states(bins=6)


def fit(states, **options):
    return smxr.identify_seasonal(states, time_unit="hours", **options)


def end_to_end(paths):
    """Join paths of whole years into one long record."""
    time = xr.date_range("2001", periods=paths.size, freq="D", calendar="360_day")
    values = paths.values.copy()
    values[:, 0] = np.nan  # No jump at a seam.
    return xr.DataArray(values.ravel(), {"time": time}, "time", attrs=paths.attrs)


@pytest.fixture(scope="module")
def paths():
    return plain.draw(RATES, 10, paths=40)


@pytest.fixture(scope="module")
def gappy(paths):
    """Four years of four cells, with short gaps, a long one and absent times."""
    states = paths[:4, : 4 * 360].copy()
    states.values[np.random.default_rng(1).random(states.shape) < 0.05] = np.nan
    states[1, 300:350] = np.nan
    return states.drop_isel(time=range(700, 705))


def test_known_rates_are_recovered_with_and_without_gaps(paths):
    record, known = end_to_end(paths), plain.known_model(RATES)
    lost = np.random.default_rng(0).random(record.size) < 0.1
    for states in record, record.where(~lost):
        model = fit(states)
        smxr.validate(model)
        assert (model["log_rate"].isnull() == np.isnan(RATES)).all()
        common = model["log_rate"].values[[0, 1, 1, 2], [1, 0, 2, 1], :3]
        assert_allclose(common, RATES[[0, 1, 1, 2], [1, 0, 2, 1], :3], atol=0.09)
        for question, tolerance in [
            (smxr.window_probability, {"atol": 0.02}),
            (smxr.waiting_time, {"rtol": 0.1}),
        ]:
            assert_allclose(question(model, 0, 72), question(known, 0, 72), **tolerance)


def test_jumps_across_gaps_add_to_what_valid_pairs_tell(paths, monkeypatch):
    lost = np.random.default_rng(0).random(paths.shape) < 0.15

    def noise():
        """That which the gaps add to the first harmonic of calm's rate."""
        change = fit(paths.where(~lost))["log_rate"] - fit(paths)["log_rate"]
        return (change[:, 0, 1, 1, 1:3] ** 2).mean()

    with_them = noise()
    monkeypatch.setattr("smxr.identification.seasonal._job._FILLED_GAP_HOURS", 0)
    assert with_them < 0.8 * noise()


def test_the_fit_is_the_maximum_of_the_stated_penalised_likelihood(paths):
    """Written out sample by sample, with no counts by bin or period."""
    states = paths[0].values
    age = np.ones(len(states), dtype=int)
    for t in np.flatnonzero(np.diff(states) == 0):
        age[t + 1] = age[t] + 1
    t = np.flatnonzero(states[:-1] == 0)
    t = t[t > np.flatnonzero(np.diff(states))[0]]  # The first sojourn has no known age.
    bin_ = np.minimum(np.log2(age[t]).astype(int), 5)
    angle = 2 * np.pi * (np.floor(t % 360 / 360 * 73 + 1e-9) + 0.5 - 0.1) / 73
    x = np.array([f(k * angle) for k in (1, 2) for f in (np.cos, np.sin)]).T
    z = np.log(2) * (np.arange(6) - bin_[states[t + 1] != 0].mean())

    def loss(p):
        a, beta, gamma, k = p[:6], p[6:10], p[10:], np.array([1, 1, 2, 2])
        log = a[bin_] + x @ beta + z[bin_] * (x @ gamma)
        penalty = 30 * (np.diff(a) ** 2).sum() + k**4 @ (0.3 * beta**2 + 10 * gamma**2)
        return np.exp(log).sum() - log[states[t + 1] == 1].sum() + penalty / 2

    p = optimize.minimize(loss, np.zeros(14)).x
    expected = np.column_stack([p[:6], p[6:10] + z[:, None] * p[10:]])
    assert_allclose(fit(paths[0])["log_rate"][0, 1], expected, atol=0.01)


def test_counts_and_shares_are_those_of_valid_neighbours(gappy):
    model, whole = fit(gappy), gappy.resample(time="D").asfreq().values
    for k, series in enumerate(whole):
        pairs = pd.crosstab(series[:-1], series[1:]).to_numpy()
        assert_allclose(model["transition_count"][k], pairs * (1 - np.eye(3)))
        assert_allclose(model["initial_probability"][k], pairs.sum(1) / pairs.sum())


@pytest.mark.parametrize(
    ("chunks", "trend"),
    [({"time": 97}, True), ({"time": 13, "path": 3}, False), ({"path": 1}, False)],
)
def test_any_chunks_give_the_same_model(gappy, chunks, trend, monkeypatch):
    monkeypatch.setattr("smxr.observations.series._sampling._SMALL_SIZE", 0)
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed")):
        lazy = fit(gappy.T.chunk(chunks), trend=trend)
        assert smxr.waiting_time(lazy, 0, [24, 48], quantile=0.5).chunks
    with dask.config.set(scheduler="synchronous"):
        xr.testing.assert_allclose(lazy.compute(), fit(gappy, trend=trend), atol=1e-9)


def test_a_planted_trend_is_recovered_with_its_standard_error():
    model = fit(plain.draw(RATES, 12, paths=60, trend=0.03), trend=True)
    for pair, planted in [((0, 1), 0.03), ((1, 0), 0)]:
        trend = model["log_rate_trend"][(..., *pair)]
        error = model["log_rate_trend_se"][(..., *pair)].mean()
        assert abs(trend.mean() - planted) < 3 * error / np.sqrt(60)
        assert 0.8 < error / trend.std() < 1.4
    one = model.isel(path=0)
    assert_allclose([one["trend_start"], one["trend_end"]], [2001, 2013], atol=0.02)
    assert {"trend", "trend_se"} <= set(smxr.summary(one))

    frozen = one.drop_vars(["log_rate_trend"])
    xr.testing.assert_allclose(*(smxr.waiting_time(m, 0, 72) for m in (one, frozen)))
    dates = ["2002-07-01", "2015-07-01"]
    found = smxr.waiting_time(one, 0, 72, date=dates)
    for own, date, years in zip(found, dates, (-4.5, 8.5), strict=True):
        later = frozen.copy(deep=True)
        later["log_rate"][..., 0] += years * one["log_rate_trend"]
        assert_allclose(own, smxr.waiting_time(later, 0, 72, date=date), rtol=1e-3)
    with pytest.warns(smxr.SmxrWarning, match="2050 is far .* from 1995 to 2018"):
        smxr.limit_probabilities(one, date="2050-01-01")
    smxr.limit_probabilities(one, date=["1995-01-01", "2018-12-01"])


def test_years_that_differ_widen_the_standard_error(paths):
    years = [plain.draw(plain.three_states(bins=6, level=k), 5) for k in (-1, 0.3)]
    mixed = np.stack([each.values.reshape(5, 360) for each in years], axis=1)
    model = fit(paths[0].copy(data=mixed.ravel()), trend=True)
    poisson = 1 / np.sqrt(model["transition_count"][1, 0] * 10**2 / 12)
    assert model["log_rate_trend_se"][1, 0] > 2 * poisson


@pytest.mark.parametrize(
    ("freq", "calendar", "days", "bins"),
    [
        ("10min", "standard", 365.25, 12),
        ("3h", "noleap", 365, 8),
        ("D", "julian", 365.25, 6),
    ],
)
def test_any_step_and_calendar_put_the_season_on_its_dates(freq, calendar, days, bins):
    time = xr.date_range("2003-05-17", "2006-05-17", freq=freq, calendar=calendar)
    chance = 0.3 + 0.2 * np.cos(
        2 * np.pi * (xr.DataArray(time).dt.dayofyear.values - 32) / 365
    )
    rough = (
        np.random.default_rng(0).random((8 if freq == "D" else 1, len(time))) < chance
    )
    model = fit(xr.DataArray(rough, {"time": time}, ("path", "time")))
    assert (model["calendar_days"] == days).all()
    assert model.sizes["sojourn_age"] == bins
    dates = ["2004-02-01", "2004-05-02", "2004-08-02"]
    found = smxr.limit_probabilities(model, date=dates).sel(state=1).mean("path")
    assert_allclose(found, [0.5, 0.3, 0.1], atol=0.025)


def test_a_small_lazy_series_finds_its_step_from_its_values(paths):
    time = pd.date_range("2001", periods=1000, freq="D")
    daily = xr.DataArray(paths.values[0, :1000], {"time": time}, attrs=paths.attrs)
    hourly = daily.resample(time="h").asfreq().assign_attrs(paths.attrs)
    with pytest.warns(smxr.SmxrWarning, match="put on a step of 1 day"):
        model = fit(hourly.chunk(time=5000)).compute()
    assert_allclose(
        smxr.waiting_time(model, 0, 72), smxr.waiting_time(fit(daily), 0, 72)
    )


def test_cells_without_data_or_without_change(paths):
    states = paths[:4].copy()
    states[1], states[2] = np.nan, 0
    states[3] = states[3].where(states[3] < 2, 1)
    model = fit(states)
    smxr.validate(model)
    xr.testing.assert_allclose(model.isel(path=0), fit(states[0]))
    window, wait = (
        smxr.window_probability(model, 0, 72),
        smxr.waiting_time(model, 0, 72),
    )
    assert window[1].isnull().all() and wait[1].isnull().all()
    assert_allclose(window[2], 1)
    assert_allclose(wait[2], 0, atol=1e-9)
    assert np.isinf(smxr.waiting_time(model, 2, 0)[2:]).all()
    assert (smxr.limit_probabilities(model)[3, :, 2] == 0).all()
    now = {"date": "2001-01-01"}
    days = smxr.campaign_duration(model, [(0, 24)], paths=5, seed=1, **now)
    assert days[1].isnull().all() and (days[2] == 24).all()
    assert len(smxr.simulate(model.isel(path=2), "1 year", **now)) == 1
    with pytest.warns(smxr.SmxrWarning, match="1 members give NaN"):
        after = smxr.transient_probabilities(model, 24, start=2, **now)
    assert after.notnull().all("state").values.tolist() == [True, False, False, False]


def test_one_storm_takes_only_its_share(paths):
    calm = xr.zeros_like(paths[0])
    calm[-3:] = 1
    with pytest.warns(smxr.SmxrWarning, match="no way back .* states 1"):
        assert_allclose(smxr.limit_probabilities(fit(calm)).sel(state=0), 1)
    calm[-3:], calm[5:8] = 0, 1  # Before the calm's age is known.
    assert_allclose(smxr.total_sojourn(fit(calm), 3600).sel(state=1), 3, rtol=0.3)


def test_a_record_that_does_not_go_round_the_year(paths):
    summers = paths[0].where(paths.time.dt.month.isin(range(4, 11)))
    for states in paths[0, :200], summers:
        with pytest.raises(smxr.SmxrError, match="too short to show the seasons"):
            fit(states)
    with pytest.warns(smxr.SmxrWarning, match="1 of 2 members give NaN.*150 days from"):
        model = fit(xr.concat([paths[0], summers], "path"))
    assert model["rate_step"].isnull().values.tolist() == [False, True]
    fit(paths[0, :330])
    with pytest.raises(smxr.SmxrError, match="too short for a trend"):
        fit(paths[0, :720], trend=True)


def test_gaps_that_hide_most_ages_are_reported():
    time = pd.date_range("2001", "2004", freq="h")
    states = xr.DataArray(np.arange(len(time)) // 50 % 2, {"time": time})
    with pytest.warns(smxr.SmxrWarning, match="Long gaps hide the age"):
        fit(states.where(np.arange(len(time)) % 171 < 40))


def test_bad_arguments(paths):
    one = paths[0]
    for states, options, words in [
        (one, {"harmonics": 1.5}, "harmonics is 1.5"),
        (one, {"trend": "yes"}, "trend is 'yes'"),
        (one.to_dataset(name="hs"), {}, "smxr.classify"),
        (one.assign_coords(time=np.arange(one.size)), {}, "Seasons need dates"),
        (one[::30], {}, "step of 30 days"),
        (one.assign_coords(rate_step=1), {}, "needs the name 'rate_step'"),
    ]:
        with pytest.raises(smxr.SmxrError, match=words):
            fit(states, **options)


def test_without_harmonics_all_months_are_alike(paths):
    shares = smxr.limit_probabilities(fit(paths[0], harmonics=0))
    assert_allclose(
        shares, [[(paths[0] == k).mean() for k in range(3)]] * 12, atol=0.01
    )


def test_redrawn_years_spread_as_independent_records_do(paths):
    options = {"replicates": 30, "seed": 1, "seasonal": True, "time_unit": "hours"}
    models = smxr.bootstrap(paths[:3], **options)
    assert models["log_rate"].dims[:2] == ("replicate", "path")
    spread = smxr.window_probability(models, 0, 72).std("replicate").mean()
    assert (
        0.7
        < spread / smxr.window_probability(fit(paths), 0, 72).std("path").mean()
        < 1.2
    )
    options["replicates"] = 3
    lazy = smxr.bootstrap(paths[:3].chunk(time=999), **options)
    xr.testing.assert_allclose(lazy.compute(), models.isel(replicate=slice(3)))
    assert "log_rate_trend" in smxr.bootstrap(paths[0], trend=True, **options)
    with pytest.warns(smxr.SmxrWarning, match="only 3 .* block="):
        smxr.bootstrap(paths[0, :1080], **options)
    smxr.bootstrap(paths[0, :1080], block="60 days", **options)
    with pytest.raises(smxr.SmxrError, match="options of identify_seasonal"):
        smxr.bootstrap(paths[0], families=None, **options)


def test_a_map_of_models_is_saved_and_summarised(paths, tmp_path):
    grid = paths[:4].assign_coords(
        lat=("path", [1.0, 1, 2, 2]), lon=("path", [5.0, 6, 5, 6])
    )
    grid = grid.set_index(path=["lat", "lon"]).unstack().assign_attrs(paths.attrs)
    grid["lat"].attrs["units"], grid["lon"].attrs["units"] = (
        "degrees_north",
        "degrees_east",
    )
    model = fit(grid.where((grid.lat < 2) | (grid.lon < 6)), trend=True)
    smxr.save(model, tmp_path / "model.nc")
    assert smxr.load(tmp_path / "model.nc").identical(model)
    lazy = smxr.load(tmp_path / "model.nc", chunks={"lat": 1})
    xr.testing.assert_allclose(*(smxr.waiting_time(m, 0, 72) for m in (lazy, model)))
    table = smxr.summary(model)
    assert len(table) == 3 * 5
    assert set(table["peak_month"].xs((0, 1), level=[2, 3])) <= {12, 1, 2}


def test_the_summary_gives_the_peak_of_a_known_season():
    row = smxr.summary(plain.known_model(RATES)).loc[2, 1]
    assert row["peak_month"] in (6, 7)
    # After the mean of 100 hours, the age is in the third bin.
    assert_allclose(row["seasonal_ratio"], np.exp(2 * (0.2 - 2 * 0.04)), rtol=1e-3)


def test_off_new_york_it_comes_near_the_waits_that_monthly_models_miss():
    states = smxr.classify(
        smxr.datasets.era5_new_york(), {"hs": [1.5, 3], "wind": [12]}
    )
    counted = plain.waits(states.values == 0, 72)[states.time.dt.month == 2].mean()
    assert round(counted) == 827
    assert_allclose(
        smxr.waiting_time(fit(states), 0, 72).sel(month=2), counted, rtol=0.2
    )


def test_a_buoy_with_gaps(shared):
    paths = [shared(f"data/series/46029h{year}.txt") for year in (2013, 2014, 2015)]
    states = smxr.classify(smxr.read_series(paths), {"WVHT": [2]})
    counted = smxr.observed_windows(states, 0, 24, time_unit="hours")["probability"]
    assert abs(smxr.window_probability(fit(states), 0, 24) - counted).mean() < 0.07


def test_a_short_coarser_era_fakes_no_trend():
    states = plain.draw(RATES, 24)[0]
    day = np.arange(states.size)
    mixed = states[(day >= 720) | (day % 4 == 0)]
    expected = fit(states.where(day >= 720), trend=True)["log_rate_trend"]
    for data in mixed, smxr.regularize(mixed, "1 day"):
        with pytest.warns(smxr.SmxrWarning, match=r"left out.*\(data, '4 days'\)"):
            found = fit(data, trend=True)["log_rate_trend"]
        assert_allclose(found, expected, atol=5e-4)
    advised = fit(smxr.regularize(mixed, "4 days"), trend=True)
    assert_allclose(advised["log_rate"], fit(states[::4], trend=True)["log_rate"])


def test_a_cell_without_neighbouring_samples_is_not_nan_in_silence(paths):
    grid = paths[np.zeros(101, dtype=int), :720].drop_vars("path", errors="ignore")
    grid[0, 1::2] = np.nan
    with pytest.warns(smxr.SmxrWarning, match="1 of 101 members.*a fit of its own"):
        assert fit(grid)["rate_step"][0].isnull()
    with pytest.warns(smxr.SmxrWarning, match="step of 2 days"):
        alone = fit(grid[0])
    assert_allclose(alone["log_rate"], fit(grid[1, ::2])["log_rate"], atol=1e-3)
