"""The options of `identify`, checked once and shared by every member."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from smxr._errors import InputError, choices, show
from smxr._types import Array, Label, States
from smxr.distributions._family import VECTORS, Family, is_discrete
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
FLEXIBLE = (*AUTO["mle"], "generalized_gamma", "gamma_mixture")
NO_CANDIDATE = -1


class _Default(int):
    """A default that can be told from the same number given by the user."""


# The papers' rule: fewer sojourns cannot tell families apart.
FEWEST_TO_CHOOSE: int = _Default(30)

# One name or several; or these for some pairs of ``(state, next_state)``.
Families: TypeAlias = (
    str | Sequence[str] | Mapping[tuple[Label, Label], str | Sequence[str]] | None
)


@dataclass(frozen=True, eq=False, kw_only=True)
class IdentifyOptions:
    """Plain data, so that dask workers find the families through their own plugins."""

    labels: list[Label]
    time_unit: str
    absorbing: Array  # (n,)
    method: str
    alpha: float
    min_observations: int
    fits_small_samples: bool  # Whether a named family is fitted below that number too.
    family_names: tuple[str, ...]  # Empty for probabilities and means only.
    candidates: Array  # (n, n, most): indices into the names, padded with NO_CANDIDATE.
    named: Array  # (n, n): the user named one family, which is kept if rejected.
    max_atoms: int | None  # The length of that dimension; None for as needed.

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


def check_count(value: object, name: str) -> None:
    """Refuse anything but a whole number from 1 up."""
    if not isinstance(value, int | np.integer) or value < 1:
        raise InputError(f"{name} is {show(value)}. Give a whole number from 1 up.")


def read_options(
    labels: list[Label],
    *,
    time_unit: str,
    families: Families,
    method: str,
    absorbing: States | None,
    alpha: float,
    min_observations: int,
    max_atoms: int | None,
) -> IdentifyOptions:
    """Check the options, and list each transition's candidate families."""
    check_method(method)
    check_alpha(alpha)
    check_count(min_observations, "min_observations")
    if max_atoms is not None:
        check_count(max_atoms, "max_atoms")
    names, candidates, named = _candidate_table(labels, families, method)
    declared = () if absorbing is None else absorbing
    return IdentifyOptions(
        labels=labels,
        time_unit=time_unit,
        absorbing=state_mask(labels, declared, "absorbing"),
        method=method,
        alpha=alpha,
        min_observations=int(min_observations),
        fits_small_samples=method == "mle" and isinstance(min_observations, _Default),
        family_names=names,
        candidates=candidates,
        named=named,
        max_atoms=max_atoms,
    )


def _candidate_table(
    labels: list[Label], families: Families, method: str
) -> tuple[tuple[str, ...], Array, Array]:
    """Return `family_names`, `candidates` and `named` of the options."""
    shape = len(labels), len(labels)
    named = np.zeros(shape, dtype=bool)
    if families is None:
        return (), np.full((*shape, 0), NO_CANDIDATE), named
    # Each rule is an index of transitions and what the user gave; later ones override.
    rules: list[tuple[tuple[int, ...], str | Sequence[str]]]
    if isinstance(families, Mapping):
        rules = [((), "auto"), *((_pair(labels, k), v) for k, v in families.items())]
    else:
        rules = [((), families)]
    offers = [_candidates(given, method) for _, given in rules]
    # Equal durations get a uniform law, whatever was asked for.
    names = tuple(dict.fromkeys([*itertools.chain(*offers), "uniform"]))
    candidates = np.full((*shape, max(map(len, offers))), NO_CANDIDATE)
    for (where, given), offer in zip(rules, offers, strict=True):
        candidates[where] = NO_CANDIDATE
        candidates[where][..., : len(offer)] = [names.index(name) for name in offer]
        named[where] = isinstance(given, str) and given not in ("auto", "flexible")
    return names, candidates, named


def _pair(labels: list[Label], pair: object) -> tuple[int, ...]:
    if not (isinstance(pair, tuple) and len(pair) == 2):
        raise InputError(f"families has the key {show(pair)}. Use (state, next_state).")
    return tuple(position(labels, label, "families") for label in pair)


def _candidates(given: str | Sequence[str], method: str) -> list[str]:
    if isinstance(given, str):
        if given == "flexible" and method == "classic":
            raise InputError(
                "families='flexible' has laws that only maximum likelihood can fit. "
                "Pass method='mle', or families='auto'."
            )
        given = {"auto": AUTO[method], "flexible": FLEXIBLE}.get(given, given)
    found = [get_family(name, "in families") for name in label_list(given)]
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
