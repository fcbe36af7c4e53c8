"""Means and jump probabilities of a series with gaps, from its exposure.

A state's exposure is the time between valid neighbouring samples that begin in it.
Divided by the jumps among those pairs it gives the mean sojourn, with no need to know
when any sojourn began. Ages across gaps are guesses, so they only shape the laws: their
weights are then tilted, as little as possible, until they have these means.
"""

import numpy as np

from smxr._newton import Derivatives, maximise
from smxr._ragged import gather_groups, group_ends, group_starts, group_sums
from smxr._types import Array
from smxr.identification.nonparametric._atoms import Atoms
from smxr.identification.nonparametric._usable_sojourns import Exposure
from smxr.model._chain import reachable

# A law's mean moves at most this share of the way to its shortest or longest duration.
# Going all the way would leave no weight on any other.
_FURTHEST_TILT = 0.9


def match_exposure(
    probability: Array, atoms: Atoms, exposure: Exposure
) -> tuple[Array, Atoms]:
    """Adjust `probability` ``(rows, n)`` and `atoms` in the members that have gaps."""
    n = probability.shape[1]
    flows = _balanced(exposure.jumps).reshape(-1, n)
    departures = flows.sum(axis=1)
    left = departures > 0
    rows = (exposure.members[:, None] * n + np.arange(n)).ravel()[left]
    probability, weight = probability.copy(), atoms.weight.copy()
    if len(rows):
        probability[rows] = flows[left] / departures[left, None]
        index, row = gather_groups(atoms.transition // n, rows)
        weight[index] = _tilted(
            atoms.take(index),
            row,
            probability.flat[atoms.transition[index]],
            mean=exposure.time.ravel()[left] / departures[left],
        )
    return probability, atoms._replace(weight=weight)


def _balanced(jumps: Array) -> Array:
    """Scale counts ``(m, n, n)`` so that each state is entered as often as it is left.

    So it is in any record, but gaps hide some jumps of each kind. With the balance
    restored, the long-run shares of the model are those of the exposure. The nearest
    such counts are ``jumps[i, j] * exp(x[i] - x[j])``; one-way jumps stay as they are.
    """
    circling = jumps * reachable(jumps).mT
    objective = _Imbalance(circling)
    x = maximise(objective, np.zeros(jumps.shape[:2])).x
    return jumps - circling + objective.flows(np.arange(len(x)), x)


class _Imbalance:
    """Minus the total flow, which is greatest where the flows balance."""

    def __init__(self, jumps: Array) -> None:
        self.jumps = jumps

    def flows(self, problems: Array, x: Array) -> Array:
        return self.jumps[problems] * np.exp(x[:, :, None] - x[:, None, :])

    def value(self, problems: Array, x: Array) -> Array:
        return -self.flows(problems, x).sum(axis=(1, 2))

    def derivatives(self, problems: Array, x: Array) -> Derivatives:
        flows = self.flows(problems, x)
        entries, departures = flows.sum(axis=1), flows.sum(axis=2)
        traffic = (entries + departures)[..., None] * np.eye(x.shape[1])
        return Derivatives(
            -flows.sum(axis=(1, 2)), entries - departures, traffic - flows - flows.mT
        )


def _tilted(atoms: Atoms, row: Array, probability: Array, *, mean: Array) -> Array:
    """Return new weights, with which the sojourns of each row have its `mean`.

    `row` numbers each atom's row from 0, and `probability` is that of its transition.
    A row's weights are multiplied by ``exp(x t)``, and sum to 1 again in each law.
    """
    first, last = group_starts(atoms.transition), group_ends(atoms.transition)
    law = np.cumsum(first) - 1

    def per_row(values: Array) -> Array:
        return group_sums(row, probability * values, len(mean))

    centred = atoms.time - np.bincount(law, atoms.weight * atoms.time)[law]
    wanted = np.clip(
        mean - per_row(atoms.weight * atoms.time),
        _FURTHEST_TILT * per_row(centred * first),
        _FURTHEST_TILT * per_row(centred * last),
    )
    # Laws of one duration have no spread, but for rounding, and stay as they are.
    spread = np.sqrt(per_row(atoms.weight * centred**2 * ~(first & last)))
    spread[spread == 0] = np.inf
    objective = _Tilt(
        atoms._replace(time=centred / spread[row]), row, probability, wanted / spread
    )
    x = maximise(objective, np.zeros((len(mean), 1))).x
    return objective.weights(np.arange(len(mean)), x)[0].weight


class _Tilt:
    """The dual of the search for the least relative entropy; one problem a row.

    The atoms' times are standardised, and `shift` is how far their mean is to move.
    """

    def __init__(
        self, atoms: Atoms, row: Array, probability: Array, shift: Array
    ) -> None:
        self.atoms, self.row = atoms, row
        self.probability, self.shift = probability, shift

    def weights(self, problems: Array, x: Array) -> tuple[Atoms, Derivatives]:
        index, row = gather_groups(self.row, problems)
        transition, time, weight = self.atoms.take(index)
        law = np.cumsum(group_starts(transition)) - 1
        with np.errstate(
            over="ignore", invalid="ignore"
        ):  # The search then steps back.
            weight = weight * np.exp(x[row, 0] * time)
            total = np.bincount(law, weight)[law]
            weight /= total
            deviation = time - np.bincount(law, weight * time)[law]
            log_total, mean, variance = (
                group_sums(row, self.probability[index] * weight * values, len(x))
                for values in (np.log(total), time, deviation**2)
            )
        shift = self.shift[problems]
        return Atoms(transition, time, weight), Derivatives(
            x[:, 0] * shift - log_total,
            (shift - mean)[:, None],
            variance[:, None, None],
        )

    def value(self, problems: Array, x: Array) -> Array:
        return self.derivatives(problems, x).value

    def derivatives(self, problems: Array, x: Array) -> Derivatives:
        return self.weights(problems, x)[1]
