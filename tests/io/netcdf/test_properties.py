"""Any Dataset comes back as it was, and any file loads or gets an smxr error."""

import contextlib
import importlib.util

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import smxr
from tests.io.netcdf.test_cases import assert_same, model

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=60)
DIMS = ["state", "next_state", "parameter", "lat", "lon", "time", "lead_time", "a b"]
TYPES = "f8 f4 f2 i8 i2 u1 u8 ? U3 S2 O M8[ns] M8[s] m8[ns]".split()  # noqa: SIM905
ATTRS = st.dictionaries(
    st.text(max_size=4) | st.sampled_from(["units", "bounds", "axis", "coordinates"]),
    st.none() | st.text() | st.integers() | st.floats(allow_nan=False)
    | st.lists(st.text(max_size=2) | st.integers(), max_size=2),
    max_size=2,
)  # fmt: skip


@st.composite
def variables(draw, dims, sizes):
    dtype = np.dtype(draw(st.sampled_from(TYPES)))
    elements, usual = None, st.just(np.zeros((), dtype)[()])
    if dtype.kind == "O":
        elements = st.text(max_size=2) | st.just(np.nan)
        usual = st.sampled_from(["", np.nan])
    elif dtype.kind == "f":
        usual = st.sampled_from([0, np.nan])
    shape = [sizes[dim] for dim in dims]
    values = draw(arrays(dtype, tuple(shape), elements=elements, fill=usual))
    return xr.Variable(dims, values, draw(ATTRS))


@st.composite
def datasets(draw):
    dims = draw(st.lists(st.sampled_from(DIMS), unique=True, max_size=3))
    dims = list(dict.fromkeys(dims + DIMS[: draw(st.sampled_from([2, 2, 0]))]))
    sizes = {dim: draw(st.sampled_from([2, 3, 1, 2, 3, 0])) for dim in dims}
    data = {}
    for name in draw(st.sets(st.text(max_size=3), min_size=1, max_size=3)) - set(DIMS):
        own = draw(st.permutations(dims))[draw(st.sampled_from([0, 0, 1, 2])) :]
        data[name] = draw(variables(own, sizes))
    coords = {d: draw(variables([d], sizes)) for d in dims if draw(st.booleans())}
    coords = {k: v for k, v in coords.items() if v.dtype != "f2"}  # pandas has none.
    return xr.Dataset(data, coords, draw(ATTRS))


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "saved.nc"


@SEEDED
@given(dataset=datasets(), lazy=st.booleans())
def test_any_dataset_comes_back(path, dataset, lazy):
    lazy = lazy and importlib.util.find_spec("dask")
    smxr.save(dataset.chunk(2) if lazy else dataset, path)
    assert_same(smxr.load(path, chunks=1 if lazy else None).compute(), dataset)


@settings(SEEDED, max_examples=20)
@given(
    st.lists(st.text(), min_size=3, max_size=3, unique_by=lambda s: s.rstrip("\0"))
    | st.lists(st.integers(-(2**63), 2**63 - 1), min_size=3, max_size=3, unique=True)
)
def test_any_labels_come_back(path, labels):
    original = model(labels, lat=[1.0, 2.0], lon=[3.0])
    smxr.save(original, path)
    assert_same(smxr.load(path), original)


@SEEDED
@given(
    st.sampled_from([b"", b"\x89HDF\r\n\x1a\n", b"CDF\x01", b"CDF\x02"]),
    st.binary(max_size=200),
)
def test_any_bytes_load_or_are_refused(path, start, rest):
    path.write_bytes(start + rest)
    with contextlib.suppress(smxr.SmxrError):
        smxr.load(path)
