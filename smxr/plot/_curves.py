"""Curves along time: transition rates and transient probabilities."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from smxr._durations import duration
from smxr._errors import InputError, show
from smxr._types import Array, Duration, Label, States
from smxr.distributions._family import is_discrete
from smxr.distributions._registry import get_family
from smxr.model._members import checked
from smxr.model._schema import PAIR, labels_of, text, time_unit
from smxr.plot._labels import legend_layout, literal, state_names
from smxr.plot._panels import DrawnAxes, NothingToDraw, Panels
from smxr.prediction._arguments import chosen_states
from smxr.prediction._rates import transition_rates
from smxr.prediction._transient import transient_probabilities

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

_POINTS_PER_CURVE = 241  # 240 intervals put points on round fractions of the horizon.
# If one curve peaks this many times as high as another, a linear axis hides the lower.
_LOG_AXIS_FROM_RATIO = 100
_COLOURS = 10  # In matplotlib's default cycle. Further curves differ by their dashes.
_DASHES = (
    (),
    (4, 1.5),
    (1, 1),
    (5, 1, 1, 1),
    (9, 2),
    (1, 3),
    (4, 1, 1, 1, 1, 1),
    (3, 4),
)


def rates(panels: Panels, horizon: Duration, states: States | None) -> DrawnAxes:
    """Draw the rate of each jump out of `states` whose law has a density."""
    model = checked(panels.model, laws=True)
    times, labels = _times(model, horizon), labels_of(model)
    chosen = _chosen(model, states)[:, None]
    possible, smooth = (mask & chosen for mask in _jumps(model))
    origin, target = np.nonzero(smooth.reshape(-1, *smooth.shape[-2:]).any(axis=0))
    if not len(origin):
        raise InputError(
            f"Of the {possible.sum()} jumps out of these states, none has a law with a "
            "density, so there is no rate to draw. Choose other states, or name a "
            "family, as in identify(..., families='weibull')."
        )

    peaks: list[float] = []

    def curves(member: xr.Dataset) -> Array:
        shown = _jumps(member)[1][origin, target]
        if not shown.any():
            raise NothingToDraw("No jump has a rate. Select another member.")
        values = transition_rates(member, times).values[:, origin, target]
        values = np.where(shown & np.isfinite(values), values, np.nan)
        peaks.extend(peak for peak in np.fmax.reduce(values) if peak > 0)
        return values

    names = [f"{labels[i]} → {labels[j]}" for i, j in zip(origin, target, strict=True)]
    title = (
        "jump\n(discrete laws\nare left out)" if (possible > smooth).any() else "jump"
    )
    unit = time_unit(model)
    words = f"time in the state [{unit}]", f"transition rate [1/{unit}]", title
    drawn = draw_curves(panels, times, curves, names, words)
    # A rate has a pole where its law ends, which would flatten all other curves.
    if max(peaks, default=0) > _LOG_AXIS_FROM_RATIO * min(peaks, default=0):
        for ax in np.ravel(np.asarray(drawn)):
            ax.set_yscale("log", nonpositive="mask")
    return drawn


def transients(
    panels: Panels,
    horizon: Duration,
    *,
    start: Label | None,
    elapsed: Duration,
    states: States | None,
) -> DrawnAxes:
    """Draw the chance of being in each of `states`."""
    model = checked(panels.model, laws=True)
    times, chosen = _times(model, horizon), np.flatnonzero(_chosen(model, states))
    result = transient_probabilities(model, times, start=start, elapsed=elapsed)
    panels.model = model.assign(transient=result)

    def curves(member: xr.Dataset) -> Array:
        values = member["transient"].values[:, chosen]
        if np.isnan(values).all():
            raise NothingToDraw("The probabilities are NaN. Give another start.")
        return values

    names = [state_names(model)[k] for k in chosen]
    words = f"lead time [{time_unit(model)}]", "probability of the state", "state"
    return draw_curves(panels, times, curves, names, words)


def _times(model: xr.Dataset, horizon: Duration) -> Array:
    end = duration(horizon, time_unit(model), "horizon")
    if not end:
        raise InputError(f"horizon is {show(horizon)}. Give a duration above 0.")
    return np.linspace(0, end, _POINTS_PER_CURVE)


def _chosen(model: xr.Dataset, states: States | None) -> Array:
    every = labels_of(model)
    return chosen_states(model, every if states is None else states, "states")


def _jumps(model: xr.Dataset) -> tuple[Array, Array]:
    """Mark the possible jumps, and those of them whose law has a density."""
    prob, family = xr.broadcast(model["transition_probability"], model["family"])
    possible = prob.transpose(..., *PAIR).values > 0
    names = text(family.transpose(..., *PAIR))
    smooth = [k for k in set(names[possible]) if not is_discrete(get_family(str(k)))]
    return possible, possible & np.isin(names, smooth)


def draw_curves(
    panels: Panels,
    times: Array,
    curves: Callable[[xr.Dataset], Array],
    names: list[str],
    words: tuple[str, str, str],
) -> DrawnAxes:
    """Draw ``(times, names)`` curves; `words` name both axes and the legend."""
    if len(names) > _COLOURS * len(_DASHES):
        raise InputError(
            f"The picture would have {len(names)} curves, but only "
            f"{_COLOURS * len(_DASHES)} can be told apart. Choose some with states=."
        )
    options, width, height = legend_layout(names)
    lines: list[Line2D] = []

    def paint(ax: "Axes", member: xr.Dataset) -> None:
        lines[:] = ax.plot(times, curves(member))
        for k, line in enumerate(lines):
            line.set(color=f"C{k % _COLOURS}", label=literal(names[k]))
            if k >= _COLOURS:
                line.set_dashes(_DASHES[k // _COLOURS])
        ax.update_datalim([(0, 0)])
        ax.margins(x=0)
        ax.set(xlabel=words[0], ylabel=words[1])

    def key(axes: list["Axes"], new_figure: bool) -> None:
        options.update(handles=lines, title=words[2], title_fontsize="small")
        if new_figure and len(axes) > 1:
            axes[0].figure.legend(loc="outside right upper", **options)
        else:
            axes[-1].legend(loc="upper left", bbox_to_anchor=(1, 1), **options)

    size = (4.2, max(3, height + 1)) if panels.col else (5.6, max(3.8, height + 1.2))
    return panels.draw(paint, size, key=key, key_width=max(width, 1.3))
