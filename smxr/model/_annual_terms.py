"""The terms of a seasonal model's log rates: a constant, and annual harmonics."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from smxr._types import Array

MOST_CHANCE = 0.99  # Of leaving in one step; a log-linear rate knows no bound itself.


def term_names(harmonics: int) -> list[str]:
    """Label the dimension ``annual_term``."""
    waves = [f"{wave}{k}" for k in range(1, harmonics + 1) for wave in ("cos", "sin")]
    return ["constant", *waves]


def annual_terms(phase: ArrayLike, count: int) -> Array:
    """``(..., count)``: the first terms at dates given as shares of the year."""
    angle = 2 * np.pi * np.multiply.outer(phase, np.arange(1, count // 2 + 1))
    terms = np.ones((*np.shape(phase), count))
    terms[..., 1::2], terms[..., 2::2] = np.cos(angle), np.sin(angle)
    return terms


def age_bin(age: Array, bins: Array | int) -> Array:
    """Find the bin of each age in samples: they begin at 1, 2, 4, ..."""
    return np.minimum(np.frexp(age)[1], bins) - 1


def chances_over_year(
    model: xr.Dataset, phase: Array, elapsed: float | None = None
) -> xr.DataArray:
    """Return the chance of each jump in a step along ``phase``, for tables and plots.

    It is that after `elapsed` in the state, by default the state's mean sojourn.
    """
    log_rate, mean = model["log_rate"], model["mean_sojourn"].fillna(0)
    age = 1 + (mean if elapsed is None else elapsed) / model["rate_step"].fillna(1)
    bins = log_rate.isel(annual_term=0, drop=True).count("sojourn_age").clip(1)
    own = log_rate.isel(sojourn_age=xr.apply_ufunc(age_bin, age + 1e-6, bins))
    terms = annual_terms(phase, own.sizes["annual_term"])
    log = xr.dot(own.fillna(0), xr.DataArray(terms, dims=["phase", "annual_term"]))
    chance = log.copy(data=np.exp(log.data)).where(model["transition_probability"] > 0)
    return chance * MOST_CHANCE / chance.sum("next_state").clip(MOST_CHANCE)
