"""A law for every transition of some counted sojourns, as the arrays of a model."""

import numpy as np

from smxr._ragged import group_sums, padded
from smxr._types import Array
from smxr.distributions._family import fitted_names, is_discrete
from smxr.identification._options import NO_CANDIDATE, IdentifyOptions
from smxr.identification.nonparametric._aalen_johansen import (
    AalenJohansen,
)
from smxr.identification.nonparametric._atoms import Atoms, EmpiricalLaws
from smxr.identification.nonparametric._sojourn_counts import SojournCounts
from smxr.identification.nonparametric._tail import NEGLIGIBLE_TAIL
from smxr.identification.parametric._first_estimate import first_estimate
from smxr.identification.parametric._likelihood import (
    EMPIRICAL,
    ExitLaws,
    log_likelihood,
    unseen_mass,
)
from smxr.identification.parametric._select_classic import select_classically
from smxr.identification.parametric._select_family import (
    Candidates,
    Selection,
    select_by_likelihood,
)
from smxr.identification.parametric._state_batch import StateBatch, state_batches
from smxr.model._schema import FIELDS
from smxr.model._status import VERDICT_NAMES, Status

_TO_FIT = -1  # The status of a transition until its candidates have been tried.
_FIT_FIELDS = (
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
# Further standard errors of slack for a law's mean, for each unit of censored share.
# Under censoring the true family's mean strays further from the empirical one.
_CENSORING_SLACK = 10
# So many equal durations are a fixed length, such as a service interval. Fewer may
# agree by the accident of a round figure, and get the papers' uniform law.
FEWEST_FOR_A_FIXED_LENGTH = 10
# Rounding spreads equal differences of clock times by less than this share of them.
_SAME_DURATION = 1e-10


def fit_transitions(
    counts: SojournCounts,
    estimate: AalenJohansen,
    empirical_law: EmpiricalLaws,
    options: IdentifyOptions,
) -> dict[str, Array]:
    """Return model arrays along ``(rows, n)``, with ``fit_status`` as codes.

    Beside them, ``moved_mean`` is how far the classic choice of a law has moved a mean,
    as a share of it, where that is by more than its standard error; 0 elsewhere.
    """
    rows, n = counts.rows, counts.n_states
    probability, mean, atoms = empirical_law
    size = counts.per_transition(counts.weight)
    n_atoms = np.bincount(atoms.transition, minlength=rows * n).reshape(rows, n)
    standard_error = _standard_errors(empirical_law, size)
    n_atoms[standard_error * np.sqrt(size) < _SAME_DURATION * mean] = 1
    offered = np.tile(options.candidates, (counts.members, 1, 1))
    named = np.tile(options.named, (counts.members, 1))
    discrete = np.array([is_discrete(f) for f in options.families])[offered[..., 0]]
    equal = (n_atoms == 1) & (mean > 0)
    fixed = equal & (size >= FEWEST_FOR_A_FIXED_LENGTH) & (options.method != "classic")
    few = (size < options.min_observations) | (n_atoms == 1)
    unfitted = np.select(
        [size == 0, discrete, fixed, equal, few],
        [Status.NONE, Status.CONVERGED, Status.FIXED, Status.EQUAL, Status.FEW],
        _TO_FIT,
    )
    status = unfitted.copy()
    if options.fits_small_samples:
        # With nothing to choose, a distinct duration for each parameter may do.
        needed = np.array([len(fitted_names(f)) for f in options.families])
        enough = (n_atoms >= needed[offered[..., 0]]) & (mean > 0)
        status[named & ~discrete & enough] = _TO_FIT
    to_fit = np.where((status == _TO_FIT)[..., None], offered, NO_CANDIDATE)

    sizes = {"state": rows, "next_state": n, "parameter": len(options.parameters)}
    arrays = {
        name: np.full([sizes[dim] for dim in FIELDS[name].dims], FIELDS[name].unused)
        for name in _FIT_FIELDS
    }
    arrays["transition_probability"] = probability.copy()
    laws = ExitLaws(
        families=options.families,
        parameter_names=options.parameters,
        family_index=np.full((rows, n), EMPIRICAL),
        values=arrays["parameters"],
        log_probability=np.log(probability),
    )
    mean_range = _plausible_means(counts, estimate, mean, standard_error)
    for at, batch in state_batches(counts, estimate):
        candidates = Candidates(to_fit[at], named[at], options.alpha)
        if options.method == "mle":
            chosen = select_by_likelihood(
                batch, laws.take(at), candidates, mean_range[at]
            )
        else:
            exits = atoms.renumbered((at[0] * n + at[1]).ravel())
            chosen = select_classically(batch, laws.take(at), candidates, exits)
        laws.family_index[at] = chosen.fit.laws.family_index
        status[at] = np.where(status[at] == _TO_FIT, chosen.status, status[at])
        _record(arrays, at, batch, chosen, n_atoms[at])
    status = np.where(
        (status == Status.FAILED) & (unfitted != _TO_FIT), unfitted, status
    )
    _set_uniform(laws, status == Status.EQUAL, mean)
    wanted = np.where(discrete & (size > 0), offered[..., 0], NO_CANDIDATE)
    _set_discrete(laws, wanted, atoms)

    empirical = laws.family_index == EMPIRICAL
    family = np.select([size == 0, empirical], [0, 1], laws.family_index + 2)
    pvalue, tested = arrays["test_pvalue"], arrays["test_dof"] >= 0
    verdict = np.select(
        [pvalue >= options.alpha, pvalue < options.alpha, tested], [1, 2, 3]
    )
    kept = atoms.take(empirical.flat[atoms.transition])
    table = kept.as_table(rows * n, options.max_atoms, counts.step)
    times, weights = table.reshape(2, rows, n, -1)
    fitted_mean = np.where(empirical, mean, laws.means())
    moved = (abs(fitted_mean - mean) > standard_error) & (unfitted == _TO_FIT) & ~named
    moved &= options.method == "classic"
    return arrays | {
        "moved_mean": np.where(moved, fitted_mean / mean - 1, 0),
        "fit_status": status,
        "mean_sojourn": fitted_mean,
        "family": np.array(["", "empirical", *options.family_names])[family],
        "test_verdict": VERDICT_NAMES[verdict],
        "atoms": times,
        "weights": weights,
    }


def _standard_errors(laws: EmpiricalLaws, size: Array) -> Array:
    """``(rows, n)``: those of the empirical means, as if no sojourn were censored."""
    transition, time, weight = laws.atoms
    deviation = time - laws.mean.flat[transition]
    variance = group_sums(transition, weight * deviation**2, size.size)
    return np.sqrt(variance.reshape(size.shape) / size)


def _plausible_means(
    counts: SojournCounts, estimate: AalenJohansen, mean: Array, standard_error: Array
) -> Array:
    """``(rows, n, 2)``: the range in which a fitted law's mean should lie.

    A test on bins can pass a law whose far tail holds a mean unlike the data's, and the
    shares of time follow the means. Fitted to the same complete sample, the true
    family's mean differs from the empirical one by a fraction of a standard error.
    With a tail beyond the data the empirical mean is a guess itself, and bounds none.
    """
    cut = counts.per_row(abs(counts.weight) * counts.censored)
    censored_share = cut / counts.per_row(abs(counts.weight))
    if counts.sampled:  # Exposure gives the mean as surely with gaps as without.
        censored_share[counts.per_row(counts.entering) > 0] = 0
    errors = 1 + _CENSORING_SLACK * censored_share
    errors[estimate.tail_mass > NEGLIGIBLE_TAIL] = np.inf
    reach = errors[:, None] * standard_error
    return mean[..., None] + reach[..., None] * [-1, 1]


def _record(
    arrays: dict[str, Array],
    at: tuple[Array, Array],
    batch: StateBatch,
    chosen: Selection,
    n_atoms: Array,
) -> None:
    """Write one batch's fits into the model's `arrays`, at its index `at`."""
    laws, rows = chosen.fit.laws, at[0][:, 0]
    empirical = laws.family_index == EMPIRICAL
    # Without any family the Aalen-Johansen probabilities stand, to the last digit.
    refitted = ~empirical.all(axis=-1) & np.isin(
        np.arange(len(rows)), batch.censored_state
    )
    arrays["transition_probability"][at] = np.where(
        refitted[:, None],
        np.exp(laws.log_probability),
        arrays["transition_probability"][at],
    )
    arrays["transition_probability_se"][at] = chosen.fit.probability_se
    arrays["parameters"][at] = laws.values
    arrays["parameters_se"][at] = chosen.fit.values_se
    arrays["unseen_mass"][at] = np.where(empirical, np.nan, unseen_mass(batch, laws))
    for name, values in chosen.tests._asdict().items():
        arrays[f"test_{name}"][at] = values
    reached = log_likelihood(batch, laws)
    # Each exit has a probability, or a weight for each atom; together they sum to 1.
    n_free = np.where(empirical, n_atoms, laws.n_fitted() + 1).sum(axis=-1) - 1
    arrays["log_likelihood"][rows] = reached
    arrays["aic"][rows] = 2 * n_free - 2 * reached
    arrays["bic"][rows] = np.log(batch.n_sojourns) * n_free - 2 * reached


def _set_uniform(laws: ExitLaws, equal: Array, mean: Array) -> None:
    """Spread durations that are all equal over half their length on either side."""
    laws.family_index[equal] = [f.name for f in laws.families].index("uniform")
    laws.values[equal, laws.column("low")] = mean[equal] / 2
    laws.values[equal, laws.column("high")] = mean[equal] * 1.5


def _set_discrete(laws: ExitLaws, wanted: Array, atoms: Atoms) -> None:
    """Estimate the discrete families that `wanted` indexes, from the empirical laws."""
    for family_index, family in enumerate(laws.families):
        if family.name == "empirical":
            continue
        transitions = np.flatnonzero(wanted == family_index)
        for chosen, index, real in padded(atoms.transition, transitions):
            at = np.unravel_index(chosen, wanted.shape)
            laws.family_index[at] = family_index
            weight = atoms.weight[index] * real
            for name, value in first_estimate(
                family, atoms.time[index], weight
            ).items():
                laws.values[..., laws.column(name)][at] = value
