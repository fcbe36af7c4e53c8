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


@pytest.mark.parametrize(
    ("call", "arguments", "words"),
    [
        (
            smxr.waiting_time,
            {"states": "calm", "length": 6},
            "states: 'calm'; length: 6 hours",
        ),
        (smxr.mean_first_passage, {"targets": "шторм"}, "targets: 'шторм'"),
        (
            smxr.window_probability,
            {"states": "calm", "length": range(1, 14)},
            "states: 'calm'; length: 13 values from 1 to 13 hours",
        ),
        (
            smxr.transient_probabilities,
            {"times": "1 day", "start": "calm"},
            "start: 'calm'; lead_time: 24 hours",
        ),
        (
            smxr.reliability,
            {"times": [1, 2], "failed": "шторм", "start": "calm", "elapsed": 3},
            "failed: 'шторм'; start: 'calm'; elapsed: 3 hours",
        ),
    ],
)
def test_predictions_record_their_arguments(call, arguments, words):
    assert call(MODEL, **arguments).attrs["question"] == words


def test_a_seasonal_answer_has_its_date():
    lengths = np.random.default_rng(0).geometric(0.3, 600)
    values = np.repeat(np.arange(600) % 2, lengths)
    states = xr.DataArray(values, {"time": xr.date_range("2001", periods=len(values))})
    model = smxr.identify_seasonal(states, time_unit="days")
    result = smxr.window_probability(model, 0, 3, date="2030-01-05")
    assert result.attrs["question"] == "states: 0; length: 3 days; date: 2030-01-05"
