import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import smxr
from tests.prediction.cases import P3, SWAP, build, degradation, grid, law

WEIBULL = [law("weibull", shape=k, scale=s) for k, s in [(1.5, 3), (0.7, 1), (2, 5)]]
DYING = {("new", "worn"): 1, ("worn", "new"): 0.6, ("worn", "dead"): 0.4}


@pytest.mark.parametrize(("horizon", "paths"), [(500_000, 1), (9000, 20), (20, 20_000)])
def test_paths_are_whole_and_follow_the_model(horizon, paths):
    model = build(P3, WEIBULL, initial=[0.2, 0.8, 0])
    table = smxr.simulate(model, horizon, paths=paths, seed=4)
    assert list(table) == ["realization", "start", "state", "next_state", "duration"]
    last = np.diff(table["realization"], append=paths) == 1
    assert last.sum() == paths
    assert_array_equal(table["next_state"].isna(), last)
    end = (table["start"] + table["duration"]).to_numpy()
    assert_allclose(end, np.where(last, horizon, np.roll(table["start"], -1)))
    state, target = (
        table["state"].cat.codes.values,
        table["next_state"].cat.codes.values,
    )
    assert_array_equal(target[~last], np.roll(state, -1)[~last])
    first = np.roll(last, 1)
    assert (table["start"][first] == 0).all()
    assert abs(state[first].mean() - 0.8) < 4 * 0.4 / np.sqrt(paths)
    for i, known in enumerate(WEIBULL):
        own = (state == i) & ~last
        assert_allclose(
            np.bincount(target[own], None, 3) / own.sum(), P3[i], atol=0.012
        )
        if horizon > 100:
            shape, scale, _ = known.parameters.values()
            reference = stats.weibull_min(shape, scale=scale)
            assert stats.kstest(table["duration"][own], reference.cdf).pvalue > 1e-3


def test_a_seed_repeats_the_draws():
    model = build(P3, WEIBULL)
    first, same, other = (smxr.simulate(model, 50, paths=3, seed=s) for s in (1, 1, 2))
    pd.testing.assert_frame_equal(first, same)
    assert not first.equals(other)


def test_integer_labels_stay_integers():
    table = smxr.simulate(build(SWAP, WEIBULL[0], states=[7, 3]), 30, seed=0)
    assert table["next_state"].cat.categories.tolist() == [7, 3]
    assert table["next_state"].cat.categories.dtype.kind == "i"


def test_identify_recovers_the_model():
    model = build(P3, WEIBULL, states=["a", "b", "c"])
    table = smxr.simulate(model, 600, paths=300, seed=5)
    found = smxr.identify(table, time_unit="hours", families="weibull")
    assert_allclose(found.transition_probability, P3, atol=0.015)
    assert_allclose(found.mean_sojourn, model.mean_sojourn, rtol=0.05)
    shapes = [m.parameters.sel(parameter="shape") for m in (found, model)]
    assert_allclose(*shapes, rtol=0.05)


def test_an_absorbed_path_ends_with_its_last_jump():
    model = build(DYING, law("exponential", scale=1))
    table = smxr.simulate(model, 1e12, paths=3000, seed=6)
    assert (table.groupby("realization").tail(1)["next_state"] == "dead").all()
    assert not (table["state"] == "dead").any()
    found = smxr.identify(table, time_unit="hours", families=None)
    assert_allclose(
        found.transition_probability, model.transition_probability, atol=0.02
    )
    series = smxr.sample_paths(table, 10, horizon=200)
    assert (series[:, 0] == "new").all()
    assert (series[:, -1] == "dead").all()


def test_members_get_a_column_and_their_own_paths():
    model = grid()
    table = smxr.simulate(model, 3000, paths=20, seed=7)
    counts = table.groupby("site")["realization"].nunique()
    assert counts.to_dict() == dict.fromkeys("abce", 20)
    for site in "ace":
        own = table[table["site"] == site]
        jumps = pd.crosstab(own["state"], own["next_state"], normalize="index")
        expected = model.transition_probability.sel(site=site)[
            : len(jumps), : len(jumps)
        ]
        assert_allclose(jumps, expected, atol=0.04)
    assert smxr.sample_paths(table, 100).site.values.tolist() == sorted("abce" * 20)


def test_a_state_that_is_never_left_gives_one_censored_row():
    table = smxr.simulate(degradation(), 43_200, paths=2, seed=8)
    still = table[table["threat_state"] == 0]
    assert still["duration"].tolist() == [43_200] * 10
    assert still["next_state"].isna().all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizon": 0}, "horizon is 0"),
        ({"paths": 0}, "paths is 0"),
        ({"paths": 2.5}, "paths is 2.5"),
        ({"seed": "x"}, "seed is 'x'"),
        ({"horizon": 1e12}, "jumps; the limit is 100,000,000"),
        ({"paths": 10**12}, "jumps; the limit"),
        ({"model": build(SWAP, law("deterministic", value=0))}, "take no time"),
    ],
)
def test_bad_simulations(options, message):
    with pytest.raises(smxr.SmxrError, match=message):
        smxr.simulate(**{"model": build(P3, WEIBULL), "horizon": 9} | options)


def test_samples_match_a_plain_search():
    table = smxr.simulate(build(P3, WEIBULL, states=[5, 2, 9]), 40, paths=6, seed=9)
    series = smxr.sample_paths(table.sample(frac=1, random_state=0), "30 min")
    assert series.dims == ("realization", "time")
    assert series.attrs["states"] == [5, 2, 9]
    assert series.time.attrs["units"] == "hours"
    assert_allclose(series.time, np.arange(81) / 2)
    for number, path in table.groupby("realization"):
        row = np.searchsorted(path["start"], series.time, side="right") - 1
        assert_array_equal(series[number], path["state"].to_numpy(int)[row])


def test_samples_are_missing_where_the_table_says_nothing():
    table = pd.DataFrame(
        [(0, 1, 1, 2, 1.0), (0, 2, 2, None, 1.0), (1, 0, 2, 1, 1.5)],
        columns=["realization", "start", "state", "next_state", "duration"],
    )
    series = smxr.sample_paths(
        table, 1, horizon=4, time_unit="days", origin="2030-01-30"
    )
    nan = np.nan
    assert_array_equal(series, [[nan, 1, 2, 2, nan], [2, 2, nan, nan, nan]])
    assert series.time.values[-1] == np.datetime64("2030-02-03")


@pytest.mark.parametrize("origin", [None, "2030-01-01"])
def test_identify_accepts_samples(origin):
    model = build(
        SWAP, [law("deterministic", value=v) for v in (3, 2)], states=["x", "y"]
    )
    series = smxr.sample_paths(smxr.simulate(model, 100, paths=2), 1, origin=origin)
    found = smxr.identify(series, time_unit="hours", families=None)
    assert_allclose(smxr.mean_state_sojourn(found), [[3, 2]] * 2)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: t, {"step": 0}, "step is 0"),
        (lambda t: t, {"step": 1e-9}, "the limit is"),
        (lambda t: t, {"origin": "soon"}, "origin is 'soon'"),
        (lambda t: t.drop(columns="start"), {}, "lacks the columns 'start'"),
        (lambda t: t.assign(realization=0), {}, "overlaps"),
        (lambda t: t.assign(start=-1), {}, "'start' in row 0 is -1"),
        (lambda t: pd.DataFrame(t.to_dict()), {}, "Give it as time_unit"),
    ],
)
def test_bad_samples(change, options, message):
    table = change(smxr.simulate(build(P3, WEIBULL), 20, paths=2, seed=0))
    with pytest.raises(smxr.SmxrError, match=message):
        smxr.sample_paths(table, **{"step": 1} | options)
