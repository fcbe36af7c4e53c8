"""A table as it stands in a text file or workbook: named columns of raw cells."""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from smxr._errors import InputError, choices, show
from smxr._types import Array
from smxr._units import as_unit, standard_spelling
from smxr.io._paths import NETCDF
from smxr.io._sources import ZIP, Source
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
from smxr.io.tabular._excel import read_sheet, uncomputed_formula
from smxr.io.tabular._header import HEAD_ROWS, Row, find_header, is_date, is_units
from smxr.io.tabular._numbers import marks_in
from smxr.io.tabular._reader_options import ReaderOptions
from smxr.model._schema import plain_label

_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file. Save it as plain xlsx",
    b"GRIB": "a GRIB file. Convert it to netCDF",
    b"PAR1\x15": "a Parquet file. Read it with read_series, or with pandas",
    **dict.fromkeys(NETCDF, "a netCDF file. Read it with read_series"),
}


class NoTableError(InputError):
    """A file that holds no table of the kind wanted, as opposed to a faulty one."""


@dataclass
class RawTable:
    """Columns of text or, where every cell plainly is one, of numbers or times."""

    source: str
    options: ReaderOptions
    separator: str | None  # None in a workbook.
    cells: dict[str, Cells]
    headers: dict[str, str]  # Each column's title as written, with any unit.
    units: dict[str, str]
    lines: Array  # The line of each row in the file, from 1.
    marks: set[str]  # The decimal marks that the first rows prove.
    head: Sequence[str] = ()  # The first lines of the file, any preamble included.
    excel_epoch: int = 1900
    provider_marks: Sequence[str] = ()  # Of a missing value.

    @property
    def missing_marks(self) -> list[str]:
        """The marks of a missing value that the user and the provider give."""
        return [*self.options.marks, *self.provider_marks]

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

    def match(self, given: object) -> str | None:
        """Return the column that a user means, whatever its case, spacing or unit."""
        for same in (str, key):
            for name, header in self.headers.items():
                if same(given) in (same(name), same(header)):
                    return name
        loose = [name for name in self.cells if stem(name) == key(given)]
        return loose[0] if len(loose) == 1 else None

    def find(self, given: object) -> str:
        """Return the column that `match` finds, or refuse the name."""
        if (name := self.match(given)) is None:
            raise InputError(
                f"{self.source} has no column {show(given)}. "
                f"{choices(given, self.cells)}"
            )
        return name

    def take(self, rows: Array) -> "RawTable":
        """Return the rows at some positions."""
        cells = {name: column[rows] for name, column in self.cells.items()}
        return replace(self, cells=cells, lines=self.lines[rows])


@dataclass(frozen=True, kw_only=True)
class KnownLayout:
    """The layout of a table that need not be guessed."""

    header_line: int  # From 1; 0 if the file has no header, and `titles` are given.
    separator: str
    titles: Sequence[str] = ()
    unit_row: bool = False  # Units follow the header, then further rows of words.
    all_text: bool = False  # Columns that begin with numbers may go on otherwise.
    late_column: str | None = None  # A last column that some rows may lack.


_LayoutFinder: TypeAlias = Callable[[Sequence[str]], KnownLayout | None]


class _Sections(NamedTuple):
    header: Row
    unit_row: list[str]
    data: list[Row]


def read_raw_table(
    file: Path | Source,
    options: ReaderOptions,
    expected: Collection[str],
    labels: Callable[[str], bool] = lambda name: False,
    *,
    find_layout: _LayoutFinder = lambda lines: None,
) -> RawTable:
    """Read a file's table.

    `expected` holds the keys of names that help to find the header. Columns whose
    name passes `labels` stay text even if they look like numbers. `find_layout` is
    shown the first lines, and may know the layout from them.
    """
    source = str(file)
    content = (file if isinstance(file, Source) else Source(file)).read()
    for start, what in _FOREIGN.items():
        if content.startswith(start):
            raise InputError(f"{source} is {what}.")
    if content.startswith(ZIP):
        return _from_workbook(content, source, options, expected, find_layout)
    return _from_text(content, source, options, expected, labels, find_layout)


def _from_text(
    content: bytes,
    source: str,
    options: ReaderOptions,
    expected: Collection[str],
    labels: Callable[[str], bool],
    find_layout: _LayoutFinder,
) -> RawTable:
    """Find the layout from the opening rows; read the rest in bulk if it is regular."""
    text = as_utf8(content, options.encoding, source)
    head = text[: _end_of_line(text, HEAD_ROWS)].decode().split("\n")
    layout = find_layout(head)
    if layout and layout.header_line > 1:
        # Prose above a known header may hold stray quotes. The lines keep their count.
        above = layout.header_line - 1
        text = b"\n" * above + text[_end_of_line(text, above) :]
    end = _end_of_line(text, HEAD_ROWS)
    if text.count(b'"', 0, end) % 2:  # The cut may fall inside a cell.
        end = len(text)
    opening = text[:end].decode()
    separator = (
        layout.separator if layout else choose_separator(opening, expected, source)
    )
    rows = list(split_rows(opening, separator, source))
    sections = _split_sections(rows, layout, expected, source)
    table = _without_cells(
        sections, layout, source, options, separator=separator, head=head
    )
    bulk = None
    if end < len(text):
        first_cells = zip(table.headers, sections.data[0].cells, strict=False)
        undated = {name for name, cell in first_cells if not is_date(cell)}
        as_text = undated if layout and layout.all_text else set()
        bulk = _read_bulk(table, text, sections, lambda n: n in as_text or labels(n))
        if bulk is None:
            rows = list(split_rows(text.decode(), separator, source))
            first = sections.data[0].number
            sections = sections._replace(data=[r for r in rows if r.number >= first])
    return _with_cells(table, *(bulk or _transpose(table, sections, layout)))


def _from_workbook(
    content: bytes,
    source: str,
    options: ReaderOptions,
    expected: Collection[str],
    find_layout: _LayoutFinder,
) -> RawTable:
    sheet = read_sheet(content, options.sheet, expected, source)
    source = f"{source}, sheet {show(sheet.name)}"
    lines = {row.number: "\t".join(row.cells) for row in sheet.rows[:HEAD_ROWS]}
    head = [lines.get(number, "") for number in range(1, HEAD_ROWS + 1)]
    layout = find_layout(head)
    try:
        sections = _split_sections(sheet.rows, layout, expected, source)
    except NoTableError:
        if sheet.uncomputed:
            raise uncomputed_formula(source, *sheet.uncomputed[-1]) from None
        raise
    filled = {row.number for row in sections.data}
    for row, column in sheet.uncomputed:
        # A title, a side calculation and a row of totals are no part of the table.
        in_row = row in filled or (column == 0 and row > sections.header.number)
        if in_row and column < len(sections.header.cells):
            raise uncomputed_formula(source, row, column)
    table = _without_cells(sections, layout, source, options, separator=None, head=head)
    table.excel_epoch = sheet.epoch
    return _with_cells(table, *_transpose(table, sections, layout))


def _end_of_line(text: bytes, number: int) -> int:
    end = 0
    for _ in range(number):
        end = text.find(b"\n", end) + 1
        if not end:
            return len(text)
    return end


def _split_sections(
    rows: list[Row], layout: KnownLayout | None, expected: Collection[str], source: str
) -> _Sections:
    """Set the header, the units under it and the rows of data apart."""
    if layout is None:
        at = find_header(rows[:HEAD_ROWS], expected)
    else:
        rows = [Row(0, list(layout.titles)), *rows] if layout.titles else rows
        at = next(i for i, row in enumerate(rows) if row.number >= layout.header_line)
    if at is not None:
        header, below = rows[at], rows[at + 1 :]
        if layout and layout.unit_row:
            dated = (i for i, row in enumerate(below) if row.cells[0][:1].isdigit())
            described = next(dated, len(below))
        else:
            described = int(bool(below) and is_units(below[0].cells))
        if data := [row for row in below[described:] if not row.comment]:
            return _Sections(header, below[0].cells if described else [], data)
    if not rows:
        raise NoTableError(f"{source} is empty. Export or fetch it again.")
    raise NoTableError(
        f"{source} has no header with rows of data under it; it begins with "
        f"{show(' '.join(rows[0].cells)[:60])}. A table needs a row that names two or "
        "more columns, and rows with times or durations below."
    )


def _without_cells(
    sections: _Sections,
    layout: KnownLayout | None,
    source: str,
    options: ReaderOptions,
    *,
    separator: str | None,
    head: Sequence[str],
) -> RawTable:
    """Make a table of all that the first rows tell: names, units and decimal marks."""
    headers, units = name_columns(sections.header.cells)
    spell = standard_spelling if layout and layout.unit_row else as_unit
    for name, cell in zip(headers, sections.unit_row, strict=False):
        if unit := spell(cell):
            units.setdefault(name, unit)
    cells = {cell for row in sections.data[:HEAD_ROWS] for cell in row.cells}
    return RawTable(
        source=source,
        options=options,
        separator=separator,
        cells={},
        headers=headers,
        units=units,
        lines=np.empty(0),
        marks=marks_in(cells),
        head=head,
    )


def _with_cells(table: RawTable, columns: Sequence[Cells], lines: Array) -> RawTable:
    """Fill a table, leaving out columns with neither a title nor a cell."""
    cells = {
        name: column
        for (name, title), column in zip(table.headers.items(), columns, strict=True)
        if title or not is_text(column) or any(map(str.strip, column))
    }
    headers = {name: table.headers[name] for name in cells}
    return replace(table, cells=cells, headers=headers, lines=lines)


def name_columns(titles: Sequence[str]) -> tuple[dict[str, str], dict[str, str]]:
    """Give each column a distinct name; return its header and its unit by that name."""
    titles = [" ".join(clean(title).split()) for title in titles]
    titles[0] = titles[0].lstrip("#% ") or titles[0]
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
        if unit:
            units[name] = unit
    return headers, units


def as_cells(column: pd.Series, options: ReaderOptions) -> Array:
    """Return a typed column's numbers and dates as arrays, and all else as text."""
    kind = column.dtype.kind
    if kind in "iu" and not column.hasnans:
        return np.asarray(column, dtype=np.int64)
    if kind in "fiu":
        # Single precision stays, since it tells `classify` how values were rounded.
        dtype = np.float32 if column.dtype == np.float32 else float
        return np.asarray(column.to_numpy(dtype, na_value=np.nan))
    if kind == "M" and column.dt.tz is None:
        return np.asarray(column.to_numpy())
    # A date with a zone must not be moved again by timezone=; as text it has an offset.
    if kind == "M" and options.timezone is None:
        return np.asarray(column.dt.tz_convert(None).to_numpy())
    try:
        codes, values = pd.factorize(column)
    except TypeError:  # Cells such as lists.
        codes, values = pd.factorize(column.map(str, na_action="ignore"))
    texts = [
        str(k if isinstance(k, bool | np.bool_) else plain_label(k)) for k in values
    ]
    return np.array([*texts, ""], dtype=object)[codes]


def _read_bulk(
    table: RawTable, text: bytes, sections: _Sections, labels: Callable[[str], bool]
) -> tuple[list[Cells], Array] | None:
    """Return the columns and lines of a long file, or None if it is not regular.

    `sections` holds only its first rows.
    """
    header, _, data = sections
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
    all_text = set(types) <= {"word", "label", "text"}
    if title and all_text and text.find(title, start) >= 0:
        return None
    result = read_bulk(text, start, str(table.separator), types, mark)
    return result and (result[0], result[1] + first)


def _transpose(
    table: RawTable, sections: _Sections, layout: KnownLayout | None
) -> tuple[list[Array], Array]:
    """Return the columns and lines, refusing a row whose cells may have slipped."""
    header, unit_row, data = sections
    width = len(header.cells)
    # Joined files repeat their header.
    data = [
        r for r in data if not r.comment and r.cells not in (header.cells, unit_row)
    ]
    table.lines = np.array([row.number for row in data], dtype=int)
    least = 0
    if table.separator not in (None, *DELIMITERS):
        # With only spaces between them, an empty cell cannot be seen.
        least = width - bool(layout and header.cells[-1] == layout.late_column)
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
        raise NoTableError(f"{table.source} has a header but no data. Export it again.")
    return list(grid.T), table.lines
