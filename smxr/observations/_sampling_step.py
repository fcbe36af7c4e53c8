"""Durations that are whole multiples of a sampling step."""

import numpy as np

from smxr._errors import InputError, show
from smxr._types import Array

# In steps. Durations written with few decimals, such as 0.167 h, count as whole.
_STEP_TOLERANCE = 0.01


def on_step(durations: Array, step: float) -> Array:
    """Mark the durations that are multiples of `step`."""
    return abs(durations / step - np.rint(durations / step)) <= _STEP_TOLERANCE


def snap_to_step(
    durations: Array, step: float, *, censored: Array | bool = False
) -> Array:
    """Make durations exact multiples of `step`, unless that is 0.

    Observation may end at any moment, so only complete ones must be near a multiple.
    """
    if not step:
        return durations
    if (off := ~(on_step(durations, step) | censored)).any():
        raise InputError(
            f"The duration {show(durations[off][0])}, at position {off.argmax()}, is "
            f"no multiple of the resolution {show(step)}. Give the step to which the "
            "durations are rounded, in their unit, or leave resolution out."
        )
    return np.rint(durations / step) * step


def one_step_less(durations: Array, step: float, where: Array) -> Array:
    """Take a step off some durations, and keep them exact multiples of it.

    A run of k samples with an unseen end is only known to outlast k - 1 steps.
    """
    return (np.rint(durations / step) - where) * step if step else durations
