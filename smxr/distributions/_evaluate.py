"""Calls into a family, with the edge cases that plugins need not handle."""

from collections.abc import Iterator, Mapping

import numpy as np

from smxr._types import Array
from smxr.distributions._family import VECTORS, Family, domains, law_shape

Values = Mapping[str, Array]

# A function's value below its range of arguments, and above it.
_OUTSIDE = {
    "logpdf": (-np.inf, -np.inf),
    "logsf": (0, -np.inf),
    "ppf": (np.nan, np.nan),
}


def evaluate(family: Family, method: str, t: Array, values: Values) -> Array:
    """Evaluate a function of time, or ``ppf``, for any argument at all.

    `method` is one of logpdf, logsf, pdf, sf, cdf, hazard, limited_mean and ppf. It may
    also be laplace_sf, with finite rates above 0 as `t`.
    """
    with np.errstate(all="ignore"):
        if method in ("pdf", "sf"):
            return np.exp(evaluate(family, "log" + method, t, values))
        if method == "cdf":
            return 0.0 - np.expm1(evaluate(family, "logsf", t, values))
        if method == "hazard":
            logsf = evaluate(family, "logsf", t, values)
            return np.exp(evaluate(family, "logpdf", t, values) - logsf)
        inside = (t >= 0) & (t <= 1 if method == "ppf" else t < np.inf)
        if inside.all():
            return np.asarray(getattr(family, method)(t, **values), dtype=float)
        result = getattr(family, method)(np.where(inside, t, 0.5), **values)
        limited = method == "limited_mean"
        before, after = (t, family.mean(**values)) if limited else _OUTSIDE[method]
        outside = np.where(t < 0, before, np.where(t > 0, after, np.nan))
        return np.where(inside, result, outside)


def moment(family: Family, method: str, values: Values) -> Array:
    """Return the ``mean`` or the ``var`` of each law."""
    with np.errstate(all="ignore"):
        result = getattr(family, method)(**values)
    return np.array(np.broadcast_to(result, law_shape(values)), dtype=float)


def rules(family: Family, values: Values) -> Iterator[tuple[str, Array]]:
    """Yield the wording of each rule on the parameters, and where it holds."""
    shape = law_shape(values)
    for name, domain in domains(family).items():
        holds = domain.contains(values[name])
        if name in VECTORS:  # NaN pads vectors of unequal length.
            holds = np.all(holds | np.isnan(values[name]), axis=-1)
        yield f"{name} in {domain}", np.broadcast_to(holds, shape)
    with np.errstate(all="ignore"):
        constraints = family.constraints(**values)
    for wording, holds in constraints.items():
        yield wording, np.broadcast_to(holds, shape)


def is_valid(family: Family, values: Values) -> Array:
    """Tell which of the laws keep every rule."""
    return np.logical_and.reduce([holds for _, holds in rules(family, values)])
