"""Maximum likelihood for a given family on each exit: starts, searches, the best."""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np

from smxr._ragged import padded
from smxr._types import Array
from smxr.distributions._evaluate import evaluate, is_valid
from smxr.distributions._family import Family, domains, fitted_names, widen
from smxr.identification.parametric._histogram_method import classic_estimate
from smxr.identification.parametric._likelihood import (
    EMPIRICAL,
    Fit,
    Sample,
    log_likelihood,
    report_failure,
    terms,
)
from smxr.identification.parametric._newton import Optimum, maximise

# From this share of censored sojourns on, the likelihood may have several maxima.
_SEVERAL_STARTS = 0.02


def fit_families(sample: Sample, wanted: Fit) -> Optimum:
    """Fit the families in ``wanted.kind``. An exit that cannot start is left empirical.

    The maxima differ mainly in which exit explains the censored sojourns, so beside a
    start that shares them out there is one for each exit that takes them all.
    """
    exits = sample.shape[1]
    complete = sample.complete
    first = _start(sample, wanted, complete / complete.sum(axis=-1, keepdims=True))
    parts = terms(sample, first)
    blind = sample.per_state(np.isnan(parts.outlasting)) > 0
    first = first.only(np.isfinite(parts.ending) & ~blind)
    best = _climb(sample, first)
    hard = sample.censored >= _SEVERAL_STARTS * complete.sum(axis=-1)
    hard = np.flatnonzero(hard & (first.kind != EMPIRICAL).any(axis=-1))
    if exits == 1 or not len(hard):
        return best
    part, fit = sample.take(hard), best.fit.take(hard)
    reached = log_likelihood(part, fit.log_p, terms(part, fit))
    for share in np.eye(exits):
        other = _climb(part, _start(part, fit, np.tile(share, (len(hard), 1))))
        value = log_likelihood(part, other.fit.log_p, terms(part, other.fit))
        wins = value > reached + 1e-6
        reached = np.where(wins, value, reached)
        best.fit.put(hard[wins], other.fit.take(wins))
        for old, new in zip(best[1:], other[1:], strict=True):
            old[hard[wins]] = new[wins]
    return best


def _climb(sample: Sample, fit: Fit) -> Optimum:
    irregular = [k for k, family in enumerate(fit.families) if not family.regular]
    slots = np.argwhere(np.isin(fit.kind, irregular))
    # Censoring couples the exits, and then one pass is not enough.
    for _ in range(3 if len(sample.cut) and sample.shape[1] > 1 else 1):
        for state, exit_ in slots:
            one = np.array([state])
            fit.put(one, _simplex(sample.take(one), fit.take(one), exit_))
        best = maximise(sample, fit)
        if not len(slots):
            break
        fit = best.fit
    return best


def _simplex(sample: Sample, fit: Fit, exit_: int) -> Fit:
    """Improve one irregular law of a single state, without derivatives."""
    from scipy import optimize

    family = fit.families[fit.kind[0, exit_]]
    columns = [fit.names.index(name) for name in fitted_names(family)]
    starts = [fit.values[0, exit_, columns]]
    own = sample.slot == exit_
    times = np.repeat(sample.time[own], sample.weight[own].astype(int))
    # Such likelihoods have many maxima, and the histogram points to another.
    if classic := classic_estimate(family, times):
        starts.append(np.array([classic.parameters[k] for k in fitted_names(family)]))

    def loss(relative: Array, start: Array) -> float:
        fit.values[0, exit_, columns] = start * relative
        return min(-log_likelihood(sample, fit.log_p, terms(sample, fit))[0], 1e300)

    ones = np.ones(len(columns))
    options = {"xatol": 1e-6, "fatol": 1e-6, "maxfev": 200 * len(columns)}
    found = [
        optimize.minimize(loss, ones, (start,), "Nelder-Mead", options=options)
        for start in starts
    ]
    best = int(np.argmin([result.fun for result in found]))
    loss(found[best].x, starts[best])
    return fit


def _start(sample: Sample, wanted: Fit, share: Array) -> Fit:
    """Estimate as if each exit's `share` of the censored sojourns had ended later."""
    count = sample.complete + share * sample.censored[:, None]
    typical = sample.per_slot(sample.time) / sample.complete
    extra = share[sample.owner] * sample.cut_weight[:, None]
    later = sample.cut[:, None] + typical[sample.owner] + sample.sampling.step
    slot = np.concatenate([sample.slot, sample.cut_slot[extra > 0]])
    order = np.argsort(slot, kind="stable")
    time = np.concatenate([sample.time, later[extra > 0]])[order]
    time = np.maximum(time, sample.sampling.step / 3)  # A rounded 0 was a little more.
    weight = np.concatenate([sample.weight, extra[extra > 0]])[order]
    values = np.full((wanted.kind.size, len(wanted.names)), np.nan)
    for family, mask, _ in wanted.laws():
        try:
            for slots, index, real in padded(slot[order], np.flatnonzero(mask)):
                found = first_estimate(family, time[index], weight[index] * real)
                for name, value in found.items():
                    values[slots, wanted.names.index(name)] = value
        except Exception as error:
            report_failure(family, error)
    log_p = np.log(count / count.sum(axis=-1, keepdims=True))
    return replace(wanted, values=values.reshape(wanted.values.shape), log_p=log_p)


def first_estimate(family: Family, t: Array, weight: Array) -> dict[str, Any]:
    """Return the family's own estimate for each row, or the best of a coarse search."""
    own = family.estimate(t, weight)
    if own is not None:
        return {**family.defaults, **own}
    # Nothing says which parameter is a time, a rate or a shape, so each tries all.
    log_time = np.vecdot(np.log(t), weight) / weight.sum(axis=-1)
    log_top = np.log(t.max(axis=-1)) + 0.1
    guesses = [0 * log_time, 0 * log_time + 1, log_time, -log_time, log_top]
    names, ranges = fitted_names(family), domains(family)
    best = {name: np.full(len(t), np.nan) for name in names}
    reached = np.full(len(t), -np.inf)
    for free in itertools.islice(itertools.product(guesses, repeat=len(names)), 5**4):
        trial = {k: np.full(len(t), v) for k, v in family.defaults.items()}
        trial |= {k: ranges[k].from_free(v) for k, v in zip(names, free, strict=True)}
        valid = is_valid(family, trial)
        value = np.full(len(t), -np.inf)
        laws = widen({name: column[valid] for name, column in trial.items()})
        value[valid] = np.vecdot(
            evaluate(family, "logpdf", t[valid], laws), weight[valid]
        )
        wins = value > reached
        reached = np.where(wins, value, reached)
        best = {name: np.where(wins, trial[name], best[name]) for name in names}
    return {**family.defaults, **best}
