"""Where a prediction starts: the present state, and the time already spent in it."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from smxr._durations import duration
from smxr._errors import InputError, show, warn
from smxr._types import Array, Duration, Label
from smxr.engines.renewal.solver._jumps import MemberJumps
from smxr.model._members import Members
from smxr.model._schema import extra_dims, labels_of, position, time_unit


@dataclass(frozen=True, kw_only=True)
class Start:
    """The checked arguments ``start`` and ``elapsed``."""

    state: int | None  # Its position; None for the initial distribution.
    elapsed: float
    in_words: str
    single_model: bool  # An impossible start is then an error, not a NaN.

    @classmethod
    def of(cls, model: xr.Dataset, start: Label | None, elapsed: Duration) -> "Start":
        unit = time_unit(model)
        spent = duration(elapsed, unit, "elapsed")
        if start is None and spent:
            raise InputError(
                f"elapsed is {show(spent)} {unit}, but in which state? Give start too."
            )
        how_long = f" for more than {show(spent)} {unit}" if spent else ""
        return cls(
            state=None if start is None else position(labels_of(model), start, "start"),
            elapsed=spent,
            in_words=show(start) + how_long,
            single_model=not extra_dims(model),
        )

    def jumps(
        self, members: Members, never_left: Array | None = None
    ) -> tuple[MemberJumps, Array]:
        """Return the jumps from here, and a mask of the members that cannot be here.

        `never_left` ``(n,)`` marks states that are made absorbing.
        """
        m, n = members.initial.shape
        probability, initial = members.probability, members.initial
        if never_left is not None:
            probability = np.where(never_left[:, None], 0.0, probability)
        impossible = np.zeros(m, bool)
        if self.state is not None:
            impossible = members.unused[:, self.state].copy()
            initial = np.broadcast_to(np.arange(n) == self.state, (m, n)) * 1.0
        jumps = MemberJumps.of(
            probability, members.laws, initial=initial, elapsed=self.elapsed
        )
        impossible |= ~jumps.initial.any(axis=-1)
        if impossible.any():
            self._report(impossible.sum())
        return jumps, impossible

    def _report(self, members: int) -> None:
        problem = f"never in the state {self.in_words}"
        remedy = "Give another start or a shorter elapsed, or fit a law with a tail."
        if self.single_model:
            raise InputError(f"The model is {problem}. {remedy}")
        warn(f"{members} members give NaN, as they are {problem}. {remedy}")
