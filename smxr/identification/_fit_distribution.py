"""`fit_distribution`: one family fitted to plain samples."""

from typing import Any

import numpy as np
import pandas as pd

from smxr._errors import InputError, listing
from smxr._types import Array
from smxr.distributions._distribution import Distribution
from smxr.distributions._evaluate import is_valid
from smxr.distributions._family import VECTORS, Family, fitted_names, supplies
from smxr.distributions._laws import Laws
from smxr.distributions._registry import get_family
from smxr.identification._options import check_method, is_discrete
from smxr.identification.diagnostics._histogram import (
    read_resolution,
    read_sample,
)
from smxr.identification.nonparametric._aalen_johansen import (
    aalen_johansen,
    empirical_laws,
)
from smxr.identification.nonparametric._sojourn_counts import Tally, usable
from smxr.identification.parametric._histogram_method import (
    check_classic,
    classic_estimate,
    even_sample,
)
from smxr.identification.parametric._likelihood import Fit
from smxr.identification.parametric._multistart import first_estimate, fit_families
from smxr.identification.parametric._state_batch import samples
from smxr.observations._sampling_step import one_step_less, snap_to_step

_BLOCK = 1 << 15  # Observations estimated at a time, so that they stay in cache.


def fit_distribution(
    sample: Any,
    family: str,
    *,
    method: str = "mle",
    censored: Any = None,
    resolution: float | None = None,
) -> Distribution:
    """Fit one family to durations.

    Maximum likelihood maximises ``prod f(t) * prod S(c)`` over complete durations t
    and censored ones c, and leaves ``loc`` at 0. The classic method applies the
    papers' estimators, which take ``loc`` from the histogram.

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
            found = _from_atoms(law, _tally(rows, cut, step))
        elif closed and not (step or cut.any()) and rows.min() > 0:
            found = _direct(law, rows)
        else:
            found = _search(law, _tally(rows, cut, step))
        fitted = is_valid(law, found)
    if not fitted.all():
        first = int(fitted.argmin())
        own = rows[first][~cut[first] & ~np.isnan(rows[first])]
        place = f" {[int(k) for k in np.unravel_index(first, lead)]}" if lead else ""
        raise InputError(
            f"'{law.name}' does not fit the sample{place}, which has {len(own)} "
            f"complete durations with {len(np.unique(own))} distinct values. Choose "
            "another family, such as 'empirical'."
        )
    return Distribution(
        law, {k: v.reshape(lead + v.shape[1:]) for k, v in found.items()}
    )


def _censored(given: Any, shape: tuple[int, ...]) -> Array:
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
    height = max(1, _BLOCK // rows.shape[1])
    weight = np.ones((height, rows.shape[1]))
    blocks = np.split(rows, range(height, len(rows), height))
    parts = [first_estimate(law, block, weight[: len(block)]) for block in blocks]
    found = {k: np.concatenate([part[k] for part in parts]) for k in fitted_names(law)}
    return {k: np.full(len(rows), v) for k, v in law.defaults.items()} | found


def _tally(rows: Array, cut: Array, step: float) -> Tally:
    """Write each sample as a member whose state 0 can only end in state 1."""
    seen = ~np.isnan(rows)
    member, time, cut = np.nonzero(seen)[0], rows[seen], cut[seen]
    time = one_step_less(snap_to_step(time, step, censored=cut), step, cut)
    unseen = np.zeros(len(time), dtype=bool)
    tally = Tally(len(rows), 2, step, 2 * member, time, 1 + cut, unseen, 1.0 - unseen)
    return usable(tally.collapse()[0], np.array([False, True])).tally


def _search(law: Family, tally: Tally) -> dict[str, Array]:
    """Maximise the likelihood; NaN where that fails."""
    plain, names = aalen_johansen(tally), tuple(law.parameters)
    values = np.full((tally.members, len(names)), np.nan)
    for (rows, _), sample in samples(tally, plain):
        kind = np.zeros(sample.shape, dtype=int)
        wanted = Fit((law,), names, kind, values[rows // 2], 0.0 * kind)
        best = fit_families(sample, wanted)
        values[rows // 2] = np.where(best.converged[..., None], best.fit.values, np.nan)
    return dict(zip(names, values.T, strict=True))


def _from_atoms(law: Family, tally: Tally) -> dict[str, Array]:
    """Estimate from each sample's empirical law, as the classic method does."""
    atoms = empirical_laws(tally, aalen_johansen(tally))
    size = tally.jumps(tally.weight)[:, 0, 1].astype(int)
    laws: list[Distribution | None] = [None] * tally.members
    for member in np.flatnonzero(size):
        own = slice(*np.searchsorted(atoms.pair, [4 * member, 4 * member + 2]))
        time, weight = atoms.time[own], atoms.weight[own]
        if "atoms" in law.parameters:
            laws[member] = Distribution(law, {"atoms": time, "weights": weight})
        elif is_discrete(law):
            found = first_estimate(law, time[None], weight[None])
            laws[member] = Distribution(
                law, {k: np.ravel(v)[0] for k, v in found.items()}
            )
        else:
            laws[member] = classic_estimate(
                law, even_sample(time, weight, size[member])
            )
    values = Laws.of(laws).values
    nothing = np.full(len(laws), np.nan)
    return {
        k: values.get(k, nothing[:, None] if k in VECTORS else nothing)
        for k in law.parameters
    }
