"""Thresholds converted to the units of their variable."""

import re
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from smxr._errors import InputError, show
from smxr._types import Array
from smxr._units import parse_unit, unit_registry

if TYPE_CHECKING:
    import pint

# CF gives precipitation as a mass of water, and people as a depth: 1 kg m-2 is 1 mm.
_WATER_DENSITY = 1000.0  # kg m-3
# To pint 'nm' is a nanometre. Beside a unit so many times as large, a foot or more, it
# is meant for a nautical mile.
_NM = re.compile(r"\bnm\b")
_NAUTICAL_FROM_RATIO = 1e8


def in_data_units(
    threshold: xr.DataArray, units: str, data: xr.DataArray
) -> tuple[xr.DataArray, float]:
    """Convert a threshold from `units`. Also return what 0 becomes, as 273.15 K."""
    name, data_units = show(data.name), data.attrs.get("units")
    if not data_units:
        raise InputError(
            f"A threshold of {name} is in '{units}', but the data have no units. Set "
            f"them, as in data[{name}].attrs['units'] = 'm/s', or give a plain number."
        )
    try:
        source, target = parse_unit(units), parse_unit(str(data_units))
        zero, one = _convert(np.array([0.0, 1.0]), source, target)
    except (TypeError, ValueError) as error:  # pint's own errors are TypeErrors.
        raise InputError(
            f"Cannot convert a threshold of {name} from '{units}' to the data's "
            f"'{data_units}' ({error}). Give it in the data's units."
        ) from error
    if _NM.search(units) and one < 1 / _NAUTICAL_FROM_RATIO:
        raise InputError(
            f"A threshold of {name} is in '{units}' and the data in '{data_units}', "
            "but nm is a nanometre. Write 'nmi' for nautical miles, or else "
            "'nanometre'."
        )
    if _NM.search(str(data_units)) and one > _NAUTICAL_FROM_RATIO:
        raise InputError(
            f"{name} is in '{data_units}' and a threshold in '{units}', but nm is a "
            f"nanometre. For nautical miles, set data[{name}].attrs['units'] = "
            f"'{_NM.sub('nmi', data_units)}'."
        )
    values = _convert(threshold.data, source, target)
    return threshold.copy(data=values), float(zero) if np.isfinite(zero) else 0.0


def _convert(values: Array, source: "pint.Unit", target: "pint.Unit") -> Array:
    """Convert numbers, between a depth of water and its mass if need be."""
    registry = unit_registry()
    quantity = registry.Quantity(values, source)
    density = registry.Quantity(_WATER_DENSITY, "kg/m**3")
    for depth in map(registry.Unit, ("m", "m/s")):
        mass = depth * density.units
        if depth.is_compatible_with(source) and mass.is_compatible_with(target):
            quantity = quantity * density
        elif mass.is_compatible_with(source) and depth.is_compatible_with(target):
            quantity = quantity / density
    with np.errstate(divide="ignore"):  # 0 has no value in decibels.
        return quantity.to(target).magnitude
