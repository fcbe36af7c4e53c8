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
    cell = _cells(jumps, until=times[-1] or 1.0, most=solver_steps(states**2))
    members = np.flatnonzero(cell)
    if not len(members):
        return cell > 0, result
    renewal = RenewalSystem(jumps.origin, jumps.target, states)
    series = renewal.nonzeros + states
    node = (times / cell[members, None] * (1 + SAME_TIME)).astype(int)
    for last in np.unique(node[:, -1]).tolist():
        for part in batches(np.flatnonzero(node[:, -1] == last), (last + 1) * series):
            chosen = members[part]
            on_nodes = _on_nodes(jumps, renewal, chosen, cell[chosen], nodes=last + 1)
            result[chosen] = np.take_along_axis(on_nodes, node[part, None], axis=-1)
    return cell > 0, result


def _cells(jumps: MemberJumps, *, until: float, most: int) -> Array:
    """``(m,)``: the step of each member's lattice; 0 if it has none."""
    laws, possible = jumps.laws, jumps.probability > 0
    # Jumps that never take time could go round for ever, which `Jumps` looks into.
    takes_time = laws.atoms.any(axis=-1).reshape(possible.shape)
    eligible = (takes_time == possible).all(axis=-1) & jumps.initial.any(axis=-1)
    atoms = laws.atoms.reshape(len(possible), -1)
    cell, cells_in_longest = atom_lattice(atoms, until=until, most=most)
    # Where nothing happens in time, one cell will do.
    return np.where(cells_in_longest == 0, until, cell) * eligible


def _on_nodes(
    jumps: MemberJumps,
    renewal: RenewalSystem,
    members: Array,
    cell: Array,
    *,
    nodes: int,
) -> Array:
    """``(members, states, nodes)``: the probabilities at multiples of each `cell`."""
    transform, probability = DampedTransform(nodes), jumps.probability[members]
    masses = jumps.laws_of(members).lattice_atoms(cell.repeat(len(jumps.origin)), nodes)
    masses = probability[..., None] * masses.reshape(*probability.shape, nodes)
    # From here on the axes are jump or state, member, and frequency.
    kernel = transform.forward(masses.swapaxes(0, 1))
    initial = jumps.initial[members].T[..., None]
    source = np.broadcast_to(initial, (len(initial), *kernel.shape[1:]))
    entries = renewal.solve(kernel, source[:, None])[:, 0]
    net_inflow = entries - source
    for jump, state in enumerate(jumps.origin):
        net_inflow[state] -= entries[state] * kernel[jump]
    return (initial + np.cumsum(transform.back(net_inflow), axis=-1)).swapaxes(0, 1)
