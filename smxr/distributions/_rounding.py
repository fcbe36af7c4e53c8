"""The chance of an observation: exact, or rounded at both ends to a sampling step.

With L the limited mean and a uniform phase, a sojourn covers more than k samples with
the chance ``(L((k + 1) step) - L(k step)) / step``, and exactly k with the difference
of two such terms. These differences lose their digits where the law is nearly flat
over a step, and there a short Gauss rule on the density is accurate instead.
"""

from dataclasses import dataclass

import numpy as np

from smxr._ragged import heads
from smxr._types import Array
from smxr.distributions._evaluate import Values, evaluate
from smxr.distributions._family import Family

# Three-point Gauss rules: for the weight 1 - |u| on [-1, 1], and for 1 on [0, 1].
_TRIANGLE = np.sqrt(0.4) * np.array([-1, 0, 1]), np.array([5, 14, 5]) / 24
_FLAT = 0.5 + np.sqrt(0.15) * np.array([-1, 0, 1]), np.array([5, 8, 5]) / 18
_SMOOTH_FROM = 8  # Steps; before that a density may have a pole too near.


@dataclass(frozen=True)
class Sampling:
    """A sampling `step` (0 if times are exact), and whether zero durations are seen.

    The methods take flat times, `values` with one entry a law, and each time's `law`.
    """

    step: float = 0.0
    zeros: bool = False

    def log_ending(self, family: Family, values: Values, law: Array, t: Array) -> Array:
        """Log density of an exact duration, or log probability of a rounded one."""
        if not self.step:
            return evaluate(family, "logpdf", t, _pick(values, law))
        chance = self._rounded(family, values, law, t, ending=True)
        return chance - self.log_seen(family, values)[law]

    def log_outlasting(
        self, family: Family, values: Values, law: Array, t: Array
    ) -> Array:
        """Log probability that a duration, as observed, exceeds t."""
        if not self.step:
            return evaluate(family, "logsf", t, _pick(values, law))
        chance = self._rounded(family, values, law, t, ending=False)
        return np.minimum(chance - self.log_seen(family, values)[law], 0)

    def log_seen(self, family: Family, values: Values) -> Array:
        """Log probability that a sojourn shows in the record at all."""
        size = len(next(iter(values.values())))
        if self.zeros or not self.step:
            return np.zeros(size)
        step = np.full(size, self.step)
        return np.log(evaluate(family, "limited_mean", step, values) / step)

    def _rounded(
        self, family: Family, values: Values, law: Array, t: Array, ending: bool
    ) -> Array:
        step = self.step
        nodes, weights = _TRIANGLE if ending else _FLAT
        method, own = "logpdf" if ending else "logsf", _pick(values, law)
        low, middle, high = logs = evaluate(
            family, method, t + step * nodes[:, None], own
        )
        top = logs.max(axis=0)
        total = (weights[:, None] * np.exp(logs - top)).sum(axis=0)
        result = top + np.log(total * (step if ending else 1))
        result[np.isneginf(top)] = -np.inf
        smooth = (abs(high - low) < 0.3) & (abs(high - 2 * middle + low) < 0.005)
        smooth &= t > (_SMOOTH_FROM - 0.5) * step + own.get("loc", 0)
        steep = np.flatnonzero(~(smooth & family.regular))
        limited = self._limited_means(family, values, law[steep], t[steep], 2 + ending)
        closed = limited[0] - limited[1]
        if ending:
            closed = limited[1] - limited[2] - closed
        sound = closed > 1e-8 * limited[0]
        result[steep[sound]] = np.log(closed[sound] / step)
        return result

    def _limited_means(
        self, family: Family, values: Values, law: Array, t: Array, count: int
    ) -> list[Array]:
        """Return L at ``t + step``, ``t``, ...; successive durations share knots."""
        fresh = np.flatnonzero(heads(law, np.rint(t / self.step) - np.arange(len(t))))
        found = [evaluate(family, "limited_mean", t + self.step, _pick(values, law))]
        for back in range(count - 1):
            knots, own = t[fresh] - back * self.step, _pick(values, law[fresh])
            found.append(np.roll(found[-1], 1))
            found[-1][fresh] = evaluate(family, "limited_mean", knots, own)
        return found


def _pick(values: Values, index: Array) -> dict[str, Array]:
    return {name: value[index] for name, value in values.items()}
