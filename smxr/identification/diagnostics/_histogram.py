"""The histogram rule of Kołowrocki and Soszyńska-Budny."""

from typing import Any, NamedTuple

import numpy as np

from smxr._errors import InputError, show
from smxr._types import Array


class Histogram(NamedTuple):
    """``r + 1`` bin edges and ``r`` counts. Bins are closed on the left."""

    edges: Array
    counts: Array


def histogram(sample: Any) -> Histogram:
    """Bin a sample of durations by the papers' rule.

    There are ``r = round(sqrt(n))`` bins, at least 2, of width
    ``d = (max - min) / (r - 1)``. The first begins at ``max(min - d / 2, 0)``.

    Parameters
    ----------
    sample : array_like
        Durations, not all equal.

    Returns
    -------
    Histogram
        With `edges` and `counts`.

    Examples
    --------
    >>> import smxr
    >>> smxr.histogram([3, 4, 4, 5, 5, 6, 8, 9, 11])
    Histogram(edges=array([ 1.,  5.,  9., 13.]), counts=array([3, 4, 2]))
    """
    sample = flat_sample(sample)
    low, high = sample.min(), sample.max()
    if low == high:
        raise InputError(
            f"Every duration in the sample is {show(low)}, so its bins have no width. "
            "Describe it by a uniform law from half of that value to one and a half."
        )
    bins = max(2, round(len(sample) ** 0.5))
    width = (high - low) / (bins - 1)
    edges = max(low - width / 2, 0) + width * np.arange(bins + 1)
    return Histogram(edges, bin_counts(sample, edges))


def bin_counts(sample: Array, edges: Array) -> Array:
    """Count in bins closed on the left, unmoved by rounding in a change of unit."""
    index = np.searchsorted(edges[1:-1], sample * (1 + 1e-12), side="right")
    return np.bincount(index, minlength=len(edges) - 1)


def read_sample(sample: Any, padding: bool = False) -> Array:
    """Read durations as floats; with `padding`, NaN may fill up rows of a batch."""
    try:
        if np.asarray(sample).dtype.kind in "mMU":
            raise TypeError(f"it has the type {np.asarray(sample).dtype}")
        if np.ma.isMaskedArray(sample):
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


def flat_sample(sample: Any) -> Array:
    """Read one sample of durations."""
    values = read_sample(sample)
    if values.ndim > 1:
        raise InputError(
            f"The sample has the shape {values.shape}. Give one flat list."
        )
    return values


def read_resolution(resolution: Any) -> float:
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
