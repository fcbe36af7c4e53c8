"""The time until a risk is reached, for many members whose laws lie on a step.

Such are the empirical laws of a grid. The state changes only at the nodes of that
lattice, so one renewal equation is exact, and the members share its transforms.
"""

import numpy as np

from smxr._types import Array
from smxr.distributions._derive import invert
from smxr.engines.renewal.solver._jumps import MemberJumps
from smxr.engines.renewal.solver._lattice import lattice_cells, on_nodes
from smxr.engines.renewal.solver._renewal import RenewalSystem, batches

# Grids to try in turn. A longer one would cost more than a member alone does.
_NODES = (256, 1024, 4096)
# The hazard of failure is steady if the last two eighths of a grid agree on it so well.
_STEADY = 1e-6


def lattice_times_to_risk(
    jumps: MemberJumps, rate: Array, risk: Array, guess: Array
) -> Array:
    """``(m,)``: when each `risk` is reached; NaN for members that need another way.

    `rate` is ``(m, states)``, and `guess` is roughly the answer, or NaN to skip one.
    """
    result = np.full(len(risk), np.nan)
    longest = jumps.laws.atoms.max(axis=-1).reshape(jumps.probability.shape)
    longest = longest.max(axis=-1, initial=0)
    cell = lattice_cells(jumps, until=longest + (longest == 0), most=4 * _NODES[-1])
    pending = (cell > 0) & ~np.isnan(guess)
    if not pending.any():
        return result
    renewal = RenewalSystem(jumps.origin, jumps.target, rate.shape[1])
    for nodes in _NODES:
        worth_trying = (guess < nodes * cell) | (nodes == _NODES[-1])
        members = np.flatnonzero(pending & worth_trying)
        for part in batches(members, nodes * (renewal.nonzeros + rate.shape[1])):
            per_cell = rate[part] * cell[part, None]
            present = on_nodes(jumps, renewal, part, cell[part], nodes, per_cell)
            result[part] = cell[part] * _cells_to_risk(present, per_cell, risk[part])
        pending &= np.isnan(result)
    return result


def _cells_to_risk(present: Array, rate: Array, risk: Array) -> Array:
    """``(m,)``: the cells until `risk`, from the chances ``(m, states, nodes)``.

    Past the grid, a hazard that has become steady goes on. Any other gives NaN.
    """
    rows, nodes = np.arange(len(risk)), present.shape[-1]
    in_cell = np.einsum("mi,mik->mk", -np.expm1(-rate), present)
    failed = np.cumsum(np.pad(in_cell, [(0, 0), (1, 0)]), axis=-1)
    node = (failed[:, 1:-1] < risk[:, None]).sum(axis=-1)

    def change(time: Array) -> Array:
        return np.vecdot(present[rows, :, node], np.expm1(-rate * time[:, None]))

    within = node + invert(change, failed[rows, node] - risk)
    with np.errstate(divide="ignore", invalid="ignore"):
        log_survival = np.log1p(-failed[:, [-1 - nodes // 4, -1 - nodes // 8, -1]])
        earlier, hazard = -np.diff(log_survival).T / (nodes // 8)
        beyond = nodes + (log_survival[:, -1] - np.log1p(-risk)) / hazard
        beyond[~(abs(earlier - hazard) < _STEADY * hazard)] = np.nan
    return np.where(failed[:, -1] >= risk, within, beyond)
