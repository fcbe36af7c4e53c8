"""Split delimited or whitespace-separated text into rows."""

import csv
import re
from collections.abc import Collection, Iterator

from smxr._errors import InputError
from smxr.io.tabular._header import Row, find_header, is_value

DELIMITERS = ("\t", ";", ",", "|")
# Ways to find the fields of a line that has only spaces between them: each word, a
# date together with its clock time, and phrases that two or more spaces set apart.
_SPACED = {
    " ": re.compile(r'"[^"]*"|[^\s(\[]\S*(?: [(\[][^)\]]*[)\]])?|\S+'),
    "clock": re.compile(r'"[^"]*"|\S+(?: [(\[][^)\]]*[)\]]| +\d\d?:\d\d\S*)?'),
    "wide": re.compile(r"\S+(?: \S+)*"),
}
# Scores of a separator, where a row as wide as the header counts 1. A delimited row may
# leave out its empty last cells. The two small scores only rank failures.
_RAGGED_ROW = 0.6
_HEADER_ALONE = 0.2
_SPLIT_WRONGLY = 0.1  # Names that end in another separator.
# The lines that draw a table in Markdown or plain text.
_RULE = re.compile(r"```.*|[-=+| ]*[-=]{3}[-=+| ]*")


def choose_separator(head: str, expected: Collection[str], source: str) -> str:
    """Return the separator under which most rows of `head` fit a header.

    It is one of `DELIMITERS`, or a key of `_SPACED`. Each is scored by its rows of
    data. Spaces can split anything, so they are tried only where no delimiter explains
    half of the lines, and score half as much.
    """
    if declared := re.match(r'"?sep=([\t;,|])"?\n', head):
        return declared[1]

    def fitting(separator: str) -> float:
        try:
            rows = list(split_rows(head, separator, source))
        except InputError:
            return 0
        at = find_header(rows, expected)
        if at is None:
            return 0
        header = rows[at].cells
        if any(cell.endswith((",", ";")) for cell in header):
            return _SPLIT_WRONGLY
        return _HEADER_ALONE + sum(
            1 if len(cells) == len(header) else _RAGGED_ROW * (separator in DELIMITERS)
            for _, cells, comment in rows[at + 1 :]
            if not comment and len(cells) > 1 and any(map(is_value, cells))
        )

    scores = {mark: fitting(mark) for mark in DELIMITERS if mark in head}
    if max(scores.values(), default=0) < head.count("\n") / 2:
        scores |= {way: fitting(way) / 2 for way in _SPACED}
    return max(scores, key=scores.__getitem__, default=",")


def split_rows(text: str, separator: str, source: str) -> Iterator[Row]:
    """Yield the rows that are not empty; a comment's cells come without its mark."""
    lines = enumerate(text.split("\n"), start=1)
    for number, line in lines:
        bare = line.strip()
        if not bare or _RULE.fullmatch(bare):
            continue
        # '#12,calm,3.5' is data: a realization or a state may be called '#12'.
        comment = bare[0] in "#%" and (
            not bare[1:2].strip("#% ")
            or separator not in DELIMITERS
            or separator not in bare
        )
        comment = comment and not re.match(r"#\d+\s", bare)
        if comment:
            line = bare.lstrip("#% ")
        if separator in _SPACED:
            cells = [cell.strip('"') for cell in _SPACED[separator].findall(line)]
        elif '"' in line and not comment:
            cells = _quoted(line, lines, separator, f"{source}, line {number}")
        else:
            cells = line.split(separator)
        cells = [cell.strip() for cell in cells]
        if any(cells):
            yield Row(number, cells, comment)


def _quoted(
    line: str, rest: Iterator[tuple[int, str]], separator: str, place: str
) -> list[str]:
    """Split a line with quotes, drawing on later lines if a cell runs on."""
    unclosed = InputError(
        f"{place}: a quotation mark in {line[:60]!r} is not closed. Close or remove it."
    )

    def lines() -> Iterator[str]:
        yield line + "\n"
        for _, later in rest:
            # A whole row of data inside a cell means that a stray quote swallowed it.
            inside = later.partition('"')[0].split(separator)
            if len(inside) > max(line.count(separator), 1) and any(
                map(is_value, inside)
            ):
                break
            yield later + "\n"
        raise unclosed

    try:
        return next(csv.reader(lines(), delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise unclosed from error
