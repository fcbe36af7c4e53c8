"""Searches on condensed samples must end where the whole likelihood has its maximum."""

import numpy as np
import pytest
import xarray as xr
from scipy import optimize, stats

import smxr
from smxr.distributions._registry import registry
from smxr.identification.parametric._condense import _gauss_rules


def test_a_gauss_rule_has_the_moments_of_its_sample():
    generator = np.random.default_rng(0)
    samples = [np.log(np.arange(4, 11)), np.sort(generator.uniform(1, 8, 300))]
    weights = [generator.integers(1, 500, len(x)) * 1.0 for x in samples]
    first = np.concatenate([np.arange(len(x)) == 0 for x in samples])
    rules = _gauss_rules(np.concatenate(samples), np.concatenate(weights), first)
    for x, weight, nodes, node_weights in zip(samples, weights, *rules, strict=True):
        for power in range(12):
            assert node_weights @ nodes**power == pytest.approx(weight @ x**power)


class Worn(smxr.Family):
    """The hazard is `early` up to the age of 20 and `late` from then on."""

    name = "worn"
    parameters = {"early": (0, np.inf), "late": (0, np.inf)}

    def logsf(self, t, *, early, late):
        return -early * np.minimum(t, 20) - late * np.maximum(t - 20, 0)

    def logpdf(self, t, *, early, late):
        return np.log(np.where(t < 20, early, late)) + self.logsf(
            t, early=early, late=late
        )

    def limited_mean(self, t, *, early, late):
        young = -np.expm1(-early * np.minimum(t, 20)) / early
        return young - np.exp(-20 * early) * np.expm1(-late * (t - 20).clip(0)) / late


def rounded_maximum(survival, steps, start):
    """Maximise the chances of whole steps, integrating survival over each of them."""
    nodes, weights = np.polynomial.legendre.leggauss(200)
    t = np.arange(steps.max() + 1)[:, None] + (nodes + 1) / 2

    def loss(log_parameters):
        covered = survival(t, *np.exp(log_parameters)) @ weights
        return -np.log(-np.diff(covered)[steps - 1] / covered[0]).sum()

    options = {"xatol": 1e-7, "fatol": 1e-9}
    found = optimize.minimize(
        loss, np.log(start), method="Nelder-Mead", options=options
    )
    return np.exp(found.x)


def sampled_steps(durations, generator):
    steps = np.floor(durations + generator.random(len(durations))).astype(int)
    return steps[steps > 0]


@pytest.mark.parametrize(("shape", "scale"), [(0.6, 3), (1.3, 12), (9, 30)])
def test_a_long_rounded_sample_reaches_its_maximum(shape, scale):
    generator = np.random.default_rng(1)
    steps = sampled_steps(scale * generator.weibull(shape, 2000), generator)
    expected = rounded_maximum(
        lambda t, k, s: stats.weibull_min.sf(t, k, scale=s), steps, [shape, scale]
    )
    found = smxr.fit_distribution(steps, "weibull", resolution=1).parameters
    assert [found["shape"], found["scale"]] == pytest.approx(expected, rel=1e-4)


def test_a_law_with_a_corner_is_finished_on_the_whole_sample(monkeypatch):
    monkeypatch.setitem(registry(), "worn", Worn())
    generator = np.random.default_rng(2)
    life = generator.exponential(50, 2000)
    steps = sampled_steps(np.where(life < 20, life, 20 + (life - 20) / 5), generator)
    expected = rounded_maximum(
        lambda t, a, b: np.exp(Worn().logsf(t, early=a, late=b)), steps, [0.02, 0.1]
    )
    found = smxr.fit_distribution(steps, "worn", resolution=1).parameters
    assert [found["early"], found["late"]] == pytest.approx(expected, rel=1e-4)


def test_a_cell_s_fits_depend_on_neither_neighbours_nor_blocks(monkeypatch):
    record = smxr.datasets.era5_new_york().isel(time=slice(30_000))
    factor = xr.DataArray([0.9, 1.2, 1.5], dims="cell")
    states = smxr.classify(record * factor, {"hs": [1.5, 3], "wind": [12]})
    together = smxr.identify(states, time_unit="days")
    assert (together.fit_status[1:] == "converged").sum() > 5
    monkeypatch.setattr("smxr.distributions._rounding._VALUES_PER_BLOCK", 200)
    apart = smxr.identify(states.isel(cell=[1, 2]), time_unit="days")
    xr.testing.assert_identical(apart, together.isel(cell=[1, 2]))
