"""The choice of a law for each exit of a batch of states, by likelihood."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smxr._types import Array
from smxr.identification._options import NO_CANDIDATE
from smxr.identification.diagnostics._life_table_test import FitTests, life_table_test
from smxr.identification.parametric._joint_fit import JointFit, fit_jointly
from smxr.identification.parametric._likelihood import (
    ExitLaws,
    LawTerms,
    exit_posterior,
    log_likelihood,
    unseen_mass,
)
from smxr.identification.parametric._multistart import fit_rounds
from smxr.identification.parametric._state_batch import StateBatch
from smxr.model._status import Status

# A law under which more sojourns than this fall between two samples has a mean as much
# below what the record shows, and would distort the shares of time.
_MOST_UNSEEN_MASS = 0.05


class Candidates(NamedTuple):
    """The families on offer for the ``(s, j)`` exits of a batch."""

    family_index: Array  # (s, j, most), padded with NO_CANDIDATE.
    named: Array  # (s, j): the user named one family, which is kept if rejected.
    alpha: float


class Selection(NamedTuple):
    """The chosen laws. `status` and `tests` speak only of exits with candidates."""

    fit: JointFit
    status: Array  # (s, j)
    tests: FitTests


def select_by_likelihood(
    batch: StateBatch, empirical: ExitLaws, candidates: Candidates, mean_range: Array
) -> Selection:
    """Fit every candidate, and keep the lowest AIC among those not rejected.

    Round r fits all exits jointly with their r-th candidates; arrays below lie along
    ``(round, s, j)``. From the best round, one exit after the other takes its best law,
    and the mixture is then fitted once more. A law whose observable mean lies outside
    `mean_range` ``(s, j, 2)`` counts as rejected.
    """
    offered, named, alpha = candidates
    rounds = max(1, (offered != NO_CANDIDATE).sum(axis=-1).max())
    offered = np.where(offered == NO_CANDIDATE, offered[..., :1], offered)
    wanted = [replace(empirical, family_index=offered[..., r]) for r in range(rounds)]
    fits, terms = zip(*fit_rounds(batch, wanted), strict=True)
    laws = [fit.laws for fit in fits]
    # A search that found no maximum has no law to test.
    tests = [
        life_table_test(
            batch,
            fit.laws.only(fit.converged),
            exit_posterior(batch, fit.laws, its_terms),
        )
        for fit, its_terms in zip(fits, terms, strict=True)
    ]

    unseen = np.array([unseen_mass(batch, each) for each in laws])
    mean = np.array([each.means() for each in laws]) / (1 - unseen)
    pvalue = np.array([test.pvalue for test in tests])
    fitted = np.isfinite(mean) & np.array([fit.converged for fit in fits])
    plausible = (mean_range[..., 0] <= mean) & (mean <= mean_range[..., 1])
    passed = fitted & (named | (plausible & ~(pvalue < alpha)))
    admitted = passed & (named | (unseen <= _MOST_UNSEEN_MASS))
    chosen = admitted.any(axis=0)
    status = np.select(
        [
            chosen,
            passed.any(axis=0),
            fitted.any(axis=0),
            unseen.max(axis=0) > _MOST_UNSEEN_MASS,
        ],
        [Status.CONVERGED, Status.COARSE, Status.REJECTED, Status.COARSE],
        Status.FAILED,
    )

    def pick(by_round: list[Array], index: Array) -> Array:
        return np.stack(by_round)[index, *np.indices(batch.shape)]

    best, log_probability = _best_rounds(batch, laws, terms, admitted)
    start = replace(
        empirical,
        family_index=pick([each.family_index for each in laws], best),
        values=pick([each.values for each in laws], best),
        log_probability=log_probability,
    )
    # Where all are rejected, report the nearest miss. An undecided test outranks any.
    nearest = np.where(fitted, np.nan_to_num(pvalue, nan=2), -1).argmax(axis=0)
    reported = np.where(chosen, best, nearest)
    failed_test = (status == Status.REJECTED) & (pick(list(pvalue), reported) < alpha)
    figures = (
        np.where(chosen | failed_test, pick(list(by_round), reported), np.nan)
        for by_round in zip(*tests, strict=True)
    )
    return Selection(fit_jointly(batch, start.only(chosen)), status, FitTests(*figures))


def _best_rounds(
    batch: StateBatch, laws: list[ExitLaws], terms: Sequence[LawTerms], admitted: Array
) -> tuple[Array, Array]:
    """Return each exit's best `admitted` round, and log probabilities to start from.

    Both are ``(s, j)``. Censored sojourns tie the exits together, so an exit's rounds
    are compared with the other exits held fixed: at first as in the state's best round,
    and then as they have been chosen.
    """
    state = batch.censored_state
    n_fitted = np.array([each.n_fitted() for each in laws])
    penalised_density = np.array([each.log_density for each in terms]) - n_fitted
    log_survival = np.array([each.log_survival for each in terms])
    penalised = np.array(
        [log_likelihood(batch, *pair) for pair in zip(laws, terms, strict=True)]
    ) - n_fitted.sum(axis=-1)
    # Rounds in which different exits fell back on atoms are not comparable.
    n_laws = (n_fitted > 0).sum(axis=-1)
    base = np.where(n_laws == n_laws.max(axis=0), penalised, -np.inf).argmax(axis=0)
    log_probability = np.array([each.log_probability for each in laws])[
        base, np.arange(batch.shape[0])
    ]
    entries = np.arange(len(state))
    joint = log_probability[state] + log_survival[base[state], entries]  # (c, j)
    best = np.zeros(batch.shape, dtype=int)
    for j in range(batch.shape[1]):
        others = np.logaddexp.reduce(np.delete(joint, j, axis=1), axis=1)
        by_round = log_probability[state, j] + log_survival[..., j]
        censored = batch.sum_censored(np.logaddexp(others, by_round).T).T
        # An admitted round must win even if its score cannot be computed.
        score = np.fmax(penalised_density[..., j] + censored, -1e300)
        best[:, j] = np.where(admitted[..., j], score, -np.inf).argmax(axis=0)
        swapped = admitted[:, state, j].any(axis=0)
        joint[swapped, j] = by_round[best[state, j], entries][swapped]
    return best, log_probability
