"""A check of the semi-Markov assumption: the past matters only through the state."""

import textwrap
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from smxr._ragged import group_ends
from smxr._types import Array, Duration
from smxr.identification.diagnostics._test_result import (
    TestResult,
    check_alpha,
    chi_square_result,
)
from smxr.observations._sojourn_table import read_sojourn_table
from smxr.observations.series._sojourns import sojourns

_LEAST_PAIRS = 30
_LEAST_EXPECTED = 5
# What each test finds if it rejects.
_FINDINGS = {
    "next state on previous state": "the next state depends on the previous one",
    "duration on previous state": "a sojourn's length depends on the previous state",
    "duration on previous duration": "successive sojourns have related lengths",
    "duration on previous visit": "successive visits to a state have related lengths",
}


@dataclass(frozen=True, repr=False)
class AssumptionCheck:
    """The outcome of `check_assumptions`. Printed, it gives the tests and the verdict.

    Attributes
    ----------
    tests : pandas.DataFrame
        A row for each test: ``statistic``, ``dof``, ``pvalue``, ``verdict`` and, for
        the two on lengths, the rank ``correlation``.
    rejected : bool or None
        Whether any test rejects; None if the data allow none.
    verdict : str
        The conclusion in plain words.
    """

    tests: pd.DataFrame
    rejected: bool | None
    verdict: str

    def __repr__(self) -> str:
        table = self.tests.to_string(na_rep="", float_format="{:.3g}".format)
        return f"{table}\n\n{textwrap.fill(self.verdict, 88)}"


def check_assumptions(
    data: Any, *, time_unit: str, max_gap: Duration | None = None, alpha: float = 0.05
) -> AssumptionCheck:
    """Test whether a record behaves like a semi-Markov process.

    In such a process, how long a sojourn lasts and where it ends depend on the present
    state alone. Four tests look for more memory than that, each at the level
    ``alpha / 4``: a contingency test of next against previous state; a test of
    durations against the previous state; and the correlation of each duration with the
    one before, and with that of the previous visit to the same state. Durations enter
    as normal scores of their ranks within each transition, so no family is assumed.
    Only complete sojourns are used. Many short realizations leave the tests undecided,
    as their ends would look like dependence.

    Parameters
    ----------
    data : pandas.DataFrame, xarray.DataArray or pandas.Series
        A sojourn table in order of time, or one series of states.
    time_unit : str
    max_gap : float, timedelta or str, optional
        As for `sojourns`.
    alpha : float
        The chance of a false alarm from all four tests together.

    Returns
    -------
    AssumptionCheck
        With `tests`, `rejected` and `verdict`.

    Examples
    --------
    >>> import smxr
    >>> states = smxr.classify(smxr.datasets.era5_new_york(), {"hs": [1.5, 3]})
    >>> smxr.check_assumptions(states, time_unit="hours").rejected
    True
    """
    check_alpha(alpha)
    if not isinstance(data, pd.DataFrame):
        data = sojourns(data, time_unit=time_unit, max_gap=max_gap)
    table = read_sojourn_table(data, time_unit)
    level = alpha / len(_FINDINGS)
    complete = ~table.censored & ~table.left_censored & (table.elapsed == 0)
    rows = pd.DataFrame(
        {"state": table.state, "next": table.next_state, "time": table.duration}
    )
    linked = np.diff(table.realization) == 0
    linked = np.insert(linked & (table.next_state[:-1] == table.state[1:]), 0, False)
    rows["previous"] = rows["state"].shift().where(linked)
    rows["score"] = _scores(rows[complete])
    rows["before"] = rows["score"].shift().where(linked)
    rows["last_visit"] = rows.groupby([np.cumsum(~linked), "state"])["score"].shift()
    rows = rows[complete & linked]
    serial = [
        _correlation(rows["score"], rows[k], level) for k in ("before", "last_visit")
    ]
    results = [
        _contingency(rows, level),
        _group_means(rows, level),
        *(s[0] for s in serial),
    ]
    # Realizations that stop at a fixed time tie their sojourns' lengths together, by a
    # correlation of about the squared share of censored ones.
    stopped = (table.censored & group_ends(table.realization)).mean()
    if stopped**2 * len(rows) ** 0.5 > 0.2:
        results = [replace(r, pvalue=np.nan, rejected=None) for r in results]
    tests = pd.DataFrame(
        [(r.statistic, r.dof, r.pvalue, r.verdict) for r in results],
        index=list(_FINDINGS),
        columns=["statistic", "dof", "pvalue", "verdict"],
    )
    tests.insert(3, "correlation", [np.nan, np.nan, *(s[1] for s in serial)])
    return AssumptionCheck(tests, *_conclusion(results))


def _scores(rows: pd.DataFrame) -> pd.Series:
    """Normal scores of the ranks within each transition, standardised there."""
    from scipy import special

    keys = [rows["state"], rows["next"]]
    times = rows["time"].groupby(keys)
    score = special.ndtri(times.rank() / (times.transform("size") + 1))
    own = score.groupby(keys)
    spread = own.transform("std")
    return (score - own.transform("mean")) / spread.where(spread > 1e-9)


def _contingency(rows: pd.DataFrame, level: float) -> TestResult:
    statistic, dof = 0.0, 0
    for _, own in rows.groupby("state"):
        observed = _without_sparse(pd.crosstab(own["previous"], own["next"]).to_numpy())
        if min(observed.shape) > 1:
            expected = _expected(observed)
            statistic += ((observed - expected) ** 2 / expected).sum()
            dof += (observed.shape[0] - 1) * (observed.shape[1] - 1)
    return chi_square_result(float(statistic), dof, level)


def _expected(observed: Array) -> Array:
    return np.outer(observed.sum(axis=1), observed.sum(axis=0)) / max(observed.sum(), 1)


def _without_sparse(observed: Array) -> Array:
    """Drop the rarest row or column until the chi-square law can be trusted."""
    while min(observed.shape) > 1 and _expected(observed).min() < _LEAST_EXPECTED:
        totals = observed.sum(axis=1), observed.sum(axis=0)
        axis = int(totals[1].min() < totals[0].min())
        observed = np.delete(observed, totals[axis].argmin(), axis=axis)
    return observed


def _group_means(rows: pd.DataFrame, level: float) -> TestResult:
    """Van der Waerden's test, summed over transitions."""
    rows = rows.dropna(subset="score")
    groups = rows.groupby(["state", "next", "previous"])["score"].agg(["sum", "size"])
    groups = groups[groups["size"] >= _LEAST_EXPECTED]
    pooled = groups.groupby(level=["state", "next"]).sum()
    between, whole = (
        (each["sum"] ** 2 / each["size"]).sum() for each in (groups, pooled)
    )
    return chi_square_result(float(between - whole), len(groups) - len(pooled), level)


def _correlation(
    first: pd.Series, second: pd.Series, level: float
) -> tuple[TestResult, float]:
    product = (first * second).dropna()
    if len(product) < _LEAST_PAIRS or not product.any():
        return chi_square_result(0.0, 0, level), np.nan
    statistic = product.sum() ** 2 / (product**2).sum()
    return chi_square_result(float(statistic), 1, level), float(first.corr(second))


def _conclusion(results: list[TestResult]) -> tuple[bool | None, str]:
    found = [w for w, r in zip(_FINDINGS.values(), results, strict=True) if r.rejected]
    if found:
        return True, (
            "The record has more memory than a semi-Markov process: "
            f"{'; '.join(found)}. Long-run shares of time still hold, but predictions "
            "that span several sojourns may be off. If seasons are the cause, "
            "identify with by='month'; otherwise try other states."
        )
    if all(result.rejected is None for result in results):
        return None, (
            "Undecided: there are too few successive complete sojourns to test, or the "
            "realizations are too short."
        )
    return False, (
        "The record is consistent with a semi-Markov process: no test finds that a "
        "sojourn depends on those before it."
    )
