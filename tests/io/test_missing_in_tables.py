"""Fill values, letters and formulas in tables of no known provider."""

import datetime as dt
import re
import zipfile

import openpyxl
import pytest
from numpy import nan
from numpy.testing import assert_array_equal
from openpyxl.utils.datetime import MAC_EPOCH

import smxr


def column(*cells, name="x"):
    return f"t,{name}\n" + "".join(f"{i},{cell}\n" for i, cell in enumerate(cells))


@pytest.mark.parametrize(
    "fills",
    [
        *("-7999", "-6999", "-9.99", "9.96921e+36", "999999999", "-99.9", "1e20"),
        *("9.969209968386869e+36", "-3.4e38", "65535", "-999 -999.9", "999 -9999"),
    ],
)
def test_a_fill_is_missing_with_a_warning_whose_advice_confirms_it(write, fills):
    path = write(column(1.5, *fills.split(), 0.25))
    expected = [1.5, *[nan] * len(fills.split()), 0.25]
    with pytest.warns(smxr.SmxrWarning, match="line 3") as caught:
        assert_array_equal(smxr.read_series(path)["x"], expected)
    (advice,) = caught
    marks = re.search(r"missing=\[(.*?)\]", str(advice.message))[1].split(",")
    confirmed = smxr.read_series(path, missing=map(float, marks))
    assert_array_equal(confirmed["x"], expected)


@pytest.mark.parametrize(
    "cells", [(-9.9, -1.5, 4), (9.99, 0.5), (7999, 7500), (99.9, 61.5), (999, 999)]
)
def test_a_real_value_that_looks_like_a_fill_stays(write, cells):
    assert_array_equal(smxr.read_series(write(column(*cells)))["x"], cells)


@pytest.mark.parametrize("rows", [1, 300])
@pytest.mark.parametrize("mark", [-999.0, -999, "-999.00"])
def test_a_given_fill_matches_integers_however_it_is_typed(write, mark, rows):
    data = smxr.read_series(write(column(*[3, -999] * rows)), missing=[mark])
    assert_array_equal(data["x"], [3, nan] * rows)


def test_m_is_missing_and_a_trace_of_rain_is_not(write):
    data = smxr.read_series(write("t,wind,rain\n0,7.00,0.01\n1,M,T\n2,M,M\n"))
    assert_array_equal(data.to_dataarray(), [[7, nan, nan], [0.01, 0, nan]])


def test_t_is_no_trace_of_wind_and_m_may_be_a_state(write):
    with pytest.raises(smxr.SmxrError, match="line 3: 'wind' is 'T'"):
        smxr.read_series(write(column(7.5, "T", 3.5, name="wind")))
    assert smxr.read_series(write(column(1, "M", 2)))["x"][1] == "M"


def test_year_and_day_of_the_year(write):
    data = smxr.read_series(write("Year,Day of year,Hour,x\n2032,366,24,1\n"))
    assert data.indexes["time"].tolist() == [dt.datetime(2033, 1, 1)]
    with pytest.raises(smxr.SmxrError, match="line 3: 'DOY' is '366'"):
        smxr.read_series(write("YEAR,DOY,x\n2030,365,1\n2030,366,1\n"))


def test_dates_that_were_saved_as_floats(write):
    for text in "date,x\n20300131.0,1\n", "YEAR,DOY,x\n2030.0,31.0,1\n":
        times = smxr.read_series(write(text)).indexes["time"]
        assert times.tolist() == [dt.datetime(2030, 1, 31)]
    unix = smxr.read_series(write("time,x\n1801010100.0,1\n1801013700.0,1\n"))
    assert unix.indexes["time"][0].timestamp() == 1801010100


def test_variables_that_are_not_asked_for_cannot_fail(write):
    path = write("t,Hs (m),bad\n0,1.5,2.5\n1,2.5,oops\n")
    assert list(smxr.read_series(path, variables="hs")) == ["Hs"]
    with pytest.raises(smxr.SmxrError, match=r"no variable 'Hss'\. Did you mean 'Hs'"):
        smxr.read_series(path, variables=["Hss"])


def workbook(path, *rows, epoch=None):
    book = openpyxl.Workbook()
    book.epoch = epoch or book.epoch
    for row in rows:
        book.active.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("cell", [dt.datetime(2024, 1, 1, 12), 43_830.5])
def test_a_workbook_that_counts_from_1904(tmp_path, cell):
    assert dt.date(1904, 1, 1) + dt.timedelta(43_830) == dt.date(2024, 1, 1)
    path = workbook(tmp_path / "a.xlsx", ["date", "x"], [cell, 1], epoch=MAC_EPOCH)
    assert smxr.read_series(path).indexes["time"][0] == dt.datetime(2024, 1, 1, 12)


def with_result(path, attribute, value):
    """Store a result for the formula in B3, as a spreadsheet program would."""
    with zipfile.ZipFile(path) as book:
        parts = {name: book.read(name).decode() for name in book.namelist()}
    cell = f'<c r="B3"{attribute}><f>B2*2</f><v>{value}</v></c>'
    with zipfile.ZipFile(path, "w") as book:
        for name, part in parts.items():
            book.writestr(name, re.sub('<c r="B3".*?</c>', cell, part))
    return path


def test_a_formula_needs_a_stored_result(tmp_path):
    path = workbook(tmp_path / "a.xlsx", ["t", "x"], [0, 1.5], [1, "=B2*2"])
    with pytest.raises(smxr.SmxrError, match="formula in B3 has no stored result"):
        smxr.read_series(path)
    assert_array_equal(smxr.read_series(with_result(path, "", 3))["x"], [1.5, 3])
    empty = smxr.read_series(with_result(path, ' t="str"', ""))
    assert_array_equal(empty["x"], [1.5, nan])
    # The workbook asks to be recalculated, so 0 only holds the place.
    with pytest.raises(smxr.SmxrError, match="formula in B3"):
        smxr.read_series(with_result(path, "", 0))


def test_formulas_around_the_table_need_none(tmp_path):
    rows = ["=TODAY()"], ["t", "x"], [0, 1.5], [1, 2.5], [None, "=SUM(B3:B4)"]
    data = smxr.read_series(workbook(tmp_path / "a.xlsx", *rows))
    assert_array_equal(data["x"], [1.5, 2.5])
