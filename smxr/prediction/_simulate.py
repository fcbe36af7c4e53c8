"""Random paths of a model, as a sojourn table."""

import itertools

import numpy as np
import pandas as pd
import xarray as xr

from smxr._durations import conversion, duration
from smxr._errors import InputError, listing, show
from smxr._limits import check_jumps
from smxr._random import make_generator
from smxr._types import Array, Dates, Duration, Seed
from smxr.engines.renewal._sampler import Paths, Sampler, expected_rows
from smxr.engines.seasonal._paths import SeasonalPaths
from smxr.engines.seasonal._rates import groups_of, model_arrays
from smxr.model._members import Members, check_result_names, checked, map_members
from smxr.model._schema import extra_dims, is_seasonal, labels_of, time_unit
from smxr.observations._calendar import When
from smxr.observations._table_unit import stamp

COLUMNS = ("realization", "start", "state", "next_state", "duration")


def simulate(
    model: xr.Dataset,
    horizon: Duration,
    *,
    paths: int = 1,
    seed: Seed = None,
    date: Dates | None = None,
) -> pd.DataFrame:
    """Draw paths from the initial distribution, over the times 0 to `horizon`.

    In state i a path draws its next state j with the chance ``p_ij``, and then its
    sojourn from ``F_ij``. The sojourn under way at `horizon` is censored there: its
    ``next_state`` is missing. A path that is absorbed ends with that jump instead.

    Parameters
    ----------
    model : xarray.Dataset
        Seasonal, or with sojourn laws. A lazy model is loaded.
    horizon : float, timedelta or str
        A number is in the model's time unit.
    paths : int, default 1
        The number of paths for each member that has data.
    seed : int or numpy.random.Generator, optional
    date : date or sequence of dates, optional
        The date of time 0, which a seasonal model needs. Its paths begin in a state and
        at an age that are usual then. Several dates give a column ``date``.

    Returns
    -------
    pandas.DataFrame
        A sojourn table with ``realization``, ``start``, ``state``, ``next_state``,
        ``duration`` and a column for each extra dimension. Realizations are numbered
        through all members, and the two columns of states are categorical.

    See Also
    --------
    sample_paths : The same paths on a regular time axis.

    Examples
    --------
    >>> import smxr
    >>> law = smxr.distribution("deterministic", value=4)
    >>> model = smxr.build_model(
    ...     [[0, 1], [1, 0]], sojourn=law, states=["up", "down"], time_unit="days"
    ... )
    >>> smxr.simulate(model, "10 days", seed=1)
       realization  start state next_state  duration
    0            0    0.0    up       down       4.0
    1            0    4.0  down         up       4.0
    2            0    8.0    up        NaN       2.0
    """
    model = checked(model, laws=True, seasonal=True)
    length = duration(horizon, time_unit(model), "horizon")
    if length == 0:
        raise InputError(
            "horizon is 0, so there is nothing to draw. Give a longer one."
        )
    paths, dims = check_paths(paths), extra_dims(model)
    if clash := [dim for dim in dims if dim in COLUMNS]:
        raise InputError(
            f"The model's dimension {listing(clash)} is also a column of a sojourn "
            f"table. Rename it, as in model.rename({clash[0]}='member')."
        )
    generator = make_generator(seed)
    model = model.compute() if model.chunks else model
    if not model["transition_probability"].notnull().any():
        raise InputError("The model is NaN throughout. Select a member that has data.")
    axes = {dim: model[dim].to_index() for dim in dims}
    if is_seasonal(model):
        when = When.required(date)
        drawn, numbers = _seasonal_paths(model, when, length, paths, generator)
        if not when.single:
            check_result_names(model, ["date"])
            axes["date"] = when.labels.to_index()
    else:
        drawn, numbers = _ordinary_paths(model, length, paths, generator)
    found = Paths(*map(_joined, zip(*drawn, strict=True)))
    labels = pd.CategoricalDtype(labels_of(model))
    columns = {
        "realization": np.repeat(np.arange(len(found.counts)), found.counts),
        "start": found.start,
        "state": pd.Categorical.from_codes(found.state, dtype=labels),
        "next_state": pd.Categorical.from_codes(found.next_state, dtype=labels),
        "duration": found.duration,
    }
    if axes:
        rows = found.counts.reshape(-1, paths).sum(axis=-1)
        index = np.unravel_index(numbers, [len(axis) for axis in axes.values()])
        for (dim, axis), positions in zip(axes.items(), index, strict=True):
            columns[str(dim)] = axis[positions].repeat(rows).to_flat_index()
    return stamp(pd.DataFrame(columns, copy=False), time_unit(model))


def check_paths(paths: int) -> int:
    """Refuse a number of paths that is no positive integer."""
    if isinstance(paths, bool) or not isinstance(paths, int | np.integer) or paths < 1:
        raise InputError(f"paths is {show(paths)}. Give an integer from 1 up.")
    return int(paths)


def member_numbers(model: xr.Dataset) -> xr.DataArray:
    """Number the members of a model, along its extra dimensions."""
    dims = extra_dims(model)
    shape = [model.sizes[dim] for dim in dims]
    return xr.DataArray(np.arange(np.prod(shape, dtype=int)).reshape(shape), dims=dims)


def _ordinary_paths(
    model: xr.Dataset, horizon: float, paths: int, generator: np.random.Generator
) -> tuple[list[Paths], Array]:
    """Return the paths of the members that have data, and the numbers of those."""
    blocks: list[tuple[Members, Array]] = []

    def collect(members: Members, number: Array) -> Array:
        blocks.append((members, number))
        return expected_rows(members, horizon)

    counts = map_members(collect, model, member_numbers(model), laws=True)
    if np.isinf(expected := np.nansum(counts.values)):
        raise InputError(
            "The model has a closed class whose sojourns all take no time, so a path "
            "would never reach the horizon. Give one of them a positive mean."
        )
    check_jumps(float(expected) * paths)
    drawn: list[Paths] = []
    for members, _ in blocks:
        rows_made = sum(len(part.start) for part in drawn)
        sampler = Sampler(members, generator)
        drawn.append(sampler.paths(horizon, paths=paths, rows_made=rows_made))
    return drawn, np.concatenate([number for _, number in blocks])


def _seasonal_paths(
    model: xr.Dataset,
    when: When,
    horizon: float,
    paths: int,
    generator: np.random.Generator,
) -> tuple[list[Paths], Array]:
    """As `_ordinary_paths`; the numbers run through the dates of each member."""
    mean = model["mean_sojourn"].max("next_state").fillna(np.inf)
    jumps = (1 + horizon * (model["initial_probability"] / mean).sum("state")).sum()
    check_jumps(float(jumps) * paths * len(when.year))
    arrays, day = model_arrays(model), conversion("days", time_unit(model))
    drawn: dict[int, Paths] = {}

    def draw(members: Members, number: Array, *values: Array) -> Array:
        own = dict(zip(arrays, values, strict=True))
        for rows, dates, rates, spans in groups_of(members, own, when, day):
            for k, date in itertools.product(range(len(rows)), range(len(dates))):
                one = rates.take(slice(k, k + 1))
                key = int(number[rows[k]] * len(when.year) + dates[date])
                walker = SeasonalPaths(one, spans.phase[date], paths, generator)
                drawn[key] = Paths(*walker.sojourns(horizon))
        return number

    map_members(draw, model, member_numbers(model), *arrays.values())
    return [drawn[key] for key in sorted(drawn)], np.array(sorted(drawn))


def _joined(parts: tuple[Array, ...]) -> Array:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)
