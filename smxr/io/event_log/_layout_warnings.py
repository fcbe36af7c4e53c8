"""Warn when the rows suggest another layout than the one that a log was read in."""

import math

import numpy as np
import pandas as pd

from smxr._durations import seconds_in
from smxr._errors import listing, show, warn
from smxr._types import Array
from smxr.io.event_log._log import Log, columns_argument
from smxr.io.event_log._rows import Rows, of_next_row, of_previous_row
from smxr.io.event_log.parsing._times import Timing
from smxr.io.event_log.roles._advice import LIFETIMES
from smxr.observations._censoring_marks import as_word, censored_words, role_of

# A log of changes may repeat a state now and then. It is one of samples if this share
# of its steps do so, and it has enough steps to show it.
_SAMPLED_SHARE = 1 / 3
_FEWEST_STEPS = 8
# A logger's interval is this quantile of its steps: shorter ones come from extra rows
# at changes, and longer ones from outages. Steps within a tenth of it count as equal.
_INTERVAL_QUANTILE = 0.8
_JITTER = 0.1
# In intervals: a few lost rows do no harm, and a silence is longer.
_SILENCE = 4
# With a change in more than this share of the steps, a sojourn spans so few rows that
# the unseen moments of its jumps matter.
_COARSE_SHARE = 0.1
# Time that is miscounted matters from this share of the time that is counted.
_SILENT_SHARE = 0.01
_UNLOGGED_SHARE = 0.1
# Among so many failures of repaired units, some would repeat an earlier cause.
_FEWEST_LATER_EVENTS = 5


def warn_of_layout(
    log: Log, rows: Rows, sojourns: Rows, *, labels: Array, timing: Timing
) -> None:
    """Give the first warning that applies, since each explains what the later ones see.

    `rows` are sorted but not yet linked, and `labels` are those of the states.
    """
    message = (
        _lifetimes(log, rows, dated=timing.dates is not None)
        or _samples(log, rows)
        or _unexplained_events(log, rows)
        or _stages(log, rows, labels=labels)
        or _repeated_lives(log, rows)
        or _untimed_intervals(log, rows)
        or _stops(log, sojourns, labels=labels)
        or _open_ends(log, sojourns, labels=labels, timing=timing)
    )
    if message:
        source = log.table.source
        warn(message if message.startswith(source) else f"{source}: {message}")


def _repeats(rows: Rows) -> Array:
    return rows.followed & (rows.state == of_next_row(rows.state))


def _interval(steps: Array) -> float | None:
    """Return the interval at which most rows were written, if there is one."""
    interval = float(np.quantile(steps, _INTERVAL_QUANTILE, method="lower"))
    regular = 2 * np.sum(np.abs(steps - interval) < _JITTER * interval) > len(steps)
    return interval if regular else None


def _lifetimes(log: Log, rows: Rows, *, dated: bool) -> str | None:
    """Notice a status of failure and survival that was taken for the state."""
    if dated or "state" in log.given or not log.has("state") or log.options.of_stops:
        return None
    name = log.column("state")
    words = [as_word(text) for text in log.labels(name).present]
    numbered = not role_of(name) and all(map(str.isdigit, words))
    if numbered or not censored_words(words, "status"):
        return None
    if log.has("next_state"):
        doubtful = log.of_lifetimes and role_of(name) is not None
    else:
        # The states of a history alternate, unless a logger samples them.
        repeats = _repeats(rows).sum() >= max(_SAMPLED_SHARE * rows.followed.sum(), 1)
        steps = np.diff(rows.start)[rows.followed[:-1]]
        doubtful = repeats and not (log.of_changes and _interval(steps))
    if not doubtful:
        return None
    return (
        f"{listing(log.labels(name).present)} in {show(name)} were taken as states. "
        f"{LIFETIMES} If not, pass {columns_argument(state=name)}."
    )


def _samples(log: Log, rows: Rows) -> str | None:
    """Notice rows that sample the state: a logger with silences, or inspections."""
    if not log.of_changes or log.options.max_gap is not None or log.given.get("start"):
        return None
    followed, repeats = rows.followed, int(_repeats(rows).sum())
    pairs = int(followed.sum())
    if pairs < _FEWEST_STEPS or repeats < _SAMPLED_SHARE * pairs:
        return None
    logged = followed & (rows.state >= 0)
    steps, unit = np.diff(rows.start)[logged[:-1]], log.options.time_unit
    if len(steps) and (interval := _interval(steps)):
        silent = steps > _SILENCE * interval
        if steps[silent].sum() > _SILENT_SHARE * steps.sum():
            longest = log.table.place(rows.row[logged][steps.argmax()])
            return (
                f"rows come every {interval:.4g} {unit}, but none for "
                f"{steps.max():.4g} after {longest} ({silent.sum():,} such silences). "
                "The state was taken to last through them. If nothing was observed, "
                f"pass max_gap={2 * interval:.4g}."
            )
    if pairs - repeats > _COARSE_SHARE * pairs and not log.has("next_state"):
        moments = log.roles.get("time") or log.roles["start"]
        return (
            f"{repeats:,} of {len(rows):,} rows repeat the state before them, as "
            f"inspections do. Each change was dated by {listing(moments)} in the row "
            "that first shows it, and brief states between rows are missed, so the "
            "sojourns may be too long. Pass visits=True to keep the rows as "
            "inspections for smxr.identify_panel, or "
            f"{columns_argument(start=moments)} if a change is logged when it happens."
        )
    return None


def _unexplained_events(log: Log, rows: Rows) -> str | None:
    """Notice a status that reports jumps after which no state is known."""
    if log.names_next_states or log.of_changes or not log.has("status", "censored"):
        return None
    if log.options.of_stops or log.options.final:
        return None
    name = show(log.column("status" if log.has("status") else "censored"))
    if not np.ptp(rows.state) and not rows.censored.all():
        return (
            f"{name} reports jumps, but the log has only one state, so none was "
            f"counted. {LIFETIMES}"
        )
    if (events := np.sum(~rows.followed & ~rows.censored)) > 1:
        return (
            f"{name} reports a jump at the end of {events:,} realizations, but not "
            "where to, so these were taken as censored. Name that state, as in "
            "final='failed'."
        )
    return None


def _stages(log: Log, rows: Rows, *, labels: Array) -> str | None:
    """Notice events that name the state entered, as in R's multi-state data."""
    first, ended = log.options.from_state, rows.next_state >= 0
    if not (first and log.has("status") and log.is_open("next_state") and rows.timed):
        return None
    events = pd.DataFrame({"unit": rows.realization, "to": rows.next_state})[ended]
    later = events.duplicated("unit").sum()
    if later < _FEWEST_LATER_EVENTS or events.duplicated().any():
        return None
    name = log.column("status")
    codes, texts = log.labels(name)
    marks = [texts[code] or "" for code in np.unique(codes[rows.row[~ended]])]
    passed = labels[np.unique(rows.next_state[ended & rows.followed])]
    return (
        f"after {listing(passed)}, units were taken to begin a new life in "
        f"{show(first)}, though no event ever recurs. If an event names the state that "
        "is entered, add a column 'state' with each row's state before its event, and "
        f"pass {columns_argument(next_state=name)} and censored_as={marks} "
        "in place of from_state. If they were repaired, pass "
        "columns={'next_state': None}."
    )


def _repeated_lives(log: Log, rows: Rows) -> str | None:
    """Notice a row for each measurement of a unit, with its life or its age so far."""
    if rows.timed or not (log.has("realization") and log.of_lifetimes):
        return None
    steps = np.diff(rows.duration)[rows.followed[:-1]]
    if len(steps) < _FEWEST_STEPS or steps[0] < 0 or not np.allclose(steps, steps[0]):
        return None
    unit, length = log.column("realization"), log.column("duration")
    if "realization" in log.given or log.has("count", "elapsed"):
        return None
    pattern = (
        f"rises by {steps[0]:.4g} a row" if steps[0] else "is the same in all rows"
    )
    return (
        f"each row was taken as a life, though {show(length)} {pattern} of each "
        f"{show(unit)}. If they are of one life, load the table with pandas, and give "
        "read_log the DataFrame table.drop_duplicates("
        f"{show(log.table.headers.get(unit, unit))}, keep='last'). If not, pass "
        f"{columns_argument(realization=unit)}."
    )


def _untimed_intervals(log: Log, rows: Rows) -> str | None:
    """Notice rows that may split a sojourn, but have no times to show it."""
    if rows.timed or not log.has("realization") or log.has("count"):
        return None
    split = _repeats(rows) & rows.censored & ~of_next_row(rows.left_censored)
    if not split.any():
        return None
    return (
        f"{log.table.place(rows.row[split.argmax()])} is censored, and the next row "
        f"of its realization is in the same state ({split.sum():,} such rows). They "
        "were taken as separate sojourns. If they are parts of one, add their starts "
        "or ends; if they are of separate units, pass columns={'realization': None}."
    )


def _stops(log: Log, sojourns: Rows, *, labels: Array) -> str | None:
    """Notice stops that each name the state to which the unit returns."""
    if log.options.from_state or not (sojourns.timed and log.of_lifetimes):
        return None
    returns = np.unique(sojourns.next_state[sojourns.followed])
    if len(returns := returns[returns >= 0]) != 1:
        return None
    label = show(labels[returns[0]])
    return (
        f"realizations go on after a jump into {label}, but no row is in that state, "
        "so it was taken as final. If the time between the rows is spent in it, pass "
        f"between={label}."
    )


def _open_ends(
    log: Log, sojourns: Rows, *, labels: Array, timing: Timing
) -> str | None:
    """Notice last sojourns of no length: cases that ended, or units that go on."""
    if (
        timing.until is not None
        or log.options.max_gap is not None
        or not sojourns.timed
    ):
        return None
    last = np.flatnonzero(~sojourns.followed)
    ends = sojourns.take(last)
    is_open = (ends.next_state < 0) & (ends.duration == 0)
    if len(last) < 2 or not is_open.any():
        return None
    size = len(labels)
    left = np.bincount(sojourns.state[sojourns.next_state >= 0], minlength=size)
    if not log.options.from_state:
        # It is for `identify` to tell of a state that is never left.
        is_open &= left[ends.state] > 0
    open_in = np.bincount(ends.state[is_open], minlength=size)
    begun_in = np.bincount(
        sojourns.state[~of_previous_row(sojourns.followed)], minlength=size
    )
    latest = (ends.start + ends.duration).max()
    until = f"observed_until={_shown_moment(latest, log, timing)}"
    closing = (open_in > np.maximum(left, 1)) & (2 * begun_in < open_in)
    if closing.any() and not log.options.of_stops:
        endings = ", ".join(f"{show(label)}: 'ended'" for label in labels[closing])
        return (
            f"{open_in[closing].sum():,} of {len(last):,} realizations stop on "
            f"entering {listing(labels[closing])}, which counts as censoring. So the "
            f"model will always move on from there, as {left[closing].sum():,} did. "
            f"If they ended, pass final={{{endings}}}. If they stayed in that state, "
            f"pass {until} or a later end of observation."
        )
    unlogged = np.sum(latest - ends.start[is_open])
    counted = sojourns.duration[open_in[sojourns.state] > 0].sum()
    if unlogged > _UNLOGGED_SHARE * counted:
        return (
            f"the time after the last row of {is_open.sum():,} realizations is not "
            f"counted, which makes the sojourns in {listing(labels[open_in > 0])} too "
            f"short. If they were still observed, pass {until} or a later end of "
            "observation; if they ended there, pass final='ended'."
        )
    return None


def _shown_moment(time: float, log: Log, timing: Timing) -> str:
    """Write a time for `observed_until`, rounded up so that no row is after it."""
    if timing.dates is None:
        return repr(float(time)).removesuffix(".0")
    seconds = math.ceil(round(time * seconds_in(log.options.time_unit), 3))
    origin = pd.Timestamp(timing.dates[0]).ceil("s")
    moment = np.datetime64(origin, "s") + np.timedelta64(seconds, "s")
    zone = "Z" if log.table.options.timezone else ""
    return repr(f"{moment}{zone}")
