"""Random paths of a model, as a sojourn table."""

import numpy as np
import pandas as pd
import xarray as xr

from smxr._durations import duration
from smxr._errors import InputError, listing, show
from smxr._limits import check_jumps
from smxr._random import make_generator
from smxr._types import Array, Duration, Seed
from smxr.model._members import Members, checked, map_members
from smxr.model._schema import extra_dims, labels_of, time_unit
from smxr.observations._table_unit import stamp
from smxr.prediction._sampler import Paths, Sampler, expected_rows

COLUMNS = ("realization", "start", "state", "next_state", "duration")


def simulate(
    model: xr.Dataset, horizon: Duration, *, paths: int = 1, seed: Seed = None
) -> pd.DataFrame:
    """Draw paths from the initial distribution, over the times 0 to `horizon`.

    In state i a path draws its next state j with the chance ``p_ij``, and then its
    sojourn from ``F_ij``. The sojourn under way at `horizon` is censored there: its
    ``next_state`` is missing. A path that is absorbed ends with that jump instead.

    Parameters
    ----------
    model : xarray.Dataset
        With sojourn laws. A lazy model is loaded.
    horizon : float, timedelta or str
        A number is in the model's time unit.
    paths : int, default 1
        The number of paths for each member that has data.
    seed : int or numpy.random.Generator, optional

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
    if isinstance(paths, bool) or not isinstance(paths, int | np.integer) or paths < 1:
        raise InputError(f"paths is {show(paths)}. Give an integer from 1 up.")
    dims = extra_dims(model)
    if clash := [dim for dim in dims if dim in COLUMNS]:
        raise InputError(
            f"The model's dimension {listing(clash)} is also a column of a sojourn "
            f"table. Rename it, as in model.rename({clash[0]}='member')."
        )
    generator = make_generator(seed)
    model = model.compute() if model.chunks else model
    shape = [model.sizes[dim] for dim in dims]
    numbers = xr.DataArray(
        np.arange(np.prod(shape, dtype=int)).reshape(shape), dims=dims
    )
    blocks: list[tuple[Members, Array]] = []

    def collect(members: Members, number: Array) -> Array:
        blocks.append((members, number))
        return expected_rows(members, length)

    expected = np.nansum(map_members(collect, model, numbers, laws=True).values)
    if not blocks:
        raise InputError("The model is NaN throughout. Select a member that has data.")
    if np.isinf(expected):
        raise InputError(
            "The model has a closed class whose sojourns all take no time, so a path "
            "would never reach the horizon. Give one of them a positive mean."
        )
    check_jumps(float(expected) * paths)
    drawn: list[Paths] = []
    for members, _ in blocks:
        rows_made = sum(len(part.start) for part in drawn)
        sampler = Sampler(members, generator)
        drawn.append(sampler.paths(length, paths=int(paths), rows_made=rows_made))
    found = Paths(*map(_joined, zip(*drawn, strict=True)))
    labels = pd.CategoricalDtype(labels_of(model))
    columns = {
        "realization": np.repeat(np.arange(len(found.counts)), found.counts),
        "start": found.start,
        "state": pd.Categorical.from_codes(found.state, dtype=labels),
        "next_state": pd.Categorical.from_codes(found.next_state, dtype=labels),
        "duration": found.duration,
    }
    if dims:
        rows = found.counts.reshape(-1, paths).sum(axis=-1)
        index = np.unravel_index(np.concatenate([n for _, n in blocks]), shape)
        for dim, positions in zip(dims, index, strict=True):
            member_labels = model[dim].to_index()[positions]
            columns[str(dim)] = member_labels.repeat(rows).to_flat_index()
    return stamp(pd.DataFrame(columns, copy=False), time_unit(model))


def _joined(parts: tuple[Array, ...]) -> Array:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)
