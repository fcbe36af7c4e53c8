"""Ordinary members, with what their model knows of its record."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from smxr._errors import warn
from smxr._types import Array, Label
from smxr.model._members import Members

# A window or a wait this share of a month long, from a random moment of the month, ends
# in the next as often as not.
_MOST_OF_CALENDAR_GROUP = 0.5


class CalendarGroup(NamedTuple):
    """The month or season that each member of a ``by=`` model takes as endless."""

    name: str = ""
    length: float = np.inf


@dataclass(frozen=True, kw_only=True)
class Batch(Members):
    """m members that share a sampling step."""

    step: float  # 0 if the model is not that of a sampled series.
    unseen: Array  # (m, n, n): the share of each law that falls between two samples.
    # (m,): the initial state is merely the first sample of one long series.
    arbitrary_start: Array
    group: CalendarGroup
    drops_unseen: bool = False  # When its laws are put on the step.
    # These two are for messages.
    labels: list[Label]
    unit: str

    @property
    def shape(self) -> tuple[int, ...]:
        return self.initial.shape[:1]

    def take(self, rows: Array | list[int]) -> Self:
        """Keep some members."""
        return self._with_rows(rows, "unseen", "arbitrary_start")

    def warn_if_rates_change(self, times: Array, what: str) -> None:
        longest, name = np.nanmax(times, initial=0), self.group.name
        if longest > _MOST_OF_CALENDAR_GROUP * self.group.length:
            warn(
                f"A {what} of {longest:.4g} {self.unit} is long beside a {name}. "
                f"A model by {name} takes each to last for ever, so it misses the "
                "change of season meanwhile. Use smxr.identify_seasonal."
            )
