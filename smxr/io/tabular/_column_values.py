"""Turn a column of raw cells into numbers or labels."""

import re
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
    marks = set(table.options.marks)
    return codes, [None if t.lower() in BLANKS or t in marks else t for t in texts]


def scan_numbers(table: RawTable, name: str) -> Numbers:
    """Read what is a number in a column, and mark the rest."""
    cells, unit = table.cells[name], table.units.get(name)
    values, bad = cells, np.zeros(len(cells), dtype=bool)
    marks = table.options.marks
    if cells.dtype.kind == "M":
        problem = "a date where a number should be. Check the names of the columns."
        raise table.error(name, 0, problem)
    if is_text(cells):
        codes, texts = distinct(cells)
        found = [readings(text) for text in texts]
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
    if fills := [one.get(".", one.get(",")) for one in map(readings, marks) if one]:
        values = np.where(np.isin(values, fills), np.nan, values)  # type: ignore[arg-type]
    return Numbers(values, bad, unit)


def _decimal_mark(
    table: RawTable, name: str, codes: Array, found: list[dict[str, float]]
) -> str:
    """Decide whether 1,234 or 1.234 is about one or about a thousand."""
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


def infer_column(table: RawTable, name: str, strict: bool) -> tuple[Array, str | None]:
    """Return a column as integers, floats or text, and its unit.

    A stray word among measurements is an error if `strict`, else it makes them text.
    """
    if table.cells[name].dtype.kind == "M":
        return table.cells[name], None
    if not is_text(table.cells[name]):
        numbers = scan_numbers(table, name)
        return require_numbers(table, name, numbers), numbers.unit
    codes, texts = labels(table, name)
    if all(text and len(text) < 16 and is_integer(text) for text in texts):
        return np.array(texts).astype(np.int64)[codes], table.units.get(name)
    numbers = scan_numbers(table, name)
    present = [text for text in texts if text is not None]
    read = numbers.values[~np.isnan(numbers.values)]
    measured = bool(numbers.unit) or bool((read != np.round(read)).any())
    if numbers.bad.any():
        measured = measured or len(pd.unique(read)) > 20
        textual = not (strict and measured and read.size >= numbers.bad.sum())
    else:
        textual = not measured and any(map(_PADDED.fullmatch, present))
    if textual:
        cells = [np.nan if text is None else text for text in texts]
        return np.array(cells, dtype=object)[codes], None
    return require_numbers(table, name, numbers), numbers.unit
