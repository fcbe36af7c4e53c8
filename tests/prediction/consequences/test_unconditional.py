"""Averages over initiating events and threats."""

import itertools

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import smxr

EVENT = xr.DataArray([0.9, 0.1, 0], {"event": ["contact", "collision", "fire"]})
LOSS = xr.DataArray(
    [[0, 10, np.nan], [0, np.inf, 30]],
    {"subregion": [1, 2], "threat": ["none", "oil", "acid"]},
    name="loss",
    attrs={"long_name": "expected cost", "units": "EUR"},
)
THREAT = xr.DataArray(
    [
        [[1, 0, 0], [0.5, 0.5, 0], [np.nan] * 3],
        [[0.8, 0, 0.2], [0, 0, 1], [0, 1, 0]],
    ],
    {"subregion": [1, 2], "event": EVENT.event, "threat": LOSS.threat},
)
EXPECTED = [0.1 * 0.5 * 10, 0.9 * 0.2 * 30 + 0.1 * 30]


def test_the_chain_in_any_order():
    shuffled = THREAT.isel(threat=[2, 0, 1], subregion=[1, 0], event=[1, 2, 0])
    for weights in itertools.permutations([EVENT, (shuffled, "threat")]):
        found = smxr.unconditional(LOSS, *weights)
        assert_allclose(found.sel(subregion=[1, 2]), EXPECTED)
    assert found.attrs == {"long_name": "unconditional expected cost", "units": "EUR"}


def test_an_unknown_result_with_weight_stays_unknown():
    weight = xr.DataArray([0.5, 0.5], {"threat": ["none", "acid"]})
    assert_allclose(smxr.unconditional(LOSS, weight), [np.nan, 15])
    event = EVENT.copy(data=[0.5, 0, 0.5])
    assert_allclose(
        smxr.unconditional(LOSS, event, (THREAT, "threat")), [np.nan, np.inf]
    )


def test_all_subregions_of_the_baltic_at_once():
    shares = smxr.limit_probabilities(smxr.datasets.baltic_degradation())
    weight = xr.zeros_like(shares.isel(state=0, drop=True))
    weight.loc[{"threat_state": 1}] = [0.9, 0.8, 1, 1, 1]
    weight.loc[1, 6], weight.loc[2, 33] = 0.1, 0.2
    found = smxr.unconditional(shares, (weight, "threat_state"))
    assert_allclose(found.sum("state", skipna=False), 1)
    assert found.sel(subregion=1, state=2) == pytest.approx(0.1 * 240 / 241)
    assert found.sel(subregion=2, state=6) == pytest.approx(0.2 * 1440 / 1441)
    assert found.subregion_name[0] == "air"


def test_lazy_inputs_stay_lazy_and_are_still_checked():
    dask = pytest.importorskip("dask")
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed")):
        good, bad = (
            smxr.unconditional(LOSS.chunk(1), EVENT, (THREAT.chunk(1) * k, "threat"))
            for k in (1, 2)
        )
    assert_allclose(good, EXPECTED)
    with pytest.raises(smxr.SmxrError, match="sum to 1"):
        bad.compute()


def along_threats(*values, labels=("none", "oil", "acid")):
    return xr.DataArray(list(values), {"threat": list(labels)})


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([], "needs weights"),
        ([along_threats(0.5, 0.4, 0)], "must be 1.* is 0.9"),
        ([along_threats(1.5, -0.5, 0)], "threat='oil', is -0.5"),
        ([along_threats(1, np.nan, 0)], "threat='oil', is nan"),
        ([along_threats(0.5, 0.5, labels=["oil", "gas"])], "threat='gas'"),
        ([(THREAT, "event")], "'event' must be"),
        ([THREAT], r"as \(weight, dimension\)"),
        ([(THREAT, "state")], r"as \(weight, dimension\)"),
        ([EVENT], "neither the result nor another"),
        ([[0.5, 0.5, 0]], "Give a DataArray"),
        ([along_threats(1, 0, 0)] * 2, "Two weights"),
        ([(THREAT[:1], "threat"), EVENT], "labels along 'subregion'"),
        (
            [(xr.DataArray(np.eye(2), dims=["a", "b"]), dim) for dim in "ab"],
            "conditional on each other",
        ),
    ],
)
def test_bad_weights_are_refused(weights, message):
    with pytest.raises(smxr.SmxrError, match=message):
        smxr.unconditional(LOSS, *weights)


def test_the_result_can_be_saved(tmp_path):
    found = smxr.unconditional(LOSS.drop_attrs(), EVENT, (THREAT, "threat"))
    assert found.attrs == {"long_name": "unconditional loss", "units": "1"}
    smxr.save(found, tmp_path / "loss.nc")
    xr.testing.assert_identical(smxr.load(tmp_path / "loss.nc"), found)
