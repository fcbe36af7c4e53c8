"""Read the columns that say which rows are censored, and why the others end."""

import re
from dataclasses import replace

import numpy as np

from smxr._errors import InputError, listing, show, warn
from smxr._types import Array
from smxr.io.event_log._log import LabelColumn, Log, columns_argument
from smxr.io.event_log._rows import Rows, of_next_row
from smxr.io.event_log.roles._names import CAUSE_NAMES, FAILURE_CAUSE_NAMES, KIND_NAMES
from smxr.io.tabular._column_names import stem
from smxr.io.tabular._column_values import distinct
from smxr.io.tabular._delimited_bulk import is_text
from smxr.io.tabular._numbers import MISSING
from smxr.observations._censoring_marks import (
    SOUND,
    SUSPENDED,
    TWO_WAY_NAMES,
    as_word,
    censored_words,
    evidence_against,
    is_one_cause,
    is_vague,
    leaves_no_doubt,
    role_of,
)
from smxr.observations._histories import Jumps, doubt_of_marks
from smxr.observations._table_checks import MOST_STATUS_VALUES

_FAILED = "failed"
# Parts of names and values that speak of how a life ended.
_OF_SURVIVAL = re.compile("censor|suspen|surviv|alive|runout")
_OF_OUTCOME = re.compile(f"status|event|fail|death|dead|{_OF_SURVIVAL.pattern}")


def _word(value: object) -> str:
    return "" if str(value).strip().lower() in MISSING else as_word(value)


def _words(log: Log, name: str) -> list[str]:
    return [_word(text) for text in log.labels(name).texts]


def named_by_user(log: Log, name: str) -> Array:
    """Mark the distinct labels of a column that are among ``censored_as``."""
    marks = [_word(mark) for mark in log.options.censored_as or []]
    return np.isin(_words(log, name), marks)


def _marks(log: Log, name: str, role: str, *, surely: bool) -> Array | None:
    """Mark the distinct labels of a column that mean censored; None if unclear."""
    words = _words(log, name)
    survives = as_word(log.options.from_state)
    if role == "status" and survives and not survives.isdigit() and survives in words:
        return np.array(words) == survives
    marks = censored_words(words, role, surely_marks=surely)
    return None if marks is None else np.isin(words, list(marks))


def find_status(log: Log) -> None:
    """Find the status of lifetimes, or the column that holds ``censored_as``."""
    if not (log.is_open("status") and log.is_open("censored")) or log.options.visits:
        return
    causes = CAUSE_NAMES.split()
    names = [name for name in log.free if role_of(name) or stem(name) in causes]
    names.sort(key=lambda name: 2 if not role_of(name) else is_vague(name))
    if not names and _take_plus_marks(log):
        return
    if log.options.censored_as is not None:
        if log.has("next_state") and named_by_user(log, log.column("next_state")).any():
            return
        holding = [name for name in names if named_by_user(log, name).any()]
        # Any column may hold a 0, but few a word.
        if not holding and not any(_word(k).isdigit() for k in log.options.censored_as):
            holding = [name for name in log.free if named_by_user(log, name).any()]
        log.roles["status"] = (holding or names)[:1]
    elif log.options.from_state and not log.has("next_state"):
        _find_status_of_lives(log, names)


def _find_status_of_lives(log: Log, names: list[str]) -> None:
    """Choose among the columns that are called like a status, the likeliest first."""
    coded = [name for name in names if _is_coded(log, name)]
    outcomes = [n for n in names if stem(n) not in FAILURE_CAUSE_NAMES + KIND_NAMES]
    causes = [name for name in names if stem(name) in FAILURE_CAUSE_NAMES]
    if chosen := (coded or outcomes)[:1]:
        log.roles[role_of(chosen[0]) or "status"] = chosen
        _warn_if_two_way(log, chosen[0])
    elif not causes or _unused_flags(log, causes):
        _warn_of_unused_flags(log, _unused_flags(log, names) + names)
    else:
        _take_causes(log, causes[0])
    if len(rivals := [name for name in coded if role_of(name)]) > 1:
        warn(
            f"{log.table.source}: of {listing(rivals)}, the first was taken to tell "
            "which units failed. Choose one, as in "
            f"{columns_argument(**{str(role_of(rivals[1])): rivals[1]})}."
        )


def _is_coded(log: Log, name: str) -> bool:
    """Tell whether a column that is called like a status tells failure from survival.

    A kind of unit may be a number, a letter or a word such as 'active'.
    """
    words = _words(log, name)
    marks = _marks(log, name, role_of(name) or "status", surely=True)
    if marks is None or role_of(name):
        return marks is not None
    if stem(name) in KIND_NAMES and {*words} != {"f", "s"}:
        telling = np.array(words)[marks] if marks.any() else words
        return any(len(word) > 1 and word not in SOUND for word in telling)
    return not all(map(str.isdigit, words))


def _take_causes(log: Log, name: str) -> None:
    """Make a column of causes the status, though it has no usual word for survival."""
    log.roles["status"] = [name]
    if _marks(log, name, "status", surely=True) is None and "" not in _words(log, name):
        log.options = replace(log.options, censored_as=[])
        warn(
            f"{log.table.source}: each of {listing(log.labels(name).present)} in "
            f"{show(name)} was taken as a cause of failure. Pass those that mean "
            "censored as censored_as=[...], or censored_as=[] if none does."
        )


def _take_plus_marks(log: Log) -> bool:
    """Move the + of survivors' times, as in 38+, to a column; tell if there are any."""
    table = log.table
    if not (log.has("duration") and is_text(table.cells[log.column("duration")])):
        return False
    name = log.column("duration")
    codes, texts = distinct(table.cells[name])
    marks = ["yes" if re.search(r"\d ?\+$", text) else "" for text in texts]
    if not any(marks):
        return False
    bare = [text.removesuffix("+") for text in texts]
    table.cells[name] = np.array(bare, dtype=object)[codes]
    table.cells[f"{name}+"] = np.array(marks, dtype=object)[codes]
    log.roles["censored"] = [f"{name}+"]
    return True


def _warn_if_two_way(log: Log, name: str) -> None:
    if as_word(name) in TWO_WAY_NAMES and {"0", "1"} & {*_words(log, name)}:
        warn(
            f"{log.table.source}: {show(name)} was read with "
            f"{int(role_of(name) == 'censored')} for censored. Pass "
            f"{columns_argument(censored=name)} if 1 means censored, or "
            f"{columns_argument(status=name)} if 0 does."
        )


def _unused_flags(log: Log, besides: list[str]) -> list[str]:
    """List the other columns that may be a status, the likeliest first."""
    few = [n for n in log.free if 1 < len(log.labels(n).texts) <= MOST_STATUS_VALUES]
    flags = [name for name in few if name not in besides and _may_be_status(log, name)]
    return sorted(flags, key=lambda name: not _speaks_of_outcomes(log, name))


def _warn_of_unused_flags(log: Log, flags: list[str]) -> None:
    if flags:
        first = stem(flags[0])
        marks_survivors = first in SOUND or (
            _OF_SURVIVAL.search(first) and "status" not in first
        )
        role = "censored" if marks_survivors else "status"
        warn(
            f"{log.table.source} has no column called 'status', so each life with a "
            f"known length was taken to end in failure. If one of {listing(flags)} "
            "tells which did, name it, as in "
            f"{columns_argument(**{role: flags[0]})}: 1 is a failure in a 'status', "
            "and a survivor in 'censored'. If none does, pass columns={'status': None}."
        )


def _may_be_status(log: Log, name: str) -> bool:
    """Tell whether a column has a usual coding, or words that speak of outcomes."""
    if _marks(log, name, "status", surely=False) is not None:
        return True
    numbered = all(word.isdigit() for word in _words(log, name) if word)
    return not numbered and _speaks_of_outcomes(log, name)


def _speaks_of_outcomes(log: Log, name: str) -> bool:
    return any(map(_OF_OUTCOME.search, [stem(name), *_words(log, name)]))


def read_marks(log: Log, role: str) -> Array:
    """Return where the column in `role`, if any, says that a sojourn is censored."""
    if not log.has(role):
        return np.zeros(len(log), dtype=bool)
    name = log.column(role)
    codes, texts = log.labels(name)
    users_role = "status" if log.has("status") else "censored"
    if log.options.censored_as is not None and role == users_role:
        marks: Array | None = named_by_user(log, name)
        words = np.array(_words(log, name))
        if role == "status" and (blank := (words == "") & (marks == 0)).any():
            raise log.table.error(
                name,
                int(blank[codes].argmax()),
                "so it is unknown whether the sojourn is censored. Fill it in, or add "
                "'' to censored_as.",
            )
    else:
        polarity = "status" if role == "status" else "censored"
        marks = _marks(log, name, polarity, surely=True)
    if marks is None:
        raise _unclear(log, name, role)
    if marks.any() and role != "left_censored":
        meaning = [text or "" for text, mark in zip(texts, marks, strict=True) if mark]
        log.notes.append(f"In {show(name)}, {listing(meaning)} means censored.")
    return marks[codes]


def _unclear(log: Log, name: str, role: str) -> InputError:
    codes, texts = log.labels(name)
    odd = np.array([censored_words([k], role) is None for k in _words(log, name)])
    advice = f"Write 1 where it is, and 0 where not, or pass columns={{'{role}': None}}"
    if role != "left_censored":
        advice = (
            f"Of its values, {listing(text or '' for text in texts)}, pass those that "
            "mean censored as censored_as=[...]; or pass "
            f"columns={{'{role}': None}}"
        )
    return log.table.error(
        name,
        int(odd[codes].argmax()),
        f"which does not tell whether the sojourn is censored. {advice} to ignore the "
        "column.",
    )


def read_censoring(log: Log) -> Array:
    """Return the rows that the columns with a role, or ``censored_as``, censor."""
    censored = read_marks(log, "censored")
    # Beside a mark of censoring, the status of lifetimes is only their cause.
    if not (log.options.from_state and log.has("censored")):
        censored |= read_marks(log, "status")
    if log.options.censored_as and not censored.any():
        roles = [role for role in ("status", "censored", "next_state") if log.has(role)]
        if not any(named_by_user(log, log.column(role)).any() for role in roles):
            warn(
                f"{log.table.source} has no status "
                f"{listing(log.options.censored_as)}, so censored_as censors no row. "
                "Check its spelling, or name the column, as in columns={'status': "
                "...}."
            )
    return censored


def causes_of_failure(log: Log, censored: Array) -> LabelColumn:
    """Return the next states of lifetimes: "failed", or the status if it has causes."""
    if log.has("status"):
        codes, texts = log.labels(log.column("status"))
        occurs = np.bincount(codes[~censored], minlength=len(texts)) > 0
        causes = [
            text if seen else None for text, seen in zip(texts, occurs, strict=True)
        ]
        for code, cause in enumerate(causes):
            if cause and re.match("(left|interval)censor", as_word(cause)):
                raise log.table.error(
                    log.column("status"),
                    int(np.argmax(codes == code)),
                    "so the time of this failure is unknown, but lifetimes must be "
                    "exact or right-censored. Estimate it, and mark it as a failure.",
                )
        if not is_one_cause([as_word(cause) for cause in causes if cause]):
            named = [
                cause or (_FAILED if seen else None)
                for cause, seen in zip(causes, occurs, strict=True)
            ]
            return LabelColumn(np.where(censored, len(texts), codes), [*named, None])
    if log.options.from_state == _FAILED:
        raise InputError(
            "from_state is 'failed', but must be the state that the units are in "
            "before they fail, such as 'up'."
        )
    return LabelColumn(censored.astype(np.intp), [_FAILED, None])


def with_suggested_marks(log: Log, rows: Rows) -> Rows:
    """Censor the sorted rows by a column whose name or coding only suggests a mark.

    The column is used if the rows bear it out, and else named in a warning.
    """
    unchosen = log.is_open("status") and log.is_open("censored")
    if not unchosen or log.of_changes or log.options.from_state or log.options.of_stops:
        return rows
    for name in log.free:
        role = role_of(name)
        if not role or not 0 < len(log.labels(name).present) <= MOST_STATUS_VALUES:
            continue
        marks = _marks(log, name, role, surely=False)
        if marks is None:
            if not is_vague(name) and len(log.labels(name).texts) > 1:
                warn(
                    f"{log.table.source}: {show(name)} was not used, since its values "
                    f"{listing(log.labels(name).present)} are no usual coding of "
                    "censoring. Pass those that mean censored as censored_as=[...] or, "
                    f"if none does, columns={{'{role}': None}}."
                )
            continue
        marked = marks[log.labels(name).codes[rows.row]]
        later_state = np.where(rows.followed, of_next_row(rows.state), -1)
        next_state = rows.next_state if log.names_next_states else later_state
        if not (marked & (next_state >= 0) & (next_state != rows.state)).any():
            continue
        reason = evidence_against(
            name,
            marked,
            state=rows.state,
            next_state=next_state,
            later_state=later_state,
        )
        ordered = rows.timed or not log.names_next_states
        if not (reason or ordered or leaves_no_doubt(name, _words(log, name))):
            reason = doubt_of_marks(
                Jumps(rows.state, next_state),
                marked,
                unit=rows.realization,
                last=~rows.followed,
            )
        if not reason:
            log.roles[role] = [name]
            _warn_if_two_way(log, name)
            return replace(rows, censored=read_marks(log, role)[rows.row])
        warn(
            f"{log.table.source}: {show(name)} was not used, since {reason}. If it "
            f"marks censoring, pass {columns_argument(**{role: name})}; if not, "
            f"{{'{role}': None}}."
        )
    return rows


def suspensions(log: Log) -> Array:
    """Mark the file's rows whose status says that the unit was taken out of service."""
    if not log.has("status"):
        return np.zeros(len(log), dtype=bool)
    name = log.column("status")
    return np.isin(_words(log, name), list(SUSPENDED))[log.labels(name).codes]
