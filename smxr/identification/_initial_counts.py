"""Initial probabilities from the user's own counts."""

import numpy as np
import xarray as xr

from smxr._errors import InputError, listing, warn
from smxr._types import ByState
from smxr.identification._options import IdentifyOptions
from smxr.model._labelled import along_states, join_exactly, numbers
from smxr.model._validate import refuse


def with_initial(
    model: xr.Dataset, given: ByState[float], options: IdentifyOptions
) -> xr.Dataset:
    """Replace the counted starts. One in a state that is never left cannot be used."""
    name = "initial_counts"
    counts = numbers(along_states(given, options.labels, name, 0.0), name)
    old = model["initial_probability"]
    if "state" not in counts.dims or not set(counts.dims) <= set(old.dims):
        raise InputError(
            f"{name} has the dimensions {counts.dims}. Give one count for each of "
            f"{listing(options.labels)}."
        )
    counts = join_exactly(old, counts.reset_coords(drop=True))[1]
    refuse(
        ~(np.isfinite(counts) & (counts >= 0)),
        counts,
        f"{name} must be numbers from 0 up",
        "Correct them",
    )
    if not counts.any():
        raise InputError(
            f"{name} are all 0. Count at least one start, or leave it out."
        )
    moves = (model["transition_probability"] > 0).any("next_state")
    alive = moves | xr.DataArray(options.absorbing, dims="state") | (old > 0)
    if not old.chunks and (lost := ~alive & (counts > 0) & old.notnull()).any():
        states = lost["state"].values[lost.any([d for d in lost.dims if d != "state"])]
        warn(
            f"{name} has starts in {listing(states)}, which the data never leave, so "
            "they are ignored. If such a state is final, declare it with absorbing=."
        )
    counts = alive * counts
    total = counts.sum("state")
    new = (counts / total.where(total > 0)).fillna(old).where(old.notnull())
    return model.drop_vars("start_count", errors="ignore").assign(
        initial_probability=old.copy(data=new.transpose(*old.dims).data)
    )
