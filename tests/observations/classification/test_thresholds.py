"""Values on a threshold, units, and thresholds that follow the calendar."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import smxr
from tests.naive import no_compute, series


def write(path, values, dtype="float32", start="2020-01-01", **attrs):
    """Store `values` as they are, so that packing attributes apply on reading."""
    data = series(values, start=start).astype(dtype).assign_attrs(attrs)
    data.to_dataset(name="hs").to_netcdf(path)
    return path


def packing(scale, offset=None, kind=np.float32):
    attrs = {"scale_factor": kind(scale)}
    return attrs if offset is None else attrs | {"add_offset": kind(offset)}


def classes(data, thresholds, **options):
    return smxr.classify(data, thresholds, **options).values.tolist()


@pytest.mark.parametrize(
    ("dtype", "stored", "attrs", "thresholds", "expected"),
    [
        ("int16", [119, 120], packing(0.01), [1.2], [0, 1]),
        ("int32", [149, 150, 200], packing(0.01, 0), [1.5, 2], [0, 1, 2]),
    ],
)
def test_a_packed_value_on_a_threshold_is_above_it(
    tmp_path, dtype, stored, attrs, thresholds, expected
):
    data = smxr.read_series(write(tmp_path / "a.nc", stored, dtype, **attrs))
    assert classes(data, {"hs": thresholds}) == expected


@pytest.mark.parametrize("side", ["upper", "lower"])
@pytest.mark.parametrize(
    ("dtype", "scale", "offset", "kind"),
    [
        ("int16", 0.01, None, np.float32),
        ("int16", 0.001, None, np.float32),
        ("int16", 0.01, 273.15, np.float32),
        ("int16", 0.1, -20, np.float64),
        ("int32", 0.001, 0, np.float32),
        ("int32", 0.01, 0, lambda value: float(np.float32(value))),
        ("int8", 0.05, 1.3, np.float32),
    ],
)
def test_every_packed_value_is_on_its_own_threshold_only(
    tmp_path, dtype, scale, offset, kind, side
):
    top = min(np.iinfo(dtype).max - 2, 3_000_000)
    stored = np.unique(np.random.default_rng(0).integers(-top, top, 300))
    if offset and abs(offset / scale) < top:
        stored = np.append(stored, round(-offset / scale))  # It stands for 0.
    near = xr.DataArray(stored + np.array([[-1], [0], [1]]), dims=["time", "x"])
    near.astype(dtype).assign_attrs(packing(scale, offset, kind)).to_netcdf(
        tmp_path / "a.nc"
    )
    meant = xr.DataArray(np.round(stored * scale + (offset or 0), 6), dims="x")
    states = smxr.classify(
        xr.load_dataarray(tmp_path / "a.nc"), meant, on_threshold=side
    )
    assert ([0, side == "upper", 1] == states.T).all()


@pytest.mark.parametrize("side", ["upper", "lower"])
@pytest.mark.parametrize("scale", [0.1, 0.01, 0.05, 0.001])
def test_decimal_packing_is_allowed_for_after_xarray_forgot_it(scale, side):
    stored = np.arange(-3000, 3000)
    near = (stored + np.array([[-1], [0], [1]])).astype("float32") * np.float32(scale)
    meant = xr.DataArray(np.round(stored * scale, 6), dims="x")
    values = xr.DataArray(near, dims=["time", "x"])
    states = smxr.classify(values, meant, on_threshold=side)
    assert ([0, side == "upper", 1] == states.T).all()


def test_packed_files_that_are_joined_keep_values_on_their_thresholds(tmp_path):
    paths = [
        write(tmp_path / f"{year}.nc", [149, 150], "int32", year, **packing(0.01, 0))
        for year in ("2020", "2021")
    ]
    assert classes(smxr.read_series(paths), {"hs": [1.5]}) == [0, 1, 0, 1]


def test_packing_in_double_precision_leaves_no_doubt(tmp_path):
    attrs = packing(1.7655365023636e-4, 1.9999994, np.float64)
    data = smxr.read_series(write(tmp_path / "a.nc", [0, 1], "int16", **attrs))
    assert classes(data, {"hs": [2]}) == [0, 1]


def test_values_that_are_really_below_stay_below():
    single = series([np.nextafter(np.float32(1.5), 0), 1.5]).astype("float32")
    assert classes(single, [1.5]) == [0, 1]
    assert classes(series([1.2 - 1e-10, 274.35 - 273.15 - 1e-13]), [1.2]) == [0, 1]
    infinite = xr.DataArray([-np.inf, np.inf], dims="k")
    assert classes(series([-1e300, 1e300]), infinite) == [1, 1]


def test_on_threshold_lower_closes_the_classes_above():
    states = smxr.classify(
        series([1, 1.5, 2, 3, 4, None]), [1.5, 3], on_threshold="lower"
    )
    np.testing.assert_array_equal(states, [0, 0, 1, 1, 2, np.nan])
    assert states.descriptions == ["value <= 1.5", "1.5 < value <= 3", "value > 3"]
    with pytest.raises(smxr.SmxrError, match=r"'left'\. Choose 'upper' or 'lower'"):
        smxr.classify(series([1]), [1], on_threshold="left")


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize(
    ("threshold", "units", "on"),
    [
        ("1 mm/day", "kg m-2 s-1", 1 / 86400),
        ("1e-4 kg/m2/s", "mm h-1", 0.36),
        ("1 in", "kg m**-2", 25.4),
        ("5 mm", "m of water equivalent", 0.005),
        ("1000 hPa", "mb", 1000),
        ("1000 millibar", "Pascal", 1e5),
        ("20 kt", "ms-1", 20 * 1852 / 3600),
        ("36 kmph", "meters per second", 10),
        ("32 degF", "Celsius", 0),
        ("0 °C", "degrees_F", 32),
        ("273.15 K", "deg C", 0),
        ("-40 F", "kelvin", 233.15),
        ("1 nmi", "km", 1.852),
        ("1 NM", "m", 1852),
        ("3 statute miles", "km", 4.828032),
        ("15 %", "(0 - 1)", 0.15),
        ("500 nm", "um", 0.5),
        ("20 dBm", "mW", 100),
        ("100 mW", "dBm", 20),
    ],
)
def test_a_converted_threshold_keeps_the_value_on_it(threshold, units, on, dtype):
    step = 1e-3 * abs(on) or 1e-3
    values = series([on - step, on, on + step]).astype(dtype).assign_attrs(units=units)
    assert classes(values, [threshold]) == [0, 1, 1]
    assert classes(values, [threshold], on_threshold="lower") == [0, 0, 1]


@pytest.mark.parametrize(
    ("units", "threshold", "expected"),
    [
        ("kg m-2 s-1", "1 mm/day", [0, 1]),
        ("mb", "1000 hPa", [0, 1]),
        ("ms-1", "20 kt", [0, 1]),
        ("Celsius", "32 degF", [1, 1]),
    ],
)
def test_units_as_files_spell_them(tmp_path, units, threshold, expected):
    data = smxr.read_series(write(tmp_path / "a.nc", [0, 2000], units=units))
    assert classes(data, {"hs": [threshold]}) == expected


def test_nm_is_not_taken_for_a_nanometre(tmp_path):
    path = tmp_path / "visibility.csv"
    path.write_text("time,vis [km]\n2030-01-01 00:00,0.5\n2030-01-01 01:00,9.0\n")
    data = smxr.read_series(path)
    with pytest.raises(smxr.SmxrError, match="Write 'nmi'"):
        smxr.classify(data, {"vis": ["1 nm"]})
    assert classes(data, {"vis": ["1 nmi"]}) == [0, 1]
    assert classes(data, {"vis": ["1 nanometre"]}) == [1, 1]
    with pytest.raises(smxr.SmxrError, match="Write 'nmi'"):
        smxr.classify(data.vis.assign_attrs(units="m/s"), ["20 nm/h"])
    data.vis.attrs["units"] = "nm"
    with pytest.raises(smxr.SmxrError, match=r"attrs\['units'\] = 'nmi'"):
        smxr.classify(data, {"vis": ["1 km"]})
    data.vis.attrs["units"] = "nmi"
    assert classes(data, {"vis": ["1 km"]}) == [0, 1]


def test_lazy_thresholds_are_converted_lazily():
    rain = series([1 / 86400, 2 / 86400]).assign_attrs(units="kg m-2 s-1").chunk()
    limit = xr.DataArray([2.0, 1.0], dims="k").chunk().max().assign_attrs(units="mm/d")
    with no_compute():
        states = smxr.classify(rain, limit)
    assert states.values.tolist() == [0, 1]


def test_quantiles_of_one_site_stay_lazy(tmp_path):
    data = smxr.read_series(write(tmp_path / "a.nc", range(10)))
    with no_compute():
        states = smxr.classify(data, {"hs": data.hs.quantile([0.5, 0.85], "time")})
        halves = smxr.classify(data, {"hs": [data.hs.quantile(0.5), 20]})
    assert states.values.tolist() == [0] * 5 + [1] * 3 + [2] * 2
    assert halves.values.tolist() == [0] * 5 + [1] * 5


def two_cells(calendar="standard", days=730):
    cftime = calendar != "standard"
    time = xr.date_range("2031", periods=days, calendar=calendar, use_cftime=cftime)
    noise = np.random.default_rng(0).normal(size=(days, 2))
    values = 10 * np.sin(np.arange(days) / 58)[:, None] + noise + [0, 50]
    return xr.DataArray(values, {"time": time, "x": [10, 20]}, name="tas")


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day"])
@pytest.mark.parametrize("key", ["month", "season", "dayofyear", "year"])
def test_thresholds_follow_the_calendar(key, calendar):
    tas = two_cells(calendar)
    groups = tas.groupby(f"time.{key}")
    usual = groups.mean()
    expected = (groups - usual >= 0).values
    for data, threshold in [
        (tas, usual),
        (tas.T, [usual.isel({key: slice(None, None, -1), "x": [1, 0]})]),
        (tas.chunk(time=200, x=1), usual),
        (tas, usual.chunk({key: 3})),
    ]:
        with no_compute():
            states = smxr.classify(data, {"tas": threshold})
        assert states.attrs["states"] == [0, 1]
        assert states.dims == data.dims
        assert set(states.coords) == {"time", "x"}
        assert states.chunks == data.chunks or not data.chunks
        np.testing.assert_array_equal(states.transpose("time", "x"), expected)


def test_monthly_quantiles_split_every_month_alike():
    tas = two_cells("360_day", days=720)
    states = smxr.classify(tas, tas.groupby("time.month").quantile([0.5, 0.9]))
    for state, count in enumerate([30, 24, 6]):
        assert ((states == state).groupby("time.month").sum() == count).all()


def test_calendar_thresholds_mix_with_others_and_have_units():
    tas = two_cells().sel(x=10).assign_attrs(units="degC")
    month = tas.time.dt.month.values
    monthly = xr.DataArray(np.arange(12) + 268.15, {"month": range(1, 13)})
    monthly.attrs["units"] = "K"
    # The summer's threshold is below December's, which it never meets.
    seasonal = xr.DataArray([7, 3, 1, 6], {"season": ["DJF", "JJA", "MAM", "SON"]})
    by_month = np.array([7, 7, 1, 1, 1, 3, 3, 3, 6, 6, 6, 7])
    expected = 1 * (tas >= -9) + (tas >= month - 6) + (tas >= by_month[month - 1])
    assert classes(tas, [-9, monthly, seasonal]) == expected.values.tolist()
    with pytest.raises(smxr.SmxrError, match="must lie above"):
        smxr.classify(tas, [seasonal, monthly])


def test_dates_are_read_in_the_zone_of_the_data():
    time = pd.date_range("2030-01-31 22:00", periods=4, freq="h", tz="Asia/Tokyo")
    limits = pd.Series([0.5, 2.0], pd.Index([1, 2], name="month"))
    assert classes(pd.Series(1.0, time), limits) == [1, 1, 0, 0]


def test_a_day_without_a_threshold_is_named_with_its_remedy():
    tas = two_cells(days=731)  # The second year is a leap year.
    usual = tas.sel(time="2031").groupby("time.dayofyear").mean()
    with pytest.raises(smxr.SmxrError, match=r"dayofyear 366.*range\(1, 367\)"):
        smxr.classify(tas, usual)
    states = smxr.classify(
        tas, usual.reindex(dayofyear=range(1, 367), method="nearest")
    )
    assert states[-1].values.tolist() == (tas.values[-1] >= tas.values[364]).tolist()


@pytest.mark.parametrize(
    ("threshold", "message"),
    [
        (xr.DataArray(np.ones(4), dims="season"), "no labels along 'season'"),
        (xr.DataArray(np.ones(12), {"month": range(12)}), "months and days from 1"),
        (xr.DataArray([1, 2], {"month": [1, 1]}), "each once"),
        (xr.DataArray([1], {"month": [2]}), "lacks the month 1,"),
        (xr.DataArray([[1]] * 3, dims=["time", "month"]), "both 'time' and 'month'"),
        ({1: 0.5, 2: 0.7}, "are a mapping"),
    ],
)
def test_unusable_calendar_thresholds_are_refused(threshold, message):
    with pytest.raises(smxr.SmxrError, match=message):
        smxr.classify(series([1, 2, 3]), {"hs": threshold})


def test_calendar_thresholds_need_dates():
    numbered = xr.DataArray([1.0, 2.0], {"time": [0, 1]})
    with pytest.raises(smxr.SmxrError, match="have no dates"):
        smxr.classify(numbered, xr.DataArray([1], {"month": [1]}))
