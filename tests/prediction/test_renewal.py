"""The linear system of the renewal equation."""

import numpy as np

from smxr.engines.renewal.solver._renewal import RenewalSystem


def test_a_stop_that_is_given_apart_keeps_its_digits():
    cycle = RenewalSystem(np.array([0, 1, 2]), np.array([1, 2, 0]), 3)
    stop = np.array([1e-20, 0, 3e-20j])
    visits = cycle.solve(1 - stop, np.eye(3)[:, :1], stop)
    np.testing.assert_allclose(visits, 1 / stop.sum(), rtol=1e-14)
