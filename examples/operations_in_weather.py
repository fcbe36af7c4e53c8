"""How the sea state at the start of an operation changes its length and its outcome.

The weather is the bundled record off New York. The log of operations is simulated, so
that the estimates can be compared with the truth. Unlike `ferry_in_weather.py`, this
does not assume that operation and weather are independent.
"""

import numpy as np
import pandas as pd

import smxr

SEAS = ["calm", "moderate", "rough"]
SLOWER = {"calm": 1, "moderate": 1.3, "rough": 2}  # For the passage out.
TURNS_BACK = {"calm": 0.03, "moderate": 0.15, "rough": 0.5}
HOURS = {"port": 14, "outbound": 3, "work": 8, "homebound": 3}


def simulated_log(sea: pd.Series, rows: int = 4000) -> pd.DataFrame:
    """Stand in for a service vessel's log: a row for each change of operation."""
    rng = np.random.default_rng(1)
    time, state, log = sea.index[0], "port", []
    for _ in range(rows):
        log.append((time, state))
        hours, now = HOURS[state] * rng.weibull(3), sea.asof(time)
        if state == "outbound":
            hours *= SLOWER[now]
            state = "homebound" if rng.random() < TURNS_BACK[now] else "work"
        else:
            state = {"port": "outbound", "work": "homebound", "homebound": "port"}[
                state
            ]
        time += pd.Timedelta(seconds=round(3600 * hours))
    return pd.DataFrame(log, columns=["time", "state"])


waves = smxr.datasets.era5_new_york()["hs"]
sea = smxr.classify(waves, [1.5, 2.5]).to_series().map(dict(enumerate(SEAS)))
table = smxr.read_log(simulated_log(sea), time_unit="hours")

# The join: each sojourn gets the last sea state that was known when it began.
table["sea"] = pd.Categorical(sea.asof(table["start"]), SEAS)
regression = smxr.regress(table, "sea", time_unit="hours")

print("The log of operations is simulated; the weather is real.\n")
print(smxr.summary(regression.sel(state=["outbound"])))
odds = {name: chance / (1 - chance) for name, chance in TURNS_BACK.items()}
for name in SEAS[1:]:
    ratio = odds[name] / odds["calm"]
    print(f"True for {name}: time ratio {SLOWER[name]}, odds ratio {ratio:.1f}.")

models = smxr.model_at(regression, {"sea": SEAS}, replicates=1000, seed=1)
at_work = smxr.limit_probabilities(models).sel(state="work")
limits = at_work.quantile([0.025, 0.5, 0.975], "replicate").to_pandas().T
print("\nShare of time at work while such a sea lasts, with its 95% interval:")
print(limits.to_string(float_format="{:.3f}".format))
