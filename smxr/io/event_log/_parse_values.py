"""Read the labels, flags and durations of a log."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from smxr._durations import as_durations, conversion, is_time_unit, seconds_in
from smxr._errors import InputError, listing, show, warn
from smxr._limits import check_states
from smxr._types import Array
from smxr.io.event_log._column_roles import (
    CENSORED,
    NO,
    OBSERVED,
    YES,
    Roles,
    unit_in_name,
)
from smxr.io.tabular._column_names import key
from smxr.io.tabular._column_values import (
    is_integer,
    labels,
    require_numbers,
    scan_numbers,
)
from smxr.io.tabular._numbers import MISSING
from smxr.io.tabular._raw_table import RawTable

# Durations with more decimals than this count as rounded to the next one.
_MOST_DECIMALS = 6


def typed_labels(texts: list[str]) -> Array:
    """Return labels as integers if every one is plainly so, else as text."""
    # A column with gaps comes out of pandas as 1.0, 2.0 beside another with 1, 2.
    bare = [text.removesuffix(".0") for text in texts]
    if all(map(is_integer, bare)) and any(map(is_integer, texts)):
        return np.array([int(text) for text in bare], dtype=np.int64)
    return np.array(texts, dtype=object)


def read_states(table: RawTable, roles: Roles) -> tuple[Array, list[Array]]:
    """Return the states, and each state column as indices into them; -1 is missing."""
    columns = [labels(table, *roles["state"])]
    if "next_state" in roles:
        codes, texts = labels(table, *roles["next_state"])
        # 'NA' is a state if the log is ever in it; otherwise it marks censoring.
        marks = {t for t in texts if t and (t.lower() in MISSING or key(t) in CENSORED)}
        marks -= set(columns[0][1])
        columns.append((codes, [None if text in marks else text for text in texts]))
    names = list(dict.fromkeys(t for _, texts in columns for t in texts if t))
    numbers, states = pd.factorize(typed_labels(names))
    check_states(len(states), f"The column {show(roles['state'][0])} of {table.source}")
    index: dict[str | None, int] = dict(zip(names, numbers, strict=True))
    if states.dtype == object:
        _warn_of_lookalikes(names, table.source)
    return states, [
        np.array([index.get(text, -1) for text in texts], dtype=np.int16)[codes]
        for codes, texts in columns
    ]


def _warn_of_lookalikes(names: list[str], source: str) -> None:
    def look(name: str) -> str:
        if len(name) == 1:
            return name
        return (
            key(name)
            if re.fullmatch(r"[^\W\d_]+\.?", name)
            else " ".join(name.casefold().split())
        )

    for form, count in Counter(map(look, names)).items():
        if count > 1:
            alike = listing(name for name in names if look(name) == form)
            warn(
                f"{source} has the states {alike}, which were kept apart. If they "
                "are one state, spell them alike."
            )


def read_censoring(table: RawTable, roles: Roles, role: str) -> Array:
    """Return where the column in `role`, if any, says that a sojourn is censored."""
    if role not in roles:
        return np.zeros(len(table.lines), dtype=bool)
    name = roles[role][0]
    codes, texts = labels(table, name)
    words = [(text or "").lower() for text in texts]
    spelled = any(key(word) in CENSORED for word in words)
    yes, no = (NO, YES) if role == "status" else (YES, NO)
    flags = [word in yes or key(word) in CENSORED for word in words]
    for i, word in enumerate(words):
        blank = role != "status" and word in MISSING
        if not (flags[i] or word in no | OBSERVED or spelled or blank):
            raise table.error(
                name,
                int(np.argmax(codes == i)),
                "which does not tell whether the sojourn is censored. Write "
                f"{'0' if role == 'status' else '1'} or 'censored' if it is, and "
                f"{'1' if role == 'status' else '0'} if not, or pass "
                f"columns={{'{role}': None}} to ignore the column.",
            )
    return np.array(flags)[codes]


def read_durations(table: RawTable, name: str, time_unit: str) -> tuple[Array, float]:
    """Return durations in `time_unit`, and the error that their rounding may hide."""
    numbers = scan_numbers(table, name)
    unit = numbers.unit or unit_in_name(name) or time_unit
    if unit == "m" and time_unit.startswith(("min", "mon")):
        unit = time_unit
    if not is_time_unit(unit):
        raise InputError(
            f"{table.source}: {show(name)} is in {show(unit)}, which is not clearly a "
            "unit of time. Spell it out in the file, as 'minutes' or 'months'."
        )
    factor = conversion(unit, time_unit)
    values, bad = numbers.values * factor, numbers.bad.copy()
    if bad.any():
        codes, texts = pd.factorize(table.cells[name][bad])
        values[bad] = (
            np.array([_spelled_duration(t.strip(), unit) for t in texts])[codes]
            * factor
        )
        bad &= np.isnan(values)
    require_numbers(table, name, numbers._replace(values=values, bad=bad))
    if (values < 0).any():
        raise table.error(
            name,
            int(np.argmax(values < 0)),
            f"but a duration cannot be negative ({np.sum(values < 0):,} are). Correct "
            "or remove the row.",
        )
    return values, 0.0 if numbers.bad.any() else _half_last_decimal(
        numbers.values
    ) * factor


def _spelled_duration(text: str, unit: str) -> float:
    """Read '36:30:00', '2 days' or 'PT6H' in `unit`; NaN if it is none of them."""
    if clock := re.fullmatch(r"(-?)(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d*)?))?", text):
        if clock[4] is None and seconds_in(unit) < 3600:
            return np.nan  # 1:30 may as well be minutes and seconds.
        seconds = float(clock[2]) * 3600 + int(clock[3]) * 60 + float(clock[4] or 0)
        return (-seconds if clock[1] else seconds) / seconds_in(unit)
    text = re.sub(r"(?<=\d),(?=\d\d?\b)", ".", text)
    try:
        return float(as_durations([text], unit, "duration")[0])
    except (InputError, OverflowError):
        return np.nan


def _half_last_decimal(values: Array) -> float:
    """Return half a step of the last decimal that the values use."""
    values = values[np.abs(values) < 1e12]  # Larger floats have no exact decimals.
    for decimals in range(_MOST_DECIMALS + 1):
        if (np.abs(values - values.round(decimals)) < 1e-9).all():
            return 0.5 * 10.0**-decimals
    return 0.5 * 10.0 ** -(_MOST_DECIMALS + 1)


def read_realizations(table: RawTable, roles: Roles) -> tuple[Array, Array]:
    """Return the sorted labels of the realizations, and each row's index into them."""
    if "realization" not in roles:
        return np.zeros(1), np.zeros(len(table.lines), dtype=int)
    name = roles["realization"][0]
    codes, texts = labels(table, name)
    if None in texts:
        raise table.error(
            name,
            int(np.argmax(codes == texts.index(None))),
            "but each row needs its realization. Fill it in on every row, or pass "
            "columns={'realization': None} if the column means something else.",
        )
    numbers, names = pd.factorize(typed_labels([str(t) for t in texts]), sort=True)
    return names, numbers[codes]
