"""Covariates as numbers: one term for each, or for each level of a factor but one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from smxr._durations import as_durations
from smxr._errors import InputError, choices, listing, show
from smxr._types import Array
from smxr.model._schema import label_list, plain_label, text
from smxr.observations._sojourn_table import SojournTable
from smxr.observations._state_codes import natural_order

_MOST_LEVELS = 50  # More are names of units, or numbers that were read as text.
# A term counts as determined by others if it departs from them by less than this share
# of its range: values that were stored in single precision must not pass as new.
COLLINEAR = 1e-6
_OUTCOMES = ("state", "next_state", "duration")
_KINDS = {
    "number": ("integer", "floating", "mixed-integer-float", "decimal", "boolean"),
    "date": ("datetime64", "datetime", "date"),
    "duration": ("timedelta64", "timedelta"),
    "factor": ("string", "categorical"),
}


class Covariate(NamedTuple):
    """A column of the table, and how it becomes terms."""

    name: str
    kind: str  # A key of `_KINDS`.
    levels: tuple[str, ...] = ()  # Of a factor. The first is the reference.

    @property
    def terms(self) -> list[str]:
        if self.kind != "factor":
            return [self.name]
        return [f"{self.name}={level}" for level in self.levels[1:]]

    def encode(self, values: Array, unit: str) -> Array:
        """Return ``(..., terms)``, with NaN for a missing value.

        Dates count in years, and durations in `unit`.
        """
        flat = pd.Series(values.ravel())
        known = flat.notna().to_numpy()
        result = np.full((len(flat), len(self.terms)), np.nan)
        if self.kind == "factor":
            result[known] = self._codes(flat[known])[:, None] == np.arange(
                1, len(self.levels)
            )
        elif known.any():
            result[known, 0] = self._numbers(flat[known].infer_objects(), unit)
        return result.reshape(*values.shape, len(self.terms))

    def _codes(self, values: pd.Series) -> Array:
        codes, found = pd.factorize(values)
        for value in found:
            if _level(value) not in self.levels:
                raise InputError(
                    f"{show(self.name)} has no level {show(value)} in the data. "
                    f"{choices(value, self.levels)}"
                )
        return np.array([self.levels.index(_level(k)) for k in found], dtype=int)[codes]

    def _numbers(self, values: pd.Series, unit: str) -> Array:
        if self.kind == "duration":
            return as_durations(values.to_numpy(), unit, show(self.name))
        kind = _kind(values)
        if self.kind == kind == "number":
            return values.to_numpy(float)
        if self.kind == "date" and kind in ("date", "factor"):
            dates = pd.to_datetime(values, utc=True, format="ISO8601", errors="coerce")
            if dates.notna().all():
                days = dates.dt.tz_localize(None).to_numpy() - np.datetime64(0, "D")
                return 1970 + as_durations(days, "years", self.name)
            values = values[dates.isna()]
        example = "'2020-06-30'" if self.kind == "date" else "1.5"
        raise InputError(
            f"{show(self.name)} is {show(values.iloc[0])}, but was a {self.kind} in "
            f"the data. Give a {self.kind}, such as {example}."
        )


def read_covariates(
    table: SojournTable, names: str | Sequence[str] | None, unit: str
) -> tuple[list[Covariate], Array]:
    """Return the covariates, and their terms ``(entries of the table, terms)``."""
    covariates, columns = [], [np.empty((len(table.state), 0))]
    for name in label_list(() if names is None else names):
        column = _column(table, name)
        covariates.append(_describe(name, column))
        columns.append(covariates[-1].encode(column.to_numpy(), unit))
        _refuse_rows(
            column,
            ~np.isfinite(columns[-1].sum(axis=1)),
            "each sojourn needs a finite value. Correct or drop such rows",
        )
    values = np.hstack(columns)
    _refuse_collinear([term for each in covariates for term in each.terms], values)
    return covariates, values


def term_coords(covariates: list[Covariate]) -> dict[str, xr.Variable]:
    """Describe the terms as coordinates, from which `stored_covariates` reads."""
    rows = [
        (term, each.name, each.kind, level, each.levels[0] if each.levels else "")
        for each in covariates
        for term, level in zip(each.terms, each.levels[1:] or [""], strict=True)
    ]
    long_names = {
        "term": "term",
        "covariate": "column of the table",
        "term_kind": "kind of the covariate",
        "level": "level of the factor",
        "reference_level": "level with which it is compared",
    }
    words = np.array(rows, dtype=str).reshape(-1, len(long_names)).T
    columns = [*words, np.arange(len(rows))]
    long_names["term_number"] = "place of the term in the covariance"
    return {
        name: xr.Variable("term", column, {"long_name": long_names[name]})
        for name, column in zip(long_names, columns, strict=True)
    }


def stored_covariates(regression: xr.Dataset) -> list[Covariate]:
    """Return the covariates of a regression."""
    names, kinds, levels, references = (
        text(regression[name]).tolist()
        for name in ("covariate", "term_kind", "level", "reference_level")
    )
    covariates = []
    for name in dict.fromkeys(names):
        first = names.index(name)
        own = (references[first], *levels[first : first + names.count(name)])
        kind = kinds[first]
        covariates.append(Covariate(name, kind, own if kind == "factor" else ()))
    return covariates


def _level(value: object) -> str:
    return str(plain_label(value))


def _kind(values: pd.Series) -> str | None:
    found = pd.api.types.infer_dtype(values)
    return next((kind for kind, types in _KINDS.items() if found in types), None)


def _column(table: SojournTable, name: object) -> pd.Series:
    columns = list(table.source.columns)
    others = [k for k in columns if k not in _OUTCOMES]
    if name in _OUTCOMES:
        raise InputError(
            f"{show(name)} is part of what the regression explains, so it cannot be a "
            f"covariate. Choose from: {listing(others)}."
        )
    if name not in columns:
        raise InputError(
            f"Unknown column {show(name)} in covariates. {choices(name, others)}"
        )
    if not isinstance(name, str) or columns.count(name) > 1:
        raise InputError(
            f"The covariate {show(name)} needs a name that is text, and that no other "
            "column has. Rename it."
        )
    column = table.column(name)
    _refuse_rows(
        column,
        column.isna().to_numpy(),
        "the covariate is missing. Fill it in, or drop such rows with "
        f"table.dropna(subset={name!r})",
    )
    if column.nunique() == 1:
        raise InputError(
            f"{show(name)} is {show(column.iloc[0])} in every row, so it has no effect "
            "to estimate. Leave it out."
        )
    return column


def _describe(name: str, column: pd.Series) -> Covariate:
    kind = _kind(column)
    if kind is None:
        examples = {type(value): value for value in column}.values()
        raise InputError(
            f"{show(name)} holds values such as {listing(examples)}. A covariate needs "
            "numbers, text, dates or durations, of one kind. Convert it, as with "
            "astype(float) or astype(str)."
        )
    if kind != "factor":
        return Covariate(name, kind)
    found = column.unique()
    if len(found) > _MOST_LEVELS:
        raise InputError(
            f"{show(name)} has {len(found):,} levels, such as {listing(found[:3])}, "
            f"and a factor may have {_MOST_LEVELS}. Merge them, or convert the column "
            "with pandas.to_numeric or pandas.to_datetime if it holds numbers or dates."
        )
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = column.cat.remove_unused_categories().cat.categories
    else:
        levels = natural_order(found, name)
    return Covariate(name, kind, tuple(dict.fromkeys(map(_level, levels))))


def _refuse_rows(column: pd.Series, bad: Array, problem: str) -> None:
    if bad.any():
        first = int(bad.argmax())
        raise InputError(
            f"Row {show(column.index[first])} has {column.name} = "
            f"{show(column.iloc[first])} ({bad.sum()} such rows of {len(bad)}): "
            f"{problem}."
        )


def _refuse_collinear(terms: list[str], values: Array) -> None:
    """Name the first term that follows from those before it."""
    if not terms:
        return
    centred = (values - values.mean(axis=0)) / np.ptp(values, axis=0)
    triangle = np.asarray(np.linalg.qr(centred / np.sqrt(len(values)), mode="r"))
    # Centred rows have a lower rank than their number, so a short diagonal has a 0.
    dependent = np.flatnonzero(abs(np.diagonal(triangle)) < COLLINEAR)
    if len(dependent):
        k = dependent[0]
        parts = np.linalg.solve(triangle[:k, :k], triangle[:k, k])
        others = [terms[i] for i in np.flatnonzero(abs(parts) > 100 * COLLINEAR)]
        raise InputError(
            f"The covariates are collinear: {show(terms[k])} follows from "
            f"{listing(others)}, so their effects cannot be told apart. Leave one of "
            "these covariates out."
        )
    if repeated := [term for term in terms if terms.count(term) > 1]:
        raise InputError(f"Two terms are called {show(repeated[0])}. Rename a column.")
