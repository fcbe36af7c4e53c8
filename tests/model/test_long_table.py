"""Models from tables with a row for each jump."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import smxr

BY = ["subregion", "threat_state"]
COUNTS = pd.DataFrame(
    [
        ("north", "up", "worn", 6, "2 days"),
        ("north", "up", "down", 2, "3 days"),
        ("north", "worn", "up", 6, "1 day"),
        ("south", "up", "worn", 0, None),
    ],
    columns=["site", "state", "next_state", "count", "mean_sojourn"],
)


@pytest.fixture
def baltic():
    return pd.read_csv(
        Path(smxr.datasets.__file__).parent / "data/baltic_degradation.csv"
    )


def test_the_baltic_table_gives_the_published_subprocesses(baltic):
    model = smxr.build_model(baltic, by=BY, time_unit="minutes")
    shares = smxr.limit_probabilities(model)
    assert shares.dims == (*BY, "state")
    assert shares.notnull().all("state").sum() == 8
    assert shares.sel(subregion=1, threat_state=33).isnull().all()
    assert shares.sel(subregion=2, threat_state=17, state=16) == pytest.approx(
        3780 / 10081
    )
    start = model.initial_probability.sel(state=1)
    assert start.sum() == 8
    indexed = baltic.set_index([*BY, "state", "next_state"])[::-1]
    xr.testing.assert_identical(
        smxr.build_model(indexed, by=BY, time_unit="minutes"), model
    )


def test_a_forgotten_grouping_is_named(baltic):
    with pytest.raises(smxr.SmxrError, match=r"by=\['subregion', 'threat_state'\]"):
        smxr.build_model(
            baltic.assign(source="survey", error=baltic.mean_sojourn / 7),
            time_unit="minutes",
        )


def test_gaps_filled_with_zeros_are_pointed_out(baltic):
    labels = np.arange(1, 31)
    filled = baltic.set_index([*BY, "state", "next_state"]).to_xarray()
    filled = filled.reindex(state=labels, next_state=labels).fillna(0)
    with pytest.warns(smxr.SmxrWarning, match=r"20 of 28 .*by=\['subregion', 'threat"):
        smxr.build_model(
            filled.transition_probability, filled.mean_sojourn, time_unit="minutes"
        )


def test_counts_become_probabilities():
    model = smxr.build_model(COUNTS, by="site", time_unit="hours")
    assert model.state.values.tolist() == ["up", "worn", "down"]
    north = model.sel(site="north")
    assert_allclose(
        north.transition_probability, [[0, 0.75, 0.25], [1, 0, 0], [0, 0, 0]]
    )
    assert_allclose(north.mean_sojourn[0], [np.nan, 48, 72])
    assert model.transition_probability.sel(site="south").isnull().all()


def test_the_other_arguments_serve_a_table_too():
    model = smxr.build_model(
        COUNTS[:3].drop(columns="mean_sojourn").convert_dtypes(),
        sojourn=smxr.distribution("exponential", scale=2),
        states=["down", "worn", "up", "spare"],
        initial="worn",
        time_unit="days",
    )
    assert model.initial_probability.values.tolist() == [0, 1, 0, 0]
    assert smxr.mean_first_passage(model, "down").sel(state="up") == pytest.approx(14)


def test_a_state_never_seen_to_be_left_is_pointed_out():
    with pytest.warns(smxr.SmxrWarning, match="All counts out of 'worn' are 0"):
        smxr.build_model(COUNTS[:3].assign(count=[6, 2, 0]), time_unit="days")


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (COUNTS, {"by": "sites"}, "Did you mean 'site'"),
        (COUNTS, {"by": ["site", "state"]}, "neither 'state'"),
        (COUNTS[:0], {}, "no rows"),
        (COUNTS.iloc[[0, 0]], {}, "Merge its rows"),
        (COUNTS[:3].drop(columns="count"), {}, "smxr.identify"),
        (COUNTS[:3].assign(count=[1, -2, 1]), {}, "is -2 in row 1"),
        (COUNTS[:3].assign(count=[1, None, 1]), {}, "is nan in row 1"),
        (COUNTS[:3].assign(next_state=["a", None, "b"]), {}, "empty in row 1"),
        (COUNTS[:3].rename(columns={"count": "probability"}), {}, "must be 1"),
        (COUNTS[:3], {"states": ["up", "worn"]}, "Unknown state 'down'"),
        (COUNTS[:3], {"mean_sojourn": 1}, "Drop one"),
        ([[0, 1], [1, 0]], {"by": "site"}, "no long table"),
    ],
)
def test_bad_tables_are_refused(table, options, message):
    with pytest.raises(smxr.SmxrError, match=message):
        smxr.build_model(table, time_unit="days", **options)
