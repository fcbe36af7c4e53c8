"""The chance of an observed duration: exact, or rounded at both ends to a step.

With L the limited mean and a uniform phase, a sojourn covers more than k samples with
the chance ``(L((k + 1) step) - L(k step)) / step``, and exactly k with the difference
of two such terms. These differences lose their digits where the law is nearly flat
over a step, and there a short Gauss rule on the density is accurate instead.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from smxr._ragged import group_starts
from smxr._types import Array
from smxr.distributions._evaluate import Values, evaluate
from smxr.distributions._family import VECTORS, Family, law_shape
from smxr.distributions._family_calls import calling

# Three-point Gauss rules: for the weight 1 - |u| on [-1, 1], and for 1 on [0, 1].
_TRIANGLE_RULE = np.sqrt(0.4) * np.array([-1, 0, 1]), np.array([5, 14, 5]) / 24
_FLAT_RULE = 0.5 + np.sqrt(0.15) * np.array([-1, 0, 1]), np.array([5, 8, 5]) / 18
# A difference below this share of its terms has lost half its digits.
_CANCELLATION = 1e-8
_ON_STEP = 1e-14  # A time this near a multiple of the step, relatively, is one.
_VALUES_PER_BLOCK = 1 << 16  # Evaluated together, which bounds the memory they take.

_Formula = Callable[[Family, Values, Array, Array, bool], tuple[Array, Array]]


class GaussRange(NamedTuple):
    """Where a law counts as smooth enough for the Gauss rules."""

    slope: float  # The most for the log of the integrand, across the nodes.
    bend: float  # Likewise.
    from_step: int  # A pole at 0 is at least so many steps away.


EIGHT_DIGITS = GaussRange(slope=0.3, bend=0.005, from_step=8)
# For searches, as limited means cost more than densities.
FIVE_DIGITS = GaussRange(slope=1.0, bend=0.05, from_step=4)


@dataclass(frozen=True)
class Rounding:
    """A sampling `step` (0 if times are exact), and whether zero durations are seen.

    Rounded timestamps show sojourns of length 0; the samples of a series cannot. The
    methods take flat times `t`, the `values` of some laws of one family, and for each
    time the index of its `law` among them.

    `values` may be ``(variants, laws)``, as for numerical derivatives, and the results
    then have that axis too. The first variant picks the formula for all, so that their
    differences hold no switch from one formula to the other.
    """

    step: float = 0.0
    sees_zeros: bool = False
    gauss: GaussRange = EIGHT_DIGITS

    def log_density(
        self, family: Family, values: Values, law: Array, t: Array
    ) -> Array:
        """Log density of an exact duration, or log probability of a rounded one."""
        if not self.step:
            return _call(family, "logpdf", t, _pick(values, law))
        chance = self._log_rounded(family, values, law, t, ending=True)
        return chance - self.log_seen(family, values).take(law, axis=-1)

    def log_survival(
        self, family: Family, values: Values, law: Array, t: Array
    ) -> Array:
        """Log probability that a duration, as observed, exceeds t."""
        if not self.step:
            return _call(family, "logsf", t, _pick(values, law))
        chance = self._log_rounded(family, values, law, t, ending=False)
        return np.minimum(chance - self.log_seen(family, values).take(law, axis=-1), 0)

    def log_seen(self, family: Family, values: Values) -> Array:
        """Log probability, for each law, that a sojourn shows in the record at all."""
        if self.sees_zeros or not self.step:
            return np.zeros(law_shape(values))
        step = np.full(law_shape(values), self.step)
        return np.log(_call(family, "limited_mean", step, values) / step)

    def _log_rounded(
        self, family: Family, values: Values, law: Array, t: Array, *, ending: bool
    ) -> Array:
        """Log chance of a rounded duration equal to t if `ending`, or else above t.

        The Gauss rule serves where it finds the law smooth. Elsewhere the differences
        of limited means do, unless they lose their digits.
        """
        variants = law_shape(values)[:-1]
        result = np.empty((*variants, len(t)))
        block = _VALUES_PER_BLOCK // math.prod(variants)

        def fill(formula: _Formula, wanted: Array) -> Array:
            """Apply a formula to the `wanted` times; mark where it is accurate."""
            index, accurate = np.flatnonzero(wanted), np.zeros(len(t), bool)
            for start in range(0, len(index), block):
                at = index[start : start + block]
                result[..., at], accurate[at] = formula(
                    family, values, law[at], t[at], ending
                )
            return accurate

        onset = _first(values["loc"])[law] if "loc" in values else 0
        past_pole = t > onset + (self.gauss.from_step - 0.5) * self.step
        with np.errstate(divide="ignore", invalid="ignore"):
            smooth = fill(self._by_gauss_rule, past_pole & family.regular)
            accurate = fill(self._by_differences, ~smooth)
            fill(self._by_gauss_rule, ~smooth & ~accurate)
        return result

    def _by_gauss_rule(
        self, family: Family, values: Values, law: Array, t: Array, ending: bool
    ) -> tuple[Array, Array]:
        """Return the log chances, and where the law is smooth enough for the rule."""
        nodes, weights = _TRIANGLE_RULE if ending else _FLAT_RULE
        by_node = (-1, *[1] * len(law_shape(values)))
        logs = _call(
            family,
            "logpdf" if ending else "logsf",
            t + self.step * nodes.reshape(by_node),
            _pick(values, law),
        )
        low, middle, high = map(_first, logs)
        smooth = abs(high - low) < self.gauss.slope
        smooth &= abs(high - 2 * middle + low) < self.gauss.bend
        top = logs.max(axis=0, initial=np.finfo(float).min)
        terms = logs - top
        np.exp(terms, out=terms)
        terms *= weights.reshape(by_node) * (self.step if ending else 1)
        return top + np.log(terms.sum(axis=0)), smooth

    def _by_differences(
        self, family: Family, values: Values, law: Array, t: Array, ending: bool
    ) -> tuple[Array, Array]:
        """Return the log chances, and where they have kept enough digits.

        Each time needs L at ``t + step`` and at one or two knots below. These are laid
        out in a row, where a time one step above the last adds just one knot.
        """
        position, whole = t / self.step, np.rint(t / self.step)
        position = np.where(abs(position - whole) < _ON_STEP * whole, whole, position)
        fresh = group_starts(law)
        fresh[1:] |= np.diff(position) != 1
        added = np.where(fresh, 2 + ending, 1)
        highest = np.cumsum(added) - 1  # The place of each time's top knot.
        owner = np.repeat(np.arange(len(t)), added)  # The time that added each knot.
        knots = self.step * (
            position[owner] + (1 + np.arange(len(owner)) - highest[owner])
        )
        limited = _call(family, "limited_mean", knots, _pick(values, law[owner]))
        rise = np.diff(limited)
        difference = rise.take(highest - 1, axis=-1)
        if ending:
            difference = rise.take(highest - 2, axis=-1) - difference
        accurate = _first(difference) > _CANCELLATION * _first(limited)[highest]
        return np.log(difference / self.step), accurate


def _call(family: Family, method: str, t: Array, values: Values) -> Array:
    with calling(family):
        return evaluate(family, method, t, values)


def _pick(values: Values, law: Array) -> dict[str, Array]:
    return {k: v.take(law, axis=-2 if k in VECTORS else -1) for k, v in values.items()}


def _first(variants: Array) -> Array:
    """Return the first variant, if there is an axis of them."""
    return variants[0] if variants.ndim > 1 else variants
