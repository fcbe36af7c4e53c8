import numpy as np
import pytest
import xarray as xr

import smxr

THRESHOLDS = {"hs": [1.5, 3], "wind": [12]}


@pytest.fixture(scope="module")
def record():
    random = np.random.default_rng(0)
    return xr.Dataset(
        {
            "hs": ("time", random.uniform(0, 4, 500), {"units": "m"}),
            "wind": ("time", random.uniform(0, 20, 500), {"units": "m/s"}),
        },
        {"time": xr.date_range("2001", periods=500, freq="h")},
    )


@pytest.mark.parametrize("side", ["upper", "lower"])
@pytest.mark.parametrize(
    "below", [{"hs": 3, "wind": 12}, {"hs": 1.5}, {"wind": 12.0}, {"hs": "3"}]
)
def test_the_states_are_those_of_the_samples_below_the_limits(record, below, side):
    states = smxr.classify(record, THRESHOLDS, on_threshold=side)
    expected = np.all([record[k] < float(v) for k, v in below.items()], axis=0)
    assert (states.isin(smxr.select_states(states, below=below)) == expected).all()


def test_models_results_and_saved_files_know_their_states(record, tmp_path):
    states = smxr.classify(record, THRESHOLDS, labels=list("abcdef"))
    model = smxr.identify(states, time_unit="h", families=None)
    for k, obj in enumerate([states, model, smxr.limit_probabilities(model)]):
        smxr.save(obj, tmp_path / f"{k}.nc")
        for each in obj, smxr.load(tmp_path / f"{k}.nc"):
            assert smxr.select_states(each, below={"hs": 3, "wind": 12}) == ["a", "c"]


def test_thresholds_with_units_and_names_that_contain_each_other(record):
    data = record.rename(hs="wind, gust")
    states = smxr.classify(data, {"wind, gust": [2], "wind": ["10 kt", 9, "25 kt"]})
    assert smxr.select_states(states, below={"wind": "25kt"}) == [0, 1, 2, 4, 5, 6]
    assert smxr.select_states(states, below={"wind": 9, "wind, gust": 2}) == [0, 1]
    with pytest.raises(smxr.SmxrError, match="one of '10 kt', '25 kt', 9"):
        smxr.select_states(states, below={"wind": 25})


def test_a_model_that_lacks_the_classes_between(record):
    states = smxr.classify(record, {"hs": [1, 2, 3]})
    model = smxr.identify(states, time_unit="h", families=None).sel(state=[0, 2, 3])
    assert smxr.select_states(model, below={"hs": 3}) == [0, 2]


def test_merged_states_are_chosen_whole_or_refused(record):
    states = smxr.classify(record, THRESHOLDS, labels=["go", "no", "go", *["no"] * 3])
    assert smxr.select_states(states, below={"hs": 3, "wind": 12}) == ["go"]
    with pytest.raises(smxr.SmxrError, match="'go' is only partly below"):
        smxr.select_states(states, below={"hs": 1.5, "wind": 12})


def test_coordinates_along_state():
    model = smxr.build_model([[0, 1], [1, 0]], 9, states=["a", "b"], time_unit="h")
    model = model.assign_coords(threat_state=("state", ["fog", "none"]))
    model = model.assign_coords(crew=("state", [2, 3]))
    assert smxr.select_states(model) == ["a", "b"]
    assert smxr.select_states(model, threat_state="fog") == ["a"]
    assert smxr.select_states(model, threat_state=["fog", "none"], crew=3) == ["b"]
    for arguments, words in [
        ({"threat_state": "fogg"}, "Did you mean 'fog'"),
        ({"threat": "fog"}, "Did you mean 'threat_state'"),
        ({"threat_state": "fog", "crew": 3}, "No state meets"),
        ({"below": {"hs": 3}}, "needs the definitions"),
    ]:
        with pytest.raises(smxr.SmxrError, match=words):
            smxr.select_states(model, **arguments)


@pytest.mark.parametrize(
    ("below", "words"),
    [
        ({"hs": 2}, "one of 1.5, 3"),
        ({"s": 3}, "do not depend on 's'"),
        (3, "Name each"),
    ],
)
def test_limits_that_the_states_do_not_settle(record, below, words):
    with pytest.raises(smxr.SmxrError, match=words):
        smxr.select_states(smxr.classify(record, THRESHOLDS), below=below)
