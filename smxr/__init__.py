"""Semi-Markov models of infrastructure, weather and accident consequences."""

import importlib
from typing import Any

_HOMES = {
    "_errors": "SmxrError SmxrWarning",
    "distributions._family": "Family",
    "distributions._registry": "families hookimpl",
    "distributions._distribution": "Distribution distribution",
    "model._build": "build_model",
    "model._concat": "concat",
    "model._validate": "validate",
    "model._summary": "summary",
    "model._laws": "sojourn_distribution",
    "model._assume": "assume_laws",
    "model._threats": "separate_threats unstack_states",
    "observations._classify": "classify",
    "observations._sojourns": "sojourns",
    "identification._identify": "identify",
    "identification._bootstrap": "bootstrap",
    "identification._fit": "fit_distribution",
    "identification._histogram": "histogram",
    "identification._chi_square": "chi_square_test",
    "identification._uniformity": "uniformity_test pool_experiments",
    "identification._assumptions": "check_assumptions",
    "prediction._long_run": "embedded_stationary mean_state_sojourn "
    "limit_probabilities total_sojourn expected_cost",
    "prediction._rates": "transition_rates sojourn_cdf",
    "prediction._transient": "transient_probabilities reliability",
    "prediction._passage": "mean_first_passage",
    "prediction._variance": "total_sojourn_std",
    "prediction._windows": "window_probability waiting_time",
    "prediction._simulate": "simulate",
    "prediction._sample": "sample_paths",
    "io._netcdf": "save load",
    "io._series": "read_series",
    "io._log": "read_log",
}


def __getattr__(name: str) -> Any:
    if name in ("datasets", "testing"):
        return importlib.import_module(f"smxr.{name}")
    for home, names in _HOMES.items():
        if name in names.split():
            return getattr(importlib.import_module(f"smxr.{home}"), name)
    raise AttributeError(f"module 'smxr' has no attribute {name!r}")
