"""The Aalen-Johansen estimate: jump probabilities and sojourn laws without a family.

Each censored sojourn hands its share on, in equal parts, to all longer ones. If the
longest is itself censored, what reaches it is split between the exits by their
probabilities. Unless it is little, it lasts on with the hazard of the longest sojourns.
"""

from typing import NamedTuple

import numpy as np

from smxr._ragged import accumulate, heads, members_of, sums, tails
from smxr._types import Array
from smxr.identification.nonparametric._sojourn_counts import Tally

SMALL_TAIL = 0.02  # Extending less mass than this adds more noise than it removes bias.
_TAIL_SAMPLE = 20  # Complete sojourns from which the hazard in the tail is taken.


class Estimate(NamedTuple):
    """`mass` lies along the tally's entries; the others along ``(rows[, n])``."""

    mass: Array  # Chance of ending so; 0 for censored entries.
    tail: Array  # Mass beyond the longest observation.
    longest: Array  # The observed length of that observation.
    tail_time: Array  # Where that mass is put.
    probability: Array
    mean: Array


class Atoms(NamedTuple):
    """Empirical laws, sorted by transition (``row * n + next``) and time."""

    pair: Array
    time: Array
    weight: Array  # Sums to 1 for each transition.


def aalen_johansen(tally: Tally) -> Estimate:
    """Estimate every row. The cost of censoring is paid on censored entries only."""
    rows, row = tally.rows, tally.row
    total = sums(row, tally.weight, rows)
    cut = np.flatnonzero(tally.censored)
    owner = row[cut]
    # Weights are whole numbers, so these sums are exact.
    beyond = np.cumsum(total)[owner] - np.cumsum(tally.weight)[cut]
    last = beyond == 0
    growth = np.where(last, 1, 1 + tally.weight[cut] / np.where(last, 1, beyond))
    # The factor is 1 at the start of a row, and steps up at each censored entry.
    first = np.flatnonzero(heads(row))
    edge = np.concatenate([first, cut])
    factor = np.concatenate(
        [np.ones(len(first)), accumulate(np.multiply, owner, growth)]
    )
    order = np.argsort(edge, kind="stable")
    mass = tally.weight * np.repeat(
        factor[order], np.diff(edge[order], append=len(row))
    )
    tail, longest = np.zeros(rows), np.zeros(rows)
    tail[owner[last]] = mass[cut[last]] / total[owner[last]]
    longest[owner[last]] = tally.time[cut[last]] + tally.step
    tail_time = np.maximum(
        longest, _tail_time(tally, cut[last & (tail[owner] > SMALL_TAIL)])
    )
    mass[cut] = 0
    share = tally.jumps(mass).reshape(rows, -1)
    time = tally.jumps(mass * tally.time).reshape(rows, -1)
    with np.errstate(invalid="ignore"):
        mean = (1 - tail[:, None]) * (time / share) + (tail * tail_time)[:, None]
        probability = np.nan_to_num(share / share.sum(axis=-1, keepdims=True))
    return Estimate(mass / total[row], tail, longest, tail_time, probability, mean)


def _tail_time(tally: Tally, last: Array) -> Array:
    """Add a mean remaining time to the `last` entries of rows; 0 where none is known.

    It is the time spent beyond a mark over the number of sojourns that end there. The
    mark is the longest duration that `_TAIL_SAMPLE` complete sojourns exceed.
    """
    index, row = members_of(tally.row, tally.row[last])
    own, size = tally.take(index), len(last)
    ends = own.weight * ~own.censored
    later = np.cumsum(sums(row, ends, size))[row] - np.cumsum(ends)
    early = tails(row, own.time) & (later >= _TAIL_SAMPLE)
    mark = np.zeros(size)
    np.maximum.at(mark, row[early], own.time[early])
    beyond = np.maximum(own.time - mark[row], 0)
    count = sums(row, ends * (beyond > 0), size)
    time = tally.time[last] + sums(row, own.weight * beyond, size) / np.maximum(
        count, 1
    )
    if tally.step:
        time = np.floor(time / tally.step + 0.5 + 1e-9) * tally.step
    return sums(tally.row[last], time * (count >= _TAIL_SAMPLE), tally.rows)


def empirical_laws(tally: Tally, estimate: Estimate) -> Atoms:
    """Return each transition's law as atoms."""
    ended, prob = ~tally.censored, estimate.probability
    own = (tally.row * tally.n + tally.following)[ended]
    open_rows, exits = np.nonzero((estimate.tail > 0)[:, None] & (prob > 0))
    pair = np.concatenate([own, open_rows * tally.n + exits])
    time = np.concatenate([tally.time[ended], estimate.tail_time[open_rows]])
    weight = np.concatenate(
        [estimate.mass[ended] / prob.ravel()[own], estimate.tail[open_rows]]
    )
    order = np.argsort(pair, kind="stable")
    pair, time, weight = pair[order], time[order], weight[order]
    head = heads(pair, time)
    return Atoms(pair[head], time[head], sums(np.cumsum(head) - 1, weight, head.sum()))


def thinned(atoms: Atoms, most: int) -> Atoms:
    """Merge neighbours until no law has more than `most` atoms, keeping every mean.

    The merged atoms share probability and time about equally, so long sojourns, which
    are rare but take much of the time, stay well resolved.
    """
    pair, time, weight = atoms
    crowded = (np.bincount(pair) > most)[pair]
    if not crowded.any():
        return atoms
    own, mass = pair[crowded], (weight * time)[crowded]
    size = (weight[crowded] + mass / np.bincount(own, mass)[own]) / 2
    part = np.arange(len(pair))
    part[crowded] = (accumulate(np.add, own, size) - size / 2).clip(0, 1 - 1e-9) * most
    head = heads(pair, part)
    place = np.cumsum(head) - 1
    total = np.bincount(place, weight)
    alone = tails(pair, part)[head]
    merged = np.where(alone, time[head], np.bincount(place, weight * time) / total)
    return Atoms(pair[head], merged, total)


def survival_at_censoring(tally: Tally, estimate: Estimate) -> Array:
    """``(censored entries, n)``: each exit's empirical chance to outlast the entry."""
    censored, n = tally.censored, tally.n
    owner = tally.row[censored]
    before = np.cumsum(censored) - 1  # The latest censored entry.
    later = ~censored & (np.append(owner, -1)[before] == tally.row)
    place = (before * n + tally.following)[later]
    between = sums(place, estimate.mass[later], len(owner) * n).reshape(-1, n)
    beyond = accumulate(np.add, owner[::-1], between[::-1])[::-1]
    prob = estimate.probability[owner]
    return beyond / np.where(prob > 0, prob, 1) + estimate.tail[owner, None]
