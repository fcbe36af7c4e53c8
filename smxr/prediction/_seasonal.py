"""What transient probabilities, reliability and totals mean for a seasonal model."""

import functools

import numpy as np
import xarray as xr

from smxr._durations import duration
from smxr._types import Array, Dates, Duration, Durations, Label, States
from smxr.engines._start import Start
from smxr.engines.seasonal import _forecast
from smxr.engines.seasonal._rates import map_rates
from smxr.model._members import finish
from smxr.model._schema import STATE, time_unit
from smxr.observations._calendar import When
from smxr.prediction._arguments import chosen_states, over_lead_times


def state_probabilities(
    model: xr.Dataset,
    times: Durations,
    start: Label | None,
    elapsed: Duration,
    date: Dates | None,
) -> xr.DataArray:
    """Answer `transient_probabilities` for a checked seasonal model."""
    every = np.ones(model.sizes["state"], dtype=bool)
    result = _state_chances(model, times, every, start, elapsed, date)
    words = "transient_probability", "probability of the state", "1"
    return finish(result, model, *words, start=start, elapsed=elapsed or None)


def reliability(
    model: xr.Dataset,
    times: Durations,
    failed: States,
    start: Label | None,
    elapsed: Duration,
    date: Dates | None,
) -> xr.DataArray:
    """Answer `reliability` for a checked seasonal model."""
    working = ~chosen_states(model, failed, "failed")
    chances = _state_chances(model, times, working, start, elapsed, date)
    result = chances.sum("state", skipna=False).clip(max=1)
    words = "reliability", "probability of no failure so far", "1"
    return finish(
        result, model, *words, failed=failed, start=start, elapsed=elapsed or None
    )


def total_sojourn(
    model: xr.Dataset, horizon: Duration, date: Dates | None
) -> xr.DataArray:
    """Answer the long-run `total_sojourn` for a checked seasonal model."""
    kernel = functools.partial(
        _forecast.totals, horizon=duration(horizon, time_unit(model), "horizon")
    )
    when = When.whole_year() if date is None else When.of(date)
    result = map_rates(kernel, model, when, sizes={"state": model.sizes["state"]})
    result = result.drop_vars(when.dim) if date is None else result
    words = "total_sojourn", "expected total time", "{time}"
    return finish(result, model, *words, horizon=horizon)


def _state_chances(
    model: xr.Dataset,
    times: Durations,
    followed: Array,
    start: Label | None,
    elapsed: Duration,
    date: Dates | None,
) -> xr.DataArray:
    now = Start.of(model, start, elapsed)
    kernel = functools.partial(
        _forecast.state_chances,
        start=now.state,
        elapsed=now.elapsed,
        followed=followed,
        single_model=now.single_model,
    )
    return over_lead_times(kernel, model, times, STATE, When.required(date))
