"""Semi-Markov models of infrastructure, weather and accident consequences.

The public interface is `__all__` and the ``model.smxr`` accessor. Every module whose
name begins with an underscore is private.
"""

from smxr import accessor as _accessor  # noqa: F401  (registers model.smxr)
from smxr import datasets, testing
from smxr._errors import SmxrError, SmxrWarning
from smxr.distributions._distribution import Distribution, distribution
from smxr.distributions._family import Family
from smxr.distributions._registry import families, hookimpl
from smxr.identification._assumptions import check_assumptions
from smxr.identification._bootstrap import bootstrap
from smxr.identification._chi_square import chi_square_test
from smxr.identification._fit import fit_distribution
from smxr.identification._histogram import histogram
from smxr.identification._identify import identify
from smxr.identification._uniformity import pool_experiments, uniformity_test
from smxr.io._log import read_log
from smxr.io._netcdf import load, save
from smxr.io._series import read_series
from smxr.model._assume import assume_laws
from smxr.model._build import build_model
from smxr.model._concat import concat
from smxr.model._laws import sojourn_distribution
from smxr.model._summary import summary
from smxr.model._threats import separate_threats, unstack_states
from smxr.model._validate import validate
from smxr.observations._classify import classify
from smxr.observations._sojourns import sojourns
from smxr.prediction._long_run import (
    embedded_stationary,
    expected_cost,
    limit_probabilities,
    mean_state_sojourn,
    total_sojourn,
)
from smxr.prediction._passage import mean_first_passage
from smxr.prediction._rates import sojourn_cdf, transition_rates
from smxr.prediction._sample import sample_paths
from smxr.prediction._simulate import simulate
from smxr.prediction._transient import reliability, transient_probabilities
from smxr.prediction._variance import total_sojourn_std
from smxr.prediction._windows import waiting_time, window_probability

__version__ = "0.1.0"

__all__ = [
    "Distribution",
    "Family",
    "SmxrError",
    "SmxrWarning",
    "assume_laws",
    "bootstrap",
    "build_model",
    "check_assumptions",
    "chi_square_test",
    "classify",
    "concat",
    "datasets",
    "distribution",
    "embedded_stationary",
    "expected_cost",
    "families",
    "fit_distribution",
    "histogram",
    "hookimpl",
    "identify",
    "limit_probabilities",
    "load",
    "mean_first_passage",
    "mean_state_sojourn",
    "pool_experiments",
    "read_log",
    "read_series",
    "reliability",
    "sample_paths",
    "save",
    "separate_threats",
    "simulate",
    "sojourn_cdf",
    "sojourn_distribution",
    "sojourns",
    "summary",
    "testing",
    "total_sojourn",
    "total_sojourn_std",
    "transient_probabilities",
    "transition_rates",
    "uniformity_test",
    "unstack_states",
    "validate",
    "waiting_time",
    "window_probability",
]
