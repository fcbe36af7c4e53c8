"""Read the sheets of an xlsx workbook as rows of text."""

import datetime
import io
import re
import warnings
from collections.abc import Collection
from typing import Any

from smxr._errors import InputError, choices, listing, show
from smxr.io.tabular._header import Row, find_header


def read_sheet(
    content: bytes, sheet: str | int | None, expected: Collection[str], source: str
) -> tuple[str, list[Row]]:
    """Return the name and rows of the chosen sheet, or of the only one with a table."""
    sheets, hidden = _load(content, source)
    names = list(sheets)
    if isinstance(sheet, int) and 0 <= sheet < len(names):
        sheet = names[sheet]
    if sheet is not None:
        if str(sheet) not in sheets:
            raise InputError(
                f"{source} has no sheet {show(sheet)}. {choices(sheet, names)}"
            )
        return str(sheet), sheets[str(sheet)]
    tables = [
        name
        for name, rows in sheets.items()
        if name not in hidden and find_header(rows[:500], expected) is not None
    ]
    if len(tables) > 1:
        raise InputError(
            f"{source} has tables on the sheets {listing(tables)}. Choose one, as in "
            f"sheet={show(tables[0])}."
        )
    name = (tables or names or [""])[0]
    return name, sheets.get(name, [])


def _load(content: bytes, source: str) -> tuple[dict[str, list[Row]], set[str]]:
    import openpyxl

    try:
        with warnings.catch_warnings():
            # openpyxl reports the styles and extensions that it skips.
            warnings.filterwarnings("ignore", module="openpyxl")
            book = openpyxl.load_workbook(
                io.BytesIO(content), read_only=True, data_only=True
            )
            hidden = {s.title for s in book.worksheets if s.sheet_state != "visible"}
            return {sheet.title: _rows(sheet) for sheet in book.worksheets}, hidden
    except Exception as error:  # The zip and XML layers raise errors of many types.
        raise InputError(
            f"{source} is a zip archive, but not a readable xlsx workbook ({error}). "
            "Unpack it, or save it again as xlsx or CSV."
        ) from error


def _rows(sheet: Any) -> list[Row]:
    sheet.reset_dimensions()  # Some writers declare too small a range.
    rows = []
    for number, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        cells = [_text(value) for value in values]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(number, cells, len(cells) == 1 and cells[0][:2] == "# "))
    return rows


def _text(value: object) -> str:
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        sign = "-" * (value.days < 0)
        return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, float):
        # A fourth decimal keeps 1.234 from being taken for a thousand and more.
        return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(value)).removesuffix(".0")
    return "" if value is None else str(value).strip().removesuffix(" 00:00:00")
