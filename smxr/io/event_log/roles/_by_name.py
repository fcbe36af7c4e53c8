"""Give the columns of a log their roles by their names."""

import re
from collections.abc import Callable

import numpy as np

from smxr._durations import is_time_unit
from smxr._errors import InputError, listing, show, warn
from smxr.io.event_log._log import Log, Roles, columns_argument
from smxr.io.event_log.roles._advice import (
    dated_columns,
    is_time_of_day,
    other_layouts,
    with_clock,
)
from smxr.io.event_log.roles._ages import check_age_at_exit, find_ages
from smxr.io.event_log.roles._identifier import join_identifiers
from smxr.io.event_log.roles._names import (
    LIFETIME_NAMES,
    NEED_A_UNIT,
    OTHER_STATE_NAMES,
    ROLE_NAMES,
    TIME_ROLES,
    names_a_group,
    names_an_object,
    suggests_identifier,
    suggests_length,
    unit_in_name,
    without_suffix,
    without_unit,
)
from smxr.io.tabular._column_names import stem
from smxr.io.tabular._column_values import scan_numbers
from smxr.io.tabular._header import is_date
from smxr.io.tabular._time_columns import find_time_columns, first_cell, is_clock
from smxr.observations._censoring_marks import as_word, is_plain, says_censored
from smxr.observations._counts_and_ages import COUNT_NAMES

# A log that has one of these states does not hold stops alone.
_RUNNING = re.compile(r"up|on|ok|run|running|normal|work.*|operat.*|produc.*")
# Parts of the names of two dates that make a start and an end.
_BEGINS = "start|begin|timeon$|raised|install"
_ENDS = "end|stop|complete|timeoff$|clear|remov"
# A failure ends a life, but begins a stop.
_LIFE_ENDS = f"{_ENDS}|fail"
_STOP_BEGINS = f"{_BEGINS}|fail|opened|created"
_STOP_ENDS = f"{_ENDS}|repair|restor|resolv|closed"
# Enough rows to show at little cost which dates repeat.
_SAMPLE = 1_000


def find_roles(log: Log) -> None:
    """Fill `log.roles` with the user's choices, then with what the names suggest."""
    for role, names in log.given.items():
        log.roles[role] = [log.table.find(name) for name in names]
    start, end = log.roles.get("start", []), log.roles.get("end", [])
    if len(start) == len(end) == 2 and start[0] == end[0]:
        del end[0]  # One date for two clocks, which `_date_clocks` gives back.
    used = [name for names in log.roles.values() for name in names]
    if twice := [name for name in used if used.count(name) > 1]:
        raise InputError(f"columns names {show(twice[0])} twice. Give it one role.")
    if len(log.roles.get("realization", [])) > 1:
        join_identifiers(log)
    needless = _needless_roles(log)
    for role, known in ROLE_NAMES.items():
        if role not in needless:
            _assign(log, role, known)
        if role == "state" and role not in needless:
            _find_other_state(log)
    if log.options.between or log.options.from_state or log.options.visits:
        _find_identifier(log)
    _find_next_states_in_status(log)
    _find_times(log)
    log.roles = {role: names for role, names in log.roles.items() if names}
    _check_times(log)
    _warn_of_unused_clocks(log)


def _needless_roles(log: Log) -> dict[str, str]:
    """Return the roles that an argument rules out, each with that argument."""
    needless: dict[str, str] = {}
    if log.options.from_state:
        needless["state"] = "from_state"
    if log.options.of_stops:
        argument = "between" if log.options.between else "priority"
        needless["next_state"] = argument
    if log.options.visits:
        kept = ("state", "realization", "time", "start")
        needless |= {role: "visits" for role in ROLE_NAMES if role not in kept}
    for role, argument in needless.items():
        if log.has(role):
            raise InputError(
                f"columns names a '{role}', which a log read with {argument}= does not "
                "have. Leave one of them out."
            )
    if log.options.of_stops and log.has("time") and not log.has("start"):
        log.roles["start"] = log.roles.pop("time")
    if log.options.from_state:  # The status of lifetimes is looked for more widely.
        needless |= dict.fromkeys(("status", "censored"), "from_state")
    return needless


def _assign(
    log: Log, role: str, known: str, word: Callable[[str], str] = without_suffix
) -> None:
    """Give an open role to the free column whose `word` ranks highest in `known`."""
    for rank in known.split("|"):
        if not log.is_open(role):
            return
        names = [name for name in log.free if word(name) in rank.split()]
        names = [name for name in names if _content_fits(log, name, role)]
        clocks = [n for n in names if role in TIME_ROLES and is_clock(log.table, n)]
        if len(names) == 2 and len(clocks) == 1:
            names.sort(key=clocks.count)
        elif len(names) > 1:
            raise InputError(
                f"{log.table.source}: each of {listing(names)} may be the '{role}'. "
                f"Choose one, as in {columns_argument(**{role: names[0]})}."
            )
        log.roles[role] = names


def _content_fits(log: Log, name: str, role: str) -> bool:
    """Check by its content a column whose name has other meanings too."""
    if stem(name) in ("from", "to"):
        stems = {stem(other) for other in log.table.cells}
        has_state = "state" in stems or log.options.from_state or log.options.between
        dated = is_date(first_cell(log.table, name))
        return (role in TIME_ROLES) == bool(dated or (has_state and "from" in stems))
    if role == "status" and log.options.censored_as is None:
        words = {as_word(text) for text in log.labels(name).present}
        return bool(words) and is_plain(words)
    if role == "realization" and without_suffix(name) != "realization":
        texts = log.labels(name).texts
        if without_suffix(name) == "unit" and all(map(is_time_unit, texts)):
            raise log.table.error(
                name,
                0,
                "which looks like a unit for each row. Give the durations in one unit, "
                "and pass columns={'realization': None}.",
            )
        # Without next states, an id that never repeats can only number the rows.
        return log.has("next_state") or log.of_lifetimes or len(texts) < len(log)
    return True


def _find_other_state(log: Log) -> None:
    """Find the state in a log that has no column plainly called so."""
    if log.is_open("state"):
        named = [name for name in log.free if stem(name) in ("status", "mode")]
        log.roles["state"] = named[:1]
    if log.is_open("state"):  # As in 'incident_state'.
        named = [n for n in log.free if stem(n).endswith(("state", "status"))]
        named = [n for n in named if stem(n) not in COUNT_NAMES]
        named = [n for n in named if stem(n) not in ROLE_NAMES["next_state"].split()]
        log.roles["state"] = named if len(named) == 1 else []
    if log.is_open("state") and not log.options.of_stops:  # As in 'old_status'.
        _assign(log, "state", "fromstatus oldstatus previousstatus")
        if log.has("state") and not log.options.visits:
            _assign(log, "next_state", "tostatus newstatus nextstatus")
    _assign(log, "state", OTHER_STATE_NAMES)
    if not (log.has("state") or log.options.between):
        raise InputError(
            f"{log.table.source} has no column called 'state'. Name it, as in "
            f"columns={{'state': ...}}, from: {listing(log.table.cells)}."
            + other_layouts(log)
        )


def _find_identifier(log: Log) -> None:
    """Go by the name alone, in a layout whose rows cannot show what is one history."""
    fits = suggests_identifier if log.options.from_state else names_an_object
    names = [name for name in log.free if fits(name) and stem(name) != "number"]
    if log.options.from_state and not log.has("start"):  # No overlap could disprove it.
        names = [name for name in names if not names_a_group(name)]
    # A column with one value, such as the site, is no rival of one with several.
    names = [name for name in names if len(log.labels(name).texts) > 1] or names
    grouped = log.has("count") or any(stem(name) in COUNT_NAMES for name in log.free)
    if log.options.from_state and grouped:  # A row of several units has no one name.
        return
    if log.is_open("realization") and len(names) == 1:
        texts = log.labels(names[0]).texts
        if None not in texts and len(texts) < len(log):
            log.roles["realization"] = names


def _find_next_states_in_status(log: Log) -> None:
    """Take an event that is 'censor' or a state, as in R, for the next state."""
    if log.has("status") and log.has("state") and log.is_open("next_state"):
        events = log.labels(log.column("status")).present
        states = log.labels(log.column("state")).present
        names_states = says_censored([*map(as_word, events)]) and (
            {*events} & {*states} or len(states) == 1
        )
        if names_states and "status" not in log.given and not log.options.of_stops:
            log.roles["next_state"] = log.roles.pop("status")


def _find_times(log: Log) -> None:
    """Give roles to the columns with plain names, such as 'hours', 'time' or 'date'."""
    _date_clocks(log)
    lengths = ("", *ROLE_NAMES["duration"].split())
    in_units = [n for n in log.free if unit_in_name(n) and without_unit(n) in lengths]
    if log.of_lifetimes:
        find_ages(log)
    if log.is_open("duration") and not (log.has("end") or log.options.visits):
        log.roles["duration"] = in_units[:1]
    if log.of_lifetimes:
        _find_lifetime(log)
        check_age_at_exit(log)
    if log.is_open("start") and log.is_open("time"):
        _find_moments(log)
    if log.options.visits:
        if log.is_open("time") and not log.has("start"):
            log.roles["time"] = in_units[:1]
    elif log.is_open("duration") and not log.has("end"):
        _find_length(log)


def _date_clocks(log: Log) -> None:
    """Give the row's one date to a start and an end that are only times of day."""

    def lacks_date(role: str) -> bool:
        names = log.roles.get(role, [])
        return len(names) == 1 and is_time_of_day(log, names[0])

    if lacks_date("start") and len(dates := dated_columns(log, log.free)) == 1:
        log.roles["start"] = dates + log.roles["start"]
    if lacks_date("end") and len(log.roles.get("start", [])) == 2:
        log.roles["end"] = [log.column("start"), log.column("end")]


def _find_lifetime(log: Log) -> None:
    """Find the life; beside an age at entry, a plain 'time' is the age at exit."""
    if log.has("duration", "end"):
        if not log.has("start", "duration"):
            _assign(log, "elapsed", "elapsed")
        return
    if log.options.from_state and log.has("time"):
        log.roles["duration"] = log.roles.pop("time")
    elif not log.has("time"):
        dated = dated_columns(log, log.free)
        _assign(
            log,
            "duration",
            LIFETIME_NAMES,
            lambda n: "" if n in dated or stem(n) in NEED_A_UNIT else without_unit(n),
        )
    if not log.has("duration"):
        return
    name, entry = (
        log.column("duration"),
        log.roles.get("start") or log.roles.get("elapsed"),
    )
    if entry and log.is_open("end") and not dated_columns(log, entry):
        first, last = (scan_numbers(log.table, k).values for k in (entry[0], name))
        if not (last < first).any():
            log.roles["end"] = log.roles.pop("duration")
    if log.has("duration") and stem(name) == "age" and "time" not in log.given:
        warn(
            f"{log.table.source}: {show(name)} was taken as the length of each life. "
            f"Pass {columns_argument(duration=name)} to confirm it, or name another "
            "column."
        )


def _find_moments(log: Log) -> None:
    """Find the dates or times at which the rows begin."""
    needs_end = log.options.from_state or log.options.of_stops
    if needs_end and not log.has("duration") and _find_two_dates(log):
        return
    # Of several dates the first is offered. Those of a whole case repeat, and go last.
    sizes = {
        name: len({*log.table.cells[name][:_SAMPLE]})
        for name in dated_columns(log, log.free)
    }
    most = max(sizes.values(), default=0)
    free = sorted(log.free, key=lambda name: 2 * sizes.get(name, most) < most)
    try:
        names = find_time_columns(log.table, free, "columns={{'start': {}}}")
    except InputError as error:  # Several columns of dates, and none plainly named.
        has_lives = log.options.from_state and log.has("duration")
        if not (_find_two_dates(log) or has_lives):
            raise InputError(f"{error}{other_layouts(log)}") from None
        return
    if names and (role := _role_of_time(log, names)):
        log.roles[role] = names


def _find_two_dates(log: Log) -> bool:
    """Take two dates whose names make a start and an end; tell if there are such.

    Each comes with its time of day, if both have a column for that.
    """
    dates = dated_columns(log, log.free)
    clocks = [name for name in log.free if is_time_of_day(log, name)]
    # Beside a downtime, the dates of a repair need not be those of the stop.
    has_length = any(suggests_length(n) for n in log.free if n not in dates + clocks)
    stops = log.options.of_stops and not has_length
    begins, ends = (_STOP_BEGINS, _STOP_ENDS) if stops else (_BEGINS, _LIFE_ENDS)
    found: Roles = {"start": [], "end": []}
    for name in dates + clocks:
        # The last word counts, as in 'failure_end'.
        if match := re.match(f".*(?:({begins})|{ends})", stem(name)):
            found["start" if match[1] else "end"].append(name)
        elif name in clocks and not suggests_length(name):
            return False
    start, end = ([name in dates for name in names] for names in found.values())
    settled = log.is_open("end") and start == end and start in ([True], [True, False])
    if settled:
        log.roles |= found
    return settled


def _role_of_time(log: Log, names: list[str]) -> str | None:
    """Tell what a plain 'time' or 'date' means beside the other columns."""
    dated = len(names) > 1 or is_date(first_cell(log.table, names[0]))
    dated = dated or bool(re.search("date|stamp", stem(names[0])))
    if log.options.of_stops:
        return "start"
    if log.has("duration", "end"):
        return "start" if dated else None
    if log.options.from_state:
        return None
    if not log.has("next_state"):
        return "duration" if log.has("status", "censored") and not dated else "time"
    state = stem(log.column("state"))
    if state == "stateh" and not dated:  # The layout of R's SemiMarkov package.
        return "duration"
    if dated and re.search("from|old|previous", state):
        return "time"
    name = show(names[0] if len(names) == 1 else names)
    length = "" if dated else f"{{'duration': {name}}} if it is the time spent, "
    if not dated:
        length += f"{{'end': {name}}} if it counts from 0 to the end of the row, "
    raise InputError(
        f"{log.table.source}: the meaning of {name} is unclear. Pass columns={length}"
        f"{{'start': {name}}} if it is when the state began, or {{'time': {name}}} "
        "if it is when the next state began."
    )


def _find_length(log: Log) -> None:
    """Use a column such as 'downtime_min' as the duration, or name it in a warning."""
    names = [name for name in log.free if suggests_length(name)]
    names = [name for name in names if not dated_columns(log, [name])]
    if not names or (log.has("time") and "time" in log.given):
        return
    if len(names) == 1 and (log.options.of_stops or not log.has("start", "time")):
        log.roles["duration"] = names
    elif len(names) == 1 and _are_stops(log, names[0]):
        log.roles["start"] = log.roles.pop("time", []) or log.roles["start"]
        log.roles["duration"] = names
        log.take_as_stops("up")
        warn(
            f"{log.table.source}: the rows were taken as stops that last for "
            f"{show(names[0])}, and all other time as 'up'. Pass between='up' to "
            "confirm it, or columns={'duration': None} if each row lasts until the "
            "next."
        )
    elif log.has("start", "time") and not log.options.of_stops:
        moments = log.roles.get("start") or log.roles["time"]
        warn(
            f"{log.table.source}: each row was taken to last until the next, and "
            f"{listing(names)} not used. If the rows have a length of their own, pass "
            f"{columns_argument(start=moments, duration=names[0])}, with between='up' "
            "if they are stops. If not, pass columns={'duration': None}."
        )


def _are_stops(log: Log, name: str) -> bool:
    """Tell whether every row has a downtime, and none a state such as 'running'."""
    if "downtime" not in stem(name) or log.has("next_state") or log.options.max_gap:
        return False
    states = log.labels(log.column("state")).present
    running = any(_RUNNING.fullmatch(as_word(state)) for state in states)
    downtime = scan_numbers(log.table, name)
    return not running and bool(np.all((downtime.values > 0) | downtime.bad))


def _check_times(log: Log) -> None:
    source, columns = log.table.source, listing(log.table.cells)
    if log.has("time") and log.has("start", "end", "duration"):
        raise InputError(
            "'time' is the moment of a state change, so a log with it has no 'start', "
            f"'end' or 'duration'; {source} has {listing(log.roles)}. Pass the "
            "column as 'start', or set the others to None in columns=."
        )
    if log.options.visits and not log.has("time", "start"):
        raise InputError(
            f"{source} has no column that looks like the time of a visit. Name it, as "
            f"in columns={{'time': ...}}, from: {columns}."
        )
    numbered_ends = log.has("end") and not dated_columns(log, log.roles["end"])
    if not (log.has("duration", "start", "time") or numbered_ends):
        raise InputError(
            f"{source} has no column that looks like a duration or a start. Name "
            "it, as in columns={'duration': ...} or columns={'start': ...}, from: "
            f"{columns}.{other_layouts(log)}"
        )
    if log.options.of_stops and not (log.has("start") and log.has("end", "duration")):
        raise InputError(
            f"Stops need a start, and an end or a duration, but {source} has only "
            f"{listing(log.roles)}. Name them, as in columns={{'start': ..., "
            f"'duration': ...}}, from: {columns}.{other_layouts(log)}"
        )
    if log.options.from_state and not log.has("end", "duration"):
        raise InputError(
            f"{source} has no column that looks like a lifetime. Name it, as in "
            f"columns={{'duration': ...}} or columns={{'end': ...}}, from: {columns}."
        )
    if log.options.max_gap is not None and not log.of_changes:
        raise InputError(
            f"max_gap is for rows that last until the next, but those of {source} have "
            "their own length, so that any gap between them is a break. Leave it out."
        )


def _warn_of_unused_clocks(log: Log) -> None:
    times = {role: log.roles[role] for role in TIME_ROLES if log.has(role)}
    whole = {role: with_clock(log, names) for role, names in times.items()}
    if clocks := [names[-1] for role, names in whole.items() if names != times[role]]:
        warn(
            f"{log.table.source}: dates were taken as midnight, and {listing(clocks)} "
            f"not used. To add the times of day, pass {columns_argument(**whole)}."
        )
