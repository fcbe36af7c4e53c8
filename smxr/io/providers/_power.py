"""Hourly and daily series at a point from NASA's POWER project.

Times are local solar time unless UTC was asked for; they stay as written.
"""

from smxr.io.providers._conventions import Provider, Quantity, each

# For files that have lost their legend. The units of other parameters depend on the
# request.
_QUANTITIES = {
    **{
        f"WS{height}M{statistic}": Quantity("m/s")
        for height in (2, 10, 50)
        for statistic in ("", "_MAX", "_MIN", "_RANGE")
    },
    **each("WD2M WD10M WD50M", Quantity("degree")),
    **each("T2M T2M_MAX T2M_MIN T2MDEW T2MWET", Quantity("degC")),
    "RH2M": Quantity("percent"),
}

POWER = Provider(
    signature=("YEAR", "DOY DY"),
    legend=r"(?P<name>[A-Z][A-Z0-9_]*) {2,}(?P<long_name>.*\S) *\((?P<unit>[^()]*)\)",
    place_in_head=r"(?i)Location: *Latitude +(-?[\d.]+) +Longitude +(-?[\d.]+)",
    quantities=_QUANTITIES,
    fills=(-999,),
)
# Without the legend, only a parameter's name tells these files from other tables.
POWER_WITHOUT_LEGEND = Provider(
    signature=("YEAR", "DOY DY", "WS2M WS10M WS50M PRECTOTCORR ALLSKY_SFC_SW_DWN"),
    quantities=_QUANTITIES,
    fills=(-999,),
)
