"""Exact and discounted totals of time and of jumps."""

import math

import numpy as np

from smxr._types import Array
from smxr.distributions._derive import time_until_stop
from smxr.engines._start import Start
from smxr.engines._stop_rates import stop_rates
from smxr.engines.renewal._batch import Batch
from smxr.engines.renewal._long_run import jump_rates, time_shares
from smxr.engines.renewal._settling import warn_of_arbitrary_start
from smxr.engines.renewal.stopped._stopped import Stopped, with_exponential_laws
from smxr.model._chain import weighted


def accrued_time(batch: Batch, rate: Array, horizon: float, start: Start) -> Array:
    rate, worth = _discounted(batch, rate, horizon, start)
    if start.stationary:
        return weighted(time_shares(batch), worth[:, None])
    time = Stopped(with_exponential_laws(batch), rate, start).time_in_states(horizon)
    if horizon < math.inf:  # Their sum is known, so it need carry no solver's error.
        total = time.sum(axis=-1)
        time *= (worth / np.where(total > 0, total, np.inf))[:, None]
    return time


def accrued_jumps(batch: Batch, rate: Array, horizon: float, start: Start) -> Array:
    rate, worth = _discounted(batch, rate, horizon, start)
    if start.stationary:
        return weighted(jump_rates(batch), worth[:, None, None])
    return Stopped(with_exponential_laws(batch), rate, start).jumps_made(horizon)


def _discounted(
    batch: Batch, discount: Array, horizon: float, start: Start
) -> tuple[Array, Array]:
    """Return the discount by state ``(m, n)``, and the discounted horizon ``(m,)``."""
    rate = stop_rates(discount, batch.unused)
    if horizon < math.inf:
        worth = time_until_stop(np.array(horizon), discount)
    else:
        with np.errstate(divide="ignore"):
            worth = 1 / discount
    warn_of_arbitrary_start(batch, start, worth)
    return rate, worth
