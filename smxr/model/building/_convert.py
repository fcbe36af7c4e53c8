"""A model in another time unit."""

import numpy as np
import xarray as xr

from smxr._durations import conversion
from smxr._types import Array
from smxr.distributions._laws import Laws
from smxr.distributions._rescale import time_powers
from smxr.model._schema import FIELDS, PER_TIME, text, time_unit

# A density changes with the unit and a probability does not. These sums mix the two in
# proportions that a model does not record.
_UNIT_BOUND = ("log_likelihood", "aic", "bic")


def in_unit(model: xr.Dataset, unit: str) -> xr.Dataset:
    """Convert times, laws and standard errors; likelihoods become NaN."""
    old_unit = time_unit(model)
    factor = conversion(old_unit, unit)
    changed = {
        name: xr.Variable(
            array.dims, array.data * factor, array.attrs | {"units": unit}
        )
        for name, array in model.data_vars.items()
        if array.attrs.get("units") == old_unit
    }
    for name, field in FIELDS.items():
        if field.units == PER_TIME and name in model:
            changed[name] = model[name].variable / factor
            changed[name].attrs = model[name].attrs | {"units": f"{unit}-1"}
    if factor != 1:
        for name in (name for name in _UNIT_BOUND if name in model):
            changed[name] = model[name].variable.copy(data=model[name].data * np.nan)
    if factor != 1 and "parameters" in model:
        factors = _parameter_factors(model, factor)
        for name in (name for name in ("parameters", "parameters_se") if name in model):
            changed[name] = model[name].variable * factors
            changed[name].attrs = model[name].attrs
    return model.assign(changed)


def _parameter_factors(model: xr.Dataset, factor: float) -> xr.Variable:
    # Bare variables: older xarray strips attributes from the caller's coordinates.
    table = model["parameters"].variable
    return xr.apply_ufunc(
        _factors,
        model["family"].variable,
        table.chunk({"parameter": -1}) if table.chunks else table,
        kwargs={"labels": model["parameter"].values.tolist(), "factor": factor},
        input_core_dims=[[], ["parameter"]],
        output_core_dims=[["parameter"]],
        dask="parallelized",
        dask_gufunc_kwargs={"meta": np.empty(0)},
    )


def _factors(names: Array, table: Array, labels: list[str], factor: float) -> Array:
    shape = np.broadcast_shapes(names.shape, table.shape[:-1])
    table = np.broadcast_to(table, (*shape, len(labels)))
    # Laws without scalar parameters, such as empirical ones, have nothing to scale.
    names = np.where(np.isnan(table).all(axis=-1), "", text(names))
    laws = Laws(names, {label: table[..., i] for i, label in enumerate(labels)})
    result = np.ones(table.shape)
    for family, mask, values in laws.groups():
        powers = time_powers(family, values, factor)
        result[mask] = [factor ** powers.get(label, 0) for label in labels]
    return result
