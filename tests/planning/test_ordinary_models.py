"""A planner's questions to models without seasons."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import linalg

import smxr
from tests.seasonal import plain

CYCLE = [[0, 1], [1, 0]]
CLOCKWORK = smxr.build_model(
    CYCLE, sojourn=smxr.distribution("deterministic", value=10), time_unit="days"
)
WEATHER = smxr.assume_laws(
    smxr.build_model(
        [[0, 0.9, 0.1], [0.6, 0, 0.4], [0, 1, 0]], [30, 12, 9], time_unit="h"
    ),
    "weibull",
    shape=[0.8, 1.5, 1],
)


def test_several_lengths_lie_along_length():
    for question in smxr.window_probability, smxr.waiting_time:
        found = question(WEATHER, [0, 1], ["1 day", 48])
        assert found["length"].values.tolist() == [24, 48]
        assert found.values.tolist() == [question(WEATHER, [0, 1], k) for k in (24, 48)]
    own = WEATHER.expand_dims(length=[3])
    assert smxr.waiting_time(own, 0, 5).dims == ("length",)
    with pytest.raises(smxr.SmxrError, match="'length' of its own"):
        smxr.waiting_time(own, 0, [5])


@pytest.mark.parametrize("length", [4, 10])
def test_quantiles_of_a_clockwork(length):
    """The window is open for 10 - length of 20 days; the other waits are uniform."""
    levels = np.array([0, 0.2, 0.5, 0.9])
    found = smxr.waiting_time(CLOCKWORK, 0, length, quantile=levels)
    assert_allclose(found, (20 * levels - (10 - length)).clip(0), rtol=0.005)
    assert np.isinf(smxr.waiting_time(CLOCKWORK, 0, 10.5, quantile=0.5))


def test_a_spell_whose_sojourns_add_up_to_the_length_is_a_window():
    model = smxr.build_model(np.roll(np.eye(3), 1, axis=1), [1, 2, 7], time_unit="h")
    model = smxr.assume_laws(model, "deterministic")
    assert_allclose(smxr.waiting_time(model, [0, 1], 3, quantile=0.5), 5, rtol=0.005)


def test_quantiles_without_memory():
    rates = np.array([[-0.1, 0.1, 0], [0.2, -0.5, 0.3], [0, 0.05, -0.05]])
    leaving = -np.diag(rates)
    model = smxr.build_model(
        rates / leaving[:, None] + np.eye(3), 1 / leaving, time_unit="h"
    )
    model, share = (
        smxr.assume_laws(model, "exponential"),
        linalg.null_space(rates.T)[:, 0],
    )
    levels = [0.5, 0.9, 0.999]
    found = smxr.waiting_time(model, 0, 0, quantile=levels).values
    waiting = [(share[1:] @ linalg.expm(rates[1:, 1:] * t)).sum() for t in found]
    assert_allclose(waiting / share.sum(), 1 - np.array(levels), rtol=0.005)
    # The wait for a rare window is exponential, however many sojourns it spans.
    rare = smxr.waiting_time(model, 0, 150, quantile=[0.01, 0.9])
    mean = float(smxr.waiting_time(model, 0, 150))
    assert_allclose(rare, -mean * np.log([0.99, 0.1]), rtol=0.01)


@pytest.fixture(scope="module")
def path():
    """Sampled so finely that counting in it is as in continuous time."""
    table = smxr.simulate(WEATHER, 500_000, seed=1)
    return smxr.sample_paths(table, 0.25).values[0]


@pytest.mark.parametrize("states", [[0], [0, 1]])
def test_quantiles_match_counting(path, states):
    waits = plain.waits(np.isin(path, states), 4 * 48)[:-20_000] / 4
    found = smxr.waiting_time(WEATHER, states, 48, quantile=[0.6, 0.9])
    assert_allclose(found, np.quantile(waits, [0.6, 0.9]), rtol=0.05)


def test_campaigns_match_counting(path):
    tasks = [([0, 1], 30), ([0], 12), ([0, 1], 6)]
    clock = start = np.arange(0, len(path) - 20_000, 50)
    for states, hours in tasks:
        wait = plain.waits(np.isin(path, states), 4 * hours)[clock]
        clock = clock + wait.astype(int) + 4 * hours
    found = smxr.campaign_duration(WEATHER, tasks, paths=20_000, seed=1)
    assert_allclose(found.mean(), (clock - start).mean() / 4, rtol=0.02)
    levels = [0.1, 0.5, 0.9]
    assert_allclose(
        found.quantile(levels), np.quantile(clock - start, levels) / 4, rtol=0.03
    )


def test_members_are_lazy_and_do_not_depend_on_their_chunks():
    models = smxr.concat({"a": WEATHER, "b": WEATHER}, "site")
    models = models.reindex(site=["a", "land", "b"])
    for question in (
        lambda m: smxr.campaign_duration(m, [(0, 24)], paths=50, seed=1),
        lambda m: smxr.waiting_time(m, 0, [6, 24], quantile=[0.9]),
    ):
        lazy = question(models.chunk(site=1))
        assert lazy.chunks
        xr.testing.assert_identical(lazy.compute(), question(models))
        assert lazy[1].isnull().all() and lazy[[0, 2]].notnull().all()


def test_work_that_cannot_be_finished(monkeypatch):
    ends = smxr.build_model([[0, 0.3, 0.7], [0] * 3, [0] * 3], 1, time_unit="h")
    ends = smxr.assume_laws(ends, "exponential")
    found = smxr.campaign_duration(ends, [(1, 5)], seed=1)
    assert set(found.values) == {5, np.inf}
    assert_allclose((found == 5).mean(), 0.3, atol=0.04)
    quantiles = smxr.waiting_time(ends, 1, 5, quantile=[0.2, 0.4])
    assert quantiles.values.tolist() == [0, np.inf]
    monkeypatch.setattr("smxr.planning._campaign._MOST_IDLE_ROUNDS", 50)
    assert np.isfinite(smxr.campaign_duration(CLOCKWORK, [(0, 10)], seed=1)).all()
    with pytest.warns(smxr.SmxrWarning, match=r"no window for tasks\[1\]"):
        assert np.isinf(smxr.campaign_duration(CLOCKWORK, [(0, 1), (0, 11)])).all()


@pytest.mark.parametrize("tasks", [[], (0, 5), [(0, 5, 1)], [(7, 5)], [(0, -1)]])
def test_bad_tasks_are_named(tasks):
    with pytest.raises(smxr.SmxrError, match="tasks"):
        smxr.campaign_duration(CLOCKWORK, tasks)


@pytest.mark.parametrize("quantile", [90, 1, -0.1, "P90", [], np.nan])
def test_bad_quantiles(quantile):
    with pytest.raises(smxr.SmxrError, match="from 0 to below 1"):
        smxr.waiting_time(CLOCKWORK, 0, 1, quantile=quantile)


def test_monthly_models_warn_of_what_is_long_beside_a_month():
    monthly = WEATHER.expand_dims(month=[1, 2])
    smxr.waiting_time(monthly, 0, 48)
    with pytest.warns(smxr.SmxrWarning, match="A window of 480 h .*identify_seasonal"):
        smxr.window_probability(monthly, 0, "20 days")
    for model in monthly, monthly.chunk(), monthly.sel(month=1):
        with pytest.warns(smxr.SmxrWarning, match="A wait of .* beside a month"):
            found = smxr.waiting_time(model, 0, 120).compute()
        assert_allclose(found, smxr.waiting_time(WEATHER, 0, 120))


def test_a_campaign_that_is_long_beside_a_month_warns():
    law = smxr.distribution("deterministic", value=10)
    model = smxr.build_model([[0, 1], [1, 0]], sojourn=law, time_unit="days")
    by_month = model.assign_coords(month=2)
    smxr.campaign_duration(by_month, [(0, 1)], seed=0)
    with pytest.warns(smxr.SmxrWarning, match="campaign of .* long beside a month"):
        smxr.campaign_duration(by_month, [(0, 8)] * 3, seed=0)
