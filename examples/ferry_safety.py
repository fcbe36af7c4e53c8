"""How long a ferry stays safe, with and without threats, and by state of the weather.

The operation, threat and weather processes are the published ones. The failure rates
are illustrative: the papers give none. The picture is saved as ferry_safety.png.
"""

import xarray as xr

import smxr

RISK = 0.05
ferry, threats = smxr.datasets.ferry_operation(), smxr.datasets.ferry_threats()
threatened = smxr.separate_threats(
    ferry, threats.probability, threats.mean_duration, conserve_time=True
)

# Illustrative: how often the ferry falls below each level of safety, and by what
# factors open water, threats and the weather raise that.
base = xr.DataArray([0.3, 0.1], {"level": ["fully safe", "seaworthy"]})
in_operation = xr.where(ferry.state.isin(["z5", "z13"]), 1.5, 1.0)
under_threat = xr.DataArray(
    [1, 400, 5000, 250], {"threat_state": ["none", *threats.threat_state.values]}
)
in_weather = xr.DataArray(
    [1, 1.3, 2, 3, 5], {"weather": ["c1", "c2", "c4", "c5", "c6"]}
)

calm_rate = (base * in_operation).assign_attrs(units="1/year")
threat_rate = calm_rate.rename(state="operation_state") * under_threat
threat_rate.attrs["units"] = "1/year"


def in_years(result):
    return result / (365.25 * 24 * 60)


def describe(model, rate):
    """Tabulate the safety of `model` along the further dimensions of `rate`."""
    columns = {
        "safe for a year": smxr.safety_function(model, rate, "1 year"),
        "mean life, years": in_years(smxr.mean_lifetime(model, rate)),
        "permitted, days": 365.25 * in_years(smxr.permitted_time(model, rate, RISK)),
    }
    return xr.Dataset(columns).reset_coords(drop=True).to_dataframe().round(3)


print(f"All failure rates are illustrative. The permitted risk is {RISK}.")
print("\nWithout threats:", describe(ferry, calm_rate), sep="\n")
print("\nWith threats:", describe(threatened, threat_rate), sep="\n")

seaworthy = threat_rate.sel(level="seaworthy", drop=True)
by_weather = (seaworthy * in_weather).assign_attrs(units="1/year")
print("\nSeaworthy, with threats, if one state of the weather lasted for life:")
print(describe(threatened, by_weather))

# The weather changes within days. So average the rates over it, and not the lifetimes.
weather = smxr.identify(smxr.datasets.ferry_weather(), time_unit="hours", families=None)
shares = smxr.limit_probabilities(weather).rename(state="weather")
changing = smxr.unconditional(by_weather, shares)
life = in_years(smxr.mean_lifetime(threatened, changing))
print(f"\nMean life in changing weather, independent of operation: {life:.3f} years")

ax = threatened.smxr.plot.safety_function(by_weather, "5 years", risk=RISK)
ax.set_title("The ferry stays seaworthy (illustrative rates)")
ax.figure.savefig("ferry_safety.png")
