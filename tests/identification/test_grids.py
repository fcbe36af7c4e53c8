import os
import signal
import warnings

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import smxr
from tests.naive import markov_states, no_compute, runs, series

pytestmark = pytest.mark.filterwarnings(
    "ignore:(Never seen|Up to|Gaps cut|Sojourns are|The model's long)"
)


@pytest.fixture(autouse=True, scope="module")
def small_arrays_are_streamed_like_large_ones():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("smxr.observations.series._sampling._SMALL_SIZE", 0)
        yield


def grid(seed, shape, **options):
    values = markov_states(np.random.default_rng(seed), shape, **options)
    values[0, 0], values[-1, -1] = np.nan, 1  # Land, and a constant cell.
    time = series(values[0, 0], step="1D").time
    coords = {"y": np.arange(shape[0]), "x": np.arange(shape[1]), "time": time}
    return xr.DataArray(values, coords, attrs={"states": [0, 1, 2]})


@pytest.mark.parametrize("families", [None, "auto"])
def test_each_cell_equals_its_own_series_in_any_order_of_dimensions(families):
    states = grid(0, (2, 3, 2000), stay=0.93, missing=0.003)
    options = {"time_unit": "days", "families": families, "max_atoms": 64}
    model = smxr.identify(states, **options)
    smxr.validate(model)
    assert smxr.limit_probabilities(model)[0, 0].isnull().all()
    for y, x in np.ndindex(2, 3):
        cell = smxr.identify(states[y, x], **options)
        xr.testing.assert_allclose(cell, model.isel(y=y, x=x), rtol=1e-9)
    for order in ("time", "y", "x"), ("x", "time", "y"):
        turned = states.transpose(*order)
        other = smxr.identify(turned.copy(data=np.ascontiguousarray(turned)), **options)
        xr.testing.assert_identical(other.transpose("y", "x", ...), model)


def test_many_cells_cross_every_internal_block():
    states = (
        grid(1, (30, 20, 15_000), stay=0.97).transpose("time", ...).astype("float32")
    )
    counts = smxr.identify(states, time_unit="days", families=None).transition_count
    before, after = states.values[:-1], states.values[1:]
    expected = ((before == 0) & (after == 2)).sum(axis=0, dtype=float)
    expected[0, 0] = np.nan
    np.testing.assert_array_equal(counts.sel(state=0, next_state=2), expected)


@settings(derandomize=True, max_examples=40, deadline=None)
@given(
    seed=st.integers(0, 10**6),
    chunk=st.integers(1, 45),
    missing=st.sampled_from([0, 0.1, 0.5]),
    max_gap=st.sampled_from([0, 2, 30]),
    by=st.sampled_from([None, "month"]),
)
def test_sojourns_stay_whole_across_chunks(seed, chunk, missing, max_gap, by):
    states = grid(seed, (2, 2, 70), stay=0.8, missing=missing)
    states[:, :, 20:23] = np.nan
    options = {"time_unit": "days", "families": None, "max_gap": max_gap, "by": by}
    eager = smxr.identify(states, **options)
    with no_compute():
        absent = states.drop_isel(time=[20, 21, 22])
        lazy = smxr.identify(absent.chunk(time=chunk, x=1), **options)
    xr.testing.assert_identical(lazy.compute(scheduler="synchronous"), eager)
    jumps = sum(run[1] is not None for run in runs(states.values[0, 1]))
    assert eager.transition_count[0, 1].sum() == jumps


def test_lazy_families_and_text_labels_equal_eager_ones():
    heights = grid(2, (3, 2, 1500), stay=0.93).drop_attrs()
    labels = ["cisza", "wiatr", "sztorm ≥ 8°B"]
    for data in heights, heights[1, 1]:
        eager = smxr.identify(smxr.classify(data, [1, 2], labels=labels), time_unit="d")
        with no_compute():
            states = smxr.classify(data.chunk(400), [1, 2], labels=labels)
            lazy = smxr.identify(states, time_unit="d")
            shares = smxr.limit_probabilities(lazy)
        assert eager.state.values.tolist() == labels
        assert all(lazy[k].dtype == eager[k].dtype for k in eager.data_vars)
        xr.testing.assert_identical(lazy.compute(), eager)
        xr.testing.assert_identical(shares.compute(), smxr.limit_probabilities(eager))


def test_wide_chunks_are_split_and_unlisted_states_are_found():
    states = grid(3, (70, 60, 40)).drop_attrs()
    options = {"time_unit": "days", "families": "empirical", "max_atoms": 128}
    lazy = smxr.identify(states.chunk(time=15, y=65), **options)
    assert len(lazy.chunksizes["y"]) > 2
    xr.testing.assert_identical(lazy.compute(), smxr.identify(states, **options))


def test_an_oversized_model_is_refused_before_any_work():
    cells = np.broadcast_to(np.float32(0), (10**6, 3))
    states = xr.DataArray(cells, {"time": series([0] * 3).time}, ["cell", "time"])
    with pytest.raises(smxr.SmxrError, match=r"1,000,000 members and 50 states.*dask"):
        smxr.identify(states, time_unit="h", states=range(50))


def _die_once(block, marker, block_info=None):
    if block_info[0]["chunk-location"] == (1, 0, 3) and not marker.exists():
        marker.touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return block


def test_a_cluster_finds_the_plugins_and_survives_a_killed_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    states = grid(4, (2, 3, 1500), stay=0.93)
    lazy = states.chunk(y=1, time=300)
    lazy.data = lazy.data.map_blocks(_die_once, tmp_path / "killed", dtype=float)
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, **local) as cluster,
        distributed.Client(cluster),
    ):
        model = smxr.identify(lazy, time_unit="days").compute()
    assert (tmp_path / "killed").exists()
    xr.testing.assert_identical(model, smxr.identify(states, time_unit="days"))


@pytest.mark.parametrize(
    ("pattern", "name", "threshold"),
    [
        ("era5_hornsrev_*.nc", "u100", "20 kt"),
        ("patimban_wave_data.nc", "VHM0", 0.4),
        ("ERA5_DutchCoast.nc", "swh", "250 cm"),
        ("daily_surface_cancities_1990-1993.nc", "sfcWind", 4),
        ("GFWED_sample_2017.nc", "sfcwind", "5 kt"),
        ("tas.sresb1.*.nc", "tas", "0 degC"),
        ("sfcWind_ANT-44_*.nc", "sfcWind", 9),
    ],
)
def test_public_grids_give_the_jumps_they_hold(shared, pattern, name, threshold):
    paths = sorted(shared("data/netcdf").glob(pattern))
    data = smxr.read_series(paths)
    with no_compute():
        states = smxr.classify(data, {name: [threshold]})
        model = smxr.identify(states, time_unit="hours", families=None)
    cut = {"20 kt": 20 * 1852 / 3600, "250 cm": 2.5, "5 kt": 9.26, "0 degC": 273.15}
    with warnings.catch_warnings(action="ignore"):
        raw = [
            xr.load_dataset(path)[name].transpose("time", ...).values for path in paths
        ]
    values = np.concatenate(raw)
    # Packed heights on a threshold unpack to just below it.
    above = values >= cut.get(threshold, threshold) - 1e-6 * (name == "VHM0")
    rises = (~above[:-1] & above[1:] & ~np.isnan(values[:-1])).sum(axis=0)
    assert rises.sum() > 0
    land = np.isnan(values).all(axis=0)
    counts = model.transition_count.sel(state=0, next_state=1)
    np.testing.assert_array_equal(counts, np.where(land, np.nan, rises))
    shares = smxr.limit_probabilities(model)
    np.testing.assert_allclose(
        shares.sum("state", skipna=False), np.where(land, np.nan, 1)
    )
    if mapping := data[name].attrs.get("grid_mapping"):
        assert shares[shares.attrs["grid_mapping"]].attrs == data[mapping].attrs
        assert shares.lat.ndim == 2


def test_an_irregular_public_grid_is_put_on_its_step_lazily(shared):
    data = smxr.read_series(shared("data/netcdf/atik_coast_wind_1.nc"))
    with no_compute(), pytest.warns(smxr.SmxrWarning, match="step of 6 hours"):
        states = smxr.classify(data, {"u10": [0]})
        model = smxr.identify(states, time_unit="hours", families=None)
    assert model.attrs["resolution"] == "6 hours"
    # The reports at 23:00 give way to those at midnight; the last has none.
    above = (data.u10 >= 0).values[[k for k in range(30) if k % 5 < 4] + [29]]
    rises = (~above[:-1] & above[1:]).sum(axis=0)
    np.testing.assert_array_equal(
        model.transition_count.sel(state=0, next_state=1), rises
    )
