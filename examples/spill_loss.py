"""The expected loss from a chemical spill in each subregion of the Baltic Sea.

The chain runs from the initiating event, through the threat to each subregion, to the
degradation that follows. The degradation is the published one. The probabilities of
events and threats, and the losses, are illustrative: the paper gives none. It observed
no degradation of the coast.
"""

import xarray as xr

import smxr

model = smxr.datasets.baltic_degradation()

# Illustrative: the events, and the chance that each leads to an observed threat state.
event = xr.DataArray([0.5, 0.35, 0.15], {"event": ["collision", "grounding", "fire"]})
threat = xr.zeros_like(event * model.subregion * model.threat_state)
for (subregion, threat_state), by_event in {
    (1, 6): [0.05, 0.01, 0.30],
    (1, 27): [0.02, 0.01, 0.10],
    (1, 30): [0.01, 0.00, 0.10],
    (2, 17): [0.10, 0.15, 0.02],
    (2, 33): [0.20, 0.10, 0.05],
    (3, 14): [0.05, 0.15, 0.01],
    (3, 24): [0.10, 0.10, 0.02],
    (4, 14): [0.02, 0.20, 0.01],
}.items():
    threat.loc[:, subregion, threat_state] = by_event
threat.loc[{"threat_state": 1}] = 1 - threat.sum("threat_state")  # No threat.

# Illustrative: the loss grows with the state of degradation, from none in state 1.
per_state = xr.DataArray([200, 900, 600, 1200, 3000], {"subregion": model.subregion})
loss_rate = (per_state * (model.state - 1)).assign_attrs(units="EUR/day")

# A day is short beside the sojourns, so it needs exact totals, and those need laws.
with_laws = smxr.assume_laws(model, "uniform")
given_threat = {
    "first day": smxr.expected_cost(with_laws, loss_rate, "1 day", exact=True),
    "30 days": smxr.expected_cost(with_laws, loss_rate, "30 days", exact=True),
    "30 days, long run": smxr.expected_cost(model, loss_rate, "30 days"),
}
loss = xr.Dataset(
    {
        name: smxr.unconditional(cost, event, (threat, "threat_state"))
        for name, cost in given_threat.items()
    }
)
print("Expected loss from one accident in EUR, with illustrative chances and losses:")
table = loss.swap_dims(subregion="subregion_name").reset_coords(drop=True)
print(table.to_dataframe().round().to_string())
