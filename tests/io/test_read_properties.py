"""Seeded properties of both readers."""

import contextlib
import datetime as dt
import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import smxr

pytestmark = pytest.mark.filterwarnings("ignore::smxr.SmxrWarning")
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=50)

STARTS = [b"", b"\x1f\x8b", b"PK\x03\x04", b"CDF\x01", b"\xff\xfe", b"time,state\n1,"]
HEADERS = [
    *("time,hs", "date,time,state", "state,next_state,duration,status"),
    *("id,state,start,end", "year,month,day,x", "time,from,to", "state,duration,start"),
]
CELLS = [
    *(
        "",
        "a",
        "b",
        "NA",
        "0",
        "1",
        "2",
        "-1",
        "01",
        "1.5",
        '"1,500"',
        "1e999",
        "43831",
    ),
    *("2020-01-13", "01/02/03", "2020-01-13 06:00Z", "6:30", "3 days", "1 m", '"', "#"),
    *("20200113", "9999-12-31", "é", "-999", "1e300"),
]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "file"


@st.composite
def jumbled_tables(draw):
    header = draw(st.sampled_from(HEADERS))
    height = draw(st.integers(1, 4))
    columns = []
    for _ in header.split(","):
        kinds = draw(st.lists(st.sampled_from(CELLS), min_size=1, max_size=2))
        columns.append([draw(st.sampled_from(kinds)) for _ in range(height)])
    return "\n".join([header, *map(",".join, zip(*columns, strict=True))]).encode()


@settings(seeded, max_examples=150)
@given(
    st.builds(bytes.__add__, st.sampled_from(STARTS), st.binary()) | jumbled_tables()
)
def test_any_bytes_give_a_result_or_an_smxr_error(path, content):
    path.write_bytes(content)
    with contextlib.suppress(smxr.SmxrError):
        assert smxr.read_series(path).indexes["time"].is_monotonic_increasing
    with contextlib.suppress(smxr.SmxrError):
        assert (smxr.read_log(path, time_unit="h")["duration"] >= 0).all()


@seeded
@given(
    st.dictionaries(
        st.integers(0, 10**7),
        st.tuples(
            st.integers(-(10**6), 10**6), st.sampled_from(["NA", "01", "żal", "a b"])
        ),
        min_size=1,
        max_size=8,
    ),
    st.sampled_from(["%Y-%m-%dT%H:%M", "%d.%m.%Y %H:%M", "%d-%b-%y %I:%M:%S %p"]),
    st.sampled_from([(",", "."), (";", ","), ("\t", "."), ("|", ",")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1250"]),
)
def test_a_written_series_reads_back(path, records, form, marks, encoding):
    records[-1] = (1, "calm")  # 31 December shows that the day comes first.
    times = {k: dt.datetime(2000, 1, 1) + dt.timedelta(minutes=k) for k in records}
    rows = [
        (f"{times[k]:{form}}", f"{x / 100:.2f}".replace(".", marks[1]), label)
        for k, (x, label) in records.items()
    ]
    lines = map(marks[0].join, [("time", "x", "label"), *rows])
    path.write_bytes("\n".join(lines).encode(encoding))
    data = smxr.read_series(path, missing=[])  # A drawn 99.99 is no fill value.
    assert data.indexes["time"].tolist() == sorted(times.values())
    assert_array_equal(data["x"], [records[k][0] / 100 for k in sorted(records)])
    assert_array_equal(data["label"], [records[k][1] for k in sorted(records)])


@seeded
@given(
    st.dictionaries(
        st.tuples(st.sampled_from("XY"), st.integers(0, 50)),
        st.sampled_from(["a", "b", "NA"]),
        min_size=1,
    )
)
def test_state_changes_in_any_order_match_a_plain_loop(path, changes):
    lines = [f"{who},{time},{state}" for (who, time), state in changes.items()]
    path.write_text("\n".join(["realization,start,state", *lines]))
    expected = []
    for who in "XY":
        own = sorted((time, state) for (w, time), state in changes.items() if w == who)
        runs = [next(run) for _, run in itertools.groupby(own, key=lambda row: row[1])]
        for (start, state), (end, after) in itertools.pairwise([*runs, (60, "end")]):
            expected.append([who, state, after, end - start, start])
    table = smxr.read_log(path, time_unit="h", observed_until=60)
    assert table.fillna({"next_state": "end"}).to_numpy().tolist() == expected


@pytest.mark.parametrize(
    ("late", "expected"),
    [
        ("2001-01-01 00:00,2.5,7,b", (2.5, 7, "b")),
        ("\n,,,\n2001-01-01 00:00,NA,7,NA", (np.nan, 7, "NA")),
        ("# moved\ntime,x,n,s\n2001-01-01,2.5,7,b", (2.5, 7, "b")),
        ('2001-01-01 00:00,"1,002.5",07,"b\nc"', (1002.5, "07", "b\nc")),
        ("2001-01-01T01:00,2.5,7,b\n2001-01-01 00:00,2.5,7,b", (2.5, 7, "b")),
        ("2001-01-01 00:00,x,7,b", "line 802: 'x' is 'x'"),
        ("\n2001-01-01 00:00,inf,7,b", "line 803: 'x' is inf"),
        ("2001-01-01 00:00,2,5,7,b", "line 802 has 5 fields"),
        ("2001-01-01 00:00+01:00,2.5,7,b", "line 2.*timezone="),
        ("3001-01-01 00:00,2.5,7,b", "line 802: 'time'"),
        (",2.5,7,b", "line 802: 'time' is empty"),
    ],
)
def test_the_end_of_a_long_file_is_read_like_its_beginning(path, late, expected):
    times = pd.date_range("2000-01-01", periods=800, freq="h")
    rows = [f"{time:%Y-%m-%d %H:%M},{i}.5,{i % 3},a" for i, time in enumerate(times)]
    path.write_text("\n".join(["time,x,n,s", *rows, late, ""]))
    if isinstance(expected, str):
        with pytest.raises(smxr.SmxrError, match=expected):
            smxr.read_series(path)
        return
    data = smxr.read_series(path)
    assert_array_equal(data["time"][:800], times)
    assert_array_equal(data["x"][:800], np.arange(800) + 0.5)
    last = data.sel(time=np.datetime64("2001-01-01"))
    np.testing.assert_equal(tuple(last[name].item() for name in "xns"), expected)


def test_a_long_log_keeps_labels_that_look_like_numbers(path):
    times = pd.date_range("2000-01-01", periods=800, freq="10min")
    labels = ["1.1", "1.10"] * 400
    pd.DataFrame({"time": times, "mode": labels}).to_csv(path, index=False)
    table = smxr.read_log(path, time_unit="h")
    assert table["state"].tolist() == labels
    assert table["duration"].tolist() == [1 / 6] * 799 + [0]


def test_a_long_series_keeps_a_late_padded_label(path):
    labels = ["1", "2"] * 400 + ["01"]
    path.write_text("time,s\n" + "\n".join(f"{i},{s}" for i, s in enumerate(labels)))
    assert smxr.read_series(path)["s"].values.tolist() == labels


def test_a_long_log_keeps_padded_numbers_that_follow_words(path):
    states = ["port", "sea"] * 400 + ["01", " 1"] * 300_000
    lines = (f"{state},2\n" for state in states)
    path.write_text("state,duration\n" + "".join(lines))
    table = smxr.read_log(path, time_unit="hours")
    assert table["state"].tolist() == [state.strip() for state in states]
