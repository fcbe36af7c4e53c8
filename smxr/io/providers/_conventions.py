"""The terms in which a provider's tables are described."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from smxr._types import Array


@dataclass(frozen=True)
class Quantity:
    """How the cells of a column become values."""

    unit: str | None = None
    divisor: int = 1  # 10 for a value that is written in tenths.
    fills: tuple[float, ...] = ()  # As written, beside those of the provider.
    trace: float | None = None  # The number for too little to measure; read as 0.
    long_name: str | None = None


@dataclass(frozen=True, kw_only=True)
class Part:
    """One quantity within a cell of several fields, such as ``+0081,1``."""

    column: str
    quantity: Quantity
    value: int  # The positions of its value and of its quality code, from 0.
    quality: int
    zero_if: tuple[int, str] | None = None  # A position, and a code there that means 0.


@dataclass(frozen=True, kw_only=True)
class Provider:
    """What a provider's tables do not say themselves. Names are `canonical`."""

    # The header has a name out of each of these groups, whose names spaces separate.
    signature: tuple[str, ...] = ()
    # A pattern that the first rows under the header must show too.
    evidence: str = ""
    # The names of the columns, if the files have no header.
    titles: tuple[str, ...] = ()
    # Under the header stand a row of units and further rows that describe the columns.
    unit_row: bool = False
    spaced: bool = False  # The fields are single words with only spaces between.
    late_column: str | None = None  # The last column, if early rows may lack it.
    # A pattern for a line above the header that gives a column's `name` and `unit`.
    legend: str = ""

    # The columns that make up the time, as groups of which the first present counts.
    time: tuple[str, ...] = ()
    # From the stated times and the first time cell as written, to UTC.
    to_utc: Callable[[Array, str], Array] | None = None
    station: str | None = None  # The column that names the station.
    # Patterns that find the place in the lines above the header, or in the file's name.
    # Their groups make up its label.
    place_in_head: str = ""
    place_in_name: str = ""

    quantities: Mapping[str, Quantity] = field(default_factory=dict)
    parts: Mapping[str, Part] = field(default_factory=dict)  # By the variable's name.
    others: Literal["inferred", "text"] = "inferred"  # What unlisted columns hold.
    old_names: Mapping[str, str] = field(default_factory=dict)
    fills: tuple[float, ...] = ()  # Missing in every column of numbers.
    missing_marks: tuple[str, ...] = ()  # Missing in every column.
    trace_marks: tuple[str, ...] = ()
    bad_quality: tuple[str, ...] = ()  # Quality codes of `parts`.

    skipped_columns: tuple[str, ...] = ()
    skipped_rows: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    # A pattern for the variables in which rows of one time may rightly differ.
    may_differ: str = ""

    def current_name(self, name: str) -> str:
        """Return the name that the provider gives a column today, in upper case."""
        return self.old_names.get(canonical(name), name.upper())


def canonical(name: str) -> str:
    """Write a column's name in upper case, with underscores between its words."""
    return re.sub(r"[\s.-]+", "_", name.lstrip("# ")).upper()


def each(names: str, quantity: Quantity) -> dict[str, Quantity]:
    """Give several columns, whose names spaces separate, the same description."""
    return dict.fromkeys(names.split(), quantity)
