"""One picture for a single model, or one for each member along a dimension."""

import math
from collections.abc import Callable, Hashable, Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import xarray as xr

from smxr._errors import InputError, choices, listing, require, show
from smxr._types import Array
from smxr.model._members import checked
from smxr.model._schema import extra_dims
from smxr.plot._labels import literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

GivenAxes: TypeAlias = "Axes | Sequence[Axes] | Array | None"  # One for each panel.
DrawnAxes: TypeAlias = "Axes | Array"  # With `col`, a flat array of them.

_MOST_PANELS = 36  # Three years of months; more are too small to read.
_ROW_WIDTH = 20  # Inches, past which panels wrap sooner.


class NothingToDraw(InputError):
    """A member with nothing to show: a blank panel among others, an error alone."""


def read_axes(ax: GivenAxes, count: int) -> list["Axes"]:
    """Check that `ax` holds `count` Axes; return none if it was not given."""
    kind = require("matplotlib.axes", "plot").Axes
    given = [] if ax is None else np.ravel(np.asarray(ax, dtype=object)).tolist()
    axes = [each for each in given if isinstance(each, kind)]
    if ax is not None and not len(given) == len(axes) == count:
        raise InputError(
            f"ax is a {type(ax).__name__} with {len(axes)} Axes, but the picture "
            f"has {count} panel(s). Give one matplotlib Axes for each, or leave "
            "ax out."
        )
    return axes


class Panels:
    """The members of a model that get a panel each, and the axes to draw them on."""

    def __init__(
        self,
        model: xr.Dataset,
        col: Hashable | None,
        ax: GivenAxes,
        *keep: str,
        not_seasonal: str = "",
    ) -> None:
        """Check the request. The picture itself deals with the dimensions `keep`."""
        self._plt = require("matplotlib.pyplot", "plot")
        model = checked(model, not_seasonal=not_seasonal)
        dims = extra_dims(model)
        if col is not None and col not in dims:
            raise InputError(
                f"col is {show(col)}, which is no extra dimension of the model. "
                + (choices(col, dims) if dims else "It has none, so leave col out.")
            )
        others = [dim for dim in dims if dim not in (col, *keep)]
        if many := [dim for dim in others if model.sizes[dim] != 1]:
            facet = f", or pass col={show(many[0])}" if col is None else ""
            raise InputError(
                f"A picture shows one model, but this one has members along "
                f"{listing(many)}. Select one, as in model.isel({many[0]}=0){facet}."
            )
        count = 1 if col is None else model.sizes[col]
        if not 0 < count <= _MOST_PANELS:
            raise InputError(
                f"col={show(col)} asks for {count:,} panels, but from 1 to "
                f"{_MOST_PANELS} can be drawn. Select members, or draw a result as a "
                "map or a line with its own .plot()."
            )
        self.col = col
        self.model = checked(model.squeeze(others).compute())
        self._count, self._given = count, read_axes(ax, count)

    def draw(
        self,
        paint: Callable[["Axes", xr.Dataset], None],
        size: tuple[float, float],
        *,
        share: bool = True,
        key: Callable[[list["Axes"], bool], None] | None = None,
        key_width: float = 0,
    ) -> DrawnAxes:
        """Paint each member on a panel of `size` inches, and return the axes.

        ``key(axes, new_figure)`` adds the legend or colour bar that all panels share;
        `new_figure` tells whether the figure was made here.
        """
        axes = self._given or self._new_axes(size, share, key_width)
        try:
            self._paint_all(paint, axes)
            if key:
                key(axes, not self._given)
        except Exception:
            if not self._given:
                self._plt.close(axes[0].figure)
            raise
        return axes[0] if self.col is None else np.array(axes, dtype=object)

    def _new_axes(
        self, size: tuple[float, float], share: bool, key_width: float
    ) -> list["Axes"]:
        width, height = size
        rows = math.ceil(self._count / min(4, max(1, _ROW_WIDTH // width)))
        columns = math.ceil(self._count / rows)
        figure, grid = self._plt.subplots(
            rows,
            columns,
            figsize=(columns * width + key_width, rows * height),
            sharex=share,
            sharey=share,
            squeeze=False,
            layout="constrained",
        )
        axes = grid.ravel().tolist()
        for spare in axes[self._count :]:
            figure.delaxes(spare)
        for ax in axes[: self._count]:
            ax.tick_params(labelbottom=True)
        return axes[: self._count]

    def _paint_all(
        self, paint: Callable[["Axes", xr.Dataset], None], axes: list["Axes"]
    ) -> None:
        blank = []
        for k, ax in enumerate(axes):
            member = self.model if self.col is None else self.model.isel({self.col: k})
            if self.col is not None and self.col not in member.coords:
                member = member.assign_coords({self.col: k})
            try:
                if member["transition_probability"].isnull().all():
                    raise NothingToDraw(
                        "The model is NaN throughout, as a cell without data is. "
                        "Select another member."
                    )
                paint(ax, member)
            except NothingToDraw as error:
                blank.append(error)
                ax.text(
                    0.5,
                    0.5,
                    "nothing to draw",
                    transform=ax.transAxes,
                    ha="center",
                    va="center",
                )
            if self.col is not None:
                value = member[self.col].values[()]
                words = value if isinstance(value, str) else show(value)
                ax.set_title(literal(f"{self.col} = {words}"))
        if len(blank) == len(axes):
            raise blank[0]
