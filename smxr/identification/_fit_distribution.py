"""`fit_distribution`: one family fitted to plain samples."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from smxr._errors import InputError, listing
from smxr._types import Array
from smxr.distributions._distribution import Distribution
from smxr.distributions._evaluate import is_valid
from smxr.distributions._family import VECTORS, Family, is_discrete, supplies
from smxr.distributions._laws import Laws
from smxr.distributions._registry import get_family
from smxr.identification._options import check_method
from smxr.identification.diagnostics._samples import read_resolution, read_sample
from smxr.identification.nonparametric._aalen_johansen import (
    aalen_johansen,
    empirical_laws,
)
from smxr.identification.nonparametric._sojourn_counts import SojournCounts
from smxr.identification.nonparametric._usable_sojourns import usable_sojourns
from smxr.identification.parametric._first_estimate import first_estimate
from smxr.identification.parametric._histogram_method import (
    check_classic,
    classic_estimate,
)
from smxr.identification.parametric._likelihood import ExitLaws
from smxr.identification.parametric._multistart import fit_families
from smxr.identification.parametric._state_batch import state_batches
from smxr.observations._sampling_step import one_step_less, snap_to_step

_OBSERVATIONS_AT_A_TIME = 1 << 15  # They stay in the processor's cache.


def fit_distribution(
    sample: ArrayLike,
    family: str,
    *,
    method: str = "mle",
    censored: ArrayLike | None = None,
    resolution: float | None = None,
) -> Distribution:
    """Fit one family to durations.

    Maximum likelihood maximises ``prod f(t) * prod S(c)`` over complete durations t
    and censored ones c, and leaves ``loc`` at 0. The classic method applies the
    published estimators, which take ``loc`` from the histogram.

    Parameters
    ----------
    sample : array_like
        Durations along the last axis. Leading axes hold separate samples, which are
        fitted in one batch and may be padded with NaN.
    family : str
    method : {"mle", "classic"}
    censored : array_like of bool, optional
        True where the sojourn had not ended yet; of the sample's shape.
    resolution : float, optional
        The sampling step of which the durations are multiples. The likelihood then
        allows for rounding at both ends and, unless the sample has zeros, for sojourns
        that fell between two samples.

    Returns
    -------
    Distribution
        With arrays as parameters if there are several samples.

    Examples
    --------
    >>> import smxr
    >>> smxr.fit_distribution([2, 4, 6], "exponential", censored=[False, False, True])
    exponential(scale=6, loc=0)
    """
    check_method(method)
    law, step = get_family(family), read_resolution(resolution)
    values = read_sample(sample, padding=True)
    lead, rows = values.shape[:-1], values.reshape(-1, values.shape[-1])
    cut = _censored(censored, values.shape).reshape(rows.shape)
    if method == "classic" and not is_discrete(law):
        check_classic(law)
    closed = law.regular and supplies(law, "estimate")
    with np.errstate(all="ignore"):
        if method == "classic" or is_discrete(law):
            found = _from_atoms(law, _as_counts(rows, cut, step))
        elif closed and not (step or cut.any()) and rows.min() > 0:
            found = _direct(law, rows)
        else:
            found = _search(law, _as_counts(rows, cut, step))
        fitted = is_valid(law, found)
    if not fitted.all():
        first = int(fitted.argmin())
        complete = rows[first][~cut[first] & ~np.isnan(rows[first])]
        place = f" {[int(k) for k in np.unravel_index(first, lead)]}" if lead else ""
        raise InputError(
            f"'{law.name}' does not fit the sample{place}, which has {len(complete)} "
            f"complete durations with {len(np.unique(complete))} distinct values. "
            "Choose another family, such as 'empirical'."
        )
    return Distribution(
        law, {k: v.reshape(lead + v.shape[1:]) for k, v in found.items()}
    )


def _censored(given: ArrayLike | None, shape: tuple[int, ...]) -> Array:
    if given is None:
        return np.zeros(shape, dtype=bool)
    marks = np.asarray(given)
    if marks.shape != shape or pd.isna(marks).any() or not np.isin(marks, [0, 1]).all():
        raise InputError(
            f"censored has the shape {marks.shape} and values such as "
            f"{listing(marks.ravel()[:3])}. Give True or False for each duration of "
            f"the sample, whose shape is {shape}."
        )
    return marks.astype(bool)


def _direct(law: Family, rows: Array) -> dict[str, Array]:
    """Use the family's own estimator on complete, exact, positive samples."""
    height = max(1, _OBSERVATIONS_AT_A_TIME // rows.shape[1])
    weight = np.ones((height, rows.shape[1]))
    blocks = np.split(rows, range(height, len(rows), height))
    parts = [first_estimate(law, block, weight[: len(block)]) for block in blocks]
    return {k: np.concatenate([part[k] for part in parts]) for k in parts[0]}


def _as_counts(rows: Array, censored: Array, step: float) -> SojournCounts:
    """Write each sample as a member whose state 0 can only end in state 1."""
    seen = ~np.isnan(rows)
    time, censored = rows[seen], censored[seen]
    entries = SojournCounts(
        members=len(rows),
        n_states=2,
        step=step,
        sampled=False,
        row=2 * np.nonzero(seen)[0],
        time=one_step_less(snap_to_step(time, step, censored=censored), step, censored),
        next_state=1 + censored,
        left_censored=np.zeros(len(time), dtype=bool),
        bridged=np.zeros(len(time), dtype=bool),
        weight=np.ones(len(time)),
    )
    return usable_sojourns(entries.collapse()[0], np.array([False, True])).counts


def _search(law: Family, counts: SojournCounts) -> dict[str, Array]:
    """Maximise the likelihood; NaN where that fails."""
    names = tuple(law.parameters)
    values = np.full((counts.members, len(names)), np.nan)
    for (rows, _), batch in state_batches(counts, aalen_johansen(counts)):
        wanted = ExitLaws(
            families=(law,),
            parameter_names=names,
            family_index=np.zeros(batch.shape, dtype=int),
            values=values[rows // 2],
            log_probability=np.zeros(batch.shape),
        )
        fit = fit_families(batch, wanted)
        values[rows // 2] = np.where(fit.converged[..., None], fit.laws.values, np.nan)
    return dict(zip(names, values.T, strict=True))


def _from_atoms(law: Family, counts: SojournCounts) -> dict[str, Array]:
    """Estimate from each sample's empirical law, as the classic method does."""
    every = empirical_laws(counts, aalen_johansen(counts))
    size = counts.per_transition(counts.weight)[::2, 1].astype(int)
    laws: list[Distribution | None] = [None] * counts.members
    for member in np.flatnonzero(size).tolist():
        atoms = every.of(4 * member + 1)  # From state 0 to state 1, of 2 x 2.
        if "atoms" in law.parameters:
            laws[member] = Distribution(
                law, {"atoms": atoms.time, "weights": atoms.weight}
            )
        elif is_discrete(law):
            found = first_estimate(law, atoms.time[None], atoms.weight[None])
            laws[member] = Distribution(law, {k: v[0] for k, v in found.items()})
        else:
            laws[member] = classic_estimate(law, atoms.quantiles(size[member]))
    values = Laws.of(laws).values
    nothing = np.full(len(laws), np.nan)
    return {
        k: values.get(k, nothing[:, None] if k in VECTORS else nothing)
        for k in law.parameters
    }
