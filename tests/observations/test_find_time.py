"""A file and the same data in memory have one time axis."""

import pandas as pd
import pytest
import xarray as xr

import smxr
from smxr.observations._find_time import find_time

HOURS = pd.date_range("2020-01-01", periods=3, freq="h")
LATER = HOURS + pd.Timedelta(days=9)


@pytest.mark.parametrize(
    ("coords", "expected"),
    [
        ({"obs": HOURS}, "obs"),
        ({"TIME": ("obs", HOURS)}, "TIME"),
        ({"time": LATER[0], "valid_time": ("obs", HOURS)}, "valid_time"),
        ({"valid_time": ("obs", LATER), "time": ("obs", HOURS)}, "time"),
        ({"sent": ("obs", LATER), "taken": ("obs", HOURS, {"axis": "T"})}, "taken"),
    ],
)
def test_the_time_axis_is_the_same_in_a_file_and_in_memory(tmp_path, coords, expected):
    data = xr.Dataset({"hs": ("obs", [1.0, 2.0, 3.0])}, coords)
    assert find_time(data["hs"]) == expected
    data.to_netcdf(tmp_path / "a.nc")
    assert smxr.read_series(tmp_path / "a.nc").indexes["time"].equals(HOURS)


def test_a_named_time_beats_dates_along_another_dimension():
    data = xr.DataArray([[1, 2]] * 3, {"launch": HOURS, "time": [0, 1]})
    assert find_time(data) == "time"
