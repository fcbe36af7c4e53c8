"""Marks of censoring, counts and ages in a DataFrame given straight to identify."""

import numpy as np
import pandas as pd
import pytest

import smxr
from smxr.observations._sojourn_table import read_sojourn_table

LIVES = pd.DataFrame(
    {"state": "up", "next_state": "failed", "duration": [10, 20, 30, 40, 50, 60]}
)
FAILED = np.array([True, False, True, False, False, True])
VOYAGE = pd.DataFrame(
    {
        "state": ["port", "sea"] * 3,
        "next_state": ["sea", "port"] * 3,
        "duration": [1, 5, 2, 6, 3, 7],
    }
)


def read(table, unit="hours", **options):
    return read_sojourn_table(table, unit, **options)


@pytest.mark.parametrize(
    ("name", "failed", "survived"),
    [
        ("status", 1, 0),
        ("Status", 1.0, 0.0),
        ("status", 2, 1),
        ("status", "F", "S"),
        ("status", "F", "censored"),
        ("status", "Failed", "Suspended"),
        ("status", "dead", "alive"),
        ("status", "Ｆ", "Ｓ"),
        ("event", True, False),
        ("E", 1, 0),
        ("death", "yes", "no"),
        ("censored", 0, 1),
        ("censored", None, "x"),
        ("is_censored", False, True),
        ("next_state", "failed", "censored"),
        ("next_state", "failed", "censor"),
        ("next_state", "failed", "suspended"),
    ],
)
def test_every_coding_gives_the_kaplan_meier_value(name, failed, survived):
    table = LIVES.assign(**{name: [failed if k else survived for k in FAILED]})
    model = smxr.identify(table, time_unit="hours", families="empirical")
    assert model.state.values.tolist() == ["failed", "up"]
    assert smxr.reliability(model, 55, failed="failed") == pytest.approx(5 / 6 * 3 / 4)


def test_a_mark_may_stand_on_a_row_that_stays_in_its_state():
    table = LIVES.assign(next_state=np.where(FAILED, "failed", "up"), status=FAILED)
    assert read(table).censored.tolist() == (~FAILED).tolist()


def test_a_state_called_censored_stays_a_state():
    table = LIVES.assign(next_state=np.where(FAILED, "failed", "censored"))
    assert not read(table, states=["up", "failed", "censored"]).censored.any()


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (VOYAGE.assign(status=[1, 0, 0, 1, 1, 1]), "'status'.*the record goes on"),
        (LIVES.assign(status=[*"abcabc"]), "'status'.*'a', 'b', 'c' are no usual"),
        (
            LIVES.assign(next_state=np.where(FAILED, "a", "b"), event=FAILED),
            "'event'.*one kind of jump from another",
        ),
        (
            LIVES.assign(next_state=[*"aaabbb"], death=FAILED),
            "'death'.*may be a covariate",
        ),
        (
            LIVES.assign(next_state=np.where(FAILED, "closed", "suspended")),
            "censored_as='suspended'",
        ),
        (VOYAGE.assign(count=[3, 1, 4, 1, 5, 9]), "'count'.*changes within"),
        (LIVES.assign(count=0.5), "'count'.*whole numbers"),
        (LIVES.assign(count="many"), "'count'.*whole numbers"),
        (VOYAGE.assign(elapsed=[0, 1, 6, 8, 14, 17]), "'elapsed'.*begin with a jump"),
        (LIVES.assign(elapsed=LIVES.duration), "'elapsed'.*repeats the durations"),
        (LIVES.assign(elapsed="long"), "'elapsed'.*are times"),
    ],
)
def test_a_covariate_with_a_telling_name_is_named_and_changes_nothing(table, message):
    with pytest.warns(smxr.SmxrWarning, match=message):
        found = read(table)
    assert not found.censored.any()
    assert not found.elapsed.any()
    assert (found.count == 1).all()


def test_a_column_to_group_by_is_a_covariate():
    found = read(LIVES.assign(status=FAILED, count=2), by=["status", "count"])
    assert not found.censored.any()
    assert (found.count == 1).all()


def test_a_name_that_is_used_both_ways_says_which_was_taken():
    with pytest.warns(smxr.SmxrWarning, match="'cens' was read with 0 for censored"):
        assert read(LIVES.assign(cens=FAILED)).censored.tolist() == (~FAILED).tolist()


@pytest.mark.parametrize("identifier", [{"id": [1, 1, 2, 2, 3, 3]}, {}])
def test_several_rows_for_a_sojourn_are_sent_to_read_log(identifier):
    table = LIVES.assign(
        next_state=["ill", "dead"] * 3,
        duration=[2, 2, 4, 4, 6, 6],
        status=[1, 0, 0, 1, 0, 0],
        **identifier,
    )
    with pytest.warns(smxr.SmxrWarning, match="through smxr.read_log"):
        read(table)


def test_counts_and_ages_are_read():
    ages = pd.to_timedelta([0, 12, 24, None, 0, 48], "h")
    found = read(LIVES.assign(count=[1, 2, 0, 4, 5, 6], elapsed=ages), "days")
    assert found.duration.tolist() == [10, 20, 40, 50, 60]
    assert found.count.tolist() == [1, 2, 4, 5, 6]
    assert found.elapsed.tolist() == [0, 0.5, 0, 0, 2]
    assert found.realization.tolist() == [0, 1, 2, 3, 4]
