"""One vocabulary of units, for headers, netCDF attributes and thresholds."""

import pandas as pd
import pytest
import xarray as xr

import smxr
from smxr._units import parse_unit, same_unit, unit_registry

# Spellings, and what 1 of each is in a unit of SI.
SPELLINGS = [
    ("m/s|m s-1|ms-1|m s**-1|m.s-1|m s⁻¹|M/S|meters/second|m sec-1|ms^-1", 1, "m/s"),
    ("metres per second|ms**-1|m·s-1", 1, "m/s"),
    ("kW-hr/m^2/day|kWh/m2/day", 1000 / 24, "W/m^2"),
    ("cm/s|cms-1|cm s-1", 0.01, "m/s"),
    ("kt|kts|KT|knots|kn", 1852 / 3600, "m/s"),
    ("km/h|kmh-1|km hr-1|kph", 1 / 3.6, "m/s"),
    ("mm/day|mm d-1|mmday-1", 1e-3 / 86400, "m/s"),
    ("Celsius|deg C|Deg C|degrees_Celsius|degree_C|°C|℃|C|deg_C|degC", 274.15, "K"),
    ("degF|deg F|F|degrees Fahrenheit", (1 + 459.67) / 1.8, "K"),
    ("K|degK|Kelvin|deg_K", 1, "K"),
    ("mb|mbar|millibars|hPa|HPA", 100, "Pa"),
    ("mb/hr", 100 / 3600, "Pa/s"),
    ("kg m-2 s-1|kg m**-2 s**-1|kg/m2/s|kg.m-2.s-1|kgm-2s-1", 1, "kg/m**2/s"),
    ("W m-2|W/m^2|W/m²|Wm-2", 1, "W/m**2"),
    ("nmi|nautical miles", 1852, "m"),
    ("ms", 1e-3, "s"),
    ("S m-1", 1, "siemens/m"),
]


@pytest.mark.parametrize(("spellings", "size", "base"), SPELLINGS)
def test_usual_spellings_have_their_size(spellings, size, base):
    for text in spellings.split("|"):
        one = unit_registry().Quantity(1.0, parse_unit(text))
        assert one.to(base).magnitude == pytest.approx(size), text
        assert same_unit(text, spellings.partition("|")[0]), text


@pytest.mark.parametrize(
    "pair",
    [("K", "degC"), ("m s", "ms"), ("1", "%"), ("1", "rad"), ("PSU", "m"), ("m", None)],
)
def test_different_units_differ(pair):
    assert not same_unit(*pair)


def test_units_that_pint_lacks_are_compared_as_text():
    assert same_unit("PSU/m", "PSU m^-1")


def write_pair(folder, kind, units):
    for day, unit in enumerate(units, start=1):
        time = pd.Timestamp(2020, 1, day)
        if kind == "csv":
            (folder / f"{day}.csv").write_text(f"time,x [{unit}]\n{time},{day}.5\n")
        else:
            x = ("time", [day + 0.5], {"units": unit})
            xr.Dataset({"x": x}, {"time": [time]}).to_netcdf(folder / f"{day}.nc")
    return folder / f"*.{kind}"


@pytest.mark.parametrize("kind", ["csv", "nc"])
@pytest.mark.parametrize(
    "units", [("m/s", "m s-1"), ("m", "metres"), ("hPa", "mb"), ("degC", "Celsius")]
)
def test_files_in_one_unit_join_however_it_is_spelled(tmp_path, kind, units):
    x = smxr.read_series(write_pair(tmp_path, kind, units))["x"]
    assert x.values.tolist() == [1.5, 2.5]
    assert x.attrs["units"] == units[0]


@pytest.mark.parametrize("kind", ["csv", "nc"])
@pytest.mark.parametrize("units", [("m/s", "km/h"), ("m", "mm"), ("K", "degC")])
def test_files_in_different_units_do_not_join(tmp_path, kind, units):
    with pytest.raises(smxr.SmxrError, match="separately"):
        smxr.read_series(write_pair(tmp_path, kind, units))
