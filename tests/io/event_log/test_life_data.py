"""Lifetimes with a status: codings, causes, counts and delayed entry."""

import ast
import re

import numpy as np
import pandas as pd
import pytest

import smxr
from smxr.observations._sojourn_table import read_sojourn_table
from tests.io.event_log.helpers import fit, follow, mean_sojourn, offered, triples

FAILED = [True, False, True, False, False, True]


def lives(header, row, failed, survived):
    rows = [
        row.format(i=i, t=10 * i, mark=failed if seen else survived)
        for i, seen in enumerate(FAILED, start=1)
    ]
    return "|".join([header, *rows])


def reliability(table, t, families="empirical"):
    return float(smxr.reliability(fit(table, families), t, failed="failed"))


CODINGS = [
    ("status", 1, 0),
    ("status", 2, 1),
    ("status", "F", "S"),
    ("status", "F", "censored"),
    ("Status", "Failed", "Suspended"),
    ("event", "TRUE", "FALSE"),
    ("is_censored", 0, 1),
    ("Suspended", "no", "yes"),
    ("death", 1, 0),
]


@pytest.mark.parametrize(("name", "failed", "survived"), CODINGS)
def test_every_coding_gives_the_kaplan_meier_value(read, name, failed, survived):
    full = lives(
        f"id,from,to,duration,{name}", "{i},up,failed,{t},{mark}", failed, survived
    )
    bare = lives(f"time,{name}", "{t},{mark}", failed, survived)
    for table in read(full), read(bare, from_state="up"):
        assert reliability(table, 55) == pytest.approx(0.625)


@pytest.mark.parametrize("mark", ["censor", "Censored", "(cens)", "suspended"])
def test_the_next_state_may_be_the_mark(read, mark):
    text = lives("id,from,to,duration", "{i},up,{mark},{t}", "failed", mark)
    assert reliability(read(text), 55) == pytest.approx(0.625)


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("from,to,duration,status", "up,failed,{t},{mark}", {}),
        ("from,to,duration", "up,{mark},{t}", {}),
        ("hours,status", "{t},{mark}", {"from_state": "up"}),
        ("hours,Befund", "{t},{mark}", {"from_state": "up"}),
    ],
)
def test_censored_as_names_any_mark(read, header, row, options):
    text = lives(header, row, "failed", "Heil")
    table = read(text, censored_as="heil", **options)
    assert reliability(table, 55) == pytest.approx(0.625)
    with pytest.warns(smxr.SmxrWarning, match="censors no row|no column called"):
        read(text, censored_as="hiel", **options)


def test_an_unknown_coding_is_not_passed_over(read):
    text = lives("from,to,duration,status", "up,failed,{t},{mark}", 7, 3)
    with pytest.warns(smxr.SmxrWarning, match="'status' was not used.*censored_as"):
        read(text)
    bare = lives("time,status", "{t},{mark}", 7, 3)
    with pytest.raises(smxr.SmxrError, match=r"line 2.*'7', '3'.*censored_as"):
        read(bare, from_state="up")
    for table in (
        read(text, censored_as=3),
        read(bare, from_state="up", censored_as=[3.0]),
    ):
        assert reliability(table, 55) == pytest.approx(0.625)


def test_several_causes_keep_their_codes(read):
    table = read("time,status|4,2|5,0|6,1", from_state="up")
    assert triples(table) == [("up", "2", 4), ("up", None, 5), ("up", "1", 6)]
    table = read("life,cause|4,seal|5,running|6,bearing", from_state="up")
    assert triples(table) == [("up", "seal", 4), ("up", None, 5), ("up", "bearing", 6)]
    text = "life,mode|4,seal|5,|6,bearing"
    assert triples(read(text, from_state="up", censored_as="")) == triples(table)
    with pytest.raises(smxr.SmxrError, match=r"line 3.*add '' to censored_as"):
        read(text, from_state="up", censored_as="seal")


def test_columns_may_call_the_life_its_time(read):
    columns = {"time": "cycles", "censored": "out", "status": "code"}
    table = read("cycles,out,code|4,0,1|5,1,1|6,0,2", from_state="up", columns=columns)
    assert triples(table) == [("up", "1", 4), ("up", None, 5), ("up", "2", 6)]


def test_a_status_in_doubt_is_named(read):
    text = lives("time,arrest", "{t},{mark}", 1, 0)
    table = follow(read, text, "columns", from_state="up")
    assert reliability(table, 55) == pytest.approx(0.625)
    with pytest.warns(smxr.SmxrWarning, match="'Censor' was read with 1 for censored"):
        read(text.replace("arrest", "Censor"), from_state="up")
    with pytest.warns(smxr.SmxrWarning, match="of 'status', 'death', the first"):
        read("time,death,status|1,0,1|2,1,0", from_state="up")
    with pytest.warns(smxr.SmxrWarning, match="'age' was taken as the length"):
        read("age,status|1,1|2,0", from_state="up")


@pytest.mark.parametrize(
    "text",
    [
        "time,status|10,F|13,F|30,S|44,S|60,S",
        "to,duration,status|failed,10,F|failed,13,F" + "|failed,30,S" * 3,
        "duration,status|10,1|13,1|30,0|44,0|60,0",
        "state,duration,status|up,10,1|up,13,1|up,30,0|up,44,0|up,60,0",
    ],
)
def test_lifetimes_that_read_as_one_history_offer_from_state(read, text):
    assert reliability(follow(read, text, "from_state"), 20) == pytest.approx(0.6)


@pytest.mark.parametrize("text", ["time,status|9,1|3,0|5,1", "T,E|9,1|3,0|5,1"])
def test_lifetimes_that_are_refused_offer_from_state(read, text):
    with pytest.raises(smxr.SmxrError, match="from_state='up'"):
        read(text)
    assert read(text, from_state="up")["duration"].tolist() == [9, 3, 5]


def test_lives_between_dates_go_on_while_they_have_no_end(read):
    text = "serial,installed,removed|a,2020-01-13,2020-01-15|b,2020-01-14,"
    table = read(text, "days", from_state="up", observed_until="2020-01-20")
    assert triples(table) == [("up", "failed", 2), ("up", None, 6)]


GROUPS = (
    "from,to,duration,status,count|up,failed,10,1,1|up,failed,20,1,2"
    "|up,failed,30,1,1|up,failed,40,0,96"
)
SHEET = "Number in State,State F or S,State End Time|1,F,10|2,F,20|1,F,30|96,S,40"


def test_grouped_counts(read):
    for table in (
        read(GROUPS),
        read(SHEET, from_state="up"),
        follow(read, GROUPS.replace("count", "n"), "columns"),
    ):
        assert table["count"].tolist() == [1, 2, 1, 96]
        assert reliability(table, 35) == pytest.approx(0.96)
    with pytest.raises(smxr.SmxrError, match=r"line 5: 'count' is '9.5'.*whole"):
        read(GROUPS.replace("96", "9.5"), columns={"count": "count"})


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("unit,from,to,entry,exit", "{i},up,failed,{a},{b}", {}),
        ("from,to,entry,exit", "up,failed,{a},{b}", {}),
        ("entry,time,event", "{a},{b},1", {"from_state": "up"}),
        ("entry_age,duration,event", "{a},{d},1", {"from_state": "up"}),
    ],
)
def test_late_entry_is_offered(read, header, row, options):
    ages = [(0, 22), (15, 24), (18, 26), (20, 28)]
    rows = [row.format(i=i, a=a, b=b, d=b - a) for i, (a, b) in enumerate(ages)]
    table = follow(read, "|".join([header, *rows]), "columns", **options)
    assert table["elapsed"].tolist() == [0, 15, 18, 20]
    assert table["duration"].tolist() == [22, 9, 8, 8]
    assert mean_sojourn(table, "up") == pytest.approx(25)


def test_an_age_at_entry_counts_only_for_the_first_state(read):
    text = "id,from,to,entry,exit|1,well,ill,3,5|1,ill,dead,5,9|2,well,dead,1,2"
    table = read(text, columns={"elapsed": "entry"})
    assert table["elapsed"].tolist() == [3, 0, 1]
    assert table["duration"].tolist() == [2, 4, 1]


def test_a_column_called_elapsed_is_used_in_its_own_unit(read):
    table = read("duration,Elapsed (days),status|5,1,1|7,0,0", from_state="up")
    assert table["elapsed"].tolist() == [24, 0]
    table = read("elapsed,exit,status|2,5,1|0,7,0", from_state="up")
    assert table["duration"].tolist() == [3, 7]


def test_survivors_of_a_life_test_do_not_fail_at_its_end(read):
    rows = [f"{t},1" for t in (110, 240, 370, 420, 560)] + ["600,0"] * 15
    full = [f"{i},up,failed,{row}" for i, row in enumerate(rows)]
    for table in (
        read("|".join(["id,from,to,duration,status", *full])),
        read("|".join(["hours,status", *rows]), from_state="up"),
    ):
        assert reliability(table, 600) == pytest.approx(0.75, abs=1e-3)
        assert reliability(table, 700, "weibull") == pytest.approx(0.693, abs=1e-3)
        assert mean_sojourn(table, "up", families="weibull") == pytest.approx(
            1218, abs=1
        )


def test_failures_of_repaired_units_are_on_a_clock(read):
    rng = np.random.default_rng(0)
    gaps = rng.integers(1, 99, (6, 3))
    rows = [
        f"{unit},{time},{int(k < 2)}"
        for unit, times in enumerate(gaps.cumsum(axis=1))
        for k, time in enumerate(times)
    ]
    text = "|".join(["id,time,status", *rows])
    with pytest.warns(smxr.SmxrWarning, match="taken as a clock"):
        guessed = read(text, from_state="up")
    for table in guessed, follow(read, text, "columns", from_state="up"):
        assert table["duration"].tolist() == gaps.ravel().tolist()


@pytest.mark.parametrize(
    ("name", "failed", "survived", "options"),
    [
        ("relapse_event", 1, 0, {}),
        ("runout", 0, 1, {}),
        ("OS_STATUS", "1:DECEASED", "0:LIVING", {"censored_as": "0:LIVING"}),
        ("remark", "bearing failure", "still running", {}),
    ],
)
def test_the_likeliest_unused_status_is_offered(read, name, failed, survived, options):
    text = f"time,smoker,{name}|5,0,{failed}|7,0,{survived}|9,1,{failed}"
    with pytest.warns(smxr.SmxrWarning) as caught:
        read(text, from_state="up")
    columns = offered(caught[0].message, "columns")
    log = read(text, from_state="up", **columns, **options)
    assert log["next_state"].isna().tolist() == [False, True, False]


def test_a_plus_marks_survivors(read):
    log = read("days_to_failure,batch|1,a|2.5+,a|3,b", from_state="up")
    assert triples(log) == [
        ("up", "failed", 24),
        ("up", None, 60),
        ("up", "failed", 72),
    ]


@pytest.mark.parametrize(
    "names",
    [("failed", "survived"), ("n.event", "n.censor"), ("Failures", "Suspensions")],
)
def test_counts_of_failures_and_survivors_are_stacked_as_advised(names):
    table = pd.DataFrame([[10, 2, 0], [20, 3, 1], [30, 0, 4]], columns=["time", *names])
    with pytest.raises(smxr.SmxrError) as refusal:
        smxr.read_log(table, time_unit="hours", from_state="up")
    arguments = ast.literal_eval(re.search(r"melt(\(.*?\))", str(refusal.value))[1])
    options = offered(refusal.value, "censored_as")
    log = smxr.read_log(
        table.melt(*arguments), time_unit="hours", from_state="up", **options
    )
    assert float(smxr.reliability(fit(log), 25, failed="failed")) == pytest.approx(0.5)


@pytest.mark.parametrize("name", ["n_units", "UnitCount", "failures"])
def test_a_column_called_like_a_count_is_offered(read, name):
    log = follow(read, f"time,{name}|10,3|20,1", "columns", from_state="up")
    assert log["count"].tolist() == [3, 1]


def test_lives_without_a_length_are_reported(read):
    with pytest.warns(smxr.SmxrWarning, match="line 3 has no 'failure_time'"):
        read("failure_time,suspension_time|10,|,20|30,", from_state="up")


def test_left_censored_failures_are_no_cause(read):
    with pytest.raises(smxr.SmxrError, match=r"line 3.*time of this failure"):
        read("time,type|5,failure|7,left censored|9,right censored", from_state="up")


@pytest.mark.parametrize("name", ["truncation_time", "enter", "t0", "age_at_start"])
def test_other_names_of_the_age_at_entry_are_offered(read, name):
    log = follow(read, f"{name},time,event|0,9,1|4,10,1", "columns", from_state="up")
    assert log[["elapsed", "duration"]].values.tolist() == [[0, 9], [4, 6]]


def test_survival_is_a_life_only_with_a_unit(read):
    assert read("survival_days,status|2,1|3,0", from_state="up")["duration"][0] == 48
    with pytest.raises(smxr.SmxrError, match="no column that looks like a duration"):
        read("km,survival|200,1|300,0", from_state="up")


@pytest.mark.parametrize(
    ("name", "failed", "survived"),
    [("was_censored", 0, 1), ("DEATH_EVENT", 1, 0), ("vital_status", "Dead", "Alive")],
)
def test_marks_under_longer_names(name, failed, survived):
    lives = pd.DataFrame({"duration": [1, 2, 2, 2], name: [failed] + [survived] * 3})
    table = lives.assign(state="up", next_state="failed")
    for log in (
        table,
        smxr.read_log(table, time_unit="hours"),
        smxr.read_log(lives, time_unit="hours", from_state="up"),
    ):
        reliability = smxr.reliability(fit(log), 2, failed="failed")
        assert float(reliability) == pytest.approx(0.75)


FLEET = pd.DataFrame(
    {
        "install_date": pd.to_datetime(["2020-01-01", "2020-03-01"] * 2),
        "failure_date": pd.to_datetime([None, "2023-03-01", None, "2022-03-01"]),
    }
)
WATCHED = {"time_unit": "days", "from_state": "up", "observed_until": "2024-01-01"}


@pytest.mark.parametrize("name", ["site", "batch_no"])
def test_lives_that_overlap_are_of_separate_units(name):
    fleet = FLEET.assign(**{name: [*"nnss"]})
    table = smxr.read_log(fleet, **WATCHED)
    assert table["duration"].tolist() == [1461, 1095, 1461, 730]
    assert table["next_state"].isna().tolist() == [True, False, True, False]
    assert table[name].tolist() == [*"nnss"]
    with pytest.raises(smxr.SmxrError, match="this life goes on") as refusal:
        smxr.read_log(fleet, columns={"realization": name}, **WATCHED)
    advised = smxr.read_log(fleet, **offered(refusal.value, "columns"), **WATCHED)
    assert triples(advised) == triples(table)


def test_overlapping_lives_of_one_machine_are_reported(read):
    text = FLEET.assign(machine=[*"nnss"]).to_csv(index=False)
    with pytest.warns(smxr.SmxrWarning, match="one 'machine' overlap"):
        guessed = read(text, **WATCHED)
    for table in guessed, follow(read, text, "columns", **WATCHED):
        assert table["next_state"].isna().tolist() == [True, False, True, False]


def test_an_overlap_among_the_parts_of_lives_is_refused(read):
    text = "id,tstart,tstop,status|1,0,5,0|1,5,8,1|2,0,5,0|2,4,9,1"
    with pytest.raises(smxr.SmxrError, match=r"line 5.*starts 1 hours before"):
        read(text, from_state="up")


@pytest.mark.parametrize(("name", "units"), [("site", False), ("pump", True)])
def test_a_guessed_identifier_serves_as_a_covariate(read, name, units):
    table = read(f"time,status,{name}|8,1,n|4,1,n|3,1,s|1,1,s", from_state="up")
    assert ("realization" in table) == units
    means = smxr.mean_state_sojourn(fit(table, by=name)).sel(state="up")
    assert means.values == pytest.approx([6, 2])


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("failure_mode", "ABC"),
        ("cause", "CDE"),
        ("type", "ABA"),
        ("type", "SML"),
        ("type", "CDC"),
        ("category", ["active", "passive", "active"]),
    ],
)
def test_letters_of_causes_and_types_censor_nothing(name, values):
    table = pd.DataFrame({"hours": [1, 2, 3], name: [*values]})
    options = {"time_unit": "hours", "from_state": "up"}
    with pytest.warns(smxr.SmxrWarning, match=name):
        assert smxr.read_log(table, **options)["next_state"].notna().all()
    flagged = smxr.read_log(table.assign(broken=[1, 1, 0]), **options)
    with pytest.warns(smxr.SmxrWarning) as caught:
        smxr.read_log(table.assign(kaputt=[1, 1, 0]), **options)
    options |= offered(caught[0].message, "columns")
    for log in flagged, smxr.read_log(table.assign(kaputt=[1, 1, 0]), **options):
        assert log["next_state"].isna().tolist() == [False, False, True]


@pytest.mark.parametrize(
    "status", ["A,B,running", "A,C,censored", "N,S,censored", "F,F,C", "D,D,A"]
)
def test_a_letter_is_a_mark_only_in_a_known_coding(read, status):
    rows = [f"{t},{mark}" for t, mark in enumerate(status.split(","), start=1)]
    log = read("|".join(["hours,status", *rows]), from_state="up")
    assert log["next_state"].isna().tolist() == [False, False, True]


def late_lives(entry, end):
    """Return lives that entered late, and their Kaplan-Meier value at 100.5."""
    rng = np.random.default_rng(0)
    life, first = np.ceil(100 * rng.weibull(3, 200)), rng.integers(0, 80, 200)
    life, first = life[life > first], first[life > first]
    last = np.minimum(life, first + rng.integers(10, 90, len(life)))
    failed = last == life
    value = np.prod(
        [
            1 - np.sum(failed & (last == t)) / np.sum((first < t) & (t <= last))
            for t in np.unique(last[last <= 100])
        ]
    )
    return pd.DataFrame({entry: first, end: last, "event": failed * 1}), value


@pytest.mark.parametrize(
    "names",
    ["entry_age,exit_age", "AgeAtStart,AgeAtEnd", "time,time2", "time1,time2"],
)
def test_ages_at_entry_and_exit_are_read(read, names):
    table, expected = late_lives(*names.split(","))
    log = read(table.to_csv(index=False), from_state="up")
    assert reliability(log, 100.5) == pytest.approx(expected)


def test_two_times_without_a_status_may_bound_a_failure(read):
    with pytest.warns(smxr.SmxrWarning, match="between two times"):
        read("time,time2|1,4|2,6", from_state="up")


@pytest.mark.parametrize("name", ["hours", "duration", "time"])
def test_advice_on_a_length_that_is_an_age_is_right_at_once(read, name):
    table, expected = late_lives("age_at_entry", name)
    text, entry = table.to_csv(index=False), {"elapsed": "age_at_entry"}
    for columns in {}, {"duration": name}, entry | {"duration": name}:
        log = follow(read, text, "columns", from_state="up", columns=columns)
        assert reliability(log, 100.5) == pytest.approx(expected)


def test_a_duration_that_is_never_below_the_entry_is_an_age(read):
    table, expected = late_lives("seen", "duration")
    with pytest.warns(smxr.SmxrWarning, match="taken as the age at exit"):
        log = read(
            table.to_csv(index=False), from_state="up", columns={"elapsed": "seen"}
        )
    assert reliability(log, 100.5) == pytest.approx(expected)
    direct = table.assign(state="up", next_state="failed", elapsed=table["seen"])
    with pytest.warns(smxr.SmxrWarning, match="subtract 'elapsed'"):
        read_sojourn_table(direct, "h")
