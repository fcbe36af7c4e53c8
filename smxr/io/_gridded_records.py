"""Read netCDF files and Zarr stores of observations, and join them along time."""

import functools
from collections.abc import Callable, Hashable

import numpy as np
import pandas as pd
import xarray as xr

from smxr._errors import InputError, choices, show
from smxr._units import same_unit
from smxr.io._cf_missing import SCALING
from smxr.io._flag_codes import with_common_codes
from smxr.io._merge_timestamps import merge_repeats
from smxr.io._open_grid import Grid, decode_grid, open_raw
from smxr.io._same_place import check_same_level, check_same_stations, on_same_grid
from smxr.io._series_request import SeriesRequest
from smxr.io._sources import Source
from smxr.io._stations import (
    find_station_column,
    spread_stations,
    warn_of_mixed_stations,
    with_station_coords,
)

_PACKING = (*SCALING, "dtype", "_FillValue")
_MAX_DECIMALS = 6  # A scale with more was computed from the data, not chosen.


def read_grids(sources: list[Source], request: SeriesRequest) -> xr.Dataset:
    """Read files that continue one another in time, or hold different variables."""
    raw, closers = {}, []
    try:
        for source in sources:
            raw[source], close = open_raw(source)
            closers.append(close)
        data = _combine(with_common_codes(_decode_all(raw, request)), request)
    except BaseException:
        _close_all(closers)
        raise
    data.set_close(functools.partial(_close_all, closers))
    return data


def _close_all(closers: list[Callable[[], None]]) -> None:
    for close in closers:
        close()


def _decode_all(raw: dict[Source, xr.Dataset], request: SeriesRequest) -> list[Grid]:
    """Decode the files that hold any of the variables wanted, and drop the others."""
    wanted = request.variables
    if wanted is not None:
        known = [name for data in raw.values() for name in data]
        _check_variables(wanted, known, next(iter(raw)))
        raw = {source: data for source, data in raw.items() if set(wanted) & set(data)}
    grids = [decode_grid(data, source, request) for source, data in raw.items()]
    if len({grid.data["time"].dtype.kind for grid in grids}) > 1:
        # Past the year 2262 even the standard calendar needs cftime.
        grids = [
            decode_grid(data, source, request, use_cftime=True)
            for source, data in raw.items()
        ]
    return grids


def _check_variables(wanted: list[str], known: list[Hashable], source: Source) -> None:
    if unknown := [name for name in wanted if name not in known]:
        raise InputError(
            f"{source} has no variable {show(unknown[0])}. "
            f"{choices(unknown[0], dict.fromkeys(known))}"
        )


def _combine(grids: list[Grid], request: SeriesRequest) -> xr.Dataset:
    grids, stations = _number_stations(grids, request.station)
    index = None if stations is None else next(iter(stations.indexes.values()))
    grids = [grids[0], *(on_same_grid(grid, grids[0]) for grid in grids[1:])]
    # Variables that the same files hold are joined together.
    names: list[Hashable] = [name for grid in grids for name in grid.data]
    if request.variables is not None:
        _check_variables(request.variables, names, grids[0].source)
        names = list(request.variables)
    groups: dict[tuple[int, ...], list[Hashable]] = {}
    for name in dict.fromkeys(names):
        holders = tuple(i for i, grid in enumerate(grids) if name in grid.data)
        groups.setdefault(holders, []).append(name)
    parts = [
        _join([grids[i] for i in holders], groups[holders], request.duplicates, index)
        for holders in sorted(groups, key=len, reverse=True)
    ]
    data = parts[0]
    if len(parts) > 1:
        data = xr.merge(parts, join="outer", compat="minimal", combine_attrs="override")
    if stations is None or index is None:
        warn_of_mixed_stations(data)
        return data
    return with_station_coords(data, str(index.name)).assign_coords(stations.coords)


def _number_stations(
    grids: list[Grid], given: str | None
) -> tuple[list[Grid], xr.Dataset | None]:
    """Give each row its position among the stations of all files, and describe those.

    One station is a plain series, unless the user asks for its dimension.
    """
    found = [grid.rows for grid in grids if grid.rows is not None]
    if not found:
        return grids, None
    dim = found[0].dim
    if odd := [grid for grid in grids if grid.rows is None or grid.rows.dim != dim]:
        raise InputError(
            f"{odd[0].source} does not lay out its stations as the other files do, "
            f"along {show(dim)}. Read it separately."
        )
    labels = pd.Index(
        dict.fromkeys(label for rows in found for label in rows.stations[dim].values),
        name=dim,
    )
    # A station is as the first file that has it describes it.
    described = xr.Dataset(coords={dim: np.array(labels.tolist())})
    for grid, rows in zip(grids, found, strict=True):
        check_same_stations(rows, described, grid.source)
        known = rows.stations.reset_coords().reindex({dim: described[dim]})
        described = described.combine_first(known) if described.data_vars else known
    described = described.set_coords(list(described))
    alone = len(labels) == 1 and given is None
    placed = []
    for grid, rows in zip(grids, found, strict=True):
        if alone:
            data = grid.data.assign_coords(described.isel({dim: 0}).coords)
        else:
            codes = labels.get_indexer(rows.labels)
            data = grid.data.assign_coords({dim: ("time", codes)})
        placed.append(Grid(grid.source, data, rows=None if alone else rows))
    return placed, None if alone else described


def _join(
    grids: list[Grid], names: list[Hashable], duplicates: str, stations: pd.Index | None
) -> xr.Dataset:
    """Concatenate the variables `names`, which all these files hold."""
    parts = [grid.data.drop_vars(set(grid.data) - set(names)) for grid in grids]
    for name in names:
        _check_same_form(name, grids)
    if not any("time" in parts[0][name].dims for name in names):
        return parts[0].drop_dims("time")
    for grid in grids[1:]:
        check_same_level(grid, grids[0])
    # Files that overlap may differ by a step of their packing.
    tolerance = {
        name: max(abs(part[name].encoding.get("scale_factor", 0)) for part in parts)
        for name in names
    }
    rows = parts[0] if len(parts) == 1 else _concatenate(parts)
    ends = np.cumsum([part.sizes["time"] for part in parts])
    merged = merge_repeats(
        rows,
        duplicates,
        place=lambda row: str(grids[np.searchsorted(ends, row, side="right")].source),
        station_column=lambda: find_station_column(rows),
        station=None if stations is None else str(stations.name),
        tolerance=tolerance,
    )
    return merged if stations is None else spread_stations(merged, stations)


def _check_same_form(name: Hashable, grids: list[Grid]) -> None:
    """Refuse a variable whose unit, or size apart from time, differs between files."""
    forms = [
        (
            array.attrs.get("units"),
            {d: n for d, n in array.sizes.items() if d != "time"},
        )
        for array in (grid.data[name] for grid in grids)
    ]
    for grid, form in zip(grids, forms, strict=True):
        if form[1] != forms[0][1] or not same_unit(str(form[0]), str(forms[0][0])):
            raise InputError(
                f"{show(name)} has the units and sizes {form} in {grid.source}, but "
                f"{forms[0]} in {grids[0].source}. Read the files separately."
            )


def _concatenate(parts: list[xr.Dataset]) -> xr.Dataset:
    shared = set.intersection(*(set(part.variables) for part in parts))
    parts = [part.drop_vars(set(part.variables) - shared) for part in parts]
    for name in list(parts[0]):
        packings = {
            str([part[name].encoding.get(item) for item in _PACKING]) for part in parts
        }
        # The first file's packing would clip the values of the others on saving.
        for part in parts if len(packings) > 1 else ():
            part[name] = _without_packing(part.variables[name])
    return xr.concat(
        parts,
        "time",
        data_vars="minimal",
        coords="minimal",
        compat="override",
        join="exact",
    )


def _without_packing(variable: xr.Variable) -> xr.Variable:
    """Forget how a variable was packed, after undoing the error of unpacking it.

    120 hundredths unpack to 1.1999999, which `classify` allows for only while it
    knows the packing.
    """
    terms = [variable.encoding[item] for item in SCALING if item in variable.encoding]
    if terms and variable.dtype.kind == "f":
        typed = (np.format_float_positional(np.float32(term)) for term in terms)
        decimals = max(len(text.partition(".")[2]) for text in typed)
        if decimals <= _MAX_DECIMALS:
            variable = variable.copy(data=variable.data.astype(float).round(decimals))
    kept = {k: v for k, v in variable.encoding.items() if k not in _PACKING}
    return xr.Variable(variable.dims, variable.data, variable.attrs, kept)
