"""The range of a parameter, and its map to the whole real line."""

from dataclasses import dataclass

import numpy as np

from smxr._types import Array


@dataclass(frozen=True)
class Domain:
    """An interval; `ends` tells which bounds belong to it, as in ``"[)"``."""

    low: float
    high: float
    ends: str = "()"

    def __post_init__(self) -> None:
        if not self.low < self.high or self.ends not in ("()", "[)", "(]", "[]"):
            raise ValueError(f"{(self.low, self.high, self.ends)} is not an interval")

    def __str__(self) -> str:
        return f"{self.ends[0]}{self.low:g}, {self.high:g}{self.ends[1]}"

    def contains(self, value: Array) -> Array:
        """Tell, for each value, whether it is finite and inside."""
        above = value >= self.low if self.ends[0] == "[" else value > self.low
        below = value <= self.high if self.ends[1] == "]" else value < self.high
        return above & below & np.isfinite(value)

    def to_free(self, value: Array) -> Array:
        """Map the interior onto the real line, where optimisers work."""
        if np.isinf(self.low):
            return value if np.isinf(self.high) else -np.log(self.high - value)
        if np.isinf(self.high):
            return np.log(value - self.low)
        return np.log((value - self.low) / (self.high - value))

    def from_free(self, free: Array) -> Array:
        """Invert `to_free`."""
        if np.isinf(self.low):
            return free if np.isinf(self.high) else self.high - np.exp(-free)
        if np.isinf(self.high):
            return self.low + np.exp(free)
        return self.low + (self.high - self.low) / (1 + np.exp(-free))
