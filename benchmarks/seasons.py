"""A seasonal model on a grid, against counting. Run: python benchmarks/seasons.py"""

import time
import tracemalloc
import warnings
from functools import partial

import dask
import dask.array as da
import numpy as np
import xarray as xr
from _timing import best_time, report

import smxr

CELLS, LENGTH = 128, 72
SCALE = xr.DataArray(np.geomspace(0.5, 1.3, CELLS, dtype=np.float32), dims="cell")


def grid():
    """Twenty hourly years, time first. Each cell has New York's waves, but scaled."""
    hs = smxr.datasets.era5_new_york()["hs"].astype(np.float32)
    return smxr.classify(hs * SCALE, [1.5])


def by_model(states):
    model = smxr.identify_seasonal(states, time_unit="hours")
    return smxr.window_probability(model, 0, LENGTH), smxr.waiting_time(
        model, 0, LENGTH
    )


def by_counting(states):
    """The window alone, by the month of its last sample, which spares a shift."""
    is_open = (states == 0).rolling(time=LENGTH + 1).sum() == LENGTH + 1
    return is_open.groupby("time.month").mean()


def speed():
    states, times = grid(), {by_model: [], by_counting: []}
    for _ in range(3):
        for work, own in times.items():
            start = time.process_time()
            work(states)
            own.append(time.process_time() - start)
    ours, theirs = map(min, times.values())
    report("fit, window and wait, ms a cell", 1000 * ours / CELLS)
    report("rolling and groupby, ms a cell", 1000 * theirs / CELLS)
    report("their ratio", ours / theirs, "< 0.5, aim 0.2")


def quantile_maps():
    """The median and P90 wait by month, against the fit that they come from."""
    record = smxr.datasets.era5_new_york().astype(np.float32)
    six = smxr.classify(record * SCALE, {"hs": [1.5, 3], "wind": [12]})
    for title, states, workable in (
        ("two states", grid(), 0),
        ("six states, two workable", six, [0, 2]),
        ("two states, daily", grid()[::24], 0),
    ):
        fit = partial(smxr.identify_seasonal, states, time_unit="hours")
        wait = partial(smxr.waiting_time, fit(), workable, LENGTH, quantile=[0.5, 0.9])
        fitting, waiting = best_time(fit, 3), best_time(wait, 3)
        report(f"median and P90 wait over the fit: {title}", waiting / fitting, "<= 3")


def peak_memory(years, cells=1024):
    """Fit a lazy grid in chunks of a month; return the peak of memory in MB."""
    month = grid()[:744].values.astype(np.float32)
    chunk = da.from_array(np.tile(month, cells // CELLS))
    states = xr.DataArray(
        da.concatenate([chunk] * 12 * years).map_blocks(np.copy),
        {"time": xr.date_range("2001", periods=744 * 12 * years, freq="h")},
        ("time", "cell"),
        attrs={"states": [0, 1]},
    )
    model = smxr.identify_seasonal(states, time_unit="hours")
    tracemalloc.start()
    with dask.config.set(scheduler="synchronous"):
        model.compute()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


if __name__ == "__main__":
    warnings.simplefilter("ignore", smxr.SmxrWarning)
    speed()
    quantile_maps()
    short, long = peak_memory(4), peak_memory(16)
    report("peak memory for 1,024 cells and 4 hourly years, MB", short)
    report("that for 16 years, over it", long / short, "< 1.1")
