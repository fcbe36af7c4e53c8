"""Laws for every transition of a tally, as the arrays of a model."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from smxr._ragged import heads, members_of, padded, sums
from smxr._types import Array
from smxr.identification._aalen_johansen import (
    Atoms,
    Estimate,
    empirical_laws,
    survival_at_censoring,
    thinned,
)
from smxr.identification._choose import (
    Choice,
    choose_classic,
    choose_mle,
    parameter_count,
)
from smxr.identification._likelihood import (
    EMPIRICAL,
    Fit,
    Sample,
    log_likelihood,
    terms,
    unseen_mass,
)
from smxr.identification._mle import first_estimate
from smxr.identification._options import NONE, Options, is_discrete
from smxr.identification._sampling import Sampling
from smxr.identification._tally import Tally
from smxr.model._status import VERDICT_NAMES, Status


def fit_laws(tally: Tally, estimate: Estimate, options: Options) -> dict[str, Array]:
    """Return model arrays along rows, with ``fit_status`` as codes."""
    rows, n, names = tally.rows, tally.n, options.parameters
    atoms = empirical_laws(tally, estimate)
    size = tally.jumps(tally.weight).reshape(rows, n)
    distinct = np.bincount(atoms.pair, minlength=rows * n).reshape(rows, n)
    candidates = np.tile(options.candidates, (tally.members, 1, 1))
    named = np.tile(options.named, (tally.members, 1))
    discrete = np.array([is_discrete(f) for f in options.families])[candidates[..., 0]]
    status = np.select(
        [
            size == 0,
            discrete,
            (distinct == 1) & (estimate.mean > 0),
            (size < options.min_observations) | (distinct == 1),
        ],
        [Status.NONE, Status.CONVERGED, Status.EQUAL, Status.FEW],
        Status.FAILED,
    )
    out: dict[str, Array] = {
        name: np.full((rows, n), np.nan)
        for name in (
            "transition_probability_se",
            "unseen_mass",
            "test_statistic",
            "test_dof",
            "test_pvalue",
        )
    }
    out |= {name: np.zeros(rows) for name in ("log_likelihood", "aic", "bic")}
    out |= {
        name: np.full((rows, n, len(names)), np.nan)
        for name in ("parameters", "parameters_se")
    }
    out |= {"transition_probability": estimate.probability.copy(), "fit_status": status}
    kind = np.full((rows, n), EMPIRICAL)
    for at, sample in samples(tally, estimate):
        offered = np.where(
            (status[at] == Status.FAILED)[..., None], candidates[at], NONE
        )
        log_p = np.log(estimate.probability[at])
        blank = Fit(options.families, names, kind[at], out["parameters"][at], log_p)
        if options.method == "mle":
            choice = choose_mle(sample, blank, offered, named[at], options.alpha)
        else:
            own = _atoms_of(atoms, (at[0] * n + at[1]).ravel())
            choice = choose_classic(
                sample, blank, offered, named[at], options.alpha, own
            )
        kind[at] = choice.optimum.fit.kind
        _record(out, at, sample, choice, offered[..., 0] != NONE, distinct[at])
    fit = Fit(
        options.families, names, kind, out["parameters"], out["transition_probability"]
    )
    _plain_laws(
        fit,
        atoms,
        estimate.mean,
        status == Status.EQUAL,
        np.where(discrete & (size > 0), candidates[..., 0], NONE),
    )
    mean = np.where(kind == EMPIRICAL, estimate.mean, fit.means())
    code = np.select([size == 0, kind == EMPIRICAL], [0, 1], kind + 2)
    pvalue = out["test_pvalue"]
    verdict = np.select(
        [pvalue >= options.alpha, pvalue < options.alpha, out["test_dof"] >= 0],
        [1, 2, 3],
    )
    return (
        out
        | _atom_arrays(atoms, code == 1, options.atoms)
        | {
            "mean_sojourn": mean,
            "family": np.array(["", "empirical", *options.family_names])[code],
            "test_verdict": VERDICT_NAMES[verdict],
        }
    )


def samples(
    tally: Tally, estimate: Estimate
) -> Iterator[tuple[tuple[Array, Array], Sample]]:
    """Yield the rows with equally many exits: an index into ``(rows, n)``, and data."""
    n, possible = tally.n, estimate.probability > 0
    ended, cut = tally.take(~tally.censored), tally.take(tally.censored)
    pair = ended.row * n + ended.following
    chance = estimate.mass[~tally.censored] / estimate.probability.ravel()[pair]
    empirical = sums(pair, ended.weight * np.log(chance), possible.size).reshape(-1, n)
    outlasting = np.log(survival_at_censoring(tally, estimate))
    order = np.argsort(pair, kind="stable")
    pair, time, weight = pair[order], ended.time[order], ended.weight[order]
    if not tally.step:
        time = _without_zeros(pair, time)
    # Rounded timestamps show sojourns of length 0; samples of a series cannot.
    zeros = np.zeros(tally.members, dtype=bool)
    zeros[ended.row[ended.time == 0] // n] = True
    shape = possible.sum(axis=-1) * 2 + np.repeat(zeros, n)
    for each in np.unique(shape[shape > 1]):
        rows = np.flatnonzero(shape == each)
        exits = np.nonzero(possible[rows])[1].reshape(len(rows), -1)
        index, slot = members_of(pair, (rows[:, None] * n + exits).ravel())
        own, owner = members_of(cut.row, rows)
        yield (
            (rows[:, None], exits),
            Sample(
                Sampling(tally.step, bool(each % 2)),
                slot,
                time[index],
                weight[index],
                owner,
                cut.time[own],
                cut.weight[own],
                empirical[rows[:, None], exits],
                outlasting[own[:, None], exits[owner]],
            ),
        )


def _without_zeros(group: Array, time: Array) -> Array:
    """Count exact zeros, which no density explains, as half the shortest time."""
    if time.all():
        return time
    shortest = np.full(group.max() + 1, np.inf)
    np.minimum.at(shortest, group, np.where(time > 0, time, np.inf))
    return np.where(time > 0, time, np.nan_to_num(shortest[group] / 2, posinf=0))


def _atoms_of(atoms: Atoms, pairs: Array) -> Atoms:
    index, place = members_of(atoms.pair, pairs)
    return Atoms(place, atoms.time[index], atoms.weight[index])


def _record(
    out: dict[str, Array],
    at: tuple[Array, Array],
    sample: Sample,
    choice: Choice,
    tried: Array,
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
    out["fit_status"][at] = np.where(tried, choice.status, out["fit_status"][at])
    out["unseen_mass"][at] = np.where(empirical, np.nan, unseen_mass(sample, fit))
    for name, values in choice.tests._asdict().items():
        out[f"test_{name}"][at] = values
    reached = log_likelihood(sample, np.log(prob), terms(sample, fit))
    free = np.where(empirical, distinct, parameter_count(fit) + 1).sum(axis=-1) - 1
    count = sample.complete.sum(axis=-1) + sample.censored
    out["log_likelihood"][rows] = reached
    out["aic"][rows] = 2 * free - 2 * reached
    out["bic"][rows] = np.log(count) * free - 2 * reached


def _plain_laws(
    fit: Fit, atoms: Atoms, mean: Array, equal: Array, discrete: Array
) -> None:
    """Fill in the laws that need no search: equal durations, and discrete families."""
    fit.kind[equal] = [family.name for family in fit.families].index("uniform")
    fit.values[equal, fit.names.index("low")] = mean[equal] / 2
    fit.values[equal, fit.names.index("high")] = mean[equal] * 1.5
    for family, mask, _ in replace(
        fit, kind=np.where(discrete == _index(fit, "empirical"), NONE, discrete)
    ).laws():
        fit.kind.ravel()[mask] = fit.families.index(family)
        for pairs, index, real in padded(atoms.pair, np.flatnonzero(mask)):
            found = first_estimate(
                family, atoms.time[index], atoms.weight[index] * real
            )
            for name, value in found.items():
                fit.values.reshape(mask.size, -1)[pairs, fit.names.index(name)] = value


def _index(fit: Fit, name: str) -> int:
    return next((k for k, f in enumerate(fit.families) if f.name == name), NONE)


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
