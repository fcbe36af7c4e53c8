"""State probabilities and reliability at given times."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from smxr._durations import duration
from smxr._errors import InputError, show, warn
from smxr._progress import progress
from smxr._types import Array, Duration, Label
from smxr.model._chain import reachable
from smxr.model._members import Members, checked, finish
from smxr.model._schema import STATE, extra_dims, labels_of, position, time_unit
from smxr.prediction._arguments import chosen_states, over_lead_times
from smxr.prediction.solver._atom_paths import Jumps
from smxr.prediction.solver._discretise import Stays
from smxr.prediction.solver._occupancy import occupancy
from smxr.prediction.solver._refinement import check_tolerance


def transient_probabilities(
    model: xr.Dataset,
    times: Any,
    *,
    start: Label | None = None,
    elapsed: Duration = 0,
    tolerance: float | None = None,
) -> xr.DataArray:
    """Chance of being in each state at given times from now.

    It solves the Markov renewal equation::

        P_ik(t) = [i = k] S_i(t) + sum_j p_ij integral_0^t P_jk(t - u) dF_ij(u)

    Paths are right-continuous: at the time of a jump the process is in the new state.

    Parameters
    ----------
    model : xarray.Dataset
        With sojourn laws.
    times : duration or sequence of durations
        Numbers in the model's time unit, timedeltas, or text such as ``"2 days"``.
        A single duration gives a scalar ``lead_time``.
    start : str or int, optional
        The present state. By default a state from the initial distribution has just
        been entered.
    elapsed : float, timedelta or str, default 0
        Time already spent in `start`; the sojourn is known to be longer.
    tolerance : float, optional
        The absolute error to aim for. By default 1e-6, or 1e-4 if the laws have atoms
        that share no step of at least a ten-thousandth of the longest.

    Returns
    -------
    xarray.DataArray
        On ``(..., lead_time, state)``.

    Warns
    -----
    SmxrWarning
        If the tolerance is out of reach, or if some members give NaN because they
        cannot be in `start` for `elapsed`. For a single model that is an error.

    Examples
    --------
    >>> import smxr
    >>> law = smxr.distribution("exponential", scale=2)
    >>> model = smxr.build_model([[0, 1], [1, 0]], sojourn=law, time_unit="days")
    >>> smxr.transient_probabilities(model, [0, 1], start=0).values.round(4)
    array([[1.    , 0.    ],
           [0.6839, 0.3161]])
    """
    model = checked(model, laws=True)
    question = _Question.of(model, start, elapsed, tolerance)
    kernel = functools.partial(_probabilities, question=question)
    result = over_lead_times(kernel, model, times, STATE)
    return finish(result, model, "transient_probability", "probability of the state")


def reliability(
    model: xr.Dataset,
    times: Any,
    *,
    failed: Any,
    start: Label | None = None,
    elapsed: Duration = 0,
    tolerance: float | None = None,
) -> xr.DataArray:
    """Chance of not having entered `failed` by given times: ``R(t) = P(T > t)``.

    T is the time of the first entry, so a later repair does not count.

    Parameters
    ----------
    model : xarray.Dataset
        With sojourn laws.
    times : duration or sequence of durations
    failed : state or sequence of states
    start, elapsed, tolerance : optional
        As in `transient_probabilities`.

    Returns
    -------
    xarray.DataArray
        On ``(..., lead_time)``.

    Examples
    --------
    >>> import smxr
    >>> law = smxr.distribution("uniform", low=0, high=10)
    >>> model = smxr.build_model([[0, 1], [1, 0]], sojourn=law, time_unit="days")
    >>> smxr.reliability(model, [1, 2], failed=1, start=0, elapsed=6).values.round(6)
    array([0.75, 0.5 ])
    """
    model = checked(model, laws=True)
    kernel = functools.partial(
        _reliability,
        question=_Question.of(model, start, elapsed, tolerance),
        failed=chosen_states(model, failed, "failed"),
    )
    result = over_lead_times(kernel, model, times, ())
    return finish(result, model, "reliability", "probability of no failure so far")


@dataclass(frozen=True)
class _Question:
    start: int | None
    elapsed: float
    tolerance: float | None
    wording: str  # The start, for messages.
    single: bool

    @classmethod
    def of(
        cls, model: xr.Dataset, start: Any, elapsed: Duration, tolerance: float | None
    ) -> "_Question":
        unit = time_unit(model)
        spent = duration(elapsed, unit, "elapsed")
        if start is None and spent:
            raise InputError(
                f"elapsed is {show(spent)} {unit}, but in which state? Give start too."
            )
        return cls(
            None if start is None else position(labels_of(model), start, "start"),
            spent,
            None if tolerance is None else check_tolerance(tolerance),
            show(start) + (f" for more than {show(spent)} {unit}" if spent else ""),
            not extra_dims(model),
        )


def _reliability(
    members: Members, times: Array, question: _Question, failed: Array
) -> Array:
    result = _probabilities(members, times, question, failed)
    return np.minimum(result @ (~failed * 1.0), 1)


def _probabilities(
    members: Members, times: Array, question: _Question, final: Any = False
) -> Array:
    """Solve each member on its own grids; the `final` states are never left."""
    m, n = members.initial.shape
    times, order = np.unique(times, return_inverse=True)
    result, errors = np.full((m, len(times), n), np.nan), np.zeros(m)
    impossible = np.zeros(m, bool)
    if question.start is not None:
        impossible = members.unused[:, question.start].copy()
    for k in progress(np.flatnonzero(~impossible).tolist(), "solving"):
        found = _jumps_of(members, k, question, final)
        impossible[k] = found is None
        if found is not None and not _timeless(found[0]):
            values, errors[k] = occupancy(found[0], times, question.tolerance)
            result[k] = values.T @ np.eye(n)[found[1]]
    if impossible.any():
        problem = f"never in the state {question.wording}"
        remedy = "Give another start or a shorter elapsed, or fit a law with a tail."
        if question.single:
            raise InputError(f"The model is {problem}. {remedy}")
        warn(f"{impossible.sum()} members give NaN, as they are {problem}. {remedy}")
    if errors.any():
        warn(
            f"The solver did not reach its tolerance for {(errors > 0).sum()} of {m} "
            f"members within its limit on steps: the error may be {errors.max():.1g}. "
            "Give a larger tolerance, or ask for earlier times."
        )
    result = np.maximum(result, 0)
    return (result / result.sum(axis=-1, keepdims=True))[:, order]


def _jumps_of(
    members: Members, k: int, question: _Question, final: Any
) -> tuple[Jumps, Array] | None:
    """Return the jumps that member k can make, and the state that each node stands for.

    A sojourn under way is a node of its own. None if it cannot have lasted so long.
    """
    prob, initial = members.probability[k], members.initial[k]
    n = len(initial)
    prob = np.where(np.reshape(final, (-1, 1)), 0.0, prob)
    state = np.arange(n)
    if question.start is not None:
        if question.elapsed:
            state = np.append(state, question.start)
            prob = np.pad(prob[state], ((0, 0), (0, 1)))
        initial = np.eye(len(state))[n if question.elapsed else question.start]
    used = np.flatnonzero(reachable(prob)[initial > 0].any(axis=0))
    prob, state = prob[used[:, None], used], state[used]
    origin, target = np.nonzero(prob)
    chance, begun = prob[origin, target], used[origin] == n
    laws = members.laws[k, state[origin], state[target]]
    stays = Stays.of(laws, begun * question.elapsed)
    if begun.any():
        log = stays.log_reach[begun]
        if np.isneginf(log).all():
            return None
        chance[begun] *= np.exp(log - log.max())
        chance[begun] /= chance[begun].sum()
        keep = chance > 0
        origin, target, chance = origin[keep], target[keep], chance[keep]
        stays = stays[keep]
    return Jumps(initial[used], origin, target, chance, stays), state


def _timeless(jumps: Jumps) -> bool:
    """Tell whether the process can be caught in jumps that all take no time."""
    instant = jumps.stays.discrete & ~jumps.stays.atoms.any(axis=-1)
    if not instant.any():
        return False
    n = len(jumps.initial)
    graph, resting = np.zeros((n, n)), np.ones(n, bool)
    graph[jumps.origin, jumps.target] = 1
    resting[jumps.origin] = False
    resting[jumps.origin[~instant]] = True
    return not reachable(graph)[:, resting].any(axis=-1).all()
