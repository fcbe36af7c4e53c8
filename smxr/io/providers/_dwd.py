"""Station data from the Climate Data Center of the Deutscher Wetterdienst."""

import numpy as np

from smxr._types import Array
from smxr.io.providers._conventions import Provider, Quantity, each


def _to_utc(times: Array, written: str) -> Array:
    """Convert the records by the minute, which are in UTC+1 before the year 2000."""
    if not (written.isdigit() and len(written) == len("YYYYMMDDhhmm")):
        return times
    early = times < np.datetime64("2000-01-01")
    return np.where(early, times - np.timedelta64(1, "h"), times)


DWD = Provider(
    signature=("STATIONS_ID", "MESS_DATUM MESS_DATUM_BEGINN"),
    time=("MESS_DATUM MESS_DATUM_BEGINN",),
    to_utc=_to_utc,
    station="STATIONS_ID",
    quantities={
        **each("F FF FM FX FX_911 FF_10 FX_10 FNX_10 FMX_10", Quantity("m/s")),
        **each("D DD DD_10 DX_10", Quantity("degree", fills=(990,))),  # Variable.
        **each(
            "TT TD TT_TU TT_STD TD_STD TF_STD TT_TER TMK TXK TNK TGK "
            "TT_10 TM5_10 TD_10 TX_10 TX5_10 TN_10 TN5_10 "
            "V_TE002 V_TE005 V_TE010 V_TE020 V_TE050 V_TE100",
            Quantity("degC"),
        ),
        **each("RF_TU RF_STD RF_TER RF_10 UPM", Quantity("percent")),
        **each("P P0 P_STD VP_STD PP_10 PM VPM", Quantity("hPa")),
        **each("R1 RS RSK RWS_10 RS_01 RS_05", Quantity("mm")),
        **each("SHK_TAG SH_TAG NSH_TAG", Quantity("cm")),
        **each("SDK SD_10 SD_STRAHL", Quantity("h")),
        **each("SD_SO SD_LBERG RWS_DAU_10", Quantity("min")),
        **each(
            "DS_10 GS_10 LS_10 FD_LBERG FG_LBERG ATMO_LBERG FD_STRAHL FG_STRAHL",
            Quantity("J/cm^2"),
        ),
        **each("V_VV V_S1_HHS V_S2_HHS V_S3_HHS V_S4_HHS", Quantity("m")),
        **each(
            "V_N V_S1_NS V_S2_NS V_S3_NS V_S4_NS",
            Quantity(fills=(-1,), long_name="cloud cover in octas"),
        ),
        "WW": Quantity(),  # Codes of the weather, among which 99 is real.
    },
    fills=(-999,),
    missing_marks=("-999",),
    skipped_columns=("EOR", "MESS_DATUM_ENDE", "MESS_DATUM_WOZ"),
    # The level of checking differs between products, and between old and recent files.
    may_differ=r"QN(_\d+)?",
)
