"""Speed of predictions on grids. Run: python benchmarks/maps.py [part ...]

The parts are targets, scaling, memory and workers. The last two time the whole job,
from yearly netCDF files to a saved map, in memory and on two dask workers.
"""

import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from _timing import best_time, report
from grids import HOURLY_STEPS, THRESHOLDS, run_parts, weather

import smxr

CELLS = 200
WEEK = 6 * np.arange(1, 29)
YEAR = 8766
WORKABLE, STORM = [0, 2], [4, 5]
RATE = xr.DataArray([1e-5, 2e-5, 4e-5, 8e-5, 2e-4, 1e-3], {"state": range(6)})
PREDICTIONS = {
    "limit_probabilities": smxr.limit_probabilities,
    "embedded_stationary": smxr.embedded_stationary,
    "mean_state_sojourn": smxr.mean_state_sojourn,
    "mean_first_passage": partial(smxr.mean_first_passage, targets=STORM),
    "total_sojourn": partial(smxr.total_sojourn, horizon=YEAR),
    "total_sojourn, exact": partial(smxr.total_sojourn, horizon=168, exact=True),
    "total_sojourn_std": partial(smxr.total_sojourn_std, horizon=YEAR),
    "expected_cost": partial(smxr.expected_cost, cost_rate=RATE, horizon=YEAR),
    "expected_jumps": partial(smxr.expected_jumps, horizon=YEAR),
    "sojourn_cdf": partial(smxr.sojourn_cdf, times=WEEK),
    "transition_rates": partial(smxr.transition_rates, times=WEEK),
    "transient_probabilities": partial(smxr.transient_probabilities, times=WEEK),
    "reliability": partial(smxr.reliability, times=WEEK, failed=STORM),
    "window_probability": partial(smxr.window_probability, states=WORKABLE, length=72),
    "waiting_time": partial(smxr.waiting_time, states=WORKABLE, length=72),
    "waiting_time, quantile": partial(
        smxr.waiting_time, states=WORKABLE, length=72, quantile=0.9
    ),
    "campaign_duration": partial(
        smxr.campaign_duration, tasks=[(WORKABLE, 24)] * 3, paths=100, seed=0
    ),
    "safety_function": partial(smxr.safety_function, failure_rate=RATE, times=WEEK),
    "mean_lifetime": partial(smxr.mean_lifetime, failure_rate=RATE),
    "permitted_time": partial(smxr.permitted_time, failure_rate=RATE, risk=0.01),
}


def hourly_states(cells):
    return smxr.classify(weather(cells, HOURLY_STEPS, hours=1), THRESHOLDS)


def empirical(states, **options):
    return smxr.identify(states, time_unit="hours", families="empirical", **options)


def targets():
    """Time and accuracy of the main questions, against `identify`."""
    states = hourly_states(CELLS)
    model, unmerged = empirical(states), empirical(states, max_atoms=600)
    fitting = best_time(lambda: empirical(states), 3)
    report("identify(families='empirical'), s", fitting)
    report("  kB a cell", model.nbytes / CELLS / 1e3)
    for name in "transient_probabilities", "reliability":
        ask = PREDICTIONS[name]
        report(f"{name} over that", best_time(partial(ask, model)) / fitting, "<= 3")
        error = max(
            abs(ask(model, start=start) - ask(unmerged, start=start)).max()
            for start in (None, *WORKABLE)
        )
        report("  largest difference from the unmerged model", float(error), "<= 0.01")

    monthly = empirical(states, by="month")
    fitting = best_time(lambda: empirical(states, by="month"), 3)
    report("identify(families='empirical', by='month'), s", fitting)
    report("  kB a cell", monthly.nbytes / CELLS / 1e3)
    wait = partial(PREDICTIONS["waiting_time"], monthly)
    report("monthly waiting_time over that", best_time(wait, 3) / fitting, "<= 5")


def scaling():
    """The cost of ten times the cells, from enough of them to hide fixed costs."""
    model = empirical(hourly_states(20))
    grids = {n: model.isel(cell=np.arange(n) % 20) for n in (20, 200, 2000)}

    def seconds(ask, cells):
        start = time.process_time()
        ask(grids[cells])
        return time.process_time() - start

    for name, ask in PREDICTIONS.items():
        cells = 20 if min(seconds(ask, 20), seconds(ask, 20)) > 0.05 else 200
        pairs = [(seconds(ask, cells), seconds(ask, 10 * cells)) for _ in range(3)]
        small, large = np.median(pairs, axis=0)
        report(f"{name}, ms a cell", 1e3 * large / (10 * cells))
        report(f"  cost of {10 * cells} cells over {cells}", large / small, "<= 12")


def whole_job(chunks):
    """Save a model of yearly files, then each map; lazily if there are `chunks`."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        data = weather(CELLS, HOURLY_STEPS, hours=1)
        for year, part in data.groupby("time.year"):
            part.to_netcdf(folder / f"weather_{year}.nc")

        start = time.perf_counter()
        data = smxr.read_series(str(folder / "weather_*.nc"))
        data = data.chunk(chunks) if chunks else data.compute()
        smxr.save(empirical(smxr.classify(data, THRESHOLDS)), folder / "model.nc")
        fitting = time.perf_counter() - start
        report("files to a saved model, s", fitting)
        for k, (title, ask) in enumerate(PREDICTIONS.items()):
            start = time.perf_counter()
            model = smxr.load(folder / "model.nc", chunks=chunks)
            smxr.save(ask(model), folder / f"map_{k}.nc")
            report(f"  and on to a saved {title}, s", time.perf_counter() - start)


def memory():
    whole_job(chunks=None)


def workers():
    from dask.distributed import Client

    with Client(n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
        client.run(warm_up)
        whole_job(chunks={"cell": CELLS // 2})


def warm_up():
    """Import what the work needs, which a worker does once in its life."""
    law = smxr.distribution("exponential", scale=1)
    model = smxr.build_model([[0, 1], [1, 0]], sojourn=law, time_unit="hours")
    smxr.transient_probabilities(model, 1)


if __name__ == "__main__":
    # Some forecasts begin in each cell's first sample, which is as quick as any start.
    warnings.filterwarnings("ignore", "This forecast begins")
    run_parts(targets, scaling, memory, workers)
