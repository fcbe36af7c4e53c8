"""What accrues over a horizon: total times, their spread, jumps and costs."""

import numpy as np
import xarray as xr

from smxr._durations import duration
from smxr._errors import InputError
from smxr._types import ByState, Dates, Duration, Label
from smxr.engines.renewal._process import RenewalProcess
from smxr.model._labelled import join_exactly
from smxr.model._members import checked, finish
from smxr.model._per_time import Rate
from smxr.model._schema import PAIR, STATE, time_unit
from smxr.model._validate import refuse
from smxr.prediction._horizon import Horizon
from smxr.prediction._predict import predict
from smxr.prediction._values import read_cost_rate, read_jump_cost


def total_sojourn(
    model: xr.Dataset,
    horizon: Duration,
    *,
    exact: bool = False,
    start: Label | None = None,
    elapsed: Duration = 0,
    stationary: bool = False,
    discount: Rate | xr.DataArray = 0,
    date: Dates | None = None,
) -> xr.DataArray:
    """Expected total time in each state over a horizon.

    By default this is the long-run figure ``p_i * horizon``. It ignores the start, so
    the horizon should span many sojourns. It warns if the process takes over a tenth of
    the horizon to reach its long run, as one that ends in failure may. The exact total
    is ``integral_0^horizon exp(-discount t) P_i(t) dt``, where P is
    `transient_probabilities`.

    Parameters
    ----------
    model : xarray.Dataset
    horizon : float, timedelta or str
        A number is in the model's time unit. For exact totals it may be ``numpy.inf``.
    exact : bool, default False
        Implied by `start` and by `discount`. It needs sojourn laws, except from a
        `stationary` start, or for an infinite horizon without `elapsed` or `discount`.
    start, elapsed, stationary : optional
        As in `transient_probabilities`. From a stationary start the long-run figure is
        exact, over any horizon.
    discount : float, str or xarray.DataArray, default 0
        A continuous rate: a number per model time unit, text such as ``"5%/year"``, or
        a DataArray along any other dimension, which is converted from its ``units``.
    date : date or sequence of dates, optional
        For a seasonal model: when the horizon begins. Long-run totals can do without,
        and are then at the mean rates of the year.

    Returns
    -------
    xarray.DataArray
        On ``(..., state)``, in the model's time unit. Over an infinite horizon without
        a discount, it is infinite for states that recur or absorb.

    Examples
    --------
    >>> import smxr
    >>> model = smxr.build_model([[0, 1], [1, 0]], [9, 1], time_unit="days")
    >>> smxr.total_sojourn(model, "10 weeks").values
    array([63.,  7.])
    >>> asset = smxr.markov_model({("up", "failed"): 0.1}, time_unit="years")
    >>> smxr.total_sojourn(asset, 5, exact=True).values.round(2)
    array([3.93, 1.07])
    """
    over = Horizon.of(
        model,
        horizon,
        exact=exact,
        start=start,
        elapsed=elapsed,
        stationary=stationary,
        discount=discount,
        date=date,
    )
    return over.finish(
        over.time_in_states(), "total_sojourn", "expected total time", "{time}"
    )


def expected_jumps(
    model: xr.Dataset,
    horizon: Duration,
    *,
    exact: bool = False,
    start: Label | None = None,
    elapsed: Duration = 0,
    stationary: bool = False,
    discount: Rate | xr.DataArray = 0,
    date: Dates | None = None,
) -> xr.DataArray:
    """Expected number of each jump over a horizon.

    By default this is the long-run figure ``horizon * pi_i p_ij / sum_k pi_k M_k``,
    with the limits of that of `total_sojourn`. The exact number includes a jump at the
    horizon itself, and counts one at time t as ``exp(-discount t)``.

    Parameters
    ----------
    model, horizon, exact, start, elapsed, stationary, discount, date
        As in `total_sojourn`.

    Returns
    -------
    xarray.DataArray
        On ``(..., state, next_state)``. Over an infinite horizon without a discount, it
        is infinite for jumps that recur.

    Examples
    --------
    >>> import smxr
    >>> model = smxr.build_model([[0, 1], [1, 0]], [9, 1], time_unit="days")
    >>> fixed = smxr.assume_laws(model, "deterministic")
    >>> smxr.expected_jumps(fixed, 29.5, exact=True).values.round(6)
    array([[0., 3.],
           [2., 0.]])
    """
    over = Horizon.of(
        model,
        horizon,
        exact=exact,
        start=start,
        elapsed=elapsed,
        stationary=stationary,
        discount=discount,
        date=date,
    )
    return over.finish(over.jumps_made(), "expected_jumps", "expected number of jumps")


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
    model = checked(
        model,
        laws=True,
        not_seasonal="but this formula needs laws that hold all year. Take the spread "
        "from the paths of smxr.simulate(model, horizon, paths=1000, date=...), or ask "
        "an ordinary model, from smxr.identify",
    )
    length = duration(horizon, time_unit(model), "horizon")
    result = predict(
        RenewalProcess.spread_of_totals, model, dims=STATE, laws=True, horizon=length
    )
    long_name = "standard deviation of the total time"
    return finish(result, model, "total_sojourn_std", long_name, "{time}")


def expected_cost(
    model: xr.Dataset,
    cost_rate: ByState[float],
    horizon: Duration,
    *,
    exact: bool = False,
    start: Label | None = None,
    elapsed: Duration = 0,
    stationary: bool = False,
    discount: Rate | xr.DataArray = 0,
    jump_cost: ByState[float] | None = None,
    date: Dates | None = None,
) -> xr.DataArray:
    """Expected cost over a horizon: ``sum_i C_i T_i + sum_ij K_ij N_ij``.

    T is `total_sojourn` and N is `expected_jumps`, so by default this is the long-run
    figure ``sum_i p_i C_i * horizon``.

    Parameters
    ----------
    model : xarray.Dataset
    cost_rate : mapping, sequence, float or xarray.DataArray
        Cost per model time unit in every state; a gain is negative. A DataArray may
        vary along any other dimension, or lie along the ``operation_state`` and
        ``threat_state`` of a model with threats. Its ``units`` name the result's, and
        are converted if they end in a time unit, as ``"EUR/day"`` or ``"EUR d-1"`` do.
        A mapping may be keyed by threats or operation states too.
    horizon, exact, start, elapsed, stationary, discount, date
        As in `total_sojourn`.
    jump_cost : mapping, array, float or xarray.DataArray, optional
        K, as ``{(state, next_state): cost}`` or a matrix; jumps left out are free. One
        cost for each state is paid on leaving it, and one along ``next_state`` on
        entering it.

    Returns
    -------
    xarray.DataArray
        On the extra dimensions of the model and of the costs. Over an infinite horizon
        without a discount, it is infinite if a cost recurs for ever. If a gain does so
        too, that is an error, or NaN in a lazy result.

    Examples
    --------
    >>> import smxr
    >>> model = smxr.build_model(
    ...     [[0, 1], [1, 0]], [9, 1], states=["up", "down"], time_unit="days"
    ... )
    >>> float(smxr.expected_cost(model, {"up": 0, "down": 500}, "100 days"))
    5000.0
    """
    over = Horizon.of(
        model,
        horizon,
        exact=exact,
        start=start,
        elapsed=elapsed,
        stationary=stationary,
        discount=discount,
        date=date,
    )
    rate = read_cost_rate(over.model, cost_rate)
    units = rate.attrs["units"]
    rule = "cost_rate must be finite in every state where time is spent"
    parts = [_priced(over.time_in_states(), rate, STATE, rule)]
    if jump_cost is not None:
        cost = read_jump_cost(over.model, jump_cost, units)
        units = units or cost.attrs["units"]
        rule = "jump_cost must be finite for every jump that is made"
        parts.append(_priced(over.jumps_made(), cost, PAIR, rule))
    with xr.set_options(keep_attrs=True), np.errstate(invalid="ignore"):
        costs, gains = (sum(join_exactly(*side)) for side in zip(*parts, strict=True))
        result = costs + gains
    if not result.chunks and (np.isinf(costs) & np.isinf(gains)).any():
        raise InputError(
            "Over an infinite horizon, both the costs and the gains are infinite. Give "
            "a discount, or a finite horizon."
        )
    return over.finish(result, "expected_cost", "expected cost", units or "1")


def _priced(
    amount: xr.DataArray, price: xr.DataArray, dims: tuple[str, ...], rule: str
) -> tuple[xr.DataArray, xr.DataArray]:
    """Sum `amount` times `price` over `dims`: the costs, and apart the gains."""
    amount, price = join_exactly(amount, price)
    if not (amount.chunks or price.chunks):
        bad = ~(abs(price) < np.inf) & (amount > 0)
        refuse(bad, price, rule, "Give each a number, 0 if it is free")
    with xr.set_options(keep_attrs=True):
        # What never happens needs no price, and what is free may go on for ever.
        amount = amount.where(~(np.isinf(amount) & (price == 0)), 0.0)
        cost = amount * price.where(amount != 0, 0.0)
        return (
            cost.clip(min=0).sum(dims, skipna=False),
            cost.clip(max=0).sum(dims, skipna=False),
        )
