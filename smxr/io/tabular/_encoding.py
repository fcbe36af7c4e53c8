"""Turn bytes into text, choosing a Windows code page only when one clearly fits."""

import codecs
import re

from smxr._errors import InputError, show

_SAMPLE = 4000  # Bytes that are enough to tell text from anything else.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# The letters beyond ASCII of the languages that each code page serves. Statistical
# detectors need far more text than the few labels of a log.
_ALPHABETS = {
    "cp1250": ("ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áéíóöőúüű", "čćđšž", "ăâîşţ"),
    "cp1252": (
        *("æøåäöéü", "áæðéíóöúýþ", "äöüßé", "àâçéèêëîïôùûœ"),
        *("áéíñóúü", "áàâãçéêíóôõú", "àèéìòù"),
    ),
}
_SIGNS = re.compile(r"[\xa0°µ±§©®·×€–—‘’“”„«»…‰]|(?<=m)[²³](?!\w)")
# Spellings that arise only when one of these code pages is read as the other.
_MISREAD = re.compile(
    r"(?<![aeiouyąęóśź])ć(?![aeiouwm])|ř[^\Waeiouáéíů](?<![aeiouáéí]ř.)|[^\Waeiouáéí]ř\b"
    r"|[aeiou][æø]|ñ(?![aeiouáéíóú])|ê\b|[^\x00-\x7f]{5}"
)


def as_utf8(content: bytes, encoding: str | None, source: str) -> bytes:
    """Return a file's text as UTF-8, with plain line ends and no byte-order mark."""
    if encoding or not content.isascii() or b"\0" in content:
        text = _decode(content, encoding, source)
        content = text.replace("\ufeff", "").replace("\0", " ").encode(errors="replace")
    _refuse_binary(content[:_SAMPLE], source)
    if b"\r" in content:
        # A lone CR ends a line too.
        lone = content.count(b"\r") != content.count(b"\r\n")
        content = (
            re.sub(rb"\r\n?", b"\n", content) if lone else content.replace(b"\r", b"")
        )
    return content.rstrip(b"\x1a")


def _decode(content: bytes, encoding: str | None, source: str) -> str:
    marked = [name for mark, name in _MARKS.items() if content.startswith(mark)]
    declared = marked[0] if marked else encoding or _unmarked_utf16(content[:400])
    try:
        return content.decode(declared or "utf-8")
    except UnicodeDecodeError as error:
        if declared:
            line = content.count(b"\n", 0, error.start) + 1
            bad = content[error.start : error.end]
            raise InputError(
                f"{source}, line {line}: the bytes {bad!r} are not valid {declared}. "
                "Pass the file's encoding=, or save it again as UTF-8."
            ) from error
        _refuse_binary(content[:_SAMPLE], source)
        return _code_page(content, error.start, source)


def _unmarked_utf16(head: bytes) -> str | None:
    for name, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        # Digits and Latin letters, most of any table, have a zero high byte.
        if high_bytes.count(0) > 0.6 * len(high_bytes):
            return name
    return None


def _refuse_binary(head: bytes, source: str) -> None:
    # Random bytes are 8% such control characters; text has next to none.
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", head)) > len(head) / 50:
        raise InputError(
            f"{source} is not a text table, an xlsx workbook or a netCDF file. Export "
            "it in one of these formats."
        )


def _code_page(content: bytes, first_bad: int, source: str) -> str:
    """Decode by the one code page under which all letters are of one language.

    `first_bad` is the first byte that is not UTF-8, which an error shows both ways.
    """
    fits = {}
    for name, alphabets in _ALPHABETS.items():
        text = content.decode(name, errors="replace")
        words = _SIGNS.sub(" ", " ".join(set(text.split()))).lower()
        letters = {letter for letter in set(words) if not letter.isascii()}
        if any(letters <= set(one) for one in alphabets) and not _MISREAD.search(words):
            fits[text] = name
    if len(fits) == 1:
        return next(iter(fits))
    if text == content.decode("cp1250", errors="replace") and not re.search(
        r"\ufffd|[^\x00-\x7f]{3}|[Â-Ä][\x80-\xbf]", text
    ):
        return text  # Only letters that both code pages share.
    line = content.count(b"\n", 0, first_bad) + 1
    word = content[max(first_bad - 12, 0) : first_bad + 12]
    readings = " and as ".join(
        f"{show(word.decode(name, errors='replace'))} with encoding='{name}'"
        for name in _ALPHABETS
    )
    raise InputError(
        f"{source} is not UTF-8, and its encoding is unclear: line {line} reads as "
        f"{readings}. Pass the right encoding, or save the file as UTF-8."
    )
