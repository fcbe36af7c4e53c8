"""Column names, and the units written in or under them."""

import re
import unicodedata

from smxr._units import as_unit

_BRACKETED = re.compile(r"(.*\S)\s*[(\[]([^()\[\]]*)[)\]]", re.DOTALL)


def clean(text: str) -> str:
    """Trim a label and compose its accents, so that equal-looking labels are equal."""
    return unicodedata.normalize("NFC", text).strip()


def key(name: object) -> str:
    """Reduce a name to what matters in a match: no case, spaces or punctuation."""
    text = unicodedata.normalize("NFKC", str(name)).casefold()
    return re.sub(r"[\W_]+", "", text) or text


def without_remark(name: str) -> str:
    """Drop a closing remark in brackets."""
    match = _BRACKETED.fullmatch(name)
    return match[1] if match else name


def stem(name: str) -> str:
    """Return the key of a name without any remark in brackets."""
    return key(without_remark(name))


def split_unit(header: str) -> tuple[str, str | None]:
    """Split 'Hs (m)', 'Hs [m]' or 'Hs, m' into the name and the unit."""
    match = _BRACKETED.fullmatch(header) or re.fullmatch(
        r"(.*\S)(?:,| in) (.+)", header
    )
    unit = as_unit(match[2].removeprefix("in ")) if match else None
    return (match[1], unit) if match and unit else (header, None)
