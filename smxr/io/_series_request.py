"""What a user asks of `read_series`, whatever the kind of file."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from smxr._errors import InputError, show
from smxr.io.tabular._reader_options import check_choice


@dataclass(frozen=True, kw_only=True)
class SeriesRequest:
    """The checked arguments; `read_series` says what they mean."""

    time: list[str]  # Empty if it is to be found.
    duplicates: str
    station: str | None
    variables: list[str] | None
    quality: bool

    def __post_init__(self) -> None:
        check_choice("duplicates", self.duplicates, ("raise", "first", "last"))
        if not isinstance(self.station, str | None):
            raise InputError(
                f"station is {show(self.station)}. Give the name of the one column "
                "that tells the stations apart; select among them afterwards."
            )
        if self.variables == []:
            raise InputError("variables is empty. Name some, or leave it out for all.")
        if not isinstance(self.quality, bool | np.bool_):
            raise InputError(f"quality is {show(self.quality)}. Give True or False.")


def as_names(given: object) -> list[str]:
    """Return no name, one name or several as a list."""
    if isinstance(given, Iterable) and not isinstance(given, str):
        return [str(name) for name in given]
    return [] if given is None else [str(given)]
