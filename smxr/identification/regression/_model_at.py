"""`model_at`: the ordinary model that a regression gives for some covariate values."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from smxr._errors import InputError, choices, listing, show, warn
from smxr._limits import check_model_size, within_memory
from smxr._random import make_generator
from smxr._types import Array, Date, Duration, Seed
from smxr.distributions._evaluate import is_valid, moment
from smxr.distributions._registry import get_family
from smxr.distributions._rescale import time_powers
from smxr.identification._identify import check_free_names
from smxr.identification._options import check_count
from smxr.identification.regression._likelihood import Layout
from smxr.identification.regression._terms import Covariate, stored_covariates
from smxr.identification.regression._uncertainty import OPEN
from smxr.model._labelled import join_exactly
from smxr.model._regression import baseline_of, jump_name, some, whole_regression
from smxr.model._schema import FIELDS, PAIR, labels_of, text, time_unit, variable

_Value: TypeAlias = ArrayLike | Date | Duration | xr.DataArray


@within_memory("Ask for fewer replicates or values; 1,000 replicates give good limits")
def model_at(
    regression: xr.Dataset,
    values: Mapping[str, _Value],
    *,
    replicates: int | None = None,
    seed: Seed = None,
) -> xr.Dataset:
    """Return the model of a process whose covariates stay at the given values.

    Parameters
    ----------
    regression : xarray.Dataset
        From `regress`.
    values : mapping
        A value for each covariate. A DataArray adds its dimensions, and stays lazy if
        it is; NaN in it gives a member without data. A list adds a dimension with the
        covariate's name.
    replicates : int, optional
        Draw so many sets of estimates from their normal law, along ``replicate``.
        Quantiles of any prediction over it are confidence limits. Initial
        probabilities, empirical laws and effects without a finite error are not drawn.
    seed : int or numpy.random.Generator, optional

    Returns
    -------
    xarray.Dataset
        An ordinary model.

    Examples
    --------
    >>> import pandas as pd, smxr
    >>> table = pd.DataFrame(
    ...     {
    ...         "state": "up",
    ...         "next_state": "failed",
    ...         "duration": [8, 12, 4, 6],
    ...         "load": [1, 1, 2, 2],
    ...     }
    ... )
    >>> regression = smxr.regress(table, "load", time_unit="years", family="gamma")
    >>> model = smxr.model_at(regression, {"load": [1, 2, 3]})
    >>> smxr.mean_state_sojourn(model).sel(state="up").values.round(2)
    array([10. ,  5. ,  2.5])
    """
    regression = whole_regression(regression)
    baseline, covariates = baseline_of(regression), stored_covariates(regression)
    given = _read_values(values, covariates)
    if replicates is not None:
        check_count(replicates, "replicates")
    profiles = xr.Dataset({f"_{k}": array for k, array in enumerate(given)})
    drawn = [] if replicates is None else ["replicate"]
    lead = [*drawn, *profiles.dims]
    check_free_names(lead, profiles.coords)
    members = np.prod([replicates or 1, *profiles.sizes.values()], dtype=float)
    if not profiles.chunks:
        check_model_size(int(members), baseline.sizes["state"])

    kernel = _Profiles(regression, covariates, replicates, seed)
    own = [["_draw", *FIELDS[name].dims] for name in _Profiles.NAMES]
    results = xr.apply_ufunc(
        kernel,
        xr.Variable((), 0),  # Without covariates there would be no argument.
        *(array.variable for array in given),
        output_core_dims=own,
        dask="parallelized",
        output_dtypes=[float] * len(own),
        dask_gufunc_kwargs={
            "output_sizes": {"_draw": replicates or 1}
            | {k: baseline.sizes[k] for k in (*PAIR, "parameter")}
        },
    )
    found = {
        name: result.squeeze("_draw")
        if replicates is None
        else xr.Variable([*result.dims[: -len(dims)], *drawn, *dims[1:]], result.data)
        for name, result, dims in zip(_Profiles.NAMES, results, own, strict=True)
    }
    present = found["transition_probability"].notnull().any(PAIR)
    variables = {}
    for name in map(str, baseline.data_vars):
        array = found.get(name, baseline[name].variable)
        array = xr.where(present, array, "" if FIELDS[name].unused == "" else np.nan)
        data = array.transpose(*lead, *FIELDS[name].dims).data
        variables[name] = variable(name, lead, data, time_unit(baseline))
    coords = {
        k: v.variable for k, v in (*baseline.coords.items(), *profiles.coords.items())
    }
    if replicates is not None:
        coords["replicate"] = xr.Variable("replicate", np.arange(replicates))
    return xr.Dataset(variables, coords, baseline.attrs)


def _read_values(
    values: Mapping[str, _Value], covariates: list[Covariate]
) -> tuple[xr.DataArray, ...]:
    """Return the value of each covariate as a DataArray, all of them aligned."""
    names = [covariate.name for covariate in covariates]
    if not isinstance(values, Mapping | pd.Series):
        raise InputError(
            f"values is a {type(values).__name__}. Give a mapping with a value for "
            f"each covariate: {listing(names)}."
        )
    values = dict(values)
    if unknown := [name for name in values if name not in names]:
        raise InputError(
            f"The regression has no covariate {show(unknown[0])}. "
            f"{choices(unknown[0], names)}"
        )
    if missing := [name for name in names if name not in values]:
        raise InputError(
            f"values lacks {listing(missing)}. Give a value for each covariate."
        )
    arrays = []
    for name in names:
        array = values[name]
        if not isinstance(array, xr.DataArray):
            plain = np.asarray(array)
            if plain.ndim > 1 or not plain.size or (not plain.ndim and pd.isna(array)):
                raise InputError(
                    f"{show(name)} is {show(array):.60}. Give one value, a list of "
                    "values, or a DataArray."
                )
            array = xr.DataArray(plain, dims=[name] * plain.ndim)
        if array.dims == (name,) and name not in array.coords:
            array = array.assign_coords({name: array.values})
        arrays.append(array)
    return join_exactly(*arrays) if arrays else ()


class _Profiles:
    """The kernel: from covariate values to arrays along ``(..., draws, n, n)``."""

    NAMES = ("transition_probability", "mean_sojourn", "parameters")

    def __init__(
        self,
        regression: xr.Dataset,
        covariates: list[Covariate],
        replicates: int | None,
        seed: Seed,
    ) -> None:
        baseline = baseline_of(regression)
        self.covariates, self.unit = covariates, time_unit(baseline)
        self.labels = labels_of(baseline)
        family = get_family(regression.attrs["family"], "in the regression")
        self.layout = layout = Layout(family, regression.sizes["term"])
        first = regression["first_estimate"].values
        self.jumps = state, _ = np.nonzero(np.isfinite(first))
        rows = first[self.jumps].astype(int)[:, None] + np.arange(layout.width)
        # From here on arrays lie along the possible jumps.
        self.open = regression["open_directions"].values[
            state[:, None, None], rows[:, :, None], rows[:, None]
        ]
        self.centre = regression["centre"].values[self.jumps]
        shift = np.zeros((1, *rows.shape))
        if replicates is not None:
            errors = _draw(regression["covariance"].values, replicates, seed)
            shift = errors[:, state[:, None], rows]
        parts = shift[..., layout.time_slopes], shift[..., layout.odds_slopes]
        self.slopes = regression["coefficient"].values[self.jumps] + np.stack(parts, 2)

        probability, self.mean, self.parameters = (
            np.repeat(baseline[name].values[self.jumps][None], len(shift), axis=0)
            for name in self.NAMES
        )
        self.odds = probability * np.exp(shift[..., 0])
        self.fitted = text(baseline["family"].values[self.jumps]) == family.name
        names = labels_of(baseline, "parameter")
        columns = {name: names.index(name) for name in family.parameters}
        laws = {k: self.parameters[0, self.fitted, i] for k, i in columns.items()}
        powers = time_powers(family, laws, 2)
        self.powers = np.array([powers.get(str(name), 0) for name in names])
        if replicates is not None:
            with np.errstate(all="ignore"):
                laws = layout.values(
                    layout.free(laws) + shift[:, self.fitted, layout.law]
                )
            valid = is_valid(family, laws)
            mean = np.full(valid.shape, np.nan)
            mean[valid] = moment(family, "mean", {k: v[valid] for k, v in laws.items()})
            self.mean[:, self.fitted] = mean
            for name, column in columns.items():
                self.parameters[:, self.fitted, column] = laws[name]

    def __call__(self, _: object, *values: Array) -> tuple[Array, Array, Array]:
        shape = np.broadcast_shapes(*map(np.shape, values))
        columns = [np.empty((*shape, 0))]
        for covariate, value in zip(self.covariates, values, strict=True):
            terms = covariate.encode(np.asarray(value), self.unit)
            columns.append(np.broadcast_to(terms, shape + terms.shape[-1:]))
        terms = np.concatenate(columns, axis=-1)
        offset = terms[..., None, None, :] - self.centre  # (..., jumps, effect, q)
        n, (state, next_state) = len(self.labels), self.jumps

        def square(along_jumps: Array, fill: float) -> Array:
            result = np.full((*along_jumps.shape[:-1], n, n), fill)
            result[..., state, next_state] = along_jumps
            return result

        with np.errstate(all="ignore"):
            self._warn_if_open(offset)
            log_stretch, log_odds = np.einsum(
                "...jeq,djeq->e...dj", offset, self.slopes
            )
            log_odds = square(log_odds, -np.inf)
            top = log_odds.max(axis=-1, keepdims=True, initial=np.finfo(float).min)
            odds = square(self.odds, 0.0) * np.exp(log_odds - top)
            total = odds.sum(axis=-1, keepdims=True)
            probability = odds / np.where(total > 0, total, 1)
            stretch = np.exp(log_stretch * self.fitted)
            mean = self.mean * stretch
            scaled = self.parameters.mT * stretch[..., None, :] ** self.powers[:, None]
        parameters = np.moveaxis(square(scaled, np.nan), -3, -1)
        usable = (np.isfinite(mean) & (stretch > 0)).all(axis=-1)
        if (lost := ~usable & ~np.isnan(terms).any(axis=-1, keepdims=True)).any():
            warn(
                f"{lost.sum():,} of {lost.size:,} members have a law without a finite "
                "mean, and are NaN. Check that the values are in the units of the "
                "data. If so, name a family with a lighter tail, such as 'weibull'."
            )
        probability[~usable] = np.nan
        return probability, square(mean, np.nan), parameters

    def _warn_if_open(self, offset: Array) -> None:
        """Name the jumps whose odds or times at some profile the data leave open."""
        layout = self.layout
        time, odds = np.moveaxis(offset, -2, 0)
        odds = np.concatenate([np.ones((*odds.shape[:-1], 1)), odds], axis=-1)
        doubtful = np.zeros(len(self.open), dtype=bool)
        for row, at in (time, layout.time_slopes), (odds, layout.odds):
            change = np.einsum("...ja,jab,...jb->...j", row, self.open[:, at, at], row)
            doubtful |= (change > OPEN).any(axis=tuple(range(change.ndim - 1)))
        if doubtful.any():
            jumps = np.transpose(self.jumps)[doubtful]
            names = some(jump_name(self.labels[i], self.labels[j]) for i, j in jumps)
            warn(
                f"At these values, effects that the data leave open bear on {names}. "
                "Probabilities or mean sojourns there may be far off, and replicates "
                "do not show that. smxr.summary(regression) names the effects."
            )


def _draw(covariance: Array, replicates: int, seed: Seed) -> Array:
    """``(replicates, n, k)``: normal errors of each state's estimates.

    The symmetric root of the correlations gives the same draws in any units.
    """
    error = np.sqrt(np.einsum("nkk->nk", covariance))
    scale = np.where(error > 0, error, 1)
    variance, axes = np.linalg.eigh(covariance / scale[:, None] / scale[..., None])
    root = (axes * np.sqrt(variance.clip(0))[:, None]) @ axes.mT
    normal = make_generator(seed).standard_normal((replicates, *error.shape))
    return np.einsum("nab,rnb->rna", root, normal) * error
