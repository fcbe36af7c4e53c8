"""Laws into a model's variables, and out again."""

import numpy as np
import xarray as xr

from smxr._errors import InputError, listing, show
from smxr._types import Array, Label
from smxr.distributions._distribution import Distribution
from smxr.distributions._family import VECTORS
from smxr.distributions._laws import Laws
from smxr.model._schema import extra_dims, labels_of, position
from smxr.model._validate import aligned, laws_of, refuse_seasonal


def sojourn_distribution(
    model: xr.Dataset, state: Label, next_state: Label
) -> Distribution:
    """Return the law of the time spent in `state` before a jump to `next_state`.

    Parameters
    ----------
    model : xarray.Dataset
        A single model: select a member first if it has extra dimensions.
    state, next_state : str or int

    Returns
    -------
    Distribution
        In the model's time unit.

    Examples
    --------
    >>> import smxr
    >>> law = smxr.distribution("gamma", shape=2, scale=3)
    >>> model = smxr.build_model([[0, 1], [1, 0]], sojourn=law, time_unit="days")
    >>> smxr.sojourn_distribution(model, 0, 1)
    gamma(shape=2, scale=3, loc=0)
    """
    model = aligned(model)
    refuse_seasonal(
        model,
        "which has another law for each date. Ask smxr.sojourn_cdf(model, times, "
        "date=...), or take one law for the whole year from smxr.identify(states, ...)",
    )
    if many := [dim for dim in extra_dims(model) if model.sizes[dim] != 1]:
        raise InputError(
            f"The model has a law for each member along {listing(many)}. Select one "
            f"first, such as model.isel({many[0]}=0)."
        )
    labels = labels_of(model)
    one = model.squeeze(extra_dims(model)).isel(
        state=position(labels, state, "state"),
        next_state=position(labels, next_state, "next_state"),
    )
    jump = f"from {show(state)} to {show(next_state)}"
    if not one["transition_probability"] > 0:
        raise InputError(
            f"The model has no jump {jump}: its probability is "
            f"{show(one['transition_probability'].values)}. See smxr.summary(model) "
            "for the jumps it has."
        )
    if "family" not in one or not (laws := laws_of(one)[1]).names.item():
        raise InputError(
            f"The jump {jump} has a mean but no law. Give it one with smxr.assume_laws."
        )
    return laws.single()


def law_arrays(laws: Laws) -> tuple[dict[str, Array], list[str]]:
    """Return the model variables that hold `laws`, and the ``parameter`` labels."""
    names = [name for name in laws.values if name not in VECTORS]
    arrays = {name: laws.values[name] for name in VECTORS if name in laws.values}
    if names:
        arrays["parameters"] = np.stack([laws.values[name] for name in names], axis=-1)
    return {"family": laws.names, **arrays}, names
