"""Read tables of observations and join them along time."""

import itertools
import re
from collections.abc import Sequence
from pathlib import PurePath
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from smxr._errors import InputError, choices, listing, show, warn
from smxr._types import Array
from smxr._units import same_unit
from smxr.io._merge_timestamps import merge_repeats
from smxr.io._series_request import SeriesRequest
from smxr.io._sources import Source
from smxr.io._stations import (
    find_station_column,
    spread_stations,
    warn_of_mixed_stations,
    with_station_coords,
)
from smxr.io.providers._provided_table import ProvidedTable
from smxr.io.providers._recognise import find_layout
from smxr.io.tabular._column_names import key, stem
from smxr.io.tabular._column_values import as_text, is_integer, labels
from smxr.io.tabular._delimited_bulk import is_text
from smxr.io.tabular._parquet import read_parquet
from smxr.io.tabular._raw_table import NoTableError, read_raw_table
from smxr.io.tabular._reader_options import ReaderOptions
from smxr.io.tabular._time_columns import (
    TIME_NAMES,
    Times,
    find_time_columns,
    first_cell,
    read_times,
    require_times,
)


class _File(NamedTuple):
    provided: ProvidedTable
    time: list[str]  # The columns that make up the time.
    name: str  # Without its folder or archive.


class _Stations(NamedTuple):
    labels: pd.Index  # Named as the dimension will be.
    columns: list[str]  # For each file, the column that names the station,
    codes: list[Array]  # and each row's position in `labels`.


# Where a variable is: for a file's position, the column and the variable's name there.
_Origins = dict[int, tuple[str, str]]


def read_tables(
    sources: list[Source], request: SeriesRequest, options: ReaderOptions
) -> xr.Dataset:
    """Read tables that continue one another in time, or hold different variables."""
    files = _open_all(sources, request, options)
    stations = _find_stations(files, request.station or _column_of_places(files))
    times = _read_times(files, stations)
    origins = _match_variables(files, stations)
    if request.variables is not None:
        origins = _select(origins, request.variables, files)
    # Repeats are merged among the files that have a variable, so that one which lacks
    # it cannot displace its values.
    groups: dict[tuple[int, ...], dict[str, xr.Variable]] = {}
    for name, origin in origins.items():
        groups.setdefault(tuple(origin), {})[name] = _stack(files, origin, name)
    parts = [
        _join(variables, holders, files, times, stations, request.duplicates)
        for holders, variables in groups.items()
    ]
    data = parts[0]
    if len(parts) > 1:
        data = xr.merge(parts, join="outer", compat="override")[list(origins)]
        data["time"].attrs = parts[0]["time"].attrs
    if stations is None:
        warn_of_mixed_stations(data)
        _warn_of_places_in_names(files)
        return data
    return with_station_coords(data, str(stations.labels.name))


def _open_all(
    sources: list[Source], request: SeriesRequest, options: ReaderOptions
) -> list[_File]:
    """Open the tables, passing over what else an archive holds."""
    files, unread = [], {}
    for source in sources:
        try:
            files.append(_open(source, request, options))
        except NoTableError as error:
            unread[source] = error
    failed = {source.path for source in unread}
    read = {source.path for source in sources if source not in unread}
    for source, reason in unread.items():
        if source.path in failed - read:
            raise reason
    if unread:
        warn(
            f"No series was found in {listing(map(str, unread), 5)}, so the archive "
            "was read without it. To see why, unpack it and read that file alone."
        )
    return files


def _open(source: Source, request: SeriesRequest, options: ReaderOptions) -> _File:
    if source.format == "parquet":
        table = read_parquet(source, options)
    else:
        station = request.station and stem(request.station)
        table = read_raw_table(
            source,
            options,
            expected=TIME_NAMES | {stem(name) for name in request.time},
            labels=lambda name: stem(name) == station,
            find_layout=find_layout,
        )
    provided = ProvidedTable(table, quality=request.quality)
    time = (
        [table.find(name) for name in request.time]
        or provided.time_columns()
        or find_time_columns(table, table.cells, "time={}")
    )
    if not time:
        raise NoTableError(
            f"{table.source} has no column that looks like a time. Name it with "
            f"time=, from: {listing(table.cells)}."
        )
    if set(time) == set(table.cells):
        raise NoTableError(
            f"{table.source} has only the time, in {listing(time)}. A series needs a "
            "column of values too."
        )
    return _File(provided, time, PurePath(source.member or source.path).name)


def _column_of_places(files: list[_File]) -> str | None:
    """Add a column of stations if the files' headers name several; return its name."""
    places = [place for file in files if (place := file.provided.place())]
    if len(places) < len(files) or len(set(places)) < 2:
        return None
    name = "station"
    while any(file.provided.table.match(name) for file in files):
        name = f"file_{name}"
    for file, place in zip(files, places, strict=True):
        file.provided.add_column(name, place)
    return name


def _warn_of_places_in_names(files: list[_File]) -> None:
    """Only warn of what the names of files suggest, since anyone may rename one."""
    found = (re.match(f.provided.provider.place_in_name, f.name) for f in files)
    places = sorted({match[1].upper() for match in found if match and match.groups()})
    if len(places) > 1:
        warn(
            f"By their names the files are of the stations {listing(places, 4)}, but "
            "they were joined into one series. Read each station's files apart."
        )


def _find_stations(files: list[_File], given: str | None) -> _Stations | None:
    """Read the column that the user names, or a provider's if it names several."""
    tables = [file.provided.table for file in files]
    if given is not None:
        columns = [table.find(given) for table in tables]
    else:
        known = (f.provided.column_called(f.provided.provider.station) for f in files)
        columns = list(filter(None, known))
        if len(columns) < len(files):
            return None
    found = [labels(table, name) for table, name in zip(tables, columns, strict=True)]
    names = list(dict.fromkeys(text for _, texts in found for text in texts if text))
    if given is None and len(names) < 2:
        return None
    _warn_of_lookalikes(names, columns[0])
    position = {name: i for i, name in enumerate(names)}
    codes = []
    for file, column, (rows, texts) in zip(files, columns, found, strict=True):
        codes.append(np.array([position.get(text or "", -1) for text in texts])[rows])
        if column in file.time or codes[-1].min() < 0:
            problem = "but each row needs a station, apart from its time."
            raise file.provided.table.error(
                column, int(codes[-1].argmin()), f"{problem} Add it, or check station=."
            )
    may_be_numbers = files[0].provided.provider.others != "text"
    numbered = may_be_numbers and all(map(is_integer, names))
    index = pd.Index(list(map(int, names)) if numbered else names)
    return _Stations(index.rename(given or columns[0]), columns, codes)


def _warn_of_lookalikes(names: list[str], column: str) -> None:
    spellings: dict[str, str] = {}
    for name in names:
        if (other := spellings.setdefault(name.casefold().rstrip("."), name)) != name:
            warn(
                f"{show(column)} holds both {show(other)} and {show(name)}, which were "
                "read as two stations. If they are one, spell them alike."
            )
            return


def _read_times(files: list[_File], stations: _Stations | None) -> list[Times]:
    """Return each file's times, which must all be of one kind."""
    tables = [file.provided.table for file in files]
    if stations is None or tables[0].options.timezone is None:
        clocks = [(file.provided.table, file.time) for file in files]
        times = read_times(clocks, series=True)
    else:
        times = _read_local_times(files, stations)
    for i, (file, table) in enumerate(zip(files, tables, strict=True)):
        values, unit = times[i]
        require_times(table, file.time[0], values)
        if (values.dtype, unit) != (times[0].values.dtype, times[0].unit):
            raise table.error(
                file.time[0],
                0,
                f"unlike the times in {tables[0].source}. Read the files separately.",
            )
        to_utc = file.provided.provider.to_utc
        if to_utc and values.dtype.kind == "M" and table.options.timezone is None:
            times[i] = Times(to_utc(values, first_cell(table, file.time[0])))
    return times


def _read_local_times(files: list[_File], stations: _Stations) -> list[Times]:
    """Read times station by station, since each goes through the autumn hour twice."""
    rows = [
        pd.Series(codes).groupby(codes).indices.values() for codes in stations.codes
    ]
    clocks = [
        (file.provided.table.take(some), file.time)
        for file, by_station in zip(files, rows, strict=True)
        for some in by_station
    ]
    pieces = iter(read_times(clocks, series=True))
    times = []
    for by_station in rows:
        own = list(itertools.islice(pieces, len(by_station)))
        back = np.argsort(np.concatenate(list(by_station)))
        times.append(Times(np.concatenate([t.values for t in own])[back], own[0].unit))
    return times


def _match_variables(
    files: list[_File], stations: _Stations | None
) -> dict[str, _Origins]:
    """Name the variables, matching the files' names whatever their case or vintage."""
    matched: dict[str, _Origins] = {}
    for i, (provided, time, _) in enumerate(files):
        taken = [*time, *(stations.columns[i : i + 1] if stations else ())]
        keys = [key(column) for column in provided.table.cells]
        for column in provided.table.cells:
            for name in () if column in taken else provided.variables_in(column):
                # In one file, 'T' and 't' are two variables.
                exact = keys.count(key(column)) > 1
                match = (
                    f"={name}" if exact else key(provided.provider.current_name(name))
                )
                matched.setdefault(match, {})[i] = column, name
    origins = {}
    for origin in matched.values():
        first, (_, name) = next(iter(origin.items()))
        if len({key(other) for _, other in origin.values()}) > 1:
            name = files[first].provided.provider.current_name(name)
        origins["original_time" if name == "time" else name] = origin
    if not origins:
        raise InputError(
            f"{files[0].provided.table.source} has no column of values beside its time "
            "and its station. Export it again with some."
        )
    return origins


def _select(
    origins: dict[str, _Origins], wanted: Sequence[str], files: list[_File]
) -> dict[str, _Origins]:
    """Keep the variables that a user names, whatever their case, spacing or unit."""
    chosen = {}
    for given in wanted:
        names = (
            [given]
            if given in origins
            else [
                name
                for name, origin in origins.items()
                for i, (column, own) in origin.items()
                if key(own) == key(given)
                or (own == column and files[i].provided.table.match(given) == column)
            ]
        )
        if not names:
            raise InputError(
                f"{files[0].provided.table.source} has no variable {show(given)}. "
                f"{choices(given, origins)}"
            )
        chosen[names[0]] = origins[names[0]]
    return chosen


def _stack(files: list[_File], origin: _Origins, name: str) -> xr.Variable:
    """Put one variable's rows from all the files that have it end to end."""
    tables = {i: files[i].provided.table for i in origin}
    columns = {i: files[i].provided.read(*origin[i]) for i in origin}
    units = {column.unit: i for i, column in columns.items() if column.unit}
    for (one, i), (two, j) in itertools.pairwise(units.items()):
        if not same_unit(one, two):
            raise InputError(
                f"{show(name)} is in {one} in {tables[i].source}, but in {two} in "
                f"{tables[j].source}. Read the files separately and convert one."
            )
    # Labels in one file make labels of what looked like numbers in another.
    textual = any(column.values.dtype == object for column in columns.values())
    pieces = [
        as_text(tables[i], column)
        if textual
        and columns[i].values.dtype != object
        and is_text(tables[i].cells[column])
        else columns[i].values
        for i, (column, _) in origin.items()
    ]
    first, (column, _) = next(iter(origin.items()))
    header = tables[first].headers[column]
    attrs = {
        "long_name": columns[first].long_name or (header != column and header),
        "units": next(iter(units), None),
    }
    attrs = {label: text for label, text in attrs.items() if text}
    return xr.Variable("time", _concatenate(pieces), attrs)


def _join(
    variables: dict[str, xr.Variable],
    holders: Sequence[int],
    files: list[_File],
    times: list[Times],
    stations: _Stations | None,
    duplicates: str,
) -> xr.Dataset:
    """Sort and merge the rows of variables that the files at `holders` all have."""
    attrs = {"units": times[0].unit} if times[0].unit else {}
    axis = _concatenate([times[i].values for i in holders])
    rows = xr.Dataset(variables, {"time": ("time", axis, attrs)})
    dim = None
    if stations is not None:
        dim = str(stations.labels.name)
        rows.coords[dim] = "time", _concatenate([stations.codes[i] for i in holders])
    provided = [files[i].provided for i in holders]
    starts = np.cumsum([0] + [len(one.table.lines) for one in provided])

    def place(row: int) -> str:
        index = int(np.searchsorted(starts, row, side="right")) - 1
        return provided[index].table.place(row - starts[index])

    merged = merge_repeats(
        rows,
        duplicates,
        place=place,
        station_column=lambda: find_station_column(rows),
        station=dim,
        tolerance={
            name: np.inf
            for name in variables
            if all(one.may_differ(name) for one in provided)
        },
    )
    return merged if stations is None else spread_stations(merged, stations.labels)


def _concatenate(pieces: list[Array]) -> Array:
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
