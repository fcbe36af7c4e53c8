"""Type aliases used across the package."""

import datetime
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Label: TypeAlias = str | int
Duration: TypeAlias = float | str | datetime.timedelta | np.timedelta64
