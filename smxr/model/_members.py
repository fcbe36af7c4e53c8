"""The one route from a labelled model to a NumPy kernel, and back."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from smxr._errors import InputError
from smxr._progress import progress
from smxr._types import Array
from smxr.distributions._laws import Laws
from smxr.model._schema import (
    CORE,
    FIELDS,
    LAW_FIELDS,
    REQUIRED,
    extra_dims,
    text,
    time_unit,
)
from smxr.model._validate import (
    TOLERANCE,
    aligned,
    check_laws,
    check_values,
    refuse_bare,
)

_NEEDS_LAWS = (
    "Give the model laws with smxr.assume_laws(model, 'exponential'), with "
    "build_model(..., sojourn=...), or with identify(..., families='auto')"
)
_BLOCK = 1 << 18  # Transitions that a kernel gets at a time.


@dataclass(frozen=True)
class Members:
    """m valid members of n states each, as kernels see them.

    `initial` is ``(m, n)``; `probability`, `mean` and `laws` are ``(m, n, n)``. Where
    no jump is possible the mean is 0 and there is no law.
    """

    initial: Array
    probability: Array
    mean: Array
    _laws: Laws | None = None

    @property
    def laws(self) -> Laws:
        assert self._laws is not None, "ask map_members for laws"
        return self._laws

    @property
    def absorbing(self) -> Array:
        """``(m, n)``: the states that are never left."""
        return self.probability.sum(axis=-1) == 0

    @property
    def unused(self) -> Array:
        """``(m, n)``: the states that are neither entered nor left."""
        return self.absorbing & ~self.probability.any(axis=1) & (self.initial == 0)

    @property
    def mean_holding_time(self) -> Array:
        """``(m, n)``: the mean length of a visit; 0 for states that are never left."""
        return np.vecdot(self.probability, self.mean)


def checked(model: xr.Dataset, *, laws: bool = False) -> xr.Dataset:
    """Check a model on entry to a public function, without loading lazy data."""
    model = aligned(model)
    if laws and "family" not in model:
        raise InputError(
            f"This needs sojourn laws, but the model has means only. {_NEEDS_LAWS}."
        )
    if not any(model[k].chunks for k in (*REQUIRED, "family") if k in model):
        check_values(model)
        if laws:
            names = model.variables["family"].copy(data=text(model["family"].values))
            refuse_bare(
                model,
                (model.variables["transition_probability"] > 0) & (names == ""),
                names,
                "This needs a family for every possible jump",
                _NEEDS_LAWS,
            )
            check_laws(model)
    return model


def map_members(
    kernel: Callable[..., Array],
    model: xr.Dataset,
    *others: xr.DataArray,
    dims: Sequence[str] = (),
    sizes: Mapping[str, int] | None = None,
    laws: bool = False,
) -> xr.DataArray:
    """Run ``kernel(members, *others)`` over every member of a `checked` model.

    The kernel returns floats ``(m, *dims)``; `sizes` gives the lengths of dimensions
    that the model lacks. `others` broadcast against the members, and reach the kernel
    with those of the model's own dimensions that they have, last. Members without data
    never reach the kernel, and give NaN. A lazy model gives a lazy result, so the
    kernel must pickle.
    """
    names = [*REQUIRED, *(k for k in LAW_FIELDS if laws and k in model)]
    arrays = [model[name] for name in names] + list(others)
    core = [[dim for dim in CORE if dim in array.dims] for array in arrays]
    arrays = [
        # Through the bare variable, as chunking the array makes its labels lazy too.
        array.copy(data=array.variable.chunk(dict.fromkeys(own, -1)).data)
        if array.chunks
        else array
        for array, own in zip(arrays, core, strict=True)
    ]
    lengths = {str(dim): size for dim, size in model.sizes.items()} | dict(sizes or {})
    parameters = model["parameter"].values if "parameters" in names else ()
    run = functools.partial(
        _run,
        kernel=kernel,
        names=names,
        ranks=[len(own) for own in core],
        parameters=[str(name) for name in parameters],
        shape=tuple(lengths[dim] for dim in dims),
    )
    result = xr.apply_ufunc(
        run,
        *arrays,
        input_core_dims=core,
        output_core_dims=[list(dims)],
        dask="parallelized",
        dask_gufunc_kwargs={"output_sizes": dict(sizes or {}), "meta": np.empty(0)},
        keep_attrs="drop_conflicts",  # Preserves the attributes of coordinates.
    )
    return result.transpose(*extra_dims(model), ...)


def finish(
    result: xr.DataArray, model: xr.Dataset, name: str, long_name: str, units: str = "1"
) -> xr.DataArray:
    """Name and describe a result; `units` may contain ``{time}``."""
    result = result.rename(name)
    result.attrs = {
        "long_name": long_name,
        "units": units.replace("{time}", time_unit(model)),
    }
    if mapping := model["transition_probability"].attrs.get("grid_mapping"):
        result.attrs["grid_mapping"] = mapping
    return result


def _run(
    *arrays: Any,
    kernel: Callable[..., Array],
    names: list[str],
    ranks: list[int],
    parameters: list[str],
    shape: tuple[int, ...],
) -> Array:
    arrays = tuple(map(np.asarray, arrays))
    tails = [a.shape[a.ndim - rank :] for a, rank in zip(arrays, ranks, strict=True)]
    heads = [a.shape[: a.ndim - rank] for a, rank in zip(arrays, ranks, strict=True)]
    lead = np.broadcast_shapes(*heads)
    flat = [
        np.broadcast_to(array, lead + tail).reshape(math.prod(lead), *tail)
        for array, tail in zip(arrays, tails, strict=True)
    ]
    prob = flat[1]
    present = np.flatnonzero(~np.isnan(prob).all(axis=(1, 2)))
    result = np.full((len(prob), *shape), np.nan)
    # Long lists of atoms make the blocks smaller.
    width = max(math.prod(prob.shape[1:]), *(math.prod(tail) // 16 for tail in tails))
    step = max(1, _BLOCK // width)
    for start in progress(range(0, len(present), step), "predicting"):
        rows = present[start : start + step]
        block = [array[rows] for array in flat]
        members = _members(dict(zip(names, block, strict=False)), parameters)
        result[rows] = kernel(members, *block[len(names) :])
    return result.reshape(lead + shape)


def _members(arrays: dict[str, Array], parameters: list[str]) -> Members:
    initial, prob, mean = (arrays[name].astype(float) for name in REQUIRED)
    mean = np.where(prob > 0, mean, 0.0)
    total, start = prob.sum(axis=-1, keepdims=True), initial.sum(axis=-1, keepdims=True)
    # A lazy model is seen here for the first time.
    if not (
        ((abs(total - 1) <= TOLERANCE) | (total == 0)).all()
        and (abs(start - 1) <= TOLERANCE).all()
        and min(prob.min(), initial.min(), mean.min()) >= 0
        and np.isfinite(mean).all()
        and not prob.diagonal(axis1=1, axis2=2).any()
    ):
        raise InputError(
            "The model has invalid probabilities or means. Call smxr.validate(model) "
            "to see the place and the value."
        )
    laws = None
    if "family" in arrays:
        family = np.where(prob > 0, text(arrays["family"]), "")
        if ((family == "") & (prob > 0)).any():
            raise InputError(f"A possible jump has no sojourn law. {_NEEDS_LAWS}.")
        values = {k: arrays["parameters"][..., i] for i, k in enumerate(parameters)}
        values |= {k: v for k, v in arrays.items() if "atom" in FIELDS[k].dims}
        laws = Laws(family, values)
    return Members(initial / start, prob / np.where(total > 0, total, 1), mean, laws)
