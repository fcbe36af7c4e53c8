"""Lazy objects into files, and files into lazy objects."""

import os
import sys
import uuid

import numpy as np
import pytest
import xarray as xr

import smxr
from smxr import _progress
from tests.io.netcdf.test_cases import CASES, assert_same

dask = pytest.importorskip("dask")
MONTHS = CASES["months"]


def traced(folder):
    """Make a lazy model whose variables share two tasks that each leave a trace."""

    def make(row):
        (folder / f"{row}-{uuid.uuid4().hex}").touch()
        return MONTHS.isel(lat=[row])

    rows = []
    for row in range(2):
        task, part = dask.delayed(make)(row), MONTHS.isel(lat=[row])
        data = {
            name: dask.array.from_delayed(task[name].values, v.shape, v.dtype)
            for name, v in part.data_vars.items()
        }
        rows.append(part.copy(data=data))
    return xr.concat(rows, "lat")


@pytest.fixture
def traces(tmp_path):
    pytest.importorskip("dask.array")
    (tmp_path / "traces").mkdir()
    return tmp_path / "traces"


@pytest.fixture
def terminal(monkeypatch):
    monkeypatch.setitem(sys.modules, "ipykernel", sys.modules.get("ipykernel"))
    monkeypatch.setattr(_progress, "DELAY", 0)


@pytest.mark.parametrize(
    "name", ["transposed", "decades", "rotated", "annotated", "named states", "number"]
)
def test_lazy_and_eager_objects_give_the_same_file(name, tmp_path):
    smxr.save(CASES[name], tmp_path / "eager.nc")
    smxr.save(CASES[name].chunk(2), tmp_path / "lazy.nc")
    files = [xr.load_dataset(p, decode_cf=False) for p in tmp_path.iterdir()]
    xr.testing.assert_identical(*files)
    assert_same(smxr.load(tmp_path / "lazy.nc", chunks=2).compute(), CASES[name])


def test_the_graph_runs_once(traces, tmp_path, terminal, capsys):
    smxr.save(traced(traces), tmp_path / "model.nc")
    assert sorted(name[0] for name in os.listdir(traces)) == ["0", "1"]
    assert_same(smxr.load(tmp_path / "model.nc"), MONTHS)
    shown = capsys.readouterr().err
    assert "computing" in shown
    assert "writing" in shown


def test_a_cluster_of_processes(traces, tmp_path, terminal, capsys):
    distributed = pytest.importorskip("distributed")
    path = tmp_path / "model.nc"
    with distributed.Client(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    ):
        smxr.save(traced(traces), path)
        assert len(os.listdir(traces)) == 2
        smxr.save(smxr.load(path, chunks={"month": 1}), path)
    assert "computing" in capsys.readouterr().err
    assert_same(smxr.load(path), MONTHS)


def test_a_failing_chunk_leaves_the_old_file(tmp_path):
    def fail(block):
        if np.isnan(block).all():
            raise ZeroDivisionError
        return block

    smxr.save(MONTHS, tmp_path / "model.nc")
    means = MONTHS.mean_sojourn.chunk(lat=1, lon=1, month=1, replicate=1)
    broken = means.copy(data=means.data.map_blocks(fail, meta=np.empty(0)))
    with pytest.raises(ZeroDivisionError):
        smxr.save(broken, tmp_path / "model.nc")
    assert os.listdir(tmp_path) == ["model.nc"]
    assert_same(smxr.load(tmp_path / "model.nc"), MONTHS)


@pytest.mark.parametrize("write", [smxr.save, xr.Dataset.to_netcdf])
def test_chunks_keep_the_states_whole(write, tmp_path):
    write(MONTHS, tmp_path / "model.nc")
    with smxr.load(tmp_path / "model.nc", chunks={"lon": 2}) as loaded:
        assert loaded.mean_sojourn.chunks == ((2,), (2, 1), (2,), (2,), (3,), (3,))
        xr.testing.assert_identical(loaded, MONTHS)
    with smxr.load(tmp_path / "model.nc", chunks="auto") as loaded:
        assert loaded.chunks["state"] == (3,)
    for chunks in {"state": 1}, {"long": 1}, "many", {"lon": -5}:
        with pytest.raises(smxr.SmxrError, match=r"^chunks "):
            smxr.load(tmp_path / "model.nc", chunks=chunks)


def test_a_lazy_object_notices_that_its_file_was_replaced(tmp_path):
    smxr.save(MONTHS, tmp_path / "model.nc")
    lazy = smxr.load(tmp_path / "model.nc", chunks="auto")
    smxr.save(lazy.isel(lon=[2, 1, 0]), tmp_path / "model.nc")
    with pytest.raises(smxr.SmxrError, match="changed or removed"):
        lazy.compute()
