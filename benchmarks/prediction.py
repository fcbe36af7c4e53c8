"""Transient probabilities against surpyval and jact, and simulation against NumPy.

    pip install -r benchmarks/requirements.txt
    python benchmarks/prediction.py

Errors are taken against smxr at a tolerance of 1e-9. surpyval needs minutes, and is
timed once; `--quick` leaves it out.
"""

import functools
import math
import sys
from collections.abc import Callable

import numpy as np
import xarray as xr
from _timing import best_time, report

import smxr

JUMPS = np.array([[0, 0.7, 0.3], [0.4, 0, 0.6], [0.9, 0.1, 0]])
MEANS = np.array([1.5, 1.0, 0.5])
PAIRS = [(i, j) for i in range(3) for j in range(3) if i != j]
TIMES = np.arange(1, 101) / 10  # Ten mean sojourns.


def weibull_model(shape: float) -> xr.Dataset:
    means = smxr.build_model(JUMPS, MEANS, time_unit="days")
    return smxr.assume_laws(means, "weibull", shape=shape)


def hazard_scale(shape: float, i: int, j: int) -> float:
    """Competing Weibull hazards of one shape give the same process as our model."""
    return MEANS[i] / math.gamma(1 + 1 / shape) * JUMPS[i, j] ** (-1 / shape)


def surpyval_solver(shape: float) -> Callable[[], np.ndarray]:
    from surpyval import Weibull
    from surpyval.multistate import ParametricMultiState

    # It has no constructor from parameters: fit a sample, then put the true ones in.
    table = smxr.simulate(weibull_model(shape), 10, paths=100, seed=0)
    fitted = ParametricMultiState.fit(
        (table["start"] + table["duration"]).to_numpy(),
        [None if j < 0 else j for j in table["next_state"].cat.codes],
        table["state"].to_numpy(int),
        tl=table["start"].to_numpy(),
        i=table["realization"].to_numpy(),
        clock="reset",
    )
    for i, j in PAIRS:
        fitted.models[i, j] = Weibull.from_params([hazard_scale(shape, i, j), shape])
    fitted._cache.clear()

    def solve() -> np.ndarray:
        return np.transpose([fitted.occupancy(TIMES, k, 0, 0) for k in range(3)])

    return solve


def jact_solver(shape: float, steps_per_unit: int) -> Callable[[], np.ndarray]:
    import jact
    import jax

    jax.config.update("jax_enable_x64", True)

    def hazard(scale: float) -> Callable[..., object]:
        return lambda t, d, **_: shape / scale * (d / scale) ** (shape - 1)

    hazards = {(str(i), str(j)): hazard(hazard_scale(shape, i, j)) for i, j in PAIRS}
    space = jact.StateSpace(states=list("012"), transitions=list(hazards))
    model = space.build(transitions=hazards)

    def solve() -> np.ndarray:
        result = model.solve("0", 10, steps_per_unit, record_every=steps_per_unit // 10)
        return np.asarray(result.probability).reshape(-1, 3)[1:]

    return solve


def compare(
    name: str, shape: float, seconds: float, found: np.ndarray, target: int
) -> None:
    """Time smxr at an error no larger than a rival's, and at most its default."""
    ours = functools.partial(smxr.transient_probabilities, weibull_model(shape), TIMES)
    exact = ours(tolerance=1e-9).values
    error = abs(found - exact).max()
    for tolerance in (1e-6, 1e-7, 1e-8, 2e-9):
        own_error = abs(ours(tolerance=tolerance).values - exact).max()
        if own_error <= error:
            break
    own = best_time(functools.partial(ours, tolerance=tolerance), 25)
    title = f"shape {shape}: {name} (error {error:.0e}) / smxr ({own_error:.0e})"
    report(title, seconds / own, f">= {target}")


def transient(shape: float) -> None:
    for steps in (1000, 4000):
        solve = jact_solver(shape, steps // 10)
        found = solve()  # Compiles.
        compare(f"jact, {steps} steps", shape, best_time(solve), found, 1)
    if "--quick" not in sys.argv:
        solve, results = surpyval_solver(shape), []
        seconds = best_time(lambda: results.append(solve()), 1)
        compare("surpyval", shape, seconds, results[0], 100)


def simulation(paths: int) -> None:
    model = weibull_model(1.5)
    run = functools.partial(smxr.simulate, model, 2e6 / paths, paths=paths, seed=0)
    count = len(run())
    draws = best_time(lambda: np.random.default_rng(0).weibull(1.5, count), 9)
    title = f"simulate / NumPy's draws: {count:,} sojourns in {paths:,} paths"
    report(title, best_time(run, 9) / draws, "<= 5")


if __name__ == "__main__":
    for paths in (1, 100, 10_000, 200_000):
        simulation(paths)
    for shape in (1.5, 0.7):
        transient(shape)
