"""The options of `identify`, checked once and shared by every member."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from smxr._errors import InputError, choices, show
from smxr._types import Array, Label
from smxr.distributions._family import VECTORS, Family, supplies
from smxr.distributions._registry import get_family
from smxr.identification.diagnostics._test_result import check_alpha
from smxr.identification.parametric._histogram_method import check_classic
from smxr.model._schema import label_list, position, state_mask

# Fixed lists, so that installing a plugin changes no result.
AUTO = {
    "mle": ("exponential", "weibull", "gamma", "lognormal"),
    "classic": (
        "uniform",
        "triangular",
        "double_trapezium",
        "quasi_trapezium",
        "exponential",
        "weibull",
        "gamma",
        "chimney",
    ),
}
NONE = -1


@dataclass(frozen=True, eq=False)
class Options:
    """Plain data, so that dask workers find the families through their own plugins."""

    labels: list[Label]
    absorbing: Array  # (n,)
    method: str
    alpha: float
    min_observations: int
    family_names: tuple[str, ...]  # Empty for probabilities and means only.
    candidates: Array  # (n, n, most): indices into the names, padded with NONE.
    named: Array  # (n, n): the user named one family, which is kept if rejected.
    atoms: int | None = None  # The length of that dimension; None for as needed.

    @property
    def families(self) -> tuple[Family, ...]:
        return tuple(map(get_family, self.family_names))

    @property
    def parameters(self) -> tuple[str, ...]:
        # Shape then comes before scale, whichever family was named first.
        ordered = sorted(
            self.families, key=lambda family: "shape" not in family.parameters
        )
        every = (name for family in ordered for name in family.parameters)
        return tuple(name for name in dict.fromkeys(every) if name not in VECTORS)


def check_method(method: str) -> None:
    """Refuse an unknown estimation method."""
    if method not in tuple(AUTO):
        raise InputError(f"Unknown method {show(method)}. {choices(method, AUTO)}")


def check_count(value: Any, name: str, least: int = 1) -> None:
    """Refuse anything but a whole number from `least` up."""
    if not isinstance(value, int | np.integer) or value < least:
        raise InputError(
            f"{name} is {show(value)}. Give a whole number from {least} up."
        )


def is_discrete(family: Family) -> bool:
    """Tell whether the family's laws consist of atoms, and so have no likelihood."""
    return supplies(family, "point_masses")


def read_options(
    labels: list[Label],
    families: Any,
    method: str,
    absorbing: Any,
    alpha: float,
    min_observations: int,
) -> Options:
    """Check the options, and list each transition's candidate families."""
    check_method(method)
    check_alpha(alpha)
    check_count(min_observations, "min_observations")
    n = len(labels)
    names: dict[str, int] = {}
    rules: list[tuple[Any, list[int], bool]] = []
    if families is not None:
        special = families if isinstance(families, Mapping) else {}
        general = "auto" if isinstance(families, Mapping) else families
        for pair, given in [(None, general), *special.items()]:
            own = [names.setdefault(k, len(names)) for k in _candidates(given, method)]
            where = ... if pair is None else _pair(labels, pair)
            rules.append((where, own, isinstance(given, str) and given != "auto"))
        names.setdefault("uniform", len(names))
    candidates = np.full((n, n, max((len(r[1]) for r in rules), default=0)), NONE)
    named = np.zeros((n, n), dtype=bool)
    for where, own, single in rules:
        candidates[where] = own + [NONE] * (candidates.shape[-1] - len(own))
        named[where] = single
    declared = state_mask(labels, () if absorbing is None else absorbing, "absorbing")
    return Options(
        labels,
        declared,
        method,
        alpha,
        min_observations,
        tuple(names),
        candidates,
        named,
    )


def _pair(labels: list[Label], pair: Any) -> tuple[int, ...]:
    if not (isinstance(pair, tuple) and len(pair) == 2):
        raise InputError(f"families has the key {show(pair)}. Use (state, next_state).")
    return tuple(position(labels, label, "families") for label in pair)


def _candidates(given: Any, method: str) -> list[str]:
    auto = isinstance(given, str) and given == "auto"
    found = [
        get_family(name, "in families")
        for name in (AUTO[method] if auto else label_list(given))
    ]
    if not found:
        raise InputError(
            "families is empty. Pass None for probabilities and means only."
        )
    for family in found:
        if is_discrete(family) and len(found) > 1:
            raise InputError(
                f"'{family.name}' has no density, so it cannot compete with other "
                "families. Name it alone; the empirical law is the fallback anyway."
            )
        if method == "classic" and not is_discrete(family):
            check_classic(family)
    return list(dict.fromkeys(family.name for family in found))
