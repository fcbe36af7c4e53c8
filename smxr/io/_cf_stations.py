"""netCDF files in which stations have times of their own, as rows with a station each.

CF stores such series in an incomplete array (station, observation) that is padded with
missing times, or along one dimension: contiguous, with a count for each station, or
indexed, with a station for each observation. Stations that share their times are an
ordinary grid, and need nothing from here.
"""

from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from smxr._errors import InputError, choices, listing, show
from smxr._types import Array
from smxr.io._stations import names_station

_ROW = "_row"  # The dimension of a flattened incomplete array, until it becomes time.


class StationRows(NamedTuple):
    """Who made each observation of a file."""

    dim: str  # The name for the dimension of stations.
    labels: Array  # Each observation's station.
    # The positions and names, along `dim` and indexed by the labels.
    stations: xr.Dataset
    named: bool = True  # Else the labels only count the stations of this file.


def is_identifier(variable: xr.Variable) -> bool:
    """Tell whether CF marks a variable as the name of a station or a track."""
    return variable.attrs.get("cf_role") in ("timeseries_id", "trajectory_id")


def has_features(raw: xr.Dataset) -> bool:
    """Tell whether a file declares that it holds series at stations or on tracks."""
    kind = str(raw.attrs.get("featureType", "")).lower()
    marked = any(map(is_identifier, raw.variables.values()))
    return marked or kind in ("timeseries", "trajectory")


def station_rows(
    data: xr.Dataset, time: Hashable, given: str | None, source: str
) -> tuple[xr.Dataset, StationRows | None]:
    """Return the observations along one dimension, and their stations.

    `data` is decoded, and `given` is the user's name for the stations. The second
    result is None if no observation has a station of its own.
    """
    if given is not None and given not in data.variables and given not in data.dims:
        known = [name for name, one in data.variables.items() if one.ndim <= 1]
        raise InputError(
            f"{source} has no station {show(given)}. {choices(given, known)}"
        )
    if data[time].ndim == 2:
        return _from_incomplete(data, time, given)
    if not data[time].ndim:
        data = data.set_coords(time).expand_dims(time)
    (samples,) = data[time].dims
    if str(data.attrs.get("featureType", "")).lower() == "timeseriesprofile" and any(
        "sample_dimension" in one.attrs for one in data.variables.values()
    ):
        raise InputError(
            f"{source} holds profiles of different lengths, which are no series. Open "
            "it with xarray, and take one level."
        )
    for name, variable in data.variables.items():
        if variable.attrs.get("sample_dimension") == samples and variable.ndim == 1:
            counts = np.nan_to_num(variable.values).astype(int)
            if counts.min() < 0 or counts.sum() > data.sizes[samples]:
                raise InputError(
                    f"{source}: {show(name)} counts {counts.sum():,} observations, but "
                    f"the file has {data.sizes[samples]:,}. Fetch it again."
                )
            index = np.full(data.sizes[samples], -1)
            index[: counts.sum()] = np.repeat(np.arange(len(counts)), counts)
            return _by_index(data.drop_vars([name]), index, variable.sizes, given)
        dim = variable.attrs.get("instance_dimension")
        if dim in data.dims and variable.dims == (samples,):
            index = np.nan_to_num(variable.values, nan=-1).astype(int)
            if index.max(initial=0) >= data.sizes[dim]:
                raise InputError(
                    f"{source}: {show(name)} holds {index.max()}, but the file has "
                    f"only {data.sizes[dim]} stations, counted from 0. Correct it."
                )
            return _by_index(
                data.drop_vars([name]), index, {dim: data.sizes[dim]}, given
            )
    return _by_name(data, samples, given)


def _from_incomplete(
    data: xr.Dataset, time: Hashable, given: str | None
) -> tuple[xr.Dataset, StationRows]:
    """Flatten the two dimensions of the time into one, station after station."""
    # The stations' dimension is the one that has names or positions along it.
    described = {
        one.dims[0]
        for name, one in data.variables.items()
        if one.ndim == 1 and (is_identifier(one) or name not in data.dims)
    }
    dim, samples = sorted(data[time].dims, key=lambda dim: dim not in described)
    flat = {
        name: one.set_dims({dim: data.sizes[dim]} | dict(one.sizes)).stack(
            {_ROW: (dim, samples)}
        )
        for name, one in data.variables.items()
        if samples in one.dims
    }
    rows = (
        data.drop_vars(flat).assign(flat).set_coords(flat.keys() & data.coords.keys())
    )
    index = np.repeat(np.arange(data.sizes[dim]), data.sizes[samples])
    return _by_index(rows, index, {dim: data.sizes[dim]}, given)


def _by_index(
    data: xr.Dataset, index: Array, size: Mapping[Hashable, int], given: str | None
) -> tuple[xr.Dataset, StationRows]:
    """Split off what lies along the stations' dimension, the one key of `size`.

    `index` is each row's position along it, or -1 for unused space.
    """
    ((dim, count),) = size.items()
    own = [name for name, one in data.variables.items() if dim in one.dims]
    ids = [name for name in own if data[name].dims == (dim,)]
    ids = (
        [name for name in ids if name == given]
        or [name for name in ids if is_identifier(data.variables[name])]
        or [name for name in ids if name == dim or names_station(name)]
    )
    if given not in (None, dim, *ids):
        raise InputError(
            f"station is {show(given)}, but the file has its own stations along "
            f"{show(dim)}. Leave it out, or name one of: {listing(own or [dim])}."
        )
    labels = _labels(data[ids[0]].values if ids else np.arange(count))
    name = given or str(dim)
    described = {
        other: data.variables[other].compute()
        for other in own
        if other not in (name, dim)
    }
    stations = xr.Dataset(coords=described).rename_dims(
        {dim: name} if described and name != dim else {}
    )
    stations = stations.assign_coords({name: labels}).drop_duplicates(name)
    of_row = np.where(index >= 0, labels.astype(object)[index], np.array(None))
    return data.drop_vars(own), StationRows(name, of_row, stations, named=bool(ids))


def _by_name(
    data: xr.Dataset, samples: Hashable, given: str | None
) -> tuple[xr.Dataset, StationRows | None]:
    """Use a variable that names the station of each row, or of the whole file."""
    if given is None:
        marked = (
            str(name)
            for name, one in data.variables.items()
            if is_identifier(one) and one.dims == (samples,)
        )
        given = next(marked, None)
    if given is None or given not in data.variables:
        return data, None
    if data[given].dims not in ((), (samples,)):  # A dimension of stations exists.
        return data, None
    labels = np.broadcast_to(_labels(data[given].values.ravel()), data.sizes[samples])
    # What a file of one station states once, such as its position, is the station's.
    described = {
        name: one.set_dims(given).compute()
        for name, one in data.variables.items()
        if not one.ndim and not data[given].ndim and name != given
    }
    stations = xr.Dataset(coords=described | {given: pd.unique(labels)})
    rows = data.drop_vars([given, *described])
    return rows, StationRows(given, labels.astype(object), stations)


def _labels(values: Array) -> Array:
    """Return names as trimmed text, and numbers as integers if they are whole."""
    if values.dtype.kind in "OSU":
        codes, names = pd.factorize(values.astype(object), use_na_sentinel=False)
        texts = [
            (name.decode(errors="replace") if isinstance(name, bytes) else str(name))
            for name in names
        ]
        return np.array([text.strip() for text in texts], dtype=object)[codes]
    whole = values.dtype.kind == "f" and (values % 1 == 0).all()
    return values.astype(np.int64) if whole else values
