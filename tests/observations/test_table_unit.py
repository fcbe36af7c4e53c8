"""A table made in one unit and identified in another is converted once, or refused."""

import json
import pickle

import pandas as pd
import pytest

import smxr
from smxr.observations._sojourn_table import read_sojourn_table
from smxr.observations._table_unit import stamp


@pytest.fixture(scope="module")
def paths():
    law = smxr.distribution("exponential", scale=24)
    model = smxr.build_model([[0, 1], [1, 0]], sojourn=law, time_unit="hours")
    return smxr.simulate(model, 2400, paths=24, seed=1)


def days(table):
    return read_sojourn_table(table, "days").duration.sum()


def in_days(table):
    return table.assign(duration=table.duration / 24)


def test_one_of_24_paths_in_hours_is_not_taken_for_all_of_them_in_days(paths):
    for _, path in paths.groupby("realization"):
        assert days(path) == pytest.approx(100)


def test_the_same_rows_in_another_order_or_unit_give_the_same_days(paths):
    shuffled = paths.sample(frac=1, random_state=0).reset_index(drop=True)
    rounded = in_days(paths).round({"duration": 2})
    stored = paths.copy()
    stored.attrs = json.loads(json.dumps(paths.attrs))  # As Parquet keeps them.
    pickled = pickle.loads(pickle.dumps(paths))
    for table in shuffled, in_days(shuffled), rounded, stored, in_days(pickled):
        assert days(table) == pytest.approx(2400, rel=1e-3)
    assert days(in_days(paths[paths.realization == 3])) == pytest.approx(100)


def test_a_conversion_in_place_is_seen(paths):
    table = stamp(paths.copy(), "hours")
    table.loc[:, "duration"] /= 24
    assert days(table) == pytest.approx(2400)


def test_other_changes_are_refused_and_both_remedies_work(paths):
    path = paths[paths.realization == 3].reset_index(drop=True)
    clipped = paths.assign(duration=paths.duration.clip(upper=50))
    for table in path, in_days(path), clipped, pd.concat([paths, in_days(paths)]):
        with pytest.raises(smxr.SmxrError, match=r"time_unit='hours'.*attrs.clear"):
            days(table)
    assert read_sojourn_table(path, "hours").duration.sum() == pytest.approx(2400)
    converted = in_days(path)
    converted.attrs.clear()
    assert days(converted) == pytest.approx(100)


def test_elapsed_times_are_converted_with_the_durations():
    rows = {"state": "up", "next_state": "down", "duration": [6, 12], "elapsed": 48}
    table = stamp(pd.DataFrame(rows), "hours")
    for form in table, in_days(table).assign(elapsed=2):
        assert read_sojourn_table(form, "days").elapsed.tolist() == [2, 2]
    with pytest.raises(smxr.SmxrError, match="'elapsed' too"):
        days(in_days(table))
