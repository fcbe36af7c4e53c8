"""``model.smxr``: the functions that take a model first, as its methods."""

import functools
from collections.abc import Callable
from typing import Concatenate, ParamSpec, TypeVar

import xarray as xr

from smxr.identification.regression._model_at import model_at
from smxr.io.netcdf._save_load import save
from smxr.model._laws import sojourn_distribution
from smxr.model._summary import summary
from smxr.model._validate import validate
from smxr.model.building._assume import assume_laws
from smxr.model.building._threats import separate_threats
from smxr.planning._campaign import campaign_duration
from smxr.plot._plots import Plots
from smxr.prediction._lifetimes import (
    mean_lifetime,
    permitted_time,
    safety_function,
)
from smxr.prediction._long_run import (
    embedded_stationary,
    limit_probabilities,
    mean_state_sojourn,
)
from smxr.prediction._passage import first_passage_quantile, mean_first_passage
from smxr.prediction._rates import sojourn_cdf, transition_rates
from smxr.prediction._rewards import (
    expected_cost,
    expected_jumps,
    total_sojourn,
    total_sojourn_std,
)
from smxr.prediction._simulate import simulate
from smxr.prediction._transient import reliability, transient_probabilities
from smxr.prediction._windows import waiting_time, window_probability

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def _forward(
    function: Callable[Concatenate[xr.Dataset, _Arguments], _Result],
) -> Callable[Concatenate["SmxrAccessor", _Arguments], _Result]:
    @functools.wraps(function)
    def method(
        self: "SmxrAccessor", /, *args: _Arguments.args, **kwargs: _Arguments.kwargs
    ) -> _Result:
        return function(self._model, *args, **kwargs)

    return method


class SmxrAccessor:
    """Forwards to the functions of the same name, and keeps no state of its own."""

    def __init__(self, model: xr.Dataset) -> None:
        self._model = model

    @property
    def plot(self) -> Plots:
        """Pictures of the model, such as ``model.smxr.plot.diagram()``."""
        return Plots(self._model)

    validate = _forward(validate)
    summary = _forward(summary)
    sojourn_distribution = _forward(sojourn_distribution)
    assume_laws = _forward(assume_laws)
    separate_threats = _forward(separate_threats)
    embedded_stationary = _forward(embedded_stationary)
    mean_state_sojourn = _forward(mean_state_sojourn)
    limit_probabilities = _forward(limit_probabilities)
    total_sojourn = _forward(total_sojourn)
    total_sojourn_std = _forward(total_sojourn_std)
    expected_cost = _forward(expected_cost)
    expected_jumps = _forward(expected_jumps)
    safety_function = _forward(safety_function)
    mean_lifetime = _forward(mean_lifetime)
    permitted_time = _forward(permitted_time)
    transition_rates = _forward(transition_rates)
    sojourn_cdf = _forward(sojourn_cdf)
    transient_probabilities = _forward(transient_probabilities)
    reliability = _forward(reliability)
    mean_first_passage = _forward(mean_first_passage)
    first_passage_quantile = _forward(first_passage_quantile)
    window_probability = _forward(window_probability)
    waiting_time = _forward(waiting_time)
    campaign_duration = _forward(campaign_duration)
    simulate = _forward(simulate)
    model_at = _forward(model_at)
    save = _forward(save)
