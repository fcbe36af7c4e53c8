"""Users' rates of events, in any time unit: ``"0.2/year"``, ``"5% per year"``."""

import re
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import xarray as xr

from smxr._durations import conversion, is_time_unit
from smxr._errors import InputError, show
from smxr._types import ByState, Label
from smxr.model._labelled import along_states, numbers

# A number is per model time unit, and text has a unit of its own.
Rate: TypeAlias = float | str

# What is counted, as in "1e-6 failures" or "5 %". Every part may be absent.
_AMOUNT = re.compile(
    r"((?:[-+]?[\d.]+(?:e[-+]?\d+)?)?)\s*(%?)\s*([a-z]*)", re.IGNORECASE
)
_COUNTED = ("", "failure", "jump", "event", "count")
# A unit that divides, as in "kg s-1 m-2" or "kg/h/m2".
_DIVISOR = re.compile(
    r"(?:^|[ .*·]+)([a-z]+)(?:\*\*|\^)?-1(?!\d)|/ *([a-z]+) *(?=/|$)", re.IGNORECASE
)


def split_per_time(units: str) -> tuple[str, str | None]:
    """Split ``"EUR/day"``, ``"EUR per day"`` or ``"EUR d-1"`` at the division.

    The time may stand anywhere among several divisors. Without one, the last counts.
    """
    spelled = re.sub(r"(^| )per ", "/", units.strip()).replace("⁻¹", "-1")
    for divisor in reversed(list(_DIVISOR.finditer(spelled))):
        if is_time_unit(per := divisor[1] or divisor[2]):
            return (spelled[: divisor.start()] + spelled[divisor.end() :]).strip(), per
    for power in ("**-1", "^-1", "-1"):
        if spelled.endswith(power):
            spelled = "/".join(spelled.removesuffix(power).rpartition(" ")[::2])
    amount, slash, per = spelled.rpartition("/")
    return (amount.strip(), per) if slash else (spelled, None)


def rates_along_states(
    given: ByState[Rate], labels: list[Label], unit: str, name: str, fill: float
) -> xr.DataArray:
    """As `along_states`, for rates, which are converted to numbers per `unit`."""
    if isinstance(given, Mapping):
        given = {
            key: _converted(value, unit, name)
            if isinstance(value, xr.DataArray)
            else value
            for key, value in given.items()
        }
    return _converted(along_states(given, labels, name, fill), unit, name)


def _converted(given: xr.DataArray, unit: str, name: str) -> xr.DataArray:
    factor = _per_unit(
        str(given.attrs.get("units") or "1"), unit, f"The unit of {name}"
    )
    if given.dtype.kind in "OU":
        values = [
            _per_unit(value, unit, name) if isinstance(value, str) else value
            for value in given.values.astype(object).flat
        ]
        given = given.copy(data=np.array(values, object).reshape(given.shape))
    result = given.copy(data=numbers(given, name).data * factor)
    result.attrs = {}
    return result


def _per_unit(text: str, unit: str, name: str) -> float:
    """Read a rate, or a unit of rates such as ``"1/year"``, as a number per `unit`."""
    if text == "1":
        return 1.0
    amount, per = split_per_time(text)
    parts = _AMOUNT.fullmatch(amount)
    if per and parts and is_time_unit(per):
        number, percent, counted = parts.groups()
        if counted.lower().removesuffix("s") in _COUNTED and number.count(".") < 2:
            return float(number or 1) / (100 if percent else 1) * conversion(unit, per)
    raise InputError(
        f"{name} is {show(text)}, which is no rate. Write a rate like '0.2/year' or "
        f"'5% per year', and its unit like '1/year'. A plain number is per model time "
        f"unit ({unit}). For a mean time between events, give its inverse."
    )
