"""Empirical laws that are merged down to `max_atoms`."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import smxr


@pytest.fixture(scope="module")
def sea():
    """Twenty hourly years in six states, at a calm and a rough site."""
    record = smxr.datasets.era5_new_york()
    factor = xr.DataArray([0.75, 1.4], dims="cell")
    return smxr.classify(record * factor, {"hs": [1.5, 3], "wind": [12]})


def empirical(data, unit="hours", **options):
    return smxr.identify(data, time_unit=unit, families="empirical", **options)


def assert_thinned(model, whole, *, most, step):
    smxr.validate(model)
    assert model.sizes["atom"] == most < whole.weights.count("atom").max()
    mean = (model.atoms * model.weights).sum("atom")
    assert_allclose(mean, whole.mean_sojourn.fillna(0), rtol=1e-13)
    assert model.weights.min() > 0
    assert not (model.atoms.diff("atom") <= 0).any()
    if most > 1:
        assert abs(model.atoms / step - (model.atoms / step).round()).max() < 1e-9
        assert_allclose(model.atoms.max("atom"), whole.atoms.max("atom"), rtol=1e-13)


@pytest.mark.parametrize("most", [1, 2, 3, 20])
@pytest.mark.parametrize("missing", [0, 0.02])
def test_merged_atoms_keep_the_step_the_mean_and_the_longest(sea, most, missing):
    part = sea.isel(time=slice(20_000))
    part = part.where(np.random.default_rng(0).random(part.shape) >= missing)
    model, whole = (empirical(part, "days", max_atoms=k) for k in (most, 300))
    assert_thinned(model, whole, most=most, step=1 / 24)


@pytest.mark.filterwarnings("ignore::smxr.SmxrWarning")
def test_a_rounded_table_with_a_tail_beyond_the_data():
    life = np.ceil(np.random.default_rng(1).exponential(400, 2000)) / 10
    table = pd.DataFrame(
        {
            "state": "up",
            "next_state": np.where(life > 70, None, "down"),
            "duration": np.minimum(life, 70),
        }
    )
    model, whole = (empirical(table, resolution=0.1, max_atoms=k) for k in (12, None))
    assert model.atoms.max() > 100
    assert_thinned(model, whole, most=12, step=0.1)


def test_a_grid_predicts_as_if_nothing_were_merged(sea):
    model, whole = empirical(sea), empirical(sea, max_atoms=600)
    assert_thinned(model, whole, most=96, step=1)
    times = 6 * np.arange(1, 29)
    for ask in (
        lambda m: smxr.transient_probabilities(m, times, start=0),
        lambda m: smxr.reliability(m, times, failed=[2, 3, 4, 5], start=0),
        lambda m: smxr.window_probability(m, 0, "3 days"),
    ):
        assert_allclose(ask(model), ask(whole), atol=0.01)
    waits = (smxr.waiting_time(m, 0, "3 days") for m in (model, whole))
    assert_allclose(*waits, rtol=0.05)


@pytest.mark.filterwarnings("ignore:Never seen to be left")
def test_months_take_fewer_atoms_and_keep_their_windows(sea):
    model, whole = (empirical(sea, by="month", max_atoms=k) for k in (None, 600))
    assert_thinned(model, whole, most=48, step=1)
    chances = (smxr.window_probability(m, 0, "3 days") for m in (model, whole))
    assert_allclose(*chances, atol=0.005)
