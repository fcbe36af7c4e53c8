"""Maximum likelihood for a given family on each exit: starts, searches, the best."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from smxr._newton import GAIN_TOLERANCE
from smxr._ragged import padded
from smxr._types import Array
from smxr.distributions._family import fitted_names
from smxr.distributions._family_calls import surviving_failure
from smxr.identification.parametric._condense import condensed
from smxr.identification.parametric._first_estimate import first_estimate
from smxr.identification.parametric._histogram_method import classic_estimate
from smxr.identification.parametric._joint_fit import JointFit, fit_jointly
from smxr.identification.parametric._likelihood import (
    EMPIRICAL,
    ExitLaws,
    LawTerms,
    law_terms,
    log_density,
    log_likelihood,
)
from smxr.identification.parametric._state_batch import StateBatch

# Censored sojourns for each complete one. Fewer hardly bend the likelihood, and a
# search from each exit would multiply the cost of grids, whose cells have just one.
_RESTART_CENSORING = 0.02
# In log-likelihood, for each root of the sample size. So small an error moves a maximum
# by about a thousandth of a standard error.
_CONDENSING_ERROR = 1e-4
# A richer law, such as a mixture, would fit the few condensed durations themselves.
_MOST_CONDENSED_PARAMETERS = 3
# Censoring couples the exits, so searches of one law at a time take turns this often.
_SIMPLEX_ROUNDS = 3
_SIMPLEX_CALLS = 200  # For each parameter; SciPy's own default.


def fit_families(batch: StateBatch, wanted: ExitLaws) -> JointFit:
    """Fit the families that `wanted` names. Exits that cannot start stay empirical."""
    return next(fit_rounds(batch, [wanted]))[0]


def fit_rounds(
    batch: StateBatch, rounds: Sequence[ExitLaws]
) -> Iterator[tuple[JointFit, LawTerms]]:
    """Yield `fit_families` for each of several `rounds`, with the terms of its laws.

    The search runs on the `condensed` batch, and goes on with the whole one for the
    states whose likelihood that did not reproduce.
    """
    simple = [
        k
        for k, family in enumerate(rounds[0].families)
        if family.regular and len(fitted_names(family)) <= _MOST_CONDENSED_PARAMETERS
    ]
    offered = np.stack([wanted.family_index for wanted in rounds], axis=-1)
    smooth = np.asarray(np.isin(offered, simple).all(axis=-1))
    brief = condensed(batch, smooth) if batch.rounding.step else batch
    complete = batch.n_complete
    for wanted in rounds:
        start = _start(brief, wanted, complete / complete.sum(axis=-1, keepdims=True))
        terms = law_terms(brief, start)
        no_survival = batch.sum_censored(np.isnan(terms.log_survival)) > 0
        best = _search(brief, start.only(np.isfinite(terms.log_density) & ~no_survival))
        terms = law_terms(batch, best.laws)
        if brief is not batch and len(rough := _misjudged(brief, best.laws, terms)):
            polished = fit_jointly(batch.take(rough), best.laws.take(rough))
            best.put(rough, polished, np.arange(len(rough)))
            terms = law_terms(batch, best.laws)
        yield best, terms


def _misjudged(brief: StateBatch, laws: ExitLaws, terms: LawTerms) -> Array:
    """Return the states for which a condensed batch does not give the true `terms`."""
    error = abs(log_density(brief, laws) - terms.log_density)
    close = error < _CONDENSING_ERROR * np.sqrt(brief.n_complete)
    return np.flatnonzero(~close.all(axis=-1))


def _search(batch: StateBatch, start: ExitLaws) -> JointFit:
    """Climb from `start`, and from others where the likelihood may have several maxima.

    The maxima differ mainly in which exit explains the censored sojourns, so beside a
    start that shares them out there is one for each exit that takes them all.
    """
    exits, complete = batch.shape[1], batch.n_complete
    best = _climb(batch, start)
    censored = batch.n_incomplete >= _RESTART_CENSORING * complete.sum(axis=-1)
    doubtful = np.flatnonzero(censored & (start.family_index != EMPIRICAL).any(axis=-1))
    if exits == 1 or not len(doubtful):
        return best
    part, laws = batch.take(doubtful), best.laws.take(doubtful)
    best_value = log_likelihood(part, laws)
    for share in np.eye(exits):
        other = _climb(part, _start(part, laws, np.tile(share, (len(doubtful), 1))))
        value = log_likelihood(part, other.laws)
        wins = value > best_value + GAIN_TOLERANCE
        best_value = np.where(wins, value, best_value)
        best.put(doubtful[wins], other, wins)
    return best


def _start(batch: StateBatch, wanted: ExitLaws, share: Array) -> ExitLaws:
    """Estimate as if each exit's `share` ``(s, j)`` of the censored sojourns had ended.

    Each is taken to last one more mean of that exit's complete sojourns.
    """
    step, state = batch.rounding.step, batch.censored_state
    mean = batch.sum_complete(batch.time) / batch.n_complete
    added_time = batch.censored_time[:, None] + mean[state] + step
    added_weight = share[state] * batch.censored_weight[:, None]
    added = added_weight > 0
    transition = np.concatenate([batch.transition, batch.censored_transitions[added]])
    order = np.argsort(transition, kind="stable")
    time = np.concatenate([batch.time, added_time[added]])[order]
    time = np.maximum(time, step / 3)  # The mean of a duration that was rounded to 0.
    weight = np.concatenate([batch.weight, added_weight[added]])[order]
    values = np.full(wanted.values.shape, np.nan)
    flat = values.reshape(-1, len(wanted.parameter_names))
    for family, mask, _ in wanted.by_family():
        with surviving_failure():
            for chosen, index, real in padded(transition[order], np.flatnonzero(mask)):
                found = first_estimate(family, time[index], weight[index] * real)
                for name, value in found.items():
                    flat[chosen, wanted.column(name)] = value
    count = batch.n_complete + share * batch.n_censored[:, None]
    log_probability = np.log(count / count.sum(axis=-1, keepdims=True))
    return replace(wanted, values=values, log_probability=log_probability)


def _climb(batch: StateBatch, laws: ExitLaws) -> JointFit:
    """Improve irregular laws one by one, and all else by Newton's method."""
    kinked = [k for k, family in enumerate(laws.families) if not family.regular]
    irregular = np.argwhere(np.isin(laws.family_index, kinked))
    coupled = len(irregular) and len(batch.censored_time) and batch.shape[1] > 1
    for _ in range(_SIMPLEX_ROUNDS if coupled else 1):
        for state, exit_ in irregular:
            one = np.array([state])
            laws.put(one, _simplex(batch.take(one), laws.take(one), exit_))
        best = fit_jointly(batch, laws, quick=True)
        laws = best.laws
    return best


def _simplex(batch: StateBatch, laws: ExitLaws, exit_: int) -> ExitLaws:
    """Improve one irregular law of a single state, without derivatives."""
    from scipy import optimize

    family = laws.families[laws.family_index[0, exit_]]
    columns = [laws.column(name) for name in fitted_names(family)]
    starts = [laws.values[0, exit_, columns]]
    ends_here = batch.transition == exit_
    times = np.repeat(batch.time[ends_here], batch.weight[ends_here].astype(int))
    # Such likelihoods have many maxima, and the histogram points to another.
    if classic := classic_estimate(family, times):
        starts.append(np.array([classic.parameters[k] for k in fitted_names(family)]))

    def loss(relative: Array, start: Array) -> float:
        laws.values[0, exit_, columns] = start * relative
        return min(-log_likelihood(batch, laws)[0], 1e300)  # The simplex needs finite.

    options = {
        "xatol": GAIN_TOLERANCE,
        "fatol": GAIN_TOLERANCE,
        "maxfev": _SIMPLEX_CALLS * len(columns),
    }
    ones = np.ones(len(columns))
    found = [
        optimize.minimize(loss, ones, (start,), "Nelder-Mead", options=options)
        for start in starts
    ]
    best = int(np.argmin([result.fun for result in found]))
    laws.values[0, exit_, columns] = starts[best] * found[best].x
    return laws
