"""Laws for every transition of a tally, as the arrays of a model."""

import numpy as np

from smxr._ragged import heads, members_of, padded, sums
from smxr._types import Array
from smxr.identification._options import NONE, Options, is_discrete
from smxr.identification.nonparametric._aalen_johansen import (
    SMALL_TAIL,
    Atoms,
    Estimate,
    empirical_laws,
    thinned,
)
from smxr.identification.nonparametric._sojourn_counts import Tally
from smxr.identification.parametric._likelihood import (
    EMPIRICAL,
    Fit,
    Sample,
    log_likelihood,
    terms,
    unseen_mass,
)
from smxr.identification.parametric._multistart import first_estimate
from smxr.identification.parametric._select_family import (
    Choice,
    choose_classic,
    choose_mle,
    parameter_count,
)
from smxr.identification.parametric._state_batch import samples
from smxr.model._schema import FIELDS
from smxr.model._status import VERDICT_NAMES, Status

_TO_FIT = -1  # The status of a transition until its candidates have been tried.
_RECORDED = (
    "parameters",
    "parameters_se",
    "transition_probability_se",
    "unseen_mass",
    "log_likelihood",
    "aic",
    "bic",
    "test_statistic",
    "test_dof",
    "test_pvalue",
)


def fit_laws(tally: Tally, estimate: Estimate, options: Options) -> dict[str, Array]:
    """Return model arrays along rows, with ``fit_status`` as codes."""
    rows, n, names = tally.rows, tally.n, options.parameters
    atoms = empirical_laws(tally, estimate)
    size = tally.jumps(tally.weight).reshape(rows, n)
    distinct = np.bincount(atoms.pair, minlength=rows * n).reshape(rows, n)
    candidates = np.tile(options.candidates, (tally.members, 1, 1))
    named = np.tile(options.named, (tally.members, 1))
    discrete = np.array([is_discrete(f) for f in options.families])[candidates[..., 0]]
    equal = (distinct == 1) & (estimate.mean > 0)
    few = (size < options.min_observations) | (distinct == 1)
    status = np.select(
        [size == 0, discrete, equal, few],
        [Status.NONE, Status.CONVERGED, Status.EQUAL, Status.FEW],
        _TO_FIT,
    )
    candidates[(status != _TO_FIT) & ~discrete | (size == 0)] = NONE
    sizes = {"state": rows, "next_state": n, "parameter": len(names)}
    out = {
        k: np.full([sizes[d] for d in FIELDS[k].dims], FIELDS[k].unused)
        for k in _RECORDED
    }
    out |= {"transition_probability": estimate.probability.copy(), "fit_status": status}
    kind = np.full((rows, n), EMPIRICAL)
    fit = Fit(
        options.families, names, kind, out["parameters"], np.log(estimate.probability)
    )
    bounds = _plausible_means(tally, estimate, atoms, size)
    for at, sample in samples(tally, estimate):
        offered = np.where(discrete[at][..., None], NONE, candidates[at])
        arguments = sample, fit.take(at), offered, named[at], options.alpha
        if options.method == "mle":
            choice = choose_mle(*arguments, bounds[at])
        else:
            choice = choose_classic(
                *arguments, _atoms_of(atoms, (at[0] * n + at[1]).ravel())
            )
        kind[at] = choice.optimum.fit.kind
        _record(out, at, sample, choice, distinct[at])
    _set_uniform(fit, status == Status.EQUAL, estimate.mean)
    _set_discrete(fit, np.where(discrete, candidates[..., 0], NONE), atoms)
    code = np.select([size == 0, kind == EMPIRICAL], [0, 1], kind + 2)
    pvalue, tested = out["test_pvalue"], out["test_dof"] >= 0
    verdict = np.select(
        [pvalue >= options.alpha, pvalue < options.alpha, tested], [1, 2, 3]
    )
    out["mean_sojourn"] = np.where(kind == EMPIRICAL, estimate.mean, fit.means())
    out["family"] = np.array(["", "empirical", *options.family_names])[code]
    out["test_verdict"] = VERDICT_NAMES[verdict]
    return out | _atom_arrays(atoms, code == 1, options.atoms)


def _plausible_means(
    tally: Tally, estimate: Estimate, atoms: Atoms, size: Array
) -> Array:
    """``(rows, n, 2)``: the range in which a fitted law's mean should lie.

    A test on bins can pass a law whose far tail holds a mean unlike the data's, and the
    shares of time follow the means. Fitted to the same complete sample, the true
    family's mean differs from the empirical one by a fraction of a standard error.
    """
    miss = atoms.time - estimate.mean.ravel()[atoms.pair]
    variance = sums(atoms.pair, atoms.weight * miss**2, size.size).reshape(size.shape)
    censored = 1 - size.sum(axis=-1) / sums(tally.row, tally.weight, tally.rows)
    errors = np.where(estimate.tail <= SMALL_TAIL, 1 + 10 * censored, np.inf)
    reach = errors[:, None] * np.sqrt(variance / size)
    return estimate.mean[..., None] + reach[..., None] * [-1, 1]


def _atoms_of(atoms: Atoms, pairs: Array) -> Atoms:
    index, place = members_of(atoms.pair, pairs)
    return Atoms(place, atoms.time[index], atoms.weight[index])


def _record(
    out: dict[str, Array],
    at: tuple[Array, Array],
    sample: Sample,
    choice: Choice,
    distinct: Array,
) -> None:
    """Write one batch's fits into the model's arrays."""
    fit, rows = choice.optimum.fit, at[0][:, 0]
    empirical = fit.kind == EMPIRICAL
    # Without any family the Aalen-Johansen probabilities stand, to the last digit.
    moved = ~empirical.all(axis=-1) & (sample.censored > 0)
    prob = np.where(
        moved[:, None], np.exp(fit.log_p), out["transition_probability"][at]
    )
    out["transition_probability"][at] = prob
    out["transition_probability_se"][at] = choice.optimum.probability_se
    out["parameters"][at], out["parameters_se"][at] = (
        fit.values,
        choice.optimum.values_se,
    )
    status = out["fit_status"][at]
    out["fit_status"][at] = np.where(status == _TO_FIT, choice.status, status)
    out["unseen_mass"][at] = np.where(empirical, np.nan, unseen_mass(sample, fit))
    for name, values in choice.tests._asdict().items():
        out[f"test_{name}"][at] = values
    reached = log_likelihood(sample, np.log(prob), terms(sample, fit))
    free = np.where(empirical, distinct, parameter_count(fit) + 1).sum(axis=-1) - 1
    count = sample.complete.sum(axis=-1) + sample.censored
    out["log_likelihood"][rows] = reached
    out["aic"][rows] = 2 * free - 2 * reached
    out["bic"][rows] = np.log(count) * free - 2 * reached


def _set_uniform(fit: Fit, equal: Array, mean: Array) -> None:
    """Spread durations that are all equal over half their length on either side."""
    fit.kind[equal] = [family.name for family in fit.families].index("uniform")
    fit.values[equal, fit.names.index("low")] = mean[equal] / 2
    fit.values[equal, fit.names.index("high")] = mean[equal] * 1.5


def _set_discrete(fit: Fit, wanted: Array, atoms: Atoms) -> None:
    """Estimate the discrete families that were named, from the empirical laws."""
    for kind, family in enumerate(fit.families):
        if family.name == "empirical":
            continue
        for pairs, index, real in padded(atoms.pair, np.flatnonzero(wanted == kind)):
            at = np.unravel_index(pairs, wanted.shape)
            fit.kind[at] = kind
            found = first_estimate(
                family, atoms.time[index], atoms.weight[index] * real
            )
            for name, value in found.items():
                fit.values[..., fit.names.index(name)][at] = value


def _atom_arrays(atoms: Atoms, empirical: Array, width: int | None) -> dict[str, Array]:
    atoms = Atoms(*(field[empirical.ravel()[atoms.pair]] for field in atoms))
    if width is not None:
        atoms = thinned(atoms, width)
    first = np.flatnonzero(heads(atoms.pair))
    rank = np.arange(len(atoms.pair))
    rank -= np.repeat(first, np.diff(first, append=len(rank)))
    width = rank.max(initial=0) + 1 if width is None else width
    table = np.full((2, empirical.size, width), np.nan)
    table[:, atoms.pair, rank] = atoms.time, atoms.weight
    return dict(
        zip(
            ("atoms", "weights"), table.reshape(2, *empirical.shape, width), strict=True
        )
    )
