"""Open one netCDF file or Zarr store of observations, lazily and along ``time``."""

import importlib.util
import uuid
from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from smxr._errors import InputError, choices, listing, require, show
from smxr.io._cf_missing import apply_masks, find_unusable, unwritten
from smxr.io._cf_stations import StationRows, has_features, station_rows
from smxr.io._paths import read_bytes
from smxr.io._series_request import SeriesRequest
from smxr.io._sources import Source
from smxr.io.providers._copernicus import positions_along_time
from smxr.observations._find_time import likeliest_times

_CHUNK_BYTES = 2**26  # Half of dask's default: classifying needs room beside a chunk.


class Grid(NamedTuple):
    """A file's data; with `rows`, each position along ``time`` is one station's."""

    source: Source
    data: xr.Dataset
    rows: StationRows | None


def open_raw(source: Source) -> tuple[xr.Dataset, Callable[[], None]]:
    """Return a file's undecoded content, and what closes the file."""
    path = source.on_disk().resolve()
    if source.format == "zarr":
        require("zarr", "zarr")
    try:
        store: xr.backends.AbstractDataStore = (
            xr.backends.ZarrStore.open_group(str(path), mode="r", consolidated=False)
            if source.format == "zarr"
            else xr.backends.NetCDF4DataStore.open(path)
        )
        raw = xr.open_dataset(store, decode_cf=False)
    except (OSError, ValueError, RuntimeError, KeyError) as error:
        kind = "Zarr store" if source.format == "zarr" else "netCDF file"
        raise InputError(
            f"{source} is a damaged or incomplete {kind} ({error}). Fetch it again."
        ) from error
    raw.encoding["source"] = str(path)
    # The library reads the lost end of a classic file as zeros.
    size = path.stat().st_size
    if path.is_file() and read_bytes(path, 3) == b"CDF" and size < raw.nbytes:
        store.close()
        raise InputError(
            f"{source} is incomplete: it has {size:,} bytes, but its variables need "
            f"{raw.nbytes:,}. Fetch it again."
        )
    return raw, store.close


def decode_grid(
    raw: xr.Dataset,
    source: Source,
    request: SeriesRequest,
    *,
    use_cftime: bool | None = None,
) -> Grid:
    """Decode a file, with NaN for every value that is missing, invalid or bad."""
    name = _time_variable(raw, next(iter(request.time), None), source)
    raw = raw.copy()
    # Rows without a time get another's while they are decoded, and then go.
    timeless = unwritten(raw.variables[name])
    if timeless.any() and not timeless.all():
        numbers = raw.variables[name].values
        numbers = np.where(timeless, numbers[~timeless][0], numbers)
        raw[name] = raw.variables[name].to_base_variable().copy(data=numbers)
    if importlib.util.find_spec("dask"):
        raw = _lazy(raw, source, but=name)
    masks = find_unusable(raw, name, quality=request.quality)
    try:
        data = xr.decode_cf(
            raw,
            decode_coords="all",
            decode_times=xr.coders.CFDatetimeCoder(use_cftime=use_cftime),
            decode_timedelta=False,  # A wave period in seconds stays a number.
        )
        data[name].variable.load()
    except (ValueError, OverflowError, TypeError) as error:
        raise InputError(
            f"{source}: cannot decode {show(name)}, in "
            f"{show(raw[name].attrs.get('units'))} ({error}). Correct the file's "
            "attributes, or open it with xarray."
        ) from error
    data = apply_masks(data, masks)
    stored = np.dtype(data[name].encoding.get("dtype", int))
    data["_timeless"] = data[name].dims, timeless
    data, rows = station_rows(data, name, request.station, str(source))
    data = _along_time(data, name)
    timeless = data["_timeless"].values.ravel() | data["time"].isnull().values
    data = data.drop_vars("_timeless")
    if rows is not None:
        # Ragged and incomplete arrays have unused space.
        kept = np.flatnonzero(~timeless & pd.notna(rows.labels))
        if kept.size < timeless.size:
            data, rows = data.isel(time=kept), rows._replace(labels=rows.labels[kept])
    elif timeless.any():
        raise InputError(
            f"{source}: {show(name)} is missing at index {timeless.argmax()}. Open the "
            "file with xarray and drop such steps."
        )
    if not data.sizes["time"] or not data.data_vars:
        raise InputError(f"{source} holds no data along {show(name)}. Fetch it again.")
    if stored.kind == "f":
        data = _whole_seconds(data)
    return Grid(source, _merge_expver(positions_along_time(data)), rows)


def _time_variable(raw: xr.Dataset, given: str | None, source: Source) -> Hashable:
    """Return the variable that is the time axis, judged by its CF attributes."""
    axes = {name: one for name, one in raw.variables.items() if one.ndim <= 1}
    best = likeliest_times(axes)
    if has_features(raw) or not best:
        # Stations may each have times of their own, unless they lie along a common one.
        common = {dim for name in best for dim in axes[name].dims if dim == name}
        bounds = {one.attrs.get("bounds") for one in raw.variables.values()}
        axes |= {
            name: one
            for name, one in raw.variables.items()
            if one.ndim == 2 and one.dtype.kind in "fiuM"
            if name not in bounds and common.isdisjoint(one.dims)
        }
    if given is not None:
        if given not in axes:
            raise InputError(
                f"{source} has no time {show(given)}. {choices(given, axes)}"
            )
        return given
    best = likeliest_times(axes)
    if len(best) != 1:
        raise InputError(
            f"{source} has {'several time axes' if best else 'no time axis'}. Name the "
            f"one to use with time=, from: {listing(best or axes)}."
        )
    return best[0]


def _lazy(raw: xr.Dataset, source: Source, *, but: Hashable) -> xr.Dataset:
    """Chunk the numeric data in whole multiples of the chunks on disk."""
    from dask.array.core import normalize_chunks

    # dask takes arrays of one token for the same. A store's folder does not show
    # whether the store was rewritten.
    status = source.path.stat()
    version = uuid.uuid4() if source.format == "zarr" else status.st_mtime_ns
    token = f"{source.path.resolve()}-{source.member}-{version}-{status.st_size}"
    for name, array in raw.data_vars.items():
        if name != but and array.ndim and array.size and array.dtype.kind in "fiu":
            on_disk = array.encoding.get("chunksizes") or array.encoding.get("chunks")
            chunks = normalize_chunks(
                "auto",
                array.shape,
                limit=_CHUNK_BYTES,
                dtype=np.dtype(float),  # Which packed integers become.
                previous_chunks=on_disk or (1, *array.shape[1:]),
            )
            sizes = dict(zip(array.dims, chunks, strict=True))
            raw[name] = raw[[name]].chunk(sizes, token=token)[name].variable
    return raw


def _along_time(data: xr.Dataset, name: Hashable) -> xr.Dataset:
    """Make the 1-D variable `name` the index of a dimension called time."""
    data = data.set_coords(name)
    if data[name].dims != (name,):
        data = data.swap_dims({data[name].dims[0]: name})
    if name != "time":
        if "time" in data.variables or "time" in data.dims:
            data = data.rename(time="original_time")
        data = data.rename({name: "time"})
    return data


def _whole_seconds(data: xr.Dataset) -> xr.Dataset:
    """Round times a minute or more apart: a fraction of a day gives 00:59:59.9997."""
    time = data["time"]
    if time.dtype.kind != "M":
        return data
    rounded = data.indexes["time"].round("s").to_numpy()
    distinct = np.unique(rounded)
    # Several stations may share a time, but rounding must not join two times.
    if len(distinct) < len(np.unique(time.values)) and (
        abs(time.values - rounded).max() > np.timedelta64(10, "ms")
    ):
        return data
    if (np.diff(distinct) < np.timedelta64(1, "m")).any():
        return data
    return data.assign_coords(time=time.variable.copy(data=rounded))


def _merge_expver(data: xr.Dataset) -> xr.Dataset:
    """Join final ERA5 (version 1) with its preliminary end (version 5)."""
    if "expver" in data.dims:
        data = data.sortby("expver")
        for name, array in data.data_vars.items():
            if "expver" in array.dims:
                first, *others = (
                    array.variable.isel(expver=i) for i in range(array.sizes["expver"])
                )
                for other in others:
                    first = first.copy(data=first.fillna(other).data)
                data[name] = first
    return data.drop_vars("expver", errors="ignore")
