"""From real records to files and back."""

import numpy as np
import pytest
import xarray as xr

import smxr
from tests.test_netcdf_cases import assert_same
from tests.test_netcdf_tools import assert_compliant, cdo, needs_cdo, needs_checker

RECORDS = {
    "daily_surface_cancities_1990-1993.nc": "sfcWind",
    "sfcWind_ANT-44_ECMWF-ERAINT_evaluation_r1i1p1_KNMI-RACMO21P_v1_day_"
    "19810101-19851231.nc": "sfcWind",
}


@pytest.fixture(scope="module", params=RECORDS)
def identified(request, shared, tmp_path_factory):
    name = RECORDS[request.param]
    with xr.open_dataset(shared(f"data/netcdf/{request.param}")) as record:
        states = smxr.classify(record, {name: [np.nanmedian(record[name])]})
        model = smxr.identify(states, time_unit="hours", families="empirical").load()
    path = tmp_path_factory.mktemp("records") / "model.nc"
    smxr.save(model, path)
    return model, path


def test_an_identified_model_comes_back(identified):
    model, path = identified
    assert_same(smxr.load(path), model)


@needs_cdo
def test_cdo_reads_an_identified_model(identified):
    model, path = identified
    assert cdo("showname", path) == list(model.data_vars)


@needs_checker
def test_an_identified_model_follows_cf(identified):
    assert_compliant([identified[1]])
