"""Open a netCDF file safely among threads, and explain what goes wrong with it."""

import contextlib
import functools
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np
import xarray as xr

from smxr._errors import InputError, SmxrError

if TYPE_CHECKING:
    import netCDF4

_REMEDY = "Copy the file again from its source, or save the object again"
# The smallest netCDF file: no records, dimensions, attributes or variables.
_EMPTY_FILE = b"CDF\x01" + bytes(28)


@contextlib.contextmanager
def opened(path: str, mode: Literal["r", "w"] = "r") -> Iterator["netCDF4.Dataset"]:
    """Open a file for its raw numbers, keeping other threads out of the C library.

    xarray must not read or write netCDF within the block: it would wait for ever.
    """
    import netCDF4

    with _library_lock(), netCDF4.Dataset(path, mode) as file:
        file.set_auto_maskandscale(False)
        yield file


@functools.cache
def _library_lock() -> contextlib.AbstractContextManager[object]:
    """Return the lock that xarray's public netCDF store holds while it reads.

    netCDF and HDF5 are not thread-safe even across files, so a lock of our own would
    not do. Our files are not opened through a store, because xarray's cache of open
    files may close one while it is in use, and older stores open theirs unlocked.
    """
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "empty.nc")
        path.write_bytes(_EMPTY_FILE)
        store = xr.backends.NetCDF4DataStore.open(path)
        store.close()
    return store.lock


@contextlib.contextmanager
def explained(path: str, part: str = "") -> Iterator[None]:
    """Turn whatever a bad file provokes into an error that names it."""
    try:
        yield
    except SmxrError:
        raise
    except (OSError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"{path!r} is truncated or damaged{part}: {reason}. {_REMEDY}."
        ) from error
    except (
        LookupError,
        ValueError,
        TypeError,
        AttributeError,
        ArithmeticError,
    ) as error:
        reason = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(
            f"{path!r} is inconsistent{part}: {reason}. It is damaged, or another "
            f"program has changed it. {_REMEDY}; xarray.open_dataset shows it as it is."
        ) from error


def check_complete(file: "netCDF4.Dataset", path: str) -> None:
    """Refuse a truncated classic file, whose end the library would read as zeros."""
    size = os.path.getsize(path)
    if file.data_model.startswith("NETCDF3") and size < _classic_size(file):
        raise OSError(f"it has {size:,} of {_classic_size(file):,} bytes")


def _classic_size(file: "netCDF4.Dataset") -> int:
    """Return the fewest bytes in which the classic format holds a file's content.

    Tags and types take 4 bytes, and counts too, but 8 in CDF-5. Names and values are
    padded to 4.
    """
    count = 8 if file.data_model == "NETCDF3_64BIT_DATA" else 4

    def padded(size: int) -> int:
        return -(-size // 4) * 4

    def field(value: object) -> int:
        stored = (
            value.encode() if isinstance(value, str) else np.asarray(value).tobytes()
        )
        return count + padded(len(stored))

    def attributes(owner: "netCDF4.Dataset | netCDF4.Variable") -> int:
        pairs = owner.__dict__.items()
        return 4 + count + sum(field(k) + 4 + field(v) for k, v in pairs)

    offset = 4 if file.data_model == "NETCDF3_CLASSIC" else 8
    size = 12 + 3 * count + attributes(file)
    size += sum(field(name) + count for name in file.dimensions)
    for name, variable in file.variables.items():
        size += field(name) + 4 + count * (2 + variable.ndim) + offset
        size += attributes(variable)
        size += padded(variable.size * variable.dtype.itemsize)
    return size - 3  # The last padding may be left out.
