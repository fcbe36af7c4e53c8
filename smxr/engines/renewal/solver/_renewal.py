"""Renewal equations on a grid of times, solved as linear systems of their spectra."""

import numpy as np

from smxr._progress import progress
from smxr._types import Array

# What a transform may add to a probability. Stronger damping would let less wrap round
# from late times, but undoing it would magnify rounding by more than that.
TRANSFORM_NOISE = 1e-10
_VALUES_PER_BATCH = 1 << 17  # In the series solved together, so they stay in cache.
_VALUES_WORTH_A_BAR = 1 << 20  # A smaller system is solved before a bar could show.


def batches(members: Array, values_each: int) -> list[Array]:
    """Split members into batches to solve together, given the size of one's series."""
    count = -(-len(members) * values_each // _VALUES_PER_BATCH)
    return np.array_split(members, min(count, len(members))) if len(members) else []


class DampedTransform:
    """A Fourier transform that turns convolutions in time into products.

    A plain one would wrap late times round onto early ones. Series are therefore
    padded to twice their length, and damped to `TRANSFORM_NOISE` over that length.
    """

    def __init__(self, steps: int) -> None:
        from scipy import fft

        self._fft = fft
        self._size = fft.next_fast_len(2 * steps, real=True)
        self._damping = np.exp(np.log(TRANSFORM_NOISE) / self._size * np.arange(steps))

    def forward(self, series: Array) -> Array:
        """Turn ``(..., steps)`` into ``(..., frequencies)``."""
        return self._fft.rfft(series * self._damping, self._size)

    def back(self, spectrum: Array) -> Array:
        """Turn ``(..., frequencies)`` into ``(..., steps)``."""
        series = self._fft.irfft(spectrum, self._size)
        return series[..., : len(self._damping)] / self._damping


class RenewalSystem:
    """Solves ``x = source + x Q`` at every frequency, for one pattern of jumps.

    Q is the semi-Markov kernel, so x counts the entries into each state that follow
    from those in `source`. States are eliminated in turn, and only the nonzero elements
    of Q are stored, so a sparse model costs little. The damping makes ``I - Q``
    diagonally dominant, and pivoting needless.

    Attributes
    ----------
    nonzeros : int
        The elements of Q that are stored: the jumps, and those that elimination adds.
    """

    def __init__(self, origin: Array, target: Array, states: int) -> None:
        """Plan the elimination for the jumps from `origin` to `target`."""
        slot = np.full((states, states), -1)  # Where each element is stored; -1 if 0.
        slot[origin, target] = np.arange(len(origin))
        self.nonzeros = len(origin)
        # For each state, the later states that jump into it and that it jumps to.
        self._neighbours = []
        for k in range(states):
            sources = k + 1 + np.flatnonzero(slot[k + 1 :, k] >= 0)
            targets = k + 1 + np.flatnonzero(slot[k, k + 1 :] >= 0)
            bypasses = slot[sources[:, None], targets]
            new = bypasses < 0
            bypasses[new] = self.nonzeros + np.arange(new.sum())
            self.nonzeros += int(new.sum())
            slot[sources[:, None], targets] = bypasses
            self._neighbours.append((sources, targets))
        self._slot = slot

    def solve(self, kernel: Array, source: Array, stop: Array | None = None) -> Array:
        """Return x, in the shape of `source`.

        `kernel` is ``(jumps, ...)``, and `source` is ``(states, r, ...)`` for r
        right-hand sides. The trailing axes, such as frequencies, are solved together.
        `stop` ``(states, ...)`` is what each state's jumps lack to 1. With it nothing
        is subtracted from 1, so a rare stop keeps its digits.
        """
        q = np.zeros((self.nonzeros, 1, *kernel.shape[1:]), complex)
        q[: len(kernel), 0] = kernel
        x = source.astype(complex)
        slot = self._slot
        stop = None if stop is None else stop[:, None].astype(complex)
        # Remove each state, and send what entered it straight on to its targets.
        states = self._neighbours
        shown = progress(states, "solving") if q.size > _VALUES_WORTH_A_BAR else states
        for k, (sources, targets) in enumerate(shown):
            inward, outward = slot[sources, k], q[slot[k, targets]]
            if slot[k, k] >= 0:  # It can return to itself through removed states.
                visits = 1 / (
                    1 - q[slot[k, k]] if stop is None else stop[k] + outward.sum(axis=0)
                )
                x[k] *= visits
                q[inward] *= visits
            x[targets] += x[k] * outward
            if stop is not None:
                stop[sources] += q[inward] * stop[k]
            for state, into_k in zip(sources, inward, strict=True):
                q[slot[state, targets]] += q[into_k] * outward
        # Put the states back, last first, and add their entries from later states.
        for k, (sources, _) in reversed(list(enumerate(self._neighbours))):
            for state in sources:
                x[k] += x[state] * q[slot[state, k]]
        return x
