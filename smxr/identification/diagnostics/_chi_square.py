"""Pearson's chi-square test, with the papers' bins."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from smxr._errors import InputError, listing, show
from smxr._types import Array
from smxr.distributions._distribution import Distribution
from smxr.distributions._family import fitted_names
from smxr.distributions._registry import get_family
from smxr.distributions._rounding import Rounding
from smxr.identification.diagnostics._histogram import (
    bin_counts,
    histogram,
)
from smxr.identification.diagnostics._samples import (
    TIE_TOLERANCE,
    flat_sample,
    read_resolution,
)
from smxr.identification.diagnostics._test_result import (
    TestResult,
    check_alpha,
    chi_square_result,
)
from smxr.observations._sampling_step import snap_to_step

_LEAST_COUNT = 4  # In a bin: the papers' rule.


@dataclass(frozen=True, eq=False)
class ChiSquareResult(TestResult):
    """The outcome of `chi_square_test`, with the bins that it compared.

    Attributes
    ----------
    edges : numpy.ndarray
        One more than there are bins. The outer bins expect the law's whole tails.
    observed, expected : numpy.ndarray
        The counts in each bin.
    """

    edges: Array = field(repr=False)
    observed: Array = field(repr=False)
    expected: Array = field(repr=False)


def chi_square_test(
    sample: ArrayLike,
    distribution: Distribution,
    *,
    alpha: float = 0.05,
    edges: ArrayLike | None = None,
    resolution: float | None = None,
    deducted_dof: int | None = None,
) -> ChiSquareResult:
    """Test whether complete durations follow a law.

    The statistic is ``sum((n_j - n p_j)**2 / (n p_j))`` over bins j.

    The bins are those of `histogram`, merged from the left until each holds 4; a short
    remainder joins the last. The outer bins take in the law's whole tails.

    Parameters
    ----------
    sample : array_like
    distribution : Distribution
    alpha : float
        The significance level.
    edges : array_like, optional
        Bin edges to use as they are. They must span the sample; the last may be inf.
    resolution : float, optional
        The sampling step of which the durations are multiples. Bins then hold whole
        steps, and their chances allow for the rounding at both ends of a sojourn.
    deducted_dof : int, optional
        How many parameters were fitted to this sample; 0 for a law known beforehand.
        By default as in the classic method: 1 for the exponential, 2 for Weibull,
        gamma and lognormal, and none for the piecewise-linear families.

    Returns
    -------
    ChiSquareResult
        With `statistic`, `dof`, `critical_value`, `pvalue`, `rejected` and `verdict`,
        and the merged bins as `edges`, with their `observed` and `expected` counts.
        With no degree of freedom left the test is undecided, and `rejected` is None.

    Examples
    --------
    >>> import smxr
    >>> table = smxr.datasets.ferry_weather()
    >>> sample = table.query("state == 'c2' and next_state == 'c1'").duration
    >>> law = smxr.fit_distribution(sample, "gamma", method="classic")
    >>> test = smxr.chi_square_test(sample, law)
    >>> round(test.statistic, 3), test.dof, test.verdict
    (1.014, 4, 'accepted')
    """
    check_alpha(alpha)
    durations, step = flat_sample(sample), read_resolution(resolution)
    if not isinstance(distribution, Distribution) or np.ndim(distribution.sf(0)):
        raise InputError(
            f"distribution is {show(distribution)}. Give one law, from "
            "smxr.distribution or smxr.fit_distribution."
        )
    durations = snap_to_step(durations, step)
    if edges is None:
        bins = _merged(*histogram(durations))
    else:
        bins = _checked_edges(edges, durations)
    observed = bin_counts(durations, bins)
    expected = len(durations) * _chances(
        distribution, bins[1:-1], Rounding(step, sees_zeros=durations.min() == 0)
    )
    used = (expected > 0) | (observed > 0)
    with np.errstate(divide="ignore", over="ignore"):
        statistic = float(((observed - expected)[used] ** 2 / expected[used]).sum())
    family = get_family(distribution.family)
    if deducted_dof is None:
        deducted_dof = family.deducted_dof
    if deducted_dof is None:
        deducted_dof = len(fitted_names(family))
    result = chi_square_result(statistic, int(used.sum()) - 1 - deducted_dof, alpha)
    return ChiSquareResult(
        **vars(result), edges=bins, observed=observed, expected=expected
    )


def _chances(law: Distribution, inner: Array, rounding: Rounding) -> Array:
    """Return the chance of each bin, given the edges between bins."""
    below = inner * (1 - TIE_TOLERANCE)  # Bins are closed on the left, atoms included.
    if rounding.step:
        below = np.floor(below / rounding.step) * rounding.step
    values = {k: np.asarray(v)[None] for k, v in law.parameters.items()}
    with np.errstate(all="ignore"):
        first = np.zeros(len(inner), dtype=int)
        reach = rounding.log_survival(get_family(law.family), values, first, below)
    return np.maximum(-np.diff(np.exp(reach), prepend=1, append=0), 0)


def _merged(edges: Array, counts: Array) -> Array:
    """Merge bins from the left until each holds enough; a remainder joins the last."""
    kept, held = [edges[0]], 0
    for edge, count in zip(edges[1:], counts, strict=True):
        held += count
        if held >= _LEAST_COUNT:
            kept.append(edge)
            held = 0
    return np.array([*kept[: max(1, len(kept) - 1)], edges[-1]])


def _checked_edges(given: ArrayLike, sample: Array) -> Array:
    edges = np.ravel(given)
    if (
        edges.dtype.kind not in "fiu"
        or len(edges) < 2
        or not (np.diff(edges) > 0).all()
    ):
        raise InputError(f"edges is {listing(edges)}. Give two or more rising values.")
    if sample.min() < edges[0] or sample.max() > edges[-1]:
        raise InputError(
            f"edges run from {show(edges[0])} to {show(edges[-1])}, but the sample "
            f"from {show(sample.min())} to {show(sample.max())}. Widen them; the last "
            "may be infinite."
        )
    return edges
