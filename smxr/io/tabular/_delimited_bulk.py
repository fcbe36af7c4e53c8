"""Read the body of a long, regular text file at the speed of pandas.

The first rows suggest a type for each column. If the rest of the file does not bear
that out, the caller splits it row by row instead, which also finds the line at fault.
"""

import io
import re
from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from smxr._types import Array
from smxr.io.tabular._delimited import DELIMITERS
from smxr.io.tabular._header import is_date
from smxr.io.tabular._numbers import MISSING

# An array of text, floats, integers or datetimes, or a Categorical of text.
Cells: TypeAlias = Array | pd.Categorical
ColumnType: TypeAlias = Literal["date", "word", "label", "text", "float", "integer"]

_MAX_INTEGER_LABELS = 200  # More distinct integers in the first rows are measurements.
_PADDING_SAMPLE = 50_000  # Bytes in which to look for spaces after the separator.

# pandas takes the layout from the first such cell, and holds the others to it.
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d)?)?")
_WORD = re.compile(r"(?i)^(?!true|false|inf|nan)[^\W\d_]")
_NO_NUMBER = [
    "NaN",
    *(spell(m) for m in MISSING for spell in (str, str.upper, str.title)),
]


# A category is read fastest, but pandas may turn '01' and '1' into one. So labels are
# read as one only if they are words, and the result is checked.
_DTYPES = {
    "word": "category",
    "label": str,
    "text": object,
    "float": "float64",
    "integer": "int64",
}


def is_text(cells: Cells) -> bool:
    """Tell whether a column still holds its cells as they were typed."""
    return bool(cells.dtype.kind == "O")


def column_type(sample: set[str], decimal: str, label: bool) -> ColumnType:
    """Choose how to read a column that begins with these cells.

    A "label" is whatever must reach the slower parsers as typed; so is "text", but its
    cells are mostly distinct, as are dates that are not ISO.
    """
    if label:
        return "word" if any(map(_WORD.search, sample)) else "label"
    if all(map(_ISO.fullmatch, sample)) and len(set(map(len, sample))) == 1:
        return "date"
    if any(map(is_date, sample)):
        return "text"
    present = [cell for cell in sample if cell.lower() not in MISSING]
    if all(re.fullmatch(r"0|-?[1-9]\d{0,14}", cell) for cell in present):
        # Few distinct integers may be labels, with a '01' further down.
        return (
            "integer" if len(present) == len(sample) > _MAX_INTEGER_LABELS else "label"
        )
    number = rf"-?\d*{re.escape(decimal)}?\d+(?:[eE][-+]?\d+)?"
    if decimal and all(re.fullmatch(number, cell) for cell in present):
        return "float" if any(decimal in cell for cell in present) else "label"
    return "label"


def read_bulk(
    text: bytes, start: int, separator: str, types: Sequence[ColumnType], decimal: str
) -> tuple[list[Cells], Array] | None:
    """Return the columns from byte `start` on, and each row's offset in lines.

    The result is None wherever pandas might differ from reading row by row: with
    comments, a cell of another type, a cell over several lines, or a short row.
    """
    if separator not in (*DELIMITERS, " ") or any(
        text.find(c, start) >= 0 for c in b"#%`"
    ):
        return None
    dates = [i for i, kind in enumerate(types) if kind == "date"]
    # Given both dtypes and dates to parse, pandas 2 makes an object of every date.
    at_once = [] if pd.__version__.startswith("2.") else dates
    quoted = text.find(b'"', start) >= 0
    # Skipping spaces slows pandas down, and is only needed to find quotes and dates.
    padded = (
        re.search(rb"(?m)(^|[,;|\t]) ", text[start : start + _PADDING_SAMPLE])
        is not None
    )
    body = io.BytesIO(text)
    body.seek(start)
    try:
        with np.errstate(invalid="ignore"):
            frame = pd.read_csv(
                body,
                sep=r"\s+" if separator == " " else separator,
                header=None,
                dtype={
                    i: _DTYPES.get(kind, object)
                    for i, kind in enumerate(types)
                    if i not in at_once
                },
                parse_dates=at_once,
                na_values={
                    i: _NO_NUMBER for i, kind in enumerate(types) if kind == "float"
                },
                keep_default_na=False,
                decimal=decimal or ".",
                skip_blank_lines=False,
                skipinitialspace=quoted or padded,
            )
        for i in set(dates) - set(at_once):
            frame[i] = pd.to_datetime(frame[i])
    except (ValueError, TypeError, OverflowError):
        return None
    if frame.shape[1] != len(types) or any(frame[i].dtype.kind != "M" for i in dates):
        return None
    words = (frame[i].cat.categories for i, kind in enumerate(types) if kind == "word")
    if any(found.inferred_type != "string" for found in words):
        return None
    if quoted and len(frame) != text.count(b"\n", start, -1) + 1:
        return None  # Some cell runs over several lines.
    columns = [
        _categorical(frame[i]) if kind in ("label", "word") else frame[i].to_numpy()
        for i, kind in enumerate(types)
    ]
    first, *others = sorted(columns, key=is_text)
    blank = np.flatnonzero(_empty(first))
    for column in others:
        blank = blank[_empty(column[blank])]
    kept = np.arange(len(frame))
    if blank.size:
        kept = np.delete(kept, blank)
        columns = [column[kept] for column in columns]
    if separator == " " and _empty(columns[-1]).any():
        fields = sum(len(line.split()) for line in io.BytesIO(text[start:]))
        if fields != len(kept) * len(types):
            return None  # A short row, whose cells may have slipped.
    return columns, kept


def _categorical(column: pd.Series) -> pd.Categorical:
    if column.dtype == "category":
        if not column.hasnans:
            return column.array
        column = column.astype(object)
    return pd.Categorical.from_codes(*column.fillna("").factorize())


def _empty(column: Cells) -> Array:
    return column == "" if is_text(column) else pd.isna(column)
