"""Each provider's export, read with no options and no warning."""

import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

import smxr
from tests.io.providers import exports


def check(data, times, **variables):
    """Compare times, and each variable's values and, if given, its unit."""
    assert_array_equal(data["time"], np.array(times.split(), "datetime64[ns]"))
    for name, (values, *unit) in variables.items():
        assert_array_equal(data[name], values, err_msg=name)
        assert [data[name].attrs.get("units")][: len(unit)] == unit, name


def texts(array):
    return array.fillna("gap").values.tolist()


@pytest.mark.parametrize("hour", ["   HH", "H"])
def test_knmi_hourly(write, hour):
    check(
        smxr.read_series(write(exports.KNMI_HOURLY.replace("   HH,", f"{hour},"))),
        "2030-01-31T23 2030-02-01T00 2030-02-01T01",
        DD=([290, nan, 0], "degree"),
        FH=([9.9, 1, nan], "m/s"),
        T=([-1.2, 0, 14.2], "degC"),
        T10N=([nan, -3.1, nan], "degC"),
        RH=([0, 1.3, 0], "mm"),
        P=([999.9, 1010.7, 1010.9], "hPa"),
        M=([0, 1, 0],),
    )


def test_knmi_daily_at_two_stations(write):
    data = smxr.read_series(write(exports.KNMI_DAILY))
    check(
        data,
        "2030-01-01 2030-01-02",
        STN=([901, 902],),
        FG=([[4.1, nan], [5.2, 6.3]], "m/s"),
        SQ=([[0, nan], [2.3, 0]], "h"),
    )


def test_knmi_values_that_were_converted_already_stay(write):
    data = smxr.read_series(write("STN,YYYYMMDD,FG\n1,20300101,4.1\n1,20300102,5\n"))
    assert_array_equal(data["FG"], [4.1, 5])


def test_dwd_hourly_and_daily(write):
    hourly = smxr.read_series(write(exports.DWD_HOURLY + "\x1a"))
    assert list(hourly) == ["STATIONS_ID", "QN_3", "F", "D"]
    check(
        hourly,
        "2030-01-01T22 2030-01-01T23 2030-01-02T00",
        F=([3.5, nan, 12], "m/s"),
        D=([250, nan, nan], "degree"),
        QN_3=([10, nan, 3],),
    )
    check(
        smxr.read_series(write(exports.DWD_DAILY)),
        "2030-01-01 2030-01-02",
        FX=([nan, nan], "m/s"),
        PM=([999, 1013.8], "hPa"),
        RSKF=([6, nan],),
    )


def test_dwd_ten_minutes_are_in_central_european_time_before_2000(write):
    rows = "3;199912312350;1;5.1;eor\n3;200001010000;1;5.3;eor\n"
    data = smxr.read_series(write("STATIONS_ID;MESS_DATUM;  QN;FF_10;eor\n" + rows))
    check(data, "1999-12-31T22:50 2000-01-01T00:00", FF_10=([5.1, 5.3], "m/s"))


def test_dwd_solar_hours_end_at_odd_minutes(write):
    text = "STATIONS_ID;MESS_DATUM;SD_LBERG;MESS_DATUM_WOZ;eor\n"
    data = smxr.read_series(write(text + "3;2030010112:05;40;2030010113:00;eor\n"))
    check(data, "2030-01-01T12:05", SD_LBERG=([40], "min"))


@pytest.mark.parametrize("duplicates", ["raise", "first"])
def test_dwd_archives_of_two_products_join(tmp_path, duplicates):
    for name, quality, value in ("FF_10", 3, 5.5), ("TT_10", 2, -1.5):
        with zipfile.ZipFile(tmp_path / f"{name}.zip", "w") as archive:
            about = "Stations_id;von_datum;Stationsname\n3;19900101;Görlitz\n"
            archive.writestr("Metadaten_Geographie_00003.txt", about.encode("cp1252"))
            archive.writestr("Metadaten_Parameter_00003.html", "<html></html>")
            archive.writestr(
                "produkt_zehn_min.txt",
                f"STATIONS_ID;MESS_DATUM;QN;{name};eor\n"
                f"3;203001010010;{quality};{value};eor\n",
            )
    data = smxr.read_series(tmp_path / "*.zip", duplicates=duplicates)
    check(data, "2030-01-01T00:10", FF_10=([5.5], "m/s"), TT_10=([-1.5], "degC"))


def test_isd(write):
    data = smxr.read_series(write(exports.ISD))
    check(
        data,
        "2030-01-01T22:00 2030-01-01T22:17 2030-01-01T23:00",
        WND=([4, nan, 0], "m/s"),
        WND_direction=([120, nan, nan], "degree"),
        VIS=([9999, 400, 10000], "m"),
        TMP=([-1.3, 8, nan], "degC"),
        SLP=([999.9, nan, 1013.2], "hPa"),
        AA1=([2.5, nan, nan], "mm"),
        AA1_period=([6, nan, nan], "h"),
        OC1=([15, nan, nan], "m/s"),
    )
    assert texts(data["MW1"]) == ["01,1", "45,1", "gap"]
    assert set(texts(data["STATION"])) == {"01234099999"}


def test_isd_keeps_flagged_values_on_request(write):
    data = smxr.read_series(write(exports.ISD), quality=False, variables=["tmp", "WND"])
    assert list(data) == ["TMP", "WND"]
    assert_array_equal(data.to_dataarray(), [[-1.3, 8, 45], [4, 31, 0]])


def test_a_broken_isd_field_is_refused_and_can_be_skipped(write):
    path = write(exports.ISD.replace('"+0080,A"', '"+0080"'))
    with pytest.raises(smxr.SmxrError, match=r"line 4.*missing=\['\+0080'\]"):
        smxr.read_series(path)
    assert_array_equal(smxr.read_series(path, missing="+0080")["TMP"], [-1.3, nan, nan])


def test_a_table_with_the_names_of_isd_but_plain_numbers_is_no_isd(write):
    data = smxr.read_series(write("STATION,DATE,VIS,TMP\n7,2030-01-01,12000,8\n"))
    check(data, "2030-01-01", VIS=([12000], None), TMP=([8], None))


def test_isd_lite(write):
    check(
        smxr.read_series(write(exports.ISD_LITE)),
        "2030-01-01T00 2030-01-01T01",
        TMP=([-1.3, 8], "degC"),
        DEW=([-4, nan], "degC"),
        SLP=([999.9, 1013.2], "hPa"),
        WND=([4.1, 0], "m/s"),
        precipitation_1h=([0, 2.5], "mm"),
    )


@pytest.mark.parametrize("separator", [",", "\t"])
@pytest.mark.parametrize("mark", ["M", "null", ""])
def test_asos_at_two_stations(write, separator, mark):
    text = exports.ASOS.replace(",M,", f",{mark},").replace(",", separator)
    data = smxr.read_series(write(text))
    check(
        data,
        "2030-01-01T00:53 2030-01-01T01:53",
        station=(["XAA", "XBB"],),
        lat=([42, 41.5],),
        tmpf=([[32, 28.4], [nan, nan]], "degF"),
        gust=([[nan, nan], [22, nan]], "knot"),
        p01i=([[0, 0.12], [0, nan]], "inch"),
    )
    assert texts(data["skyc1"]) == [["CLR", "OVC"], ["gap", "gap"]]


def test_asos_reports_of_one_minute_complete_the_first(write):
    rows = "XAA,2030-01-01 00:53,7.00,M\nXAA,2030-01-01 00:53,9.00,22.00\n"
    data = smxr.read_series(write("station,valid,sknt,gust\n" + rows))
    check(data, "2030-01-01T00:53", sknt=([7],), gust=([22],))


def test_toa5(write):
    check(
        smxr.read_series(write(exports.TOA5)),
        "2030-01-01T23 2030-01-02T00 2030-01-02T01",
        RECORD=([7998, 7999, 8000],),
        WS_Avg=([4.5, nan, 6],),
        Rad=([nan, 0, 1.5], "W/m^2"),
        **{"AirT(1)": ([-1.25, nan, 2.5], "degC"), "AirT(2)": ([3, 4, nan], "degC")},
    )


def test_nasa_power(write):
    check(
        smxr.read_series(write(exports.POWER_DAILY)),
        "2032-12-30 2032-12-31 2033-01-01",
        T2M=([1.5, nan, -3], "degC"),
        PRECTOTCORR=([0, 2.25, nan], "mm/day"),
    )
    hourly = smxr.read_series(write(exports.POWER_HOURLY))
    check(hourly, "2032-12-31T23 2033-01-01T00", T2M=([1.5, nan], "degC"))
    bare = smxr.read_series(write("YEAR,DOY,WS10M\n2030,59,5.5\n2030,60,-999\n"))
    check(bare, "2030-02-28 2030-03-01", WS10M=([5.5, nan], "m/s"))


def test_ndbc_fills_with_a_decimal_nine(write):
    rows = "2030 01 01 00 99.9 999.9 999.9\n2030 01 01 01 9.9 9999.0 -9.9\n"
    check(
        smxr.read_series(write("YYYY MM DD hh WSPD BAR ATMP\n" + rows)),
        "2030-01-01T00 2030-01-01T01",
        WSPD=([nan, 9.9],),
        BAR=([999.9, nan],),
        ATMP=([nan, -9.9],),
    )


LONG = {
    "knmi": ("# STN,YYYYMMDD,   HH,   FH\n\n", "  1,{:%Y%m%d,   %H},{:5}", 10, ""),
    "dwd": ("STATIONS_ID;MESS_DATUM; F;eor\n", "  1;{:%Y%m%d%H};{:4};eor", 1, "-999"),
    "isd": ('"DATE","TMP"\n', '"{:%Y-%m-%dT%H:%M}","-{:0>4},1"', -10, None),
    "asos": ("station,valid,sknt\n", "XAA,{:%Y-%m-%d %H:%M},{}", 1, "M"),
    "toa5": ('"TOA5",""\n"TIMESTAMP","x"\n"TS",""\n"",""\n', '"{}",{}', 1, '"NAN"'),
}


@pytest.mark.parametrize("name", LONG)
def test_the_end_of_a_long_export_is_read_like_its_beginning(write, name):
    header, row, divisor, mark = LONG[name]
    times = pd.date_range("2030-01-01", periods=900, freq="h")
    cells, expected = [str(i % 50) for i in range(900)], np.arange(900) % 50 / divisor
    if mark is not None:
        cells[800], expected[800] = mark, nan
    data = smxr.read_series(write(header + "\n".join(map(row.format, times, cells))))
    assert_array_equal(data["time"], times)
    assert_array_equal(data[list(data)[-1]], expected)


def test_an_export_that_was_saved_as_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in ["KNMI"], [], ["# STN", "YYYYMMDD", "HH", "FH"], [1, 20300101, 24, 41]:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    check(smxr.read_series(tmp_path / "a.xlsx"), "2030-01-02", FH=([4.1], "m/s"))


def test_a_remark_that_lists_the_columns_is_no_header(write):
    names = "YYYY MM DD hh WSPD\n"
    data = smxr.read_series(write(f"# Columns: {names}{names}2030 01 01 00 99.0\n"))
    check(data, "2030-01-01", WSPD=([nan], "m/s"))


TOA5_AT = (
    '"TOA5","{}","CR1000","1","CR1000.Std.22","CPU:a.CR1","9","Daily"\n'
    '"TIMESTAMP","RECORD","WS10M"\n"TS","RN","m/s"\n"","","Avg"\n'
    '"2030-01-0{day} 00:00:00",{day},{day}.5\n'
)
POWER_AT = (
    "-BEGIN HEADER-\nLocation: latitude  {}   longitude -3.5 \n"
    "WS10M     MERRA-2 Wind Speed at 10 Meters (m/s) \n-END HEADER-\n"
    "YEAR,MO,DY,WS10M\n2030,1,{day},{day}.5\n"
)


@pytest.mark.parametrize(
    ("export", "places", "stations"),
    [
        (TOA5_AT, ["Pier", "Roof"], ["Pier", "Roof"]),
        (POWER_AT, [54.5, 60.25], ["54.5, -3.5", "60.25, -3.5"]),
    ],
)
def test_places_in_headers_stay_apart(write, export, places, stations):
    first, second, third = (
        write(export.format(places[i], day=day), f"{day}.csv")
        for day, i in [(1, 0), (2, 1), (3, 0)]
    )
    data = smxr.read_series([first, second, third])
    assert data["station"].values.tolist() == stations
    assert_array_equal(data["WS10M"], [[1.5, nan], [nan, 2.5], [3.5, nan]])
    assert smxr.read_series([first, third])["WS10M"].values.tolist() == [1.5, 3.5]


def test_ndbc_files_named_after_two_stations(write):
    first, second, other = (
        write(f"#YY MM DD hh mm WVHT MWD\n{year} 01 01 00 40 1.5 -99\n", name)
        for year, name in [
            (2028, "desw1h2028.txt"),
            (2029, "DESW1.spec"),
            (2030, "46029h2030.txt"),
        ]
    )
    assert_array_equal(smxr.read_series([first, second])["MWD"], [nan, nan])
    with pytest.warns(smxr.SmxrWarning, match="'46029', 'DESW1'"):
        smxr.read_series([first, other])


def test_isd_with_gusts_alone(write):
    rows = [
        f'"1","2030-01-01T{hour:02}:00:00","FM-15","V020",{cell}\n'
        for hour, cell in enumerate([""] * 22 + ['"0155,1"', '"0201,3"'])
    ]
    header = '"STATION","DATE","REPORT_TYPE","QUALITY_CONTROL","OC1"\n'
    gust = smxr.read_series(write(header + "".join(rows)))["OC1"]
    assert_array_equal(gust[-3:], [nan, 15.5, nan])


def test_dwd_codes_and_cloud_layers(write):
    data = smxr.read_series(
        write(
            "STATIONS_ID;MESS_DATUM;WW;V_N_I;V_S1_HHS;V_S1_NS;eor\n"
            "96;2030010100;-1;P;600;8;eor\n96;2030010101;99;-999;-999;-1;eor\n"
            "96;2030010102;2;I;900;3;eor\n"
        )
    )
    check(
        data,
        "2030-01-01T00 2030-01-01T01 2030-01-01T02",
        WW=([-1, 99, 2],),
        V_S1_HHS=([600, nan, 900], "m"),
        V_S1_NS=([8, nan, 3],),
    )
    assert texts(data["V_N_I"]) == ["P", "gap", "I"]
