"""TOA5, the text format of Campbell Scientific's data loggers.

Its four opening lines are the logger, the names, the units and the processing.
"""

import math

from smxr.io.providers._conventions import Provider

TOA5 = Provider(
    signature=("TIMESTAMP TMSTAMP",),
    evidence=r'\A\s*"?TS\b',  # The unit of the timestamp.
    unit_row=True,
    place_in_head=r'\A"?TOA5"?[,;\t]"?([^",;\t\n]+)',  # The logger's station name.
    time=("TIMESTAMP TMSTAMP",),
    # What a logger writes for NAN in its two-byte numbers, and older ones for a fault.
    fills=(-7999, -6999, -99999, math.inf, -math.inf),
    missing_marks=("NAN", "INF", "+INF", "-INF"),
    # A count of rows, which starts again when the logger's program changes.
    may_differ="RECORD|RECNBR",
)
