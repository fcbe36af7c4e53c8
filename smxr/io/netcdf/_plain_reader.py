"""A model as xarray's own ``to_netcdf`` writes it."""

import numpy as np
import xarray as xr

from smxr._errors import InputError, listing
from smxr._limits import check_states
from smxr.io.netcdf._open_file import opened
from smxr.io.netcdf._reader import Chunks, check_size, choose_chunks
from smxr.model._schema import REQUIRED


def read_plain(path: str, chunks: Chunks | None) -> xr.Dataset:
    """Read a file without smxr's layout, which must have a model's variables."""
    with opened(path) as file:
        if missing := [name for name in REQUIRED if name not in file.variables]:
            raise InputError(
                f"{path!r} is not an smxr file: it has no smxr_format attribute, and "
                f"lacks a model's {listing(missing)}. It holds "
                f"{listing(file.variables)}. Read a record with smxr.read_series, and "
                "other files with xarray.open_dataset."
            )
        if "state" in file.dimensions:
            check_states(len(file.dimensions["state"]), repr(path))
        for name, variable in file.variables.items():
            # xarray reads indexes and text as it opens the file.
            if chunks is None or name in file.dimensions or variable.dtype is str:
                check_size(path, name, variable.size, np.dtype(variable.dtype))
    with xr.open_dataset(path, engine="netcdf4", decode_timedelta=False) as model:
        if chunks is None:
            return model.load().drop_encoding()
        shapes = [(array.dims, array.dtype) for array in model.data_vars.values()]
        return model.chunk(choose_chunks(chunks, model.sizes, shapes)).drop_encoding()
