"""`bootstrap`: the uncertainty of a model, as a dimension."""

import inspect
from typing import Any

import xarray as xr

from smxr._errors import InputError
from smxr._random import make_generator
from smxr._types import Duration, Record, Seed
from smxr.identification._identify import identify, identify_members
from smxr.identification._options import check_count
from smxr.identification._resampling import Bootstrap
from smxr.identification.seasonal._identify_seasonal import (
    identify_seasonal,
    identify_seasonal_members,
)


def bootstrap(
    data: Record,
    *,
    replicates: int,
    seed: Seed = None,
    block: Duration | None = None,
    seasonal: bool = False,
    **identify_options: Any,
) -> xr.Dataset:
    """Identify models from resampled data, to show how uncertain predictions are.

    A table with several realizations is resampled by realization, within each group.
    A series, or a table with one realization, is cut into blocks of time, and each
    sojourn goes whole with the block in which it starts. The quantiles of any
    prediction over ``replicate`` are then its confidence interval.

    Parameters
    ----------
    data
        As for `identify`.
    replicates : int
        How many models to fit; some hundreds serve a 95% interval.
    seed : int or numpy.random.Generator, optional
    block : float, timedelta or str, optional
        The length of a block, which should exceed the memory of the process. By default
        a year for dated records of 15 years or more, and otherwise a hundredth of the
        record. Blocks shorter than a year make seasonal records' intervals too wide.
    seasonal : bool, default False
        Fit with `identify_seasonal`. A block is then by default a year.
    **identify_options
        As for `identify`, or `identify_seasonal`, with `time_unit`.

    Returns
    -------
    xarray.Dataset
        A model with the dimension ``replicate``.

    Examples
    --------
    >>> import smxr
    >>> states = smxr.classify(smxr.datasets.era5_new_york(), {"hs": [3]})
    >>> models = smxr.bootstrap(
    ...     states, replicates=200, seed=1, time_unit="hours", families=None
    ... )
    >>> rough = smxr.limit_probabilities(models).sel(state=1)
    >>> rough.quantile([0.025, 0.975], "replicate").values.round(2)
    array([0.06, 0.07])
    """
    check_count(replicates, "replicates")
    fit = identify_seasonal if seasonal else identify
    try:
        bound = inspect.signature(fit).bind(data, **identify_options)
    except TypeError as error:
        raise InputError(
            f"bootstrap takes the options of {fit.__name__}: {error}."
        ) from None
    bound.apply_defaults()
    entropy = int(make_generator(seed).integers(1 << 62))
    plan = Bootstrap(replicates=int(replicates), entropy=entropy, block=block)
    if seasonal:
        return identify_seasonal_members(**bound.arguments, bootstrap=plan)
    return identify_members(**bound.arguments, bootstrap=plan)
