"""The one route from a labelled model to a NumPy kernel, and back."""

import functools
import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from smxr._errors import InputError
from smxr._limits import check_result_size, within_memory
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
    labels_of,
    state_mask,
    text,
    time_unit,
)
from smxr.model._validate import (
    aligned,
    check_laws,
    check_values,
    kind_of,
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
# So many atoms, or values of a result, take about a transition's working memory.
_VALUES_PER_TRANSITION = 2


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
    def has_laws(self) -> bool:
        return self._laws is not None

    @property
    def laws(self) -> Laws:
        assert self._laws is not None, "ask map_members for laws"
        return self._laws

    def take(self, rows: Array | list[int]) -> Self:
        """Keep some members."""
        return self._with_rows(rows)

    def _with_rows(self, rows: Array | list[int], *more: str) -> Self:
        """As `take`, for a subclass that has `more` fields along the members."""
        names = "initial", "probability", "mean", *["_laws"] * self.has_laws, *more
        return replace(self, **{k: getattr(self, k)[np.asarray(rows)] for k in names})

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
    model: xr.Dataset, *, laws: bool = False, not_seasonal: str = ""
) -> xr.Dataset:
    """Check a model on entry to a public function, without loading lazy data.

    A lazy model comes back with the same checks waiting in each of its chunks.
    `not_seasonal` is the reason for refusing a seasonal model, if there is one.
    """
    model = aligned(model)
    if not_seasonal:
        refuse_seasonal(model, not_seasonal)
    kind = kind_of(model)
    laws = laws and kind.needs_laws
    if laws and "family" not in model:
        raise InputError(
            f"This needs sojourn laws, but the model has means only. {_NEEDS_LAWS}."
        )
    names = [*REQUIRED, *(LAW_FIELDS if laws else ()), *kind.variables]
    names = [name for name in names if name in model]
    if any(model.variables[name].chunks for name in names):
        return _checked_later(model, names)
    _check_numbers(model, laws=laws)
    return model


def _check_numbers(model: xr.Dataset, *, laws: bool) -> None:
    """Check the values of an aligned model in memory."""
    check_values(model)
    kind_of(model).check_values(model)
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


def _checked_later(model: xr.Dataset, names: list[str]) -> xr.Dataset:
    """Make each chunk of the jump probabilities wait for a check of its members.

    Everything that is computed from a model needs those. The check sees the variables
    `names`, and the labels of the chunk, by which an error gives the place.
    """
    import dask.array

    parts: dict[Hashable, xr.Variable] = {k: model.variables[k] for k in names}
    for dim in dict.fromkeys(dim for k in names for dim in model.variables[k].dims):
        parts[dim] = xr.Variable([dim], model[dim].values)
    operands: list[Any] = []
    for part in parts.values():
        whole = {dim: -1 for dim in part.dims if dim in CORE}
        operands += [part.chunk(whole).data, part.dims]
    prob = model.variables["transition_probability"]
    layout = {name: part.dims for name, part in parts.items()}
    data = dask.array.blockwise(
        functools.partial(_check_chunk, layout=layout),
        prob.dims,
        *operands,
        concatenate=True,
        meta=np.empty((0,) * prob.ndim, prob.dtype),
        token="check-model",
    )
    # As the model's other variables are, or xarray would call its chunks inconsistent.
    chunks = {dim: n for part in parts.values() for dim, n in part.chunksizes.items()}
    data = data.rechunk([chunks.get(dim, -1) for dim in prob.dims])
    return model.assign(transition_probability=prob.copy(data=data))


def _check_chunk(
    *arrays: Array, layout: Mapping[Hashable, tuple[Hashable, ...]]
) -> Array:
    """Check the variables that `layout` names; return the jump probabilities."""
    chunk = xr.Dataset(
        {k: (layout[k], array) for k, array in zip(layout, arrays, strict=True)}
    )
    try:
        _check_numbers(chunk, laws="family" in chunk)
    except InputError as error:
        raise InputError(
            f"{error} This is in one chunk; smxr.validate(model) checks them all."
        ) from None
    return chunk["transition_probability"].values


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
    shape = tuple(lengths[dim] for dim in dims)
    check_result_size(_members_at_once(arrays), dict(zip(dims, shape, strict=True)))
    parameters = model["parameter"].values if "parameters" in names else ()
    run = functools.partial(
        _run,
        kernel=kernel,
        names=names,
        ranks=[len(core_dims) for core_dims in core],
        parameters=[str(name) for name in parameters],
        shape=shape,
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

    `question` has the caller's arguments, as they were given. They go into the
    attribute ``question`` in words, and so do the result's dates and a single lead
    time, since the header of a file shows no values of coordinates.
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
    if "date" in result.coords and "date" not in model.coords:
        question["date"] = result["date"].values
    if "lead_time" in result.coords and "lead_time" not in (
        *result.dims,
        *model.coords,
    ):
        question["lead_time"] = result["lead_time"].values
    if words := in_words(question, time_unit(model)):
        result.attrs["question"] = words
    if mapping := model["transition_probability"].attrs.get("grid_mapping"):
        result.attrs["grid_mapping"] = mapping
    return result


def _members_at_once(arrays: Sequence[xr.DataArray]) -> int:
    """Count the members in the largest chunk of arrays that broadcast together."""
    whole: dict[Hashable, int] = {}
    chunked: dict[Hashable, int] = {}
    for array in arrays:
        whole |= array.sizes
        for dim, sizes in array.variable.chunksizes.items():
            chunked[dim] = min(max(sizes), chunked.get(dim, whole[dim]))
    return math.prod(n for dim, n in (whole | chunked).items() if dim not in CORE)


@within_memory("Ask for fewer times or members at once, or chunk the model with dask")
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
    largest = max(map(math.prod, [*cores, shape]))
    transitions = max(math.prod(prob.shape[1:]), largest // _VALUES_PER_TRANSITION)
    block_size = max(1, _TRANSITIONS_PER_BLOCK // transitions)
    for start in progress(range(0, len(present), block_size), "predicting"):
        rows = present[start : start + block_size]
        block = [array[rows] for array in flat]
        members = _members(dict(zip(names, block, strict=False)), parameters)
        result[rows] = kernel(members, *block[len(names) :])
    return result.reshape(lead + shape)


def _members(arrays: dict[str, Array], parameters: list[str]) -> Members:
    """Gather a block of a checked model's variables, and make its sums exactly 1."""
    initial, prob, mean = (arrays[name].astype(float) for name in REQUIRED)
    mean = np.where(prob > 0, mean, 0.0)
    total, start = prob.sum(axis=-1, keepdims=True), initial.sum(axis=-1, keepdims=True)
    laws = None
    if "family" in arrays:
        family = np.where(prob > 0, text(arrays["family"]), "")
        values = {k: arrays["parameters"][..., i] for i, k in enumerate(parameters)}
        values |= {k: v for k, v in arrays.items() if "atom" in FIELDS[k].dims}
        laws = Laws(family, values)
    return Members(initial / start, prob / np.where(total > 0, total, 1), mean, laws)
