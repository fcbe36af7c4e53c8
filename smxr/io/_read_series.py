"""Read time series from text files, workbooks and netCDF."""

import itertools
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from smxr._errors import InputError, listing, show, warn
from smxr._types import Array
from smxr._units import same_unit
from smxr.io._gridded_records import read_grids
from smxr.io._merge_timestamps import merge_repeats
from smxr.io._paths import NETCDF, PathLike, find_files, read_bytes
from smxr.io.tabular import _ndbc
from smxr.io.tabular._column_names import key, stem
from smxr.io.tabular._column_values import (
    infer_column,
    labels,
    require_numbers,
    scan_numbers,
)
from smxr.io.tabular._delimited_bulk import is_text
from smxr.io.tabular._raw_table import RawTable, read_raw_table
from smxr.io.tabular._reader_options import Missing, ReaderOptions, check_choice
from smxr.io.tabular._time_columns import (
    TIME_NAMES,
    find_time_columns,
    read_times,
    require_times,
)

_FILL_VALUES = (
    99,
    99.9,
    99.99,
    999,
    999.9,
    999.99,
    9999,
    9999.9,
    99999,
    999999,
    32767,
    32768,
)


def read_series(
    paths: PathLike | Iterable[PathLike],
    *,
    time: str | Sequence[str] | None = None,
    time_format: str | None = None,
    timezone: str | None = None,
    decimal: str | None = None,
    missing: Missing = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    duplicates: str = "raise",
) -> xr.Dataset:
    """Read observations along time from CSV, text, xlsx, NDBC or netCDF files.

    The layout is found from the file itself. Where it can be read in two ways, the
    error names the argument that settles it. Of the options, only `time` and
    `duplicates` apply to netCDF files, which describe the rest themselves.

    Parameters
    ----------
    paths : str, path or list of them
        Files or glob patterns. Several files are joined along time. Text files and
        workbooks may be gzipped.
    time : str or list of str, optional
        The column or netCDF variable with the time. A list names a date and a clock
        time, or year, month, day, hour, minute and second as far as they are given.
    time_format : str, optional
        ``"day-first"``, ``"month-first"`` or ``"year-first"`` for dates such as
        01/02/03. For numbers: ``"excel"``, ``"unix"``, or ``"elapsed"`` to keep them.
    timezone : str, optional
        The zone of times that give no offset, such as ``"Europe/Warsaw"``. They are
        then converted to UTC, as times with an offset always are.
    decimal : {".", ","}, optional
        The decimal mark, for numbers such as 1,234.
    missing : str, number or list of them, optional
        Further marks of a missing value. If not given, a fill value such as -999 that
        lies far from the rest of its column is taken as missing, with a warning.
    encoding : str, optional
        The encoding of a text file without a byte-order mark, such as ``"cp1250"``.
    sheet : str or int, optional
        The name of a workbook's sheet, or its position from 0.
    duplicates : {"raise", "first", "last"}
        Repeated timestamps are merged when their values agree; by default it is an
        error when they do not. The other choices keep the first or last row as read.

    Returns
    -------
    xarray.Dataset
        Sorted along the dimension ``time``, each timestamp once. Variables keep the
        file's names, less any unit, which goes to ``attrs["units"]``. Text stays text,
        with NaN where it is missing. netCDF data is lazy if dask is installed.

    See Also
    --------
    read_log : Read sojourns or state changes.

    Examples
    --------
    >>> import pathlib, smxr
    >>> text = "Date;Hs [m]\\n31.01.2024 23:00;1,5\\n01.02.2024 00:00;2,25\\n"
    >>> _ = pathlib.Path("buoy.csv").write_text(text)
    >>> hs = smxr.read_series("buoy.csv")["Hs"]
    >>> hs.values.tolist(), hs.attrs["units"]
    ([1.5, 2.25], 'm')
    """
    options = ReaderOptions(
        time_format=time_format,
        timezone=timezone,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        missing=missing,
    )
    check_choice("duplicates", duplicates, ("raise", "first", "last"))
    names = (
        list(time) if isinstance(time, list | tuple) else [time] * (time is not None)
    )
    files = find_files(paths)
    grids = [file for file in files if read_bytes(file, 4) in NETCDF]
    if not grids:
        return _read_tables(files, [str(name) for name in names], options, duplicates)
    if tables := [file for file in files if file not in grids]:
        raise InputError(
            f"{grids[0]} is a netCDF file, but {tables[0]} is not. Read each kind by "
            "itself."
        )
    unused = [name for name, value in vars(options).items() if value is not None]
    if unused or len(names) > 1:
        raise InputError(
            f"{grids[0]} is a netCDF file, which describes its own times and values. "
            f"Leave out {listing(unused or ['time'])}."
        )
    return read_grids(grids, str(names[0]) if names else None, duplicates)


def _read_tables(
    files: list[Path], time: list[str], options: ReaderOptions, duplicates: str
) -> xr.Dataset:
    expected = TIME_NAMES | {stem(name) for name in time}
    tables = [read_raw_table(file, options, expected) for file in files]
    clocks = [(table, _time_columns(table, time)) for table in tables]
    times = read_times(clocks, series=True)
    for (table, names), one in zip(clocks, times, strict=True):
        require_times(table, names[0], one.values)
        if (one.values.dtype, one.unit) != (times[0].values.dtype, times[0].unit):
            raise table.error(
                names[0],
                0,
                f"unlike the times in {tables[0].source}. Read the files separately.",
            )
    attrs = {"units": times[0].unit} if times[0].unit else {}
    axis = _concatenate([one.values for one in times])
    data = xr.Dataset(_variables(clocks), {"time": ("time", axis, attrs)})
    starts = np.cumsum([0] + [len(table.lines) for table in tables])

    def place(row: int) -> str:
        index = int(np.searchsorted(starts, row, side="right")) - 1
        return tables[index].place(row - starts[index])

    return merge_repeats(data, duplicates, place)


def _concatenate(pieces: list[Array]) -> Array:
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)


def _time_columns(table: RawTable, given: list[str]) -> list[str]:
    names = [table.find(name) for name in given]
    names = names or find_time_columns(table, table.cells, "time={}")
    if not names:
        raise InputError(
            f"{table.source} has no column that looks like a time. Name it with "
            f"time=, from: {listing(table.cells)}."
        )
    if set(names) == set(table.cells):
        raise InputError(
            f"{table.source} has only the time, in {listing(names)}. A series needs a "
            "column of values too."
        )
    return names


def _variables(clocks: list[tuple[RawTable, list[str]]]) -> dict[str, xr.Variable]:
    """Stack the files' columns, matching names whatever their case or NDBC vintage."""
    tables = [table for table, _ in clocks]
    found: dict[str, dict[int, str]] = {}
    for i, (table, time) in enumerate(clocks):
        ndbc = _ndbc.ndbc_columns(table)
        for name in table.cells:
            if name not in time:
                match = key(_ndbc.current_name(name) if name in ndbc else name)
                twins = sum(key(other) == key(name) for other in table.cells) > 1
                found.setdefault(f"={name}" if twins else match, {})[i] = name
    variables = {}
    for names in found.values():
        first, name = next(iter(names.items()))
        header = tables[first].headers[name]
        attrs = {"long_name": header} if header and header != name else {}
        if len({key(other) for other in names.values()}) > 1:
            name = _ndbc.current_name(name)
        values, unit = _stack(tables, names)
        name = "original_time" if name == "time" else name
        variables[name] = xr.Variable(
            "time", values, attrs | ({"units": unit} if unit else {})
        )
    return variables


def _stack(tables: list[RawTable], names: dict[int, str]) -> tuple[Array, str | None]:
    """Join one variable from the tables that have it, under `names` by position."""
    columns = {i: _column(tables[i], name) for i, name in names.items()}
    units = {unit: i for i, (_, unit) in columns.items() if unit}
    for (one, i), (two, j) in itertools.pairwise(units.items()):
        if same_unit(one, two):
            continue
        raise InputError(
            f"{show(names[i])} is in {one} in {tables[i].source}, but in {two} in "
            f"{tables[j].source}. Read the files separately and convert one."
        )
    textual = any(values.dtype == object for values, _ in columns.values())
    pieces = []
    for i, table in enumerate(tables):
        values = columns[i][0] if i in columns else np.full(len(table.lines), np.nan)
        if textual and i in columns and is_text(table.cells[names[i]]):
            codes, texts = labels(table, names[i])
            values = np.array([text or np.nan for text in texts], dtype=object)[codes]
        pieces.append(values)
    return _concatenate(pieces), next(iter(units), None)


def _column(table: RawTable, name: str) -> tuple[Array, str | None]:
    if name in _ndbc.ndbc_columns(table):
        values = require_numbers(table, name, scan_numbers(table, name))
        return _ndbc.mask_fill(name, values), _ndbc.unit_of(name, table.units.get(name))
    values, unit = infer_column(table, name, strict=True)
    if values.dtype.kind in "fi" and table.options.missing is None:
        for extreme in (np.fmin, np.fmax):
            values = _mask_fill(table, name, values, extreme.reduce(values))
    return values, unit


def _mask_fill(table: RawTable, name: str, values: Array, extreme: float) -> Array:
    """Take an extreme such as -999 as missing if it stands far from all else."""
    if abs(extreme) not in _FILL_VALUES:
        return values
    fill = values == extreme
    rest = values[~fill & ~np.isnan(values) & (values != -extreme)]
    if rest.size:
        far = np.abs(rest - extreme).min() > abs(extreme) * 0.6
    else:
        far = extreme < 0
    if not far:
        return values
    warn(
        f"{table.place(int(fill.argmax()))}: {show(name)} is {show(extreme)}, far from "
        f"its other values, so it was taken as missing ({fill.sum():,} in all). Pass "
        f"missing=[{show(extreme)}] to confirm this, or missing=[] to keep the value."
    )
    return np.where(fill, np.nan, values)
