"""read_series on text files and workbooks."""

import csv
import datetime as dt
import gzip

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import smxr

TIMES = [
    dt.datetime(2020, 1, 12, 23),
    dt.datetime(2020, 1, 13),
    dt.datetime(2020, 2, 3, 14),
]
HS = [1.5, 0.25, 3.0]
ROWS = [f"{time},{hs}" for time, hs in zip(TIMES, HS, strict=True)]
CLEAN = "\n".join(["time,hs", *ROWS, ""])


def stamps(*times):
    return np.array(times, dtype="datetime64[ns]")


def assert_clean(data):
    assert_array_equal(data["time"], stamps(*TIMES))
    assert_array_equal(data["hs"], HS)
    assert list(data) == ["hs"]


def dated(header, form):
    rows = [f"{time:{form}};{hs}" for time, hs in zip(TIMES, HS, strict=True)]
    return "\n".join([f"{header};hs", *rows])


SPELLINGS = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "unmarked utf-16": CLEAN.encode("utf-16-le"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "spaces": CLEAN.replace(",", "   "),
    "commented header": "# " + CLEAN.replace(" ", "T").replace(",", " "),
    "titles": "Buoy 7, North Sea\nStation,46029\nDate,2024-01-31\n\n# raw\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,\n  \n"),
    "comments": CLEAN.replace("1.5\n", "1.5\n# mooring moved, new position\n"),
    "stray spaces": CLEAN.replace("time,hs", " TIME , hs "),
    "unit": CLEAN.replace("time,hs", "Time (UTC),hs [m]"),
    "row of units": CLEAN.replace("time,hs", "time,hs\nUTC,m"),
    "row of dashes": CLEAN.replace("time,hs", "time,hs\n,-"),
    "units in cells": "time,hs\n" + "".join(f"{row} m\n" for row in ROWS),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "unnamed index": CLEAN.replace("time", ""),
    "newest first": "\n".join(["time,hs", *ROWS[::-1]]),
    "twice over": CLEAN + CLEAN,
    "day first": dated("Data", "%d.%m.%Y %H:%M"),
    "month first": dated("when", "%m/%d/%y %I:%M %p"),
    "two-digit year": dated("date", "%d/%m/%y %H:%M"),
    "month name": dated("date", "%d %b %Y %H:%M"),
    "hour after dash": dated("time", "%Y-%m-%d-%H"),
    "compact": dated("time", "%Y%m%d%H%M"),
    "zulu": dated("time", "%Y-%m-%dT%H:%M:%S.000Z"),
    "date and clock": dated("Date;Time", "%d/%m/%Y;%H:%M"),
    "date and hour": dated("date;hour", "%Y%m%d;%H"),
    "parts": dated("Day;Month;Year;Hour", "%d;%m;%Y;%H"),
    "excel": "time,hs\n43842.9583,1.5\n43843,0.25\n43864.5833,3",
    "unix": "time,hs\n1578870000,1.5\n1578873600,0.25\n1580738400,3",
    "offsets": "time,hs\n2020-01-13T00:00+01:00,1.5\n2020-01-12 24:00Z,0.25\n"
    "2020-02-03 09:00 EST,3",
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_gives_the_clean_result(write, name):
    assert_clean(smxr.read_series(write(SPELLINGS[name])))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("time,hs\n", "no header with rows of data"),
        ("\n".join(ROWS), "no header"),
        ("a,b\n1,2\n", "time="),
        (CLEAN.replace("0.25", "O.25"), r"line 3: 'hs' is 'O.25'.*missing=\['O.25'\]"),
        (CLEAN.replace("0.25", "0,25"), "line 3 has 3 fields"),
        (CLEAN.replace("0.25", '"0.25'), "line 3: a quotation mark"),
        (CLEAN.replace("02-03", "02-30"), "line 4: 'time' is '2020-02-30"),
        (CLEAN.replace("14:00:00", "14:00Z"), "line 2.*timezone="),
        (CLEAN + ",7.5\n", "line 5: 'time' is empty"),
        (CLEAN + "2020-01-13,7.5\n", "0.25 in .*line 3 and 7.5 in .*line 5"),
        ("time a b\n1 1.5 2.5\n2 3.5\n3 1.5 2.5\n", "line 3 has 2 fields"),
        ("t,x\n13/01/2020,1\n01/14/2020,2\n15/01/2020,3", "line 3.*not a day-first"),
        ("t,x\n15/01/01,1\n15/01/13,2\n15/01/14,2", "time_format='year-first'"),
        ("t\tx\n1\t1,250\n2\t900\n", "line 2.*decimal="),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "incomplete gzip"),
        (b"PK\x03\x04junk", "not a readable xlsx"),
    ],
)
def test_bad_or_ambiguous_files_are_refused_with_the_place(write, content, message):
    with pytest.raises(smxr.SmxrError, match=message):
        smxr.read_series(write(content))


def test_the_order_of_day_and_month_comes_from_all_files_or_the_user(write):
    open_ = write("date,hs\n01/02/2020,1\n02/02/2020,2\n", "a.csv")
    with pytest.raises(
        smxr.SmxrError, match="2020-01-02 with time_format='month-first'"
    ):
        smxr.read_series(open_)
    given = smxr.read_series(open_, time_format="month-first")
    assert_array_equal(given["time"], stamps("2020-01-02", "2020-02-02"))
    both = smxr.read_series([write("Date,HS\n13/02/2020,3\n"), open_])
    assert_array_equal(both["time"], stamps("2020-02-01", "2020-02-02", "2020-02-13"))
    assert_array_equal(both["HS"], [1, 2, 3])


def test_two_digit_years_stay_one_record(write):
    data = smxr.read_series(write("date,x\n31/12/58,1\n31/12/75,2\n31/12/05,3\n"))
    assert data["time"].dt.year.values.tolist() == [1958, 1975, 2005]


@pytest.mark.parametrize("step", [1, -1])
def test_the_repeated_autumn_hour_becomes_utc(write, step):
    rows = [f"2023-10-29 0{hour}:30,{i}" for i, hour in enumerate([1, 2, 2, 3])]
    path = write("\n".join(["time,x", *rows[::step]]))
    with pytest.raises(smxr.SmxrError, match="timezone="):
        smxr.read_series(path)
    data = smxr.read_series(path, timezone="Europe/Warsaw")
    hours = np.arange(4) * np.timedelta64(1, "h")
    assert_array_equal(data["time"], np.datetime64("2023-10-28T23:30") + hours)
    assert_array_equal(data["x"], range(4))


def test_a_skipped_spring_hour_is_refused(write):
    with pytest.raises(smxr.SmxrError, match=r"line 2.*skipped"):
        smxr.read_series(write("time,x\n2023-03-26 02:30,1"), timezone="Europe/Oslo")


def test_text_stays_as_typed_and_numbers_lose_their_missing_marks(write):
    text = "t,word,code,n,x\n0,NA,01,1,NA\n1,,1,2,1.5\n2,calm,10,3,#N/A\n3,-,01,4,-\n"
    data = smxr.read_series(write(text))
    assert data["word"].dtype == object
    assert data["word"].fillna("gap").values.tolist() == ["NA", "gap", "calm", "-"]
    assert data["code"].values.tolist() == ["01", "1", "10", "01"]
    assert data["n"].dtype == np.int64
    assert_array_equal(data["x"], [np.nan, 1.5, np.nan, np.nan])


@pytest.mark.parametrize(
    ("label", "encoding"),
    [
        *((word, "cp1250") for word in ("załadunek", "podróż", "Łódź", "cumować")),
        *((word, "cp1252") for word in ("på sjøen", "Vær", "høy", "förtöjd")),
    ],
)
def test_windows_code_pages(write, label, encoding):
    data = smxr.read_series(write(f"time,state\n1,{label}\n".encode(encoding)))
    assert data["state"].item() == label


def test_an_unclear_code_page_is_asked_for(write):
    path = write("time,state\n1,Шторм\n".encode("cp1251"))
    with pytest.raises(smxr.SmxrError, match=r"line 2.*encoding="):
        smxr.read_series(path)
    assert smxr.read_series(path, encoding="cp1251")["state"].item() == "Шторм"


def test_thousands_and_decimal_marks(write):
    data = smxr.read_series(write("t;a;b\n1;1.234,5;1,250\n2;2.000;1 000,5\n"))
    assert_array_equal(data["a"], [1234.5, 2000])
    assert_array_equal(data["b"], [1.25, 1000.5])
    path = write("t\tx\n1\t1,250\n2\t900\n")
    assert_array_equal(smxr.read_series(path, decimal=".")["x"], [1250, 900])


def test_a_far_fill_value_is_missing_unless_the_user_keeps_it(write):
    path = write("t,hs,p\n1,1.5,999\n2,-999,1004\n")
    with pytest.warns(smxr.SmxrWarning, match="line 3: 'hs' is -999"):
        data = smxr.read_series(path)
    assert_array_equal(data["hs"], [1.5, np.nan])
    assert_array_equal(data["p"], [999, 1004])
    assert_array_equal(smxr.read_series(path, missing=-999)["hs"], [1.5, np.nan])
    assert_array_equal(smxr.read_series(path, missing=[])["hs"], [1.5, -999])


def test_units_leave_the_name_and_other_remarks_stay(write):
    data = smxr.read_series(write("t,U (kts),T [°C],Hs (min),Hs (max)\n1,1,2,3,4"))
    assert {name: array.attrs.get("units") for name, array in data.items()} == {
        "U": "knot",
        "T": "degC",
        "Hs (min)": None,
        "Hs (max)": None,
    }
    files = [write("t,u (kt)\n1,1", "a.csv"), write("t,u (m/s)\n2,1", "b.csv")]
    with pytest.raises(smxr.SmxrError, match=r"knot in .*a\.csv, but in m/s"):
        smxr.read_series(files)


def test_repeated_times_complete_one_another(write):
    data = smxr.read_series(write("t,a,b\n1,1.5,\n2,2.5,3.5\n1,,4.5\n1,1.5,4.5\n"))
    assert_array_equal(data.to_dataarray(), [[1.5, 2.5], [4.5, 3.5]])
    path = write("t,a\n1,5\n2,6\n1,7\n")
    assert_array_equal(smxr.read_series(path, duplicates="first")["a"], [5, 6])
    assert_array_equal(smxr.read_series(path, duplicates="last")["a"], [7, 6])


def test_paths(write, tmp_path):
    assert_clean(smxr.read_series(str(write(CLEAN, "buoy [1].csv"))))
    assert_clean(smxr.read_series(tmp_path / "*.csv"))
    with pytest.raises(FileNotFoundError, match=r"absent\.csv"):
        smxr.read_series(tmp_path / "absent.csv")
    with pytest.raises(smxr.SmxrError, match="is a folder"):
        smxr.read_series(tmp_path)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_workbooks(tmp_path):
    path = tmp_path / "book.xlsx"
    rows = [["Waves"], [], ["Time", "hs (m)"], *zip(TIMES, HS, strict=True)]
    assert_clean(smxr.read_series(workbook(path, notes=[["Read me"]], waves=rows)))
    split = [[t.date(), t.time(), hs] for t, hs in rows[3:]]
    workbook(path, one=rows, two=[["Date", "Time", "hs"], *split])
    with pytest.raises(smxr.SmxrError, match="sheet='one'"):
        smxr.read_series(path)
    assert_clean(smxr.read_series(path, sheet="two"))
    workbook(path, a=[["t", "x"], [1, 1.234], [2, "1.009,5"], [3, "1.001"]])
    assert_array_equal(smxr.read_series(path, decimal=",")["x"], [1.234, 1009.5, 1001])
    workbook(path, a=[["date", "x"], [dt.date(2020, 12, 1), 1], ["13/01/2020", 2]])
    with pytest.raises(smxr.SmxrError, match=r"row 3.*swapped day and month"):
        smxr.read_series(path)


def test_ndbc_headers_of_every_age_join(write):
    files = [
        "YY MM DD hh WD   WSPD WVHT  BAR\n98 12 31 23 099 06.2 99.00  999.0\n",
        "YYYY MM DD hh WD WSPD WVHT BAR TIDE\n2000 01 01 00 999 99.0 1.50 9999.0\n"
        "2000 08 01 00 10 1.0 2.00 1000.0 99.00\n",
        "#YY  MM DD hh mm WDIR WSPD WVHT PRES\n#yr  mo dy hr mn degT m/s m hPa\n"
        "2019 04 02 13 50 120 MM 0.5 MM\n",
    ]
    data = smxr.read_series([write(text, f"{i}.txt") for i, text in enumerate(files)])
    times = stamps("1998-12-31T23", "2000-01-01", "2000-08-01", "2019-04-02T13:50")
    assert_array_equal(data["time"], times)
    assert_array_equal(data["WDIR"], [99, np.nan, 10, 120])
    assert_array_equal(data["WSPD"], [6.2, np.nan, 1, np.nan])
    assert_array_equal(data["WVHT"], [np.nan, 1.5, 2, 0.5])
    assert_array_equal(data["PRES"], [999, np.nan, 1000, np.nan])
    assert data["WVHT"].attrs["units"] == "m"


def assert_gives_a_model(data, name, values):
    """Check that two states, split at the median, alternate."""
    level = np.nanmedian(values)
    states = smxr.classify(data, {name: [level]})
    model = smxr.identify(states, time_unit="hours", families=None)
    assert_array_equal(model["transition_probability"], [[0, 1], [1, 0]])
    assert (model["mean_sojourn"].sum("next_state") > 0).all()


@pytest.mark.filterwarnings("ignore::smxr.SmxrWarning")
@pytest.mark.parametrize(
    ("name", "delimiter", "form"),
    [
        ("orbit_dudgeon_wave_100m_wind.csv", ",", "%m/%d/%y %H:%M"),
        ("orbit_example_weather.csv", ",", "%m/%d/%y %H:%M"),
        ("coastDat2_oneyear.csv", ";", "%Y-%m-%d-%H"),
        ("NORA3_wind_wave_lon1.32_lat53.324_20000101_20001231.csv", ",", "%Y-%m-%d %X"),
    ],
)
def test_public_tables(shared, name, delimiter, form):
    path = shared(f"data/series/{name}")
    lines = [line for line in path.read_text().splitlines() if line[0] != "#"]
    header, *rows = csv.reader(lines, delimiter=delimiter)
    data = smxr.read_series(path)
    assert list(data) == [title.partition("(")[0] for title in header[1:]]
    times = [dt.datetime.strptime(row[0], form) for row in rows]
    assert_array_equal(data["time"], stamps(*times))
    values = np.array([[float(cell) for cell in row[1:]] for row in rows]).T
    assert_allclose(data.to_dataarray(), values, rtol=1e-14)
    assert_gives_a_model(data, list(data)[1], values[1])


@pytest.mark.filterwarnings("ignore::smxr.SmxrWarning")
@pytest.mark.parametrize("pattern", ["46029h*.txt", "46097.txt"])
def test_public_buoys(shared, pattern):
    folder = shared("data/series")
    fills = dict.fromkeys(["WDIR", "MWD", "ATMP", "WTMP", "DEWP"], 999) | {"PRES": 9999}
    records = {}
    for path in folder.glob(pattern):
        header, _, *rows = (line.split() for line in path.read_text().splitlines())
        for row in rows:
            records[dt.datetime(*map(int, row[:5]))] = [
                np.nan
                if cell == "MM" or float(cell) == fills.get(name, 99)
                else float(cell)
                for name, cell in zip(header[5:], row[5:], strict=True)
            ]
    data = smxr.read_series(folder / pattern)
    assert list(data) == header[5:]
    assert_array_equal(data["time"], stamps(*sorted(records)))
    values = np.array([records[time] for time in sorted(records)]).T
    assert_array_equal(data.to_dataarray(), values)
    assert_gives_a_model(data, "WSPD", values[1])
