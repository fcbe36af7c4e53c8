"""Renewal equations on a grid of times."""

import numpy as np

from smxr._types import Array

NOISE = 1e-10  # What a transform may add to a probability.


class Transform:
    """A damped Fourier transform, which turns causal convolutions into products."""

    def __init__(self, steps: int) -> None:
        from scipy import fft

        self._fft = fft
        self._size = fft.next_fast_len(2 * steps, real=True)
        self._damping = np.exp(np.log(NOISE) / self._size * np.arange(steps))

    def forward(self, series: Array) -> Array:
        return self._fft.rfft(series * self._damping, self._size)

    def back(self, spectrum: Array) -> Array:
        series = self._fft.irfft(spectrum, self._size)
        return series[..., : len(self._damping)] / self._damping


class Renewal:
    """Solves ``x = source + x Q`` at every frequency, for one pattern of jumps.

    States are eliminated in turn, so a sparse model costs little. The damping makes
    ``I - Q`` diagonally dominant, and pivoting needless.
    """

    def __init__(self, origin: Array, target: Array, states: int) -> None:
        slot = np.full((states, states), -1)
        slot[origin, target] = np.arange(len(origin))
        self.slots = len(origin)
        self._plan = []
        for k in range(states):
            rows = k + 1 + np.flatnonzero(slot[k + 1 :, k] >= 0)
            columns = k + 1 + np.flatnonzero(slot[k, k + 1 :] >= 0)
            block = slot[rows[:, None], columns]
            new = block < 0
            block[new] = self.slots + np.arange(new.sum())
            self.slots += int(new.sum())
            slot[rows[:, None], columns] = block
            self._plan.append((rows, columns))
        self._slot = slot

    def solve(self, kernel: Array, source: Array) -> Array:
        """Take ``(jumps, ...)`` and ``(states, r, ...)``; return the latter shape."""
        work = np.zeros((self.slots, 1, *kernel.shape[1:]), complex)
        work[: len(kernel), 0] = kernel
        x = source.astype(complex)
        slot = self._slot
        for k, (rows, columns) in enumerate(self._plan):
            inward, outward = slot[rows, k], work[slot[k, columns]]
            if slot[k, k] >= 0:
                visits = 1 / (1 - work[slot[k, k]])
                x[k] *= visits
                work[inward] *= visits
            x[columns] += x[k] * outward
            for row, entry in zip(rows, inward, strict=True):
                work[slot[row, columns]] += work[entry] * outward
        for k, (rows, _) in reversed(list(enumerate(self._plan))):
            for row in rows:
                x[k] += x[row] * work[slot[row, k]]
        return x
