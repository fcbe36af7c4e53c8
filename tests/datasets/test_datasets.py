from pathlib import Path

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose, assert_array_equal

import smxr


def test_the_era5_record():
    record = smxr.datasets.era5_new_york()
    assert_array_equal(record.time, pd.date_range("2001", "2020-12-31 23:00", freq="h"))
    assert (record.hs.attrs["units"], record.wind.attrs["units"]) == ("m", "m s-1")
    assert "Copernicus" in record.attrs["acknowledgement"]
    # The source ends on 1.8558626 and 9.359749.
    assert (record.hs[-1], record.wind[-1]) == (1.85586, 9.35974)
    classes = 2 * np.digitize(record.hs, [1.5, 3]) + np.digitize(record.wind, [12])
    shares = np.bincount(classes) / len(classes)
    assert_allclose(shares, [0.598, 0.0001, 0.290, 0.043, 0.015, 0.053], atol=6e-4)
    path = Path(smxr.datasets.__file__).parent / "data/era5_new_york.nc"
    assert path.stat().st_size < 1_000_000


def test_the_weather_table_knows_its_unit():
    model = smxr.identify(
        smxr.datasets.ferry_weather(), time_unit="days", families=None
    )
    assert_allclose(model.mean_sojourn.sel(state="c1", next_state="c2"), 87.4375 / 24)


def test_subregions_have_their_own_numbers_of_states():
    model = smxr.datasets.baltic_degradation()
    smxr.validate(model)
    assert model.state_count.values.tolist() == [30, 28, 28, 31, 23]
    assert model.threat_state_count.values.tolist() == [35, 33, 29, 29, 29]
    assert (
        not (model.transition_probability > 0)
        .where(model.state > model.state_count, False)
        .any()
    )
