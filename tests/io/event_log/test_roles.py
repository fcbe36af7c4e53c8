"""Roles are checked against the rows, and covariates with telling names stay such."""

import re

import numpy as np
import pandas as pd
import pytest

import smxr
from tests.io.event_log.helpers import fit, follow, mean_sojourn, offered, triples

MACHINES = (
    "equipment,time,state|7,0,run|9,1,setup|7,10,stop|9,10.5,run|7,11,setup|9,20.5,stop"
    "|7,21,run"
)
VISITS = (
    "patient,years,state|1,0,well|1,1,well|1,2,well|1,3,ill|1,4,dead|2,0,well|2,2,well"
    "|2,5,ill|2,6,dead"
)


def history(seed, rows=40):
    rng = np.random.default_rng(seed)
    states = np.array([*"abc"])[rng.integers(1, 3, rows + 1).cumsum() % 3]
    times = rng.integers(1, 900, rows + 1).cumsum() / 100
    return pd.DataFrame(
        {
            "state": states[:-1],
            "next": states[1:],
            "start": times[:-1],
            "end": times[1:],
        }
    )


def test_two_machines_are_not_chained(read):
    with pytest.warns(smxr.SmxrWarning, match="separate history for each 'equipment'"):
        guessed = read(MACHINES)
    unnamed = follow(read, MACHINES.replace("equipment", "Anlage"), "columns")
    for table in guessed, unnamed:
        assert mean_sojourn(table, "run") == pytest.approx(10)
    assert read(MACHINES, columns={"realization": None})["duration"][0] == 1


@pytest.mark.filterwarnings("ignore:.*was read as a separate history for each 'Anlage'")
@pytest.mark.parametrize("name", ["Turbine", "PTNUM", "Anlage"])
@pytest.mark.parametrize("dropped", [[], ["next"], ["next", "end"]])
@pytest.mark.parametrize("order", [[], ["start"]])
def test_a_column_that_splits_the_rows_is_the_identifier(read, name, dropped, order):
    rows = pd.concat([history(k).assign(id=k, crew=[*"xy"] * 20) for k in range(3)])
    text = rows.sort_values(order).drop(columns=dropped).to_csv(index=False)
    expected = read(text, observed_until=300)
    found = read(text.replace("id", name, 1), observed_until=300)
    assert found.pop(name).tolist() == expected["realization"].tolist()
    pd.testing.assert_frame_equal(found, expected)


def test_loggers_of_several_machines_are_told_apart(read):
    rows = [f"{t},{k},{'ab'[(t // (20 + k)) % 2]}" for t in range(60) for k in (1, 2)]
    table = read("|".join(["time,pump,state", *rows]))
    assert table["duration"].tolist() == [21, 21, 17, 22, 22, 15]


@pytest.mark.parametrize("dropped", [[], ["next"], ["next", "end"]])
def test_covariates_do_not_split_one_history(read, dropped):
    rows = history(0).drop(columns=dropped)
    rng = np.random.default_rng(0)
    covariates = rows.assign(
        crew=rng.choice([*"xyz"], 40),
        operator_id=rng.integers(9, size=40),
        code=rows.state.str.upper(),
        week=rows.start // 30,
    )
    expected = triples(read(rows.to_csv(index=False)))
    assert triples(read(covariates.to_csv(index=False))) == expected


@pytest.mark.parametrize(
    ("name", "values", "role"),
    [
        ("count", [3, 1, 4, 1, 5], "count"),
        ("elapsed", [3, 1, 4, 1, 5], "elapsed"),
        ("status", [1, 2, 2, 1, 2], "status"),
        ("failed", [1, 0, 0, 1, 1], "status"),
        ("equipment", [1, 1, 2, 1, 1], "realization"),
    ],
)
def test_a_covariate_with_a_telling_name_is_named_and_kept(read, name, values, role):
    rows = history(0)
    plain = read(rows.to_csv(index=False))
    text = rows.assign(**{name: values * 8}).to_csv(index=False)
    with pytest.warns(smxr.SmxrWarning, match=rf"'{name}'.*\{{'{role}': None\}}"):
        table = read(text)
    for found in table, read(text, columns={role: None}):
        assert found[name].tolist() == values * 8
        options = {"time_unit": "h", "families": None}
        assert smxr.identify(found, **options).equals(smxr.identify(plain, **options))


def test_a_count_that_the_user_names_holds_for_identify(read):
    text = history(0).assign(crew=[1, 2] * 20).to_csv(index=False)
    table = read(text, columns={"count": "crew"})
    assert fit(table)["transition_count"].sum() == 60


@pytest.mark.parametrize("name", ["patient", "PTNUM"])
def test_a_duration_that_grows_from_zero_is_a_clock(read, name):
    table = read(VISITS.replace("patient", name), "years")
    options = {"unit": "years", "absorbing": "dead"}
    assert mean_sojourn(table, "well", **options) == pytest.approx(4)
    assert mean_sojourn(table, "ill", **options) == pytest.approx(1)
    visits = read(VISITS, "months", visits=True)
    assert visits["time"].tolist() == [0, 12, 24, 36, 48, 0, 24, 60, 72]


def test_equal_durations_are_no_clock(read):
    text = "state,duration|" + "|".join(f"{state},1" for state in "aabbbaab")
    assert read(text)["duration"].tolist() == [2, 3, 2, 1]


def test_a_long_log_is_split_by_what_all_its_rows_show(read):
    rows = pd.concat([history(k, 1500).assign(PTNUM=k) for k in range(2)])
    table = read(rows.to_csv(index=False))
    assert table["realization"].value_counts().tolist() == [1500, 1500]


def test_durations_that_only_grow_are_kept_but_named(read):
    rows = [f"{i},a,b,1|{i},b,c,{2 + i}|{i},c,d,{9 + i}" for i in range(4)]
    text = "|".join(["id,from,to,days", *rows])
    with pytest.warns(smxr.SmxrWarning, match="'days' only grows within each 'id'"):
        assert read(text, "days")["duration"].tolist()[:3] == [1, 2, 9]
    table = follow(read, text, "columns", time_unit="days")
    assert table["duration"].tolist()[:3] == [1, 1, 7]


def test_the_transplant_visits_are_read_on_their_clock(shared):
    path = shared("data/logs/cav.csv")
    with pytest.warns(smxr.SmxrWarning, match="as inspections do.*'years'") as caught:
        table = smxr.read_log(path, time_unit="years")
    rows = pd.read_csv(path)
    followed = table.groupby("realization")["duration"].sum()
    np.testing.assert_allclose(followed, rows.groupby("PTNUM")["years"].max())
    model = fit(table, unit="years", absorbing=4)
    assert smxr.reliability(model, 10, failed=4) == pytest.approx(0.5, abs=0.06)
    visits = smxr.read_log(
        path, time_unit="years", **offered(caught[0].message, "visits")
    )
    found = visits[["realization", "time", "state"]]
    np.testing.assert_allclose(found, rows[["PTNUM", "years", "state"]])


def test_names_of_realizations_that_differ_in_case_are_reported(read):
    with pytest.warns(smxr.SmxrWarning, match="realizations 'TERN', 'Tern'"):
        read("ship,state,start,end|TERN,port,0,5|Tern,sea,5,9|Tern,port,9,12")


@pytest.mark.parametrize(
    "header",
    [
        "Case ID,Activity,Complete Timestamp",
        "case:concept:name,concept:name,time:timestamp",
        "Ticket,incident_state,updated",
    ],
)
@pytest.mark.filterwarnings("ignore:.*was read as a separate history")
def test_exports_of_cases(read, header):
    rows = "|A,new,{0} 08:00|B,new,{0} 09:00|A,done,{0} 10:00|B,done,{0} 14:00"
    table = read(header + rows.format("2024-01-13"), final="done")
    assert triples(table) == [("new", "done", 2), ("new", "done", 5)]


def test_two_dates_that_are_called_start_and_end(read):
    text = "Timestamp start,Timestamp end,Status|2024-01-13 08:00,2024-01-13 09:30,Stop"
    assert triples(read(text)) == [("Stop", None, 1.5)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "ticket,opened,fixed|A,2024-01-13,2024-01-15|B,2024-01-14,",
            [("opened", "fixed", 2), ("fixed", None, 0), ("opened", None, 0)],
        ),
        ("t_well,t_ill|0,3|0,4", [("t_well", "t_ill", 3), ("t_ill", None, 0)]),
        ("id,y0,y2,y5|1,a,b,a", None),
    ],
)
@pytest.mark.filterwarnings("ignore::smxr.SmxrWarning")
def test_a_wide_table_is_told_how_to_stack_itself(read, tmp_path, text, expected):
    with pytest.raises(smxr.SmxrError, match="If the table is wide") as error:
        read(text)
    recipe = re.search(
        r"table\.\S*melt.*dropna\(\)|table\.reset.*dropna\(\)", str(error.value)
    )
    stacked = eval(recipe[0], {"table": pd.read_csv(tmp_path / "log.csv")})
    options = offered(str(error.value).partition("dropna()")[2], "columns")
    if expected is None:
        stacked["time"] = stacked["time"].str[1:]
        expected = [("a", "b", 2), ("b", "a", 3)]
    found = triples(smxr.read_log(stacked, time_unit="days", **options))
    assert found[: len(expected)] == expected


def test_states_typed_as_floats_may_be_named_as_numbers(read):
    model = fit(read("time,state|0,1.0|5,2.0|6,1.0|9,2.0"))
    for failed in 2, 2.0, "2.0":
        assert smxr.reliability(model, 4, failed=failed) == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("name", "hours"),
    [
        ("DurationMinutes", 2),
        ("durationminutes", 2),
        ("minutes_duration", 2),
        ("DurationSec", 1 / 30),
        ("min_duration", 120),
        ("Downtime Min.", 2),
        ("Duration (min.)", 2),
        ("DURATIONMIN", 2),
        ("duration_sec_total", 1 / 30),
        ("duration_day_shift", 120),
    ],
)
def test_a_unit_anywhere_in_the_name(read, name, hours):
    text = f"state,next_state,{name}|up,down,120|down,up,120"
    for columns in None, {"duration": name}:
        assert read(text, columns=columns)["duration"][0] == pytest.approx(hours)


@pytest.mark.parametrize("names", ["Stopped,Restarted", "Stop,Start"])
def test_a_stop_lasts_from_the_machines_stop_to_its_start(read, names):
    day = "2024-05-01"
    text = f"{names},Reason|{day} 01:00,{day} 03:00,jam|{day} 09:00,{day} 10:00,jam"
    log = read(f"{text}|{day} 20:00,,fire", between="up", observed_until="2024-05-02")
    assert log["duration"].tolist() == [2, 6, 1, 10, 4]
    assert log["state"].tolist() == ["jam", "up", "jam", "up", "fire"]


def test_columns_that_are_the_wrong_way_round_are_offered_swapped(read):
    text = "end,start,state|0,2,up|2,5,down"
    with pytest.raises(smxr.SmxrError, match="'end' is never after 'start'") as caught:
        read(text)
    assert read(text, **offered(caught.value, "columns"))["duration"].tolist() == [2, 3]
    with pytest.raises(smxr.SmxrError, match="wrong way round"):
        read(text, between="idle", columns={"start": "start"})


def test_two_dates_of_a_stop_with_unknown_names_are_offered_together(read):
    text = "Off,On,Reason|2024-05-01,2024-05-02,jam|2024-05-09,2024-05-12,jam"
    with pytest.raises(smxr.SmxrError, match="began and ended") as caught:
        read(text, "days", between="up")
    advice = offered(str(caught.value).partition("ended")[2], "columns")
    log = read(text, "days", between="up", **advice)
    assert log["duration"].tolist()[:3] == [1, 7, 3]


def test_an_m_after_a_duration_is_reported(read):
    text = "state,next_state,duration_m|up,down,120"
    with pytest.warns(smxr.SmxrWarning, match="'duration_m' was read in hours"):
        read(text)
    assert read(text, "minutes")["duration"][0] == 120


@pytest.mark.parametrize(
    "names", ["site,machine", "site,pump", "site,Press", "Hall,machine"]
)
def test_a_second_identifier_of_stops_is_offered(read, names):
    # Each of six machines stops for an hour in a hundred; those of a name at once.
    rows = [
        f"{site},M{k},{100 * i + 9 * k},{100 * i + 9 * k + 1},{'ab'[i % 2]}"
        for i in range(4)
        for site in "nsw"
        for k in (1, 2)
    ]
    text = "|".join([f"{names},start,end,reason", *rows])
    options = {"between": "up"}
    with pytest.warns(smxr.SmxrWarning) as caught:
        read(text, **options)
    options |= offered(caught[0].message, "columns")
    table = read(text, observed_until=319, **options)
    assert table["realization"].nunique() == 6
    assert set(table.query("state == 'up'").dropna()["duration"]) == {99}
    assert {*names.split(",")} <= {*table}


def test_a_machine_that_moves_to_another_site_keeps_its_history(read):
    rows = [f"{'ns'[i > 2]},M{k},{9 * i},{9 * i + 1}" for i in range(6) for k in (1, 2)]
    text = "|".join(["site,machine,start,end", *rows])
    assert read(text, between="up", observed_until=50)["realization"].nunique() == 2


@pytest.mark.parametrize(
    ("name", "values", "role"),
    [("count", [3, 1, 4, 1, 5], "count"), ("status", [1, 2, 2, 1, 2], "status")],
)
def test_a_covariate_stays_one_in_a_log_sorted_by_state(read, name, values, role):
    rows = history(0).eval("duration = end - start").drop(columns=["start", "end"])
    text = rows.assign(**{name: values * 8}).sort_values("state").to_csv(index=False)
    with pytest.warns(smxr.SmxrWarning, match=rf"'{name}'.*\{{'{role}': None\}}"):
        table = read(text)
    expected = rows.query("state == 'a'")["duration"].mean()
    assert mean_sojourn(table, "a") == pytest.approx(expected)
