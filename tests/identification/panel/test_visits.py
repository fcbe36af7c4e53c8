"""Units, counts and missing states in a table of visits."""

import re

import numpy as np
import pandas as pd
import pytest

import smxr
from smxr.identification.panel._visits import read_visits
from tests.io.event_log.helpers import offered

# Of ten units that are seen a year apart, one has moved on.
RATE = -np.log(0.9)
VISITS = pd.DataFrame(
    {
        "unit": np.repeat(np.arange(10), 2),
        "time": np.repeat(np.arange(10) / 16, 2) + [0, 1] * 10,
        "state": [1, 2] + [1, 1] * 9,
    }
).sort_values("time")


def rate(visits):
    model = smxr.identify_panel(visits, time_unit="years", allowed=[(1, 2)])
    return float(model["jump_rate"].sel(state=1, next_state=2))


def read(table, **options):
    return smxr.read_log(table, time_unit="years", visits=True, **options)


def test_an_id_is_the_realization():
    table = VISITS.rename(columns={"unit": "ID"})
    for visits in table, table.set_index("ID"):
        assert rate(visits) == pytest.approx(RATE, rel=1e-4)


def test_any_other_column_of_units_is_offered():
    table = VISITS.rename(columns={"unit": "Bridge"})
    with pytest.warns(smxr.SmxrWarning, match="one unit, and 'Bridge'") as caught:
        read_visits(table, "years")
    renamed = table.rename(**offered(caught[0].message, "columns"))
    assert rate(renamed) == pytest.approx(RATE, rel=1e-4)
    for wider in table, table.assign(site=table["Bridge"] % 2):
        with pytest.warns(smxr.SmxrWarning, match="'Bridge'") as caught:
            read(wider)
        visits = read(wider, **offered(caught[0].message, "columns"))
        assert rate(visits) == pytest.approx(RATE, rel=1e-4)


def test_counted_visits_are_repeated_as_advised():
    table = pd.DataFrame(
        {"id": [1, 1, 2, 2], "time": [0, 1] * 2, "state": [1, 1, 1, 2]}
    )
    visits = read(table.assign(count=[9, 9, 1, 1]))
    with pytest.warns(smxr.SmxrWarning, match="'count' was not used") as caught:
        rate(visits)
    recipe = re.search(r"pd\.concat.*'count'\)", str(caught[0].message))[0]
    repeated = eval(recipe, {"pd": pd, "visits": visits})
    assert rate(repeated) == pytest.approx(RATE, rel=1e-4)


@pytest.mark.parametrize("kind", [int, float, str])
def test_a_state_that_is_marked_as_missing_was_not_seen(kind, tmp_path):
    table = pd.DataFrame({"time": range(3), "state": map(kind, [1, 99, 2])})
    table.to_csv(path := tmp_path / "visits.csv", index=False)
    for source in table, path:
        assert read(source, missing=99)["state"].isna().tolist() == [False, True, False]
