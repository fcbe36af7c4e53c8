"""Limit probabilities as bars or by month, with intervals over bootstrap replicates."""

import functools
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from smxr._errors import InputError, show
from smxr._types import Array, Date
from smxr.plot._curves import draw_curves
from smxr.plot._labels import font_size, label_rows, room, rows_size, state_names
from smxr.plot._panels import DrawnAxes, NothingToDraw, Panels
from smxr.plot._seasons import label_months
from smxr.prediction._long_run import limit_probabilities

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def check_confidence(confidence: float) -> None:
    """Refuse a level that no interval can have."""
    if not (isinstance(confidence, float | np.floating) and 0 < confidence < 1):
        raise InputError(
            f"confidence is {show(confidence)}. Give a number between 0 and 1, such as "
            "0.95."
        )


def shares(panels: Panels, confidence: float, date: Date | None) -> DrawnAxes:
    """Draw the limit probabilities of each member; by month if they vary with it."""
    check_confidence(confidence)
    model = panels.model
    result = limit_probabilities(model, date=date).drop_vars("date", errors="ignore")
    panels.model = model.assign(limit=result.transpose(..., "state"))
    if set(result.dims) - set(model.dims):
        return _by_month(panels, confidence)
    paint = functools.partial(_paint, confidence=confidence)
    return panels.draw(paint, rows_size(model, 4.5 if panels.col else 5.5))


def _levels(confidence: float) -> tuple[float, float, float]:
    return (1 - confidence) / 2, 0.5, (1 + confidence) / 2


def _by_month(panels: Panels, confidence: float) -> DrawnAxes:
    """Draw a curve for each state, within a band if there are replicates."""
    middles, names = np.arange(12) + 0.5, state_names(panels.model)

    def quantiles(member: xr.Dataset) -> Array:
        values = member["limit"].transpose(..., "month", "state").values
        return np.nanquantile(
            values.reshape(-1, 12, len(names)), _levels(confidence), 0
        )

    def bands(ax: "Axes", member: xr.Dataset) -> None:
        low, _, high = quantiles(member)
        for k, line in enumerate(ax.lines if "replicate" in member.dims else ()):
            colour = line.get_color()
            ax.fill_between(middles, low[:, k], high[:, k], color=colour, alpha=0.25)
        label_months(ax)

    words = "", "share of time", "state"
    return draw_curves(
        panels, middles, lambda member: quantiles(member)[1], names, words, finish=bands
    )


def _paint(ax: "Axes", member: xr.Dataset, confidence: float) -> None:
    result = member["limit"]
    values = np.atleast_2d(result.values)
    values = values[~np.isnan(values).any(axis=1)]
    if not len(values):
        raise NothingToDraw(
            "The limit probabilities are NaN, as no time passes in the long run. Give "
            "the model a mean sojourn above 0."
        )
    low, middle, high = np.quantile(values, _levels(confidence), axis=0)
    rows, words = np.arange(len(middle)), "limit probability"
    ax.barh(rows, middle, height=0.7)
    if "replicate" in result.dims:
        ax.hlines(rows, low, high, color="black")
        words += (
            f"\nmedian and {100 * confidence:g}% interval of {len(values)} replicates"
        )
    # Shares span many orders of magnitude, and the small ones have no visible bar.
    size = 0.9 * font_size(room(ax)[1] / len(rows))
    for row, share, end in zip(rows, middle, high, strict=True):
        ax.annotate(
            f"{share:.3g}",
            (end, row),
            (3, 0),
            textcoords="offset points",
            va="center",
            size=size,
        )
    ax.margins(x=0.2)
    ax.set_xlabel(words)
    label_rows(ax, member)
