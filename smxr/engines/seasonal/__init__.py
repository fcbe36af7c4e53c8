"""Models whose jump rates vary with the time in the state and with the date.

Time goes in steps of the record. A sojourn has the age 1 at its first sample. Bins of
age begin at 1, 2, 4, ..., and the last is open. A phase is a date as a share of its
year. Shapes name m members, n states, B bins and T annual terms.
"""
