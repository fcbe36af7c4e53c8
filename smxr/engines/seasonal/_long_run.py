"""The yearly cycle of a seasonal model, and the sojourns that begin at each date."""

from collections.abc import Callable

import numpy as np

from smxr._types import Array
from smxr.engines._start import Start
from smxr.engines._steps import steps_within
from smxr.engines.seasonal._circle import (
    Circle,
    over_spans,
    probability_error,
    relative_error,
    resolve,
)
from smxr.engines.seasonal._cycle import Cycle, total_until_stopped
from smxr.engines.seasonal._rates import Rates, Spans, capped
from smxr.model._annual_terms import age_bin
from smxr.model._chain import until_entering

_DATES_IN_A_SPAN = 8  # At which its sojourns are weighed: every four days of a month.
# A state that is entered less often than this share of its best season has its dates
# weighed alike, as interpolation cannot tell them apart.
_RARE_ENTRIES = 1e-6
_YEAR_ROUND_NODES = 45  # Ample for a mean over the year.


def time_shares(rates: Rates) -> Array:
    shares = over_spans(occupancy_at_nodes, rates, probability_error).clip(0)
    return shares / shares.sum(axis=-1, keepdims=True)


def visit_shares(rates: Rates) -> Array:
    def entries(rates: Rates, circle: Circle) -> Array:
        return Cycle(rates, circle).entries

    visits = over_spans(entries, rates, _flow_error).clip(0)
    return visits / visits.sum(axis=-1, keepdims=True)


def long_run_time(rates: Rates, horizon: float, start: Start) -> Array:
    return horizon * time_shares(_over(rates, horizon))


def long_run_jumps(rates: Rates, horizon: float, start: Start) -> Array:
    def flows(rates: Rates, circle: Circle) -> Array:
        found = Cycle(rates, circle).flows()
        return found.reshape(len(found), -1, circle.nodes)

    # The flow at a node is that of the step which begins there, and so of its middle.
    over = _over(rates, horizon)
    over = over.at(over.spans._replace(phase=over.spans.phase - 0.5 / rates.year))
    per_step = over_spans(flows, over, _flow_error).clip(0)
    return rates.as_pairs(per_step) * horizon / rates.step


def mean_sojourns(rates: Rates) -> Array:
    steps = _by_entries(
        lambda cycle: cycle.mean_length[:, :, None], rates, relative_error
    )
    never_left = np.where(rates.unused, np.nan, np.inf)[:, None]
    return np.where(rates.absorbing[:, None], never_left, steps[..., 0] * rates.step)


def sojourn_cdf(rates: Rates, times: Array) -> Array:
    steps, place = np.unique(steps_within(times, rates.step), return_inverse=True)
    lasting = _by_entries(
        lambda cycle: cycle.lasting(steps), rates, probability_error, len(steps)
    )
    cdf = np.maximum.accumulate((1 - lasting).clip(0, 1), axis=-1)
    return (cdf * ~rates.absorbing[:, None, :, None]).mT[:, :, place]


def year_round_laws(rates: Rates, steps: int) -> Array:
    """``(m, 1, steps, n, n)``: the chance of ending by each jump at each step.

    The sojourns are those of the whole year. The last step stands for all later ones.
    """
    circle, ages = Circle(_YEAR_ROUND_NODES, rates.year), np.arange(steps)
    cycle, bin_ = Cycle(rates, circle), age_bin(ages + 1, rates.bins)
    begun = cycle.entries.clip(np.finfo(float).tiny)[:, :, None] * cycle.lasting(ages)
    ending = np.zeros((*rates.coefficients.shape[:3], steps))
    for node, phase in enumerate(circle.phase):
        log_rate = np.vecdot(
            rates.coefficients[..., bin_, :], rates.terms(phase + ages / rates.year)
        )
        chance = capped(log_rate, axis=2)
        chance[..., -1] /= chance[..., -1].sum(axis=2, keepdims=True)
        ending += begun[:, :, None, :, node] * chance
    ending /= ending.sum(axis=(2, 3), keepdims=True)
    return rates.as_pairs(ending.reshape(len(ending), -1, steps).mT)[:, None]


def mean_passage(rates: Rates, targets: Array) -> Array:
    def surely_arriving(rates: Rates) -> Array:
        """``(m, n)``: the other states that lead to the targets for sure."""
        arrived = np.broadcast_to(targets, rates.initial.shape)
        once = np.ones((*arrived.shape, 1))
        visits = until_entering(rates.probability, arrived, reward=once)[..., 0]
        return np.isfinite(visits) & ~arrived

    def passage(cycle: Cycle) -> Array:
        going = surely_arriving(cycle.rates)[..., None]
        kernel = cycle.kernel * going[..., None, None]
        return total_until_stopped(kernel, cycle.mean_length * going)[:, :, None]

    time = _by_entries(passage, rates, relative_error)[..., 0] * rates.step
    never = np.where(targets, 0, np.where(rates.unused, np.nan, np.inf))
    return np.where(surely_arriving(rates)[:, None], time, never[:, None])


def occupancy_at_nodes(rates: Rates, circle: Circle) -> Array:
    """``(m, n, N)``: the long-run chance of each state at each node."""
    return Cycle(rates, circle).occupancy()


def _flow_error(flows: Array) -> Array:
    """Allow an error that is small beside the year's mean, however rare the jump."""
    largest = flows.max(axis=(1, 2))[:, None]
    return probability_error(flows) * (
        abs(flows).mean(axis=-1) + _RARE_ENTRIES * largest
    )


def _over(rates: Rates, horizon: float) -> Rates:
    """Stretch each date to the horizon that begins then. A span stays as it is."""
    rates.warn_if_rates_change(horizon, "horizon")
    phase, width = rates.spans
    years = horizon / (rates.year * rates.step)
    return rates.at(Spans(phase, np.where(width > 0, width, years)))


def _by_entries(
    quantity: Callable[[Cycle], Array],
    rates: Rates,
    allowed_error: Callable[[Array], Array | float],
    size: int = 1,
) -> Array:
    """``(m, spans, n, size)``: a mean over the sojourns that begin within each span.

    `quantity` gives ``(m, n, size, N)`` for an entry into each state at each node.
    """
    m, n = rates.initial.shape
    phase, width = rates.spans
    middles = (np.arange(_DATES_IN_A_SPAN) + 0.5) / _DATES_IN_A_SPAN
    dates = (phase[:, None] + width[:, None] * middles).ravel()

    def solve(rates: Rates, circle: Circle) -> Array:
        return quantity(Cycle(rates, circle)).reshape(-1, n * size, circle.nodes)

    result = np.empty((m, len(phase), n, size))
    for rows, circle, values in resolve(solve, rates, allowed_error, n * size):
        at_dates = circle.weights(Spans(dates, dates * 0))
        at_dates = at_dates.reshape(len(phase), _DATES_IN_A_SPAN, circle.nodes)
        entries = Cycle(rates.take(rows), circle).entries
        least = _RARE_ENTRIES * entries.max(axis=-1)[:, None, :, None]
        weight = np.einsum("sdk,mik->msid", at_dates, entries)
        weight = np.maximum(weight, least + np.finfo(float).tiny)
        weight /= weight.sum(axis=-1, keepdims=True)
        by_node = weight @ at_dates
        values = values.reshape(len(rows), n, size, circle.nodes)
        result[rows] = np.einsum("msik,miqk->msiq", by_node, values)
    return result
