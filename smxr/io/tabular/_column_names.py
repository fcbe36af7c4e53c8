"""Column names, and the units written in or under them."""

import re
import unicodedata

from smxr._durations import is_time_unit

# Each unit as both pint and CF read it, with its other spellings.
_SPELLINGS = {
    "m": "metre metres meter meters",
    "ft": "feet foot",
    "m/s": "mps ms-1 ms^-1 m/sec",
    "km/h": "kmh kph km/hr",
    "mile/hour": "mph",
    "knot": "knots kn kt kts",
    "nautical_mile": "nmi",
    "degree": "° deg degs degrees degt °t",
    "degC": "°c degc celsius degree_c degrees_c",
    "degF": "°f degf",
    "percent": "%",
    "hPa": "hpa mb mbar",
    "s": "sec secs sek",
    "h": "hr hrs godz godziny timer",
    "min": "mins minuty",
    "days": "dni dager dagar",
    "weeks": "wk wks",
    "years": "y yr yrs lata",
    "months": "mo",
}
_UNITS = {
    spelled: unit for unit, others in _SPELLINGS.items() for spelled in others.split()
}
_ATOM = (
    r"(?:(?:[kcm]?m|[km]?g|[hkM]?Pa|[kMG]?W|[kM]?J|[mk]?s|K|h|d|day|min|ft|bar|rad|L)"
    r"(?:(?:\^|\*\*)?-?\d)?)"
)
_COMPOUND = re.compile(rf"{_ATOM}(?:[ /.*]{_ATOM})*")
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


def as_unit(text: str) -> str | None:
    """Return the standard spelling of a unit, or None if `text` is not one."""
    text = unicodedata.normalize("NFKC", text).strip("()[]. ").replace("−", "-")
    if _COMPOUND.fullmatch(text) and text != "ms-1":
        return re.sub(r"(?<=[a-zA-Z])(?=\d)", "^", text) if "/" in text else text
    text = text.lower()
    if text in _SPELLINGS or (is_time_unit(text) and text not in {*_UNITS, "w"}):
        return text
    return _UNITS.get(text.replace(" ", ""))


def split_unit(header: str) -> tuple[str, str | None]:
    """Split 'Hs (m)', 'Hs [m]' or 'Hs, m' into the name and the unit."""
    match = _BRACKETED.fullmatch(header) or re.fullmatch(
        r"(.*\S)(?:,| in) (.+)", header
    )
    unit = as_unit(match[2].removeprefix("in ")) if match else None
    return (match[1], unit) if match and unit else (header, None)
