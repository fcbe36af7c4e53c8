"""Checks of a model's structure and of its values."""

import functools
from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np
import xarray as xr

from smxr._durations import seconds_in
from smxr._errors import InputError, listing, show
from smxr.distributions._distribution import describe
from smxr.distributions._evaluate import moment, rules
from smxr.distributions._laws import Laws
from smxr.distributions._registry import registry
from smxr.model._annual_terms import term_names
from smxr.model._schema import (
    FIELDS,
    PAIR,
    REQUIRED,
    SEASONAL_DIMS,
    SEASONAL_FIELDS,
    label_array,
    labels_of,
    text,
    time_unit,
)

# How far a sum may be from 1, or a mean from that of its law: values that were stored
# in single precision must pass.
INPUT_TOLERANCE = 1e-6


def validate(model: xr.Dataset) -> None:
    """Check a model's structure and values. Loads lazy data.

    Each row of jump probabilities sums to 1, or to 0 for a state that is never left,
    and has 0 on the diagonal. Initial probabilities sum to 1. Every possible jump has
    a finite mean sojourn from 0 up, which equals the mean of its law if it has one.
    A member that is NaN throughout passes. Laws of a family that is not installed
    cannot be checked, and pass. A seasonal model has rates for just the possible jumps.

    Parameters
    ----------
    model : xarray.Dataset

    Raises
    ------
    SmxrError
        With the first offending place, its value and the remedy.

    Examples
    --------
    >>> import smxr
    >>> model = smxr.build_model([[0, 1], [1, 0]], [9, 1], time_unit="days")
    >>> smxr.validate(model)
    """
    model = aligned(model)
    check_values(model[list(REQUIRED)].compute())
    if "family" in model:
        check_laws(model)
    kind_of(model).check_values(model)


def aligned(model: xr.Dataset) -> xr.Dataset:
    """Check the structure alone, and put both state axes in the same order."""
    if not isinstance(model, xr.Dataset):
        raise InputError(
            f"A model is an xarray.Dataset, but this is a {type(model).__name__}. "
            "Make one with smxr.identify or smxr.build_model."
        )
    if missing := [name for name in REQUIRED if name not in model]:
        raise InputError(
            f"This Dataset is not a model: it lacks {listing(missing)}, and has "
            f"{listing(model.data_vars)}. Make one with identify or build_model, or "
            "from a regression with model_at."
        )
    for name, field in FIELDS.items():
        if name in model and not set(field.dims) <= set(model[name].dims):
            raise InputError(
                f"'{name}' needs the dimensions {field.dims}, but has "
                f"{model[name].dims}. Keep these whole: select from a result instead."
            )
    if "units" not in model["mean_sojourn"].attrs:
        raise InputError(
            "'mean_sojourn' has no time unit; arithmetic may have dropped it. Set it "
            "with, for example, model['mean_sojourn'].attrs['units'] = 'hours'."
        )
    seconds_in(time_unit(model))
    kind_of(model).check_structure(model)
    return same_order(model, "The model")


def _check_seasonal_structure(model: xr.Dataset) -> None:
    if missing := [name for name in SEASONAL_FIELDS if name not in model]:
        raise InputError(
            f"This seasonal model lacks {listing(missing)}. Keep all its variables."
        )
    ages, terms = (labels_of(model, dim) for dim in SEASONAL_DIMS)
    doubling = ages == [2**k for k in range(max(len(ages), 2))]
    if not doubling or terms != term_names(len(terms) // 2):
        raise InputError(
            f"A seasonal model needs the ages 1, 2, 4, ... and the terms 'constant', "
            f"'cos1', 'sin1', ..., but has {listing(ages)} and {listing(terms)}. Do "
            "not select along 'sojourn_age' or 'annual_term'."
        )


def refuse_seasonal(model: xr.Dataset, reason: str) -> None:
    """Refuse a seasonal model; `reason` says why, and what to do in its place."""
    if kind_of(model) is SEASONAL:
        raise InputError(f"model is a seasonal model, {reason}.")


def same_order(obj: xr.Dataset, source: str) -> xr.Dataset:
    """Order ``next_state`` as ``state``, which must have the same labels."""
    states, targets = labels_of(obj), labels_of(obj, "next_state")
    label_array(states, "state")
    if states == targets:
        return obj
    label_array(targets, "next_state")
    if set(states) != set(targets):
        raise InputError(
            f"{source} must have the same labels along 'state' and 'next_state'. "
            f"Only in 'state': {listing(s for s in states if s not in targets)}; "
            f"only in 'next_state': {listing(s for s in targets if s not in states)}. "
            "Give both the same states."
        )
    return obj.isel(next_state=[targets.index(label) for label in states])


def refuse(bad: xr.DataArray, values: xr.DataArray, rule: str, remedy: str) -> None:
    """Raise if anything is `bad`: the rule, the extent, one offender and the remedy."""
    if not bad.any():
        return
    first = first_index(bad)
    value = values.isel({dim: i for dim, i in first.items() if dim in values.dims})
    found = f"at {place(bad, first)}, " if first else ""
    raise InputError(
        f"{rule}. Failing: {int(bad.sum())} of {bad.size}; the first, {found}"
        f"is {show(value.values)}. {remedy}."
    )


def first_index(bad: xr.DataArray) -> dict[Hashable, int]:
    """Locate the first true entry."""
    index = np.unravel_index(bad.values.argmax(), bad.shape)
    return dict(zip(bad.dims, map(int, index), strict=True))


def place(obj: xr.DataArray | xr.Dataset, index: dict[Hashable, int]) -> str:
    """Name an entry by its labels."""
    return ", ".join(f"{dim}={show(obj[dim].values[i])}" for dim, i in index.items())


def refuse_bare(
    model: xr.Dataset, bad: xr.Variable, values: xr.Variable, rule: str, remedy: str
) -> None:
    """`refuse` for variables, whose arithmetic is much quicker as it aligns nothing."""
    if bad.values.any():
        coords = {dim: model[dim].variable for dim in bad.dims}
        labelled = xr.DataArray(bad, coords)
        refuse(labelled, xr.DataArray(values), rule, remedy)


def check_values(model: xr.Dataset) -> None:
    """Check the probabilities and means of an aligned model in memory."""
    check = functools.partial(refuse_bare, model)
    initial, prob, mean = arrays = [model.variables[name] for name in REQUIRED]
    for name, array in zip(REQUIRED, arrays, strict=True):
        if array.dtype.kind not in "fiu":
            raise InputError(
                f"'{name}' has the type {array.dtype}. Give plain numbers."
            )
    present = prob.notnull().any(["state", "next_state"])
    check(
        present & ~(np.isfinite(prob) & (prob >= 0)),
        prob,
        "A jump probability must be a number from 0 to 1",
        "Use 0 for an impossible jump; only a member without data is NaN, throughout",
    )
    diagonal = xr.Variable(PAIR, np.eye(model.sizes["state"], dtype=bool))
    check(
        (prob > 0) & diagonal,
        prob,
        "The diagonal of the jump probabilities must be 0, as a jump changes the state",
        "Set it to 0 and rescale the row; a state never left has a row of zeros",
    )
    total = prob.sum("next_state", skipna=False)
    check(
        (abs(total - 1) > INPUT_TOLERANCE) & (total != 0),
        total,
        "The sum of a row of jump probabilities must be 1 (0 if absorbing)",
        "If these are counts or rounded values, divide each nonzero row by its total",
    )
    check(
        (prob > 0) & ~(np.isfinite(mean) & (mean >= 0)),
        mean,
        "Every possible jump needs a mean sojourn that is finite and not negative",
        "Give its mean, or set the jump's probability to 0",
    )
    check(
        present & ~(initial >= 0),
        initial,
        "An initial probability must be a number from 0 to 1",
        "Use 0 for a state in which the process cannot start",
    )
    total = initial.sum("state", skipna=False)
    check(
        present & (abs(total - 1) > INPUT_TOLERANCE),
        total,
        "The sum of initial probabilities must be 1",
        "If these are counts or rounded values, divide them by their total",
    )


def check_rates(model: xr.Dataset) -> None:
    """Check the rates of an aligned seasonal model. Loads lazy data."""
    check = functools.partial(refuse_bare, model)
    prob, log_rate, step, days = (
        model.variables[name].compute()
        for name in ("transition_probability", *SEASONAL_FIELDS)
    )
    level = log_rate.isel(annual_term=0)
    first = level.isel(sojourn_age=0)
    check(
        (prob > 0) != first.notnull(),
        first,
        "'log_rate' must be a number for the possible jumps, and NaN for the others",
        "Fit the model again, with the states that you want",
    )
    # `concat` pads the oldest bins of a coarser model with NaN.
    hole = level.isnull() & level.shift(sojourn_age=-1).notnull()
    check(
        hole | (abs(log_rate) == np.inf),
        log_rate,
        "'log_rate' must be finite",
        "Correct it, or fit the model again",
    )
    for name, value in ("rate_step", step), ("calendar_days", days):
        check(
            prob.notnull().any(PAIR) & ~(np.isfinite(value) & (value > 0)),
            value,
            f"'{name}' must be a positive number",
            "Restore it, or fit the model again",
        )


def laws_of(model: xr.Dataset) -> tuple[xr.DataArray, Laws]:
    """Load a model's laws; the DataArray of family names labels their axes."""
    names, prob = model["family"], model["transition_probability"]
    names = (names if names.dims == prob.dims else names.broadcast_like(prob)).compute()

    def load(array: xr.DataArray, last: str) -> np.ndarray:
        return array.variable.set_dims({**names.sizes, last: array.sizes[last]}).values

    values = {k: load(model[k], "atom") for k in ("atoms", "weights") if k in model}
    if "parameters" in model:
        table = load(model["parameters"], "parameter")
        values |= {
            str(k): table[..., i] for i, k in enumerate(model["parameter"].values)
        }
    return names, Laws(text(names.values), values)


def check_laws(model: xr.Dataset) -> None:
    """Check the parameters and the means of laws whose family is installed."""
    names, laws = laws_of(model)
    known = Laws(
        np.where(np.isin(laws.names, list(registry())), laws.names, ""), laws.values
    )
    expected = np.full(names.shape, np.nan)
    for family, mask, values in known.groups():
        for wording, holds in rules(family, values):
            if not holds.all():
                bad = np.zeros_like(mask)
                bad[mask] = ~holds
                offender = {k: v[holds.argmin()] for k, v in values.items()}
                raise InputError(
                    f"'{family.name}' needs {wording}, but the law at "
                    f"{place(names, first_index(names.copy(data=bad)))} has "
                    f"{describe(offender)}. Correct its parameters."
                )
        expected[mask] = moment(family, "mean", values)
    law_mean = xr.Variable(names.dims, expected)
    mean = model.variables["mean_sojourn"].compute()
    refuse_bare(
        model,
        law_mean.notnull() & ~(abs(mean - law_mean) <= INPUT_TOLERANCE * mean),
        mean,
        "A mean sojourn must equal the mean of its law",
        "Build the model again with the law you want, or keep means only with "
        "model[['initial_probability', 'transition_probability', 'mean_sojourn']]",
    )


class Kind(NamedTuple):
    """What a kind of model has beside its jump probabilities and means."""

    name: str
    variables: tuple[str, ...]  # A model that has the first is of this kind.
    needs_laws: bool  # For more than means can tell.
    check_structure: Callable[[xr.Dataset], None]
    check_values: Callable[[xr.Dataset], None]


def _nothing_more(model: xr.Dataset) -> None:
    """Pass a model that needs no checks beyond the common ones."""


ORDINARY = Kind("ordinary", (), True, _nothing_more, _nothing_more)
SEASONAL = Kind(
    "seasonal", SEASONAL_FIELDS, False, _check_seasonal_structure, check_rates
)


def kind_of(model: xr.Dataset) -> Kind:
    """Tell the kind of a model. A regression is none: `model_at` makes it ordinary."""
    return SEASONAL if SEASONAL.variables[0] in model.data_vars else ORDINARY
