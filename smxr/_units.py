"""The spellings of physical units, as files and people write them.

Units of time for models and durations are in `smxr._durations`.
"""

import functools
import math
import re
import unicodedata
from typing import TYPE_CHECKING

from smxr._durations import is_time_unit

if TYPE_CHECKING:
    import pint

# Each unit as both pint and CF read it, with its other spellings in lower case. These
# are plain enough to be known for units wherever they stand, as in a column's header.
_SPELLINGS = {
    "m": "metre metres meter meters",
    "ft": "feet foot",
    "m/s": "mps ms-1 ms^-1 m/sec",
    "km/h": "kmh kph kmph km/hr",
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
_STANDARD = {
    spelled: unit for unit, others in _SPELLINGS.items() for spelled in others.split()
}
# Whole texts that mean these units only where a unit is expected: the C of 'Mast (C)'
# is none. No record of weather is in coulombs or farads.
_PHRASES = {
    "degC": r"(?:°|º|o|deg(?:rees?)?)?[_ .]*(?:c|celsius|celcius|centigrade)",
    "degF": r"(?:°|º|o|deg(?:rees?)?)?[_ .]*(?:f|fahrenheit)",
    "K": r"(?:°|º|o|deg(?:rees?)?)?[_ .]*(?:k|kelvins?)",
    "degree": r"deg(?:rees?)?[_ ]?(?:t|true)",
    "hPa": r"millibars?|mbars|hectopascals?",
    "nautical_mile": r"nautical[_ ]miles?|(?-i:NM)",
    "mile": r"sm|statute[_ ]miles?",
    "Pa": r"pa|pascals?",
    "kPa": r"kpa",
    "inHg": r"in(?:ch|ches)?[_ ]?hg",
    "m": r"m of water equivalent",
    "1": r"fraction|\(?0 ?- ?1\)?",
    "percent": r"per ?cent|pct",
    "m/s": r"ms\*\*-1",
}
_SYMBOL = r"[kcm]?m|[km]?g|[hkM]?Pa|[kMG]?W|[kM]?J|[mk]?s|K|h|d|day|min|ft|bar|rad|L"
_POWER = r"(?:\^|\*\*)?-?\d"
_FACTOR = rf"(?:{_SYMBOL})(?:{_POWER})?"
_PRODUCT = re.compile(rf"{_FACTOR}(?:[ /.*]{_FACTOR})*")
# Two symbols run together before a negative power, as in 'cms-1' and 'Wm-2'.
_RUN_TOGETHER = re.compile(
    r"(?<![A-Za-z])([kcm]?m|kg|W|M?J)(s|hr?|d|day|m(?=\W*-2))(?=(?:\^|\*\*)?-\d)"
)


def as_unit(text: str) -> str | None:
    """Return the standard spelling of a unit, or None if `text` may be anything else.

    This is for text that need not be a unit, such as a remark in a header.
    """
    text = _plain(text).strip("()[]. ")
    if _PRODUCT.fullmatch(text) and text != "ms-1":
        return re.sub(r"(?<=[a-zA-Z])(?=\d)", "^", text) if "/" in text else text
    text = text.lower()
    if text in _SPELLINGS or (is_time_unit(text) and text not in {*_STANDARD, "w"}):
        return text
    return _STANDARD.get(text.replace(" ", ""))


def standard_spelling(unit: str) -> str:
    """Respell text that is known to be a unit; unknown spellings stay as they are."""
    text = _plain(unit).strip()
    for standard, pattern in _PHRASES.items():
        if re.fullmatch(pattern, text, re.IGNORECASE):
            return standard
    return as_unit(text) or text


def parse_unit(unit: str) -> "pint.Unit":
    """Read pint's spellings, those of CF such as ``m s-1``, and the usual others.

    Raises ValueError for text that is no unit.
    """
    text = _RUN_TOGETHER.sub(r"\1 \2", standard_spelling(unit))
    # Within a product too, 'mb' is no millibarn and 'kt' no kilotonne.
    text = re.sub(r"[A-Za-z]{2,}", lambda m: _STANDARD.get(m[0].lower(), m[0]), text)
    text = re.sub(r"(?<=[A-Za-z])(-?\d+)\.?", r"**\1 ", text)
    text = re.sub(r"(?<=[A-Za-z])[.-](?=[A-Za-z])", " ", text)
    try:
        return unit_registry().Unit(text.strip())
    except Exception as error:  # pint lets the errors of its tokenizer through.
        raise ValueError(f"{unit!r} is not a known unit") from error


def same_unit(first: str | None, second: str | None) -> bool:
    """Tell whether numbers in two units can stand side by side without conversion."""
    if first is None or second is None or first == second:
        return first == second
    try:
        source, target = parse_unit(first), parse_unit(second)
    except ValueError:
        return _bare(first) == _bare(second)
    if source.dimensionality != target.dimensionality:
        return False
    if source.dimensionless:  # pint would take a radian for a plain 1.
        return source == target
    try:
        one = unit_registry().Quantity(1.0, source).to(target).magnitude
    except TypeError:  # A temperature, and a difference of temperatures.
        return False
    return math.isclose(one, 1)


@functools.cache
def unit_registry() -> "pint.UnitRegistry":
    """Return smxr's own registry; pint is slow to import, so on first use."""
    import pint

    return pint.UnitRegistry()


def _plain(text: str) -> str:
    """Write superscripts and typographic signs as ordinary characters."""
    return unicodedata.normalize("NFKC", text).replace("−", "-").replace("·", " ")


def _bare(unit: str) -> str:
    """Reduce a unit that pint lacks, so that 'PSU/m' and 'PSU m^-1' are equal."""
    return re.sub(r"[\s_*^.]", "", re.sub(r"/(\w+)", r"\1-1", _plain(unit)))
