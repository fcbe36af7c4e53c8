"""Paths in a sojourn table, read off at regular times."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from smxr._durations import duration, seconds_in, time_unit_name
from smxr._errors import InputError, listing, show
from smxr._limits import MAX_PATH_SAMPLES
from smxr._types import Array, Date, Duration, Label
from smxr.model._schema import label_array
from smxr.observations._table_unit import read_stamp, stamped_unit
from smxr.prediction._simulate import COLUMNS

# A jump within this share of a step from a sample happens at that sample, since starts
# are long sums and carry their rounding.
_ON_SAMPLE = 1e-7


def sample_paths(
    table: pd.DataFrame,
    step: Duration,
    *,
    horizon: Duration | None = None,
    origin: Date | None = None,
    time_unit: str | None = None,
) -> xr.DataArray:
    """Read off the state of simulated paths at the times 0, `step`, 2 `step`, ...

    The state at t is that of the sojourn with ``start <= t < start + duration``. A
    censored sojourn also covers its end, and an absorbed path stays where it is.

    Parameters
    ----------
    table : pandas.DataFrame
        A sojourn table from `simulate`, or any with its five columns and a numeric
        ``start``.
    step : float, timedelta or str
        A number is in the table's time unit.
    horizon : float, timedelta or str, optional
        Where the axis ends, inclusively. By default the end of the latest sojourn.
    origin : datetime or str, optional
        The date of time 0. With it, ``time`` holds dates in place of numbers.
    time_unit : str, optional
        The unit of the table's times, needed only if the table does not record it.

    Returns
    -------
    xarray.DataArray
        On ``(realization, time)``, for `identify` among others. It holds the labels,
        as floats if they are integers, and NaN where the table gives no state. Further
        columns that are constant within each path become coordinates.

    Examples
    --------
    >>> import smxr
    >>> law = smxr.distribution("deterministic", value=2)
    >>> model = smxr.build_model([[0, 1], [1, 0]], sojourn=law, time_unit="days")
    >>> smxr.sample_paths(smxr.simulate(model, 5), "1 day").values
    array([[0., 0., 1., 1., 0., 0.]])
    """
    _check_columns(table)
    unit = _unit(table, time_unit)
    factor, _ = read_stamp(table, unit)
    spacing = duration(step, unit, "step")
    if spacing == 0:
        raise InputError("step is 0. Give the time between samples, such as '1 hour'.")
    start, length = (_times(table, name) * factor for name in ("start", "duration"))
    end = start + length
    last = end.max() if horizon is None else duration(horizon, unit, "horizon")
    path, names = pd.factorize(table["realization"], sort=True, use_na_sentinel=False)
    samples = np.floor(last / spacing + _ON_SAMPLE) + 1
    if samples * len(names) > MAX_PATH_SAMPLES:
        raise InputError(
            f"{len(names):,} paths at a step of {show(spacing)} {unit} make "
            f"{samples * len(names):.3g} values; the limit is {MAX_PATH_SAMPLES:,}. "
            "Give a longer step or a shorter horizon."
        )
    labels, state, target = _codes(table)
    order = np.lexsort((end, start, path))
    path, state, target = path[order], state[order], target[order]
    start, end = start[order] / spacing, end[order] / spacing
    final = np.append(path[1:] != path[:-1], True)
    following = np.where(final, np.inf, np.roll(start, -1))
    if (overlap := end > following * (1 + 1e-9) + _ON_SAMPLE).any():
        raise InputError(
            f"The sojourn in row {show(table.index[order[overlap.argmax()]])} overlaps "
            f"the next of realization {show(names[path[overlap.argmax()]])}. Give each "
            "path a realization of its own."
        )

    # Each sojourn makes two runs of samples: its own, and those up to the next one.
    absorbed = final & ~np.isin(target, state[target >= 0])
    runs = np.stack([state, np.where(absorbed, target, -1)], axis=-1)
    stop = np.where(
        target < 0, np.floor(end + _ON_SAMPLE) + 1, np.ceil(end - _ON_SAMPLE)
    )
    stop = np.minimum(stop, np.ceil(following - _ON_SAMPLE))
    edges = np.minimum(np.stack([np.ceil(start - _ON_SAMPLE), stop], axis=-1), samples)
    edges = (edges + samples * path[:, None]).astype(np.intp).ravel()
    # Nothing is known before a path's first sojourn.
    breaks = 2 * np.flatnonzero(np.roll(final, 1))
    edges = np.insert(edges, breaks, int(samples) * np.arange(len(names)))
    codes = np.insert(runs.ravel(), breaks, -1)
    values = np.array(
        [*labels, np.nan], object if isinstance(labels[0], str) else float
    )
    data = np.repeat(values[codes], np.diff(edges, append=int(samples) * len(names)))

    coords: dict[Hashable, object] = {
        "realization": np.asarray(names),
        "time": _axis(spacing * np.arange(samples), unit, origin),
    }
    for name in table.columns.difference(COLUMNS, sort=False):
        column = table[name].to_numpy()[order]
        kinds = pd.factorize(column)[0]
        if name != "time" and (kinds == kinds[final][path]).all():
            coords[name] = ("realization", column[final])
    return xr.DataArray(
        data.reshape(len(names), -1),
        coords,
        ("realization", "time"),
        name="state",
        attrs={"long_name": "state", "units": "1", "states": labels},
    )


def _check_columns(table: object) -> None:
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            f"table is a {type(table).__name__}. Give the result of smxr.simulate."
        )
    if missing := [name for name in COLUMNS if name not in table]:
        raise InputError(
            f"The table lacks the columns {listing(missing)}. Give it all of "
            f"{listing(COLUMNS)}, as smxr.simulate does."
        )
    if table.empty:
        raise InputError("The table has no rows. Give at least one sojourn.")


def _unit(table: pd.DataFrame, given: str | None) -> str:
    unit = given or stamped_unit(table)
    if unit is None:
        raise InputError(
            "The table does not record the unit of its times. Give it as time_unit."
        )
    return time_unit_name(unit)


def _times(table: pd.DataFrame, name: str) -> Array:
    column = table[name]
    values = np.full(len(column), np.nan)
    if column.dtype.kind in "fiu":
        values = column.to_numpy(float, na_value=np.nan)
    if (bad := ~(np.isfinite(values) & (values >= 0))).any():
        raise InputError(
            f"'{name}' in row {show(table.index[bad.argmax()])} is "
            f"{show(column.iloc[bad.argmax()])}. Give plain numbers from 0 up."
        )
    return values


def _codes(table: pd.DataFrame) -> tuple[list[Label], Array, Array]:
    """Return the labels, and the positions of `state` and `next_state` among them."""
    columns = [table[name].astype("category").cat for name in ("state", "next_state")]
    if (unknown := table["state"].isna()).any():
        raise InputError(
            f"'state' in row {show(unknown.idxmax())} is missing. Drop that row."
        )
    found = dict.fromkeys(label for column in columns for label in column.categories)
    labels = label_array(found, "The table").tolist()
    state, target = (
        np.array([*map(labels.index, column.categories), -1])[column.codes]
        for column in columns
    )
    return labels, state, target


def _axis(times: Array, unit: str, origin: Date | None) -> xr.Variable:
    if origin is None:
        return xr.Variable("time", times, {"long_name": "time", "units": unit})
    try:
        first = pd.NaT if isinstance(origin, int | float) else pd.Timestamp(origin)
    except (TypeError, ValueError):
        first = pd.NaT
    if first is pd.NaT:
        raise InputError(
            f"origin is {show(origin)}. Give a date, such as '2030-01-01'."
        )
    offsets = np.rint(times * (seconds_in(unit) * 1e6))
    if offsets[-1] > 9e18:  # Microseconds that 64 bits can count.
        raise InputError("The paths are too long for an axis of dates. Omit origin.")
    # A date with a time zone becomes UTC.
    dates = first.as_unit("us").to_datetime64() + offsets.astype("timedelta64[us]")
    return xr.Variable("time", dates)
