"""The part of a stopped process in which time has passed in atoms alone.

It gives counts their steps and totals their corners, which a Fourier series would blur.
Here it is a process of its own, in which any other sojourn never ends.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from smxr._types import Array
from smxr.distributions._derive import time_until_stop
from smxr.engines.renewal.solver._atom_paths import (
    Entries,
    follow_lattice,
    follow_scattered,
)
from smxr.engines.renewal.solver._discretise import SAME_TIME, atom_lattice
from smxr.engines.renewal.solver._jumps import Jumps

# Each bound keeps the work to some tenths of a second. Past them there are so many
# steps that one is small beside the total.
_MOST_LATTICE_VALUES = 1 << 21  # Cells times series.
_MOST_GENERATIONS = 2_000
_LEAST_MASS = 1e-5  # A lighter path may be left to the series.


@dataclass(frozen=True)
class ExactPaths:
    """Entries into states at exact times, with the chance of no stop so far as mass."""

    jumps: Jumps  # The weights of its atoms include the chance of no stop.
    rate: Array  # (states,)
    entries: Entries  # Sorted by time. The start is among them.
    cell: float  # The atoms' common step, or 0.

    @classmethod
    def of(cls, jumps: Jumps, rate: Array, *, until: float) -> "ExactPaths | None":
        """Follow the atoms up to `until`; None if none comes first, or too many do."""
        laws = jumps.laws
        atoms_first = (laws.discrete & (jumps.initial[jumps.origin] > 0)).any()
        # From a random moment, the time left in any sojourn has a density.
        if not atoms_first or jumps.departures is not None:
            return None
        weights = laws.weights * np.exp(-rate[jumps.origin, None] * laws.atoms)
        weights[laws.atoms > until] = 0
        # To the followers, a law with a density is then one whose atoms never come.
        only_atoms = replace(
            laws, weights=weights, discrete=np.ones(len(weights), bool)
        )
        stopped, no_times = replace(jumps, laws=only_atoms), np.zeros(0)
        cell = atom_lattice(
            laws.atoms.reshape(1, -1),
            until=until,
            most=_MOST_LATTICE_VALUES // jumps.series,
        )[0].item()
        means = np.vecdot(laws.atoms, laws.weights)
        if cell:
            cells = int(until / cell) + 2
            later = follow_lattice(stopped, no_times, cell=cell, cells=cells)[1]
        elif until * np.count_nonzero(means) <= _MOST_GENERATIONS * means.sum():
            later = follow_scattered(
                stopped, no_times, until=until, least_mass=_LEAST_MASS
            )[1]
        else:
            return None
        (state,) = np.nonzero(jumps.initial)
        first = Entries(state * 0.0, state, jumps.initial[state], state < 0)
        columns = [np.concatenate(pair) for pair in zip(first, later, strict=True)]
        order = np.argsort(columns[0], kind="stable")
        return cls(
            jumps=replace(jumps, laws=replace(laws, weights=weights)),
            rate=rate,
            entries=Entries(*(column[order] for column in columns)),
            cell=cell,
        )

    @property
    def complete(self) -> bool:
        """Whether these are all the paths that there are."""
        return bool(self.jumps.laws.discrete.all() and not self.entries.abandoned.any())

    def accrued(self, times: Array) -> tuple[Array, Array]:
        """Return the time in states ``(states, times)``, and jumps ``(jumps, times)``.

        The time in a state is that since all entries, less that since all departures.
        """
        jumps = self.jumps
        time = np.zeros((len(jumps.initial), len(times)))
        count = np.zeros((len(jumps.origin), len(times)))
        for state, (every, followed) in enumerate(self._arrivals):
            time[state] = every.time_since(times)
            for jump in np.flatnonzero(jumps.origin == state):
                (used,) = np.nonzero(jumps.laws.weights[jump])
                weight = jumps.probability[jump] * jumps.laws.weights[jump, used]
                latest = times - jumps.laws.atoms[jump, used, None]
                time[state] -= weight @ followed.time_since(latest)
                count[jump] = weight @ followed.mass_by(latest + SAME_TIME * times)
        return time, count

    @cached_property
    def _arrivals(self) -> list[tuple["_Arrivals", "_Arrivals"]]:
        """For each state, all entries, and those whose atoms were followed."""
        entries, result = self.entries, []
        for state, rate in enumerate(self.rate):
            own = entries.state == state
            followed = _Arrivals(entries, own & ~entries.abandoned, rate)
            result.append((_Arrivals(entries, own, rate), followed))
        return result


class _Arrivals:
    """Some entries into one state, where they stay until stopped at `rate`."""

    def __init__(self, entries: Entries, chosen: Array, rate: float) -> None:
        # An entry of no mass at time 0 gives every time one before it.
        time, mass = (np.append(0.0, a[chosen]) for a in (entries.time, entries.mass))
        # The mass not yet stopped at each entry: a running sum with decay, by doubling.
        present, shift = mass.copy(), 1
        while shift < len(time):
            decay = np.exp(-rate * (time[shift:] - time[:-shift]))
            present[shift:] += present[:-shift] * decay
            shift *= 2
        between = present[:-1] * time_until_stop(np.diff(time), rate)
        self._time, self._rate, self._present = time, rate, present
        self._mass_so_far = np.append(0.0, np.cumsum(mass))
        self._time_so_far = np.append(0.0, np.cumsum(between))

    def mass_by(self, times: Array) -> Array:
        """The mass that has entered by `times`, of any shape."""
        return self._mass_so_far[np.searchsorted(self._time, times, side="right")]

    def time_since(self, times: Array) -> Array:
        """The time that this mass has spent in the state by `times`."""
        times = np.maximum(times, 0)
        last = np.searchsorted(self._time, times, side="right") - 1
        since_last = time_until_stop(times - self._time[last], self._rate)
        return self._time_so_far[last] + self._present[last] * since_last
