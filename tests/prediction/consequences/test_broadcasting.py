"""What totals and lifetimes owe to extra dimensions, dask and files."""

from functools import partial

import numpy as np
import pytest
import xarray as xr

import smxr
from tests.prediction.cases import grid

RATE = xr.DataArray(
    [[0.1, 0, 0.3], [0.01, 0.2, 0.05]], {"level": [1, 2], "state": [0, 1, 2]}
)
CALLS = [
    partial(smxr.total_sojourn, horizon=2.5, start=1, elapsed=3),
    partial(smxr.expected_jumps, horizon=np.inf, discount=RATE.sum("state")),
    partial(
        smxr.expected_cost, cost_rate=RATE, horizon=np.inf, discount=1, jump_cost=2
    ),
    partial(smxr.safety_function, failure_rate=RATE[0], times=[1.5, 2.5]),
    partial(smxr.mean_lifetime, failure_rate=RATE, start=0, elapsed=2),
    partial(smxr.permitted_time, failure_rate=RATE[1], risk=0.001),
]


@pytest.mark.parametrize("call", CALLS, ids=lambda call: call.func.__name__)
def test_members_are_independent_lazy_and_saved(call, tmp_path):
    dask = pytest.importorskip("dask")
    model = grid()
    result = call(model)
    assert result.dims[0] == "site"
    assert {"long_name", "units", "question"} <= set(result.attrs)
    assert result.sel(site="d").isnull().all()
    assert result.drop_sel(site="d").notnull().all()
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed")):
        lazy = call(model.chunk(site=1))
    xr.testing.assert_allclose(lazy.compute(), result, rtol=1e-11, atol=1e-14)
    smxr.save(result, tmp_path / "result.nc")
    xr.testing.assert_identical(smxr.load(tmp_path / "result.nc"), result)


def test_no_rate_is_needed_without_data_or_in_an_unused_state():
    model = grid()
    rate = xr.full_like(model.initial_probability, 0.5).drop_attrs()
    rate.loc["d"] = rate.loc["c", 2] = np.nan
    np.testing.assert_allclose(smxr.mean_lifetime(model, rate), [2, 2, 2, np.nan, 2])


def test_an_impossible_start_does_not_stop_the_other_members():
    with pytest.warns(smxr.SmxrWarning, match="1 members give NaN"):
        life = smxr.mean_lifetime(grid(), 0.5, start=2)
    np.testing.assert_allclose(life, [2, 2, np.nan, np.nan, 2])
