"""Time in the steps of a sampled record, by the same rules for every route.

A sample stands for the step that begins at it. A window of L steps is L + 1 samples.
"""

from collections.abc import Callable

import numpy as np

from smxr._types import Array

# In steps. A time this near a whole number of them carries the rounding of its unit.
_ON_STEP = 1e-6


def steps_covering(time: Array | float, step: float) -> Array:
    """Round times up to whole steps, as the length of a window is."""
    return np.ceil(np.asarray(time) / step - _ON_STEP)


def steps_within(time: Array | float, step: float) -> Array:
    """Round times down to whole steps, as the time spent in a state is."""
    return np.floor(np.asarray(time) / step + _ON_STEP)


def between_steps(
    at_steps: Callable[[Array], Array], times: Array, step: float
) -> Array:
    """Join values at whole steps by straight lines, and read them at `times`.

    `at_steps` takes sorted numbers of steps. Its result has them on the first axis, and
    this one has the times there.
    """
    before, after = steps_within(times, step), steps_covering(times, step)
    needed, place = np.unique([before, after], return_inverse=True)
    low, high = at_steps(needed)[place.reshape(2, -1)]
    return (low.T + (times / step - before) * (high - low).T).T
