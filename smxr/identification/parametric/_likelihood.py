"""The joint likelihood of jump probabilities and laws, for a batch of states.

A sojourn that ends in exit j contributes ``p_j f_j(t)``, and a censored one
``sum_j p_j S_j(t)``. States share no parameters, so each is a small problem of its own.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from smxr._errors import warn
from smxr._ragged import members_of, sums
from smxr._types import Array
from smxr.distributions._evaluate import is_valid, moment
from smxr.distributions._family import Family
from smxr.distributions._rounding import Sampling

EMPIRICAL = -1  # The kind of an exit that keeps its empirical law.


@dataclass(frozen=True)
class Sample:
    """Data of s states with j exits each. A slot is ``state * j + exit``."""

    sampling: Sampling
    slot: Array  # Complete sojourns, sorted by slot and time.
    time: Array
    weight: Array
    owner: Array  # Censored sojourns, sorted by state.
    cut: Array
    cut_weight: Array
    empirical_ending: Array  # (s, j): log-likelihood of the complete ones.
    empirical_outlasting: Array  # (censored, j): log survival.

    @property
    def shape(self) -> tuple[int, ...]:
        return self.empirical_ending.shape

    @property
    def cut_slot(self) -> Array:
        """``(censored, j)``: the slots that each censored sojourn may belong to."""
        return self.owner[:, None] * self.shape[1] + np.arange(self.shape[1])

    def per_slot(self, values: Array) -> Array:
        """Sum weighted values of complete sojourns: ``(s, j, ...)``."""
        total = sums(self.slot, (values.T * self.weight).T, self.empirical_ending.size)
        return total.reshape(self.shape + values.shape[1:])

    def per_state(self, values: Array) -> Array:
        """Sum weighted values of censored sojourns: ``(s, ...)``."""
        return sums(self.owner, (values.T * self.cut_weight).T, self.shape[0])

    @property
    def complete(self) -> Array:
        """``(s, j)``: the number of complete sojourns."""
        return self.per_slot(np.ones(len(self.slot)))

    @property
    def censored(self) -> Array:
        """``(s,)``: the number of censored sojourns."""
        return self.per_state(np.ones(len(self.owner)))

    def take(self, states: Array) -> "Sample":
        """Keep the given states, in that order; one may be taken several times."""
        exits = self.shape[1]
        ended, place = members_of(self.slot // exits, states)
        cut, owner = members_of(self.owner, states)
        return Sample(
            self.sampling,
            place * exits + self.slot[ended] % exits,
            self.time[ended],
            self.weight[ended],
            owner,
            self.cut[cut],
            self.cut_weight[cut],
            self.empirical_ending[states],
            self.empirical_outlasting[cut],
        )


@dataclass(frozen=True)
class Fit:
    """A law and a log probability for each exit. `kind` indexes `families`."""

    families: tuple[Family, ...]
    names: tuple[str, ...]
    kind: Array  # (s, j)
    values: Array  # (s, j, names); NaN where unused.
    log_p: Array  # (s, j)

    def take(self, states: Array | tuple[Array, Array]) -> "Fit":
        kind, values, log_p = self.kind[states], self.values[states], self.log_p[states]
        return replace(self, kind=kind, values=values, log_p=log_p)

    def put(self, states: Array, part: "Fit") -> None:
        self.values[states], self.log_p[states] = part.values, part.log_p

    def only(self, keep: Array) -> "Fit":
        """Give all other exits their empirical law."""
        values = np.where(keep[..., None], self.values, np.nan)
        return replace(self, kind=np.where(keep, self.kind, EMPIRICAL), values=values)

    def laws(self) -> Iterator[tuple[Family, Array, dict[str, Array]]]:
        """Yield each family in use, its mask over slots, and its parameters there."""
        flat = self.values.reshape(self.kind.size, len(self.names))
        for kind, family in enumerate(self.families):
            if (mask := self.kind.ravel() == kind).any():
                own = {k: flat[mask, self.names.index(k)] for k in family.parameters}
                yield family, mask, own

    def means(self) -> Array:
        """``(s, j)``: each law's mean; NaN if it is empirical."""
        result = np.full(self.kind.size, np.nan)
        for family, mask, values in self.laws():
            result[mask] = moment(family, "mean", values)
        return result.reshape(self.kind.shape)


class Terms(NamedTuple):
    """The parts of the log-likelihood that depend on the laws."""

    ending: Array  # (s, j)
    outlasting: Array  # (censored, j)


def observe(sample: Sample, fit: Fit, slot: Array, t: Array, ending: bool) -> Array:
    """Return the log chance of ending at t, or of outlasting it, under each slot's law.

    NaN for empirical and invalid laws, and for a plugin that fails.
    """
    result = np.full(slot.shape, np.nan)
    chance = sample.sampling.log_ending if ending else sample.sampling.log_outlasting
    for family, mask, values in fit.laws():
        try:
            valid = is_valid(family, values)
            mask[mask] = valid
            own = mask[slot]
            law = (np.cumsum(mask) - 1)[slot[own]]
            values = {name: value[valid] for name, value in values.items()}
            result[own] = chance(
                family, values, law, np.broadcast_to(t, own.shape)[own]
            )
        except Exception as error:
            report_failure(family, error)
    return result


def unseen_mass(sample: Sample, fit: Fit) -> Array:
    """``(s, j)``: each law's share of sojourns that fall between two samples."""
    result = np.zeros(fit.kind.size)
    for family, mask, values in fit.laws():
        result[mask] = -np.expm1(sample.sampling.log_seen(family, values))
    return result.reshape(sample.shape)


def report_failure(family: Family, error: Exception) -> None:
    """Warn of a family whose code raised an error; the other fits go on."""
    warn(
        f"The family '{family.name}' could not be fitted: {type(error).__name__}: "
        f"{error}. Repair its plugin, or leave it out of families=."
    )


def terms(sample: Sample, fit: Fit) -> Terms:
    """Evaluate every exit's law on its own sojourns and on the censored ones."""
    ending = sample.per_slot(observe(sample, fit, sample.slot, sample.time, True))
    outlasting = observe(sample, fit, sample.cut_slot, sample.cut[:, None], False)
    fixed = fit.kind == EMPIRICAL
    return Terms(
        np.where(fixed, sample.empirical_ending, ending),
        np.where(fixed[sample.owner], sample.empirical_outlasting, outlasting),
    )


def log_likelihood(sample: Sample, log_p: Array, parts: Terms) -> Array:
    """``(s,)``: each state's log-likelihood; -inf where it cannot be computed."""
    mixture = np.logaddexp.reduce(log_p[sample.owner] + parts.outlasting, axis=-1)
    total = (parts.ending + sample.complete * log_p).sum(axis=-1)
    total += sample.per_state(mixture)
    return np.where(total < np.inf, total, -np.inf)


def posterior(sample: Sample, log_p: Array, parts: Terms) -> Array:
    """``(censored, j)``: the chance that a censored sojourn was bound for each exit."""
    joint = log_p[sample.owner] + parts.outlasting
    return np.nan_to_num(
        np.exp(joint - np.logaddexp.reduce(joint, axis=-1, keepdims=True))
    )
