"""Codes that differ between files are joined by their meanings."""

import netCDF4
import numpy as np
import pytest
import xarray as xr

import smxr


def write_year(folder, year, values, meanings, codes=None, **attrs):
    codes = np.arange(len(meanings.split())) if codes is None else codes
    attrs |= {"flag_values": np.array(codes, "i1"), "flag_meanings": meanings}
    time = xr.date_range(str(year), periods=len(values))
    sea = xr.DataArray(np.array(values, "i1"), {"time": time}, name="sea", attrs=attrs)
    sea.to_netcdf(folder / f"{year}.nc")


def meanings_in(folder):
    with smxr.read_series(folder / "*.nc") as series:
        sea = series["sea"].load()
    legend = dict(zip(sea.flag_values, sea.flag_meanings.split(), strict=True))
    return [legend.get(code, code) for code in sea.values], sea


@pytest.mark.parametrize("dask", [True, False])
def test_each_year_numbers_only_the_labels_that_it_holds(tmp_path, monkeypatch, dask):
    if not dask:
        monkeypatch.setattr("smxr.io._open_grid._lazy", lambda raw, *_, **__: raw)
    write_year(tmp_path, 2001, [0, 1, 2], "calm rough storm")
    write_year(tmp_path, 2002, [0, 1, 2, 3], "calm extreme rough storm")
    write_year(tmp_path, 2003, [1, 0], "calm storm")
    found, sea = meanings_in(tmp_path)
    assert " ".join(found) == "calm rough storm calm extreme rough storm storm calm"
    assert sea.values[:3].tolist() == [0, 1, 2]


def test_codes_that_agree_stay_as_they_are(tmp_path):
    write_year(tmp_path, 2001, [10, 20, 7], "calm rough", [10, 20])
    write_year(tmp_path, 2002, [40, 10], "calm storm", [10, 40])
    found, sea = meanings_in(tmp_path)
    assert sea.values.tolist() == [10, 20, 7, 40, 10]
    assert found == ["calm", "rough", 7, "storm", "calm"]


def test_a_new_code_may_need_a_wider_type(tmp_path):
    write_year(tmp_path, 2001, [127], "calm", [127])
    write_year(tmp_path, 2002, [127], "storm", [127])
    assert meanings_in(tmp_path)[0] == ["calm", "storm"]


def test_bits_are_not_recoded(tmp_path):
    masks = np.array([1, 2], "i1")
    write_year(tmp_path, 2001, [1, 3], "ice fog", [1, 2], flag_masks=masks)
    write_year(tmp_path, 2002, [1, 3], "fog ice", [1, 2], flag_masks=masks)
    assert meanings_in(tmp_path)[1].values.tolist() == [1, 3, 1, 3]


def test_saved_regions_in_another_order_are_not_mixed(tmp_path):
    for year, regions in (2001, ["north", "south"]), (2002, ["south", "north"]):
        coords = {"time": xr.date_range(str(year), periods=2), "region": regions}
        smxr.save(xr.DataArray(np.eye(2), coords, name="hs"), tmp_path / f"{year}.nc")
    with pytest.raises(smxr.SmxrError, match="region"):
        smxr.read_series(tmp_path / "*.nc")


def test_a_legend_typed_as_text(tmp_path):
    write_year(tmp_path, 2001, [0, 1], "calm storm")
    write_year(tmp_path, 2002, [0, 1], "storm, calm")
    with netCDF4.Dataset(tmp_path / "2002.nc", "a") as file:
        file["sea"].flag_values = "0, 1"
    assert meanings_in(tmp_path)[0] == ["calm", "storm", "storm", "calm"]
