"""The names of columns that count a row's units, or give their age at entry."""

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from smxr._types import Array
from smxr.observations._censoring_marks import as_word

COUNT_NAMES = ("count", "counts", "qty", "quantity", "numberinstate", "numberofunits")
VAGUE_COUNT_NAMES = ("n", "number", "freq", "frequency", "units", "weight", "weights")
AGE_AT_ENTRY = re.compile("entry|^enter$|^t0$|trunc|^age(at)?start|^(start|initial)age")


def suggested_role(name: Hashable) -> str | None:
    """Return "count" or "elapsed" if a column's name suggests that role."""
    word = as_word(name)
    # Beside other covariates, a weight is mostly that of a body.
    if word in COUNT_NAMES + VAGUE_COUNT_NAMES and word != "weight":
        return "count"
    return (
        "elapsed" if word.startswith("elapsed") or AGE_AT_ENTRY.search(word) else None
    )


def are_counts(values: Array) -> bool:
    """Tell whether floats could all be numbers of units."""
    whole = np.isfinite(values) & (values >= 0) & (values == np.round(values))
    return bool(whole.all() and values.any())


def numbers_rows(values: Array) -> bool:
    """Tell whether whole numbers are a running number of the rows."""
    return len(values) > 3 and bool((np.diff(values) == 1).all())


def as_counts(column: pd.Series) -> Array:
    """Read a column as floats: 1 where it is empty, and NaN if it has no numbers."""
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(float, na_value=1.0)
    return np.full(len(column), np.nan)
