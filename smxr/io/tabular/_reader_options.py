"""The arguments that settle what a text file or workbook leaves open."""

import zoneinfo
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

from smxr._errors import InputError, choices, show

Missing: TypeAlias = str | float | Iterable[str | float] | None

ORDERS = ("day-first", "month-first", "year-first")
_TIME_FORMATS = (*ORDERS, "excel", "unix", "elapsed")


def check_choice(name: str, value: object, known: tuple[str, ...]) -> None:
    """Refuse an argument that is none of the `known` words."""
    if not isinstance(value, str) or value not in known:
        raise InputError(f"{name} cannot be {show(value)}. {choices(value, known)}")


@dataclass(frozen=True, kw_only=True)
class ReaderOptions:
    """The checked arguments that both readers share."""

    time_format: str | None = None
    timezone: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    missing: Missing = None

    def __post_init__(self) -> None:
        if self.time_format is not None:
            check_choice("time_format", self.time_format, _TIME_FORMATS)
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))
        if self.missing is not None:
            given = self.missing
            many = isinstance(given, Iterable) and not isinstance(given, str)
            object.__setattr__(self, "missing", list(given) if many else [given])  # type: ignore[arg-type]
        try:
            if self.encoding is not None:
                "a".encode(self.encoding)
        except (LookupError, TypeError, ValueError) as error:
            raise InputError(
                f"Unknown encoding {show(self.encoding)}. Give a name such as "
                "'utf-8', 'cp1250' or 'cp1252'."
            ) from error
        try:
            if self.timezone is not None:
                zoneinfo.ZoneInfo(str(self.timezone))
        except (KeyError, OSError, ValueError) as error:
            raise InputError(
                f"Unknown timezone {show(self.timezone)}. Give a name such as "
                "'Europe/Warsaw' or 'UTC'."
            ) from error

    @property
    def marks(self) -> list[str]:
        """The user's own marks of a missing value, as text."""
        given = self.missing if isinstance(self.missing, list) else []
        return [str(mark).strip() for mark in given]
