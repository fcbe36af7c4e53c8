"""The papers' estimators, and their choice of a family by the chi-square test."""

from collections.abc import Sequence

import numpy as np

from smxr._errors import InputError
from smxr._types import Array
from smxr.distributions._distribution import Distribution
from smxr.distributions._family import Family, supplies
from smxr.identification.diagnostics._chi_square import chi_square_test
from smxr.identification.diagnostics._histogram import histogram
from smxr.identification.diagnostics._test_result import TestResult
from smxr.identification.parametric._likelihood import report_failure


def check_classic(family: Family) -> None:
    """Refuse a family for which the classic procedure has no estimator."""
    if not supplies(family, "estimate_classic"):
        raise InputError(
            f"The family '{family.name}' has no classic estimator. Use method='mle'."
        )


def classic_estimate(family: Family, sample: Array) -> Distribution | None:
    """Estimate from a sorted sample; None if the estimate is no law of the family."""
    if sample[0] == sample[-1]:
        return None
    found = family.estimate_classic(sample, *histogram(sample))
    try:
        return None if found is None else Distribution(family, found)
    except InputError:
        return None


def classic_choice(
    sample: Array, candidates: Sequence[Family], alpha: float, step: float
) -> tuple[Distribution, TestResult] | None:
    """Rank by verdict (accepted, undecided, rejected), then p; return the best."""
    tried = []
    for family in candidates:
        try:
            if law := classic_estimate(family, sample):
                test = chi_square_test(sample, law, alpha=alpha, resolution=step)
                tried.append((law, test))
        except Exception as error:
            report_failure(family, error)

    def rank(pair: tuple[Distribution, TestResult]) -> tuple[int, float, float]:
        test = pair[1]
        place = {False: 2, None: 1, True: 0}[test.rejected]
        # Rounding lets candidates that tie keep their order in every time unit.
        return place, round(np.nan_to_num(test.pvalue), 9), -round(test.statistic, 6)

    return max(tried, key=rank, default=None)


def even_sample(time: Array, weight: Array, size: int) -> Array:
    """Return `size` evenly spaced quantiles of an empirical law.

    For complete data these are the sample itself. For censored data they stand in for
    it, without the bias towards short sojourns that the complete ones alone have.
    """
    levels = (np.arange(size) + 0.5) / size
    return time[np.searchsorted(np.cumsum(weight)[:-1], levels)]
