"""`identify_panel`: a Markov model from inspections."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from smxr._durations import time_unit_name
from smxr._errors import InputError, listing, show, warn
from smxr._newton import maximise
from smxr._types import Array, Label, States
from smxr.identification.panel._likelihood import PanelLikelihood
from smxr.identification.panel._visits import Visits, read_visits
from smxr.identification.regression._uncertainty import OPEN, split_information
from smxr.model._regression import jump_name, some
from smxr.model._schema import position, state_mask, variable
from smxr.model.building._markov import markov_model

# Rounds of EM for each rate. They cost as much as so many of Newton's steps, and save
# more, since they bring needless rates close to 0.
_EM_ROUNDS = 4
# A rate whose maximum is at 0 stops at about a millionth of an expected jump.
_NO_JUMPS = 1e-4
# Of a log rate. One that heads for infinity stops at an error of 50 or more.
_LARGEST_ERROR = 10.0


def identify_panel(
    visits: pd.DataFrame,
    *,
    time_unit: str,
    allowed: Iterable[tuple[Label, Label]] | None = None,
    exact: States = (),
) -> xr.Dataset:
    """Estimate a Markov model from states that were seen only at visits.

    Any number of jumps may lie unseen between two visits. With the matrix Q of rates, a
    time t from i to j contributes ``exp(Q t)[i, j]`` to the likelihood. This is a
    Markov fit: every sojourn is taken to be exponential, as visits say little about its
    shape. The times of the visits must not depend on the unseen course of the process.

    Parameters
    ----------
    visits : pandas.DataFrame
        With ``time``, ``state`` and, for several units, ``realization``, as from
        ``read_log(..., visits=True)``. Rows without a state are passed over.
    time_unit : str
        The unit of the model, and of times that are plain numbers.
    allowed : list of (state, next_state), optional
        The possible jumps. By default, every change between two successive visits.
    exact : label or list of labels
        States whose every entry has a row at its very time, such as death or failure.

    Returns
    -------
    xarray.Dataset
        An ordinary model with exponential laws. ``jump_rate`` and ``jump_rate_se`` hold
        Q and its standard errors. A rate that the visits cannot determine gets a
        warning and an infinite error.

    Examples
    --------
    >>> import pandas as pd, smxr
    >>> visits = pd.DataFrame({"time": range(11), "state": [*"aaabbaaabba"]})
    >>> model = smxr.identify_panel(visits, time_unit="years")
    >>> smxr.mean_state_sojourn(model).values.round(2)
    array([1.4 , 0.93])
    """
    unit = time_unit_name(time_unit)
    seen = read_visits(visits, unit)
    labels, n, at = seen.labels, len(seen.labels), seen.followed
    start, end = seen.state[at], seen.state[at + 1]
    length = seen.time[at + 1] - seen.time[at]
    timed = state_mask(labels, () if exact is None else exact, "exact")
    changes = np.bincount(start * n + end, minlength=n * n).reshape(n, n)
    np.fill_diagonal(changes, 0)
    if not changes.any():
        raise InputError(
            f"The state never changes in {len(at):,} intervals between visits, so "
            "there is no rate to estimate. Use a longer record, or finer states."
        )
    possible = changes > 0 if allowed is None else _read_allowed(allowed, labels)
    _check_paths(seen, possible, timed)

    # A jump that no pair of visits shows begins as half of one.
    watched = np.bincount(start, length, n).clip(length.mean())
    guess = (changes.clip(0.5) / watched[:, None])[possible]
    likelihood = PanelLikelihood(start, end, length, allowed=possible, exact=timed)
    with np.errstate(all="ignore"):
        fit = _fit(likelihood, guess)
        model = _model(fit, possible, seen, unit)
    _warn_of_rates(fit, possible, labels, listed=allowed is not None)
    if allowed is None:
        _warn_of_dead_ends(seen, ~possible.any(axis=1) & ~timed)
    return model


def _read_allowed(allowed: Iterable[tuple[Label, Label]], labels: list[Label]) -> Array:
    possible = np.zeros((len(labels), len(labels)), dtype=bool)
    for pair in allowed if isinstance(allowed, Iterable) else [allowed]:
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise InputError(
                f"allowed holds {show(pair)}. Give a list of (state, next_state)."
            )
        i, j = (position(labels, label, "allowed") for label in pair)
        if i == j:
            raise InputError(
                f"allowed holds {show(pair)}, but a jump changes the state. Leave it "
                "out: staying is always possible."
            )
        possible[i, j] = True
    return possible


def _check_paths(visits: Visits, possible: Array, timed: Array) -> None:
    """Refuse a change between two visits that no run of unseen jumps can make."""
    reach = np.eye(len(possible), dtype=bool) | (possible & ~timed)
    for _ in range(len(possible).bit_length()):
        reach = reach @ reach
    reach |= reach @ possible
    at = visits.followed
    start, end = visits.state[at], visits.state[at + 1]
    if (bad := ~reach[start, end]).any():
        pair = visits.labels[start[bad][0]], visits.labels[end[bad][0]]
        raise InputError(
            f"{visits.describe(at[bad][0])}, but the allowed jumps do not lead there"
            f"{', except through an exact state' if timed.any() else ''} ({bad.sum()} "
            f"such intervals of {len(bad)}). Add {pair} to allowed, or mend the rows."
        )


class _Fit(NamedTuple):
    """Along the k allowed jumps."""

    rates: Array
    covariance: Array  # (k, k), of the log rates.
    undetermined: Array
    log_likelihood: Array  # (n,)


def _fit(likelihood: PanelLikelihood, rates: Array) -> _Fit:
    for _ in range(_EM_ROUNDS * len(rates)):
        _, jumps, exposure = likelihood.expectations(rates)
        rates = np.where(exposure > 0, jumps.clip(_NO_JUMPS / 100) / exposure, rates)
    found = maximise(likelihood, np.log(rates)[None])
    rates = np.exp(found.x[0])
    log_likelihood, jumps, _ = likelihood.expectations(rates)
    used = jumps > _NO_JUMPS
    information = likelihood.derivatives(np.arange(1), found.x).information[0]
    covariance, level = split_information(
        information * used * used[:, None],
        found.remaining_gain[0],
        largest_error=_LARGEST_ERROR,
    )
    # Well determined rates lean on a direction whose error is as small as this one may
    # be, so a rate must be a good part of it.
    undetermined = used & (level.diagonal() > 100 * OPEN)
    return _Fit(rates * used, covariance, undetermined, log_likelihood)


def _model(fit: _Fit, possible: Array, visits: Visits, unit: str) -> xr.Dataset:
    """Build the model, with standard errors by the delta method."""
    n, origin = len(possible), np.nonzero(possible)[0]

    def square(values: Array, fill: float) -> Array:
        result = np.full((n, n), fill)
        result[possible] = values
        return result

    starts = np.bincount(visits.state[visits.first], minlength=n)
    rate = square(fit.rates, 0.0)
    model = markov_model(
        rate, states=visits.labels, initial=starts / starts.sum(), time_unit=unit
    )
    leaving = rate.sum(axis=1)[origin]
    # The gradients, by the log rates, of the logs of a jump's own rate and its state's.
    own = np.eye(len(origin))
    total = (origin[:, None] == origin) * np.nan_to_num(fit.rates / leaving)

    def error(value: Array, gradient: Array) -> Array:
        variance = np.vecdot(gradient @ fit.covariance, gradient).clip(0)
        known = np.where(abs(gradient) @ fit.undetermined > OPEN, np.inf, variance**0.5)
        return square(np.where(fit.rates > 0, value * known, np.nan), np.nan)

    is_scale = model["parameter"].values == "scale"
    arrays = {
        "jump_rate": rate,
        "jump_rate_se": error(fit.rates, own),
        "transition_probability_se": error(fit.rates / leaving, own - total),
        "parameters_se": np.where(
            is_scale, error(1 / leaving, total)[..., None], np.nan
        ),
        "log_likelihood": fit.log_likelihood,
        "aic": 2 * possible.sum(axis=1) - 2 * fit.log_likelihood,
    }
    return model.assign({k: variable(k, (), v, unit) for k, v in arrays.items()})


def _warn_of_rates(
    fit: _Fit, possible: Array, labels: list[Label], *, listed: bool
) -> None:
    """Name the rates that are open and, if the user `listed` them, those that are 0."""

    def names(marked: Array) -> str:
        pairs = np.argwhere(possible)[marked]
        return some(jump_name(labels[i], labels[j]) for i, j in pairs)

    if fit.undetermined.any():
        warn(
            f"The visits cannot determine the rate of {names(fit.undetermined)}: very "
            "different values fit as well, as when a state is much shorter than the "
            "time between visits. The rates stand where the search stopped, with "
            "infinite standard errors. Merge states, or list fewer jumps in allowed."
        )
    if listed and not fit.rates.all():
        warn(
            f"The visits show no sign of {names(fit.rates == 0)}. Such a jump has the "
            "rate 0 and no standard error, and a state without others is never left. "
            "Drop it from allowed, or use a longer record."
        )


def _warn_of_dead_ends(visits: Visits, never_left: Array) -> None:
    """Name the states that are never left, unless they plainly end the records."""
    n = len(never_left)
    seen = np.bincount(visits.state, minlength=n)
    ending = np.bincount(visits.state[visits.last], minlength=n)
    if (doubtful := never_left & ((seen > ending) | (seen == 1))).any():
        names = listing(np.array(visits.labels)[doubtful])
        warn(
            f"No visit shows {names} being left, so the model stays there for ever. If "
            "that is meant, list the possible jumps in allowed. Otherwise use a longer "
            "record, or merge the state with a neighbour."
        )
