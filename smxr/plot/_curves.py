"""Curves along time: transition rates and transient probabilities."""

import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from smxr._durations import duration
from smxr._errors import InputError, show
from smxr._types import Array, Duration, States
from smxr.distributions._family import is_discrete
from smxr.distributions._registry import get_family
from smxr.model._members import checked
from smxr.model._schema import PAIR, labels_of, text, time_unit
from smxr.model._status import STATUS_NAMES, Status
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
_FEW_SOJOURNS = 10  # A rate from fewer is uncertain by more than a third.
_MOST_BINS = 12  # More would hide the course of a rate in its noise.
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
    """Draw the rate of each jump out of `states`; in bins if its law is empirical."""
    model = checked(panels.model, laws=True)
    times, labels = _times(model, horizon), labels_of(model)
    chosen = _chosen(model, states)[:, None]
    possible, rated = (mask & chosen for mask in _jumps(model))
    origin, target = np.nonzero(rated.reshape(-1, *rated.shape[-2:]).any(axis=0))
    if not len(origin):
        raise InputError(
            f"Of the {possible.sum()} jumps out of these states, none has a law with a "
            "density or an empirical one, so there is no rate to draw. Choose other "
            "states, or name a family, as in identify(..., families='weibull')."
        )
    jumps = {"state": xr.Variable("jump", origin)}
    jumps["next_state"] = xr.Variable("jump", target)
    few = _sample_sizes(model).isel(jumps) < _FEW_SOJOURNS
    faint = few.all([dim for dim in few.dims if dim != "jump"]).values
    faint &= not faint.all()
    scaling: list[Array] = []  # Each member's curves that set the scale.

    def curves(member: xr.Dataset) -> Array:
        shown = _jumps(member)[1][origin, target]
        if not shown.any():
            raise NothingToDraw("No jump has a rate. Select another member.")
        values = transition_rates(member, times).values[:, origin, target]
        laws = member.assign(sample_size=_sample_sizes(member)).isel(jumps)
        for k in np.flatnonzero(text(laws["family"]) == "empirical"):
            values[:, k] = _binned_rate(laws.isel(jump=k), times)
        values = np.where(shown & np.isfinite(values), values, np.nan)
        scaling.append(values[:, ~(laws["sample_size"].values < _FEW_SOJOURNS)])
        return values

    names = [f"{labels[i]} → {labels[j]}" for i, j in zip(origin, target, strict=True)]
    title = "jump"
    if faint.any():
        title += "\n(faint: from\nfew durations)"
    if (possible > rated).any():
        title += "\n(discrete laws\nare left out)"
    unit = time_unit(model)
    words = f"time in the state [{unit}]", f"transition rate [1/{unit}]", title
    drawn = draw_curves(panels, times, curves, names, words, faint=faint)
    _scale_rates(np.ravel(np.asarray(drawn)).tolist(), np.hstack(scaling))
    return drawn


def _sample_sizes(model: xr.Dataset) -> xr.DataArray:
    """Return the sojourns behind each law; NaN if it was not fitted.

    Equal durations say as little of a rate as one does.
    """
    if "sample_size" not in model or "fit_status" not in model:
        return xr.full_like(model["transition_probability"], np.nan)
    return model["sample_size"].where(
        ~model["fit_status"].isin(STATUS_NAMES[[Status.EQUAL, Status.FIXED]]), 1
    )


def _binned_rate(law: xr.Dataset, times: Array) -> Array:
    """Return an empirical law's rate at `times`, as endings over time at risk.

    Bins are about equally likely and end on atoms, so that on a sampling step each
    spans whole steps. Past the last atom the rate is NaN.
    """
    used = law["weights"].values > 0
    atoms, place = np.unique(law["atoms"].values[used], return_inverse=True)
    weights = np.bincount(place, law["weights"].values[used])
    size = np.fmax(law["sample_size"].item(), len(atoms))
    bins = min(math.ceil(math.sqrt(size) / 2), _MOST_BINS)
    # The last bin is halved in turn, as it spans most of the axis.
    tails = 0.5 ** np.arange(1, _MOST_BINS) / bins
    levels = [*np.arange(1, bins) / bins, *1 - tails[tails * size >= 2 * _FEW_SOJOURNS]]
    ends = atoms[np.searchsorted(np.cumsum(weights), np.array(levels) - 1e-9)]
    edges = np.unique([0, *ends, atoms[-1]])
    outlasting = np.append(1, (atoms > edges[1:, None]) @ weights)
    time_at_risk = np.minimum(atoms, edges[:, None]) @ weights
    rate = np.append(-np.diff(outlasting) / np.diff(time_at_risk), np.nan)
    return rate[np.searchsorted(edges[1:], times)]


def _scale_rates(axes: list["Axes"], values: Array) -> None:
    """Fit the axes to the ``(times, curves)`` that are well founded, or else to all."""
    every = np.array([line.get_ydata() for ax in axes for line in ax.lines]).T
    partial = values.shape != every.shape and (values > 0).any()
    values = values if partial else every
    peaks = np.fmax.reduce(values)
    peaks = peaks[peaks > 0]
    # A rate has a pole where its law ends, which would flatten all other curves.
    log = len(peaks) and peaks.max() > _LOG_AXIS_FROM_RATIO * peaks.min()
    for ax in axes:
        if log:
            ax.set_yscale("log", nonpositive="mask")
        if partial and log:
            lowest = max(values[values > 0].min(), peaks.min() / _LOG_AXIS_FROM_RATIO)
            ax.set_ylim(lowest / 1.5, 1.5 * peaks.max())
        elif partial:
            ax.set_ylim(0, 1.05 * peaks.max())


def transients(
    panels: Panels,
    horizon: Duration,
    states: States | None,
    present: Mapping[str, Any],
) -> DrawnAxes:
    """Draw the chance of being in each of `states`, from the `present`."""
    model = checked(panels.model, laws=True)
    times, chosen = _times(model, horizon), np.flatnonzero(_chosen(model, states))
    result = transient_probabilities(model, times, **present)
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
    """Mark the possible jumps, and those of them whose law has a rate to draw."""
    prob, family = xr.broadcast(model["transition_probability"], model["family"])
    possible = prob.transpose(..., *PAIR).values > 0
    names = text(family.transpose(..., *PAIR))
    smooth = [k for k in set(names[possible]) if not is_discrete(get_family(str(k)))]
    return possible, possible & np.isin(names, [*smooth, "empirical"])


def draw_curves(
    panels: Panels,
    times: Array,
    curves: Callable[[xr.Dataset], Array],
    names: list[str],
    words: tuple[str, str, str],
    *,
    faint: Array | None = None,
    finish: Callable[["Axes", xr.Dataset], None] | None = None,
) -> DrawnAxes:
    """Draw ``(times, names)`` curves; `words` name both axes and the legend.

    `finish` adds to each panel once its curves are drawn.
    """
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
            if faint is not None and faint[k]:
                line.set(alpha=0.35, linewidth=0.8)
            if k >= _COLOURS:
                line.set_dashes(_DASHES[k // _COLOURS])
        ax.update_datalim([(0, 0)])
        ax.margins(x=0)
        ax.set(xlabel=words[0], ylabel=words[1])
        if finish:
            finish(ax, member)

    def key(axes: list["Axes"], new_figure: bool) -> None:
        options.update(handles=lines, title=words[2], title_fontsize="small")
        if new_figure and len(axes) > 1:
            axes[0].figure.legend(loc="outside right upper", **options)
        else:
            axes[-1].legend(loc="upper left", bbox_to_anchor=(1, 1), **options)

    size = (4.2, max(3, height + 1)) if panels.col else (5.6, max(3.8, height + 1.2))
    return panels.draw(paint, size, key=key, key_width=max(width, 1.3))
