"""The variables of a model: one table of their dimensions and descriptions."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from smxr._errors import InputError, choices, listing, show
from smxr._limits import check_states
from smxr._types import Array, Label, States

STATE = ("state",)
PAIR = ("state", "next_state")
SEASONAL_DIMS = ("sojourn_age", "annual_term")
CORE = ("state", "next_state", "parameter", "atom", *SEASONAL_DIMS)
REQUIRED = ("initial_probability", "transition_probability", "mean_sojourn")
TIME = "<time>"  # Stands for the model's time unit.
PER_TIME = f"{TIME}-1"


class Field(NamedTuple):
    """A variable's own dimensions, its description, and its value for unused states."""

    dims: tuple[str, ...]
    long_name: str
    units: str | None = "1"
    unused: float | str = np.nan


FIELDS = {
    "initial_probability": Field(STATE, "initial probability", unused=0.0),
    "transition_probability": Field(PAIR, "transition probability", unused=0.0),
    "mean_sojourn": Field(PAIR, "mean conditional sojourn time", TIME),
    "family": Field(PAIR, "family of the sojourn law", None, ""),
    "parameters": Field((*PAIR, "parameter"), "parameters of the sojourn law", None),
    "atoms": Field((*PAIR, "atom"), "durations of the empirical law", TIME),
    "weights": Field((*PAIR, "atom"), "weights of the empirical law"),
    "transition_count": Field(PAIR, "number of jumps observed", unused=0.0),
    "sample_size": Field(PAIR, "number of complete sojourns used", unused=0.0),
    "censored_count": Field(STATE, "number of censored sojourns used", unused=0.0),
    "tail_mass": Field(STATE, "chance of outlasting the longest sojourn", unused=0.0),
    "unseen_mass": Field(PAIR, "chance of falling between two samples"),
    "fit_status": Field(PAIR, "status of the fit", None, ""),
    "transition_probability_se": Field(PAIR, "standard error of the probability"),
    "parameters_se": Field((*PAIR, "parameter"), "standard error of parameters", None),
    "log_likelihood": Field(STATE, "log-likelihood of the sojourns", unused=0.0),
    "aic": Field(STATE, "Akaike information criterion", unused=0.0),
    "bic": Field(STATE, "Bayesian information criterion", unused=0.0),
    "test_statistic": Field(PAIR, "chi-square statistic"),
    "test_dof": Field(PAIR, "degrees of freedom of the chi-square test"),
    "test_pvalue": Field(PAIR, "p-value of the chi-square test"),
    "test_verdict": Field(PAIR, "verdict of the chi-square test", None, ""),
    # A model of a sampled series has these too.
    "sample_step": Field((), "step between samples", TIME),
    "start_count": Field((), "number of series whose first state was counted"),
    # A Markov model from visits has these too.
    "jump_rate": Field(PAIR, "rate of the jump", PER_TIME, 0.0),
    "jump_rate_se": Field(PAIR, "standard error of the rate", PER_TIME),
    # A seasonal model has these beside the required three, which average its record.
    "log_rate": Field((*PAIR, *SEASONAL_DIMS), "log of the chance of a jump in a step"),
    "rate_step": Field((), "step between samples", TIME),
    "calendar_days": Field((), "mean number of days in a year of the calendar"),
    "log_rate_trend": Field(PAIR, "change of the log rate in a year", "year-1"),
    "log_rate_trend_se": Field(PAIR, "standard error of the trend", "year-1"),
    "trend_start": Field((), "year in which the record of the trend begins"),
    "trend_end": Field((), "year in which the record of the trend ends"),
}
SEASONAL_FIELDS = ("log_rate", "rate_step", "calendar_days")
TREND_FIELDS = ("log_rate_trend", "trend_start", "trend_end")
LAW_FIELDS = ("family", "parameters", "atoms", "weights")


def variable(
    name: str, lead: Iterable[Hashable], data: ArrayLike, unit: str
) -> xr.Variable:
    """Wrap an array as the model variable `name`, with `lead` as extra dimensions."""
    field = FIELDS[name]
    attrs = {"long_name": field.long_name}
    if field.units:
        attrs["units"] = field.units.replace(TIME, unit)
    return xr.Variable((*lead, *field.dims), data, attrs)


def assemble(
    arrays: Mapping[str, ArrayLike],
    states: Iterable[Label],
    unit: str,
    lead: Iterable[Hashable] = (),
    coords: Mapping[Any, object] | None = None,
    parameters: Iterable[str] = (),
) -> xr.Dataset:
    """Make a model from arrays of shape ``lead + own dimensions``, without checks."""
    lead, labels = tuple(lead), label_array(states)
    core_coords: dict[Hashable, object] = {
        "state": ("state", labels, {"long_name": "state"}),
        "next_state": ("next_state", labels, {"long_name": "next state"}),
    }
    if "parameters" in arrays:
        core_coords["parameter"] = np.array(list(parameters), dtype=str)
    variables = {k: variable(k, lead, arrays[k], unit) for k in FIELDS if k in arrays}
    return xr.Dataset(variables, coords=coords).assign_coords(core_coords)


def plain_label(label: object) -> Any:
    """Turn NumPy scalars and whole floats into Python strings and integers.

    Anything else passes unchanged, for `label_array` or `position` to refuse.
    """
    label = label.item() if isinstance(label, np.generic) else label
    if isinstance(label, bool) or (isinstance(label, float) and label.is_integer()):
        return int(label)
    return label


def label_array(labels: Iterable[object], source: str = "states") -> Array:
    """Check that labels are distinct, and all strings or all integers."""
    if isinstance(labels, str) or not isinstance(labels, Iterable):
        raise InputError(f"{source} is {show(labels)}. Give a list of state labels.")
    values = [plain_label(label) for label in label_list(labels)]
    check_states(len(values), source)
    for label in values:
        if not isinstance(label, str | int):
            raise InputError(
                f"State labels must be strings or integers, but {source} has "
                f"{show(label)}. Turn measurements into states with smxr.classify."
            )
        if isinstance(label, str) != isinstance(values[0], str):
            raise InputError(
                f"{source} mixes strings and integers, such as {show(values[0])} and "
                f"{show(label)}. Use one kind for all state labels."
            )
    repeated = pd.Index(values)[pd.Index(values).duplicated()]
    if len(repeated):
        raise InputError(
            f"{source} repeats the state {listing(repeated)}. Name each state once."
        )
    return np.array(values)


def labels_of(obj: xr.Dataset | xr.DataArray, dim: str = "state") -> list[Label]:
    """Return the labels along a dimension as Python values."""
    return [plain_label(label) for label in obj[dim].values]


def position(labels: list[Label], label: Label | xr.DataArray, source: str) -> int:
    """Find a state among `labels`; `source` names the argument that gave it."""
    if np.ndim(label):
        raise InputError(
            f"{source} takes one state, but got {np.size(label)} values. Call once for "
            "each."
        )
    plain = plain_label(label.item() if isinstance(label, xr.DataArray) else label)
    if plain in labels:
        return labels.index(plain)
    # A log whose states are typed as 1.0 and 2.0 keeps them as that text.
    for text in (f"{plain}", f"{plain}.0") if isinstance(plain, int) else ():
        if text in labels:
            return labels.index(text)
    raise InputError(
        f"Unknown state {show(plain)} in {source}. {choices(plain, labels)}"
    )


def label_list(chosen: object) -> list[Any]:
    """Read one label, or several, as a list."""
    if isinstance(chosen, xr.DataArray | np.ndarray):
        return np.ravel(chosen).tolist()
    if isinstance(chosen, Iterable) and not isinstance(chosen, str):
        return list(chosen)
    return [chosen]


def state_mask(labels: list[Label], chosen: States, source: str) -> Array:
    """Mark one state, several, or those of a boolean mask, among `labels`."""
    flags = label_list(chosen)
    if len(flags) > 1 and all(isinstance(flag, bool | np.bool_) for flag in flags):
        if isinstance(chosen, xr.DataArray) and "state" in chosen.indexes:
            chosen = chosen["state"].values[chosen.values]
        elif isinstance(chosen, pd.Series):
            chosen = chosen.index[chosen]
        elif len(flags) == len(labels):
            return np.array(flags)
        else:
            raise InputError(
                f"{source} is a mask of {len(flags)} values, but there are "
                f"{len(labels)} states. Give one for each, or list the labels."
            )
    mask = np.zeros(len(labels), dtype=bool)
    mask[[position(labels, label, source) for label in label_list(chosen)]] = True
    return mask


def time_unit(model: xr.Dataset) -> str:
    """Return the model's time unit."""
    return model["mean_sojourn"].attrs["units"]


def extra_dims(model: xr.Dataset) -> list[Hashable]:
    """Return the dimensions along which a model has members."""
    dims = [dim for name in REQUIRED[::-1] for dim in model[name].dims]
    return [dim for dim in dict.fromkeys(dims) if dim not in CORE]


def text(names: ArrayLike) -> Array:
    """Read a text variable that xarray may have padded with NaN."""
    names = np.asarray(names)
    if names.dtype.kind == "U":
        return names
    return np.where(pd.isna(names), "", names.astype(object)).astype(str)
