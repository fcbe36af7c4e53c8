import functools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import smxr
from tests.seasonal import plain


@pytest.fixture(scope="module")
def states():
    return smxr.classify(smxr.datasets.era5_new_york(), {"hs": [1.5, 3], "wind": [12]})


def count(states, length=72, within=(0, 2)):
    return smxr.observed_windows(states, within, length, time_unit="hours")


def test_a_complete_record_gives_the_plain_counts(states):
    found, workable = count(states, ["1 day", 72]), states.isin([0, 2]).values
    assert found["probability"].dims == ("month", "length")
    assert found["waiting_time"].attrs["units"] == "hours"
    for length in 24, 72:
        is_open = pd.Series(workable).rolling(length + 1).min().shift(-length)
        month, own = states.time.dt.month.values, found.sel(length=length)
        assert_allclose(own["probability"], is_open.groupby(month).mean())
        waits = pd.Series(plain.waits(workable, length)).groupby(month).mean()
        assert_allclose(own["waiting_time"][:11], waits[:11])  # December's are cut off.
        assert np.isfinite(own["waiting_time"][11])


def test_quantiles_are_those_of_the_counted_waits(states):
    levels, month = [0.1, 0.5, 0.9], states.time.dt.month.values
    found = smxr.observed_windows(
        states.chunk(), 0, [24, 72], time_unit="hours", quantile=levels
    )
    assert found["probability"].dims == ("month", "length")
    assert found["waiting_time"].dims == ("month", "length", "quantile")
    found, waits = found.compute(), plain.waits(states.values == 0, 72)
    for k in range(1, 11):  # The end of the record cuts off some later ones.
        expected = np.quantile(waits[month == k], levels, method="inverted_cdf")
        assert_allclose(found["waiting_time"].sel(month=k, length=72), expected)


def test_a_quantile_beyond_the_waits_that_were_seen_is_nan():
    series = pd.Series([0, 0, 1, 1], pd.date_range("2001-01-01", periods=4, freq="D"))
    ask = functools.partial(smxr.observed_windows, series, 0, 0, time_unit="days")
    waits = ask(quantile=[0.5, 0.6])["waiting_time"].sel(month=1)
    assert_allclose(waits, [0, np.nan])
    assert ask(quantile=0.5)["waiting_time"].dims == ("month",)
    with pytest.raises(smxr.SmxrError, match="quantile is 90"):
        ask(quantile=90)


@pytest.mark.parametrize(("share", "hours"), [(0.03, 1), (0.1, 24), (0.1, 1000)])
def test_gaps_neither_make_windows_nor_break_them(states, share, hours):
    begins = np.random.default_rng(0).random(states.size) < share / hours
    lost = pd.Series(begins).rolling(hours, min_periods=1).max().to_numpy() > 0
    whole, found = count(states).mean(), count(states.where(~lost))
    assert_allclose(found["probability"].mean(), whole["probability"], atol=0.015)
    assert_allclose(found["waiting_time"].mean(), whole["waiting_time"], rtol=0.08)
    xr.testing.assert_allclose(count(states[~lost]), found)


@pytest.mark.parametrize(("share", "hours"), [(0.1, 48), (0.05, 30)])
def test_waits_longer_than_the_stretches_between_gaps_keep_their_mean(
    states, share, hours
):
    waits = pd.Series(plain.waits(states.values == 0, 72))
    expected = waits.replace(np.inf, np.nan).groupby(states.time.dt.month.values).mean()
    found = []
    for seed in range(3):
        kept = np.random.default_rng(seed).random(states.size // hours + 1) > share
        gappy = states.where(kept.repeat(hours)[: states.size])
        found.append(count(gappy, within=0)["waiting_time"].values)
    assert_allclose(np.mean(found), expected.mean(), rtol=0.06)


def test_waits_that_gaps_without_analogues_cut_off_are_reported():
    days = np.arange(28)
    series = pd.Series(days % 6 == 5, pd.date_range("2001", periods=28)) * 1.0
    series[(days >= 9) & (days < 23)] = np.nan
    with pytest.warns(smxr.SmxrWarning, match="cut off many waits from the months 1"):
        smxr.observed_windows(series, 1, 0, time_unit="days")


@pytest.mark.filterwarnings("ignore:.*longer step")
def test_a_coarser_era_counts_alike_in_empty_rows_and_absent_ones(states):
    states = states[: 2 * 8760]
    kept = (np.arange(states.size) > 1400) | (states.time.dt.hour % 12 == 0)
    xr.testing.assert_allclose(count(states.where(kept)), count(states[kept]))


def test_a_wait_that_a_gap_cuts_off_is_censored():
    time = pd.date_range("2001-01-01", periods=9, freq="D")
    series = pd.Series([1, 1, 0, np.nan, np.nan, 1, 1, np.nan, np.nan], time)
    found = smxr.observed_windows(series, 0, 0, time_unit="days").sel(month=1)
    assert found["probability"] == 1 / 5
    # Waits of 2, 1 and 0, and two known only to exceed 1 and 0.
    assert_allclose(found["waiting_time"], 4 / 5 + 4 / 5 * 2 / 3)


def test_what_the_record_does_not_tell_is_nan(states):
    found = count(states.sel(time=slice("2001-03", "2001-12")), 168, within=0)
    assert found["probability"].isnull().values.tolist() == [True] * 2 + [False] * 10
    assert found["waiting_time"].sel(month=12).isnull()
    assert found["waiting_time"].sel(month=4).notnull()


def test_missing_nights_are_filled_with_a_warning(states):
    with pytest.warns(smxr.SmxrWarning, match="windows come out too likely"):
        by_day = count(states.where(states.time.dt.hour.isin(range(5, 21))))
    filled = states.where(states.time.dt.hour.isin(range(5, 21))).dropna("time")
    filled = filled.reindex_like(states, method="nearest").assign_attrs(states.attrs)
    assert_allclose(by_day["probability"], count(filled)["probability"], atol=1e-3)


def test_a_lazy_grid_in_another_calendar(tmp_path):
    grid = plain.draw(plain.three_states(), 4, paths=3)
    grid[1] = np.nan
    lazy = count(grid.T.chunk(time=100), within=0)
    assert lazy["probability"].chunks
    xr.testing.assert_equal(lazy.isel(path=2), count(grid[2], within=0))
    assert lazy["probability"][1].isnull().all()
    smxr.save(lazy, tmp_path / "counted.nc")
    assert smxr.load(tmp_path / "counted.nc").identical(lazy.compute())


def test_unknown_states_are_refused(states):
    for within, words in [(7, "Unknown state 7 in within"), ([], "within is empty")]:
        with pytest.raises(smxr.SmxrError, match=words):
            count(states, within=within)
