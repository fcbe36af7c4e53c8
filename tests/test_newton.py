"""The optimiser, on an objective that has nothing to do with sojourns."""

import numpy as np
import pytest

from smxr._newton import Derivatives, maximise


class Poisson:
    """Each problem has counts with unknown log means."""

    def __init__(self, counts):
        self.counts = np.array(counts, dtype=float)

    def value(self, problems, x):
        return (self.counts[problems] * x - np.exp(x)).sum(axis=1)

    def derivatives(self, problems, x):
        information = np.exp(x)[..., None] * np.eye(x.shape[1])
        gradient = self.counts[problems] - np.exp(x)
        return Derivatives(self.value(problems, x), gradient, information)


def test_it_finds_each_maximum_and_its_covariance_whatever_shares_the_batch():
    counts = [[3, 5000], [1e9, 0.5], [1, 1]]
    found = maximise(Poisson(counts), np.zeros((3, 2)))
    assert found.x == pytest.approx(np.log(counts), abs=1e-6)
    variance = np.diagonal(found.covariance, axis1=1, axis2=2)
    assert variance == pytest.approx(1 / np.array(counts), rel=0.01)
    alone = maximise(Poisson(counts[:1]), np.zeros((1, 2)))
    assert (alone.x == found.x[:1]).all()


def test_steps_are_lengthened_where_the_objective_flattens():
    class Counting(Poisson):
        calls = 0

        def derivatives(self, problems, x):
            self.calls += 1
            return super().derivatives(problems, x)

    # From above, each plain step lowers a log mean by less than 1.
    counts, start = [[3, 50]], np.full((1, 2), 14.0)
    plain, marked = Counting(counts), Counting(counts)
    maximise(plain, start)
    found = maximise(marked, start, flattening=np.ones((1, 2), dtype=bool))
    assert found.x == pytest.approx(np.log(counts), abs=1e-3)
    assert marked.calls <= 0.7 * plain.calls


def test_a_step_that_overshoots_is_shortened():
    class Peak:
        """Minus ``sqrt(1 + (10 x)**2)``, from whose top whole steps flee."""

        def value(self, problems, x):
            return -np.hypot(1, 10 * x[:, 0])

        def derivatives(self, problems, x):
            root = np.hypot(1, 10 * x)
            return Derivatives(-root[:, 0], -100 * x / root, 100 / root[..., None] ** 3)

    found = maximise(Peak(), np.array([[0.01], [0.5], [-7.0]]))
    assert found.x == pytest.approx(0, abs=1e-6)
