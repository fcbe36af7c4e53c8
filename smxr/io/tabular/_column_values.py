"""Turn a column of raw cells into numbers or labels."""

import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from smxr._errors import listing, show
from smxr._types import Array
from smxr._units import as_unit
from smxr.io.tabular._column_names import clean
from smxr.io.tabular._delimited_bulk import Cells, is_text
from smxr.io.tabular._numbers import BLANKS, MISSING, readings
from smxr.io.tabular._raw_table import RawTable

# A column with more distinct whole numbers than this holds measurements, not states.
MAX_NUMERIC_LABELS = 20
# Beyond this, a fill value is written with six digits as often as with sixteen.
_ROUNDED_FILL = 1e20

_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")
_PADDED = re.compile(r"0[0-9]+|[0-9]{16,}")
_WITH_UNIT = re.compile(r"(.*\d)\s*([^\d\s.,].*)")


class Numbers(NamedTuple):
    """A column's values, with NaN both where it is missing and where it is `bad`."""

    values: Array
    bad: Array
    unit: str | None


def distinct(cells: Cells) -> tuple[Array, list[str]]:
    """Return each row's index into the distinct cells, and those cells trimmed."""
    if (
        isinstance(cells, pd.Categorical)
        and np.bincount(cells.codes, minlength=len(cells.categories)).all()
    ):
        codes, uniques = cells.codes, cells.categories.tolist()
    else:
        codes, uniques = pd.factorize(cells)
    return codes, [clean(str(cell)) for cell in uniques]


def is_integer(text: str) -> bool:
    """Tell whether a label is a plain integer, one that reads back as typed."""
    return bool(_INTEGER.fullmatch(text))


def labels(table: RawTable, name: str) -> tuple[Array, list[str | None]]:
    """Return a column as `distinct` does, with None for a missing label."""
    codes, texts = distinct(table.cells[name])
    # A column of whole numbers with gaps comes out of pandas as 1.0, 99.0.
    marks = {*table.missing_marks}
    marks |= {f"{mark}.0" for mark in marks if is_integer(mark)}
    return codes, [None if t.lower() in BLANKS or t in marks else t for t in texts]


def as_text(table: RawTable, name: str) -> Array:
    """Return a column as objects: text as typed, and NaN where it is missing."""
    codes, texts = labels(table, name)
    return np.array([np.nan if t is None else t for t in texts], dtype=object)[codes]


def scan_numbers(
    table: RawTable,
    name: str,
    *,
    zeros: Collection[str] = (),
    absent: Collection[str] = (),
) -> Numbers:
    """Read what is a number in a column, and mark the rest.

    Cells among `zeros` are 0. Those among `absent` are missing, as are the table's own
    marks and the usual words.
    """
    cells, unit = table.cells[name], table.units.get(name)
    values, bad = cells, np.zeros(len(cells), dtype=bool)
    marks = [*table.missing_marks, *absent]
    if cells.dtype.kind == "M":
        problem = "a date where a number should be. Check the names of the columns."
        raise table.error(name, 0, problem)
    if is_text(cells):
        codes, texts = distinct(cells)
        found = [
            {} if text in marks else readings("0" if text in zeros else text)
            for text in texts
        ]
        unread = [
            i
            for i, text in enumerate(texts)
            if not found[i] and text.lower() not in MISSING and text not in marks
        ]
        # A unit typed beside the numbers counts if it is the same throughout.
        split = {i: m for i in unread if (m := _WITH_UNIT.fullmatch(texts[i]))}
        typed = {as_unit(match[2]) for match in split.values()}
        if (
            len(typed) == 1
            and None not in typed
            and (unit in typed or not (unit or any(found)))
        ):
            unit = typed.pop()
            for i, match in split.items():
                found[i] = readings(match[1])
        mark = _decimal_mark(table, name, codes, found)
        values = np.array(
            [one.get(mark, next(iter(one.values()), np.nan)) for one in found]
        )[codes]
        bad = np.isin(codes, [i for i in unread if not found[i]])
    if fills := _fill_numbers(marks):
        values = np.where(_is_among(values, fills), np.nan, values)
    return Numbers(values, bad, unit)


def _fill_numbers(marks: Collection[str]) -> list[float]:
    """Return the numbers among some marks of a missing value."""
    found = [one.get(".", one[max(one)]) for one in map(readings, marks) if one]
    return found + [float(m) for m in marks if m.lower().lstrip("+-") == "inf"]


def _is_among(values: Array, fills: Collection[float]) -> Array:
    found = np.zeros(len(values), bool)
    for fill in fills:
        if _ROUNDED_FILL <= abs(fill) < np.inf:
            found |= np.isclose(values.astype(float), fill, rtol=1e-5)
        else:
            found |= values == fill
    return found


def _decimal_mark(
    table: RawTable, name: str, codes: Array, found: list[dict[str, float]]
) -> str:
    """Decide whether 1,234 or 1.234 is about one or about a thousand.

    `found` has the `readings` of each distinct cell, and `codes` each row's index into
    it. The user's word counts first, then a cell of this column that only one mark
    explains, then the rest of the table, and last what is usual with its separator.
    """
    open_cells = [i for i, one in enumerate(found) if len(set(one.values())) > 1]
    if not open_cells:
        return "."
    first = found[open_cells[0]]
    written = min(first, key=lambda mark: abs(first[mark]))
    if table.options.decimal:
        return table.options.decimal
    proven = {mark for one in found if len(one) == 1 for mark in one}
    # The numbers that a workbook stores as such say nothing about those typed as text.
    if len(proven) == 1 and (table.separator or proven != {"."} or written == "."):
        return proven.pop()
    whole = any(len(set(one.values())) == 1 for one in found)
    if not proven and table.marks == {written}:
        return written
    if not proven and table.marks == {"."} and table.separator == ",":
        return "."
    if not proven and not table.marks:
        if table.separator == ";" and not whole:
            return written
        if table.separator != ";" and written == ".":
            return "."
    raise table.error(
        name,
        int(np.argmax(codes == open_cells[0])),
        f"which is {show(first['.'])} with decimal='.' and {show(first[','])} with "
        "decimal=','. Pass the one that is right.",
    )


def require_numbers(table: RawTable, name: str, numbers: Numbers) -> Array:
    """Return the values of a column, or refuse its first cell that is no number."""
    bad = numbers.bad | np.isinf(numbers.values)
    if bad.any():
        cells = [str(cell).strip() for cell in pd.unique(table.cells[name][bad])]
        raise table.error(
            name,
            int(bad.argmax()),
            f"which is not a finite number ({bad.sum():,} of {bad.size:,} cells are "
            "not). Correct the file or, to skip such cells, pass "
            f"missing=[{listing(cells, most=5)}].",
        )
    return numbers.values


def infer_column(
    table: RawTable, name: str, strict: bool, *, fills: Collection[float] = ()
) -> tuple[Array, str | None]:
    """Return a column as integers, floats or text, and its unit.

    A stray word among measurements is an error if `strict`, else it makes them text.
    Numbers among `fills` are missing.
    """
    cells, unit = table.cells[name], table.units.get(name)
    if cells.dtype.kind == "M":
        return cells, None
    values = None
    if is_text(cells):
        codes, texts = labels(table, name)
        # Sixteen digits are an identifier, which a float would round.
        if all(text and len(text) < 16 and is_integer(text) for text in texts):
            values = np.array(texts).astype(np.int64)[codes]
    elif cells.dtype.kind == "i":
        values = cells
    if values is None:
        numbers = scan_numbers(table, name)
        if is_text(cells) and _holds_labels(texts, numbers, strict):
            return as_text(table, name), None
        values, unit = require_numbers(table, name, numbers), numbers.unit
    missing = _is_among(values, [*fills, *_fill_numbers(table.missing_marks)])
    return np.where(missing, np.nan, values) if missing.any() else values, unit


def _holds_labels(texts: list[str | None], numbers: Numbers, strict: bool) -> bool:
    """Tell labels from measurements, given a column's distinct cells and numbers."""
    read = numbers.values[~np.isnan(numbers.values)]
    measured = bool(numbers.unit) or bool((read != np.round(read)).any())
    if not numbers.bad.any():
        return not measured and any(_PADDED.fullmatch(text or "") for text in texts)
    measured = measured or len(pd.unique(read)) > MAX_NUMERIC_LABELS
    return not (strict and measured and read.size >= numbers.bad.sum())
