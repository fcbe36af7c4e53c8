"""A model as xarray's own ``to_netcdf`` writes it."""

import os
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from smxr._errors import InputError, listing
from smxr._limits import check_states
from smxr.io.netcdf._open_file import opened
from smxr.io.netcdf._reader import Chunks, check_size, choose_chunks
from smxr.model._schema import REQUIRED

if TYPE_CHECKING:
    import netCDF4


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
        # The C library would read the missing end of a classic file as zeros.
        size = os.path.getsize(path)
        if file.data_model.startswith("NETCDF3") and size < _classic_size(file):
            raise OSError(f"it has {size:,} of {_classic_size(file):,} bytes")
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


def _classic_size(file: "netCDF4.Dataset") -> int:
    """Return the fewest bytes in which the classic format holds a file's content.

    Every count, tag and type takes 4 bytes, and names and values are padded to 4.
    """

    def padded(size: int) -> int:
        return -(-size // 4) * 4

    def field(value: object) -> int:
        stored = (
            value.encode() if isinstance(value, str) else np.asarray(value).tobytes()
        )
        return 4 + padded(len(stored))

    def attributes(owner: "netCDF4.Dataset | netCDF4.Variable") -> int:
        return 8 + sum(field(k) + 4 + field(v) for k, v in owner.__dict__.items())

    offset = 4 if file.data_model == "NETCDF3_CLASSIC" else 8
    size = 24 + attributes(file) + sum(field(name) + 4 for name in file.dimensions)
    for name, variable in file.variables.items():
        size += field(name) + 12 + 4 * variable.ndim + offset + attributes(variable)
        size += padded(variable.size * variable.dtype.itemsize)
    return size - 3  # The last padding may be left out.
