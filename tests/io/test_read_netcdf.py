"""read_series on netCDF files."""

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import smxr

HOURS = pd.date_range("2020-01-01", periods=6, freq="h")
VALUES = np.arange(12.0).reshape(6, 2)


def grid():
    return xr.Dataset(
        {"hs": (("time", "x"), VALUES.copy(), {"units": "m"})},
        {"time": HOURS, "x": [10.0, 20.0]},
    )


@pytest.fixture
def read(tmp_path_factory):
    def read(*parts, **options):
        folder = tmp_path_factory.mktemp("grids")
        for i, part in enumerate(parts):
            part.to_netcdf(folder / f"{i}.nc")
        return smxr.read_series(folder / "*.nc", **options)

    return read


@pytest.mark.parametrize(
    "split",
    [
        lambda d: [d.rename(time="TIME")],
        lambda d: [d.swap_dims(time="obs")],
        lambda d: [d.isel(time=slice(None, None, -1))],
        lambda d: [d.isel(time=slice(3, None)), d.isel(time=slice(4))],
        lambda d: [d.isel(time=i) for i in range(6)],
        lambda d: [
            d.isel(time=slice(3)),
            d.isel(time=slice(3, None))
            .assign_coords(expver=("time", ["0001", "0005", "0005"]), number=0)
            .rename(time="valid_time"),
        ],
        lambda d: [
            xr.concat(
                [d.where(d.hs < 5), d.where(d.hs >= 5)], pd.Index([1, 5], name="expver")
            )
        ],
    ],
    ids=["TIME", "obs", "reversed", "overlap", "one step each", "new ERA5", "old ERA5"],
)
def test_every_layout_gives_the_same_lazy_series(read, split):
    data = read(*split(grid()))
    assert data["hs"].dims == ("time", "x")
    assert data["hs"].attrs["units"] == "m"
    assert data["hs"].chunks
    assert_array_equal(data["time"], HOURS)
    assert_array_equal(data["hs"], VALUES)


def test_files_of_different_variables_merge(read):
    wind = (grid() * 2).rename(hs="wind")
    data = read(grid().isel(time=slice(3)), grid().isel(time=slice(3, None)), wind)
    assert_array_equal(data["hs"], VALUES)
    assert_array_equal(data["wind"], 2 * VALUES)


def test_360_day_calendar(read):
    days = xr.date_range("2001-02-27", periods=6, calendar="360_day", use_cftime=True)
    data = grid().assign_coords(time=days)
    joined = read(data.isel(time=slice(2, None)), data.isel(time=slice(3)))
    assert joined["time"].dt.day.values.tolist() == [27, 28, 29, 30, 1, 2]
    with pytest.raises(smxr.SmxrError, match="360_day"):
        read(grid(), data)


def test_files_that_disagree_are_refused(read):
    with pytest.raises(smxr.SmxrError, match=r"0 in .*0\.nc and 1 in .*1\.nc"):
        read(grid(), grid().copy(data={"hs": VALUES + 1}))
    with pytest.raises(smxr.SmxrError, match="not on one grid"):
        read(grid(), grid().assign_coords(x=[10.0, 21.0]))
    with pytest.raises(smxr.SmxrError, match="ft"):
        read(grid(), grid().assign(hs=grid()["hs"].assign_attrs(units="ft")))
    with pytest.raises(smxr.SmxrError, match="no time axis"):
        read(grid().isel(time=0, drop=True))


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_truncated_file_is_refused(tmp_path, form):
    path = tmp_path / "cut.nc"
    grid().isel(x=[0] * 500).to_netcdf(path, format=form)
    path.write_bytes(path.read_bytes()[:-4000])
    with pytest.raises(smxr.SmxrError, match="incomplete"):
        smxr.read_series(path)


@pytest.mark.parametrize(
    ("pattern", "name", "time"),
    [
        ("era5_hornsrev_*", "u100", "time"),
        ("patimban*", "VTPK", "time"),
        ("ERA5_Dutch*", "swh", "time"),
        ("atik*", "u10", "valid_time"),
        ("daily_surface*", "sfcWind", "time"),
        ("GFWED*", "sfcwind", "time"),
        ("tas.*", "tas", "time"),
        ("sfcWind*", "sfcWind", "time"),
    ],
)
def test_public_files(shared, pattern, name, time):
    folder = shared("data/netcdf")
    data = smxr.read_series(folder / pattern)
    values, ends = [], []
    for path in sorted(folder.glob(pattern)):
        with netCDF4.Dataset(path) as file:
            values.append(file[name][:].astype(float).filled(np.nan))
            axis = file[time]
            ends += list(netCDF4.num2date(axis[:][[0, -1]], axis.units, axis.calendar))
            assert set(file.variables) - set(data.variables) <= {"expver", time}
    assert data[name].chunks
    assert_allclose(data[name], np.concatenate(values), rtol=1e-6)
    index = data.indexes["time"]
    assert [str(index[0]), str(index[-1])] == [str(ends[0]), str(ends[-1])]
