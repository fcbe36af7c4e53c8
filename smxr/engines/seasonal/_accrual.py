"""What a seasonal model accrues from a date, until it is stopped at a rate by state.

Discounting and failure are such stops. The process is followed step by step until it
has forgotten its start, which for weather is two years at the most. From then on each
year repeats the last, scaled by the chance of lasting a year. So a life of centuries,
or an infinite horizon, costs no more than that.
"""

import functools
import itertools
import math
from collections.abc import Callable

import numpy as np

from smxr._limits import check_solver_steps
from smxr._progress import progress
from smxr._types import Array
from smxr.distributions._derive import invert, time_until_stop
from smxr.engines._start import Start
from smxr.engines._stop_rates import SAME_RISK, stop_rates
from smxr.engines.seasonal._forecast import in_blocks, present_ages
from smxr.engines.seasonal._rates import Rates
from smxr.engines.seasonal._walk import Walk

_VALUES_AT_A_TIME = 1 << 23  # In a table of steps, states, members and dates: 64 MB.
_GONE = 1e-13  # A smaller chance of not being stopped is rounding, and ends the walk.
_STEPS_BETWEEN_LOOKS = 64  # At whether the walk can end.
# The start is forgotten once the states' chances repeat those of the year before to
# this, or to what interpolating between the steps of a year leaves: 100 / steps**2.
_REPEATED = 1e-5
_FOR_EVER = 1e100  # In steps. It stands for infinity, and survives arithmetic.


def accrued_time(rates: Rates, rate: Array, horizon: float, start: Start) -> Array:
    def read(course: _Course, rows: Array) -> Array:
        return course.total(course.time(), horizon, course.recurs)

    time = _follow(read, rates, rate, start, until=horizon)
    rates.warn_if_rates_change(time.sum(axis=-1), "time")
    return time


def accrued_jumps(rates: Rates, rate: Array, horizon: float, start: Start) -> Array:
    def read(course: _Course, rows: Array) -> Array:
        recurs = course.recurs.repeat(rates.target.shape[1], axis=0)
        return course.total(course.jumps, horizon, recurs)

    by_jump = _follow(read, rates, rate, start, until=horizon, with_jumps=True)
    with np.errstate(divide="ignore"):
        rates.warn_if_rates_change(np.minimum(horizon, 1 / rate), "time")
    return rates.as_pairs(by_jump)


def safety(rates: Rates, rate: Array, times: Array, start: Start) -> Array:
    def read(course: _Course, rows: Array) -> Array:
        return np.exp(course.log_survival_at(times))

    rates.warn_if_rates_change(times.max(), "time")
    return _follow(read, rates, rate, start, until=times.max())


def mean_life(rates: Rates, rate: Array, start: Start) -> Array:
    return accrued_time(rates, rate, math.inf, start).sum(axis=-1)


def permitted_time(rates: Rates, rate: Array, risk: Array, start: Start) -> Array:
    def read(course: _Course, rows: Array) -> Array:
        return course.time_of_risk(risk[rows].repeat(rates.shape[1]))[None]

    time = _follow(read, rates, rate, start, until=math.inf, risk=risk)[..., 0]
    rates.warn_if_rates_change(time, "time")
    return time


def _follow(
    read: Callable[["_Course", Array], Array],
    rates: Rates,
    rate: Array,
    start: Start,
    *,
    until: float,
    risk: Array | None = None,
    with_jumps: bool = False,
) -> Array:
    """``(m, dates, k)``: what `read` makes, ``(k, c)``, of each block's course.

    A course ends at the time `until`, or once its members have reached their `risk`.
    """
    rate = stop_rates(rate, rates.unused)
    enough = np.full(len(rate), _GONE) if risk is None else 1 - risk
    rows_a_step = rates.target.size if with_jumps else len(rates.target)
    steps = min(until / rates.step, 2 * rates.year) + rates.open_age
    found = []
    for rows in in_blocks(rates, steps * rows_a_step, _VALUES_AT_A_TIME):
        own = rates.take(rows)
        course = _Course(own, rate[rows], start, until, enough[rows], with_jumps)
        found.append(read(course, rows).T.reshape(*own.shape, -1))
    return np.concatenate(found)


class _Course:
    """The chances of the states at each step, with what has been stopped left out.

    Members and dates share the last axis, of c columns. A sample stands for the step
    that begins at it, and a jump counts at the sample that shows it.

    Attributes
    ----------
    jumps : Array
        ``(steps, n * d, c)``: the chance of each jump at the end of each step.
    recurs : Array
        ``(n, c)``: the states in which time goes on accruing for ever.
    """

    def __init__(
        self,
        rates: Rates,
        rate: Array,
        start: Start,
        until: float,
        enough: Array,
        with_jumps: bool,
    ) -> None:
        """Walk to `until`, or till the chance of no stop is below `enough` ``(m,)``."""
        self._step, self._year, dates = rates.step, rates.year, rates.shape[1]
        self._rate = rate.T.repeat(dates, axis=1) * rates.step  # (n, c), in a step.
        mortal = (rates.recurrent & (rate > 0)).any(axis=-1)
        self.recurs = (rates.recurrent.T & ~mortal).repeat(dates, axis=1)
        ages, every = present_ages(rates, start)[None], np.arange(len(rates.target))
        walk = Walk(rates, rates.spans.phase, every, ages, stop_rate=self._rate)
        # The step from which each column repeats its last year; infinite if none does.
        self._repeats_from = np.full(self._rate.shape[1], np.inf)
        self._present = [walk.occupancy[:, 0]]  # (n, c) at each step so far.
        self._jumps: list[Array] | None = [] if with_jumps else None
        self._run(walk, until / rates.step, enough.repeat(dates))

        self.jumps = np.array(self._jumps)
        self._table = np.array(self._present[:-1]).clip(0)
        stopped = np.einsum("kic,ic->kc", self._table, -np.expm1(-self._rate))
        lasting = np.array([each.sum(axis=0) for each in self._present])
        # Each of the two keeps its digits where the other has lost them.
        self._log_survival = np.where(
            lasting > 0.5,
            np.log1p(-_running(stopped).clip(max=0.9)),
            np.log(lasting.clip(np.finfo(float).tiny)),
        )[:, None]
        end, before = self._last_year(self._log_survival)
        self._yearly_loss = (before - end)[0] * mortal.repeat(dates)

    def _run(self, walk: Walk, last: float, enough: Array) -> None:
        """Walk year by year to the step `last`, while any column still needs it."""
        for years in itertools.count(1):
            year_end = years * self._year
            check_solver_steps(min(year_end, last), 1, "Ask for an earlier time")
            if (
                not self._walk_past(walk, min(year_end, last), enough)
                or last <= year_end
            ):
                return
            if years > 1:
                repeating = self._pending(enough) & self._repeats(year_end)
                self._repeats_from[repeating] = year_end
                if not self._pending(enough).any():
                    return

    def _walk_past(self, walk: Walk, end: float, enough: Array) -> bool:
        """Note the steps to just past `end`. Return False if all are done before."""
        for step in progress(range(len(self._present), math.ceil(end) + 2), "solving"):
            walk.step()
            self._present.append(walk.occupancy[:, 0])
            if self._jumps is not None:
                self._jumps.append(walk.jumps.reshape(-1, len(enough)))
            if step % _STEPS_BETWEEN_LOOKS == 0 and not self._pending(enough).any():
                return False
        return True

    def _pending(self, enough: Array) -> Array:
        """``(c,)``: the columns that neither repeat yet, nor are down to `enough`."""
        lasting = self._present[-1].sum(axis=0) > enough * (1 - SAME_RISK)
        return lasting & np.isinf(self._repeats_from)

    def time(self) -> Array:
        """``(steps, n, c)``: the time in each state within each step."""
        return self._table * (self._step * time_until_stop(np.ones(1), self._rate))

    def total(self, gains: Array, horizon: float, recurs: Array) -> Array:
        """``(k, c)``: sum `gains` ``(steps, k, c)`` up to `horizon`.

        `recurs` marks the totals that an infinite horizon makes infinite.
        """
        running, loss = _running(gains), self._yearly_loss
        years, step = self._into_last_year(np.array(horizon))
        end, before = self._last_year(running)
        if horizon == math.inf:
            years = years * (loss > 0)  # What does not recur is over by now.
            step = np.where(loss > 0, step, self._repeats_from)
        # Of the further years, all but the last are whole.
        whole = time_until_stop((years - 1).clip(0), loss)
        whole /= time_until_stop(np.ones(1), loss)
        further = np.exp(-loss) * whole * (end - before)
        further += np.exp(-loss * years) * (_read(running, step) - before)
        result = np.where(years > 0, end + further, _read(running, step))
        return np.where(recurs & (horizon == math.inf) & (result > 0), np.inf, result)

    def log_survival_at(self, times: Array) -> Array:
        """``(times, c)``: the log of the chance of no stop."""
        years, step = self._into_last_year(times[:, None])
        step = np.minimum(step, len(self._table))
        whole = np.minimum(step.astype(int), len(self._table) - 1)
        at_sample = np.take_along_axis(self._log_survival[:, 0], whole, axis=0)
        since = self._log_lasting(whole, step - whole)
        return at_sample + since - years * self._yearly_loss

    def time_of_risk(self, risk: Array) -> Array:
        """``(c,)``: when the chance of a stop reaches `risk`; infinite if never."""
        curve, loss = self._log_survival[:, 0], self._yearly_loss
        level = np.log1p(-risk)
        lacking = (_read(self._log_survival, self._repeats_from)[0] - level).clip(0)
        years = np.ceil(lacking / np.where(loss > 0, loss, np.inf))
        level += years * loss
        step = (curve[1:-1] > level).sum(axis=0)
        level -= curve[step, np.arange(len(step))]
        within = invert(functools.partial(self._log_lasting, step), level).clip(max=1)
        time = (step + within + years * self._year) * self._step
        return np.where((lacking > 0) & (loss == 0), np.inf, time)

    def _log_lasting(self, step: Array, share: Array) -> Array:
        """``(..., c)``: the log chance of no stop in a `share` of each `step`."""
        present = self._table[step, :, np.arange(step.shape[-1])]
        change = np.vecdot(present, np.expm1(-self._rate.T * share[..., None]))
        total = present.sum(axis=-1).clip(np.finfo(float).tiny)
        with np.errstate(divide="ignore"):
            return np.log1p((change / total).clip(-1))

    def _repeats(self, step: float) -> Array:
        """``(c,)``: whether the chances at `step` are those of a year before."""
        shares = []
        for each in step, step - self._year:
            low, high = self._present[int(each) : int(each) + 2]
            low, high = (
                a / a.sum(axis=0).clip(np.finfo(float).tiny) for a in (low, high)
            )
            shares.append(low + each % 1 * (high - low))
        change = abs(shares[0] - shares[1]).max(axis=0)
        return change <= _REPEATED + 100 / self._year**2

    def _last_year(self, table: Array) -> tuple[Array, Array]:
        """Read a table at the end of the year that repeats, and at its beginning."""
        end = self._repeats_from
        return _read(table, end), _read(table, end - self._year)

    def _into_last_year(self, times: Array) -> tuple[Array, Array]:
        """Take whole years off times past the table; return these, and the steps."""
        step = np.minimum(times / self._step, _FOR_EVER)
        beyond = (step - self._repeats_from).clip(0)
        earlier = self._repeats_from - -beyond % self._year
        return np.ceil(beyond / self._year), np.where(beyond > 0, earlier, step)


def _running(gains: Array) -> Array:
    """Sum along the first axis, from a row of zeros."""
    result = np.zeros((len(gains) + 1, *gains.shape[1:]))
    np.cumsum(gains, axis=0, out=result[1:])
    return result


def _read(table: Array, step: Array) -> Array:
    """Interpolate ``(steps, k, c)`` at ``(..., c)`` steps, into ``(..., k, c)``.

    Past its end, a table keeps its last row.
    """
    step = np.minimum(step, len(table) - 1)
    low, column = (
        np.minimum(step.astype(int), len(table) - 2),
        np.arange(table.shape[2]),
    )
    before, after = (table[each, :, column].swapaxes(-1, -2) for each in (low, low + 1))
    return before + (step - low)[..., None, :] * (after - before)
