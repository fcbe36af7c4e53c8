"""State probabilities of one member, from the Markov renewal equation.

Paths of atoms alone and the first sojourn are taken exactly. The rest is solved on a
grid whose step is halved, with Richardson extrapolation, until each time meets the
tolerance. Each grid ends at the latest time that does not yet.
"""

import math

import numpy as np

from smxr._limits import check_solver_steps, solver_steps
from smxr._types import Array
from smxr.prediction.solver._atom_paths import Entries, Jumps, on_lattice, one_by_one
from smxr.prediction.solver._discretise import FUZZ, common_parts, node_masses, spread
from smxr.prediction.solver._refinement import error_left
from smxr.prediction.solver._renewal import Transform

TOLERANCE = 1e-6
SCATTERED_TOLERANCE = 1e-4  # For atoms that share no step of `_COARSE` or fewer parts.
_COARSE = 10_000
_FIRST_STEPS = 48
_REMEDY = "Ask for earlier times, or use limit_probabilities for the long run"


def occupancy(
    jumps: Jumps, times: Array, tolerance: float | None
) -> tuple[Array, float]:
    """Return ``(states, times)`` at sorted times, and the error if it is too large."""
    stays = jumps.stays
    check_solver_steps(8 * _FIRST_STEPS, len(jumps.origin), "Merge some states")
    most = solver_steps(jumps.series)
    reach = 1.25 * times[-1] or 1.0  # Interpolation looks a little past the last time.
    cell, parts = _lattice(stays.atoms[stays.atoms <= reach], reach, most)
    if tolerance is None:
        tolerance = TOLERANCE if parts <= _COARSE else SCATTERED_TOLERANCE

    left = jumps.chance[:, None] * (1 - stays.smooth_sf(times))
    result = jumps.initial[:, None] + jumps.net(
        jumps.initial[jumps.origin, None] * left
    )
    entries, detail = None, np.zeros(len(times))
    if cell:
        gain, entries, by_cell = on_lattice(jumps, times, cell, int(reach / cell) + 2)
        since = np.maximum(times - _last_breakpoint(jumps) - cell, 0)
        result, detail = result + gain, by_cell[(since / cell).astype(int)] / 2
    elif stays.discrete.any():
        gain, entries = one_by_one(jumps, times, reach, tolerance / 8)
        result += gain
    if stays.discrete.all() and (entries is None or not entries.last.any()):
        return result, 0.0

    needed = np.minimum(times / 16, _step_for_cycles(jumps, times))
    pending = times > 1e-290
    widest = (times[pending] / needed[pending]).max(initial=0)
    check_solver_steps(2 * widest, jumps.series, _REMEDY)
    rest, error = np.zeros_like(result), np.where(pending, 1.0, 0.0)
    levels: list[Array] = []
    step = math.inf
    while pending.any():
        count = np.flatnonzero(pending)[-1] + 1
        now = times[:count]
        if now[-1] < step * _FIRST_STEPS / 2:
            levels, step = [], now[-1] / _FIRST_STEPS
            step = cell * 2.0 ** math.floor(math.log2(step / cell)) if cell else step
        latest, rough = _on_grid(jumps, entries, now, step, cell)
        levels = [level[:, :count] for level in levels[-3:]] + [latest]
        if len(levels) == 4:
            best = np.diff(levels, axis=0) / 3 + levels[1:]
            change = abs(np.diff(best, axis=0)).max(axis=1)
            estimate = np.maximum(error_left(*change), rough)
            estimate += detail[:count] * (step > cell / 8)
            estimate = np.where(step <= needed[:count], np.fmin(estimate, 1), 1.0)
            better = np.flatnonzero(pending[:count] | (estimate < error[:count]))
            rest[:, better], error[better] = best[-1][:, better], estimate[better]
            pending &= (error > tolerance) & (times <= most * step / 2)
        step /= 2
    rest[:, times <= 1e-290] = 0
    return result + rest, float(error.max()) if error.max() > tolerance else 0.0


def _lattice(atoms: Array, reach: float, most: int) -> tuple[float, float]:
    """Return the atoms' common step, or 0, and how many make up the longest atom."""
    top = atoms.max(initial=0)
    if top == 0:
        return 0.0, 0
    parts = int(common_parts(atoms[None] / top, int(most * top / reach))[0])
    return (top / parts, parts) if parts else (0.0, math.inf)


def _last_breakpoint(jumps: Jumps) -> float:
    groups = jumps.stays.smooth.groups()
    ends = (family.breakpoints(**values).max(initial=0) for family, _, values in groups)
    return max(ends, default=0.0)


def _step_for_cycles(jumps: Jumps, times: Array) -> Array:
    """Find the longest step that cannot hide an oscillation at each time.

    Rounding blurs a cycle of nearly fixed length. Grids too coarse for it would all
    agree on the long-run probabilities, while the true ones still swing.
    """
    stays, n = jumps.stays, len(jumps.initial)
    centre = np.vecdot(stays.atoms, stays.weights)
    scatter = np.vecdot((stays.atoms - centre[:, None]) ** 2, stays.weights)
    mean = np.where(stays.discrete, centre, stays.smooth.moment("mean"))
    var = np.where(stays.discrete, scatter, stays.smooth.moment("var"))
    # Floyd-Warshall: the variance, length and jumps of each state's steadiest cycle.
    paths = np.full((3, n, n), np.inf)
    paths[:, jumps.origin, jumps.target] = (
        var + FUZZ * mean**2,
        mean,
        np.ones_like(mean),
    )
    for k in range(n):
        through = paths[:, :, k, None] + paths[:, None, k]
        paths = np.where(through[0] < paths[0], through, paths)
    cycles = paths.diagonal(axis1=1, axis2=2)
    var, length, count = cycles[:, np.isfinite(cycles[0]) & (cycles[1] > 0), None]
    turns = np.maximum(times / length, 1)
    step = np.maximum(np.sqrt(var), length / np.sqrt(turns)) / np.sqrt(4 * count)
    swinging = turns * var < 1.5 * length**2
    # Past billions of turns, floating point loses the time that a turn takes.
    longest = 1e4 * length.max() if length.size else np.inf
    return np.where(swinging, step, np.inf).min(axis=0, initial=longest)


def _on_grid(
    jumps: Jumps, entries: Entries | None, times: Array, step: float, cell: float
) -> tuple[Array, Array]:
    """Return the gain by all that was not taken exactly, as `_interpolate` does."""
    steps = int(times[-1] / step) + 5
    transform = Transform(steps)
    origin, discrete = jumps.origin, jumps.stays.discrete
    masses = node_masses(jumps.stays.survival(step, steps))
    kernel = transform.forward(jumps.chance[:, None] * masses)
    flow = np.zeros_like(kernel)
    if entries is not None:
        time, state, mass, last = entries
        shape = len(jumps.initial), steps
        for laws, some in ((~discrete, slice(None)), (discrete, last)):
            if laws.any() and len(time[some]):
                begun = spread(state[some], time[some] / step, mass[some], shape)
                flow[laws] = transform.forward(begun)[origin[laws]] * kernel[laws]
    first = (jumps.initial[origin] * ~discrete)[:, None] * kernel
    source = jumps.total(flow + first, jumps.target)
    flow += jumps.renewal.solve(kernel, source[:, None])[origin, 0] * kernel
    gain = np.cumsum(transform.back(jumps.net(flow)), axis=-1)
    return _interpolate(gain, times / step, round(cell / step))


def _interpolate(values: Array, place: Array, per_cell: int) -> tuple[Array, Array]:
    """Interpolate by cubics between values that stand half a step past their nodes.

    The solution has corners just after multiples of the atoms' common step, so where
    a cell holds enough nodes, no cubic reaches across them. Also returns how far the
    values are from a cubic: a rise too sharp for the grid looks the same at every
    step, so that refinement alone would not reveal it.
    """
    centred = first = np.maximum(np.floor(place - 1.5), 0)
    on_edge = np.zeros(len(place), bool)
    if per_cell >= 4:
        end = np.maximum(np.ceil(place / per_cell * (1 - FUZZ)), 1) * per_cell
        first = np.clip(first, end - per_cell, end - 4)
        on_edge = place >= end * (1 - FUZZ)
        centred = np.minimum(centred, end - 5)
    a, b, c, d = place - 0.5 - first - np.arange(4)[:, None]
    weights = np.array([-b * c * d, 3 * a * c * d, -3 * a * b * d, a * b * c]) / 6
    result = (values[:, first.astype(int) + np.arange(4)[:, None]] * weights).sum(
        axis=1
    )
    around = values[:, np.maximum(centred.astype(int) + np.arange(-1, 5)[:, None], 0)]
    rough = abs(np.diff(around, 4, axis=1)).max(axis=(0, 1)) / 2
    return result, np.where(on_edge, 0, rough)
