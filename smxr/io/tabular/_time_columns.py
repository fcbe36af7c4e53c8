"""Find the columns that tell the time, and read them as UTC or as elapsed numbers."""

import re
import zoneinfo
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from smxr._durations import is_time_unit
from smxr._errors import InputError, listing, show
from smxr._types import Array
from smxr.io.tabular._column_names import stem
from smxr.io.tabular._column_values import require_numbers, scan_numbers
from smxr.io.tabular._date_parser import NAT, OPEN, Dates
from smxr.io.tabular._excel import EXCEL_1970
from smxr.io.tabular._header import HEAD_ROWS, is_date
from smxr.io.tabular._numbers import MISSING, readings
from smxr.io.tabular._raw_table import RawTable
from smxr.io.tabular._reader_options import ORDERS

# The names of the columns of year, month, day, hour, minute and second, as keys.
_PARTS = (
    ("year", "yyyy", "yy", "yr", "rok", "år", "jahr"),
    ("month", "mm", "mo", "mon", "miesiąc", "måned", "månad", "monat"),
    ("day", "dd", "dy", "dzień", "dag", "tag"),
    ("hour", "hh", "hr", "godzina", "timme", "stunde"),
    ("minute", "mm", "mn", "min", "mi", "minuta", "minutt"),
    ("second", "ss", "sec", "sekunda"),
)
_HOUR, _MINUTE = _PARTS[3:5]
_DAY_OF_YEAR = ("doy", "dayofyear", "yday", "jday", "julianday")
_DATES = (
    "datetime",
    "timestamp",
    "validtime",
    "yyyymmdd",
    "date",
    "datum",
    "dato",
    "data",
)
CLOCK_NAMES = ("time", "czas", "tid", "zeit", "uhrzeit", "klokkeslett", "t")
TIME_NAMES = frozenset(_DATES + CLOCK_NAMES + _DAY_OF_YEAR).union(*_PARTS)
_CLOCK = re.compile(r"\d\d?[:.]\d\d(?::[\d.,]+)? ?[a-z]*(?:[-+][\d:]+)?", re.IGNORECASE)
_COMPACT = re.compile(r"(?:1[89]|2[01])\d\d[01]\d[0-3]\d(?: \d|(?: ?\d\d){0,3})")
# Numbers that stand for dates: their usual range, and the seconds in a step. That is
# Excel's days from 1941 to 2119, and Unix seconds and milliseconds from 1973 to 2128.
_COUNTS = (
    ("excel", 15_000, 80_000, 86_400.0),
    ("unix", 1e8, 5e9, 1.0),
    ("unix", 1e11, 5e12, 1e-3),
)
_MAX_SECONDS = 9e9  # From 1970, for a time that nanoseconds in 64 bits can hold.


class Times(NamedTuple):
    """Times as datetime64 or, if they are elapsed, as floats with an optional unit."""

    values: Array
    unit: str | None = None


def _cell_text(cell: object) -> str:
    if isinstance(cell, np.datetime64):
        if np.isnat(cell):
            return ""
        return (
            str(cell.astype("datetime64[s]"))
            .replace("T", " ")
            .removesuffix(" 00:00:00")
        )
    return str(cell).strip()


def first_cell(table: RawTable, name: str) -> str:
    """Return the first cell of a column that is not missing."""
    cells = map(_cell_text, table.cells[name])
    return next((cell for cell in cells if cell.lower() not in MISSING), "")


def is_clock(table: RawTable, name: str) -> bool:
    """Tell whether a column begins with a time of day."""
    return bool(_CLOCK.fullmatch(first_cell(table, name)))


def find_time_columns(
    table: RawTable, names: Iterable[str], argument: str
) -> list[str]:
    """Return the one or more of `names` that make up the time; none if none do.

    In order of preference the time is: one column of dates with times of day; year,
    month, day and so on; a date and a clock; year and day of the year; or a column that
    is named as a time. `argument` is the way to name a time column in a message, with
    {} in place of the name.
    """
    names = [name for name in names if name != "T"]  # A temperature or a period.
    stems = {name: re.sub("(utc|gmt|local)$", "", stem(name)) for name in names}

    def called(known: Sequence[str]) -> list[str]:
        return [name for word in known for name in names if stems[name] == word]

    dated = [name for name in names if is_date(first_cell(table, name))]
    named = [name for name in called(_DATES + CLOCK_NAMES) if name in dated]
    timed = [name for name in named or dated if ":" in first_cell(table, name)]
    if timed and len(timed) < len(named or dated):
        named = timed
    if not named and len(dated) > 1:
        raise InputError(
            f"{table.source} has dates in the columns {listing(dated)}. Choose one, "
            f"as in {argument.format(show(dated[0]))}."
        )
    parts: list[str] = []
    for known in _PARTS:
        # Both the month and the minute may be called MM, in that order.
        twins = [name for name in called(known) if name not in parts]
        if not twins:
            break
        parts.append(twins[0])
    hours = called(_HOUR)[:1]
    clocks = [name for name in called(CLOCK_NAMES + _HOUR) if is_clock(table, name)]
    date = (named or dated or called(_DATES[:-1]))[:1]
    first = first_cell(table, date[0]) if date else ""
    if date and table.cells[date[0]].dtype.kind == "M":
        # The first cell alone may be a midnight.
        first = max(map(_cell_text, table.cells[date[0]][:HEAD_ROWS]), key=len)
    if re.search(r"[: T]\d\d?:", first) and not (
        clocks and first.endswith(" 00:00:00")
    ):
        return date
    if len(parts) > 2 and (not date or len(parts) > 3):
        return parts[:3] + (clocks[:1] or parts[3:])
    if date and (len(first) <= 11 or clocks):
        numbered = [
            n for n in called(CLOCK_NAMES[:1]) if first_cell(table, n).isdigit()
        ]
        minutes = called(_MINUTE)[:1] if hours else []
        return date + (clocks[:1] or hours + minutes or numbered)
    if not date and parts and (days := called(_DAY_OF_YEAR)[:1]):
        minutes = called(_MINUTE)[:1] if hours else []
        return parts[:1] + days + (clocks[:1] or hours + minutes or called(["hhmm"]))
    return date or called(CLOCK_NAMES)[:1] or (parts if len(parts) == 2 else [])


def read_times(
    columns: Sequence[tuple[RawTable, Sequence[str]]], *, series: bool
) -> list[Times]:
    """Read several columns of times, deciding the order of day and month from all.

    In a `series`, the order of the rows tells the two runs of an autumn hour apart.
    """
    joined = [_join(table, names) for table, names in columns]
    numeric = [_read_numeric(table, name, series) for table, name in joined]
    dates = {
        i: _read_text(*joined[i]) for i, times in enumerate(numeric) if times is None
    }
    common = set(ORDERS).intersection(*(fits for fits, _ in dates.values()))
    results = []
    for i, (table, name) in enumerate(joined):
        times = numeric[i]
        if times is None:
            fits, zoned = dates[i]
            values = _only_reading(
                table, name, {o: fits[o] for o in fits if o in common} or fits
            )
            times = Times(_to_utc(table, name, values, zoned, series))
        results.append(times)
    return results


def require_times(table: RawTable, name: str, times: Array) -> Array:
    """Return `times`, or refuse the first row that has none."""
    if (lost := pd.isna(times)).any():
        problem = "but each row needs a time. Add it, or remove the row."
        raise table.error(name, int(lost.argmax()), problem)
    return times


def _join(table: RawTable, names: Sequence[str]) -> tuple[RawTable, str]:
    """Make one column of a date and a clock, or of year, month, day and so on."""
    if len(names) == 1:
        return _with_plain_digits(table, names[0]), names[0]
    texts = [_as_text(table.cells[name]) for name in names]
    options = table.options
    in_parts = re.fullmatch(r"\d{1,4}(\.0)?", first_cell(table, names[0]))
    if in_parts and stem(names[1]) in _DAY_OF_YEAR:
        date, clock = _from_day_of_year(table, names[1], *texts[:2]), texts[2:]
    elif in_parts:
        options = replace(options, time_format="year-first")
        date, clock = texts[0], texts[3:]
        for part in texts[1:3]:
            date = date + "-" + part.map(lambda text: text.zfill(2))
    else:
        date, clock = texts[0].str.removesuffix(" 00:00:00"), texts[1:]
    if len(clock) == 1 and clock[0].str.fullmatch(r"\d{3,4}").any():
        clock = [clock[0].str.zfill(4)]  # 0, 30, 100, 130: hours and minutes.
    for i, part in enumerate(clock):
        date = date + (":" if i else " ") + part
    cells = date.where(texts[0] != "", "").to_numpy(dtype=object)
    name = " + ".join(names)
    return replace(table, cells={name: cells}, options=options), name


def _with_plain_digits(table: RawTable, name: str) -> RawTable:
    """Rewrite dates such as 20240131 that a program has saved as 20240131.0."""
    first = first_cell(table, name)
    number = readings(first).get(".", 0)
    if _COMPACT.fullmatch(first) or not _COMPACT.fullmatch(f"{number:.15g}"):
        return table
    if table.options.time_format not in (None, *ORDERS):
        return table
    cells = np.array([f"{n:.15g}" for n in scan_numbers(table, name).values], object)
    # A Unix time may begin like such a date, but its successors do not.
    if np.isnat(Dates(cells, ()).read("year-first")).any():
        return table
    return replace(table, cells={name: cells})


def _from_day_of_year(
    table: RawTable, name: str, years: pd.Series, days: pd.Series
) -> pd.Series:
    """Write years and their days, counted from 1 in the column `name`, as dates."""
    dates = pd.to_datetime(years + " " + days, format="%Y %j", errors="coerce")
    # pandas lets day 366 of a common year run over into the next.
    bad = (dates.dt.year != pd.to_numeric(years, errors="coerce")).to_numpy()
    if bad.any():
        row = int(bad.argmax())
        problem = f"which is no whole day of the year {show(years[row])}. Correct it."
        raise table.error(name, row, problem)
    return dates.dt.strftime("%Y-%m-%d").astype(object)


def _as_text(cells: Array) -> pd.Series:
    codes, uniques = pd.factorize(cells, use_na_sentinel=False)
    if cells.dtype.kind == "i":
        texts = list(map(str, uniques.tolist()))
    else:
        texts = [_cell_text(cell).removesuffix(".0") for cell in uniques]
    return pd.Series(np.array(texts, dtype=object)[codes], dtype=object)


def _read_numeric(table: RawTable, name: str, series: bool) -> Times | None:
    """Read a column of numbers; None if it holds dates as text, 20240131 included."""
    given, first = table.options.time_format, first_cell(table, name)
    if not re.fullmatch(r"[-+]?[\d ]*[.,]?\d*(?:[eE][-+]?\d+)?(?: ?[a-z]+)?", first):
        return None
    if not re.search(r"\d", first) and first:
        return None
    if (
        _COMPACT.fullmatch(first)
        and given in (None, *ORDERS)
        and name not in table.units
    ):
        return None
    numbers = scan_numbers(table, name)
    values = require_numbers(table, name, numbers).astype(float)
    known = values[~np.isnan(values)]
    if numbers.unit and not is_time_unit(numbers.unit):
        raise table.error(
            name, 0, f"in {show(numbers.unit)}, which is no unit of time. Spell it out."
        )
    if given == "elapsed" or not known.size:
        return Times(values, numbers.unit)
    for kind, low, high, step in _COUNTS:
        if given in ("excel", "unix"):
            if kind != given or (kind == "unix" and (known.max() > 1e11) != (step < 1)):
                continue
        # Elapsed times begin near 0, whatever their median.
        elif (
            numbers.unit or not low <= np.median(known) <= high or known.min() < low / 2
        ):
            continue
        elif not series and not re.search("date|stamp|unix|epoch", stem(name)):
            raise table.error(
                name,
                int(np.argmax(~np.isnan(values))),
                f"which may be a date as {kind.title()} counts them, or an elapsed "
                f"time. Pass time_format='{kind}' or time_format='elapsed'.",
            )
        origin = EXCEL_1970[table.excel_epoch] if kind == "excel" else 0
        times = _from_count(table, name, values - origin, step)
        zoned = np.full(len(times), kind == "unix")
        return Times(_to_utc(table, name, times, zoned, series))
    return Times(values, numbers.unit)


def _from_count(table: RawTable, name: str, values: Array, step: float) -> Array:
    """Turn counts of `step` seconds since 1970 into times."""
    far = np.abs(values) > _MAX_SECONDS / step
    if far.any():
        raise table.error(name, int(far.argmax()), "which is out of range. Correct it.")
    seconds = np.nan_to_num(values * step)
    if step > 1:
        # A fraction of a day is rarely exact: 0.0417 stands for 01:00. Rounding to four
        # decimals moves a time by up to 4.32 seconds.
        error = (
            4.33
            if np.allclose(values, values.round(4), rtol=0, atol=1e-9, equal_nan=True)
            else 0.5
        )
        minutes = np.round(seconds / 60) * 60
        seconds = (
            minutes if np.abs(seconds - minutes).max() < error else seconds.round()
        )
    times = np.round(seconds * 1e3).astype(np.int64).astype("datetime64[ms]")
    return np.where(np.isnan(values), NAT, times)


def _read_text(table: RawTable, name: str) -> tuple[dict[str, Array], Array]:
    """Return the times under each order that fits, and which cells give their zone."""
    cells, options = table.cells[name], table.options
    if (
        cells.dtype.kind == "M"
        and not options.marks
        and np.datetime64("1678") <= cells.min()
        and cells.max() < np.datetime64("2262")
    ):
        return dict.fromkeys(ORDERS, cells.astype(NAT.dtype)), np.zeros(
            len(cells), bool
        )
    if cells.dtype != object:
        cells = _as_text(cells).to_numpy()
    dates = Dates(cells, MISSING | {mark.lower() for mark in options.marks})
    is_open = dates.order == OPEN
    if options.time_format in ORDERS:
        orders = [options.time_format]
    else:
        orders = list(ORDERS if dates.short[is_open].all() else ORDERS[:2])
        if (
            table.separator is None
            and is_open.any()
            and (~is_open & ~dates.absent).any()
        ):
            raise table.error(
                name,
                int(is_open.argmax()),
                "which is text among cells that hold dates. Excel leaves this "
                "when it has swapped day and month in the others. Check them, "
                "then pass time_format='day-first' or 'month-first'.",
            )
    if is_open.any():
        results = {order: dates.read(order) for order in orders}
    else:
        results = dict.fromkeys(ORDERS, dates.read(orders[0]))
    failed = {o: np.isnat(times) & ~dates.absent for o, times in results.items()}
    fits = {order: results[order] for order in results if not failed[order].any()}
    if not fits:
        best = min(failed, key=lambda order: failed[order].sum())
        row = int(failed[best].argmax())
        kind = f"{best} date, as the others are" if is_open[row] else "date"
        raise table.error(
            name,
            row,
            f"which is not a {kind}. Write it like 2024-01-31 18:00, with a year from "
            "1678 to 2261; or remove the row; or, if it marks an open end, pass it in "
            "missing=.",
        )
    if is_open.any() and "year-first" in fits and len(fits) > 1:
        # 13/01/20 is rarely year-first: only if that makes the record shorter.
        spans = {o: np.ptp(t[~dates.absent].astype("M8[s]")) for o, t in fits.items()}
        if min(spans, key=spans.__getitem__) != "year-first":
            del fits["year-first"]
    return fits, dates.zoned


def _only_reading(table: RawTable, name: str, fits: dict[str, Array]) -> Array:
    """Return the times, if every order of day and month that fits gives the same."""
    first, *others = fits.values()
    for other in others:
        if (
            other is not first
            and (differs := (first != other) & ~np.isnat(first)).any()
        ):
            row = int(differs.argmax())
            readings = " and ".join(
                f"{times[row].astype('datetime64[D]')} with time_format='{order}'"
                for order, times in fits.items()
            )
            raise table.error(
                name,
                row,
                f"which is {readings}. No date in the column settles it, so pass the "
                "one that is right.",
            )
    return first


def _to_utc(
    table: RawTable, name: str, times: Array, zoned: Array, series: bool
) -> Array:
    """Convert the times that give no offset from the user's time zone.

    `zoned` marks the rows that are in UTC already. In the hour that autumn repeats, the
    rows of a `series` are in summer time until the clock steps back, and then in winter
    time; in a log that hour is refused.
    """
    zone = table.options.timezone
    rows = np.flatnonzero(~zoned & ~np.isnat(times))
    if zone is None or not rows.size:
        if rows.size and zoned.any():
            raise table.error(
                name,
                rows[0],
                "with no offset from UTC, though other rows give one. Name its zone, "
                "as in timezone='UTC'.",
            )
        return times
    if times[rows[0]] > times[rows[-1]]:
        rows = rows[::-1]
    local, info = pd.DatetimeIndex(times[rows]), zoneinfo.ZoneInfo(str(zone))
    summer, winter = (
        local.tz_localize(info, ambiguous=np.full(len(local), dst), nonexistent="NaT")
        .tz_convert(None)
        .to_numpy()
        for dst in (True, False)
    )
    if np.isnat(summer).any():
        raise table.error(
            name,
            rows[np.isnat(summer).argmax()],
            f"a time that the clocks skipped in {zone}. If the record keeps winter "
            "time all year, give a fixed zone: timezone='Etc/GMT-1' is UTC+1.",
        )
    twice = np.flatnonzero(summer != winter)
    earlier, later = np.minimum(summer, winter), np.maximum(summer, winter)
    days = times[rows[twice]].astype("datetime64[D]")
    for night in (twice[days == day] for day in np.unique(days)):
        back = np.flatnonzero(np.diff(times[rows[night]]) <= np.timedelta64(0, "s"))
        if not series or len(back) != 1:
            raise table.error(
                name,
                rows[night[0]],
                f"a time that the clocks showed twice in {zone}. Add its offset from "
                "UTC, as in 2024-10-27 02:30+02:00.",
            )
        earlier[night[back[0] + 1 :]] = later[night[back[0] + 1 :]]
    times = times.copy()
    times[rows] = earlier
    return times
