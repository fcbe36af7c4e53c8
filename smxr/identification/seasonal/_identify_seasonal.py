"""`identify_seasonal`: a model whose rates follow the calendar."""

import math

import numpy as np
import pandas as pd
import xarray as xr

from smxr._durations import time_unit_name
from smxr._errors import InputError, show, warn
from smxr._types import DuckArray
from smxr.identification._dask_graph import lazy_arrays
from smxr.identification._identify import check_free_names, with_description
from smxr.identification._resampling import Bootstrap
from smxr.identification.seasonal._job import SeasonalRequest
from smxr.model._annual_terms import term_names
from smxr.model._schema import assemble
from smxr.observations._calendar import dated_states
from smxr.observations._state_codes import series_labels
from smxr.observations.series._sampling import masks_at_hand

_MOST_HARMONICS = 6  # Waves of two months; the penalty flattens shorter ones anyway.


def identify_seasonal(
    states: xr.DataArray | pd.Series,
    *,
    time_unit: str,
    harmonics: int = 2,
    trend: bool = False,
) -> xr.Dataset:
    """Estimate a model whose jump rates vary with the time in a state and the date.

    After u samples in state i, the chance that the next sample is j is::

        h_ij(u, t) = exp(a_ij[bin(u)] + x(t) . (beta_ij + gamma_ij z(u)))

    Here x holds the annual harmonics of the present date t, the bins begin at 1, 2,
    4, ... samples, and z is the log age of a bin. Each transition is a penalised
    Poisson regression on the pairs of neighbouring valid samples.

    Parameters
    ----------
    states : xarray.DataArray or pandas.Series
        States along dates of any CF calendar, with NaN for missing. They must go round
        the year, but for two months at most. Each cell along other dimensions gets its
        own model, and dask arrays stay lazy.
    time_unit : str
        The unit of the model.
    harmonics : int, default 2
        The number of annual harmonics, from 0 to 6.
    trend : bool, default False
        Let each log rate also change linearly over the years, of which there must be
        three. Predictions are then for the year of their ``date``.

    Returns
    -------
    xarray.Dataset
        ``log_rate`` holds the coefficients of the annual terms in each bin of age, and
        ``log_rate_trend`` and ``log_rate_trend_se`` any trend. The probabilities and
        ``mean_sojourn`` describe the record as a whole.

    Examples
    --------
    >>> import smxr
    >>> states = smxr.classify(smxr.datasets.era5_new_york(), {"hs": [1.5]})
    >>> model = smxr.identify_seasonal(states, time_unit="hours")
    >>> chance = smxr.window_probability(model, 0, "3 days")
    >>> chance.sel(month=[1, 7]).values.round(1)
    array([0. , 0.6])
    """
    return identify_seasonal_members(**locals(), bootstrap=None)


def identify_seasonal_members(
    states: xr.DataArray | pd.Series,
    *,
    time_unit: str,
    harmonics: int,
    trend: bool,
    bootstrap: Bootstrap | None,
) -> xr.Dataset:
    """Identify a seasonal model, or replicates of it."""
    unit = time_unit_name(time_unit)
    whole = isinstance(harmonics, int | np.integer) and not isinstance(harmonics, bool)
    if not (whole and 0 <= harmonics <= _MOST_HARMONICS):
        raise InputError(
            f"harmonics is {show(harmonics)}. Give an integer from 0 to "
            f"{_MOST_HARMONICS}; 2 suits most weather."
        )
    if not isinstance(trend, bool | np.bool_):
        raise InputError(f"trend is {show(trend)}. Give True or False.")
    data, axis = dated_states(states, unit)
    labels, cells = series_labels(data, None), math.prod(data.shape[:-1])
    dims = list(data.dims[:-1])
    coords = {k: v.variable for k, v in data.coords.items() if axis.dim not in v.dims}
    if bootstrap:
        dims.append("replicate")
        coords["replicate"] = xr.Variable("replicate", np.arange(bootstrap.replicates))
    check_free_names(dims, coords)
    request = SeasonalRequest(
        axis=axis,
        labels=labels,
        harmonics=int(harmonics),
        trend=bool(trend),
        bootstrap=bootstrap,
        single=data.ndim == 1,
    )
    job = request.job(masks_at_hand(data.data if data.chunks else data.values))
    if job.sampling.note:
        warn(job.sampling.note)
    variables: dict[str, DuckArray]
    if data.chunks:
        variables = lazy_arrays(data.data, job)
    else:
        job.check_size(cells)
        variables = job.run(data.values)
    age_attrs = {"long_name": "samples in the state at which the bin begins"}
    model = assemble(variables, labels, unit, dims, coords).assign_coords(
        sojourn_age=("sojourn_age", 2 ** np.arange(job.scanner.bins), age_attrs),
        annual_term=(
            "annual_term",
            term_names(harmonics),
            {"long_name": "annual term"},
        ),
    )
    model = with_description(model.assign_attrs(method="seasonal"), data, labels)
    return model.transpose("replicate", ...) if bootstrap else model
