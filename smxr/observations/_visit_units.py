"""Find the columns that could tell apart the units in a table of visits."""

from collections.abc import Hashable, Mapping
from typing import TypeVar

import numpy as np

from smxr._types import Array

_Name = TypeVar("_Name", bound=Hashable)


def possible_units(
    groups: Mapping[_Name, Array], *, time: Array, state: Array
) -> list[_Name]:
    """List the groupings that split visits into histories, the steadiest first.

    Groups and states are codes. Any visits fit into one history, so this settles
    nothing.
    """
    changes = {}
    for name, group in groups.items():
        order = np.lexsort((time, group))
        pair = np.diff(group[order]) == 0
        change = pair & (np.diff(state[order]) != 0)
        clash = change & (np.diff(time[order]) == 0)
        # A unit has several visits. Without any change, the column restates the state.
        repeats = len(group) / 2 <= pair.sum() < len(group) - 1
        if repeats and change.any() and not clash.any():
            changes[name] = change.sum() / pair.sum()
    return sorted(changes, key=changes.__getitem__)
