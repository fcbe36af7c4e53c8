"""A seasonal model as kernels see it, and the route from the labelled one to them."""

import functools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from smxr._durations import conversion
from smxr._errors import warn
from smxr._types import Array
from smxr.model._annual_terms import MOST_CHANCE, annual_terms
from smxr.model._members import Members, check_result_names, map_members
from smxr.model._schema import (
    FIELDS,
    SEASONAL_FIELDS,
    TREND_FIELDS,
    time_unit,
)
from smxr.observations._calendar import Spans, When

_NEVER = -1e3  # A log rate whose exponential is 0. Infinity would make NaN in products.
# A line through a record is taken on trust for this share of its length beyond it.
_FARTHEST_EXTRAPOLATION = 0.5


@dataclass(frozen=True, kw_only=True)
class Rates:
    """m members that share a step and a calendar. Each state has d possible jumps.

    A state that is never left gets a jump to the member's commonest state, which is
    itself if the series never changed. So all members have one regular closed class.
    """

    coefficients: Array  # (m, n, d, B, T)
    target: Array  # (n, d): where each jump leads.
    recurrent: Array  # (m, n): the states of the closed class.
    unused: Array  # (m, n)
    step: float  # In the model's unit.
    year: float  # In steps.

    @property
    def bins(self) -> int:
        return self.coefficients.shape[-2]

    @property
    def open_age(self) -> int:
        """The age at which the last bin begins."""
        return 1 << self.bins - 1

    @property
    def routes(self) -> Array:
        """``(n, d, n)``: 1 where a jump leads to a state."""
        return np.eye(len(self.target))[self.target]

    def take(self, rows: Array | slice) -> "Rates":
        return replace(
            self,
            coefficients=self.coefficients[rows],
            recurrent=self.recurrent[rows],
            unused=self.unused[rows],
        )

    def terms(self, phase: Array) -> Array:
        """``(..., T)``: the annual terms at each phase."""
        return annual_terms(phase, self.coefficients.shape[-1])

    def chances(self, terms: Array, bins: int | slice = slice(None)) -> Array:
        """``(m, n, d, [B,] dates)``: the chances of the jumps at `terms` (dates, T)."""
        coefficients = self.coefficients[..., bins, :]
        log = coefficients.reshape(-1, terms.shape[-1]) @ terms.T
        return capped(log.reshape(*coefficients.shape[:-1], -1), axis=2)


def capped(log_rate: Array, axis: int) -> Array:
    """Turn log rates, in place, into chances whose sum along `axis` stays below 1."""
    chance = np.exp(log_rate, out=log_rate)
    total = chance.sum(axis=axis, keepdims=True)
    if total.max(initial=0) > MOST_CHANCE:
        chance *= MOST_CHANCE / np.maximum(total, MOST_CHANCE)
    return chance


def whole_steps(length: Array | float, step: float) -> Array:
    """Count the steps that cover a length, which may carry the rounding of its unit."""
    return np.ceil(np.asarray(length) / step - 1e-6).astype(int)


def map_rates(
    kernel: Callable[..., Array],
    model: xr.Dataset,
    when: When,
    *others: xr.DataArray,
    sizes: Mapping[str, int] | None = None,
) -> xr.DataArray:
    """Run ``kernel(rates, spans, *others)`` over a checked seasonal model.

    The kernel returns ``(m, spans, *sizes)``. Otherwise this is `map_members`.
    """
    sizes = {when.dim: len(when.year), **(sizes or {})}
    check_result_names(model, [dim for dim in sizes if dim != "state"])
    arrays = model_arrays(model)
    run = functools.partial(
        _run,
        kernel=kernel,
        names=list(arrays),
        when=when,
        day=conversion("days", time_unit(model)),
        shape=tuple(sizes.values()),
    )
    new = {dim: size for dim, size in sizes.items() if dim != "state"}
    result = map_members(
        run, model, *arrays.values(), *others, dims=list(sizes), sizes=new
    ).assign_coords({when.dim: when.labels})
    return result.squeeze(when.dim) if when.single else result


def model_arrays(model: xr.Dataset) -> dict[str, xr.DataArray]:
    """Return the variables that `groups_of` needs."""
    names = SEASONAL_FIELDS + TREND_FIELDS * all(k in model for k in TREND_FIELDS)
    return {k: model[k].transpose(..., *FIELDS[k].dims) for k in names}


class Group(NamedTuple):
    """Members and dates that one `Rates` serves."""

    rows: Array
    dates: Array
    rates: Rates
    spans: Spans


def groups_of(
    members: Members, arrays: Mapping[str, Array], when: When, day: float
) -> Iterator[Group]:
    """Split members by step, calendar and bins, and dates by year if there is a trend.

    `arrays` are the `model_arrays` of these members, and `day` is in the model's unit.
    """
    log_rate = arrays["log_rate"]
    bins = (~np.isnan(log_rate[..., 0])).any(axis=(1, 2)).sum(axis=-1).clip(2)
    kinds = np.column_stack([arrays["rate_step"], arrays["calendar_days"], bins])
    dated_trend = "log_rate_trend" in arrays and when.dim == "date"
    years = when.year if dated_trend else np.zeros(len(when.year))
    if dated_trend:
        _warn_of_extrapolation(years, arrays["trend_start"], arrays["trend_end"])
    for kind in np.unique(kinds, axis=0):
        rows = np.flatnonzero((kinds == kind).all(axis=1))
        step, days, used = kind.tolist()
        spans = when.spans(days)
        if (
            when.dim == "month"
        ):  # Its samples run from its start to a step before its end.
            spans = spans._replace(phase=spans.phase - step / (2 * days * day))
        for year in np.unique(years):
            own = log_rate[rows, :, :, : int(used)]
            if dated_trend:
                middle = (arrays["trend_start"] + arrays["trend_end"])[rows] / 2
                later = (year + 0.5 - middle)[:, None, None]
                change = np.nan_to_num(arrays["log_rate_trend"][rows] * later)
                own[..., 0] += change[..., None]
            coefficients, target = _possible_jumps(own, members.initial[rows])
            rates = Rates(
                coefficients=coefficients,
                target=target,
                recurrent=members.initial[rows] > 0,
                unused=members.unused[rows],
                step=step,
                year=days * day / step,
            )
            dates = np.flatnonzero(years == year)
            yield Group(rows, dates, rates, Spans(*(each[dates] for each in spans)))


def _possible_jumps(log_rate: Array, share: Array) -> tuple[Array, Array]:
    """Return the `coefficients` and `target` of `Rates`, from ``(m, n, n, B, T)``."""
    possible = ~np.isnan(log_rate[..., 0, 0])
    coefficients = np.nan_to_num(log_rate)  # `concat` pads missing harmonics with NaN.
    coefficients[~possible, :, 0] = _NEVER
    member, state = np.nonzero(~possible.any(axis=-1))
    restart = member, state, share.argmax(axis=-1)[member]
    possible[restart], coefficients[(*restart, slice(None), 0)] = True, np.log(0.5)
    anywhere = possible.any(axis=0)
    target = np.argsort(~anywhere, axis=-1, kind="stable")[:, : anywhere.sum(-1).max()]
    return coefficients[:, np.arange(len(target))[:, None], target], target


def _warn_of_extrapolation(years: Array, start: Array, end: Array) -> None:
    reach = _FARTHEST_EXTRAPOLATION * (end - start)
    middle = years[:, None] + 0.5
    if (far := (middle < start - reach) | (middle > end + reach)).any():
        date, member = np.argwhere(far)[0]
        warn(
            f"The year {years[date]:.0f} is far from the record, {int(start[member])} "
            f"to {int(end[member])}, so the result is an extrapolation of its trend. "
            f"Give a date from {np.ceil(start[member] - reach[member] - 0.5):.0f} to "
            f"{np.floor(end[member] + reach[member] - 0.5):.0f}, or fit without trend."
        )


def _run(
    members: Members,
    *inputs: Array,
    kernel: Callable[..., Array],
    names: list[str],
    when: When,
    day: float,
    shape: tuple[int, ...],
) -> Array:
    result = np.full((len(members.initial), *shape), np.nan)
    arrays, others = dict(zip(names, inputs, strict=False)), inputs[len(names) :]
    for rows, dates, rates, spans in groups_of(members, arrays, when, day):
        own = [other[rows] for other in others]
        result[np.ix_(rows, dates)] = kernel(rates, spans, *own)
    return result
