"""Time the readers against pandas.read_csv on clean files of a million rows.

Run ``python benchmarks/reading.py [rows]``. Each figure is the best of five runs, taken
in turn with those of pandas. The exit status is 1 if a ratio is above 2.
"""

import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import smxr

TARGET = 2.0


def cases(rows):
    """Yield a name, a table, its date columns and their format, and our reader."""
    rng = np.random.default_rng(0)
    times = pd.date_range("1990-01-01", periods=rows + 1, freq="10min")
    hs, wind = rng.gamma(2, 0.8, rows).round(2), rng.weibull(2, rows).round(3) * 8
    series = pd.DataFrame({"time": times[:-1], "hs": hs, "wind": wind.round(2)})
    yield "series, ISO dates", series, ["time"], None, smxr.read_series
    yield "series, day first", series, ["time"], "%d/%m/%Y %H:%M", smxr.read_series
    mixed = series.assign(direction=rng.integers(360, size=rows))
    yield "series with integers", mixed, ["time"], None, smxr.read_series

    names = np.array(["port", "loading", "sea", "repair"])
    states = names[rng.integers(1, 4, rows + 1).cumsum() % 4]
    read_log = partial(smxr.read_log, time_unit="hours")
    changes = pd.DataFrame({"time": times[:-1], "state": states[:-1]})
    yield "log of changes", changes, ["time"], None, read_log
    sojourns = pd.DataFrame(
        {
            "realization": np.arange(rows) // 1000,
            "state": states[:-1],
            "start": times[:-1],
            "end": times[1:],
        }
    )
    yield "log of starts and ends", sojourns, ["start", "end"], None, read_log


def seconds(call):
    begin = time.perf_counter()
    call()
    return time.perf_counter() - begin


def main(rows=1_000_000):
    print(f"{rows:,} rows, pandas {pd.__version__}")
    print(f"{'':24}{'smxr':>8}{'pandas':>8}{'ratio':>7}")
    worst = 0.0
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for name, table, dates, form, reader in cases(rows):
            table.to_csv(path, index=False, date_format=form)
            plain = partial(pd.read_csv, path, parse_dates=dates, date_format=form)
            runs = [(seconds(partial(reader, path)), seconds(plain)) for _ in range(5)]
            ours, theirs = np.min(runs, axis=0)
            worst = max(worst, ours / theirs)
            print(f"{name:24}{ours:7.2f}s{theirs:7.2f}s{ours / theirs:7.2f}")
    return int(worst > TARGET)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
