"""A ferry's 18 operation states, expanded by three threats into 72."""

import pandas as pd

import smxr

model = smxr.datasets.ferry_operation()
threats = smxr.datasets.ferry_threats()
by_state = {"unsplit": smxr.limit_probabilities(model).to_series()}
by_threat = {}
for rule, conserve in {"published": False, "time conserved": True}.items():
    split = smxr.separate_threats(
        model, threats.probability, threats.mean_duration, conserve_time=conserve
    )
    shares = smxr.unstack_states(smxr.limit_probabilities(split))
    by_state[rule] = shares.sum("threat_state").to_series()
    by_threat[rule] = shares.sum("operation_state").to_series()

print("Share of time under each threat:")
print(pd.DataFrame(by_threat).round(9).to_string(float_format="{:.9f}".format))
print("\nShare of time in each operation state:")
print(pd.DataFrame(by_state).round(6).to_string())
