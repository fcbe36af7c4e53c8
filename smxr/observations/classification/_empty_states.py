"""Warnings for states that no sample can be in.

Each check hands its input on unchanged. On lazy data it becomes part of the graph, and
so warns when they are computed.
"""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from smxr._errors import listing, show, warn
from smxr._types import Array

# Dry days and ice-free seas pile up on 0. A quantity that can be negative may touch 0
# in some stretch without going below, but hardly with this share of its values.
_PILED_UP_SHARE = 0.01
_SPOT_CHECKS = 1_000  # So many samples almost always show that there are states.


def warn_if_zero_is_the_floor(
    data: xr.DataArray, *, edge: xr.DataArray, where: xr.DataArray
) -> xr.DataArray:
    """Warn if values pile up on a threshold of 0 with none below, as rain does.

    `where` marks the samples whose lowest threshold is 0, and `edge` is then the least
    value that counts as on it. Lazy data are judged chunk by chunk.
    """
    checked = xr.apply_ufunc(
        _check_floor,
        data.variable,
        edge.variable,
        where.variable,
        kwargs={"name": data.name},
        dask="parallelized",
        dask_gufunc_kwargs={"meta": np.empty(0, data.dtype)},
    )
    return data.copy(deep=False, data=checked.data)


def _check_floor(values: Array, edge: Array, where: Array, name: Hashable) -> Array:
    if not ((values < edge) & where).any():
        on_zero = np.count_nonzero((values <= -edge) & where)
        valid = np.count_nonzero((values >= edge) & where)
        if on_zero > 1 and on_zero >= _PILED_UP_SHARE * valid:
            warn(
                f"{show(name)} is often exactly on its threshold of 0, and never "
                "below. A value on a threshold is in the upper class, so the lowest "
                "class is empty. To set 0 apart from positive values, pass "
                "on_threshold='lower'."
            )
    return values


def warn_if_all_missing(states: xr.DataArray, names: list[Hashable]) -> xr.DataArray:
    """Warn if no sample has a state; `names` are the variables that were classified.

    A grid in several chunks is left alone: one of them may well be all land, and no
    chunk should have to wait for the others.
    """
    if states.chunks is None:
        _check_missing(states.values, names)
        return states
    one_place = sum(size > 1 for size in states.shape) <= 1
    if not (one_place or states.data.npartitions == 1):
        return states
    checked = states.data.rechunk(-1).map_blocks(
        _check_missing, names=names, meta=np.empty(0, states.dtype)
    )
    return states.copy(deep=False, data=checked.rechunk(states.chunks))


def _check_missing(states: Array, names: list[Hashable]) -> Array:
    some = states.flat[:: max(states.size // _SPOT_CHECKS, 1)]
    if states.size and pd.isna(some).all() and pd.isna(states).all():
        cause = f"{listing(names)} has no value"
        if len(names) > 1:
            cause = f"no sample has a value for each of {listing(names)}"
        warn(
            f"Every state is missing: {cause}, or the thresholds are NaN there. See "
            "data.count() for the values of each variable, and choose other variables, "
            "places or times."
        )
    return states
