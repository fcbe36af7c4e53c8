"""The effects of a regression, as a forest plot."""

import functools
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from smxr._errors import InputError, require
from smxr.model._regression import REFERENCE, checked_regression, effect_table
from smxr.plot._labels import LETTER, font_size, literal, longest, room
from smxr.plot._panels import GivenAxes, read_axes
from smxr.plot._shares import check_confidence

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ROWS = 150  # They make a figure of three feet.
_ROW = 0.24  # Inches.
# One interval from a handful of sojourns would squeeze all others, so the axis ends
# this factor beyond the furthest estimate, or sooner.
_MOST_REACH = 30
_TITLES = {"time": "time ratio", "odds": "odds ratio against the reference jump"}


def forest(regression: xr.Dataset, confidence: float, ax: GivenAxes) -> np.ndarray:
    """Draw a row for each jump and term, with a panel for times and one for odds."""
    plt = require("matplotlib.pyplot", "plot")
    check_confidence(confidence)
    regression = checked_regression(regression)
    table, effects = effect_table(regression, confidence), regression["effect"].values
    if not 0 < len(table) <= _MOST_ROWS:
        raise InputError(
            f"The regression has {len(table)} pairs of a jump and a term, but from 1 "
            f"to {_MOST_ROWS} can be drawn. Fit it with covariates, or select some, as "
            "in regression.sel(state=[...]) or regression.sel(term=[...])."
        )
    names = [literal(f"{i} → {j}:  {term}") for i, j, term in table.index]
    axes = read_axes(ax, len(effects))
    if not axes:
        size = 3.4 * len(effects) + 1.1 * LETTER * longest(names), 1 + _ROW * len(table)
        grid = plt.subplots(
            1, len(effects), figsize=size, squeeze=False, layout="constrained"
        )[1]
        axes = list(grid[0])
    jump = pd.factorize(table.index.droplevel("term"))[0]
    for panel, effect in zip(axes, effects, strict=True):
        size_of_text = font_size(room(panel)[1] / len(table))
        _paint(panel, table, effect, size_of_text)
        for row in np.flatnonzero(jump % 2):
            panel.axhspan(row - 0.5, row + 0.5, color="0.94", linewidth=0, zorder=0)
        panel.set_yticks(range(len(table)), names, size=size_of_text)
        panel.tick_params("y", length=0, labelleft=panel is axes[0])
        panel.set_ylim(len(table) - 0.5, -0.5)
        panel.set_xlabel(f"{_TITLES[effect]}\nwith {100 * confidence:g}% interval")
    return np.array(axes, dtype=object)


def _paint(ax: "Axes", table: pd.DataFrame, effect: str, size_of_text: float) -> None:
    from matplotlib import ticker

    ratio, low, high, status = (
        table[f"{effect}_{name}"].to_numpy()
        for name in ("ratio", "low", "high", "status")
    )
    drawn = np.flatnonzero((ratio > 0) & np.isfinite(ratio))
    ratio, low, high = ratio[drawn], low[drawn], high[drawn]
    least = max(low.min(initial=1), ratio.min(initial=1) / _MOST_REACH)
    most = min(high.max(initial=1), ratio.max(initial=1) * _MOST_REACH)
    margin = (most / least) ** 0.06 if most > least else 2
    left, right = least / margin, most * margin
    ax.set(xscale="log", xlim=(left, right))
    ax.plot(ratio, drawn, "o", markersize=4, color="C0")
    ax.hlines(drawn, low.clip(left), high.clip(max=right), color="C0")
    ax.axvline(1, color="0.5", linewidth=0.8, zorder=1)
    # A covariate in small units has ratios within a hair of 1.
    if right / left < 4:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(4))
    else:
        steps = (1, 2, 5) if right / left < 200 else (1,)
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=steps))
    ax.xaxis.set_major_formatter("{x:.8g}")
    ax.xaxis.set_minor_locator(ticker.NullLocator())
    write = functools.partial(
        ax.text, 0.02, transform=ax.get_yaxis_transform(), va="center"
    )
    for row in np.flatnonzero(status != "").tolist():
        colour = "0.5" if status[row] == REFERENCE else "C3"
        write(row, status[row], color=colour, size=0.85 * size_of_text)
