"""A result says which question it answers."""

import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import smxr
from smxr.model._members import finish

MODEL = smxr.build_model(
    {("calm", "шторм"): 1, ("шторм", "calm"): 1},
    sojourn=smxr.distribution("exponential", scale=9),
    time_unit="hours",
)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"states": "calm", "length": "2 days"}, "states: 'calm'; length: 48 hours"),
        ({"failed": [False, True], "start": None}, "failed: 'шторм'"),
        ({"length": [6, pd.Timedelta("90min")]}, "length: 6, 1.5 hours"),
        ({"date": datetime.date(2030, 1, 5)}, "date: 2030-01-05"),
        ({"date": np.datetime64("2030-01-05T06", "ns")}, "date: 2030-01-05 06:00:00"),
        ({"date": pd.date_range("2030", periods=2)}, "date: 2030-01-01, 2030-01-02"),
        ({"cost": {"calm": 1, "шторм": 2.5}}, "cost: 'calm' = 1, 'шторм' = 2.5"),
        (
            {"cost": xr.DataArray([[1]], dims=["a", "b"])},
            "cost: an array along 'a', 'b'",
        ),
    ],
)
def test_arguments_in_words(arguments, words):
    result = finish(xr.DataArray(1.0), MODEL, "answer", "answer", **arguments)
    assert result.attrs["question"] == words
