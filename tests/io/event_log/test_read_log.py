"""read_log on the forms that event logs take."""

import csv
from collections import Counter

import pandas as pd
import pytest

import smxr
from tests.io.event_log.helpers import triples

VOYAGE = [("port", "sea", 6), ("sea", "port", 36), ("port", None, 12)]
T = ["2020-01-13 00:00", "2020-01-13 06:00", "2020-01-14 18:00", "2020-01-15 06:00"]
FORMS = {
    "no next state": "state,next_state,duration|port,sea,6|sea,port,36|port,,12",
    "NA from R": "From,To,Duration|port,sea,6|sea,port,36|port,NA,12",
    "same state": "state,Next State,duration|port,sea,6|sea,port,36|port,port,12",
    "status": "state,next,duration,status|port,sea,6,1|sea,port,36,1|port,sea,12,0",
    "words": "state,to,hours,status|port,sea,6,ok|sea,port,36,ok|port,sea,12,Censored",
    "flag": "state,next,duration,censored|port,sea,6,|sea,port,36,no|port,sea,12,yes",
    "sequence": "state,duration|port,2|port,4|sea,36|port,12",
    "unit": "Ferry 1||STATE;Duration (days)|port;0,25|sea;1,5|port;0,5",
    "suffix": "state,duration_min|port,360|sea,2160|port,720",
    "spelled": "state,duration|port,6:00:00|sea,1.5 days|port,PT12H",
    "unsorted": "state,start,end|sea,{1},{2}|port,{2},{3}|port,{0},{1}",
    "from and to": "state,from,to|port,0,6|sea,6,42|port,42,54",
    "start and duration": "start,state,duration|{0},port,6|{1},sea,36|{2},port,12",
    "changes": "time,state|{0},port|{1},sea|2020-01-14,sea|{2},port|{3},port",
    "newest first": "timestamp,status|{3},port|{2},port|{1},sea|{0},port",
    "closing row": "time,state|0,port|6,sea|42,port|54,",
    "date and clock": "date,time,state|13.01.2020,0:00,port|13.01.2020,6:00,sea"
    "|14.01.2020,18:00,port|15.01.2020,6:00,port",
    "jumps": "time,from,to|{0},yard,port|{1},port,sea|{2},sea,port|{3},port,port",
    "checkpoint": "state,next_state,start,end|port,port,0,2|port,sea,2,6"
    "|sea,port,6,42|port,port,42,54",
}


@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_same_sojourns(read, name):
    assert triples(read(FORMS[name].format(*T))) == VOYAGE


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("state,duration|a,1|b,-2", "line 3: 'duration' is '-2'.*negative"),
        ("state,start,end|a,0,5|b,5,4", "line 3.*negative"),
        ("state,start,end|a,0,5||b,4,9", "line 4.*1 hours before.*line 2"),
        ("state,start,duration|a,0,2.5|b,2.4,1", "line 3.*overlap"),
        ("state,start,end,duration|a,0,2,120", "line 2.*2 hours apart"),
        ("state,duration|a,|b,2", "line 2: 'duration' is empty"),
        ("state,duration|a,1|,2", "line 3: 'state' is empty"),
        ("state,duration|a,1|b,2|Total,3", "line 4.*sums"),
        ("id,state,duration|1,a,1|1,b,1|,a,2", "line 4.*realization"),
        ("state,next,start,end|a,b,0,1|c,a,1,2", "line 2 leads to another state"),
        ("state,next,duration,status|a,b,1,0|b,,1,1", "'censored': 'status'"),
        ("mood,duration|a,1", "columns={'state'"),
        ("state,time|a,5|b,2|a,7", "'duration': 'time'"),
        ("from,to,time|a,b,5|b,a,7", "'duration': 'time'"),
        ("state,start|a,43843.25|b,43844", "time_format='excel'"),
        ("state,start|a,5|b,1|c,5|a,9", "same time"),
        ("ferry,state,time|X,a,0|Y,a,1|X,b,2|Y,b,3", "'realization': 'ferry'"),
    ],
)
def test_bad_or_ambiguous_logs_are_refused_with_the_place(read, text, message):
    with pytest.raises(smxr.SmxrError, match=message):
        read(text)


def test_columns_name_the_roles_and_the_rest_is_kept(read):
    text = "Prom;Faza;Od;Sezon|B;a;0;01|A;b;5;02|A;a;1;01|B;b;2;01"
    columns = {"realization": "prom", "state": "Faza ", "start": "Od"}
    table = read(text, columns=columns, observed_until=10)
    assert triples(table) == [
        ("a", "b", 4),
        ("b", None, 5),
        ("a", "b", 2),
        ("b", None, 8),
    ]
    assert table["realization"].tolist() == ["A", "A", "B", "B"]
    assert table["start"].tolist() == [1, 5, 0, 2]
    assert table["Sezon"].tolist() == ["01", "02", "01", "01"]
    with pytest.raises(smxr.SmxrError, match="Did you mean 'Faza'"):
        read(text, columns={"state": "Fasa"})
    with pytest.raises(smxr.SmxrError, match="keys are our names"):
        read(text, columns={"Faza": "state"})


def test_labels_stay_as_typed(read):
    head = "state,next_state,duration|"
    assert triples(read(head + "NA,01,1|01,NA,0")) == [("NA", "01", 1), ("01", "NA", 0)]
    assert triples(read(head + "1.10,1.1,1")) == [("1.10", "1.1", 1)]
    table = read(head + "1,2.0,1|2,,3")
    assert triples(table) == [(1, 2, 1), (2, None, 3)]
    assert table["state"].dtype.kind == table["next_state"].dtype.kind == "i"
    with pytest.warns(smxr.SmxrWarning, match="'Port', 'port'"):
        read(head + "Port,sea,1|sea,port,1")


def test_the_last_change_is_kept_as_a_censored_sojourn(read):
    text = f"time,state|{T[0]},port|{T[1]},sea|{T[2]},port"
    assert triples(read(text)) == [*VOYAGE[:2], ("port", None, 0)]
    assert triples(read(text, observed_until=pd.Timestamp(T[3]))) == VOYAGE
    with pytest.raises(smxr.SmxrError, match=r"observed_until is before.*line 4"):
        read(text, observed_until=T[1])
    with pytest.raises(smxr.SmxrError, match="'observed_until' is 'soon'"):
        read(text, observed_until="soon")


def test_a_gap_censors_both_neighbours(read):
    with pytest.warns(smxr.SmxrWarning, match="line 2: this sojourn ends 3 hours"):
        table = read("state,start,end|a,0,2|b,5,6|a,6,8")
    assert triples(table) == [("a", None, 2), ("b", "a", 1), ("a", None, 2)]
    assert table["left_censored"].tolist() == [False, True, False]


def test_rounded_durations_neither_overlap_nor_leave_gaps(read):
    rows = "a,2020-01-01 00:00,0.33|b,2020-01-01 00:20,0.67|a,2020-01-01 01:00,1"
    expected = [("a", "b", 0.33), ("b", "a", 0.67), ("a", None, 1)]
    assert triples(read("state,start,duration|" + rows)) == expected


def test_durations_count_real_hours_across_a_change_of_clocks(read):
    text = "time,state|2023-03-26 00:00,a|2023-03-26 06:00,b"
    assert read(text, timezone="Europe/Warsaw")["duration"][0] == 5


@pytest.mark.filterwarnings("ignore::smxr.SmxrWarning")
def test_the_asthma_cohort(shared):
    path = shared("data/logs/asthma.csv")
    with path.open() as file:
        rows = [(int(r["state.h"]), int(r["state.j"]), r) for r in csv.DictReader(file)]
    table = smxr.read_log(path, time_unit="years")
    ours = triples(table)
    assert [row[:2] for row in ours] == [(a, None if a == b else b) for a, b, _ in rows]
    times = [float(row["time"]) for *_, row in rows]
    assert table["duration"].tolist() == pytest.approx(times, rel=1e-13)
    for name, theirs in (("realization", "id"), ("BMI", "BMI")):
        assert table[name].tolist() == [int(row[theirs]) for *_, row in rows]
    model = smxr.identify(table, time_unit="years", families=None)
    for (a, b), count in Counter((a, b) for a, b, _ in rows if a != b).items():
        assert model["transition_count"].sel(state=a, next_state=b) == count
