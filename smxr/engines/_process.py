"""What every kind of model can be asked: the interface between labels and engines."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from smxr._types import Array
from smxr.engines._start import Start


class Histories(NamedTuple):
    """Sojourns in order of path and time. The next state is -1 if censored."""

    counts: Array  # Sojourns in each path.
    start: Array
    duration: Array
    state: Array
    next_state: Array


class Paths(Protocol):
    """Paths of one member, which keep their `state` until their `clock` at least."""

    state: Array
    step: float  # Between samples; 0 where time is continuous.
    possible: Array  # (n,): the states that a path may ever be in.

    @property
    def clock(self) -> Array: ...

    def advance(self, paths: Array) -> None:
        """Move the clock of some paths on, to their next jump at the most."""


class Process(Protocol):
    """A batch of m valid members with n states, at some dates.

    Results begin with the axes `shape`: the members, and then the dates if they matter.
    The docstrings give the axes that follow. Sets of states are masks ``(n,)``, times
    are flat arrays in the model's unit, and a `rate` is ``(m, n)`` or ``(m,)``.
    """

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def unused(self) -> Array:
        """``(m, n)``: the states that are neither entered nor left."""

    def take(self, rows: Array) -> "Process":
        """Keep some members."""

    # The long run, and single sojourns.

    def time_shares(self) -> Array:
        """``(n,)``: the share of time in each state."""

    def visit_shares(self) -> Array:
        """``(n,)``: the share of visits to each state."""

    def long_run_time(self, horizon: float, start: Start) -> Array:
        """``(n,)``: the time in each state over a horizon, at the long-run shares.

        Only warnings depend on the start.
        """

    def long_run_jumps(self, horizon: float, start: Start) -> Array:
        """``(n, n)``: the number of each jump, likewise."""

    def mean_sojourns(self) -> Array:
        """``(n,)``: the mean length of a visit."""

    def sojourn_cdf(self, times: Array) -> Array:
        """``(times, n)``: the chance that a visit is over."""

    def mean_passage(self, targets: Array) -> Array:
        """``(n,)``: the mean time from entering each state to entering `targets`."""

    # What follows from a start.

    def occupancy(self, times: Array, start: Start, tolerance: float | None) -> Array:
        """``(times, n)``: the chance of each state."""

    def reliability(
        self, times: Array, failed: Array, start: Start, tolerance: float | None
    ) -> Array:
        """``(times,)``: the chance of not having been in `failed`."""

    def passage_quantiles(self, targets: Array, levels: Array, start: Start) -> Array:
        """``(levels,)``: when the chance of having been in `targets` reaches each."""

    # What accrues until the process is stopped, by a discount or a failure.

    def accrued_time(self, rate: Array, horizon: float, start: Start) -> Array:
        """``(n,)``: the discounted time in each state; `horizon` may be infinite."""

    def accrued_jumps(self, rate: Array, horizon: float, start: Start) -> Array:
        """``(n, n)``: the discounted number of each jump, likewise."""

    def safety(self, rate: Array, times: Array, start: Start) -> Array:
        """``(times,)``: the chance of no failure."""

    def mean_life(self, rate: Array, start: Start) -> Array:
        """The mean time to failure."""

    def permitted_time(self, rate: Array, risk: Array, start: Start) -> Array:
        """When the chance of failure reaches each member's `risk` ``(m,)``."""

    # Windows.

    def window_chances(
        self, workable: Array, lengths: Array, start: Start, tolerance: float
    ) -> Array:
        """``(lengths,)``: the chance that a window is open."""

    def mean_waits(
        self, workable: Array, lengths: Array, start: Start, tolerance: float
    ) -> Array:
        """``(lengths,)``: the mean wait for a window."""

    def wait_quantiles(
        self, workable: Array, lengths: Array, levels: Array, start: Start
    ) -> Array:
        """``(lengths, levels)``: the quantiles of that wait."""

    def warn_if_rates_change(self, times: Array, what: str) -> None:
        """Warn if the model ignores a change of season, or a trend, within `times`."""

    # Random paths.

    def expected_sojourns(self, horizon: float, start: Start) -> Array:
        """Roughly the sojourns in one path; NaN where `start` is impossible."""

    def histories(
        self, horizon: float, count: int, start: Start, generator: np.random.Generator
    ) -> Histories:
        """Draw `count` paths for each member and date, in that order."""

    def paths(
        self, seeds: Array, count: int, start: Start, work: float
    ) -> Iterator[tuple[tuple[int, ...], Paths]]:
        """Yield open-ended paths for each member and date, with their place in `shape`.

        A member's row of `seeds` makes them the same in any batch. `work` is the
        longest stretch of time that they must resolve to the step.
        """
