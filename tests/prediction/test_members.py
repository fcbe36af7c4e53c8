"""What every prediction in time owes to extra dimensions, dask and missing laws."""

from functools import partial

import numpy as np
import pytest
import xarray as xr

import smxr
from tests.prediction.cases import SWAP, grid

CALLS = [
    partial(smxr.transition_rates, times=[0.5, 2]),
    partial(smxr.sojourn_cdf, times=[0.5, 2]),
    partial(smxr.transient_probabilities, times=[0.5, 9]),
    partial(smxr.reliability, times=[0.5, 9], failed=2, start=0, elapsed=3),
    partial(smxr.total_sojourn_std, horizon=1000),
    partial(smxr.window_probability, states=[0, 2], length=9),
    partial(smxr.waiting_time, states=[0, 2], length=9),
    partial(smxr.mean_first_passage, targets=1),
]


def name(call):
    return call.func.__name__


@pytest.mark.parametrize("call", CALLS, ids=name)
def test_members_are_independent(call):
    model = grid()
    result = call(model)
    assert result.dims[0] == "site"
    assert {"long_name", "units"} <= set(result.attrs)
    assert result.sel(site="d").isnull().all()
    for site in "abce":
        alone = call(model.sel(site=site))
        assert alone.notnull().any()
        xr.testing.assert_allclose(result.sel(site=site), alone, rtol=1e-11, atol=1e-14)


@pytest.mark.parametrize("call", CALLS, ids=name)
def test_lazy_models_stay_lazy(call):
    dask = pytest.importorskip("dask")
    model = grid()
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed")):
        lazy = call(model.chunk(site=2))
    assert lazy.chunks
    xr.testing.assert_allclose(lazy.compute(), call(model), rtol=1e-11, atol=1e-14)


@pytest.mark.parametrize(
    "call", [*CALLS[:-1], partial(smxr.simulate, horizon=1)], ids=name
)
def test_means_alone_are_refused_with_the_remedy(call):
    with pytest.raises(smxr.SmxrError, match=r"smxr\.assume_laws"):
        call(smxr.build_model(SWAP, 1, time_unit="days"))


def test_an_impossible_start_does_not_stop_the_other_members():
    with pytest.warns(smxr.SmxrWarning, match="1 members give NaN"):
        result = smxr.transient_probabilities(grid(), 0, start=2)
    np.testing.assert_allclose(result.sel(state=2), [1, 1, np.nan, np.nan, 1])
