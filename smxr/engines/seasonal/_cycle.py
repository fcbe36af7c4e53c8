"""The yearly cycle that a seasonal model settles into, from its renewal equation."""

from functools import cached_property

import numpy as np

from smxr._types import Array
from smxr.engines._start import Start
from smxr.engines.seasonal._circle import Circle
from smxr.engines.seasonal._rates import Rates


class Sojourns:
    """Follows a sojourn in each state, which has the given `age` at each node.

    Ages before the open bin, U - 1 of them, are summed one by one. In the open bin the
    rates depend on the date alone, and the sum over all later ages is a linear system.
    For an `age` above 1, U counts the ages from that one on.
    """

    def __init__(self, rates: Rates, circle: Circle, age: int = 1) -> None:
        self.rates, self.circle = rates, circle
        m, n, d = rates.coefficients.shape[:3]
        self._ages = np.arange(1, rates.open_age - age + 1)
        terms = rates.terms(circle.phase + (self._ages[:, None] - 1) / rates.year)
        chance = np.empty((m, n, d, len(self._ages), circle.nodes))
        for bin_ in range(age.bit_length() - 1, rates.bins - 1):
            own = slice(max((1 << bin_) - age, 0), (2 << bin_) - age)
            flat = rates.chances(terms[own].reshape(-1, terms.shape[-1]), bin_)
            chance[..., own, :] = flat.reshape(m, n, d, -1, circle.nodes)
        # (m, n, U, N): the chance of reaching each age, from an entry at each node.
        self._survival = np.ones((m, n, len(self._ages) + 1, circle.nodes))
        np.cumprod(1 - chance.sum(axis=2), axis=2, out=self._survival[:, :, 1:])
        # (m, n, d, U - 1, N): the chance of each jump from each age.
        chance *= self._survival[:, :, None, :-1]
        self._young_jumps = chance

        old_chance = rates.chances(rates.terms(circle.phase), -1)
        next_step = circle.shift(1)
        self._old_stay = 1 - old_chance.sum(axis=2)
        stay = self._old_stay[..., None] * next_step
        # (m, n, N, N): the samples to come in the open bin, by the dates now and then;
        # the same from the entry into the state; and (m, n, d, N, N) a jump from there.
        self._while_old = np.linalg.inv(np.eye(circle.nodes) - stay)
        getting_old = self._survival[:, :, -1, :, None] * circle.shift(len(self._ages))
        self._old_samples = getting_old @ self._while_old
        self._old_jump = old_chance[..., None] * next_step

    @cached_property
    def mean_length(self) -> Array:
        """``(m, n, N)``: the samples in a sojourn that begins at each node."""
        return self._survival[:, :, :-1].sum(axis=2) + self._old_samples.sum(axis=-1)

    @cached_property
    def kernel(self) -> Array:
        """``(m, n, N, n, N)``: from one sojourn's state and date to the next one's."""
        by_jump = self.circle.expectation(self._young_jumps, self._ages)
        by_jump += self._old_samples[:, :, None] @ self._old_jump
        m, n, _, nodes, _ = by_jump.shape
        kernel = np.zeros((m, n, n, nodes, nodes))
        kernel[:, np.arange(n)[:, None], self.rates.target] = by_jump
        return np.ascontiguousarray(kernel.swapaxes(2, 3))

    def lasting(self, steps: Array) -> Array:
        """``(m, n, steps, N)``: the chance that a sojourn outlasts so many steps."""
        young = np.minimum(steps, len(self._ages))
        when_old = np.log(self._old_stay) @ self.circle.shift(len(self._ages)).T
        later = np.exp(self.circle.summed(when_old, steps - young))
        return self._survival[:, :, young.astype(int)] * later


class Cycle(Sojourns):
    """The sojourns from their entries, and how often each begins in the long run."""

    @cached_property
    def entries(self) -> Array:
        """``(m, n, N)``: the chance that a sojourn in each state begins at a step."""
        m, n, nodes = self.mean_length.shape
        size = n * nodes
        # The rows of the kernel sum to 1, so adding a constant pins the scale.
        system = np.eye(size) + 1 / size - self.kernel.reshape(m, size, size)
        entries = np.linalg.solve(system.mT, np.ones((m, size, 1))).reshape(m, n, nodes)
        entries *= self.rates.recurrent[..., None]
        total = (entries * self.mean_length).sum(axis=(1, 2), keepdims=True)
        return entries * nodes / total

    def ages(self, states: Array | slice = slice(None)) -> Array:
        """``(m, states, U, N)``: the chance of each state and age at each node.

        The last age stands for all of the open bin.
        """
        begun = self.entries[:, states, None] * self._survival[:, states]
        result = self.circle.arriving(begun, np.arange(self.rates.open_age))
        result[:, :, -1] = self._old_share[:, states]
        return result

    def present(self, start: Start, states: Array) -> Array:
        """As `ages`, but those of `start` if it names a state."""
        if start.state is None:
            return self.ages(states)
        return self.rates.known_ages(start, self.circle.nodes)[:, states]

    def flows(self) -> Array:
        """``(m, n, d, N)``: the chance of each jump in the step after each node."""
        first_ages = (1 << np.arange(self.rates.bins)) - 1
        in_bins = np.add.reduceat(self.ages(), first_ages, axis=2)
        chances = self.rates.chances(self.rates.terms(self.circle.phase))
        return np.einsum("mibk,midbk->midk", in_bins, chances)

    def occupancy(self) -> Array:
        """``(m, n, N)``: the chance of each state at each node."""
        return self._under_way(self._survival[:, :, :-1], slice(None)) + self._old_share

    def remaining(self, states: Array, after: Array) -> Array:
        """``(m, N)``: the steps left in the present sojourn, and `after` ``(m, n, N)``.

        `after` is a number of steps that follow, by the next state and its date. The
        result is the mean over a random sample at each node, with 0 outside `states`.
        """
        circle, after = self.circle, after[:, self.rates.target[states]]
        old_step = 1 + (self._old_jump[:, states] @ after[..., None]).sum(axis=2)
        when_old = (self._while_old[:, states] @ old_step)[..., 0]
        # What each age adds, times the chance of reaching it; then summed from there.
        gain = self._survival[:, states]
        later = circle.later(after, self._ages)
        gain[:, :, :-1] += (self._young_jumps[:, states] * later).sum(axis=2)
        gain[:, :, -1] *= when_old @ circle.shift(len(self._ages)).T
        from_age = np.cumsum(gain[:, :, ::-1], axis=2)[:, :, :0:-1]
        young = self._under_way(from_age, states)
        return (young + self._old_share[:, states] * when_old).sum(axis=1)

    @property
    def _old_share(self) -> Array:
        return (self.entries[:, :, None] @ self._old_samples)[:, :, 0]

    def _under_way(self, by_age: Array, states: Array | slice) -> Array:
        """Sum ``(m, states, U - 1, N)`` over the young sojourns under way at a node."""
        spread = self.circle.expectation(by_age, self._ages - 1)
        return (self.entries[:, states, None] @ spread)[:, :, 0]


def total_until_stopped(kernel: Array, time: Array) -> Array:
    """``(m, n, N)``: solve ``x = time + kernel x`` round the year.

    `kernel` ``(m, n, N, n, N)`` is as that of `Sojourns`, less what stops the count.
    """
    m, size = len(time), time[0].size
    system = np.eye(size) - kernel.reshape(m, size, size)
    return np.linalg.solve(system, time.reshape(m, size, 1)).reshape(time.shape)
