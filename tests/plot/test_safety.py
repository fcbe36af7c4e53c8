"""The picture of the safety function."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import smxr

plt = pytest.importorskip("matplotlib.pyplot")

RATE = xr.DataArray([0.5, 0], {"level": ["_low", "a$b$"]}, attrs={"units": "1/year"})


@pytest.fixture
def model():
    plt.switch_backend("agg")
    yield smxr.markov_model([[0, 1], [2, 0]], time_unit="minutes")
    plt.close("all")


def test_curves_and_permitted_times(model):
    ax = model.smxr.plot.safety_function(RATE, risk=0.1)
    years, safety = ax.lines[0].get_data()
    assert ax.get_xlabel() == "time [years]"
    assert_allclose(safety, np.exp(-years / 2), atol=1e-8)
    assert safety[-1] == pytest.approx(0.1)
    assert_allclose(ax.collections[-1].get_offsets(), [[-2 * np.log(0.9), 0.9]])
    legend = [text.get_text() for text in ax.get_legend().texts]
    assert legend == [" _low: 76.97 days", r"a\$b\$: never"]


def test_a_panel_for_each_member(model):
    sites = smxr.concat({"a": model, "b": model.where(False)}, "site")
    rate = xr.DataArray([0.1, 0.2], {"site": ["a", "b"]})
    first, second = sites.smxr.plot.safety_function(rate, 30, col="site")
    assert first.lines[0].get_ydata()[-1] == pytest.approx(np.exp(-3))
    assert first.get_legend() is None
    assert second.texts[0].get_text() == "nothing to draw"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"failure_rate": 0}, "Give a horizon"),
        ({"failure_rate": 1, "horizon": 0}, "above 0"),
        ({"failure_rate": 1, "risk": [0.1, 0.2]}, "shows one"),
        ({"failure_rate": 1, "risk": 5}, "between 0 and 1"),
        ({"failure_rate": xr.DataArray(np.ones(11), dims="part")}, "11 curves"),
    ],
)
def test_bad_requests_are_refused(model, arguments, message):
    with pytest.raises(smxr.SmxrError, match=message):
        model.smxr.plot.safety_function(**arguments)
