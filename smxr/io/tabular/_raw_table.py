"""A table as it stands in a text file or workbook: named columns of raw cells."""

from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from smxr._errors import InputError, choices, show
from smxr._types import Array
from smxr._units import as_unit
from smxr.io._paths import NETCDF, read_content
from smxr.io.tabular._column_names import (
    clean,
    key,
    split_unit,
    stem,
    without_remark,
)
from smxr.io.tabular._delimited import DELIMITERS, choose_separator, split_rows
from smxr.io.tabular._delimited_bulk import Cells, column_type, is_text, read_bulk
from smxr.io.tabular._encoding import as_utf8
from smxr.io.tabular._excel import read_sheet
from smxr.io.tabular._header import Row, find_header, is_units
from smxr.io.tabular._numbers import marks_in
from smxr.io.tabular._reader_options import ReaderOptions

# Lines that decide a file's layout.
_HEAD = 500
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file. Save it as plain xlsx",
    b"GRIB": "a GRIB file. Convert it to netCDF",
    **dict.fromkeys(NETCDF, "a netCDF file. Read it, not gzipped, with read_series"),
}


@dataclass
class RawTable:
    """Columns of text or, where every cell plainly is one, of numbers or times."""

    source: str
    options: ReaderOptions
    separator: str | None  # None in a workbook.
    cells: dict[str, Cells]
    headers: dict[str, str]
    units: dict[str, str]
    lines: Array
    marks: set[str]  # The decimal marks that the first rows prove.

    def place(self, row: int) -> str:
        """Name the file and line of a row."""
        if not self.lines[row]:  # An argument that is read like a cell.
            return f"Reading {self.source}"
        word = "line" if self.separator else "row"
        return f"{self.source}, {word} {self.lines[row]}"

    def error(self, name: str, row: int, problem: str) -> InputError:
        """Describe a cell; `problem` continues the sentence and gives the remedy."""
        cell = self.cells[name][row]
        if isinstance(cell, str):
            value = show(cell.strip()[:60]) if cell.strip() else "empty"
        else:
            value = "empty" if pd.isna(cell) else show(cell)
        return InputError(f"{self.place(row)}: {show(name)} is {value}, {problem}")

    def find(self, given: object) -> str:
        """Return the column that a user means, whatever its case, spacing or unit."""
        for same in (str, key):
            for name, header in self.headers.items():
                if same(given) in (same(name), same(header)):
                    return name
        loose = [name for name in self.cells if stem(name) == key(given)]
        if len(loose) == 1:
            return loose[0]
        raise InputError(
            f"{self.source} has no column {show(given)}. {choices(given, self.cells)}"
        )


def read_raw_table(
    path: Path,
    options: ReaderOptions,
    expected: Collection[str],
    labels: Callable[[str], bool] = lambda name: False,
) -> RawTable:
    """Read a file's table.

    `expected` holds the keys of names that help to find the header. Columns whose
    name passes `labels` stay text even if they look like numbers.
    """
    source, content = str(path), read_content(path)
    for start, what in _FOREIGN.items():
        if content.startswith(start):
            raise InputError(f"{source} is {what}.")
    separator, text, end = None, b"", 0
    if content.startswith(b"PK\x03\x04"):
        sheet, rows = read_sheet(content, options.sheet, expected, source)
        source = f"{source}, sheet {show(sheet)}"
    else:
        text = as_utf8(content, options.encoding, source)
        end = _end_of_line(text, _HEAD)
        if text.count(b'"', 0, end) % 2:  # The cut may fall inside a cell.
            end = len(text)
        head = text[:end].decode()
        separator = choose_separator(head, expected, source)
        rows = list(split_rows(head, separator, source))
    header, unit_row, data = _sections(rows, expected, source)
    headers, units = _name_columns(header.cells, unit_row)
    marks = marks_in({cell for row in data[:_HEAD] for cell in row.cells})
    table = RawTable(source, options, separator, {}, headers, units, np.empty(0), marks)
    regular = None
    if separator and end < len(text):
        regular = _read_bulk(table, text, header, data, labels)
        if regular is None:
            rows = list(split_rows(text.decode(), separator, source))
            data = [row for row in rows if row.number >= data[0].number]
    columns, table.lines = regular or _transpose(table, header, unit_row, data)
    for name, title, column in zip(list(headers), header.cells, columns, strict=True):
        if title or not is_text(column) or any(map(str.strip, column)):
            table.cells[name] = column
        else:
            del headers[name]
    return table


def _end_of_line(text: bytes, number: int) -> int:
    end = 0
    for _ in range(number):
        end = text.find(b"\n", end) + 1
        if not end:
            return len(text)
    return end


def _sections(
    rows: list[Row], expected: Collection[str], source: str
) -> tuple[Row, list[str], list[Row]]:
    """Return the header, the units under it, and the rows of data."""
    at = find_header(rows[:_HEAD], expected)
    if at is not None:
        header, below = rows[at], rows[at + 1 :]
        has_units = bool(below) and is_units(below[0].cells)
        if data := [row for row in below[has_units:] if not row.comment]:
            return header, below[0].cells if has_units else [], data
    if not rows:
        raise InputError(f"{source} is empty. Export or fetch it again.")
    raise InputError(
        f"{source} has no header with rows of data under it; it begins with "
        f"{show(' '.join(rows[0].cells)[:60])}. A table needs a row that names two or "
        "more columns, and rows with times or durations below."
    )


def _name_columns(
    titles: list[str], unit_row: list[str]
) -> tuple[dict[str, str], dict[str, str]]:
    """Give each column a distinct name; return its header and its unit by that name."""
    titles = [" ".join(clean(title).split()) for title in titles]
    titles[0] = titles[0].lstrip("#%") or titles[0]
    stems = Counter(map(without_remark, titles))
    headers: dict[str, str] = {}
    units = {}
    for i, title in enumerate(titles):
        name, unit = split_unit(title)
        if stems[without_remark(title)] > 1:  # As in 'Hs (min)' beside 'Hs (max)'.
            name, unit = title, None if unit == "min" else unit
        name = name or f"column {i + 1}"
        while name in headers:
            name = f"{name} (column {i + 1})"
        headers[name] = title
        if unit := unit or as_unit("".join(unit_row[i : i + 1])):
            units[name] = unit
    return headers, units


def _read_bulk(
    table: RawTable,
    text: bytes,
    header: Row,
    data: list[Row],
    labels: Callable[[str], bool],
) -> tuple[list[Cells], Array] | None:
    """Read a long file whose first rows, `data`, are regular."""
    if any(len(row.cells) != len(header.cells) for row in data):
        return None
    mark = table.options.decimal or ("," if table.marks == {","} else ".")
    mark = mark if mark in table.marks else ""
    types = [
        column_type({row.cells[i] for row in data}, mark, labels(name))
        for i, name in enumerate(table.headers)
    ]
    first = data[0].number
    start = _end_of_line(text, first - 1)
    # A repeated header breaks any column that is not text.
    title = text[
        _end_of_line(text, header.number - 1) : _end_of_line(text, header.number)
    ]
    if set(types) <= {"word", "label", "text"} and text.find(title, start) >= 0:
        return None
    result = read_bulk(text, start, str(table.separator), types, mark)
    return result and (result[0], result[1] + first)


def _transpose(
    table: RawTable, header: Row, unit_row: list[str], data: list[Row]
) -> tuple[list[Array], Array]:
    """Turn rows into columns, refusing a row whose cells may have slipped."""
    width = len(header.cells)
    # Joined files repeat their header.
    data = [
        r for r in data if not r.comment and r.cells not in (header.cells, unit_row)
    ]
    table.lines = np.array([row.number for row in data], dtype=int)
    least = 0
    if table.separator not in (None, *DELIMITERS):
        # NDBC added its last column part-way through the year 2000.
        least = width - (header.cells[-1] == "TIDE")
    grid = np.full((len(data), width), "", dtype=object)
    for i, (_, cells, _) in enumerate(data):
        if len(cells) < least or any(cells[width:]):
            remedy = "Name every column, and quote any cell that holds the separator."
            if len(cells) < least:
                remedy = "Write NaN for each missing value."
            raise InputError(
                f"{table.place(i)} has {len(cells)} fields, but the header has "
                f"{width}: {show(' | '.join(cells)[:80])}. {remedy}"
            )
        grid[i, : len(cells)] = cells[:width]
    if not data:
        raise InputError(f"{table.source} has a header but no data. Export it again.")
    return list(grid.T), table.lines
