import numpy as np
import pytest
from numpy.testing import assert_allclose

import smxr
from tests.seasonal import plain

plt = pytest.importorskip("matplotlib.pyplot")
RATES = plain.three_states()
MODEL = plain.known_model(RATES)


@pytest.fixture(autouse=True)
def no_screen():
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def states():
    return plain.draw(RATES, 10, paths=2).assign_coords(path=["a", "b"])


def test_each_member_is_drawn_beside_its_own_record(states):
    model = smxr.identify_seasonal(states, time_unit="days")
    axes = model.smxr.plot.windows(states, 0, 3, quantity="waiting_time", col="path")
    counted = smxr.observed_windows(states, 0, 3, time_unit="days")["waiting_time"]
    for ax, *expected in zip(
        axes, smxr.waiting_time(model, 0, 3), counted, strict=True
    ):
        assert_allclose([line.get_ydata() for line in ax.lines], expected)


def test_monthly_models_single_ones_and_replicates(states):
    options = {"time_unit": "days", "families": "empirical"}
    monthly = smxr.identify(states[0], by="month", **options)
    line = monthly.smxr.plot.windows(states, 0, 3).lines[0]
    assert_allclose(line.get_ydata(), smxr.window_probability(monthly, 0, 3))
    single = smxr.identify(states[0], **options)
    line = single.smxr.plot.windows(states, 0, 3).lines[0]
    assert_allclose(line.get_ydata(), smxr.window_probability(single, 0, 3))
    models = smxr.bootstrap(
        states[0], replicates=5, seed=1, seasonal=True, time_unit="d"
    )
    assert len(models.smxr.plot.windows(states, 0, 3).collections) == 1


def test_the_rates_are_those_of_the_age_asked_for():
    ax = MODEL.smxr.plot.seasonal_rates(states=1, elapsed="2 days")
    assert [line.get_label() for line in ax.lines] == ["1 → 0", "1 → 2"]
    drawn = np.array([line.get_ydata()[:-1] for line in ax.lines])
    assert_allclose(24 * drawn.T, plain.chances(RATES, 240)[:, 1, 2, [0, 2]])


def test_which_pictures_a_seasonal_model_has(states):
    plot = MODEL.smxr.plot
    assert plot.diagram().figure and plot.matrix().figure
    for call, words in [
        (lambda: plot.transition_rates(24), "seasonal model.*plot.seasonal_rates"),
        (lambda: plot.transient_probabilities(24), "date is missing"),
        (lambda: plot.limit_probabilities(date=["2001", "2002"]), "shows one date"),
        (lambda: plot.windows(states, 0, 72), "several series along 'path'"),
        (lambda: plot.windows(states[0], 0, 72, quantity="wait"), "'waiting_time'"),
        (MODEL.drop_vars("log_rate").smxr.plot.seasonal_rates, "identify_seasonal"),
    ]:
        with pytest.raises(smxr.SmxrError, match=words):
            call()


def test_predictions_of_a_seasonal_model_are_drawn(states):
    plot, h = MODEL.smxr.plot, plain.chances(RATES, 360)
    shares = plain.long_run(h).sum(axis=-1)
    by_month = [line.get_ydata() for line in plot.limit_probabilities().lines]
    assert_allclose(by_month, shares.reshape(12, 30, 3).mean(axis=1).T, atol=1e-3)
    bars = plot.limit_probabilities(date="2030-11-03").patches
    assert_allclose([bar.get_width() for bar in bars], shares[302], atol=1e-3)
    lines = plot.transient_probabilities("10 days", date="2030-11-03").lines
    assert_allclose([line.get_ydata()[-1] for line in lines], shares[312], atol=1e-3)
    ax = plot.safety_function(1e-4, risk=0.05, date="2030-11-03")
    assert ax.lines[0].get_label() == f"{-np.log(0.95) / 24e-4:.4g} days"


def test_the_laws_of_a_seasonal_model_lie_on_those_of_its_record():
    record = plain.draw(RATES, 60).isel(path=0, drop=True)
    expected, seen = MODEL.smxr.plot.qq(record, 0, 1).lines[0].get_data()
    assert_allclose(expected[:15], seen[:15], atol=48)
    bars, law = (
        p.get_data()[0] for p in MODEL.smxr.plot.histogram(record, 2, 1).patches
    )
    assert_allclose(law, bars, atol=0.1 * bars.max())
