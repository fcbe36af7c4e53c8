"""Users' costs, failure rates and discounts, read and checked."""

from collections.abc import Mapping
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd
import xarray as xr

from smxr._durations import conversion, is_time_unit
from smxr._errors import InputError, listing
from smxr._types import ByState, Label
from smxr.model._labelled import along_states, by_state, join_exactly, numbers
from smxr.model._per_time import Rate, rates_along_states, split_per_time
from smxr.model._schema import PAIR, STATE, labels_of, time_unit
from smxr.model._validate import refuse

_Value = TypeVar("_Value")


def read_cost_rate(model: xr.Dataset, given: ByState[float]) -> xr.DataArray:
    """Return costs per model time unit, with the cost's own ``units`` if it has any."""
    given = _for_every_state(given, model, "cost_rate")
    rate = _one_for_each_state(_costs(given, model, "cost_rate", np.nan), "cost_rate")
    units = rate.attrs["units"]
    amount, per = split_per_time(units or "")
    if per is None:
        return rate
    if not is_time_unit(per):
        raise InputError(
            f"cost_rate has the units '{units}', which do not end in a time unit, nor "
            "divide by one. Write them like 'EUR/day', or 'EUR' for a rate per model "
            "time unit."
        )
    converted = rate.copy(data=rate.data * conversion(time_unit(model), per))
    return converted.assign_attrs(units=amount)


def read_jump_cost(
    model: xr.Dataset, given: ByState[float], units: str | None
) -> xr.DataArray:
    """Return the cost of each jump, which must be in `units` if both have any."""
    cost = _costs(_on_states(given, model), model, "jump_cost", 0.0)
    if units and cost.attrs["units"] and cost.attrs["units"] != units:
        raise InputError(
            f"jump_cost is in '{cost.attrs['units']}', but cost_rate counts '{units}'. "
            "Give both in the same units; the cost of a jump is not per unit of time."
        )
    return cost


def read_failure_rate(
    model: xr.Dataset, given: ByState[Rate]
) -> tuple[xr.Dataset, xr.DataArray]:
    """Return the model and its failure rates per time unit, on the same labels."""
    name = "failure_rate"
    given = _for_every_state(given, model, name)
    rate = rates_along_states(given, labels_of(model), time_unit(model), name, np.nan)
    return _checked_rates(model, _one_for_each_state(rate, name), name)


def read_discount(
    model: xr.Dataset, given: Rate | xr.DataArray
) -> tuple[xr.Dataset, xr.DataArray]:
    """As `read_failure_rate`, for one rate in all states."""
    if isinstance(given, int) and not given:  # The default, spared the labelled checks.
        return model, xr.DataArray(0.0)
    if not isinstance(given, xr.DataArray) and not np.isscalar(given):
        raise InputError(
            f"discount is a {type(given).__name__}. Give one rate, such as '5%/year', "
            "or several as a DataArray that names their dimension."
        )
    rate = rates_along_states(given, labels_of(model), time_unit(model), "discount", 0)
    if set(PAIR) & set(rate.dims):
        raise InputError("discount varies by state. Give one rate for all states.")
    return _checked_rates(model, rate, "discount")


def _checked_rates(
    model: xr.Dataset, rate: xr.DataArray, name: str
) -> tuple[xr.Dataset, xr.DataArray]:
    model, rate = join_exactly(model, rate)
    if not rate.chunks:
        bad, prob = (rate < 0) | np.isinf(rate), model["transition_probability"]
        if rate.isnull().any() and not prob.chunks:
            # No rate is needed for a member without data, or for an unused state.
            entered = (prob > 0).any("state").rename(next_state="state")
            used = (model["initial_probability"] > 0) | (prob > 0).any("next_state")
            bad = bad | rate.isnull() & (used | entered.variable)
        refuse(
            bad,
            rate,
            f"{name} must be finite and not negative",
            "Give a rate from 0 up",
        )
    return model, rate


def _on_states(given: ByState[_Value], model: xr.Dataset) -> ByState[_Value]:
    """As `by_state`, and also for a mapping from a coordinate such as the threats.

    Its values may in turn be mappings from another, such as the operation states.
    """
    if isinstance(given, pd.Series) and given.index.nlevels == 1:
        keyed = dict(given.items())
    elif isinstance(given, Mapping):
        keyed = dict(given)
    else:
        return by_state(given, model)
    labels = labels_of(model)
    if keyed and not keyed.keys() & set(labels):
        for coord in model.coords.values():
            if coord.dims == STATE and keyed.keys() <= set(
                keys := coord.values.tolist()
            ):
                return _spread(keyed, dict(zip(labels, keys, strict=True)), model)
    return given


def _spread(
    keyed: Mapping[Any, Any], key_of: Mapping[Label, Any], model: xr.Dataset
) -> dict[Label, Any]:
    """Give each state the value of its key, or its own part of that value."""
    found: dict[Label, Any] = {}
    for key, value in keyed.items():
        own = [label for label, each in key_of.items() if each == key]
        if isinstance(value, Mapping):
            found |= cast(Mapping[Label, Any], _on_states(value, model.sel(state=own)))
        else:
            found |= dict.fromkeys(own, value)
    return found


def _for_every_state(
    given: ByState[_Value], model: xr.Dataset, name: str
) -> ByState[_Value]:
    given = _on_states(given, model)
    if isinstance(given, Mapping):
        labels = labels_of(model)
        missing = [label for label in labels if label not in given]
        # An unknown key is the likelier fault, which `along_states` goes on to name.
        if missing and given.keys() <= set(labels):
            raise InputError(
                f"{name} lacks the states {listing(missing)}. Give each a rate, or 0."
            )
    return given


def _one_for_each_state(rate: xr.DataArray, name: str) -> xr.DataArray:
    if "next_state" in rate.dims:
        raise InputError(
            f"{name} has the dimensions {rate.dims}. Give one rate for each state, "
            "and name any further dimension in a DataArray."
        )
    return rate


def _costs(
    given: ByState[float], model: xr.Dataset, name: str, fill: float
) -> xr.DataArray:
    """Put costs on the states, with ``units`` as given, or None."""
    cost = numbers(along_states(given, labels_of(model), name, fill), name)
    entries = given.values() if isinstance(given, Mapping) else [given]
    units = {getattr(entry, "attrs", {}).get("units") for entry in entries} or {None}
    if len(units) > 1:
        raise InputError(
            f"The entries of {name} differ in their units: {listing(units)}. Give all "
            "the same units, or none."
        )
    return cost.assign_attrs(units=units.pop())
