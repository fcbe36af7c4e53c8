"""From results given an event or a threat, to results over all of them."""

import functools
from collections.abc import Hashable
from typing import TypeAlias

import numpy as np
import xarray as xr

from smxr._errors import InputError, choices, listing, show
from smxr._types import Array
from smxr.model._chain import weighted
from smxr.model._labelled import join_exactly, numbers
from smxr.model._validate import INPUT_TOLERANCE, refuse

Weight: TypeAlias = xr.DataArray | tuple[xr.DataArray, Hashable]


def unconditional(result: xr.DataArray, *weights: Weight) -> xr.DataArray:
    """Average a result over the conditions that it was computed for.

    For the chain from initiating events e through threats v, that is
    ``sum_e p(e) sum_v p(v | e) result(v)``. Other dimensions, such as subregions, are
    kept. A result that is NaN or infinite counts as 0 where its weight is 0, and
    otherwise carries through, so an unobserved case never passes as harmless.

    Parameters
    ----------
    result : xarray.DataArray
    *weights : xarray.DataArray or (xarray.DataArray, str)
        Probabilities along the array's one dimension, or along the one named. They may
        be conditional on its other dimensions, and come in any order. Labels of
        `result` that they leave out have weight 0. They must sum to 1 within 1e-6, or
        be NaN throughout where they are unknown.

    Returns
    -------
    xarray.DataArray
        Without the dimensions of the probabilities. Lazy if an input is.

    Examples
    --------
    >>> import smxr, xarray as xr
    >>> threats = {"threat": ["none", "oil", "acid"]}
    >>> loss = xr.DataArray([0, 900, float("nan")], threats)
    >>> event = xr.DataArray([0.8, 0.2], {"event": ["contact", "collision"]})
    >>> threat = xr.DataArray([[1, 0, 0], [0.5, 0.5, 0]], {**event.coords, **threats})
    >>> float(smxr.unconditional(loss, event, (threat, "threat")))
    90.0
    """
    if not isinstance(result, xr.DataArray):
        raise InputError(
            f"unconditional averages a result, but got a {type(result).__name__}. Give "
            "it a DataArray, such as one from limit_probabilities or expected_cost."
        )
    left = _by_dimension(weights, result)
    total = numbers(result, "result")
    while left:
        # A dimension is summed once no other weight is conditional on it.
        free = [d for d in left if all(d not in left[e].dims for e in left if e != d)]
        if not free:
            raise InputError(
                f"The weights along {listing(left)} are conditional on each other. "
                "Give a chain, whose first weight depends on none of the others."
            )
        total = _average(total, left.pop(free[0]), free[0], later=set(left))
    total = total.transpose(*(dim for dim in result.dims if dim in total.dims), ...)
    long_name = str(result.attrs.get("long_name", result.name or "result"))
    total.attrs = {"units": "1"} | result.attrs
    total.attrs["long_name"] = (
        f"unconditional {long_name.removeprefix('unconditional ')}"
    )
    return total.rename(result.name or "unconditional")


def _by_dimension(
    weights: tuple[Weight, ...], result: xr.DataArray
) -> dict[Hashable, xr.DataArray]:
    """Check the weights, and key each by the dimension along which it sums to 1."""
    if not weights:
        raise InputError("unconditional needs weights. Give at least one DataArray.")
    found: dict[Hashable, xr.DataArray] = {}
    for given in weights:
        array, dim = _array_and_dimension(given)
        if dim in found:
            raise InputError(f"Two weights lie along {show(dim)}. Give only one.")
        found[dim] = numbers(array, f"The weight along {show(dim)}")
        if not array.chunks:
            _check(found[dim], dim)
    for dim in found:
        others = [result, *(array for key, array in found.items() if key != dim)]
        known = dict.fromkeys(each for array in others for each in array.dims)
        if dim not in known:
            raise InputError(
                f"A weight lies along {show(dim)}, but neither the result nor another "
                f"weight does. Rename its dimension. {choices(dim, known)}"
            )
    return found


def _array_and_dimension(given: Weight) -> tuple[xr.DataArray, Hashable]:
    match given:
        case xr.DataArray(dims=(dim,)):
            return given, dim
        case (xr.DataArray() as array, dim) if dim in array.dims:
            return array, dim
        case xr.DataArray() as array, _:
            dims = array.dims
        case xr.DataArray():
            dims = given.dims
        case _:
            raise InputError(
                f"A weight is a {type(given).__name__}. Give a DataArray, whose "
                "dimension says what the probabilities are of."
            )
    raise InputError(
        f"A weight has the dimensions {listing(dims)}. Name the one along which it "
        "sums to 1, as (weight, dimension)."
    )


def _check(weight: xr.DataArray, dim: Hashable) -> None:
    known = weight.notnull().any([dim])
    refuse(
        known & ~(weight >= 0),
        weight,
        f"A weight along {show(dim)} must be a number from 0 to 1",
        "Use 0 for what cannot happen",
    )
    total = weight.sum([dim])
    refuse(
        known & (abs(total - 1) > INPUT_TOLERANCE),
        total,
        f"The sum of the weights along {show(dim)} must be 1",
        "Add the missing case, or divide counts and rounded values by their total",
    )


def _average(
    values: xr.DataArray, weight: xr.DataArray, dim: Hashable, *, later: set[Hashable]
) -> xr.DataArray:
    """Sum over `dim`. The dimensions in `later` are still to be summed."""
    if dim in values.indexes and dim in weight.indexes:
        absent = weight.drop_sel({dim: values[dim].values}, errors="ignore")
        if not weight.chunks:
            refuse(
                absent > 0,
                absent,
                f"A label along {show(dim)} that has weight must have a result too",
                f"Use the result's labels: {listing(values[dim].values)}",
            )
    for shared in {dim, *later} & values.indexes.keys() & weight.indexes.keys():
        values = values.reindex({shared: weight[shared].values})
    values, weight = join_exactly(values, weight)
    return xr.apply_ufunc(
        functools.partial(_weighted_sum, dim=dim),
        *(
            array.chunk({dim: -1}) if array.chunks else array
            for array in (values, weight)
        ),
        input_core_dims=[[dim], [dim]],
        dask="parallelized",
        dask_gufunc_kwargs={"meta": np.empty(0)},
        keep_attrs="drop_conflicts",  # Preserves the attributes of coordinates.
    )


def _weighted_sum(values: Array, weight: Array, dim: Hashable) -> Array:
    # Lazy weights are seen here for the first time.
    valid = (weight >= 0).all(axis=-1) & (
        abs(weight.sum(axis=-1) - 1) <= INPUT_TOLERANCE
    )
    if not (valid | np.isnan(weight).all(axis=-1)).all():
        raise InputError(
            f"The weights along {show(dim)} must be numbers from 0 up that sum to 1. "
            "Compute them first to see the place and the value."
        )
    return weighted(weight, values).sum(axis=-1)
