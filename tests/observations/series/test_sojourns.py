import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import smxr
from tests.naive import runs, series


def rows(table):
    following = [None if pd.isna(label) else label for label in table.next_state]
    return list(
        zip(table.state, following, table.duration, table.left_censored, strict=True)
    )


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.lists(st.sampled_from([1, 1, 2, 7, None]), max_size=40), st.integers(0, 3))
def test_runs_agree_with_a_plain_loop(values, max_gap):
    values = [1, 1, *values]
    expected = runs(values, max_gap)
    table = smxr.sojourns(series(values), time_unit="hours", max_gap=max_gap)
    assert rows(table) == [run[:4] for run in expected]
    assert list(table.start) == [series(values).time.values[run[4]] for run in expected]


def test_absent_rows_are_gaps_and_order_does_not_matter():
    full = series([*"aaab", None, None, *"bbaa", None, *"bb"], step="3h")
    expected = [
        ("a", "b", 9, True),
        ("b", None, 3, False),
        ("b", "a", 6, True),
        ("a", None, 6, False),
        ("b", None, 6, True),
    ]
    for form in full, full.dropna("time"), full.dropna("time")[::-1], full.to_series():
        assert rows(smxr.sojourns(form, time_unit="hours")) == expected
        bridged = smxr.sojourns(form, time_unit="hours", max_gap="6h")
        assert rows(bridged)[1] == ("b", "a", 15, False)


@pytest.mark.parametrize(
    ("name", "time", "hours"),
    [
        ("valid_time", pd.date_range("2020", periods=40, freq="10min"), 1 / 6),
        ("time", xr.date_range("2001-02-20", periods=40, calendar="noleap"), 24),
        ("TIME", xr.date_range("2001-02-20", periods=40, calendar="360_day"), 24),
        ("time", pd.timedelta_range(0, periods=40, freq="2h"), 2),
        ("time", np.arange(40) * 0.1, 0.1),
        (
            "t",
            xr.Variable("t", np.arange(40), {"axis": "T", "units": "days since 2000"}),
            24,
        ),
    ],
)
def test_the_step_comes_from_any_time_axis(name, time, hours):
    states = xr.DataArray([0] * 15 + [1] * 25, {name: time}, [name])
    table = smxr.sojourns(states, time_unit="hours")
    np.testing.assert_allclose(table.duration, [15 * hours, 25 * hours], rtol=1e-9)


def test_months_and_a_wandering_clock_are_regular():
    months = series([0] * 24 + [1] * 25, step="MS")
    np.testing.assert_allclose(
        smxr.sojourns(months, time_unit="months").duration, [24, 25]
    )
    states = series([0] * 30 + [1] * 30)
    late = pd.to_timedelta(np.random.default_rng(0).integers(0, 120, 60), "s")
    table = smxr.sojourns(
        states.assign_coords(time=states.time + late.values), time_unit="h"
    )
    np.testing.assert_allclose(table.duration, [30, 30], rtol=1e-3)


@pytest.mark.parametrize(
    ("hours", "message"),
    [
        ([0, 1.3, 3.1, 7.7, 8.4, 11], r"irregular.*2020-01-01T00:00:00.*read_log"),
        ([0, 1, 2, 2, 3, 4], r"2020-01-01T02:00:00 occurs more than once"),
        ([0, 1, np.nan, 3, 4, 5], "no valid time at index 2"),
    ],
)
def test_unusable_time_axes_are_refused(hours, message):
    time = pd.Timestamp("2020") + pd.to_timedelta(hours, "h")
    with pytest.raises(smxr.SmxrError, match=message):
        smxr.sojourns(xr.DataArray([0] * 6, {"time": time}), time_unit="hours")


def test_input_that_is_no_series_of_states_is_refused():
    heights = series(np.random.default_rng(0).random(5000))
    for states, message in [
        (heights, "the limit is 1,000.*smxr.classify"),
        (heights[:9], "smxr.classify"),
        (heights.expand_dims(x=2), "also vary along 'x'"),
        (heights.to_dataset(name="hs"), "got a Dataset"),
        (xr.DataArray([0, 1], dims="x"), "no time coordinate"),
        (series([0, 1, 9]).assign_attrs(states=[0, 1]), "has the state 9"),
        (series([0, 1, 2, None]).assign_attrs(states=[0, 1]), "has the state 2"),
    ]:
        with pytest.raises(smxr.SmxrError, match=message):
            smxr.sojourns(states, time_unit="hours")
