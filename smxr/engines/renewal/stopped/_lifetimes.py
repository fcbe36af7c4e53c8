"""The life of a system that fails at a rate set by the state of an ordinary model."""

import math

import numpy as np

from smxr._errors import InputError, show
from smxr._types import Array
from smxr.engines._start import Start
from smxr.engines._stop_rates import SAME_RISK, stop_rates
from smxr.engines.renewal._batch import Batch
from smxr.engines.renewal._settling import (
    warn_of_arbitrary_start,
    warn_of_late_long_run,
)
from smxr.engines.renewal.stopped._stopped import Stopped, with_exponential_laws

# Means alone serve while no sojourn takes more than this share of a life, whether at
# the state's own rate or at the system's. The laws then shift the answers by about half
# of it at most, unless they vary more than exponential ones.
_MOST_LIFE_IN_A_SOJOURN = 0.01
# They shift a permitted time by less than a sojourn, so that must be short beside it.
_LEAST_SOJOURNS_PERMITTED = 5


def safety(batch: Batch, rate: Array, times: Array, start: Start) -> Array:
    warn_of_arbitrary_start(batch, start, times.min(where=times > 0, initial=np.inf))
    result = np.full((len(rate), len(times)), np.nan)
    times, order = np.unique(times, return_inverse=True)
    for k, failure in _stopped(batch, rate, start)[0].chances_of_a_stop():
        # Rounding must not let a curve rise, or fall below 0.
        chance = np.maximum.accumulate(failure.first_row(times).clip(max=1))
        result[k] = 1 - chance[order]
    return result


def mean_life(batch: Batch, rate: Array, start: Start) -> Array:
    result = _stopped(batch, rate, start)[0].time_in_states(math.inf).sum(axis=-1)
    warn_of_arbitrary_start(batch, start, result)
    return result


def permitted_time(batch: Batch, rate: Array, risk: Array, start: Start) -> Array:
    stopped, rate = _stopped(batch, rate, start)
    ever, mortal_time = _prospects(stopped, rate)
    never = ever <= risk * (1 + SAME_RISK)
    # As if the failures that ever happen came at a constant rate.
    guess = -np.log1p(-risk / np.where(never, np.nan, ever)) * mortal_time
    result = np.where(never, np.inf, stopped.times_to_risk(risk, guess))
    longest = batch.mean.max(axis=(1, 2))
    early = result < _LEAST_SOJOURNS_PERMITTED * longest
    if early.any() and not batch.has_laws:
        raise _needs_laws(
            f"the permitted time is about {result[early][0]:.3g}, beside a mean "
            f"sojourn of {show(longest[early][0])}. Give a larger risk"
        )
    warn_of_arbitrary_start(batch, start, result)
    return result


def _stopped(batch: Batch, rate: Array, start: Start) -> tuple[Stopped, Array]:
    """Return the members under failure, and their checked rates ``(m, n)``."""
    warn_of_late_long_run(batch, start)
    rate = stop_rates(rate, batch.unused)
    stopped = Stopped(with_exponential_laws(batch), rate, start)
    if not batch.has_laws:
        risk, mortal_time = _prospects(stopped, rate)
        overall = risk / np.where(mortal_time > 0, mortal_time, np.inf)
        share = batch.mean * np.fmax(rate, overall[:, None])[..., None]
        if share.max() > _MOST_LIFE_IN_A_SOJOURN:
            raise _needs_laws(
                f"a mean sojourn of {show(batch.mean.flat[share.argmax()])} takes "
                f"{share.max():.2g} of a life at these rates, and the limit is "
                f"{_MOST_LIFE_IN_A_SOJOURN}. Check the unit of failure_rate"
            )
    return stopped, rate


def _needs_laws(reason: str) -> InputError:
    return InputError(
        "The model has means only, but the answer depends on its sojourn laws: "
        f"{reason}, or give the model laws with smxr.assume_laws(model, 'exponential')."
    )


def _prospects(stopped: Stopped, rate: Array) -> tuple[Array, Array]:
    """Return the chance of ever failing, and the mean time until that or safety.

    Both are ``(m,)``. A system is safe in a closed class of states without failures.
    """
    time = stopped.time_in_states(math.inf)
    mortal_time = np.where(np.isinf(time), 0, time)
    return np.vecdot(rate, mortal_time), mortal_time.sum(axis=-1)
