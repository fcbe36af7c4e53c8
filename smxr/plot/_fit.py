"""A sojourn law against its data: the histogram and the Q-Q plot."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from smxr._durations import durations
from smxr._errors import InputError, listing, show
from smxr._types import Array, Durations, Label, Record
from smxr.distributions._distribution import Distribution
from smxr.distributions._family import is_discrete
from smxr.distributions._registry import get_family
from smxr.identification.diagnostics._histogram import histogram as papers_histogram
from smxr.model._laws import sojourn_distribution
from smxr.model._schema import (
    label_list,
    labels_of,
    position,
    text,
    time_unit,
)
from smxr.model._status import STATUS_NAMES, Status
from smxr.model._validate import laws_of
from smxr.plot._labels import literal
from smxr.plot._observed import Observed, as_recorded, identify_exits, observe
from smxr.plot._panels import NothingToDraw, Panels
from smxr.plot._record import member_table
from smxr.plot._year_round import with_year_round_laws

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BINS = 60  # More would be too narrow to see.


class _Jump:
    """One jump of one member, with its data."""

    def __init__(
        self, member: xr.Dataset, table: pd.DataFrame, state: Label, next_state: Label
    ) -> None:
        self.member = member = with_year_round_laws(member)
        labels = labels_of(member)
        i = position(labels, state, "state")
        j = position(labels, next_state, "next_state")
        self.pair, self.transition = (
            (labels[i], labels[j]),
            member.isel(state=i, next_state=j),
        )
        if not self.transition["transition_probability"] > 0:
            raise NothingToDraw(
                f"The model has no jump from {show(state)} to {show(next_state)}. See "
                "smxr.summary(model) for the jumps it has."
            )
        self.table, self.seen = table, observe(table, member, i, j)
        self.name = literal(f"sojourn {labels[i]} → {labels[j]} [{time_unit(member)}]")

    def rounds(self, law: Distribution) -> bool:
        """Tell whether `law` describes durations before they were rounded."""
        classic = self.member.attrs.get("method") == "classic"
        stand_in = _word(self.transition, "fit_status") == STATUS_NAMES[Status.EQUAL]
        return bool(self.seen.rounding.step) and not (
            classic or stand_in or _discrete(law)
        )

    def refit(self, family: str) -> tuple[Distribution | None, str]:
        """Fit another family, and return its law, if there is one, and its label.

        The other exits keep their families, since censored sojourns tie them together.
        """
        member, (state, next_state) = self.member, self.pair
        row = member.sel(state=state)
        exits = row["next_state"].values[row["transition_probability"].values > 0]
        families = {
            label: _word(row.sel(next_state=label), "family") or "empirical"
            for label in exits.tolist()
        }
        refitted = identify_exits(
            self.table, member, state, families | {next_state: family}
        )
        transition = refitted.sel(next_state=next_state)
        if _word(transition, "family") != family:
            return None, f"{family}: not fitted ({_word(transition, 'fit_status')})"
        return laws_of(transition)[1].single(), f"{family}: {_verdict(transition)}"

    def law(self) -> tuple[Distribution, str]:
        """Return the model's law and its label."""
        law = sojourn_distribution(self.member, *self.pair)
        return law, f"model, {law.family}: {_verdict(self.transition)}"

    @property
    def label(self) -> str:
        """Describe the data."""
        seen = self.seen
        words = f"{seen.size:,} sojourns"
        if seen.censored:
            words += f", adjusted for {seen.censored:,} censored"
        if (beyond := 1 - seen.chance.sum()) >= 0.005:
            words += f";\n{beyond:.0%} outlast the longest"
        return words


def _discrete(law: Distribution) -> bool:
    return is_discrete(get_family(law.family))


def _word(transition: xr.Dataset, name: str) -> str:
    return text(transition[name]).item() if name in transition else ""


def _verdict(transition: xr.Dataset) -> str:
    """Put the test that `identify` made into words."""
    pvalue = float(transition.get("test_pvalue", np.nan))
    verdict, status = _word(transition, "test_verdict"), _word(transition, "fit_status")
    number = "p < 0.001" if pvalue < 0.001 else f"p = {pvalue:.2g}"
    if status == STATUS_NAMES[Status.REJECTED]:
        return "all families rejected" + ("" if np.isnan(pvalue) else f", {number}")
    if not verdict:
        return "not tested" if status in ("", "converged") else status
    return verdict if np.isnan(pvalue) else f"{verdict}, {number}"


def histogram(
    panels: Panels,
    data: Record,
    state: Label,
    next_state: Label,
    families: str | Sequence[str] | None,
    edges: Durations | None,
) -> Any:
    """Draw each member's histogram with its law, and with other `families`."""
    others = [] if families is None else label_list(families)
    others = [get_family(name).name for name in others]
    if edges is not None:
        edges = durations(edges, time_unit(panels.model), "edges")
        if edges.ndim != 1 or len(edges) < 2 or (np.diff(edges) <= 0).any():
            raise InputError(
                f"edges holds {listing(edges.ravel())}. Give at least two durations, "
                "rising."
            )

    def paint(ax: "Axes", member: xr.Dataset) -> None:
        jump = _Jump(member, member_table(data, member, panels.col), state, next_state)
        seen, bins = jump.seen, _edges(jump.seen, edges)
        laws: list[tuple[Distribution | None, str, str]] = []
        laws += [(*jump.law(), "black")] if _word(jump.transition, "family") else []
        laws += [(*jump.refit(name), f"C{k + 1}") for k, name in enumerate(others)]
        top = heights = _density(seen.time, seen.chance, bins)
        ax.stairs(heights, bins, fill=True, color="#a9c9e6", label=jump.label)
        for law, label, colour in laws:
            style: dict[str, Any] = {"color": colour, "label": literal(label)}
            if law is None:
                ax.plot([], [], linestyle="", **style)
                continue
            if _discrete(law):
                values = np.diff(law.cdf(_just_below(bins))) / np.diff(bins)
                ax.stairs(values, bins, **style)
            else:
                times, values = _curve(jump, law, bins)
                ax.plot(times, values, marker="o" if len(times) < 15 else "", **style)
            # A pole of the density must not flatten the bars.
            top = np.append(top, np.fmin(values, 2 * heights.max() or np.inf))
        unit = time_unit(member)
        ax.set(xlabel=jump.name, ylabel=f"density [1/{unit}]")
        ax.set_ylim(0, (1.15 + 0.09 * len(laws)) * top.max() or 1)
        ax.legend(loc="upper right", fontsize="small")

    return panels.draw(paint, (4.8, 3.4) if panels.col else (6, 4), share=False)


def _edges(seen: Observed, given: Array | None) -> Array:
    """Return bin edges. Those of rounded durations lie midway between two steps."""
    step, (low, high) = seen.rounding.step, seen.time[[0, -1]]
    if not step:
        if given is None and low < high:
            return papers_histogram(np.linspace(low, high, seen.size)).edges
        return np.array([low / 2, 1.5 * low or 1]) if given is None else given
    first = 0 if seen.rounding.sees_zeros else 1
    if given is None:
        first, last = round(low / step), round(high / step)
        count = min(np.ceil(np.sqrt(seen.size)), _MOST_BINS)
        width = np.ceil((last - first + 1) / count)
        return (np.arange(first, last + width + 1, width) - 0.5) * step
    steps = np.unique(np.maximum(np.ceil(given / step - 1e-9), first))
    if len(steps) < 2:
        raise InputError(
            f"edges holds {listing(given)}, with no multiple of the sampling step "
            f"{show(step)} between them. Give wider bins."
        )
    return (steps - 0.5) * step


def _just_below(edges: Array) -> Array:
    """Move edges so that bins are closed on the left, whatever the rounding errors."""
    return np.nextafter(edges * (1 - 1e-12), -np.inf)


def _density(time: Array, chance: Array, edges: Array) -> Array:
    return np.histogram(time, _just_below(edges), weights=chance)[0] / np.diff(edges)


def _curve(jump: _Jump, law: Distribution, edges: Array) -> tuple[Array, Array]:
    """Return the density of the durations as they would be recorded."""
    if jump.rounds(law):
        knots, cdf = as_recorded(law, jump.seen.rounding, edges[-1])
        times, values = (knots[1:] + knots[:-1]) / 2, np.diff(cdf) / np.diff(knots)
    else:
        times = np.linspace(max(0, 2 * edges[0] - edges[1]), edges[-1], 600)
        values = np.asarray(law.pdf(times))
    shown = np.isfinite(values) & (times >= 2 * edges[0] - edges[1])
    return times[shown], values[shown]


def qq(panels: Panels, data: Record, state: Label, next_state: Label) -> Any:
    """Draw each distinct duration against the law's quantile at its middle rank."""

    def paint(ax: "Axes", member: xr.Dataset) -> None:
        jump = _Jump(member, member_table(data, member, panels.col), state, next_state)
        seen, (law, label) = jump.seen, jump.law()
        levels = np.cumsum(seen.chance) - seen.chance / 2
        if jump.rounds(law):
            end = float(law.ppf(1 - (1 - levels[-1]) / 1000)) + 2 * seen.rounding.step
            knots, cdf = as_recorded(law, seen.rounding, end)
            expected = np.interp(levels, cdf, knots)
        else:
            expected = np.asarray(law.ppf(levels))
        ax.plot(expected, seen.time, "o", markersize=4, label=jump.label)
        ends = [min(expected[0], seen.time[0]), max(expected[-1], seen.time[-1])]
        ax.plot(ends, ends, color="black", linewidth=1, label=literal(label))
        unit = time_unit(member)
        ax.set(xlabel=f"quantile of the model [{unit}]", ylabel=jump.name)
        ax.legend(loc="upper left", fontsize="small")

    return panels.draw(paint, (4.8, 4.2), share=False)
