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


def cycles(rows=120):
    rng = np.random.default_rng(0)
    state = np.tile(["up", "down"], rows // 2)
    duration = np.where(state == "up", 50, 5) * rng.weibull(2, rows)
    return pd.DataFrame(
        {"state": state, "next_state": np.roll(state, -1), "duration": duration}
    )


@pytest.mark.parametrize("order", [[], ["state"], ["duration"]])
@pytest.mark.parametrize("units", [{}, {"realization": np.arange(120) // 12}])
@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("event", [1, 0, 0, 1, 1] * 24),
        ("status", [1] * 7 + [0] + [1] * 112),
        ("observed", ["yes", "no", "yes"] * 40),
        ("count", [3, 1, 4, 1, 5] * 24),
        ("elapsed", 30.0 * np.arange(120)),
    ],
)
def test_a_covariate_of_histories_is_one_in_any_order(name, values, units, order):
    table = cycles().assign(**{name: values}, **units).sort_values(order)
    with pytest.warns(smxr.SmxrWarning, match=f"'{name}' was not used"):
        found = read(table)
    assert not found.censored.any()
    assert not found.elapsed.any()
    assert (found.count == 1).all()


@pytest.mark.parametrize(("name", "role"), [("event", "status"), ("count", "count")])
def test_the_advice_gives_the_other_reading(name, role):
    values = np.tile([1, 0, 1], 40)
    table = cycles().assign(**{name: values}).sort_values("state")
    columns = {role: name}
    with pytest.warns(smxr.SmxrWarning, match=f"read_log with columns={columns}"):
        read(table)
    found = read(smxr.read_log(table, time_unit="hours", columns=columns))
    assert found.count[~found.censored].sum() == values.sum()


def test_flags_that_end_each_history_are_marks():
    found = read(cycles(12).assign(id=np.arange(12) // 3, status=[1, 1, 0] * 4))
    assert found.column("status").tolist() == (~found.censored).tolist()


def test_words_for_censoring_need_no_histories():
    table = cycles(6).assign(status=[*"FSFFFS"]).sort_values("state")
    assert read(table).censored.sum() == 2


def test_flags_on_lives_of_various_ends_say_how_they_were_taken():
    table = LIVES.assign(next_state=[*"aaabbb"], event=FAILED)
    with pytest.warns(smxr.SmxrWarning, match="'event' was taken to mark censoring"):
        assert read(table).censored.tolist() == (~FAILED).tolist()


def test_grouped_histories_are_counted():
    rows = cycles(400).round()
    groups = rows.groupby([*rows]).size().reset_index(name="count")
    assert read(groups).count.sum() == 400
    unequal = VOYAGE.assign(count=[3, 1, 4, 1, 5, 9]).sort_values("state")
    for reader in read, lambda table: read(smxr.read_log(table, time_unit="hours")):
        with pytest.warns(smxr.SmxrWarning, match="'count' was taken as the number"):
            assert reader(unequal).count.sum() == 23


@pytest.mark.parametrize(
    ("name", "role"),
    [
        ("Count", "count"),
        ("quantity", "count"),
        ("n", "count"),
        ("Elapsed", "elapsed"),
        ("entry", "elapsed"),
    ],
)
def test_a_column_called_like_a_count_or_an_age_is_named(name, role):
    values = [1, 2, 2, 15, 1, 1]
    table = LIVES.assign(**{name: values})
    with pytest.warns(smxr.SmxrWarning, match=f"'{name}'.*rename it '{role}'"):
        assert getattr(read(table), role).max() <= 1
    assert getattr(read(table.rename(columns={name: role})), role).tolist() == values
    read(cycles(6).assign(**{name: values}))


@pytest.mark.parametrize("name", ["number", "event"])
def test_the_coordinates_of_a_simulated_table_are_quiet(name):
    model = smxr.markov_model({("up", "failed"): 1}, time_unit="hours")
    models = model.expand_dims({name: [1, 2]})
    table = smxr.simulate(models, 50, paths=3, seed=0)
    found = read(table.query("state == 'up'"))
    assert (found.count == 1).all()
    assert not found.censored.any()
