"""Find the files that a user names, and fetch their bytes."""

import glob
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TypeAlias

from smxr._errors import FileError, InputError, MissingFileError, show

PathLike: TypeAlias = str | os.PathLike[str]

# How netCDF files begin: the three classic formats, and netCDF-4.
NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
ZARR_MARKERS = ("zarr.json", ".zgroup")  # In a store of version 3, and of version 2.


def find_files(paths: PathLike | Iterable[PathLike]) -> list[Path]:
    """Expand patterns, keeping the given order and each file once."""
    single = isinstance(paths, str | bytes) or hasattr(paths, "read")
    given = list(paths) if isinstance(paths, Iterable) and not single else [paths]
    if not given:
        raise InputError("The list of files is empty. Give at least one path.")
    return list(dict.fromkeys(file for path in given for file in _expand(path)))


def _expand(path: object) -> list[Path]:
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            f"Expected the path of a file, but got {type(path).__name__}. Give a str "
            "or a pathlib.Path."
        )
    name = os.path.expanduser(path)
    if os.path.isdir(name) and not _is_dataset(name):
        raise FileError(
            f"{name} is a folder. Name a file, or give a pattern such as "
            f"{show(os.path.join(name, '*.csv'))}."
        )
    if os.path.exists(name):
        return [Path(name)]
    matches = [] if "\0" in name else sorted(glob.glob(name, recursive=True))
    if files := [
        Path(one) for one in matches if os.path.isfile(one) or _is_dataset(one)
    ]:
        return files
    remedy = f"Check the spelling; relative paths start at {os.getcwd()}."
    if "://" in name:
        remedy = "Only local files are read: download it first."
    raise MissingFileError(f"No file matches {show(name)}. {remedy}")


def _is_dataset(folder: str) -> bool:
    """Tell whether a folder is a Zarr store, or a Parquet table in parts."""
    path = Path(folder)
    zarr = any((path / marker).is_file() for marker in ZARR_MARKERS)
    return zarr or (path.is_dir() and path.suffix == ".parquet")


def read_bytes(path: Path, size: int = -1) -> bytes:
    """Return a file's first `size` bytes, as they are on disk."""
    try:
        with path.open("rb") as file:
            return file.read(size)
    except OSError as error:
        raise FileError(
            f"Cannot read {path}: {error.strerror}. Check its permissions, and close "
            "any program that locks it."
        ) from error
