"""Records with special reports, changing steps and slower variables."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import smxr
from tests.naive import markov_states, no_compute, series

START = pd.Timestamp("2030-01-01")
OPTIONS = {"time_unit": "hours", "families": "empirical"}


def at(minutes, values):
    time = START + pd.to_timedelta(np.asarray(minutes), "min")
    return xr.DataArray(np.asarray(values, dtype=float), {"time": time}, name="hs")


def waves(minutes):
    """A calm day and a rough day, in turn."""
    return at(minutes, 1 + 2 * (np.asarray(minutes) // 1440 % 2))


def in_ten_minute_rows(data):
    rows = pd.date_range(START, data.time.values[-1], freq="10min")
    return data.reindex(time=rows.union(data.indexes["time"]))


def figures(model):
    return [
        float(smxr.limit_probabilities(model).sel(state=0)),
        float(smxr.mean_state_sojourn(model).sel(state=0)),
        float(smxr.window_probability(model, [0], 12)),
    ]


def advised_step(caught):
    (warning,) = caught
    return re.search(r"regularize\(\w+, '(.*?)'\)", str(warning.message))[1]


HOURS = 60 * np.arange(480)
RECORDS = {
    "slower variable": in_ten_minute_rows(waves(HOURS + 40)),
    "step changes": xr.concat(
        [waves(HOURS), in_ten_minute_rows(waves(HOURS + 28_840))[2880:]], "time"
    ),
    "finer era": waves([*HOURS, *range(28_800, 57_600, 10)]),
    "special reports": waves(sorted({*HOURS, *range(17, 28_000, 410)})),
    "repeated reports": in_ten_minute_rows(waves(sorted([*HOURS + 10, *HOURS + 20]))),
    "bursts of three": waves(sorted([*HOURS, *HOURS + 5, *HOURS + 10])),
}


@pytest.mark.parametrize("name", RECORDS)
def test_an_irregular_record_gives_its_model_with_one_warning_whose_advice_holds(name):
    states = smxr.classify(RECORDS[name], [2])
    with pytest.warns(smxr.SmxrWarning, match="step of 1 hour") as caught:
        model = smxr.identify(states, **OPTIONS)
    assert figures(model) == pytest.approx([0.5, 24, 0.25])
    regular = smxr.regularize(RECORDS[name], advised_step(caught))
    advised = smxr.identify(smxr.classify(regular, [2]), **OPTIONS)
    assert figures(advised) == pytest.approx([0.5, 24, 0.25])
    xr.testing.assert_identical(smxr.regularize(RECORDS[name]), regular)
    assert figures(smxr.identify(states, resolution=1, **OPTIONS)) == figures(model)


def test_every_function_of_a_series_finds_the_step():
    states = smxr.classify(RECORDS["slower variable"], [2])
    calls = {
        smxr.sojourns: {},
        smxr.check_assumptions: {},
        smxr.bootstrap: {"replicates": 3, "seed": 0, "block": 48, "families": None},
    }
    found = []
    for function, options in calls.items():
        with pytest.warns(smxr.SmxrWarning, match="none was left out") as caught:
            found.append(function(states, time_unit="hours", **options))
        assert len(caught) == 1
    table, _, models = found
    assert set(table.duration) == {24}
    assert table.start[1] == START + pd.Timedelta("1 day 40 min")
    np.testing.assert_allclose(smxr.mean_state_sojourn(models), 24)


def test_one_special_report_hides_no_storm():
    minutes = sorted([*range(0, 86_400, 60), 27 * 60 + 17])
    states = at(minutes, np.array(minutes) // 60 % 12 == 3)
    with pytest.warns(smxr.SmxrWarning, match="left out 1 of 1,441.*2030-01-02T03"):
        model = smxr.identify(states, **OPTIONS)
    assert figures(model) == pytest.approx([11 / 12, 11, 0])


@pytest.mark.parametrize("absent", [True, False])
def test_a_coarser_era_is_not_dropped(absent):
    fine = 28_800 + 10 * np.arange(1440)
    states = at([*HOURS, *fine], [*[1] * 480, *(fine // 1440 % 2)])
    with pytest.warns(smxr.SmxrWarning, match="step of 1 hour"):
        table = smxr.sojourns(
            states if absent else in_ten_minute_rows(states), time_unit="hours"
        )
    assert table.duration.tolist() == [480, *[24] * 10]
    share = smxr.limit_probabilities(smxr.identify(table, **OPTIONS)).sel(state=0)
    assert share == pytest.approx(1 / 6, abs=0.001)


@pytest.mark.filterwarnings("ignore:Never seen")
def test_a_small_coarser_era_counts_without_coarsening_the_rest():
    coarse, fine = 180 * np.arange(80), 60 * np.arange(240, 9000)
    states = at([*coarse, *fine], [*(2 + coarse // 1440 % 2), *(fine // 120 % 2)])
    with pytest.warns(smxr.SmxrWarning, match="80 samples.*longer step") as caught:
        model = smxr.identify(states, **OPTIONS)
    assert model.mean_sojourn.sel(state=0, next_state=1) == pytest.approx(2, abs=1e-3)
    assert model.mean_sojourn.sel(state=2, next_state=3) == 24
    assert model.transition_count.sel(state=2, next_state=3) == 0  # None was seen.
    confirmed = smxr.regularize(states, advised_step(caught))
    xr.testing.assert_identical(smxr.identify(confirmed, **OPTIONS), model)


def on_schedule(hours, days):
    """The minutes of reports at these `hours` of so many `days`."""
    return (1440 * np.arange(days)[:, None] + 60 * np.array(hours)).ravel()


SCHEDULES = [
    ([6, 12, 18], 6),
    ([7, 14, 21], 8),
    ([7, 13, 21], 8),
    ([0, 6, 15], 8),
    ([8, 14, 19], 6),
    ([6, 9, 12, 15, 18, 21], 3),
    ([0, 6, 9, 12, 15, 18, 21], 3),
]


def two_eras(early):
    """200 days with every other four rough, then 200 hourly ones with one in four."""
    late = 1440 * 200 + on_schedule(range(24), 200)
    return at([*early, *late], [*(early // 5760 % 2), *(late // 1440 % 4 == 1)])


@pytest.mark.parametrize(("hours", "step"), SCHEDULES)
def test_an_era_on_an_uneven_schedule_weighs_as_much_as_its_time(hours, step):
    states = two_eras(on_schedule(hours, 200))
    with pytest.warns(smxr.SmxrWarning, match=f"step of {step} hours") as caught:
        model = smxr.identify(states, **OPTIONS)
    assert figures(model)[0] == pytest.approx((0.5 + 0.75) / 2, abs=0.005)
    with warnings.catch_warnings(action="error"):
        advised = smxr.identify(
            smxr.regularize(states, advised_step(caught)), **OPTIONS
        )
    assert figures(advised) == figures(model)


@pytest.mark.parametrize(("hours", "step"), SCHEDULES)
def test_a_schedule_is_found_among_empty_rows_and_with_samples_missing(hours, step):
    data = waves(on_schedule(hours, 200))
    gappy = data[np.random.default_rng(0).random(data.size) > 0.2]
    for each in data, in_ten_minute_rows(data), gappy:
        assert smxr.regularize(each).time.attrs["sampling_step"] == f"{step} hours"


@pytest.mark.filterwarnings("ignore:The series was put")
@pytest.mark.parametrize(
    ("hours", "days"),
    [
        ([7, 14, 21], 200),
        ([7, 14, 21], 10),
        ([8, 19], 200),
        ([6, 9, 18], 200),
        ([4, 6, 11, 13], 200),
    ],
)
def test_sojourns_on_an_uneven_schedule_add_up_to_the_record(hours, days):
    states = smxr.classify(waves(on_schedule(hours, days)), [2])
    table = smxr.sojourns(states, time_unit="hours", max_gap=18)
    span = 24 * (days - 1) + hours[-1] - hours[0]
    assert span <= table.duration.sum() <= span + 24  # The last sample lasts a step.


@pytest.mark.parametrize("hours", [[6, 7, 12, 18], range(9, 18)])
def test_an_era_that_is_mostly_gaps_is_reported_with_advice_that_holds(hours):
    states = two_eras(on_schedule(hours, 200))
    with pytest.warns(
        smxr.SmxrWarning, match="2030-01-01.*counts for little"
    ) as caught:
        smxr.identify(states, **OPTIONS)
    model = smxr.identify(smxr.regularize(states, advised_step(caught)), **OPTIONS)
    assert figures(model)[0] == pytest.approx((0.5 + 0.75) / 2, abs=0.005)


@pytest.mark.parametrize("minutes", [2, 4, 10, 15])
def test_reports_with_jitter_keep_their_hour(minutes):
    hours = on_schedule(range(24), 200)
    data = waves(hours + np.random.default_rng(0).integers(-minutes, minutes + 1, 4800))
    found = smxr.regularize(data)
    assert found.time.attrs["sampling_step"] == "1 hour"
    np.testing.assert_array_equal(found, data)


def test_a_clock_that_runs_slow_is_not_rounded_to_the_hour():
    minutes = 61 * np.arange(4800) + np.random.default_rng(0).integers(-4, 5, 4800)
    assert smxr.regularize(waves(minutes)).count() == 4800
    assert smxr.regularize(waves(minutes)).size == 4800


@pytest.mark.parametrize("step", ["D", "6h", "7D"])
@pytest.mark.parametrize("kept_to", ["Europe/Warsaw", "UTC"])
def test_summer_time_moves_no_sample(step, kept_to):
    time = pd.date_range("2001", "2003", freq=step, name="time").tz_localize(kept_to)
    data = pd.Series(np.arange(len(time)) * 1.0, time.tz_convert("Europe/Warsaw"))
    data.iloc[30] = np.nan
    found = smxr.regularize(data.dropna())
    assert found.index.tolist() == data.index.tolist()
    np.testing.assert_array_equal(found, data)


def test_the_step_is_found_on_a_grid_that_is_mostly_land():
    sea = smxr.classify(waves(HOURS), [2]).where(HOURS % 180 == 60)
    grid = sea.where(xr.DataArray(np.arange(144) == 12, dims="cell"))
    with pytest.warns(smxr.SmxrWarning, match="step of 3 hours"):
        model = smxr.identify(grid, **OPTIONS)
    assert figures(model.isel(cell=12)) == pytest.approx([0.5, 24, 0.25])


def test_a_short_record_of_a_slower_variable_is_found_too():
    assert smxr.regularize(in_ten_minute_rows(waves(HOURS[:4]))).size == 4


def test_a_step_that_the_user_chose_is_kept():
    states = smxr.classify(RECORDS["finer era"], [2])
    for data in states, states.to_series():
        model = smxr.identify(smxr.regularize(data, "10min"), **OPTIONS)
        assert model.attrs["resolution"].startswith("0.1666")
        assert figures(model) == pytest.approx([0.5, 24, 0.25], rel=0.002)


@pytest.mark.parametrize("missing", [0.1, 0.3, 0.5])
def test_samples_missing_at_random_are_no_coarser_step(missing):
    values = markov_states(np.random.default_rng(0), 5000, missing=missing)
    for states in series(values), series(values).dropna("time"):
        assert smxr.regularize(states).time.attrs["sampling_step"] == "1 hour"


@pytest.mark.parametrize("rows", ["absent", "empty", "ten minutes apart"])
@pytest.mark.parametrize(("hours", "missing"), [(100, 0.6), (2000, 0.7), (3000, 0.8)])
def test_heavy_dropouts_keep_the_step_and_are_not_filled(rows, hours, missing):
    for seed in range(16):
        kept = np.random.default_rng(seed).random(hours) > missing
        states = at(60 * np.arange(hours), np.where(kept, 1, np.nan))
        if rows != "empty":
            states = states.dropna("time")
        if rows == "ten minutes apart":
            states = in_ten_minute_rows(states)
        with warnings.catch_warnings(action="ignore"):
            table = smxr.sojourns(states, time_unit="hours")
        assert table["duration"].sum() == pytest.approx(kept.sum())


def test_dropouts_at_one_of_many_stations_coarsen_none():
    kept = np.random.default_rng(1).random((240, 100)) > 0.7
    states = at(HOURS[:240], np.ones(240)).expand_dims(site=100, axis=1).where(kept)
    xr.testing.assert_equal(smxr.regularize(states), states)


@pytest.mark.parametrize("hours", [(9, 12, 15), (9, 15)])
def test_reports_by_day_are_no_burst_of_one_report(hours):
    states = waves(on_schedule(hours, 40))
    regular = smxr.regularize(states)
    assert regular.time.attrs["sampling_step"] == f"{hours[1] - hours[0]} hours"
    assert regular.count() == states.size


def test_times_without_a_step_are_refused_with_advice_that_holds():
    minutes = np.cumsum(np.random.default_rng(1).exponential(20, 6000))
    states = smxr.classify(waves(minutes), [2])
    with pytest.raises(smxr.SmxrError, match="follows no step") as error:
        smxr.identify(states, **OPTIONS)
    step = re.search(r"regularize\(data, '(.*?)'\)", str(error.value))[1]
    model = smxr.identify(smxr.regularize(states, step), **OPTIONS)
    assert figures(model) == pytest.approx([0.5, 24, 0.25], rel=0.06)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    st.dictionaries(
        st.integers(0, 300), st.sampled_from([1.0, 2.0, 3.0, np.nan]), min_size=1
    ),
    st.integers(1, 9),
)
def test_each_step_takes_the_nearest_valid_sample(samples, chunk):
    data = at(list(samples), list(samples.values()))
    found = smxr.regularize(data, "25 min")
    steps = ((found.indexes["time"] - START) / pd.Timedelta("1min")).round(6)
    assert set(np.diff(steps)) <= {25}
    assert steps[0] - 25 < min(samples) or sorted(samples)[1] - min(samples) < 12.5
    assert steps[-1] + 25 > max(samples) or max(samples) - sorted(samples)[-2] < 12.5
    for step, value in zip(steps, found.values, strict=True):
        near = sorted((abs(t - step), t) for t, v in samples.items() if not np.isnan(v))
        expected = samples[near[0][1]] if near and near[0][0] < 12.5 else np.nan
        np.testing.assert_equal(value, expected)
    complete = data.fillna(0)
    with no_compute():
        lazy = smxr.regularize(complete.chunk(chunk), "25 min")
    xr.testing.assert_identical(lazy.compute(), smxr.regularize(complete, "25 min"))


def test_a_dataset_keeps_all_that_it_has():
    data = in_ten_minute_rows(waves(HOURS + 40)).to_dataset()
    data = data.assign(
        wind=data.hs.copy(data=np.arange(data.time.size)).expand_dims(height=[10, 80]),
        sky=data.hs.copy(data=np.full(data.time.size, "clear")),
        depth=30,
    ).assign_attrs(title="buoy")
    data.hs.attrs["units"] = "m"
    found = smxr.regularize(data.transpose("time", ...))
    assert list(found) == list(data) and found.attrs == data.attrs
    assert (found.wind.dims, found.hs.units) == (("time", "height"), "m")
    assert found.wind.values[:3, 0].tolist() == [4, 10, 16]  # When the waves came.
    assert (found.sky[0], found.depth) == ("clear", 30)
    assert (
        smxr.regularize(data.chunk(time=500)).compute().identical(smxr.regularize(data))
    )


@pytest.mark.parametrize(
    ("time", "step"),
    [
        (
            xr.date_range("2001-02-28", periods=7, freq="12h", calendar="360_day"),
            "1 day",
        ),
        (pd.timedelta_range(0, periods=7, freq="1min"), "2 min"),
        (np.arange(7) * 5, 10),
        (
            xr.Variable("time", np.arange(7) / 2, {"units": "days since 2000-01-01"}),
            "24h",
        ),
    ],
)
def test_any_kind_of_time_is_regularized(time, step):
    data = xr.DataArray(np.arange(7.0), {"time": time}, "time")
    xr.testing.assert_equal(smxr.regularize(data, step), data[::2])


def test_pandas_comes_back_as_pandas_and_months_keep_their_dates():
    time = pd.date_range("2024-03-30", periods=90, freq="30min", tz="Europe/Warsaw")
    frame = pd.DataFrame({"hs": np.arange(90.0)}, time.rename("time"))
    found = smxr.regularize(frame[:-1], "1h")
    pd.testing.assert_frame_equal(
        found, frame[::2], check_freq=False, check_index_type=False
    )
    months = series(range(30), step="MS")
    xr.testing.assert_equal(smxr.regularize(months), months)


@pytest.mark.parametrize(
    ("data", "step", "message"),
    [
        (waves(HOURS), 0, "Give its unit"),
        (waves(HOURS), "0 h", "step is 0"),
        (waves(HOURS), "1 ms", "the limit is"),
        (waves([0]), None, "too few"),
        ([1, 2], None, "got a list"),
    ],
)
def test_bad_arguments_are_refused(data, step, message):
    with pytest.raises(smxr.SmxrError, match=message):
        smxr.regularize(data, step)


@pytest.fixture(params=["memory", "small", "large"])
def held(request, monkeypatch):
    """Put a series on a grid: in memory, lazy, or lazy and too large to inspect."""
    if request.param == "large":
        monkeypatch.setattr("smxr.observations.series._sampling._SMALL_SIZE", 0)

    def hold(data):
        grid = data.expand_dims(y=2, x=3)
        return grid if request.param == "memory" else grid.chunk(time=700, x=2)

    hold.kind = request.param
    return hold


@pytest.mark.parametrize("order", [1, -1])
def test_variables_that_never_share_a_timestamp_combine(held, order):
    wind = at(HOURS + 10, np.full(480, 5)).rename("wind")
    data = held(
        xr.merge([waves(HOURS), wind], join="outer").isel(time=slice(None, None, order))
    )
    with no_compute(), pytest.warns(smxr.SmxrWarning, match="step of 1 hour") as caught:
        states = smxr.classify(data, {"hs": [2], "wind": [12]})
        model = smxr.identify(states, **OPTIONS)
    assert figures(model.isel(y=1, x=2).compute()) == pytest.approx([0.5, 24, 0.25])
    assert len(caught) == 1 and states.sizes == data.sizes


@pytest.mark.filterwarnings("ignore:(Never seen|Gaps cut)")
def test_a_slower_variable_on_a_grid_is_found_or_reported(held):
    states = smxr.classify(held(RECORDS["slower variable"]), [2])
    with pytest.warns(smxr.SmxrWarning) as caught:
        with no_compute():
            model = smxr.identify(states, **OPTIONS)
        model = model.compute()
    if held.kind == "large":
        with no_compute():
            regular = smxr.regularize(states, advised_step(caught[:1]))
            model = smxr.identify(regular, **OPTIONS)
    assert figures(model.isel(y=1, x=2).compute()) == pytest.approx([0.5, 24, 0.25])


def test_lazy_stations_with_times_of_their_own_warn_once_and_rightly():
    stations = [smxr.classify(waves(HOURS + minute), [2]) for minute in (0, 13, 26)]
    states = xr.concat(stations, "station", join="outer").chunk(time=500)
    with no_compute():
        model = smxr.identify(states, **OPTIONS)
    with pytest.warns(smxr.SmxrWarning, match="step of 1 hour") as caught:
        model = model.compute()
    assert len(caught) == 1 and "resolution" not in model.attrs
    assert figures(model.isel(station=2)) == pytest.approx([0.5, 24, 0.25])


def test_a_real_buoy_that_reports_each_wave_height_twice(shared):
    data = smxr.read_series(shared("data/series/46097.txt"))
    with pytest.warns(smxr.SmxrWarning, match="step of 1 hour"):
        model = smxr.identify(smxr.classify(data, {"WVHT": [2]}), **OPTIONS)
    share, _, window = figures(model)
    assert (share, window) == pytest.approx((0.47, 0.31), abs=0.01)
