"""The papers' choice of a family for each exit: the highest chi-square p-value."""

from collections.abc import Sequence

import numpy as np

from smxr._types import Array
from smxr.distributions._distribution import Distribution
from smxr.distributions._family import Family
from smxr.distributions._family_calls import surviving_failure
from smxr.identification._options import NO_CANDIDATE
from smxr.identification.diagnostics._chi_square import chi_square_test
from smxr.identification.diagnostics._life_table_test import FitTests
from smxr.identification.diagnostics._test_result import TestResult
from smxr.identification.nonparametric._atoms import Atoms
from smxr.identification.parametric._histogram_method import classic_estimate
from smxr.identification.parametric._joint_fit import JointFit
from smxr.identification.parametric._likelihood import EMPIRICAL, ExitLaws
from smxr.identification.parametric._select_family import Candidates, Selection
from smxr.identification.parametric._state_batch import StateBatch
from smxr.model._status import Status

# The papers' test knows no censoring, so it is trusted up to this share of it only.
_MOST_CENSORED_SHARE = 0.05


def select_classically(
    batch: StateBatch, empirical: ExitLaws, candidates: Candidates, atoms: Atoms
) -> Selection:
    """Choose for one exit at a time. `atoms` are numbered as the batch's exits."""
    laws, size = empirical.copy(), batch.n_complete.astype(int)
    status = np.full(batch.shape, Status.FAILED)
    tests = np.full((3, *batch.shape), np.nan)
    trusted = batch.n_incomplete <= _MOST_CENSORED_SHARE * batch.n_sojourns
    names = [family.name for family in laws.families]
    for state, j in np.argwhere(candidates.family_index[..., 0] != NO_CANDIDATE):
        offered = candidates.family_index[state, j]
        found = _best_candidate(
            atoms.of(state * batch.shape[1] + j).quantiles(size[state, j]),
            [laws.families[k] for k in offered[offered != NO_CANDIDATE]],
            alpha=candidates.alpha,
            step=batch.rounding.step,
        )
        if found is None:
            continue
        law, test = found
        pvalue = test.pvalue if trusted[state] else np.nan
        tests[:, state, j] = test.statistic, test.dof, pvalue
        if test.rejected and trusted[state] and not candidates.named[state, j]:
            status[state, j] = Status.REJECTED
            continue
        status[state, j] = Status.CONVERGED
        laws.family_index[state, j] = names.index(law.family)
        laws.values[state, j] = [
            law.parameters.get(name, np.nan) for name in laws.parameter_names
        ]
    fit = JointFit(
        laws,
        converged=laws.family_index != EMPIRICAL,
        probability_se=np.full(batch.shape, np.nan),
        values_se=np.full(laws.values.shape, np.nan),
    )
    return Selection(fit, status, FitTests(*tests))


def _best_candidate(
    sample: Array, families: Sequence[Family], *, alpha: float, step: float
) -> tuple[Distribution, TestResult] | None:
    """Rank by verdict (accepted, undecided, rejected), then p; return the best."""
    tried = []
    for family in families:
        with surviving_failure():
            if law := classic_estimate(family, sample):
                test = chi_square_test(sample, law, alpha=alpha, resolution=step)
                tried.append((law, test))

    def rank(pair: tuple[Distribution, TestResult]) -> tuple[int, float, float]:
        test = pair[1]
        place = {False: 2, None: 1, True: 0}[test.rejected]
        # Rounding lets candidates that tie keep their order in every time unit.
        return place, round(np.nan_to_num(test.pvalue), 9), -round(test.statistic, 6)

    return max(tried, key=rank, default=None)
