"""`identify`: a model from a sojourn table or from series of states."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from smxr._durations import time_unit_name
from smxr._errors import InputError, show
from smxr._limits import check_model_size
from smxr._ragged import heads
from smxr._types import Duration, Label
from smxr.identification._bootstrap_replicates import estimate_replicates
from smxr.identification._bootstrap_units import Bootstrap
from smxr.identification._dask_graph import lazy_arrays
from smxr.identification._data_warnings import warn_of_spill, warn_of_weak_data
from smxr.identification._estimate_members import estimate
from smxr.identification._from_series import SeriesJob
from smxr.identification._initial_counts import with_initial
from smxr.identification._options import Options, check_count, read_options
from smxr.identification.nonparametric._sojourn_counts import table_entries
from smxr.model._schema import CORE, FIELDS, assemble, label_list
from smxr.observations._find_time import is_dated
from smxr.observations._from_pandas import as_xarray
from smxr.observations._scanner import Scanner
from smxr.observations._sojourn_table import read_sojourn_table
from smxr.observations._state_codes import recorded, series_labels
from smxr.observations._time_axis import calendar_groups, calendar_period, on_time_axis

_GRID_ATOMS = 64


def identify(
    data: Any,
    *,
    time_unit: str,
    states: Sequence[Label] | None = None,
    families: Any = "auto",
    method: str = "mle",
    by: Any = None,
    absorbing: Any = (),
    initial_counts: Any = None,
    max_gap: Duration | None = None,
    alpha: float = 0.05,
    resolution: Duration | None = None,
    min_observations: int = 30,
    max_atoms: int | None = None,
) -> xr.Dataset:
    """Estimate a semi-Markov model from observations.

    A sojourn that ends in a jump from i to j contributes ``p_ij f_ij(t)`` to the
    likelihood, and one whose end is unseen ``sum_j p_ij S_ij(t)``. One whose start is
    unseen is left out. Without families this is the Aalen-Johansen estimate, which on
    complete data gives plain frequencies and means.

    Parameters
    ----------
    data : pandas.DataFrame, xarray.DataArray or pandas.Series
        A sojourn table, or states along time with NaN for missing. Each cell along
        other dimensions gets its own model, and dask arrays stay lazy.
    time_unit : str
        The unit of the model, and of a table's durations.
    states : sequence of str or int, optional
        All states, in order. By default those from `classify`, or those that occur.
    families : "auto", None, str, list of str or mapping
        Candidate laws. None gives probabilities and means only. A single name is kept
        even if the test rejects it. A mapping names them for some
        ``(state, next_state)`` pairs, and leaves the others to ``"auto"``. Where no
        candidate serves, the law is empirical, and ``fit_status`` says why.
    method : {"mle", "classic"}
        Maximum likelihood with choice by AIC, or the papers' histogram estimators with
        choice by p-value.
    by : str or list of str, optional
        Columns of a table, or ``"month"``, ``"season"`` or ``"year"``, by which whole
        sojourns are grouped at their start. Each becomes a dimension.
    absorbing : label or list of labels
        States that are final. So is one that a table names only as a next state.
    initial_counts : sequence, mapping or xarray.DataArray, optional
        How many realizations began in each state. By default they are counted.
    max_gap : float, timedelta or str, optional
        In a series, bridge gaps up to this long between equal states.
    alpha : float
        The significance level of the goodness-of-fit test.
    resolution : float, timedelta or str, optional
        The step to which a table's durations are rounded. A series takes it from its
        time axis, and passes it on to the table that `sojourns` makes.
    min_observations : int
        With fewer complete sojourns a transition keeps its empirical law.
    max_atoms : int, optional
        Merge neighbouring atoms of empirical laws down to this many, keeping their
        means. By default 64 for grids; tables and single series keep all.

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
    request = Request(
        time_unit,
        states,
        families,
        method,
        by,
        absorbing,
        initial_counts,
        max_gap,
        alpha,
        resolution,
        min_observations,
        max_atoms,
    )
    return run(data, request, None)


@dataclass(frozen=True)
class Request:
    """The arguments of `identify`, as given."""

    time_unit: str
    states: Sequence[Label] | None
    families: Any
    method: str
    by: Any
    absorbing: Any
    initial_counts: Any
    max_gap: Duration | None
    alpha: float
    resolution: Duration | None
    min_observations: int
    max_atoms: int | None

    @property
    def keys(self) -> list[Any]:
        return [] if self.by is None else label_list(self.by)

    def options(self, labels: list[Label]) -> Options:
        if self.max_atoms is not None:
            check_count(self.max_atoms, "max_atoms")
        options = read_options(
            labels,
            self.families,
            self.method,
            self.absorbing,
            self.alpha,
            self.min_observations,
        )
        return replace(options, atoms=self.max_atoms)


class _Found(NamedTuple):
    arrays: dict[str, Any]
    options: Options
    dims: list[Hashable]
    coords: dict[Hashable, Any]
    step: float


def run(data: Any, request: Request, bootstrap: Bootstrap | None) -> xr.Dataset:
    """Identify a model, or bootstrap replicates of it."""
    unit = time_unit_name(request.time_unit)
    if isinstance(data, pd.DataFrame):
        found = _from_table(data, unit, request, bootstrap)
    elif isinstance(data := as_xarray(data), xr.DataArray):
        found = _from_series(data, unit, request, bootstrap)
    else:
        raise InputError(
            "identify needs a sojourn table or a DataArray of states, but got a "
            f"{type(data).__name__}. Turn measurements into states with smxr.classify."
        )
    arrays, options, dims, coords, step = found
    if bootstrap:
        dims = [*dims, "replicate"]
        coords = coords | {"replicate": np.arange(bootstrap.replicates)}
    for name in [*dims, *found.coords]:
        if name in (*CORE, *FIELDS) or dims.count(name) > 1:
            raise InputError(
                f"The model needs the name {show(name)} for itself. Rename that "
                "dimension or coordinate of the data."
            )
    model = assemble(arrays, options.labels, unit, dims, coords, options.parameters)
    model.attrs = {"method": options.method, "alpha": options.alpha}
    if step:
        model.attrs["resolution"] = f"{step:.12g} {unit}"
    if request.initial_counts is not None:
        model = with_initial(model, request.initial_counts, options)
    if isinstance(data, xr.DataArray):
        model = _with_description(model, data, options.labels)
    return model.transpose("replicate", ...) if bootstrap else model


def _from_table(
    data: pd.DataFrame, unit: str, request: Request, bootstrap: Bootstrap | None
) -> _Found:
    if request.max_gap is not None:
        raise InputError(
            f"max_gap is {show(request.max_gap)}, but a sojourn table has no gaps left "
            "to bridge. Pass it to smxr.sojourns, or give identify the series."
        )
    table = read_sojourn_table(
        data,
        unit,
        states=request.states,
        by=request.keys,
        resolution=request.resolution,
    )
    options = request.options(table.labels)
    options = replace(options, absorbing=options.absorbing | table.final_states)
    tally, shape = (
        table_entries(table),
        tuple(len(values) for values in table.groups.values()),
    )
    first_row = tally.row[heads(table.realization)]
    starts = (
        None
        if table.calendar_keys
        else np.bincount(first_row, minlength=tally.rows).reshape(-1, tally.n)
    )
    if bootstrap is None:
        found = estimate(tally.collapse()[0], starts, options)
    else:
        check_model_size(tally.members * bootstrap.replicates, tally.n)
        units, plan = bootstrap.table_units(table, unit)
        if starts is not None and len(plan.stratum) == len(first_row):
            starts = first_row  # The units are the realizations, starts included.
        found = estimate_replicates(tally, units, starts, options, plan)
        shape += (bootstrap.replicates,)
    warn_of_weak_data(found, options.labels)
    warn_of_spill(
        tally, calendar_period([k for k in request.keys if k not in data], unit)
    )
    arrays = {k: v.reshape(shape + v.shape[1:]) for k, v in found.arrays.items()}
    return _Found(arrays, options, list(table.groups), dict(table.groups), tally.step)


def _from_series(
    data: xr.DataArray, unit: str, request: Request, bootstrap: Bootstrap | None
) -> _Found:
    data, axis, times = on_time_axis(data, unit, request.resolution)
    if not data.size:
        raise InputError(
            f"The states have the shape {data.shape}. Check the selection."
        )
    options = request.options(series_labels(data, request.states))
    if options.family_names and options.atoms is None:
        # Durations 1, 2, ..., k steps take up k (k + 1) / 2 of them.
        most = math.isqrt(2 * int(axis.position[-1]) + 2) + 1
        single = data.size == len(times)
        options = replace(options, atoms=most if single else min(most, _GRID_ATOMS))
    coords: dict[Hashable, Any] = {
        name: coord.variable
        for name, coord in data.coords.items()
        if axis.dim not in coord.dims and name not in request.keys
    }
    group, shape = np.zeros(len(times), dtype=np.int32), []
    for key in request.keys:
        own, coords[key] = calendar_groups(times, key)
        group = group * len(coords[key]) + own
        shape.append(len(coords[key]))
    groups, plan = math.prod(shape), None
    if bootstrap:
        yearly = is_dated(times.values) and "year" not in request.keys
        group, plan = bootstrap.series_units(axis, group, unit, yearly)
        groups = len(plan.stratum)
    max_gap = axis.steps_within(request.max_gap, unit)
    scanner = Scanner(
        options.labels, axis.position, group.astype(np.int32), groups, max_gap
    )
    job = SeriesJob(
        scanner,
        axis.step,
        tuple(shape),
        calendar_period(request.keys, unit),
        options,
        plan,
    )
    if data.chunks:
        arrays = lazy_arrays(data.data, job)
    else:
        members = data.size // len(times) * math.prod(job.own_shape)
        check_model_size(members, len(options.labels), options.atoms or 1)
        arrays = job.run(data.values)
    return _Found(arrays, options, [*data.dims[:-1], *request.keys], coords, axis.step)


def _with_description(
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
