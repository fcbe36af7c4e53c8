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
