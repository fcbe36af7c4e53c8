"""One jump's durations, and a law, in the forms in which they can be compared."""

import warnings
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from smxr._errors import SmxrWarning, show
from smxr._types import Array, Label
from smxr.distributions._distribution import Distribution
from smxr.distributions._registry import get_family
from smxr.distributions._rounding import Rounding
from smxr.identification._identify import identify
from smxr.model._schema import PAIR, labels_of, time_unit
from smxr.model._validate import laws_of
from smxr.observations._sojourn_table import read_sojourn_table
from smxr.plot._panels import NothingToDraw

_EVERY_STEP = 1000  # Beyond so many steps, a rounded law is tabulated more sparsely.


class Observed(NamedTuple):
    """The empirical law of one jump, on its distinct durations."""

    time: Array
    chance: Array  # Sums to less than 1 if the longest sojourn is censored.
    size: int
    censored: int  # In the state, whichever jump they were bound for.
    rounding: Rounding


def identify_exits(
    table: pd.DataFrame,
    member: xr.Dataset,
    state: Label,
    families: Mapping[Label, str],
) -> xr.Dataset:
    """Identify the exits of one state as `member` was, with `families` for some.

    All other laws are empirical. A picture repeats none of the warnings.
    """
    labels = labels_of(member)
    probability = member["transition_probability"].transpose(*PAIR)
    exits = (probability.sel(state=state) > 0).values
    # The table may be a part of the record, in which some exits are never left.
    left = set(table["state"][table["next_state"].notna()])
    final = [k for k, hit in zip(labels, exits, strict=True) if hit and k not in left]
    laws = {(a, b): "empirical" for a in labels for b in labels if a != b}
    with warnings.catch_warnings(action="ignore", category=SmxrWarning):
        model = identify(
            table,
            time_unit=time_unit(member),
            states=labels,
            families=laws | {(state, k): name for k, name in families.items()},
            method=member.attrs.get("method", "mle"),
            absorbing=final,
            alpha=member.attrs.get("alpha", 0.05),
            min_observations=2,
        )
    return model.sel(state=state)


def observe(table: pd.DataFrame, member: xr.Dataset, i: int, j: int) -> Observed:
    """Return what `identify` sees of the jump from position i to j."""
    labels = labels_of(member)
    exits = identify_exits(table, member, labels[i], {})
    jump = exits.isel(next_state=j).dropna("atom", subset=["atoms"])
    if not jump["sample_size"] > 0:
        raise NothingToDraw(
            f"The data have no complete sojourn from {show(labels[i])} to "
            f"{show(labels[j])}. See smxr.summary(model) for the jumps that were seen."
        )
    sojourns = read_sojourn_table(table, time_unit(member), states=labels)
    tail, bound = float(exits["tail_mass"]), float(jump["transition_probability"])
    weight = jump["weights"].values
    seen = np.cumsum(weight) - weight / 2 < 1 - tail
    mass = bound * weight[seen]
    # The data cannot tell where sojourns beyond the longest one go; the model can.
    if tail and "family" in member:
        ages = (sojourns.elapsed + sojourns.duration)[sojourns.state == i]
        last = (ages.max() - sojourns.step) * (1 - 1e-9)
        row = member.isel(state=i)
        outlasting = laws_of(row)[1].at("sf", np.array([last]), 0.0)[:, 0]
        outlasting *= row["transition_probability"].values
        bound = outlasting[j] / outlasting.sum() if outlasting.any() else bound
    zeros = (sojourns.duration[~sojourns.censored] == 0).any()
    return Observed(
        time=jump["atoms"].values[seen],
        chance=mass / (mass.sum() + tail * bound),
        size=int(jump["sample_size"]),
        censored=int(exits["censored_count"]),
        rounding=Rounding(sojourns.step, sees_zeros=bool(zeros)),
    )


def as_recorded(
    law: Distribution, rounding: Rounding, end: float
) -> tuple[Array, Array]:
    """Return the distribution function of a law's rounded durations, up to `end`.

    The chance of k steps is spread over ``k - 1/2`` to ``k + 1/2``, so the function is
    linear between the times that are returned.
    """
    last = max(np.ceil(end / rounding.step), 1)
    steps = np.arange(0 if rounding.sees_zeros else 1, min(last, _EVERY_STEP) + 1)
    if last > _EVERY_STEP:
        steps = np.union1d(steps, np.geomspace(_EVERY_STEP, last, _EVERY_STEP).round())
    values = {name: np.array([value]) for name, value in law.parameters.items()}
    with np.errstate(all="ignore"):
        log = rounding.log_survival(
            get_family(law.family),
            values,
            np.zeros(len(steps), dtype=int),
            steps * rounding.step,
        )
    knots = np.insert(steps + 0.5, 0, steps[0] - 0.5) * rounding.step
    return knots, np.maximum.accumulate(np.insert(-np.expm1(log), 0, 0))
