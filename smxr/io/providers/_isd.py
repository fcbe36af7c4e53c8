"""NOAA's Integrated Surface Database: the global-hourly CSV files, and ISD-Lite.

The facts are those of NOAA's format documents for the two.
"""

from smxr.io.providers._conventions import Part, Provider, Quantity, each


def _part(
    column: str,
    long_name: str,
    unit: str,
    *,
    fill: int,
    divisor: int = 10,
    value: int = 0,
    quality: int = 1,
    zero_if: tuple[int, str] | None = None,
) -> Part:
    """Describe a field; most come first in their cell, in tenths, before their code."""
    quantity = Quantity(unit, divisor=divisor, fills=(fill,), long_name=long_name)
    return Part(
        column=column, quantity=quantity, value=value, quality=quality, zero_if=zero_if
    )


ISD = Provider(
    signature=("DATE", "WND CIG VIS TMP DEW SLP OC1 MA1 SA1 UA1 AA1"),
    # Other tables have these names too. So it takes a cell such as "+0081,1" or
    # "120,1,N,0040,1" or, as gusts are rare, NOAA's code of its checks before a quoted
    # or empty cell.
    evidence=r'(^|[";|\t])([-+]\d{4}|\d{5,6}|\d{3},\w,\w,\d{4})(,\w){1,3}($|[";|\t])'
    r'|"V0[123]0",("|,|\r?$)',
    time=("DATE",),
    station="STATION",
    parts={
        "WND": _part(
            "WND", "wind speed", "m/s", fill=9999, value=3, quality=4, zero_if=(2, "C")
        ),
        "WND_direction": _part("WND", "wind direction", "degree", fill=999, divisor=1),
        "CIG": _part("CIG", "ceiling; 22000 is none", "m", fill=99999, divisor=1),
        "VIS": _part("VIS", "visibility", "m", fill=999999, divisor=1),
        "TMP": _part("TMP", "air temperature", "degC", fill=9999),
        "DEW": _part("DEW", "dew point", "degC", fill=9999),
        "SLP": _part("SLP", "sea level pressure", "hPa", fill=99999),
        "OC1": _part("OC1", "gust speed", "m/s", fill=9999),
        "MA1": _part("MA1", "station pressure", "hPa", fill=99999, value=2, quality=3),
        "SA1": _part("SA1", "sea surface temperature", "degC", fill=999),
        "UA1": _part("UA1", "wave height", "m", fill=999, value=2, quality=3),
        "AA1": _part("AA1", "precipitation", "mm", fill=9999, value=1, quality=3),
        "AA1_period": _part(
            "AA1", "period of the precipitation", "h", fill=99, divisor=1, quality=3
        ),
    },
    quantities={
        "LATITUDE": Quantity("degrees_north"),
        "LONGITUDE": Quantity("degrees_east"),
        "ELEVATION": Quantity("m", fills=(9999, 9999.9, -999, -999.9)),
    },
    others="text",  # "01,1" is a code and its quality, not a number.
    bad_quality=("2", "3", "6", "7"),  # Suspect and erroneous, from either source.
    skipped_rows={"REPORT_TYPE": ("SOD", "SOM")},  # Summaries of a day and a month.
    may_differ=".*",  # A synoptic and an aviation report often share a time.
)

ISD_LITE = Provider(
    evidence=r"\A\d{4} \d\d \d\d \d\d( +-?\d+){8} *$",
    titles=(
        *("year", "month", "day", "hour", "TMP", "DEW", "SLP", "WND_direction", "WND"),
        *("sky_cover", "precipitation_1h", "precipitation_6h"),
    ),
    quantities={
        **each("TMP DEW", Quantity("degC", divisor=10)),
        "SLP": Quantity("hPa", divisor=10),
        "WND_DIRECTION": Quantity("degree"),
        "WND": Quantity("m/s", divisor=10),
        "SKY_COVER": Quantity(),
        **each("PRECIPITATION_1H PRECIPITATION_6H", Quantity("mm", 10, trace=-1)),
    },
    fills=(-9999,),
)
