"""A real record of waves and wind."""

from pathlib import Path

import xarray as xr


def era5_new_york() -> xr.Dataset:
    """Hourly waves and wind off New York (40°N, 72.5°W), from 2001 to 2020.

    Returns
    -------
    xarray.Dataset
        ``hs``, the significant wave height in m, and ``wind``, the speed at 10 m in
        m/s, along 175,320 steps of ``time``. Values are rounded down to five decimals,
        so thresholds with up to five decimals classify them as they do the source.

    Notes
    -----
    Contains modified Copernicus Climate Change Service information: the ERA5
    reanalysis by ECMWF. Neither the European Commission nor ECMWF is responsible for
    its use. The record is taken from WOMBAT 0.13.5 (Rob Hammond and others), under the
    Apache License 2.0, of which a copy lies beside the data.

    Examples
    --------
    >>> import smxr
    >>> smxr.datasets.era5_new_york().sizes["time"]
    175320
    """
    path = Path(__file__).parent / "data" / "era5_new_york.nc"
    record = xr.load_dataset(path, engine="netcdf4").drop_encoding()
    for array in record.data_vars.values():
        # Unpacking multiplies by 1e-5, which can miss the decimal by one bit.
        array.values = array.values.round(5)
    return record
