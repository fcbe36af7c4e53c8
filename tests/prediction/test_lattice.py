"""Members whose laws are atoms on a step, which are solved together and exactly."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import smxr
from tests.prediction.cases import P3, build, law

STEPS = np.array([1, 2, 5, 9])
WEIGHTS = np.array([0.4, 0.3, 0.2, 0.1])
TIMES = np.array([0, 0.9, 1, 3, 7.5, 24])
CYCLE = np.roll(np.eye(3), 1, axis=1)


def on_step(probability, step):
    """State i lasts `STEPS` + i steps."""
    laws = [
        law("empirical", atoms=(STEPS + i) * step, weights=WEIGHTS) for i in range(3)
    ]
    return build(probability, laws)


def by_countdown(probability, step, spent):
    """Follow the state and the steps left in it, one step after another."""
    fresh = np.zeros((3, 12))
    for i in range(3):
        fresh[i, STEPS + i] = WEIGHTS
    now = np.zeros((3, 12))
    now[0, 1 : 12 - spent] = fresh[0, 1 + spent :] / fresh[0, 1 + spent :].sum()
    history = []
    for _ in range(round(TIMES[-1] / step) + 1):
        history.append(now.sum(axis=1))
        entering = now[:, 1] @ np.asarray(probability)
        now[:, 1] = 0
        now = np.roll(now, -1, axis=1) + entering[:, None] * fresh
    return np.array(history)[(TIMES / step + 1e-9).astype(int)]


@pytest.mark.parametrize("elapsed", [0, 3])
def test_members_with_other_steps_and_jumps_match_a_countdown(elapsed):
    cases = [(P3, 1), (CYCLE, 1), (P3, 3), (CYCLE, 0.6)]
    smooth = build(P3, law("exponential", scale=2))
    model = smxr.concat([smooth, *(on_step(*case) for case in cases)], "site")
    result = smxr.transient_probabilities(model, TIMES, start=0, elapsed=elapsed)
    for site, (probability, step) in enumerate(cases, start=1):
        expected = by_countdown(probability, step, round(elapsed / step))
        assert_allclose(result[site], expected, atol=1e-9)


@pytest.mark.parametrize(
    "ask",
    [
        lambda m: smxr.transient_probabilities(m, TIMES),
        lambda m: smxr.reliability(m, TIMES, failed=2, start=0, elapsed=2.5),
        lambda m: smxr.window_probability(m, [0, 1], 7),
        lambda m: smxr.waiting_time(m, [0, 1], 7),
    ],
)
def test_a_member_does_not_depend_on_its_batch(ask):
    members = [on_step(p, step) for p in (P3, CYCLE) for step in (1, 0.5, np.pi, 40)]
    together = ask(smxr.concat(members, "site"))
    for site, member in enumerate(members):
        alone = ask(member)
        assert_allclose(together[site], alone, rtol=1e-12, atol=1e-14)


def test_the_wait_for_a_window_in_one_state_is_exact():
    calm = law("empirical", atoms=[3, 10], weights=[0.5, 0.5])
    model = build([[0, 1], [1, 0]], [calm, law("deterministic", value=2)])
    # A storm begins a wait of 2 + 5 k, with k short calms, 1 on average. Before it lie
    # the 3 hours of a short calm, or the last 7 of a long one.
    in_calms = 0.5 * (3**2 / 2 + 3 * 7) + 0.5 * (7**2 / 2 + 7 * 7)
    in_storms = 2**2 / 2 + 2 * 5
    expected = (in_calms + in_storms) / 8.5
    assert smxr.waiting_time(model, 0, 7) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    "last", [law("deterministic", value=50), law("uniform", low=50, high=60)]
)
def test_an_atom_past_the_last_time_has_no_effect_before_it(last):
    laws = [law("deterministic", value=16.3), law("deterministic", value=10), last]
    model = build(CYCLE, laws, initial=[0.5, 0.5, 0])
    found = smxr.transient_probabilities(model, 10.5)
    assert_allclose(found, [0.5, 0, 0.5], atol=1e-8)


def test_laws_evaluated_in_blocks_keep_their_places(monkeypatch):
    monkeypatch.setattr("smxr.distributions._laws._VALUES_PER_BLOCK", 2 * len(TIMES))
    steps = np.array([1, 0.5, 3])
    model = smxr.concat([on_step(CYCLE, step) for step in steps], "site")
    atoms = (STEPS + np.arange(3)[:, None]) * steps[:, None, None, None]
    expected = (atoms <= TIMES[:, None, None]) @ WEIGHTS
    assert_allclose(smxr.sojourn_cdf(model, TIMES), expected, atol=1e-12)
