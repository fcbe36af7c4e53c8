"""Open netCDF files of observations and join them along time."""

import importlib.util
from collections.abc import Hashable
from pathlib import Path

import numpy as np
import xarray as xr

from smxr._errors import InputError, choices, listing, show
from smxr._units import same_unit
from smxr.io._merge_timestamps import merge_repeats
from smxr.io._paths import read_bytes
from smxr.observations._find_time import likeliest_times

# netCDF's default fill value for floats, which xarray masks only where it is declared.
_UNWRITTEN = 9.969209968386869e36
_PACKING = ("scale_factor", "add_offset", "dtype", "_FillValue", "missing_value")


def read_grids(paths: list[Path], time: str | None, duplicates: str) -> xr.Dataset:
    """Read files that continue one another in time, or hold different variables."""
    files = {path: _open(path, time) for path in paths}
    if len({data["time"].dtype.kind for data in files.values()}) > 1:
        # Past the year 2262 even the standard calendar needs cftime.
        files = {path: _open(path, time, use_cftime=True) for path in paths}
    for path in paths[1:]:
        files[path] = _conform(files[path], path, files[paths[0]], paths[0])
    groups: dict[frozenset[Hashable], dict[Path, xr.Dataset]] = {}
    for name in dict.fromkeys(name for data in files.values() for name in data):
        holders = {path: data for path, data in files.items() if name in data}
        groups[frozenset(holders)] = holders
    parts, done = [], set[Hashable]()
    for holders in sorted(groups.values(), key=len, reverse=True):
        shared = set.intersection(*(set(data) for data in holders.values())) - done
        done |= shared
        chosen = {p: d.drop_vars(set(d) - shared) for p, d in holders.items()}
        parts.append(_join(chosen, duplicates))
    if len(parts) == 1:
        return parts[0]
    return xr.merge(parts, join="outer", compat="minimal", combine_attrs="override")


def _open(path: Path, time: str | None, use_cftime: bool | None = None) -> xr.Dataset:
    try:
        raw = xr.open_dataset(path, engine="netcdf4", decode_cf=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"{path} is a damaged or incomplete netCDF file ({error}). Fetch it again."
        ) from error
    # The library reads the lost end of a classic file as zeros.
    if read_bytes(path, 3) == b"CDF" and path.stat().st_size < raw.nbytes:
        raise InputError(
            f"{path} is incomplete: it has {path.stat().st_size:,} bytes, but its "
            f"variables need {raw.nbytes:,}. Fetch it again."
        )
    name = _time_variable(raw, time, path)
    for variable in raw.data_vars.values():
        if variable.dtype.kind == "f" and "missing_value" not in variable.attrs:
            variable.attrs.setdefault("_FillValue", variable.dtype.type(_UNWRITTEN))
    if importlib.util.find_spec("dask"):
        raw = _lazy(raw, path)
    try:
        data = xr.decode_cf(
            raw,
            decode_coords="all",
            decode_times=xr.coders.CFDatetimeCoder(use_cftime=use_cftime),
            decode_timedelta=False,  # A wave period in seconds stays a number.
        )
        data[name].load()
    except (ValueError, OverflowError, TypeError) as error:
        raise InputError(
            f"{path}: cannot decode {show(name)}, in "
            f"{show(raw[name].attrs.get('units'))} ({error}). Correct the file's "
            "attributes, or open it with xarray."
        ) from error
    return _merge_expver(_along_time(data, name, path))


def _lazy(raw: xr.Dataset, path: Path) -> xr.Dataset:
    """Chunk the data in whole multiples of the chunks on disk."""
    from dask.array.core import normalize_chunks

    status = path.stat()
    token = f"{path.resolve()}-{status.st_mtime_ns}-{status.st_size}"
    for name, array in raw.data_vars.items():
        if array.ndim and array.size and array.dtype.kind in "fiu":
            # Sized for floats, which packed integers become.
            chunks = normalize_chunks(
                "auto",
                array.shape,
                limit=2**26,
                dtype=np.dtype(float),
                previous_chunks=array.encoding.get("chunksizes")
                or (1, *array.shape[1:]),
            )
            sizes = dict(zip(array.dims, chunks, strict=True))
            raw[name] = raw[[name]].chunk(sizes, token=token)[name].variable
    return raw


def _time_variable(raw: xr.Dataset, given: str | None, path: Path) -> str:
    """Return the variable that is the time axis, judged by its CF attributes."""
    axes = {name: v for name, v in raw.variables.items() if v.ndim <= 1}
    if given is not None:
        if given not in axes:
            raise InputError(
                f"{path} has no time {show(given)}. {choices(given, axes)}"
            )
        return given
    best = likeliest_times(axes)
    if len(best) != 1:
        raise InputError(
            f"{path} has {'several time axes' if best else 'no time axis'}. Name the "
            f"one to use with time=, from: {listing(best or axes)}."
        )
    return str(best[0])


def _along_time(data: xr.Dataset, name: str, path: Path) -> xr.Dataset:
    """Make the variable `name` the index of a dimension called time."""
    data = data.set_coords(name)
    if not data[name].ndim:
        data = data.expand_dims(name)
    elif data[name].dims != (name,):
        data = data.swap_dims({data[name].dims[0]: name})
    if name != "time":
        if "time" in data.variables or "time" in data.dims:
            data = data.rename(time="original_time")
        data = data.rename({name: "time"})
    time = data["time"]
    if not time.size or not data.data_vars:
        raise InputError(f"{path} holds no data along {show(name)}. Fetch it again.")
    if time.isnull().any():
        index = time.isnull().values.argmax()
        raise InputError(
            f"{path}: {show(name)} is missing at index {index}. Open the file with "
            "xarray and drop such steps."
        )
    if time.dtype.kind == "M" and np.dtype(time.encoding.get("dtype", int)).kind == "f":
        # Fractions of a day decode to 00:59:59.9997.
        rounded = data.indexes["time"].round("s").to_numpy()
        if (abs(np.diff(rounded)) >= np.timedelta64(1, "m")).all():
            data = data.assign_coords(time=time.variable.copy(data=rounded))
    return data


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


def _conform(
    data: xr.Dataset, path: Path, first: xr.Dataset, origin: Path
) -> xr.Dataset:
    """Check that a file has the calendar and the places of the first."""
    calendars = [_calendar(one) for one in (data, first)]
    if calendars[0] != calendars[1]:
        raise InputError(
            f"{path} counts time by {show(calendars[0])}, but {origin} by "
            f"{show(calendars[1])}. Read them separately."
        )
    for name, ours in data.coords.items():
        if name not in first.coords or "time" in ours.dims:
            continue
        theirs = first[name].variable
        place = str(name).lower() in ("lat", "lon", "latitude", "longitude")
        if not ours.ndim and not place:
            continue
        same = ours.variable.equals(theirs)
        if not same and ours.shape == theirs.shape and ours.dtype.kind == "f":
            # One grid, written once in single and once in double precision.
            same = np.allclose(ours, theirs, rtol=2e-7, atol=1e-9, equal_nan=True)
        if not same:
            raise InputError(
                f"{path} and {origin} are not on one grid: {show(name)} is "
                f"{listing(ours.values.ravel(), 3)} in the first and "
                f"{listing(theirs.values.ravel(), 3)} in the second. Read them "
                "separately."
            )
        data = data.assign_coords({name: theirs})
    return data


def _calendar(data: xr.Dataset) -> str:
    time = data["time"]
    if time.dtype.kind not in "MO":
        return str(time.attrs.get("units", "plain numbers"))
    return str(getattr(time.values[0], "calendar", "standard"))


def _join(files: dict[Path, xr.Dataset], duplicates: str) -> xr.Dataset:
    """Concatenate files that hold the same variables."""
    paths, parts = list(files), list(files.values())
    data, tolerance = parts[0], {}
    for name, array in data.data_vars.items():
        tolerance[name] = max(
            abs(p[name].encoding.get("scale_factor", 0)) for p in parts
        )
        for path, part in files.items():
            forms = [
                (
                    one.attrs.get("units"),
                    {d: n for d, n in one.sizes.items() if d != "time"},
                )
                for one in (part[name], array)
            ]
            if not same_unit(forms[0][0], forms[1][0]) or forms[0][1] != forms[1][1]:
                raise InputError(
                    f"{show(name)} has the units and sizes {forms[0]} in {path}, but "
                    f"{forms[1]} in {paths[0]}. Read the files separately."
                )
    if "time" not in {dim for array in data.values() for dim in array.dims}:
        return data.drop_dims("time")
    if len(parts) > 1:
        shared = set.intersection(*(set(part.variables) for part in parts))
        data = xr.concat(
            [part.drop_vars(set(part.variables) - shared) for part in parts],
            "time",
            data_vars="minimal",
            coords="minimal",
            compat="override",
            join="exact",
        )
        # Each file has its own packing; the first's would clip the others on saving.
        for variable in data.data_vars.values():
            for item in _PACKING:
                variable.encoding.pop(item, None)
    ends = np.cumsum([part.sizes["time"] for part in parts])

    def place(step: int) -> str:
        return str(paths[np.searchsorted(ends, step, side="right")])

    return merge_repeats(data, duplicates, place, tolerance)
