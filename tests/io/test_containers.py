"""Zip archives, gzip, Parquet and Zarr; and closing what was opened."""

import gzip
import shutil
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import smxr

HOURS = pd.date_range("2030-01-01", periods=4, freq="h", name="time")
HS = [1.5, np.nan, 0.25, 3.0]
FRAME = pd.DataFrame({"hs": HS}, HOURS)


def assert_whole(data):
    assert_array_equal(data["time"], HOURS)
    assert_array_equal(data["hs"], HS)


def archive(path, **members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as file:
        for name, content in members.items():
            file.writestr(name, content)
    return path


@pytest.fixture
def netcdf(tmp_path):
    def netcdf(frame):
        frame.to_xarray().to_netcdf(tmp_path / "part.nc")
        return (tmp_path / "part.nc").read_bytes()

    return netcdf


def test_tables_in_an_archive(tmp_path):
    members = {
        "data/a.csv": FRAME[:2].to_csv(),
        "data/b.csv.gz": gzip.compress(FRAME[2:].to_csv().encode()),
        "__MACOSX/data/._a.csv": b"\0\5\26\7",
        "README.txt": "Waves at the buoy.",
    }
    assert_whole(smxr.read_series(archive(tmp_path / "a.zip", **members)))
    members["sites.csv"] = "site,depth\nA,12\n"
    with pytest.warns(smxr.SmxrWarning, match=r"No series was found in .*sites\.csv"):
        assert_whole(smxr.read_series(archive(tmp_path / "a.zip", **members)))


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"a.csv": "t,x\n0,1.5\n1,oops\n"}, r"a\.zip/a\.csv, line 3"),
        ({"a.csv": "site,depth\nA,12\n"}, "no column that looks like a time"),
        ({"a.pdf": "%PDF"}, r"no table or netCDF file, only 'a\.pdf'"),
    ],
)
def test_errors_name_the_member(tmp_path, members, message):
    with pytest.raises(smxr.SmxrError, match=message):
        smxr.read_series(archive(tmp_path / "a.zip", **members))


def test_a_damaged_member_is_refused(tmp_path, write):
    content = bytearray(archive(tmp_path / "a.zip", a=FRAME.to_csv()).read_bytes())
    content[45] ^= 0xFF
    with pytest.raises(smxr.SmxrError, match="damaged or incomplete zip"):
        smxr.read_series(write(bytes(content)))


def test_netcdf_files_in_an_archive_stay_lazy(tmp_path, netcdf):
    members = {"a.nc": netcdf(FRAME[:2]), "../b.nc": netcdf(FRAME[2:])}
    members |= {"wind.nc": netcdf(FRAME.add_prefix("wind_")), "provenance.json": "{}"}
    with smxr.read_series(archive(tmp_path / "a.zip", **members)) as data:
        hs = data[["hs"]]
    assert list(data) == ["hs", "wind_hs"]
    assert hs["hs"].chunks
    assert_whole(hs)


def test_gzipped_netcdf(write, netcdf):
    assert_whole(smxr.read_series(write(gzip.compress(netcdf(FRAME)), "a.nc.gz")))


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.reset_index().iloc[[2, 0, 3, 1]],
        FRAME.tz_localize("UTC").tz_convert("Asia/Tokyo"),
        FRAME.astype("Float32").rename(columns={"hs": "hs [m]"}),
        FRAME.reset_index().astype({"time": str}),
    ],
)
def test_parquet(tmp_path, frame):
    frame.to_parquet(tmp_path / "a.parquet")
    assert_whole(smxr.read_series(tmp_path / "a.parquet"))


def test_a_zone_in_parquet_is_not_applied_twice(tmp_path):
    FRAME.tz_localize("UTC").to_parquet(tmp_path / "a")
    assert_whole(smxr.read_series(tmp_path / "a", timezone="Asia/Tokyo"))


def test_parquet_in_a_folder_for_each_station(tmp_path):
    frame = pd.concat([FRAME.assign(site=site) for site in "AB"]).reset_index()
    frame.to_parquet(tmp_path / "a.parquet", partition_cols=["site"])
    assert_whole(smxr.read_series(tmp_path / "a.parquet", station="site").sel(site="B"))


def test_a_truncated_parquet_file_is_refused(write):
    with pytest.raises(smxr.SmxrError, match="incomplete Parquet"):
        smxr.read_series(write(FRAME.to_parquet()[:-20]))


def test_zarr_plain_and_zipped(tmp_path):
    FRAME.to_xarray().to_zarr(tmp_path / "a.zarr", consolidated=False)
    shutil.make_archive(tmp_path / "flat", "zip", tmp_path / "a.zarr")
    shutil.make_archive(tmp_path / "nested", "zip", tmp_path, "a.zarr")
    for name in "*.zarr", "flat.zip", "nested.zip":
        with smxr.read_series(tmp_path / name) as data:
            assert data["hs"].chunks
            assert_whole(data)


@pytest.mark.parametrize(
    ("module", "extra"), [("pyarrow", "parquet"), ("zarr", "zarr")]
)
def test_a_missing_extra_is_named(tmp_path, monkeypatch, module, extra):
    FRAME.to_parquet(tmp_path / "parquet")
    FRAME.to_xarray().to_zarr(tmp_path / "zarr", consolidated=False)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(smxr.SmxrError, match=f"'{extra}' extra"):
        smxr.read_series(tmp_path / extra)


def test_closing_a_series_frees_its_files(tmp_path):
    paths = [tmp_path / "a.nc", tmp_path / "b.nc"]

    def overwrite():  # HDF5 refuses this while a file is open.
        for path, part in zip(paths, (FRAME[:2], FRAME[2:]), strict=True):
            part.to_xarray().to_netcdf(path)

    overwrite()
    data = smxr.read_series(paths)
    assert_whole(data)
    with pytest.raises(PermissionError):
        overwrite()
    data.close()
    overwrite()
    with pytest.raises(smxr.SmxrError) as kept:
        smxr.read_series(paths, variables="wind")
    overwrite()
    assert "no variable 'wind'" in str(kept.value)
