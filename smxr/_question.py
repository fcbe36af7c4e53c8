"""The arguments of a prediction in words, so that a result explains itself."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from smxr._durations import as_durations
from smxr._errors import listing, show
from smxr._types import Array

# An argument's name says how to read it, in every prediction alike.
STATE_SETS = {"states", "failed", "targets"}
_DURATIONS = {"length", "horizon", "elapsed", "lead_time"}
_MOST_LISTED = 12  # The months of a year.


def in_words(arguments: Mapping[str, object], unit: str) -> str:
    """Write checked arguments as in ``states: 'calm', 'rough'; length: 12 hours``.

    Sets of states are lists of labels. What is None was not given, and is left out.
    """
    return "; ".join(
        f"{name}: {_value_in_words(name, value, unit)}"
        for name, value in arguments.items()
        if value is not None
    )


def _value_in_words(name: str, value: Any, unit: str) -> str:
    if name in STATE_SETS:
        return listing(value, most=len(value))
    if name in _DURATIONS:
        return f"{_listing(as_durations(value, unit, name).ravel())} {unit}"
    if isinstance(value, xr.DataArray):
        if value.ndim > 1 or value.chunks:  # Too much to list, or to compute for this.
            return f"an array along {listing(value.dims)}"
        value = value.values
    if name == "date":
        return _listing(np.ravel(value), _date_in_words)
    if isinstance(value, Mapping | pd.Series):
        return ", ".join(
            f"{show(key)} = {_value_in_words(name, item, unit)}"
            for key, item in value.items()
        )
    return _listing(np.asarray(value, dtype=object).ravel())


def _listing(values: Array, in_text: Callable[[object], str] = show) -> str:
    """List values; of a long series, only the ends."""
    if len(values) > _MOST_LISTED:
        return (
            f"{len(values):,} values from {in_text(values[0])} to {in_text(values[-1])}"
        )
    return ", ".join(map(in_text, values))


def _date_in_words(date: object) -> str:
    text = show(date) if isinstance(date, np.datetime64) else str(date)
    return text.replace("T", " ").removesuffix(" 00:00:00")
