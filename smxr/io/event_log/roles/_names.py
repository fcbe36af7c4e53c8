"""The roles of a log's columns, and the names that they go by."""

import re
from collections.abc import Mapping, Sequence
from typing import TypeAlias

from smxr._durations import is_time_unit
from smxr._errors import InputError, choices, show
from smxr.io.event_log._log import Roles
from smxr.io.tabular._column_names import key, stem
from smxr.io.tabular._time_columns import TIME_NAMES
from smxr.observations._censoring_marks import role_of
from smxr.observations._counts_and_ages import COUNT_NAMES

Columns: TypeAlias = Mapping[str, str | Sequence[str] | None]

# Each role with the names that give it outright. Those before '|' outrank those after.
ROLE_NAMES = {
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
    "count": "",
    "elapsed": "",
}
TIME_ROLES = ("start", "end", "time")
_LABEL_ROLES = (
    "state",
    "next_state",
    "realization",
    "left_censored",
    "censored",
    "status",
)
LOG_NAMES = TIME_NAMES.union(*(names.split() for names in ROLE_NAMES.values())) - {"|"}

# The names below only suggest a role: they get it if the rows bear it out, or if the
# log cannot be read without.
OTHER_STATE_NAMES = (
    "status mode | istate activity concept phase stage | reason downtimereason "
    "stopreason cause alarm fault"
)
LIFETIME_NAMES = (
    "time t lifetime life ttf timetofailure timetoevent failuretime futime survtime "
    "survivaltime stateendtime | tofailure survival followup operating | elapsed | age"
)
# These name a life only with a unit, as in 'survival_days'.
NEED_A_UNIT = ("tofailure", "survival", "followup", "operating")
# These tell the header of life data, which may look like a row of units.
LIFETIME_HEADER_NAMES = {*LIFETIME_NAMES.split(), "hours", "days", "months", "years"}
# Names of a column that may tell how a life ended: an outcome, a cause of failure, or
# a kind, which is as often that of the unit.
FAILURE_CAUSE_NAMES = ("cause", "failurecause", "failuremode", "mode", "reason")
KIND_NAMES = ("type", "category")
CAUSE_NAMES = " ".join(("state", "result", *FAILURE_CAUSE_NAMES, *KIND_NAMES))
ENTRY_NAMES = ("entry", "tstart")
AGE_AT_EXIT = re.compile(
    "(?:exit|end|stop|final|death|failure)age|age(?:at)?(?:exit|end|stop|death|failure)"
)
# Whole names, as keys, of columns that may count a row's failures or its survivors.
_NUMBER_OF = "(?:(?:n|no|num|number)(?:of)?)?"
FAILURE_COUNT = re.compile(_NUMBER_OF + "(?:fail(?:ed|s|ures?)|events?|deaths?|died)")
SURVIVOR_COUNT = re.compile(
    _NUMBER_OF
    + "(?:(?:right)?censor(?:ed)?|suspen(?:ded|sions?)|surviv(?:ed|ors)|withdrawn)"
)
_OBJECT_NAMES = (
    "equipment turbine wtg pump engine motor generator component item serial vehicle "
    "truck aircraft server host system line station site plant ticket incident issue "
    "order job customer person individual caseconcept"
)
# Many lives share one of these.
_GROUP_NAMES = "line station site plant order job customer batch lot model type group"
_WORD_BREAK = re.compile(
    r"[\W_]+|(?<=[a-z])(?=[A-Z])|(?i:(?<=[a-z])(?=(?:minutes|hours|days)$))"
)
# An abbreviated unit right after the word for a time, as in 'DURATIONMIN'.
_SHORT_UNIT = re.compile(
    r"(?:duration|time|length|life)[ _]?(ms|secs?|mins?|hrs?|yrs?)(?![a-z])",
    re.IGNORECASE,
)
_LENGTH = re.compile(
    r"duration|downtime|uptime|runtime|repairtime|^(?:ttr|length|dur)$"
)


def check_columns(columns: Columns | None) -> Roles:
    """Return the user's mapping with a list of names, maybe empty, for each role."""
    if columns is not None and not isinstance(columns, Mapping):
        raise InputError(
            f"columns is {show(columns)}, but must map our names to the file's, as in "
            "columns={'state': 'Mode', 'duration': 'Hours'}."
        )
    given = {}
    for role, names in (columns or {}).items():
        if role not in ROLE_NAMES:
            raise InputError(
                f"columns has the key {show(role)}; its keys are our names and its "
                f"values the file's. {choices(role, ROLE_NAMES)}"
            )
        many = isinstance(names, list | tuple)
        listed = list(names or []) if many or names is None else [names]
        if len(listed) > 1 and role not in (*TIME_ROLES, "realization"):
            raise InputError(
                f"columns gives {show(names)} for '{role}'. Name only one."
            )
        given[role] = [str(name) for name in listed]
    return given


def may_be_labels(name: str, given: Roles) -> bool:
    """Tell whether a column might hold labels or marks, whose spelling matters."""
    known = f"{OTHER_STATE_NAMES} {CAUSE_NAMES} {_OBJECT_NAMES}".split()
    if role_of(name) or without_suffix(name) in known:
        return True
    return any(
        without_suffix(name) in ROLE_NAMES[role].split()
        or any(
            key(name) in (key(one), stem(one)) or stem(name) == key(one)
            for one in given.get(role, [])
        )
        for role in _LABEL_ROLES
    )


def without_suffix(name: str) -> str:
    """Reduce 'Ship ID' or 'start_utc' to the word that tells its role."""
    return re.sub(r"(?<=...)(id|no|nr|name|utc)$", "", stem(name))


def unit_in_name(name: str) -> str | None:
    """Return the unit of a column called 'hours', 'DurationMin' or 'days_to_failure'.

    A singular or a short form counts only after another word: 'day' and 'min_length'
    have no unit.
    """
    words = _WORD_BREAK.split(re.sub(r"\.[)\]]$", "", name).strip("_."))
    plurals = [word for word in words if len(word) > 3 and word[-1] in "sS"]
    short = _SHORT_UNIT.findall(name)
    return next(filter(is_time_unit, words[1:][-1:] + plurals + short), None)


def without_unit(name: str) -> str:
    """Reduce 'downtime_min' to 'downtime', and 'Hours' to nothing."""
    unit = unit_in_name(name)
    return "".join(key(name).rsplit(key(unit), 1)) if unit else stem(name)


def suggests_length(name: str) -> bool:
    """Tell whether a column is called like the length of something."""
    return bool(_LENGTH.search(without_unit(name)))


def suggests_count(name: str) -> bool:
    """Tell whether a column is called like 'n_units', 'UnitCount' or 'failures'."""
    words = _WORD_BREAK.split(name.strip("_"))
    first, last = words[0].lower(), words[-1].lower()
    return first in ("n", "num", "number") or last in (*COUNT_NAMES, "failures")


def _thing(name: str) -> str:
    return re.sub(r"(?<=...)(number|num|key|code|tag)$", "", without_suffix(name))


def names_an_object(name: str) -> bool:
    """Tell whether a column is called like a thing that has a history of its own."""
    return _thing(name) in f"{_OBJECT_NAMES} {ROLE_NAMES['realization']}".split()


def names_a_group(name: str) -> bool:
    """Tell whether a column is called like a place or a batch of many units."""
    return _thing(name) in _GROUP_NAMES.split()


def suggests_identifier(name: str) -> bool:
    """Tell whether a column is called like an identifier: 'PTNUM' or 'rig_id'."""
    ending = re.search(r"(?i:[\W_](?:id|no|nr|key)|num|number)\.?$|I[Dd]$", name)
    return bool(ending) or names_an_object(name)
