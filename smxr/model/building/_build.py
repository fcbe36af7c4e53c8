"""Models from expert values."""

from collections.abc import Hashable, Mapping, Sequence, Sized

import numpy as np
import pandas as pd
import xarray as xr

from smxr._durations import as_durations, time_unit_name
from smxr._errors import InputError, listing, show, warn
from smxr._limits import check_model_size
from smxr._types import Array, ByState, Duration, Label
from smxr.distributions._distribution import Distribution
from smxr.distributions._laws import Laws
from smxr.model._labelled import along_states, join_exactly, numbers
from smxr.model._laws import law_arrays
from smxr.model._schema import CORE, PAIR, STATE, assemble, label_array, labels_of
from smxr.model._validate import (
    INPUT_TOLERANCE,
    check_values,
    first_index,
    place,
    refuse,
)
from smxr.model.building._long_table import is_long_table, read_long_table


def build_model(
    transition_probability: ByState[float],
    mean_sojourn: ByState[Duration] | None = None,
    *,
    sojourn: ByState[Distribution] | None = None,
    initial: Label | ByState[float] | None = None,
    states: Sequence[Label] | None = None,
    by: Hashable | Sequence[Hashable] | None = None,
    time_unit: str,
) -> xr.Dataset:
    """Build a model from expert values.

    Values for transitions come as a square array, a DataFrame, a DataArray on
    ``(..., state, next_state)`` or a mapping ``{(state, next_state): value}``. Extra
    dimensions of DataArrays broadcast against each other.

    Parameters
    ----------
    transition_probability
        Jump probabilities. Each row sums to 1, or to 0 if the state is never left. A
        member that is NaN throughout has no data.

        Or a long DataFrame, with a row for each jump and the columns ``state``,
        ``next_state``, ``probability`` or ``count``, and usually ``mean_sojourn``.
        Counts are divided by their total out of each state.
    mean_sojourn : optional
        Mean time in a state, given the next one: numbers in `time_unit`, timedeltas or
        text such as ``"2 days"``. One value a state, or one for all, also serves. A
        DataArray's ``units`` are converted. Means of impossible jumps are ignored.
    sojourn : optional
        `Distribution` objects in `time_unit`, arranged like `mean_sojourn`. Every
        possible jump needs a mean or a law; if it has both, they must agree.
    initial : optional
        A state, or probabilities along the states. By default the first state that
        can be left.
    states : sequence of str or int, optional
        The labels, in order. By default those of the inputs, or else 0, 1, 2, ...
    by : str or list of str, optional
        Columns of a long table, which become dimensions. A combination of their values
        that has no rows, or only counts of 0, is a member without data.
    time_unit : str
        Such as ``"minutes"``, ``"hours"``, ``"days"`` or ``"years"``.

    Returns
    -------
    xarray.Dataset

    Examples
    --------
    >>> import smxr
    >>> model = smxr.build_model(
    ...     {("up", "down"): 1, ("down", "up"): 1},
    ...     {("up", "down"): "30 days", ("down", "up"): 12},
    ...     time_unit="hours",
    ... )
    >>> float(model.mean_sojourn.sel(state="up", next_state="down"))
    720.0
    >>> import pandas as pd
    >>> table = pd.DataFrame(
    ...     [("up", "worn", 6, 20), ("up", "down", 2, 35), ("worn", "up", 6, 1)],
    ...     columns=["state", "next_state", "count", "mean_sojourn"],
    ... )
    >>> smxr.build_model(table, time_unit="days").transition_probability.values[0]
    array([0.  , 0.75, 0.25])
    """
    unit = time_unit_name(time_unit)
    from_table = is_long_table(transition_probability)
    if from_table:
        table = read_long_table(transition_probability, by=by, states=states, unit=unit)
        if table.mean is not None and mean_sojourn is not None:
            raise InputError(
                "mean_sojourn is both a column of the table and an argument. Drop one."
            )
        transition_probability = table.probability
        mean_sojourn = mean_sojourn if table.mean is None else table.mean
    elif by is not None:
        raise InputError(
            f"by is {show(by)}, but there is no long table to group. Give a DataFrame "
            "with the columns 'state' and 'next_state', or leave by out."
        )
    if mean_sojourn is None and sojourn is None:
        raise InputError(
            "A model needs sojourn times. Give mean_sojourn, or laws as sojourn=."
        )
    if states is None:
        inputs = transition_probability, mean_sojourn, sojourn, initial
        states = infer_states(*inputs, name="transition_probability")
    labels = label_array(states).tolist()
    check_model_size(1, len(labels))
    prob = along_states(transition_probability, labels, "transition_probability", 0.0)
    if "next_state" not in prob.dims:
        raise InputError(
            f"transition_probability has the dimensions {prob.dims}. Give a square "
            "matrix, or a mapping {(state, next_state): probability}."
        )
    prob = numbers(prob, "transition_probability")
    prob, mean, start, laws = arrays = join_exactly(
        prob,
        _means(mean_sojourn, labels, unit),
        read_initial(initial, labels, prob).compute(),
        along_states(sojourn, labels, "sojourn", None),
    )
    if not from_table:
        _warn_of_filled_gaps(prob, mean, has_start=initial is not None)
    sizes = {d: n for array in arrays for d, n in array.sizes.items() if d not in CORE}
    check_model_size(int(np.prod(list(sizes.values()))), len(labels))
    prob, mean, laws = (
        array.transpose(*sizes, *PAIR)
        for array in xr.broadcast(prob, mean, laws, start)[:3]
    )
    present = prob.notnull().any(PAIR)
    refuse(
        np.isinf(mean) & (prob > 0) | (mean < 0),
        mean,
        "A mean sojourn must be finite and not negative",
        "Correct it; a state that is never left has a row of zero probabilities",
    )
    mean = mean.where(prob > 0)
    extra: dict[str, Array] = {}
    names: list[str] = []
    if sojourn is not None:
        gathered = _gather(laws, prob)
        extra, names = law_arrays(gathered)
        law_mean = mean.copy(data=gathered.moment("mean"))
        refuse(
            abs(mean - law_mean) > INPUT_TOLERANCE * law_mean,
            mean,
            "A mean sojourn given beside a law must equal that law's mean",
            "Leave it out: the law supplies it",
        )
        mean = law_mean.fillna(mean)
    values = {
        "initial_probability": start.where(present).transpose(*sizes, *STATE).values,
        "transition_probability": prob.values.copy(),
        "mean_sojourn": mean.values,
    }
    coords = {
        name: coord.variable
        for array in arrays[::-1]
        for name, coord in array.coords.items()
        if name not in PAIR
    }
    model = assemble(values | extra, labels, unit, sizes, coords, names)
    check_values(model)
    return model


def _warn_of_filled_gaps(
    prob: xr.DataArray, mean: xr.DataArray, *, has_start: bool
) -> None:
    """Members without any jump are what ``fillna(0)`` makes of those without data.

    They are taken as meant if some other member is NaN, or if they were given both a
    start and means.
    """
    empty = (prob == 0).all([dim for dim in PAIR if dim in prob.dims]).compute()
    if has_start:
        empty = empty & ~(mean > 0).any([dim for dim in PAIR if dim in mean.dims])
    if empty.any() and not empty.all() and not prob.isnull().any():
        warn(
            f"{int(empty.sum())} of {empty.size} members have no jump at all, the "
            f"first at {place(empty, first_index(empty))}, so they stay in one state "
            "for ever. If they were not observed, leave them NaN, or give build_model "
            f"the long table with by={list(empty.dims)}."
        )


def infer_states(*inputs: object, name: str) -> list[Label]:
    """Find the labels in the inputs. The first, called `name`, is on the jumps."""
    prob = inputs[0]
    if isinstance(prob, Mapping):
        pairs = [key if isinstance(key, tuple) else (key,) for key in prob]
        # Origins first, so that the rows keep the order in which they were written.
        found = [pair[0] for pair in pairs] + [pair[-1] for pair in pairs]
        if not found:
            raise InputError(f"{name} is empty. Name the states=.")
        return list(dict.fromkeys(found))
    for given in inputs:
        if isinstance(given, xr.DataArray) and "state" in given.indexes:
            return labels_of(given)
        if isinstance(given, pd.DataFrame | pd.Series):
            return list(given.index)
    if isinstance(prob, xr.DataArray):
        return list(range(prob.sizes.get("state", 1)))
    return list(range(len(prob) if isinstance(prob, Sized) else 1))


def _means(
    given: ByState[Duration] | None, labels: list[Label], unit: str
) -> xr.DataArray:
    def convert(values: xr.DataArray) -> xr.DataArray:
        converted = as_durations(values, unit, "mean_sojourn")
        return values.copy(data=converted).assign_attrs(units=unit)

    if isinstance(given, Mapping):
        given = {
            key: convert(value) if isinstance(value, xr.DataArray) else value
            for key, value in given.items()
        }
    return convert(along_states(given, labels, "mean_sojourn", np.nan))


def read_initial(
    given: Label | ByState[float] | None, labels: list[Label], prob: xr.DataArray
) -> xr.DataArray:
    """Read ``initial``; by default the first state that `prob` lets be left."""
    if given is None:
        first = (prob > 0).any("next_state").argmax("state")
        given = xr.DataArray(np.arange(len(labels)), dims="state") == first
    elif isinstance(given, str | int | np.integer):
        given = {given: 1.0}
    start = numbers(along_states(given, labels, "initial", 0.0), "initial")
    if "state" not in start.dims or "next_state" in start.dims:
        raise InputError(
            f"initial has the dimensions {start.dims}. Give a state, or one "
            f"probability for each of {listing(labels)}."
        )
    return start


def _gather(laws: xr.DataArray, prob: xr.DataArray) -> Laws:
    items = laws.values.astype(object).ravel()
    items[pd.isna(items) | ~(prob.values.ravel() > 0)] = None
    for law in items:
        if law is not None and not (
            isinstance(law, Distribution) and np.ndim(law.mean()) == 0
        ):
            raise InputError(
                f"sojourn holds {show(law)}, which is not one law. Make each with "
                "smxr.distribution and single numbers, or pass means as mean_sojourn."
            )
    return Laws.of(list(items)).reshape(*prob.shape)
