"""A family frozen at given parameters."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from smxr._errors import InputError, choices, listing, show
from smxr._random import make_generator
from smxr._types import Array, Seed
from smxr.distributions._evaluate import evaluate, moment, rules
from smxr.distributions._family import VECTORS, Family, law_shape
from smxr.distributions._registry import get_family

# A float for one law at one time; otherwise an array, labelled if the argument was.
_Evaluated: TypeAlias = float | Array | xr.DataArray


class Distribution:
    """The law of one sojourn. Get one from `distribution` or `fit_distribution`.

    Parameters may be arrays: the object then holds many laws of one family, and its
    methods broadcast against them.

    Attributes
    ----------
    family : str
        The registered name.
    parameters : dict
        Every parameter by name, defaults included.

    Examples
    --------
    >>> import smxr
    >>> law = smxr.distribution("exponential", scale=2)
    >>> law
    exponential(scale=2, loc=0)
    >>> law.mean(), law.sf(0)
    (2.0, 1.0)
    """

    def __init__(self, family: Family, values: Mapping[str, ArrayLike]) -> None:
        self._family = family
        self._values = _checked(family, values)

    @property
    def family(self) -> str:
        return self._family.name

    @property
    def parameters(self) -> dict[str, float | Array]:
        return {name: _plain(value.copy()) for name, value in self._values.items()}

    def pdf(self, t: ArrayLike) -> _Evaluated:
        """Density f(t); for a discrete law, infinite on its atoms and 0 elsewhere."""
        return self._at("pdf", t)

    def logpdf(self, t: ArrayLike) -> _Evaluated:
        """Logarithm of the density."""
        return self._at("logpdf", t)

    def cdf(self, t: ArrayLike) -> _Evaluated:
        """Distribution function ``F(t) = P(T <= t)``."""
        return self._at("cdf", t)

    def sf(self, t: ArrayLike) -> _Evaluated:
        """Survival function ``S(t) = P(T > t)``."""
        return self._at("sf", t)

    def logsf(self, t: ArrayLike) -> _Evaluated:
        """Logarithm of the survival function."""
        return self._at("logsf", t)

    def hazard(self, t: ArrayLike) -> _Evaluated:
        """Hazard ``f(t) / S(t)``; NaN past the end of the support."""
        return self._at("hazard", t)

    def ppf(self, q: ArrayLike) -> _Evaluated:
        """Quantile: the least t with ``F(t) >= q``."""
        levels = np.asarray(q, dtype=float)
        outside = (levels < 0) | (levels > 1)
        if outside.any():
            raise InputError(
                f"ppf takes probabilities from 0 to 1, but q holds "
                f"{show(levels[outside][0])}. Divide a percentage by 100."
            )
        return self._at("ppf", q)

    def mean(self) -> float | Array:
        """Expected duration."""
        return _plain(moment(self._family, "mean", self._values))

    def var(self) -> float | Array:
        """Variance of the duration."""
        return _plain(moment(self._family, "var", self._values))

    def rvs(
        self, size: int | tuple[int, ...] | None = None, seed: Seed = None
    ) -> float | Array:
        """Draw durations; `seed` is an integer or a `numpy.random.Generator`."""
        laws = law_shape(self._values)
        try:
            shape = np.broadcast_to(
                np.empty(laws), laws if size is None else size
            ).shape
        except (TypeError, ValueError):
            raise InputError(
                f"size is {show(size)}, but the parameters have the shape {laws}. "
                "Give a count, or a shape of whole numbers that ends in theirs."
            ) from None
        with np.errstate(all="ignore"):
            draws = self._family.rvs(make_generator(seed), shape, **self._values)
        return _plain(np.asarray(draws, dtype=float))

    def _at(self, method: str, t: ArrayLike) -> _Evaluated:
        if np.asarray(t).dtype.kind not in "fiu":
            raise InputError(
                f"{method} takes plain numbers, in the unit of the law's parameters, "
                f"but got {listing(np.ravel(t), most=3)}. Convert them first."
            )
        result = evaluate(self._family, method, np.asarray(t, float), self._values)
        if isinstance(t, xr.DataArray) and t.shape == result.shape:
            return xr.DataArray(result, coords=t.coords, dims=t.dims, name=method)
        return _plain(result)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Distribution)
            and self.family == other.family
            and all(
                np.array_equal(value, other._values[name], equal_nan=True)
                for name, value in self._values.items()
            )
        )

    def __hash__(self) -> int:
        return hash(self.family)

    def __repr__(self) -> str:
        return f"{self.family}({describe(self._values)})"


def distribution(family: str, /, **parameters: ArrayLike) -> Distribution:
    """Freeze a family at the given parameters.

    Parameters
    ----------
    family : str
        One of `families`.
    **parameters
        The family's parameters, by name. Times are in the unit of the model that the
        law is meant for. The ``weights`` of ``"empirical"`` are equal if left out,
        and are scaled to sum to 1.

    Returns
    -------
    Distribution

    Examples
    --------
    >>> import smxr
    >>> smxr.distribution("gamma", shape=2, scale=3).mean()
    6.0
    >>> smxr.distribution("empirical", atoms=[180, 300]).cdf(200)
    0.5
    """
    law = get_family(family)
    if "atoms" in law.parameters and "atoms" in parameters:
        atoms = np.atleast_1d(_numbers(law, "atoms", parameters["atoms"]))
        weights = _numbers(law, "weights", parameters.get("weights", atoms * 0 + 1))
        if weights.shape != atoms.shape:
            raise InputError(
                f"'{family}' got atoms of shape {atoms.shape} and weights of shape "
                f"{weights.shape}. Give one weight for each atom."
            )
        total = weights.sum(axis=-1, keepdims=True)
        parameters |= {
            "atoms": atoms,
            "weights": weights / np.where(total > 0, total, 1),
        }
    return Distribution(law, parameters)


def describe(values: Mapping[str, Array]) -> str:
    """Write parameters briefly, as ``shape=1.2, scale=30``."""
    parts = []
    for name, value in values.items():
        if np.ndim(value) == 0:
            parts.append(f"{name}={value:.5g}")
        elif np.size(value) <= 6:
            parts.append(f"{name}=[{', '.join(f'{v:.5g}' for v in np.ravel(value))}]")
        else:
            parts.append(f"{name}=<{np.size(value)} values>")
    return ", ".join(parts)


def _plain(array: Array) -> float | Array:
    return float(array) if array.ndim == 0 else array


def _numbers(family: Family, name: str, value: ArrayLike) -> Array:
    try:
        if np.asarray(value).dtype.kind in "fiu":
            return np.array(value, dtype=float)
    except ValueError:
        pass
    raise InputError(
        f"The parameter '{name}' of '{family.name}' is {value!r}. Give a plain number, "
        "in the model's time unit if it is a time."
    )


def _checked(family: Family, given: Mapping[str, ArrayLike]) -> dict[str, Array]:
    for name in given:
        if name not in family.parameters:
            raise InputError(
                f"'{family.name}' has no parameter {show(name)}. "
                + choices(name, family.parameters)
            )
    given = {**family.defaults, **given}
    if missing := [name for name in family.parameters if name not in given]:
        raise InputError(
            f"'{family.name}' lacks the parameters {listing(missing)}. "
            "Give each by name."
        )
    values = {name: _numbers(family, name, given[name]) for name in family.parameters}
    try:
        shape = law_shape(values)
    except ValueError:
        shapes = {name: value.shape for name, value in values.items()}
        raise InputError(
            f"The parameters of '{family.name}' have the shapes {shapes}. "
            "Give arrays that broadcast against each other."
        ) from None
    for wording, holds in rules(family, values):
        if not holds.all():
            first = np.unravel_index(holds.argmin(), shape)
            offender = {
                k: np.broadcast_to(v, shape + v.shape[-1:] * (k in VECTORS))[first]
                for k, v in values.items()
            }
            place = f" at index {listing(first)}" if shape else ""
            raise InputError(
                f"'{family.name}' needs {wording}, but got {describe(offender)}"
                f"{place}. Change the parameters so that this holds."
            )
    return values
