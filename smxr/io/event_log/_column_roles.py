"""Decide which column of a log plays which role."""

import re
from collections.abc import Mapping, Sequence
from typing import TypeAlias

from smxr._durations import is_time_unit
from smxr._errors import InputError, choices, listing, show
from smxr.io.tabular._column_names import key, stem
from smxr.io.tabular._column_values import labels
from smxr.io.tabular._header import is_date
from smxr.io.tabular._raw_table import RawTable
from smxr.io.tabular._time_columns import (
    TIME_NAMES,
    find_time_columns,
    first_cell,
    is_clock,
)

Columns: TypeAlias = Mapping[str, str | Sequence[str] | None]
Roles: TypeAlias = dict[str, list[str]]

# Each role with the names that it goes by. A name before '|' outranks those after it.
_ROLE_NAMES = {
    "state": "state | fromstate statefrom currentstate previousstate oldstate stateh "
    "operationstate stan tilstand | from",
    "next_state": "nextstate | tostate stateto newstate statej | next to",
    "duration": "duration | sojourn sojourntime holdingtime dwelltime timeinstate "
    "czastrwania varighet",
    "start": "start starttime startdate startdatetime | begin began started startedat "
    "tstart timestart entry | from",
    "end": "end endtime enddate enddatetime | stop stoptime finish ended endedat tstop "
    "timeend exit | to until",
    "time": "",
    "realization": "realization realisation realizacja | patient subject ship vessel "
    "machine asset device unit case run path experiment | id",
    "left_censored": "leftcensored",
    "censored": "censored rightcensored censor",
    "status": "status | event observed",
}
_TIME_ROLES = ("start", "end", "time")
_LABEL_ROLES = (
    "state",
    "next_state",
    "realization",
    "left_censored",
    "censored",
    "status",
)
LOG_NAMES = TIME_NAMES.union(*(names.split() for names in _ROLE_NAMES.values())) - {"|"}

YES = frozenset(("1", "1.0", "true", "t", "yes", "y", "x", "tak", "ja", "prawda"))
NO = frozenset(("0", "0.0", "false", "f", "no", "n", "nie", "nei", "nej", "fałsz"))
CENSORED = frozenset(("censored", "cens", "rightcensored", "ongoing"))
OBSERVED = frozenset(("observed", "uncensored", "event", "complete", "completed"))


def check_columns(columns: Columns | None) -> dict[str, list[str]]:
    """Return the user's mapping with a list of names, maybe empty, for each role."""
    if columns is not None and not isinstance(columns, Mapping):
        raise InputError(
            f"columns is {show(columns)}, but must map our names to the file's, as in "
            "columns={'state': 'Mode', 'duration': 'Hours'}."
        )
    given = {}
    for role, names in (columns or {}).items():
        if role not in _ROLE_NAMES:
            raise InputError(
                f"columns has the key {show(role)}; its keys are our names and its "
                f"values the file's. {choices(role, _ROLE_NAMES)}"
            )
        many = isinstance(names, list | tuple)
        listed = list(names or []) if many or names is None else [names]
        if len(listed) > 1 and role not in _TIME_ROLES:
            raise InputError(
                f"columns gives {show(names)} for '{role}'. Name only one."
            )
        given[role] = [str(name) for name in listed]
    return given


def may_be_labels(name: str, given: Roles) -> bool:
    """Tell whether a column might hold labels or flags, whose spelling matters."""
    return stem(name) == "mode" or any(
        _without_suffix(name) in _ROLE_NAMES[role].split()
        or any(
            key(name) in (key(one), stem(one)) or stem(name) == key(one)
            for one in given.get(role, [])
        )
        for role in _LABEL_ROLES
    )


def _without_suffix(name: str) -> str:
    """Reduce 'Ship ID' or 'start_utc' to the word that tells its role."""
    return re.sub(r"(?<=...)(id|no|nr|name|utc)$", "", stem(name))


def find_roles(table: RawTable, given: Roles) -> Roles:
    """Return the columns of each role that the log has."""
    roles = {
        role: [table.find(name) for name in names] for role, names in given.items()
    }
    used = [name for names in roles.values() for name in names]
    if twice := [name for name in used if used.count(name) > 1]:
        raise InputError(f"columns names {show(twice[0])} twice. Give it one role.")

    def free() -> list[str]:
        return other_columns(table, roles)

    for role, known in _ROLE_NAMES.items():
        for rank in known.split("|"):
            if role in roles:
                break
            names = [n for n in free() if _without_suffix(n) in rank.split()]
            names = [n for n in names if _content_fits(table, n, role, roles)]
            if len(names) == 2 and role in _TIME_ROLES:
                names.sort(key=lambda name: is_clock(table, name))
                if is_clock(table, names[1]) and not is_clock(table, names[0]):
                    roles[role] = names
                    break
            if len(names) > 1:
                raise InputError(
                    f"{table.source}: each of {listing(names)} may be the '{role}'. "
                    f"Choose one, as in columns={{'{role}': {show(names[0])}}}."
                )
            if names:
                roles[role] = names
        if role == "state" and role not in roles:
            roles[role] = [n for n in free() if stem(n) in ("status", "mode")][:1]
    if not roles["state"]:
        raise InputError(
            f"{table.source} has no column called 'state'. Name it, as in "
            f"columns={{'state': ...}}, from: {listing(table.cells)}."
        )
    if "duration" not in roles and not roles.get("end"):
        roles["duration"] = [name for name in free() if _is_duration(table, name)][:1]
    if not (roles.get("start") or roles.get("time")):
        _find_time(table, roles, free(), given)
    roles = {role: names for role, names in roles.items() if names}
    if "time" in roles and roles.keys() & {"start", "end", "duration"}:
        raise InputError(
            "'time' is the moment of a state change, so a log with it has no 'start', "
            f"'end' or 'duration'; {table.source} has {listing(roles)}. Pass the "
            "column as 'start', or set the others to None in columns=."
        )
    if not roles.keys() & {"duration", "start", "time"}:
        raise InputError(
            f"{table.source} has no column that looks like a duration or a start. Name "
            "it, as in columns={'duration': ...} or columns={'start': ...}, from: "
            f"{listing(table.cells)}."
        )
    return roles


def _content_fits(table: RawTable, name: str, role: str, roles: Roles) -> bool:
    """Check by its content a column whose name has other meanings too."""
    if stem(name) in ("from", "to"):
        dated = is_date(first_cell(table, name))
        has_state = any(stem(other) == "state" for other in table.cells)
        has_from = any(stem(other) == "from" for other in table.cells)
        return (role in _TIME_ROLES) == (dated or (has_state and has_from))
    if role == "status":
        words = {text.lower() for text in labels(table, name)[1] if text}
        return bool(words) and (
            words <= YES | NO | OBSERVED or bool(CENSORED & set(map(key, words)))
        )
    if role == "realization" and _without_suffix(name) != "realization":
        texts = labels(table, name)[1]
        if _without_suffix(name) == "unit" and all(
            is_time_unit(text) for text in texts
        ):
            raise table.error(
                name,
                0,
                "which looks like a unit for each row. Give the durations in one unit, "
                "and pass columns={'realization': None}.",
            )
        # Without next states, an id that never repeats can only number the rows.
        return bool(roles.get("next_state")) or len(texts) < len(table.lines)
    return True


def unit_in_name(name: str) -> str | None:
    """Return the unit of a column called 'hours', 'duration_h' or 'Time in days'."""
    last = re.split(r"[\W_]+", name.strip("_"))[-1]
    whole = last == name
    return (
        last
        if is_time_unit(last) and (not whole or (len(name) > 3 and name[-1] in "sS"))
        else None
    )


def _is_duration(table: RawTable, name: str) -> bool:
    unit = unit_in_name(name)
    rest = key(name).removesuffix(key(unit or ""))
    return bool(unit) and rest in ("", *_ROLE_NAMES["duration"].split())


def _find_time(table: RawTable, roles: Roles, free: list[str], given: Roles) -> None:
    """Give a role to a column with a plain name such as 'time' or 'date'."""
    if given.keys() & {"start", "time"}:
        return
    names = find_time_columns(table, free, "columns={{'start': {}}}")
    if not names:
        return
    dated = len(names) > 1 or is_date(first_cell(table, names[0]))
    dated = dated or bool(re.search("date|stamp", stem(names[0])))
    state = stem(roles["state"][0])
    if roles.get("duration") or roles.get("end"):
        if dated:
            roles["start"] = names
    elif not roles.get("next_state"):
        if roles.get("status") or roles.get("censored"):
            roles["time" if dated else "duration"] = names
        else:
            roles["time"] = names
    elif state == "stateh" and not dated:  # The layout of R's SemiMarkov package.
        roles["duration"] = names
    elif dated and re.search("from|old|previous", state):
        roles["time"] = names
    else:
        name = show(names[0] if len(names) == 1 else names)
        length = "" if dated else f"{{'duration': {name}}} if it is the time spent, "
        raise InputError(
            f"{table.source}: the meaning of {name} is unclear. Pass columns={length}"
            f"{{'start': {name}}} if it is when the state began, or {{'time': {name}}} "
            "if it is when the next state began."
        )


def other_columns(table: RawTable, roles: Roles) -> list[str]:
    """Return the columns that have no role."""
    taken = {name for names in roles.values() for name in names}
    return [name for name in table.cells if name not in taken]
