"""The base class that distribution plugins extend."""

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from smxr._types import Array
from smxr.distributions import _derive
from smxr.distributions._domain import Domain

# Parameters with these names are vectors: they carry one more, trailing, axis.
VECTORS = ("atoms", "weights")

Bounds: TypeAlias = tuple[float, float] | tuple[float, float, str]


class Family:
    """A parametric family of sojourn laws.

    A subclass sets `name` and `parameters` and writes ``logpdf(t, **parameters)`` and
    ``logsf(t, **parameters)``. Everything else is derived numerically, and can be
    replaced by a closed form. All methods broadcast over their arguments. smxr calls
    them with valid parameters and finite times from 0 up, and silences NumPy's
    floating-point warnings meanwhile.

    Attributes
    ----------
    name : str
        What users type and files record.
    parameters : mapping
        Each parameter's domain: ``(low, high)`` is open, and a third item such as
        ``"[)"`` closes an end.
    defaults : mapping
        Values of optional parameters. Maximum likelihood leaves them fixed.
    time_powers : mapping, optional
        The power of time in each parameter's unit: 1 for a duration, -1 for a rate,
        and 0 if left out. `concat` converts laws to another time unit with it.
    regular : bool
        Whether the likelihood is smooth in the fitted parameters. Set it to False if
        they move the support or a breakpoint: fits then use no derivatives, and give
        no standard errors.
    deducted_dof : int, optional
        Degrees of freedom that `chi_square_test` deducts; by default, one for each
        parameter without a default.

    Examples
    --------
    >>> import numpy as np, smxr
    >>> class Rayleigh(smxr.Family):
    ...     name = "rayleigh"
    ...     parameters = {"scale": (0, np.inf)}
    ...     def logsf(self, t, *, scale):
    ...         return -((t / scale) ** 2)
    ...     def logpdf(self, t, *, scale):
    ...         return np.log(2 * t / scale**2) + self.logsf(t, scale=scale)
    >>> round(float(Rayleigh().mean(scale=2.0)), 6)  # the square root of pi
    1.772454
    """

    name: str
    parameters: Mapping[str, Bounds]
    defaults: Mapping[str, float] = MappingProxyType({})
    time_powers: Mapping[str, float] | None = None
    regular: bool = True
    deducted_dof: int | None = None

    logpdf: Callable[..., Array]
    logsf: Callable[..., Array]

    # Each family names its own parameters. Type checkers allow that in an override
    # only if the method here takes (*args: Any, **kwargs: Any).

    def mean(self, *args: Any, **kwargs: Any) -> Array:
        """``mean(**parameters)``: the expectation, infinite if the tail is heavy."""
        with np.errstate(all="ignore"):
            return _derive.moment(*_prepare(self, kwargs), 1)

    def var(self, *args: Any, **kwargs: Any) -> Array:
        """``var(**parameters)``: the variance, infinite if the tail is heavy."""
        with np.errstate(all="ignore"):
            second = _derive.moment(*_prepare(self, kwargs), 2)
            spread = np.maximum(second - self.mean(**kwargs) ** 2, 0)
        return np.where(np.isinf(second), np.inf, spread)

    def ppf(self, *args: Any, **kwargs: Any) -> Array:
        """``ppf(q, **parameters)``: the least time t with ``P(T <= t) >= q``."""
        (q,) = args
        shape = np.broadcast_shapes(np.shape(q), law_shape(kwargs))
        with np.errstate(all="ignore"):
            target = np.broadcast_to(np.log1p(-q), shape)[..., None]
            return _derive.invert(_survival(self, kwargs), target)[..., 0]

    def limited_mean(self, *args: Any, **kwargs: Any) -> Array:
        """``limited_mean(t, **parameters)``: ``E[min(T, t)]``, the integral of S."""
        (t,) = args
        with np.errstate(all="ignore"):
            return _derive.limited_mean(*_prepare(self, kwargs), t)

    def laplace_sf(self, *args: Any, **kwargs: Any) -> Array:
        """``laplace_sf(s, **parameters)``: the integral of ``exp(-s t) S(t)``.

        For real s above 0. It is ``(1 - E[exp(-s T)]) / s``, and must keep its digits
        as s falls towards 0, where it tends to the mean: use `numpy.expm1`.
        """
        (s,) = args
        with np.errstate(all="ignore"):
            if (masses := self.point_masses(**kwargs)) is not None:
                return _derive.laplace_of_atoms(*masses, s)
            return _derive.laplace_sf(*_prepare(self, kwargs), s)

    def rvs(self, *args: Any, **kwargs: Any) -> Array:
        """``rvs(generator, size, **parameters)``: random draws of shape `size`."""
        generator, size = args
        return self.ppf(generator.random(size), **kwargs)

    def breakpoints(self, *args: Any, **kwargs: Any) -> Array:
        """``breakpoints(**parameters)``: where the density jumps or has a corner.

        The times lie along a new last axis. Time 0 need not be listed.
        """
        return np.empty((*law_shape(kwargs), 0))

    def point_masses(self, *args: Any, **kwargs: Any) -> tuple[Array, Array] | None:
        """``point_masses(**parameters)``: the times and weights of a discrete law.

        Both lie along a new last axis; an unused place has weight 0. A law with a
        density returns None.
        """
        return None

    def constraints(self, *args: Any, **kwargs: Any) -> Mapping[str, Array]:
        """``constraints(**parameters)``: rules that tie parameters together.

        Maps the wording of each rule, such as ``"low < high"``, to where it holds.
        """
        return {}

    def estimate(self, t: Array, weight: Array) -> Mapping[str, Array] | None:
        """Maximise the likelihood of complete samples, or return None to be searched.

        Each row of the 2-D arrays is one sample, and `weight` counts how often each
        time was seen; padding has weight 0 and repeats a time of its row. Returns an
        array of one value a row for each parameter without a default. For censored or
        rounded samples, and always if the family is not `regular`, the result is only
        where a numerical search starts.
        """
        return None

    def estimate_classic(
        self, sample: Array, edges: Array, counts: Array
    ) -> Mapping[str, float] | None:
        """Estimate as ``method="classic"`` does, from a sorted sample and its bins.

        Returns None if the family does not fit the sample. A family that leaves this
        method out cannot be used with ``method="classic"``.
        """
        return None

    def __repr__(self) -> str:
        return f"<smxr family {self.name}({', '.join(self.parameters)})>"


def domains(family: Family) -> dict[str, Domain]:
    """Return the family's parameter domains."""
    return {name: Domain(*bounds) for name, bounds in family.parameters.items()}


def fitted_names(family: Family) -> list[str]:
    """Return the scalar parameters that maximum likelihood estimates."""
    return [
        name for name in family.parameters if name not in (*family.defaults, *VECTORS)
    ]


def supplies(family: Family, method: str) -> bool:
    """Tell whether the family has its own version of a method."""
    return getattr(type(family), method) is not getattr(Family, method)


def is_discrete(family: Family) -> bool:
    """Tell whether the family's laws consist of atoms, and so have no likelihood."""
    return supplies(family, "point_masses")


def law_shape(values: Mapping[str, ArrayLike]) -> tuple[int, ...]:
    """Return the shape of the array of laws that `values` describe."""
    shapes = [np.shape(v)[: -1 if k in VECTORS else None] for k, v in values.items()]
    return np.broadcast_shapes(*shapes)


def widen(values: Mapping[str, ArrayLike]) -> dict[str, Array]:
    """Give the array of laws a new last axis, to broadcast against many times."""
    return {k: np.expand_dims(v, -2 if k in VECTORS else -1) for k, v in values.items()}


def _survival(family: Family, values: Mapping[str, ArrayLike]) -> _derive.LogSurvival:
    wide = widen(values)
    return lambda t: family.logsf(t, **wide)


def _prepare(
    family: Family, values: Mapping[str, ArrayLike]
) -> tuple[_derive.LogSurvival, Array]:
    logsf = _survival(family, values)
    return logsf, _derive.knots(logsf, law_shape(values), family.breakpoints(**values))
