"""Users' values for threats, put on a model's state labels."""

from collections.abc import Mapping
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from smxr._durations import as_durations, conversion
from smxr._errors import InputError, show
from smxr._types import ByState, Duration, Label
from smxr.model._labelled import along_states, join_exactly, numbers
from smxr.model._schema import label_array, labels_of

THREAT, NONE = "threat_state", "none"


_Value = TypeVar("_Value")
# One value, or one for each state, for every threat.
ByThreat: TypeAlias = (
    Mapping[Any, ByState[_Value]] | pd.Series | pd.DataFrame | xr.DataArray
)


def along_threats(
    given: ByThreat[Duration], states: list[Label], name: str, *, unit: str | None
) -> xr.DataArray:
    """Read probabilities, or durations in `unit`, on ``(..., state, threat_state)``."""
    if isinstance(given, pd.Series | pd.DataFrame):
        given = dict(given.items())
    if isinstance(given, Mapping) and given:
        parts = [
            _values(v, states, f"{name}[{show(k)}]", unit=unit)
            for k, v in given.items()
        ]
        array = xr.concat(
            xr.broadcast(*join_exactly(*parts)),
            THREAT,
            coords="minimal",
            compat="override",
        )
        threats = list(given)
    elif isinstance(given, xr.DataArray) and THREAT in given.coords.keys() | given.dims:
        array = _values(given, states, name, unit=unit)
        array = array if THREAT in array.dims else array.expand_dims(THREAT)
        numbered = list(range(1, array.sizes[THREAT] + 1))
        threats = [*labels_of(array, THREAT)] if THREAT in array.coords else [*numbered]
    else:
        raise InputError(
            f"{name} names no threats. Give a mapping from each threat to its value, "
            f"or a DataArray along '{THREAT}'."
        )
    if NONE in threats:
        raise InputError(
            f"{name} has a threat called '{NONE}', the label for the absence of "
            "threats. Leave it out, as its values follow from the others."
        )
    if "next_state" in array.dims:
        raise InputError(f"{name} varies by transition. Give one value for each state.")
    array = array.assign_coords({THREAT: label_array(threats, f"'{THREAT}' of {name}")})
    return array if "state" in array.dims else array.expand_dims(state=np.array(states))


def _values(
    given: ByState[Duration], states: list[Label], name: str, *, unit: str | None
) -> xr.DataArray:
    array = along_states(given, states, name, 0.0 if unit is None else np.nan)
    if unit is None:
        return numbers(array, name)
    if array.dtype.kind in "fiu":
        return array * conversion(array.attrs.get("units", unit), unit)
    return array.copy(data=as_durations(array.values, unit, name))
