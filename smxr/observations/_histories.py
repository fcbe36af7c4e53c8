"""What the rows of a sojourn table show of histories, in whatever order they stand.

A table of histories may hold a covariate called ``event``, ``count`` or ``elapsed``.
States are codes, with -1 for none.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from smxr._types import Array

# Rows are histories if this share of them lead into another row. Neighbouring rows of
# two states that are unrelated do so half of the time.
CHAINED_SHARE = 0.75
# Where this many are expected, none come by chance less than once in a hundred times.
_CONVINCING_NUMBER = 5


class Doubt(NamedTuple):
    """Why a column may be a covariate, and whether it is used all the same."""

    reason: str
    used: bool = False


class Jumps(NamedTuple):
    """Each row's state and next state."""

    state: Array
    next_state: Array

    @property
    def lead_on(self) -> Array:
        """Mark the jumps into a state that has rows. Life data have none."""
        return (self.next_state != self.state) & np.isin(self.next_state, self.state)

    def unmatched(self, *, units: Array | None = None, new: Array | None = None) -> int:
        """Count the jumps for which no row is left to continue them.

        Each row stands for so many `units`, and only `new` ones begin with a jump.
        """
        units = np.ones(len(self.state)) if units is None else units
        rows = np.bincount(self.state, units if new is None else units * new)
        on = self.lead_on
        entries = np.bincount(self.next_state[on], units[on], len(rows))
        return int((entries - rows).clip(0).sum())

    def chain(self, new: Array | None = None) -> bool:
        """Tell whether the rows can be put in an order that makes them histories."""
        return bool(self.unmatched(new=new) < (1 - CHAINED_SHARE) * self.lead_on.sum())


def doubt_of_marks(
    jumps: Jumps, marked: Array, *, unit: Array, last: Array
) -> str | None:
    """Say why flags on rows that name a jump may be a covariate; None if they are not.

    In life data such a next state is a mere form. In histories it takes a `unit` for
    each row, whose history the flags end just once, on its `last` row.
    """
    cut = marked & (jumps.next_state >= 0) & (jumps.next_state != jumps.state)
    if not (cut.any() and jumps.lead_on.any()):
        return None
    ends = np.bincount(unit, marked | ~jumps.lead_on)[unit]
    if (ends == 1).all() and last[cut].all():
        return None
    return "the rows that it marks name a next state, so it may be a covariate"


def doubt_of_counts(jumps: Jumps, count: Array, duration: Array) -> Doubt | None:
    """Weigh whether each row is a group of equal sojourns, or one of a history."""
    if (count == 1).all() or not jumps.chain():
        return None
    reason = "the rows fit together as histories without it"
    if not _are_grouped(jumps, duration):
        return Doubt(reason)
    worse = jumps.unmatched(units=count) > jumps.unmatched()
    return Doubt(reason, used=True) if worse else None


def _are_grouped(jumps: Jumps, duration: Array) -> bool:
    """Tell whether no two rows are equal, though most are just one step apart."""
    rows = pd.DataFrame({**jumps._asdict(), "duration": duration})
    if rows.duplicated().any():
        return False
    steps = rows.sort_values("duration").groupby("state")["duration"].diff()
    steps = steps[steps > 0]
    return bool(2 * np.isclose(steps, steps.min()).sum() >= len(steps))


def include_elapsed(duration: Array, elapsed: Array) -> bool:
    """Tell whether durations are ages: never below `elapsed`, and not by chance."""
    if (duration < elapsed).any():
        return False
    expected = np.searchsorted(np.sort(duration), elapsed[elapsed > 0]).sum()
    return bool(expected >= _CONVINCING_NUMBER * len(duration))
