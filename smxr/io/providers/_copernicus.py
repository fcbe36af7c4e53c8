"""The in-situ netCDF files of the Copernicus Marine Service, and OceanSITES."""

import xarray as xr

# Dimensions of their own that in truth run along the time.
_POSITION_DIMS = ("LATITUDE", "LONGITUDE", "POSITION")
PLATFORM = "platform_code"  # The global attribute that names the buoy.
FLAG_SUFFIX = "_QC"  # Older files link a variable to its flags only by this name.


def positions_along_time(data: xr.Dataset) -> xr.Dataset:
    """Put the positions, of which there is one for each time, along ``time``."""
    gridded = {dim for one in data.values() if "time" in one.dims for dim in one.dims}
    for dim in _POSITION_DIMS:
        if data.sizes.get(dim) == data.sizes["time"] and dim not in gridded:
            moved = {
                name: xr.Variable("time", one.data, one.attrs)
                for name, one in data.variables.items()
                if one.dims == (dim,)
            }
            data = data.drop_vars(moved).assign_coords(moved)
    return data
