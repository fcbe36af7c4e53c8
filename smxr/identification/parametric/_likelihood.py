"""The joint likelihood of jump probabilities and laws, for a batch of states.

A sojourn that ends in exit j contributes ``p_j f_j(t)``, and a censored one
``sum_j p_j S_j(t)``. States share no parameters, so each is a small problem of its own.
Shapes are those of `StateBatch`: s states, j exits each, c censored sojourns.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from smxr._types import Array
from smxr.distributions._evaluate import is_valid, moment
from smxr.distributions._family import Family, fitted_names
from smxr.distributions._family_calls import calling, surviving_failure
from smxr.identification.parametric._state_batch import StateBatch

EMPIRICAL = -1  # The family index of an exit that keeps its empirical law.


@dataclass(frozen=True, kw_only=True)
class ExitLaws:
    """A law and a probability for each exit of some states.

    For `law_terms`, `values` may have a leading axis of variants of each law.
    """

    families: tuple[Family, ...]
    parameter_names: tuple[str, ...]
    family_index: Array  # (s, j): into `families`, or EMPIRICAL.
    values: Array  # (s, j, parameter); NaN where unused.
    log_probability: Array  # (s, j)

    def take(self, states: Array | tuple[Array, Array]) -> "ExitLaws":
        return replace(
            self,
            family_index=self.family_index[states],
            values=self.values[states],
            log_probability=self.log_probability[states],
        )

    def copy(self) -> "ExitLaws":
        return self.take(np.arange(len(self.values)))

    def put(self, states: Array, part: "ExitLaws") -> None:
        """Overwrite the numbers of some states; their families stay."""
        self.values[states] = part.values
        self.log_probability[states] = part.log_probability

    def only(self, keep: Array) -> "ExitLaws":
        """Give the exits outside the mask `keep` their empirical law."""
        return replace(
            self,
            family_index=np.where(keep, self.family_index, EMPIRICAL),
            values=np.where(keep[..., None], self.values, np.nan),
        )

    def masks(self, among: Array | bool = True) -> Iterator[tuple[Family, Array]]:
        """Yield each family in use `among` some exits, and its ``(s, j)`` mask."""
        index = np.where(among, self.family_index, EMPIRICAL)
        for k in np.bincount(index[index != EMPIRICAL]).nonzero()[0].tolist():
            yield self.families[k], index == k

    def by_family(
        self, among: Array | bool = True
    ) -> Iterator[tuple[Family, Array, dict[str, Array]]]:
        """As `masks`, with the family's parameters under each mask."""
        for family, mask in self.masks(among):
            columns = [self.values[..., self.column(k)] for k in family.parameters]
            values = (
                each.reshape(*each.shape[:-2], -1).compress(mask.ravel(), axis=-1)
                for each in columns
            )
            yield family, mask, dict(zip(family.parameters, values, strict=True))

    def column(self, name: str) -> int:
        """Return a parameter's place along the last axis of `values`."""
        return self.parameter_names.index(name)

    def means(self) -> Array:
        """``(s, j)``: each law's mean; NaN if it is empirical."""
        result = np.full(self.family_index.shape, np.nan)
        for family, mask, values in self.by_family():
            result[mask] = moment(family, "mean", values)
        return result

    def n_fitted(self) -> Array:
        """``(s, j)``: the number of fitted parameters of each law; 0 if empirical."""
        counts = [len(fitted_names(family)) for family in self.families]
        return np.array([*counts, 0])[self.family_index]


class LawTerms(NamedTuple):
    """The parts of the log-likelihood that depend on the laws alone."""

    log_density: Array  # (s, j), summed over each exit's complete sojourns.
    log_survival: Array  # (c, j)


def log_chance(
    batch: StateBatch, laws: ExitLaws, transition: Array, t: Array, *, ending: bool
) -> Array:
    """Return the log chance of ending at `t`, or of outlasting it, for `transition`.

    `t` broadcasts to `transition`, whose shape the result has, after any variants. It
    is NaN for empirical and invalid laws, and for a family whose code fails.
    """
    variants = laws.values.shape[:-3]
    result = np.full((*variants, transition.size), np.nan)
    shape, t = transition.shape, np.broadcast_to(t, transition.shape).ravel()
    transition = transition.ravel()
    needed = np.zeros(batch.shape, dtype=bool)
    needed.flat[transition] = True
    chance = batch.rounding.log_density if ending else batch.rounding.log_survival
    for family, mask, values in laws.by_family(among=needed):
        with surviving_failure():
            with calling(family):
                valid = np.atleast_2d(is_valid(family, values)).all(axis=0)
            mask[mask] = valid
            asked = np.flatnonzero(mask.ravel()[transition])
            law = (np.cumsum(mask) - 1)[transition[asked]]
            values = {
                name: value.compress(valid, axis=-1) for name, value in values.items()
            }
            result[..., asked] = chance(family, values, law, t[asked])
    return result.reshape(variants + shape)


def unseen_mass(batch: StateBatch, laws: ExitLaws) -> Array:
    """``(s, j)``: each law's share of sojourns that fall between two samples."""
    result = np.zeros(batch.shape)
    for family, mask, values in laws.by_family():
        result[mask] = -np.expm1(batch.rounding.log_seen(family, values))
    return result


def log_density(batch: StateBatch, laws: ExitLaws) -> Array:
    """``(s, j)``: that of every exit's law, summed over its complete sojourns."""
    each = log_chance(batch, laws, batch.transition, batch.time, ending=True)
    empirical = laws.family_index == EMPIRICAL
    return np.where(empirical, batch.empirical_log_density, batch.sum_complete(each))


def law_terms(batch: StateBatch, laws: ExitLaws) -> LawTerms:
    """Evaluate every exit's law on its own sojourns and on the censored ones."""
    # Exit by exit, so that neighbouring times share their work.
    log_survival = log_chance(
        batch, laws, batch.censored_transitions.T, batch.censored_time, ending=False
    ).mT
    empirical = (laws.family_index == EMPIRICAL)[batch.censored_state]
    return LawTerms(
        log_density(batch, laws),
        np.where(empirical, batch.empirical_log_survival, log_survival),
    )


def log_likelihood(
    batch: StateBatch, laws: ExitLaws, terms: LawTerms | None = None
) -> Array:
    """``(s,)``: each state's log-likelihood; -inf where it cannot be computed.

    `terms` saves evaluating the laws, if the caller has done so already.
    """
    terms = terms or law_terms(batch, laws)
    joint = laws.log_probability[batch.censored_state] + terms.log_survival
    total = (terms.log_density + batch.n_complete * laws.log_probability).sum(axis=-1)
    total += batch.sum_censored(np.logaddexp.reduce(joint, axis=-1))
    return np.where(total < np.inf, total, -np.inf)


def exit_posterior(batch: StateBatch, laws: ExitLaws, terms: LawTerms) -> Array:
    """``(c, j)``: the chance that a censored sojourn was bound for each exit."""
    joint = laws.log_probability[batch.censored_state] + terms.log_survival
    return np.nan_to_num(
        np.exp(joint - np.logaddexp.reduce(joint, axis=-1, keepdims=True))
    )
