"""The families that ship with smxr. They use only what any plugin can."""

import smxr
from smxr_families._discrete import Deterministic, Empirical
from smxr_families._gamma_mixture import GammaMixture
from smxr_families._generalized_gamma import GeneralizedGamma
from smxr_families._piecewise import (
    Chimney,
    DoubleTrapezium,
    QuasiTrapezium,
    Triangular,
    Uniform,
)
from smxr_families._smooth import Exponential, Gamma, Lognormal, Weibull


@smxr.hookimpl
def smxr_distributions() -> list[smxr.Family]:
    """Offer the built-in families."""
    return [
        Exponential(),
        Weibull(),
        Gamma(),
        Lognormal(),
        GeneralizedGamma(),
        GammaMixture(),
        Uniform(),
        Triangular(),
        DoubleTrapezium(),
        QuasiTrapezium(),
        Chimney(),
        Deterministic(),
        Empirical(),
    ]
