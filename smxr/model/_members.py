"""The one route from a labelled model to a NumPy kernel, and back."""

import functools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from smxr._errors import InputError
from smxr._progress import progress
from smxr._question import STATE_SETS, in_words
from smxr._types import Array
from smxr.distributions._laws import Laws
from smxr.model._schema import (
    CORE,
    FIELDS,
    LAW_FIELDS,
    REQUIRED,
    extra_dims,
    is_seasonal,
    labels_of,
    state_mask,
    text,
    time_unit,
)
from smxr.model._validate import (
    INPUT_TOLERANCE,
    aligned,
    check_laws,
    check_rates,
    check_values,
    refuse_bare,
    refuse_seasonal,
)

_NEEDS_LAWS = (
    "Give the model laws with smxr.assume_laws(model, 'exponential'), with "
    "build_model(..., sojourn=...), or with identify(..., families='auto')"
)
# Transitions that a kernel gets at a time: an (m, n, n) array is then 2 MB, so its
# temporaries stay small however large the grid is.
_TRANSITIONS_PER_BLOCK = 1 << 18
_ATOMS_PER_TRANSITION = 16  # So many atoms take about a transition's working memory.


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


def checked(
    model: xr.Dataset, *, laws: bool = False, seasonal: bool = False
) -> xr.Dataset:
    """Check a model on entry to a public function, without loading lazy data.

    A seasonal model passes only if the function says that it has a `seasonal` meaning.
    Its rates then stand in for `laws`.
    """
    model = aligned(model)
    if not seasonal:
        refuse_seasonal(model)
    laws = laws and not is_seasonal(model)
    if laws and "family" not in model:
        raise InputError(
            f"This needs sojourn laws, but the model has means only. {_NEEDS_LAWS}."
        )
    if not any(model[k].chunks for k in (*REQUIRED, "family") if k in model):
        check_values(model)
        if is_seasonal(model):
            check_rates(model)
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
        array.copy(data=array.variable.chunk(dict.fromkeys(core_dims, -1)).data)
        if array.chunks
        else array
        for array, core_dims in zip(arrays, core, strict=True)
    ]
    lengths = {str(dim): size for dim, size in model.sizes.items()} | dict(sizes or {})
    parameters = model["parameter"].values if "parameters" in names else ()
    run = functools.partial(
        _run,
        kernel=kernel,
        names=names,
        ranks=[len(core_dims) for core_dims in core],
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


def check_result_names(obj: xr.Dataset | xr.DataArray, names: Iterable[str]) -> None:
    """Refuse a model or a record that already uses the name of a result's dimension."""
    for name in names:
        if name in obj.coords or name in obj.dims:
            raise InputError(
                f"The input has a '{name}' of its own, which the result needs. Rename "
                f"it, as with .rename({name}='own_{name}')."
            )


def finish(
    result: xr.DataArray,
    model: xr.Dataset,
    name: str,
    long_name: str,
    units: str = "1",
    **question: Any,
) -> xr.DataArray:
    """Name and describe a result; `units` may contain ``{time}``.

    `question` has the caller's arguments that the result's coordinates do not show, as
    they were given. They go into the attribute ``question``, in words.
    """
    result = result.rename(name)
    result.attrs = {
        "long_name": long_name,
        "units": units.replace("{time}", time_unit(model)),
    }
    labels = labels_of(model)
    for key in STATE_SETS & question.keys():
        chosen = state_mask(labels, question[key], key)
        question[key] = [labels[i] for i in np.flatnonzero(chosen)]
    if words := in_words(question, time_unit(model)):
        result.attrs["question"] = words
    if mapping := model["transition_probability"].attrs.get("grid_mapping"):
        result.attrs["grid_mapping"] = mapping
    return result


def _run(
    *inputs: ArrayLike,
    kernel: Callable[..., Array],
    names: list[str],
    ranks: list[int],
    parameters: list[str],
    shape: tuple[int, ...],
) -> Array:
    """Flatten the members of one chunk, and hand those with data to `kernel` in blocks.

    `inputs` are the model's variables `names`, and then the other arrays. The last
    `ranks` axes of each belong to one member, and the axes before them broadcast to
    ``lead``. The result is ``(*lead, *shape)``.
    """
    arrays = [np.asarray(each) for each in inputs]
    splits = [array.ndim - rank for array, rank in zip(arrays, ranks, strict=True)]
    cores = [a.shape[split:] for a, split in zip(arrays, splits, strict=True)]
    lead = np.broadcast_shapes(
        *(a.shape[:split] for a, split in zip(arrays, splits, strict=True))
    )
    flat = [
        np.broadcast_to(array, lead + core).reshape(math.prod(lead), *core)
        for array, core in zip(arrays, cores, strict=True)
    ]
    prob = flat[names.index("transition_probability")]
    present = np.flatnonzero(~np.isnan(prob).all(axis=(1, 2)))
    result = np.full((len(prob), *shape), np.nan)
    largest = max(map(math.prod, cores))
    transitions = max(math.prod(prob.shape[1:]), largest // _ATOMS_PER_TRANSITION)
    block_size = max(1, _TRANSITIONS_PER_BLOCK // transitions)
    for start in progress(range(0, len(present), block_size), "predicting"):
        rows = present[start : start + block_size]
        block = [array[rows] for array in flat]
        members = _members(dict(zip(names, block, strict=False)), parameters)
        result[rows] = kernel(members, *block[len(names) :])
    return result.reshape(lead + shape)


def _members(arrays: dict[str, Array], parameters: list[str]) -> Members:
    """Check a block of the model's variables, and make its sums exactly 1."""
    initial, prob, mean = (arrays[name].astype(float) for name in REQUIRED)
    mean = np.where(prob > 0, mean, 0.0)
    total, start = prob.sum(axis=-1, keepdims=True), initial.sum(axis=-1, keepdims=True)
    # A lazy model is seen here for the first time.
    if not (
        ((abs(total - 1) <= INPUT_TOLERANCE) | (total == 0)).all()
        and (abs(start - 1) <= INPUT_TOLERANCE).all()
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
