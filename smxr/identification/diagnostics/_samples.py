"""Plain samples of durations, as users give them."""

import numpy as np
from numpy.typing import ArrayLike

from smxr._errors import InputError, show
from smxr._types import Array

# A change of unit may move equal durations this far apart, relative to their size.
TIE_TOLERANCE = 1e-12


def read_sample(sample: ArrayLike, *, padding: bool = False) -> Array:
    """Read durations as floats; with `padding`, NaN may fill up rows of a batch."""
    try:
        if np.asarray(sample).dtype.kind in "mMU":
            raise TypeError(f"it has the type {np.asarray(sample).dtype}")
        if isinstance(sample, np.ma.MaskedArray):
            sample = np.ma.filled(sample.astype(float), np.nan)
        values = np.atleast_1d(np.asarray(sample, dtype=float))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The sample cannot be read ({error}). Give durations as plain numbers."
        ) from None
    if not values.size:
        raise InputError("The sample is empty. Give at least one duration.")
    if not 0 <= values.min() <= values.max() < np.inf:
        bad = ~(np.isfinite(values) & (values >= 0)) & ~(
            (padding and values.ndim > 1) & np.isnan(values)
        )
        if bad.any():
            first = np.argwhere(bad)[0].tolist()
            raise InputError(
                f"sample{first} is {show(values[tuple(first)])}, but a duration must "
                "be finite and not negative. Correct or drop it."
            )
    return values


def flat_sample(sample: ArrayLike) -> Array:
    """Read one sample of durations."""
    values = read_sample(sample)
    if values.ndim > 1:
        raise InputError(
            f"The sample has the shape {values.shape}. Give one flat list."
        )
    return values


def read_resolution(resolution: float | None) -> float:
    """Read a sampling step in the unit of a sample; 0 means exact."""
    if resolution is None:
        return 0.0
    if not (
        isinstance(resolution, int | float | np.number) and 0 <= resolution < np.inf
    ):
        raise InputError(
            f"resolution is {show(resolution)}. Give the sampling step as a positive "
            "number, in the unit of the sample."
        )
    return float(resolution)
