"""Four safety states of a critical infrastructure, and what they cost.

The model follows Dziula, Kołowrocki and Soszyńska-Budny, "Maritime Transportation
System Safety - Modeling and Identification". That paper has no data: all numbers here
are illustrative.
"""

import xarray as xr

import smxr

states = ["no threat", "threat", "crisis", "damage"]
jumps = {  # The probability, and the Weibull shape and scale in days.
    ("no threat", "threat"): (1.0, 1.0, 60),
    ("threat", "no threat"): (0.8, 1.5, 4),
    ("threat", "crisis"): (0.2, 0.8, 2),
    ("crisis", "threat"): (0.7, 2.0, 3),
    ("crisis", "damage"): (0.3, 1.2, 1),
    ("damage", "crisis"): (1.0, 2.5, 20),
}
model = smxr.build_model(
    {jump: chance for jump, (chance, _, _) in jumps.items()},
    sojourn={
        jump: smxr.distribution("weibull", shape=shape, scale=scale)
        for jump, (_, shape, scale) in jumps.items()
    },
    states=states,
    time_unit="days",
)
results = {
    "mean visit, days": smxr.mean_state_sojourn(model),
    "over within 2 days": smxr.sojourn_cdf(model, [2]).squeeze(drop=True),
    "share of time": smxr.limit_probabilities(model),
    "days a year": smxr.total_sojourn(model, "1 year"),
}
print("All numbers are illustrative.\n")
print(xr.Dataset(results).to_dataframe().round(3).to_string())

rates = smxr.transition_rates(model, [1, 2, 5]).sel(state="crisis", next_state="damage")
print(
    "\nRate from crisis to damage, per day, after 1, 2 and 5 days:",
    rates.values.round(3),
)

cost_rate = xr.DataArray(
    [[0, 2_000, 40_000, 250_000], [0, 3_000, 90_000, 600_000]],
    {"traffic": ["light", "heavy"], "state": states},
    attrs={"units": "EUR/day"},
)
cost = smxr.expected_cost(model, cost_rate, "1 year")
print(f"\nExpected cost of a year, in {cost.attrs['units']}:")
print(cost.to_series().round().to_string())
