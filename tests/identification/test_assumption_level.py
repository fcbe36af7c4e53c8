"""The level and the power of `check_assumptions`, and the rules that keep them."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import smxr
from smxr.identification.diagnostics import _markov_assumption
from smxr.observations._table_unit import stamp
from tests.naive import table

CORRELATIONS = ["duration on previous duration", "duration on previous visit"]


def check(record):
    return smxr.check_assumptions(record, time_unit="h")


def record(states, durations):
    return table(zip(states[:-1], states[1:], durations, strict=True))


def ring(generator, states, laps, moves):
    """A true semi-Markov record that moves on by one of `moves` at each jump."""
    path = np.cumsum(generator.choice(moves, states * laps + 1)) % states
    return record(path, generator.weibull(1.5, states * laps) * (1 + path[1:] % 5))


@pytest.mark.parametrize(
    ("states", "laps", "moves"), [(3, 5, [1]), (18, 5, [1]), (72, 5, [1, 1, 2])]
)
def test_a_few_laps_are_judged_at_the_stated_level(states, laps, moves):
    generator = np.random.default_rng(0)
    checks = [check(ring(generator, states, laps, moves)) for _ in range(100)]
    assert None not in [each.rejected for each in checks]
    assert 1 <= sum(each.rejected for each in checks) <= 11  # Binomial(100, 0.05): 99%.


def test_correlations_are_measured_against_every_order_within_transitions(monkeypatch):
    # Few enough sojourns to list every order are too few to be judged otherwise.
    monkeypatch.setattr(_markov_assumption, "_LEAST_EFFECTIVE_PAIRS", 0.1)
    states = np.array([int(k) for k in "010101012012020"])
    durations = np.random.default_rng(0).random(14)
    durations[2] = durations[0]  # A tie.
    jumps = list(itertools.pairwise(states))
    score, orders = np.zeros(14), []
    places = [[k for k in range(14) if jumps[k] == jump] for jump in set(jumps)]
    for place in (place for place in places if len(place) > 1):
        normal = stats.norm.ppf(stats.rankdata(durations[place]) / (len(place) + 1))
        score[place] = stats.zscore(normal, ddof=1)
    for order in itertools.product(*map(itertools.permutations, places)):
        orders.append(score[np.concatenate(order)][np.argsort(np.concatenate(places))])
    visits = [np.flatnonzero(states[:-1] == state) for state in range(3)]
    pairings = [
        list(itertools.pairwise(range(14))),
        [pair for each in visits for pair in itertools.pairwise(each)],
    ]
    found = check(record(states, durations)).tests.statistic[CORRELATIONS]
    for statistic, pairs in zip(found, pairings, strict=True):
        first, second = np.transpose(pairs)
        sums = np.array([order[first] @ order[second] for order in orders])
        expected = (score[first] @ score[second] - sums.mean()) ** 2 / sums.var()
        assert statistic == pytest.approx(expected)


def test_the_tests_that_a_cycle_allows_share_all_of_alpha():
    cycle = ring(np.random.default_rng(0), 18, 5, [1])
    least = check(cycle).tests.pvalue.min()
    assert smxr.check_assumptions(cycle, time_unit="h", alpha=2.01 * least).rejected
    assert not smxr.check_assumptions(cycle, time_unit="h", alpha=1.99 * least).rejected


def test_a_drift_shows_in_a_few_laps():
    cycle = ring(np.random.default_rng(0), 18, 5, [1])
    cycle["duration"] *= np.exp(np.linspace(0, 3, 90))
    assert "successive sojourns have related lengths" in check(cycle).verdict


def test_a_handful_of_pairs_is_undecided():
    # The sum has so few values that its extreme one would count as significant.
    found = check(record([0, 1, 2] * 2 + [0], [1, 1, 1, 2, 2, 2]))
    assert found.rejected is None


def through_hub(triples):
    """Units that go from a previous state through state 0 to a next one."""
    rows = [
        (unit, *row)
        for unit, (previous, following, duration) in enumerate(triples)
        for row in [(previous, 0, 1.0), (0, following, duration)]
    ]
    return pd.DataFrame(
        rows, columns=["realization", "state", "next_state", "duration"]
    )


def test_one_coincidence_of_rare_states_is_no_evidence():
    usual = [(1, 3, 1.0), (1, 4, 1.0), (2, 3, 1.0), (2, 4, 1.0)] * 10
    assert check(through_hub([*usual, (5, 6, 1.0)])).rejected is False


def test_the_contingency_statistic_has_its_degrees_of_freedom_as_its_mean():
    def statistic(k):
        counts = {(1, 3): k, (1, 4): 10 - k, (2, 3): 10 - k, (2, 4): k}
        triples = [(*pair, 1.0) for pair, n in counts.items() for _ in range(n)]
        return check(through_hub(triples)).tests.statistic.iloc[0]

    assert stats.hypergeom(20, 10, 10).expect(np.vectorize(statistic)) == pytest.approx(
        1
    )


def test_many_rare_previous_states_do_not_drown_an_effect():
    generator = np.random.default_rng(0)
    previous = np.concatenate([np.repeat([2, 3], 40), np.arange(4, 304)])
    durations = generator.lognormal(0.5 * (previous == 2) - 0.5 * (previous == 3))
    found = check(through_hub(zip(previous, [1] * 380, durations, strict=True)))
    assert "length depends on the previous state" in found.verdict


def test_a_count_stands_for_so_many_units():
    generator = np.random.default_rng(0)
    paths = [ring(generator, 3, 4, [1, 2]) for _ in range(4)]
    counts = [3, 1, 2, 1]

    def join(parts):
        numbered = [part.assign(realization=k) for k, part in enumerate(parts)]
        return pd.concat(numbered, ignore_index=True)

    grouped = join([p.assign(count=k) for p, k in zip(paths, counts, strict=True)])
    each = join([p for p, k in zip(paths, counts, strict=True) for _ in range(k)])
    with pytest.warns(smxr.SmxrWarning, match="'count' was taken as the number"):
        found = check(grouped)
    pd.testing.assert_frame_equal(found.tests, check(each).tests)
    assert found.rejected is not None
    grouped["count"] = 1 + np.arange(len(grouped)) % 2
    assert check(stamp(grouped, "hours", settled={"count": True})).rejected is None


def test_life_data_have_no_past_to_test():
    lives = table([("up", "failed", 10), ("up", "failed", 20), ("up", None, 30)])
    assert check(lives.assign(count=[5, 7, 10**12])).rejected is None


def test_sojourns_with_delayed_entry_give_no_duration():
    cycle = ring(np.random.default_rng(0), 3, 10, [1]).assign(elapsed=0.0)
    cycle.loc[0, "elapsed"] = 0.01
    longer = cycle.copy()
    longer.loc[0, "duration"] = 1e6
    pd.testing.assert_frame_equal(check(cycle).tests, check(longer).tests)


def test_the_new_york_record_is_rejected():
    states = smxr.classify(
        smxr.datasets.era5_new_york(), {"hs": [1.5, 3], "wind": [12]}
    )
    assert (check(states).tests.pvalue[CORRELATIONS] < 1e-6).any()
