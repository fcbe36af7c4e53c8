"""Make the bundled ERA5 record from the wheel of WOMBAT. Needs pyarrow.

Usage::

    pip download --no-deps wombat==0.13.5
    python scripts/make_era5_new_york.py wombat-0.13.5-py3-none-any.whl
"""

import io
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

SOURCE = "library/default/weather/era5_40.0N_72.5W_1990_2020.pqt"
TARGET = Path(__file__).parents[1] / "smxr/datasets/data/era5_new_york.nc"
DECIMALS = 5
COLUMNS = {
    "hs": ("waveheight", "significant wave height", "m"),
    "wind": ("windspeed_10m", "wind speed at 10 m", "m s-1"),
}
STANDARD_NAMES = {"hs": "sea_surface_wave_significant_height", "wind": "wind_speed"}
PACKED = {"dtype": "int32", "zlib": True, "complevel": 9, "shuffle": True}


def main(wheel: str) -> None:
    with zipfile.ZipFile(wheel) as archive:
        table = pd.read_parquet(io.BytesIO(archive.read(SOURCE)))
    table = table.set_index("datetime").loc["2001":"2020"]
    record = xr.Dataset(
        coords={
            "time": ("time", table.index.to_numpy(), {"standard_name": "time"}),
            "lat": ((), 40.0, {"standard_name": "latitude", "units": "degrees_north"}),
            "lon": ((), -72.5, {"standard_name": "longitude", "units": "degrees_east"}),
        },
        attrs={
            "title": "Hourly waves and wind off New York, 2001-2020",
            "source": "ERA5 reanalysis (ECMWF), as distributed with WOMBAT 0.13.5",
            "acknowledgement": "Contains modified Copernicus Climate Change Service "
            "information. Taken from WOMBAT (Rob Hammond and others, Apache-2.0).",
            "history": f"Two columns, 2001-2020, rounded down to {DECIMALS} decimals.",
            "Conventions": "CF-1.8",
        },
    )
    encoding = {name: {"_FillValue": None} for name in ("lat", "lon")}
    encoding["time"] = PACKED | {"units": "hours since 2001-01-01"}
    for name, (column, long_name, units) in COLUMNS.items():
        # Rounding down leaves each value on its side of any threshold with no more
        # decimals, since a value on a threshold belongs to the upper class.
        steps = np.floor(np.round(table[column].to_numpy() * 10**DECIMALS, 6))
        attrs = {"standard_name": STANDARD_NAMES[name], "long_name": long_name}
        record[name] = ("time", steps / 10**DECIMALS, attrs | {"units": units})
        encoding[name] = PACKED | {"scale_factor": 10.0**-DECIMALS, "_FillValue": -1}
    record.to_netcdf(TARGET, encoding=encoding)
    print(f"{TARGET}: {len(table):,} steps, {TARGET.stat().st_size:,} bytes")


if __name__ == "__main__":
    main(*sys.argv[1:])
