"""Labels that stay plain text, and that fit the room they have."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import xarray as xr

from smxr._errors import require
from smxr.model._schema import labels_of, text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LINE = 0.15  # Inches that a row of a long list of states gets.
LETTER = 0.07  # Inches that a letter takes, about.
_LEGEND_ROWS = 24


def literal(label: object) -> str:
    """Keep matplotlib from typesetting a label, or from dropping it from a legend."""
    words = str(label)
    if require("matplotlib", "plot").rcParams["text.parse_math"]:
        words = words.replace("$", r"\$")
    return f" {words}" if words.startswith("_") else words


def descriptions(model: xr.Dataset) -> list[str]:
    """Return each state's definition, or ``""``."""
    known = model.coords.get("state_description")
    if known is None or known.dims != ("state",):
        return [""] * model.sizes["state"]
    return text(known).tolist()


def state_names(model: xr.Dataset) -> list[str]:
    """Return the states' labels, each with its definition if that is short."""
    return [
        f"{label}: {words}" if 0 < len(words) <= 40 else str(label)
        for label, words in zip(labels_of(model), descriptions(model), strict=True)
    ]


def longest(names: Iterable[object]) -> int:
    """Count the letters of the longest name."""
    return max(len(str(name)) for name in names)


def room(ax: "Axes") -> tuple[float, float]:
    """Return the width and height of the axes, in points."""
    box = ax.get_window_extent()
    return box.width * 72 / ax.figure.dpi, box.height * 72 / ax.figure.dpi


def font_size(points: float) -> float:
    """Return the size of text that has so many points a line."""
    return min(require("matplotlib", "plot").rcParams["font.size"], 0.8 * points)


def rows_size(model: xr.Dataset, width: float) -> tuple[float, float]:
    """Return the inches that a picture with a row for each state needs."""
    names = state_names(model)
    height = max(LINE * len(names), min(0.4 * len(names), 3.5))
    return width + LETTER * longest(names), 1.3 + height


def label_rows(ax: "Axes", model: xr.Dataset) -> None:
    """Name the states down the y axis, the first on top."""
    names = [literal(name) for name in state_names(model)]
    ax.set_yticks(range(len(names)), names)
    ax.tick_params("y", labelsize=font_size(room(ax)[1] / len(names)))
    ax.set(ylim=(len(names) - 0.5, -0.5), ylabel="state")


def legend_layout(names: list[str]) -> tuple[dict[str, Any], float, float]:
    """Return the options of a legend beside the axes, and its size in inches."""
    columns = math.ceil(len(names) / _LEGEND_ROWS)
    options = {"ncols": columns, "fontsize": "small", "handlelength": 3}
    width = columns * (0.7 + 0.9 * LETTER * longest(names))
    return options, width, 0.2 * math.ceil(len(names) / columns)
