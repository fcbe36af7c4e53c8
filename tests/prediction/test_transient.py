import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, linalg, special, stats

import smxr
from smxr import _limits
from tests.prediction.cases import (
    AWKWARD,
    P3,
    SWAP,
    build,
    degradation,
    erlang,
    law,
    shares_at,
)

TIMES = np.array([0, 1e-7, 0.01, 0.5, 1, 3.3, 10, 47, 300])
MEANS = [[1, 4, 9], [2, 1, 0.5], [6, 3, 1]]


def close(result, expected, tolerance=1e-6):
    assert_allclose(result, expected, rtol=0, atol=tolerance)


def by_exponential(first, generator, times):
    return np.array([first @ linalg.expm(generator * t) for t in times])


def alternating(convolved, terms=400):
    """P(state 0), given the distribution function of the k-th jump time."""
    return 1 + sum((-1) ** k * convolved(k) for k in range(1, terms))


@pytest.mark.parametrize("phases", [1, 2, 5])
@pytest.mark.parametrize("start", [0, 2])
def test_erlang_models_match_the_matrix_exponential(phases, start):
    model, generator, states, enter = erlang(P3, MEANS, phases)
    expected = by_exponential(enter[start], generator, TIMES) @ states
    close(smxr.transient_probabilities(model, TIMES, start=start), expected)


@pytest.mark.parametrize("means", [[1, 240, 3780], [1, 1, 1], [1e-3, 1e4, 2]])
def test_stiff_models(means):
    model, generator, states, enter = erlang(P3, means)
    times = [0.1, 1, 5, 100, 4000, 43_200]
    expected = by_exponential(enter[0], generator, times) @ states
    close(smxr.transient_probabilities(model, times), expected)


def test_a_tighter_tolerance_is_met():
    model, generator, states, enter = erlang(P3, MEANS, 2)
    expected = by_exponential(enter[0], generator, TIMES) @ states
    close(smxr.transient_probabilities(model, TIMES, tolerance=1e-9), expected, 1e-9)


@pytest.mark.parametrize("elapsed", [0.7, 30, 250])
def test_elapsed_time_changes_the_phase_and_the_next_state(elapsed):
    model, generator, states, enter = erlang(P3, MEANS, 3)
    own = states[:, 0] == 1
    staying = np.triu(generator * own * own[:, None])
    first = enter[0] @ linalg.expm(staying * elapsed)
    expected = by_exponential(first / first.sum(), generator, TIMES) @ states
    close(
        smxr.transient_probabilities(model, TIMES, start=0, elapsed=elapsed), expected
    )


def test_reliability_ignores_repair():
    model, generator, states, enter = erlang(P3, MEANS, 2)
    up = states[:, 2] == 0
    expected = by_exponential(enter[0, up], generator[np.ix_(up, up)], TIMES)
    close(smxr.reliability(model, TIMES, failed=2), expected.sum(axis=1))
    close(smxr.reliability(model, TIMES, failed=[0, 2], start=0, elapsed=3), 0)


@pytest.mark.parametrize("shape", [0.3, 0.5, 0.8])
def test_densities_that_are_infinite_at_zero(shape):
    times = TIMES[:-1]
    expected = alternating(lambda k: special.gammainc(k * shape, times))
    model = build(SWAP, law("gamma", shape=shape, scale=1))
    close(smxr.transient_probabilities(model, times)[:, 0], expected)


def test_a_nearly_fixed_cycle_still_swings_after_many_turns():
    times = np.array([400.3, 401.5])
    expected = alternating(lambda k: special.gammainc(k * 1e4, times * 1e4), 500)
    model = build(SWAP, law("gamma", shape=1e4, scale=1e-4))
    assert expected[0] > 0.9
    close(
        smxr.transient_probabilities(model, times, tolerance=1e-4)[:, 0], expected, 1e-4
    )


@pytest.mark.parametrize("second", [0.2, 0.1 * np.sqrt(2)])
def test_paths_are_right_continuous(second):
    model = build(SWAP, [law("deterministic", value=v) for v in (0.1, second)])
    cycle = 0.1 + second
    times = [0, 0.0999, 0.1, cycle, 300 * cycle - 1e-6, 300 * cycle, 300 * cycle + 0.1]
    close(smxr.transient_probabilities(model, times)[:, 0], [1, 1, 0, 1, 0, 1, 0], 1e-9)


@pytest.mark.parametrize(
    ("atoms", "stated"),
    [([1, 2, 5], 1e-6), ([0, 1.5, 4], 1e-6), ([1, np.e, np.pi], 1e-4)],
)
@pytest.mark.parametrize("shape", [0.6, 2])
def test_atoms_between_gamma_sojourns(atoms, stated, shape):
    times = np.array([0.5, 1, 1.25, 2, 3, 4.01, 7, 12])
    model = build(
        SWAP, [law("empirical", atoms=atoms), law("gamma", shape=shape, scale=2)]
    )

    def convolved(k):
        draws, gammas = (k + 1) // 2, k // 2
        total = 0
        for a, b in itertools.product(range(draws + 1), repeat=2):
            if a + b <= draws:
                counts = [a, b, draws - a - b]
                ways = special.comb(draws, a) * special.comb(draws - a, b)
                left = times - np.dot(counts, atoms)
                cdf = special.gammainc(gammas * shape, np.maximum(left, 0) / 2)
                total += ways / 3**draws * (cdf if gammas else left >= 0)
        return total

    result = smxr.transient_probabilities(model, times)
    close(result[:, 0], alternating(convolved, 50), stated)


@pytest.mark.parametrize("wait", [7.0, np.sqrt(50)])
def test_a_sharp_rise_just_after_an_atom(wait):
    laws = {
        (0, 1): law("empirical", atoms=[1, wait]),
        (1, 2): law("exponential", scale=1e-3),
    }
    times = wait + np.array([0, 1e-3, 1])
    model = build([[0, 1, 0], [0, 0, 1], [0, 0, 0]], laws)
    result = smxr.reliability(model, times, failed=2, tolerance=1e-2)
    close(result, 0.5 * np.exp([0, -1, -1000]), 1e-2)


def test_round_atoms_beside_one_that_is_not():
    hours = law("empirical", atoms=np.arange(1, 21))
    laws = {(0, 1): hours, (1, 0): hours, (1, 2): law("deterministic", value=np.pi)}
    model = build([[0, 1, 0], [0.9, 0, 0.1], [0, 0, 0]], laws)
    entries = np.zeros((2, 101))
    entries[0, 0] = 1
    for t in range(1, 101):
        entries[:, t] = entries[::-1, max(t - 20, 0) : t].sum(axis=1) * [0.9, 1] / 20
    times = np.arange(10, 101, 10)
    expected = 1 - 0.1 * np.cumsum(entries[1])[times - 4]
    close(smxr.reliability(model, times, failed=2), expected, 1e-4)


def test_many_hourly_atoms_leave_their_ripple():
    atoms, times = np.arange(1, 201), np.array([60, 60.5, 150])
    laws = {0: law("empirical", atoms=atoms), 1: law("gamma", shape=0.6, scale=20)}
    model = build([[0, 1, 0], [0, 0, 1], [0, 0, 0]], laws)
    done = special.gammainc(0.6, np.maximum(times[:, None] - atoms, 0) / 20)
    close(smxr.reliability(model, times, failed=2), 1 - done.mean(axis=1))
    back = build([[0, 1, 0], [0, 0, 1], [0, 0, 0]], {0: laws[1], 1: laws[0]})
    close(smxr.reliability(back, times, failed=2), 1 - done.mean(axis=1))


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_laws_agree_with_simulation(name):
    model, times, paths = build(P3, AWKWARD[name]()), [0.3, 1, 2, 5.5, 12, 30], 100_000
    result = smxr.transient_probabilities(model, times).values
    found = shares_at(smxr.simulate(model, 30, paths=paths, seed=1), times, 3)
    assert (
        abs(found - result) <= 4 * np.sqrt(result * (1 - result) / paths) + 1e-9
    ).all()


def test_elapsed_time_in_a_discrete_law():
    model = build(
        SWAP, [law("empirical", atoms=[2, 4, 7]), law("deterministic", value=9)]
    )
    result = smxr.reliability(model, [0, 1.9, 2, 5], failed=1, start=0, elapsed=2)
    close(result, [1, 1, 0.5, 0], 1e-9)
    with pytest.raises(smxr.SmxrError, match="never in the state 0 for more than 7 h"):
        smxr.reliability(model, 1, failed=1, start=0, elapsed=7)


def test_sojourns_of_no_length():
    zero, wait = law("deterministic", value=0), law("exponential", scale=2)
    model = build(np.roll(np.eye(3), 1, axis=1), [zero, wait, wait])
    stay = (1 + np.exp(-TIMES)) / 2
    close(smxr.transient_probabilities(model, TIMES), np.c_[0 * stay, stay, 1 - stay])
    assert smxr.transient_probabilities(build(SWAP, zero), [1]).isnull().all()


def test_the_degradation_case():
    times = [1, 121, 200, 241, 5000, 43_200]
    result = smxr.transient_probabilities(degradation(), times)
    assert int(result.notnull().all(["lead_time", "state"]).sum()) == 7
    close(result[:, 0, :, 0], 1)
    # Back in the first state for the first time: F_{A+B}(t) - F_{A+B+A}(t).
    both = stats.triang(0.5, 1, 2)
    early = [
        integrate.quad(lambda a, t=t: np.clip((t - a - 120) / 240, 0, 1), 0.5, 1.5)[0]
        - both.expect(lambda a, t=t: np.clip((t - a - 120) / 240, 0, 1))
        for t in times[1:4]
    ]
    close(result[0, 5, :4, 0], [0.5, *early])
    close(result[0, 5, -1, :2], [1 / 241, 240 / 241])


def test_lead_times_in_any_form_and_order():
    model = build(SWAP, law("exponential", scale=24))
    result = smxr.transient_probabilities(model, ["2 days", 0, np.timedelta64(2, "D")])
    assert result.lead_time.values.tolist() == [48, 0, 48]
    assert result.lead_time.attrs == {"long_name": "lead time", "units": "hours"}
    close(result[:, 0], (1 + np.exp([-4, 0, -4])) / 2)
    assert smxr.reliability(model, "1 day", failed=1).dims == ()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"times": [-1]}, "not negative"),
        ({"times": []}, "at least one"),
        ({"times": [[1, 2]]}, "flat list"),
        ({"start": "calm"}, "Unknown state 'calm' in start"),
        ({"elapsed": 3}, "Give start too"),
        ({"tolerance": 0}, "tolerance is 0"),
        ({"failed": []}, "failed is empty"),
    ],
)
def test_bad_arguments(options, message):
    model = build(SWAP, law("exponential", scale=1))
    with pytest.raises(smxr.SmxrError, match=message):
        smxr.reliability(model, **{"times": [1], "failed": 1} | options)


def test_a_tolerance_out_of_reach_warns(monkeypatch):
    monkeypatch.setattr(_limits, "MAX_SOLVER_STEPS", 512)
    model = build(P3, AWKWARD["chimney"]())
    with pytest.warns(smxr.SmxrWarning, match="did not reach its tolerance") as seen:
        smxr.transient_probabilities(model, [7, 30], tolerance=1e-9)
    assert seen[0].filename == __file__


@pytest.mark.parametrize(("high", "time"), [(1.00001, 1e7), (9, 1e17)])
def test_too_many_steps_are_refused(high, time):
    model = build(SWAP, law("uniform", low=1, high=high))
    with pytest.raises(
        smxr.SmxrError, match=r"solver steps; the limit .* earlier times"
    ):
        smxr.transient_probabilities(model, [time])
