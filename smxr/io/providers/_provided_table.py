"""Turn the columns of a raw table into variables, by its provider's conventions."""

import dataclasses
import re
from typing import NamedTuple

import numpy as np

from smxr._types import Array
from smxr._units import standard_spelling
from smxr.io.providers._conventions import Part, Provider, Quantity, canonical
from smxr.io.providers._recognise import recognise
from smxr.io.tabular._column_values import (
    as_text,
    distinct,
    infer_column,
    require_numbers,
    scan_numbers,
)
from smxr.io.tabular._delimited_bulk import is_text
from smxr.io.tabular._fill_values import mask_far_fills, read_weather_marks
from smxr.io.tabular._raw_table import RawTable


class Column(NamedTuple):
    """One variable of one table: numbers, or text with NaN where it is missing."""

    values: Array
    unit: str | None = None
    long_name: str | None = None


class ProvidedTable:
    """A raw table, less the rows and columns that its provider says are no data."""

    def __init__(self, table: RawTable, *, quality: bool) -> None:
        self.provider, _, self._legend = recognise(table.head)
        self._quality = quality
        self.table = _without_summaries(table, self.provider)
        marks = self.provider.missing_marks
        self.table = dataclasses.replace(self.table, provider_marks=marks)

    def column_called(self, names: str | None) -> str | None:
        """Return the table's spelling of the first of some canonical `names`."""
        spelled = {canonical(name): name for name in self.table.cells}
        return next((spelled[n] for n in (names or "").split() if n in spelled), None)

    def time_columns(self) -> list[str]:
        """Return the columns of the time, or none if the provider names none."""
        return list(filter(None, map(self.column_called, self.provider.time)))

    def place(self) -> str | None:
        """Return the place that the lines above the header name, if they do."""
        found = re.search(self.provider.place_in_head, "\n".join(self.table.head))
        return ", ".join(found.groups()) if found and found.groups() else None

    def add_column(self, name: str, label: str) -> None:
        """Give every row the same label in a new column."""
        self.table.cells[name] = np.full(len(self.table.lines), label, dtype=object)
        self.table.headers[name] = name

    def variables_in(self, column: str) -> list[str]:
        """Name the variables that a column holds."""
        if canonical(column) in self.provider.skipped_columns:
            return []
        parts = self.provider.parts.items()
        return [n for n, part in parts if part.column == canonical(column)] or [column]

    def read(self, column: str, variable: str) -> Column:
        """Return one of the variables of a column."""
        table, provider = self.table, self.provider
        if part := provider.parts.get(variable):
            values = _convert(self._field(column, part), part.quantity, provider)
            return Column(values, part.quantity.unit, part.quantity.long_name)
        if quantity := self._quantity(column):
            unit = table.units.get(column) or quantity.unit
            values = _convert(self._numbers(column), quantity, provider)
            return Column(values, unit, quantity.long_name)
        if provider.others == "text":
            return Column(as_text(table, column))
        if (marked := read_weather_marks(table, column)) is not None:
            values, unit = marked, table.units.get(column)
        else:
            values, unit = infer_column(
                table, column, strict=True, fills=provider.fills
            )
        # A station's number may well be 999.
        is_label = canonical(column) == provider.station
        if values.dtype.kind in "fi" and table.options.missing is None and not is_label:
            values = mask_far_fills(table, column, values)
        return Column(values, unit)

    def may_differ(self, variable: str) -> bool:
        """Tell whether rows of one time may rightly disagree in a variable."""
        return bool(re.fullmatch(self.provider.may_differ, canonical(variable)))

    def _quantity(self, column: str) -> Quantity | None:
        if stated := self._legend.get(column):
            unit = standard_spelling(stated["unit"])
            return Quantity(unit, long_name=stated["long_name"])
        return self.provider.quantities.get(
            canonical(self.provider.current_name(column))
        )

    def _numbers(self, column: str) -> Array:
        numbers = scan_numbers(self.table, column, zeros=self.provider.trace_marks)
        return require_numbers(self.table, column, numbers).astype(float)

    def _field(self, column: str, part: Part) -> Array:
        """Cut one number out of each cell; NaN where its quality code is bad."""
        codes, texts = distinct(self.table.cells[column])
        values = np.full(len(texts), np.nan)
        bad_quality = self.provider.bad_quality if self._quality else ()
        for i, text in enumerate(texts):
            if not text or text in self.table.missing_marks:
                continue
            fields = text.split(",")
            if len(fields) <= part.quality or not re.fullmatch(
                r"[-+]?[0-9]+", fields[part.value]
            ):
                raise self.table.error(
                    column,
                    int(np.argmax(codes == i)),
                    f"which lacks the {part.quantity.long_name} or its quality code. "
                    f"Correct the file or, to skip the cell, pass missing=[{text!r}].",
                )
            if fields[part.quality] not in bad_quality:
                zero = part.zero_if and fields[part.zero_if[0]] == part.zero_if[1]
                values[i] = 0 if zero else int(fields[part.value])
        return values[codes]


def _without_summaries(table: RawTable, provider: Provider) -> RawTable:
    for name, cells in table.cells.items():
        if (kinds := provider.skipped_rows.get(canonical(name))) and is_text(cells):
            codes, texts = distinct(cells)
            kept = np.flatnonzero(~np.isin(texts, kinds)[codes])
            if not kept.size:
                problem = "a summary, as all rows are. Fetch the hourly reports."
                raise table.error(name, 0, problem)
            return table.take(kept)
    return table


def _convert(values: Array, quantity: Quantity, provider: Provider) -> Array:
    """Go from floats as written to floats in the quantity's unit."""
    values = np.where(np.isin(values, quantity.fills + provider.fills), np.nan, values)
    if quantity.trace is not None:
        values[values == quantity.trace] = 0
    # Tenths are whole numbers: a fraction shows that someone has converted them.
    if quantity.divisor == 1 or (values % 1 > 0).any():
        return values
    return values / quantity.divisor
