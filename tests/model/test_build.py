import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import smxr

STATES = ["a", "b", "c"]
P = np.array([[0, 0.25, 0.75], [1, 0, 0], [0.5, 0.5, 0]])
M = np.array([[np.nan, 2, 4], [6, np.nan, np.nan], [1, 3, np.nan]])
COORDS = {"state": STATES, "next_state": STATES}


def build(p=P, m=M, **options):
    return smxr.build_model(p, m, **{"states": STATES, "time_unit": "hours"} | options)


def changed(matrix, index, value):
    matrix = matrix.copy()
    matrix[index] = value
    return matrix


def mapping(matrix):
    return {(STATES[i], STATES[j]): matrix[i, j] for i, j in np.argwhere(P > 0)}


@pytest.mark.parametrize(
    "form",
    [
        np.ndarray.tolist,
        mapping,
        lambda matrix: pd.Series(mapping(matrix)),
        lambda matrix: pd.DataFrame(matrix, STATES, STATES).iloc[::-1],
        lambda matrix: xr.DataArray(matrix, COORDS).isel(next_state=[2, 0, 1]).T,
    ],
)
def test_every_form_of_input_gives_the_same_model(form):
    model = build(form(P), form(M))
    np.testing.assert_array_equal(model.transition_probability, P)
    np.testing.assert_array_equal(model.mean_sojourn, M)
    assert model.initial_probability.values.tolist() == [1, 0, 0]
    assert model.mean_sojourn.attrs["units"] == "hours"


def test_the_model_does_not_share_memory_with_its_inputs():
    p = P.copy()
    model = build(p)
    p[0, 1] = 9
    assert model.transition_probability[0, 1] == 0.25


@pytest.mark.parametrize(
    "day",
    [
        24,
        "1 day",
        "1d",
        "12 h 720 min",
        "1 days 00:00:00",
        "P1D",
        datetime.timedelta(days=1),
        np.timedelta64(1, "D"),
        np.timedelta64(86400 * 10**9, "ns"),
        pd.Timedelta("1D"),
        xr.DataArray(1, attrs={"units": "days"}),
    ],
    ids=str,
)
def test_durations_in_every_spelling(day):
    assert smxr.total_sojourn(build(), day).sum() == pytest.approx(24)
    assert build(m=day).mean_sojourn[0, 1] == pytest.approx(24)
    assert build(m=mapping(M) | {("a", "b"): day}).mean_sojourn[0, 1] == pytest.approx(
        24
    )


@pytest.mark.parametrize("bad", [-1, np.inf, np.nan, "30", "3 m", "soon", None, [1, 2]])
def test_bad_durations_are_refused(bad):
    with pytest.raises(smxr.SmxrError, match="horizon"):
        smxr.total_sojourn(build(), bad)


def test_extra_dimensions_broadcast_and_empty_members_stay_empty():
    p = xr.DataArray([P, P * np.nan], {"region": ["sea", "land"], **COORDS})
    m = xr.DataArray(M, COORDS) * xr.DataArray([1, 2], {"season": ["DJF", "JJA"]})
    model = build(p, m, initial="b")
    assert model.mean_sojourn.dims == ("region", "season", "state", "next_state")
    np.testing.assert_array_equal(
        model.mean_sojourn.sel(region="sea", season="JJA"), 2 * M
    )
    assert model.sel(region="land").to_dataarray().isnull().all()
    smxr.validate(model.transpose("next_state", "season", "state", "region"))


def test_laws_supply_their_means():
    weibull = smxr.distribution("weibull", shape=0.5, scale=3)
    atoms = smxr.distribution("empirical", atoms=[1, 4], weights=[2, 1])
    model = build(m={("c", "a"): 7, ("c", "b"): 8}, sojourn={"a": weibull, "b": atoms})
    np.testing.assert_allclose(model.mean_sojourn.values[P > 0], [6, 6, 2, 7, 8])
    assert smxr.sojourn_distribution(model, "a", "c") == weibull
    assert smxr.sojourn_distribution(model, "b", "a") == atoms
    with pytest.raises(smxr.SmxrError, match="a mean but no law"):
        smxr.sojourn_distribution(model, "c", "a")
    with pytest.raises(smxr.SmxrError, match="no jump from 'b' to 'c'"):
        smxr.sojourn_distribution(model, "b", "c")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"p": changed(P, (2, 0), 0.4)}, r"state='c', is 0\.9\. .*divide"),
        (
            {"p": changed(P, (1, 1), 0.5)},
            r"diagonal.*state='b', next_state='b', is 0\.5\. Set",
        ),
        ({"p": changed(P, (0, 1), -0.25)}, r"next_state='b', is -0\.25\. Use 0"),
        ({"p": changed(P, (1, 2), np.nan)}, r"state='b', next_state='c', is nan"),
        ({"m": changed(M, (0, 2), -4)}, r"state='a', next_state='c', is -4\. Correct"),
        ({"m": changed(M, (0, 2), np.inf)}, r"state='a', next_state='c', is inf"),
        ({"m": changed(M, (0, 2), np.nan)}, r"next_state='c', is nan\. Give its mean"),
        (
            {"m": pd.DataFrame(M, STATES, ["a", "b", "x"])},
            r"Unknown: 'x'; missing: 'c'\. Give",
        ),
        ({"m": {("a", "bb"): 1}}, r"'bb' in mean_sojourn\. Did you mean 'b'"),
        ({"m": np.ones((2, 2))}, "2 values along 'state', but there are 3"),
        ({"m": None}, "needs sojourn times"),
        ({"p": [[0, 1, 0], [1, 0], [1, 0, 0]]}, "lengths 3, 2, 3"),
        ({"p": np.stack([P, P])}, "Name its axes"),
        ({"p": {("a", "b"): "1"}}, "holds '1'"),
        ({"initial": [5, 3, 2]}, r"initial probabilities must be 1.*is 10\."),
        ({"initial": "d"}, "Unknown state 'd' in initial"),
        ({"states": ["a", "a", "c"]}, "repeats the state 'a'"),
        ({"states": ["a", 1, "c"]}, "mixes strings and integers"),
        ({"states": [0.5, 1.5, 2.5]}, "has 0.5"),
        ({"states": range(5000)}, "the limit is 1,000"),
        ({"time_unit": "huors"}, "Did you mean 'hours'"),
        ({"sojourn": 3.0}, "not one law"),
    ],
)
def test_errors_give_place_value_and_remedy(arguments, message):
    with pytest.raises(smxr.SmxrError, match=message) as caught:
        build(**arguments)
    assert isinstance(caught.value, ValueError)


def test_a_mean_must_agree_with_its_law():
    law = smxr.distribution("exponential", scale=2)
    with pytest.raises(smxr.SmxrError, match=r"next_state='c', is 4"):
        build(sojourn=law)
    model = build(m=None, sojourn=law)
    model.mean_sojourn[1, 0] = 5
    for check in smxr.validate, lambda model: smxr.sojourn_cdf(model, [1]):
        with pytest.raises(smxr.SmxrError, match=r"mean of its law.*state='b'.*is 5"):
            check(model)
    model.parameters.loc["b", "a", "scale"] = -5
    with pytest.raises(smxr.SmxrError, match=r"state='b'.*scale=-5"):
        smxr.validate(model)


def test_damaged_models_are_refused_on_entry():
    model = build()
    cut = model.sel(state=["a", "b"], next_state=["a", "b"])
    for damaged, message in [
        (cut, "is 0.25"),
        (cut.chunk(), "smxr.validate"),
        (model.sel(state=["a", "b"]), "only in 'next_state': 'c'"),
        (model.sel(state="a"), "needs the dimensions"),
        (model.drop_attrs(), "no time unit"),
        (model.drop_vars("mean_sojourn"), "lacks 'mean_sojourn'"),
        (model.mean_sojourn, "this is a DataArray"),
    ]:
        with pytest.raises(smxr.SmxrError, match=message):
            smxr.limit_probabilities(damaged).compute()
