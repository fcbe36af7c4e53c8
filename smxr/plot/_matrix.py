"""The transition matrix as a grid of colours."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from smxr.model._schema import PAIR, labels_of
from smxr.plot._diagram import probability_text
from smxr.plot._labels import (
    LETTER,
    LINE,
    font_size,
    label_rows,
    literal,
    longest,
    room,
    state_names,
)
from smxr.plot._panels import DrawnAxes, Panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def matrix(panels: Panels) -> DrawnAxes:
    """Draw the matrix of each member, on one scale of colours."""
    model, n = panels.model, panels.model.sizes["state"]
    side = max(2.4, min(0.5 * n, 5), LINE * n) + 0.8
    names = state_names(model), labels_of(model)
    width, height = (side + LETTER * longest(each) for each in names)
    return panels.draw(_paint, (width, height), key=_colour_bar, key_width=0.9)


def _paint(ax: "Axes", member: xr.Dataset) -> None:
    from matplotlib import colormaps
    from matplotlib.colors import ListedColormap

    prob = member["transition_probability"].transpose(*PAIR).values
    # The palest shade stands out from white, so that a rare jump shows.
    shades = ListedColormap(colormaps["Blues"](np.linspace(0.15, 1, 256)))
    ax.imshow(
        np.ma.masked_equal(prob, 0),
        cmap=shades,
        vmin=0,
        vmax=1,
        aspect="auto",
        interpolation="nearest",
    )
    label_rows(ax, member)
    labels, cell = labels_of(member), min(room(ax)) / len(prob)
    size = font_size(cell)
    upright = 0.7 * size * longest(labels) > cell
    ax.set_xticks(range(len(prob)), [literal(label) for label in labels])
    ax.tick_params("x", labelsize=size, labelrotation=90 * upright)
    ax.set_xlabel("next state")
    if cell >= 20:
        for i, j in np.argwhere(prob > 0):
            ax.text(
                j,
                i,
                probability_text(prob[i, j]),
                ha="center",
                va="center",
                size=font_size(cell / 2.9),
                color="white" if prob[i, j] > 0.5 else "black",
            )
    else:
        ax.set_axisbelow(True)
        ax.grid(color="0.92", linewidth=0.5, zorder=0)
        ax.images[-1].set_zorder(1)


def _colour_bar(axes: list["Axes"], new_figure: bool) -> None:
    image = next(ax.images[-1] for ax in axes if ax.images)
    axes[0].figure.colorbar(
        image,
        ax=axes if len(axes) > 1 else axes[0],
        label="transition probability",
        aspect=35,
    )
