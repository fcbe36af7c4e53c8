"""Ways to look at a log that has been read."""

import ast
import re
import warnings

import pandas as pd
import pytest

import smxr


def triples(table):
    rows = table[["state", "next_state", "duration"]].itertuples(index=False)
    return [(a, None if pd.isna(b) else b, time) for a, b, time in rows]


def fit(table, families="empirical", unit="hours", **options):
    """Identify a model from a sample that is small on purpose."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", smxr.SmxrWarning)
        return smxr.identify(table, time_unit=unit, families=families, **options)


def mean_sojourn(table, state, **options):
    return float(smxr.mean_state_sojourn(fit(table, **options)).sel(state=state))


def offered(message, argument):
    """Return the first value that a message offers for an argument, ready to pass."""
    value = re.search(rf"{argument}=(\{{.*?\}}|'.*?'|True|\d+(\.\d+)?)", str(message))
    return {argument: ast.literal_eval(value[1])}


def follow(read, text, argument, **options):
    """Read a log again, with the `argument` that its only warning offers."""
    with pytest.warns(smxr.SmxrWarning) as caught:
        read(text, **options)
    (warning,) = caught
    return read(text, **options | offered(warning.message, argument))
