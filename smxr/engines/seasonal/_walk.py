"""The chances of states and ages, carried forward one step at a time.

All ages in a bin leave at the same rate, so a bin is one number. What entered it is
also noted in a ring, and moves on to the next bin when its time is up, thinned by the
bin's survival since. A step thus costs a few operations a bin, not one for each age.
"""

from collections.abc import Iterator

import numpy as np

from smxr._progress import progress
from smxr._types import Array
from smxr.engines.seasonal._rates import Rates, capped

_CHANCES_AT_A_TIME = 1 << 15  # Evaluated for the coming steps together.
# A stop at this rate in a step leaves nothing. A higher one would cost the sums of log
# survival their digits.
_SUREST_STOP = 40


class Walk:
    """Follows the w states `inside` from S starts, for m members and D dates.

    Members and dates share the last axis, of c = m D entries, where NumPy is fastest.
    What jumps out of those states is handed to the caller and forgotten.
    """

    def __init__(
        self,
        rates: Rates,
        phase: Array,
        inside: Array,
        ages: Array,
        *,
        stop_rate: Array | None = None,
        hold: int = 1,
    ) -> None:
        """`ages` is ``(S, m, w, open_age, D)``; its last age is all of the open bin.

        `stop_rate` ``(w, c)`` takes mass away in each step. The rates are evaluated
        once in `hold` steps, at their middle.
        """
        self._rates, self._phase, self._inside = rates, phase, inside
        self._stop_rate, self._hold = stop_rate, hold
        self._width = 1 << np.arange(rates.bins - 1)
        by_age = np.ascontiguousarray(ages.transpose(3, 2, 0, 1, 4))
        by_age = by_age.reshape(*by_age.shape[:3], -1)
        first = np.append(self._width - 1, rates.open_age - 1)
        self._mass = np.add.reduceat(by_age, first, axis=0)  # (B, w, S, c)
        # Within each bin's part of the ring, the oldest move on first.
        oldest_first = [np.arange(2 * k - 2, k - 2, -1) for k in self._width]
        self._ring = by_age[np.concatenate(oldest_first)]
        self._log_survival_at_entry = np.zeros(self._ring[:, :, :1].shape)
        self._routes = rates.routes[inside].reshape(-1, len(rates.target)).T
        self._coming = self._schedule()

    @property
    def occupancy(self) -> Array:
        """``(w, S, c)``: the chance of each state now."""
        return self._mass.sum(axis=0)

    def occupancy_after(self, steps: Array) -> Array:
        """``(steps, w, S, c)``: walk on, and note the `occupancy` at sorted steps."""
        wanted, found = set(steps.astype(int).tolist()), []
        for step in progress(range(max(wanted) + 1), "solving"):
            if step in wanted:
                found.append(self.occupancy)
            self.step()
        return np.array(found)

    def step(self, inflow: Array | float = 0.0) -> Array:
        """Advance a step, in which `inflow` ``(w, S, c)`` enters from elsewhere.

        Returns the jumps into each of all the states, ``(n, S, c)``. The attribute
        `jumps` has them by the state that they leave, ``(w, d, S, c)``.
        """
        chance, stay, log_survival, slot = next(self._coming)
        mass = self._mass
        self.jumps = jumps = np.einsum("bisc,bidc->idsc", mass, chance)
        arrivals = self._routes @ jumps.reshape(self._routes.shape[1], -1)
        arrivals = arrivals.reshape(-1, *mass.shape[2:])
        survived = np.exp(log_survival - self._log_survival_at_entry[slot])
        entering = np.empty_like(mass)
        entering[0] = arrivals[self._inside] + inflow
        np.multiply(self._ring[slot], survived, out=entering[1:])
        mass *= stay
        mass += entering
        mass[:-1] -= entering[1:]
        self._ring[slot] = entering[:-1]
        self._log_survival_at_entry[slot] = log_survival
        return arrivals

    def _schedule(self) -> Iterator[tuple[Array, Array, Array, Array]]:
        """Yield for each step what does not depend on the mass.

        That is the chances of the jumps ``(B, w, d, c)`` and of staying ``(B, w, 1,
        c)``, the log survival in each closed bin so far, and its slot in the ring.
        """
        rates, dates = self._rates, len(self._phase)
        coefficients = rates.coefficients[:, self._inside].transpose(3, 1, 2, 0, 4)
        flat = coefficients.reshape(-1, coefficients.shape[-1])
        count = min(max(1, _CHANCES_AT_A_TIME // (len(flat) * dates)), 256)
        steps, log_survival = self._hold * np.arange(count)[:, None], np.zeros(1)
        while True:
            phase = self._phase + (steps + (self._hold - 1) / 2) / rates.year
            log_rate = flat @ rates.terms(phase).mT
            chance = capped(log_rate.reshape(count, *coefficients.shape[:3], -1), 3)
            stay = 1 - chance.sum(axis=3, keepdims=True)
            if self._stop_rate is not None:
                kept = np.exp(-np.minimum(self._stop_rate, _SUREST_STOP))[:, None]
                chance *= kept
                stay *= kept
            held = (steps + np.arange(self._hold))[..., None]
            slots = self._width - 1 + held % self._width
            for k, log_stay in enumerate(np.log(stay[:, :-1])):
                for slot in slots[k]:
                    log_survival = log_survival + log_stay
                    yield chance[k], stay[k], log_survival, slot
            steps = steps + self._hold * count
