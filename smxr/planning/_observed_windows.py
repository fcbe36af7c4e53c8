"""`observed_windows`: windows and waits by month, counted in a record with gaps."""

import functools
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from smxr._durations import conversion, time_unit_name
from smxr._errors import InputError, listing, warn
from smxr._limits import MAX_PATH_SAMPLES, within_memory
from smxr._progress import progress
from smxr._question import in_words
from smxr._types import Array, Durations, Label, States
from smxr.engines._steps import steps_covering
from smxr.model._members import check_result_names
from smxr.model._schema import state_mask
from smxr.observations._calendar import calendar_days, dated_states, month_labels
from smxr.observations._state_codes import series_labels, state_codes
from smxr.observations._time_axis import TimeAxis, calendar_groups
from smxr.observations.series._sampling import find_sampling, valid_masks
from smxr.planning._analogues import MISSING, filled_by_analogues, until
from smxr.prediction._arguments import along, read_lengths, read_levels, with_levels

_WORKABLE, _UNWORKABLE = 1, 0
# Filling gaps this short from the nearer side moved the chance of a calm week by under
# 1% on hourly weather. Longer ones may hide a storm.
_SHORT_GAP_HOURS = 6
# If more of a month's waits outlast the longest one seen, its mean is not known.
_MOST_UNRESOLVED = 0.1
# Of the time waited from a month, in waits that gaps cut off. These are the long ones,
# so the mean can fall short by more than this share.
_MOST_CUT_OFF = 0.1


def observed_windows(
    states: xr.DataArray | pd.Series,
    within: States,
    length: Durations,
    *,
    time_unit: str,
    quantile: ArrayLike | None = None,
) -> xr.Dataset:
    """Count, month by month, how often a window was open and how long the wait was.

    These are the observed counterparts of `window_probability` and `waiting_time`. A
    window of L steps is L + 1 samples, and belongs to the month of its first.

    A gap is neither workable nor unworkable. Gaps of up to six hours are filled from
    the nearer side, and the probability is that among the stretches with no other gap.
    A wait runs on through a longer gap as through like stretches of the record at that
    time of year. Where there are none, a gap of up to a day is filled, and a longer one
    censors the wait, as in the Kaplan-Meier estimate. So does the end of the record.

    Parameters
    ----------
    states : xarray.DataArray or pandas.Series
        States along dates, with NaN for missing. Dask arrays stay lazy.
    within : state or sequence of states
        The workable states.
    length : duration or sequence of durations
        Rounded up to whole steps. Several give results along ``length``.
    time_unit : str
        The unit of the waits, and of a `length` that is a number.
    quantile : float or sequence of floats, optional
        Give these quantiles of the wait in place of its mean, along ``quantile``.

    Returns
    -------
    xarray.Dataset
        ``probability`` and ``waiting_time``, on ``(..., month)``. They are NaN where
        the record does not tell, as for a wait that its end cuts off.

    Examples
    --------
    >>> import smxr
    >>> states = smxr.classify(smxr.datasets.era5_new_york(), {"hs": [1.5]})
    >>> counted = smxr.observed_windows(states, 0, "3 days", time_unit="hours")
    >>> counted["probability"].sel(month=[1, 7]).values.round(2)
    array([0.02, 0.53])
    """
    unit = time_unit_name(time_unit)
    data, axis = dated_states(states, unit)
    labels = series_labels(data, None)
    workable, lengths = state_mask(labels, within, "within"), read_lengths(length, unit)
    if not workable.any():
        raise InputError("within is empty. Name at least one state.")
    levels = None if quantile is None else read_levels(quantile)
    sizes = {"month": 12} | ({"length": lengths.size} if lengths.ndim else {})
    wait_sizes = sizes | ({} if levels is None else {"quantile": levels.size})
    check_result_names(data, list(wait_sizes))
    if data.chunks:
        data = data.chunk(dict.fromkeys(data.dims[:-1], "auto") | {axis.dim: -1})
    kernel = functools.partial(
        _count,
        axis=axis,
        labels=labels,
        workable=workable,
        lengths=lengths,
        levels=None if levels is None else levels.ravel(),
    )
    probability, wait = xr.apply_ufunc(
        kernel,
        data,
        input_core_dims=[[axis.dim]],
        output_core_dims=[list(sizes), list(wait_sizes)],
        dask="parallelized",
        dask_gufunc_kwargs={"output_sizes": wait_sizes, "meta": (np.empty(0),) * 2},
        keep_attrs="drop_conflicts",  # Preserves the attributes of coordinates.
    )
    chosen = [label for label, kept in zip(labels, workable, strict=True) if kept]
    shared = {"question": in_words({"states": chosen, "length": lengths}, unit)}
    shared |= {k: v for k, v in data.attrs.items() if k == "grid_mapping"}
    probability.attrs = {
        "long_name": "observed share of windows",
        "units": "1",
    } | shared
    wait.attrs = {
        "long_name": f"observed {'mean ' if levels is None else ''}wait for a window",
        "units": unit,
    } | shared
    result = xr.Dataset({"probability": probability, "waiting_time": wait})
    result = result.assign_coords(month=month_labels())
    if levels is not None:
        result = with_levels(result, levels)
    return result.assign_coords(along("length", lengths, "length of the window", unit))


@within_memory("Put the series on a longer step with smxr.regularize")
def _count(
    values: Array,
    *,
    axis: TimeAxis,
    labels: list[Label],
    workable: Array,
    lengths: Array,
    levels: Array | None,
) -> tuple[Array, Array]:
    """Turn labels ``(..., times)`` into both results, ``(..., 12, *lengths)``.

    With `levels`, the waits have a last axis for those quantiles.
    """
    sampling = find_sampling(axis, valid_masks(values))
    if sampling.note:
        warn(sampling.note)
    position, step = sampling.position, sampling.step
    if position[-1] >= MAX_PATH_SAMPLES:
        raise InputError(
            f"At its step of {axis.spell(step)} the record spans {position[-1] + 1:,} "
            f"steps; the limit for counting is {MAX_PATH_SAMPLES:,}. Put it on a "
            "longer step with smxr.regularize, or select a shorter period."
        )
    every = np.arange(position[-1] + 1)  # Absent steps too.
    following = np.searchsorted(position, every)
    group, months = calendar_groups(sampling.times(axis, following, every), "month")
    month, era_gap = (months - 1)[group], sampling.era_gap[following]
    day = conversion("days", axis.unit) / step
    short_gap = np.maximum(era_gap, int(day * _SHORT_GAP_HOURS / 24 + 1e-6))
    long_gap = np.maximum(era_gap, max(int(day + 1e-6), 1))

    kinds = np.append(np.where(workable, _WORKABLE, _UNWORKABLE), MISSING)
    cells = sampling.regular(values.reshape(-1, values.shape[-1]))
    by_level = () if levels is None else levels.shape
    distinct, place = np.unique(
        steps_covering(lengths.ravel(), step), return_inverse=True
    )
    probability = np.full((len(cells), 12, len(distinct)), np.nan)
    wait = np.full(probability.shape + by_level, np.nan)
    rough, cut_off = False, np.zeros(12, dtype=bool)
    for cell in progress(range(len(cells)), "counting"):
        series = np.full(len(month), MISSING, dtype=np.int8)
        series[position] = kinds[state_codes(cells[cell : cell + 1], labels)[0]]
        strict, loose = _filled(series, short_gap), _filled(series, long_gap)
        versions = filled_by_analogues(strict, day, calendar_days(axis))
        versions = [_filled(each, long_gap) for each in versions]
        start_month = np.where(loose == MISSING, -1, month)
        for k, steps in enumerate(progress(distinct.astype(int).tolist(), "counting")):
            share = _window_share(strict, steps, month)
            if (unknown := np.isnan(share)).any():  # As where every night is missing.
                share[unknown] = _window_share(loose, steps, month)[unknown]
                rough |= not np.isnan(share[unknown]).all()
            probability[cell, :, k] = share
            for index, waiting, cut in _still_waiting(versions, steps, start_month):
                wait[cell, index, k] = _mean_or_quantiles(waiting, levels) * step
                cut_off[index] |= cut and not np.isnan(wait[cell, index, k]).all()
    if cut_off.any():
        warn(
            "Gaps cut off many waits from the months "
            f"{listing((np.flatnonzero(cut_off) + 1).tolist())}, and the record has no "
            "like stretches to fill them. The long waits there are rough, and tend to "
            "come out too short. A model from smxr.identify_seasonal allows for gaps."
        )
    if rough:
        warn(
            "In some months every stretch as long as the window has a gap of over "
            f"{_SHORT_GAP_HOURS} hours. Gaps of up to a day were filled there, which "
            "hides short storms, so windows come out too likely. A model from "
            "smxr.identify_seasonal allows for that."
        )
    shape = (*values.shape[:-1], 12, *lengths.shape)
    probability, wait = probability[:, :, place], wait[:, :, place]
    return probability.reshape(shape), wait.reshape(shape + by_level)


def _filled(series: Array, longest: Array) -> Array:
    """Fill from the nearer side each gap no longer than `longest` at its end."""
    valid = series != MISSING
    gap = np.flatnonzero(~valid)
    if not len(gap):
        return series
    ahead, behind = until(valid)[gap], until(valid[::-1])[::-1][gap]
    inner = (gap - behind >= 0) & (gap + ahead < len(series))
    short = inner & (ahead + behind - 1 <= longest.take(gap + ahead, mode="clip"))
    result = series.copy()
    nearer = np.where(behind <= ahead, gap - behind, gap + ahead)
    result[gap[short]] = series[nearer[short]]
    return result


def _window_share(series: Array, steps: int, month: Array) -> Array:
    """``(12,)``: the share of windows among the stretches without a gap.

    A stretch with a gap is left out even if it is seen to fail: keeping those would
    count failures that windows cannot match.
    """
    seen = np.bincount(month, until(series == MISSING) > steps, 12)
    windows = np.bincount(month, until(series != _WORKABLE) > steps, 12)
    return windows / np.where(seen > 0, seen, np.nan)


def _still_waiting(
    versions: list[Array], steps: int, month: Array
) -> Iterator[tuple[int, Array, bool]]:
    """Yield each month in which a wait was seen to end, with its Kaplan-Meier curve.

    Entry w of a curve is the chance of waiting for more than w steps, in all `versions`
    of the series. The last item tells whether gaps cut off too much of the waiting.
    """
    # From each step, only the waits below this could be seen, whatever the weather.
    to_gap = until(versions[0] == MISSING)
    visible = to_gap - steps
    waits = np.array([until(until(each != _WORKABLE) > steps) for each in versions])
    resumes = np.arange(len(month)) + to_gap < np.flatnonzero(month >= 0).max(initial=0)
    for k in range(12):
        own = np.flatnonzero((month == k) & (visible > 0))
        wait = waits[:, own]
        last, ended = np.minimum(wait, visible[own] - 1), wait < visible[own]
        if ended.any():
            at_risk = np.cumsum(np.bincount(last.ravel())[::-1])[::-1]
            curve = np.cumprod(1 - np.bincount(last.ravel(), ended.ravel()) / at_risk)
            cut = last.sum(where=~ended & resumes[own])
            yield k, curve, bool(cut > _MOST_CUT_OFF * last.sum())


def _mean_or_quantiles(waiting: Array, levels: Array | None) -> Array | float:
    """Summarize a curve of `_still_waiting` in steps; NaN if it ends too high."""
    if levels is None:
        return waiting.sum() if waiting[-1] <= _MOST_UNRESOLVED else np.nan
    # The margin keeps rounding in the product from passing over a level that is met.
    first = np.searchsorted(-waiting, levels - 1 - 1e-12)
    return np.where(first < len(waiting), first, np.nan)
