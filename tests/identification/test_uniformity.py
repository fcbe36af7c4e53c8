import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import smxr
from smxr.observations._table_unit import stamp


def rows(state, next_state, durations, **columns):
    return pd.DataFrame(
        {"state": state, "next_state": next_state, "duration": durations, **columns}
    )


def stack(*tables):
    return pd.concat(tables, ignore_index=True)


@pytest.mark.parametrize("seed", range(5))
def test_the_statistic_is_right_with_ties(seed):
    rng = np.random.default_rng(seed)
    one, other = rng.poisson(3, 40), rng.poisson(3 + seed / 2, 60)
    expected = stats.ks_2samp(one, other, method="asymp").statistic * np.sqrt(24)
    result = smxr.uniformity_test(one, other, alpha=0.1)
    assert_allclose(result.statistic, expected)
    assert_allclose(result.pvalue, stats.kstwobign.sf(expected))
    assert_allclose(result.critical_value, stats.kstwobign.isf(0.1))
    assert result.rejected == (stats.kstwobign.sf(expected) < 0.1)


def test_rounding_does_not_break_a_tie():
    assert smxr.uniformity_test([0.1 * 3] * 50, [0.3] * 50).statistic == 0


def test_each_sample_is_compared_with_the_pool_so_far():
    base = np.arange(1.0, 41)
    tables = {
        "first": rows("a", "b", base),
        "second": stack(rows("a", "b", base + 8), rows("b", "a", base)),
        "third": stack(rows("a", "b", base + 14), rows("b", "a", base + 99)),
    }
    assert smxr.uniformity_test(base, base + 14).rejected
    pooled, report = smxr.pool_experiments(tables)
    assert report.experiment.tolist() == ["first", "second", "third", "second", "third"]
    assert report.joined.tolist() == [True, True, True, True, False]
    distances = [np.nan, 8 / 40, 10 / 40, np.nan, 1]
    assert_allclose(report.statistic, distances * np.sqrt([1, 20, 80 / 3, 1, 20]))
    assert pooled.groupby("state").size().to_dict() == {"a": 120, "b": 40}


def test_censored_rows_are_not_tested_and_follow_their_state():
    base = np.arange(1.0, 41)
    first = stack(rows("a", "b", base), rows("b", "a", base))
    second = stack(
        rows("a", None, [5.0], left_censored=False),
        rows("b", None, base * 99, left_censored=False),
        rows("a", "b", base + 99, left_censored=[True] + [False] * 39),
        rows("b", "a", base, left_censored=False),
        rows("b", "a", base * 99, left_censored=True),
    )
    pooled, report = smxr.pool_experiments([first, second])
    later = report[report.experiment == 1]
    assert later["size"].tolist() == [40, 1, 80, 40]
    assert later.joined.tolist() == [False, False, True, True]
    assert_allclose(later.statistic, [np.sqrt(40 * 39 / 79), np.nan, 0, np.nan])
    assert len(pooled) == 200
    assert pooled.left_censored.dtype == bool and pooled.left_censored.sum() == 40


@pytest.mark.parametrize("columns", [{}, {"realization": "x"}, {"start": [0, 1, 3]}])
@pytest.mark.filterwarnings("ignore:Up to .* outlast")
def test_realizations_stay_distinct(columns):
    one = rows([1, 2, 1], [2, 1, 2], [1, 2, 3], **columns)
    other = rows([2, 1, 2], [1, 2, None], [1, 2, 3], **columns)
    pooled, _ = smxr.pool_experiments([one, other, one])
    assert pooled.realization.tolist() == [0] * 3 + [1] * 3 + [2] * 3
    model = smxr.identify(pooled, time_unit="h", families=None)
    assert_allclose(model.initial_probability, [2 / 3, 1 / 3])
    assert "experiment" not in one


def test_units_are_converted():
    base = np.arange(1.0, 41)
    hours = stamp(rows("a", "b", base), "hours", 1)
    minutes = stamp(rows("a", "b", base * 60), "minutes", 60)
    deltas = rows("a", "b", pd.to_timedelta(base, "h"))
    pooled, _ = smxr.pool_experiments([hours, minutes, deltas])
    assert_allclose(pooled.duration, np.tile(base, 3))
    model = smxr.identify(pooled, time_unit="minutes", families=None)
    assert_allclose(model.mean_sojourn.max(), 20.5 * 60)
    for unclear in ([hours, minutes], [deltas]):
        with pytest.raises(smxr.SmxrError, match="no unit"):
            smxr.pool_experiments([*unclear, rows("a", "b", base)])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: smxr.uniformity_test([], [1]), "empty"),
        (lambda: smxr.uniformity_test([1], [2, np.nan]), "nan"),
        (lambda: smxr.uniformity_test([1], [2], alpha=5), "alpha"),
        (lambda: smxr.pool_experiments([]), "empty"),
        (lambda: smxr.pool_experiments(rows("a", "b", [1])), "list of sojourn tables"),
        (lambda: smxr.pool_experiments([[1]]), "Experiment 0"),
        (lambda: smxr.pool_experiments({"x": rows("a", "b", [-1])}), "'x'.*Row 0.*-1"),
        (
            lambda: smxr.pool_experiments([rows(1, 2, [1]), rows("1", "2", [1])]),
            "mixes",
        ),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(smxr.SmxrError, match=message):
        call()


@pytest.mark.filterwarnings("ignore:Up to .* outlast")
def test_marks_counts_and_ages_are_pooled_as_identify_reads_them():
    def lives(status, count, scale=1):
        rows = {"duration": [2, 4, 6, 9], "elapsed": [0, 0, 0, 1]}
        return (pd.DataFrame(rows) * scale).assign(
            state="up", next_state="failed", status=status, count=count
        )

    first = stamp(lives([1, 1, 0, 1], [30, 10, 5, 2]), "days", settled={})
    second = stamp(lives([1, 1, 0, 1], [10, 30, 5, 2], scale=24), "hours", settled={})
    report = smxr.pool_experiments([first, second])[1].dropna(subset="statistic")
    assert report.statistic.tolist() == pytest.approx([0.5 * 20**0.5])
    pooled = smxr.pool_experiments([first, second], alpha=1e-9)[0]
    assert pooled.elapsed.tolist() == [0, 0, 0, 1] * 2
    model = smxr.identify(pooled, time_unit="days", families=None).sel(state="up")
    assert (model.sample_size.sum(), model.censored_count) == (84, 10)
