"""Read dates written as text, strictly and a whole column at a time.

Cells that differ only in their digits share a shape, such as ``00/00/0000 0:00``. Each
shape is matched once, and its fields are cut from all its cells together. Unlike the
parsers of pandas, this tells which orders of day and month fit, takes mixed spellings
and offsets, and never guesses for a single cell.
"""

import re
import unicodedata
from collections.abc import Collection

import numpy as np
import pandas as pd

from smxr._types import Array
from smxr.io.tabular._reader_options import ORDERS

NAT = np.datetime64("NaT", "ns")

_MONTH_NAMES = (
    "january february march april may june july august september october november "
    "december"
)
_MONTHS = {
    spelled: number
    for number, name in enumerate(_MONTH_NAMES.split(), start=1)
    for spelled in (name, name[:3], name[:4])
}
# Hours east of Greenwich. Abbreviations with several meanings, as CST, are left out.
_ZONES = {
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "wet": 0,
    "west": 1,
    "bst": 1,
    "cet": 1,
    "cest": 2,
    "eet": 2,
    "eest": 3,
    "est": -5,
    "edt": -4,
    "mst": -7,
    "mdt": -6,
    "pst": -8,
    "pdt": -7,
}
# Patterns for shapes, in which every digit is 0. A date has three fields, a, b and c.
_DAYS = (
    r"(?P<a>0000|00?|[a-z]{3,9})(?:st|nd|rd|th)?[-/. ]+(?P<b>00?|[a-z]{3,9})"
    r"(?:st|nd|rd|th)?[-/., ]+(?P<c>0000|00?)\.?",
    r"(?P<a>00?)(?P<b>[a-z]{3})(?P<c>0000|00)",
    r"(?P<a>0000)(?P<b>00)(?P<c>00)",
)
_CLOCKS = (
    r"(?:(?:[t_:-]|,? +)(?P<hour>00?)(?:(?P<sep>[:.h-])(?P<minute>00|(?<=:)0)"
    r"(?:(?P=sep)(?P<second>00?)(?:[.,](?P<fraction>0{1,9}))?)?)?)?",
    r"[t_ -]?(?P<hour>00)(?::?(?P<minute>00)(?P<second>00)?)?",
)
_ENDING = (
    r"(?(hour) ?(?P<half>[ap]\.?m\.?)?) ?(?P<zone>" + "|".join(_ZONES) + ")?"
    r"(?(hour) ?(?:(?P<sign>[-+])(?P<east>00?)(?::?(?P<east_minute>00))?)?)"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_SHAPES = [
    *(re.compile(_WEEKDAY + d + c + _ENDING) for d in _DAYS for c in _CLOCKS),
    re.compile(r"(?P<a>0000)[-/](?P<b>00)"),
]
_WIDTH = 48  # Bytes; longer than any date, so that a cell this long is none.
# Indices into ORDERS, and the mark of a shape that leaves the order open.
_DAY_FIRST, _MONTH_FIRST, _YEAR_FIRST, OPEN = 0, 1, 2, -1
# The whole years that datetime64[ns] holds.
_FIRST_YEAR, _LAST_YEAR = 1678, 2261


class Dates:
    """The fields of a column of dates, before day, month and year are told apart."""

    def __init__(self, cells: Array, missing: Collection[str]) -> None:
        size = len(cells)
        self.parts = np.ones((3, size), dtype=np.int32)
        self.clock = np.zeros(size, dtype=np.int64)  # Nanoseconds after midnight UTC.
        self.absent = np.zeros(size, dtype=bool)
        self.bad = np.zeros(size, dtype=bool)
        self.zoned = np.zeros(size, dtype=bool)
        # The order that the shape itself fixes, as in 2024-01-31 or 31 Jan 2024.
        self.order = np.full(size, _YEAR_FIRST, dtype=np.int8)
        self.short = np.zeros(size, dtype=bool)  # The year has two digits.
        text = _as_bytes(cells)
        for mark in missing:
            if any(map(str.isdigit, mark)):
                text[np.strings.strip(text) == mark.encode()] = b""
        for shape, rows, digits in _by_shape(text):
            bare = shape.strip()
            match = next(filter(None, (p.fullmatch(bare) for p in _SHAPES)), None)
            if bare in missing:
                self.absent[rows] = True
            elif match is None or len(shape) == _WIDTH:
                self.bad[rows] = True
            else:
                self._cut_fields(match, rows, digits[:, shape.index(bare) :])

    def _cut_fields(
        self, match: re.Match[str], rows: Array | slice, digits: Array
    ) -> None:
        """Store the fields of the cells at `rows`, whose common shape gave `match`.

        `digits` has the shape (rows, characters), aligned with the matched text.
        """
        found = {name: text for name, text in match.groupdict().items() if text}

        def field(name: str) -> Array:
            if not found.get(name, "").isdigit():
                return np.array(_MONTHS.get(found.get(name, ""), 0))
            start, stop = match.span(name)
            value = digits[:, start].astype(np.int32)
            for position in range(start + 1, stop):
                value = value * 10 + digits[:, position]
            return value

        a, b, c = found["a"], found["b"], found.get("c", "")
        for i, name in enumerate("abc"[: 2 + bool(c)]):
            self.parts[i, rows] = field(name)
        self.short[rows] = "0000" not in (a, c)
        if a != "0000":
            self.order[rows] = (
                _MONTH_FIRST if a.isalpha() else _DAY_FIRST if b.isalpha() else OPEN
            )
        hour, minute, second = field("hour"), field("minute"), field("second")
        bad = (minute > 59) | (second > 59) | (hour * 3600 + minute + second > 86_400)
        if "half" in found:
            bad = bad | (hour > 12)
            hour = hour % 12 + 12 * found["half"].startswith("p")
        east = field("east") * 60 + field("east_minute")
        # No zone is more than 14 hours from UTC; no date has two years or two months.
        bad = bad | (east > 14 * 60) | (c == "0000" == a) | (a + b).isalpha()
        east = east * (-1 if found.get("sign") == "-" else 1)
        east = east + 60 * _ZONES.get(found.get("zone", ""), 0)
        seconds = ((hour * 60 + minute - east) * 60 + second).astype(np.int64)
        fraction = field("fraction") * 10 ** (9 - len(found.get("fraction", "")))
        self.clock[rows] = seconds * 10**9 + fraction
        self.bad[rows] = bad
        self.zoned[rows] = "zone" in found or "sign" in found

    def read(self, order: str) -> Array:
        """Return the times, with open cells taken in `order`; NaT where that fails."""
        a, b, c = self.parts
        year, month, day = a, b, c
        if (self.order != _YEAR_FIRST).any():
            index = np.where(self.order == OPEN, ORDERS.index(order), self.order)
            if order == "year-first":
                index = np.where(
                    self.short & (self.order == _DAY_FIRST), _YEAR_FIRST, index
                )
            year = np.where(index == _YEAR_FIRST, a, c)
            month = np.where(index == _MONTH_FIRST, a, b)
            day = np.choose(index, [a, b, c])
        if self.short.any():
            year = year.copy()
            year[self.short] = _full_years(year[self.short])
        months = np.clip((year - _FIRST_YEAR) * 12 + month - 1, 0, len(_FIRST_DAYS) - 2)
        days = _FIRST_DAYS[months] + day - 1
        valid = (year >= _FIRST_YEAR) & (year <= _LAST_YEAR)
        valid &= (month >= 1) & (month <= 12)
        valid &= (
            (day >= 1) & (days < _FIRST_DAYS[months + 1]) & ~self.bad & ~self.absent
        )
        times = (days * 86_400 * 10**9 + self.clock).view("datetime64[ns]")
        times[~valid] = NAT
        return times


# The first day of every month, in days since 1970.
_FIRST_DAYS = (
    np.arange("1678-01", "2262-02", dtype="datetime64[M]").astype("datetime64[D]")
).astype(np.int64)


def _full_years(years: Array) -> Array:
    """Place two-digit years in 1969 to 2068, unless that tears a record in two."""
    full = np.where(years < 69, years + 2000, years + 1900)
    seen = np.unique(full)
    gaps = np.diff(seen, append=seen[0] + 100)
    return np.where(full > seen[gaps.argmax()], full - 100, full)


def _as_bytes(cells: Array) -> Array:
    kind = f"S{min(max(map(len, cells)), _WIDTH) or 1}"
    try:
        return cells.astype(kind)
    except UnicodeEncodeError:
        plain = (unicodedata.normalize("NFKC", c).replace("–", "-") for c in cells)
        return np.array([cell.encode("ascii", "replace") for cell in plain], dtype=kind)


def _by_shape(text: Array) -> list[tuple[str, Array | slice, Array]]:
    """Group cells by shape; give each group's rows and the digit at each position."""
    characters = text.view(np.uint8).reshape(len(text), -1)
    digits = characters - np.uint8(ord("0"))
    shapes = characters - digits * (digits < 10)
    names = shapes.view(text.dtype).ravel()
    if (shapes == shapes[0]).all():
        return [(names[0].decode().lower(), slice(None), digits)]
    codes, uniques = pd.factorize(names.astype(object))
    groups = np.split(
        np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1]
    )
    return [
        (shape.decode().lower(), rows, digits[rows])
        for shape, rows in zip(uniques, groups, strict=True)
    ]
