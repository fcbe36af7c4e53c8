"""Counts of pairs into the variables of a seasonal model."""

from typing import NamedTuple

import numpy as np

from smxr._types import Array
from smxr.identification.seasonal._regression import Counts, Design, regress
from smxr.model._chain import reachable

_COUNTS_AT_A_TIME = 1 << 17  # Of the regressions in one batch; they stay in cache.


class SeasonalFit(NamedTuple):
    """The variables of m members, and which of their states had to be left out."""

    variables: dict[str, Array]
    stranded: Array  # (m, n): entered, but with no way back that was seen.


def fit_members(table: Array, design: Design, step: float) -> SeasonalFit:
    """Fit a `PairCounts` table ``(m, 2, G, n, B + 1, n)``; empty members are NaN.

    Trends are for a unit of the design's time.
    """
    table, in_gaps = _with_only_departures(table[:, 0]), table[:, 1]
    m, groups, n, bins = *table.shape[:3], table.shape[3] - 1
    total = table.sum(axis=1, dtype=float)
    pairs = np.einsum("mibi->mib", total)
    jumps = total * (1 - np.eye(n))[:, None]
    possible, recurrent = _one_closed_class(jumps[:, :, :-1].any(axis=2), pairs.sum(2))
    log_age = _centred_log_age(pairs[..., :-1], jumps[:, :, :-1].sum(axis=-1))

    log_rate = np.full((m, n, n, bins, 1 + 2 * design.harmonics), np.nan)
    trend, trend_se = np.full((2, m, n, n), np.nan)
    transitions = np.argwhere(possible)
    batch = max(1, _COUNTS_AT_A_TIME // (groups * bins))
    for first in range(0, len(transitions), batch):
        k, i, j = transitions[first : first + batch].T
        seen, filled = (
            Counts(*(layer[k, :, i, :-1, to].mT.astype(float, "C") for to in (i, j)))
            for layer in (table, in_gaps)
        )
        found = regress(seen, filled, log_age[k, i], design)
        log_rate[k, i, j], trend[k, i, j], trend_se[k, i, j] = found

    count = jumps.sum(axis=2)
    kept = count * possible
    departures = np.maximum(kept.sum(axis=-1, keepdims=True), 1)
    time = pairs.sum(axis=-1)
    recurrent_time = (time * recurrent).sum(axis=-1, keepdims=True)
    variables = {
        "initial_probability": time * recurrent / np.maximum(recurrent_time, 1),
        "transition_probability": kept / departures,
        "mean_sojourn": np.where(possible, step * time[..., None] / departures, np.nan),
        "transition_count": count,
        "log_rate": log_rate,
        "rate_step": np.full(m, step),
    }
    if design.time is not None:
        variables |= {"log_rate_trend": trend, "log_rate_trend_se": trend_se}
    stranded = count.any(axis=1) & ~recurrent
    for array in variables.values():
        array[~time.any(axis=-1)] = np.nan
    return SeasonalFit(variables, stranded)


def _with_only_departures(table: Array) -> Array:
    """Count pairs of unknown age as old, in a state that was left at no known age.

    Otherwise a calm with one storm soon after the start would never be left.
    """
    n = table.shape[2]
    left = (table.any(axis=1) & ~np.eye(n, dtype=bool)[:, None]).sum(axis=-1) > 0
    member, state = np.nonzero(left[..., -1] & ~left[..., :-1].any(axis=-1))
    if len(member):
        table = table.copy()
        table[member, :, state, -2] += table[member, :, state, -1]
        table[member, :, state, -1] = 0
    return table


def _one_closed_class(seen: Array, time: Array) -> tuple[Array, Array]:
    """Keep the `seen` jumps ``(m, n, n)`` from which the process can come back.

    Otherwise one storm at the end of a record would take all the long run. The class
    to come back to is that with most `time` ``(m, n)``, and is the second result.
    """
    reach = reachable(seen * 1.0)
    together, member = reach & reach.mT, np.arange(len(seen))
    main = np.vecdot(together, time[:, None]).argmax(axis=-1)
    return seen & reach[member, :, main][:, None], together[member, main]


def _centred_log_age(pairs: Array, jumps: Array) -> Array:
    """``(m, n, B)``: the log of each bin's middle, less its mean over a state's jumps.

    Bins that no sojourn reached get the value of the oldest that one did. So the data
    set each state's last bin, and its rates go on unchanged from there.
    """
    bins = np.arange(pairs.shape[-1])
    oldest = (bins * (pairs > 0)).max(axis=-1, keepdims=True)
    log_age = np.log(2) * np.minimum(bins, oldest)
    centre = np.vecdot(log_age, jumps) / np.maximum(jumps.sum(axis=-1), 1)
    return log_age - centre[..., None]
