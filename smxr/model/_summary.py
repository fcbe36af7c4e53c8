"""A model as a table to read."""

import html
import textwrap
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from smxr.distributions._distribution import describe
from smxr.model._annual_terms import chances_over_year
from smxr.model._regression import (
    checked_regression,
    effect_notes,
    effect_table,
    is_regression,
)
from smxr.model._schema import PAIR, extra_dims, labels_of, text, time_unit
from smxr.model._status import LONG_TAIL, STATUS_MEANINGS, VERDICT_MEANINGS
from smxr.model._validate import SEASONAL, aligned, kind_of

# Model variables, and the short names of their columns.
_COLUMNS = {
    "transition_count": "count",
    "transition_probability": "probability",
    "mean_sojourn": "mean_sojourn",
    "jump_rate": "rate",
    "jump_rate_se": "rate_se",
    "family": "family",
    "parameters": "parameters",
    "test_pvalue": "pvalue",
    "test_verdict": "verdict",
    "fit_status": "status",
    "peak_month": "peak_month",
    "seasonal_ratio": "seasonal_ratio",
    "log_rate_trend": "trend",
    "log_rate_trend_se": "trend_se",
}
_COLUMN_NOTES = {
    "rate": "This is a Markov fit to states seen at visits: sojourns are taken to be "
    "exponential, which was not tested. An infinite rate_se marks a rate that the "
    "visits cannot determine.",
    "peak_month": "The model is seasonal. probability and mean_sojourn, which is that "
    "of the state, average the record. After that mean sojourn, a jump is likeliest in "
    "peak_month, and then seasonal_ratio times as likely as at its rarest.",
    "trend": "trend is the change of the log rate in a year: 0.01 is 1% more jumps.",
}


class Summary(pd.DataFrame):
    """A DataFrame that prints in full width, with the notes in ``attrs`` below it."""

    def __repr__(self) -> str:
        table = self.to_string(max_rows=100, na_rep="", float_format="{:.4g}".format)
        notes = [
            textwrap.fill(note, 100, subsequent_indent="  ") for note in self._notes()
        ]
        lines = [line.rstrip() for line in table.splitlines()] if len(self) else []
        return "\n".join([*lines, "", *notes])

    def _repr_html_(self) -> str:
        table = self.to_html(max_rows=100, na_rep="", float_format="{:.4g}".format)
        notes = "".join(f"<li>{html.escape(note)}</li>" for note in self._notes())
        # These classes stop notebooks from typesetting a label that contains "$".
        return (
            f'<div class="tex2jax_ignore mathjax_ignore">{table}<ul>{notes}</ul></div>'
        )

    def _notes(self) -> list[str]:
        return self.attrs.get("notes", [])


def summary(model: xr.Dataset) -> pd.DataFrame:
    """Tabulate a model, with a row for each jump that is possible or was seen.

    Printed, or shown in a notebook, the table ends with notes that give the time unit
    and say in words what each status and verdict means. Loads lazy data.

    Parameters
    ----------
    model : xarray.Dataset
        A model, or a regression.

    Returns
    -------
    pandas.DataFrame
        Indexed by the extra dimensions, ``state`` and ``next_state``. It has
        ``probability`` and ``mean_sojourn`` and, where the model has them, ``count``,
        ``family``, ``parameters``, ``pvalue``, ``verdict`` and ``status``. A seasonal
        model adds ``peak_month``, ``seasonal_ratio``, and any ``trend`` and
        ``trend_se``. One from visits adds ``rate`` and ``rate_se``. A regression has a
        row for each jump and ``term``, with ``time_ratio`` and ``odds_ratio``, the
        bounds of their 95% intervals, and the status of any that has no estimate.

    Examples
    --------
    >>> import smxr
    >>> model = smxr.build_model([[0, 1], [1, 0]], [9, 1], time_unit="days")
    >>> smxr.summary(model)
                      probability  mean_sojourn
    state next_state
    0     1                     1             9
    1     0                     1             1
    <BLANKLINE>
    Times are in days.
    """
    if is_regression(model):
        return _effects(checked_regression(model))
    model = aligned(model)
    dims = [*extra_dims(model), *PAIR]
    if kind_of(model) is SEASONAL:
        model = _with_seasons(model.compute())
    model = model[
        [name for name in (*_COLUMNS, "tail_mass") if name in model]
    ].compute()
    shown = (model["transition_probability"] > 0) | (
        model.get("transition_count", 0) > 0
    )
    shown = shown.broadcast_like(model["mean_sojourn"])
    dims = [dim for dim in dims if dim in shown.dims]
    rows = np.nonzero(shown.transpose(*dims).values)
    columns: dict[str, Any] = {}
    for name, title in _COLUMNS.items():
        if name in model:
            values: Any = (
                model[name].broadcast_like(shown).transpose(*dims, ...).values[rows]
            )
            if name == "parameters":
                values = _parameters(values, model["parameter"].values)
            elif values.dtype.kind != "f":
                values = text(values)
            elif title in ("count", "peak_month") and (values % 1 == 0).all():
                values = values.astype(int)
            columns[title] = values
    index = pd.MultiIndex.from_arrays(
        [model[dim].values[own] for dim, own in zip(dims, rows, strict=True)],
        names=dims,
    )
    table = Summary(columns, index=index)
    table.attrs["notes"] = _notes(model, table)
    return table


def _effects(regression: xr.Dataset) -> pd.DataFrame:
    effects = effect_table(regression, 0.95)
    blank = [k for k in effects if k.endswith("_status") and not effects[k].any()]
    table = Summary(effects.drop(columns=blank))
    table.attrs["notes"] = effect_notes(regression, table)
    return table


def _with_seasons(model: xr.Dataset) -> xr.Dataset:
    """Add when, and by how much, the rate of each jump peaks."""
    chance = chances_over_year(model, (np.arange(72) + 0.5) / 72)  # Six a month.
    chance = chance.reset_coords(drop=True).fillna(1)
    return model.assign(
        peak_month=chance.reduce(np.argmax, "phase") // 6 + 1.0,
        seasonal_ratio=chance.max("phase") / chance.min("phase"),
    )


def _parameters(values: np.ndarray, names: np.ndarray) -> list[str]:
    """Write each row's parameters, but for unused ones and a shift of 0."""
    return [
        describe(
            {
                k: v
                for k, v in zip(names, row, strict=True)
                if not (np.isnan(v) or (k, v) == ("loc", 0))
            }
        )
        for row in values
    ]


def _notes(model: xr.Dataset, table: pd.DataFrame) -> list[str]:
    notes = [
        f"Times are in {time_unit(model)}." if len(table) else "The model has no jumps."
    ]
    labels = labels_of(model)
    if "state_description" in model.coords and model["state_description"].ndim == 1:
        meanings = zip(labels, text(model["state_description"]), strict=True)
        notes += [f"State {label}: {words}" for label, words in meanings if words]
    notes += [note for column, note in _COLUMN_NOTES.items() if column in table]
    if "status" in table:
        notes += [
            f"{k}: {v}"
            for k, v in STATUS_MEANINGS.items()
            if v and (table["status"] == k).any()
        ]
    if "verdict" in table and "family" in table:
        kept = set(table["verdict"][table["family"] != "empirical"])
        notes += [f"{k}: {v}" for k, v in VERDICT_MEANINGS.items() if k in kept]
    if "tail_mass" in model:
        tail = model["tail_mass"].fillna(0).transpose("state", ...).values
        for label, mass in zip(
            labels, tail.reshape(len(labels), -1).max(axis=1), strict=True
        ):
            if mass > LONG_TAIL:
                notes.append(
                    f"In state {label}, up to {mass:.0%} of sojourns outlast the "
                    "longest one observed, so its means are uncertain."
                )
    return notes
