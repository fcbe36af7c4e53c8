"""Places stay apart: long tables, CF station files, heights and buoys."""

import dask
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy import nan
from numpy.testing import assert_array_equal

import smxr

HOURS = pd.date_range("2030-01-01", periods=4, freq="h")
# Station B has hours 0, 1 and 2, and station A hours 1 and 3.
EXPECTED = [[1, nan], [2, 11], [3, nan], [nan, 13]]
ROWS = pd.DataFrame(
    {
        "time": HOURS[[0, 1, 1, 2, 3]],
        "site": list("BABBA"),
        "lat": [54.0, 55, 54, 54, 55],
        "wind": [1.0, 11, 2, 3, 13],
    }
)


def assert_two_stations(data, dim):
    assert data["wind"].dims == ("time", dim)
    assert_array_equal(data["time"], HOURS)
    assert_array_equal(data[dim], ["B", "A"])
    assert_array_equal(data.coords["lat"], [54, 55])
    assert_array_equal(data["wind"], EXPECTED)


@pytest.mark.parametrize("name", ["site", "Messstelle"])
def test_the_error_for_a_long_table_offers_its_column_of_stations(write, name):
    path = write(ROWS.rename(columns={"site": name}).to_csv(index=False))
    with pytest.raises(smxr.SmxrError, match=f"station='{name}'"):
        smxr.read_series(path)
    assert_two_stations(smxr.read_series(path, station=name), name)


def test_stations_that_never_share_a_time_give_a_warning(write):
    with pytest.warns(smxr.SmxrWarning, match="station='site'"):
        smxr.read_series(write(ROWS.drop(1).to_csv(index=False)))


def test_each_station_may_have_its_own_files_and_repeats(write):
    files = [
        write(ROWS.iloc[rows].to_csv(index=False), f"{i}.csv")
        for i, rows in enumerate([[0, 2], [1, 4], [2, 3]])
    ]
    assert_two_stations(smxr.read_series(files, station="site"), "site")
    files.append(write("time,site,wind\n2030-01-01 01:00,A,7\n"))
    with pytest.raises(smxr.SmxrError, match=r"11 in .*1\.csv, line 2 and 7"):
        smxr.read_series(files, station="site")
    last = smxr.read_series(files, station="site", duplicates="last")
    assert_array_equal(last["wind"][1], [2, 7])


def test_stations_keep_their_labels_and_every_row_needs_one(write):
    data = smxr.read_series(write("t,id,x\n0,01,5\n0,1,6\n"), station="id")
    assert data["id"].values.tolist() == ["01", "1"]
    with pytest.raises(smxr.SmxrError, match="line 3: 'id' is empty"):
        smxr.read_series(write("t,id,x\n0,1,5\n1,,6\n"), station="id")


def test_each_station_goes_through_the_autumn_hour(write):
    hours = list(enumerate([1, 2, 2, 3]))
    rows = [f"2023-10-29 0{h}:30,{site},{i}\n" for i, h in hours for site in "AB"]
    path = write("time,site,x\n" + "".join(rows))
    data = smxr.read_series(path, station="site", timezone="Europe/Warsaw")
    assert_array_equal(data["time"], pd.date_range("2023-10-28 23:30", None, 4, "h"))
    assert_array_equal(data["x"].T, [range(4)] * 2)


def test_a_long_table_gives_a_model_for_each_station(write):
    rows = [
        f"{t},{site},{t // n % 2}\n"
        for t in range(48)
        for site, n in (("A", 2), ("B", 4))
    ]
    data = smxr.read_series(write("t,site,x\n" + "".join(rows)), station="site")
    model = smxr.identify(
        smxr.classify(data, {"x": [0.5]}), time_unit="h", families=None
    )
    assert_array_equal(smxr.mean_state_sojourn(model).sel(site="B"), [4, 4])


def cf_file(layout, rows=ROWS):
    """Lay out rows in one of the ways that CF has for series at stations."""
    sites = rows.drop_duplicates("site")
    names = sites["site"].to_numpy().astype("S")
    data = xr.Dataset(
        {"name": ("station", names, {"cf_role": "timeseries_id"})},
        {"lat": ("station", sites["lat"])},
        {"featureType": "timeSeries"},
    )
    index = pd.factorize(rows["site"])[0]
    if layout == "indexed":
        data["index"] = "obs", index, {"instance_dimension": "station"}
    elif layout == "contiguous":
        rows = rows.iloc[np.argsort(index, kind="stable")]
        data["size"] = "station", np.bincount(index), {"sample_dimension": "obs"}
    else:
        table = rows.assign(station=index, obs=rows.groupby("site").cumcount())
        padded = table.set_index(["station", "obs"])[["time", "wind"]].to_xarray()
        padded = padded.drop_vars(["station", "obs"]).set_coords("time")
        return data.merge(padded.transpose() if layout == "transposed" else padded)
    data["wind"] = "obs", rows["wind"]
    return data.assign_coords(time=("obs", rows["time"]))


LAYOUTS = ["contiguous", "indexed", "incomplete", "transposed"]


def refuse_to_compute(*args, **kwargs):
    raise AssertionError("the data were computed")


@pytest.mark.parametrize("layout", LAYOUTS)
def test_cf_stations_with_times_of_their_own(tmp_path, layout):
    cf_file(layout).to_netcdf(tmp_path / "a.nc")
    data = smxr.read_series(tmp_path / "a.nc")
    assert list(data) == ["wind"]
    assert data["wind"].chunks
    assert_two_stations(data, "station")
    assert_two_stations(smxr.read_series(tmp_path / "a.nc", station="name"), "name")


@pytest.mark.parametrize("layout", LAYOUTS)
def test_cf_files_with_different_stations_join(tmp_path, layout):
    for i, rows in enumerate([[0], [1, 2, 3], [4]]):
        cf_file(layout, ROWS.iloc[rows]).to_netcdf(tmp_path / f"{i}.nc")
    assert_two_stations(smxr.read_series(tmp_path / "*.nc"), "station")


def test_padding_with_the_default_fill_is_no_time(tmp_path):
    data = cf_file("incomplete")
    hours = ((data["time"] - HOURS.values[0]) / np.timedelta64(1, "h")).variable
    data["time"] = hours.fillna(9.969209968386869e36)
    data["time"].attrs["units"] = "hours since 2030-01-01"
    data.to_netcdf(tmp_path / "a.nc", encoding={"time": {"_FillValue": None}})
    assert_two_stations(smxr.read_series(tmp_path / "a.nc"), "station")


def test_a_ragged_file_of_one_station_is_a_plain_series(tmp_path):
    cf_file("contiguous", ROWS[ROWS["site"] == "A"]).to_netcdf(tmp_path / "a.nc")
    data = smxr.read_series(tmp_path / "a.nc")
    assert_array_equal(data["wind"], [11, 13])
    assert data["lat"] == 55


def test_counts_that_exceed_the_observations_are_refused(tmp_path):
    cf_file("contiguous").isel(obs=slice(4)).to_netcdf(tmp_path / "a.nc")
    with pytest.raises(smxr.SmxrError, match="counts 5 observations"):
        smxr.read_series(tmp_path / "a.nc")


def test_stations_that_share_their_times_stay_as_they_are(tmp_path):
    data = cf_file("indexed").drop_dims("obs").assign_coords(time=HOURS)
    data.assign(wind=(("time", "station"), EXPECTED)).to_netcdf(tmp_path / "a.nc")
    with dask.config.set(scheduler=refuse_to_compute):
        read = smxr.read_series(tmp_path / "a.nc")
    assert_array_equal(read["wind"], EXPECTED)


def test_the_time_of_a_gust_does_not_displace_a_single_common_time(tmp_path):
    data = cf_file("indexed").drop_dims("obs").assign_coords(time=HOURS[:1])
    data["gust_time"] = ("time", "station"), [HOURS.values[2:]]
    data.to_netcdf(tmp_path / "a.nc")
    assert_array_equal(smxr.read_series(tmp_path / "a.nc")["time"], HOURS[:1])


def test_a_flat_table_in_netcdf(tmp_path):
    ROWS.to_xarray().drop_vars("index").to_netcdf(tmp_path / "a.nc")
    with pytest.raises(smxr.SmxrError, match="station='site'"):
        smxr.read_series(tmp_path / "a.nc")
    assert_two_stations(smxr.read_series(tmp_path / "a.nc", station="site"), "site")


def test_a_file_for_each_station(tmp_path):
    for i, (site, rows) in enumerate(ROWS.groupby("site", sort=False)):
        data = rows.set_index("time")[["wind"]].to_xarray()
        data.assign(site=site, lat=rows["lat"].max()).to_netcdf(tmp_path / f"{i}.nc")
    with pytest.raises(smxr.SmxrError, match="station='site'"):
        smxr.read_series(tmp_path / "*.nc")
    assert_two_stations(smxr.read_series(tmp_path / "*.nc", station="site"), "site")


@pytest.mark.parametrize("as_coordinate", [True, False])
def test_one_variable_at_two_heights_is_refused(tmp_path, as_coordinate):
    def read(*files):
        for i, (name, height) in enumerate(files):
            data = xr.Dataset({name: ("time", [1.0]), "height": height})
            data = data.set_coords(["height"] * as_coordinate)
            data.assign_coords(time=HOURS[[i]]).to_netcdf(
                tmp_path / f"{name}{height}{i}"
            )
        return smxr.read_series(
            [tmp_path / f"{n}{h}{i}" for i, (n, h) in enumerate(files)]
        )

    with pytest.raises(smxr.SmxrError, match="'height' is 100 in the first and 10 in"):
        read(("u", 10.0), ("u", 100.0))
    assert read(("v", 10.0), ("v", 10.0)).sizes["time"] == 2
    assert {"tas", "wind"} <= set(read(("tas", 2.0), ("wind", 10.0)))


def in_situ(path, start, size, latitude=60.0, **attrs):
    """Write a buoy as Copernicus does: waves and wind in slots of DEPTH."""
    flags = {"flag_values": [1, 4], "flag_meanings": "good_data bad_data"}
    codes = np.tile([nan, 1], (size, 1))
    codes[0, 1] = 4
    slots = "TIME", "DEPTH"
    xr.Dataset(
        {
            "VAVH": (slots, [[nan, 1.5]] * size, {"ancillary_variables": "VAVH_QC"}),
            "VAVH_QC": (slots, codes, flags),
            "WSPD": (slots, [[6, nan]] * size),
            "POSITION_QC": ("POSITION", [1] * size),
        },
        {
            "TIME": pd.date_range(start, periods=size, freq="h"),
            "LATITUDE": [latitude] * size,
        },
        attrs,
    ).to_netcdf(path)
    return path


def test_in_situ_files_of_different_lengths_join_and_keep_their_depths(tmp_path):
    in_situ(tmp_path / "a.nc", "2030-01-01", 5)
    in_situ(tmp_path / "b.nc", "2030-02-01", 3, latitude=60.01)
    data = smxr.read_series(tmp_path / "*.nc")
    assert dict(data.sizes) == {"time": 8, "DEPTH": 2}
    assert_array_equal(data["VAVH"][:, 1], [nan, 1.5, 1.5, 1.5, 1.5, nan, 1.5, 1.5])
    assert_array_equal(data["LATITUDE"], [60] * 5 + [60.01] * 3)


@pytest.mark.parametrize("other", [{"latitude": 61.0}, {"platform_code": "two"}])
def test_in_situ_files_of_two_buoys_are_refused(tmp_path, other):
    in_situ(tmp_path / "a.nc", "2030-01-01", 5, platform_code="one")
    in_situ(tmp_path / "b.nc", "2030-02-01", 3, **other)
    with pytest.raises(smxr.SmxrError, match="separately"):
        smxr.read_series(tmp_path / "*.nc")


def test_stations_that_differ_only_in_case_give_a_warning(write):
    with pytest.warns(smxr.SmxrWarning, match="both 'Hel' and 'HEL'"):
        smxr.read_series(write("t,site,x\n0,Hel,5\n1,HEL,6\n"), station="site")


def test_unnamed_stations_are_numbered(tmp_path):
    cf_file("incomplete").drop_vars(["name", "lat"]).to_netcdf(tmp_path / "a.nc")
    data = smxr.read_series(tmp_path / "a.nc")
    assert_array_equal(data["station"], [0, 1])
    assert_array_equal(data["wind"], EXPECTED)


def test_unnamed_stations_in_other_places_do_not_join(tmp_path):
    for i in range(2):
        rows = ROWS.assign(
            lat=ROWS["lat"] + i, time=ROWS["time"] + i * pd.Timedelta("1D")
        )
        cf_file("indexed", rows).drop_vars("name").to_netcdf(tmp_path / f"{i}.nc")
    with pytest.raises(smxr.SmxrError, match="'lat' is 55, but 54 in an earlier"):
        smxr.read_series(tmp_path / "*.nc")


def test_a_station_at_two_heights_is_refused(tmp_path):
    for i, height in enumerate([10, 100]):
        data = cf_file("indexed", ROWS.iloc[[2 * i]])
        data.assign(height=("station", [height])).to_netcdf(tmp_path / f"{i}.nc")
    with pytest.raises(smxr.SmxrError, match="'height' is 100, but 10 in an earlier"):
        smxr.read_series(tmp_path / "*.nc")


def test_what_cannot_be_split_into_stations_is_refused(tmp_path):
    cf_file("contiguous").to_netcdf(tmp_path / "a.nc")
    with pytest.raises(smxr.SmxrError, match="its own stations along 'station'"):
        smxr.read_series(tmp_path / "a.nc", station="wind")
    profiles = cf_file("contiguous").assign_attrs(featureType="timeSeriesProfile")
    profiles.to_netcdf(tmp_path / "b.nc")
    with pytest.raises(smxr.SmxrError, match="profiles of different lengths"):
        smxr.read_series(tmp_path / "b.nc")


def test_an_incomplete_array_along_a_dimension_called_time(tmp_path):
    cf_file("incomplete").to_netcdf(tmp_path / "a.nc", format="NETCDF3_CLASSIC")
    with netCDF4.Dataset(tmp_path / "a.nc", "a") as file:
        file.renameDimension("obs", "time")
    assert_two_stations(smxr.read_series(tmp_path / "a.nc"), "station")
