"""The maximum of one state's likelihood: starts, searches and standard errors."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from smxr._newton import maximise
from smxr._types import Array
from smxr.distributions._evaluate import moment
from smxr.identification.parametric._first_estimate import first_estimate
from smxr.identification.regression._likelihood import Layout, StateLikelihood
from smxr.identification.regression._sojourns import StateSojourns
from smxr.identification.regression._uncertainty import (
    CONVERGED_GAIN,
    OPEN,
    split_information,
)

# Censored sojourns for each complete one. Fewer hardly bend the likelihood.
_RESTART_CENSORING = 0.02
# Further starts are for small samples, where chance makes maxima and a search is cheap.
_SMALL_SAMPLE, _MOST_SPLITS = 2000, 12
# Of a log ratio across the range of the data. A search that heads for infinity stops
# at an error of about 1000, and a level with one sojourn has one of about 1.
_LARGEST_ERROR = 100.0


class StateFit(NamedTuple):
    """The estimates for a state's j exits, with slopes by the scaled terms."""

    estimates: Array  # (j, width), in the order of `Layout`.
    covariance: Array  # (j * width, j * width)
    # (j, width, width) each: the directions along which the likelihood rises without
    # end, and those along which the sojourns do not vary.
    unbounded: Array
    unspanned: Array
    odds_centre: Array  # (q,): the terms at which the log odds hold.
    time_centre: Array  # (j, q): those at which each law holds.
    reference: int
    fitted: Array  # (j,): whether the exit has a law of the family.
    timed: Array  # (j,): whether that law has any slopes.
    limiting: Array  # (j,): whether that law's own parameters have no finite maximum.
    spiked: Array  # (j,): whether its slopes rest on a handful of sojourns.
    log_likelihood: float
    n_parameters: int  # An empirical law counts the weights of its atoms.


def fit_state(
    sojourns: StateSojourns, layout: Layout, pooled: Array, fitted: Array
) -> StateFit:
    """Fit the `fitted` exits with the family, and the others with their empirical laws.

    `pooled` ``(j, width)`` is the estimate without covariates. Where that has no law
    (NaN), the covariates get a try at it, since a spread that they explain may have
    been all that kept the mean from being finite.
    """
    fit = _fit(StateLikelihood(sojourns, layout, fitted), pooled)
    mean = moment(layout.family, "mean", layout.values(fit.estimates[:, layout.law]))
    tried = fitted & np.isnan(pooled).any(axis=1)
    if (
        failed := tried & (fit.limiting | ~np.isfinite(mean + fit.log_likelihood))
    ).any():
        return fit_state(sojourns, layout, pooled, fitted & ~failed)
    return fit


def _fit(likelihood: StateLikelihood, pooled: Array) -> StateFit:
    layout, (exits, width) = likelihood.layout, likelihood.shape
    change = _to_terms(likelihood)
    x = np.where(likelihood.fitted[:, None], pooled, np.nan_to_num(pooled))
    x[:, 0] -= x[likelihood.reference, 0]
    x, gain = _climb(likelihood, x.ravel())
    value, _, information = likelihood.derivatives(np.arange(1), x)

    free = change.any(axis=1).ravel()
    covariance, unbounded = np.zeros((2, x.size, x.size))
    covariance[np.ix_(free, free)], unbounded[np.ix_(free, free)] = split_information(
        information[0][np.ix_(free, free)], gain[free], largest_error=_LARGEST_ERROR
    )
    whole = np.einsum("jab,jk->jakb", change, np.eye(exits)).reshape(x.size, x.size)
    unbounded = (whole @ unbounded @ whole.T).reshape(exits, width, exits, width)
    unbounded = np.einsum("jajb->jab", unbounded)
    unspanned = np.zeros_like(change)
    for j, span in enumerate(likelihood.time_spans):
        unspanned[j, layout.time_slopes, layout.time_slopes] = span.unspanned
        if j != likelihood.reference:
            slopes = layout.odds_slopes
            unspanned[j, slopes, slopes] = likelihood.odds_span.unspanned
    empirical = itertools.compress(likelihood.sojourns.complete, ~likelihood.fitted)
    return StateFit(
        estimates=(whole @ x[0]).reshape(exits, width),
        covariance=whole @ covariance @ whole.T,
        unbounded=unbounded,
        unspanned=unspanned,
        odds_centre=likelihood.odds_span.centre,
        time_centre=np.array([span.centre for span in likelihood.time_spans]),
        reference=likelihood.reference,
        fitted=likelihood.fitted,
        timed=np.array([span.rank > 0 for span in likelihood.time_spans]),
        limiting=unbounded[:, layout.law, layout.law].max(axis=(1, 2)) > OPEN,
        spiked=likelihood.spiked(x[0]),
        log_likelihood=float(value[0]),
        n_parameters=free.sum() + sum(len(np.unique(k.time)) - 1 for k in empirical),
    )


def _to_terms(likelihood: StateLikelihood) -> Array:
    """``(j, width, width)``: from the search's coordinates to slopes by the terms.

    The column of a parameter that is held at 0 is 0.
    """
    layout = likelihood.layout
    change = np.tile(np.eye(layout.width), (likelihood.shape[0], 1, 1))
    change[:, layout.odds_slopes, layout.odds_slopes] = likelihood.odds_span.basis
    for j, span in enumerate(likelihood.time_spans):
        change[j, layout.time_slopes, layout.time_slopes] = span.basis
    change[likelihood.reference, layout.odds] = 0
    change[~likelihood.fitted, layout.law] = 0
    return change


def _climb(likelihood: StateLikelihood, pooled: Array) -> tuple[Array, Array]:
    """Return the best point found, ``(1, k)``, and the gain that remains there."""
    # If no term varies, the pooled estimate has had its own starts.
    shares = _shares(likelihood) if likelihood.odds_span.rank else ()
    starts = np.vstack([pooled, *(_start(likelihood, share) for share in shares)])
    value = likelihood.value(np.arange(len(starts)), starts)
    if len(starts) == 2 or not np.isfinite(value).any():  # One maximum is expected.
        starts = starts[[value.argmax()]]
    else:
        starts = starts[np.isfinite(value)]
    found = maximise(likelihood, starts)
    value = likelihood.value(np.arange(len(starts)), found.x)
    # A law that shrinks onto one duration gains without bound, and is no estimate.
    gain = found.remaining_gain.reshape(len(starts), *likelihood.shape)
    proper = gain[..., likelihood.layout.law].sum(axis=(1, 2)) < CONVERGED_GAIN
    proper &= [not likelihood.spiked(row).any() for row in found.x]
    best = np.lexsort((value, proper))[-1]
    return found.x[[best]], found.remaining_gain[best]


def _shares(likelihood: StateLikelihood) -> Iterator[Array]:
    """Yield ways to share the censored sojourns out over the exits: ``(entries, j)``.

    The maxima differ mainly in which exit explains them. So beside an even way there is
    one for each exit that takes all, and some in which it takes those on one side of a
    term's mean.
    """
    sojourns, exits = likelihood.sojourns, likelihood.shape[0]
    censored = sojourns.censored
    count = np.array([each.weight.sum() for each in sojourns.complete])
    ones = np.ones((len(censored.time), 1))
    yield ones * count / count.sum()
    if exits == 1 or abs(censored.weight).sum() < _RESTART_CENSORING * count.sum():
        return
    yield from ones * np.eye(exits)[:, None]
    if len(censored.time) + sum(len(k.time) for k in sojourns.complete) > _SMALL_SAMPLE:
        return
    sides = (censored.terms > censored.terms.mean(axis=0)).T
    splits = [
        np.where(side[:, None], own, count * (1 - own) / (count @ (1 - own)))
        for high in sides[sides.any(axis=1)]
        for side in (high, ~high)
        for own in np.eye(exits)[: 1 if exits == 2 else exits]
    ]
    yield from splits[:_MOST_SPLITS]


def _start(likelihood: StateLikelihood, share: Array) -> Array:
    """Estimate as if each exit's `share` of the censored sojourns had ended.

    Each is taken to last one more mean of that exit's complete sojourns. The slopes are
    those of least squares on log times.
    """
    sojourns, layout = likelihood.sojourns, likelihood.layout
    censored, step = sojourns.censored, sojourns.rounding.step
    x = np.zeros(likelihood.shape)
    for j, complete in enumerate(sojourns.complete):
        added_weight = share[:, j] * censored.weight
        added = censored.take(added_weight > 0)
        weight = np.append(complete.weight, added_weight[added_weight > 0])
        x[j, 0] = np.log(weight.sum())
        if not likelihood.fitted[j]:
            continue
        mean = np.average(complete.time, weights=complete.weight)
        # A duration that was rounded to 0 has a mean of a third of a step.
        time = np.append(complete.time, added.time + mean + step).clip(step / 3)
        span = likelihood.time_spans[j].coordinates(
            np.vstack([complete.terms, added.terms])
        )
        root = np.sqrt(weight)
        design = np.column_stack([root, span * root[:, None]])
        slopes = np.linalg.lstsq(design, np.log(time) * root)[0][1:]
        time /= np.exp(span @ slopes)
        law = first_estimate(layout.family, time[None], weight[None])
        x[j, layout.law], x[j, layout.time_slopes] = layout.free(law)[0], slopes
    x[:, 0] -= x[likelihood.reference, 0]
    return x.ravel()
