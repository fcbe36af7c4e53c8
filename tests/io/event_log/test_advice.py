"""Layouts of public data, where a message must lead to the right answer."""

import ast
import re

import pandas as pd
import pytest

import smxr
from tests.io.event_log.helpers import follow, offered, triples

OUTAGES = (
    "Date Event Began,Time Event Began,Date of Restoration,Time of Restoration"
    "|2024-01-01,09:00,2024-01-01,11:30|2024-01-03,23:00,2024-01-04,01:00"
)
OUTAGE_SOJOURNS = [("down", "up", 2.5), ("up", "down", 59.5), ("down", "up", 2)]


def refusal(table, **options):
    with pytest.raises(smxr.SmxrError) as caught:
        smxr.read_log(table, time_unit="days", **options)
    return str(caught.value)


def reshaped(table, message):
    """Run the pandas call that a message offers."""
    return eval(re.search(r"DataFrame (table\..*\))(, with|\. If)", message)[1])


def test_the_dates_of_stops_are_offered_with_their_times_of_day(read):
    with pytest.raises(smxr.SmxrError) as caught:
        read(OUTAGES, between="up")
    advice = offered(caught.value, "ended, pass columns")
    log = read(OUTAGES, between="up", columns=advice["ended, pass columns"])
    assert triples(log)[:3] == OUTAGE_SOJOURNS


def test_times_of_day_are_not_dropped_in_silence(read):
    dates = {"start": "Date Event Began", "end": "Date of Restoration"}
    log = follow(read, OUTAGES, "columns", between="up", columns=dates)
    assert triples(log)[:3] == OUTAGE_SOJOURNS


def test_the_date_of_the_row_is_offered_before_that_of_its_case():
    table = pd.DataFrame(
        {
            "case": [1, 1, 1],
            "state": ["new", "active", "closed"],
            "opened_at": "2024-01-01",
            "updated_at": ["2024-01-01", "2024-01-03", "2024-01-08"],
        }
    )
    log = smxr.read_log(table, time_unit="days", **offered(refusal(table), "columns"))
    assert log["duration"].tolist() == [2, 5, 0]


def test_a_time_beside_two_states_may_be_the_end_of_its_row():
    table = pd.DataFrame(
        {"id": [1, 1, 2], "from": [0, 1, 0], "to": [1, 2, "cens"], "time": [3, 10, 4]}
    )
    assert "{'end': 'time'}" in refusal(table)
    log = smxr.read_log(table, time_unit="days", columns={"end": "time"})
    assert triples(log) == [(0, 1, 3), (1, 2, 7), (0, None, 4)]


@pytest.mark.parametrize("options", [{"from_state": "up"}, {"between": "up"}])
def test_dates_of_failures_give_the_times_between_them(options):
    dates = ["2024-01-01", "2024-01-02", "2024-01-11", "2024-01-06"]
    table = pd.DataFrame({"datetime": dates, "machineID": [1, 2, 1, 2]})
    table = reshaped(table, refusal(table, **options))
    log = smxr.read_log(
        table, time_unit="days", between="up", observed_until="2024-02-01"
    )
    assert log.dropna().query("state == 'up'")["duration"].tolist() == [10, 4]


@pytest.mark.parametrize("survivors", ["right censored", "Suspensions"])
def test_lists_of_failures_and_of_survivors_are_stacked(survivors):
    table = pd.DataFrame({"failures": [5, 7], survivors: [9, None]})
    message = refusal(table, from_state="up")
    log = smxr.read_log(
        reshaped(table, message),
        time_unit="days",
        from_state="up",
        **offered(message, "censored_as"),
    )
    assert triples(log) == [("up", "failed", 5), ("up", "failed", 7), ("up", None, 9)]


def test_times_that_may_be_censored_are_not_stacked_as_events():
    table = pd.DataFrame(
        {"prtime": [3, 9], "prstat": [1, 0], "rfstime": [8, 9], "rfsstat": [1, 0]}
    )
    message = refusal(table)
    assert "melt" not in message
    assert "censored by 'prstat', 'rfsstat'" in message


@pytest.mark.parametrize("events", [("ill", "dead", "censor"), ("1", "2", "0")])
def test_events_that_never_recur_may_be_states(events):
    ill, dead, censored = events
    rows = [(k, 0, 3, ill) for k in range(5)] + [(k, 3, 10, dead) for k in range(5)]
    table = pd.DataFrame(
        [*rows, (5, 0, 4, censored)], columns=["id", "tstart", "tstop", "event"]
    )
    with pytest.warns(smxr.SmxrWarning, match="no event ever recurs") as caught:
        smxr.read_log(table, time_unit="days", from_state="well")
    message = str(caught[0].message)
    log = smxr.read_log(
        table.assign(state=["well"] * 5 + [ill] * 5 + ["well"]),
        time_unit="days",
        censored_as=ast.literal_eval(re.search(r"censored_as=(\[.*?\])", message)[1]),
        **offered(message, "columns"),
    )
    assert triples(log) == [("well", ill, 3), (ill, dead, 7)] * 5 + [("well", None, 4)]
    repaired = {"time_unit": "days", "from_state": "well"}
    smxr.read_log(table, columns={"next_state": None}, **repaired)
    smxr.read_log(table.replace({"event": {dead: ill}}), **repaired)


def test_the_site_of_lives_is_no_identifier(read):
    text = "state,next_state,duration,site|up,dead,5,A|up,,7,B|up,dead,2,A|up,dead,4,B"
    assert read(text)["duration"].tolist() == [5, 7, 2, 4]


def test_the_notes_name_a_covariate_that_changes_within_a_sojourn(read):
    text = "id,start,stop,event,age,transplant|1,0,3,0,50,0|1,3,9,1,50,1|2,0,4,1,60,0"
    log = read(text, from_state="alive")
    assert "kept as at its start: 'transplant'." in repr(log)


@pytest.mark.parametrize("time", [[5] * 5 + [7] * 7, [*range(1, 6), *range(1, 8)]])
def test_a_row_for_each_measurement_is_no_life_of_its_own(time):
    table = pd.DataFrame({"id": [1] * 5 + [2] * 7, "t": time})
    options = {"time_unit": "days", "from_state": "up", "columns": {"duration": "t"}}
    with pytest.warns(smxr.SmxrWarning, match="of one life") as caught:
        smxr.read_log(table, **options)
    log = smxr.read_log(reshaped(table, str(caught[0].message)), **options)
    assert triples(log) == [("up", "failed", 5), ("up", "failed", 7)]
    options["columns"] |= {"realization": "id"}
    assert len(smxr.read_log(table, **options)) == 12


def test_a_flag_of_active_units_is_offered_as_censoring(read):
    log = follow(read, "time,active|5,False|7,True", "columns", from_state="up")
    assert triples(log) == [("up", "failed", 5), ("up", None, 7)]
