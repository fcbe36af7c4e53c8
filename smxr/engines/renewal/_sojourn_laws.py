"""The laws of single sojourns, as functions of time."""

from collections.abc import Iterator

import numpy as np

from smxr._types import Array
from smxr.model._members import Members

_VALUES_AT_A_TIME = 1 << 22  # 32 MB for each temporary of a family's formula.


def hazards(members: Members, times: Array) -> Array:
    """``(m, times, n, n)``: the hazard of each jump's own law."""
    result = np.empty((*members.probability.shape, len(times)))
    for part in _parts(times, members):
        result[..., part] = members.laws.at("hazard", times[part])
    return np.moveaxis(result, -1, 1)


def sojourn_cdf(members: Members, times: Array) -> Array:
    result = np.zeros((*members.initial.shape, len(times)))
    for j in np.flatnonzero(members.probability.any(axis=(0, 1))):
        for part in _parts(times, members):
            cdf = members.laws[:, :, j].at("cdf", times[part], fill=0.0)
            result[..., part] += members.probability[:, :, j, None] * cdf
    return np.minimum(result, 1, out=result).mT


def _parts(times: Array, members: Members) -> Iterator[slice]:
    """Cut the times into parts, at each of which all laws can be evaluated at once."""
    step = max(1, _VALUES_AT_A_TIME // members.probability.size)
    return (slice(first, first + step) for first in range(0, len(times), step))
