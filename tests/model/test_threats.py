import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import smxr
from tests.model.test_concat import cycle, never_compute

THREATS = ["ice", "fog"]


def random_case(seed, n=5):
    """A branching model, often reducible, and threats that vary by state."""
    rng = np.random.default_rng(seed)
    prob = rng.uniform(1, 2, (n, n)) * (rng.random((n, n)) < 0.5) * (1 - np.eye(n))
    prob /= np.maximum(prob.sum(axis=1, keepdims=True), 1e-99)
    initial = rng.uniform(1, 2, n)
    model = smxr.build_model(
        prob, rng.uniform(5, 50, (n, n)), initial=initial / initial.sum(), time_unit="h"
    )
    coords = {"state": np.arange(n), "threat_state": THREATS}
    chance, length = (
        xr.DataArray(rng.uniform(0, top, (n, 2)), coords) for top in (0.05, 2)
    )
    return model, chance, length


def by_hand(model, chance, length, variant):
    start, prob, mean = (model[k].values for k in model.data_vars)
    chance, length = chance.values, length.values
    size = 3 * len(start)
    p0, p, m = np.zeros(size), np.zeros((size, size)), np.full((size, size), np.nan)
    for b in range(len(start)):
        part = chance[b] * (start[b] if variant == 2 else 1)
        p0[3 * b : 3 * b + 3] = start[b] - part.sum(), *part
        p[3 * b + 1 : 3 * b + 3, 3 * b] = 1
        m[3 * b + 1 : 3 * b + 3, 3 * b] = length[b]
        for to in np.flatnonzero(prob[b]):
            part = chance[b] * (prob[b, to] if variant == 2 else 1)
            p[3 * b, 3 * to : 3 * to + 3] = prob[b, to] - part.sum(), *part
            m[3 * b, 3 * to : 3 * to + 3] = mean[b, to] - length[b].sum()
    return p0, p, m


@pytest.mark.parametrize("variant", [1, 2])
@pytest.mark.parametrize("seed", range(12))
def test_random_branching_models(seed, variant):
    model, chance, length = random_case(seed)
    split = smxr.separate_threats(model, chance, length, variant=variant)
    for name, expected in zip(
        model, by_hand(model, chance, length, variant), strict=True
    ):
        assert_allclose(split[name], expected, rtol=1e-13)
    left = np.ones((5, 3))
    left[:, 0] = model.transition_probability.values.any(axis=1)
    assert_allclose(split.transition_probability.sum("next_state"), left.ravel(), 1e-14)

    kept = smxr.separate_threats(
        model, chance, length, variant=variant, conserve_time=True
    )
    shares = smxr.unstack_states(smxr.limit_probabilities(kept)).sum("threat_state")
    assert_allclose(shares, smxr.limit_probabilities(model), rtol=0, atol=1e-10)


@pytest.mark.parametrize("variant", [1, 2])
def test_time_in_transient_states_is_conserved_too(variant):
    model = smxr.build_model(
        [[0, 0.7, 0.3], [0.6, 0, 0.4], [0, 0, 0]],
        [9, 5, 1],
        initial=[0.8, 0.2, 0],
        time_unit="h",
    )
    chance, length = {"fog": [0.1, 0.15, 0]}, {"fog": [2, 1, 0]}
    kept = smxr.separate_threats(
        model, chance, length, variant=variant, conserve_time=True
    )

    def lifetimes(m, n):
        prob = m.transition_probability.values
        visits = m.initial_probability.values[:n] @ np.linalg.inv(
            np.eye(n) - prob[:n, :n]
        )
        return visits * np.nansum(prob * m.mean_sojourn.values, axis=1)[:n]

    assert_allclose(lifetimes(kept, 4).reshape(2, 2).sum(axis=1), lifetimes(model, 2))


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("conserve_time", [False, True])
def test_extra_dimensions_and_members_without_data(lazy, conserve_time):
    (one, chance, length), other = random_case(0), random_case(1)[0]
    grid = smxr.concat({"a": one, "b": other}, "site").reindex(site=["a", "b", "land"])
    seasonal = chance * xr.DataArray([1, 0.5], {"season": ["winter", "summer"]})
    options = {"variant": 2, "conserve_time": conserve_time}
    with dask.config.set(scheduler=never_compute):
        given = grid.chunk(site=1, state=2) if lazy else grid
        split = smxr.separate_threats(given, seasonal, length, **options)
        means = smxr.unstack_states(split.mean_sojourn)
    shares = smxr.unstack_states(smxr.limit_probabilities(split))
    assert bool(means.chunks) == lazy
    assert bool(shares.chunks) == lazy
    assert shares.dims == ("site", "season", "operation_state", "threat_state")
    assert split.sel(site="land").to_dataarray().isnull().all()
    smxr.validate(split)
    xr.testing.assert_allclose(
        split.sel(site="b", season="summer", drop=True),
        smxr.separate_threats(other, chance / 2, length, **options),
    )


def test_every_form_of_input_gives_one_model():
    model = cycle((9, 3))
    coords = {"threat_state": THREATS, "state": ["b", "a"]}
    chance = xr.DataArray([[0.2, 0.1], [0, 0.3]], coords)
    minutes = xr.DataArray(
        [60, 30], {"threat_state": THREATS[::-1]}, attrs={"units": "min"}
    )
    split = smxr.separate_threats(model, chance, minutes)
    assert_allclose(split.transition_probability[0], [0, 0, 0, 0.6, 0.1, 0.3])
    assert_allclose(smxr.mean_state_sojourn(split), [7.5, 0.5, 1, 1.5, 0.5, 1])
    for given in [
        ({"ice": [0.1, 0.2], "fog": {"a": 0.3}}, {"fog": 1, "ice": "30 min"}),
        (chance.T.to_pandas(), pd.Series({"ice": 0.5, "fog": 1})),
        (chance, minutes.copy(data=pd.to_timedelta([60, 30], "min").values)),
    ]:
        xr.testing.assert_identical(smxr.separate_threats(model, *given), split)


def test_labels_stay_distinct_and_keep_their_order():
    states, threats = ["z / a", "z"], ["a / none", "none / a", "a"]
    split = smxr.separate_threats(
        cycle((9, 3), states), *[dict.fromkeys(threats, 0.1)] * 2
    )
    assert len(set(split.state.values)) == 8
    assert set(split.xindexes) == {"state", "next_state"}
    means = smxr.unstack_states(smxr.mean_state_sojourn(split))
    assert means.operation_state.values.tolist() == states
    assert means.threat_state.values.tolist() == ["none", *threats]
    assert means.attrs["units"] == "hours"
    assert_allclose(means, [[8.7, 0.1, 0.1, 0.1], [2.7, 0.1, 0.1, 0.1]])


def test_unstacking_a_selection_and_a_dataset():
    split = smxr.separate_threats(cycle((9, 3), [7, 2]), {1: 0.1}, {1: 2})
    means = smxr.mean_state_sojourn(split).isel(state=[0, 1, 2]).to_dataset()
    table = smxr.unstack_states(means).mean_state_sojourn
    assert table.operation_state.values.tolist() == [7, 2]
    assert_allclose(table, [[7, 2], [1, np.nan]])
    with pytest.raises(smxr.SmxrError, match="separate_threats"):
        smxr.unstack_states(smxr.limit_probabilities(cycle()))
    with pytest.raises(smxr.SmxrError, match="pair 7, 'none'"):
        smxr.unstack_states(means.isel(state=[0, 0]))


def test_inputs_keep_their_attributes_and_pass_them_on():
    site = xr.DataArray([54.5, 55.0], dims="lat", attrs={"units": "degrees_north"})
    model = smxr.concat([cycle((9, 3))] * 2, site)
    inputs = [
        model,
        *smxr.datasets.ferry_threats().expand_dims(lat=site.values).values(),
    ]
    copies = [each.copy(deep=True) for each in inputs]
    split = smxr.separate_threats(*inputs, conserve_time=True)
    assert split.lat.attrs == {"units": "degrees_north"}
    for each, copy in zip(inputs, copies, strict=True):
        xr.testing.assert_identical(each, copy)


def test_an_unused_state_stays_unused():
    model = smxr.build_model({(0, 1): 1, (1, 0): 1}, 5, states=[0, 1, 2], time_unit="h")
    split = smxr.separate_threats(model, {"fog": 0.1}, {"fog": 1})
    assert_allclose(smxr.mean_state_sojourn(split), [4, 1, 4, 1, np.nan, np.nan])


def test_threats_may_take_all_of_a_jump_and_of_a_sojourn():
    thirds = dict(zip("xyz", [0.1, 0.2, 0.7000000000000002], strict=True))
    split = smxr.separate_threats(cycle((1, 3)), thirds, thirds)
    smxr.validate(split)
    assert_array_equal(split.transition_probability[0, 4], 0)


BRANCHING = smxr.build_model(
    {("a", "b"): 0.9, ("a", "c"): 0.1, ("b", "a"): 1, ("c", "a"): 1},
    {"a": 9, "b": 9, "c": 2},
    initial={"a": 0.95, "b": 0.05},
    time_unit="h",
)


@pytest.mark.parametrize(
    ("chance", "length", "options", "message"),
    [
        (
            0.15,
            1,
            {},
            "jump probability.*state='a', next_state='c', is -0.05.*variant=2",
        ),
        (0.07, 1, {}, "initial probability.*state='b', is -0.02"),
        (0.01, 3, {}, "mean sojourn.*state='c', next_state='a', is -1.*conserve_time"),
        (
            0.5,
            5,
            {"variant": 2, "conserve_time": True},
            "state='c', next_state='a', is -0.5",
        ),
        (-0.1, 1, {}, "from 0 to 1.*threat_state='fog'"),
        (17, 1, {"variant": 2}, "is 17"),
        (np.nan, 1, {}, "is nan"),
        (0.01, {"a": 1}, {}, "finite.*state='b'"),
        (0.01, -1, {}, "not negative"),
        (0.01, "soon", {}, "not a duration"),
        ({"d": 0.1}, 1, {}, "Unknown state 'd'"),
        (0.01, 1, {"variant": 3}, "1 or 2"),
    ],
)
def test_values_that_do_not_fit_are_named(chance, length, options, message):
    with pytest.raises(smxr.SmxrError, match=message):
        smxr.separate_threats(BRANCHING, {"fog": chance}, {"fog": length}, **options)


def test_misnamed_threats_are_refused():
    split = smxr.separate_threats(BRANCHING, {"fog": 0.01}, {"fog": 1})
    for arguments, message in [
        (
            (BRANCHING, {"fog": 0.01}, {"ice": 1}),
            "different labels along 'threat_state'",
        ),
        ((BRANCHING, {"none": 0.01}, {"none": 1}), "called 'none'"),
        ((BRANCHING, 0.01, 1), "names no threats"),
        ((split, {"ice": 0.01}, {"ice": 0}), "in one call"),
    ]:
        with pytest.raises(smxr.SmxrError, match=message):
            smxr.separate_threats(*arguments)


@pytest.mark.parametrize(
    ("chance", "length"), [(0.15, 1), (0.01, 3), (-0.1, 1), (np.nan, 1), (0.01, np.nan)]
)
def test_a_lazy_model_that_does_not_fit_predicts_nothing(chance, length):
    split = smxr.separate_threats(BRANCHING.chunk(), {"fog": chance}, {"fog": length})
    with pytest.raises(smxr.SmxrError):
        smxr.limit_probabilities(split).compute()


def crane(**options):
    """Idle for 10 hours, then a lift of 2 or, one time in four, a travel of 4."""
    jumps = {("idle", "lift"): 0.75, ("idle", "travel"): 0.25}
    jumps |= {("lift", "idle"): 1, ("travel", "idle"): 1}
    model = smxr.build_model(
        jumps, {"idle": 10, "lift": 2, "travel": 4}, time_unit="hours"
    )
    chance = {"gust": {"lift": 0.1, "travel": 0.2}, "snag": {"lift": 0.04}}
    duration = {"gust": 1, "snag": {"lift": 0.5}}
    return smxr.separate_threats(
        model, chance, duration, variant=2, conserve_time=True, **options
    )


def test_on_entry_a_threat_is_spent_in_the_state_it_was_given_for():
    shares = smxr.unstack_states(smxr.limit_probabilities(crane(on_entry=True)))
    hours_a_cycle = [[10, 0, 0], [1.41, 0.075, 0.015], [0.95, 0.05, 0]]
    np.testing.assert_allclose(12.5 * shares, hours_a_cycle, atol=1e-12)


def test_a_duration_is_needed_wherever_the_threat_is_spent():
    with pytest.raises(smxr.SmxrError, match=r"state='idle'.*on_entry=True"):
        crane()


def test_rates_may_depend_on_both_threat_and_operation():
    model, gust = crane(on_entry=True), {"idle": 0, "lift": "48/day", "travel": 1}
    by_threat = {"none": 0, "gust": gust, "snag": 3}
    by_operation = {k: by_threat | {"gust": rate} for k, rate in gust.items()}
    plain = [0, 0, 3, 0, 2, 3, 0, 1, 3]
    model = smxr.assume_laws(model, "exponential")
    for rates in by_threat, by_operation:
        assert smxr.mean_lifetime(model, rates) == smxr.mean_lifetime(model, plain)
    with pytest.raises(smxr.SmxrError, match="lacks the states 'idle / gust'"):
        smxr.mean_lifetime(model, by_threat | {"gust": {"lift": 1, "travel": 1}})
    with pytest.raises(smxr.SmxrError, match="Unknown state 'lifting'"):
        smxr.mean_lifetime(model, by_threat | {"gust": {"lifting": 1}})
