"""Airport reports (ASOS and METAR) as the Iowa Environmental Mesonet exports them."""

from smxr.io.providers._conventions import Provider, Quantity, each

_QUANTITIES = {
    **each("TMPF DWPF FEEL", Quantity("degF")),
    **each("TMPC DWPC", Quantity("degC")),
    **each("SKNT GUST GUST_SKNT PEAK_WIND_GUST", Quantity("knot")),
    **each("SPED GUST_MPH PEAK_WIND_GUST_MPH", Quantity("mile/hour")),
    **each("DRCT GUST_DRCT PEAK_WIND_DRCT", Quantity("degree")),
    **each("SKYL1 SKYL2 SKYL3 SKYL4", Quantity("ft")),
    **each(
        "P01I SNOWDEPTH ICE_ACCRETION_1HR ICE_ACCRETION_3HR ICE_ACCRETION_6HR",
        Quantity("inch"),
    ),
    "P01M": Quantity("mm"),
    "RELH": Quantity("percent"),
    "ALTI": Quantity("inHg"),
    "MSLP": Quantity("hPa"),
    "VSBY": Quantity("mile"),
}

ASOS = Provider(
    signature=("STATION", "VALID", " ".join([*_QUANTITIES, "SKYC1 WXCODES METAR"])),
    time=("VALID",),
    station="STATION",
    quantities=_QUANTITIES,
    missing_marks=("M", "null"),
    trace_marks=("T",),
    may_differ=".*",  # Two reports of one station may be of the same minute.
)
