"""Open a netCDF file safely among threads, and explain what goes wrong with it."""

import contextlib
import functools
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Literal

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
