"""When can one go to sea off New York? Weather windows by month, from 20 years of ERA5.

Saves the model as new_york.nc, and a picture as new_york.png. Needs the `plot` extra.
"""

import calendar

import matplotlib.pyplot as plt
import pandas as pd

import smxr

LENGTH, LEVELS = "2 days", {"median": 0.5, "P90": 0.9}
MONTHS = calendar.month_abbr[1:]

record = smxr.datasets.era5_new_york()
states = smxr.classify(
    record, {"hs": [1.5], "wind": [12]}, labels=["go", "stop", "stop", "stop"]
)
model = smxr.identify_seasonal(states, time_unit="days")

levels = list(LEVELS.values())
chance = smxr.window_probability(model, "go", LENGTH)
wait = smxr.waiting_time(model, "go", LENGTH, quantile=levels)
counted = smxr.observed_windows(states, "go", LENGTH, time_unit="days", quantile=levels)

answers = {"chance of a window, %": (100 * chance, 100 * counted["probability"])}
for name, level in LEVELS.items():
    answers[f"{name} wait, days"] = (
        wait.sel(quantile=level),
        counted["waiting_time"].sel(quantile=level),
    )
table = pd.concat(
    {
        title: pd.DataFrame({"model": ours.values, "counted": seen.values}, MONTHS)
        for title, (ours, seen) in answers.items()
    },
    axis="columns",
)

print(f"Off New York, a job needs {LENGTH} of waves under 1.5 m and wind under 12 m/s.")
print("How likely can it start at once, and how long is the wait?\n")
print(table.to_string(float_format="{:.1f}".format, col_space=11))
p90 = table["P90 wait, days", "model"]
print(f"\nGo in {p90.idxmin()}: nine waits in ten end within {p90.min():.0f} days.")
print(f"Avoid {p90.idxmax()}, when one wait in ten lasts over {p90.max():.0f} days.")

smxr.save(model, "new_york.nc")
figure, axes = plt.subplots(1, 3, figsize=(11, 3.2), layout="constrained")
for ax, title in zip(axes, answers, strict=True):
    ax.plot(table[title, "model"], label="model")
    ax.plot(table[title, "counted"], "o", color="black", label="counted, 2001 to 2020")
    ax.set(title=title, ylim=(0, None))
    ax.set_xticks(range(12), [month[0] for month in MONTHS])
axes[1].legend()
figure.suptitle(f"{LENGTH} of waves under 1.5 m and wind under 12 m/s, off New York")
figure.savefig("new_york.png")
print("\nThe model is in new_york.nc, and a picture of this table in new_york.png.")
