"""Times in states and numbers of jumps over a horizon, in the long run or exactly."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from smxr._durations import as_durations, conversion, duration
from smxr._errors import InputError, show, warn
from smxr._types import Array, Dates, Duration, Label
from smxr.distributions._derive import time_until_stop
from smxr.engines._start import Start
from smxr.engines.renewal.stopped._stopped import Stopped, with_exponential_laws
from smxr.model import _chain
from smxr.model._chain import until_entering, weighted
from smxr.model._members import Members, checked, finish, map_members
from smxr.model._per_time import Rate
from smxr.model._schema import PAIR, STATE, is_seasonal, time_unit
from smxr.model._validate import refuse_seasonal
from smxr.prediction import _seasonal
from smxr.prediction._values import read_discount, stop_rates

# Long-run totals ignore the start. Past this share of the horizon, the time spent in
# states that are left for good makes them wrong by enough to warn.
_MOST_TRANSIENT_SHARE = 0.1
# Over a horizon of years, a discount of more than this a day was meant for a year.
_MOST_DISCOUNT_A_DAY = 10


@dataclass(frozen=True, kw_only=True)
class Horizon:
    """A checked model, with the arguments that totals, jumps and costs share."""

    model: xr.Dataset
    length: float
    exact: bool
    start: Start
    discount: xr.DataArray  # Per model time unit.
    date: Dates | None
    uses_laws: bool
    question: dict[str, object]

    @classmethod
    def of(
        cls,
        model: xr.Dataset,
        horizon: Duration,
        *,
        exact: bool,
        start: Label | None,
        elapsed: Duration,
        discount: Rate | xr.DataArray,
        date: Dates | None = None,
    ) -> "Horizon":
        model = checked(model, seasonal=True)
        unit, begin = time_unit(model), Start.of(model, start, elapsed)
        model, rate = read_discount(model, discount)
        discounted = bool(rate.dims or rate.chunks or rate)
        exact = bool(exact) or start is not None or discounted
        if exact:
            refuse_seasonal(model)
        if as_durations(horizon, unit, "horizon").tolist() != math.inf:
            length = duration(horizon, unit, "horizon")
        elif exact:
            length = math.inf
        else:
            raise InputError(
                "horizon is infinite, and so are long-run totals. Give a discount, or "
                "exact=True for the totals until the process is absorbed."
            )
        # Undiscounted totals for ever depend on the means alone.
        uses_laws = exact and (length < math.inf or discounted or begin.elapsed > 0)
        if uses_laws:
            model = checked(model, laws=True)
        if discounted and not isinstance(discount, str | xr.DataArray):
            _warn_if_meant_for_a_year(float(rate), length, unit)
        question: dict[str, object] = {
            "horizon": horizon,
            "start": start,
            "elapsed": elapsed if begin.elapsed else None,
            "discount": discount if discounted else None,
        }
        return cls(
            model=model,
            length=length,
            exact=exact,
            start=begin,
            discount=rate,
            date=date,
            uses_laws=uses_laws,
            question=question if exact or is_seasonal(model) else {},
        )

    def time_in_states(self) -> xr.DataArray:
        """On ``(..., state)``, in the model's time unit."""
        if is_seasonal(self.model):
            return _seasonal.total_sojourn(self.model, self.length, self.date)
        return self._map(_exact_time if self.exact else _long_run_time, STATE)

    def jumps_made(self) -> xr.DataArray:
        """On ``(..., state, next_state)``."""
        refuse_seasonal(self.model)
        return self._map(_exact_jumps if self.exact else _long_run_jumps, PAIR)

    def finish(
        self, result: xr.DataArray, name: str, long_name: str, units: str = "1"
    ) -> xr.DataArray:
        """Name and describe a result, with the question that it answers."""
        return finish(result, self.model, name, long_name, units, **self.question)

    def _map(self, kernel: Callable[..., Array], dims: tuple[str, ...]) -> xr.DataArray:
        kernel = functools.partial(kernel, length=self.length)
        if not self.exact:
            return map_members(kernel, self.model, dims=dims)
        kernel = functools.partial(kernel, start=self.start)
        return map_members(
            kernel, self.model, self.discount, dims=dims, laws=self.uses_laws
        )


def _stopped(members: Members, discount: Array, start: Start) -> Stopped:
    rate = stop_rates(members, discount)
    return Stopped(with_exponential_laws(members), rate, start)


def _exact_time(
    members: Members, discount: Array, length: float, start: Start
) -> Array:
    """``(m, n)``: the discounted time in each state over `length`."""
    time = _stopped(members, discount, start).time_in_states(length)
    if length < math.inf:  # Their sum is known, so it need carry no solver's error.
        total, known = time.sum(axis=-1), time_until_stop(np.array(length), discount)
        time *= (known / np.where(total > 0, total, np.inf))[:, None]
    return time


def _exact_jumps(
    members: Members, discount: Array, length: float, start: Start
) -> Array:
    """``(m, n, n)``: the discounted number of each jump over `length`."""
    return _stopped(members, discount, start).jumps_made(length)


def _long_run_time(members: Members, length: float) -> Array:
    """``(m, n)``: the long-run time in each state over `length`."""
    _warn_if_far_from_the_long_run(members, length)
    return _chain.limit(members) * length


def _long_run_jumps(members: Members, length: float) -> Array:
    """``(m, n, n)``: the long-run number of each jump over `length`."""
    _warn_if_far_from_the_long_run(members, length)
    departures = _chain.entry_rates(members, _chain.classes(members.probability))
    return departures[..., None] * members.probability * length


def _warn_if_far_from_the_long_run(members: Members, length: float) -> None:
    recurrent = _chain.classes(members.probability).stationary > 0
    if (members.initial * ~recurrent).any():
        time = members.mean_holding_time[..., None]
        from_state = until_entering(members.probability, recurrent, reward=time)
        transient_time = weighted(members.initial, from_state[..., 0]).sum(axis=-1)
        if (transient_time > _MOST_TRANSIENT_SHARE * length).any():
            warn(
                "The process starts in states that it later leaves for good, and stays "
                "in them for over a tenth of the horizon on average. Long-run totals "
                "and costs give these states no time. Pass exact=True, after "
                "smxr.assume_laws if the model has means only."
            )


def _warn_if_meant_for_a_year(discount: float, length: float, unit: str) -> None:
    a_day = discount * conversion("days", unit)
    if (
        a_day > _MOST_DISCOUNT_A_DAY
        and 1 <= length * conversion(unit, "years") < np.inf
    ):
        warn(
            f"discount is {show(discount)} per model time unit ({unit}), so nothing "
            "after the first day counts. If it is a rate a year, pass "
            f"discount='{show(discount)}/year'."
        )
