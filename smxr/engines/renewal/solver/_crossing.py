"""The time at which a rising chance reaches a level."""

import math
from collections.abc import Callable

import numpy as np

from smxr._types import Array

# The search looks at so many times at once, since they cost hardly more than one.
_TIMES_A_ROUND = 17
_MOST_ROUNDS = 7  # Enough to narrow a jump of the chance down to a millionth.
_ACCURACY = 1e-7  # Relative; ten times that of the solvers themselves.
_WIDEST_RATIO = 4  # One series of the solver for lifetimes serves such a bracket.
_MOST_BRACKETS = 200  # They span 120 orders of magnitude.


def first_reaching(
    chance: Callable[[Array], Array], level: float, guess: float, ratio: float
) -> float:
    """Find when `chance`, a function of sorted times, first reaches `level`.

    The search moves from `guess` in brackets whose ends differ by `ratio` at first, and
    then narrows the one that holds the answer. It is infinite if none does.
    """
    times = guess * np.linspace(ratio**-0.5, ratio**0.5, _TIMES_A_ROUND)
    values = chance(times)
    if values[0] >= level and chance(np.zeros(1))[0] >= level:
        return 0.0
    # The search keeps to one direction, as rounding could send it to and fro.
    later = values[-1] < level
    for _ in range(_MOST_BRACKETS):
        if values[-1] >= level if later else values[0] < level:
            return _narrowed(chance, level, times, values)
        ratio = min(ratio**2, _WIDEST_RATIO)
        early = times[-1] if later else times[0] / ratio
        times = np.linspace(early, early * ratio, _TIMES_A_ROUND)
        values = chance(times)
    return math.inf if later else 0.0


def _narrowed(
    chance: Callable[[Array], Array], level: float, times: Array, values: Array
) -> float:
    """Close in on the crossing among `times`, until a straight line will do."""
    for _ in range(_MOST_ROUNDS):
        below = np.count_nonzero(values[1:-1] < level)
        (early, late), ends = times[below : below + 2], values[below : below + 2]
        # A line between two times errs by an eighth of the second difference.
        bend = abs(np.diff(values, 2)).max() / 8
        if bend * (late - early) <= _ACCURACY * late * abs(ends[1] - ends[0]):
            break
        times = np.linspace(early, late, _TIMES_A_ROUND)
        values = chance(times)
    return float(np.interp(level, ends, [early, late]))
