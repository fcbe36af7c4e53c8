"""A tally, regrouped into the batches of states that the likelihood takes."""

from collections.abc import Iterator

import numpy as np

from smxr._ragged import members_of, sums
from smxr._types import Array
from smxr.distributions._rounding import Sampling
from smxr.identification.nonparametric._aalen_johansen import (
    Estimate,
    survival_at_censoring,
)
from smxr.identification.nonparametric._sojourn_counts import Tally
from smxr.identification.parametric._likelihood import Sample


def samples(
    tally: Tally, estimate: Estimate
) -> Iterator[tuple[tuple[Array, Array], Sample]]:
    """Yield the rows with equally many exits: an index into ``(rows, n)``, and data."""
    n, possible = tally.n, estimate.probability > 0
    ended, cut = tally.take(~tally.censored), tally.take(tally.censored)
    pair = ended.row * n + ended.following
    chance = estimate.mass[~tally.censored] / estimate.probability.ravel()[pair]
    empirical = sums(pair, ended.weight * np.log(chance), possible.size).reshape(-1, n)
    outlasting = np.log(survival_at_censoring(tally, estimate))
    order = np.argsort(pair, kind="stable")
    pair, time, weight = pair[order], ended.time[order], ended.weight[order]
    if not tally.step:
        time = _without_zeros(pair, time)
    # Rounded timestamps show sojourns of length 0; samples of a series cannot.
    zeros = np.zeros(tally.members, dtype=bool)
    zeros[ended.row[ended.time == 0] // n] = True
    shape = possible.sum(axis=-1) * 2 + np.repeat(zeros, n)
    for each in np.unique(shape[shape > 1]):
        rows = np.flatnonzero(shape == each)
        exits = np.nonzero(possible[rows])[1].reshape(len(rows), -1)
        index, slot = members_of(pair, (rows[:, None] * n + exits).ravel())
        own, owner = members_of(cut.row, rows)
        yield (
            (rows[:, None], exits),
            Sample(
                Sampling(tally.step, bool(each % 2)),
                slot,
                time[index],
                weight[index],
                owner,
                cut.time[own],
                cut.weight[own],
                empirical[rows[:, None], exits],
                outlasting[own[:, None], exits[owner]],
            ),
        )


def _without_zeros(group: Array, time: Array) -> Array:
    """Count exact zeros, which no density explains, as half the shortest time."""
    if time.all():
        return time
    shortest = np.full(group.max() + 1, np.inf)
    np.minimum.at(shortest, group, np.where(time > 0, time, np.inf))
    return np.where(time > 0, time, np.nan_to_num(shortest[group] / 2, posinf=0))
