"""Peak memory for 8 GB of netCDF input. Run: python benchmarks/memory.py [folder]

Writes 80 files to a temporary folder, then identifies and saves them in a new process.
"""

import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import pandas as pd
import xarray as xr
from _timing import report
from grids import STEPS, THRESHOLDS, weather

import smxr

SIDE, FILES = 186, 80


def write(folder):
    """Write one grid in files along time; rows repeat one record, shifted in time."""
    record = weather(SIDE, STEPS + 7 * SIDE).rename(cell="lon").drop_vars("time")
    times = pd.date_range("2001-01-01", periods=STEPS, freq="3h")
    for k in range(FILES):
        low, high = k * STEPS // FILES, (k + 1) * STEPS // FILES
        rows = [record.isel(time=slice(low + 7 * y, high + 7 * y)) for y in range(SIDE)]
        part = xr.concat(rows, "lat").transpose("time", "lat", "lon")
        part.assign_coords(time=times[low:high]).to_netcdf(folder / f"in{k:02}.nc")


def identify(folder):
    warnings.simplefilter("ignore", smxr.SmxrWarning)
    start = time.perf_counter()
    data = xr.open_mfdataset(sorted(folder.glob("in*.nc")))
    states = smxr.classify(data, THRESHOLDS)
    smxr.save(
        smxr.identify(states, time_unit="hours", families=None), folder / "model.nc"
    )
    report("input, GB", data.nbytes / 1e9)
    report("identify and save, s", time.perf_counter() - start)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    report(
        "peak memory, GB",
        peak * (1 if sys.platform == "darwin" else 1024) / 1e9,
        "< 1.5",
    )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--identify"]:
        identify(Path(sys.argv[2]))
    else:
        with tempfile.TemporaryDirectory(dir=(sys.argv[1:] or [None])[0]) as name:
            write(Path(name))
            subprocess.run([sys.executable, __file__, "--identify", name], check=True)
