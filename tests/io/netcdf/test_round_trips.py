"""Files that come back from CDO and NCO predict as `sel` on the original does."""

import json
import shutil
import subprocess

import netCDF4
import numpy as np
import pytest
import xarray as xr

import smxr
from tests.io.netcdf.test_cases import CASES, assert_same, model, result

pytestmark = pytest.mark.skipif(
    not all(map(shutil.which, ["cdo", "ncks", "nccopy", "ncdump"])),
    reason="cdo, nco or netcdf-bin is not installed",
)
LABELS = ["штиль", "rough", "extreme"]
BOX = {"lat": [55.0], "lon": [11.0, 12.0]}
WEST, EAST = {"lon": [10.0, 11.0]}, {"lon": [12.0, 13.0]}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(command):
    done = subprocess.run(command.split(), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def through(command, *objects, **options):
    """Save objects, give the files to a tool, and load what it writes."""
    names = [f"in{k}.nc" for k in range(len(objects))]
    for obj, name in zip(objects, names, strict=True):
        smxr.save(obj, name)
    run(f"{command} {' '.join(names)} out.nc")
    return smxr.load("out.nc", **options)


def assert_predicts_alike(found, expected):
    xr.testing.assert_equal(found, expected)
    if isinstance(expected, xr.Dataset):
        calls = [smxr.limit_probabilities]
        if "family" in expected:
            calls.append(lambda one: smxr.sojourn_cdf(one, [30, 100]))
        for call in calls:
            xr.testing.assert_equal(call(found), call(expected))


@pytest.fixture(scope="module")
def states():
    """Two daily years on a grid. One cell is land, and the west has no extremes."""
    coords = {
        "time": xr.date_range("2001", periods=730),
        "lat": [54.0, 55.0],
        "lon": [10.0, 11.0, 12.0, 13.0],
    }
    noise = np.random.default_rng(0).normal(size=(732, 2, 4))
    hs = xr.DataArray(noise[2:] + noise[1:-1] + noise[:-2], coords, name="hs")
    hs[:, :, :2] = hs[:, :, :2].clip(max=1)
    hs[:, 0, 0] = np.nan
    return smxr.classify(hs.assign_coords(height=10.0), [0, 1.5], labels=LABELS)


@pytest.fixture(scope="module")
def objects(states):
    empirical = smxr.identify(states, time_unit="hours", families="empirical")
    monthly = smxr.identify(states, time_unit="hours", by="month")
    return {
        "empirical": empirical,
        "monthly laws": smxr.assume_laws(monthly, "gamma", shape=2),
        "monthly shares": smxr.limit_probabilities(monthly),
        "curves": smxr.sojourn_cdf(empirical, [24, 48.5, 2000]),
        "map": smxr.window_probability(empirical, "штиль", 48),
    }


KINDS = ["empirical", "monthly laws", "monthly shares", "curves", "map"]


@pytest.mark.parametrize("kind", KINDS)
def test_cuts_and_conversions(objects, kind):
    original = objects[kind]
    smxr.save(original, "in.nc")
    for command, place in {
        "cdo -s sellonlatbox,10.5,12.5,54.5,56": BOX,
        "cdo -s remapnn,lon=12_lat=55": {"lat": [55.0], "lon": [12.0]},
        "ncks -O -d lat,1 -d lon,11.0,12.0": BOX,
        "ncks -O -3": {},
        "nccopy -k classic": {},
        "nccopy -k cdf5": {},
        "cdo -s -f nc copy": {},
    }.items():
        run(f"{command} in.nc out.nc")
        assert_predicts_alike(smxr.load("out.nc"), original.sel(place))


@pytest.mark.parametrize("kind", KINDS)
def test_tiles_join(objects, kind):
    whole = objects[kind]
    joined = through("cdo -s collgrid", whole.sel(WEST), whole.sel(EAST))
    assert_predicts_alike(joined, whole)


@pytest.mark.filterwarnings("ignore::smxr.SmxrWarning")  # Of the fits.
def test_tiles_with_other_families_and_other_jumps_join(states):
    west = smxr.identify(states.sel(WEST), time_unit="hours", families="gamma")
    east = smxr.identify(states.sel(EAST), time_unit="hours", families="weibull")
    assert not west.transition_probability.sel(next_state="extreme").fillna(0).any()
    joined = through("cdo -s collgrid", west, east)
    assert_predicts_alike(joined.sel(WEST), west)
    assert_predicts_alike(joined.sel(EAST), east)


def test_a_tile_of_land_joins(objects):
    row = objects["empirical"].sel(lat=[54.0])
    land, sea = row.isel(lon=[0]), row.isel(lon=[1, 2, 3])
    assert_predicts_alike(through("cdo -s collgrid", land, sea), row)


@pytest.mark.parametrize(
    "change",
    [
        lambda tile: tile.isel(state=[1, 0, 2], next_state=[1, 0, 2]),
        lambda tile: tile.assign_coords(state=[*"abc"], next_state=[*"abc"]),
        lambda tile: tile.assign(
            mean_sojourn=tile.mean_sojourn.assign_attrs(units="days")
        ),
    ],
)
def test_tiles_that_mean_other_things_are_refused(objects, change):
    whole = objects["empirical"]
    with pytest.raises(smxr.SmxrError, match=r"In 4 of its 8 cells.*smxr\.concat"):
        through("cdo -s collgrid", whole.sel(WEST), change(whole.sel(EAST)))


def test_a_cut_file_loads_lazily(objects):
    pytest.importorskip("dask")
    original = objects["monthly laws"]
    cut = through("cdo -s sellonlatbox,10.5,12.5,54.5,56", original, chunks={"lon": 1})
    assert cut.chunks["lon"] == (1, 1)
    assert_predicts_alike(cut, original.sel(BOX))


def test_masked_cells_have_no_data(objects):
    original = objects["empirical"]
    masked = through("cdo -s masklonlatbox,11.5,14,0,90", original)
    assert_predicts_alike(masked.sel(EAST), original.sel(EAST))
    assert smxr.limit_probabilities(masked.sel(WEST)).isnull().all()
    assert (masked.family.sel(WEST) == "").all()


def test_single_precision_keeps_the_labels(objects):
    original = objects["monthly laws"]
    xr.testing.assert_allclose(through("cdo -s -b F32 copy", original), original)


def test_a_rotated_grid_is_cut_and_remapped():
    original = CASES["rotated"].drop_vars("atoms")
    cut = through("cdo -s sellonlatbox,12.5,16,52.5,56", original)
    assert_predicts_alike(cut, original.isel(rlat=[1]))
    assert cut.pole.attrs["grid_north_pole_latitude"] == 40
    moved = through("cdo -s remapnn,lon=14_lat=54", original)
    assert moved.mean_sojourn.dims == ("lat", "lon", "state", "next_state")
    assert "pole" not in moved.coords
    cell = original.isel(rlat=1, rlon=1).drop_vars(["rlat", "rlon", "pole"])
    assert_predicts_alike(moved.squeeze(["lat", "lon"]), cell)


@pytest.mark.parametrize(
    "command", ["cdo -s sellonlatbox,18,360,0,90", "ncks -d station,1,2"]
)
def test_stations_keep_their_names(command):
    original = CASES["station years"].drop_vars("atoms")
    expected = original.sel(station=["Hel", "St. John's"])
    cut = through(command, original)
    np.testing.assert_allclose(cut.lon % 360, expected.lon % 360)
    assert_predicts_alike(cut.drop_vars("lon"), expected.drop_vars("lon"))


def test_stations_that_cannot_be_told_apart_lose_their_names():
    original = CASES["station values"].assign_coords(
        lat=("station", [50.0, 50, 60]), lon=("station", [10.0, 10, 10])
    )
    with pytest.warns(smxr.SmxrWarning, match="dropped the coordinates 'station'"):
        cut = through("cdo -s selgridcell,2,3", original)
    xr.testing.assert_equal(cut, original.isel(station=[1, 2]).drop_vars("station"))


def test_whole_degrees_remap_to_fractions():
    original = result("lat", "lon", base=model(lat=[54, 55], lon=[10, 11]))
    moved = through("cdo -s remapnn,lon=10.25_lat=54.75", original)
    assert (moved.lon.item(), moved.lat.item(), moved.item()) == (10.25, 54.75, 2)


def test_a_manifest_too_long_for_one_attribute_survives():
    names = [f"member, no. {k} " * 8 for k in range(700)]
    original = xr.DataArray(np.ones((700, 2, 1, 1)), dims=["run", "n", "lat", "lon"])
    original = original.assign_coords(run=names, lat=[1.0], lon=[2.0])
    for obj in original, original.isel(n=0):
        xr.testing.assert_equal(through("cdo -s copy", obj), obj)


def test_selected_levels_keep_their_definitions(objects):
    curves = objects["curves"]
    xr.testing.assert_equal(
        through("cdo -s sellevel,1,2", curves), curves.isel(state=[1, 2])
    )


def test_lead_times_that_cdo_has_selected_are_not_guessed(objects):
    with pytest.raises(smxr.SmxrError, match="lead_time"):
        through("cdo -s seltimestep,2", objects["curves"])


def test_an_average_loads_only_if_it_is_a_valid_model(objects):
    sea = objects["empirical"].sel(EAST)
    means = sea[["initial_probability", "transition_probability", "mean_sojourn"]]
    row = means.sel(lat=[55.0])
    average = through("cdo -s zonmean", row)
    np.testing.assert_allclose(
        average.mean_sojourn.squeeze(), row.mean_sojourn.mean("lon").squeeze()
    )
    with pytest.raises(smxr.SmxrError, match="inconsistent model"):
        through("cdo -s zonmean", sea)
    unlike = [smxr.assume_laws(means, name, shape=2) for name in ("gamma", "weibull")]
    with pytest.raises(smxr.SmxrError, match="cannot be averaged"):
        through("cdo -s -O ensmean", *unlike)


def test_a_truncated_classic_file_is_refused(objects, tmp_path):
    through("nccopy -k cdf5", objects["map"])
    path = tmp_path / "out.nc"
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(smxr.SmxrError, match="truncated"):
        smxr.load(path)


def test_cdf5_written_by_xarray(objects):
    original = objects["empirical"]
    original.to_netcdf("plain.nc", format="NETCDF3_64BIT_DATA", engine="netcdf4")
    assert_predicts_alike(smxr.load("plain.nc"), original)


def years(states):
    """Split a series into a first year without extremes, and a second with gaps."""
    first, second = states.sel(time="2001").copy(), states.sel(time="2002").copy()
    first.values[(first.values == "extreme") | first.isnull().values] = "rough"
    return first, second


@pytest.mark.parametrize("command", ["cdo -s mergetime", "ncrcat"])
def test_years_with_other_labels_join(states, command):
    parts = years(states)
    whole = xr.concat(parts, "time")
    assert_same(through(command, *parts).drop_attrs(), whole.drop_attrs())
    for paths in "out.nc", "in?.nc":
        with smxr.read_series(paths) as series:
            assert series.state.flag_meanings == "shtil rough extreme"
            for code, label in enumerate(LABELS):
                np.testing.assert_array_equal(series.state == code, whole == label)


def test_a_label_that_the_first_year_lacks_is_never_misread(states):
    parts = [part.drop_attrs() for part in years(states)]
    with pytest.raises(smxr.SmxrError, match=r"legend lacks.*smxr\.read_series"):
        through("cdo -s mergetime", *parts)
    with pytest.raises(smxr.SmxrError, match="legend lacks"):
        smxr.read_series("out.nc").load()
    with smxr.read_series("in?.nc") as series:
        code = series.state.flag_meanings.split().index("extreme")
        assert (series.state == code).sum() == (parts[1] == "extreme").sum() > 0


def test_years_at_other_hours_join(states):
    first, second = years(states)
    second["time"] = second.time + np.timedelta64(7, "h")
    joined = through("cdo -s mergetime", first, second)
    np.testing.assert_array_equal(joined.time, np.r_[first.time, second.time])


def test_labels_that_were_numbered_anew_in_each_file_do_not_join(states):
    """As format 1 numbered them all, and format 2 does more than a legend holds."""
    names = np.array([f"ship {k}" for k in range(2920 * 2)], object)
    for year, part in enumerate(years(states.copy(data=names.reshape(states.shape)))):
        smxr.save(part, f"in{year}.nc")
    run("cdo -s mergetime in0.nc in1.nc out.nc")
    with pytest.raises(smxr.SmxrError, match="may have meant other labels"):
        smxr.load("out.nc")
    with pytest.warns(smxr.SmxrWarning, match="may mean other labels"):
        smxr.read_series("out.nc").close()


def test_ncdump_explains_the_states(states, objects):
    smxr.save(objects["empirical"], "model.nc")
    header = run("ncdump -h model.nc")
    assert "0 = штиль (hs < 0); 1 = rough (0 <= hs < 1.5); 2 = extreme (hs" in header
    assert 'description:flag_meanings = "hs_lt_0 0_le_hs_lt_1.5 hs_ge_1.5"' in header
    assert '"shtil_to_rough shtil_to_extreme rough_to_shtil' in header
    smxr.save(states, "states.nc")
    assert 'state:flag_meanings = "shtil rough extreme"' in run("ncdump -h states.nc")
    with netCDF4.Dataset("states.nc") as file:
        assert json.loads(file["state"].smxr_labels) == LABELS


def test_ncdump_shows_the_question_of_a_result(objects):
    through("cdo -s sellonlatbox,10.5,12.5,54.5,56", objects["map"])
    header = run("ncdump -h out.nc").replace("\\'", "")
    assert 'question = "states: штиль; length: 48 hours"' in header


def test_labels_in_any_script_can_be_told_apart():
    smxr.save(model(["Шторм", "ураган", "波"]), "model.nc")
    assert 'flag_meanings = "Shtorm uragan u6ce2"' in run("ncdump -h model.nc")
