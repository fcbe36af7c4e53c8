"""The usual ways to mark a censored sojourn, in a file or a DataFrame.

Names and values are compared as `as_word` writes them.
"""

import re
import unicodedata
from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

from smxr._errors import show, warn
from smxr._types import Array


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# Names of a column in which 1 is a jump that was seen, and of one in which it is
# censoring. Columns with the vague names often hold a covariate.
_STATUS_NAMES = _words("status event observed eventobserved eventstatus fors statefors")
_VAGUE_STATUS_NAMES = _words(
    "e delta cens fustat death dead died failed failure fail isfailed broken outcome"
)
_CENSORED_NAMES = _words(
    "censored rightcensored censor iscensored isrightcensored censoring cnsr "
    "censoredflag censorflag censoringindicator"
)
_VAGUE_CENSORED_NAMES = _words("suspended issuspended suspension survived alive")
# A word that leaves no doubt keeps its sense in a longer name, as in 'was_censored' or
# 'death_event'. These count as vague too.
_COMPOUND = re.compile(
    "(?:is|was|has)?(?:(?P<censored>(?:right)?censored)"
    "|(?P<status>vital|death|dead|died|fail(?:ed|ure)?))"
    "(?:event|status|flag|ind|indicator)?"
)
# R's data sets mostly write 1 for an event under these names, and others for censoring.
TWO_WAY_NAMES = _words("cens censor censoring censoringindicator")

_YES = _words("1 t yes y x tak ja prawda")
_NO = _words("0 f no n nie nei nej fałsz")
_CENSORED = _words("censored censor cens rightcensored ongoing")
_OBSERVED = _words("observed uncensored event complete completed")
_FAILED = _OBSERVED | _words("f e d failed failure fail dead died death broken exact")
SUSPENDED = _words("s suspended suspension suspend")
_SURVIVED = SUSPENDED | _words(
    "c rc alive survived survivor running working operating inservice unfailed "
    "stillrunning runout notfailed lost losttofollowup withdrawn"
)
# These mean survival in life data, but a normal end in other logs.
SOUND = _words("ok good none active intact")
# Letters also name causes and types, so they are marks only in these pairs of a failure
# and a survival.
_LETTER_CODINGS = ({"f", "s"}, {"f", "c"}, {"e", "c"}, {"d", "c"}, {"d", "a"})


def as_word(value: object) -> str:
    """Write a name or a mark without case or punctuation; "" if it is missing.

    True, 1, 1.0 and "1" are all "1".
    """
    text = "" if pd.isna(value) else str(value).strip()
    text = unicodedata.normalize("NFKC", text).casefold()
    if number := re.fullmatch(r"(-?\d+)(?:[.,]0*)?|(-?\d*[.,]\d+)", text):
        return number[1] or number[2]
    return {"true": "1", "false": "0"}.get(text) or re.sub(r"[\W_]+", "", text) or text


def role_of(name: object) -> str | None:
    """Return "status" or "censored" if a column's name suggests that role."""
    word = as_word(name)
    if word in _STATUS_NAMES | _VAGUE_STATUS_NAMES:
        return "status"
    if word in _CENSORED_NAMES | _VAGUE_CENSORED_NAMES:
        return "censored"
    return match.lastgroup if (match := _COMPOUND.fullmatch(word)) else None


def is_vague(name: object) -> bool:
    """Tell whether a column of this name is as likely to be a covariate as a mark."""
    return bool(role_of(name)) and as_word(name) not in _STATUS_NAMES | _CENSORED_NAMES


def says_censored(words: Collection[str]) -> bool:
    """Tell whether one of the words spells censoring out."""
    return not _CENSORED.isdisjoint(words)


def is_plain(words: Collection[str]) -> bool:
    """Tell whether words are yes and no, or spell censoring out: no convention."""
    return {*words} <= _YES | _NO | _OBSERVED or says_censored(words)


def leaves_no_doubt(name: object, words: Collection[str]) -> bool:
    """Tell whether a column's name or one of its words speaks of censoring itself."""
    named = role_of(name) == "censored" and "censor" in as_word(name)
    return named or not (_CENSORED | SUSPENDED).isdisjoint(words)


def is_one_cause(words: Collection[str]) -> bool:
    """Tell whether the words for an event say no more than that there was one."""
    return len({*words}) <= 1 or {*words} <= _FAILED | _YES


def censored_words(
    words: Iterable[str], role: str, *, surely_marks: bool = False
) -> set[str] | None:
    """Pick those of a column's words that mean censored; None if no coding fits.

    If the column `surely_marks` censoring, unknown words beside one for survival, and
    other numbers beside 0, are causes of failure.
    """
    found = set(words)
    survived = _words_for_survival(found)
    flags = _YES if role == "censored" else _NO
    if "t" not in found and (len(found) == 1 or says_censored(found)):
        flags = flags - {"f"}  # With no T beside it, F is a failure.
    if says_censored(found):
        if not found <= _CENSORED | _YES | _NO | {""}:
            flags = flags - _letters(found)
        return found & (_CENSORED | survived | flags)
    if role == "censored":
        found.discard("")  # Such a column may be filled in only where it applies.
    if found <= _YES | _NO | _OBSERVED:
        return found & flags
    if "" in found:
        return None
    if role == "status" and found <= {"1", "2"}:  # The coding of R's survival package.
        return found & {"1"}
    if found <= _FAILED | survived:
        return found & survived
    if not surely_marks:
        return None
    if role == "status" and "0" in found:
        return {"0"}
    return found & (survived | SOUND) or None


def _letters(words: set[str]) -> set[str]:
    return {word for word in words if len(word) == 1 and word.isalpha()}


def _words_for_survival(found: set[str]) -> frozenset[str]:
    """Include a letter only if all the words that were found make a known coding."""
    letters = _letters(found)
    known = found - letters <= _FAILED | _SURVIVED | _CENSORED | {""}
    if known and any(letters <= coding for coding in _LETTER_CODINGS):
        return _SURVIVED | {"a"} if found & _FAILED else _SURVIVED
    return _SURVIVED - letters


def marks_among_next_states(
    next_states: Iterable[object], states: Collection[object]
) -> list[object]:
    """Pick the next states that stand for censoring. None of `states` does."""
    words = {label: as_word(label) for label in next_states if isinstance(label, str)}
    last = {label: word for label, word in words.items() if label not in states}
    marks = set(_CENSORED)
    found = set(words.values()) - marks
    if found & _FAILED and found <= _FAILED | _SURVIVED:
        # Single letters are as likely to be the names of states.
        marks |= _SURVIVED if found == {"f", "s"} else _SURVIVED - {"c", "s"}
    for label, word in last.items():
        if word in SUSPENDED - {"s"} - marks:
            warn(
                f"The next state {show(label)} was taken as a final state. If it marks "
                f"censoring, pass censored_as={show(label)} to smxr.read_log."
            )
    return [label for label, word in last.items() if word in marks]


def evidence_against(
    name: object, marked: Array, *, state: Array, next_state: Array, later_state: Array
) -> str | None:
    """Say why the rows that a column marks do not look censored; None if they do.

    All arrays have an entry for each row. States are codes, with -1 for none, and
    `later_state` is the state of the next row of the same realization.
    """
    jumps = (next_state >= 0) & (next_state != state)
    if (~jumps & ~marked).any():
        return "it leaves rows unmarked that have no next state"
    followed = marked & jumps & (later_state >= 0)
    if 2 * np.sum(followed & (later_state == next_state)) > followed.sum():
        return "the record goes on in the next state of the rows that it marks"
    pair = state.astype(np.int64) * (int(next_state.max()) + 1) + next_state
    seen, cut = np.unique(pair[jumps & ~marked]), np.unique(pair[jumps & marked])
    if seen.size and cut.size and not np.intersect1d(seen, cut).size:
        return "it only tells one kind of jump from another"
    if is_vague(name) and np.union1d(seen, cut).size > 1:
        return "it may be a covariate"
    return None
