"""Limit probabilities as bars, with intervals over bootstrap replicates."""

import functools
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from smxr._errors import InputError, show
from smxr.plot._labels import font_size, label_rows, room, rows_size
from smxr.plot._panels import DrawnAxes, NothingToDraw, Panels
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


def shares(panels: Panels, confidence: float) -> DrawnAxes:
    """Draw the limit probabilities of each member."""
    check_confidence(confidence)
    paint = functools.partial(_paint, confidence=confidence)
    return panels.draw(paint, rows_size(panels.model, 4.5 if panels.col else 5.5))


def _paint(ax: "Axes", member: xr.Dataset, confidence: float) -> None:
    result = limit_probabilities(member).transpose(..., "state")
    values = np.atleast_2d(result.values)
    values = values[~np.isnan(values).any(axis=1)]
    if not len(values):
        raise NothingToDraw(
            "The limit probabilities are NaN, as no time passes in the long run. Give "
            "the model a mean sojourn above 0."
        )
    levels = (1 - confidence) / 2, 0.5, (1 + confidence) / 2
    low, middle, high = np.quantile(values, levels, axis=0)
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
