"""The Laplace transform of the survival function: given, derived and checked."""

import numpy as np
import pytest
from scipy import special

import smxr
from smxr.distributions._registry import get_family
from smxr.testing import check_family
from tests.lomax import Lomax

RATES = np.array([1e-14, 1e-7, 0.01, 1, 300])


@pytest.mark.parametrize(
    ("name", "values", "expected"),
    [
        ("exponential", {"scale": 3.0}, 3 / (1 + 3 * RATES)),
        ("gamma", {"shape": 2.0, "scale": 1.0}, (2 + RATES) / (1 + RATES) ** 2),
        (
            "weibull",
            {"shape": 2.0, "scale": 1.0},
            np.sqrt(np.pi) / 2 * special.erfcx(RATES / 2),
        ),
        ("lognormal", {"shape": 1e-6, "scale": 2.0}, -np.expm1(-2 * RATES) / RATES),
        ("deterministic", {"value": 2.0}, -np.expm1(-2 * RATES) / RATES),
    ],
)
def test_transforms_match_closed_forms(name, values, expected):
    found = get_family(name).laplace_sf(RATES, **values)
    np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_a_law_without_a_mean_has_a_transform():
    found = Lomax().laplace_sf(RATES, shape=1.0, scale=1.0)
    np.testing.assert_allclose(found, np.exp(RATES) * special.exp1(RATES), rtol=1e-9)


@pytest.mark.parametrize(
    "transform",
    [
        lambda s, scale: 1 / (1 + s * scale),  # That of the density.
        lambda s, scale: (1 - 1 / (1 + s * scale)) / s,  # Right, until it cancels.
    ],
)
def test_the_suite_refuses_a_wrong_transform(transform):
    class Memoryless(smxr.Family):
        name = "memoryless"
        parameters = {"scale": (0, np.inf)}

        def logsf(self, t, *, scale):
            return -t / scale

        def logpdf(self, t, *, scale):
            return -t / scale - np.log(scale)

        def laplace_sf(self, s, *, scale):
            return transform(s, scale)

    with pytest.raises(AssertionError, match=r"laplace_sf at .* but should be"):
        check_family(Memoryless(), scale=3)
