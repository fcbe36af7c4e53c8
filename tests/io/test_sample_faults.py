"""The shared sample files that were once refused or misread."""

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

import smxr


@pytest.fixture
def read(shared):
    folder = shared("cases/faults/series")
    return lambda name, **options: smxr.read_series(folder / name, **options)


@pytest.mark.parametrize(
    ("name", "times", "first"),
    [
        ("day_and_hour_1_24.txt", 30, "2030-01-01T01"),
        ("logger.dat", 6, "2030-01-01"),
        ("mess_datum.txt", 6, "2030-01-01"),
        ("year_doy.csv", 30, "2030-01-01"),
        ("marks_m_t.csv", 200, "2030-01-01"),
        ("download.zip", 730, "2030-01-01"),
        ("insitu_?.nc", 576, "2030-01-01"),
    ],
)
def test_times(read, name, times, first):
    time = read(name)["time"].values
    assert (len(time), time[0]) == (times, np.datetime64(first))


@pytest.mark.parametrize("fill", ["-7999", "-9.99", "9.96921e+36", "999999999"])
def test_fills(read, fill):
    with pytest.warns(smxr.SmxrWarning, match="taken as missing"):
        hs = read(f"fill_{fill}.csv")["hs"]
    assert hs[7].isnull()
    assert 0 < hs.min() < hs.max() < 9


def test_values(read):
    assert_array_equal(read("tenths_and_quality.csv")["TMP"], [8.0, 8.1, 8.2, 8.3])
    assert_array_equal(read("valid_range.nc")["hs"], [1, nan, 2, nan])
    marked = read("marks_m_t.csv")
    assert marked["wind"][3].isnull()
    assert marked["rain"].notnull().all()
    flagged = read("insitu_a.nc").compute()
    assert_array_equal(flagged["VAVH"][:, 1].isnull(), flagged["VAVH_QC"][:, 1] == 4)


def test_two_sites(read):
    with pytest.raises(smxr.SmxrError, match="station='site'"):
        read("two_sites.csv")
    assert_array_equal(read("two_sites.csv", station="site")["wind"], [[3, 12]] * 4)
