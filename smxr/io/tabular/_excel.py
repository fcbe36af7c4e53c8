"""Read the sheets of an xlsx workbook as rows of text."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Collection
from typing import TYPE_CHECKING, NamedTuple

from smxr._errors import InputError, choices, listing, show
from smxr.io.tabular._header import HEAD_ROWS, Row, find_header

if TYPE_CHECKING:
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

# The number that stands for 1 January 1970, by the year in which a workbook's days
# begin. Old Macs count from 1904.
EXCEL_1970 = {1900: 25_569, 1904: 24_107}


class Sheet(NamedTuple):
    """A sheet's rows, and what reading them as text leaves out."""

    name: str
    rows: list[Row]
    hidden: bool
    epoch: int  # A key of `EXCEL_1970`.
    # Row from 1 and column from 0 of each formula whose result was never stored.
    uncomputed: list[tuple[int, int]]


def read_sheet(
    content: bytes, sheet: str | int | None, expected: Collection[str], source: str
) -> Sheet:
    """Return the chosen sheet, or the only one with a table."""
    try:
        with warnings.catch_warnings():
            # openpyxl reports the styles and extensions that it skips.
            warnings.filterwarnings("ignore", module="openpyxl")
            sheets = _load(content)
    except Exception as error:  # The zip and XML layers raise errors of many types.
        raise InputError(
            f"{source} is a zip archive, but not a readable xlsx workbook ({error}). "
            "If it is incomplete, fetch it again; else unpack it, or save it again as "
            "xlsx or CSV."
        ) from error
    names = [one.name for one in sheets]
    if isinstance(sheet, int) and 0 <= sheet < len(names):
        return sheets[sheet]
    if sheet is not None:
        if str(sheet) not in names:
            raise InputError(
                f"{source} has no sheet {show(sheet)}. {choices(sheet, names)}"
            )
        return sheets[names.index(str(sheet))]
    tables = [
        one
        for one in sheets
        if not one.hidden and find_header(one.rows[:HEAD_ROWS], expected) is not None
    ]
    if len(tables) > 1:
        raise InputError(
            f"{source} has tables on the sheets {listing(one.name for one in tables)}. "
            f"Choose one, as in sheet={show(tables[0].name)}."
        )
    with_formulas = [one for one in sheets if one.uncomputed]
    return (tables or with_formulas or sheets or [Sheet("", [], False, 1900, [])])[0]


def uncomputed_formula(source: str, row: int, column: int) -> InputError:
    """Describe a cell of `Sheet.uncomputed`."""
    from openpyxl.utils import get_column_letter

    return InputError(
        f"{source}, row {row}: the formula in {get_column_letter(column + 1)}{row} has "
        "no stored result, as when a program wrote the workbook. Open it in Excel or "
        "LibreOffice, recalculate it, and save it again."
    )


def _load(content: bytes) -> list[Sheet]:
    import openpyxl

    results = openpyxl.load_workbook(
        io.BytesIO(content), read_only=True, data_only=True
    )
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    # Formulas take a second pass as slow as the first, so look for one beforehand.
    formulas = None
    if any(re.search(rb"<(?:\w+:)?f[ >]", part) for part in parts.values()):
        formulas = openpyxl.load_workbook(io.BytesIO(content), read_only=True)
    stale = b'fullCalcOnLoad="1"' in parts.get("xl/workbook.xml", b"")
    return [
        Sheet(
            name=sheet.title,
            rows=_rows(sheet),
            hidden=sheet.sheet_state != "visible",
            epoch=1904 if results.epoch.year == 1904 else 1900,
            uncomputed=_uncomputed(sheet, formulas[sheet.title], stale)
            if formulas is not None
            else [],
        )
        for sheet in results.worksheets
    ]


def _rows(sheet: "ReadOnlyWorksheet") -> list[Row]:
    sheet.reset_dimensions()  # Some writers declare too small a range.
    rows = []
    for number, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        cells = [_text(value) for value in values]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(number, cells, len(cells) == 1 and cells[0][:2] == "# "))
    return rows


def _uncomputed(
    results: "ReadOnlyWorksheet", formulas: "ReadOnlyWorksheet", stale: bool
) -> list[tuple[int, int]]:
    """Find the formulas without a result, given one sheet as results and as formulas.

    Some writers store 0 for every result, and mark the workbook as `stale`.
    """
    formulas.reset_dimensions()
    stored = {
        (formula.row, formula.column - 1): result
        for rows in zip(results.iter_rows(), formulas.iter_rows(), strict=True)
        for result, formula in zip(*rows, strict=True)
        if formula.data_type == "f"
    }
    if stale and all(result.value == 0 for result in stored.values()):
        return list(stored)
    # A result of empty text has no value either, but it has the type of text.
    return [
        cell
        for cell, result in stored.items()
        if result.value is None and result.data_type != "str"
    ]


def _text(value: object) -> str:
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        sign = "-" * (value.days < 0)
        return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, float):
        # A fourth decimal keeps 1.234 from being taken for a thousand and more.
        return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(value)).removesuffix(".0")
    return "" if value is None else str(value).strip().removesuffix(" 00:00:00")
