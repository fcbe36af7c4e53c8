"""Read a Parquet file or folder as a raw table."""

import io

import numpy as np
import pandas as pd

from smxr._errors import InputError, require
from smxr.io._sources import Source
from smxr.io.tabular._raw_table import NoTableError, RawTable, as_cells, name_columns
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
        if column.dtype.kind == "m":
            column, units[name] = column.dt.total_seconds(), "s"
        elif column.dtype.kind == "b":
            column = column.astype("Int64")
        cells[name] = as_cells(column, options)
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
