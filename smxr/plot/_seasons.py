"""Pictures along the year: windows beside those counted, and the rates of jumps."""

import calendar
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from smxr._durations import duration
from smxr._errors import InputError, choices, listing, show
from smxr._types import Array, Duration, States
from smxr.model._annual_terms import chances_over_year
from smxr.model._schema import PAIR, labels_of, time_unit
from smxr.model._validate import SEASONAL, kind_of
from smxr.observations._calendar import dated_states
from smxr.planning._observed_windows import observed_windows
from smxr.plot._curves import draw_curves
from smxr.plot._labels import literal
from smxr.plot._panels import DrawnAxes, NothingToDraw, Panels
from smxr.prediction._arguments import chosen_states
from smxr.prediction._windows import waiting_time, window_probability

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PREDICTIONS = {"probability": window_probability, "waiting_time": waiting_time}
_PHASES = np.linspace(0, 1, 241)


def windows(
    panels: Panels,
    data: xr.DataArray | pd.Series,
    within: States,
    length: Duration,
    quantity: str,
) -> DrawnAxes:
    """Draw each member's `quantity` by month, and that counted in its `data`."""
    if quantity not in _PREDICTIONS:
        raise InputError(
            f"quantity is {show(quantity)}. {choices(quantity, _PREDICTIONS)}"
        )
    unit = time_unit(panels.model)
    span, (series, axis) = duration(length, unit, "length"), dated_states(data, unit)
    chosen = chosen_states(panels.model, within, "within")
    labels = np.array(labels_of(panels.model))[chosen].tolist()

    def paint(ax: "Axes", member: xr.Dataset) -> None:
        own = series
        for dim in series.dims[:-1]:
            if dim in member.coords and not member[dim].ndim:
                own = own.sel({dim: member[dim].values[()]})
        if own.size > len(axis.offset):
            raise InputError(
                f"The data have several series along {listing(own.dims[:-1])}. Select "
                "the one that the model was identified from."
            )
        counted = observed_windows(own.squeeze(), labels, span, time_unit=unit)[
            quantity
        ]
        result = _PREDICTIONS[quantity](member, labels, span)
        if "month" in result.dims:
            result = result.reindex(month=counted["month"])
        # (replicates, 12); one model for the whole year gives a level line.
        values = result.broadcast_like(counted).transpose(..., "month").values
        values, middle = values.reshape(-1, 12), np.arange(12) + 0.5
        low, median, high = np.quantile(
            values, [0.025, 0.5, 0.975], axis=0, method="nearest"
        )
        ax.plot(middle, median, marker=".", label="model")
        if "replicate" in result.dims:
            ax.fill_between(middle, low, high, alpha=0.25, label="95% of replicates")
        ax.plot(middle, counted, "o", color="black", fillstyle="none", label="observed")
        window = f"{span:g} {unit} in {listing(labels, most=6)}"
        words = "chance of" if quantity == "probability" else f"mean wait [{unit}] for"
        ax.set_ylabel(literal(f"{words}\n{window}"))
        ax.update_datalim([(0, 0)])
        label_months(ax)

    def key(axes: list["Axes"], new_figure: bool) -> None:
        next(ax for ax in axes if ax.lines).legend(fontsize="small")

    return panels.draw(paint, (4.6, 3.2) if panels.col else (6, 3.8), key=key)


def rates(panels: Panels, states: States | None, elapsed: Duration | None) -> DrawnAxes:
    """Draw the rate of each jump out of `states` over the year, at one age."""
    model, labels = panels.model, labels_of(panels.model)
    if kind_of(model) is not SEASONAL:
        raise InputError(
            "This model's rates do not vary with the date. Draw them with "
            "plot.transition_rates, or fit a model with smxr.identify_seasonal."
        )
    unit = time_unit(model)
    age = None if elapsed is None else duration(elapsed, unit, "elapsed")
    chosen = chosen_states(model, labels if states is None else states, "states")
    possible = model["transition_probability"].transpose(..., *PAIR).values > 0
    anywhere = possible.reshape(-1, len(labels), len(labels)).any(axis=0)
    origin, target = np.nonzero(anywhere & chosen[:, None])
    if not len(origin):
        raise NothingToDraw("These states are never left. Choose others.")

    def curves(member: xr.Dataset) -> Array:
        chances = chances_over_year(member, _PHASES, age).transpose(..., *PAIR).values
        return chances[:, origin, target] / float(member["rate_step"])

    names = [f"{labels[i]} → {labels[j]}" for i, j in zip(origin, target, strict=True)]
    when = "the mean sojourn" if age is None else f"{age:g} {unit}"
    words = "", f"jump rate [1/{unit}]\nafter {when} in the state", "jump"
    drawn = draw_curves(panels, 12 * _PHASES, curves, names, words)
    for ax in np.ravel(np.asarray(drawn)):
        ax.set_yscale("log", nonpositive="mask")
        label_months(ax)
    return drawn


def label_months(ax: "Axes") -> None:
    """Name the months along an x axis that runs from 0 to 12."""
    ax.set_xticks(np.arange(12) + 0.5, calendar.month_abbr[1:], fontsize="small")
    ax.set_xlim(0, 12)
