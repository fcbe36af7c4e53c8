"""The sojourn laws of a seasonal model over the whole year, for pictures."""

import numpy as np
import xarray as xr

from smxr.engines.seasonal._process import SeasonalProcess
from smxr.model._schema import PAIR, REQUIRED, time_unit, variable
from smxr.model._validate import SEASONAL, kind_of
from smxr.prediction._dates import Undated
from smxr.prediction._predict import predict

# The laws are tabulated this far, in the longest mean sojourn but within the bounds in
# steps. Calm spells of a summer last some twenty times the year's mean.
_MEANS_COVERED, _FEWEST_STEPS, _MOST_STEPS = 50, 256, 1 << 14


def with_year_round_laws(member: xr.Dataset) -> xr.Dataset:
    """Turn a single seasonal model into one with laws; return any other as it is."""
    if kind_of(member) is not SEASONAL:
        return member
    step, unit = float(member["rate_step"]), time_unit(member)
    longest = float(member["mean_sojourn"].fillna(0).max()) / step
    steps = int(np.clip(_MEANS_COVERED * longest, _FEWEST_STEPS, _MOST_STEPS))
    sizes = {"steps": steps} | {dim: member.sizes[dim] for dim in PAIR}
    ending = predict(
        SeasonalProcess.year_round_laws,
        member,
        dims=sizes,
        undated=Undated.WHOLE_YEAR,
        steps=steps,
    ).transpose(*PAIR, "steps")
    weights = (ending / ending.sum("steps").where(lambda total: total > 0)).values
    possible = ~np.isnan(weights[..., 0])
    arrays = {
        "family": np.where(possible, "empirical", ""),
        "fit_status": np.where(possible, "all seasons together", ""),
        "atoms": np.where(possible[..., None], step * np.arange(1, steps + 1), np.nan),
        "weights": weights,
    }
    laws = {name: variable(name, (), array, unit) for name, array in arrays.items()}
    return member[list(REQUIRED)].assign(laws).assign_attrs(method="mle")
