"""Predictions from known rates, against the plain recursion and against counting."""

import datetime

import cftime
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import smxr
from tests.seasonal import plain

RATES = plain.three_states()
MODEL, H = plain.known_model(RATES), plain.chances(RATES, 360)
NOVEMBER_3, DAY = "2030-11-03", 302  # In a year of 360 days.
SETS = [[0], [0, 1], [1, 2]]


def mask(states):
    return np.isin(range(3), states)


def monthly(values):
    return values.reshape(12, -1, *values.shape[1:]).mean(axis=1)


@pytest.mark.parametrize("season", [0, 1, 5])
def test_shares_and_windows_match_the_recursion(season):
    rates = plain.three_states(season)
    model, h = plain.known_model(rates), plain.chances(rates, 360)
    shares = plain.long_run(h).sum(axis=-1)
    assert_allclose(smxr.limit_probabilities(model), monthly(shares), atol=1e-3)
    on_date = smxr.limit_probabilities(model, date=NOVEMBER_3)
    assert_allclose(on_date, shares[DAY], atol=1e-3)
    for states in SETS:
        found = smxr.window_probability(model, states, [0, "3 days", "20 days"])
        assert found.dims == ("month", "length")
        assert found["length"].values.tolist() == [0, 72, 480]
        for own, days in zip(found.T, (0, 3, 20), strict=True):
            assert_allclose(
                own, monthly(plain.window(h, mask(states), days)), atol=1e-3
            )


@pytest.mark.parametrize(
    ("season", "states", "days"),
    [(1, [0], 0), (1, [0], 7), (1, [0, 1], 20), (5, [0], 10), (1, [1, 2], 28)],
)
def test_waits_and_their_quantiles_match_the_recursion(season, states, days):
    rates = plain.three_states(season)
    model, h = plain.known_model(rates), plain.chances(rates, 360)
    waiting = plain.still_waiting(h, mask(states), days, DAY, 3000)
    assert waiting[-1] < 1e-3
    mean = smxr.waiting_time(model, states, 24 * days, date=NOVEMBER_3)
    assert_allclose(mean / 24, waiting.sum(), rtol=0.005)
    levels = np.array([0, 0.1, 0.5, 0.9, 0.99])
    found = smxr.waiting_time(
        model, states, 24 * days, date=NOVEMBER_3, quantile=levels
    )
    expected = (waiting > 1 - levels[:, None] + 1e-12).sum(axis=1)
    assert_allclose(found / 24, expected, rtol=0.01, atol=1)


def test_a_fine_step_matches_the_recursion():
    rates = plain.three_states(bins=6, level=-2)
    model, h = plain.known_model(rates, step=2), plain.chances(rates, 4320)
    waiting = plain.still_waiting(h, mask([0]), 36, 12 * DAY, 2500)
    found = smxr.waiting_time(model, 0, 72, date=NOVEMBER_3, quantile=[0.5, 0.9])
    assert_allclose(found / 2, (waiting > [[0.5], [0.1]]).sum(axis=1), atol=1)
    mean = smxr.waiting_time(model, 0, 72, date=NOVEMBER_3)
    assert_allclose(mean / 2, waiting.sum(), rtol=0.005)
    window = smxr.window_probability(model, 0, 71.5, date=NOVEMBER_3)  # Rounded up.
    assert_allclose(window, 1 - waiting[0], atol=1e-4)


@pytest.mark.parametrize("elapsed", [0, 30, 24 * 6, 24 * 100])
def test_what_follows_a_known_present(elapsed):
    mass = np.zeros(H.shape[1:3])
    mass[0, min(elapsed // 24, 15)] = 1
    safe, states, survival = mass, [], []
    for t in range(DAY, DAY + 80):
        states.append(mass.sum(axis=1))
        survival.append(safe.sum())
        mass = plain.advance(mass, H[t % 360])
        safe = plain.advance(safe, H[t % 360]) * mask([0, 1])[:, None]
    now, times = (
        {"date": NOVEMBER_3, "start": 0, "elapsed": elapsed},
        24 * np.arange(80),
    )
    assert_allclose(
        smxr.transient_probabilities(MODEL, times, **now), states, atol=1e-12
    )
    assert_allclose(
        smxr.reliability(MODEL, times, failed=2, **now), survival, atol=1e-12
    )
    between = smxr.reliability(MODEL, 36, failed=2, **now)
    assert_allclose(between, np.mean(survival[1:3]))


def test_without_a_start_the_present_is_as_usual_for_the_date():
    dates = ["2030-01-01", NOVEMBER_3]
    found = smxr.transient_probabilities(MODEL, [0, "30 days"], date=dates)
    assert found.dims == ("date", "lead_time", "state")
    shares = plain.long_run(H).sum(axis=-1)
    assert_allclose(found, shares[[[0, 30], [DAY, DAY + 30]]], atol=1e-4)
    safe = smxr.reliability(MODEL, "5 days", failed=2, date=dates)
    assert_allclose(safe, plain.window(H, mask([0, 1]), 5)[[0, DAY]], atol=1e-4)


def test_totals_and_costs_follow_the_date_or_average_the_year():
    shares = plain.long_run(H).sum(axis=-1)
    year = smxr.total_sojourn(MODEL, 100)
    assert set(year.coords) == {"state"}
    assert_allclose(year, 100 * shares.mean(axis=0), rtol=1e-4)
    winter = 24 * np.trapezoid(np.roll(shares, -DAY, axis=0)[:91], axis=0)
    found = smxr.total_sojourn(MODEL, "90 days", date=NOVEMBER_3)
    assert_allclose(found, winter, rtol=1e-3)
    cost = smxr.expected_cost(MODEL, [0, 1, 5], "90 days", date=[NOVEMBER_3])
    assert_allclose(cost, [winter @ [0, 1, 5]], rtol=1e-3)


@pytest.fixture(scope="module")
def paths():
    return plain.draw(RATES, 3, paths=3000).values


def test_monthly_quantiles_match_counting(paths):
    waits = plain.waits(paths == 0, 7)[:, :360].reshape(-1, 12, 30)
    found = smxr.waiting_time(MODEL, 0, "7 days", quantile=[0.5, 0.9])
    assert found.dims == ("month", "quantile")
    expected = np.quantile(waits, [0.5, 0.9], axis=(0, 2)).T
    assert_allclose(found / 24, expected, rtol=0.04, atol=1)


def test_campaigns_match_counting(paths):
    tasks = [([0, 1], 4), ([0], 2), ([0], 0), ([0, 1], 6)]
    clock = np.full(len(paths), DAY)
    for states, days in tasks:
        wait = plain.waits(np.isin(paths, states), days)[np.arange(len(paths)), clock]
        clock += wait.astype(int) + days
    in_hours = [(states, 24 * days) for states, days in tasks]
    found = smxr.campaign_duration(MODEL, in_hours, date=NOVEMBER_3, paths=5000, seed=1)
    assert found.dims == ("realization",)
    assert found.min() == 24 * 12
    assert_allclose(found.mean() / 24, (clock - DAY).mean(), rtol=0.04)
    levels = [0.25, 0.5, 0.9]
    assert_allclose(
        found.quantile(levels) / 24, np.quantile(clock - DAY, levels), rtol=0.06
    )


def test_simulated_paths_have_the_shares_and_windows_of_their_dates():
    table = smxr.simulate(MODEL, "100 days", date=NOVEMBER_3, paths=4000, seed=1)
    assert (table.groupby("realization")["duration"].sum() == 2400).all()
    assert table["next_state"].isna().sum() == 4000
    calm, days = smxr.sample_paths(table, 24).values == 0, (DAY + np.arange(101)) % 360
    assert_allclose(
        calm.mean(axis=0), plain.long_run(H)[days, 0].sum(axis=1), atol=0.03
    )
    assert_allclose(
        calm[:, :4].all(1).mean(), plain.window(H, mask(0), 3)[DAY], atol=0.015
    )


def test_members_and_dates_label_simulated_paths():
    models = smxr.concat({"a": MODEL, "b": MODEL}, "site").reindex(site=["a", "x", "b"])
    dates = pd.to_datetime(["2030-01-01", "2030-07-01"])
    table = smxr.simulate(models, 24, date=dates, paths=300, seed=1)
    first = table.groupby("realization").first()
    calm = (
        (first["state"] == 0).groupby([first["site"], first["date"]]).mean().unstack()
    )
    assert calm.index.tolist() == ["a", "b"]
    assert_allclose(calm, [plain.long_run(H)[[0, 180], 0].sum(axis=1)] * 2, atol=0.08)


def test_members_may_differ_in_step_calendar_harmonics_and_unit():
    fine = plain.known_model(plain.three_states(bins=7, level=-1)[..., :3], 6, 365.25)
    days = MODEL.assign(rate_step=((), 1.0, {"units": "days"}))
    days["mean_sojourn"] = days["mean_sojourn"].assign_attrs(units="days")
    both = smxr.concat({"fine": fine, "days": days}, "site")
    smxr.validate(both)
    lazy = smxr.waiting_time(both.chunk(site=1), 0, 48)
    assert lazy.chunks
    expected = [smxr.waiting_time(each, 0, 48) for each in (fine, MODEL)]
    assert_allclose(smxr.waiting_time(both, 0, 48), expected)
    assert_allclose(lazy, expected)


def test_a_window_that_never_comes_and_one_that_is_always_open():
    assert np.isinf(smxr.waiting_time(MODEL, 2, "300 days")).all()
    assert np.isinf(smxr.waiting_time(MODEL, 2, "300 days", quantile=0.5)).all()
    assert_allclose(smxr.window_probability(MODEL, [0, 1, 2], 72), 1)
    assert (smxr.waiting_time(MODEL, [0, 1, 2], 72) == 0).all()
    assert (smxr.waiting_time(MODEL, [0, 1, 2], 72, quantile=0.9) == 0).all()


@pytest.mark.parametrize(
    "date",
    [
        "3 November 2030",
        datetime.date(2030, 11, 3),
        np.datetime64("2030-11-03"),
        pd.Timestamp("2030-11-03 01:00", tz="Europe/Warsaw"),
        cftime.Datetime360Day(2030, 11, 3),
        xr.DataArray(pd.Timestamp(NOVEMBER_3)),
    ],
)
def test_dates_of_any_type(date, tmp_path):
    found = smxr.window_probability(MODEL, 0, 72, date=date)
    assert_allclose(found, plain.window(H, mask(0), 3)[DAY], atol=1e-4)
    smxr.save(found, tmp_path / "window.nc")
    assert smxr.load(tmp_path / "window.nc").equals(found)


@pytest.mark.parametrize(("days", "phase"), [(365, 60 / 365), (365.25, 61 / 366)])
def test_a_date_takes_its_place_in_the_models_calendar(days, phase):
    model = plain.known_model(RATES, days=days)
    found = smxr.transient_probabilities(model, 24, start=2, date="2032-03-02")
    assert_allclose(found[1], 0.45 * np.exp(-0.2 * np.cos(2 * np.pi * phase)))


@pytest.mark.parametrize("date", [11, "03/11/2030", "soon", [], [[NOVEMBER_3]], pd.NaT])
def test_what_is_no_date_is_refused(date):
    with pytest.raises(smxr.SmxrError, match=r"date (holds|has the shape)"):
        smxr.limit_probabilities(MODEL, date=date)


def test_predictions_from_the_present_ask_for_its_date():
    for call in (
        lambda: smxr.transient_probabilities(MODEL, 1),
        lambda: smxr.reliability(MODEL, 1, failed=2),
        lambda: smxr.simulate(MODEL, 1),
        lambda: smxr.campaign_duration(MODEL, [(0, 1)]),
    ):
        with pytest.raises(smxr.SmxrError, match="Give the present date"):
            call()


def test_ordinary_models_ignore_the_date():
    law = smxr.distribution("exponential", scale=9)
    model = smxr.build_model([[0, 1], [1, 0]], sojourn=law, time_unit="h")
    for method, arguments in [
        (model.smxr.limit_probabilities, ()),
        (model.smxr.waiting_time, (0, 5)),
        (model.smxr.transient_probabilities, (5,)),
        (model.smxr.expected_cost, ([0, 1], 500)),
    ]:
        assert method(*arguments, date=[NOVEMBER_3]).identical(method(*arguments))


def test_functions_that_refuse_a_seasonal_model_name_the_alternative():
    for name, arguments in {
        "total_sojourn_std": (100,),
        "transition_rates": (1,),
        "sojourn_distribution": (0, 1),
        "assume_laws": ("exponential",),
        "separate_threats": ({"fog": 0.1}, {"fog": 1}),
    }.items():
        with pytest.raises(smxr.SmxrError, match=r"seasonal model.*smxr\.identify"):
            getattr(smxr, name)(MODEL, *arguments)
    ordinary = MODEL[["initial_probability", "transition_probability", "mean_sojourn"]]
    with pytest.raises(smxr.SmxrError, match="0 is seasonal and model 1 is not"):
        smxr.concat([MODEL, ordinary], "site")


@pytest.mark.parametrize(
    ("damaged", "words"),
    [
        (MODEL.drop_vars("rate_step"), "lacks 'rate_step'"),
        (MODEL.isel(sojourn_age=[0, 2]), "needs the ages 1, 2, 4"),
        (MODEL.isel(annual_term=[0, 1]), "'constant', 'cos1', 'sin1'"),
        (MODEL.assign(log_rate=MODEL["log_rate"].fillna(0)), "NaN for the others"),
        (MODEL.assign(log_rate=MODEL["log_rate"] + np.inf), "must be finite"),
        (MODEL.assign(rate_step=0.0), "'rate_step' must be a positive"),
    ],
)
def test_a_damaged_model_is_refused(damaged, words):
    for call in smxr.validate, smxr.limit_probabilities:
        with pytest.raises(smxr.SmxrError, match=words):
            call(damaged)
