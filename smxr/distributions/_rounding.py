"""The chance of an observed duration: exact, or rounded at both ends to a step.

With L the limited mean and a uniform phase, a sojourn covers more than k samples with
the chance ``(L((k + 1) step) - L(k step)) / step``, and exactly k with the difference
of two such terms. These differences lose their digits where the law is nearly flat
over a step, and there a short Gauss rule on the density is accurate instead.
"""

from dataclasses import dataclass

import numpy as np

from smxr._ragged import group_starts
from smxr._types import Array
from smxr.distributions._evaluate import Values, evaluate
from smxr.distributions._family import Family
from smxr.distributions._family_calls import calling

# Three-point Gauss rules: for the weight 1 - |u| on [-1, 1], and for 1 on [0, 1].
_TRIANGLE_RULE = np.sqrt(0.4) * np.array([-1, 0, 1]), np.array([5, 14, 5]) / 24
_FLAT_RULE = 0.5 + np.sqrt(0.15) * np.array([-1, 0, 1]), np.array([5, 8, 5]) / 18
# The rules are good to about eight digits where the log of the integrand has no more
# slope and bend than this across the nodes, and a pole at 0 is this many steps away.
_GAUSS_SLOPE, _GAUSS_BEND, _GAUSS_FROM_STEP = 0.3, 0.005, 8
# A difference below this share of its terms has lost half its digits.
_CANCELLATION = 1e-8


@dataclass(frozen=True)
class Rounding:
    """A sampling `step` (0 if times are exact), and whether zero durations are seen.

    Rounded timestamps show sojourns of length 0; the samples of a series cannot. The
    methods take flat times `t`, the `values` of some laws of one family, and for each
    time the index of its `law` among them.
    """

    step: float = 0.0
    sees_zeros: bool = False

    def log_density(
        self, family: Family, values: Values, law: Array, t: Array
    ) -> Array:
        """Log density of an exact duration, or log probability of a rounded one."""
        if not self.step:
            return _call(family, "logpdf", t, _pick(values, law))
        chance = self._log_rounded(family, values, law, t, ending=True)
        return chance - self.log_seen(family, values)[law]

    def log_survival(
        self, family: Family, values: Values, law: Array, t: Array
    ) -> Array:
        """Log probability that a duration, as observed, exceeds t."""
        if not self.step:
            return _call(family, "logsf", t, _pick(values, law))
        chance = self._log_rounded(family, values, law, t, ending=False)
        return np.minimum(chance - self.log_seen(family, values)[law], 0)

    def log_seen(self, family: Family, values: Values) -> Array:
        """Log probability, for each law, that a sojourn shows in the record at all."""
        laws = len(next(iter(values.values())))
        if self.sees_zeros or not self.step:
            return np.zeros(laws)
        step = np.full(laws, self.step)
        return np.log(_call(family, "limited_mean", step, values) / step)

    def _log_rounded(
        self, family: Family, values: Values, law: Array, t: Array, *, ending: bool
    ) -> Array:
        """Log chance of a rounded duration equal to t if `ending`, or else above t.

        The Gauss rule is tried everywhere, as it shows where the law is too steep for
        it. There the differences of limited means take over, if they keep their digits.
        """
        step, parameters = self.step, _pick(values, law)
        nodes, weights = _TRIANGLE_RULE if ending else _FLAT_RULE
        method = "logpdf" if ending else "logsf"
        logs = _call(family, method, t + step * nodes[:, None], parameters)
        top = logs.max(axis=0)
        total = (weights[:, None] * np.exp(logs - top)).sum(axis=0)
        result = top + np.log(total * (step if ending else 1))
        result[np.isneginf(top)] = -np.inf

        low, middle, high = logs
        smooth = abs(high - low) < _GAUSS_SLOPE
        smooth &= abs(high - 2 * middle + low) < _GAUSS_BEND
        smooth &= t > (_GAUSS_FROM_STEP - 0.5) * step + parameters.get("loc", 0)
        steep = np.flatnonzero(~(smooth & family.regular))
        limited = self._limited_means(family, values, law[steep], t[steep], 2 + ending)
        difference = limited[0] - limited[1]
        if ending:
            difference = limited[1] - limited[2] - difference
        accurate = difference > _CANCELLATION * limited[0]
        result[steep[accurate]] = np.log(difference[accurate] / step)
        return result

    def _limited_means(
        self, family: Family, values: Values, law: Array, t: Array, count: int
    ) -> list[Array]:
        """Return L at `count` knots: ``t + step``, ``t``, and so on downwards.

        A duration one step longer than the entry before it reuses that entry's knots.
        """
        fresh = group_starts(law, np.rint(t / self.step) - np.arange(len(t)))
        found = [_call(family, "limited_mean", t + self.step, _pick(values, law))]
        for back in range(count - 1):
            knots, parameters = t[fresh] - back * self.step, _pick(values, law[fresh])
            found.append(np.roll(found[-1], 1))
            found[-1][fresh] = _call(family, "limited_mean", knots, parameters)
        return found


def _call(family: Family, method: str, t: Array, values: Values) -> Array:
    with calling(family):
        return evaluate(family, method, t, values)


def _pick(values: Values, index: Array) -> dict[str, Array]:
    return {name: value[index] for name, value in values.items()}
