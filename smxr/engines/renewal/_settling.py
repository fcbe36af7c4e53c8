"""How long a process takes to forget its start, and warnings for when that matters."""

import numpy as np

from smxr._errors import show, warn
from smxr._types import Array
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


def settling_time(members: Members, classes: Classes) -> Array:
    """``(m,)``: roughly the time in which the process forgets its initial state.

    It must enter a closed class, and there the state whose total lags most must catch
    up. Means do not tell that lag, so sojourns are taken as exponential. Regular ones
    can lag by half a sojourn more, so that is the least.
    """
    holding, recurrent = members.mean_holding_time, classes.stationary > 0
    to_class = until_entering(members.probability, recurrent, reward=holding[..., None])
    share = np.nan_to_num(_chain.time_shares(members, classes))
    _, potential = _chain.potentials(members, classes, share)
    # The potentials are 0 outside closed classes, which counts an entry from there as
    # one into the busiest state.
    ahead = np.einsum("mi,mik->mk", members.initial, potential)
    weight = classes.weight(members.initial)
    ahead -= weight * np.einsum("mi,mik->mk", share, potential)
    lag = (abs(ahead) / np.where(share > 0, share, np.inf)).max(axis=-1)
    lag = np.maximum(lag, np.vecdot(weight * share, holding) / 2)
    transient_time = weighted(members.initial, to_class[..., 0]).sum(axis=-1)
    return transient_time + _SETTLING_IN_A_LAG * lag


def warn_if_unsettled(
    batch: Batch, classes: Classes, horizon: float, remedy: str
) -> None:
    """Warn of a long-run total over a horizon that is too short for one."""
    longest = settling_time(batch, classes).max()
    if 0 < _MOST_SETTLING_SHARE * horizon < longest:
        warn(
            f"The process takes about {longest:.3g} {batch.unit} to settle into its "
            f"long run, which is over a tenth of the horizon of {horizon:.4g}. "
            f"Long-run figures ignore the start, and may be far off. {remedy}."
        )


def warn_if_reached_after_ages(batch: Batch, classes: Classes) -> None:
    """Warn of a long run that rests on a state which lies very many jumps away.

    In each closed class, the state to watch is that of the longest sojourns among those
    with a noticeable share. If a rare jump leads to a long stay, it is that one.
    """
    share = weighted(classes.weight(batch.initial), _chain.time_shares(batch, classes))
    length = np.where(batch.absorbing, np.inf, batch.mean_holding_time)
    length = np.where(share > _NOTICEABLE_SHARE, length, 0)
    longest = np.where(classes.same, length[:, None], 0).max(axis=-1)
    watched = (classes.stationary > 0) & (length == longest)
    # A long course has many jumps too, but visits each state once.
    ages = max(_AGES_BEFORE_THE_END, 2 * length.shape[1])
    ages_a_visit = 1 / np.where(classes.stationary > 0, _AGES_WITHIN_A_CLASS, ages)
    each_visit = np.stack([ages_a_visit, batch.mean_holding_time], axis=-1)
    on_the_way = until_entering(batch.probability, watched, reward=each_visit)
    distance, time = weighted(batch.initial[..., None], on_the_way).sum(axis=1).T
    far = (distance > 1) & (watched & (length > 0)).any(axis=-1)
    if far.any():
        member = far.argmax()
        state = np.where(watched[member], share[member], 0).argmax()
        warn(
            f"In the long run the process spends {share[member, state]:.0%} of its "
            f"time in {show(batch.labels[state])}, but it gets there only after "
            f"about {time[member]:.3g} {batch.unit}. This answer is for the time "
            "after that. For the time before, ask what follows from a start, with "
            "start=, or leave out the rare jump that leads there."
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
