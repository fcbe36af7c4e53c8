"""The choice of a law for each exit of a batch of states."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smxr._types import Array
from smxr.distributions._family import fitted_names
from smxr.identification._options import NONE
from smxr.identification.diagnostics._life_table_test import Tests, life_table_test
from smxr.identification.nonparametric._aalen_johansen import Atoms
from smxr.identification.parametric._histogram_method import classic_choice, even_sample
from smxr.identification.parametric._likelihood import (
    EMPIRICAL,
    Fit,
    Sample,
    Terms,
    log_likelihood,
    posterior,
    terms,
    unseen_mass,
)
from smxr.identification.parametric._multistart import fit_families
from smxr.identification.parametric._newton import Optimum, maximise
from smxr.model._status import Status

# A law under which more sojourns than this fall between two samples has a mean well
# below what the record shows, and would distort the shares of time.
MOST_UNSEEN = 0.05
# The papers' test knows no censoring, so it is trusted up to this share only.
_CLASSIC_CENSORED = 0.05


class Choice(NamedTuple):
    """The chosen laws. `status` and `tests` speak only of exits with candidates."""

    optimum: Optimum
    status: Array
    tests: Tests


def parameter_count(fit: Fit) -> Array:
    """``(s, j)``: the number of fitted parameters of each law; 0 if empirical."""
    return np.array([*(len(fitted_names(f)) for f in fit.families), 0])[fit.kind]


def choose_mle(
    sample: Sample,
    blank: Fit,
    candidates: Array,
    named: Array,
    alpha: float,
    bounds: Array,
) -> Choice:
    """Fit every candidate, and keep the lowest AIC among those not rejected.

    Round r fits all exits jointly with their r-th candidates. From the best round, one
    exit after the other takes its best law, and the mixture is then fitted once more.
    A law whose observable mean lies outside `bounds` ``(s, j, 2)`` counts as rejected.
    """
    rounds = []
    for r in range(max(1, (candidates != NONE).sum(axis=-1).max())):
        kind = np.where(
            candidates[..., r] == NONE, candidates[..., 0], candidates[..., r]
        )
        rounds.append(fit_families(sample, replace(blank, kind=kind)))
    fits = [found.fit for found in rounds]
    parts = [terms(sample, fit) for fit in fits]
    tests = [
        life_table_test(sample, fit, posterior(sample, fit.log_p, own))
        for fit, own in zip(fits, parts, strict=True)
    ]
    unseen = np.array([unseen_mass(sample, fit) for fit in fits])
    mean = np.array([fit.means() for fit in fits]) / (1 - unseen)
    sound = np.isfinite(mean) & np.array([found.converged for found in rounds])
    plausible = (bounds[..., 0] <= mean) & (mean <= bounds[..., 1])
    pvalue = np.array([test.pvalue for test in tests])
    passed = sound & (named | (plausible & ~(pvalue < alpha)))
    admitted = passed & (named | (unseen <= MOST_UNSEEN))
    best, log_p = _best_rounds(sample, fits, parts, admitted)
    chosen = admitted.any(axis=0)
    shown = np.where(
        chosen, best, np.where(sound, np.nan_to_num(pvalue, nan=2), -1).argmax(axis=0)
    )

    def pick(arrays: list[Array], index: Array) -> Array:
        return np.stack(arrays)[index, *np.indices(sample.shape)]

    kind, values = (
        pick([f.kind for f in fits], best),
        pick([f.values for f in fits], best),
    )
    start = replace(blank, kind=kind, values=values, log_p=log_p).only(chosen)
    status = np.select(
        [
            chosen,
            passed.any(axis=0),
            sound.any(axis=0),
            unseen.max(axis=0) > MOST_UNSEEN,
        ],
        [Status.CONVERGED, Status.COARSE, Status.REJECTED, Status.COARSE],
        Status.FAILED,
    )
    tested = chosen | (
        (status == Status.REJECTED) & (pick(list(pvalue), shown) < alpha)
    )
    fields = (
        np.where(tested, pick(list(each), shown), np.nan)
        for each in zip(*tests, strict=True)
    )
    return Choice(maximise(sample, start), status, Tests(*fields))


def _best_rounds(
    sample: Sample, fits: list[Fit], parts: list[Terms], admitted: Array
) -> tuple[Array, Array]:
    """Return each exit's best admitted round, and probabilities to start from."""
    states, cuts = np.arange(sample.shape[0]), np.arange(len(sample.owner))
    size = np.array([parameter_count(fit) for fit in fits])
    ending = np.array([own.ending for own in parts]) - size
    outlasting = np.array([own.outlasting for own in parts])
    whole = np.array(
        [
            log_likelihood(sample, f.log_p, own)
            for f, own in zip(fits, parts, strict=True)
        ]
    )
    # Rounds in which different exits fell back on atoms are not comparable.
    fitted = (size > 0).sum(axis=-1)
    base = np.where(
        fitted == fitted.max(axis=0), whole - size.sum(axis=-1), -np.inf
    ).argmax(axis=0)
    log_p = np.array([fit.log_p for fit in fits])[base, states]
    current = log_p[sample.owner] + outlasting[base[sample.owner], cuts]
    best = np.zeros(sample.shape, dtype=int)
    for j in range(sample.shape[1]):
        others = np.logaddexp.reduce(np.delete(current, j, axis=1), axis=1)
        own = log_p[sample.owner, j] + outlasting[..., j]
        score = ending[..., j] + sample.per_state(np.logaddexp(others, own).T).T
        score = np.where(admitted[..., j], np.fmax(score, -1e300), -np.inf)
        best[:, j] = score.argmax(axis=0)
        swapped = admitted[:, sample.owner, j].any(axis=0)
        current[swapped, j] = own[best[sample.owner, j], cuts][swapped]
    return best, log_p


def choose_classic(
    sample: Sample,
    blank: Fit,
    candidates: Array,
    named: Array,
    alpha: float,
    atoms: Atoms,
) -> Choice:
    """Follow the papers, one exit at a time; `atoms` are numbered by slot."""
    fit = blank.take(np.arange(sample.shape[0]))
    status = np.full(sample.shape, Status.FAILED)
    tests = np.full((3, *sample.shape), np.nan)
    size = sample.complete
    trusted = sample.censored <= _CLASSIC_CENSORED * (
        sample.censored + size.sum(axis=-1)
    )
    for state, j in np.argwhere(candidates[..., 0] != NONE):
        slot = state * sample.shape[1] + j
        own = slice(*np.searchsorted(atoms.pair, [slot, slot + 1]))
        times = even_sample(atoms.time[own], atoms.weight[own], int(size[state, j]))
        offered = [fit.families[k] for k in candidates[state, j] if k != NONE]
        found = classic_choice(times, offered, alpha, sample.sampling.step)
        if found is None:
            continue
        law, test = found
        tests[:, state, j] = (
            test.statistic,
            test.dof,
            test.pvalue if trusted[state] else np.nan,
        )
        status[state, j] = Status.REJECTED
        if named[state, j] or not (test.rejected and trusted[state]):
            status[state, j] = Status.CONVERGED
            fit.kind[state, j] = [family.name for family in fit.families].index(
                law.family
            )
            fit.values[state, j] = [law.parameters.get(k, np.nan) for k in fit.names]
    unknown = np.full(sample.shape, np.nan)
    optimum = Optimum(
        fit, fit.kind != EMPIRICAL, unknown, np.full(fit.values.shape, np.nan)
    )
    return Choice(optimum, status, Tests(*tests))
