"""Fill values, valid ranges and quality flags in netCDF files."""

import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy import float32 as f4
from numpy import int16 as i2
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

import smxr

FILL = netCDF4.default_fillvals


@pytest.fixture
def store(tmp_path):
    """Write variables along time, each as its type, raw numbers and attributes."""

    def store(**variables):
        with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
            file.createDimension("time", None)
            for name, (dtype, numbers, attrs) in variables.items():
                attrs = dict(attrs)
                fill = attrs.pop("_FillValue", None)
                variable = file.createVariable(name, dtype, "time", fill_value=fill)
                variable[:] = np.array(numbers, dtype)
                variable.setncatts(attrs)
            time = file.createVariable("time", "f8", "time")
            time[:], time.units = range(len(numbers)), "hours since 2030-01-01"
        return tmp_path / "a.nc"

    return store


PACKED = {"scale_factor": 0.01}
AS_NETCDF4_READS = {
    "range": ("f4", [1, -999, 25, 99], {"valid_range": f4([0, 25])}),
    "least": ("f8", [1, -1, 0], {"valid_min": 0.0}),
    "most": ("i2", [1, 361, 360], {"valid_max": i2(360)}),
    "packed range": ("i2", [120, 2501, -1], PACKED | {"valid_range": i2([0, 2500])}),
    "default in floats": ("f4", [1, FILL["f4"]], {}),
    "default in packed": ("i2", [120, FILL["i2"]], PACKED),
    "default in long packed": ("i4", [12, FILL["i4"]], {"scale_factor": f4(0.5)}),
    "long fill, short scale": (
        "i4",
        [12, -2147483647],
        {"scale_factor": f4(0.5), "_FillValue": -2147483647},
    ),
    "default in integers": ("i4", [270, FILL["i4"]], {"units": "degree"}),
    "default and missing": ("f4", [1, -9, FILL["f4"]], {"missing_value": f4(-9)}),
    "two fills": ("i2", [1, -9, -8], {"_FillValue": -8, "missing_value": i2(-9)}),
    "several missing": ("f4", [1, -9, -8], {"missing_value": f4([-9, -8])}),
    "unsigned": (
        "i2",
        [5, -7, -5, -1],
        PACKED | {"_Unsigned": "true", "_FillValue": -1, "valid_range": i2([0, -6])},
    ),
}


@pytest.mark.parametrize("name", AS_NETCDF4_READS)
def test_values_are_missing_where_netcdf4_masks_them(store, tmp_path, name):
    path = store(x=AS_NETCDF4_READS[name])
    with netCDF4.Dataset(path) as file:
        expected = file["x"][:].astype(float).filled(nan)
    assert 0 < np.isnan(expected).sum() < expected.size
    data = smxr.read_series(path)
    assert data["x"].chunks
    assert_allclose(data["x"], expected)
    data.to_netcdf(tmp_path / "again.nc")
    assert_allclose(smxr.read_series(tmp_path / "again.nc")["x"], expected)


@pytest.mark.parametrize(
    ("variable", "expected"),
    [
        (("f4", [1, -999.9], {"missing_value": -999.9}), [1, nan]),
        (("f4", [1, 1e20], {"missing_value": 1e20}), [1, nan]),
        (("f4", [1, -999], {"missing_value": "-999.f"}), [1, nan]),
        (("i2", [0, -999], PACKED | {"missing_value": -9.99}), [0, nan]),
        (("i2", [0, 100], PACKED | {"missing_value": 1e20}), [0, 1]),
        (("i2", [2500, 2501], PACKED | {"valid_range": [0.0, 25.0]}), [25, nan]),
        (("i2", [0], {"add_offset": 1e5, "valid_range": [-3e4, 3e4]}), [1e5]),
        (("f4", [0.1, 0.2], {"valid_max": 0.1}), [0.1, nan]),
        (("i1", [1, 100], {"valid_range": np.int8([0, -1])}), [1, 100]),
    ],
)
def test_attributes_of_another_type_are_read_as_meant(store, variable, expected):
    assert_allclose(smxr.read_series(store(x=variable))["x"], expected, rtol=1e-6)


def test_states_stay_integers(store):
    assert smxr.read_series(store(state=("i4", [0, 1], {})))["state"].dtype == np.int32


COPERNICUS = (
    "no_qc_performed good_data probably_good_data "
    "bad_data_that_are_potentially_correctable bad_data value_changed"
)
QARTOD = "PASS NOT_EVALUATED SUSPECT FAIL"


@pytest.mark.parametrize(
    ("attrs", "codes", "bad"),
    [
        ({"flag_values": range(6), "flag_meanings": COPERNICUS}, range(6), [3, 4]),
        ({"flag_values": "1, 2, 3, 4", "flag_meanings": QARTOD}, [1, 2, 3, 4], [2, 3]),
        (
            {"flag_masks": [1, 2], "flag_meanings": "low_battery sensor_failure"},
            [0, 1, 2, 3, -1],
            [2, 3],
        ),
        (
            {"flag_values": [0, 1, 2], "flag_meanings": "not_bad missing_filled bad"},
            [0, 1, 2],
            [2],
        ),
    ],
)
def test_values_flagged_as_bad_are_missing(store, attrs, codes, bad):
    path = store(
        x=("i2", [100] * len(codes), PACKED | {"ancillary_variables": "error flag"}),
        flag=("i1", codes, attrs | {"_FillValue": -1}),
    )
    data = smxr.read_series(path, variables="x")
    assert list(data) == ["x"]
    assert data["x"].chunks
    assert_array_equal(np.flatnonzero(data["x"].isnull()), bad)
    assert_array_equal(smxr.read_series(path, quality=False)["x"], 1)


def test_flags_are_found_by_name_and_those_of_the_time_count_for_all(store):
    flags = {"flag_values": range(6), "flag_meanings": COPERNICUS}
    path = store(
        x=("f4", [1, 2, 3], {}),
        x_QC=("i1", [4, 1, 1], flags),
        time_QC=("i1", [1, 1, 4], flags),
    )
    assert_array_equal(smxr.read_series(path)["x"], [nan, 2, nan])


def test_files_that_are_packed_differently_keep_values_on_thresholds(store, tmp_path):
    store(x=("i2", [119, 120], {"scale_factor": f4(0.01)})).rename(tmp_path / "b.nc")
    store(x=("i4", [1190, 1200, 1200], {"scale_factor": f4(0.001)}))
    data = smxr.read_series([tmp_path / "b.nc", tmp_path / "a.nc"])
    assert_array_equal(data["x"], [1.19, 1.2, 1.2])


def test_assessments_judge_the_tests_that_flags_describe(tmp_path):
    flags = {
        "flag_masks": [1, 2],
        "flag_meanings": ["Value is above the maximum.", "Step is unusual."],
        "flag_assessments": ["Bad", "Indeterminate"],
    }
    xr.Dataset(
        {
            "wind": ("time", [5.0, 60, 7], {"ancillary_variables": "qc_wind"}),
            "qc_wind": ("time", [0, 1, 2], flags),
        },
        {"time": np.arange("2030-01-01", "2030-01-04", dtype="M8[D]").astype("M8[ns]")},
    ).to_netcdf(tmp_path / "mast.nc")
    with smxr.read_series(tmp_path / "mast.nc") as data:
        np.testing.assert_array_equal(data["wind"], [5, np.nan, 7])
