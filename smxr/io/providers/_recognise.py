"""Tell from the first lines of a table whose it is, and where its header stands."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from smxr.io.providers._asos import ASOS
from smxr.io.providers._campbell import TOA5
from smxr.io.providers._conventions import Provider, canonical
from smxr.io.providers._dwd import DWD
from smxr.io.providers._isd import ISD, ISD_LITE
from smxr.io.providers._knmi import KNMI
from smxr.io.providers._ndbc import NDBC
from smxr.io.providers._power import POWER, POWER_WITHOUT_LEGEND
from smxr.io.tabular._column_names import without_remark
from smxr.io.tabular._delimited import DELIMITERS
from smxr.io.tabular._header import is_value
from smxr.io.tabular._raw_table import KnownLayout

_PROVIDERS = (NDBC, KNMI, DWD, ISD, ASOS, TOA5, POWER, POWER_WITHOUT_LEGEND)
_HEADERLESS = (ISD_LITE,)
_UNKNOWN = Provider()
_MAX_PREAMBLE = 200  # Lines. KNMI has about 100 if it lists all its stations.
_EVIDENCE_LINES = 20  # Enough to get past a few reports without measurements.


class Recognised(NamedTuple):
    """A table's provider, with no conventions at all if it is unknown."""

    provider: Provider
    layout: KnownLayout | None  # None leaves it to the general parser.
    legend: dict[str, dict[str, str]]  # The unit and long name of each column.


def recognise(lines: Sequence[str]) -> Recognised:
    """Find a header of one of the providers among a file's first lines."""
    for provider in _HEADERLESS:
        if _has_evidence(provider, lines):
            layout = KnownLayout(header_line=0, separator=" ", titles=provider.titles)
            return Recognised(provider, layout, {})
    found = None
    for index, line in enumerate(lines[:_MAX_PREAMBLE]):
        separator = max(DELIMITERS, key=line.count)
        separator = separator if separator in line else " "
        cells = [cell.strip("#\"' \t") for cell in line.split(separator)]
        if not any(map(is_value, cells)):
            # A remark may list the columns too, but the header is nearer to the data.
            found = _as_header(lines, index, cells, separator) or found
        elif found:
            break
    return found or Recognised(_UNKNOWN, None, {})


def _as_header(
    lines: Sequence[str], index: int, cells: list[str], separator: str
) -> Recognised | None:
    """Return the provider whose header is the line at `index`, split into `cells`."""
    names = {canonical(without_remark(cell)) for cell in cells}
    for provider in _PROVIDERS:
        if any(names.isdisjoint(group.split()) for group in provider.signature):
            continue
        legend = _legend(provider, lines[:index])
        if provider.legend and not legend:
            continue
        if _has_evidence(provider, lines[index + 1 :]):
            layout = KnownLayout(
                header_line=index + 1,
                separator=separator,
                unit_row=provider.unit_row,
                all_text=provider.others == "text" or bool(provider.trace_marks),
                late_column=provider.late_column,
            )
            known = separator != " " or provider.spaced
            return Recognised(provider, layout if known else None, legend)
    return None


def find_layout(lines: Sequence[str]) -> KnownLayout | None:
    """Return the layout of a provider's table, for `read_raw_table`."""
    return recognise(lines).layout


def _has_evidence(provider: Provider, below: Sequence[str]) -> bool:
    text = "\n".join(below[:_EVIDENCE_LINES])
    return bool(re.search(provider.evidence, text, re.MULTILINE))


def _legend(provider: Provider, above: Sequence[str]) -> dict[str, dict[str, str]]:
    if not provider.legend:
        return {}
    found = (re.match(provider.legend, line.strip('"# ')) for line in above)
    return {match["name"]: match.groupdict() for match in found if match}
