"""Whether experiments agree, and the pooling of those that do."""

from collections.abc import Hashable, Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from smxr._durations import seconds_in
from smxr._errors import InputError, listing, show
from smxr._types import Array
from smxr.identification.diagnostics._samples import (
    TIE_TOLERANCE,
    flat_sample,
)
from smxr.identification.diagnostics._test_result import TestResult, check_alpha
from smxr.model._schema import PAIR, label_array
from smxr.observations._plain_table import plain_table
from smxr.observations._sojourn_table import realizations
from smxr.observations._table_unit import (
    read_stamp,
    settled_columns,
    stamp,
    stamped_unit,
)

_REPORT = [
    *PAIR,
    "experiment",
    "size",
    "statistic",
    "critical_value",
    "pvalue",
    "joined",
]


def uniformity_test(
    first: ArrayLike, second: ArrayLike, *, alpha: float = 0.05
) -> TestResult:
    """Test whether two samples of durations have one law (Kolmogorov-Smirnov).

    The statistic is ``max |F1(t) - F2(t)| * sqrt(n1 n2 / (n1 + n2))``, with the
    empirical distribution functions compared after all ties at each t. It is judged by
    Kolmogorov's limit law, which rejects too seldom for small or heavily tied samples.

    Parameters
    ----------
    first, second : array_like
        Complete durations, in one unit.
    alpha : float
        The significance level.

    Returns
    -------
    TestResult
        With `statistic`, `critical_value`, `pvalue` and `rejected`; `dof` is None.

    Examples
    --------
    >>> import smxr
    >>> result = smxr.uniformity_test([3, 3, 6, 9], [3, 6, 6, 12])
    >>> round(result.statistic, 4), round(result.critical_value, 4), result.rejected
    (0.3536, 1.3581, False)
    """
    from scipy import special

    check_alpha(alpha)
    one, other = np.sort(flat_sample(first)), np.sort(flat_sample(second))
    times = np.concatenate([one, other]) * (1 + TIE_TOLERANCE)
    below = [np.searchsorted(s, times, side="right") / len(s) for s in (one, other)]
    size = len(one) * len(other) / len(times)
    statistic = float(abs(below[0] - below[1]).max() * size**0.5)
    critical = float(special.kolmogi(alpha))
    pvalue = float(special.kolmogorov(statistic))
    return TestResult(statistic, None, critical, pvalue, statistic > critical)


def pool_experiments(
    tables: Iterable[pd.DataFrame] | Mapping[Hashable, pd.DataFrame],
    *,
    alpha: float = 0.05,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Pool the sojourn tables of several experiments, where they agree.

    For each transition, the first sample starts the pool. Each later one is compared
    with the pool so far by `uniformity_test`, and joins it unless rejected, so put the
    most trusted experiment first. Censored rows are not tested: one with an unseen
    or late start follows its transition, and one with an unseen end is left out if
    any of that experiment's transitions from its state is.

    Rows that are left out no longer count as jumps or starts. If the report shows any,
    the pooled table serves for sojourn laws, but its jump frequencies are distorted.

    Parameters
    ----------
    tables : sequence or mapping of pandas.DataFrame
        The keys of a mapping name the experiments, which are otherwise numbered from 0.
        Tables that record their time unit are converted to that of the first.
    alpha : float
        The significance level of each test.

    Returns
    -------
    pooled : pandas.DataFrame
        A sojourn table with the column ``experiment``. Its ``realization`` is numbered
        anew, so that none spans two experiments.
    report : pandas.DataFrame
        A row for each transition of each experiment: ``state``, ``next_state``,
        ``experiment``, ``size`` (rows), ``statistic``, ``critical_value``, ``pvalue``
        (NaN where nothing was tested) and ``joined``.

    Examples
    --------
    >>> import smxr
    >>> table = smxr.datasets.ferry_weather()[:144]  # From c1 to c2.
    >>> slow = table.assign(duration=table.duration * 9)
    >>> pooled, report = smxr.pool_experiments([table[::2], slow, table[1::2]])
    >>> len(pooled), report.joined.tolist()
    (144, [True, False, True])
    """
    check_alpha(alpha)
    named = _named(tables)
    rows, number, unit, step, settled = _stacked(named)
    states = dict.fromkeys(
        [*rows["state"].unique(), *rows["next_state"].dropna().unique()]
    )
    label_array(states, "The pooled table")
    seen = rows["next_state"].notna().to_numpy()
    if "left_censored" in rows:
        rows["left_censored"] = rows["left_censored"].isin([True])
        seen = seen & ~rows["left_censored"].to_numpy()
    if settled.get("elapsed"):
        seen = seen & ~(rows["elapsed"] > 0).to_numpy()
    repeats = seen * (
        rows["count"].fillna(1).to_numpy(int) if settled.get("count") else 1
    )
    time = rows["duration"].to_numpy()
    keep = np.ones(len(rows), dtype=bool)
    pools: dict[tuple[int, int], Array] = {}
    refused, report, names = set(), [], list(named)
    codes = [pd.factorize(rows[name])[0] for name in PAIR]
    groups = rows.groupby([*codes, number]).indices
    # A missing next state has the code -1, and is judged after the state's jumps.
    for state, to, i in sorted(groups, key=lambda key: (key[0], key[1] < 0, *key[1:])):
        index = groups[state, to, i]
        sample = np.repeat(time[index], repeats[index])
        pool = pools.get((state, to), time[:0])
        figures, joined = [np.nan] * 3, to >= 0 or (state, i) not in refused
        if len(sample) and len(pool):
            test = uniformity_test(pool, sample, alpha=alpha)
            figures, joined = (
                [test.statistic, test.critical_value, test.pvalue],
                not test.rejected,
            )
        if joined:
            pools[state, to] = np.concatenate([pool, sample])
        else:
            refused.add((state, i))
        keep[index] = joined
        pair = [rows[name].iloc[index[0]] for name in PAIR]
        report.append([*pair, names[i], len(index), *figures, joined])
    pooled = rows[keep].reset_index(drop=True)
    if unit:
        stamp(pooled, unit, step, settled=settled)
    return pooled, pd.DataFrame(report, columns=_REPORT)


def _named(
    tables: Iterable[pd.DataFrame] | Mapping[Hashable, pd.DataFrame],
) -> dict[Hashable, pd.DataFrame]:
    if isinstance(tables, pd.DataFrame) or not isinstance(tables, Iterable):
        raise InputError(
            f"tables is one {type(tables).__name__}. Give a list of sojourn tables, "
            "one for each experiment."
        )
    named: dict[Hashable, pd.DataFrame] = dict(
        tables.items() if isinstance(tables, Mapping) else enumerate(tables)
    )
    if not named:
        raise InputError("tables is empty. Give at least one sojourn table.")
    for name, table in named.items():
        if not isinstance(table, pd.DataFrame):
            raise InputError(
                f"Experiment {show(name)} is a {type(table).__name__}. Give a sojourn "
                "table, such as smxr.sojourns and smxr.read_log return."
            )
    return named


class _Stack(NamedTuple):
    """The rows of all experiments, and what `stamp` records of them, where known."""

    rows: pd.DataFrame
    experiment: Array  # Of each row, numbered from 0.
    unit: str | None
    step: float | None
    settled: dict[str, bool]


def _stacked(named: dict[Hashable, pd.DataFrame]) -> _Stack:
    numeric = {
        name: pd.api.types.is_numeric_dtype(table.get("duration", float))
        for name, table in named.items()
    }
    units = [unit for table in named.values() if (unit := stamped_unit(table))]
    bare = [
        name
        for name, table in named.items()
        if numeric[name] and not stamped_unit(table)
    ]
    if bare and (
        len(set(map(seconds_in, units))) > 1 or not (units or all(numeric.values()))
    ):
        raise InputError(
            f"The durations of experiment {listing(bare)} have no unit, and the others "
            "do not settle which is meant. Give them as timedeltas, with "
            "pandas.to_timedelta."
        )
    unit = units[0] if units else None if bare else "hours"
    parts, steps, realizations_so_far = [], [], 0
    settled: dict[str, bool] = {}
    for name, table in named.items():
        try:
            part = plain_table(table, unit or "hours")
        except InputError as error:
            raise InputError(f"In experiment {show(name)}: {error}") from None
        steps.append(read_stamp(part, unit or "hours")[1] or np.nan)
        for column, used in settled_columns(part).items():
            settled[str(column)] = used or settled.get(str(column), False)
        part["realization"] = realizations(part) + realizations_so_far
        part["experiment"] = [name] * len(part)
        part.attrs = {}
        parts.append(part)
        realizations_so_far = part["realization"].max() + 1
    step = steps[0] if np.allclose(steps, steps[0], atol=0) else None
    number = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    return _Stack(pd.concat(parts, ignore_index=True), number, unit, step, settled)
