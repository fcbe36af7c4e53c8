"""Rows that are not one sojourn each: stops, possible jumps, intervals and samples."""

import itertools

import numpy as np
import pandas as pd
import pytest

import smxr
from tests.io.event_log.helpers import fit, follow, mean_sojourn, offered, triples

STOPS = (
    "start,end,state|2024-01-01 00:00,2024-01-01 02:00,down"
    "|2024-01-03 00:00,2024-01-03 01:00,down|2024-01-06 00:00,2024-01-06 03:00,down"
    "|2024-01-09 06:00,2024-01-09 08:00,down"
)
ALARMS = (
    "start,end,state|2024-01-01 00:00,2024-01-01 04:00,pitch"
    "|2024-01-01 01:00,2024-01-01 02:00,grid|2024-01-02 00:00,2024-01-02 01:00,pitch"
)
DOWNTIMES = (
    "date,state,downtime_min|2024-01-01 00:00,jam,120|2024-01-03 00:00,power,60"
    "|2024-01-06 00:00,jam,180|2024-01-09 06:00,power,120"
)


def hours_by_state(table):
    return table.groupby("state")["duration"].sum().to_dict()


def test_a_log_of_stops_offers_between(read):
    table = follow(read, STOPS, "between")
    assert hours_by_state(table) == {"down": 8, "up": 192}
    assert table["start"][1] == pd.Timestamp("2024-01-01 02:00")
    assert mean_sojourn(table, "up") == pytest.approx(64)
    longer = read(STOPS, between="up", observed_until="2024-01-10")
    assert triples(longer)[-2:] == [("down", "up", 2), ("up", None, 16)]
    stateless = STOPS.replace(",state", "").replace(",down", "")
    with pytest.raises(smxr.SmxrError, match="between='up'"):
        read(stateless)
    assert triples(read(stateless, between="up")) == triples(table)


def test_stops_that_name_their_next_state_offer_it_for_between(read):
    text = STOPS.replace("state", "from,to").replace("down", "down,running")
    table = follow(read, text, "between", columns={"state": "from"})
    assert hours_by_state(table) == {"down": 8, "running": 192}


def test_a_column_that_parts_overlapping_stops_is_named(read):
    rows = [f"{t + k},{t + k + 3},down,{'PQ'[k]}" for t in (0, 10, 20) for k in (0, 1)]
    text = "|".join(["start,end,state,Anlage", *rows])
    table = follow(read, text, "columns", between="up")
    assert hours_by_state(table) == {"down": 18, "up": 28}


def test_a_downtime_column_is_the_length_of_the_stops(read):
    with pytest.warns(smxr.SmxrWarning, match="taken as stops"):
        guessed = read(DOWNTIMES)
    for table in guessed, follow(read, DOWNTIMES, "between"):
        assert mean_sojourn(table, "jam") == pytest.approx(2.5)
    assert follow(read, DOWNTIMES, "columns")["duration"].tolist() == [48, 72, 78, 0]
    with pytest.warns(smxr.SmxrWarning, match="'downtime_min' not used"):
        table = read(DOWNTIMES.replace("power", "running"))
    assert table["duration"].tolist() == [48, 72, 78, 0]


def test_overlapping_alarms(read):
    with pytest.raises(smxr.SmxrError) as error:
        read(ALARMS)
    table = read(ALARMS, **offered(error.value, "between"))
    assert hours_by_state(table) == {"pitch": 5, "up": 20}
    table = read(ALARMS, between="up", priority=["grid"])
    assert triples(table)[:3] == [
        ("pitch", "grid", 1),
        ("grid", "pitch", 1),
        ("pitch", "up", 2),
    ]
    assert table["start"].dt.hour.tolist() == [0, 1, 2, 4, 0, 1]
    with pytest.raises(smxr.SmxrError, match="Did you mean 'grid'"):
        read(ALARMS, between="up", priority=["gird"])


@pytest.mark.parametrize("priority", [[], ["c"], ["b", "c", "a"]])
def test_random_alarms_match_an_hour_by_hour_count(priority):
    rng = np.random.default_rng(1)
    alarms = pd.DataFrame(
        {
            "turbine": np.repeat(["T1", "T2", "T3"], 30),
            "start": np.concatenate([rng.permutation(200)[:30] for _ in range(3)]),
            "duration": rng.integers(1, 15, 90),
            "alarm": rng.choice([*"abc"], 90),
        }
    )
    expected = []
    for _, own in alarms.groupby("turbine"):
        ranked = sorted(
            own.itertuples(),
            key=lambda row: ([*priority, row.alarm].index(row.alarm), row.start),
        )
        hours = [
            next((r.alarm for r in ranked if r.start <= t < r.start + r.duration), "up")
            for t in range(own.start.min(), 220)
        ]
        runs = [(state, len([*run])) for state, run in itertools.groupby(hours)]
        pairs = itertools.pairwise([*runs, (None, 0)])
        expected += [(state, after, length) for (state, length), (after, _) in pairs]
    table = smxr.read_log(
        alarms, time_unit="h", between="up", priority=priority, observed_until=220
    )
    assert triples(table) == expected


def test_priority_alone_leaves_the_gaps(read):
    with pytest.warns(smxr.SmxrWarning, match="ends 20 hours before the next"):
        table = read(ALARMS, priority="grid")
    assert hours_by_state(table) == {"pitch": 4, "grid": 1}


def test_stops_without_length_or_without_end(read):
    text = "start,end,state,line,note|0,1,a,L,x|5,5,b,L,y|8,,a,L,z"
    table = read(text, between="up", observed_until=10)
    assert table["state"].tolist() == ["a", "up", "b", "up", "a"]
    assert table["duration"].tolist() == [1, 4, 0, 3, 2]
    assert table["next_state"].isna().tolist() == [False] * 4 + [True]
    assert table["note"].isna().tolist() == [False, True, False, True, False]
    assert set(table["realization"]) == {"L"}
    with pytest.raises(
        smxr.SmxrError, match="line 3: 'end' is empty, but only the last"
    ):
        read(text.replace("5,5", "5,"), between="up")


POSSIBLE_JUMPS = pd.DataFrame(
    [
        (1, "well", "ill", 0, 2, 1),
        (1, "well", "dead", 0, 2, 0),
        (1, "ill", "dead", 2, 5, 1),
        (2, "well", "ill", 0, 4, 0),
        (2, "well", "dead", 0, 4, 1),
        (3, "well", "ill", 0, 6, 0),
        (3, "well", "dead", 0, 6, 0),
        (4, "well", "ill", 0, 9, 0),
        (4, "well", "dead", 0, 9, 1),
    ],
    columns=["id", "from", "to", "Tstart", "Tstop", "status"],
).assign(duration=lambda rows: rows.Tstop - rows.Tstart)


@pytest.mark.parametrize(
    "dropped", [[], ["Tstart", "Tstop"], ["id", "Tstart", "Tstop"]]
)
@pytest.mark.parametrize("order", [[], ["from", "to"]])
def test_a_row_for_each_possible_jump(read, dropped, order):
    rows = POSSIBLE_JUMPS.sort_values(order).drop(columns=dropped)
    table = read(rows.to_csv(index=False))
    assert len(table) == 5
    survival = smxr.reliability(fit(table), 5, failed=["ill", "dead"], start="well")
    assert survival == pytest.approx(0.5)


def test_sojourns_of_equal_length_are_not_taken_for_possible_jumps(read):
    rows = ["a,1,1", "b,1,0", "a,2,0", "b,3,0", "a,4,0", "b,5,1", "a,6,1"]
    table = read("|".join(["from,to,duration,status", *(f"up,{row}" for row in rows)]))
    assert len(table) == 7


def test_two_jumps_out_of_one_sojourn_are_refused():
    rows = POSSIBLE_JUMPS.assign(status=[1, 1, 1, 0, 1, 0, 0, 0, 1])
    with pytest.raises(smxr.SmxrError, match=r"row 0 and .*row 1 end one sojourn"):
        smxr.read_log(rows, time_unit="h")


SPLIT = (
    "id,tstart,tstop,from,to,status|1,0,5,up,failed,0|1,5,8,up,failed,1"
    "|2,0,5,up,failed,0|2,5,10,up,failed,0|2,10,12,up,failed,1|3,0,4,up,failed,1"
)


def test_rows_that_split_a_sojourn_are_joined(read):
    bare = SPLIT.replace("from,to,", "").replace("up,failed,", "")
    as_in_r = SPLIT.replace("from,to,status", "istate,event")
    as_in_r = as_in_r.replace("failed,0", "censor").replace("failed,1", "failed")
    for table in read(SPLIT), read(bare, from_state="up"), read(as_in_r):
        assert mean_sojourn(table, "up") == pytest.approx(8)
    with pytest.warns(smxr.SmxrWarning, match="line 2 is a suspension"):
        read(
            bare.replace(",0|", ",S|").replace(",1|", ",F|")[:-1] + "F", from_state="up"
        )


def test_split_rows_without_times_are_named(read):
    text = "id,from,to,duration,status|1,up,failed,5,0|1,up,failed,3,1|2,up,failed,4,1"
    with pytest.warns(smxr.SmxrWarning, match="line 2 is censored, and the next row"):
        assert len(read(text)) == 3


def test_an_unseen_start_is_not_joined_to_the_row_before(read):
    text = "state,next,start,end,left_censored|a,,0,2,0|a,b,2,5,1"
    assert triples(read(text)) == [("a", None, 2), ("a", "b", 3)]


FLEET = (
    "asset,time,state|P1,0,up|P1,40,down|P1,42,up|P2,0,up|P2,100,down|P2,103,up"
    "|P3,0,up|P4,0,up|P5,0,up"
)
TICKETS = (
    "case,time,state|A,0,open|A,2,closed|B,0,open|B,4,closed|C,0,open|C,3,closed"
    "|D,0,open|D,1,closed|D,2,open|D,5,closed"
)


def test_a_fleet_with_open_ends_offers_observed_until(read):
    assert hours_by_state(follow(read, FLEET, "observed_until"))["up"] == 5 * 103 - 5
    table = read(FLEET, observed_until=365)
    assert mean_sojourn(table, "up", families="exponential") == pytest.approx(
        910, rel=1e-4
    )


@pytest.mark.parametrize("timezone", [None, "America/New_York"])
def test_the_offered_end_of_observation_is_the_last_date(read, timezone):
    text = (
        "asset,time,state|A,2024-01-13,up|A,2024-01-14,down|A,2024-01-15,up"
        "|B,2024-01-13,up"
    )
    table = follow(read, text, "observed_until", timezone=timezone)
    assert table["duration"].tolist() == [24, 24, 0, 48]


def test_cases_that_end_offer_final(read):
    table = follow(read, TICKETS, "final")
    assert triples(table)[:2] == [("open", "closed", 2), ("closed", "ended", 0)]
    assert smxr.reliability(fit(table), 60, failed="ended") == pytest.approx(
        0, abs=1e-3
    )
    with pytest.raises(smxr.SmxrError, match=r"line 9.*left again") as error:
        read(TICKETS, final="closed")
    assert triples(read(TICKETS, **offered(error.value, "final"))) == triples(table)


def test_final_ends_only_the_cases_it_names(read):
    text = "case,time,state|A,0,open|A,2,closed|B,1,open"
    table = read(text, final={"closed": "done"}, observed_until=9)
    assert triples(table) == [
        ("open", "closed", 2),
        ("closed", "done", 0),
        ("open", None, 8),
    ]
    assert triples(read(text, final="done"))[-1] == ("open", "done", 0)
    table = read(text, final={"closed": "closed"}, observed_until=9)
    assert triples(table) == [("open", "closed", 2), ("open", None, 8)]
    table = read("case,from,to,duration|A,open,closed,2", final={"closed": "done"})
    assert triples(table) == [("open", "closed", 2), ("closed", "done", 0)]


def test_a_status_tells_which_cases_end(read):
    text = "id,state,duration,status|1,a,1,1|1,b,2,1|2,a,3,1|3,a,4,0"
    table = follow(read, text, "final")
    assert triples(table)[1:] == [
        ("b", "failed", 2),
        ("a", "failed", 3),
        ("a", None, 4),
    ]


LOGGER = (
    "time,state|0,run|1,run|2,run|3,run|4,idle|5,idle"
    "|60,run|61,run|62,run|63,idle|64,run"
)


def test_a_silent_logger_offers_max_gap(read):
    with pytest.warns(smxr.SmxrWarning, match="line 7.*max_gap=2"):
        read(LOGGER)
    table = follow(read, LOGGER, "max_gap")
    assert triples(table)[:3] == [
        ("run", "idle", 4),
        ("idle", None, 1),
        ("run", "idle", 3),
    ]
    assert table["left_censored"].tolist() == [False, False, True, False, False]
    share = smxr.limit_probabilities(fit(table)).sel(state="run")
    assert share == pytest.approx(0.7, abs=0.05)
    for until, last in (66, 2), (67, 0):
        table = read(LOGGER, max_gap="120 min", observed_until=until)
        assert table["duration"].iloc[-1] == last


def test_inspections_are_named_and_can_be_kept(read):
    text = "time,state|" + "|".join(f"{t},{s}" for t, s in enumerate("aaabbaaabba"))
    visits = follow(read, text, "visits")
    assert visits.to_dict("list") == {
        "realization": [0] * 11,
        "time": [*range(11)],
        "state": [*"aaabbaaabba"],
    }
    assert follow(read, text, "columns")["duration"].tolist() == [3, 2, 3, 2, 0]


def test_a_dense_logger_is_not_taken_for_inspections(read):
    states = ("a" * 30 + "b" * 20) * 2
    text = "time,state|" + "|".join(f"{t},{s}" for t, s in enumerate(states))
    assert read(text)["duration"].tolist() == [30, 20, 30, 19]


def test_a_tie_is_judged_within_its_own_case(read):
    text = "case,start,state|A,9,open|A,9,work|A,11,done|B,9,open|B,12,done|B,10,work"
    assert read(text)["state"].tolist() == ["open", "work", "done"] * 2
    with pytest.raises(smxr.SmxrError, match="same time"):
        read(text + "|B,10,wait")


def test_stages_of_fixed_length_keep_it(read):
    rows = [f"{i},0,screening|{i},1,treated|{i},{2 + i},done" for i in (1, 2, 3)]
    table = read("|".join(["id,time,state", *rows]))
    families = {("screening", "treated"): "deterministic"}
    model = fit(table, families, absorbing="done")
    found = smxr.transient_probabilities(model, [0.75, 1, 1.25]).sel(state="screening")
    np.testing.assert_allclose(found, [1, 0, 0], atol=1e-9)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (LOGGER, {"visits": True, "final": "x"}, "visits= and final="),
        (LOGGER, {"between": "up"}, "Stops need a start, and an end"),
        (LOGGER, {"final": 1.5}, "final has 1.5 where a state"),
        (LOGGER, {"final": {"idel": "x"}}, "Did you mean 'idle'"),
        ("time,state|1,done", {"final": "done"}, "no sojourns"),
        (LOGGER, {"max_gap": -1}, "max_gap is -1"),
        (STOPS, {"max_gap": 2}, "have their own length"),
        (
            STOPS,
            {"between": "up", "observed_until": "2024-01-09 07:00"},
            "before the end",
        ),
        (STOPS, {"from_state": "up", "columns": {"state": "state"}}, "names a 'state'"),
        ("life,status|1,1", {"from_state": "failed"}, "before they fail"),
        ("start,status|1,1", {"from_state": "up"}, "looks like a lifetime"),
        ("x,state|1,a", {"visits": True}, "time of a visit"),
    ],
)
def test_arguments_that_do_not_fit_the_log_are_refused(read, text, options, message):
    with pytest.raises(smxr.SmxrError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    "columns", [None, {"start": ["Date", "Start Time"], "end": ["Date", "End Time"]}]
)
def test_one_date_for_two_clocks(read, columns):
    log = read(
        "Date,Start Time,End Time,Reason|2024-01-01,08:00,09:30,jam"
        "|2024-01-01,23:00,01:00,jam|2024-01-02,06:00,,jam",
        between="up",
        columns=columns,
        observed_until="2024-01-02 07:00",
    )
    assert log["duration"].tolist() == pytest.approx([1.5, 13.5, 2, 5, 1])
    assert pd.isna(log["next_state"].iloc[-1])


def test_an_end_just_before_its_start_is_doubted(read):
    text = "date,start,end|2024-01-01,08:00,07:00"
    with pytest.warns(smxr.SmxrWarning, match="line 2.*next day"):
        assert read(text, between="up")["duration"][0] == 23
    with pytest.raises(smxr.SmxrError, match="give the ends a date"):
        read(text, between="up", timezone="Europe/Oslo")


@pytest.mark.parametrize(
    ("names", "options"),
    [
        ("Failure Date,Repair Date", {"between": "up"}),
        ("failure_start,failure_end", {"between": "up"}),
        ("opened_at,resolved_at", {"between": "up"}),
        ("install_date,failure_date", {"from_state": "up"}),
    ],
)
def test_two_dates_that_make_a_start_and_an_end(read, names, options):
    log = read(f"{names}|2024-01-01,2024-01-02 06:00", **options)
    assert log["duration"][0] == 30


def test_stops_without_a_time_of_day(read):
    text = "date,downtime_min|2024-01-01,30|2024-01-02,60"
    assert read(text, between="up")["duration"].tolist()[:3] == [0.5, 23.5, 1]
    with pytest.warns(smxr.SmxrWarning, match="1 are hidden"):
        read(f"{text}|2024-01-02,10", between="up")


def test_a_constant_site_does_not_hide_the_turbine(read):
    text = "site,turbine,start,end|S,a,0,2|S,b,1,3|S,a,10,12|S,b,10,12"
    assert set(read(text, between="up")["realization"]) == {"a", "b"}


def test_changes_from_an_old_status_to_a_new(read):
    log = read(
        "changed_at,old_status,new_status|2024-01-01 06:00,new,open"
        "|2024-01-01 08:00,open,done"
    )
    assert ("open", "done", 2) in triples(log)


def test_two_dates_keep_their_clocks_and_yield_to_a_downtime(read):
    header = "Failure Date,Failure Time,Repair Date,Repair Time"
    log = read(f"{header}|2024-01-01,08:00,2024-01-02,09:30", between="up")
    assert log["duration"][0] == 25.5
    with pytest.raises(smxr.SmxrError, match="Choose one"):
        read("created,closed,downtime|2024-01-01,2024-01-09,3", between="up")


def test_a_model_of_stops_begins_in_the_state_between_them(read):
    text = "id,start,end,state,site|1,0,1,jam,a|1,5,6,jam,a|2,0,2,fire,b|2,8,9,jam,b"
    log = read(text, between="up", observed_until=9)
    for model in fit(log), fit(log, by="site"), fit(pd.concat([log[:3], log[3:]])):
        assert (model["initial_probability"].sel(state="up") == 1).all()
    # The two spells between stops last 4 and 6 hours.
    lasting = smxr.reliability(fit(log), [3, 5], failed=["jam", "fire"])
    assert lasting.values == pytest.approx([1, 0.5])
    given = fit(log, initial_counts={"jam": 1})
    assert given["initial_probability"].sel(state="jam") == 1
    other = read("state,duration|up,24|jam,48")
    assert pd.concat([log, other]).attrs == log.attrs


def test_stops_without_a_state_say_so(read):
    log = read("start,end,kind|0,1,a|5,6,b", between="up", observed_until=9)
    assert "Every stop is in the state 'down'" in repr(log)
