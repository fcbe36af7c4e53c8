"""Input that would exhaust the memory is refused, with the remedy that fits it."""

import gzip

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import smxr
from smxr.identification import _identify
from smxr.io import _sources


def test_a_row_number_is_no_group():
    states = np.arange(20_001) % 12
    table = pd.DataFrame({"state": states[:-1], "next_state": states[1:]})
    table = table.assign(duration=2.0, ship="A", row=table.index)
    with pytest.raises(smxr.SmxrError, match=r"20,000 groups of 20,000 rows.*Is 'row'"):
        smxr.identify(table, time_unit="hours", by=["ship", "row"])
    pooled = smxr.identify(table, time_unit="hours", by="ship", families=None)
    np.testing.assert_allclose(smxr.mean_state_sojourn(pooled), 2)


@pytest.mark.parametrize(("cells", "lazy"), [(1, False), (30, False), (30, True)])
def test_centimetres_are_sent_to_classify(cells, lazy):
    heights = np.random.default_rng(0).integers(0, 900, (8_000, cells))
    time = xr.date_range("2001", periods=len(heights), freq="h")
    waves = xr.DataArray(heights, {"time": time}, ["time", "buoy"])
    if lazy:
        pytest.importorskip("dask")
        waves = waves.chunk(buoy=1)
    with pytest.raises(smxr.SmxrError, match=r"900 states.*smxr\.classify") as caught:
        smxr.identify(waves, time_unit="hours")
    assert "dask" not in str(caught.value)
    with pytest.raises(smxr.SmxrError, match=r"400 states.*smxr\.classify"):
        smxr.identify_seasonal(waves % 400, time_unit="hours")


def test_a_packed_log_of_too_many_rows(tmp_path, monkeypatch):
    monkeypatch.setattr(_sources, "MAX_PACKED_ROWS", 1_000)
    path = tmp_path / "log.csv.gz"
    path.write_bytes(gzip.compress(b"state,duration\n" + b"up,9\ndown,1\n" * 600))
    with pytest.raises(smxr.SmxrError, match=r"1,000 rows\. Split it"):
        smxr.read_log(path, time_unit="hours")


@pytest.mark.parametrize(
    "read", [smxr.read_series, lambda path: smxr.read_log(path, time_unit="hours")]
)
def test_a_table_that_memory_cannot_hold(read, tmp_path, monkeypatch):
    monkeypatch.setattr(_sources.Source, "read", lambda _: bytes(2**60))
    (tmp_path / "log.csv").write_text("state,duration\nup,9\n")
    with pytest.raises(smxr.SmxrError, match=r"more memory than is free.*[Ss]plit"):
        read(tmp_path / "log.csv")


def test_a_model_that_memory_cannot_hold(monkeypatch):
    monkeypatch.setattr(_identify, "table_arrays", lambda *_: bytes(2**60))
    table = pd.DataFrame({"state": [0, 1], "next_state": [1, 0], "duration": 2.0})
    with pytest.raises(smxr.SmxrError, match=r"more memory.*fewer groups.*classify"):
        smxr.identify(table, time_unit="hours")
