"""From real records to files and back."""

import numpy as np
import pytest
import xarray as xr

import smxr
from tests.io.netcdf.test_cases import assert_same
from tests.io.netcdf.test_tools import assert_compliant, cdo, needs_cdo, needs_checker

RECORDS = {
    "daily_surface_cancities_1990-1993.nc": "sfcWind",
    "sfcWind_ANT-44_ECMWF-ERAINT_evaluation_r1i1p1_KNMI-RACMO21P_v1_day_"
    "19810101-19851231.nc": "sfcWind",
}


@pytest.fixture(scope="module")
def identified(shared, tmp_path_factory):
    models = {}
    for file, name in RECORDS.items():
        record = xr.load_dataset(shared(f"data/netcdf/{file}"))
        states = smxr.classify(record, {name: [np.nanmedian(record[name])]})
        path = tmp_path_factory.mktemp("records") / "model.nc"
        models[path] = smxr.identify(states, time_unit="hours", families="empirical")
        smxr.save(models[path], path)
    return models


def test_identified_models_come_back(identified):
    for path, model in identified.items():
        assert_same(smxr.load(path), model)


@needs_cdo
def test_cdo_reads_identified_models(identified):
    for path, model in identified.items():
        assert cdo("showname", path) == [*model.data_vars, "smxr_layout"]


@needs_checker
def test_identified_models_follow_cf(identified):
    assert_compliant(list(identified))
