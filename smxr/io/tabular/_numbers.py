"""Numbers as people write them, and the marks of a missing one."""

import re
import unicodedata
from collections.abc import Iterable

_NEVER_LABELS = (
    *("", "nan", "-nan", "nat", "<na>", "#n/a", "#n/d", "#nv", "#div/0!", "#value!"),
    *("#ref!", "#num!", "#name?", "#null!"),
)
# These may name a state, so they count as missing only among numbers and times.
_MAYBE_LABELS = (
    *("na", "n/a", "n.a.", "n.a", "n/d", "nd", "n.d.", "null", "none", "nil", "mm"),
    *("missing", "no data", "nodata", "brak", "b.d.", "\\n", "-", "--", "---", "–"),
    *("—", "?", ".", "*"),
)
BLANKS = frozenset(_NEVER_LABELS)
MISSING = frozenset(_NEVER_LABELS + _MAYBE_LABELS)


def _pattern(point: str, group: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+|\d+"
    return re.compile(
        rf"[-+]?(?:(?:{whole})(?:[{point}]\d*)?|[{point}]\d+)(?:e[-+]?\d+)?",
        re.ASCII | re.IGNORECASE,
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def readings(text: str) -> dict[str, float]:
    """Return the value of `text` under each decimal mark that makes it a number."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-")
    return {
        mark: float(re.sub(rf"[^-+\deE{mark}]", "", text).replace(",", "."))
        for mark, pattern in _PATTERNS.items()
        if pattern.fullmatch(text)
    }


def marks_in(cells: Iterable[str]) -> set[str]:
    """Return the decimal marks that some cell proves: 1,5 does, 1,500 does not."""
    return {mark for cell in cells if len(one := readings(cell)) == 1 for mark in one}
