"""The outcome of a statistical test."""

import math
from dataclasses import dataclass

from smxr._errors import InputError, show


@dataclass(frozen=True)
class TestResult:
    """The outcome of a test.

    Attributes
    ----------
    statistic : float
    dof : int or None
        Degrees of freedom, if the test has them.
    critical_value, pvalue : float
        NaN if the test is undecided.
    rejected : bool or None
        None if the test is undecided, as when no degree of freedom is left.
    """

    __test__ = False  # Tells pytest that this is no test case.

    statistic: float
    dof: int | None
    critical_value: float
    pvalue: float
    rejected: bool | None

    @property
    def verdict(self) -> str:
        """``"accepted"``, ``"rejected"`` or ``"undecided"``."""
        if self.rejected is None:
            return "undecided"
        return "rejected" if self.rejected else "accepted"


def chi_square_result(statistic: float, dof: int, alpha: float) -> TestResult:
    """Judge a chi-square statistic at the level `alpha`."""
    from scipy import special

    if dof < 1:
        return TestResult(statistic, 0, math.nan, math.nan, None)
    critical = float(special.chdtri(dof, alpha))
    pvalue = float(special.chdtrc(dof, statistic))
    return TestResult(statistic, dof, critical, pvalue, statistic > critical)


def check_alpha(alpha: float) -> None:
    """Refuse a significance level that is no probability."""
    if not (isinstance(alpha, int | float) and 0 < alpha < 1):
        raise InputError(
            f"alpha is {show(alpha)}, but a significance level lies between 0 and 1. "
            "For 5%, pass 0.05."
        )
