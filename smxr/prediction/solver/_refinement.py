"""The error that is left after refining a grid."""

import numpy as np

from smxr._errors import InputError, show
from smxr._types import Array


def error_left(earlier: Array, latest: Array) -> Array:
    """Estimate an error from the changes that the last two refinements made.

    One small change can be an accident, and changes that shrink slowly add up.
    """
    ratio = np.clip(latest / (earlier + 1e-200), 0.5, 0.8)
    return np.maximum(latest * ratio / (1 - ratio), earlier / 8)


def check_tolerance(tolerance: float) -> float:
    """Refuse a tolerance that is no number, or that rounding puts out of reach."""
    if not isinstance(tolerance, float | np.floating) or not 1e-9 <= tolerance < 1:
        raise InputError(
            f"tolerance is {show(tolerance)}. Give a number from 1e-9 up to 1, "
            "such as 1e-4."
        )
    return float(tolerance)
