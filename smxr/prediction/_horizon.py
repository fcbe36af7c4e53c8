"""Times in states and numbers of jumps over a horizon, in the long run or exactly."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from smxr._durations import as_durations, conversion, duration
from smxr._errors import InputError, show, warn
from smxr._types import Array, Dates, Duration, Label
from smxr.engines._process import Process
from smxr.engines._start import Start
from smxr.model._members import checked, finish
from smxr.model._per_time import Rate
from smxr.model._schema import PAIR, STATE, time_unit
from smxr.model._validate import SEASONAL, kind_of
from smxr.prediction._arguments import read_start, start_in_words
from smxr.prediction._dates import Undated
from smxr.prediction._predict import predict
from smxr.prediction._values import read_discount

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
        stationary: bool,
        discount: Rate | xr.DataArray,
        date: Dates | None,
    ) -> "Horizon":
        model = checked(model)
        unit, begin = time_unit(model), read_start(model, start, elapsed, stationary)
        model, rate = read_discount(model, discount)
        discounted = bool(rate.dims or rate.chunks or rate)
        exact = bool(exact) or start is not None or discounted
        if as_durations(horizon, unit, "horizon").tolist() != math.inf:
            length = duration(horizon, unit, "horizon")
        elif exact:
            length = math.inf
        else:
            raise InputError(
                "horizon is infinite, and so are long-run totals. Give a discount, or "
                "exact=True for the totals until the process is absorbed."
            )
        # Means alone give totals from a random moment, and undiscounted ones for ever.
        uses_laws = exact and not stationary
        uses_laws &= length < math.inf or discounted or begin.elapsed > 0
        if uses_laws:
            model = checked(model, laws=True)
        if discounted and not isinstance(discount, str | xr.DataArray):
            _warn_if_meant_for_a_year(float(rate), length, unit)
        question: dict[str, object] = {
            "horizon": horizon,
            **start_in_words(model, begin),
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
            question=question
            if exact or stationary or kind_of(model) is SEASONAL
            else {},
        )

    def time_in_states(self) -> xr.DataArray:
        """On ``(..., state)``, in the model's time unit."""
        if self.exact:
            return self._exactly(Process.accrued_time, STATE)
        return self._in_the_long_run(Process.long_run_time, STATE)

    def jumps_made(self) -> xr.DataArray:
        """On ``(..., state, next_state)``."""
        if self.exact:
            return self._exactly(Process.accrued_jumps, PAIR)
        return self._in_the_long_run(Process.long_run_jumps, PAIR)

    def finish(
        self, result: xr.DataArray, name: str, long_name: str, units: str = "1"
    ) -> xr.DataArray:
        """Name and describe a result, with the question that it answers."""
        return finish(result, self.model, name, long_name, units, **self.question)

    def _in_the_long_run(
        self, question: Callable[..., Array], dims: tuple[str, ...]
    ) -> xr.DataArray:
        return predict(
            question,
            # Laws only sharpen a warning, which is not worth loading atoms for.
            self.model.drop_vars(["atoms", "weights"], errors="ignore"),
            dims=dims,
            laws=True,
            date=self.date,
            undated=Undated.WHOLE_YEAR,
            horizon=self.length,
            start=self.start,
        )

    def _exactly(
        self, question: Callable[..., Array], dims: tuple[str, ...]
    ) -> xr.DataArray:
        return predict(
            question,
            self.model,
            self.discount,
            dims=dims,
            laws=self.uses_laws,
            date=self.date,
            undated=Undated.REFUSED,
            horizon=self.length,
            start=self.start,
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
