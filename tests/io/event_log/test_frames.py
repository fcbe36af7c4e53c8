"""DataFrames going into read_log, and the one that comes out."""

import pickle

import numpy as np
import pandas as pd
import pytest

import smxr
from tests.io.event_log.helpers import mean_sojourn, triples

TIMES = pd.to_datetime(["2024-03-31 00:00", "2024-03-31 06:00", "2024-03-31 08:00"])
EXPECTED = [(1, 2, 6), (2, 1, 2), (1, None, 0)]
UTC = TIMES.tz_localize("UTC")


@pytest.mark.parametrize(
    ("frame", "options"),
    [
        (pd.DataFrame({"time": TIMES, "state": [1, 2, 1]}), {}),
        (pd.DataFrame({"state": [1.0, 2.0, 1.0]}, index=TIMES), {}),
        (pd.DataFrame({"time": TIMES.astype(str), "state": ["1", "2", "1"]}), {}),
        (pd.DataFrame({"time": UTC.tz_convert("Europe/Oslo"), "state": [1, 2, 1]}), {}),
        (pd.DataFrame({"time": UTC, "state": [1, 2, 1]}), {"timezone": "Europe/Oslo"}),
        (
            pd.DataFrame(
                {"start": TIMES, "end": [*TIMES[1:], None], "state": [1, 2, 1]}
            ),
            {},
        ),
        (pd.DataFrame({"time": TIMES - TIMES[0], "state": [1, 2, 1]}), {}),
        (pd.DataFrame({"Duration (min)": [360, 120, 0], "state": [1, 2, 1]}), {}),
        (
            pd.DataFrame(
                {
                    "from": pd.Categorical([1, 2, 1]),
                    "to": pd.array([2, 1, None], "Int64"),
                    "duration": pd.to_timedelta([6, 2, 0], "h"),
                }
            ),
            {},
        ),
        (
            pd.DataFrame({0: [1, 2, 1], 1: [6, 2, 0]}),
            {"columns": {"state": 0, "duration": 1}},
        ),
    ],
)
def test_a_frame_reads_like_its_file(frame, options):
    before = frame.copy()
    assert triples(smxr.read_log(frame, time_unit="h", **options)) == EXPECTED
    pd.testing.assert_frame_equal(frame, before)


def test_other_columns_keep_their_types_and_errors_name_the_index():
    frame = pd.DataFrame(
        {
            "state": ["a", "b"],
            "duration": [1.0, 2.0],
            "grade": pd.Categorical(["x", "y"]),
            "tags": [["p"], []],
            "flag": [True, False],
        },
        index=["first", "second"],
    )
    table = smxr.read_log(frame, time_unit="h")
    kept = ["grade", "tags", "flag"]
    assert table[kept].equals(frame[kept].reset_index(drop=True))
    table.loc[0, "duration"] = 9
    assert frame["duration"].tolist() == [1, 2]
    with pytest.raises(smxr.SmxrError, match="row 'second': 'duration' is -2"):
        smxr.read_log(frame.assign(duration=[1, -2]), time_unit="h")
    with pytest.raises(smxr.SmxrError, match="is empty"):
        smxr.read_log(frame[:0], time_unit="h")
    with pytest.raises(smxr.SmxrError, match="two columns 'state'"):
        smxr.read_log(frame[["state", "state", "duration"]], time_unit="h")


def test_a_sojourn_table_keeps_its_unit(read):
    hours = read("state,start,end|a,0,12|b,12,60")
    days = smxr.read_log(hours, time_unit="days")
    assert triples(days) == [("a", "b", 0.5), ("b", None, 2)]
    assert days["start"].tolist() == [0, 0.5]


LIVES = "<i>,id,from,to,hours,status|$x$,1,up,down,5,2|y,2,up,down,7,1|y,3,up,down,9,2"


def test_the_table_says_how_it_was_read(read):
    table = read(LIVES)
    for shown in (
        repr(table),
        str(table.head(1)),
        repr(pickle.loads(pickle.dumps(table))),
    ):
        text = " ".join(shown.split())
        assert "3 rows read as 3 sojourns in 3 realizations, 1 of them censored" in text
        assert "duration from 'hours'" in text
        assert "In 'status', '1' means censored" in text
    page = table._repr_html_()
    assert "Kept without a role: &#x27;&lt;i&gt;&#x27;" in page
    assert "<i>" not in page
    assert "mathjax_ignore" in page
    assert "read as" not in repr(table.describe()) + table.to_csv()


def test_the_table_is_a_dataframe_like_any_other(read):
    table = read(LIVES)
    pd.testing.assert_frame_equal(table, table.copy())
    pd.testing.assert_frame_equal(table, pd.DataFrame(table))
    other = read("id,from,to,hours|4,up,down,48")
    joined = pd.concat([table, other], ignore_index=True)
    assert "read as" not in repr(joined)
    with pytest.raises(smxr.SmxrError, match="made in hours"):
        smxr.identify(joined, time_unit="days")
    assert mean_sojourn(other, "up", unit="days") == pytest.approx(2)
    assert np.array_equal(table.groupby("state")["duration"].sum(), [21])
