"""The meteorological and wave files of NOAA's National Data Buoy Center."""

from smxr.io.providers._conventions import Provider, Quantity, each

# A run of nines is missing only where no measurement can reach it: a direction of 99
# degrees and a pressure of 999.9 hPa are real. The wave summaries write -99.
_FROM_9999 = (9999, 9999.9)
_FROM_999 = (999, 999.9, *_FROM_9999)
_FROM_99 = (99, 99.9, 99.99, *_FROM_999)

# Files before 2007 have no row of units, and later ones write the same nautical miles
# as 'nmi' or as 'mi'.
NDBC = Provider(
    signature=("MM", "DD", "HH", "WSPD WVHT"),
    spaced=True,
    # As in 46029h2013.txt and 46029.txt, or desw1h2013.txt and DESW1.txt.
    place_in_name=r"(\d{5}|[a-z]{4}\d(?=[a-z]\d{4})|[A-Z]{4}\d)(?:[a-z]\d{4})?\.",
    late_column="TIDE",  # Added part-way through the year 2000.
    quantities={
        **each("WDIR MWD GDR", Quantity("degree", fills=_FROM_999)),
        **each("WSPD GST", Quantity("m/s", fills=_FROM_99)),
        **each("WVHT SWH WWH", Quantity("m", fills=_FROM_99)),
        **each("DPD APD SWP WWP", Quantity("s", fills=_FROM_99)),
        **each("ATMP WTMP DEWP", Quantity("degC", fills=_FROM_99)),
        "PRES": Quantity("hPa", fills=_FROM_9999),
        "VIS": Quantity("nautical_mile", fills=_FROM_99),
        "PTDY": Quantity("hPa", fills=_FROM_99),
        "TIDE": Quantity("ft", fills=_FROM_99),
    },
    fills=(-99,),
    old_names={"WD": "WDIR", "BAR": "PRES", "BARO": "PRES"},
)
