"""Whether paired sojourns have related lengths, judged by shuffling.

In a semi-Markov process, the durations of one transition are equally likely in any
order, whatever the sequence of states. The mean and the variance of a sum of products
over all such orders are known exactly. They are far from those for independent scores
when each transition is seen only a few times, as in a few laps of a long cycle.
"""

import numpy as np
import pandas as pd

from smxr._types import Array


def normal_scores(duration: Array, transition: Array) -> Array:
    """Turn ranks within each transition into scores of mean 0 and variance 1 there.

    A transition whose durations are all equal, or that is seen once, gets NaN.
    """
    from scipy import special

    durations = pd.Series(duration).groupby(transition)
    score = special.ndtri(durations.rank() / (durations.transform("size") + 1))
    scores = score.groupby(transition)
    spread = scores.transform("std")
    return ((score - scores.transform("mean")) / spread.where(spread > 0)).to_numpy()


def product_moments(
    score: Array, transition: Array, *, first: Array, second: Array
) -> tuple[float, float]:
    """Return the mean and variance of ``score[first] @ score[second]`` if shuffled.

    `score` is from `normal_scores` and `transition` is numbered from 0; both are
    ``(sojourns,)``. `first` and `second` ``(pairs,)`` point to sojourns with scores,
    and no pair repeats. Scores sum to 0 within a transition, so the parts of the sum
    from different pairs of transitions are uncorrelated, and their moments add up.
    """
    same = transition[first] == transition[second]
    mean, variance = _within(score, transition, first[same], second[same])
    return mean, variance + _between(transition, first[~same], second[~same])


def _within(
    score: Array, transition: Array, first: Array, second: Array
) -> tuple[float, float]:
    """Return the moments for pairs within one transition, as for Moran's I."""
    size = np.bincount(transition).astype(float)
    squares = size - 1
    fourths = np.bincount(transition, np.nan_to_num(score) ** 4)
    pairs = np.bincount(transition[first], minlength=len(size)).astype(float)
    partners = np.bincount(np.concatenate([first, second]), minlength=len(score))
    # Two pairs, taken in order, are the same, share one sojourn, or share none.
    sharing = np.bincount(transition, partners * (partners - 1))
    apart = pairs * (pairs - 1) - sharing

    def draws(k: int) -> Array:
        """Count the ordered draws of k sojourns; infinite if there are too few."""
        count = np.prod([size - i for i in range(k)], axis=0)
        return np.where(count > 0, count, np.inf)

    mean = -pairs * squares / draws(2)
    mean_square = (
        pairs * (squares**2 - fourths) / draws(2)
        + sharing * (2 * fourths - squares**2) / draws(3)
        + apart * (3 * squares**2 - 6 * fourths) / draws(4)
    )
    return float(mean.sum()), float((mean_square - mean**2).sum())


def _between(transition: Array, first: Array, second: Array) -> float:
    """Return the variance for pairs across two transitions; their mean is 0.

    For each two transitions, mark the pairs in a table with a row for each sojourn of
    one and a column for each of the other. The variance is the sum of squares of that
    table once its rows and columns are centred.
    """
    size = np.bincount(transition).astype(float)
    low, high = np.sort([transition[first], transition[second]], axis=0)
    tables, pairs = np.unique(low * len(size) + high, return_counts=True)
    cells = size[tables // len(size)] * size[tables % len(size)]
    # Each sojourn's row or column total, in its table with each other transition.
    sojourn = np.concatenate([first, second])
    other = transition[np.concatenate([second, first])]
    lines, totals = np.unique(sojourn * len(size) + other, return_counts=True)
    margins = (totals**2 / size[lines % len(size)]).sum()
    return float(len(first) - margins + (pairs**2 / cells).sum())
