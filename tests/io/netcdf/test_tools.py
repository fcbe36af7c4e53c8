"""Saved files as other programs see them."""

import importlib.util
import json
import shutil
import subprocess
import sys
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr

import smxr
from tests.io.netcdf.test_cases import CASES, GRIDDED, assert_same

CHECKER = shutil.which("compliance-checker", path=Path(sys.executable).parent)
needs_cdo = pytest.mark.skipif(not shutil.which("cdo"), reason="cdo is not installed")
needs_checker = pytest.mark.skipif(
    not (CHECKER and importlib.util.find_spec("compliance_checker")),
    reason="compliance-checker is not installed",
)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved")
    paths = {name: folder / f"{name.replace(' ', '_')}.nc" for name in CASES}
    for name, path in paths.items():
        smxr.save(CASES[name], path)
    return paths


def cdo(*arguments):
    done = subprocess.run(["cdo", "-s", *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "skipped" not in done.stderr
    return done.stdout.split()


def assert_compliant(paths):
    for path in paths:
        with netCDF4.Dataset(path) as file:
            # With this attribute the checker would download a table.
            assert "standard_name_vocabulary" not in file.ncattrs()
    command = [CHECKER, "--test", "cf:1.8", *paths]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count("All tests passed") == len(paths)


@needs_checker
def test_files_follow_cf(saved):
    names = ["odd labels", "large integers", "annotated", "seasons", "decades"]
    names += ["selected", "rotated", "unsorted curves", "monthly curves"]
    assert_compliant([saved[name] for name in (*names, "named states")])


@needs_cdo
@pytest.mark.parametrize("name", GRIDDED)
def test_cdo_reads_every_variable(saved, name):
    obj = GRIDDED[name]
    is_model = isinstance(obj, xr.Dataset)
    expected = [*obj.data_vars, "smxr_layout"] if is_model else [obj.name]
    assert cdo("showname", saved[name]) == expected


@needs_cdo
@pytest.mark.parametrize("name", ["grid", "transposed", "described", "rotated"])
def test_cdo_reads_the_map_of_a_transition(saved, name):
    # From state 1 to state 0 is level 1 x 3 + 0; each cell adds 9 to the mean.
    found = cdo("outputf,%g", "-sellevel,3", "-selname,mean_sojourn", saved[name])
    np.testing.assert_array_equal(np.array(found, float), [np.nan, 13, 22, 31, 40, 49])


@needs_cdo
@pytest.mark.parametrize(
    ("name", "grid"),
    [("months", "lonlat"), ("rotated", "curvilinear"), ("stations", "unstructured")],
)
def test_cdo_knows_the_grid(saved, name, grid):
    assert cdo("griddes", saved[name])[5:8] == ["gridtype", "=", grid]


@needs_cdo
def test_cdo_steps_through_lead_time(saved):
    found = cdo("outputf,%g", "-seltimestep,2", saved["curves"])
    assert found == ["1", "4", "7", "10", "13", "16"]


def test_pairs_that_occur_form_one_dimension(saved):
    with xr.open_dataset(saved["single"]) as file:
        assert file.transition.values.tolist() == [1, 2, 3, 7]
        assert file.transition_probability.values.tolist() == [0.25, 0.75, 1, 1]


def test_a_grid_has_a_level_for_every_jump(saved):
    with xr.open_dataset(saved["grid"]) as file:
        assert file.attrs["smxr_format"] == 2
        assert file.transition_probability.dims == ("transition", "lat", "lon")
        assert file.transition.values.tolist() == [1, 2, 3, 5, 6, 7]
        assert file.transition.flag_meanings.split()[0] == "01_to_NA"
        cell = file.transition_probability[:, 1, 1]
        assert cell.values.tolist() == [0.25, 0.75, 1, 0, 0, 1]
        assert file.state.dtype == np.int32
        assert file.state.flag_meanings == "01 NA sztorm_ge_8_B"
        assert json.loads(file.state.smxr_labels) == ["01", "NA", "sztorm ≥ 8°B"]


def test_dimensions_off_a_grid_stay_apart(saved):
    with xr.open_dataset(saved["regions"]) as file:
        dims = ("region", "subregion", "threat_state", "transition", "parameter")
        assert file.parameters.dims == dims


@pytest.mark.parametrize("name", ["decades", "named states", "rotated"])
def test_a_copy_made_by_xarray_loads(saved, name, tmp_path):
    with xr.open_dataset(saved[name], decode_timedelta=False) as file:
        file.to_netcdf(tmp_path / "copy.nc")
    copy = smxr.load(tmp_path / "copy.nc")
    xr.testing.assert_equal(copy, CASES[name])


@pytest.mark.parametrize("name", ["grid", "integers", "decades", "described"])
def test_a_model_written_by_xarray_loads(name, tmp_path):
    CASES[name].to_netcdf(tmp_path / "plain.nc")
    loaded = smxr.load(tmp_path / "plain.nc")
    xr.testing.assert_identical(loaded, CASES[name])
    assert loaded.mean_sojourn.dtype == float
    smxr.save(loaded, tmp_path / "plain.nc")
    assert_same(smxr.load(tmp_path / "plain.nc"), loaded)
