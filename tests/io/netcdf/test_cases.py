"""Invented objects of every kind that `save` meets, and their round trips."""

import datetime
import os

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import smxr
from smxr.model._schema import assemble

STATES = ["01", "NA", "sztorm ≥ 8°B"]
PAIR = ("state", "next_state")
JUMPS = np.array([[0, 0.25, 0.75], [1, 0, 0], [0, 1, 0]])
LAT_LON = {"lat": [54.0, 55.0], "lon": [10.0, 11.0, 12.0]}


def model(states=STATES, **extra):
    """Make a model with laws; with extra dimensions, its first member has no data."""
    sizes = {k: v if isinstance(v, int) else len(v) for k, v in extra.items()}
    lead = tuple(sizes.values())
    jumps = np.broadcast_to(JUMPS, (*lead, 3, 3)).copy()
    start = np.broadcast_to([1.0, 0, 0], (*lead, 3)).copy()
    if lead:
        jumps[(0,) * len(lead)] = start[(0,) * len(lead)] = np.nan
    mean = np.where(jumps > 0, 1.0 + np.arange(jumps.size).reshape(jumps.shape), np.nan)
    arrays = {
        "initial_probability": start,
        "transition_probability": jumps,
        "mean_sojourn": mean,
        "family": np.where(jumps > 0, "exponential", "").astype("U16"),
        "parameters": np.stack([mean, 0 * mean], axis=-1),
        "atoms": np.stack([mean, np.nan * mean], axis=-1),
        "transition_count": 8 * jumps,
    }
    coords = {k: v for k, v in extra.items() if not isinstance(v, int)}
    return assemble(arrays, states, "hours", sizes, coords, ["scale", "loc"])


def rotated():
    grid = model(rlat=[-1.0, 0.0], rlon=[1.0, 2.0, 3.0])
    for dim, name, axis in ("rlat", "latitude", "Y"), ("rlon", "longitude", "X"):
        grid[dim].attrs = {"standard_name": f"grid_{name}", "units": "degrees"}
        grid[dim].attrs |= {"axis": axis, "bounds": f"{dim}_bnds"}
    pole = {
        "grid_mapping_name": "rotated_latitude_longitude",
        "grid_north_pole_latitude": 40.0,
        "grid_north_pole_longitude": np.float32(-170),
    }
    for variable in grid.data_vars.values():
        variable.attrs["grid_mapping"] = "pole"
    spread = np.arange(6.0).reshape(2, 3)
    return grid.assign_coords(
        lat=(("rlat", "rlon"), 50 + spread),
        lon=(("rlat", "rlon"), 10 + spread),
        pole=((), np.array(b"", "S1"), pole),
        height=((), 10.0, {"standard_name": "height", "units": "m", "positive": "up"}),
    )


def stations(**extra):
    return model(**extra, station=["Łeba", "Hel", "St. John's"]).assign_coords(
        lon=("station", [17.6, 18.8, -52.7], {"axis": "X"}),
        lat=("station", [54.8, 54.6, 47.6], {"axis": "Y"}),
    )


def described(**extra):
    return model(**extra).assign_coords(
        state_description=("state", ["hs < 1", "1 ≤ hs < 2", "hs ≥ 2"]),
        threat_state=("state", ["none", "ice", "none"]),
    )


def result(*dims, base=None, times=(0.0, 0.5, 24.0)):
    """Make a result on `dims`, with an infinite and a missing value."""
    base = model(**LAT_LON) if base is None else base
    base = base.assign_coords(lead_time=("lead_time", list(times), {"units": "hours"}))
    shape = [base.sizes[dim] for dim in dims]
    values = np.arange(np.prod(shape), dtype=float)
    values[0], values[-1] = np.nan, np.inf
    coords = {k: c.variable for k, c in base.coords.items() if set(c.dims) <= set(dims)}
    attrs = {"long_name": "waiting time", "units": "hours"}
    return xr.DataArray(values.reshape(shape), coords, dims, "waiting_time", attrs)


def classified(labels, dtype, calendar=None):
    time = xr.date_range(
        "2001-02-27", periods=4, freq="6h", calendar=calendar or "standard"
    )
    values = np.array([labels[0], np.nan, labels[1]] * 8, dtype).reshape(2, 3, 4)
    coords = LAT_LON | {"time": time}
    return xr.DataArray(values, coords, list(coords), "state", {"states": labels})


def annotated():
    attrs = {
        "title": "Gdańsk",
        "Conventions": "mine",
        "smxr_format": 99,
        "standard_name_vocabulary": "CF Standard Name Table v1",
        "empty": "",
        "nul": "a\0b",
        "none": None,
        "flag": True,
        "one item": ["a"],
        "thresholds": {"hs": [1.5, 3], (1, 2): float("inf")},
        "matrix": np.eye(2, dtype="f4"),
        "huge": 2**70,
        "when": datetime.datetime(2020, 1, 2, 3),
        "stamp": pd.Timestamp("2020-01-02"),
        "step": pd.Timedelta("1h"),
        "scale_factor": 10.0,
        "_FillValue": 1.0,
        "valid_range": (0, 1),
    }
    return (
        model(region=["north", "south"])
        .assign_attrs(attrs)
        .assign(
            {
                "cost / day": ("state", [1, 2, 2**40], attrs),
                "transition": (PAIR, np.arange(9).reshape(3, 3)),
                "Transition": (PAIR, JUMPS > 0),
                "note": ("region", np.array(["=1+1", np.nan], object)),
                "last_seen": ("region", np.array(["2020-01-01", "NaT"], "M8[ns]")),
                "delay": ((), np.timedelta64(90, "s")),
            }
        )
    )


DATES = pd.to_datetime(["2001-01-01", "2011-01-01"])
GRIDDED = {
    "grid": model(**LAT_LON),
    "transposed": model(**LAT_LON).transpose("next_state", "lon", ..., "state"),
    "months": model(**LAT_LON, month=[1, 2], replicate=2),
    "seasons": model(season=["DJF", "JJA"], **LAT_LON).assign_coords(
        days=("season", [90, 92])
    ),
    "decades": model(**LAT_LON, time=DATES, quantile=[0.05, 0.95]),
    "selected": model(**LAT_LON, time=DATES, season=["DJF", "JJA"]).isel(
        time=1, season=0
    ),
    "described": described(**LAT_LON),
    "described months": described(month=[12, 1], **LAT_LON),
    "rotated": rotated(),
    "stations": stations(),
    "station years": stations(year=[2001, 2002]),
    "section": model(**LAT_LON).isel(lon=1),
    "bare grid": model(month=2, y=2, x=3),
    "shuffled dates": model(**LAT_LON, time=DATES[[1, 0, 1]]),
    "rotated map": result("rlat", "rlon", base=rotated()),
    "station curves": result("station", "lead_time", "state", base=stations()),
    "map": result("lat", "lon"),
    "station values": result("station", base=stations()),
    "state maps": result("lat", "lon", "state", base=described(**LAT_LON)),
    "curves": result("lat", "lon", "lead_time"),
    "unsorted curves": result("lat", "lon", "lead_time", "state", times=(9, 1, 9)),
    "state curves": result("lat", "lon", "lead_time", "state"),
    "pair curves": result("lat", "lon", "lead_time", *PAIR),
    "monthly curves": result(
        "month", "lat", "lon", "lead_time", "state", base=model(month=[1, 2], **LAT_LON)
    ),
    "threats": result(
        *LAT_LON,
        "operation_state",
        "threat_state",
        base=model(**LAT_LON, operation_state=[1, 2], threat_state=["none", "ice"]),
    ),
    "numbered states": classified([0, 1], "f4"),
    "named states": classified(["calm", "NA"], object, "360_day"),
}
CASES = GRIDDED | {
    "single": model(),
    "odd labels": model(["", " a 'b' \"c\" ", "a_b\n"]),
    "alike labels": model(["a b", "a_b", "A-B"]),
    "integers": model([3, 1, 2]),
    "large integers": model([-(2**62), 2**31, 2**53 + 1]),
    "regions": model(region=["b", "a"], subregion=[7, 5, 6], threat_state=["none"]),
    "object text": model(region=["a", "b"]).reindex(region=["b", "c", "a"]),
    "noleap": model(time=xr.date_range("2001", periods=2, calendar="noleap")),
    "one cell": model(**LAT_LON).isel(lat=1, lon=1),
    "no members": model(region=["a", "b"]).isel(region=[]),
    "no data": model(region=["a"]),
    "one row": model().isel(state=0),
    "sum of models": model(replicate=3).sum("replicate", keep_attrs=True),
    "annotated": annotated(),
    "number": xr.DataArray(2.5),
    "by state": result("state"),
}


def assert_same(loaded, original):
    """Check values, attributes, data types and the order of dimensions."""
    assert type(loaded) is type(original)
    xr.testing.assert_identical(loaded, original)
    if isinstance(original, xr.DataArray):
        loaded, original = (x.to_dataset(name="values") for x in (loaded, original))
    assert list(loaded.data_vars) == list(original.data_vars)
    for name, expected in original.variables.items():
        found = loaded.variables[name]
        assert (found.dims, found.dtype) == (expected.dims, expected.dtype), name
        for key, value in expected.attrs.items():
            assert type(found.attrs[key]) is type(value), key


@pytest.mark.parametrize("name", CASES)
def test_round_trip(name, tmp_path):
    before = CASES[name].copy(deep=True)
    smxr.save(CASES[name], tmp_path / "saved.nc")
    assert_same(smxr.load(tmp_path / "saved.nc"), before)
    assert_same(CASES[name], before)
    assert os.listdir(tmp_path) == ["saved.nc"]
