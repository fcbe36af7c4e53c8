"""Read a Parquet file or folder as a raw table."""

import io

import numpy as np
import pandas as pd

from smxr._errors import InputError, require
from smxr._types import Array
from smxr.io._sources import Source
from smxr.io.tabular._raw_table import NoTableError, RawTable, name_columns
from smxr.io.tabular._reader_options import ReaderOptions


def read_parquet(source: Source, options: ReaderOptions) -> RawTable:
    """Return the stored table, with an index that means something as a column."""
    arrow = require("pyarrow", "parquet")
    content = source.path if source.path.is_dir() else io.BytesIO(source.read())
    try:
        frame = pd.read_parquet(content, engine="pyarrow")
    except (arrow.ArrowException, OSError) as error:
        raise InputError(
            f"{source} is a damaged or incomplete Parquet file ({error}). Fetch it "
            "again."
        ) from error
    counts_rows = frame.index.names == [None] and frame.index.dtype.kind == "i"
    repeated = set(frame.index.names) & set(frame.columns)
    frame = frame.reset_index(drop=counts_rows or bool(repeated))
    if frame.empty:
        raise NoTableError(f"{source} is empty. Export or fetch it again.")
    titles = list(map(str, frame.columns))
    headers, units = name_columns(titles)
    cells = {}
    for name, (_, column) in zip(headers, frame.items(), strict=True):
        cells[name] = _cells(column, options)
        if column.dtype.kind == "m":
            units[name] = "s"
    first_rows = frame.head(20).itertuples(index=False)
    return RawTable(
        source=str(source),
        options=options,
        separator=None,
        cells=cells,
        headers=headers,
        units=units,
        lines=np.arange(1, len(frame) + 1),
        marks=set(),
        head=["\t".join(map(str, row)) for row in (titles, *first_rows)],
    )


def _cells(column: pd.Series, options: ReaderOptions) -> Array:
    """Return plain numbers, times or text; durations become seconds."""
    kind = column.dtype.kind
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        column = column.dt.tz_convert(None)
        if options.timezone is not None:  # Which must not shift them again.
            column, kind = column.dt.strftime("%Y-%m-%dT%H:%M:%S.%fZ"), "O"
    if kind == "M":
        return np.asarray(column)
    if kind == "m":
        return np.asarray(column.dt.total_seconds())
    if kind in "biu" and not column.hasnans:
        return np.asarray(column, dtype=np.int64)
    if kind in "biuf":
        dtype = np.float32 if column.dtype == np.float32 else float
        return np.asarray(column.to_numpy(dtype=dtype, na_value=np.nan))
    return np.where(column.isna(), "", column.astype(str).to_numpy(dtype=object))
