import numpy as np
import pandas as pd
import pytest
import xarray as xr

import smxr
from tests.naive import no_compute, series

CUTS = {"hs": [1.5, 3], "wind": [12]}


@pytest.fixture
def data():
    hs, wind = [0.2, 1.0, 1.5, 2.9, 3.0, 7, np.nan, 1], [3, 12, 5, 20, 1, 13, 1, np.nan]
    return xr.Dataset({"hs": series(hs), "wind": series(wind)})


def test_first_variable_varies_slowest_and_thresholds_belong_above(data):
    expected = [0, 1, 2, 3, 4, 5, np.nan, np.nan]
    frame = data.to_dataframe()
    for form in (
        data,
        frame,
        frame.reset_index(),
        frame.tz_localize("UTC").convert_dtypes(),
    ):
        states = smxr.classify(form, CUTS)
        np.testing.assert_array_equal(states, expected)
        assert states.indexes["time"].equals(data.indexes["time"])


@pytest.mark.parametrize("name", ["date", "time"])
def test_row_numbers_never_become_times(name):
    frame = pd.DataFrame(
        {name: pd.date_range("2000", periods=9, freq="10min"), "a": 1.0}
    )
    states = smxr.classify(frame.drop([3, 5])[::-1], {"a": [2]})
    durations = smxr.sojourns(states, time_unit="minutes").duration
    assert durations.tolist() == [30, 10, 30]
    with pytest.raises(smxr.SmxrError, match="no time coordinate"):
        smxr.sojourns(frame.a.drop(3), time_unit="hours")


def test_awkward_frames_are_read_or_refused(data):
    frame = data.to_dataframe()
    assert smxr.classify(frame.to_period("h"), CUTS).indexes["time"].equals(frame.index)
    data.hs.attrs["long_name"] = "hs (m)"
    assert smxr.classify(data, {"hs (m)": [1]}).sum() == 6
    for bad, message in [
        (frame.set_index("wind", append=True), "to_xarray"),
        (frame[["hs", "wind", "wind"]], "'wind' are repeated"),
    ]:
        with pytest.raises(smxr.SmxrError, match=message):
            smxr.classify(bad, {"hs": [1]})


def test_repeated_labels_merge_classes(data):
    states = smxr.classify(data, CUTS, labels=["ok", "no", "ok", "no", "no", "no"])
    assert states.attrs["states"] == ["ok", "no"]
    assert (states == "ok").values.nonzero()[0].tolist() == [0, 2]
    assert states.isnull().values.nonzero()[0].tolist() == [6, 7]
    large = smxr.classify(data.hs[:3], [1], labels=[2**40 + 1, -5])
    assert large.values.tolist() == [2**40 + 1, -5, -5]


@pytest.mark.parametrize("dtype", ["float32", "float64", "int16"])
def test_any_layout_agrees_with_digitize(dtype):
    generator = np.random.default_rng(0)
    hs = xr.DataArray(
        generator.uniform(0, 5, (7, 3000, 5)).astype(dtype), dims=["y", "time", "x"]
    )
    wind = xr.DataArray(generator.uniform(0, 20, (5, 3000)), dims=["x", "time"])
    wind[2] = np.nan
    expected = (
        2 * np.digitize(hs, [1.5, 3]) + np.digitize(wind.T, [12]) + 0 * wind.T.values
    )
    data = xr.Dataset({"hs": hs, "wind": wind})
    with no_compute():
        lazy = smxr.classify(data.chunk(time=700, x=2), CUTS)
    np.testing.assert_array_equal(smxr.classify(data, CUTS), expected)
    np.testing.assert_array_equal(lazy, expected)


def test_a_stored_value_lies_on_its_threshold_in_single_precision():
    values = series([0.7, 3.3]).astype("float32")  # Both round down.
    assert smxr.classify(values, [0.7, 3.3]).values.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("threshold", "units", "on"),
    [
        ("25 kt", "km/h", 46.3),
        ("25 knots", "km h-1", 46.3),
        ("36 km/h", "m s**-1", 10),
        ("36km/h", "m s-1", 10),
        ("0 degC", "K", 273.15),
        ("300 K", "degrees_C", 26.85),
        ("5 ft", "m", 1.524),
    ],
)
def test_thresholds_with_units(threshold, units, on):
    values = series([on - 1e-6, on]).assign_attrs(units=units)
    assert smxr.classify(values, [threshold]).values.tolist() == [0, 1]


def test_each_cell_may_have_its_own_percentiles():
    values = xr.DataArray(
        np.arange(10.0) * [[1], [100], [np.nan]], dims=["x", "time"], name="hs"
    )
    cuts = values.quantile([0.5, 0.85], "time")
    expected = [[0] * 5 + [1] * 3 + [2] * 2] * 2 + [[np.nan] * 10]
    for given in cuts, list(cuts), cuts.chunk():
        np.testing.assert_array_equal(smxr.classify(values, {"hs": given}), expected)
    in_cm = (cuts * 100).assign_attrs(units="cm")
    np.testing.assert_array_equal(
        smxr.classify(values.assign_attrs(units="m"), in_cm), expected
    )


@pytest.mark.parametrize(
    ("thresholds", "labels", "message"),
    [
        (
            {"hs": [3, 1.5]},
            None,
            r"'hs' must lie above the one before it, 3\..*is 1\.5\. Sort",
        ),
        ({"hs": [2, 2]}, None, "without repeats"),
        ({"Hs": [1]}, None, r"Unknown variable 'Hs'.*Choose from: 'hs', 'wind'"),
        ({"hs": [np.nan]}, None, "threshold nan"),
        ({"hs": []}, None, "no thresholds"),
        ({"hs": ["2 m"]}, None, "have no units"),
        ({"wind": ["2 m"]}, None, "from 'm' to the data's 'm/s'"),
        ({"wind": ["2 blorps"]}, None, "Cannot convert"),
        ([1.5], None, "Name each variable"),
        (CUTS, ["a", "b"], "2 entries, but the thresholds make 6"),
        ({"hs": range(40), "wind": range(40)}, None, "the limit is 1,000"),
    ],
)
def test_bad_thresholds_are_refused(data, thresholds, labels, message):
    data.wind.attrs["units"] = "m/s"
    with pytest.raises(smxr.SmxrError, match=message):
        smxr.classify(data, thresholds, labels=labels)


def test_a_stuck_sensor_is_reported(shared):
    path = shared("data/series/orbit_example_weather.csv")
    frame = pd.read_csv(
        path, index_col=0, parse_dates=True, date_format="%m/%d/%y %H:%M"
    )
    with pytest.warns(smxr.SmxrWarning, match="'waveheight'.* 977 samples") as caught:
        smxr.classify(frame, {"waveheight": [2]})
    assert caught[0].filename == __file__


def test_a_stuck_cell_is_named_and_dry_spells_are_not():
    generator = np.random.default_rng(1)
    rain = generator.random((2, 20_000)) * np.repeat(
        generator.random((2, 1000)) < 0.3, 20, axis=1
    )
    data = xr.DataArray(rain, {"x": [10, 20], "time": series(rain[0]).time})
    assert smxr.classify(data, [0.5]).sum() == (rain >= 0.5).sum()
    data[:] = generator.random(data.shape)
    data[1, 24:224] = 0.25
    with pytest.warns(
        smxr.SmxrWarning, match="200 samples.*2020-01-02T00:00:00 at x=20"
    ):
        smxr.classify(data, [0.5])
