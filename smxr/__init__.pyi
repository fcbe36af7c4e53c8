# Read by type checkers, and by lazy_loader to find each name on its first use.

from . import datasets, testing
from ._errors import SmxrError, SmxrWarning
from .distributions._distribution import Distribution, distribution
from .distributions._family import Family
from .distributions._registry import families, hookimpl
from .identification._bootstrap import bootstrap
from .identification._fit_distribution import fit_distribution
from .identification._identify import identify
from .identification.diagnostics._chi_square import chi_square_test
from .identification.diagnostics._histogram import histogram
from .identification.diagnostics._markov_assumption import check_assumptions
from .identification.diagnostics._pooling import pool_experiments, uniformity_test
from .identification.panel._identify_panel import identify_panel
from .identification.regression._model_at import model_at
from .identification.regression._regress import regress
from .identification.seasonal._identify_seasonal import identify_seasonal
from .io._read_series import read_series
from .io.event_log._read_log import read_log
from .io.netcdf._save_load import load, save
from .model._laws import sojourn_distribution
from .model._summary import summary
from .model._validate import validate
from .model.building._assume import assume_laws
from .model.building._build import build_model
from .model.building._concat import concat
from .model.building._markov import markov_model
from .model.building._threats import separate_threats, unstack_states
from .observations.classification._classify import classify
from .observations.series._regularize import regularize
from .observations.series._sojourns import sojourns
from .planning._campaign import campaign_duration
from .planning._observed_windows import observed_windows
from .planning._select_states import select_states
from .prediction._lifetimes import (
    mean_lifetime,
    permitted_time,
    safety_function,
)
from .prediction._long_run import (
    embedded_stationary,
    limit_probabilities,
    mean_state_sojourn,
)
from .prediction._passage import first_passage_quantile, mean_first_passage
from .prediction._rates import sojourn_cdf, transition_rates
from .prediction._rewards import (
    expected_cost,
    expected_jumps,
    total_sojourn,
    total_sojourn_std,
)
from .prediction._sample_paths import sample_paths
from .prediction._simulate import simulate
from .prediction._transient import reliability, transient_probabilities
from .prediction._unconditional import unconditional
from .prediction._windows import waiting_time, window_probability

__version__: str

__all__ = [
    "Distribution",
    "Family",
    "SmxrError",
    "SmxrWarning",
    "assume_laws",
    "bootstrap",
    "build_model",
    "campaign_duration",
    "check_assumptions",
    "chi_square_test",
    "classify",
    "concat",
    "datasets",
    "distribution",
    "embedded_stationary",
    "expected_cost",
    "expected_jumps",
    "families",
    "first_passage_quantile",
    "fit_distribution",
    "histogram",
    "hookimpl",
    "identify",
    "identify_panel",
    "identify_seasonal",
    "limit_probabilities",
    "load",
    "markov_model",
    "mean_first_passage",
    "mean_lifetime",
    "mean_state_sojourn",
    "model_at",
    "observed_windows",
    "permitted_time",
    "pool_experiments",
    "read_log",
    "read_series",
    "regress",
    "regularize",
    "reliability",
    "safety_function",
    "sample_paths",
    "save",
    "select_states",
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
    "unconditional",
    "uniformity_test",
    "unstack_states",
    "validate",
    "waiting_time",
    "window_probability",
]
