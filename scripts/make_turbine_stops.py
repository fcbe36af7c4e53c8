"""Simulate the log of stops that the guide to availability reads."""

from pathlib import Path

import numpy as np
import pandas as pd

TARGET = Path(__file__).parents[1] / "examples" / "data" / "turbine_stops.csv"
BEGIN, END = pd.Timestamp("2022-01-01"), pd.Timestamp("2025-01-01")
# Each reason's share of the stops, median hours, and standard deviation of the log.
REASONS = {"trip": (0.6, 2, 0.8), "service": (0.25, 8, 0.3), "repair": (0.15, 90, 0.8)}
RUNNING_HOURS = 500

generator, rows = np.random.default_rng(1), []
shares = [share for share, _, _ in REASONS.values()]
for turbine in range(1, 9):
    now = BEGIN
    while (
        now := now + pd.Timedelta(hours=RUNNING_HOURS * generator.weibull(0.9))
    ) < END:
        reason = generator.choice(list(REASONS), p=shares)
        _, median, spread = REASONS[reason]
        start = now
        now += pd.Timedelta(hours=generator.lognormal(np.log(median), spread))
        rows.append((f"T{turbine}", start, now, reason))

log = pd.DataFrame(rows, columns=["Turbine", "Stopped", "Restarted", "Reason"])
log.sort_values("Stopped").to_csv(TARGET, index=False, date_format="%Y-%m-%d %H:%M")
