"""Files of every released format load whole. Never write these files again."""

import datetime
from pathlib import Path

import cftime
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import smxr
from tests.io.netcdf.test_cases import assert_same

FORMATS = Path(__file__).parents[2] / "formats"
NAN = np.nan


def sample_model():
    """An invented model: the sea cell has data in both seasons, the land cell none."""

    def members(dims, sea, land, **attrs):
        values = np.array([[[np.full(np.shape(one), land), one]] for one in sea])
        return ("season", "lat", "lon", *dims), values, attrs

    pair, states = ("state", "next_state"), ["01", "NA", "sztorm ≥ 8°B"]
    jumps = [[0, 0.25, 0.75], [1, 0, 0], [0, 1, 0]]
    means = np.array([[NAN, 2, 3], [5, NAN, NAN], [NAN, 7, NAN]])
    means = np.array([means, 10 * means])
    names = [["", "exponential", "lomax"], ["gamma", "", ""], ["", "gamma", ""]]
    variables = {
        "initial_probability": members(["state"], [[1, 0, 0], [0, 1, 0]], NAN),
        "transition_probability": members(pair, [jumps, jumps], NAN, units="1"),
        "mean_sojourn": members(pair, means, NAN, units="hours"),
        "family": members(pair, [names, names], ""),
        "parameters": members((*pair, "parameter"), means[..., None] * [1, 0], NAN),
        "cost / day": ("state", [1, 2, 2**40], {"scale_factor": 2}),
        "open": ("state", [True, True, False]),
        "note": ("season", np.array(["=1+1", NAN], object)),
    }
    coords = {
        "state": states,
        "next_state": states,
        "parameter": ["scale", "loc"],
        "season": ["JJA", "DJF"],
        "lat": ("lat", np.array([54.5], "f4"), {"bounds": "gone"}),
        "lon": [18.0, 19.0],
        "operation_state": ("state", [3, 1, 2**60 + 1]),
        "issued": np.datetime64("2020-02-29T06:00", "ns"),
        "step": np.timedelta64(90 * 10**9, "ns"),
    }
    attrs = {
        "title": "Gdańsk",
        "thresholds": {"hs": [1.5, float("inf")], (1, 2): None},
        "raw": b"\x00\xff",
        "edges": np.array([[1, 2]], "i2"),
        "days": [datetime.date(2020, 1, 2), datetime.datetime(2020, 1, 2, 3)],
        "stamps": [pd.Timestamp("2020-01-02"), cftime.DatetimeNoLeap(2020, 1, 2)],
        "gaps": [pd.Timedelta("1h"), datetime.timedelta(days=2)],
    }
    return xr.Dataset(variables, coords, attrs)


def sample_result():
    coords = {
        "lead_time": ("lead_time", [24.0, 0.5], {"units": "hours"}),
        "time": [cftime.Datetime360Day(2050, 2, 30)],
        "state": [1, 2],
    }
    values = np.array([[[0.25, np.inf]], [[NAN, 1.0]]], "f4")
    return xr.DataArray(values, coords, list(coords), "state", {"states": [1, 2]})


@pytest.mark.parametrize(
    ("name", "expected"), [("model", sample_model), ("result", sample_result)]
)
@pytest.mark.parametrize("version", [1, 2])
def test_released_files_load_whole(name, expected, version):
    assert_same(smxr.load(FORMATS / f"{name}-{version}.nc"), expected())
