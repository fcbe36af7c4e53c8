"""smxr and xarray take turns in the netCDF library, which is not thread-safe."""

from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np
import pytest
import xarray as xr

import smxr
from smxr.io.netcdf._open_file import opened

FIELD = xr.DataArray(np.arange(6000.0).reshape(60, 100), dims=("y", "x"), name="v")


@pytest.mark.parametrize("job", ["read", "write"])
def test_xarray_waits_while_smxr_holds_a_file(tmp_path, job):
    FIELD.to_netcdf(tmp_path / "theirs.nc")
    with xr.open_dataarray(tmp_path / "theirs.nc") as theirs:
        writing = FIELD.chunk().to_netcdf(tmp_path / "new.nc", compute=False)
        with ThreadPoolExecutor(1) as pool:
            with opened(str(tmp_path / "ours.nc"), "w"):
                task = pool.submit(theirs.load if job == "read" else writing.compute)
                assert not wait([task], timeout=0.3).done
            task.result()


def test_threads_save_and_load_beside_xarrays_reads(tmp_path):
    FIELD.to_netcdf(tmp_path / "theirs.nc", encoding={"v": {"chunksizes": (20, 100)}})

    def work(i):
        smxr.save(FIELD + i, tmp_path / f"{i}.nc")
        ours = smxr.load(tmp_path / f"{i}.nc", chunks={"y": 20})
        return np.unique((ours - theirs).values).tolist()

    with (
        xr.open_dataarray(tmp_path / "theirs.nc", chunks={"y": 20}) as theirs,
        ThreadPoolExecutor(4) as pool,
    ):
        assert list(pool.map(work, range(16))) == [[i] for i in range(16)]
