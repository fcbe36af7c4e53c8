"""Variables in different slots of DEPTH, and states that no sample is in."""

import numpy as np
import pytest
import xarray as xr

import smxr
from tests.naive import no_compute, series

WAVES = series(np.tile(np.repeat([1.0, 3.0], 6), 4))
WIND = series(np.tile([6.0, 6.0, 14.0], 16))
LIMITS = {"VAVH": [2], "WSPD": [10]}
BOTH = (2 * (WAVES >= 2) + (WIND >= 10)).values.tolist()


def in_slots(values, *slots):
    depth = xr.DataArray(np.isin(range(4), slots), dims="DEPTH")
    return values.where(depth)


def station(waves, wind):
    data = xr.Dataset({"VAVH": in_slots(WAVES, *waves), "WSPD": in_slots(WIND, *wind)})
    return data.assign_coords(DEPH=("DEPTH", [-4.0, 0.0, 1.0, 5.0]))


def test_variables_that_each_fill_one_slot_are_combined(tmp_path):
    data = station(waves=[1], wind=[0])
    data.rename(time="TIME").to_netcdf(tmp_path / "buoy.nc")
    for form in (
        data,
        data.chunk(time=10, DEPTH=1),
        smxr.read_series(tmp_path / "buoy.nc"),
    ):
        states = smxr.classify(form, LIMITS)
        assert bool(states.chunks) == bool(form.chunks)
        assert list(states.coords) == ["time"]
        assert states.values.tolist() == BOTH


def test_thresholds_computed_from_such_variables_follow_them():
    data = station(waves=[1], wind=[0])
    for means in data.mean("time"), data.groupby("time.month").mean():
        assert smxr.classify(data, means).values.tolist() == BOTH


def test_the_in_situ_sample_is_calm_half_the_time(shared):
    data = smxr.read_series(shared("cases/faults/series/insitu_a.nc"))
    states = smxr.classify(data, LIMITS)
    model = smxr.identify(states, time_unit="h", families="empirical")
    assert float(smxr.limit_probabilities(model)[0]) == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(
    ("waves", "wind", "filled"),
    [([1, 2], [0], [1, 2]), ([1, 2], [1, 2, 3], [1, 2]), ([1], [1], [1])],
)
def test_a_profile_or_a_shared_slot_keeps_the_dimension(waves, wind, filled):
    states = smxr.classify(station(waves, wind).chunk(time=10), LIMITS).compute()
    assert states.DEPH.values.tolist() == [-4, 0, 1, 5]
    assert np.flatnonzero(states.notnull().any("time")).tolist() == filled
    assert states.isel(DEPTH=filled).T.values.tolist() == [BOTH] * len(filled)


def test_profiles_that_never_meet_are_refused_with_a_remedy():
    data = station(waves=[2, 3], wind=[0, 1])
    advice = r"'WSPD' fills 0, 1\..*data\['VAVH'\]\.isel\(DEPTH=2, drop=True\)"
    with pytest.raises(smxr.SmxrError, match=advice):
        smxr.classify(data, LIMITS)
    data["VAVH"] = data["VAVH"].isel(DEPTH=2, drop=True)
    assert smxr.classify(data, LIMITS).isel(DEPTH=0).values.tolist() == BOTH


def test_a_grid_with_depths_is_not_read():
    grid = station(waves=[1, 2], wind=[1, 2]).expand_dims(x=3).chunk(x=1)
    with no_compute():
        assert smxr.classify(grid, LIMITS).sizes == {"x": 3, "time": 48, "DEPTH": 4}


@pytest.mark.parametrize("labels", [None, list("abcd")])
def test_states_that_are_all_missing_get_a_warning(labels):
    data = xr.Dataset({"VAVH": WAVES * np.nan, "WSPD": WIND})
    message = "Every state is missing: no sample has a value for each of 'VAVH', 'WSPD'"
    with pytest.warns(smxr.SmxrWarning, match=message):
        smxr.classify(data, LIMITS, labels=labels)
    for lazy in data.chunk(time=10), data.expand_dims(x=2).chunk():
        with no_compute():
            states = smxr.classify(lazy, LIMITS, labels=labels)
        assert states.chunks == lazy.WSPD.chunks
        with pytest.warns(smxr.SmxrWarning, match=message) as caught:
            states.compute()
        assert len(caught) == 1


def test_a_missing_stretch_or_a_chunk_of_land_gets_no_warning():
    one_value = series([None] * 2999 + [1])
    land = xr.concat([one_value * np.nan, one_value], "x")
    for data in one_value, one_value.chunk(time=1000), land.chunk(x=1):
        assert smxr.classify(data, [2]).count() == 1


@pytest.mark.parametrize("threshold", [[0], ["0 in", "1 in"], "median"])
@pytest.mark.parametrize("lazy", [False, True])
def test_dry_days_on_a_threshold_of_zero_get_advice(threshold, lazy):
    rain = series([0, 0, 2.5, 0], step="1D").rename("rain").assign_attrs(units="mm")
    rain = rain.chunk() if lazy else rain
    threshold = rain.quantile(0.5) if threshold == "median" else threshold
    with pytest.warns(smxr.SmxrWarning, match="'rain'.*on_threshold='lower'"):
        assert smxr.classify(rain, threshold).values.tolist() == [1, 1, 1, 1]
    states = smxr.classify(rain, threshold, on_threshold="lower")
    assert states.values.tolist() == [0, 0, 1, 0]


@pytest.mark.parametrize(
    ("values", "expected"),
    [([0, 0, -1, 3], 3), ([0, 5], 2), ([0, 0, *range(1, 400)], 401)],
)
def test_a_quantity_that_merely_touches_zero_gets_none(values, expected):
    assert smxr.classify(series(values), [0]).sum() == expected
