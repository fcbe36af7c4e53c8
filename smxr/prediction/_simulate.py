"""Random paths of a model, as a sojourn table."""

import functools

import numpy as np
import pandas as pd
import xarray as xr

from smxr._durations import duration
from smxr._errors import InputError, listing, show
from smxr._limits import check_jumps
from smxr._ragged import gather_groups
from smxr._random import make_generator
from smxr._types import Array, Dates, Duration, Label, Seed
from smxr.engines._process import Histories, Process
from smxr.engines._start import Start
from smxr.model._members import checked
from smxr.model._schema import extra_dims, labels_of, time_unit
from smxr.observations._table_unit import stamp
from smxr.prediction._arguments import read_start
from smxr.prediction._dates import Undated
from smxr.prediction._predict import predict

COLUMNS = ("realization", "start", "state", "next_state", "duration")


def simulate(
    model: xr.Dataset,
    horizon: Duration,
    *,
    paths: int = 1,
    seed: Seed = None,
    start: Label | None = None,
    elapsed: Duration = 0,
    stationary: bool = False,
    date: Dates | None = None,
) -> pd.DataFrame:
    """Draw paths over the times 0 to `horizon`.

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
    start, elapsed, stationary, date : optional
        The present, as in `transient_probabilities`. Of a sojourn under way, the table
        has what is left. Several dates of a seasonal model give a column ``date``.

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
    model = checked(model, laws=True)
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
    begin = read_start(model, start, elapsed, stationary)
    found, places = _draw(model, length, paths, begin, date, generator)
    labels = pd.CategoricalDtype(labels_of(model))
    columns = {
        "realization": np.repeat(np.arange(len(found.counts)), found.counts),
        "start": found.start,
        "state": pd.Categorical.from_codes(found.state, dtype=labels),
        "next_state": pd.Categorical.from_codes(found.next_state, dtype=labels),
        "duration": found.duration,
    }
    if places.dims:
        rows = found.counts.reshape(-1, paths).sum(axis=-1)
        index = np.nonzero(places.notnull().values)
        for dim, positions in zip(places.dims, index, strict=True):
            axis = places[dim].to_index()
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


def _draw(
    model: xr.Dataset,
    horizon: float,
    paths: int,
    start: Start,
    date: Dates | None,
    generator: np.random.Generator,
) -> tuple[Histories, xr.DataArray]:
    """Return the paths in order of members and dates, and NaN where these have none."""
    ask = functools.partial(predict, laws=True, date=date, undated=Undated.REFUSED)
    expected = ask(Process.expected_sojourns, model, horizon=horizon, start=start)
    check_jumps(float(expected.sum()) * paths)
    possible = expected.notnull().any(set(expected.dims) - set(model.dims)).variable
    if not possible.any():
        raise InputError(
            f"No member is ever in the state {start.in_words}. Give another."
        )
    if not possible.all():
        jumps = model["transition_probability"]
        model = model.assign(transition_probability=jumps.where(possible))
    parts: list[Histories] = []

    def draw_and_number(process: Process) -> Array:
        earlier = sum(len(part.counts) for part in parts) // paths
        parts.append(process.histories(horizon, paths, start, generator))
        check_jumps(sum(len(part.start) for part in parts))
        return earlier + np.arange(np.prod(process.shape)).reshape(process.shape)

    places = ask(draw_and_number, model)
    found = Histories(*map(_joined, zip(*parts, strict=True)))
    order = places.values[places.notnull().values].astype(int)
    if (np.diff(order) < 0).any():  # Members that differ in step were drawn apart.
        counts = found.counts.reshape(-1, paths)
        rows, _ = gather_groups(np.arange(len(order)).repeat(counts.sum(axis=1)), order)
        found = Histories(counts[order].ravel(), *(each[rows] for each in found[1:]))
    return found, places


def _joined(parts: tuple[Array, ...]) -> Array:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)
