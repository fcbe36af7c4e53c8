import numpy as np
import pytest

import smxr
from tests.naive import table


def path(seed, size=600, turn_back=0.5, slow_after=1.0, drift=0.0):
    """Three states; each argument away from its default adds one kind of memory."""
    generator = np.random.default_rng(seed)
    states = [0, 1]
    for back in generator.random(size) < turn_back:
        states.append(states[-2] if back else 3 - states[-1] - states[-2])
    before, now, after = np.array([states[:-2], states[1:-1], states[2:]])
    time = generator.weibull(0.8, size) * (1 + now + 3 * after)
    time *= np.where(before == 0, slow_after, 1) * np.exp(
        drift * np.sin(np.arange(size) / 30)
    )
    return table(zip(now, after, np.ceil(time), strict=True))


def test_true_semi_markov_records_rarely_raise_an_alarm():
    checks = [smxr.check_assumptions(path(seed), time_unit="h") for seed in range(60)]
    assert sum(check.rejected for check in checks) <= 7  # Binomial(60, 0.05): 99%.
    assert "consistent with a semi-Markov process" in repr(checks[0])
    pvalues = np.array([check.tests.pvalue for check in checks])
    np.testing.assert_allclose(pvalues.mean(axis=0), 0.5, atol=0.12)


@pytest.mark.parametrize(
    ("memory", "finding"),
    [
        ({"turn_back": 0.7}, "the next state depends on the previous one"),
        ({"slow_after": 3}, "length depends on the previous state"),
        ({"drift": 1.2}, "successive sojourns have related lengths"),
    ],
)
def test_each_kind_of_memory_is_named(memory, finding):
    check = smxr.check_assumptions(path(0, **memory), time_unit="h")
    assert check.rejected
    assert finding in check.verdict


def test_a_short_record_is_undecided():
    check = smxr.check_assumptions(path(0, size=8), time_unit="h")
    assert check.rejected is None
    assert check.verdict.startswith("Undecided")


def test_the_ends_of_short_realizations_are_not_taken_for_memory():
    law = smxr.distribution("exponential", scale=1)
    model = smxr.build_model([[0, 1], [1, 0]], sojourn=law, time_unit="h")
    paths = smxr.simulate(model, 5, paths=2000, seed=0)
    assert smxr.check_assumptions(paths, time_unit="h").rejected is None
