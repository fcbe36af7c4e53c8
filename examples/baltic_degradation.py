"""Degradation of the Baltic after chemical spills, by subregion and threat state."""

import xarray as xr

import smxr

model = smxr.datasets.baltic_degradation()
shares = smxr.limit_probabilities(model)
month = smxr.total_sojourn(model, "30 days")
rows = xr.Dataset({"share": shares, "minutes": month}).reset_coords(drop=True)
print("Limit probabilities, and minutes in 30 days, given the threat state:")
print(
    rows.to_dataframe().query("share > 0").round({"share": 5, "minutes": 2}).to_string()
)

# The paper gives no probabilities of the threat states: these are illustrative.
weight = xr.DataArray([0.9, 0.05, 0.03, 0.02], {"threat_state": [1, 6, 27, 30]})
overall = smxr.unconditional(shares.sel(subregion=1), weight).to_series()
print("\nUnconditional probabilities for the air, with illustrative weights:")
print(overall[overall > 0].round(5).to_string())
