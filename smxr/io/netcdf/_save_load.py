"""Models and results as netCDF files."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Hashable, Iterator

import xarray as xr

from smxr._errors import (
    FileError,
    InputError,
    MissingFileError,
    SmxrError,
    listing,
    require,
)
from smxr._types import Attrs
from smxr.io._paths import NETCDF
from smxr.io.netcdf._json_codec import from_json, to_json
from smxr.io.netcdf._open_file import check_complete, explained, opened
from smxr.io.netcdf._plain_reader import read_plain
from smxr.io.netcdf._reader import Chunks, read_dataset
from smxr.io.netcdf._stage_chunks import stage_blocks
from smxr.io.netcdf._value_codecs import fingerprint
from smxr.io.netcdf._writer import Writer, check_savable
from smxr.model._schema import REQUIRED
from smxr.model._validate import aligned, check_laws, check_values


def save(obj: xr.Dataset | xr.DataArray, path: str | os.PathLike[str]) -> None:
    """Write a model or a result to a CF netCDF file.

    `load` returns the same object, and climate tools such as CDO read the file. An
    existing file is replaced in one step, so a failed save leaves it whole.

    A lazy object is computed once, chunk by chunk, with the active dask scheduler. The
    chunks wait beside `path` until all are done, so that folder needs room for the
    uncompressed object, and every worker must see it.

    Parameters
    ----------
    obj : xarray.Dataset or xarray.DataArray
        It may hold numbers, text, dates and durations. Its ``encoding`` is not used.
    path : str or path-like
        By convention it ends in ``.nc``.

    Raises
    ------
    SmxrError
        If `obj` holds something that a file cannot, or `path` cannot be written.

    Examples
    --------
    >>> import smxr
    >>> model = smxr.build_model([[0, 1], [1, 0]], [9, 1], time_unit="days")
    >>> smxr.save(model, "model.nc")
    >>> smxr.load("model.nc").identical(model)
    True
    """
    dataset, header = _as_dataset(obj)
    check_savable(dataset)
    path = _local(path)
    with _replacing(path) as draft:
        blocks = stage_blocks(dataset.variables, os.path.dirname(draft))
        if header["kind"] == "model":
            parts = (block.read() for name in REQUIRED for block in blocks[name])
            header["fingerprint"] = fingerprint(parts)
        with _writing(path), opened(draft, "w") as file:
            Writer(file, dataset, blocks).write(header)


def load(
    path: str | os.PathLike[str],
    *,
    chunks: Chunks | None = None,
) -> xr.Dataset | xr.DataArray:
    """Read a file from `save`, or a model that xarray's ``to_netcdf`` wrote.

    The file may have been cut, remapped, joined or converted by CDO or NCO. A model
    whose values have changed loads only if it is still valid.

    Nothing in the file is run or imported. Families are only names, so a model loads,
    and predicts from its means, even where their plugins are not installed.

    Parameters
    ----------
    path : str or path-like
    chunks : "auto", int or mapping, optional
        By default everything is read and the file is closed. With `chunks` the data
        are dask arrays, read when needed: ``{"lat": 100}`` splits that dimension
        alone. The dimensions of states and laws always stay whole.

    Returns
    -------
    xarray.Dataset or xarray.DataArray
        Whichever was saved.

    Raises
    ------
    SmxrError
        If the file is missing, truncated, foreign, inconsistent, of a newer format, or
        too large to read without `chunks`.

    Examples
    --------
    >>> import smxr
    >>> model = smxr.build_model([[0, 1], [1, 0]], [9, 1], time_unit="days")
    >>> smxr.save(smxr.limit_probabilities(model), "shares.nc")
    >>> smxr.load("shares.nc").values.round(2)
    array([0.9, 0.1])
    """
    path = _local(path)
    _check_signature(path)
    if chunks is not None:
        require("dask.array", "parallel")
    with explained(path):
        with opened(path) as file:
            check_complete(file, path)
            own = "smxr_format" in file.ncattrs()
            if own:
                dataset, manifest = read_dataset(file, path, chunks)
        if not own:
            dataset = read_plain(path, chunks)
            _check_model(dataset, path)
        elif manifest["kind"] == "model":
            _check_model(dataset, path, manifest["fingerprint"])
        elif manifest["kind"] == "DataArray":
            (array,) = dataset.data_vars.values()
            array.name = from_json(manifest["name"])
            return array
        return dataset


def _as_dataset(obj: object) -> tuple[xr.Dataset, Attrs]:
    """Return `obj` as a Dataset, and what `load` needs to know of its kind."""
    if not isinstance(obj, xr.Dataset | xr.DataArray):
        raise InputError(
            f"save(obj, path) writes an xarray Dataset or DataArray, but obj is a "
            f"{type(obj).__name__}. Give the model or result first; write a table with "
            "its own to_csv."
        )
    if stacked := [
        dim for dim in obj.dims if dim in obj.xindexes and obj.xindexes.is_multi(dim)
    ]:
        raise InputError(
            f"netCDF cannot hold the MultiIndex along {listing(stacked)}. Call "
            f".unstack() or .reset_index({stacked[0]!r}) first."
        )
    if isinstance(obj, xr.Dataset):
        return obj, {"kind": "model" if _is_model(obj) else "Dataset"}
    name: Hashable = "data" if obj.name is None else obj.name
    while name in obj.coords or name in obj.dims:
        name = f"{name}_data"
    header = {"kind": "DataArray", "name": to_json(obj.name, "The name")}
    return obj.to_dataset(name=name), header


def _is_model(dataset: xr.Dataset) -> bool:
    try:
        aligned(dataset)
    except SmxrError:
        return False
    return all(dataset[name].dtype.kind == "f" for name in REQUIRED)


def _check_model(dataset: xr.Dataset, path: str, saved: int | None = None) -> None:
    """Check a model, but not values that are as they were `saved`.

    What was saved must load, and a quantile of models is no valid model.
    """
    try:
        model = aligned(dataset)
        if not any(model[name].chunks for name in REQUIRED) and (
            saved is None or saved != fingerprint(dataset[k].values for k in REQUIRED)
        ):
            check_values(model)
            if saved is not None and "family" in model:
                check_laws(model)  # Averaged parameters do not give the averaged mean.
    except InputError as error:
        raise InputError(f"{path!r} holds an inconsistent model. {error}") from error


def _local(path: object) -> str:
    """Return an absolute path, which the netCDF library cannot take for a URL."""
    text = os.fsdecode(path) if isinstance(path, str | bytes | os.PathLike) else ""
    if not text or "\0" in text:
        raise InputError(f"path is {path!r:.80}. Give a file name, such as 'model.nc'.")
    full = os.path.realpath(os.path.expanduser(text))
    if text.endswith(("/", os.sep)) or (
        os.path.exists(full) and not os.path.isfile(full)
    ):
        raise FileError(f"{text!r} is a folder or a device. Give the name of a file.")
    return full


def _check_signature(path: str) -> None:
    """Refuse a file that does not begin as netCDF-4 or classic netCDF does."""
    try:
        with open(path, "rb") as file:
            start = file.read(8)
    except FileNotFoundError as error:
        raise MissingFileError(f"There is no file {path!r}. Check the name.") from error
    except OSError as error:
        raise FileError(f"Cannot read {path!r}: {error.strerror}.") from error
    if not start.startswith(NETCDF):
        found = f"it begins with {start!r}" if start else "it is empty"
        raise InputError(
            f"{path!r} is not a netCDF file that smxr reads: {found}. Give a file from "
            "smxr.save; read tables with smxr.read_series or smxr.read_log."
        )


@contextlib.contextmanager
def _writing(path: str) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError) as error:
        raise FileError(
            f"Cannot write {path!r}: {getattr(error, 'strerror', None) or error}. Any "
            "file already there is unchanged. Check free space and permissions."
        ) from error


@contextlib.contextmanager
def _replacing(path: str) -> Iterator[str]:
    """Yield a path in a scratch folder; on success, move that file to `path`."""
    parent = os.path.dirname(path)
    if not os.path.isdir(parent):
        raise MissingFileError(
            f"There is no folder {parent!r} to save in. Create it first."
        )
    if os.path.exists(path) and not os.access(path, os.W_OK):
        raise FileError(f"{path!r} is read-only. Save under another name.")
    with _writing(path):
        scratch = tempfile.mkdtemp(prefix=".smxr-", suffix=".tmp", dir=parent)
    inner = os.path.join(scratch, "draft.nc")
    try:
        yield inner
        with _writing(path):
            with open(inner, "r+b") as file:
                os.fsync(file.fileno())
            with contextlib.suppress(OSError):
                shutil.copymode(path, inner)
            os.replace(inner, path)
    finally:
        # Renamed first, so that tasks still running cannot add to it.
        with contextlib.suppress(OSError):
            os.rename(scratch, scratch + ".old")
            scratch += ".old"
        shutil.rmtree(scratch, ignore_errors=True)
