"""The main job: twenty years of wind and waves off New York, to a saved model."""

import smxr

record = smxr.datasets.era5_new_york()
states = smxr.classify(record, {"hs": [1.5, 3], "wind": [12]})
model = smxr.identify(states, time_unit="hours")
smxr.save(model, "new_york.nc")

print(smxr.summary(model))
long_run = smxr.limit_probabilities(model).to_series().to_frame("share of time")
long_run["hours a year"] = smxr.total_sojourn(model, "1 year")
long_run["hours a visit"] = smxr.mean_state_sojourn(model)
print("\nIn the long run:\n" + long_run.to_string(float_format="{:.4g}".format))
cost = smxr.expected_cost(model, [0, 0, 0, 2000, 5000, 5000], "1 year")
print(f"\nAt 2,000 an hour in state 3 and 5,000 in 4 and 5, a year costs {cost:,.0f}.")
print("The model is saved as new_york.nc.")
