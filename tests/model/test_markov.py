"""Models from constant rates."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import linalg

import smxr

RATES = np.array([[0, 2, 0.5], [1, 0, 3], [0, 0, 0]])
GENERATOR = RATES - np.diag(RATES.sum(axis=1))
PAIR = ("state", "next_state")


@pytest.mark.parametrize(
    "rates",
    [
        RATES,
        GENERATOR.tolist(),
        pd.DataFrame(GENERATOR),
        {(0, 1): "14/week", (0, 2): 0.5, (1, 0): 1, (1, 2): "0.125 per hour"},
        xr.DataArray(GENERATOR * 7, dims=PAIR, attrs={"units": "week-1"}),
    ],
)
def test_rates_give_their_markov_chain(rates):
    model = smxr.markov_model(rates, initial=1, time_unit="days")
    smxr.validate(model)
    found = smxr.transient_probabilities(model, 0.4)
    np.testing.assert_allclose(found, linalg.expm(GENERATOR * 0.4)[1], atol=1e-6)


def test_members_broadcast_and_stay_lazy():
    dask = pytest.importorskip("dask")
    factor = xr.DataArray([1, np.nan, 2, -1], {"site": list("abcd")})
    rates = xr.DataArray(RATES, dims=PAIR) * factor
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed")):
        lazy = smxr.markov_model(rates.chunk(site=1), time_unit="days")
    model = smxr.markov_model(rates[..., :3], time_unit="days")
    xr.testing.assert_identical(lazy.isel(site=slice(3)).compute(), model)
    np.testing.assert_allclose(smxr.mean_state_sojourn(model)[:, 0], [0.4, np.nan, 0.2])
    with pytest.raises(smxr.SmxrError, match="site='d', state=0, next_state=1"):
        smxr.limit_probabilities(lazy).compute()


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        ([[0, -1], [1, 0]], "state=0, next_state=1, is -1"),
        ([[0, np.inf], [1, 0]], "finite"),
        ([[0, np.nan], [1, 0]], "finite"),
        ([[0.9, 0.1], [0.5, 0.5]], "For jump probabilities"),
        (GENERATOR.T, "jumps out of a state"),
        ([1, 2], "square matrix"),
        ({}, "rates is empty"),
    ],
)
def test_bad_rates_are_refused(rates, message):
    with pytest.raises(smxr.SmxrError, match=message):
        smxr.markov_model(rates, time_unit="days")
