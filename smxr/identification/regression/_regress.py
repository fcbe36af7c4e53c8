"""`regress`: how covariates change the jumps and the sojourns."""

from collections.abc import Sequence
from itertools import compress

import numpy as np
import pandas as pd
import xarray as xr

from smxr._errors import InputError, show, warn
from smxr._types import Array, Duration, Label, States
from smxr.distributions._evaluate import moment
from smxr.distributions._family import Family, is_discrete
from smxr.distributions._registry import get_family
from smxr.distributions._rescale import time_powers
from smxr.identification._identify import identify
from smxr.identification.parametric._fit_transitions import FEWEST_FOR_A_FIXED_LENGTH
from smxr.identification.regression._likelihood import Layout
from smxr.identification.regression._search import StateFit, fit_state
from smxr.identification.regression._sojourns import Entries, sojourns_by_state
from smxr.identification.regression._terms import read_covariates, term_coords
from smxr.identification.regression._uncertainty import OPEN
from smxr.model._regression import (
    BASELINE,
    EFFECTS,
    REFERENCE,
    REGRESSION_FIELDS,
    UNBOUNDED,
    UNDETERMINED,
    jump_name,
    some,
)
from smxr.model._schema import (
    LAW_FIELDS,
    REQUIRED,
    labels_of,
    state_mask,
)
from smxr.model._schema import time_unit as unit_of
from smxr.model._status import STATUS_NAMES, Status
from smxr.observations._sojourn_table import read_sojourn_table
from smxr.observations.series._table_gaps import with_ages

# What a profile keeps of the pooled model, whose tests and errors do not apply to it.
_COUNTS = ("transition_count", "sample_size", "censored_count")
_KEPT = (*REQUIRED, *LAW_FIELDS, *_COUNTS, "fit_status", "sample_step", "start_count")


def regress(
    table: pd.DataFrame,
    covariates: str | Sequence[str] | None,
    *,
    time_unit: str,
    family: str = "weibull",
    absorbing: States = (),
    resolution: Duration | None = None,
) -> xr.Dataset:
    """Estimate how covariates change the jump probabilities and the sojourn times.

    With the covariates x of a sojourn in i, the odds of the jump to j are multiplied by
    ``exp(b_ij x)``, and the time before it by ``exp(c_ij x)``. Censoring, rounding and
    delayed entry count as in `identify`. `model_at` gives the model for any x.

    Parameters
    ----------
    table : pandas.DataFrame
        A sojourn table. A covariate holds for the whole sojourn of its row.
    covariates : str or list of str
        Columns. Numbers and booleans count as they are, dates in years, and durations
        in `time_unit`. Text and categories are factors, whose levels are compared with
        the first.
    time_unit : str
        The unit of the models, and of the table's durations.
    family : str
        Of every law. It needs a time scale and a smooth likelihood. A jump with too few
        sojourns keeps the law that `identify` gives it, whatever the covariates.
    absorbing, resolution
        As in `identify`.

    Returns
    -------
    xarray.Dataset
        ``coefficient`` and ``coefficient_se`` lie on
        ``(state, next_state, effect, term)``, where ``effect`` is ``"time"`` for c and
        ``"odds"`` for b. The odds are against the state's most frequent jump.
        ``log_likelihood`` and ``aic`` lie along ``state``. An effect that the data do
        not bound gets a warning, an infinite error and an ``effect_status``.

    Examples
    --------
    >>> import pandas as pd, smxr
    >>> table = pd.DataFrame(
    ...     {
    ...         "state": "up",
    ...         "next_state": "failed",
    ...         "duration": [8, 12, 10, 4, 6, 5],
    ...         "site": ["bay"] * 3 + ["reef"] * 3,
    ...     }
    ... )
    >>> regression = smxr.regress(table, "site", time_unit="years")
    >>> smxr.summary(regression)["time_ratio"].round(3).to_dict()
    {('up', 'failed', 'site=reef'): 0.5}
    """
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            f"regress needs a sojourn table, but got a {type(table).__name__}. Make "
            "one with smxr.read_log or smxr.sojourns, and add covariates as columns."
        )
    law = _regular_family(family)
    sojourns = read_sojourn_table(table, time_unit, resolution=resolution)
    sojourns, resumed = with_ages(sojourns, time_unit)
    described, terms = read_covariates(sojourns, covariates, time_unit)
    pooled = identify(
        table,
        time_unit=time_unit,
        families=family,
        absorbing=absorbing,
        resolution=resolution,
    )
    results = _Results(pooled, Layout(law, terms.shape[1]), terms)
    results.check_time_scale()
    final = sojourns.final_states | state_mask(
        sojourns.labels, () if absorbing is None else absorbing, "absorbing"
    )
    scaled, labels = (terms - results.origin) / results.extent, sojourns.labels
    with np.errstate(all="ignore"):
        for state in sojourns_by_state(sojourns, resumed, scaled, final):
            start = results.pooled_estimate(state.state, state.exits)
            fit = fit_state(state, results.layout, *start)
            results.record(state.state, state.exits, fit)
            jumps = [jump_name(labels[state.state], labels[j]) for j in state.exits]
            _warn_of_laws(fit, jumps, family)
            _warn_of_fixed_lengths(state.complete, jumps)
    regression = results.dataset().assign_coords(term_coords(described))
    _warn_of_open_effects(regression)
    return regression


def _regular_family(name: str) -> Family:
    family = get_family(name)
    if is_discrete(family) or not family.regular:
        raise InputError(
            f"The likelihood of '{name}' is not smooth in its time scale, so effects "
            "would have no standard errors. Name another family, such as 'weibull' or "
            "'generalized_gamma'."
        )
    return family


class _Results:
    """The arrays of a regression, which begin as those of the `pooled` model."""

    def __init__(self, pooled: xr.Dataset, layout: Layout, terms: Array) -> None:
        self.layout, self.labels = layout, labels_of(pooled)
        self.origin, self.extent = terms.mean(axis=0), np.ptp(terms, axis=0)
        kept = [k for k in pooled.data_vars if k in _KEPT or not layout.q]
        self.baseline = pooled[kept].copy(deep=True)
        self.baseline["family"] = self.baseline["family"].astype(object)
        self.names = pooled["parameter"].values.tolist()
        exits = int((pooled["transition_probability"] > 0).sum("next_state").max())
        sizes = {**pooled.sizes, "effect": len(EFFECTS), "term": layout.q}
        sizes |= dict.fromkeys(["estimate", "other_estimate"], exits * layout.width)
        self.arrays = {
            name: np.full(
                [sizes[dim] for dim in field.dims],
                field.unused,
                dtype=object if field.unused == "" else float,
            )
            for name, field in REGRESSION_FIELDS.items()
        }

    def _laws(self, table: Array) -> dict[str, Array]:
        return {k: table[:, self.names.index(k)] for k in self.layout.family.parameters}

    def check_time_scale(self) -> None:
        """Refuse a family whose laws cannot be stretched in time."""
        family = self.layout.family
        fitted = self.baseline["family"].values == family.name
        try:
            time_powers(
                family, self._laws(self.baseline["parameters"].values[fitted]), 2
            )
        except InputError:
            raise InputError(
                f"'{family.name}' has no time scale for covariates to act on. Declare "
                "time_powers in its plugin, or name another family."
            ) from None

    def pooled_estimate(self, state: int, exits: Array) -> tuple[Array, Array]:
        """Return `pooled` and `fitted` as `fit_state` takes them."""
        layout = self.layout
        probability, family, parameters, status = (
            self.baseline[name].values[state, exits]
            for name in ("transition_probability", "family", "parameters", "fit_status")
        )
        x, fitted = np.zeros((len(exits), layout.width)), family == layout.family.name
        x[:, 0] = np.log(probability)
        x[:, layout.law] = layout.free(self._laws(parameters))
        x[~fitted, layout.law] = np.nan
        return x, fitted | (status == STATUS_NAMES[Status.FAILED]) & (layout.q > 0)

    def record(self, state: int, exits: Array, fit: StateFit) -> None:
        """Store one state's fit, with the slopes in the units of the covariates."""
        layout, arrays, at = self.layout, self.arrays, (state, exits)
        per_unit = np.ones(layout.width)
        per_unit[layout.odds_slopes] = per_unit[layout.time_slopes] = 1 / self.extent
        every = np.tile(per_unit, len(exits))
        covariance = fit.covariance * every * every[:, None]
        error = np.sqrt(covariance.diagonal()).reshape(fit.estimates.shape)
        status = np.select(
            [
                np.einsum("jaa->ja", directions) > OPEN
                for directions in (fit.unspanned, fit.unbounded)
            ],
            [UNDETERMINED, UNBOUNDED],
            "",
        )
        error[status != ""] = np.inf
        status[fit.reference, layout.odds] = REFERENCE
        for name, values in {
            "coefficient": fit.estimates * per_unit,
            "coefficient_se": error,
            "effect_status": status,
        }.items():
            parts = values[:, layout.time_slopes], values[:, layout.odds_slopes]
            arrays[name][at] = np.stack(parts, axis=1)
        centres = np.stack(
            np.broadcast_arrays(fit.time_centre, fit.odds_centre), axis=1
        )
        arrays["centre"][at] = self.origin + self.extent * centres

        arrays["first_estimate"][at] = firsts = layout.width * np.arange(len(exits))
        arrays["covariance"][state, : len(every), : len(every)] = covariance
        # A law without any slopes is the pooled one, which no profile makes doubtful.
        fit.unspanned[~fit.timed, layout.time_slopes] = 0
        for first, block in zip(firsts, fit.unspanned + fit.unbounded, strict=True):
            own = slice(first, first + layout.width)
            arrays["open_directions"][state, own, own] = (
                block * per_unit * per_unit[:, None]
            )
        arrays["log_likelihood"][state] = fit.log_likelihood
        arrays["aic"][state] = 2 * fit.n_parameters - 2 * fit.log_likelihood
        if layout.q:
            self._record_baseline(state, exits, fit)

    def _record_baseline(self, state: int, exits: Array, fit: StateFit) -> None:
        layout, family = self.layout, self.layout.family
        baseline = {name: array.values for name, array in self.baseline.items()}
        log_odds = fit.estimates[:, 0]
        baseline["transition_probability"][state, exits] = np.exp(
            log_odds - np.logaddexp.reduce(log_odds)
        )
        at = state, exits[fit.fitted]
        values = layout.values(fit.estimates[fit.fitted, layout.law])
        mean = baseline["mean_sojourn"][at] = moment(family, "mean", values)
        if not np.isfinite(mean).all():
            jump = jump_name(self.labels[state], self.labels[at[1][mean.argmax()]])
            raise InputError(
                f"The '{family.name}' law that fits {jump} best has no finite mean. "
                "Name a family with a lighter tail, such as 'weibull'."
            )
        for name, value in values.items():
            baseline["parameters"][..., self.names.index(name)][at] = value
        for name in "atoms", "weights":
            baseline[name][at] = np.nan
        baseline["family"][at] = family.name
        status = baseline["fit_status"]
        status[at] = np.where(
            status[at] == STATUS_NAMES[Status.FAILED],
            STATUS_NAMES[Status.CONVERGED],
            status[at],
        )

    def dataset(self) -> xr.Dataset:
        baseline = self.baseline.assign(family=self.baseline["family"].astype(str))
        variables = {}
        for name, field in REGRESSION_FIELDS.items():
            array, attrs = self.arrays[name], {"long_name": field.long_name}
            attrs |= {"units": field.units} if field.units else {}
            data = array.astype(str) if array.dtype == object else array
            variables[name] = xr.Variable(field.dims, data, attrs)
        stored = baseline.rename({k: f"{BASELINE}{k}" for k in baseline.data_vars})
        effect = "effect", list(EFFECTS), {"long_name": "what the term multiplies"}
        return (
            xr.Dataset(variables, {"effect": effect})
            .merge(stored)
            .assign_attrs(
                baseline.attrs,
                family=self.layout.family.name,
                time_unit=unit_of(baseline),
                terms=self.layout.q,
            )
        )


def _warn_of_laws(fit: StateFit, jumps: list[str], family: str) -> None:
    """Name those of a state's `jumps` whose law makes its intervals doubtful."""
    if fit.limiting.any():
        warn(
            f"The '{family}' law of {some(compress(jumps, fit.limiting))} has no "
            "finite maximum: it tends to a simpler law, or to one without any spread. "
            "Intervals hold it where the search stopped, and may be too narrow. Name "
            "another family, such as 'exponential'."
        )
    if (spiked := fit.spiked & ~fit.limiting).any():
        warn(
            f"Under '{family}', the time ratios of {some(compress(jumps, spiked))} "
            "rest on a handful of its sojourns, so intervals may be far too narrow. "
            "Look for outliers among the durations, or name another family, such as "
            "'lognormal'."
        )


def _warn_of_fixed_lengths(complete: list[Entries], jumps: list[str]) -> None:
    """Name the jumps whose covariates set their lengths exactly, as a schedule does."""

    def is_scheduled(entries: Entries) -> bool:
        lengths = (entries.time / (entries.time.max() or 1)).round(9)
        most = entries.weight.sum() / FEWEST_FOR_A_FIXED_LENGTH
        if not 1 < len(np.unique(lengths)) <= most:
            return False
        rows = pd.DataFrame(np.column_stack([lengths, entries.terms])).drop_duplicates()
        return 1 < len(rows) <= most and not rows.duplicated(rows.columns[1:]).any()

    scheduled = [each.terms.size > 0 and is_scheduled(each) for each in complete]
    if any(scheduled):
        warn(
            f"The sojourns of {some(compress(jumps, scheduled))} have one fixed length "
            "for each value of the covariates. No family has such laws, so their time "
            "ratios and predictions are wrong. smxr.identify(table, by=...) with these "
            "columns keeps each length."
        )


def _warn_of_open_effects(regression: xr.Dataset) -> None:
    labels: list[Label] = labels_of(regression)
    status, terms = regression["effect_status"].values, regression["term"].values

    def places(wanted: str) -> str:
        marked = status == wanted
        return some(
            f"{', '.join(map(show, terms[marked[i, j, k]]))} on the {EFFECTS[k]} of "
            f"{jump_name(labels[i], labels[j])}"
            for i, j, k in np.argwhere(marked.any(axis=-1))
        )

    problems = []
    if found := places(UNBOUNDED):
        problems.append(
            "These effects have no finite maximum, as when a level never makes a jump, "
            f"and stand where the search stopped: {found}."
        )
    if found := places(UNDETERMINED):
        problems.append(
            "These effects cannot be determined, as the sojourns are too few or do not "
            f"vary in the term, and are held at the least that fits: {found}."
        )
    if problems:
        warn(
            f"{' '.join(problems)} Their standard errors are infinite. Merge rare "
            "levels or states, or leave the covariate out."
        )
