"""Numerical solutions of the Markov renewal equation, without labels.

`_discretise` rounds laws onto a grid of times, `_renewal` solves the equation there,
and `_refinement` halves the step until the answer is accurate. `_occupancy` uses them
for state probabilities, with `_jumps` and `_atom_paths`, and `_spells` for windows.
`_lattice` gives the state probabilities of empirical laws on a step, in batches.
"""
