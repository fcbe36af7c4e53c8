"""The one route from a labelled model of any kind to the engine that answers."""

import functools
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np
import xarray as xr

from smxr._durations import conversion
from smxr._errors import InputError, warn
from smxr._types import Array, Dates
from smxr.engines._process import Process
from smxr.engines._start import Start
from smxr.engines.renewal._batch import CalendarGroup
from smxr.engines.renewal._process import RenewalProcess
from smxr.engines.seasonal._process import SeasonalProcess
from smxr.engines.seasonal._rates import Spans, possible_jumps
from smxr.model._members import Members, check_result_names, map_members
from smxr.model._schema import (
    FIELDS,
    PAIR,
    SEASONAL_FIELDS,
    TREND_FIELDS,
    labels_of,
    time_unit,
)
from smxr.model._validate import ORDINARY, SEASONAL, kind_of
from smxr.observations._time_axis import calendar_period
from smxr.prediction._dates import Undated, When

# A line through a record is taken on trust for this share of its length beyond it.
_FARTHEST_EXTRAPOLATION = 0.5
# A series that left its first state this often is long: it could have begun anywhere.
_RETURNS_OF_A_LONG_SERIES = 5
# Other questions are spared loading these, which would be a third of their work.
_ONLY_FOR_A_START = ("unseen_mass", "start_count", "transition_count")


def predict(
    question: Callable[..., Array],
    model: xr.Dataset,
    *arrays: xr.DataArray,
    dims: Mapping[str, int] | tuple[str, ...] = (),
    laws: bool = False,
    date: Dates | None = None,
    undated: Undated = Undated.BY_MONTH,
    **arguments: Any,
) -> xr.DataArray:
    """Ask a `checked` model's members ``question(process, *arrays, **arguments)``.

    `question` is a method of `Process`, or a function that takes one first. `dims` are
    the dimensions of its answer after those of members and dates, with their sizes
    unless the model has them all. `arrays` and `laws` are as in `map_members`. Members
    that are never in the state of an argument ``start`` give NaN.
    """
    route = _ROUTES[kind_of(model)](model, date, undated)
    own = dims if isinstance(dims, Mapping) else {dim: model.sizes[dim] for dim in dims}
    sizes = {**route.sizes, **own}
    new = {dim: size for dim, size in sizes.items() if dim not in PAIR}
    check_result_names(model, new)
    for array in arrays:  # A single label of theirs gives way; a dimension cannot.
        check_result_names(array, new.keys() & set(array.dims))
    variables = {
        name: xr.DataArray(model.variables[name].transpose(..., *FIELDS[name].dims))
        for name in route.variables
        if name in model and ("start" in arguments or name not in _ONLY_FOR_A_START)
    }
    kernel = functools.partial(
        _answer,
        route=route,
        question=question,
        arguments=arguments,
        names=list(variables),
        shape=tuple(sizes.values()),
    )
    inputs = *variables.values(), *arrays
    return route.labelled(
        map_members(kernel, model, *inputs, dims=list(sizes), sizes=new, laws=laws)
    )


class _Group(NamedTuple):
    """Members, and dates if the model has seasons, that one process serves."""

    rows: Array
    dates: tuple[Array, ...]
    process: Process


class _Route(Protocol):
    """How the members of one kind of model become processes."""

    variables: tuple[str, ...]  # Those that it uses, beyond what `Members` has.
    sizes: dict[str, int]  # Of the dimension of dates, if there is one.

    def groups(self, members: Members, arrays: Mapping[str, Array]) -> Iterator[_Group]:
        """Split members; `arrays` are those of the `variables` that the model has."""

    def labelled(self, result: xr.DataArray) -> xr.DataArray:
        """Label the dates of a result."""


def _answer(
    members: Members,
    *inputs: Array,
    route: _Route,
    question: Callable[..., Array],
    arguments: Mapping[str, Any],
    names: list[str],
    shape: tuple[int, ...],
) -> Array:
    """``(m, *shape)``; `inputs` are the variables `names`, then the other arrays."""
    result = np.full((len(members.initial), *shape), np.nan)
    variables, others = dict(zip(names, inputs, strict=False)), inputs[len(names) :]
    start = arguments.get("start", Start())
    for rows, dates, process in route.groups(members, variables):
        if start.state is not None and (never := process.unused[:, start.state]).any():
            start.report_impossible(never.sum())
            rows, process = rows[~never], process.take(np.flatnonzero(~never))
        if len(rows):
            answer = getattr(type(process), question.__name__, question)
            own = (other[rows] for other in others)
            result[np.ix_(rows, *dates)] = answer(process, *own, **arguments)
    return result


class _Ordinary:
    """Members with the same step form a process. Dates make no difference."""

    variables: tuple[str, ...] = ()

    def __init__(self, model: xr.Dataset, date: Dates | None, undated: Undated) -> None:
        self.sizes: dict[str, int] = {}
        if "sample_step" in model:
            self.variables = "sample_step", *_ONLY_FOR_A_START
        self._labels, self._unit = labels_of(model), time_unit(model)
        self._group = CalendarGroup()
        for name in "season", "month":
            if name in model.coords:
                self._group = CalendarGroup(name, calendar_period([name], self._unit))
        try:
            When.of(date, Undated.BY_MONTH)
        except InputError as error:
            warn(
                f"{error} This model has no seasons, so its answer holds all the same."
            )

    def groups(self, members: Members, arrays: Mapping[str, Array]) -> Iterator[_Group]:
        m, nothing = len(members.initial), np.zeros(members.probability.shape)
        steps = np.nan_to_num(arrays.get("sample_step", np.zeros(m)))
        departures = arrays.get("transition_count", nothing).sum(axis=-1)
        arbitrary = (
            (arrays.get("start_count", 0) == 1)
            & (members.initial.max(axis=-1) == 1)
            & (np.vecdot(members.initial, departures) >= _RETURNS_OF_A_LONG_SERIES)
        )
        for step in np.unique(steps).tolist():
            rows = np.flatnonzero(steps == step)
            process = RenewalProcess(
                **vars(members if len(rows) == m else members.take(rows)),
                step=step,
                unseen=arrays.get("unseen_mass", nothing)[rows],
                arbitrary_start=arbitrary[rows],
                group=self._group,
                labels=self._labels,
                unit=self._unit,
            )
            yield _Group(rows, (), process)

    def labelled(self, result: xr.DataArray) -> xr.DataArray:
        return result


class _Seasonal:
    """Members go by step, calendar and bins, and dates by year if there is a trend."""

    def __init__(self, model: xr.Dataset, date: Dates | None, undated: Undated) -> None:
        self._when = when = When.of(date, undated)
        self.sizes = {when.dim: len(when.year)}
        self._trend = when.dim == "date" and all(k in model for k in TREND_FIELDS)
        self.variables: tuple[str, ...] = SEASONAL_FIELDS
        if self._trend:
            self.variables += TREND_FIELDS
        self._day = conversion("days", time_unit(model))

    def groups(self, members: Members, arrays: Mapping[str, Array]) -> Iterator[_Group]:
        when, log_rate = self._when, arrays["log_rate"]
        bins = (~np.isnan(log_rate[..., 0])).any(axis=(1, 2)).sum(axis=-1).clip(2)
        kinds = np.column_stack([arrays["rate_step"], arrays["calendar_days"], bins])
        years = when.year if self._trend else np.zeros(len(when.year))
        if self._trend:
            _warn_of_extrapolation(years, arrays["trend_start"], arrays["trend_end"])
        for kind in np.unique(kinds, axis=0):
            rows = np.flatnonzero((kinds == kind).all(axis=1))
            step, days, used = kind.tolist()
            phase, width = when.spans(days)
            if when.dim == "month":
                # Its samples run from its start to a step before its end.
                phase = phase - step / (2 * days * self._day)
            for year in np.unique(years):
                own = log_rate[rows, :, :, : int(used)]
                trend = np.zeros(own.shape[:3])
                if self._trend:
                    trend = np.nan_to_num(arrays["log_rate_trend"][rows])
                    middle = (arrays["trend_start"] + arrays["trend_end"])[rows] / 2
                    later = (year + 0.5 - middle)[:, None, None]
                    own[..., 0] += (trend * later)[..., None]
                coefficients, target = possible_jumps(own, members.initial[rows])
                dates = np.flatnonzero(years == year)
                process = SeasonalProcess(
                    **vars(members.take(rows)),
                    coefficients=coefficients,
                    target=target,
                    trend=trend,
                    step=step,
                    year=days * self._day / step,
                    spans=Spans(phase[dates], width[dates]),
                )
                yield _Group(rows, (dates,), process)

    def labelled(self, result: xr.DataArray) -> xr.DataArray:
        when = self._when
        if when.dim == "whole_year":
            return result.squeeze(when.dim)
        result = result.assign_coords({when.dim: when.labels})
        return result.squeeze(when.dim) if when.single else result


_ROUTES: dict[object, Callable[[xr.Dataset, Dates | None, Undated], _Route]] = {
    ORDINARY: _Ordinary,
    SEASONAL: _Seasonal,
}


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
