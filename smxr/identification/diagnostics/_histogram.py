"""The histogram rule of Kołowrocki and Soszyńska-Budny."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from smxr._errors import InputError, show
from smxr._types import Array
from smxr.identification.diagnostics._samples import (
    TIE_TOLERANCE,
    flat_sample,
)


class Histogram(NamedTuple):
    """``r + 1`` bin edges and ``r`` counts. Bins are closed on the left."""

    edges: Array
    counts: Array


def histogram(sample: ArrayLike) -> Histogram:
    """Bin a sample of durations as the classic method does.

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
    index = np.searchsorted(edges[1:-1], sample * (1 + TIE_TOLERANCE), side="right")
    return np.bincount(index, minlength=len(edges) - 1)
