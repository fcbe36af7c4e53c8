"""``model.smxr.plot``: the public methods, which forward to a module each."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from smxr._errors import InputError
from smxr._types import ByState, Date, Duration, Durations, Label, Record, States
from smxr.model._per_time import Rate
from smxr.plot import (
    _curves,
    _diagram,
    _fit,
    _forest,
    _matrix,
    _safety,
    _seasons,
    _shares,
    _timeline,
)
from smxr.plot._panels import DrawnAxes, GivenAxes, Panels
from smxr.prediction._rates import NO_SEASONAL_HAZARDS


class Plots:
    """Pictures of a model, drawn with matplotlib.

    Every method returns the Axes that it drew on, and most take two keywords. ``col``
    names an extra dimension, whose members get a panel each; the result is then a flat
    array of Axes. ``ax`` gives the Axes to draw on, one for each panel; by default
    there is a new figure, sized for the number of states. Any other extra dimension
    must be selected first. Lazy data are loaded.
    """

    def __init__(self, model: xr.Dataset) -> None:
        self._model = model

    def diagram(
        self, *, col: Hashable | None = None, ax: GivenAxes = None
    ) -> DrawnAxes:
        """Draw the states on a circle, with an arrow for each possible jump.

        A likelier jump has a thicker arrow. Up to 30 arrows carry their probability.
        States that cannot be reached from the initial ones are faint, with their jumps.

        Parameters
        ----------
        col : str, optional
            An extra dimension, whose members get a panel each.
        ax : matplotlib.axes.Axes or sequence of them, optional
            One for each panel. By default there is a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            With `col`, a flat array of them.

        Examples
        --------
        >>> import smxr
        >>> ax = smxr.datasets.ferry_operation().smxr.plot.diagram()
        >>> ax.figure.savefig("ferry.png")
        """
        return _diagram.diagram(Panels(self._model, col, ax))

    def matrix(self, *, col: Hashable | None = None, ax: GivenAxes = None) -> DrawnAxes:
        """Draw the jump probabilities as colours, with a row for each state.

        An impossible jump is blank. Cells that are large enough carry their number.

        Parameters
        ----------
        col : str, optional
            An extra dimension, whose members get a panel each.
        ax : matplotlib.axes.Axes or sequence of them, optional
            One for each panel. By default there is a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            With `col`, a flat array of them.

        Examples
        --------
        >>> import smxr
        >>> smxr.datasets.ferry_operation().smxr.plot.matrix().get_xlabel()
        'next state'
        """
        return _matrix.matrix(Panels(self._model, col, ax))

    def histogram(
        self,
        data: Record,
        state: Label,
        next_state: Label,
        *,
        families: str | Sequence[str] | None = None,
        edges: Durations | None = None,
        col: Hashable | None = None,
        ax: GivenAxes = None,
    ) -> DrawnAxes:
        """Draw one jump's durations, the model's law, and the verdict of its test.

        The bars are the Aalen-Johansen estimate of the density, so censored sojourns
        hand their share on to longer ones. With rounded durations a bin spans whole
        steps, and a curve is the density of the durations as they would be recorded.
        The model's verdict is the one that `smxr.identify` stored. A seasonal model
        shows the law of all the sojourns of a year.

        Parameters
        ----------
        data : pandas.DataFrame, xarray.DataArray or pandas.Series
            A sojourn table or states along time. A member of a model, such as one
            month or one cell, takes its own part of them.
        state, next_state : str or int
        families : str or list of str, optional
            Other families, to fit to `data` by the model's method, test and overlay.
        edges : sequence of durations, optional
            Of the bins, which are closed on the left. Durations outside them still
            count towards the total. By default there are about ``sqrt(n)`` bins.
        col : str, optional
            An extra dimension, whose members get a panel each.
        ax : matplotlib.axes.Axes or sequence of them, optional
            One for each panel. By default there is a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            With `col`, a flat array of them.

        Examples
        --------
        >>> import smxr
        >>> table = smxr.datasets.ferry_weather()
        >>> model = smxr.identify(table, time_unit="hours")
        >>> ax = model.smxr.plot.histogram(table, "c1", "c2", families="exponential")
        >>> ax.get_xlabel()
        'sojourn c1 → c2 [hours]'
        """
        panels = Panels(self._model, col, ax)
        return _fit.histogram(panels, data, state, next_state, families, edges)

    def qq(
        self,
        data: Record,
        state: Label,
        next_state: Label,
        *,
        col: Hashable | None = None,
        ax: GivenAxes = None,
    ) -> DrawnAxes:
        """Draw one jump's durations against the quantiles of the model's law.

        Each distinct duration t is a point at the level ``(F(t-) + F(t)) / 2`` of the
        Aalen-Johansen estimate F. Rounding is allowed for as in `histogram`, so the
        points of a law that fits lie along the diagonal.

        Parameters
        ----------
        data : pandas.DataFrame, xarray.DataArray or pandas.Series
            A sojourn table or states along time. A member of a model, such as one
            month or one cell, takes its own part of them.
        state, next_state : str or int
        col : str, optional
            An extra dimension, whose members get a panel each.
        ax : matplotlib.axes.Axes or sequence of them, optional
            One for each panel. By default there is a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            With `col`, a flat array of them.

        Examples
        --------
        >>> import smxr
        >>> table = smxr.datasets.ferry_weather()
        >>> model = smxr.identify(table, time_unit="hours", families="weibull")
        >>> model.smxr.plot.qq(table, "c1", "c2").get_xlabel()
        'quantile of the model [hours]'
        """
        return _fit.qq(Panels(self._model, col, ax), data, state, next_state)

    def transition_rates(
        self,
        horizon: Duration,
        *,
        states: States | None = None,
        col: Hashable | None = None,
        ax: GivenAxes = None,
    ) -> DrawnAxes:
        """Draw `smxr.transition_rates`, with a curve for each jump.

        An empirical law is drawn in steps: the sojourns that end in a bin, divided by
        the time spent in it. Other discrete laws are left out, and the legend says so.
        A law from under 10 sojourns, or from equal ones, is faint and does not set the
        scale. The axis is logarithmic if one curve reaches over 100 times as high as
        another.

        Parameters
        ----------
        horizon : float, timedelta or str
            Where the time axis ends. A number is in the model's time unit.
        states : state or sequence of states, optional
            Draw only the jumps out of these. There may be 80 curves at most.
        col : str, optional
            An extra dimension, whose members get a panel each.
        ax : matplotlib.axes.Axes or sequence of them, optional
            One for each panel. By default there is a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            With `col`, a flat array of them.

        Examples
        --------
        >>> import smxr
        >>> law = smxr.distribution("weibull", shape=2, scale=10)
        >>> model = smxr.build_model([[0, 1], [1, 0]], sojourn=law, time_unit="days")
        >>> ax = model.smxr.plot.transition_rates("2 weeks", states=0)
        >>> [line.get_label() for line in ax.lines]
        ['0 → 1']
        """
        panels = Panels(self._model, col, ax, not_seasonal=NO_SEASONAL_HAZARDS)
        return _curves.rates(panels, horizon, states)

    def limit_probabilities(
        self,
        *,
        confidence: float = 0.95,
        date: Date | None = None,
        col: Hashable | None = None,
        ax: GivenAxes = None,
    ) -> DrawnAxes:
        """Draw `smxr.limit_probabilities`, with a bar for each state.

        For a model with a ``replicate`` dimension, as from `smxr.bootstrap`, a bar is
        the median over the replicates, and a line marks their central interval.

        Parameters
        ----------
        confidence : float, default 0.95
            The share of the replicates that the interval covers.
        date : date, optional
            For a seasonal model, which otherwise gets a curve by month for each state.
        col : str, optional
            An extra dimension, whose members get a panel each.
        ax : matplotlib.axes.Axes or sequence of them, optional
            One for each panel. By default there is a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            With `col`, a flat array of them.

        Examples
        --------
        >>> import smxr
        >>> model = smxr.build_model([[0, 1], [1, 0]], [9, 1], time_unit="days")
        >>> [text.get_text() for text in model.smxr.plot.limit_probabilities().texts]
        ['0.9', '0.1']
        """
        panels = Panels(self._model, col, ax, "replicate")
        return _shares.shares(panels, confidence, _one_date(date))

    def transient_probabilities(
        self,
        horizon: Duration,
        *,
        start: Label | None = None,
        elapsed: Duration = 0,
        stationary: bool = False,
        date: Date | None = None,
        states: States | None = None,
        col: Hashable | None = None,
        ax: GivenAxes = None,
    ) -> DrawnAxes:
        """Draw `smxr.transient_probabilities`, with a curve for each state.

        Parameters
        ----------
        horizon : float, timedelta or str
            Where the time axis ends. A number is in the model's time unit.
        start, elapsed : optional
            The present state, and the time already spent in it. By default a state
            from the initial distribution has just been entered.
        stationary : bool, default False
            Begin at a random moment of the long run.
        date : date, optional
            The present date, which a seasonal model needs.
        states : state or sequence of states, optional
            Draw only these. There may be 80 curves at most.
        col : str, optional
            An extra dimension, whose members get a panel each.
        ax : matplotlib.axes.Axes or sequence of them, optional
            One for each panel. By default there is a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            With `col`, a flat array of them.

        Examples
        --------
        >>> import smxr
        >>> law = smxr.distribution("exponential", scale=2)
        >>> model = smxr.build_model([[0, 1], [1, 0]], sojourn=law, time_unit="days")
        >>> model.smxr.plot.transient_probabilities(5, start=0).get_xlabel()
        'lead time [days]'
        """
        panels = Panels(self._model, col, ax)
        present = _present(start, elapsed, stationary, date)
        return _curves.transients(panels, horizon, states, present)

    def safety_function(
        self,
        failure_rate: ByState[Rate],
        horizon: Duration | None = None,
        *,
        risk: float | None = None,
        start: Label | None = None,
        elapsed: Duration = 0,
        stationary: bool = False,
        date: Date | None = None,
        col: Hashable | None = None,
        ax: GivenAxes = None,
    ) -> DrawnAxes:
        """Draw `smxr.safety_function`, and mark `smxr.permitted_time`.

        The time axis is in a unit that suits its length.

        Parameters
        ----------
        failure_rate
            As in `smxr.safety_function`. Each member along dimensions of its own, such
            as a safety level, gets a curve. There may be ten.
        horizon : float, timedelta or str, optional
            Where the time axis ends. By default, where the last curve falls to 0.1.
        risk : float, optional
            The permitted chance of failure. The legend gives each permitted time.
        start, elapsed : optional
            The present state, and the time already spent in it.
        stationary : bool, default False
            Begin at a random moment of the long run.
        date : date, optional
            The present date, which a seasonal model needs.
        col : str, optional
            An extra dimension, whose members get a panel each.
        ax : matplotlib.axes.Axes or sequence of them, optional
            One for each panel. By default there is a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            With `col`, a flat array of them.

        Examples
        --------
        >>> import smxr
        >>> ferry = smxr.datasets.ferry_operation()
        >>> ax = ferry.smxr.plot.safety_function("0.1/year", "5 years", risk=0.05)
        >>> ax.get_xlabel(), ax.lines[0].get_label()
        ('time [years]', '187.3 days')
        """
        panels = Panels(self._model, col, ax)
        present = _present(start, elapsed, stationary, date)
        return _safety.safety(panels, failure_rate, horizon, risk, present)

    def timeline(
        self, data: Record, *, col: Hashable | None = None, ax: GivenAxes = None
    ) -> DrawnAxes:
        """Draw one record along time, with a row for each state of the model.

        Gaps stay blank. A table without ``start`` is laid end to end from time 0.

        Parameters
        ----------
        data : pandas.DataFrame, xarray.DataArray or pandas.Series
            A sojourn table or states along time. A member of a model, such as one
            month or one cell, takes its own part of them.
        col : str, optional
            An extra dimension, whose members get a panel each.
        ax : matplotlib.axes.Axes or sequence of them, optional
            One for each panel. By default there is a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            With `col`, a flat array of them.

        Examples
        --------
        >>> import smxr
        >>> model = smxr.build_model([[0, 1], [1, 0]], [9, 1], time_unit="days")
        >>> path = smxr.simulate(smxr.assume_laws(model, "exponential"), 90, seed=1)
        >>> model.smxr.plot.timeline(path).get_xlabel()
        'time [days]'
        """
        return _timeline.timeline(Panels(self._model, col, ax), data)

    def windows(
        self,
        data: xr.DataArray | pd.Series,
        within: States,
        length: Duration,
        *,
        quantity: str = "probability",
        col: Hashable | None = None,
        ax: GivenAxes = None,
    ) -> DrawnAxes:
        """Draw the model's windows by month, beside `smxr.observed_windows`.

        The model may be seasonal, have a member for each month, or be one for all the
        year. With a ``replicate`` dimension, a band covers 95% of the replicates.

        Parameters
        ----------
        data : xarray.DataArray or pandas.Series
            States along dates. A member of a model takes its own series of them.
        within : state or sequence of states
            The workable states.
        length : float, timedelta or str
            Of the window. A number is in the model's time unit.
        quantity : {"probability", "waiting_time"}
        col : str, optional
            An extra dimension, whose members get a panel each.
        ax : matplotlib.axes.Axes or sequence of them, optional
            One for each panel. By default there is a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            With `col`, a flat array of them.

        Examples
        --------
        >>> import smxr
        >>> states = smxr.classify(smxr.datasets.era5_new_york(), {"hs": [1.5]})
        >>> model = smxr.identify_seasonal(states, time_unit="hours")
        >>> ax = model.smxr.plot.windows(states, 0, "3 days")
        >>> [line.get_label() for line in ax.lines]
        ['model', 'observed']
        """
        panels = Panels(self._model, col, ax, "month", "replicate")
        return _seasons.windows(panels, data, within, length, quantity)

    def seasonal_rates(
        self,
        *,
        states: States | None = None,
        elapsed: Duration | None = None,
        col: Hashable | None = None,
        ax: GivenAxes = None,
    ) -> DrawnAxes:
        """Draw the rate of each jump of a seasonal model over the year.

        A rate is the chance of the jump in one step, divided by the step. With a trend
        it is that of the middle of the record.

        Parameters
        ----------
        states : state or sequence of states, optional
            Draw only the jumps out of these. There may be 80 curves at most.
        elapsed : float, timedelta or str, optional
            The time already spent in the state; by default its mean sojourn.
        col : str, optional
            An extra dimension, whose members get a panel each.
        ax : matplotlib.axes.Axes or sequence of them, optional
            One for each panel. By default there is a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            With `col`, a flat array of them.

        Examples
        --------
        >>> import smxr
        >>> states = smxr.classify(smxr.datasets.era5_new_york(), {"hs": [1.5]})
        >>> model = smxr.identify_seasonal(states, time_unit="hours")
        >>> [line.get_label() for line in model.smxr.plot.seasonal_rates().lines]
        ['0 → 1', '1 → 0']
        """
        panels = Panels(self._model, col, ax)
        return _seasons.rates(panels, states, elapsed)

    def forest(self, *, confidence: float = 0.95, ax: GivenAxes = None) -> DrawnAxes:
        """Draw the time ratios and odds ratios of a regression, with their intervals.

        Each jump and term has a row, up to 150; choose some with ``sel`` and lists. An
        effect without an estimate has its status in place of a point.

        Parameters
        ----------
        confidence : float, default 0.95
        ax : sequence of two matplotlib.axes.Axes, optional
            For the times and for the odds. By default there is a new figure.

        Returns
        -------
        numpy.ndarray
            The two Axes.

        Examples
        --------
        >>> import smxr
        >>> table = smxr.datasets.ferry_weather().query("state == 'c1'")
        >>> table = table.assign(late=table.index % 2 == 1, next_state="other")
        >>> regression = smxr.regress(table, "late", time_unit="hours")
        >>> times, odds = regression.smxr.plot.forest()
        >>> [label.get_text() for label in times.get_yticklabels()]
        ['c1 → other:  late']
        """
        return _forest.forest(self._model, confidence, ax)


def _present(
    start: Label | None, elapsed: Duration, stationary: bool, date: Date | None
) -> dict[str, Any]:
    """Gather the arguments by which a prediction knows where to start."""
    present = {"start": start, "elapsed": elapsed, "stationary": stationary}
    return present | {"date": _one_date(date)}


def _one_date(date: Date | None) -> Date | None:
    if dates := np.shape(np.asarray(date, dtype=object)):
        raise InputError(f"date has the shape {dates}. A picture shows one date.")
    return date
