"""The variables of a regression, and its effects as a table."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr

from smxr._errors import InputError, show
from smxr._types import Label
from smxr.model._schema import PAIR, STATE, Field, labels_of, text

# The model at the centres is stored under this prefix, so that no prediction takes the
# regression for a model.
BASELINE = "baseline_"
EFFECTS = ("time", "odds")
REFERENCE, UNBOUNDED, UNDETERMINED = "reference", "no finite maximum", "undetermined"
_EFFECT = (*PAIR, "effect", "term")
# A state's estimates lie jump after jump: the log odds, their slopes, the law's
# parameters on the real line, and the slopes of its log time.
_SQUARE = ("state", "estimate", "other_estimate")
REGRESSION_FIELDS = {
    "coefficient": Field(_EFFECT, "log of the ratio for one unit of the term"),
    "coefficient_se": Field(_EFFECT, "standard error of the coefficient"),
    "effect_status": Field(_EFFECT, "status of the coefficient", None, ""),
    "log_likelihood": Field(STATE, "log-likelihood of the sojourns", unused=0.0),
    "aic": Field(STATE, "Akaike information criterion", unused=0.0),
    "centre": Field(_EFFECT, "value of the term at which the baseline holds", None),
    "first_estimate": Field(PAIR, "place of the jump among the state's estimates"),
    "covariance": Field(_SQUARE, "covariance of the estimates", None, 0.0),
    "open_directions": Field(_SQUARE, "directions that the data leave open", None, 0.0),
}
_MOST_NAMED = 8  # In one message.
_REMARKS = {
    UNBOUNDED: "The likelihood rises without end, as when a level never makes a jump.",
    UNDETERMINED: "The sojourns are too few, or do not vary in the term.",
}


def is_regression(obj: object) -> bool:
    """Tell whether this is a result of `regress`, or a selection from one."""
    return isinstance(obj, xr.Dataset) and "effect_status" in obj.data_vars


def checked_regression(regression: xr.Dataset) -> xr.Dataset:
    """Load a regression, or a selection from one, with its dimensions in order."""
    if not is_regression(regression):
        raise InputError(
            f"This {type(regression).__name__} is not a regression. Make one with "
            "smxr.regress."
        )
    for name, field in REGRESSION_FIELDS.items():
        if name not in regression or set(regression[name].dims) != set(field.dims):
            raise InputError(
                f"A regression needs '{name}' on {field.dims}. Keep all its variables, "
                "and select with lists, as in regression.sel(term=['age'])."
            )
    order = *_EFFECT, *_SQUARE[1:], ...
    return regression.compute().transpose(*order)


def whole_regression(regression: xr.Dataset) -> xr.Dataset:
    """As `checked_regression`, but refuse a selection, which describes no process."""
    regression = checked_regression(regression)
    numbers, first = regression["term_number"].values, regression["first_estimate"]
    exits = first.notnull().sum("next_state").values
    width = regression.sizes["estimate"] // max(exits.max(initial=0), 1)
    if (
        labels_of(regression) != labels_of(regression, "next_state")
        or labels_of(regression, "effect") != list(EFFECTS)
        or numbers.tolist() != list(range(regression.attrs["terms"]))
        or (first >= width * exits[:, None]).any()
        or not np.allclose(
            regression[f"{BASELINE}transition_probability"].sum("next_state"), exits > 0
        )
    ):
        raise InputError(
            "The regression's states, effects or terms were selected or reordered. "
            "Pass it whole, and select from the model; to drop a term, fit again."
        )
    return regression


def baseline_of(regression: xr.Dataset) -> xr.Dataset:
    """Return the model at the centres."""
    names = [str(k) for k in regression.data_vars if str(k).startswith(BASELINE)]
    model = regression[names].rename({k: k.removeprefix(BASELINE) for k in names})
    own = ("family", "time_unit", "terms")
    model.attrs = {k: v for k, v in regression.attrs.items() if k not in own}
    return model


def jump_name(state: Label, next_state: Label) -> str:
    """Name a jump in a message."""
    return f"{show(state)} → {show(next_state)}"


def some(phrases: Iterable[str]) -> str:
    """Join the first few phrases, and count the rest."""
    phrases = list(phrases)
    rest = len(phrases) - _MOST_NAMED
    return "; ".join(phrases[:_MOST_NAMED]) + (f"; and {rest} more" if rest > 0 else "")


def effect_table(regression: xr.Dataset, confidence: float) -> pd.DataFrame:
    """Return ratios and Wald intervals, with a row for each possible jump and term.

    Each effect has the columns ``_ratio``, ``_low``, ``_high`` and ``_status`` after
    its name. The numbers are NaN wherever there is a status.
    """
    from scipy import special

    rows = np.nonzero(regression["coefficient"].notnull().any("effect").values)
    columns = {}
    for k, effect in enumerate(regression["effect"].values):
        log_ratio, error, status = (
            regression[name].values[:, :, k][rows]
            for name in ("coefficient", "coefficient_se", "effect_status")
        )
        reach = special.ndtri((1 + confidence) / 2) * error
        log_ratio = np.where(text(status) == "", log_ratio, np.nan)
        with np.errstate(over="ignore"):
            for name, shift in ("ratio", 0), ("low", -reach), ("high", reach):
                columns[f"{effect}_{name}"] = np.exp(log_ratio + shift)
        columns[f"{effect}_status"] = text(status)
    dims = [*PAIR, "term"]
    labels = [regression[dim].values[at] for dim, at in zip(dims, rows, strict=True)]
    return pd.DataFrame(columns, pd.MultiIndex.from_arrays(labels, names=dims))


def effect_notes(regression: xr.Dataset, table: pd.DataFrame) -> list[str]:
    """Say in words what the `effect_table` holds."""
    unit = regression.attrs["time_unit"]
    notes = [
        f"A regression with '{regression.attrs['family']}' laws in {unit}. The "
        f"log-likelihood is {regression['log_likelihood'].sum().item():.4f}."
    ]
    if not len(table):
        return [*notes, "It has no effects. smxr.model_at gives its model."]
    notes.append(
        "One more unit of a term multiplies the time before the jump by time_ratio, "
        "and its odds against the state's reference jump by odds_ratio. low and high "
        "bound 95% intervals."
    )
    described = (
        text(regression[k]) for k in ("covariate", "term_kind", "reference_level")
    )
    for name, kind, level in dict.fromkeys(zip(*described, strict=True)):
        if kind == "factor":
            notes.append(f"The levels of {show(name)} are compared with {show(level)}.")
        elif kind != "number":
            notes.append(
                f"{show(name)} counts in {'years' if kind == 'date' else unit}."
            )
    statuses = table.filter(like="_status").to_numpy()
    return notes + [f"{k}: {v}" for k, v in _REMARKS.items() if (statuses == k).any()]
