"""Threats from the operating environment, as states of their own."""

from collections.abc import Hashable
from typing import TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from smxr._errors import InputError, listing, show
from smxr._limits import check_model_size
from smxr._types import Array, Duration
from smxr.model._chain import classes
from smxr.model._labelled import join_exactly
from smxr.model._members import Members, checked, map_members
from smxr.model._schema import (
    CORE,
    PAIR,
    REQUIRED,
    assemble,
    extra_dims,
    labels_of,
    time_unit,
)
from smxr.model._validate import refuse
from smxr.model.building._threat_values import NONE, THREAT, ByThreat, along_threats

Result = TypeVar("Result", xr.DataArray, xr.Dataset)

_OPERATION = "operation_state"
_ROUNDING = 1e-12  # A difference this small, relatively, is rounding of an exact 0.


def separate_threats(
    model: xr.Dataset,
    probability: ByThreat[float],
    mean_duration: ByThreat[Duration],
    *,
    variant: int = 1,
    conserve_time: bool = False,
    on_entry: bool = False,
) -> xr.Dataset:
    """Split each state into one without a threat and one for each threat.

    A jump from b to l passes through threat i with probability ``P_bi`` (variant 1) or
    ``p_bl P_bi`` (variant 2), and initial probabilities split likewise. The threat
    lasts ``D_li`` on average and leads on to l. Threats do not overlap. Every mean
    sojourn in b is shortened by ``sum_i D_bi``.

    Parameters
    ----------
    model : xarray.Dataset
    probability, mean_duration : xarray.DataArray or mapping
        P and D along ``threat_state``; they may vary by ``state`` and any other
        dimension. A mapping takes each threat's name to one value or to values by
        state. Durations are numbers in the model's time unit, timedeltas or text; a
        DataArray's ``units`` are converted. A mapping may leave out the states in
        which a threat does not occur.
    variant : {1, 2}
        Whether each of a state's jumps loses the whole P to the threat, or its share.
    conserve_time : bool
        The published rule deducts every threat from every visit, which shortens the
        cycle. If True, deduct ``sum_i r_bi D_bi``, where ``r_bi`` is the share of
        entries into b that pass through threat i. Limit probabilities summed over
        threats then equal those of `model`.
    on_entry : bool
        The published rule takes P from the state that is left, so a threat given for b
        is spent in the states that follow b. If True, take ``P_li`` from the state that
        is entered, so that the threat is spent in the state it was given for.

    Returns
    -------
    xarray.Dataset
        A model with means only. Each state is followed by its threats, with labels such
        as ``"z1 / none"``; ``state`` has the coordinates ``operation_state`` and
        ``threat_state``. If an input is lazy, so is the result, and values that do not
        fit are refused when it is used or validated.

    Examples
    --------
    >>> import smxr
    >>> model = smxr.build_model(
    ...     [[0, 1], [1, 0]], [9, 3], states=["sea", "port"], time_unit="hours"
    ... )
    >>> split = smxr.separate_threats(model, {"fog": 0.1}, {"fog": "30 min"})
    >>> split.state.values.tolist()
    ['sea / none', 'sea / fog', 'port / none', 'port / fog']
    >>> smxr.mean_state_sojourn(split).values
    array([8.5, 0.5, 2.5, 0.5])
    """
    model = checked(
        model,
        not_seasonal="but threats are split off from means that hold all year. Take "
        "those from smxr.identify(states, ...), with or without by='season'",
    )
    if variant not in (1, 2):
        raise InputError(f"variant is {show(variant)}. Choose 1 or 2.")
    for name in (
        name for name in (_OPERATION, THREAT) if name in {*model.variables, *model.dims}
    ):
        raise InputError(
            f"The model has '{name}' already. Separate all threats in one call, or "
            f"free the name with model.rename({name}=...)."
        )
    states, unit = labels_of(model), time_unit(model)
    model, chance, length = join_exactly(
        model[list(REQUIRED)],
        along_threats(probability, states, "probability", unit=None),
        along_threats(mean_duration, states, "mean_duration", unit=unit),
    )
    inputs = [*(model[name] for name in REQUIRED), chance, length]
    lazy = any(array.chunks for array in inputs)
    sizes = {d: n for array in inputs for d, n in array.sizes.items()}
    lead = [
        d
        for d in {**dict.fromkeys(extra_dims(model)), **sizes}
        if d not in (*CORE, THREAT)
    ]
    threats = [NONE, *map(str, labels_of(chance, THREAT))]
    members = 1 if lazy else int(np.prod([sizes[dim] for dim in lead]))
    check_model_size(members, len(states) * len(threats))

    start, prob, mean = inputs[:3]
    of_jump = chance.rename(state="next_state") if on_entry else chance
    first, jumps = (
        (own * (p if variant == 2 else 1)).where(p != 0, 0.0)
        for own, p in ((chance, start), (of_jump, prob))
    )
    met = (first > 0) | (jumps > 0).any("state").rename(next_state="state").variable
    length = length.where(met | length.notnull(), 0.0)
    deducted = length
    if conserve_time:
        deducted = length * _entry_shares(model, first, jumps)
    rest = [
        _less(start, first),
        _less(prob, jumps),
        _less(mean.where(prob > 0), deducted),
    ]
    if not lazy:
        _check(
            prob,
            chance=chance,
            length=length,
            rest=rest,
            variant=variant,
            conserve_time=conserve_time,
        )
    arrays = xr.apply_ufunc(
        _expand,
        *(_in_one_chunk(array.variable) for array in (*rest, first, jumps, length)),
        input_core_dims=[
            ["state"],
            PAIR,
            PAIR,
            ["state", THREAT],
            [*PAIR, THREAT],
            ["state", THREAT],
        ],
        output_core_dims=[["<from>"], ["<from>", "<to>"], ["<from>", "<to>"]],
        dask="parallelized",
        output_dtypes=[float] * 3,
        dask_gufunc_kwargs={
            "output_sizes": dict.fromkeys(
                ["<from>", "<to>"], len(states) * len(threats)
            )
        },
    )
    values = {
        k: a.transpose(*lead, ...).data for k, a in zip(REQUIRED, arrays, strict=True)
    }
    return _label(values, inputs=inputs, threats=threats, lead=lead, unit=unit)


def unstack_states(result: Result) -> Result:
    """Spread the states of a `separate_threats` model over two dimensions.

    Parameters
    ----------
    result : xarray.DataArray or xarray.Dataset
        Along ``state``, with the coordinates ``operation_state`` and ``threat_state``.

    Returns
    -------
    xarray.DataArray or xarray.Dataset
        With ``operation_state, threat_state`` in the place of ``state``, both in their
        order of appearance. Pairs that were selected away are NaN.

    Examples
    --------
    >>> import smxr
    >>> model = smxr.build_model([[0, 1], [1, 0]], [9, 3], time_unit="hours")
    >>> fog = {"fog": 0.1}, {"fog": 2}
    >>> split = smxr.separate_threats(model, *fog, conserve_time=True)
    >>> shares = smxr.unstack_states(smxr.limit_probabilities(split))
    >>> shares.sum("threat_state").values.round(6)
    array([0.75, 0.25])
    """
    names = [_OPERATION, THREAT]
    coords = getattr(result, "coords", {})
    if not all(k in coords and coords[k].dims == ("state",) for k in names):
        raise InputError(
            f"unstack_states needs the coordinates {listing(names)} along 'state', but "
            f"this has {listing(coords)}. Give it a result of a model from "
            "smxr.separate_threats, or assign both with assign_coords."
        )
    codes, labels = zip(*(pd.factorize(coords[k].values) for k in names), strict=True)
    count = result.sizes["state"]
    table = np.full([len(each) for each in labels], count)
    table[codes] = np.arange(count)
    if len(twice := np.flatnonzero(table[codes] != np.arange(count))):
        pair = listing(coords[name].values[twice[0]] for name in names)
        raise InputError(f"Several states have the pair {pair}. Give each its own.")
    axes = {
        k: (k, np.asarray(found, dtype=coords[k].dtype), coords[k].attrs)
        for k, found in zip(names, labels, strict=True)
    }
    flat = result.drop_vars(names).assign_coords(state=np.arange(count))
    if (table == count).any():
        flat = flat.reindex(state=np.arange(count + 1))
    picked = flat.drop_vars("state").isel(state=xr.Variable(names, table))
    return picked.assign_coords(axes)


def _less(whole: xr.DataArray, parts: xr.DataArray) -> xr.DataArray:
    """Deduct the threats' parts; what is left by rounding alone becomes 0."""
    rest = whole - parts.sum(THREAT, skipna=False)
    return rest.where(~(abs(rest) <= _ROUNDING * whole), 0.0)


def _entry_shares(
    model: xr.Dataset, first: xr.DataArray, jumps: xr.DataArray
) -> xr.DataArray:
    """Return the share of entries into each state that pass through each threat."""
    weight = map_members(_entry_weights, model, dims=PAIR)
    diagonal = xr.DataArray(np.eye(model.sizes["state"], dtype=bool), dims=PAIR)
    passing = weight.variable * xr.where(diagonal, first, jumps).variable
    shares = xr.DataArray(passing).sum("state", skipna=False)
    return shares.rename(next_state="state")


def _entry_weights(members: Members) -> Array:
    """``(m, a, b)``: visits to a for each entry into b; on the diagonal, starts.

    Visits are counted in the long run, or over the whole life of a transient state.
    """
    prob, initial = members.probability, members.initial
    n = prob.shape[-1]
    stationary = classes(prob).stationary
    recurrent = stationary > 0
    # In a chain that starts afresh from state n whenever it reaches a closed class,
    # long-run visits are in proportion to those of one passage.
    cycle = np.zeros((len(prob), n + 1, n + 1))
    cycle[:, :n, :n] = np.where(recurrent[..., None], 0.0, prob)
    cycle[:, :n, n], cycle[:, n, :n] = recurrent, initial
    passage = classes(cycle).stationary
    eye = np.eye(n, dtype=bool)
    once = np.where(eye, passage[:, n, None, None], passage[:, :n, None])
    visits = np.where(recurrent[:, None, :], stationary[..., None] * ~eye, once)
    entries = (visits * np.where(eye, initial[..., None], prob)).sum(
        axis=1, keepdims=True
    )
    return visits / np.where(entries > 0, entries, np.inf)


def _check(
    prob: xr.DataArray,
    *,
    chance: xr.DataArray,
    length: xr.DataArray,
    rest: list[xr.DataArray],
    variant: int,
    conserve_time: bool,
) -> None:
    """Refuse invalid threats, and those that leave a negative `rest` of the model."""
    present = prob.notnull().any(PAIR)
    refuse(
        present & ~((chance >= 0) & (chance <= 1)),
        chance,
        "A threat's probability must be a number from 0 to 1",
        "Use 0 where the threat cannot occur, and divide a percentage by 100",
    )
    refuse(
        present & ~(np.isfinite(length) & (length >= 0)),
        length,
        "A threat's mean duration must be finite and not negative",
        "Give one for every state in which the threat is spent. Unless you pass "
        "on_entry=True, those are the states after the ones with its probability",
    )
    fewer = "Lower the threat probabilities of that state"
    if variant == 1:
        fewer += ", or use variant=2, which takes a share"
    shorter = "Shorten the threats of that state"
    if not conserve_time:
        shorter += ", or use conserve_time=True, which deducts only their expected time"
    for left, wording, remedy in [
        (rest[1], "A jump probability less its threat probabilities", fewer),
        (rest[0], "An initial probability less its threat probabilities", fewer),
        (rest[2], "A mean sojourn less the durations of its threats", shorter),
    ]:
        refuse(left < 0, left, f"{wording} must not be negative", remedy)


def _in_one_chunk(array: xr.Variable) -> xr.Variable:
    core = [dim for dim in (*PAIR, THREAT) if dim in array.dims]
    return array.chunk(dict.fromkeys(core, -1)) if array.chunks else array


def _expand(
    start: Array, prob: Array, mean: Array, first: Array, jumps: Array, length: Array
) -> tuple[Array, Array, Array]:
    """Interleave what is left of each state with the threats' parts of it.

    For w threats, `start` ``(..., n)`` and `prob` and `mean` ``(..., n, n)`` are what
    is left. `first` ``(..., n, w)`` and `jumps` ``(..., n, n, w)`` are the chances of
    starting in a threat and of jumping into one, and `length` ``(..., n, w)`` is its
    mean. Returns the three arrays of a model with ``n * (w + 1)`` states.
    """
    n, w = length.shape[-2:]
    lead = np.broadcast_shapes(start.shape[:-1], prob.shape[:-2], mean.shape[:-2])
    initial = np.empty((*lead, n, w + 1))
    initial[..., 0], initial[..., 1:] = start, first
    new_prob = np.zeros((*lead, n, w + 1, n, w + 1))
    new_prob[..., 0, :, 0], new_prob[..., 0, :, 1:] = prob, jumps
    new_mean = np.full(new_prob.shape, np.nan)
    new_mean[..., 0, :, :] = mean[..., None]
    links = np.logical_or.reduce(new_prob[..., 0, :, :], axis=-1)
    used = (links | links.mT).any(axis=-1) | initial.any(axis=-1)
    for b in range(n):
        new_prob[..., b, 1:, b, 0] = used[..., b, None]
        new_mean[..., b, 1:, b, 0] = length[..., b, :]
    absent = np.broadcast_to(np.isnan(prob).all(axis=(-2, -1)), lead)
    initial[absent] = new_prob[absent] = np.nan
    new_mean[~(new_prob > 0)] = np.nan
    size = (*lead, n * (w + 1), n * (w + 1))
    return initial.reshape(size[:-1]), new_prob.reshape(size), new_mean.reshape(size)


def _label(
    values: dict[str, Array],
    *,
    inputs: list[xr.DataArray],
    threats: list[str],
    lead: list[Hashable],
    unit: str,
) -> xr.Dataset:
    """Make the model from its expanded arrays, with the coordinates of `inputs`."""
    states = labels_of(inputs[0])
    # Doubling any slash inside a name keeps the labels of different pairs distinct.
    labels = [
        " / ".join(str(part).replace("/", "//") for part in (state, threat))
        for state in states
        for threat in threats
    ]
    origin = np.repeat(np.arange(len(states)), len(threats))
    coords: dict[Hashable, object] = {
        name: coord.variable.isel(state=origin, missing_dims="ignore")
        for array in inputs[::-1]
        for name, coord in array.coords.items()
        if name != "state" and not {"next_state", THREAT} & set(coord.dims)
    }
    coords[_OPERATION] = (
        "state",
        np.array(states)[origin],
        {"long_name": "operation state"},
    )
    coords[THREAT] = ("state", np.tile(threats, len(states)), {"long_name": "threat"})
    model = assemble(values, labels, unit, lead, coords)
    if mapping := inputs[1].attrs.get("grid_mapping"):
        for name in REQUIRED:
            model[name].attrs["grid_mapping"] = mapping
    return model
