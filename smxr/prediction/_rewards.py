"""What accrues over a horizon: total times, their spread, and costs."""

import functools
from collections.abc import Mapping

import numpy as np
import xarray as xr

from smxr._durations import conversion, duration, is_time_unit
from smxr._errors import InputError, listing, warn
from smxr._types import Array, ByState, Dates, Duration
from smxr.model import _chain
from smxr.model._chain import until_entering, weighted
from smxr.model._labelled import along_states, by_state, join_exactly, numbers
from smxr.model._members import Members, checked, finish, map_members
from smxr.model._schema import STATE, is_seasonal, labels_of, time_unit
from smxr.model._validate import refuse
from smxr.prediction import _seasonal

# Long-run totals ignore the start. Past this share of the horizon, the time spent in
# states that are left for good makes them wrong by enough to warn.
_MOST_TRANSIENT_SHARE = 0.1


def total_sojourn(
    model: xr.Dataset, horizon: Duration, *, date: Dates | None = None
) -> xr.DataArray:
    """Expected total time in each state over a long horizon: ``p_i * horizon``.

    This long-run figure ignores the start, so the horizon should span many sojourns.
    It warns if the process takes over a tenth of the horizon to reach its long run, as
    one that ends in failure may.

    Parameters
    ----------
    model : xarray.Dataset
    horizon : float, timedelta or str
        A number is in the model's time unit.
    date : date or sequence of dates, optional
        For a seasonal model: when the horizon begins. By default it averages the year.

    Returns
    -------
    xarray.DataArray
        On ``(..., state)``, in the model's time unit.

    Examples
    --------
    >>> import smxr
    >>> model = smxr.build_model([[0, 1], [1, 0]], [9, 1], time_unit="days")
    >>> smxr.total_sojourn(model, "10 weeks").values
    array([63.,  7.])
    """
    model = checked(model, seasonal=True)
    if is_seasonal(model):
        return _seasonal.total_sojourn(model, horizon, date)
    length = duration(horizon, time_unit(model), "horizon")
    result = map_members(functools.partial(_totals, length=length), model, dims=STATE)
    return finish(result, model, "total_sojourn", "expected total time", "{time}")


def total_sojourn_std(model: xr.Dataset, horizon: Duration) -> xr.DataArray:
    """Standard deviation of the total time in each state over a long horizon.

    By the central limit theorem for Markov renewal processes, the total in state k is
    nearly normal about `total_sojourn`, with the variance::

        horizon * sum_ij pi_i p_ij E[(c_i T_ij + g_j - g_i)**2] / sum_i pi_i M_i

    Here ``c_i = [i = k] - p_k``, and g solves ``g_i = c_i M_i + sum_j p_ij g_j``. The
    start is ignored, so the horizon should span many sojourns. If the process can end
    in several closed classes, the variance between them is added, and the total is a
    mixture of normal laws.

    Parameters
    ----------
    model : xarray.Dataset
        With sojourn laws.
    horizon : float, timedelta or str
        A number is in the model's time unit.

    Returns
    -------
    xarray.DataArray
        On ``(..., state)``, in the model's time unit. Infinite if a law that recurs
        has no finite variance.

    Examples
    --------
    >>> import smxr
    >>> law = smxr.distribution("exponential", scale=1)
    >>> model = smxr.build_model([[0, 1], [1, 0]], sojourn=law, time_unit="days")
    >>> smxr.total_sojourn_std(model, "100 days").values
    array([5., 5.])
    """
    model = checked(model, laws=True)
    length = duration(horizon, time_unit(model), "horizon")
    kernel = functools.partial(_std, horizon=length)
    result = map_members(kernel, model, dims=STATE, laws=True)
    long_name = "standard deviation of the total time"
    return finish(result, model, "total_sojourn_std", long_name, "{time}")


def expected_cost(
    model: xr.Dataset,
    cost_rate: ByState[float],
    horizon: Duration,
    *,
    date: Dates | None = None,
) -> xr.DataArray:
    """Expected cost over a long horizon: ``sum_i p_i C_i * horizon``.

    Parameters
    ----------
    model : xarray.Dataset
    cost_rate : mapping, sequence, float or xarray.DataArray
        Cost per model time unit in every state; a gain is negative. A DataArray may
        vary along any other dimension, or lie along the ``operation_state`` and
        ``threat_state`` of a model with threats. Its ``units`` name the result's, and
        are converted if they end in a time unit, as ``"EUR/day"`` or ``"EUR d-1"`` do.
    horizon : float, timedelta or str
        A number is in the model's time unit.
    date : date or sequence of dates, optional
        For a seasonal model: when the horizon begins. By default it averages the year.

    Returns
    -------
    xarray.DataArray
        On the extra dimensions of the model and of `cost_rate`.

    Examples
    --------
    >>> import smxr
    >>> model = smxr.build_model(
    ...     [[0, 1], [1, 0]], [9, 1], states=["up", "down"], time_unit="days"
    ... )
    >>> float(smxr.expected_cost(model, {"up": 0, "down": 500}, "100 days"))
    5000.0
    """
    total = total_sojourn(model, horizon, date=date)
    labels = labels_of(model)
    cost_rate = by_state(cost_rate, model)
    rate = numbers(along_states(cost_rate, labels, "cost_rate", np.nan), "cost_rate")
    if "next_state" in rate.dims:
        raise InputError(
            f"cost_rate has the dimensions {rate.dims}. Give one rate for each state, "
            "and name any further dimension in a DataArray."
        )
    if isinstance(cost_rate, Mapping) and (
        missing := [label for label in labels if label not in cost_rate]
    ):
        raise InputError(
            f"cost_rate lacks the states {listing(missing)}. Give each a rate, or 0."
        )
    if isinstance(cost_rate, Mapping):
        units_given = {getattr(v, "attrs", {}).get("units") for v in cost_rate.values()}
        if len(units_given) > 1:
            raise InputError(
                "The entries of cost_rate differ in their units: "
                f"{listing(units_given)}. Give all the same units, or none."
            )
        rate = rate.assign_attrs(units=units_given.pop())
    total, rate = join_exactly(total, rate)
    if not (total.chunks or rate.chunks):
        refuse(
            ~np.isfinite(rate) & (total > 0),
            rate,
            "cost_rate must be finite in every state where time is spent",
            "Give each such state a rate, 0 if it is free",
        )
    units, factor = _cost_units(rate.attrs.get("units"), time_unit(model))
    with xr.set_options(keep_attrs=True):
        result = (total * rate.where(total != 0, 0.0) * factor).sum(
            "state", skipna=False
        )
    return finish(result, model, "expected_cost", "expected cost", units)


def _totals(members: Members, length: float) -> Array:
    """``(m, n)``: the long-run time in each state over `length`."""
    recurrent = _chain.classes(members.probability).stationary > 0
    if (members.initial * ~recurrent).any():
        time = members.mean_holding_time[..., None]
        from_state = until_entering(members.probability, recurrent, reward=time)
        transient_time = weighted(members.initial, from_state[..., 0]).sum(axis=-1)
        if (transient_time > _MOST_TRANSIENT_SHARE * length).any():
            warn(
                "The process starts in states that it later leaves for good, and stays "
                "in them for over a tenth of the horizon on average. Long-run totals "
                "and costs give these states no time. Use transient_probabilities or "
                "simulate for this horizon."
            )
    return _chain.limit(members) * length


def _std(members: Members, horizon: float) -> Array:
    """``(m, n)``: the formula of `total_sojourn_std`, for every state k at once."""
    probability, mean = members.probability, members.mean
    states = np.arange(probability.shape[-1])
    classes = _chain.classes(probability)
    class_chance = classes.weight(members.initial)
    share = _chain.time_shares(members, classes)
    rate = _chain.entry_rates(members, classes)
    undefined = np.isnan(rate)
    share, rate = np.nan_to_num(share), np.nan_to_num(rate)
    # `centred` is c and `potential` is g, both on (member, state visited i, k). g is
    # set to 0 at each class's most visited state, which keeps its sums short.
    centred = classes.same * (np.eye(len(states)) - share[:, None, :])
    busiest = (classes.same * classes.stationary[:, None, :]).argmax(axis=-1) == states
    potential = until_entering(
        probability,
        busiest | (classes.stationary == 0),
        reward=centred * members.mean_holding_time[..., None],
    )
    # The variance per unit of time: from the sojourns given their jumps, then from
    # the choice of jumps.
    law_variance = weighted(probability, members.laws.moment("var")).sum(axis=-1)
    within = weighted(rate[..., None] * centred**2, law_variance[..., None]).sum(axis=1)
    for i in np.flatnonzero(rate.any(axis=0)):
        by_jump = centred[:, i, None] * mean[:, i, :, None] + potential
        by_jump -= potential[:, i, None]
        within += rate[:, i, None] * (probability[:, i, :, None] * by_jump**2).sum(
            axis=1
        )
    # This is 1 - class_chance, summed so that a small value keeps its digits.
    elsewhere = np.einsum(
        "mij,mj->mi", ~classes.same, class_chance * classes.stationary
    )
    between = class_chance * elsewhere * (share * horizon) ** 2
    variance = weighted(np.asarray(horizon), within) + between
    return np.where(undefined, np.nan, np.sqrt(variance))


def _cost_units(units: str | None, unit: str) -> tuple[str, float]:
    """Split a rate's units into those of the cost and a factor for the time unit."""
    spelled = (units or "1").strip()
    for power in ("**-1", "^-1", "-1"):
        if spelled.endswith(power):
            spelled = "/".join(spelled.removesuffix(power).rpartition(" ")[::2])
    cost, slash, per = spelled.replace(" per ", "/").rpartition("/")
    if not slash:
        return spelled, 1.0
    if not is_time_unit(per):
        raise InputError(
            f"cost_rate has the units '{units}', which do not end in a time unit. "
            "Write them like 'EUR/day', or 'EUR' for a rate per model time unit."
        )
    return cost.strip() or "1", conversion(unit, per)
