"""How the parameters of a law change with the time unit."""

import itertools
from collections.abc import Mapping

import numpy as np

from smxr._errors import InputError
from smxr.distributions._evaluate import Values, evaluate
from smxr.distributions._family import VECTORS, Family, widen

# Quantiles that are compared. None is round, so none falls on a step of a discrete law.
_PROBE_LEVELS = np.array([0.0137, 0.1171, 0.3119, 0.5347, 0.7213, 0.9091, 0.9973])
_MOST_PARAMETERS = 6  # The search tries 3 ** count combinations.


def powers_hold(
    family: Family, values: Values, powers: Mapping[str, float], factor: float
) -> bool:
    """Tell whether scaling parameters by ``factor**power`` scales times by `factor`."""
    scaled = {k: value * factor ** powers.get(k, 0) for k, value in values.items()}
    before, after = (
        evaluate(family, "ppf", _PROBE_LEVELS, widen(v)) for v in (values, scaled)
    )
    return np.allclose(after, before * factor, rtol=1e-9, atol=1e-100)


def time_powers(family: Family, values: Values, factor: float) -> Mapping[str, float]:
    """Return the declared powers of time, or find some that hold for a row of laws."""
    if family.time_powers is not None:
        return family.time_powers
    names = [name for name in family.parameters if name not in VECTORS]
    few = {name: value[:4] for name, value in values.items()}
    if len(names) <= _MOST_PARAMETERS:
        for guess in itertools.product((0, 1, -1), repeat=len(names)):
            powers = dict(zip(names, guess, strict=True), atoms=1)
            if all(powers_hold(family, v, powers, factor) for v in (few, values)):
                return powers
    raise InputError(
        f"The laws of '{family.name}' cannot be converted to another time unit: the "
        f"family declares no time_powers, and none were found for {names}. Build the "
        "models in one time unit, or declare time_powers in the plugin."
    )
