"""The content of a file, whether it lies on disk, is gzipped or is in a zip archive."""

import atexit
import contextlib
import functools
import gzip
import lzma
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Literal, TypeAlias

from smxr._errors import FileError, InputError, SmxrError, listing
from smxr._limits import MAX_PACKED_ROWS
from smxr.io._paths import NETCDF, ZARR_MARKERS, read_bytes

Format: TypeAlias = Literal["netcdf", "zarr", "parquet", "table"]

ZIP = b"PK\x03\x04"
_GZIP = b"\x1f\x8b"
_MAX_UNPACKED = 2**31  # Bytes. A table is parsed in memory, at several times its size.
# An office document is a zip archive too, known by one of these members.
_DOCUMENT_MARKERS = {"[Content_Types].xml", "mimetype"}
# Members of an archive that accompany the data.
_NO_DATA = re.compile(
    r"(^|/)(__MACOSX/|\.[^./]|read_?me|licen[cs]e|citation|manifest|metada(ta|ten))"
    r"|\.(html?|pdf|md|json|xml|docx?|png|jpe?g|ya?ml)$",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Source:
    """A file or a store at `path` or, if that is a zip archive, its `member`.

    The member of a zipped Zarr store is the store's folder, which may be "".
    """

    path: Path
    member: str | None = None

    def __str__(self) -> str:
        return f"{self.path}/{self.member}" if self.member else str(self.path)

    @functools.cached_property
    def format(self) -> Format:
        """What the content shows it to be. A table is text or a workbook."""
        if self.member is None and self.path.is_dir():
            zarr = any((self.path / name).exists() for name in ZARR_MARKERS)
            return "zarr" if zarr else "parquet"
        if self.member is not None and self.member[-1:] in ("", "/"):
            return "zarr"
        with self._open() as file:
            start = file.read(8)
        if start.startswith(NETCDF):
            return "netcdf"
        return "parquet" if start.startswith(b"PAR1\x15") else "table"

    def read(self) -> bytes:
        """Return the unpacked content."""
        if self._is_plain():
            return read_bytes(self.path)
        blocks, size, rows = [], 0, 0
        with self._open() as file:
            while block := file.read(2**24):
                blocks.append(block)
                size, rows = size + len(block), rows + block.count(b"\n")
                if size > _MAX_UNPACKED or rows > MAX_PACKED_ROWS:
                    raise InputError(
                        f"{self} unpacks to more than 2 GB or {MAX_PACKED_ROWS:,} "
                        "rows. Split it into parts."
                    )
        return b"".join(blocks)

    def on_disk(self) -> Path:
        """Return a path with the unpacked content, for libraries that need one."""
        if self._is_plain():
            return self.path
        status = self.path.stat()
        return _unpacked(self, self.path.resolve(), status.st_size, status.st_mtime_ns)

    def unpack(self, target: Path) -> Path:
        """Write the content at or under `target`, and return its path."""
        if self.format == "zarr":
            with self._explained(), zipfile.ZipFile(self.path) as archive:
                archive.extractall(target)
            return target / str(self.member)
        with self._open() as file, target.open("wb") as copy:
            shutil.copyfileobj(file, copy)
        return target

    def _is_plain(self) -> bool:
        return self.member is None and (
            self.path.is_dir() or read_bytes(self.path, 2) != _GZIP
        )

    @contextlib.contextmanager
    def _open(self) -> Iterator[IO[bytes] | gzip.GzipFile]:
        with self._explained(), contextlib.ExitStack() as stack:
            file: IO[bytes] = stack.enter_context(self.path.open("rb"))
            if self.member is not None:
                file = stack.enter_context(zipfile.ZipFile(file).open(self.member))
            gzipped = file.read(2) == _GZIP
            file.seek(0)
            yield gzip.GzipFile(fileobj=file) if gzipped else file

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except SmxrError:
            raise
        except RuntimeError as error:  # A password, or an unusual compression.
            raise InputError(
                f"Cannot unpack {self} ({error}). Unpack it with another program."
            ) from error
        except (
            OSError,
            EOFError,
            zlib.error,
            lzma.LZMAError,
            zipfile.BadZipFile,
        ) as error:
            if isinstance(error, OSError) and error.errno:
                raise FileError(
                    f"Cannot read {self}: {error.strerror}. Check its permissions and "
                    "the free space, and close any program that locks it."
                ) from error
            packing = "gzip" if self.member is None else "zip"
            raise InputError(
                f"{self} is a damaged or incomplete {packing} file ({error}). Fetch it "
                "again."
            ) from error


def sources_in(path: Path) -> list[Source]:
    """Return a file itself or, of a zip archive, the members that may hold data."""
    if path.is_dir() or read_bytes(path, len(ZIP)) != ZIP:
        return [Source(path)]
    try:
        with zipfile.ZipFile(path) as archive:
            names = sorted(name for name in archive.namelist() if name[-1:] != "/")
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError):
        return [Source(path)]  # The reader of workbooks explains the damage.
    if _DOCUMENT_MARKERS & set(names):
        return [Source(path)]
    # Each array of a Zarr store may have a marker too; the outermost is the store's.
    marked = [name for name in names if PurePosixPath(name).name in ZARR_MARKERS]
    if marked:
        folder = min((PurePosixPath(name).parent for name in marked), key=_depth)
        if not folder.is_absolute() and ".." not in folder.parts:
            return [Source(path, f"{folder}/" if folder.parts else "")]
    members = [Source(path, name) for name in names if not _NO_DATA.search(name)]
    if not members:
        raise InputError(
            f"{path} holds no table or netCDF file, only {listing(names, 5)}. Unpack "
            "it and name the file to read."
        )
    return members


def _depth(folder: PurePosixPath) -> int:
    return len(folder.parts)


@functools.cache
def _unpacked(source: Source, *version: object) -> Path:
    """Unpack each `version` of a source once, into a folder that lasts until exit.

    Lazy arrays may be computed long after the Dataset that they came from is gone.
    """
    folder = tempfile.mkdtemp(prefix="smxr-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return source.unpack(Path(folder, "content"))
