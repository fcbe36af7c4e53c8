"""Find the files that a user names, and fetch their bytes."""

import glob
import gzip
import os
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import TypeAlias

from smxr._errors import FileError, InputError, MissingFileError, show

PathLike: TypeAlias = str | os.PathLike[str]

NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_MAX_UNPACKED = 2**31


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
    if os.path.isdir(name):
        raise FileError(
            f"{name} is a folder. Name a file, or give a pattern such as "
            f"{show(os.path.join(name, '*.csv'))}."
        )
    if os.path.exists(name):
        return [Path(name)]
    matches = [] if "\0" in name else sorted(glob.glob(name, recursive=True))
    if files := [Path(match) for match in matches if os.path.isfile(match)]:
        return files
    remedy = f"Check the spelling; relative paths start at {os.getcwd()}."
    if "://" in name:
        remedy = "Only local files are read: download it first."
    raise MissingFileError(f"No file matches {show(name)}. {remedy}")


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


def read_content(path: Path) -> bytes:
    """Return a file's bytes, unpacked if they are gzipped."""
    if read_bytes(path, 2) != b"\x1f\x8b":
        return read_bytes(path)
    content = bytearray()
    try:
        with gzip.open(path) as file:
            while len(content) <= _MAX_UNPACKED and (block := file.read(2**24)):
                content += block
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(
            f"{path} is a damaged or incomplete gzip file ({error}). Fetch it again."
        ) from error
    if len(content) > _MAX_UNPACKED:
        raise InputError(f"{path} unpacks to more than 2 GB. Split it into parts.")
    return bytes(content)
