"""The forest plot of a regression, and the binned rates of empirical laws."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import smxr

plt = pytest.importorskip("matplotlib.pyplot")


@pytest.fixture(autouse=True)
def headless():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def table(duration, next_state="b", **columns):
    return pd.DataFrame(
        {"state": "a", "next_state": next_state, "duration": duration, **columns}
    )


def test_the_forest_shows_ratios_intervals_and_statuses():
    # Each mean is that of two sojourns, and the odds of 'c' are 2 to 4, then 2 to 2.
    sojourns = table(
        [1.0, 3, 1, 3, 5, 7, 1, 1.5, 2, 3],
        [*"bbbbbbcccc"],
        site=[*"ppppqqpp", "q", "q"],
    ).replace({"q": "$q^$"})
    sojourns["site"] = pd.Categorical(sojourns["site"], ["p", "$q^$"])
    regression = smxr.regress(sojourns, "site", time_unit="h", family="exponential")
    times, odds = regression.smxr.plot.forest(confidence=0.6827)
    assert_allclose(times.lines[0].get_xdata(), [3, 2], rtol=1e-4)
    assert_allclose(odds.lines[0].get_xydata(), [[2, 1]], rtol=1e-4)
    (interval,) = odds.collections[0].get_segments()
    assert_allclose(interval[:, 0], 2 * np.exp([-(1.75**0.5), 1.75**0.5]), rtol=1e-3)
    assert [text.get_text() for text in odds.texts] == ["reference"]
    times.figure.draw_without_rendering()  # The label is no valid formula.
    own = plt.subplots(1, 2)[1]
    assert regression.smxr.plot.forest(ax=own).tolist() == own.tolist()


def test_the_forest_needs_a_regression_with_terms():
    sojourns = table([1.0, 2, 4])
    with pytest.raises(smxr.SmxrError, match="not a regression"):
        smxr.identify(sojourns, time_unit="h").smxr.plot.forest()
    with pytest.raises(smxr.SmxrError, match="with covariates"):
        smxr.regress(sojourns, [], time_unit="h").smxr.plot.forest()
    assert not plt.get_fignums()


@pytest.mark.parametrize("whole_steps", [False, True])
def test_an_empirical_law_shows_its_rate_in_bins(whole_steps):
    rng = np.random.default_rng(0)
    sample = rng.geometric(0.25, 40_000) if whole_steps else rng.exponential(4, 40_000)
    model = smxr.identify(table(sample), time_unit="h", families="empirical")
    (line,) = model.smxr.plot.transition_rates(12).lines
    assert_allclose(line.get_ydata(), 0.25, rtol=0.06)


def test_a_binned_rate_follows_a_rising_hazard_and_ends_with_the_data():
    sample = 10 * np.random.default_rng(0).weibull(2, 20_000)
    model = smxr.identify(table(sample), time_unit="h", families="empirical")
    t, rate = model.smxr.plot.transition_rates(48).lines[0].get_data()
    assert_allclose(rate[t < 20], t[t < 20] / 50, atol=0.05)
    assert (np.isnan(rate) == (t > sample.max())).all()


@pytest.mark.parametrize("equal", [1, 20])
def test_a_law_from_one_duration_is_faint_and_sets_no_scale(equal):
    sample = np.random.default_rng(0).exponential(4, 200)
    sojourns = pd.concat([table(sample), table([1.0] * equal, "c")])
    model = smxr.identify(
        sojourns, time_unit="h", families="exponential", min_observations=30
    )
    ax = model.smxr.plot.transition_rates(5)
    assert ax.get_ylim() == pytest.approx((0, 1.05 / sample.mean()))
    assert [line.get_alpha() for line in ax.lines] == [None, 0.35]
    assert "faint" in ax.get_legend().get_title().get_text()
