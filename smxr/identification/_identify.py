"""`identify`: a model from a sojourn table or from series of states."""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from smxr._durations import time_unit_name
from smxr._errors import InputError, show, warn
from smxr._limits import within_memory
from smxr._types import ByState, Duration, Label, Record, States
from smxr.identification._dask_graph import lazy_arrays
from smxr.identification._from_series import SeriesRequest
from smxr.identification._from_table import table_arrays
from smxr.identification._initial_counts import with_initial
from smxr.identification._options import (
    FEWEST_TO_CHOOSE,
    Families,
    IdentifyOptions,
    read_options,
)
from smxr.identification._resampling import Bootstrap
from smxr.model._schema import CORE, FIELDS, assemble, label_list
from smxr.observations._from_pandas import as_xarray
from smxr.observations._sojourn_table import read_sojourn_table
from smxr.observations._state_codes import recorded, series_labels
from smxr.observations._time_axis import calendar_groups, on_time_axis
from smxr.observations.series._sampling import masks_at_hand, read_step

# Atoms of an empirical law on a grid, where dask must know every shape beforehand. On
# hourly records this many keep transient probabilities within 0.01 of the unmerged.
_GRID_ATOMS = 96
# Calendar groups multiply the size, and are less sure anyway. With fewer than this,
# one monthly wait in twenty was off by over a tenth.
_GROUPED_GRID_ATOMS = 48


def identify(
    data: Record,
    *,
    time_unit: str,
    states: Sequence[Label] | None = None,
    families: Families = "auto",
    method: str = "mle",
    by: Hashable | Sequence[Hashable] | None = None,
    absorbing: States = (),
    initial_counts: ByState[float] | None = None,
    max_gap: Duration | None = None,
    alpha: float = 0.05,
    resolution: Duration | None = None,
    min_observations: int = FEWEST_TO_CHOOSE,
    max_atoms: int | None = None,
) -> xr.Dataset:
    """Estimate a semi-Markov model from observations.

    A sojourn that ends in a jump from i to j contributes ``p_ij f_ij(t)`` to the
    likelihood, and one whose end is unseen ``sum_j p_ij S_ij(t)``. One that is first
    seen at a known age is divided by the chance of reaching it; at an unknown age it is
    left out. Without families this is the Aalen-Johansen estimate, which on complete
    data gives plain frequencies and means. A series with gaps takes its means from all
    pairs of neighbouring samples.

    Parameters
    ----------
    data : pandas.DataFrame, xarray.DataArray or pandas.Series
        A sojourn table, or states along time with NaN for missing. Each cell along
        other dimensions gets its own model, and dask arrays stay lazy.
    time_unit : str
        The unit of the model, and of a table's durations.
    states : sequence of str or int, optional
        All states, in order. By default those from `classify`, or those that occur.
    families : "auto", "flexible", None, str, list of str or mapping
        Candidate laws. ``"flexible"`` adds two richer ones to ``"auto"``, for long
        records. None gives probabilities and means only. A single name is kept
        even if the test rejects it. A mapping names them for some
        ``(state, next_state)`` pairs, and leaves the others to ``"auto"``. Where no
        candidate serves, the law is empirical, and ``fit_status`` says why.
    method : {"mle", "classic"}
        Maximum likelihood with choice by AIC, or the published histogram estimators
        with choice by p-value.
    by : str or list of str, optional
        Columns of a table, or ``"month"``, ``"season"`` or ``"year"``, by which whole
        sojourns are grouped at their start. Each becomes a dimension.
    absorbing : label or list of labels
        States that are final. So is one that a table names only as a next state.
    initial_counts : sequence, mapping or xarray.DataArray, optional
        How many realizations began in each state. By default they are counted.
    max_gap : float, timedelta or str, optional
        In a series, fill gaps up to this long from their nearer side, as if observed.
        Gaps need no filling for an unbiased model.
    alpha : float
        The significance level of the goodness-of-fit test.
    resolution : float, timedelta or str, optional
        The step to which a table's durations are rounded. For a series, the step to put
        it on; by default that which `regularize` finds.
    min_observations : int
        With fewer complete sojourns a transition keeps its empirical law. Unless this
        is given, ``method="mle"`` fits a single named family wherever its likelihood
        has a maximum.
    max_atoms : int, optional
        The most distinct durations that an empirical law keeps. Neighbouring ones are
        merged, keeping the mean and the sampling step. By default 96 for grids, or 48
        with `by`; tables and single series keep all.

    Returns
    -------
    xarray.Dataset

    Examples
    --------
    >>> import pandas as pd, smxr
    >>> table = pd.DataFrame(
    ...     {
    ...         "state": ["up", "down", "up", "down"],
    ...         "next_state": ["down", "up", "down", "up"],
    ...         "duration": [80, 4, 100, 16],
    ...     }
    ... )
    >>> model = smxr.identify(table, time_unit="hours")
    >>> smxr.limit_probabilities(model).to_series().round(3).to_dict()
    {'down': 0.1, 'up': 0.9}
    """
    return identify_members(**locals(), bootstrap=None)


class _Identified(NamedTuple):
    """A model's variables, NumPy or dask, and all that is needed to label them."""

    variables: dict[str, Any]
    options: IdentifyOptions
    dims: list[Hashable]
    coords: dict[Hashable, Any]
    step: float


def identify_members(
    data: Record,
    *,
    bootstrap: Bootstrap | None,
    time_unit: str,
    states: Sequence[Label] | None,
    by: Hashable | Sequence[Hashable] | None,
    initial_counts: ByState[float] | None,
    max_gap: Duration | None,
    resolution: Duration | None,
    **fitting: Any,
) -> xr.Dataset:
    """Identify a model, or replicates of it, from all the arguments of `identify`.

    `fitting` goes to `read_options`, once the data have told the labels.
    """
    unit = time_unit_name(time_unit)
    if not isinstance(data, pd.DataFrame) and not isinstance(
        data := as_xarray(data), xr.DataArray
    ):
        raise InputError(
            "identify needs a sojourn table or a DataArray of states, but got a "
            f"{type(data).__name__}. Turn measurements into states with smxr.classify."
        )
    route = _from_table if isinstance(data, pd.DataFrame) else _from_series
    with within_memory(
        "Take fewer groups or cells at a time or, if the states are measurements, turn "
        "them into a few states with smxr.classify first"
    ):
        variables, options, dims, coords, step = route(
            data,
            partial(read_options, time_unit=unit, **fitting),
            unit=unit,
            states=states,
            by=[] if by is None else label_list(by),
            max_gap=max_gap,
            resolution=resolution,
            bootstrap=bootstrap,
        )
    if bootstrap:
        dims = [*dims, "replicate"]
        coords = coords | {"replicate": np.arange(bootstrap.replicates)}
    check_free_names(dims, coords)
    model = assemble(variables, options.labels, unit, dims, coords, options.parameters)
    model.attrs = {"method": options.method, "alpha": options.alpha}
    if step:
        model.attrs["resolution"] = f"{step:.12g} {unit}"
    if initial_counts is not None:
        model = with_initial(model, initial_counts, options)
    if isinstance(data, xr.DataArray):
        model = with_description(model, data, options.labels)
    return model.transpose("replicate", ...) if bootstrap else model


def _from_table(
    data: pd.DataFrame,
    options_for: Callable[[list[Label]], IdentifyOptions],
    *,
    unit: str,
    states: Sequence[Label] | None,
    by: list[Hashable],
    max_gap: Duration | None,
    resolution: Duration | None,
    bootstrap: Bootstrap | None,
) -> _Identified:
    if max_gap is not None:
        raise InputError(
            f"max_gap is {show(max_gap)}, but a sojourn table has no gaps left to "
            "bridge. Pass it to smxr.sojourns, or give identify the series."
        )
    table = read_sojourn_table(data, unit, states=states, by=by, resolution=resolution)
    options = options_for(table.labels)
    options = replace(options, absorbing=options.absorbing | table.final_states)
    variables = table_arrays(table, options, bootstrap)
    return _Identified(variables, options, by, dict(table.groups), table.step)


def _from_series(
    data: xr.DataArray,
    options_for: Callable[[list[Label]], IdentifyOptions],
    *,
    unit: str,
    states: Sequence[Label] | None,
    by: list[Hashable],
    max_gap: Duration | None,
    resolution: Duration | None,
    bootstrap: Bootstrap | None,
) -> _Identified:
    data, axis = on_time_axis(data, unit)
    data = data.transpose(..., axis.dim)
    if not data.size:
        raise InputError(
            f"The states have the shape {data.shape}. Check the selection."
        )
    options = options_for(series_labels(data, states))
    group, calendar = np.zeros(len(axis.offset), dtype=int), {}
    for key in by:
        codes, calendar[key] = calendar_groups(axis.times, key)
        group = group * len(calendar[key]) + codes
    request = SeriesRequest(
        axis=axis,
        calendar=calendar,
        group=group,
        step=read_step(resolution, unit, "resolution"),
        max_gap=max_gap,
        options=options,
        bootstrap=bootstrap,
    )
    job = request.job(masks_at_hand(data.data if data.chunks else data.values))
    if job.sampling.note:
        warn(job.sampling.note)
    cells = math.prod(data.shape[:-1])
    if options.family_names and options.max_atoms is None:
        # Durations 1, 2, ..., k steps take up k (k + 1) / 2 of them.
        most = math.isqrt(2 * int(job.sampling.position[-1]) + 2) + 1
        if cells > 1:
            most = min(most, _GROUPED_GRID_ATOMS if by else _GRID_ATOMS)
        options = replace(options, max_atoms=most)
        job = replace(job, request=replace(request, options=options))
    variables: dict[str, Any]
    if data.chunks:
        variables = lazy_arrays(data.data, job)
    else:
        job.check_size(cells)
        variables = job.run(data.values)
    coords = {k: v.variable for k, v in data.coords.items() if axis.dim not in v.dims}
    dims = [*data.dims[:-1], *by]
    step = 0 if job.sampling.provisional else job.sampling.step
    return _Identified(variables, options, dims, coords | calendar, step)


def check_free_names(dims: list[Hashable], coords: Iterable[Hashable]) -> None:
    """Refuse extra dimensions and coordinates whose names a model uses itself."""
    for name in [*dims, *coords]:
        if name in (*CORE, *FIELDS) or dims.count(name) > 1:
            raise InputError(
                f"The model needs the name {show(name)} for itself. Rename that "
                "dimension or coordinate of the data."
            )


def with_description(
    model: xr.Dataset, data: xr.DataArray, labels: list[Label]
) -> xr.Dataset:
    """Carry over what `classify` recorded: the states' meaning and the grid mapping."""
    known, words = recorded(data, "states"), recorded(data, "descriptions")
    if known and len(known) == len(words):
        meaning = dict(zip(known, words, strict=True))
        text = np.array([meaning.get(label, "") for label in labels], dtype=str)
        model = model.assign_coords(
            state_description=("state", text, {"long_name": "definition of the state"})
        )
    mapping = data.attrs.get("grid_mapping", data.encoding.get("grid_mapping"))
    if mapping in model.coords:
        for variable in model.data_vars.values():
            variable.attrs["grid_mapping"] = mapping
    return model
