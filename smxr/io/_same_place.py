"""Check that netCDF files to be joined are of one place, grid and calendar."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from smxr._errors import InputError, listing, show
from smxr.io._cf_stations import StationRows, is_identifier
from smxr.io._open_grid import Grid
from smxr.io._sources import Source
from smxr.io._stations import names_station
from smxr.io.providers._copernicus import PLATFORM

_POSITIONS = ("lat", "lon", "latitude", "longitude")
_LEVELS = (
    *("height", "depth", "deph", "altitude", "alt", "z", "level", "lev", "plev"),
    *("pressure_level", "heightaboveground", "isobaricinhpa"),
)
_SINGLE_PRECISION = 2e-7  # Relative error of a coordinate that was written as float32.
# Degrees, about 10 km: more than a buoy swings on its mooring or moves when relaid.
_MOORING = 0.1


def on_same_grid(grid: Grid, first: Grid) -> Grid:
    """Give a file the coordinates of the first, or refuse it if they differ."""
    data = grid.data
    calendars = [_calendar(one) for one in (data, first.data)]
    if calendars[0] != calendars[1]:
        raise InputError(
            f"{grid.source} counts time by {show(calendars[0])}, but {first.source} by "
            f"{show(calendars[1])}. Read them separately."
        )
    one_platform = grid.rows is None and _check_platform(grid, first)
    for name, ours in data.variables.items():
        theirs = first.data.variables.get(name)
        if theirs is None or "time" in ours.dims or "time" in theirs.dims:
            continue
        position = str(name).lower() in _POSITIONS
        if position or is_identifier(ours) or (ours.ndim and name in data.coords):
            if not (one_platform and position and ours.size == theirs.size == 1):
                _check_equal(name, grid, first)
            data = data.assign({name: theirs})
    return grid._replace(data=data)


def check_same_level(grid: Grid, first: Grid) -> None:
    """Refuse files of one variable whose single height, depth or station differs."""
    for name, ours in grid.data.variables.items():
        theirs = first.data.variables.get(name)
        fixed = theirs is not None and "time" not in (*ours.dims, *theirs.dims)
        if fixed and (_is_level(name, ours) or names_station(name)):
            _check_equal(name, grid, first)


def check_same_stations(rows: StationRows, earlier: xr.Dataset, source: Source) -> None:
    """Refuse a file that puts a station of `earlier` files at another level.

    Stations without names are known only by their order, so all that the files
    say about them must agree.
    """
    ours, theirs = xr.align(rows.stations.reset_coords(), earlier, join="inner")
    for name in ours.keys() & theirs.keys():
        one, other = ours.variables[name], theirs.variables[name]
        differs = (one != other) & one.notnull() & other.notnull()
        if (not rows.named or _is_level(name, one)) and differs.any():
            at = differs.values.argmax()
            raise InputError(
                f"{source} has a station whose {show(name)} is "
                f"{show(one.values.flat[at])}, but {show(other.values.flat[at])} in an "
                "earlier file. Read the files separately."
            )


def _is_level(name: Hashable, variable: xr.Variable) -> bool:
    vertical = variable.attrs.get("axis") == "Z" or "positive" in variable.attrs
    return vertical or str(name).lower() in _LEVELS


def _check_equal(name: Hashable, grid: Grid, first: Grid) -> None:
    ours, theirs = grid.data.variables[name], first.data.variables[name]
    if ours.equals(theirs):
        return
    floats = ours.dtype.kind == theirs.dtype.kind == "f" and ours.shape == theirs.shape
    if floats and np.allclose(
        ours, theirs, rtol=_SINGLE_PRECISION, atol=1e-9, equal_nan=True
    ):
        return
    names = [
        other
        for other, one in grid.data.variables.items()
        if not one.ndim and (is_identifier(one) or names_station(other))
        if other in first.data.variables and not one.equals(first.data.variables[other])
    ]
    remedy = f", or keep them apart with station={show(names[0])}" if names else ""
    raise InputError(
        f"{grid.source} and {first.source} are not on one grid: {show(name)} is "
        f"{listing(ours.values.ravel(), 3)} in the first and "
        f"{listing(theirs.values.ravel(), 3)} in the second. Read them "
        f"separately{remedy}."
    )


def _check_platform(grid: Grid, first: Grid) -> bool:
    """Refuse the files of two buoys; tell whether both name the same one."""
    codes = [str(one.data.attrs.get(PLATFORM, "")).strip() for one in (grid, first)]
    if all(codes) and codes[0] != codes[1]:
        raise InputError(
            f"{grid.source} is of the platform {show(codes[0])}, but {first.source} of "
            f"{show(codes[1])}. Read them separately."
        )
    if all(codes):
        return True
    # Unnamed platforms differ if each stays put, and they stay in different places.
    for name in grid.data.variables.keys() & first.data.variables.keys():
        tracks = [one.data[name] for one in (grid, first)]
        if str(name).lower() in _POSITIONS and all(
            one.dims == ("time",) and one.count() > 2 for one in tracks
        ):
            swing = max(float(one.max() - one.min()) for one in tracks)
            ours, theirs = (float(one.mean()) for one in tracks)
            if swing < _MOORING / 10 and abs(ours - theirs) % 360 > _MOORING:
                raise InputError(
                    f"{grid.source} and {first.source} are not of one place: "
                    f"{show(name)} is {show(ours)} in the first and {show(theirs)} in "
                    "the second. Read them separately."
                )
    return False


def _calendar(data: xr.Dataset) -> str:
    time = data["time"]
    if time.dtype.kind not in "MO":
        return str(time.attrs.get("units", "plain numbers"))
    return str(getattr(time.values[0], "calendar", "standard"))
