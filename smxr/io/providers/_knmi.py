"""Hourly and daily station data of the Royal Netherlands Meteorological Institute.

The facts are those of the legend that heads each file. Hour 1 ends at 01:00 UTC and
hour 24 at the next midnight; an empty cell is missing.
"""

from smxr.io.providers._conventions import Provider, Quantity, each

KNMI = Provider(
    signature=("STN", "YYYYMMDD"),
    time=("YYYYMMDD", "HH H"),
    station="STN",
    quantities={
        **each("DD DDVEC", Quantity("degree", fills=(990,))),  # 990 is variable.
        **each("FH FF FX FHVEC FG FHX FHN FXX", Quantity("m/s", divisor=10)),
        **each("T T10 T10N TD TZ TG TN TX", Quantity("degC", divisor=10)),
        **each("P PG PX PN", Quantity("hPa", divisor=10)),
        **each("RH RHX", Quantity("mm", divisor=10, trace=-1)),
        **each("RD EV24", Quantity("mm", divisor=10)),
        **each("U UG UX UN SP", Quantity("percent")),
        **each("VV VVN VVX", Quantity(long_name="visibility class, from 0 to 89")),
        **each("N NG", Quantity(long_name="cloud cover in octas; 9 is sky invisible")),
        **each("WW SX", Quantity()),  # Codes, among which 99 and 999 are real.
        "SQ": Quantity("h", divisor=10, trace=-1),
        "DR": Quantity("h", divisor=10),
        "Q": Quantity("J/cm^2"),
    },
)
