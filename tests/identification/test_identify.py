"""Probabilities and means: counts, censoring, groups and unusual states."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import smxr
from tests.naive import aalen_johansen, markov_states, runs, series, table

CUTS = {"hs": [1.5, 3], "wind": [12]}


def identify(data, **options):
    return smxr.identify(data, **{"time_unit": "hours", "families": None} | options)


def shares(model):
    return smxr.limit_probabilities(model).to_series().to_dict()


def assert_matches(model, sojourns, step):
    """Compare with the naive estimate, given rows (state, next state, duration)."""
    for state in {row[0] for row in sojourns}:
        own = [row[1:] for row in sojourns if row[0] == state]
        for following, (p, mean) in aalen_johansen(own, step).items():
            found = model.sel(state=state, next_state=following)
            assert found.transition_probability == pytest.approx(p)
            assert found.mean_sojourn == pytest.approx(mean)


@pytest.fixture(scope="module")
def record():
    return smxr.classify(smxr.datasets.era5_new_york(), CUTS)


def test_the_bundled_record_gives_its_own_counts_and_shares(record):
    data = smxr.datasets.era5_new_york()
    pairs = zip(data.hs.values.tolist(), data.wind.values.tolist(), strict=True)
    states = [2 * ((hs >= 1.5) + (hs >= 3)) + (wind >= 12) for hs, wind in pairs]
    counts = np.zeros((6, 6))
    for before, after in itertools.pairwise(states):
        counts[before, after] += before != after
    observed = np.bincount(states) / len(states)
    np.testing.assert_allclose(
        observed, [0.598, 0.0001, 0.290, 0.043, 0.015, 0.053], atol=5e-4
    )
    for families, tolerance in ("auto", 0.01), (None, 1e-4):
        model = identify(record, families=families)
        smxr.validate(model)
        np.testing.assert_array_equal(model.transition_count, counts)
        np.testing.assert_allclose(
            smxr.limit_probabilities(model), observed, atol=tolerance
        )


@pytest.mark.parametrize("families", [None, "auto"])
@pytest.mark.parametrize("seed", range(3))
def test_gaps_do_not_shorten_sojourns(record, families, seed):
    starts = np.random.default_rng(seed).integers(
        0, record.size - 6, record.size // 200
    )
    gappy = record.copy()
    gappy[(starts[:, None] + np.arange(6)).ravel()] = np.nan
    whole, cut = (
        smxr.mean_state_sojourn(identify(s, families=families)) for s in (record, gappy)
    )
    common = [0, 2, 3, 4, 5]
    np.testing.assert_allclose(cut[common], whole[common], rtol=0.07)


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.integers(0, 10**6), st.sampled_from([0, 0.02, 0.06]), st.integers(0, 2))
def test_series_agree_with_a_naive_estimate(seed, missing, max_gap):
    values = markov_states(np.random.default_rng(seed), 900, missing=missing)
    sojourns = [(a, b, 3 * k) for a, b, k, left, _ in runs(values, max_gap) if not left]
    states = series(values, step="3h")
    with warnings.catch_warnings(action="ignore", category=smxr.SmxrWarning):
        model = identify(states, max_gap=3 * max_gap)
        listed = identify(smxr.sojourns(states, time_unit="hours", max_gap=3 * max_gap))
    if sum(run[1] is None for run in runs(values, max_gap)) == 1:  # No gap is left.
        assert_matches(model, sojourns, 3)
    xr.testing.assert_identical(listed, model)


@pytest.mark.filterwarnings("ignore:Up to .* outlast")
@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    st.lists(
        st.tuples(st.sampled_from(["b", "c", None]), st.integers(1, 9)), max_size=19
    )
)
def test_tables_with_ties_agree_with_a_naive_estimate(exits):
    sojourns = [("a", "b", 0), *(("a", *row) for row in exits)]
    assert_matches(identify(table(sojourns)), sojourns, 0)


def test_mass_beyond_the_longest_observation_goes_on():
    with pytest.warns(smxr.SmxrWarning, match="50% of sojourns outlast.*state 'a'"):
        model = identify(table([("a", "b", 2), ("a", None, 10)]))
    # One end in 12 hours.
    assert model.mean_sojourn[0, 1] == pytest.approx((2 + 10 + 12) / 2)
    assert model.tail_mass.sel(state="a") == 0.5
    assert "50% of sojourns outlast" in repr(smxr.summary(model))


def test_the_open_end_of_a_short_series_stays_as_it_was_seen():
    model = identify(series([*"baaba", *"a" * 9]))
    assert model.mean_sojourn.sel(state="a", next_state="b") == (2 + 10) / 2


@pytest.mark.parametrize("method", ["mle", "classic"])
def test_a_cut_tail_goes_on_with_the_hazard_before_it(method):
    time = 10 * -np.log(np.arange(0.5, 2000) / 2000)  # Exponential quantiles.
    log = table([("a", "b" if t < 5 else None, min(t, 5)) for t in time])
    with pytest.warns(smxr.SmxrWarning, match="outlast"):
        model = identify(log, method=method)
    assert model.mean_sojourn[0, 1] == pytest.approx(10, rel=0.05)
    law = smxr.fit_distribution(
        log.duration, "exponential", censored=time >= 5, method=method
    )
    assert law.mean() == pytest.approx(10, rel=0.05)


def test_a_model_that_misses_the_observed_shares_is_reported():
    early, late = ([a] * 3 + [b] * 3 for a, b in ("ab", "cd"))
    with pytest.warns(smxr.SmxrWarning, match="'a', 'b', 'c', 'd' is more than 0.03"):
        identify(series(early * 50 + late * 50))


def test_sojourns_that_outlast_their_month_are_reported(record):
    storms = (record >= 4).astype(float).drop_attrs()
    for data in storms, smxr.sojourns(storms, time_unit="hours"):
        with pytest.warns(smxr.SmxrWarning, match="not short beside the calendar"):
            identify(data, by="month")


@pytest.mark.parametrize("zone", ["Europe/Warsaw", "dateutil/Europe/Warsaw", "+02:00"])
def test_months_are_those_of_the_data_s_own_time_zone(zone):
    try:
        time = pd.date_range("2001-06-30 21:00", periods=7, freq="h", tz=zone)
    except AttributeError:
        pytest.skip("this pandas cannot use the zones of the installed dateutil")
    states = pd.Series([0, 1, 0, 1, 0, 1, 0], time)
    for data in states, smxr.sojourns(states, time_unit="hours"):
        counts = identify(data, by="month").transition_count.sum(
            ["state", "next_state"]
        )
        assert counts.to_series().to_dict() == {6: 3, 7: 3}


def test_an_axis_that_keeps_its_zone_is_grouped_by_it():
    time = pd.date_range("2001-06-30 21:00", periods=7, freq="h", tz="Europe/Warsaw")
    states = xr.DataArray([0, 1, 0, 1, 0, 1, 0], {"time": time}, "time")
    if not isinstance(states.time.dtype, pd.DatetimeTZDtype):
        pytest.skip("this xarray keeps no time zones")
    for data in states, smxr.regularize(states):
        counts = identify(data, by="month").transition_count
        assert counts.sum(["state", "next_state"]).values.tolist() == [3, 3]


def test_joined_tables_keep_their_unit_and_step():
    parts = [
        smxr.sojourns(series([*s], step="3h"), time_unit="h") for s in ("abab", "abbab")
    ]
    assert identify(pd.concat(parts)).attrs["resolution"] == "3 hours"
    with pytest.raises(smxr.SmxrError, match="made in h and has changed"):
        identify(pd.concat(parts), time_unit="days")


def test_a_lone_storm_keeps_sojourns_with_unseen_starts():
    model = identify(series(["calm"] * 10 + ["storm"] * 2 + ["calm"] * 10))
    assert model.fit_status.sel(state="calm", next_state="storm") == "rough"
    assert shares(model) == pytest.approx({"calm": 10 / 12, "storm": 2 / 12})


@pytest.mark.parametrize("families", [None, "auto"])
def test_a_storm_at_the_end_is_not_absorbing(families):
    values = [*"aabbbaaaabbabbbaa"]
    with pytest.warns(smxr.SmxrWarning, match="state 'storm'.*absorbing="):
        model = identify(series([*values, "storm", "storm"]), families=families)
    before = identify(series(values), families=families)
    assert shares(model) == pytest.approx(shares(before) | {"storm": 0})
    assert model.fit_status.sel(state="a", next_state="storm") == "never left"
    declared = identify(
        series([*values, "storm"]), absorbing="storm", families=families
    )
    assert shares(declared) == pytest.approx({"a": 0, "b": 0, "storm": 1})


def test_a_start_in_a_state_that_is_never_left_is_not_absorbing():
    with pytest.warns(smxr.SmxrWarning, match="state 'x'"):
        model = identify(series(["x", None, *"abbabbabb", "a"]))
    assert shares(model) == pytest.approx({"a": 1 / 3, "b": 2 / 3, "x": 0})


@pytest.mark.parametrize("families", [None, "auto"])
def test_records_without_a_usable_jump_keep_their_observed_shares(families):
    constant = identify(
        series(["calm"] * 5), states=["storm", "calm"], families=families
    )
    assert shares(constant) == {"storm": 0, "calm": 1}
    with pytest.warns(smxr.SmxrWarning, match="states 'a', 'b'"):
        assert shares(identify(series([*"abbb"]), families=families)) == {
            "a": 0.25,
            "b": 0.75,
        }


def test_a_state_named_only_as_next_is_absorbing():
    model = identify(table([("ok", "ill", 5), ("ill", "ok", 1), ("ok", "dead", 3)]))
    assert shares(model) == pytest.approx({"dead": 1, "ill": 0, "ok": 0})
    assert model.initial_probability.sel(state="ok") == 1


@pytest.mark.filterwarnings("ignore:Up to .* outlast")
def test_initial_probabilities_count_first_sojourns():
    rows = [(1, 2, 1), (2, 1, 1), (2, None, 1), (1, 2, 1), (2, 1, 1)]
    log = table(rows, realization=[*"ppqqr"], start=[0, 1, 1, 0, 0])
    np.testing.assert_allclose(identify(log).initial_probability, [2 / 3, 1 / 3])
    assert identify(log).state.values.tolist() == [1, 2]
    for counts in [1, 3], {2: 3, 1: 1}:
        np.testing.assert_allclose(
            identify(log, initial_counts=counts).initial_probability, [0.25, 0.75]
        )
    with pytest.warns(smxr.SmxrWarning, match="starts in 3"):
        model = identify(log, states=[1, 2, 3], initial_counts=[1, 1, 8])
    np.testing.assert_allclose(model.initial_probability, [0.5, 0.5, 0])


@pytest.mark.parametrize(
    ("by", "group"),
    [
        ("month", lambda time: time.month),
        ("year", lambda time: time.year),
        ("season", lambda time: ["DJF", "MAM", "JJA", "SON", "DJF"][time.month // 3]),
    ],
)
def test_calendar_groups_take_whole_sojourns_by_their_start(by, group):
    values = markov_states(np.random.default_rng(3), 4 * 730, stay=0.8)
    states = series(values, step="6h")
    model, times = identify(states, by=by), states.indexes["time"]
    assert set(model[by].values) == set(map(group, times))
    for label in model[by].values:
        own = [
            run for run in runs(values) if group(times[run[4]]) == label and not run[3]
        ]
        assert_matches(
            model.sel({by: label}), [(a, b, 6 * k) for a, b, k, *_ in own], 6
        )
    xr.testing.assert_allclose(
        identify(smxr.sojourns(states, time_unit="h"), by=by), model
    )


def test_groups_of_a_table_become_dimensions():
    rows = [("a", "b", 1), ("b", "a", 3), ("b", "c", 2), ("c", "b", 2)]
    model = identify(
        table(rows, ship=["X", "X", "Y", "Y"], deck=[1, 1, 2, 2]), by=["ship", "deck"]
    )
    nothing = [np.nan] * 3
    expected = [[[0.25, 0.75, 0], nothing], [nothing, [0, 0.5, 0.5]]]
    np.testing.assert_allclose(smxr.limit_probabilities(model), expected)


def test_a_table_is_converted_once_whoever_does_it():
    hours = smxr.sojourns(series([*"abbabbbbab"], step="12h"), time_unit="hours")
    days = hours.assign(duration=hours.duration / 24)
    deltas = hours.assign(duration=pd.to_timedelta(hours.duration, "h"))
    for form in hours, days, deltas:
        model = identify(form, time_unit="days")
        assert model.mean_sojourn.sel(state="b", next_state="a") == pytest.approx(1.5)
        assert model.attrs["resolution"] == "0.5 days"
    with pytest.raises(smxr.SmxrError, match="made in hours and has changed"):
        identify(hours[1:], time_unit="days")


def test_a_comparison_of_states_does_not_inherit_their_definitions(record):
    assert identify(record).state_description[1] == "hs < 1.5, wind >= 12"
    model = identify((record >= 4).assign_attrs(record.attrs))
    assert model.state.values.tolist() == [0, 1]
    assert "state_description" not in model.coords


def test_a_record_that_is_mostly_gaps_is_reported():
    values = markov_states(np.random.default_rng(0), 3000, stay=0.5)
    values[::3] = np.nan
    with pytest.warns(smxr.SmxrWarning, match="Gaps cut most sojourns"):
        identify(series(values))


GOOD = table([("a", "b", 1.0), ("b", "a", 2.0)])


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (GOOD.assign(duration=[1, -2]), {}, "Row 1 has duration = -2.*not negative"),
        (GOOD.assign(duration=[np.inf, 2]), {}, "Row 0 has duration = inf"),
        (GOOD.assign(duration=[1, None]), {}, "Row 1 has duration = nan"),
        (GOOD.assign(duration=["1", "2"]), {}, "holds '1'"),
        (
            GOOD.assign(next_state=["a", "a"]),
            {},
            "Row 0 has next_state = 'a'.*read_log",
        ),
        (GOOD.assign(state=["a", None]), {}, "Row 1 has state"),
        (GOOD.assign(next_state=[1, 2]), {}, "mixes strings and integers"),
        (GOOD.assign(left_censored=["no", "no"]), {}, "use True or False"),
        (GOOD.drop(columns="duration"), {}, "needs one column 'duration'"),
        (GOOD.assign(next_state=["b", ""]), {}, "Row 1 has next_state = ''.*None"),
        (GOOD.assign(censored=[0, 1]), {}, "Row 1 has censored = 1"),
        (GOOD[:0], {}, "no rows"),
        (GOOD, {"states": ["a", "c"]}, "has the state 'b'"),
        (
            GOOD,
            {"families": "weibul"},
            "Unknown family 'weibul'.*Did you mean 'weibull'",
        ),
        (GOOD, {"families": {("a", "z"): "gamma"}}, "Unknown state 'z' in families"),
        (GOOD, {"families": ["gamma", "deterministic"]}, "no density"),
        (GOOD, {"families": "lognormal", "method": "classic"}, "no classic estimator"),
        (GOOD, {"method": "MLE"}, "Unknown method"),
        (GOOD, {"alpha": 5}, "alpha is 5"),
        (GOOD, {"by": "ship"}, "Unknown column 'ship'"),
        (GOOD, {"by": "state"}, "has already"),
        (GOOD, {"absorbing": ["b"]}, "jump from it to 'a'"),
        (GOOD, {"max_gap": 3}, "no gaps left"),
        (GOOD, {"resolution": 2}, "duration 1, at position 0, is no multiple"),
        (GOOD, {"initial_counts": [1, -1]}, "state='b', is -1"),
        (series([0, 1, 0]), {"by": "week"}, "Choose from: 'month'"),
        (series([0.3, 1.2]), {}, "smxr.classify"),
        (xr.Dataset({"hs": series([1, 2])}), {}, "got a Dataset"),
    ],
)
def test_bad_input_is_refused(data, options, message):
    with pytest.raises(smxr.SmxrError, match=message):
        identify(data, **options)
