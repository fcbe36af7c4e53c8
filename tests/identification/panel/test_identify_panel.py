"""Markov fits to visits, against msm, closed forms and plain matrix exponentials."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize, stats

import smxr
from smxr.identification.panel._likelihood import PanelLikelihood

YEARLY = pd.DataFrame({"time": range(11), "state": [*"aaabbaaabba"]})
# Visits a year apart show a change with the chances 1/3 and 1/2, which leaves 1/6 of
# the memory: the rates sum to log 6, and are as 2 to 3.
YEARLY_RATES = np.log(6) * np.array([0.4, 0.6])
CAV_JUMPS = [(1, 2), (1, 4), (2, 1), (2, 3), (2, 4), (3, 2), (3, 4)]


def fit(visits, **options):
    return smxr.identify_panel(visits, **{"time_unit": "years"} | options)


def at(model, name, jumps=(("a", "b"), ("b", "a"))):
    return np.array([model[name].sel(state=i, next_state=j) for i, j in jumps])


def units(*histories):
    rows = [
        (k, t, s) for k, states in enumerate(histories) for t, s in enumerate(states)
    ]
    return pd.DataFrame(rows, columns=["realization", "time", "state"])


def test_the_transplant_data_give_the_results_of_msm(shared):
    visits = smxr.read_log(shared("data/logs/cav.csv"), time_unit="years", visits=True)
    model = fit(visits, allowed=CAV_JUMPS, exact=4)
    assert -2 * model["log_likelihood"].sum() == pytest.approx(3968.7979, abs=1e-3)
    rates = [0.1279, 0.0425, 0.2251, 0.3426, 0.0402, 0.1306, 0.3065]
    errors = [0.0090, 0.0048, 0.0339, 0.0396, 0.0261, 0.0331, 0.0394]
    assert_allclose(at(model, "jump_rate", CAV_JUMPS), rates, rtol=0.005)
    assert_allclose(at(model, "jump_rate_se", CAV_JUMPS), errors, rtol=0.01)
    model = fit(visits, allowed=CAV_JUMPS)
    assert -2 * model["log_likelihood"].sum() == pytest.approx(3986.0871, abs=1e-3)


def test_the_warning_on_inspections_leads_to_their_fit(tmp_path):
    YEARLY.to_csv(path := tmp_path / "yearly_visits.csv", index=False)
    with pytest.warns(smxr.SmxrWarning, match="visits=True.*identify_panel"):
        smxr.read_log(path, time_unit="years")
    model = fit(smxr.read_log(path, time_unit="years", visits=True))
    smxr.validate(model)
    assert_allclose(smxr.mean_state_sojourn(model), 1 / YEARLY_RATES, rtol=1e-5)
    assert smxr.summary(model)["rate"].tolist() == pytest.approx(YEARLY_RATES, rel=1e-5)
    assert "Markov fit" in repr(smxr.summary(model))


def test_irregular_visits_equal_a_plain_fit():
    jumps = [(1, 0), (0, 2), (1, 2)]
    rng, rows = np.random.default_rng(0), []

    def chances(rates, t):
        q = np.zeros((3, 3))
        q[tuple(np.transpose(jumps))] = rates
        return linalg.expm((q - np.diag(q.sum(axis=1))) * np.reshape(t, (-1, 1, 1)))

    gaps, start = 10 ** rng.uniform(-2, 1, 150), rng.integers(2, size=150)
    end = [
        rng.choice(3, p=p) for p in chances([0.3, 0.9, 0.6], gaps)[range(150), start]
    ]
    for k in range(150):
        rows += [(k, gaps[k], end[k]), (k, 0, start[k])]
    best = optimize.minimize(
        lambda x: -np.log(chances(np.exp(x), gaps)[range(150), start, end]).sum(),
        np.log([0.3, 0.9, 0.6]),
    )
    model = fit(
        pd.DataFrame(rows, columns=["realization", "time", "state"]), allowed=jumps
    )
    assert model["log_likelihood"].sum() == pytest.approx(-best.fun, abs=1e-6)
    assert_allclose(at(model, "jump_rate", jumps), np.exp(best.x), rtol=1e-3)


@pytest.mark.parametrize("t", [1e-6, 1, 300])
def test_nearly_equal_rates_keep_small_chances_accurate(t):
    # Five stages of wear: four jumps in the time t have the chance of Poisson's law.
    rates = np.array([0.9, 0.3 + 0.6, 0.9, 0.3 + 0.6, 0.9])
    likelihood = PanelLikelihood(
        *np.array([[0], [4]]),
        np.array([t]),
        allowed=np.eye(6, k=1, dtype=bool),
        exact=np.zeros(6, dtype=bool),
    )
    found = likelihood.expectations(rates)
    assert found.log_likelihood[0] == pytest.approx(stats.poisson.logpmf(4, 0.9 * t))
    assert_allclose(found.jumps, [1, 1, 1, 1, 0], atol=1e-9)
    assert_allclose(found.exposure, t / 5)


def test_with_every_state_exact_rates_are_counts_over_time():
    visits = pd.DataFrame({"time": [0, 1, 3, 4, 8, 9, 11, 12], "state": [*"abacabba"]})
    model = fit(visits, exact=["a", "b", "c"])
    jumps = [("a", "b"), ("a", "c"), ("b", "a"), ("c", "a")]
    count, time = np.array([2, 1, 2, 1]), np.array([3, 3, 5, 4])
    assert_allclose(at(model, "jump_rate", jumps), count / time, rtol=1e-6)
    assert_allclose(at(model, "jump_rate_se", jumps), count**0.5 / time, rtol=1e-4)
    binomial = (2 / 27) ** 0.5
    errors = at(model, "transition_probability_se", jumps)
    assert_allclose(errors, [binomial, binomial, 0, 0], atol=1e-5)
    errors = at(model.sel(parameter="scale"), "parameters_se", jumps)
    assert_allclose(errors, time / np.array([3, 3, 2, 1]) ** 1.5, rtol=1e-4)


def test_dates_blanks_and_repeats_in_any_order():
    dates = pd.Timestamp("2020-03-01", tz="UTC") + pd.to_timedelta(YEARLY["time"], "W")
    visits = YEARLY.assign(time=dates)
    visits = pd.concat([visits, visits[:2], visits[:1].assign(state=None)])[::-1]
    model = fit(visits, time_unit="days")
    assert_allclose(at(model, "jump_rate"), YEARLY_RATES / 7, rtol=1e-5)


def test_units_are_converted_in_tables_and_models(tmp_path):
    visits = smxr.read_log(YEARLY, time_unit="years", visits=True)
    for table in visits, visits.assign(time=visits["time"] * 12):
        monthly = fit(table, time_unit="months")
        assert_allclose(at(monthly, "jump_rate"), YEARLY_RATES / 12, rtol=1e-5)
    smxr.save(smxr.concat([fit(visits), monthly], "fit"), tmp_path / "both.nc")
    both = smxr.load(tmp_path / "both.nc")
    for name in "jump_rate", "jump_rate_se":
        assert_allclose(both[name][1], both[name][0], rtol=1e-3)
        assert both[name].attrs["units"] == "years-1"
    assert "jump_rate" not in smxr.assume_laws(monthly, "weibull", shape=2)


def test_states_that_change_faster_than_the_visits_are_named():
    with pytest.warns(
        smxr.SmxrWarning, match="cannot determine.*'a' → 'b'; 'b' → 'a':"
    ):
        model = fit(units("ababbabaab", "ccccdd", "ddcc"))
    assert np.isinf(at(model, "jump_rate_se")).all()
    assert np.isfinite(at(model, "jump_rate_se", [("c", "d"), ("d", "c")])).all()


def test_a_listed_jump_without_a_sign_has_the_rate_0():
    with pytest.warns(smxr.SmxrWarning, match="no sign of 'b' → 'a'"):
        model = fit(units("aabb", "abbb"), allowed=[("a", "b"), ("b", "a")])
    assert_allclose(at(model, "jump_rate"), [np.log(3), 0], rtol=1e-4)


def test_a_state_that_is_never_left_is_named_unless_it_ends_the_records():
    with pytest.warns(smxr.SmxrWarning, match="'b' being left.*allowed"):
        fit(units("aabb", "ab"))
    for model in (
        fit(units("aab", "ab")),
        fit(units("aabb", "ab"), allowed=[("a", "b")]),
    ):
        assert_allclose(at(model, "jump_rate"), [np.log(3), 0], rtol=1e-4)


@pytest.mark.parametrize(
    ("visits", "options", "message"),
    [
        (YEARLY.rename(columns={"time": "t"}), {}, "visits=True"),
        (YEARLY.assign(time="May"), {}, "such as 'May'"),
        (YEARLY.assign(time=[np.nan, *range(10)]), {}, "Row 0 has no time"),
        (units("ab", "ba").drop(columns="realization"), {}, "same time.*'realization'"),
        (units("a", "b"), {}, "No realization has two visits"),
        (units("aa", "bb"), {}, "never changes"),
        (YEARLY, {"allowed": [("a", "b")]}, r"'b' at 4 .*Add \('b', 'a'\)"),
        (YEARLY, {"allowed": ("a", "b")}, "list of"),
        (YEARLY, {"allowed": [("a", "a")]}, "staying is always possible"),
        (YEARLY, {"allowed": [("a", "c")]}, "Unknown state 'c' in allowed"),
        (YEARLY, {"exact": "c"}, "Unknown state 'c' in exact"),
        (
            units("abc", "ac"),
            {"allowed": [("a", "b"), ("b", "c")], "exact": "b"},
            "Realization 1 .*except through an exact state",
        ),
    ],
)
def test_bad_input_is_named(visits, options, message):
    with pytest.raises(smxr.SmxrError, match=message):
        fit(visits, **options)
