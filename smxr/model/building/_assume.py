"""Sojourn laws for a model that has only their means."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from smxr._errors import InputError, listing
from smxr._types import ByState, Label
from smxr.distributions._distribution import distribution
from smxr.distributions._registry import get_family
from smxr.model._labelled import along_states, by_state, join_exactly, numbers
from smxr.model._members import checked
from smxr.model._schema import (
    LAW_FIELDS,
    PAIR,
    REQUIRED,
    labels_of,
    time_unit,
    variable,
)
from smxr.model._validate import refuse

# Families without a scale: their parameters, as multiples of the mean.
_MULTIPLES = {
    "deterministic": {"value": 1.0},
    "uniform": {"low": 0.5, "high": 1.5},
    "triangular": {"low": 0.5, "mode": 1.0, "high": 1.5},
}
# Variables that describe the laws being replaced.
_FIT = ("fit_status", "parameters_se", "log_likelihood", "aic", "bic", "unseen_mass")
_RATES = ("jump_rate", "jump_rate_se")
_TEST = ("test_statistic", "test_dof", "test_pvalue", "test_verdict")


def assume_laws(model: xr.Dataset, family: str, **shape: ByState[float]) -> xr.Dataset:
    """Give every possible jump a law of one family, keeping its mean M.

    Any laws that the model had are replaced, and the record of their fit is dropped.
    A mean of 0 gets the deterministic law at 0.

    Parameters
    ----------
    model : xarray.Dataset
    family : str
        ``"deterministic"``; ``"uniform"`` or ``"triangular"``, symmetric on
        ``[M / 2, 3 M / 2]``; or a family with a ``scale``, such as ``"exponential"``,
        ``"weibull"``, ``"gamma"`` or ``"lognormal"``. The scale is M divided by the
        family's mean at scale 1.
    **shape
        The other parameters of a family with a scale. Each is a number, or varies by
        state, transition or member as the means of `build_model` do.

    Returns
    -------
    xarray.Dataset
        Lazy if the model is.

    Examples
    --------
    >>> import smxr
    >>> model = smxr.build_model([[0, 1], [1, 0]], [9, 1], time_unit="days")
    >>> smxr.sojourn_distribution(smxr.assume_laws(model, "gamma", shape=3), 0, 1)
    gamma(shape=3, scale=3, loc=0)
    """
    model = checked(
        model,
        not_seasonal="whose rates give it laws already; others would undo its seasons. "
        "Predict with it as it is, or take the means from smxr.identify(states, ...)",
    )
    unit, labels = time_unit(model), labels_of(model)
    given = [
        _read(by_state(value, model), labels, name) for name, value in shape.items()
    ]
    model, *given = join_exactly(model, *given)
    model = model.drop_vars([*LAW_FIELDS, *_FIT, *_RATES, *_TEST], errors="ignore")
    model = model.drop_dims(["parameter", "atom"], errors="ignore")
    possible = model["transition_probability"] > 0
    for name, value in zip(shape, given, strict=True):
        if value.isnull().any():
            refuse(
                (possible & value.isnull()).compute(),
                value,
                f"Every possible jump needs a value of '{name}'",
                "Give one for each",
            )
    fixed, multiples = _recipe(family, dict(zip(shape, given, strict=True)))
    mean = model["mean_sojourn"].where(possible)
    timed = mean > 0
    values = {k: v.where(timed) for k, v in fixed.items()}
    values |= {k: (mean * v).where(timed) for k, v in multiples.items()}
    values["value"] = mean if family == "deterministic" else mean.where(mean == 0)
    order = list(dict.fromkeys([*get_family(family).parameters, *values]))
    table = xr.Variable.concat(
        [array.variable for array in xr.broadcast(*(values[k] for k in order))],
        "parameter",
    ).transpose(..., *PAIR, "parameter")
    if table.chunks:
        table = table.chunk({"parameter": -1})
    lead = table.dims[:-3]
    # A shape may bring dimensions of its own, along which the model then has members.
    new = {dim: table.sizes[dim] for dim in lead if dim not in model.dims}
    model = model.assign({name: model[name].expand_dims(new) for name in REQUIRED})
    for value in given:
        model = model.assign_coords({k: value[k] for k in new if k in value.coords})
    names = xr.where(timed, family, xr.where(possible, "deterministic", ""))
    names = names.expand_dims(new).transpose(..., *PAIR)
    return model.assign(
        family=variable("family", names.dims[:-2], names.data, unit),
        parameters=variable("parameters", lead, table.data, unit),
    ).assign_coords(parameter=order)


def _read(value: ByState[float], labels: list[Label], name: str) -> xr.DataArray:
    return numbers(along_states(value, labels, name, np.nan), name).compute()


def _recipe(
    name: str, shape: dict[str, xr.DataArray]
) -> tuple[dict[str, xr.DataArray], Mapping[str, float | xr.DataArray]]:
    """Return the fixed parameters, and those that are multiples of the mean."""
    family = get_family(name)
    if name in _MULTIPLES:
        if shape:
            raise InputError(
                f"The mean alone settles a '{name}' law. Leave out {listing(shape)}, "
                "or give whole laws to build_model as sojourn=."
            )
        return {}, _MULTIPLES[name]
    if "scale" not in family.parameters or "scale" in shape:
        raise InputError(
            f"assume_laws sets the scale of a law from its mean, but '{name}' has no "
            f"scale left to set. Choose {listing(_MULTIPLES)} or a family such as "
            "'gamma' without its scale, or give whole laws to build_model as sojourn=."
        )
    defaults = {k: xr.DataArray(v) for k, v in family.defaults.items() if k != "scale"}
    fixed = defaults | shape
    known, *arrays = xr.broadcast(xr.DataArray(True), *fixed.values())
    for array in arrays:
        known = known & array.notnull()
    known_values = {
        k: a.values[known.values] for k, a in zip(fixed, arrays, strict=True)
    }
    if not known.ndim and known:
        known_values = {k: v[0] for k, v in known_values.items()}
    unit, double = (
        distribution(name, scale=s, **known_values).mean() for s in (1.0, 2.0)
    )
    if not (np.isfinite(unit) & np.isclose(double, 2 * unit, rtol=1e-8, atol=0)).all():
        raise InputError(
            f"With this {listing(shape)}, the mean of '{name}' is not a finite "
            "multiple of its scale. Leave out any shift, and choose a shape with a "
            "finite mean."
        )
    factor = np.full(known.shape, np.nan)
    factor[known.values] = 1 / unit
    return fixed, {"scale": known.copy(data=factor)}
