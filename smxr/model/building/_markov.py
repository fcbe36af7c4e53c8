"""Models from constant rates of jumps."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from smxr._durations import time_unit_name
from smxr._errors import InputError
from smxr._limits import check_model_size
from smxr._types import ByState, Label
from smxr.model._labelled import join_exactly
from smxr.model._per_time import Rate, rates_along_states
from smxr.model._schema import CORE, PAIR, assemble, label_array
from smxr.model._validate import INPUT_TOLERANCE, refuse
from smxr.model.building._assume import assume_laws
from smxr.model.building._build import infer_states, read_initial


def markov_model(
    rates: ByState[Rate],
    *,
    states: Sequence[Label] | None = None,
    initial: Label | ByState[float] | None = None,
    time_unit: str,
) -> xr.Dataset:
    """Build the model of a Markov chain in continuous time from its rates q.

    With ``q_i = sum_j q_ij``, a sojourn in i is exponential with the mean ``1 / q_i``,
    and ends in j with the probability ``q_ij / q_i``.

    Parameters
    ----------
    rates
        A square array, a DataFrame, a DataArray on ``(..., state, next_state)`` or a
        mapping ``{(state, next_state): rate}``. A rate is a number per `time_unit`, or
        text such as ``"0.2/year"``; a DataArray's ``units`` are converted. The diagonal
        is 0, or ``-q_i`` as in a generator. A member of only NaN has no data.
    states, initial, time_unit
        As in `build_model`.

    Returns
    -------
    xarray.Dataset
        With exponential laws. Lazy if the rates are; invalid ones are then refused
        when the model is used.

    Examples
    --------
    >>> import smxr
    >>> rates = {("up", "down"): "1/week", ("down", "up"): 1}
    >>> smxr.limit_probabilities(smxr.markov_model(rates, time_unit="days")).values
    array([0.875, 0.125])
    """
    unit = time_unit_name(time_unit)
    if states is None:
        states = infer_states(rates, initial, name="rates")
    labels = label_array(states).tolist()
    check_model_size(1, len(labels))
    given = rates_along_states(rates, labels, unit, "rates", 0.0)
    if not set(PAIR) <= set(given.dims):
        raise InputError(
            f"rates has the dimensions {given.dims}. Give a square matrix, or a "
            "mapping {(state, next_state): rate}."
        )
    on_diagonal = xr.DataArray(np.eye(len(labels), dtype=bool), dims=PAIR)
    present = given.notnull().any(PAIR)
    rate = given.where(~on_diagonal, 0.0)
    leaving = rate.sum("next_state", skipna=False)
    diagonal = given.where(on_diagonal).sum("next_state")
    bad_rate = present & ~(np.isfinite(rate) & (rate >= 0))
    bad_diagonal = (diagonal != 0) & ~(
        abs(diagonal + leaving) <= INPUT_TOLERANCE * leaving
    )
    if not given.chunks:
        refuse(
            bad_rate,
            rate,
            "The rate of a jump must be finite and not negative",
            "Use 0 for an impossible jump",
        )
        refuse(
            bad_diagonal,
            diagonal,
            "The diagonal of the rates must be 0, or make its row sum to 0",
            "Set it to 0 if the rates are rounded; each row holds the jumps out of a "
            "state. For jump probabilities, use smxr.build_model",
        )
    holding = 1 / leaving.where(leaving > 0)
    # A negative probability has a lazy model refused, where NaN could pass for no data.
    probability = (rate * holding.fillna(0)).where(~(bad_rate | bad_diagonal), -1.0)
    probability, start = join_exactly(
        probability.where(present), read_initial(initial, labels, rate)
    )
    arrays = {
        "initial_probability": start.where(present),
        "transition_probability": probability,
        "mean_sojourn": holding.where(probability > 0),
    }
    sizes = {
        dim: size
        for array in (given, start)
        for dim, size in array.sizes.items()
        if dim not in CORE
    }
    values = {
        name: array.variable.set_dims(
            sizes | {dim: len(labels) for dim in PAIR if dim in array.dims}
        ).data.copy()
        for name, array in arrays.items()
    }
    coords = {
        name: coord.variable
        for array in (start, given)
        for name, coord in array.coords.items()
        if name not in PAIR
    }
    return assume_laws(assemble(values, labels, unit, sizes, coords), "exponential")
