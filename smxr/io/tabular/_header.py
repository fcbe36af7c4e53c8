"""Find the header among titles, comments and rows of units."""

import functools
import re
from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

from smxr._units import as_unit
from smxr.io.tabular._column_names import stem
from smxr.io.tabular._numbers import MISSING

# The rows that decide a file's layout: past any preamble, yet quick to try in each way.
HEAD_ROWS = 500

# A number with an optional unit, a time, or a duration such as "1 h 30 min" or "PT6H".
_VALUE = re.compile(
    r"[-+−]?[.,]?\d[\d\s.,:/+\-−eTZ_'’]*(?:\s?(?:[a-zA-Z°%/]{1,7}|[+-][\d:]+))?"
    r"|(?:\d+ ?[a-z]+ ?)+(?:[\d:.]+)?|P[\dT][\dDTHMS.]+"
)
_DATE = re.compile(
    r"(?:[a-z]+,? )?(?:\d{1,4}[-/.]\d\d?[-/.]\d|\d\d?[-/. ]*[a-z]{3,9}[-/., ]+\d\d"
    r"|[a-z]{3,9}\.? \d\d?,? \d{4})",
    re.IGNORECASE,
)
_MAX_VALUE_LENGTH = 50  # Longer text is prose, on which the patterns would be slow.


class Row(NamedTuple):
    """A line of a text file or a row of a sheet, numbered from 1, its cells trimmed."""

    number: int
    cells: list[str]
    comment: bool = False


def is_date(cell: str) -> bool:
    """Tell whether a cell begins like a date."""
    return bool(_DATE.match(cell))


@functools.lru_cache(maxsize=2**14)
def is_value(cell: str) -> bool:
    """Tell whether a cell looks like a number, a time or a duration."""
    return len(cell) < _MAX_VALUE_LENGTH and (
        bool(_VALUE.fullmatch(cell)) or is_date(cell)
    )


def _is_word(cell: str) -> bool:
    return not is_value(cell) and (cell.lower() not in MISSING or cell.lower() == "mm")


def find_header(rows: list[Row], expected: Collection[str]) -> int | None:
    """Return the index of the row that best names the columns of values.

    The later half of the rows, well past any preamble, shows how wide the data are and
    which columns hold values. A header has words above those columns. It scores for
    each such word, for each name whose key is in `expected`, and for the right width.
    """
    data = [
        row.cells for row in rows if not row.comment and any(map(is_value, row.cells))
    ]
    data = data[len(data) // 2 :]
    if not data:
        return None
    values = Counter(i for cells in data for i, c in enumerate(cells) if is_value(c))
    words = Counter(i for cells in data for i, c in enumerate(cells) if _is_word(c))
    numeric = [i for i in values if values[i] >= words[i]] or list(values)
    width = Counter(map(len, data)).most_common(1)[0][0]
    best, best_score, data_seen = None, (0, 0, False), False
    for index, (_, cells, comment) in enumerate(rows):
        named = [cells[i] for i in numeric if i < len(cells) and _is_word(cells[i])]
        # MM is a month among other names, and a missing value on its own.
        named = [cell for cell in named if cell != "MM" or len(set(named)) > 1]
        if not named or sum(map(bool, cells)) < min(2, width - 1) or len(cells) < 2:
            data_seen = data_seen or any(map(is_value, cells))
            continue
        known = sum(stem(cell) in expected for cell in cells)
        if any(map(is_date, cells)) or (comment and not 0 <= len(cells) - width <= 1):
            continue
        # pandas leaves the name of its index empty.
        if not known and 2 * len(named) + (not cells[0]) <= len(numeric):
            continue
        # Units such as 'yr mo dy hr mn' would make a fine header themselves.
        if (not known or (best == index - 1 and best_score[1])) and is_units(cells):
            continue
        score = (len(named) + known + (len(cells) == width), known, not comment)
        # Of equally good rows above the data, the nearest is the header.
        if score > best_score or (score == best_score and not data_seen):
            best, best_score, data_seen = index, score, False
    return best


def is_units(cells: list[str]) -> bool:
    """Tell whether a row holds units rather than names or data."""
    filled = [cell for cell in cells if cell.strip("-")]
    units = sum(
        bool(
            as_unit(cell)
            or re.fullmatch(
                r"[(\[].*[)\]]|[$€£]|EUR|USD|UTC|(?i:units?:?|.*yy.*)", cell
            )
        )
        for cell in filled
    )
    return any(cells) and 2 * units >= len(filled) and not any(map(is_value, filled))
