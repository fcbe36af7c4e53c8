"""The transition diagram: states on a circle, and an arrow for each jump."""

import functools
import re
import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from smxr._types import Array
from smxr.model._chain import reachable
from smxr.model._schema import PAIR, labels_of
from smxr.plot._labels import (
    LETTER,
    descriptions,
    font_size,
    literal,
    longest,
    room,
    state_names,
)
from smxr.plot._panels import DrawnAxes, Panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LEVEL = 10  # With more states, the labels point away from the centre.
_MOST_INSIDE = 24  # With more, the nodes are too small to hold a label.
_MOST_NUMBERS = 30  # With more jumps, the width of an arrow has to speak for itself.
_FAINT = 0.4  # The opacity of what cannot be reached, which leaves it just legible.


def diagram(panels: Panels) -> DrawnAxes:
    """Draw the diagram of each member."""
    n = panels.model.sizes["state"]
    inside, outside = _wording(panels.model)
    margin = LETTER * _letters(outside)
    circle = max(min(2.6 + 0.4 * n, 6), 0.11 * n)
    width = circle + 2 * margin
    height = width if n > _MOST_LEVEL else 2.4 if n == 2 else circle + 0.8
    paint = functools.partial(_paint, inside=inside, outside=outside)
    return panels.draw(paint, (width, height), share=False)


def _wording(model: xr.Dataset) -> tuple[list[str], list[str]]:
    """Return the text in each node, and the text beside it."""
    labels, outside = [str(label) for label in labels_of(model)], state_names(model)
    inside = [""] * len(labels)
    if longest(labels) <= 3 and len(labels) <= _MOST_INSIDE:
        inside = labels
        outside = [words * (len(words) <= 40) for words in descriptions(model)]
    if len(labels) <= _MOST_LEVEL:
        outside = [
            "\n".join(textwrap.fill(part, 18) for part in re.split(", |(?<=:) ", words))
            for words in outside
        ]
    return inside, outside


def _letters(texts: list[str]) -> int:
    return longest(line for words in texts for line in words.split("\n"))


def _paint(
    ax: "Axes", member: xr.Dataset, inside: list[str], outside: list[str]
) -> None:
    from matplotlib.patches import Circle

    n = len(inside)
    angle = (np.pi if n == 2 else np.pi / 2) - 2 * np.pi * np.arange(n) / n
    place = np.exp(1j * angle)
    node = min(0.15, 1.1 / n if any(inside) else 1.6 / n)
    half = (room(ax)[0] if n == 2 else min(room(ax))) / 2
    # The circle has the radius 1, which is `scale` points.
    size = font_size(np.pi * half / n)
    wide = 0.6 * size * _letters(outside)
    if n <= _MOST_LEVEL:
        tall = 1.2 * size * max(len(words.splitlines()) for words in outside)
        free = min(room(ax)[0] / 2 - wide, half - tall)
    else:
        tall, free = wide, half - wide
    scale = max(free, half / 3) / (1.08 + node)
    prob = member["transition_probability"].transpose(*PAIR).values
    reached = (member["initial_probability"].values > 0) @ reachable(prob)
    for k, z in enumerate(place):
        alpha = None if reached[k] else _FAINT
        ax.add_patch(
            Circle(_xy(z), node, facecolor="#dbe9f6", edgecolor="C0", alpha=alpha)
        )
        if inside[k]:
            small = font_size(1.3 * node * scale)
            ax.text(*_xy(z), literal(inside[k]), ha="center", va="center", size=small)
        if outside[k]:
            options = _beside(z, n > _MOST_LEVEL)
            ax.text(*_xy(z * (1.04 + node)), literal(outside[k]), size=size, **options)
    size = min(size, font_size(max(scale / 7, 11)))
    _arrows(ax, prob, place, node=node, size=size, reached=reached)
    x = 1.08 + node + wide / scale
    y = 0.5 if n == 2 else 1.08 + node + tall / scale
    ax.set(xlim=(-x, x), ylim=(-y, y), aspect="equal")
    ax.set_axis_off()


def _xy(z: complex) -> tuple[float, float]:
    return z.real, z.imag


def _beside(z: complex, radial: bool) -> dict[str, Any]:
    """Align a label so that it runs away from its node."""
    if radial:
        left = z.real < -1e-9
        return {
            "ha": "right" if left else "left",
            "va": "center",
            "rotation": np.angle(-z if left else z, deg=True),
            "rotation_mode": "anchor",
        }
    across, up = (int(part > 0.3) - int(part < -0.3) for part in _xy(z))
    return {
        "ha": ("center", "left", "right")[across],
        "va": ("center", "bottom", "top")[up],
    }


def _arrows(
    ax: "Axes", prob: Array, place: Array, *, node: float, size: float, reached: Array
) -> None:
    from matplotlib.patches import FancyArrowPatch
    from matplotlib.path import Path

    jumps, n = np.argwhere(prob > 0), len(place)
    t, curves = np.linspace(0, 1, 41), []
    for i, j in jumps:
        start, end, p = place[i], place[j], prob[i, j]
        middle, chord = (start + end) / 2, end - start
        # Opposite jumps bend apart. Short ones reach inward, where there is room.
        bend = middle + 0.16j * chord / max(1, abs(chord) * (n > 3)) * (prob[j, i] > 0)
        if n > _MOST_LEVEL and (n > _MOST_INSIDE or 1 < (j - i) % n < n - 1):
            bend -= middle * min(0.45, 1.2 * abs(chord))
        tail, head = (z + 1.1 * node * np.sign(bend - z) for z in (start, end))
        codes = [Path.MOVETO, Path.CURVE3, Path.CURVE3]
        weight = p if reached[i] else 0
        arrow = FancyArrowPatch(
            path=Path([_xy(z) for z in (tail, bend, head)], codes),
            arrowstyle="-|>",
            mutation_scale=1.3 * size,
            linewidth=(0.6 + 2 * weight) * min(1, 45 / n),
            color=str(0.6 - 0.45 * weight**0.5),
            alpha=None if reached[i] else _FAINT,
            zorder=1 + weight,
        )
        ax.add_patch(arrow)
        curves.append((1 - t) ** 2 * tail + 2 * t * (1 - t) * bend + t**2 * head)
    if len(jumps) <= _MOST_NUMBERS:
        box = {"facecolor": "white", "edgecolor": "none", "pad": 0.6}
        for (i, j), at in zip(jumps, _clear_spots(curves), strict=True):
            ax.text(
                *_xy(at),
                probability_text(prob[i, j]),
                ha="center",
                va="center",
                size=size - 1,
                bbox=box,
                color=None if reached[i] else "0.6",
            )


def _clear_spots(curves: list[Array]) -> Array:
    """Pick a point on each curve, far from the others and from earlier picks."""
    spots = np.full(len(curves), np.inf, dtype=complex)
    # Short curves have the least choice, so they pick first.
    for k in np.argsort([abs(curve[-1] - curve[0]) for curve in curves]):
        curve = curves[k]
        candidates = curve[len(curve) // 5 : -len(curve) // 4]
        others = np.concatenate([[np.inf], *curves[:k], *curves[k + 1 :]])
        clear = np.minimum(
            abs(candidates[:, None] - others).min(axis=1),
            abs(candidates[:, None] - spots).min(axis=1) / 2.5,
        )
        central = -0.02 * abs(candidates - curve[len(curve) // 2])
        spots[k] = candidates[(np.minimum(clear, 0.12) + central).argmax()]
    return spots


def probability_text(p: float) -> str:
    """Write two decimals, but never round to "never" or "always"."""
    if p > 1 - 1e-12:
        return "1"
    return "<0.01" if p < 0.005 else ">0.99" if p >= 0.995 else f"{p:.2f}"
