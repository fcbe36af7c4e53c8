"""Bundled cases. They hold inputs only; each function's notes give the credits."""

from smxr.datasets._era5 import era5_new_york
from smxr.datasets._papers import (
    baltic_degradation,
    ferry_operation,
    ferry_threats,
    ferry_weather,
)

__all__ = [
    "baltic_degradation",
    "era5_new_york",
    "ferry_operation",
    "ferry_threats",
    "ferry_weather",
]
