"""State probabilities of one member, from the Markov renewal equation.

A state's probability is its initial one plus a gain: the jumps into it so far, less
those out of it. The gain by the first sojourn, and by paths of atoms alone, is taken
exactly. The rest is smooth enough for a grid, which is refined time by time.
"""

import math
from dataclasses import dataclass

import numpy as np

from smxr._limits import check_solver_steps, solver_steps
from smxr._types import Array
from smxr.engines.renewal.solver._atom_paths import (
    Entries,
    follow_lattice,
    follow_scattered,
)
from smxr.engines.renewal.solver._discretise import (
    SAME_TIME,
    atom_lattice,
    node_masses,
    share_between_nodes,
)
from smxr.engines.renewal.solver._jumps import Jumps
from smxr.engines.renewal.solver._refinement import GridSolution, refine
from smxr.engines.renewal.solver._renewal import DampedTransform

DEFAULT_TOLERANCE = 1e-6
# Atoms are scattered if the longest spans more cells of their common lattice than
# this. Grids cannot resolve so many small jumps, so less is asked of them by default.
_SCATTERED_FROM_CELLS = 10_000
_SCATTERED_TOLERANCE = 1e-4
_FIRST_STEPS = 48  # Coarser grids cost no less, as NumPy's overhead dominates there.
_LEAST_STEPS_TO_A_TIME = 16  # With fewer, grids may agree by chance.
_SHORTEST_TIME = 1e-290  # The steps for a shorter one would underflow. It counts as 0.
_REMEDY = "Ask for earlier times, or use limit_probabilities for the long run"


def occupancy(
    jumps: Jumps, times: Array, tolerance: float | None
) -> tuple[Array, float]:
    """Return the probabilities ``(states, times)`` at sorted times, and their error.

    The error is given as 0 if it is within the tolerance.
    """
    laws = jumps.laws
    finest_needed = _FIRST_STEPS << (_LaterJumps.least_grids - 1)
    check_solver_steps(finest_needed, len(jumps.origin), "Merge some states")
    most_steps = solver_steps(jumps.series)
    until = 1.25 * times[-1] or 1.0  # Interpolation looks a little past the last time.
    lattice = atom_lattice(laws.atoms.reshape(1, -1), until=until, most=most_steps)
    cell, cells_in_longest = (each.item() for each in lattice)
    if tolerance is None:
        scattered = cells_in_longest > _SCATTERED_FROM_CELLS
        tolerance = _SCATTERED_TOLERANCE if scattered else DEFAULT_TOLERANCE

    ended = jumps.probability[:, None] * (1 - laws.continuous_survival(times))
    first_jumps = jumps.initial[jumps.origin, None] * ended
    exact = jumps.initial[:, None] + jumps.net_inflow(first_jumps)
    entries, detail = None, np.zeros(len(times))
    if cell:
        gain, entries, detail_by_cell = follow_lattice(
            jumps, times, cell=cell, cells=int(until / cell) + 2
        )
        exact += gain
        # A corner in a density repeats the detail that much later.
        since = np.maximum(times - _last_breakpoint(jumps) - cell, 0)
        detail = detail_by_cell[(since / cell).astype(int)] / 2
    elif laws.discrete.any():
        # A grid blurs each jump that is left to it, and several may be near one time.
        gain, entries = follow_scattered(
            jumps, times, until=until, least_mass=tolerance / 8
        )
        exact += gain
    if laws.discrete.all() and (entries is None or not entries.abandoned.any()):
        return exact, 0.0

    longest_step = np.minimum(
        times / _LEAST_STEPS_TO_A_TIME, _step_for_cycles(jumps, times)
    )
    pending = times > _SHORTEST_TIME
    steps_needed = (times[pending] / longest_step[pending]).max(initial=0)
    check_solver_steps(2 * steps_needed, jumps.series, _REMEDY)
    problem = _LaterJumps(
        jumps=jumps,
        entries=entries,
        span=times,
        cell=cell,
        detail=detail,
        longest_step=longest_step,
        tolerance=tolerance,
        most_steps=most_steps,
    )
    later = np.zeros((len(times), len(exact)))
    excess = refine(problem, pending, later).max()
    return exact + later.T, min(float(excess * tolerance), 1.0) if excess > 1 else 0.0


@dataclass(kw_only=True)
class _LaterJumps:
    """The gain by all that was not taken exactly: a `Problem` whose items are times."""

    jumps: Jumps
    entries: Entries | None  # Those that atoms alone lead to.
    span: Array  # (times,): the times themselves.
    cell: float  # The atoms' common step, or 0.
    detail: Array  # (times,): the error of a grid that does not resolve a cell.
    longest_step: Array  # (times,): no coarser grid is believed.
    tolerance: float
    most_steps: int

    error_orders: tuple[int, ...] = (2,)
    least_grids: int = 4  # They give three extrapolations, and so two changes.
    least_steps: int = _FIRST_STEPS // 2

    def covered(self, pending: Array) -> Array:
        # A grid that reaches the latest pending time passes all earlier ones.
        return np.arange(np.flatnonzero(pending)[-1] + 1)

    def first_step(self, span: float) -> float:
        step = span / _FIRST_STEPS
        if self.cell:  # Halving must lead to a grid with every atom on a node.
            return self.cell * 2.0 ** math.floor(math.log2(step / self.cell))
        return step

    def solve(self, items: Array, step: float) -> GridSolution:
        times = self.span[items]
        # The spare nodes are for interpolation.
        on_nodes = self._gain_on_nodes(step, steps=int(times[-1] / step) + 5)
        gain, roughness = _interpolate(
            on_nodes, times / step, steps_per_cell=round(self.cell / step)
        )
        return GridSolution(
            gain.T,
            error_floor=np.where(step <= self.longest_step[items], roughness, 1.0),
            error_added=self.detail[items] * (step > self.cell / 8),
        )

    def answer(
        self, items: Array, *, extrapolated: Array, finest: Array
    ) -> tuple[Array, float]:
        return extrapolated, self.tolerance

    def _gain_on_nodes(self, step: float, steps: int) -> Array:
        """``(states, steps)``: the gain up to and including each node."""
        jumps, transform = self.jumps, DampedTransform(steps)
        origin, discrete = jumps.origin, jumps.laws.discrete
        masses = node_masses(jumps.laws.rounded_survival(step, steps))
        # The kernel and the flows along each jump are spectra, (jumps, frequencies).
        kernel = transform.forward(jumps.probability[:, None] * masses)
        flow = np.zeros_like(kernel)
        if self.entries is not None:
            # A density takes over from any entry, and atoms from an abandoned one.
            time, state, mass, abandoned = self.entries
            for taking_over, chosen in (~discrete, slice(None)), (discrete, abandoned):
                if taking_over.any() and len(time[chosen]):
                    entered = share_between_nodes(
                        row=state[chosen],
                        position=time[chosen] / step,
                        mass=mass[chosen],
                        shape=(len(jumps.initial), steps),
                    )
                    spectra = transform.forward(entered)[origin[taking_over]]
                    flow[taking_over] = spectra * kernel[taking_over]
        # The first jump's own gain is exact already, but later jumps follow from it.
        first_jumps = (jumps.initial[origin] * ~discrete)[:, None] * kernel
        source = jumps.inflow(flow + first_jumps)
        flow += jumps.renewal.solve(kernel, source[:, None])[origin, 0] * kernel
        return np.cumsum(transform.back(jumps.net_inflow(flow)), axis=-1)


def _last_breakpoint(jumps: Jumps) -> float:
    groups = jumps.laws.continuous.groups()
    ends = (family.breakpoints(**values).max(initial=0) for family, _, values in groups)
    return max(ends, default=0.0)


def _step_for_cycles(jumps: Jumps, times: Array) -> Array:
    """``(times,)``: the longest step that cannot hide an oscillation at each time.

    Rounding blurs a cycle of nearly fixed length. Grids too coarse for it would all
    agree on the long-run probabilities, while the true ones still swing.
    """
    variance, length, jump_count = steadiest_cycles(jumps)[..., None]
    turns = np.maximum(times / length, 1)
    # Each rounded jump adds up to step**2 / 4 to the variance. That must stay small
    # beside the cycle's own, or, over all the turns, beside its squared length.
    blur = np.maximum(np.sqrt(variance), length / np.sqrt(turns))
    step = blur / np.sqrt(4 * jump_count)
    # A swing fades as exp(-2 pi**2 turns variance / length**2): to 1e-13 at 1.5.
    swinging = turns * variance < 1.5 * length**2
    # Past billions of turns, floating point loses the time that a turn takes.
    longest = 1e4 * length.max() if length.size else np.inf
    return np.where(swinging, step, np.inf).min(axis=0, initial=longest)


def steadiest_cycles(jumps: Jumps) -> Array:
    """``(3, cycles)``: the variance, mean length and number of jumps of some cycles.

    They are the ones of least variance through each state, by Floyd and Warshall.
    """
    n, (mean, variance) = len(jumps.initial), jumps.laws.moments()
    variance += SAME_TIME * mean**2  # Among fixed cycles, short jumps win.
    paths = np.full((3, n, n), np.inf)
    paths[:, jumps.origin, jumps.target] = variance, mean, np.ones_like(mean)
    for k in range(n):
        through = paths[:, :, k, None] + paths[:, None, k]
        paths = np.where(through[0] < paths[0], through, paths)
    cycles = paths.diagonal(axis1=1, axis2=2)
    return cycles[:, np.isfinite(cycles[0]) & (cycles[1] > 0)]


def _interpolate(
    values: Array, position: Array, *, steps_per_cell: int
) -> tuple[Array, Array]:
    """Interpolate ``(states, nodes)`` by cubics, at ``(times,)`` positions in steps.

    A sum up to a node holds masses that were rounded down to it, so it stands for the
    time half a step later. The solution has corners just after multiples of the atoms'
    common step, so where a cell holds four nodes, no cubic reaches across them.

    Returns ``(states, times)``, and the roughness ``(times,)``: how far the values are
    from any cubic there. A rise too sharp for the grid looks the same at every step,
    so refinement alone would not reveal it.
    """
    # The first of the four nodes for the cubic, and of those for the roughness.
    first = first_rough = np.maximum(np.floor(position - 1.5), 0)
    on_corner = np.zeros(len(position), bool)
    if steps_per_cell >= 4:
        cell = np.maximum(np.ceil(position / steps_per_cell * (1 - SAME_TIME)), 1)
        cell_end = cell * steps_per_cell
        first = np.clip(first, cell_end - steps_per_cell, cell_end - 4)
        first_rough = np.minimum(first_rough, cell_end - 5)
        on_corner = position >= cell_end * (1 - SAME_TIME)
    a, b, c, d = position - 0.5 - first - np.arange(4)[:, None]
    lagrange = np.array([-b * c * d, 3 * a * c * d, -3 * a * b * d, a * b * c]) / 6
    nodes = first.astype(int) + np.arange(4)[:, None]
    result = (values[:, nodes] * lagrange).sum(axis=1)
    around = np.maximum(first_rough.astype(int) + np.arange(-1, 5)[:, None], 0)
    roughness = abs(np.diff(values[:, around], 4, axis=1)).max(axis=(0, 1)) / 2
    return result, np.where(on_corner, 0, roughness)
