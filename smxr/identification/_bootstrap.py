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


def bootstrap(
    data: Record,
    *,
    replicates: int,
    seed: Seed = None,
    block: Duration | None = None,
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
    **identify_options
        As for `identify`, with `time_unit`.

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
    try:
        bound = inspect.signature(identify).bind(data, **identify_options)
    except TypeError as error:
        raise InputError(f"bootstrap takes the options of identify: {error}.") from None
    bound.apply_defaults()
    entropy = int(make_generator(seed).integers(1 << 62))
    plan = Bootstrap(replicates=int(replicates), entropy=entropy, block=block)
    return identify_members(**bound.arguments, bootstrap=plan)
