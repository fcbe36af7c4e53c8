"""Thresholds converted to the units of their variable."""

from typing import TYPE_CHECKING

import xarray as xr

from smxr._errors import InputError, show
from smxr._units import parse_unit, unit_registry

if TYPE_CHECKING:
    import pint

# CF gives precipitation as a mass of water, and people as a depth: 1 kg m-2 is 1 mm.
_WATER_DENSITY = 1000.0  # kg m-3


def conversion_to_data(units: str, data: xr.DataArray) -> tuple[float, float]:
    """Return the factor and the offset that turn values in `units` into the data's."""
    name, data_units = show(data.name), data.attrs.get("units")
    if not data_units:
        raise InputError(
            f"A threshold of {name} is in '{units}', but the data have no units. Set "
            f"them, as in data[{name}].attrs['units'] = 'm/s', or give a plain number."
        )
    try:
        source, target = parse_unit(units), parse_unit(str(data_units))
        # Far apart, so that the offset of a temperature costs the factor no digits.
        zero, far = (_convert(value, source, target) for value in (0.0, 2.0**20))
    except (TypeError, ValueError) as error:  # pint's own errors are TypeErrors.
        raise InputError(
            f"Cannot convert a threshold of {name} from '{units}' to the data's "
            f"'{data_units}' ({error}). Give it in the data's units."
        ) from error
    # 'nm' is a nanometre, but beside a foot or more it is meant for a nautical mile.
    if units.strip() == "nm" and _is_distance(target):
        raise InputError(
            f"A threshold of {name} is in 'nm', which is a nanometre, but the data are "
            f"in '{data_units}'. Write 'nmi' for nautical miles, or else 'nanometre'."
        )
    if str(data_units).strip() == "nm" and _is_distance(source):
        raise InputError(
            f"{name} is in 'nm', which is a nanometre, but a threshold is in "
            f"'{units}'. For nautical miles, set data[{name}].attrs['units'] = 'nmi'."
        )
    return (far - zero) / 2.0**20, zero


def _convert(value: float, source: "pint.Unit", target: "pint.Unit") -> float:
    """Convert one number, between a depth of water and its mass if need be."""
    registry = unit_registry()
    quantity = registry.Quantity(value, source)
    density = registry.Quantity(_WATER_DENSITY, "kg/m**3")
    for depth in map(registry.Unit, ("m", "m/s")):
        mass = depth * density.units
        if depth.is_compatible_with(source) and mass.is_compatible_with(target):
            quantity = quantity * density
        elif mass.is_compatible_with(source) and depth.is_compatible_with(target):
            quantity = quantity / density
    return float(quantity.to(target).magnitude)


def _is_distance(unit: "pint.Unit") -> bool:
    """Tell whether a unit of length is at least a foot."""
    return bool(unit_registry().Quantity(1.0, unit).to("ft").magnitude >= 1)
