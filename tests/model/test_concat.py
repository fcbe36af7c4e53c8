import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import smxr
from smxr.distributions._registry import registry
from tests.distributions.test_families import CORNERS, law
from tests.lomax import Lomax

CYCLE = [[0, 1], [1, 0]]


def cycle(means=(3, 1), states="ab", unit="hours"):
    return smxr.build_model(CYCLE, list(means), states=list(states), time_unit=unit)


def with_law(one, unit="hours", states="ab"):
    return smxr.build_model(CYCLE, sojourn=one, states=list(states), time_unit=unit)


def never_compute(*args, **kwargs):
    raise AssertionError("a lazy array was computed")


def test_states_are_aligned_and_units_converted():
    both = smxr.concat({"n": cycle(), "s": cycle((1, 4), "ca", "days")}, "region")
    smxr.validate(both)
    assert both.transition_probability.dims == ("region", "state", "next_state")
    assert both.mean_sojourn.attrs["units"] == "hours"
    assert both.state.values.tolist() == ["a", "b", "c"]
    assert_allclose(smxr.mean_state_sojourn(both), [[3, 1, np.nan], [96, np.nan, 24]])
    assert_allclose(smxr.limit_probabilities(both), [[0.75, 0.25, 0], [0.8, 0, 0.2]])
    assert_array_equal(both.initial_probability, [[1, 0, 0], [0, 0, 1]])


@pytest.mark.parametrize(
    "dim",
    [
        pd.Index(["n", "sztorm ≥ 8°B"], name="region"),
        xr.DataArray(["n", "sztorm ≥ 8°B"], dims="region"),
        xr.DataArray(["n", "sztorm ≥ 8°B"], name="region"),
    ],
)
def test_an_index_labels_the_new_dimension(dim):
    both = smxr.concat(iter([cycle(), cycle((5, 6))]), dim)
    xr.testing.assert_identical(
        both.sel(region="sztorm ≥ 8°B", drop=True), cycle((5, 6))
    )


def test_pieces_join_back_along_their_own_dimension():
    whole = smxr.datasets.baltic_degradation()
    pieces = [
        whole.sel(subregion=[1, 2]),
        whole.sel(subregion=3),
        whole.sel(subregion=[4, 5]),
    ]
    xr.testing.assert_identical(smxr.concat(pieces, "subregion"), whole)


def test_members_without_data_stay_nan_and_padding_adds_more():
    baltic = smxr.datasets.baltic_degradation()
    kept = np.arange(1, 13)
    small = baltic.sel(subregion=[1], threat_state=[2, 6], state=kept, next_state=kept)
    both = smxr.concat({"small": small, "baltic": baltic}, "region")
    smxr.validate(both)
    member = both.sel(region="small", subregion=1)
    for name in ("initial_probability", "transition_probability", "mean_sojourn"):
        assert member[name].drop_sel(threat_state=6).isnull().all()
    shares = smxr.limit_probabilities(both).sel(region="small")
    assert_allclose(
        shares.sel(subregion=1, threat_state=6), [1 / 241, 240 / 241] + [0] * 29
    )
    assert shares.drop_sel(subregion=1).isnull().all()


def test_unlabelled_dimensions_are_padded_and_absent_ones_repeated():
    two, three = (smxr.concat([cycle()] * n, "replicate") for n in (2, 3))
    joined = smxr.concat([two, three, cycle((1, 1))], "site")
    assert "replicate" not in joined.coords
    shares = smxr.limit_probabilities(joined).sel(state="a")
    assert_allclose(shares, [[0.75, 0.75, np.nan], [0.75] * 3, [0.5] * 3])


def test_scalar_coordinates_follow_their_members():
    placed = cycle().assign_coords(lat=54.5, port="Gdynia")
    placed.coords["since"] = np.datetime64("2004-01-01", "ns")
    both = smxr.concat([cycle(), placed], "site")
    assert_array_equal(both.lat, [np.nan, 54.5])
    assert both.port.values.tolist() == ["", "Gdynia"]
    assert both.since.isnull().values.tolist() == [True, False]


@pytest.mark.parametrize("lazy", [False, True])
def test_laws_of_every_family_keep_their_meaning(lazy):
    laws = [law(name, *corners[0]) for name, corners in CORNERS.items()]
    laws.append(smxr.distribution("empirical", atoms=[1, 2, 6]))
    models = [cycle(states="ac"), *(with_law(one, "days") for one in laws)]
    with dask.config.set(scheduler=never_compute):
        joined = smxr.concat([m.chunk() if lazy else m for m in models], "case")
    assert all(bool(array.chunks) == lazy for array in joined.data_vars.values())
    joined = joined.compute()
    smxr.validate(joined)
    assert (joined.family.isel(case=0) == "").all()
    assert joined.atoms.attrs["units"] == "hours"
    q = [0.1, 0.45, 0.9]
    for i, one in enumerate(laws, 1):
        hours = smxr.sojourn_distribution(joined.isel(case=i), "a", "b")
        assert hours.family == one.family
        assert_allclose(hours.ppf(q), 24 * one.ppf(q), rtol=1e-12)


def test_a_plugin_without_time_powers_is_converted_or_refused(monkeypatch):
    class LogScale(Lomax):
        name = "log_scale"

        def logsf(self, t, *, shape, scale):
            return super().logsf(t, shape=shape, scale=np.exp(scale))

    for family in (Lomax(), LogScale()):
        monkeypatch.setitem(registry(), family.name, family)
    days = with_law(smxr.distribution("lomax", shape=3, scale=2), "days")
    member = smxr.concat([cycle(), days], "site").isel(site=1)
    assert smxr.sojourn_distribution(member, "a", "b").parameters == {
        "shape": 3,
        "scale": 48,
    }
    days = with_law(smxr.distribution("log_scale", shape=3, scale=2), "days")
    smxr.validate(smxr.concat([cycle(unit="d"), days], "site"))
    with pytest.raises(smxr.SmxrError, match=r"'log_scale'.*time_powers"):
        smxr.concat([cycle(), days], "site")


def test_fit_results_are_converted_or_blanked():
    def fitted(unit, states):
        model = with_law(smxr.distribution("gamma", shape=2, scale=3), unit, states)
        return model.assign(
            parameters_se=model.parameters / 10,
            transition_count=model.transition_probability * 40,
            aic=("state", [7.0, 8.0]),
        )

    joined = smxr.concat([fitted("h", "ab"), fitted("days", "ac"), cycle()], "site")
    errors = joined.parameters_se.sel(state="a", parameter=["shape", "scale"])
    assert_allclose(errors.max("next_state"), [[0.2, 0.3], [0.2, 7.2], [np.nan] * 2])
    assert_array_equal(joined.aic, [[7, 8, 0], [np.nan, 0, np.nan], [np.nan] * 3])
    counts = joined.transition_count.sum("next_state", skipna=False)
    assert_array_equal(counts, [[40, 40, 0], [40, 0, 40], [np.nan] * 3])


def test_models_with_threats_can_still_be_unstacked():
    fog = smxr.separate_threats(cycle(), {"fog": 0.1}, {"fog": 0.5})
    ice = smxr.separate_threats(cycle(), {"ice": 0.2}, {"ice": 0.25})
    means = smxr.unstack_states(
        smxr.mean_state_sojourn(smxr.concat([fog, ice], "site"))
    )
    assert means.threat_state.values.tolist() == ["none", "fog", "ice"]
    expected = [[2.5, 0.5, np.nan], [2.75, np.nan, 0.25]]
    assert_allclose(means.sel(operation_state="a"), expected)


def test_inputs_are_left_as_they_were():
    models = [cycle(), with_law(law("gamma", 2, 3, 0), "days", "bc")]
    copies = [model.copy(deep=True) for model in models]
    assert smxr.concat(models, "site").state.attrs == {"long_name": "state"}
    for model, copy in zip(models, copies, strict=True):
        xr.testing.assert_identical(model, copy)


@pytest.mark.parametrize(
    ("models", "dim", "message"),
    [
        ([], "site", "empty"),
        (cycle(), "site", "list of models"),
        ([cycle(), 3], "site", "xarray.Dataset"),
        ([cycle()], "state", "cannot be joined along 'state'"),
        ([cycle()], pd.Index([1]), "name='region'"),
        ([cycle()], ["x"], "name='region'"),
        ([cycle()], pd.Index([1, 2], name="site"), "1 models but 2 labels"),
        ([cycle()] * 2, pd.Index([1, 1], name="site"), "repeat 1 along 'site'"),
        ([cycle(), cycle(states=[1, 2])], "site", "mixes strings and integers"),
        ([cycle().assign_coords(site=1), cycle()], "site", "Model 1 has no label"),
        ({("x", 1): cycle()}, "site", "single values"),
        ({"x": cycle(), 1: cycle()}, "site", "of one kind"),
        ({"x": cycle().expand_dims("site")}, "site", "already"),
        (
            [cycle().expand_dims(z=[1]), cycle().expand_dims("z")],
            "site",
            "labels along 'z'",
        ),
        (
            [cycle().expand_dims(z=[1]), cycle().assign_coords(z=2)],
            "site",
            "single label",
        ),
    ],
)
def test_bad_input_is_refused(models, dim, message):
    with pytest.raises(smxr.SmxrError, match=message):
        smxr.concat(models, dim)


def test_states_that_are_defined_differently_are_reported():
    model = smxr.build_model([[0, 1], [1, 0]], 1, time_unit="h")
    one, other = (
        model.assign_coords(state_description=("state", ["low", text]))
        for text in ("hs >= 2", "wind >= 12")
    )
    with pytest.warns(smxr.SmxrWarning, match="state 1: 'hs >= 2' and 'wind >= 12'"):
        assert "state_description" not in smxr.concat([one, other], "site").coords
