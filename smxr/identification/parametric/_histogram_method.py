"""The papers' estimators, which a family computes from a sample's histogram."""

from smxr._errors import InputError
from smxr._types import Array
from smxr.distributions._distribution import Distribution
from smxr.distributions._family import Family, supplies
from smxr.distributions._family_calls import calling
from smxr.identification.diagnostics._histogram import histogram


def check_classic(family: Family) -> None:
    """Refuse a family for which the classic procedure has no estimator."""
    if not supplies(family, "estimate_classic"):
        raise InputError(
            f"The family '{family.name}' has no classic estimator. Use method='mle'."
        )


def classic_estimate(family: Family, sample: Array) -> Distribution | None:
    """Estimate from a sorted sample; None if the estimate is no law of the family."""
    if sample[0] == sample[-1]:
        return None
    bins = histogram(sample)
    with calling(family):
        found = family.estimate_classic(sample, *bins)
    try:
        return None if found is None else Distribution(family, found)
    except InputError:
        return None
