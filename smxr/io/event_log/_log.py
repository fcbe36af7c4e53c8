"""A log that is being read: its cells, the user's arguments, and what is decided."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeAlias

import pandas as pd

from smxr._types import Array
from smxr.io.event_log._log_options import LogOptions
from smxr.io.tabular._column_values import labels, scan_numbers
from smxr.io.tabular._delimited_bulk import is_text
from smxr.io.tabular._raw_table import RawTable
from smxr.model._schema import plain_label

# From a role to its columns. Only a time has several, such as a date and a clock.
Roles: TypeAlias = dict[str, list[str]]


class LabelColumn(NamedTuple):
    """A column as each row's index into its distinct labels; None is a missing one."""

    codes: Array
    texts: list[str | None]

    @property
    def present(self) -> list[str]:
        return [text for text in self.texts if text is not None]


@dataclass
class Log:
    """What every step of the reading needs."""

    table: RawTable
    options: LogOptions
    given: Roles  # The user's choices; a role that is switched off has no columns.
    roles: Roles = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # To show below the result.
    _labels: dict[str, LabelColumn] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.table.lines)

    def has(self, *roles: str) -> bool:
        """Tell whether a column plays any of these roles."""
        return any(self.roles.get(role) for role in roles)

    def column(self, role: str) -> str:
        """Return the column of a role that the log has."""
        return self.roles[role][0]

    def is_open(self, role: str) -> bool:
        """Tell whether a role is neither filled nor switched off by the user."""
        return not self.has(role) and role not in self.given

    def take_as_stops(self, between: str) -> None:
        """Go on as if the user had passed `between`."""
        self.options = replace(self.options, between=between)

    @property
    def free(self) -> list[str]:
        """The columns that have no role."""
        taken = {name for names in self.roles.values() for name in names}
        return [name for name in self.table.cells if name not in taken]

    def labels(self, name: str) -> LabelColumn:
        """Read any column as labels."""
        if name not in self._labels:
            if is_text(self.table.cells[name]):
                column = LabelColumn(*labels(self.table, name))
            else:
                cells = self.table.cells[name]
                if self.table.missing_marks and cells.dtype.kind in "fi":
                    absent = pd.isna(scan_numbers(self.table, name).values)
                    cells = pd.Series(cells, dtype=object).mask(absent).to_numpy()
                codes, found = pd.factorize(cells, use_na_sentinel=False)
                texts = [None if pd.isna(k) else str(plain_label(k)) for k in found]
                column = LabelColumn(codes, texts)
            self._labels[name] = column
        return self._labels[name]

    @property
    def names_next_states(self) -> bool:
        """Whether each row says itself where its sojourn leads."""
        if self.options.from_state is not None:
            return True
        return self.has("next_state") and not self.has("time")

    @property
    def of_changes(self) -> bool:
        """Whether each row is a moment, and lasts until the next."""
        return self.has("time") or not self.has("duration", "end", "next_state")

    @property
    def of_lifetimes(self) -> bool:
        """Whether every jump is final, so that no row can follow from another."""
        if self.options.from_state is not None:
            return True
        if not (self.names_next_states and self.has("state")):
            return False
        state, next_state = (
            self.labels(self.column(k)) for k in ("state", "next_state")
        )
        return {*state.present}.isdisjoint(next_state.present)


def columns_argument(**roles: str | list[str]) -> str:
    """Write the argument of `read_log` that gives columns these roles."""
    named = {
        role: names[0] if isinstance(names, list) and len(names) == 1 else names
        for role, names in roles.items()
    }
    return f"columns={named!r}"
