"""Seeds as users give them."""

import numpy as np

from smxr._errors import InputError, show
from smxr._types import Seed


def make_generator(seed: Seed) -> np.random.Generator:
    """Make a random generator, or say what is wrong with the seed."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(
            f"seed is {show(seed)}. Give an integer from 0 up, a "
            "numpy.random.Generator, or None."
        ) from None
