"""Several models as the members of one."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from smxr._errors import InputError, listing, show, warn
from smxr._limits import check_model_size
from smxr._types import Array, Label
from smxr.model._members import checked
from smxr.model._schema import (
    CORE,
    FIELDS,
    PAIR,
    extra_dims,
    label_array,
    labels_of,
    time_unit,
)
from smxr.model._validate import kind_of
from smxr.model.building._convert import in_unit

_Models: TypeAlias = Iterable[xr.Dataset] | Mapping[Any, xr.Dataset]


def concat(
    models: _Models,
    dim: str | pd.Index | xr.DataArray,
) -> xr.Dataset:
    """Join models along a dimension, aligning their states and converting their units.

    The result has the first model's time unit and every state of any model; a state
    that a member lacks is unused there. Other dimensions are joined on their labels,
    with NaN members where a model has none. A model that lacks such a dimension is
    repeated along it. Lazy models stay lazy.

    Laws and their standard errors are converted with the unit. ``log_likelihood``,
    ``aic`` and ``bic`` depend on the unit of the fit, so they are NaN for a converted
    model. A variable that a model lacks is NaN, or ``""``, for its members.

    Parameters
    ----------
    models : sequence or mapping of xarray.Dataset
        The keys of a mapping label the new dimension.
    dim : str, pandas.Index or xarray.DataArray
        A new or existing dimension; or a named index with a label for each model.

    Returns
    -------
    xarray.Dataset

    Examples
    --------
    >>> import smxr
    >>> cycle = [[0, 1], [1, 0]]
    >>> north = smxr.build_model(cycle, [18, 6], states=["a", "b"], time_unit="hours")
    >>> south = smxr.build_model(cycle, [1, 1], states=["a", "c"], time_unit="days")
    >>> both = smxr.concat({"north": north, "south": south}, "region")
    >>> smxr.limit_probabilities(both).values
    array([[0.75, 0.25, 0.  ],
           [0.5 , 0.  , 0.5 ]])
    """
    parts, name = _along(models, dim)
    unit = time_unit(parts[0])
    parts = [in_unit(part, unit) for part in parts]
    states = label_array(
        _union([labels_of(part) for part in parts]), "The joined model"
    )
    others = dict.fromkeys(d for p in parts for d in p.dims if d not in (name, *PAIR))
    axes = {other: _axis(parts, other) for other in others}
    if not any(part["transition_probability"].chunks for part in parts):
        members = sum(part.sizes[name] for part in parts)
        for other in (other for other in others if other not in CORE):
            members *= len(axes[other])
        check_model_size(members, len(states))
    described = _state_coords(parts, states)
    parts = [_on_axes(_on_states(part, states), axes) for part in parts]
    joined = xr.concat(
        _completed(parts, name),
        name,
        data_vars="all",
        coords="different",
        compat="equals",
        join="exact",
        combine_attrs="drop_conflicts",
    )
    if name in joined.indexes and not (index := joined.indexes[name]).is_unique:
        raise InputError(
            f"The models repeat {listing(index[index.duplicated()].unique())} along "
            f"'{name}'. Give each its own labels, or join along a new dimension."
        )
    joined.attrs = {
        k: v for k, v in joined.attrs.items() if all(k in p.attrs for p in parts)
    }
    order = [d for d in CORE if d in joined.dims]
    lead = [
        d for d in dict.fromkeys([*extra_dims(parts[0]), *joined.dims]) if d not in CORE
    ]
    return joined.assign_coords(described).transpose(*lead, *order).drop_encoding()


def _along(
    models: _Models, dim: str | pd.Index | xr.DataArray
) -> tuple[list[xr.Dataset], str]:
    """Check the models, and give each the dimension along which they are joined."""
    if isinstance(models, xr.Dataset | xr.DataArray) or not isinstance(
        models, Iterable
    ):
        raise InputError(
            f"models is one {type(models).__name__}. Give a list of models, or a "
            "mapping from labels to models."
        )
    labels: list[Label] | Array | None = (
        list(models) if isinstance(models, Mapping) else None
    )
    given = models.values() if isinstance(models, Mapping) else models
    parts = [checked(model) for model in given]
    if not parts:
        raise InputError("models is empty. Give at least one model.")
    if len(set(kinds := [kind_of(part).name for part in parts])) > 1:
        raise InputError(
            f"Model {kinds.index('seasonal')} is seasonal and model "
            f"{kinds.index('ordinary')} is not, so they cannot be joined. Join their "
            "results with xarray.concat."
        )
    name: object = dim
    attrs = dict(getattr(dim, "attrs", {}))
    if isinstance(dim, pd.Index | xr.DataArray) and dim.ndim == 1:
        name, labels = dim.name, dim.values
        if isinstance(dim, xr.DataArray) and dim.dims != ("dim_0",):
            name = dim.dims[0]
    taken = [
        *CORE,
        *FIELDS,
        *(
            k
            for p in parts
            for k in p.variables
            if k not in p.dims and (p[k].ndim or k in p.data_vars)
        ),
    ]
    if not isinstance(name, str) or name in taken:
        raise InputError(
            f"Models cannot be joined along {show(name)}. Give a name that they do not "
            "use otherwise, such as 'region', or pandas.Index(labels, name='region')."
        )
    if labels is not None:
        if len(labels) != len(parts):
            raise InputError(
                f"There are {len(parts)} models but {len(labels)} labels along "
                f"'{name}': {listing(labels)}. Give one label for each model."
            )
        if len({isinstance(k, str) for k in labels}) > 1 or any(map(np.ndim, labels)):
            raise InputError(
                f"The labels along '{name}' are {listing(labels)}. Give single values "
                "of one kind, and call concat again for each further dimension."
            )
        if any(name in part.dims for part in parts):
            raise InputError(
                f"A model has the dimension '{name}' already, so it cannot take one "
                f"label there. Pass a list of models and dim='{name}'."
            )
        parts = [
            part.assign_coords({name: ((), label, attrs)})
            for part, label in zip(parts, labels, strict=True)
        ]
    labelled = [name in part.coords for part in parts]
    if any(labelled) and not all(labelled):
        raise InputError(
            f"Model {labelled.index(False)} has no label along '{name}', but others "
            f"have. Give it one with model.assign_coords({name}=...)."
        )
    return [p if name in p.dims else p.expand_dims(name) for p in parts], name


def _union(lists: list[list[Any]]) -> list[Any]:
    """Merge labels in order of appearance; numbers that were sorted stay sorted."""
    merged = list(dict.fromkeys(label for labels in lists for label in labels))
    if not any(isinstance(label, str) for label in merged):
        for reverse in (False, True):
            if all(labels == sorted(labels, reverse=reverse) for labels in lists):
                return sorted(merged, reverse=reverse)
    return merged


def _axis(parts: list[xr.Dataset], dim: Hashable) -> pd.Index | range:
    """Return the joined labels of a dimension, or its positions if it has none."""
    sizes = {part.sizes[dim] for part in parts if dim in part.dims}
    indexes = [part.indexes[dim] for part in parts if dim in part.indexes]
    if not indexes:
        return range(max(sizes))
    if any(dim in part.variables and dim not in part.dims for part in parts):
        raise InputError(
            f"'{dim}' is a dimension of some models and a single label of others. "
            f"Keep it a dimension, by selecting with a list: model.sel({dim}=[label])."
        )
    if any(dim in part.dims and dim not in part.indexes for part in parts):
        raise InputError(
            f"Only some models have labels along '{dim}'. Give the others theirs with "
            f"model.assign_coords({dim}=...)."
        )
    if all(index.equals(indexes[0]) for index in indexes):
        return indexes[0]
    for index in (index for index in indexes if not index.is_unique):
        raise InputError(
            f"A model repeats {listing(index[index.duplicated()])} along '{dim}', so "
            "it cannot be aligned. Give each member its own label."
        )
    return pd.Index(_union([list(index) for index in indexes]), name=dim)


def _blank(array: xr.DataArray | xr.Variable) -> float | str | np.generic:
    """Return what stands for no data in an array of this type."""
    if array.dtype.kind in "mM":
        return np.full(1, "NaT", dtype=array.dtype)[0]
    return "" if array.dtype.kind in "UO" else np.nan


def _reindex(
    model: xr.Dataset, labels: Mapping[Hashable, pd.Index | Array]
) -> xr.Dataset:
    blanks = {k: _blank(v) for k, v in model.variables.items() if k not in model.dims}
    return model.reindex(labels, fill_value=blanks)


def _on_states(model: xr.Dataset, states: Array) -> xr.Dataset:
    """Add the missing states, as unused ones in the members that have data."""
    present = model["transition_probability"].notnull().any(PAIR).variable
    new = ~np.isin(states, labels_of(model))
    model = model.drop_vars(_state_coord_names(model))
    model = model.assign_coords(
        {d: (d, np.array(labels_of(model)), model[d].attrs) for d in PAIR}
    )
    model = _reindex(model, dict.fromkeys(PAIR, states))
    for name, field in FIELDS.items():
        if new.any() and name in model and field.unused == 0:
            added = xr.Variable("state", new)
            if "next_state" in field.dims:
                added = added | xr.Variable("next_state", new)
            variable = model[name].variable
            model[name] = variable.where(~(added & present), 0.0)
            model[name].attrs = variable.attrs
    return model


def _on_axes(
    model: xr.Dataset, axes: Mapping[Hashable, pd.Index | range]
) -> xr.Dataset:
    """Pad the dimensions other than the states."""
    for dim, axis in axes.items():
        if dim in model.indexes:
            model = _reindex(model, {dim: axis})
        elif model.sizes.get(dim, len(axis)) < len(axis):
            numbered = model.assign_coords({dim: np.arange(model.sizes[dim])})
            model = _reindex(numbered, {dim: list(axis)}).drop_vars([dim])
    return model


def _state_coord_names(model: xr.Dataset) -> list[Hashable]:
    return [k for k, c in model.coords.items() if k != "state" and c.dims == ("state",)]


def _state_coords(
    parts: list[xr.Dataset], states: Array
) -> dict[Hashable, xr.Variable]:
    """Merge coordinates along ``state``; keep those with one value for every state."""
    merged = {}
    for name in dict.fromkeys(k for part in parts for k in _state_coord_names(part)):
        having = [part for part in parts if name in _state_coord_names(part)]
        pairs = {
            pair
            for part in having
            for pair in zip(labels_of(part), part[name].values.tolist(), strict=True)
        }
        table = dict(sorted(pairs, key=str))
        if differing := sorted(pairs - table.items(), key=str):
            state, value = differing[0]
            warn(
                f"The models disagree on the {name} of state {show(state)}: "
                f"{show(value)} and {show(table[state])}. They are joined by label all "
                "the same; relabel the states if they are different ones."
            )
        elif len(table) == len(states):
            values = np.array([table[state] for state in states.tolist()])
            merged[name] = xr.Variable("state", values, having[0][name].attrs)
    return merged


def _completed(parts: list[xr.Dataset], dim: str) -> list[xr.Dataset]:
    """Give every model every variable, blank where it had none."""
    models = [part.copy() for part in parts]
    owners = {name: part for part in parts[::-1] for name in part.variables}
    for name, owner in owners.items():
        array = owner.variables[name]
        for model in (model for model in models if name not in model.variables):
            if name in owner.indexes:
                model.coords[name] = array
                continue
            sizes = {
                d: model.sizes[d] if d == dim else n for d, n in array.sizes.items()
            }
            data = np.broadcast_to(_blank(array), tuple(sizes.values()))
            target = model.coords if name in owner.coords else model
            target[name] = xr.Variable(tuple(sizes), data, array.attrs)
    return models
