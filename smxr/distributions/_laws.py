"""An array of laws of mixed families, as label-free kernels see it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from smxr._errors import InputError
from smxr._types import Array
from smxr.distributions._distribution import Distribution
from smxr.distributions._evaluate import evaluate, moment
from smxr.distributions._family import VECTORS, Family, widen
from smxr.distributions._registry import get_family

_Index: TypeAlias = int | np.integer | slice | Array
_VALUES_PER_BLOCK = 1 << 16  # Times or atoms evaluated together, to stay in cache.


@dataclass(frozen=True)
class Laws:
    """Family names (``""`` for no law) and parameters, all of one shape.

    The vector parameters ``atoms`` and ``weights`` have one more axis, padded with NaN.
    """

    names: Array
    values: Mapping[str, Array]

    @classmethod
    def of(cls, laws: Sequence[Distribution | None]) -> "Laws":
        """Gather single distributions along one axis."""
        given = [{} if law is None else law.parameters for law in laws]
        width = max((np.size(each.get("atoms", ())) for each in given), default=0)
        values: dict[str, Array] = {}
        for i, each in enumerate(given):
            for name, value in each.items():
                shape = (len(laws), width) if name in VECTORS else (len(laws),)
                column = values.setdefault(name, np.full(shape, np.nan))
                column[(i, slice(np.size(value))) if name in VECTORS else i] = value
        names = ["" if law is None else law.family for law in laws]
        return cls(np.array(names, dtype=str), values)

    def __getitem__(self, index: _Index | tuple[_Index, ...]) -> "Laws":
        """Index the leading axes, without an ellipsis."""
        values = {name: value[index] for name, value in self.values.items()}
        return Laws(np.asarray(self.names[index]), values)

    def reshape(self, *shape: int) -> "Laws":
        """Give the array of laws another shape."""
        names = self.names.reshape(shape)
        values = {
            name: value.reshape(names.shape + value.shape[self.names.ndim :])
            for name, value in self.values.items()
        }
        return Laws(names, values)

    def groups(self) -> Iterator[tuple[Family, Array, dict[str, Array]]]:
        """Yield each family present, its mask, and the parameters under that mask."""
        left = self.names != ""
        while left.any():
            name = self.names.flat[left.argmax()]
            family = get_family(str(name), "in the model")
            mask = self.names == name
            left = left & ~mask
            if missing := [k for k in family.parameters if k not in self.values]:
                raise InputError(
                    f"The model has '{name}' laws but not their parameters {missing}. "
                    "Do not select along 'parameter' or drop the model's variables."
                )
            yield family, mask, {k: self.values[k][mask] for k in family.parameters}

    def at(self, method: str, t: Array, fill: float = np.nan) -> Array:
        """Evaluate every law along the last axis of `t`; `fill` where there is none.

        `t` is 1-D or broadcasts against ``shape + (1,)``. `evaluate` lists the methods.
        """
        t = np.asarray(t, dtype=float)
        result = np.full(self.names.shape + t.shape[-1:], fill)
        flat = result.reshape(self.names.size, t.shape[-1])
        for family, mask, values in self.groups():
            times = t if t.ndim == 1 else np.broadcast_to(t, result.shape)[mask]
            rows = np.flatnonzero(mask)
            width = max(1, t.shape[-1], *(v[0].size for v in values.values()))
            block = max(_VALUES_PER_BLOCK // width, 1)
            for start in range(0, len(rows), block):
                part = slice(start, start + block)
                some = widen({name: value[part] for name, value in values.items()})
                flat[rows[part]] = evaluate(
                    family, method, times if t.ndim == 1 else times[part], some
                )
        return result

    def moment(self, method: str) -> Array:
        """Return every law's ``mean`` or ``var``; NaN where there is none."""
        result = np.full(self.names.shape, np.nan)
        for family, mask, values in self.groups():
            result[mask] = moment(family, method, values)
        return result

    def single(self) -> Distribution:
        """Freeze the one law of a 0-d array."""
        family, _, values = next(self.reshape(1).groups())
        parameters = {name: value[0] for name, value in values.items()}
        used = parameters["weights"] > 0 if "weights" in parameters else None
        return Distribution(
            family, {k: v[used] if k in VECTORS else v for k, v in parameters.items()}
        )
