"""A check of the semi-Markov assumption: the past matters only through the state."""

import textwrap
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from smxr._ragged import gather_groups, group_ends, group_starts
from smxr._types import Array, Duration, Record
from smxr.identification.diagnostics._serial_correlation import (
    normal_scores,
    product_moments,
)
from smxr.identification.diagnostics._test_result import (
    TestResult,
    check_alpha,
    chi_square_result,
)
from smxr.observations._sojourn_table import SojournTable, read_sojourn_table
from smxr.observations.series._sojourns import sojourns

# Cochran's rule: below this expected count, a table's statistic is not chi-square.
_LEAST_EXPECTED_COUNT = 5
# A previous state that is seen less often before a transition adds a degree of freedom
# and next to no evidence, so many such states would drown a real effect.
_LEAST_GROUP_SIZE = 5
# The variance of a sum of products is what its pairs are worth in independent ones.
# With less than this, the sum takes so few values that no normal law describes it.
_LEAST_EFFECTIVE_PAIRS = 3
# Realizations that stop at a fixed time tie their sojourns' lengths together, by a
# correlation of about the squared share of sojourns that are cut off. It may shift a
# test by this many standard errors, which takes a level of 5% to 5.5%.
_MOST_STOPPING_BIAS = 0.2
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
    data: Record,
    *,
    time_unit: str,
    max_gap: Duration | None = None,
    alpha: float = 0.05,
) -> AssumptionCheck:
    """Test whether a record behaves like a semi-Markov process.

    In such a process, how long a sojourn lasts and where it ends depend on the present
    state alone. Four tests look for more memory than that: a contingency test of next
    against previous state; a test of durations against the previous state; and the
    correlation of each duration with the one before, and with that of the previous
    visit to the same state. Those that the data allow share `alpha` equally.

    Durations enter as normal scores of their ranks within each transition, so no family
    is assumed. Correlations are judged against all reorderings within transitions,
    which holds the level even for a few laps of a long cycle. Only complete sojourns
    are used. Many short realizations leave the tests undecided, as their ends would
    look like dependence.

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
    chain = _Chain.of(table)
    statistics = [
        _next_on_previous(chain),
        _duration_on_previous(chain),
        _correlation(chain, partner=chain.previous_sojourn),
        _correlation(chain, partner=chain.previous_visit),
    ]
    level = alpha / max(sum(each.dof > 0 for each in statistics), 1)
    results = [chi_square_result(each.value, each.dof, level) for each in statistics]
    cut_off = np.average(
        table.censored & group_ends(table.realization), weights=table.count
    )
    if cut_off**2 * np.sqrt((chain.previous_state >= 0).sum()) > _MOST_STOPPING_BIAS:
        results = [replace(r, pvalue=np.nan, rejected=None) for r in results]
    tests = pd.DataFrame(
        [
            (
                result.statistic,
                result.dof,
                result.pvalue,
                each.correlation,
                result.verdict,
            )
            for result, each in zip(results, statistics, strict=True)
        ],
        index=list(_FINDINGS),
        columns=["statistic", "dof", "pvalue", "correlation", "verdict"],
    )
    return AssumptionCheck(tests, *_conclusion(results))


class _Chain(NamedTuple):
    """The complete sojourns, each with what came before it; -1 where unknown."""

    state: Array
    next_state: Array
    transition: Array  # Numbers the pairs of those two from 0.
    score: Array  # Of the duration, within its transition.
    previous_state: Array
    previous_sojourn: Array  # Its position in these arrays, if it is complete.
    previous_visit: Array  # Likewise, for the last sojourn in the same state.

    @classmethod
    def of(cls, table: SojournTable) -> "_Chain":
        entry, unit = _histories(table)
        state, next_state = table.state[entry], table.next_state[entry]
        complete = (~table.censored & ~table.left_censored & (table.elapsed == 0))[
            entry
        ]
        follows = ~group_starts(unit) & (np.roll(next_state, 1) == state)
        position = np.where(complete, np.cumsum(complete) - 1, -1)
        visits = pd.Series(position).groupby([np.cumsum(~follows), state])
        pair = (state * len(table.labels) + next_state)[complete]
        transition = np.unique(pair, return_inverse=True)[1]
        return cls(
            state=state[complete],
            next_state=next_state[complete],
            transition=transition,
            score=normal_scores(table.duration[entry][complete], transition),
            previous_state=np.where(follows, np.roll(state, 1), -1)[complete],
            previous_sojourn=np.where(follows, np.roll(position, 1), -1)[complete],
            previous_visit=visits.shift(fill_value=-1).to_numpy()[complete],
        )


def _histories(table: SojournTable) -> tuple[Array, Array]:
    """List the sojourns unit by unit: the table's entry for each, and its unit.

    A realization whose rows all count k stands for k units. One whose counts differ
    does not say who went where, and one of a single row has no past: both are left out.
    """
    first = np.flatnonzero(group_starts(table.realization))
    rows = np.diff(first, append=len(table.count))
    least, most = (f.reduceat(table.count, first) for f in (np.minimum, np.maximum))
    usable = (rows > 1) & (least == most)
    units = np.repeat(table.realization[first], np.where(usable, least, 0).astype(int))
    return gather_groups(table.realization, units)


class _Statistic(NamedTuple):
    """A chi-square statistic. With no degree of freedom its test is undecided."""

    value: float = 0.0
    dof: int = 0
    correlation: float = np.nan


def _next_on_previous(chain: _Chain) -> _Statistic:
    """Pearson's test of next against previous state, summed over the present one."""
    statistic, dof = 0.0, 0
    known = chain.previous_state >= 0
    for state in np.unique(chain.state[known]):
        visits = known & (chain.state == state)
        row, column = (
            np.unique(other[visits], return_inverse=True)[1]
            for other in (chain.previous_state, chain.next_state)
        )
        observed = np.zeros((row.max() + 1, column.max() + 1))
        np.add.at(observed, (row, column), 1)
        observed = _without_sparse(observed)
        if min(observed.shape) > 1:
            expected = _expected(observed)
            pearson = ((observed - expected) ** 2 / expected).sum()
            # The factor makes its mean exactly its degrees of freedom. Without it,
            # the excesses of many small tables add up.
            statistic += pearson * (1 - 1 / observed.sum())
            dof += (observed.shape[0] - 1) * (observed.shape[1] - 1)
    return _Statistic(float(statistic), dof)


def _expected(observed: Array) -> Array:
    return np.outer(observed.sum(axis=1), observed.sum(axis=0)) / max(observed.sum(), 1)


def _without_sparse(observed: Array) -> Array:
    """Drop the rarest row or column until the chi-square law can be trusted."""
    while min(observed.shape) > 1 and _expected(observed).min() < _LEAST_EXPECTED_COUNT:
        totals = observed.sum(axis=1), observed.sum(axis=0)
        axis = int(totals[1].min() < totals[0].min())
        observed = np.delete(observed, totals[axis].argmin(), axis=axis)
    return observed


def _duration_on_previous(chain: _Chain) -> _Statistic:
    """Van der Waerden's test across previous states, summed over transitions."""
    known = (chain.previous_state >= 0) & ~np.isnan(chain.score)
    keys = [chain.transition[known], chain.previous_state[known]]
    groups = pd.Series(chain.score[known]).groupby(keys).agg(["sum", "size"])
    groups = groups[groups["size"] >= _LEAST_GROUP_SIZE]
    pooled = groups.groupby(level=0).sum()
    between, whole = (
        (each["sum"] ** 2 / each["size"]).sum() for each in (groups, pooled)
    )
    return _Statistic(float(between - whole), len(groups) - len(pooled))


def _correlation(chain: _Chain, *, partner: Array) -> _Statistic:
    """Test the products of each sojourn's score and that of its earlier `partner`."""
    scored = ~np.isnan(chain.score)
    second = np.flatnonzero((partner >= 0) & scored & scored[partner])
    first = partner[second]
    mean, variance = product_moments(
        chain.score, chain.transition, first=first, second=second
    )
    if variance < _LEAST_EFFECTIVE_PAIRS:
        return _Statistic()
    earlier, later = chain.score[first], chain.score[second]
    with np.errstate(invalid="ignore"):  # Tied scores may not vary on one side.
        correlation = np.corrcoef(earlier, later)[0, 1]
    statistic = (earlier @ later - mean) ** 2 / variance
    return _Statistic(float(statistic), 1, float(correlation))


def _conclusion(results: list[TestResult]) -> tuple[bool | None, str]:
    found = [w for w, r in zip(_FINDINGS.values(), results, strict=True) if r.rejected]
    if found:
        return True, (
            "The record has more memory than a semi-Markov process: "
            f"{'; '.join(found)}. Long-run shares of time still hold, but predictions "
            "that span several sojourns may be off. If seasons are the cause, "
            "use identify_seasonal; otherwise try other states."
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
