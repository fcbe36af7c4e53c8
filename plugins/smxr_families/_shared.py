"""Domains and types that the built-in families share."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Numbers: TypeAlias = Array | float

POSITIVE = (0, np.inf)
NOT_NEGATIVE = (0, np.inf, "[)")


def average(values: Array, weight: Array) -> Array:
    """Weighted mean of each row."""
    return np.vecdot(values, weight) / weight.sum(axis=-1)
