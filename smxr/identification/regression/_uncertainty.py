"""The covariance of an estimate whose likelihood may be level in some directions."""

import numpy as np

from smxr._newton import GAIN_TOLERANCE
from smxr._types import Array

# Noise in the differences can stall a search just short of its tolerance. Within this
# gain it is still a hundredth of a standard error from the maximum.
CONVERGED_GAIN = 100 * GAIN_TOLERANCE
# A quantity is open if a unit step along the open directions changes it by a hundredth,
# whose square this is. Rounding lets them leak into other quantities by far less.
OPEN = 1e-4


def split_information(
    information: Array, remaining_gain: Array, *, largest_error: float
) -> tuple[Array, Array]:
    """Return the covariance, and the projection on the directions that stay open.

    Both are ``(k, k)``, like the observed `information`. A direction is open if its
    standard error exceeds `largest_error`, or if the search was still climbing along
    it. The covariance holds such directions fixed.
    """
    settled = (remaining_gain < CONVERGED_GAIN) & np.isfinite(information.diagonal())
    usable = np.where(settled[:, None] & settled, np.nan_to_num(information), 0)
    curvature, direction = np.linalg.eigh(usable)
    known = curvature > largest_error**-2
    covariance = (direction[:, known] / curvature[known]) @ direction[:, known].T
    return covariance, direction[:, ~known] @ direction[:, ~known].T
