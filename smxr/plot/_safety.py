"""The safety function, with the time at which the permitted risk is reached."""

import itertools
import math
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from smxr._durations import conversion, duration
from smxr._errors import InputError, listing, show
from smxr._types import Array, ByState, Duration
from smxr.model._per_time import Rate
from smxr.model._schema import time_unit
from smxr.plot._labels import literal
from smxr.plot._panels import DrawnAxes, NothingToDraw, Panels
from smxr.prediction._lifetimes import permitted_time, safety_function

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.typing import ColorType

_POINTS_PER_CURVE = 121
_MOST_CURVES = 10  # The colours of matplotlib's default cycle.
_DEFAULT_END_RISK = 0.9  # Without a horizon, every curve falls this far.
# A life of years reads badly in minutes. A time is shown in the longest of these units
# of which it has two.
_UNITS = ("years", "days", "hours", "minutes", "seconds")


def safety(
    panels: Panels,
    failure_rate: ByState[Rate],
    horizon: Duration | None,
    risk: float | None,
    present: Mapping[str, Any],
) -> DrawnAxes:
    """Draw a curve for each member along the rates' own dimensions."""
    model, unit = panels.model, time_unit(panels.model)
    if risk is not None and np.ndim(risk):
        raise InputError(f"risk has {np.size(risk)} values. A picture shows one.")

    def time_of(level: float) -> xr.DataArray:
        return permitted_time(model, failure_rate, level, **present)

    if horizon is None:
        end = _latest(time_of(max(_DEFAULT_END_RISK, risk or 0)))
    elif not (end := duration(horizon, unit, "horizon")):
        raise InputError(f"horizon is {show(horizon)}. Give a duration above 0.")
    times = np.linspace(0, end, _POINTS_PER_CURVE)
    curves = safety_function(model, failure_rate, times, **present)
    dims = [dim for dim in curves.dims if dim not in (panels.col, "lead_time")]
    names = _names(curves, dims)
    panels.model = model.assign(safety=curves.compute())
    if risk is not None:
        panels.model["permitted"] = time_of(risk).compute()
    axis_unit = _unit_for(end, unit)
    to_axis = conversion(unit, axis_unit)

    def paint(ax: "Axes", member: xr.Dataset) -> None:
        values = member["safety"].transpose(*dims, ...).values.reshape(len(names), -1)
        if np.isnan(values).all():
            raise NothingToDraw("The safety function is NaN. Give another start.")
        lines = ax.plot(times * to_axis, values.T)
        labels = names
        if risk is not None:
            permitted = member["permitted"].transpose(*dims).values.ravel()
            ax.axhline(1 - risk, color="0.4", linestyle="--", linewidth=0.8)
            for line, time in zip(lines, permitted, strict=True):
                if time <= end:
                    _mark(ax, time * to_axis, 1 - risk, line.get_color())
            labels = [
                f"{name}: {words}" if name else words
                for name, words in zip(names, _in_words(permitted, unit), strict=True)
            ]
        for line, label in zip(lines, labels, strict=True):
            line.set_label(literal(label))
        ax.set(xlim=(0, end * to_axis), ylim=(0, 1.03), ylabel="chance of no failure")
        ax.set_xlabel(f"time [{axis_unit}]")
        title = [", ".join(map(str, dims))] if dims else []
        title += [] if risk is None else [f"permitted time at risk {show(risk)}"]
        if title:
            ax.legend(
                handles=lines,
                title=literal(":\n".join(title)),
                fontsize="small",
                title_fontsize="small",
            )

    return panels.draw(paint, (4.2, 3.2) if panels.col else (6.4, 4.2))


def _latest(times: xr.DataArray) -> float:
    values = times.values
    if not np.isfinite(values).any():
        raise InputError(
            "The system may never fail, so the time axis has no natural end. Give a "
            "horizon."
        )
    return float(values[np.isfinite(values)].max())


def _names(curves: xr.DataArray, dims: list[Hashable]) -> list[str]:
    """Name each curve by its labels along `dims`."""
    if (count := math.prod(curves.sizes[dim] for dim in dims)) > _MOST_CURVES:
        raise InputError(
            f"failure_rate gives {count} curves along {listing(dims)}, but only "
            f"{_MOST_CURVES} can be told apart. Select some of the rates."
        )
    labels = itertools.product(*(curves[dim].values for dim in dims))
    return [", ".join(map(str, each)) for each in labels]


def _mark(ax: "Axes", time: float, level: float, colour: "ColorType") -> None:
    ax.vlines(time, 0, level, colors=colour, linestyles=":", linewidth=1)
    ax.scatter(time, level, s=18, color=colour, zorder=3)


def _unit_for(time: float, unit: str) -> str:
    return next((each for each in _UNITS if time * conversion(unit, each) >= 2), unit)


def _in_words(times: Array, unit: str) -> list[str]:
    """Write times in one unit, which suits the earliest."""
    shown = _unit_for(times[np.isfinite(times)].min(initial=np.inf), unit)
    return [
        "never" if np.isinf(time) else f"{time * conversion(unit, shown):.4g} {shown}"
        for time in times
    ]
