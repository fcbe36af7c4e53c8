"""How long a process takes to forget its start, and warnings for when that matters."""

from dataclasses import replace

import numpy as np

from smxr._errors import show, warn
from smxr._types import Array
from smxr.distributions._registry import registry
from smxr.engines._start import Start
from smxr.engines.renewal._batch import Batch
from smxr.model import _chain
from smxr.model._chain import Classes, until_entering, weighted
from smxr.model._members import Members

# An answer hardly depends on the start if settling takes less of its horizon than this.
_MOST_SETTLING_SHARE = 0.1
# A state's total may run ahead of its long-run course, or behind it, by some time. This
# share of it counts as settling, so a warning means that a total is off by a fifth.
_SETTLING_IN_A_LAG = 0.5
# So many jumps are "ages": a record of that length would show the process as settled
# among other states, and users would take the long run to mean those. A stay that
# recurs, such as an overhaul, may well come after thousands and still be meant.
_AGES_BEFORE_THE_END, _AGES_WITHIN_A_CLASS = 100, 10_000
_NOTICEABLE_SHARE = 0.1  # Of the long run. A state with less moves answers by less.


def settling_time(
    members: Members, classes: Classes, regularity: Array | float = 1.0
) -> Array:
    """``(m,)``: roughly the time in which the process forgets its initial state.

    It must enter a closed class, and there the state whose total lags most must catch
    up. Means do not tell that lag, so sojourns are taken as exponential. Regular ones
    can lag by half a sojourn more, so that times their `regularity` is the least.
    """
    holding, recurrent = members.mean_holding_time, classes.stationary > 0
    share = np.nan_to_num(_chain.time_shares(members, classes))
    _, potential = _chain.potentials(members, classes, share)
    # The potentials are 0 outside closed classes, which counts an entry from there as
    # one into the busiest state.
    ahead = np.einsum("mi,mik->mk", members.initial, potential)
    weight = classes.weight(members.initial)
    ahead -= weight * np.einsum("mi,mik->mk", share, potential)
    lag = (abs(ahead) / np.where(share > 0, share, np.inf)).max(axis=-1)
    lag = np.maximum(lag, np.vecdot(weight * share, holding * regularity) / 2)
    if not members.initial[~recurrent].any():
        return _SETTLING_IN_A_LAG * lag
    return _way_to(members, recurrent)[1] + _SETTLING_IN_A_LAG * lag


def _regularity(members: Members) -> Array:
    """``(m, n)``: how far each state's sojourns are from exponential ones, up to 1.

    It is 1 for fixed sojourns, and for those of a law that is not at hand.
    """
    laws, holding = members.laws, members.mean_holding_time
    known = [
        name
        for name, family in registry().items()
        if family.parameters.keys() <= laws.values.keys()
    ]
    laws = replace(laws, names=np.where(np.isin(laws.names, known), laws.names, ""))
    square = weighted(members.probability, laws.moment("var") + members.mean**2)
    with np.errstate(invalid="ignore"):
        return np.fmin(abs(2 - square.sum(axis=-1) / holding**2), 1)


def warn_if_unsettled(
    batch: Batch, classes: Classes, horizon: float, remedy: str
) -> None:
    """Warn of a long-run total over a horizon that is too short for one."""
    longest = settling_time(batch, classes).max()
    if batch.has_laws and _MOST_SETTLING_SHARE * horizon < longest:
        longest = settling_time(batch, classes, _regularity(batch)).max()
    if 0 < _MOST_SETTLING_SHARE * horizon < longest:
        warn(
            f"The process takes about {longest:.3g} {batch.unit} to settle into its "
            f"long run, which is over a tenth of the horizon of {horizon:.4g}. "
            f"Long-run figures ignore the start, and may be far off. {remedy}."
        )


def warn_if_reached_after_ages(batch: Batch, classes: Classes, span: float = 0) -> None:
    """Warn of a long run that rests on a state which the process reaches only late.

    That is after very many jumps; or, for the way into a closed class, after a time
    that is long beside the `span` of time in question, if there is one.
    """
    recurrent, n = classes.stationary > 0, batch.initial.shape[1]
    starts_outside = batch.initial[~recurrent].any()
    if batch.step and not starts_outside:  # Its record has shown this long run.
        return
    share = _chain.limit(batch, classes)
    if starts_outside:
        jumps, time = _way_to(batch, recurrent)
        # A long course has many jumps too, but visits each state once.
        far = jumps > max(_AGES_BEFORE_THE_END, 2 * n)
        far |= (span > 0) & (_MOST_SETTLING_SHARE * time > span)
        if far.any():
            member = far.argmax()
            _warn_of_ages(batch, share[member], share[member].argmax(), time[member])
            return
    noticeable = share > _NOTICEABLE_SHARE
    for state in np.flatnonzero(noticeable.any(axis=0)):
        elsewhere = recurrent & ~classes.same[:, state]
        jumps, time = _way_to(batch, elsewhere | (np.arange(n) == state))
        if (far := noticeable[:, state] & (jumps > _AGES_WITHIN_A_CLASS)).any():
            _warn_of_ages(batch, share[far.argmax()], state, time[far.argmax()])
            return


def warn_of_late_long_run(batch: Batch, start: Start, span: float = 0) -> None:
    """As `warn_if_reached_after_ages`, for an answer that may start in the long run."""
    if start.stationary:
        warn_if_reached_after_ages(batch, _chain.classes(batch.probability), span)


def _way_to(members: Members, targets: Array) -> Array:
    """``(2, m)``: the mean jumps and time from the initial states to `targets`."""
    holding = members.mean_holding_time
    each_visit = np.stack([np.ones_like(holding), holding], axis=-1)
    from_state = until_entering(members.probability, targets, reward=each_visit)
    return weighted(members.initial[..., None], from_state).sum(axis=1).T


def _warn_of_ages(batch: Batch, share: Array, state: np.intp, time: float) -> None:
    warn(
        f"In the long run the process spends {share[state]:.0%} of its time in "
        f"{show(batch.labels[state])}, but it gets there only after about {time:.3g} "
        f"{batch.unit}. This answer is for the time after that. For the time before, "
        "ask what follows from a start, with start=, or leave out the jump that leads "
        "there."
    )


def warn_of_arbitrary_start(batch: Batch, start: Start, times: Array | float) -> None:
    """Warn of a forecast that would begin in the first sample of one long series.

    `times` are how far it looks ahead, for all members or for each. Far enough ahead
    the start is forgotten, and there is no warning.
    """
    if start.state is not None or start.stationary or not batch.arbitrary_start.any():
        return
    settling = settling_time(batch, _chain.classes(batch.probability))
    doubtful = batch.arbitrary_start & (_MOST_SETTLING_SHARE * times < settling)
    if doubtful.any():
        state = batch.labels[batch.initial[doubtful.argmax()].argmax()]
        warn(
            f"This forecast begins in {show(state)}, only because the model's series "
            "did. Give the present state as start=, or pass stationary=True to begin "
            "at a random moment."
        )
