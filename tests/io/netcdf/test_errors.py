"""What `save` and `load` refuse, and that nothing is lost when they do."""

import json
import os
import stat

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import smxr
from smxr.io.netcdf import _writer
from tests.io.netcdf.test_cases import CASES, assert_same, model

GRID = CASES["grid"]


@pytest.fixture
def path(tmp_path):
    smxr.save(GRID, tmp_path / "model.nc")
    return tmp_path / "model.nc"


def refused(message):
    return pytest.raises(smxr.SmxrError, match=message)


def edit_manifest(file, change):
    manifest = json.loads(file.smxr_manifest)
    change(manifest)
    file.smxr_manifest = json.dumps(manifest)


@pytest.mark.parametrize(
    ("obj", "message"),
    [
        (pd.DataFrame(), "obj is a DataFrame"),
        (GRID.stack(cell=["lat", "lon"]), r"MultiIndex along 'cell'.*unstack"),
        (GRID.assign_attrs(rule=len), "attribute 'rule' of the object.*Convert"),
        (GRID.assign(z=1j), "'z' has the type complex128"),
        (GRID.assign(z=("lat", [object(), 1])), "'z' holds <object"),
        (GRID.assign(z=("lat", [{}, 1])), "'z' holds objects"),
        (GRID.assign_coords(lat=pd.interval_range(0, 2)), "'lat'.*cannot be saved"),
    ],
)
def test_refused_objects_leave_the_old_file(path, obj, message):
    before = path.read_bytes()
    with refused(message):
        smxr.save(obj, path)
    assert path.read_bytes() == before
    assert os.listdir(path.parent) == [path.name]


@pytest.mark.parametrize(
    ("fault", "seen"),
    [
        (KeyboardInterrupt, KeyboardInterrupt),
        (OSError(28, "Disk full"), smxr.SmxrError),
    ],
)
def test_a_save_stopped_while_writing_leaves_the_old_file(
    path, monkeypatch, fault, seen
):
    def half(steps, title):
        yield from steps[: len(steps) // 2]
        raise fault

    before = path.read_bytes()
    monkeypatch.setattr(_writer, "progress", half)
    with pytest.raises(seen):
        smxr.save(model(), path)
    assert path.read_bytes() == before
    assert os.listdir(path.parent) == [path.name]


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX links and permissions")
def test_saving_again_keeps_links_and_permissions(path):
    path.chmod(0o640)
    link = path.with_name("najnowszy żółty.nc")
    link.symlink_to(path)
    smxr.save(smxr.load(link).isel(lat=1), link)
    assert link.is_symlink()
    assert stat.S_IMODE(path.stat().st_mode) == 0o640
    assert_same(smxr.load(path), GRID.isel(lat=1))


def test_bad_paths(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"no file .*absent\.nc"):
        smxr.load(tmp_path / "absent.nc")
    with refused("no folder .*absent"):
        smxr.save(GRID, tmp_path / "absent" / "model.nc")
    with refused("is a folder"):
        smxr.save(GRID, tmp_path)
    with refused("path is None"):
        smxr.load(None)
    with refused("Give the model or result first"):
        smxr.save("model.nc", GRID)


def test_stale_encodings_change_nothing(path):
    longer = model(region=["B", "BB"])
    longer.region.encoding = {"dtype": "S1", "char_dim_name": "string1"}
    longer.mean_sojourn.encoding = {"dtype": "int8", "scale_factor": 10}
    smxr.save(longer, path)
    assert_same(smxr.load(path), longer)


@pytest.mark.parametrize("content", [b"", b"time,hs\n1,2\n", b"\x80\x04cos\nsystem\n"])
def test_other_kinds_of_file(path, content):
    path.write_bytes(content)
    with refused("not a netCDF file"):
        smxr.load(path)


def test_foreign_netcdf(path):
    xr.Dataset({"hs": ("time", [1.0])}).to_netcdf(path)
    with refused("not an smxr file.*holds 'hs'.*read_series"):
        smxr.load(path)


@pytest.mark.parametrize("kept", [8, 100, 5_000, -1])
def test_truncated_file(path, kept):
    path.write_bytes(path.read_bytes()[:kept])
    with refused(r"model\.nc' is truncated or damaged"):
        smxr.load(path)


def test_truncated_classic_file(path):
    plain = model([1, 2, 3]).drop_vars(["family", "parameters", "parameter"])
    plain.to_netcdf(path, format="NETCDF3_64BIT", engine="netcdf4")
    xr.testing.assert_identical(smxr.load(path), plain)
    path.write_bytes(path.read_bytes()[:-4])
    with refused("truncated or damaged"):
        smxr.load(path)


def test_damaged_values(path):
    smxr.save(xr.DataArray(np.random.default_rng(1).random(50_000)), path)
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)
    with refused("damaged in 'data'"):
        smxr.load(path)


def put(name, index, value):
    return lambda file: file[name].__setitem__(index, value)


def entry(**changes):
    def change(manifest):
        manifest["variables"]["family"].update(changes)

    return lambda file: edit_manifest(file, change)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda f: f.setncattr("smxr_format", 3), "format 3, which is newer.*Upgrade"),
        (lambda f: f.setncattr("smxr_format", "x"), "smxr_format is 'x'"),
        (lambda f: f.delncattr("smxr_manifest"), "'smxr_manifest' is missing"),
        (lambda f: f.setncattr("smxr_manifest", "{"), "inconsistent"),
        (lambda f: f.renameVariable("atoms", "a"), "lacks the variables 'atoms'"),
        (lambda f: f["atoms"].setncattr("scale_factor", 2), "scale_factor = 2"),
        (lambda f: f["state"].setncattr("smxr_labels", '["a"]'), "'state'.*code 1"),
        (put("transition", 0, 0), "'transition' is not as it was saved"),
        (put("state", ..., [2, 1, 0]), "'state' is not as it was saved"),
        (put("family", (0, 1, 1), -1), "'family'.*code -1"),
        (put("transition_probability", (0, 1, 1), 0.5), "lat=55, lon=11.*1.25"),
        (put("mean_sojourn", (0, 1, 1), -3), "inconsistent model.*is -3"),
        (entry(type="|V8"), "type '|V8' is unknown"),
        (entry(type="<U2"), "labels do not fit"),
        (entry(coding="pickle"), "coding 'pickle' is unknown"),
        (entry(attributes=[["a", {"eval": "1"}]]), "unknown type"),
    ],
)
def test_changed_files(path, change, message):
    with netCDF4.Dataset(path, "a") as file:
        change(file)
    with refused(message):
        smxr.load(path)


def test_a_subset_made_by_another_program(path):
    xr.load_dataset(path, decode_cf=False).isel(transition=[0, 1]).to_netcdf(path)
    with refused("'transition' is not as it was saved"):
        smxr.load(path)


def test_an_invalid_model_written_by_xarray(path):
    GRID.assign(initial_probability=2 * GRID.initial_probability).to_netcdf(path)
    with refused("inconsistent model.*sum of initial probabilities"):
        smxr.load(path)


def test_a_small_file_that_claims_a_huge_array(path):
    smxr.save(xr.DataArray(np.zeros((1, 1)), dims=["a", "b"]), path)
    with netCDF4.Dataset(path) as file:
        attrs = file.__dict__
    with netCDF4.Dataset(path, "w") as file:
        file.setncatts(attrs)
        for dim in "ab":
            file.createDimension(dim, 10**6)
            edit_manifest(file, lambda m, d=dim: m["dimensions"][d].update(size=10**6))
        file.createVariable("data", "f8", ("a", "b"), zlib=True)
    with refused("1,000,000,000,000 entries.*limit is 200,000,000.*chunks="):
        smxr.load(path)


@pytest.mark.parametrize(
    ("members", "states", "message"),
    [(1, 5_000, "limit is 1,000"), (10**9, 2, "limit is 200,000,000")],
)
def test_a_huge_model_written_by_xarray(path, members, states, message):
    with netCDF4.Dataset(path, "w") as file:
        for dim, size in ("cell", members), ("state", states), ("next_state", states):
            file.createDimension(dim, size)
        for name in "initial_probability", "transition_probability", "mean_sojourn":
            file.createVariable(name, "f8", tuple(file.dimensions), zlib=True)
    with refused(message):
        smxr.load(path)


def test_a_family_that_is_not_installed_is_only_a_name(path, tmp_path, monkeypatch):
    (tmp_path / "stranger.py").write_text("raise SystemExit('imported')")
    monkeypatch.syspath_prepend(tmp_path)
    law = smxr.distribution("exponential", scale=9)
    other = smxr.distribution("exponential", scale=1)
    original = smxr.build_model(
        [[0, 1], [1, 0]], sojourn={(0, 1): law, (1, 0): other}, time_unit="days"
    )
    original["family"] = original.family.copy(data=[["", "stranger"], ["stranger", ""]])
    smxr.save(original, path)
    loaded = smxr.load(path)
    assert_same(loaded, original)
    np.testing.assert_allclose(smxr.limit_probabilities(loaded), [0.9, 0.1])
    with refused("stranger"):
        smxr.sojourn_distribution(loaded, 0, 1).mean()
