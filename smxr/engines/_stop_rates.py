"""Failure rates and discounts, as they reach an engine."""

import numpy as np

from smxr._errors import InputError
from smxr._types import Array

# An engine cannot tell a risk this close, relatively, from the chance of ever failing.
SAME_RISK = 1e-9


def stop_rates(rate: Array, unused: Array) -> Array:
    """Check rates by member or by member and state, and return them ``(m, n)``.

    Lazy ones are seen here for the first time. An `unused` state needs no rate.
    """
    rate = rate.reshape(len(rate), -1)
    rate = np.where(unused & np.isnan(rate), 0.0, rate)
    if (bad := ~(np.isfinite(rate) & (rate >= 0))).any():
        raise InputError(
            f"A failure rate or a discount is {rate[bad][0]}, but must be finite and "
            "not negative. Compute the rates and the model first to see the place."
        )
    return rate
