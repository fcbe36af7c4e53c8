import numpy as np
import pytest
import xarray as xr

import smxr
from tests.naive import markov_states, no_compute, series, table

OPTIONS = {"time_unit": "hours", "families": None, "seed": 1}


def test_a_series_gives_the_spread_of_the_ratio_estimator():
    lengths = np.random.default_rng(0).geometric([0.1, 0.3], (1500, 2))
    states = series(np.repeat([0, 1] * 1500, lengths.ravel()))
    share = lengths[:, 0].sum() / lengths.sum()
    error = (
        np.std(lengths[:, 0] - share * lengths.sum(axis=1)) * 1500**0.5 / lengths.sum()
    )
    for data in states, smxr.sojourns(states, time_unit="hours"):
        models = smxr.bootstrap(data, replicates=400, **OPTIONS)
        assert models.mean_sojourn.dims == ("replicate", "state", "next_state")
        found = smxr.limit_probabilities(models).sel(state=0)
        assert found.mean() == pytest.approx(share, abs=error / 4)
        assert found.std() == pytest.approx(error, rel=0.2)


def test_seasons_of_a_long_record_do_not_count_as_uncertainty():
    states = smxr.classify(smxr.datasets.era5_new_york(), {"hs": [3]})
    yearly = states.groupby("time.year").mean().values
    for data in states, smxr.sojourns(states, time_unit="hours"):
        models = smxr.bootstrap(data, replicates=400, **OPTIONS)
        spread = smxr.limit_probabilities(models).sel(state=1).std()
        assert spread == pytest.approx(yearly.std() / 20**0.5, rel=0.15)


@pytest.mark.parametrize("by", [None, "month"])
def test_a_series_and_its_table_are_cut_into_the_same_blocks(by):
    generator, time = np.random.default_rng(5), series([0] * 16 * 1461, step="6h").time
    # Whole years are restless or quiet, which only yearly blocks can see.
    restless = generator.uniform(0.2, 0.9, 17)[time.dt.year - 2020]
    states = series(np.cumsum(generator.random(time.size) < restless) % 2, step="6h")
    states = states.drop_isel(time=range(9000, 12_000))  # Under 15 years remain.
    years = (states.diff("time") != 0).groupby("time.year").sum()
    for data in states, smxr.sojourns(states, time_unit="hours"):
        models = smxr.bootstrap(data, replicates=200, by=by, **OPTIONS)
        jumps = models.transition_count.sum(["state", "next_state"])
        spread = float((jumps.std("replicate") / jumps.mean("replicate")).mean())
        assert spread == pytest.approx(float(years.std() / years.mean()) / 4, rel=0.3)


def test_each_calendar_group_is_resampled_within_itself():
    values = markov_states(np.random.default_rng(4), 16 * 1461, n=2, stay=0.8)
    states = series(values, step="6h")
    models = smxr.bootstrap(states, replicates=60, by="year", **OPTIONS)
    spread = (
        smxr.limit_probabilities(models).sel(state=0).std("replicate", skipna=False)
    )
    # The variance of a symmetric two-state chain's mean is stay / (4 n (1 - stay)).
    assert spread.mean(skipna=False) == pytest.approx(1461**-0.5, rel=0.1)


def test_realizations_are_drawn_whole_within_their_group():
    generator = np.random.default_rng(1)
    own = generator.uniform(1, 9, 60)
    rows = [(*pair, t) for t in own for pair in ["ab", "ba"] * 10]
    log = table(
        rows, realization=np.repeat(range(60), 20), fleet=np.repeat([*"xy"], 600)
    )
    models = smxr.bootstrap(log, replicates=500, by="fleet", **OPTIONS)
    assert (models.transition_count.sel(state="a", next_state="b") == 300).all()
    spread = models.mean_sojourn.sel(state="a", next_state="b").std("replicate")
    np.testing.assert_allclose(
        spread, own.reshape(2, 30).std(axis=1) / 30**0.5, rtol=0.1
    )


def test_initial_probabilities_are_resampled_with_the_realizations():
    log = table([("a", "b", 1), ("b", "a", 1)] * 50, realization=range(100))
    starts = smxr.bootstrap(log, replicates=500, **OPTIONS).initial_probability[:, 0]
    assert starts.std() == pytest.approx(0.05, rel=0.1)


def test_seeds_repeat_and_grids_stay_lazy():
    values = markov_states(np.random.default_rng(2), (3, 4000), stay=0.95)
    grid = xr.DataArray(values, {"x": [1, 2, 3], "time": series(values[0]).time})
    options = OPTIONS | {
        "replicates": 4,
        "states": [0, 1, 2],
        "families": "exponential",
    }
    eager = smxr.bootstrap(grid, **options)
    with no_compute():
        lazy = smxr.bootstrap(grid.chunk(x=2, time=1500), **options)
    smxr.validate(eager)
    xr.testing.assert_allclose(lazy.compute(), eager)
    cell = smxr.bootstrap(grid.sel(x=2), **options)
    xr.testing.assert_allclose(cell.mean_sojourn, eager.mean_sojourn.sel(x=2))
    other = smxr.bootstrap(grid, **options | {"seed": 2})
    assert not other.mean_sojourn.equals(eager.mean_sojourn)


def test_too_few_units_and_bad_options_are_reported():
    states = series(markov_states(np.random.default_rng(3), 24 * 30))
    with pytest.warns(smxr.SmxrWarning, match="only 3 realizations or blocks"):
        smxr.bootstrap(states, replicates=2, block="10 days", **OPTIONS)
    for options, message in [
        ({"replicates": 2, "seed": -1}, "seed is -1"),
        ({"replicates": 0}, "replicates is 0"),
        ({"replicates": 2, "famly": 1}, "famly"),
        ({"replicates": 10**9}, "the limit is"),
    ]:
        with pytest.raises(smxr.SmxrError, match=message):
            smxr.bootstrap(states, **OPTIONS | options)
