"""Read time series from text files, workbooks, Parquet, netCDF and Zarr."""

from collections.abc import Iterable, Sequence

import xarray as xr

from smxr._errors import InputError, listing, warn
from smxr._limits import within_memory
from smxr.io._gridded_records import read_grids
from smxr.io._paths import PathLike, find_files
from smxr.io._series_request import SeriesRequest, as_names
from smxr.io._sources import Source, sources_in
from smxr.io._tabular_records import read_tables
from smxr.io.tabular._reader_options import Missing, ReaderOptions

_GRIDDED = {"netcdf": "a netCDF file", "zarr": "a Zarr store"}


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
    station: str | None = None,
    variables: str | Iterable[str] | None = None,
    quality: bool = True,
) -> xr.Dataset:
    """Read observations along time from CSV, text, xlsx, Parquet, netCDF or Zarr.

    The layout is found from the file itself. Where it can be read in two ways, the
    error names the argument that settles it. The exports of NDBC, KNMI, DWD, NOAA ISD,
    ASOS, Campbell loggers, NASA POWER and Copernicus need no options. Those from
    `time_format` to `sheet` are for tables: netCDF and Zarr describe themselves.

    Parameters
    ----------
    paths : str, path or list of them
        Files or glob patterns. Several files are joined along time. They may be gzipped
        or in zip archives.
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
    station : str, optional
        The column of a long table, or the netCDF variable, that names each row's place.
        It becomes a dimension of that name. A provider's own column of stations, and
        the stations of a CF file, do so by themselves if there are several.
    variables : str or list of str, optional
        Read only these.
    quality : bool
        By default, values that the file flags as bad or suspect are missing. False
        keeps them.

    Returns
    -------
    xarray.Dataset
        Sorted along the dimension ``time``, each timestamp once. Variables keep the
        file's names, less any unit, which goes to ``attrs["units"]``. Text stays text,
        with NaN where it is missing. netCDF and Zarr data are lazy if dask is
        installed; ``close()`` closes their files.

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
    request = SeriesRequest(
        time=as_names(time),
        duplicates=duplicates,
        station=station,
        variables=None if variables is None else as_names(variables),
        quality=quality,
    )
    sources = [
        one for path in find_files(paths) for one in _of_one_kind(sources_in(path))
    ]
    grids = [source for source in sources if source.format in _GRIDDED]
    if not grids:
        with within_memory("Read fewer files at a time, or split them into parts"):
            return read_tables(sources, request, options)
    kind = f"{grids[0]} is {_GRIDDED[grids[0].format]}"
    if tables := [source for source in sources if source.format not in _GRIDDED]:
        raise InputError(f"{kind}, but {tables[0]} is not. Read each kind by itself.")
    unused = [name for name, value in vars(options).items() if value is not None]
    if unused or len(request.time) > 1:
        raise InputError(
            f"{kind}, which describes its own times and values. Leave out "
            f"{listing(unused or ['time'])}."
        )
    return read_grids(grids, request)


def _of_one_kind(members: list[Source]) -> list[Source]:
    """Of an archive with netCDF files, keep those: what else it has describes them."""
    grids = [member for member in members if member.format in _GRIDDED]
    if grids and (others := [str(one.member) for one in members if one not in grids]):
        warn(
            f"Of {grids[0].path}, only the netCDF files were read. For "
            f"{listing(others, 5)}, unpack it."
        )
    return grids or members
