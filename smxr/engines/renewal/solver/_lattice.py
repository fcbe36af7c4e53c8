"""State probabilities of members whose laws are all atoms on a common step.

Such are the empirical laws of a sampled series. Nothing is rounded on that lattice, so
one renewal equation is exact, and many members can be solved together.
"""

import numpy as np

from smxr._limits import solver_steps
from smxr._types import Array
from smxr.engines.renewal.solver._discretise import SAME_TIME, atom_lattice
from smxr.engines.renewal.solver._jumps import MemberJumps
from smxr.engines.renewal.solver._renewal import DampedTransform, RenewalSystem, batches


def lattice_occupancy(jumps: MemberJumps, times: Array) -> tuple[Array, Array]:
    """Solve the members that lie on a lattice, at sorted `times`.

    Returns a mask ``(m,)`` of them, and probabilities ``(m, states, times)``, which are
    NaN for the others.
    """
    m, states = jumps.initial.shape
    result = np.full((m, states, len(times)), np.nan)
    # The limit is that of a dense model, so that it does not depend on other members.
    cell = lattice_cells(jumps, until=times[-1] or 1.0, most=solver_steps(states**2))
    members = np.flatnonzero(cell)
    if not len(members):
        return cell > 0, result
    renewal = RenewalSystem(jumps.origin, jumps.target, states)
    series = renewal.nonzeros + states
    node = (times / cell[members, None] * (1 + SAME_TIME)).astype(int)
    for last in np.unique(node[:, -1]).tolist():
        for part in batches(np.flatnonzero(node[:, -1] == last), (last + 1) * series):
            chosen = members[part]
            found = on_nodes(jumps, renewal, chosen, cell[chosen], last + 1)
            result[chosen] = np.take_along_axis(found, node[part, None], axis=-1)
    return cell > 0, result


def lattice_cells(jumps: MemberJumps, *, until: Array | float, most: int) -> Array:
    """``(m,)``: the step of each member's atoms up to `until`; 0 if it has none."""
    laws, possible = jumps.laws, jumps.probability > 0
    # Jumps that never take time could go round for ever, which `Jumps` looks into.
    takes_time = laws.atoms.any(axis=-1).reshape(possible.shape)
    eligible = (takes_time == possible).all(axis=-1) & jumps.initial.any(axis=-1)
    atoms = laws.atoms.reshape(len(possible), laws.atoms.size // len(possible))
    cell, cells_in_longest = atom_lattice(atoms, until=until, most=most)
    # Where nothing happens in time, one cell will do.
    return np.where(cells_in_longest == 0, until, cell) * eligible


def on_nodes(
    jumps: MemberJumps,
    renewal: RenewalSystem,
    members: Array,
    cell: Array,
    nodes: int,
    stop_rate: Array | None = None,
) -> Array:
    """``(members, states, nodes)``: the probabilities at multiples of each `cell`.

    `stop_rate` ``(members, states)`` takes some of them away in each cell.
    """
    transform, probability = DampedTransform(nodes), jumps.probability[members]
    masses = jumps.laws_of(members).lattice_atoms(cell.repeat(len(jumps.origin)), nodes)
    # From here on the axes are jump or state, member, and node or frequency.
    masses = probability[..., None] * masses.reshape(*probability.shape, nodes)
    masses, initial = masses.swapaxes(0, 1), jumps.initial[members].T[..., None]
    ending = np.zeros((*initial.shape[:2], nodes))
    for state, mass in zip(jumps.origin, masses, strict=True):
        ending[state] += mass
    lasting = 1 - np.cumsum(ending, axis=-1)
    if stop_rate is not None:
        not_stopped = np.exp(-stop_rate.T[..., None] * np.arange(nodes))
        masses, lasting = masses * not_stopped[jumps.origin], lasting * not_stopped
    kernel = transform.forward(masses)
    source = np.broadcast_to(initial, (len(initial), *kernel.shape[1:]))
    later_entries = renewal.solve(kernel, source[:, None])[:, 0] - source
    later = transform.back(later_entries * transform.forward(lasting))
    return (initial * lasting + later).swapaxes(0, 1)
