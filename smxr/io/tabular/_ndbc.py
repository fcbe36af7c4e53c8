"""The standard meteorological files of NOAA's National Data Buoy Center."""

import numpy as np

from smxr._types import Array
from smxr.io.tabular._raw_table import RawTable

# Each column's unit, and the least run of nines that marks a missing value in it: a
# direction of 99 degrees and a pressure of 999.0 hPa are real. Files before 2007 have
# no row of units, and later ones write the same nautical miles as 'nmi' or as 'mi'.
_COLUMNS = {
    "WDIR": ("degree", 999),
    "WSPD": ("m/s", 99),
    "GST": ("m/s", 99),
    "WVHT": ("m", 99),
    "DPD": ("s", 99),
    "APD": ("s", 99),
    "MWD": ("degree", 999),
    "PRES": ("hPa", 9999),
    "ATMP": ("degC", 99),
    "WTMP": ("degC", 99),
    "DEWP": ("degC", 99),
    "VIS": ("nautical_mile", 99),
    "PTDY": ("hPa", 99),
    "TIDE": ("ft", 99),
}
_OLD_NAMES = {"WD": "WDIR", "BAR": "PRES", "BARO": "PRES"}


def current_name(name: str) -> str:
    """Return the name that NDBC has given a column since 2007."""
    return _OLD_NAMES.get(name.upper(), name.upper())


def ndbc_columns(table: RawTable) -> list[str]:
    """Return the measured columns if the table is an NDBC file, else none."""
    names = {name.upper() for name in table.cells}
    known = [name for name in table.cells if current_name(name) in _COLUMNS]
    is_ndbc = names >= {"MM", "DD", "HH"} and names & {"WSPD", "WVHT"}
    return known if is_ndbc else []


def unit_of(name: str, declared: str | None) -> str:
    """Return the unit that a file declares, or else NDBC's own for the column."""
    return declared or _COLUMNS[current_name(name)][0]


def mask_fill(name: str, values: Array) -> Array:
    """Replace a column's own fill values with NaN."""
    least = _COLUMNS[current_name(name)][1]
    return np.where(
        np.isin(values, (99, 999, 9999)) & (values >= least), np.nan, values
    )
